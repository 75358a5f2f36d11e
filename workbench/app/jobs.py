"""The calls of the API, which run in workers. Each works in a folder that has the files of its study."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import workbench
from workbench import InputError
from workbench.app.draft import STUDY, Draft, Keys, reading_options, write_study
from workbench.app.workers import silently

# The folders that the jobs write, beside the study
FIT, COMPARISON, RANKING, DIAGRAM, PREDICTIONS = "my-fit", "comparison", "ranking", "diagram", "predictions"
PARAMETERS = f"{FIT}/parameters.json"
MOST_ROWS_SHOWN = 200


@dataclass
class Reading:
    """How one table was understood, or why it was not."""

    outline: "workbench.Outline | None" = None
    error: str = ""
    notices: list[str] = field(default_factory=list)
    account: pd.DataFrame = field(default_factory=pd.DataFrame)
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    rows: int = 0
    sources: set[str] = field(default_factory=set)


@dataclass
class Inspection:
    """How all the tables of a draft were understood, and the model that suits them."""

    readings: list[Reading] = field(default_factory=list)
    model: str = ""
    why_no_model: str = ""


@dataclass
class Outcome:
    """What the page shows of a fit."""

    study: Keys  # with what the fit has settled, such as the model and the solute
    summary: dict[str, str]
    parameters: pd.DataFrame
    deviations: pd.DataFrame
    checks: pd.DataFrame
    residuals: pd.DataFrame
    views: dict[str, pd.DataFrame]
    curves: "list[workbench.Curve]"
    inputs: list[str]
    labels: dict[str, str]  # of the inputs and the quantities
    sources: dict[str, str]  # the label of each
    has_solids: bool


@dataclass
class Answer:
    """What the page shows of a comparison, a ranking, a phase diagram or some predictions."""

    table: pd.DataFrame
    summary: dict[str, str] = field(default_factory=dict)


def _read(table: Keys, solute: str | None) -> "workbench.Dataset":
    return workbench.read_dataset(table["name"], **{"solute": solute} | reading_options(table))


def _suggested_model(draft: Draft) -> str:
    solute = draft.study.get("solute")
    with silently():  # the fit itself says what there is to say of the tables
        return workbench.suggest_model([_read(table, solute) for table in draft.tables], solute)


def inspect(draft: Draft) -> Inspection:
    inspection, datasets, solute = Inspection(), [], draft.study.get("solute")
    write_study({"model": "undecided"} | draft.study)
    workbench.read_study(STUDY)  # which checks the options, and declares the study's ions and quantities
    for table in draft.tables:
        inspection.readings.append(reading := Reading())
        try:
            reading.outline = workbench.read_outline(table["name"], **reading_options(table))
            datasets.append(dataset := _read(table, solute))
        except InputError as error:
            reading.error = str(error)
            continue
        reading.notices = [*map(str, dataset.notices)]
        reading.account, reading.first_rows = dataset.account, dataset.table.head(MOST_ROWS_SHOWN)
        reading.rows, reading.sources = len(dataset), {dataset.name, *dataset.table["source"]}
    try:
        if len(datasets) < len(draft.tables):
            raise InputError(
                "a table is not yet understood", "Correct its columns, or name them in a formula."
            )
        inspection.model = workbench.suggest_model(datasets, solute)
    except InputError as error:
        inspection.why_no_model = str(error)
    return inspection


def fit_quickly(draft: Draft, suggested: str) -> Outcome:
    """Write the study, and fit it without its checks. `suggested` is the model, if that is known already."""
    if not draft.tables:
        raise InputError("there is nothing to fit", "Add a table in step 1.")
    write_study(draft.study | {"model": draft.study.get("model") or suggested or _suggested_model(draft)})
    result = workbench.fit(STUDY, new=draft.added or (), checks=False, bootstrap=0, profile=False)
    Path(FIT).mkdir()
    result.parameters.save(PARAMETERS)
    return _outcome(result)


def fit_and_check(draft: Draft) -> Outcome:
    """Fit the study that `fit_quickly` wrote, and write the report."""
    result = workbench.fit(STUDY, new=draft.added or (), out=FIT)
    Path(FIT, STUDY).unlink()  # one study is enough, and it stands beside the tables
    return _outcome(result)


def _outcome(result: "workbench.FitResult") -> Outcome:
    model, views, labels = (
        result.parameters.model,
        result.residual_views(),
        workbench.source_labels(result.datasets),
    )
    parameters = result.parameters.table
    return Outcome(
        study=result.study.content(),
        summary=workbench.summarize(result),
        parameters=parameters.loc[parameters["vary"], ["parameter", "value", "stderr", "note"]],
        deviations=result.deviations[["quantity", "source", "n", "bias", "rms", "max"]],
        checks=result.checks,
        residuals=result.residuals,
        views=views,
        curves=result.curves(),
        inputs=list(model.inputs),
        labels={name: workbench.column_label(name) for name in (*model.inputs, *views)},
        sources={name: labels.get(name, name) for name in result.residuals["source"].unique()},
        has_solids=bool(model.solids),
    )


def compare() -> Answer:
    comparison = workbench.compare(STUDY, out=COMPARISON)
    table = comparison.sources[["source", "quantity", "n", "bias", "rms", "verdict"]]
    labels = workbench.source_labels(comparison.datasets)
    return Answer(table.replace({"source": labels}), workbench.summarize(comparison))


def rank(models: dict[str, str]) -> Answer:
    table = workbench.rank(models, STUDY, out=RANKING)
    return Answer(table, {"Result": table.attrs["summary"]})


def predict(sheet: str, read_options: dict[str, Any]) -> Answer:
    table = workbench.predict_table(PARAMETERS, sheet, read_options)
    Path(PREDICTIONS).mkdir(exist_ok=True)
    table.to_csv(f"{PREDICTIONS}/predictions.csv", index=False)
    shown = workbench.readable_predictions(table.head(MOST_ROWS_SHOWN))
    given = "".join(f", with {name} = {value}" for name, value in read_options.get("constants", {}).items())
    notes = {"States": f"{len(table)} from {Path(sheet).name}{given}."}
    if len(table) > len(shown):
        notes["States"] += f" The first {len(shown)} are shown, and the download has all."
    return Answer(shown, notes | {"Note": "± is a standard uncertainty."})


def draw_diagram(temperatures: list[float], salts: str) -> Answer:
    table = workbench.isotherm(
        PARAMETERS, temperatures or None, solute=salts or None, data=STUDY, out=DIAGRAM
    )
    points = table[table["kind"] == "invariant"] if len(table) > 1 else table
    shown = points.filter(regex=r"^(solid|T_K|(u_)?m_.*mol_kg|a_w|in_range)$")
    notes = {} if len(shown) else {"Invariant points": "None was found."}
    if (table["kind"] == "no solution").any():
        notes["Gaps"] = "Where a line is missing or ends early, the model has no saturated solution."
    return Answer(workbench.readable_predictions(shown) if len(shown) else pd.DataFrame(), notes)
