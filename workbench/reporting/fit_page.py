"""The report of a fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from workbench.assessment import diagnosis
from workbench.assessment.deviations import deviation_table, views
from workbench.assessment.result import FitResult
from workbench.chemistry.quantities import quantity
from workbench.errors import count, name_rows
from workbench.fitting.parameter_notes import WEAK
from workbench.models.isotherm import Isotherm
from workbench.models.pitzer_mixture import PitzerMixture
from workbench.reporting import sections
from workbench.reporting.page import Page, number, save_csv
from workbench.reporting.plots import plot_change
from workbench.reporting.style import source_styles
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

_STRAINED = 3.0


def write_fit_page(result: FitResult, folder: Path) -> None:
    parameters, residuals = result.parameters, result.residuals
    model, stored = parameters.model, parameters.stored
    styles, findings = source_styles(residuals["source"].unique()), _findings(result)
    page = Page(stored.title or f"{model.name} fit for {' + '.join(model.solutes) or parameters.name}")
    page.heading("Verdict")
    page.bullets(_verdict(result) + findings, lead=True)
    _add_parameters(page, result)
    page.heading("Deviations by source")
    page.table(
        "deviations",
        result.deviations,
        "Measured − model, over the rows that were fitted. AAD is the mean absolute relative deviation.",
    )
    page.heading("Residuals")
    sections.add_residual_figures(page, residuals, model.inputs, styles)
    sections.add_explorer(page, residuals, model.inputs, styles)
    if isinstance(model, PitzerMixture) and model.solids and len(model.solutes) == 2:
        page.heading("Phase diagram")
        usual = residuals[residuals["solid"] != ""][["T_K", "p_MPa"]].mode()
        state = usual.iloc[0] if len(usual) else residuals.iloc[0]
        sections.add_phase_diagram(
            page,
            parameters,
            Isotherm(model, parameters.values, state["T_K"], state["p_MPa"]).table(),
            result.datasets,
        )
    if result.old and result.old_residuals is not None:
        _add_old_against_new(page, result, result.old, result.old_residuals)
    _add_uncertainty(page, result)
    page.heading("Diagnosis")
    page.bullets(
        findings or ["No outlier, influential point, gap, flexing curve or spare parameter was found."]
    )
    marked = residuals[residuals["outlier"] | residuals["influential"]]
    if len(marked):
        columns = [
            "source",
            "row",
            *model.inputs,
            "measured",
            "residual",
            "unit",
            "score",
            "leverage",
            "outlier",
            "influential",
        ]
        page.table(
            "outliers",
            marked[columns],
            "None of these was removed. The score is in standard deviations of its source.",
            precise=[*model.inputs, "measured"],
        )
    sections.add_coverage(page, residuals[residuals["used"]], model.inputs, styles)
    if result.selection:
        caption = (
            f"Terms in the order added, with the rms error of {result.selection.folds} left-out blocks in "
            "units of a measurement's error."
        )
        page.table("terms", result.selection.path, caption)
    sections.add_data(page, result.datasets, residuals)
    page.write(folder)
    save_csv(residuals, folder / "residuals.csv")


def _amount(value: float, name: str) -> str:
    return f"{number(value)} {quantity(name).unit}".strip()


def _verdict(result: FitResult) -> list[str]:
    stored, figures = result.parameters.stored, result.parameters.stored.statistics
    misfit = "; ".join(
        f"{_amount(rms, name)} in {quantity(name).symbol}" for name, rms in figures["rms"].items()
    )
    lines = [
        f"{count(figures['free_parameters'], 'parameter')} fit "
        f"{count(figures['observations'], 'measurement')} from "
        f"{count(figures['sources'], 'source')} with an rms deviation of {misfit}."
        + f" {count(figures['left_out'], 'more row')} flagged or excluded."
        * bool(figures["left_out"]),
        f"Range: {describe(stored.range)}.",
    ]
    if figures["sources"] == 2:
        lines.append(
            "Two sources say little about how laboratories differ, so the interval leans on what is "
            "usual, and cannot be checked."
        )
    elif result.left_out is not None:
        for name, rows in result.left_out.query("tested").groupby("quantity", sort=False):
            inside = 100 * rows["inside"].mean()
            lines.append(
                f"Leaving out one source at a time, {inside:.1f} % of {len(rows)} "
                f"{quantity(str(name)).symbol} values fall inside the 95 % interval "
                f"for a new laboratory (median half-width {_amount(rows['half_width'].median(), str(name))})."
                + " That is too few: treat this interval as too narrow."
                * bool(inside < 90)
            )
    if result.study.prior:
        lines.append(
            f"The data determine {result.determined:.1f} of the {figures['free_parameters']} parameters; "
            f"the prior, {Path(result.study.prior).name}, holds the rest."
        )
    if result.prior_strain > _STRAINED:
        lines.append(
            f"The data and the prior conflict, by {result.prior_strain:.1f} times what is expected. "
            "If the data are right, raise prior_width or drop the prior."
        )
    if result.selection:
        kept, dropped = len(result.selection.kept), len(result.selection.dropped)
        lines.append(
            f"Blocked cross-validation kept {kept} of {count(kept + dropped, 'optional term')}; the "
            "others are zero."
        )
    generated = [dataset.name for dataset in result.datasets if dataset.record.kind == "generated"]
    return (
        lines
        + [f"Generated points, not measurements: {', '.join(generated)}."] * bool(generated)
        + stored.cautions
        + stored.notes
    )


def _findings(result: FitResult) -> list[str]:
    parameters, residuals, lines = result.parameters, result.residuals, []
    for column, what in (("outlier", "Outliers"), ("influential", "Influential points")):
        if len(marked := residuals[residuals[column]]):
            named = [
                f"{source} {name_rows(rows['row'], 5)}"
                for source, rows in marked.groupby("source", sort=False)
            ]
            lines.append(f"{what}, kept in the fit: {'; '.join(named[:6])}{'; …' * (len(named) > 6)}.")
    for name, rows in views(residuals[residuals["used"]]).items():
        if unsolved := int(rows["residual"].isna().sum()):
            lines.append(
                f"The model gives no {quantity(name).symbol} at {count(unsolved, 'point')}, which its "
                "deviations leave out."
            )
    share, regions = diagnosis.gap_findings(parameters.domain)
    if regions:
        lines.append(
            f"Gaps: {100 * share:.0f} % of the range is far from any data, chiefly "
            f"{'; '.join(f'({region})' for region in regions)}."
        )
    share, where = diagnosis.flexing(parameters)
    if share and parameters.model.smooth_curve:
        symbol = quantity(parameters.model.smooth_curve[0]).symbol
        lines.append(
            f"Flexing: {100 * share:.0f} % of the curves of {symbol} against concentration have an "
            f"extra inflection{f', within {where}' * bool(where)}."
        )
    if result.spare_terms:
        lines.append(
            "More parameters than the data warrant: left-out blocks are predicted as well without "
            f"{', '.join(result.spare_terms)}."
        )
    elif not result.study.prior:
        weak = [name for name, entry in parameters.stored.parameters.items() if entry.note.startswith(WEAK)]
        if weak:
            lines.append(
                f"Perhaps more parameters than the data warrant: the errors of {', '.join(weak)} "
                "exceed their values."
            )
    return lines


def _add_parameters(page: Page, result: FitResult) -> None:
    parameters, figures = result.parameters, result.parameters.stored.statistics
    table = parameters.table.drop(columns="printed")
    if result.old and result.old.model.name == parameters.model.name:
        table.insert(1, "old_value", table["parameter"].map(result.old.values))
    if result.intervals is not None:
        table = table.merge(result.intervals, how="left")
    page.heading("Parameters")
    conventions = "; ".join(f"{key} = {value}" for key, value in parameters.stored.conventions.items())
    caption = (
        f"Model {parameters.model.name}{f' ({conventions})' * bool(conventions)}. Rank {figures['rank']} "
        f"of {figures['free_parameters']}; "
    )
    caption += (
        f"condition number {figures['condition_number']:.2g} after scaling. Predict with all the digits "
        "of parameters.json."
    )
    if result.study.profile:
        caption += " Profile limits are at 95 %; one is blank where the fit or its refits did not converge."
    page.table(
        "parameters", table[[*table.columns.drop("note"), "note"]], caption, precise=["value", "old_value"]
    )


def _add_old_against_new(
    page: Page, result: FitResult, old: ParameterSet, old_residuals: pd.DataFrame
) -> None:
    page.heading("Old against new")
    new, keys = result.parameters, ["quantity", "source"]
    shared = [q for q in new.model.interval_quantities if q in old.model.interval_quantities]
    if name := next((q for q in shared if q in new.stored.statistics["rms"]), shared[0] if shared else None):
        caption = (
            f"Where predictions moved from {old.name}, over the range. Along an input that is not drawn, "
            "the largest move; dots are measured states."
        )
        page.figure(
            "change", lambda figure: plot_change(new, old, name, figure.subplots()), caption, 3.2, 5.4
        )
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


def _add_uncertainty(page: Page, result: FitResult) -> None:
    page.heading("Uncertainty")
    table = result.source_errors.assign(
        unit=[quantity(name).unit for name in result.source_errors["quantity"]]
    )
    page.table(
        "source-errors",
        table,
        "Each source's stated uncertainty, and the scatter and rms systematic error that the fit "
        "finds in it.",
    )
    if result.validation is not None:
        validation = result.validation.drop(
            columns="beyond_the_others" if result.study.prior else "seen_by_prior"
        )
        page.table(
            "validation", validation, "Each source as predicted by a fit without it, with the same terms."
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
        drawn = (
            "sources" if result.parameters.stored.statistics["sources"] > 1 else "blocks of the one source"
        )
        held = " The prior is not redrawn, so parameters that it holds look steadier than they are." * bool(
            result.study.prior
        )
        page.text(
            f"The bootstrap columns of the parameters come from {result.study.bootstrap} draws of "
            f"{drawn}, with seed {result.study.seed}.{held}"
        )
