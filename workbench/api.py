"""What the commands do, for Python. `import workbench` offers all of it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from threadpoolctl import threadpool_limits

from workbench.assessment.comparison import Comparison, run_comparison
from workbench.assessment.deviations import residual_table
from workbench.assessment.result import FitResult, run
from workbench.chemistry.solutes import solute_list
from workbench.data.dataset import Dataset
from workbench.data.options import ReadOptions
from workbench.data.reading import DataLike, read, read_dataset
from workbench.errors import InputError, suggest, warn
from workbench.exchange.latex import parameters_as_latex
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc import parameters_as_phreeqc
from workbench.exchange.phreeqc_database import is_database
from workbench.exchange.spreadsheet import parameters_as_csv
from workbench.files import staged
from workbench.fitting.estimation import estimate
from workbench.fitting.inputs import gather
from workbench.fitting.model_choice import suitable_model
from workbench.fitting.study import Study, is_study, load_study
from workbench.models.base import Model
from workbench.models.registry import model_class
from workbench.resources import bundled, is_bundled
from workbench.schema import validate
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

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
    study: Any = None,
    *,
    add: Tables = (),
    model: str | type[Model] | None = None,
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
        model: A model's name, or your own subclass of `Model`; by default, the one that suits the data.
        data: Tables to fit: files, bundled names, "doi:…", DataFrames or datasets.
        prior: A set that holds wherever the data say nothing.
        out: A folder for `parameters.json` and the report.
        read_options: Keys of a study's [[data]], for `add` and `data`.
        **settings: Keys of a study file, such as `solute`, `start`, `loss`, `bootstrap` or `parameters`.

    Returns:
        The parameter set with its residuals, deviations and validation.

    Example:
        >>> result = fit(data="safarov_volume", prior="rowland-cacl2")
        >>> result.parameters.model.name, len(result.residuals)
        ('pitzer-volume', 240)
    """
    given, own_model = _Given(), model if isinstance(model, type) else None
    tables = [*_as_list(data), *_as_list(add)]
    if study is not None and not is_study(study):
        study, tables = None, [*_as_list(study), *tables]
    base, path = load_study(study) if study is not None else (None, None)
    if base is None and not tables:
        raise InputError("there is nothing to fit", "Name a study, or tables of measurements.")
    if base is None and model is None:
        model = _model_for(tables, settings.get("solute"), read_options or {}, prior)
    content = (base.content() if base else {"data": []}) | {
        key: value for key, value in settings.items() if value is not None
    }
    content |= {"model": model if isinstance(model, str) else model.name} if model else {}
    content |= {"prior": given.refer(prior)} if prior is not None else {}
    if (start := content.get("start")) is not None:
        content["start"] = [
            given.refer(item) for item in (start if isinstance(start, list | tuple) else [start])
        ]
    added = given.entries(tables, read_options or {})
    chosen = validate(Study, content | {"data": content["data"] + added}, path or "settings")
    name = path.stem if path else chosen.model
    with threadpool_limits(1):  # the matrices are narrow: threads slow them, and would change the last digits
        old = _result_before(base, path, own_model) if base and path and added else None
        inputs = gather(chosen, given, own_model)
        if base and added:
            inputs.widen_range(inputs.datasets[len(base.data) :])
        result = run(name, inputs, old)
        if base and added:
            result.added = [
                s for table in inputs.datasets[len(base.data) :] for s in table.frame["source"].unique()
            ]
        if out is not None:
            read_files = _input_paths([*inputs.datasets, inputs.prior, *inputs.starts]) + (
                [path] if path else []
            )
            _write_fit(result, Path(out), read_files, given, unchanged_study=path if chosen == base else None)
    return result


def _reading(solute: str | None, options: dict[str, Any]) -> ReadOptions:
    known = {key: value for key, value in options.items() if key in ReadOptions.model_fields}
    return validate(ReadOptions, {"solute": solute} | known, "options")


def _model_for(
    tables: list[DataLike], solute: str | None, options: dict[str, Any], prior: SetLike | None
) -> str:
    """That of the prior, or else the one that suits what was measured."""
    if prior is not None and not is_database(prior):
        return load_parameters(prior).model.name
    name = suitable_model([read(table, _reading(solute, options)) for table in tables], solute)
    warn(f"no model is named; taken as {name}, which suits what was measured")
    return name


