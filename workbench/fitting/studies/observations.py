"""From datasets to one table of observations, in which every row is either used or has a reason."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.chemistry.solutes import solute, solute_list
from workbench.chemistry.states import States
from workbench.data.dataset import (
    DISAGREEMENT,
    UNUSABLE,
    Dataset,
    add_flag,
    molality_columns,
    positions_by,
    unusable_rows,
)
from workbench.data.readers.meaning.screening import flag_tables_given_twice
from workbench.equilibrium.saturation import SATURATION
from workbench.errors import InputError, count, name_rows, suggest, warn
from workbench.fitting.studies.study import DataEntry, Rows, Study
from workbench.models.base import Model
from workbench.models.equations.model import FORMULA
from workbench.notices import one_request, silenced, tell
from workbench.resources import is_bundled
from workbench.sets.domain import inside

_MOST_PASSED_OVER = 3
_TEXT_COLUMNS = ["solute", "solid", "dissolved", "reference_salt", "inconsistent"]


def choose_solutes(named: str | None, datasets: list[Dataset], mixtures: bool) -> list[str]:
    if named:
        return solute_list(named)
    held = [dataset.solutes for dataset in datasets if dataset.solutes]
    everything = list(dict.fromkeys(salt for salts in held for salt in salts))
    mixed = [name for d in datasets if d.solutes for name in d.frame["solute"].unique() if "+" in name]
    if mixtures and mixed:
        return sorted(solute_list("+".join(mixed)), key=lambda name: (solute(name).ionic_strength, name))
    common = [salt for salt in everything if all(salt in salts for salts in held)]
    if len(everything) > 1 and len(common) != 1:
        raise InputError(f"the data hold {', '.join(everything)}", "Choose with --solute.")
    if len(everything) > 1:
        warn(f"no solute is named; taken as {common[0]}, which all the tables hold")
    return common


def _in_brief(notices: list[str]) -> list[str]:
    """Merge the notices about a paper's irrelevant tables into one."""
    passed = [notice for notice in notices if notice.startswith("passed over")]
    if len(passed) <= _MOST_PASSED_OVER:
        return notices
    summary = (
        f"passed over {len(passed)} tables of other mixtures or properties; `show` and the report list them"
    )
    return [summary, *(notice for notice in notices if notice not in passed)]


def select_rows(datasets: list[Dataset], solutes: list[str], needed: tuple[str, ...]) -> list[Dataset]:
    """Return each dataset's rows of these solutes, with its notices issued and tables given twice flagged."""
    chosen, taken = [], Counter[str]()
    for dataset in datasets:
        selected = dataset.select(solutes) if solutes else dataset
        if not len(selected):
            raise InputError(
                f"it has no rows of {' or '.join(solutes)} without another salt",
                f"It holds {', '.join(dataset.solutes)}.",
                file=dataset.path or dataset.name,
            )
        if unused := selected.unused_notice(needed):
            selected = replace(selected, notices=[*selected.notices, *unused])
        if other := len(dataset) - len(selected):
            rows = set(selected.frame["row"])
            own = [notice for notice in selected.notices if rows & dataset.noticed_in.get(notice, rows)]
            selected = replace(selected, notices=[*own, f"{count(other, 'row')} of other solutes not used"])
        taken[dataset.name] += 1
        if taken[dataset.name] > 1:
            name = f"{dataset.name} ({taken[dataset.name]})"
            selected = replace(
                selected, name=name, frame=selected.frame.replace({"source": {dataset.name: name}})
            )
        if not (dataset.path and is_bundled(dataset.path, "dataset")):  # the report lists those
            with one_request(selected.name):
                for notice in _in_brief(selected.notices):
                    tell(notice, selected.name)
        chosen.append(selected)
    return flag_tables_given_twice(chosen)


def _laboratories(frame: pd.DataFrame, of_record: str) -> pd.Series | str:
    if "laboratory" not in frame:
        return of_record or frame["source"]
    named = frame["laboratory"].fillna("")
    return named.where(named != "", of_record or frame["source"])


def joined_table(datasets: list[Dataset], entries: list[DataEntry], needed: tuple[str, ...]) -> pd.DataFrame:
    frames = []
    for dataset, entry in zip(datasets, entries, strict=True):
        frame = dataset.with_columns(needed, entry.decimal)
        # The study's word, or else the row's, or else the record's; a source that has none stands alone.
        frame["laboratory"] = entry.laboratory or _laboratories(frame, dataset.record.laboratory)
        unusable = unusable_rows(frame)
        frame = frame.drop(columns=[UNUSABLE, DISAGREEMENT], errors="ignore")
        if unusable.any():  # no model is asked about such a state
            frame.loc[unusable, frame.columns.intersection(["T_K", "X", *molality_columns(frame)])] = np.nan
        frame["is_smoothed"] = dataset.record.kind == "smoothed"
        frame["use_flagged"] = entry.use_flagged & ~unusable
        frames.append(frame.assign(dataset=dataset.name, weight=entry.weight))
    table = pd.concat(frames, ignore_index=True)
    for name in table.columns.intersection(_TEXT_COLUMNS):
        table[name] = table[name].fillna("")
    return table


