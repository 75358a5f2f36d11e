"""Yang's figures, with what the paper's model, our refit and accepted values give."""

import pandas as pd
from matplotlib.figure import Figure

from workbench.chemistry.quantities import typeset
from workbench.equilibrium.tie_lines import liquid_fractions
from workbench.reporting.figures.phase_diagram import draw_frame, plot_isotherm, plot_solubilities
from workbench.reporting.figures.plots import plot_sources
from workbench.reporting.figures.style import BLACK, BLUE, VERMILION, shared_legend
from workbench.reporting.pages.page import Page
from workbench.sets.parameter_set import ParameterSet


def phase_diagram(page: Page, number: int, frame: pd.DataFrame, solutes: list[str]) -> None:
    def draw(figure: Figure) -> None:
        for ax, triangular in zip(figure.subplots(1, 2), (True, False), strict=True):
            plot_solubilities(
                frame, solutes, draw_frame(solutes, ax, triangular=triangular), triangular=triangular
            )
        for name, rows in (
            ("A", frame.iloc[[-1]]),
            ("B", frame.iloc[[0]]),
            ("C", frame[frame["solid"].str.contains("+", regex=False)]),
        ):
            ax.annotate(
                name,
                tuple(rows[[f"m_{salt}_mol_kg" for salt in solutes[::-1]]].iloc[0]),
                xytext=(4, 4),
                textcoords="offset points",
            )
        ax.set(xlim=(0, 1.04 * ax.get_xlim()[1]), ylim=(0, 1.04 * ax.get_ylim()[1]))  # room for the letters
        shared_legend(figure)

    caption = (
        f"Figure {number}. The measured isotherm of {' + '.join(solutes)} at 50 °C, with Schreinemakers's "
        "tie lines. A and B are the single salts, and C is the stated invariant point."
    )
    page.figure(f"figure-{number}", draw, caption, 3.7)


def refractive_index(page: Page, number: int, frame: pd.DataFrame, solutes: list[str]) -> None:
    def draw(figure: Figure) -> None:
        ax = plot_sources(frame.assign(w=liquid_fractions(frame, solutes)[1]), "w", "n_D", figure.subplots())
        ax.set(xlabel=f"mass fraction of {typeset(solutes[1])}", ylabel="refractive index")

    page.figure(
        f"figure-{number}",
        draw,
        f"Figure {number}. The refractive index of the saturated solutions of {' + '.join(solutes)}.",
        2.7,
        4.2,
    )


def isotherms(
    page: Page,
    number: int,
    frame: pd.DataFrame,
    solutes: list[str],
    published: ParameterSet,
    refit: ParameterSet,
    accepted: pd.DataFrame,
    handbook: pd.Series,
) -> None:
    lines = [
        (published.isotherm(), VERMILION, "-", "printed parameters"),
        (refit.isotherm().filter(regex="^(?!u_)"), BLUE, "--", "our refit"),
    ]
    salt = solutes[0]

    def draw(figure: Figure) -> None:
        ax = plot_solubilities(frame, solutes, draw_frame(solutes, figure.subplots(), triangular=False))
        for table, colour, dashes, name in lines:
            plot_isotherm(table, solutes, ax, color=colour, linestyle=dashes, label=name)
        ax.plot(
            accepted["m_CaCl2_mol_kg"],
            accepted[f"m_{salt}_mol_kg"],
            ":",
            color=BLACK,
            label="PHREEQC pitzer.dat (calculated)",
        )
        ax.plot(
            [0, handbook["CaCl2"]],
            [handbook[salt], 0],
            "*",
            color=BLACK,
            markersize=7,
            clip_on=False,
            label="CRC Handbook",
        )
        ax.set(xlim=(0, 13), ylim=(0, 9))
        shared_legend(figure, 3)

    caption = (
        f"Figure {number}. {' + '.join(solutes)} at 50 °C: measured, calculated and accepted. Dots are "
        "invariant points; where a line is missing, that set has no stable solution."
    )
    page.figure(f"figure-{number}", draw, caption, 4.0, 5.6)