def _set_for(
    params: SetLike, model: type[Model] | None, tables: Tables, solute: str | None, options: dict[str, Any]
) -> ParameterSet:
    """From a database, the salts that the tables hold."""
    if not solute and not isinstance(params, ParameterSet) and is_database(params):
        datasets = [read(table, _reading(None, options)) for table in _as_list(tables)]
        solute = "+".join(salt for dataset in datasets for salt in dataset.solutes)
    return load_parameters(params, model, solute=solute)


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
    """Judge each source against a parameter set, or against what the other laboratories give without it.

    Args:
        data: The tables.
        solute: The salt or salts whose rows to use.
        against: The reference: a parameter set or a PHREEQC database.
        model: Without a reference, the model to fit to the others; by default, the one that suits the data.
        out: A folder for the report.
        read_options: Keys of a study's [[data]].

    Returns:
        A verdict, an offset and a scale error for each source, and the pairs of sources.

    Example:
        >>> comparison = compare("kumar1986_volume", against="rowland-cacl2")
        >>> comparison.sources["verdict"][0].split()[0].rstrip(":")
        'discordant'
    """
    given, own_model, options = _Given(), model if isinstance(model, type) else None, read_options or {}
    reference = None if against is None else _set_for(against, own_model, data, solute, options)
    if reference and solute and set(solute_list(solute)) != set(reference.solutes):
        raise InputError(
            f"{reference.name} is a set for {'+'.join(reference.solutes)}, not {solute}",
            "Mend --solute or --against.",
        )
    solute = "+".join(reference.solutes) if reference else solute
    reading = _reading(solute, options)
    known = type(reference.model) if reference else model_class(model) if isinstance(model, str) else model
    datasets = [read(table, reading, known.columns() if known else ()) for table in _as_list(data)]
    chosen = known or model_class(suitable_model(datasets, solute))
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
    """Measured − model for every row of some tables, with nothing fitted.

    Args:
        params: A parameter set or a PHREEQC database.
        data: The tables.
        read_options: Keys of a study's [[data]].

    Returns:
        A row for each measurement, with `measured`, `model`, `residual` and `used`.

    Example:
        >>> round(float(residuals("safarov-cacl2", "safarov_volume")["residual"].abs().mean()), 2)
        0.22
    """
    parameters, given = _set_for(params, None, data, None, read_options or {}), _Given()
    content = {
        "model": parameters.model.name,
        "solute": "+".join(parameters.solutes),
        "data": given.entries(data, read_options or {}),
    }
    inputs = gather(validate(Study, content, "settings"), given, type(parameters.model), parameters.model)
    return residual_table(parameters, inputs.observations)


def bundled_datasets(solute: str | None = None) -> list[Dataset]:
    """The datasets that come with the workbench.

    Args:
        solute: Only those that hold this salt, or all these salts.

    Returns:
        The datasets.

    Example:
        >>> "safarov_volume" in [dataset.name for dataset in bundled_datasets("CaCl2")]
        True
    """
    datasets = [read(path, ReadOptions()) for path in bundled("dataset").values()]
    return [
        dataset for dataset in datasets if solute is None or set(solute_list(solute)) <= set(dataset.solutes)
    ]


def isotherm(
    params: SetLike,
    T_K: float | Sequence[float] | None = None,
    p_MPa: float | None = None,
    *,
    solute: str | None = None,
    data: Tables = (),
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Saturation branches and invariant points, with their intervals.

    Args:
        params: A set with solids, or a PHREEQC database.
        T_K: One temperature or several. For one salt, none gives the solubility against temperature.
        p_MPa: The pressure; by default 1 atm.
        solute: The salts to take from a database.
        data: Measured solubilities to draw; by default, the bundled ones that the set was fitted to.
        out: A folder for the phase diagram.

    Returns:
        A row for each point; its `kind` is "branch", "invariant" or "no solution".

    Example:
        >>> table = isotherm("pitzer.dat", 298.15, solute="NaCl+KCl")
        >>> table.query("kind == 'invariant'")["m_KCl_mol_kg"].round(1).tolist()
        [2.1]
    """
    parameters = load_parameters(params, solute=solute)
    temperatures: Sequence[float | None] = [T_K] if T_K is None or isinstance(T_K, float | int) else T_K
    table = pd.concat([parameters.isotherm(T, p_MPa) for T in temperatures], ignore_index=True)
    if out is not None:
        from workbench.reporting.page import Page, save_csv
        from workbench.reporting.solubility_sections import add_phase_diagram, add_tie_lines

        seen = [d.name for d in parameters.stored.provenance.datasets if d.name in bundled("dataset")]
        datasets = [read_dataset(item, "+".join(parameters.solutes)) for item in _as_list(data)]
        datasets = datasets or [read(name, ReadOptions()) for name in seen]
        page = Page(f"Solubility of {' + '.join(parameters.solutes)} from {parameters.name}")
        page.bullets(
            [f"Range of the set: {describe(parameters.domain.range)}.", *parameters.stored.cautions],
            lead=True,
        )
        add_phase_diagram(page, parameters.solutes, table, datasets)
        add_tie_lines(page, parameters.solutes, datasets)
        with staged(Path(out), _input_paths([*datasets, parameters])) as stage:
            page.write(stage)
            save_csv(table, stage / "isotherm.csv")
    return table


def export_parameters(params: SetLike, format: str, *, solute: str | None = None) -> str:
    """A parameter set as text for another program. A PHREEQC block is first checked in the engine.

    Args:
        params: The set.
        format: "phreeqc", "latex" or "csv".
        solute: The salts to take from a database.

    Returns:
        The text.

    Example:
        >>> "PITZER" in export_parameters("nacl-kcl-solubility", "phreeqc")
        True
    """
    if format not in _EXPORTS:
        raise InputError(f"there is no format {format!r}", suggest(format, _EXPORTS))
    return _EXPORTS[format](load_parameters(params, solute=solute))
