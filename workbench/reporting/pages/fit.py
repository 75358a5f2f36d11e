"""The report of a fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from workbench.assessment import diagnosis
from workbench.assessment.additivity import ionic_cycle, standard_volume
from workbench.assessment.deviations import deviation_table, views
from workbench.assessment.result import AssessedFit
from workbench.chemistry.quantities import is_standalone, number, quantity, rounded
from workbench.equilibrium.distance import DISTANCE
from workbench.errors import count, listed, name_rows
from workbench.fitting.parameter_notes import WEAK
from workbench.models.equations.model import EquationModel
from workbench.reporting.figures.plots import Styles, plot_change
from workbench.reporting.figures.style import source_styles
from workbench.reporting.names import parameter_symbol, source_names
from workbench.reporting.pages import sections, summary
from workbench.reporting.pages.cautions import fit_cautions
from workbench.reporting.pages.equations import add_equation
from workbench.reporting.pages.methods import methods
from workbench.reporting.pages.page import Page, save_csv
from workbench.reporting.pages.sections import add_curves
from workbench.reporting.pages.solubility_sections import (
    add_measured_phase_diagrams,
    add_solids_against,
    add_tie_lines,
)
from workbench.reporting.pages.standard_errors import narrower_ordinary_errors, why_wider
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet


def write_fit_page(result: AssessedFit, folder: Path) -> None:
    parameters, residuals = result.parameters, result.residuals
    model, stored = parameters.model, parameters.stored
    title = stored.title or _title(parameters)
    page = Page(title, sources=source_names(result.datasets))
    if isinstance(model, EquationModel):  # a user's beta0 need not be Pitzer's β⁰
        page.verbatim = [name for name in model.names if parameter_symbol(name) != name]
    styles = source_styles(residuals["source"].unique(), page.sources)
    for failure in result.failures:
        page.text(failure, "failure")
    page.opening(summary.fit_summary(result))
    page.bullets(fit_cautions(result))
    if isinstance(model, EquationModel):  # a few parameters are the answer, and not a long appendix
        _add_parameters(page, result)
    page.heading("The fit")
    if model.solids:
        add_measured_phase_diagrams(page, parameters, result.datasets, residuals, styles)
    drawn = sections.rows_to_draw(page, residuals)
    add_curves(page, parameters, drawn, styles, result.added)
    page.heading("Residuals")
    sections.add_residual_figures(page, drawn, model.inputs, styles)
    sections.add_explorer(page, drawn, model.inputs, styles)
    caption = "Measured − model, over the rows that were fitted. AAD is the mean absolute relative deviation."
    if DISTANCE in set(result.deviations["quantity"]) and len(model.solutes) > 1:
        caption += (
            " A distance from saturation is in per cent of all the dissolved salt, so that of a sparingly "
            "soluble solid is small; judge such a solid by its solubility."
        )
    page.table("deviations", result.deviations, caption)
    if result.kinds is not None:
        page.table("kinds", result.kinds, "Each kind of data in this fit, and in a fit of that kind alone.")
    if not isinstance(model, EquationModel):
        _add_parameters(page, result)
    if result.old and result.old_residuals is not None:
        _add_old_against_new(page, result, result.old, result.old_residuals, styles)
    _add_uncertainty(page, result)
    if result.study.checks:
        _add_checks(page, result, drawn, styles)
    page.heading("Methods")
    page.text(methods(result))
    page.bullets(stored.notes)
    sections.add_data(page, result.datasets, residuals)
    page.write(folder)
    save_csv(residuals, folder / "residuals.csv")


def _title(parameters: ParameterSet) -> str:
    model, salts = parameters.model, " + ".join(parameters.solutes)
    if not isinstance(model, EquationModel):
        return f"{salts or parameters.name}: a fit of {model.name}"
    fitted = (
        quantity(model.quantities[0]).stem.replace("_", " ")
        if is_standalone(model.quantities[0])
        else quantity(model.quantities[0]).symbol
    )
    return f"{salts + ': an' if salts else 'An'} equation for {fitted}"


def _add_checks(page: Page, result: AssessedFit, drawn: pd.DataFrame, styles: Styles) -> None:
    residuals, inputs = result.residuals, result.parameters.model.inputs
    page.heading("Checks")
    shown = result.checks.replace({"passed": {True: "yes", False: "no"}})
    page.table("checks", result.checks, "What a referee would ask of this fit.", shown=shown)
    findings = _findings(result) or [
        "No outlier, influential point, gap, flexing curve or spare parameter was found."
    ]
    page.bullets(_additivity(result.parameters) + findings)
    if len(marked := residuals[residuals["outlier"] | residuals["influential"]]):
        marks = ["residual", "unit", "score", "leverage", "outlier", "influential"]
        columns = ["source", "row", *inputs, "measured", *marks]
        page.table(
            "outliers",
            marked[columns],
            "None of these points was removed. The score says how far a point is from the rest "
            "of its source, "
            "in robust standard deviations of those; it does not count an error that they share.",
            shown=marked[columns].drop(columns=["measured"] * (not marked["measured"].any())),
            precise=[*inputs, "measured"],
            fold=f"Show the {count(len(marked), 'point')}",
        )
    sections.add_coverage(page, drawn[drawn["used"]], inputs, styles)
    add_tie_lines(page, result.parameters.solutes, result.datasets)
    if result.selection:
        caption = (
            "Optional terms in turn. The signal is the term's expected size over the error with which the "
            "data give it, and the left-out error is in units of a measurement's error."
        )
        page.table("terms", result.selection.path, caption, fold="Show the terms")


def _additivity(parameters: ParameterSet) -> list[str]:
    own = standard_volume(parameters)
    cycle = ionic_cycle(parameters.solutes[0]) if own else None
    if own is None or cycle is None:
        return []
    closes = abs(own[0] - cycle.value) <= 2 * np.hypot(own[1], cycle.u)
    return [
        f"Additivity over ions {'holds within the uncertainties' if closes else 'fails'}: at 25 "
        f"°C this fit has V° = {rounded(*own)} "
        f"cm³/mol, and the bundled sets of {listed(cycle.salts)} give {rounded(cycle.value, cycle.u)}."
    ]


def _findings(result: AssessedFit) -> list[str]:
    parameters, residuals, lines = result.parameters, result.residuals, []
    for column, what in (("outlier", "outlier"), ("influential", "influential point")):
        if len(marked := residuals[residuals[column]]):
            named = [
                f"{source} ({name_rows(rows['row'], 4)})"
                for source, rows in marked.groupby("source", sort=False)
            ]
            lines.append(f"{count(len(marked), what)}, kept in the fit: {listed(named)}.")
    for name, rows in views(residuals[residuals["used"]]).items():
        if unsolved := int(rows["residual"].isna().sum()):
            lines.append(
                f"The model gives no {quantity(name).symbol} at {count(unsolved, 'point')}, which its "
                "deviations leave out."
            )
    share, regions = diagnosis.gap_findings(parameters.domain)
    if regions and len(parameters.solutes) < 2:
        lines.append(
            f"Gaps: {100 * share:.0f} % of the range is far from any data. The largest gaps are at "
            f"{'; and at '.join(regions)}."
        )
    share, where = diagnosis.flexing(parameters)
    if share and parameters.model.smooth_curve:
        symbol = quantity(parameters.model.smooth_curve[0]).symbol
        lines.append(
            f"Flexing: {100 * share:.0f} % of the curves of {symbol} against concentration have an "
            f"extra inflection{f', within {where}' if where else ''}."
        )
    if result.spare_terms:
        lines.append(
            f"More parameters than the data warrant: they do not support {listed(result.spare_terms)}."
        )
    elif not result.study.prior:
        entries = parameters.stored.parameters.items()
        weak = [name for name, entry in entries if entry.vary and entry.note.startswith(WEAK)]
        if weak:
            lines.append(
                "Perhaps more parameters than the data warrant: the error exceeds the value for "
                f"{listed(weak)}."
            )
    return lines


def _add_parameters(page: Page, result: AssessedFit) -> None:
    parameters, figures = result.parameters, result.parameters.stored.statistics
    table = parameters.table.drop(columns="printed")
    if result.old and result.old.model.name == parameters.model.name:
        table.insert(1, "old_value", table["parameter"].map(result.old.values))
    if result.intervals is not None:
        table = table.merge(result.intervals, how="left")
    page.heading("Equation and parameters")
    add_equation(page, parameters.model)
    is_fitted = table["vary"] | table["stderr"].notna()
    values = [rounded(value, u) for value, u in zip(table["value"], table["stderr"], strict=True)]
    shown = table.assign(value=values).drop(columns=["stderr", "vary"])
    if (ordinary := narrower_ordinary_errors(result)) is not None:
        shown["ordinary"] = (
            table["parameter"].map({n: rounded(*pair) for n, *pair in ordinary.itertuples()}).fillna("")
        )
        table = table.join(ordinary.add_prefix("ordinary_"), on="parameter")
    shown = shown[["parameter", "value", *shown.columns.drop(["parameter", "value", "note"]), "note"]]
    also = (
        ""
        if result.is_weighted_as_stated
        else "; the uncertainty of a prediction also includes the model discrepancy"
    )
    caption = (
        f"Fitted values with their standard errors{also}. The values are correlated, "
        "so predict with all the digits of parameters.json. "
        f"The fit determines {figures['rank']} of {figures['free_parameters']} parameters, "
        "and its condition number is "
        f"{number(figures['condition_number'], 2)} after scaling."
    )
    if result.study.profile:
        caption += " Profile limits are at 95 %; one is blank where the fit or its refits did not converge."
    page.table(
        "parameters", table[[*table.columns.drop("note"), "note"]], caption, shown=shown[is_fitted], digits=4
    )
    if ordinary is not None:
        page.text(why_wider(result))
    if not is_fitted.all():
        held = shown[~is_fitted][["parameter", "value", "note"]]
        held = held.assign(note=held["note"].mask(held["note"].str.startswith(WEAK), "from another fit"))
        page.table(
            "",
            held,
            "Parameters that were fixed.",
            fold=f"Show the {count(len(held), 'parameter')} that were fixed",
        )
    conventions = [
        f"{key}: {_plain(value)}"
        for key, value in parameters.stored.conventions.items()
        if key != "parts" and value not in (None, [], {})
    ]
    if not isinstance(parameters.model, EquationModel):  # whose conventions only repeat the equation
        page.bullets(conventions, fold="Show the conventions")


def _plain(value: object) -> str:
    """Write a convention without Python's brackets and quotes."""
    if isinstance(value, dict):
        return "; ".join(f"{key} {_plain(own)}" for key, own in value.items())
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _add_old_against_new(
    page: Page, result: AssessedFit, old: ParameterSet, old_residuals: pd.DataFrame, styles: Styles
) -> None:
    page.heading(f"What changed from {old.name}")
    add_solids_against(page, result, old)
    new, keys = result.parameters, ["quantity", "source"]
    shared = [q for q in new.model.interval_quantities if q in old.model.interval_quantities]
    name = next((q for q in shared if q in new.stored.statistics["rms"]), shared[0] if shared else None)
    if len(new.solutes) > 1:  # a map of its whole range would be mostly past saturation
        on = ["source", "row", "quantity"]
        rows = result.residuals[result.residuals["used"]].merge(
            old_residuals[[*on, "model"]], on=on, suffixes=("", "_old")
        )
        rows = rows.assign(change=rows["model"] - rows["model_old"])[rows["quantity"] == name]
        if rows["change"].notna().any():
            sections.add_change_at_the_data(page, rows, old.name, new.model.inputs, styles)
    elif name and _has_moved(new, old, name):
        caption = (
            f"How far the predictions moved from {old.name}. Any variable that is not drawn is fixed at the "
            "value in the title, where the change is largest. The dots mark every measured state."
        )
        page.figure(
            "change", lambda figure: plot_change(new, old, name, figure.subplots()), caption, 3.2, 5.4
        )
    if result.corrections is not None and len(result.corrections):
        caption = f"Measured states at which this fit is over three standard uncertainties from {old.name}."
        page.table("corrections", summary.corrections_by_source(result), caption)
    if old_residuals["used"].any():
        before = deviation_table(old_residuals)[[*keys, "n", "bias", "rms"]]
        table = result.deviations[[*keys, "n", "bias", "rms", "unit"]].merge(
            before, on=keys, suffixes=("_after", "_before")
        )
        # A set may have no value at some rows, so the two need not cover the same ones.
        counts = ["n_after"] if table["n_before"].equals(table["n_after"]) else ["n_before", "n_after"]
        columns = [*keys, *counts, "bias_before", "bias_after", "rms_before", "rms_after", "unit"]
        page.table(
            "before-after", table[columns], f"Each source's deviations from {old.name} and from this fit."
        )


