"""The commands that fit nothing of their own."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.api.arguments import (
    Given,
    SetLike,
    Tables,
    as_list,
    input_paths,
    reading_options,
    set_for,
    study_in_place_of,
)
from workbench.assessment.comparison import Comparison, run_comparison
from workbench.assessment.deviations import residual_table
from workbench.chemistry.ions import ions_of
from workbench.chemistry.solutes import solute_list
from workbench.data.dataset import Dataset
from workbench.data.options import NamedColumns, ReadOptions
from workbench.data.reading import DataLike, read
from workbench.errors import InputError, suggest, warn
from workbench.exchange.by_salt import best_set
from workbench.exchange.latex import parameters_as_latex
from workbench.exchange.loading import load_parameters, salt_named_by
from workbench.exchange.phreeqc.export import parameters_as_database, parameters_as_phreeqc
from workbench.exchange.spreadsheet import parameters_as_csv
from workbench.files import check_folder, staged
from workbench.fitting.studies.inputs import gather, read_tables
from workbench.fitting.studies.model_choice import suitable_model
from workbench.fitting.studies.study import Study
from workbench.models.equations.model import EquationModel, ModelLike, model_of_code, named_columns
from workbench.notices import one_request
from workbench.resources import bundled
from workbench.schema import validate
from workbench.sets.domain import describe
from workbench.sets.saturation import boundary, drawable_salts
from workbench.sets.tables import read_dataset, read_states
from workbench.threads import one_thread

_EXPORTS = {
    "phreeqc": parameters_as_phreeqc,
    "phreeqc-database": parameters_as_database,
    "latex": parameters_as_latex,
    "csv": parameters_as_csv,
}


def compare(
    data: Tables,
    *,
    solute: str | None = None,
    against: SetLike | None = None,
    model: ModelLike | None = None,
    out: str | Path | None = None,
    read_options: dict[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    quantity: str | None = None,
) -> Comparison:
    """Judge each source against a parameter set, or against what the other laboratories give without it.

    Args:
        data: The tables; or a study, whose tables, exclusions and model are then taken.
        solute: The salt or salts whose rows to use.
        against: The reference: a parameter set or a PHREEQC database.
        model: Without a reference, the model to fit to the others, in any form that `fit` takes; by default,
            the built-in one that suits the data.
        out: A folder for the report.
        read_options: Keys of a study's [[data]].
        parameters: Starting values, bounds and ties for the model, as for `fit`.
        quantity: The column that a function or an `lmfit.Model` predicts.

    Returns:
        A verdict, an offset and a scale error for each source, and the pairs of sources.

    Example:
        >>> comparison = compare("oakes1990_volume", against="rowland-cacl2")
        >>> comparison.sources["verdict"][0].split()[0]
        'agrees'
    """
    check_folder(out)
    given, own_model, options = Given(), model_of_code(model), read_options or {}
    study = study_in_place_of(data)
    solute = solute or (study.solute if study else None)
    tables: list[Any] = [entry.name for entry in study.data] if study else as_list(data)
    reference = None if against is None else set_for(against, own_model, tables, solute, options)
    if reference and solute and set(solute_list(solute)) != set(reference.solutes):
        raise InputError(
            f"{reference.name} is a parameter set for {'+'.join(reference.solutes)}, not {solute}",
            "Correct --solute or --against.",
        )
    solute = "+".join(reference.solutes) if reference else solute
    content: dict[str, Any] = {"solute": solute, "loss": "cauchy"}
    if reference:
        own_model, name = type(reference.model), reference.model.name
    elif model is not None:
        name = own_model.name if own_model else str(model)
    elif study:
        name = study.model
    else:
        tables = [read(table, reading_options(solute, options)) for table in tables]
        name = suitable_model(tables, solute)
    content = (
        study.content_for(name) if study else {"model": name, "data": given.entries(tables, options)}
    ) | content
    content |= {key: value for key, value in (("parameters", parameters), ("quantity", quantity)) if value}
    with one_thread():
        inputs = gather(
            validate(Study, content, "settings"), given, own_model, reference.model if reference else None
        )
        for notice in inputs.notices if isinstance(inputs.model, EquationModel) else ():
            warn(notice)
        comparison = run_comparison(inputs, reference)
        if out is not None:
            from workbench.reporting.pages.comparison import write_comparison_page

            with staged(Path(out), input_paths([*inputs.datasets, reference])) as stage:
                write_comparison_page(comparison, stage)
    return comparison


def residuals(params: SetLike, data: Tables, read_options: dict[str, Any] | None = None) -> pd.DataFrame:
    """Return measured − model for every row of some tables. Nothing is fitted.

    Args:
        params: A parameter set or a PHREEQC database.
        data: The tables.
        read_options: Keys of a study's [[data]].

    Returns:
        A row for each measurement, with `measured`, `model`, `residual` and `used`.

    Example:
        >>> round(float(residuals("safarov-cacl2", "safarov_volume")["residual"].abs().mean()), 2)
        0.21
    """
    parameters, given = set_for(params, None, data, None, read_options or {}), Given()
    content = {
        "model": parameters.model.name,
        "solute": "+".join(parameters.solutes),
        "data": given.entries(data, read_options or {}),
    }
    inputs = gather(validate(Study, content, "settings"), given, type(parameters.model), parameters.model)
    return residual_table(parameters, inputs.observations)


def predict_table(
    params: SetLike, data: DataLike, read_options: dict[str, Any] | None = None
) -> pd.DataFrame:
    """Predict at each row of a table, which may have any of the headers and units that `fit` reads.

    Args:
        params: The parameter set.
        data: A table of states, or a sheet of analyses.
        read_options: Keys of a study's [[data]].

    Returns:
        What `ParameterSet.predict` returns.

    Example:
        >>> states = pd.DataFrame({"t/°C": [25], "p/bar": [1], "NaCl (wt%)": [10]})
        >>> predict_table("nacl-volume", states)["rho_kg_m3"].round().tolist()
        [1069.0]
    """
    parameters = load_parameters(params)
    with one_request():
        states = read_states(data, parameters.solutes, read_options or {}, named_columns(parameters.model))
        return parameters.predict(states)


def bundled_datasets(solute: str | None = None) -> list[Dataset]:
    """Return the datasets that come with the workbench.

    Args:
        solute: Return only the datasets that have this salt, or all of these salts.

    Returns:
        The datasets.

    Example:
        >>> "safarov_volume" in [dataset.name for dataset in bundled_datasets("CaCl2")]
        True
    """
    salts = solute_list(solute or "")

    def holds(dataset: Dataset) -> bool:
        if not set(salts) <= set(dataset.solutes):
            return False
        # The densities of a mixture say nothing of one of its salts alone.
        return "rho_kg_m3" not in dataset.frame or len(dataset.select(salts)) > 0

    return [deepcopy(dataset) for dataset in _every_bundled_dataset() if not salts or holds(dataset)]


@cache
def _every_bundled_dataset() -> list[Dataset]:
    return [read(path, ReadOptions()) for path in bundled("dataset").values()]


def isotherm(
    params: SetLike,
    T_K: float | Sequence[float] | None = None,
    p_MPa: float | None = None,
    *,
    solute: str | None = None,
    data: Tables = (),
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Return the saturation branches and invariant points of a phase diagram, with their intervals.

    Args:
        params: A parameter set with solids, or a PHREEQC database.
        T_K: One temperature or several. For one salt, none gives the solubility against temperature.
        p_MPa: The pressure; by default 1 atm.
        solute: The salts or ions to take from a database, or from a set of more than two salts.
        data: Measured solubilities to draw, or a study that has them. By default they are the bundled ones
            that the set was fitted to, or for four ions the bundled ones of those ions.
        out: A folder for the phase diagram.

    Returns:
        A row for each point; its `kind` is "branch", "invariant" or "no solution", and for four ions
        also "field".

    Example:
        >>> table = isotherm("pitzer.dat", 298.15, solute="NaCl+KCl")
        >>> table.query("kind == 'invariant'")["m_KCl_mol_kg"].round(1).tolist()
        [2.1]
    """
    temperatures: Sequence[float | None] = [T_K] if T_K is None or isinstance(T_K, float | int) else T_K
    if salt := salt_named_by(params):
        params = best_set(salt, ask=lambda own: pd.concat([own.isotherm(T, p_MPa) for T in temperatures]))
    parameters = load_parameters(params, solute=solute)
    if len(parameters.solutes) > 2:
        parameters = parameters.for_salts(
            drawable_salts(solute_list(solute) if solute else parameters.solutes)
        )
    with one_request():
        table = pd.concat([parameters.isotherm(T, p_MPa) for T in temperatures], ignore_index=True)
    if out is not None:
        from workbench.reporting.pages.page import Page, save_csv
        from workbench.reporting.pages.solubility_sections import (
            add_phase_diagram,
            add_tie_lines,
            saturated_liquids,
        )

        seen = [d.name for d in parameters.stored.provenance.datasets if d.name in bundled("dataset")]
        if len(parameters.solutes) > 2:
            # Measurements of four ions are the test of a set, and not among those.
            labels = {ion.label for ion in ions_of(parameters.solutes)}
            seen = [name for name in bundled("dataset") if labels <= set(name.split("_"))]
        if study := study_in_place_of(data):
            datasets = read_tables(study, {}, study.solute, NamedColumns())
        else:
            datasets = [read_dataset(item, "+".join(parameters.solutes)) for item in as_list(data)]
        datasets = datasets or [read(name, ReadOptions()) for name in seen]
        page = Page(f"Solubility of {' + '.join(parameters.solutes)} from {parameters.name}")
        page.bullets(
            [
                f"Range of the parameter set: {describe(parameters.domain.range)}.",
                *parameters.stored.cautions,
            ],
            lead=True,
        )
        states = table[["T_K", "p_MPa"]].drop_duplicates().to_numpy()
        is_ternary = len(parameters.solutes) == 2
        drawn = (
            pd.concat([boundary(parameters, T, p, 40, True) for T, p in states], ignore_index=True)
            if is_ternary
            else table
        )
        add_phase_diagram(page, parameters, drawn, saturated_liquids(datasets, parameters.solutes))
        add_tie_lines(page, parameters.solutes, datasets)
        with staged(Path(out), input_paths([*datasets, parameters])) as stage:
            page.write(stage)
            save_csv(table, stage / "isotherm.csv")
    return table


def export_parameters(params: SetLike, format: str, *, solute: str | None = None) -> str:
    """Return a parameter set as text for another program. A PHREEQC block is first checked in PHREEQC.

    Args:
        params: The parameter set.
        format: "phreeqc" for blocks, "phreeqc-database" for a whole database, "latex" or "csv".
        solute: The salts to take from a database.

    Returns:
        The text.

    Example:
        >>> "PITZER" in export_parameters("nacl-kcl-solubility", "phreeqc")
        True
    """
    if format not in _EXPORTS:
        raise InputError(f"there is no format {format!r}", suggest(format, _EXPORTS))
    if salt := salt_named_by(params):
        params = best_set(
            salt, ask=lambda own: pd.DataFrame({"text": [_EXPORTS[format](own)], "in_range": True})
        )
    return _EXPORTS[format](load_parameters(params, solute=solute))
