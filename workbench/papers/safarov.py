"""Safarov: the density of CaCl2(aq) to 60 MPa, and an equation of state for it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.api.evaluating import residuals
from workbench.chemistry.constants import rms
from workbench.chemistry.quantities import quantity
from workbench.exchange.loading import load_parameters
from workbench.papers.claims import PAPER_ERRS, Advice, Chapter
from workbench.reporting.figures.plots import plot_sources
from workbench.reporting.figures.style import BLACK, COLOURS, GREY, VERMILION, shared_legend
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.tables import read_dataset

RHO = "rho_kg_m3"
_CLAIMED = "0.035"  # per cent, at most
_SOURCE = "safarov_volume"


def chapter() -> Chapter:
    equation, smooth = load_parameters("safarov-cacl2"), load_parameters("rowland-cacl2")
    paper = Chapter(equation.stored.provenance.citation.rpartition(", Table")[0])
    rows = residuals(equation, _SOURCE)
    rows["percent"] = 100 * rows["residual"] / rows["measured"]
    paper.unavailable(
        "Table 1: earlier measurements", "An index of the literature, kept in docs/literature.md."
    )
    _tables(paper, equation, rows)
    _isotherms(paper, rows)
    _between_molalities(paper, equation, smooth, rows)
    _against_literature(paper, smooth)
    _deviations(paper, rows)
    return paper


def _tables(paper: Chapter, equation: ParameterSet, rows: pd.DataFrame) -> None:
    miss = rows["percent"].abs()
    over = int((miss > float(_CLAIMED)).sum())
    isotherms = [own for _, own in rows.groupby(["m_mol_kg", "T_K"])]
    squares = sum(np.polyfit(own["p_MPa"], own["measured"], 2, full=True)[1][0] for own in isotherms)
    note = (
        "The scatter about a parabola through each isotherm. The table is rounded to 0.1, which alone "
        "gives 0.029."
    )
    paper.check(
        "Table 2: densities are good to 0.03 kg/m³",
        "0.03",
        np.sqrt(squares / (len(rows) - 3 * len(isotherms))),
        note,
        relation="at most",
    )
    paper.unavailable(
        "The apparatus gives water's density within 0.03 %",
        "The measurements on water are not printed.",
        0.03,
    )
    paper.check(
        "Table 3: the equation has a liquid root at every state of Table 2 (count)",
        len(rows),
        rows["model"].notna().sum(),
        own=True,
    )
    paper.check(
        "Table 3: mean absolute deviation from Table 2 (%)", "0.02", miss.mean(), "As Rowland & May quote it."
    )
    paper.check(
        "Table 3: largest deviation from Table 2 (%)",
        _CLAIMED,
        miss.max(),
        f"{over} of {len(rows)} points exceed the claim.",
        relation="at most",
        cause=PAPER_ERRS,
    )
    paper.summary.append(
        f"Table 3 describes Table 2 to {miss.mean():.4f} % on average, but the largest deviation is "
        f"{miss.max():.3f} %, not {_CLAIMED} %."
    )
    paper.errata.append(
        f"The claimed maximum deviation of {_CLAIMED} % does not hold: it is {miss.max():.3f} %, and "
        f"{over} points exceed the claim."
    )
    paper.errata.append(
        "Table 2 stars 0.1 MPa at 398.15 K as the boiling pressure for three molalities; it must be "
        "so for all six."
    )
    stated = rows["p_MPa"].where(rows["p_MPa"] > 1, 0.1)
    wide = rows.assign(p=stated.map("{:g} MPa".format)).pivot(
        index=["m_mol_kg", "T_K"], columns="p", values="measured"
    )
    paper.page.table(
        "table-2",
        wide[[f"{p:g} MPa" for p in stated.unique()]].reset_index(),
        "Table 2. Densities in kg/m³; 0.1 MPa means saturation where that is higher.",
        digits=6,
    )
    names = np.array(list(equation.values)).reshape(3, 12)
    coefficients = {
        "ij of a": [name[1:] for name in names[0]],
        "ij of b and c": [name[1:] for name in names[1]],
    }
    table = pd.DataFrame(
        coefficients | {row[0][0]: [repr(equation.values[name]) for name in row] for row in names}
    )
    paper.page.table(
        "table-3",
        table[["ij of a", "a", "ij of b and c", "b", "c"]],
        "Table 3. Coefficients, for ρ in g/cm³ and p in MPa.",
    )


def _isotherms(paper: Chapter, rows: pd.DataFrame) -> None:
    own = rows[rows["m_mol_kg"] == rows["m_mol_kg"].min()]

    def draw(figure: Figure) -> None:
        ax = plot_sources(own, "p_MPa", "measured", figure.subplots())
        for colour, (T, isotherm) in zip(COLOURS, own.groupby("T_K"), strict=False):
            ax.plot(isotherm["p_MPa"], isotherm["model"], color=colour, label=f"equation, {T:g} K")
        ax.set_ylabel(quantity(RHO).label)
        shared_legend(figure, 3)

    paper.page.figure("figure-1", draw, "Figure 1. Density against pressure at 0.18388 mol/kg.", 3.7, 5.2)


def _between_molalities(
    paper: Chapter, equation: ParameterSet, smooth: ParameterSet, rows: pd.DataFrame
) -> None:
    at_30 = rows[rows["p_MPa"] == 30]

    def draw_2(figure: Figure) -> None:
        ax = figure.subplots()
        for colour, (T, isotherm) in zip(COLOURS, at_30.groupby("T_K"), strict=False):
            ax.plot(isotherm["m_mol_kg"], isotherm["measured"], color=colour, linewidth=0.7, label=f"{T:g} K")
        plot_sources(at_30, "m_mol_kg", "measured", ax).set_ylabel(quantity(RHO).label)
        shared_legend(figure, 3)

    paper.page.figure(
        "figure-2",
        draw_2,
        "Figure 2. Measured density against molality at 30 MPa, joined by straight lines.",
        3.7,
        5.2,
    )
    state = {"T_K": 298.15, "p_MPa": 10, "m_mol_kg": np.linspace(*equation.domain.range["m_mol_kg"], 400)}
    printed, reference, refit = (
        parameters.predict(**state) for parameters in (equation, smooth, load_parameters("cacl2-eos"))
    )
    departure = 100 * (printed[RHO] / reference[RHO] - 1)

    def draw(figure: Figure) -> None:
        ax, m = figure.subplots(), printed["m_mol_kg"]
        ax.fill_between(
            m,
            0,
            1,
            ~printed["in_range"],
            transform=ax.get_xaxis_transform(),
            color=GREY,
            alpha=0.15,
            linewidth=0,
            label="marked as not to be trusted",
        )
        ax.plot(m, printed[RHO], color=VERMILION, label="Table 3")
        ax.plot(m, reference[RHO], color=BLACK, linewidth=0.7, label="Rowland & May")
        ax.plot(m, refit[RHO], "--", label="our refit, cacl2-eos")
        plot_sources(
            rows[(rows["T_K"] == 298.15) & (rows["p_MPa"] == 10)], "m_mol_kg", "measured", ax
        ).set_ylabel(quantity(RHO).label)
        ax.set_ylim(1000, 1500)
        shared_legend(figure, 3)

    paper.page.figure(
        "between-molalities",
        draw,
        "The equation between its six molalities, at 298.15 K and 10 MPa. Between 5 and 6 mol/kg it "
        "leaves the frame, and then has no liquid root.",
        3.7,
        5.2,
    )
    at_4 = [parameters.predict(**state | {"m_mol_kg": 4.0})[RHO].iloc[0] for parameters in (equation, smooth)]
    rootless = printed["m_mol_kg"][printed[RHO].isna()]
    finding = (
        f"At 298.15 K, 10 MPa and 4 mol/kg it gives {at_4[0]:.0f} kg/m³ where Rowland & May give "
        f"{at_4[1]:.0f}"
    )
    finding += (
        f", and from {rootless.min():.1f} to {rootless.max():.1f} mol/kg it has no liquid root."
        if len(rootless)
        else "."
    )
    note = f"Against Rowland & May, with their 0.4 % between laboratories as the tolerance. {finding}"
    paper.check(
        "The equation holds between the measured molalities (largest departure, %)",
        0,
        departure.abs().max(),
        note,
        relation="at most",
        also=0.4,
        own=True,
    )
    paper.errata.append(
        f"The equation is a quintic through six molalities and does not interpolate between them. {finding}"
    )
    usable = "yes" if paper.holds("The equation holds between") else "only at its six molalities"
    paper.advice.append(Advice("Safarov, CaCl2", usable, f"{finding} Use cacl2-eos between them."))
    paper.summary.append("The equation cannot be used between its six molalities; the refit cacl2-eos can.")


def _against_literature(paper: Chapter, smooth: ParameterSet) -> None:
    tables = [
        read_dataset(name, "CaCl2") for name in (_SOURCE, "gates_wood1985_volume", "romankiw_chou1983_volume")
    ]
    rows = residuals(smooth, tables).query("T_K == 298.15 and p_MPa < 0.2")
    own = rows[rows["source"] == _SOURCE]
    rows = rows.assign(
        percent=100
        * (rows["residual"] - np.interp(rows["m_mol_kg"], own["m_mol_kg"], own["residual"]))
        / rows["measured"]
    )

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot_sources(rows, "m_mol_kg", "measured", left).set_ylabel(quantity(RHO).label)
        plot_sources(rows, "m_mol_kg", "percent", right).set_ylabel("difference from Safarov / %")
        shared_legend(figure)

    caption = (
        "Figure 3. Densities at 298.15 K and 0.1 MPa, and their differences from Safarov's, carried "
        "between molalities along Rowland & May's model. Missing: Perron 1981, Tashima and Isono."
    )
    paper.page.figure("figure-3", draw, caption)
    for source, name in (
        ("gates_wood1985_volume", "Gates & Wood"),
        ("romankiw_chou1983_volume", "Romankiw & Chou"),
    ):
        difference = rms(rows["percent"][rows["source"] == source])
        paper.check(
            f"Figure 3: Table 2 agrees with {name} (rms, %)",
            "0.03",
            difference,
            "The paper gives no figure; held to its check on water.",
            own=True,
            relation="at most",
        )
    paper.unavailable(
        "Figure 3: Table 2 agrees with Perron 1981, Tashima and Isono", "Those tables are missing."
    )


def _deviations(paper: Chapter, rows: pd.DataFrame) -> None:
    own = rows[rows["m_mol_kg"] == 3.00344]

    def draw(figure: Figure) -> None:
        for ax, (shown, x, title) in zip(
            figure.subplots(1, 2, sharey=True),
            ((own, "p_MPa", "3.00344 mol/kg"), (rows, "m_mol_kg", "all of Table 2")),
            strict=True,
        ):
            ax.axhspan(
                -float(_CLAIMED),
                float(_CLAIMED),
                color=GREY,
                alpha=0.15,
                linewidth=0,
                label="claimed maximum",
            )
            plot_sources(shown, x, "percent", ax).set(ylabel="(measured − equation) / %", title=title)
            ax.label_outer()
        shared_legend(figure)

    paper.page.figure(
        "figure-4",
        draw,
        "Figure 4. Deviations from the equation at 3.00344 mol/kg, as in the paper, and at every molality.",
    )