def _has_moved(new: ParameterSet, old: ParameterSet, name: str) -> bool:
    grid = new.domain.grid()
    after, before = (own.model.value(own.values, grid, name) for own in (new, old))
    return not np.allclose(after, before, rtol=1e-9, atol=0, equal_nan=True)


def _add_property_ranges(page: Page, parameters: ParameterSet) -> None:
    by_range: dict[str, list[str]] = {}
    for column, limits in parameters.stored.property_ranges.items():
        by_range.setdefault(describe(parameters.domain.range | limits, digits=3), []).append(column)
    if by_range:
        rows = [(", ".join(columns), limits) for limits, columns in by_range.items()]
        rows.append(("any others that it gives", describe(parameters.domain.range, digits=3)))
        caption = "The range of each property reaches a little past its data. Beyond that, it is blank."
        page.table("property-ranges", pd.DataFrame(rows, columns=["properties", "range"]), caption)


def _add_uncertainty(page: Page, result: AssessedFit) -> None:
    page.heading("Uncertainty")
    _add_property_ranges(page, result.parameters)
    table = result.source_errors.assign(
        unit=[quantity(name).unit for name in result.source_errors["quantity"]]
    )
    page.table(
        "source-errors",
        table,
        f"The scatter{'' if result.is_weighted_as_stated else ' and the rms systematic error'} that the fit "
        "finds in each source"
        f"{', beside its stated uncertainty' * bool(table['stated_u'].notna().any())}.",
    )
    if result.validation is not None:
        validation = result.validation.drop(
            columns="beyond_the_others" if result.study.prior else "seen_by_prior"
        )
        page.table(
            "validation", validation, "Each source as predicted by a whole new fit without its laboratory."
        )
        seen = result.validation[result.validation["seen_by_prior"] == "yes"]["source"].unique()
        if len(seen):
            page.text(
                f"The prior has already seen {', '.join(seen)}. Leaving such a source out is an "
                "easier test than a new laboratory."
            )
        if np.any(result.validation["seen_by_prior"] == "not known"):
            page.text("The prior's full list of sources is not at hand, so it may have seen others too.")
    if result.study.bootstrap:
        several = result.parameters.stored.statistics["laboratories"] > 1
        text = (
            f"The bootstrap columns of the parameters come from {result.study.bootstrap} draws of "
            f"{'laboratories' if several else 'blocks of the one source'}, with seed {result.study.seed}."
        )
        if result.study.prior:
            text += " The prior is not redrawn, so parameters that it holds look steadier than they are."
        page.text(text)
