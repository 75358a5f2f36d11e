"""Phase diagrams on a page, with their invariant points and the check of tie lines."""

from functools import partial

import numpy as np
import pandas as pd

from workbench.chemistry.quantities import quantity
from workbench.chemistry.scales import molality_column
from workbench.data.dataset import Dataset
from workbench.equilibrium.tie_lines import check_solids
from workbench.errors import InputError
from workbench.reporting.names import rounded
from workbench.reporting.page import Page
from workbench.reporting.phase_diagram import draw_isotherms, draw_solubility_curve
from workbench.reporting.plots import Styles
from workbench.reporting.sections import legend_height
from workbench.reporting.style import source_styles
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.saturation import boundary

_MOST_ISOTHERMS, _APART = 5, 15.0  # K


def _saturated(datasets: list[Dataset], solutes: list[str]) -> pd.DataFrame:
    frames = [dataset.select(solutes).frame for dataset in datasets if "solid" in dataset.frame]
    rows = pd.concat(frames) if frames else pd.DataFrame(columns=["source", "solid", "flag", "T_K", "p_MPa"])
    return rows[rows["solid"] != ""]


def add_fitted_phase_diagram(
    page: Page, parameters: ParameterSet, datasets: list[Dataset], styles: Styles
) -> None:
    """At the temperatures with most measurements; for one salt, at all."""
    rows = _saturated(datasets, parameters.solutes).query("flag == ''")
    temperatures: list[float | None] = []
    if len(parameters.solutes) == 1:
        temperatures.append(None)
    else:
        mixed = (
            rows[(rows[[molality_column(salt) for salt in parameters.solutes]] > 0).all(axis=1)]
            if len(rows)
            else rows
        )
        chosen: list[float] = []
        for T in (mixed if len(mixed) else rows)["T_K"].value_counts().index:
            if len(chosen) < _MOST_ISOTHERMS and all(abs(T - other) > _APART for other in chosen):
                chosen.append(T)
        temperatures += sorted(chosen)
    if not len(rows):
        return
    try:
        table = pd.concat([boundary(parameters, T, rows["p_MPa"].median(), 40) for T in temperatures])
    except InputError as error:
        page.text(f"There is no phase diagram: {error}")
    else:
        add_phase_diagram(page, parameters.solutes, table.reset_index(drop=True), datasets, styles)


def add_phase_diagram(
    page: Page, solutes: list[str], table: pd.DataFrame, datasets: list[Dataset], styles: Styles | None = None
) -> None:
    """`table` is from `isotherm`."""
    measured = _saturated(datasets, solutes)
    if len(solutes) == 1:
        draw, caption = draw_solubility_curve, "Solubility against temperature."
    else:
        away = np.abs(measured["T_K"].to_numpy(dtype=float)[:, None] - table["T_K"].unique()).min(axis=1)
        measured = measured[away < 1]
        draw, caption = draw_isotherms, "Solubility isotherms, with the measurements within 1 K of each."
    if any(column.startswith("u_") for column in table):
        caption += " Bands are 95 % intervals of the curves."
    if (table["kind"] == "no solution").any():
        caption += " Where a line is missing, the model has no solution."
    styles = source_styles(measured["source"].unique(), page.sources) | (styles or {})
    drawing = partial(draw, table=table, solutes=solutes, measured=measured, styles=styles)
    page.figure("phase-diagram", drawing, caption, 4.0 + legend_height(measured))
    if len(ends := table[table["kind"] != "branch"]):
        columns = ["T_K", *(["m_mol_kg"] if len(solutes) == 1 else map(molality_column, solutes))]
        shown = pd.DataFrame({"solids": ends["solid"].str.replace("+", " + ").replace("", "no solution")})
        for name in columns:
            u = ends.get(f"u_{name}", [None] * len(ends))
            shown[quantity(name).label] = [
                "" if np.isnan(value) else rounded(value, own)
                for value, own in zip(ends[name], u, strict=True)
            ]
        page.table("invariant-points", ends, "Invariant points, with standard uncertainties.", shown=shown)


def add_tie_lines(page: Page, solutes: list[str], datasets: list[Dataset]) -> None:
    sources = _saturated(datasets, solutes).groupby("source", sort=False) if len(solutes) == 2 else ()
    checks = [check_solids(rows, solutes).assign(source=source) for source, rows in sources]
    if checks := [check for check in checks if len(check)]:
        caption = "Each row's solid, checked by the tie line through its wet residue."
        page.table("tie-lines", pd.concat(checks), caption, fold="Show the tie lines")