def require_inputs(table: pd.DataFrame, inputs: tuple[str, ...]) -> None:
    is_given = {column: table[column].notna().to_numpy() for column in inputs if column in table}
    for name, rows in positions_by(table["dataset"]).items():
        if missing := [
            column for column in inputs if column not in is_given or not is_given[column][rows].any()
        ]:
            raise InputError(
                f"it gives no {', '.join(missing)}, which the model needs",
                "Add the column, or give a constant with --set.",
                file=name,
            )


def _say_what_is_not_fitted(model: Model, unseen: pd.DataFrame, datasets: list[Dataset]) -> None:
    """Refuse a table that the model has no use for, and name the `unseen` rows of the others."""
    fitter, not_fitted = _as_called(model), {}
    for dataset in datasets:
        own = unseen[unseen["dataset"] == dataset.name] if len(unseen) else unseen
        if len(own) == len(dataset):
            raise InputError(
                f"it holds nothing that {fitter} fits",
                dataset.hint() or f"That model takes {', '.join(model.quantities)}.",
                file=dataset.name,
            )
        if question := dataset.whose_gamma():
            warn(f"{dataset.name}: its γ is not fitted. {question}")
        if len(own) and len(own := own[own["flag"] == ""]):
            not_fitted[dataset.name] = own["row"]
    if len(not_fitted) > _MOST_PASSED_OVER:
        rows = count(sum(map(len, not_fitted.values())), "row")
        warn(f"{rows} of {len(not_fitted)} tables hold nothing that {fitter} fits; the report lists them")
    else:
        for name, numbers in not_fitted.items():
            warn(f"{name}: {name_rows(numbers)}: nothing that {fitter} fits")


def _as_called(model: Model) -> str:
    return "the formula" if model.name == FORMULA else model.name


def observe(model: Model, table: pd.DataFrame, study: Study, datasets: list[Dataset]) -> pd.DataFrame:
    """Return a row per measured value. `left_out` is empty for those that are fitted, and else the reason."""
    require_inputs(table, model.inputs)
    found = [rows for rows in model.observe(table) if len(rows)]
    seen = pd.concat(found) if found else table.iloc[:0]
    unseen = table[~table.index.isin(seen.index)]
    _say_what_is_not_fitted(model, unseen, datasets)
    if len(unseen):
        unseen = unseen.assign(quantity=seen["quantity"].iloc[0], measured=np.nan, u=np.nan)
        seen = pd.concat([seen, unseen])
    observations = seen.sort_index(kind="stable")
    is_unseen = observations.index.isin(unseen.index)
    observations = observations.reset_index(drop=True)
    observations["left_out"] = observations["flag"].mask(observations["use_flagged"], "")
    is_incomplete = observations[[*model.inputs, "measured"]].isna().to_numpy().any(axis=1)
    reasons = (is_unseen, f"nothing that {_as_called(model)} fits"), (is_incomplete, "a value is missing")
    for where, reason in (pair for pair in reasons if pair[0].any()):
        add_flag(observations, where & (observations["left_out"] == ""), reason, "left_out")
    for exclusion in study.exclude:
        add_flag(observations, _matching(observations, exclusion), exclusion.reason, "left_out")
    for weight in study.weights:
        observations.loc[_matching(observations, weight), "weight"] *= weight.factor
    add_flag(observations, observations["weight"] == 0, "given no weight", "left_out")
    return observations


def without_excluded_solids(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Blank the solid of each excluded row, so that the model gets no solid of which nothing is fitted."""
    if "solid" not in table:
        return table
    is_excluded = np.zeros(len(table), dtype=bool)
    for rule in (own for own in study.exclude if own.quantity in (None, SATURATION)):
        with suppress(InputError), silenced():  # `observe` reports a faulty rule
            is_excluded |= _matching(table, rule.model_copy(update={"quantity": None})).to_numpy()
    return table.assign(solid=table["solid"].mask(is_excluded, ""))


def _matching(observations: pd.DataFrame, rule: Rows) -> pd.Series:
    match = pd.Series(True, observations.index)
    if rule.source is not None:
        match = (observations["source"] == rule.source) | (observations["dataset"] == rule.source)
        if not match.any():
            raise InputError(
                f"the study names no source {rule.source!r}",
                suggest(rule.source, observations["source"].unique()),
            )
    if rule.rows:
        if rule.source is None and observations["dataset"].nunique() > 1:
            raise InputError("rows are named without their source", "Add source = … beside rows.")
        if absent := set(rule.rows) - set(observations["row"][match]):
            raise InputError(
                f"the study names {name_rows(absent)}, where there are no such data",
                "Rows are lines of the file; the header is a line too.",
                file=rule.source or "",
            )
        match &= observations["row"].isin(rule.rows)
    numeric = observations.select_dtypes("number")
    for name in rule.where:
        if name not in numeric:
            raise InputError(
                f"the study has a condition on {name!r}, which is no column", suggest(name, numeric.columns)
            )
    match &= inside(rule.where, States.of(numeric))
    if rule.quantity:
        match &= observations["quantity"] == rule.quantity
    if not match.any():
        warn(f"a rule of the study matches no row: {rule.model_dump(exclude_defaults=True)}")
    return match
