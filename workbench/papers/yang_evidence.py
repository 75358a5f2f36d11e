"""Yang's data beside a system on which the same method works, and beside independent measurements."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from workbench import plot_isotherm, plot_solubilities
from workbench.api.evaluating import isotherm, residuals
from workbench.chemistry.constants import rms
from workbench.data.dataset import Dataset
from workbench.equilibrium.tie_lines import liquid_fractions
from workbench.exchange.loading import load_parameters
from workbench.papers.claims import PAPER_ERRS, Chapter
from workbench.reporting.figures.phase_diagram import draw_frame
from workbench.reporting.figures.style import shared_legend
from workbench.sets.tables import read_dataset

_WORKING, _ITS_SALTS, _ITS_T = "kcl-mgcl2-solubility", ["KCl", "MgCl2"], 308.15
_CHLORIDES = "chloride-solubility"
_PRECISION = 0.2  # mass per cent, as the paper states it


def beside_other_evidence(paper: Chapter, tables: dict[str, Dataset], independent: Sequence[Dataset]) -> None:
    paper.page.heading("The same method on a system where it works")
    parameters = load_parameters(_WORKING)
    datasets = [read_dataset(seen.name) for seen in parameters.stored.provenance.datasets]
    measured = pd.concat([dataset.table for dataset in datasets])
    measured = measured[(measured["T_K"] - _ITS_T).abs() < 1]
    distance = rms(residuals(parameters, datasets).query("used")["distance_residual_percent"])

    def draw(figure: Figure) -> None:
        ax = draw_frame(_ITS_SALTS, figure.subplots(), triangular=False)
        plot_solubilities(measured, _ITS_SALTS, plot_isotherm(isotherm(parameters, _ITS_T), _ITS_SALTS, ax))
        shared_legend(figure, 2)

    paper.page.figure(
        "working-system", draw, "KCl + MgCl2 at 35 °C, with our fit of θ, ψ and ln K.", 4.0, 5.6
    )
    paper.summary.append(
        f"The method is not at fault: on KCl + MgCl2 it comes within {distance:.1f} % rms of four sources."
    )
    _our_diagram(paper, tables["NaCl"])
    paper.page.heading("What is wrong with the data")
    paper.page.bullets([_common_ion(salt, dataset, measured) for salt, dataset in tables.items()])
    for dataset in independent:
        _invariant_point(paper, tables["NaCl"], dataset)
    if not independent:
        paper.page.text("With --download, the invariant point is also set against an independent one.")


def _our_diagram(paper: Chapter, yangs: Dataset) -> None:
    """Draw Yang's points of NaCl + CaCl2 beside the isotherm of a set that has not seen them."""
    salts = ["NaCl", "CaCl2"]
    ours = load_parameters(_CHLORIDES).isotherm(323.15, points=400, solute=",".join(salts))
    point = ours[ours["kind"] == "invariant"].iloc[0]

    def draw(figure: Figure) -> None:
        ax = draw_frame(salts, figure.subplots(), triangular=False)
        plot_solubilities(yangs.table, salts, plot_isotherm(ours, salts, ax))
        ax.set(xlim=(0, 1.05 * yangs.table["m_CaCl2_mol_kg"].max()))
        shared_legend(figure, 2)

    paper.page.heading("NaCl + CaCl2 from other data")
    caption = (
        f"NaCl + CaCl2 at 50 °C. The curves are from {_CHLORIDES}, which was not fitted to these points."
    )
    paper.page.figure("our-diagram", draw, caption, 4.0, 5.6)
    paper.page.text(
        f"By {_CHLORIDES}, the solution that is saturated with both solids has {point['m_CaCl2_mol_kg']:.1f} "
        f"mol/kg of CaCl2, and at most {point['m_NaCl_high_mol_kg']:.1f} mol/kg of NaCl at the 95 % level."
    )


def _common_ion(salt: str, dataset: Dataset, working: pd.DataFrame) -> str:
    def fall(rows: pd.DataFrame, own: str, other: str) -> str:
        branch = rows[rows["solid"].str.split("+").map(lambda solids: own in solids)]
        first, last = (branch.iloc[i] for i in branch[f"m_{other}_mol_kg"].argsort().iloc[[0, -1]])
        return (
            f"from {first[f'm_{own}_mol_kg']:.1f} to {last[f'm_{own}_mol_kg']:.1f} mol/kg as {other} goes "
            f"from {first[f'm_{other}_mol_kg']:.1f} to {last[f'm_{other}_mol_kg']:.1f}"
        )

    return (
        f"A common ion should salt {salt} out. In the paper {salt} goes "
        f"{fall(dataset.table, salt, 'CaCl2')}; in the system above, KCl falls "
        f"{fall(working, 'KCl', 'MgCl2')}."
    )


def _invariant_point(paper: Chapter, own: Dataset, other: Dataset) -> None:
    """Of the solutions that hold both salts, that of the invariant point is the richest in CaCl2."""
    mixed = other.table.query("abs(T_K - 323.15) < 0.5 and m_NaCl_mol_kg > 0").nlargest(1, "m_CaCl2_mol_kg")
    stated = own.table[own.table["solid"].str.contains("+", regex=False)]
    yang, theirs = (100 * liquid_fractions(rows, ["NaCl", "CaCl2"])[0, 0] for rows in (stated, mixed))
    paper.check(
        "Table 1: NaCl at the invariant point, against an independent measurement (mass %)",
        yang,
        theirs,
        f"Computed is that of {other.record.label}, doi:{other.record.doi}; "
        f"the tolerance is the paper's precision.",
        also=_PRECISION,
        cause=PAPER_ERRS,
    )
    paper.page.text(
        f"The paper's invariant point has {yang:.2f} % NaCl, where {other.record.label} find {theirs:.2f} %."
    )
