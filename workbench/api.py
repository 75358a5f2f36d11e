"""What the commands do, for Python. `import workbench` offers all of it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from threadpoolctl import threadpool_limits

from workbench.assessment.comparison import Comparison, consensus_model, run_comparison
from workbench.assessment.deviations import residual_table
from workbench.assessment.result import FitResult, run
from workbench.chemistry.solutes import solute_list
from workbench.data.dataset import Dataset
from workbench.data.options import ReadOptions
from workbench.data.reading import DataLike, read, read_dataset
from workbench.errors import InputError, suggest
from workbench.exchange.latex import parameters_as_latex
from workbench.exchange.phreeqc import parameters_as_phreeqc
from workbench.exchange.spreadsheet import parameters_as_csv
from workbench.files import staged
from workbench.fitting.estimation import estimate
from workbench.fitting.inputs import gather
from workbench.fitting.study import Study, load_study
from workbench.models.base import Model
from workbench.models.registry import model_class
from workbench.resources import bundled, is_bundled
from workbench.schema import validate
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet, load_parameters

__all__ = [
    "bundled_datasets",
    "compare",
    "export_parameters",
    "fit",
    "isotherm",
    "load_parameters",
    "read_dataset",
    "residuals",
]

Tables: TypeAlias = DataLike | Sequence[DataLike]
SetLike = str | Path | ParameterSet
_EXPORTS = {"phreeqc": parameters_as_phreeqc, "latex": parameters_as_latex, "csv": parameters_as_csv}


def _as_list(tables: Tables) -> list[DataLike]:
    return [tables] if isinstance(tables, str | Path | Dataset | pd.DataFrame) else list(tables)


class _Given(dict[str, Any]):
    """Tables and sets that are objects, under the names by which a study refers to them."""

    def refer(self, item: DataLike | ParameterSet) -> str:
        if isinstance(item, str | Path):
            return str(item)
        base = "table" if isinstance(item, pd.DataFrame) else item.name
        name = base if base not in self else f"{base}-{len(self) + 1}"
        self[name] = item
        return name

    def entries(self, tables: Tables, options: dict[str, Any]) -> list[dict[str, Any]]:
        return [{"name": self.refer(table), **options} for table in _as_list(tables)]


def _input_paths(items: Iterable[Dataset | ParameterSet | None]) -> list[Path]:
    return [item.path for item in items if item is not None and item.path]


def fit(
    study: str | Path | None = None,
    *,
    add: Tables = (),
    model: str | type[Model] | None = None,
    data: Tables = (),
    prior: SetLike | None = None,
    out: str | Path | None = None,
    read_options: dict[str, Any] | None = None,
    **settings: Any,
) -> FitResult:
    """Run a study, perhaps with tables to `add`; or fit a `model` to `data`. With `out`, write the
    report there.

    `model` is a name or your own subclass of `Model`. `settings` are keys of a study file, such as `solute`,
    `loss`, `bootstrap` or `parameters`. `read_options` are keys of a study's [[data]], for `add` and `data`.
    """
    given, own_model = _Given(), model if isinstance(model, type) else None
    base, path = load_study(study) if study is not None else (None, None)
    if base is None and not (model and _as_list(data) + _as_list(add)):
        raise InputError("there is nothing to fit", "Name a study, or give --model and --data.")
    content = (base.content() if base else {"data": []}) | {
        key: value for key, value in settings.items() if value is not None
    }
    content |= {"model": model if isinstance(model, str) else model.name} if model else {}
    content |= {"prior": given.refer(prior)} if prior is not None else {}
    added = given.entries([*_as_list(data), *_as_list(add)], read_options or {})
    chosen = validate(Study, content | {"data": content["data"] + added}, path or "settings")
    name = path.stem if path else chosen.model
    with threadpool_limits(1):  # the matrices are narrow: threads slow them, and would change the last digits
        old = _result_before(base, path, own_model) if base and path and added else None
        if (
            old
            and not (chosen.prior or chosen.start)
            and old.model.name == chosen.model
            and old.dropped_terms
        ):
            # Terms that the old data support stay; only the others are put to the test again.
            chosen = chosen.model_copy(update={"start": [name if old.path else given.refer(old)]})
        inputs = gather(chosen, given, own_model)
        if base and added:
            inputs.widen_range(inputs.datasets[len(base.data) :])
        result = run(name, inputs, old)
        if out is not None:
            read_files = _input_paths([*inputs.datasets, inputs.prior, *inputs.starts]) + (
                [path] if path else []
            )
            _write_fit(result, Path(out), read_files, given, unchanged_study=path if chosen == base else None)
    return result


def _result_before(study: Study, path: Path, own_model: type[Model] | None) -> ParameterSet:
    if is_bundled(path, "study"):
        return load_parameters(bundled("parameter set")[path.stem])
    return estimate(f"{path.stem} before", gather(study, None, own_model)).parameters


def _write_fit(
    result: FitResult, out: Path, inputs: list[Path], given: _Given, unchanged_study: Path | None
) -> None:
    from workbench.reporting.fit_page import write_fit_page
    from workbench.reporting.page import save_csv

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


def compare(
    data: Tables,
    *,
    solute: str | None = None,
    against: SetLike | None = None,
    model: str | type[Model] | None = None,
    out: str | Path | None = None,
    read_options: dict[str, Any] | None = None,
) -> Comparison:
    """Judge each source against a parameter set or, without one, against a robust fit of `model` to
    them all.
    """
    given, own_model, options = _Given(), model if isinstance(model, type) else None, read_options or {}
    reference = load_parameters(against, own_model) if against is not None else None
    if reference and solute and set(solute_list(solute)) != set(reference.solutes):
        raise InputError(
            f"{reference.name} is a set for {'+'.join(reference.solutes)}, not {solute}",
            "Mend --solute or --against.",
        )
    solute = "+".join(reference.solutes) if reference else solute
    reading = validate(
        ReadOptions,
        {"solute": solute} | {k: v for k, v in options.items() if k in ReadOptions.model_fields},
        "options",
    )
    known = type(reference.model) if reference else model_class(model) if isinstance(model, str) else model
    datasets = [read(table, reading, known.columns() if known else ()) for table in _as_list(data)]
    chosen = known or model_class(consensus_model(datasets))
    content = {
        "model": chosen.name,
        "solute": solute,
        "loss": "cauchy",
    }
    study = validate(Study, content | {"data": given.entries(datasets, options)}, "settings")
    with threadpool_limits(1):
        inputs = gather(study, given, chosen, reference.model if reference else None)
        comparison = run_comparison(inputs, reference)
        if out is not None:
            from workbench.reporting.comparison_page import write_comparison_page

            with staged(Path(out), _input_paths([*datasets, reference])) as stage:
                write_comparison_page(comparison, stage)
    return comparison


def residuals(params: SetLike, data: Tables, read_options: dict[str, Any] | None = None) -> pd.DataFrame:
    """Measured − model for every row of the tables, with nothing fitted."""
    parameters, given = load_parameters(params), _Given()
    content = {
        "model": parameters.model.name,
        "solute": "+".join(parameters.solutes),
        "data": given.entries(data, read_options or {}),
    }
    inputs = gather(validate(Study, content, "settings"), given, type(parameters.model), parameters.model)
    return residual_table(parameters, inputs.observations)


def bundled_datasets(solute: str | None = None) -> list[Dataset]:
    """All that are bundled, or those that hold the solute."""
    datasets = [read(path, ReadOptions()) for path in bundled("dataset").values()]
    return [
        dataset for dataset in datasets if solute is None or set(solute_list(solute)) <= set(dataset.solutes)
    ]


def isotherm(
    params: SetLike,
    T_K: float | Sequence[float] | None = None,
    p_MPa: float | None = None,
    *,
    data: Tables = (),
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Saturation branches and invariant points at each temperature.

    With `out`, the phase diagram, with `data` on it.
    """
    parameters = load_parameters(params)
    temperatures: Sequence[float | None] = [T_K] if T_K is None or isinstance(T_K, float | int) else T_K
    table = pd.concat([parameters.isotherm(T, p_MPa) for T in temperatures], ignore_index=True)
    if out is not None:
        from workbench.reporting.page import Page, save_csv
        from workbench.reporting.sections import add_phase_diagram

        seen = [d.name for d in parameters.stored.provenance.datasets if d.name in bundled("dataset")]
        datasets = [read_dataset(item, "+".join(parameters.solutes)) for item in _as_list(data)]
        datasets = datasets or [read(name, ReadOptions()) for name in seen]
        page = Page(f"Solubility of {' + '.join(parameters.solutes)} from {parameters.name}")
        page.bullets(
            [f"Range of the set: {describe(parameters.domain.range)}.", *parameters.stored.cautions],
            lead=True,
        )
        add_phase_diagram(page, parameters, table, datasets)
        with staged(Path(out), _input_paths([*datasets, parameters])) as stage:
            page.write(stage)
            save_csv(table, stage / "isotherm.csv")
    return table


def export_parameters(params: SetLike, format: str) -> str:
    """The set as text, in the format "phreeqc", "latex" or "csv"."""
    if format not in _EXPORTS:
        raise InputError(f"there is no format {format!r}", suggest(format, _EXPORTS))
    return _EXPORTS[format](load_parameters(params))
