"""Phase diagrams on a page, with their invariant points, metastable solutions and the check of tie lines."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from workbench.assessment.result import AssessedFit
from workbench.assessment.solids import solid_by_solid
from workbench.chemistry.composition import molalities, molality_inputs
from workbench.chemistry.ions import ion_of_column, ions_of, salts_of
from workbench.chemistry.quantities import quantity, rounded
from workbench.chemistry.solids import named_solids
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset
from workbench.equilibrium.stability import SAME_ISOTHERM_K
from workbench.equilibrium.tie_lines import check_solids
from workbench.errors import InputError, count, listed
from workbench.measurements.solubility import is_marked_metastable
from workbench.parallel import each
from workbench.reporting.figures.janecke_diagram import draw_janecke
from workbench.reporting.figures.phase_diagram import draw_isotherms, draw_solubility_curve, measured_at
from workbench.reporting.figures.plots import Styles
from workbench.reporting.figures.style import source_styles
from workbench.reporting.pages.page import Page
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.saturation import boundary, metastable_branch

_MOST_ISOTHERMS = 12
_BELOW_THE_RANGE_K = 25.0


def saturated_liquids(datasets: list[Dataset], solutes: list[str]) -> pd.DataFrame:
    """Return the rows that hold these salts alone, and a solid."""
    sharing = [d for d in datasets if "solid" in d.frame and set(d.solutes) & set(solutes)]
    columns = ["source", "row", "solid", "flag", "T_K", "p_MPa", *molality_inputs(solutes)]
    frames = [dataset.select(solutes).frame for dataset in sharing]
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
    if len(solutes) > 1:  # a table of another system may hold one of these salts alone
        is_mixed = pd.Series((molalities(solutes, rows) > 0).sum(axis=0) > 1, rows.index)
        rows = rows[is_mixed.groupby(rows["source"]).transform("any")] if is_mixed.any() else rows
    return rows[rows["solid"] != ""].assign(metastable=is_marked_metastable)


def _systems(solutes: list[str], datasets: list[Dataset]) -> list[list[str]]:
    """Return the salts of each diagram: those of the set, or else of each table of solubilities."""
    if len(solutes) <= 2:
        return [solutes]
    found = []
    for frame in (dataset.frame for dataset in datasets if "solid" in dataset.frame):
        for _, rows in frame[frame["solid"] != ""].groupby("source", sort=False):
            is_present = molalities(solutes, rows) > 0
            salts = [salt for salt, present in zip(solutes, is_present, strict=True) if present.any()]
            if is_present.sum(axis=0).max() > 1 and (len(salts) == 2 or len(ions_of(salts)) == 4):
                found.append(tuple(salts if len(salts) == 2 else salts_of(ions_of(salts))))
    return [list(salts) for salts in dict.fromkeys(found)]


def _temperatures(rows: pd.DataFrame, solutes: list[str]) -> list[float]:
    """Return the temperatures of the mixtures, with the most data first. Very many are thinned out."""
    mixed = rows[(molalities(solutes, rows) > 0).sum(axis=0) > 1]
    T = (mixed if len(mixed) else rows)["T_K"]
    chosen, least = _apart(T.value_counts().index, SAME_ISOTHERM_K), SAME_ISOTHERM_K
    busiest = sorted(chosen, key=lambda own: -((T - own).abs() < SAME_ISOTHERM_K).sum())
    while len(chosen) > _MOST_ISOTHERMS:
        chosen = _apart(busiest, least := 2 * least)
    return chosen


def _apart(temperatures: Iterable[float], least: float) -> list[float]:
    chosen: list[float] = []
    for T in temperatures:
        if all(abs(T - other) >= least for other in chosen):
            chosen.append(T)
    return chosen


def _boundary_at(parameters: ParameterSet, rows: pd.DataFrame, T: float | None) -> pd.DataFrame:
    return boundary(
        parameters,
        T,
        rows["p_MPa"].median() if T is None else measured_at(rows, T)["p_MPa"].max(),
        40,
        evenly=True,
    )


def add_measured_phase_diagrams(
    page: Page, whole: ParameterSet, datasets: list[Dataset], residuals: pd.DataFrame, styles: Styles
) -> None:
    """Add a diagram of each system at each measured temperature, and name the metastable solutions."""
    systems = _systems(whole.solutes, datasets)
    metastable = residuals[is_marked_metastable(residuals)].drop_duplicates(["source", "row"])
    for solutes in systems:
        rows = saturated_liquids(datasets, solutes)
        if rows.query("flag == ''").empty:
            continue
        rows["metastable"] |= rows.set_index(["source", "row"]).index.isin(
            metastable.set_index(["source", "row"]).index
        )
        parameters = whole.for_salts(solutes)
        measured = [None] if len(solutes) == 1 else _temperatures(rows.query("flag == ''"), solutes)
        try:
            isotherms = each(partial(_boundary_at, parameters, rows), measured, "Finding isotherms")
            table = pd.concat(list(isotherms))
        except InputError as error:
            page.text(f"There is no phase diagram: {error}")
            continue
        # One salt's curve runs down to its eutectic, which may be far from all that was fitted.
        table = table[table["T_K"] > parameters.domain.range["T_K"][0] - _BELOW_THE_RANGE_K]
        add_phase_diagram(
            page, parameters, table.reset_index(drop=True), rows, styles, is_one_of_many=len(systems) > 1
        )
    if len(metastable):
        columns = ["source", "row", "T_K", "solid", "supersaturated_with"]
        caption = (
            f"Metastable: {count(len(metastable), 'solution')}, as marked in the tables or as the other data "
            "prove. Each is fitted to its own solid's curve, and says nothing of the others."
        )
        page.table("metastable", metastable[columns], caption, precise=["T_K"])


def add_solids_against(page: Page, result: AssessedFit, old: ParameterSet) -> None:
    """Say, solid by solid, where an older set or a database is wrong."""
    if len(table := solid_by_solid(result.parameters, old, result.residuals)):
        caption = (
            "The solutions saturated with each solid, as the rms distance from its curve "
            "in per cent of each salt's "
            f"molality, by {old.name} and by this fit, at the temperatures that both cover. A "
            "solubility is called wrong where an isotherm's "
            "mean is."
        )
        if result.failures:
            caption += " The fit has failed a check, so it may be the measurements that are wrong."
        page.table("solids", table, caption, digits=2, fold="")


def _with_metastable_branches(
    parameters: ParameterSet, table: pd.DataFrame, measured: pd.DataFrame
) -> pd.DataFrame:
    branches = [
        metastable_branch(parameters, name, T, rows["p_MPa"].iloc[0])
        for T, rows in table.groupby("T_K")
        for name in named_solids(measured_at(measured, T).query("metastable")["solid"])
    ]
    return pd.concat([table, *branches], ignore_index=True)


def add_phase_diagram(
    page: Page,
    parameters: ParameterSet,
    table: pd.DataFrame,
    measured: pd.DataFrame,
    styles: Styles | None = None,
    is_one_of_many: bool = False,
) -> None:
    """Add the figure and the invariant points of `table`, which is from `isotherm`."""
    solutes, drawn = parameters.solutes, table
    system = " + ".join(solutes) if len(solutes) < 4 else ", ".join(ion.label for ion in ions_of(solutes))
    draw, caption = draw_solubility_curve, "Solubility against temperature."
    if len(solutes) > 1:
        solutions = len(measured)
        measured = measured.loc[
            sorted({i for T in table["T_K"].unique() for i in measured_at(measured, T).index})
        ]
        draw = draw_isotherms if len(solutes) == 2 else draw_janecke
        with_points = f", with the measurements within {SAME_ISOTHERM_K:g} K of each" if len(measured) else ""
        caption = f"Isotherms of {system}{with_points}."
        if elsewhere := solutions - len(measured):
            caption += f" Not shown: {count(elsewhere, 'solution')} at other temperatures."
        drawn = _with_metastable_branches(parameters, table, measured) if len(solutes) == 2 else table
    else:
        drawn = table.assign(is_near=table["in_range"] & ~parameters.domain.in_gap(States.of(table)))
    if any(column.startswith("u_") for column in table):
        caption += (
            f" {'Bands' if len(solutes) < 3 else 'Bars'} are 95 % intervals of the true boundary; a "
            "new measurement's are wider."
        )
    if (table["kind"] == "no solution").any():
        caption += " Where a line is missing, the model has no solution."
    alone = {mineral.salts[0][0].formula for mineral in parameters.model.solids if len(mineral.salts) == 1}
    if len(solutes) == 2 and (lacking := [salt for salt in solutes if salt not in alone]):
        caption += f" No solid of {listed(lacking)} alone was fitted, so no curve ends where that saturates."
    own = source_styles(measured["source"].unique(), page.sources)
    styles, suffix = (own, "-" + "-".join(solutes)) if is_one_of_many else (own | (styles or {}), "")
    page.figure(
        f"phase-diagram{suffix}",
        partial(draw, table=drawn, solutes=solutes, measured=measured, styles=styles),
        caption,
        4.0,
    )
    ends = table[table["kind"].isin(["invariant", "no solution"])]
    if len(ends := ends.sort_values("T_K", kind="stable") if len(solutes) > 1 else ends):
        shown = pd.DataFrame({"solids": ends["solid"].str.replace("+", " + ").replace("", "no solution")})
        for name in ["T_K", *([name for name in ends if ion_of_column(name)] or molality_inputs(solutes))]:
            u = ends.get(f"u_{name}", [None] * len(ends))
            shown[quantity(name).label] = [
                "" if np.isnan(value) else rounded(value, own)
                for value, own in zip(ends[name], u, strict=True)
            ]
        is_point = ends["kind"] == "invariant"
        if len(solutes) == 2 and not is_point.all():
            shown[f"share of {solutes[1]} in the moles of salt"] = ends["share"]
        caption = "Invariant points, with standard uncertainties. " * int(is_point.any())
        caption += "Rows with no solution come in pairs, the ends of such a stretch." * (not is_point.all())
        fold = "Show the invariant points" if is_one_of_many else None
        page.table(
            f"invariant-points{suffix}",
            ends,
            caption,
            shown=shown,
            fold=fold if is_point.any() else "Show where it has no solution",
        )


def add_tie_lines(page: Page, solutes: list[str], datasets: list[Dataset]) -> None:
    sources = saturated_liquids(datasets, solutes).groupby("source", sort=False) if len(solutes) == 2 else ()
    checks = [check_solids(rows, solutes).assign(source=source) for source, rows in sources]
    if checks := [check for check in checks if len(check)]:
        caption = "Each row's solid, checked by the tie line through its wet residue."
        page.table("tie-lines", pd.concat(checks), caption, fold="Show the tie lines")
