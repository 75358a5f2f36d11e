"""`fit`, and what it writes."""

from collections.abc import Collection
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.api.arguments import Given, SetLike, Tables, as_list, input_paths, reading_options
from workbench.api.result import FitResult
from workbench.data.reading import DataLike, read
from workbench.errors import InputError, suggest, warn
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database
from workbench.files import check_folder, staged
from workbench.fitting.estimation import estimate
from workbench.fitting.studies.inputs import gather
from workbench.fitting.studies.model_choice import suitable_model
from workbench.fitting.studies.study import Study, is_study, load_study
from workbench.models.base import Model
from workbench.models.equations.formula import is_formula
from workbench.models.equations.model import FORMULA, ModelLike, model_of_code
from workbench.resources import bundled, is_bundled
from workbench.schema import validate
from workbench.sets.parameter_set import ParameterSet
from workbench.threads import one_thread


def fit(
    study: Any = None,
    *,
    add: Tables = (),
    new: Collection[str] = (),
    model: ModelLike | None = None,
    data: Tables = (),
    prior: SetLike | None = None,
    out: str | Path | None = None,
    read_options: dict[str, Any] | None = None,
    **settings: Any,
) -> FitResult:
    """Fit a study or tables, and assess the result.

    Args:
        study: A study's file or bundled name; or tables to fit.
        add: Tables to fit together with the study's.
        new: The names of those of the study's own tables that count as added: the study's range grows to
            hold them, and the report says how they agree with the rest.
        model: A model's name, a formula such as "y = a + b*x", a function, an `lmfit.Model` or your own
            subclass of `Model`; by default, the built-in model that suits the data.
        data: Tables to fit: files, bundled names, "doi:…", DataFrames or datasets.
        prior: A parameter set to rely on where there are no data.
        out: A folder for `parameters.json` and the report.
        read_options: Keys of a study's [[data]], for `add` and `data`.
        **settings: Keys of a study file, such as `solute`, `errors`, `loss` or `bootstrap`. `parameters`
            takes starting values such as `{"a": 1}`, or `lmfit.Parameters` with bounds and ties. `quantity`
            is the column that a function or an `lmfit.Model` predicts. `checks=False` gives only the fit.

    Returns:
        The parameter set with its residuals, deviations and validation.

    Example:
        >>> result = fit(data="safarov_volume", prior="rowland-cacl2")
        >>> result.parameters.model.name, len(result.residuals)
        ('pitzer-volume', 240)
    """
    check_folder(out)
    given, own_model = Given(), model_of_code(model)
    tables = [*as_list(data), *as_list(add)]
    if study is not None and not is_study(study):
        study, tables = None, [*as_list(study), *tables]
    base, path = load_study(study) if study is not None else (None, None)
    if base is None and not tables:
        raise InputError("there is nothing to fit", "Name a study, or tables of measurements.")
    if (
        base is None
        and model is None
        and isinstance(prior, ParameterSet)
        and getattr(prior.model, "function", None)
    ):
        own_model = type(prior.model)
        settings.setdefault("quantity", prior.model.quantities[0])
    elif base is None and model is None:
        model = _model_for(tables, settings.get("solute"), read_options or {}, prior)
    if isinstance(settings.get("weights"), np.ndarray | pd.Series):
        raise InputError(
            "`weights` takes rules of a study, not a weight for each row",
            "Put each row's standard uncertainty in a column, such as u_y for y, and give errors='stated'.",
        )
    content = (base.content() if base else {"data": []}) | {
        key: value for key, value in settings.items() if value is not None
    }
    content |= {"model": own_model.name if own_model else model} if own_model or model else {}
    content |= {"prior": given.refer(prior)} if prior is not None else {}
    if (start := content.get("start")) is not None:
        content["start"] = [
            given.refer(item) for item in (start if isinstance(start, list | tuple) else [start])
        ]
    added = given.entries(tables, read_options or {})
    chosen = validate(Study, content | {"data": content["data"] + added}, path or "settings")
    if unknown := set(new) - set(names := [entry.name for entry in chosen.data]):
        raise InputError(f"the study has no table {min(unknown)!r}", suggest(min(unknown), names))
    name = path.stem if path else FORMULA if is_formula(chosen.model) and not own_model else chosen.model
    with one_thread():
        old = _result_before(base, path, own_model) if base and path and added else None
        inputs = gather(chosen, given, own_model)
        are_new = [
            entry.name in new or bool(base and i >= len(base.data)) for i, entry in enumerate(chosen.data)
        ]
        if new_tables := list(compress(inputs.datasets, are_new)):
            inputs.widen_range(new_tables)
        result = FitResult.run(name, inputs, old)
        result.added = [source for table in new_tables for source in table.frame["source"].unique()]
        if out is not None:
            read_files = input_paths([*inputs.datasets, inputs.prior, *inputs.starts]) + (
                [path] if path else []
            )
            _write_fit(result, Path(out), read_files, given, unchanged_study=path if chosen == base else None)
    return result


def _model_for(
    tables: list[DataLike], solute: str | None, options: dict[str, Any], prior: SetLike | None
) -> str:
    """Return the model of the prior, or else the one that suits what was measured."""
    if prior is not None and not is_database(prior):
        model = load_parameters(prior).model
        return model.equation if model.name == FORMULA else model.name
    name = suitable_model(
        [read(table, reading_options(solute, options)) for table in tables], solute, every_kind=True
    )
    warn(f"no model is named; taken as {name}, which suits what was measured")
    return name


def _result_before(study: Study, path: Path, own_model: type[Model] | None) -> ParameterSet:
    if is_bundled(path, "study"):
        return load_parameters(bundled("parameter set")[path.stem])
    return estimate(f"{path.stem} before", gather(study, None, own_model)).parameters


def _write_fit(
    result: FitResult, out: Path, inputs: list[Path], given: Given, unchanged_study: Path | None
) -> None:
    from workbench.reporting.pages.fit import write_fit_page
    from workbench.reporting.pages.page import save_csv

    with staged(out, inputs) as stage:
        result.parameters.save(stage / "parameters.json")
        write_fit_page(result, stage)

        def as_file(name: str, kind: str) -> str:
            """What was given as an object is stored beside the study, so that the study can be repeated."""
            item = given.get(name)
            if item is None:
                return name
            file = f"input-{list(given).index(name) + 1}.{'json' if kind == 'parameter set' else 'csv'}"
            if isinstance(item, ParameterSet):
                item.save(stage / file)
            else:
                save_csv(
                    item if isinstance(item, pd.DataFrame) else item.table.join(item.unused),
                    stage / file,
                    digits=17,
                )
            return file

        own_file = out / "study.toml"
        if not (unchanged_study and own_file.exists() and own_file.samefile(unchanged_study)):
            text = result.study.relative_to(out, keep=set(given)).with_references(as_file).to_toml()
            (stage / "study.toml").write_text(text, encoding="utf-8", newline="\n")
