"""From the states that a user asks for to a model's inputs."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.concentrations import (
    COLUMN_FORMS,
    LITRE,
    MILLIGRAMS_PER_LITRE,
    MOLALITIES,
    SCALES,
    Amount,
    ColumnForm,
    to_molalities,
    to_mole_fraction,
)
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.ions import ion_of_column
from workbench.chemistry.quantities import tagged
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset
from workbench.data.readers.formats.cells import SATURATION
from workbench.data.readers.meaning.analyses import Solutes
from workbench.data.readers.meaning.headers import state_with_unit
from workbench.errors import InputError, count, listed, suggest
from workbench.models.base import Model, Values
from workbench.models.equations.model import EquationModel, named_columns
from workbench.models.equations.variables import MOLARITY, derive
from workbench.models.volume.bundled_density import BRINE
from workbench.models.volume.volumetric import DENSITY
from workbench.notices import assume
from workbench.sets.domain import Domain, is_concentration
from workbench.sets.requested_ions import IonOptions, amount_columns, molalities_of, salts_from_ions

SAMPLE = "sample"
_AS_WRITTEN = "as written: "


class Request(States):
    """The inputs of a model.

    If they were made from ions, `shown` has the columns that stand for them in a result.
    """

    shown: dict[str, Array]


def requested_states(
    model: Model,
    domain: Domain,
    given: dict[str, Any],
    values: Values | None = None,
    ions: IonOptions = IonOptions(),  # noqa: B008  it is immutable
) -> Request:
    """Return the model's inputs at the states that a user asked for.

    `given` has numbers or arrays that broadcast, under names that state their units. `values` are the
    parameters, which give the density that a molarity needs.
    """
    written, omitted = [name for name in named_columns(model).names if name in model.inputs], list[str]()
    if isinstance(model, EquationModel):
        written += [name for name in model.inputs if ion_of_column(name) or name == DENSITY]
        given, omitted = _for_an_equation(model, domain, given)
    # These are set aside, so that a column such as `w` is not taken for a concentration.
    given = {_AS_WRITTEN + name if name in written else name: value for name, value in given.items()}
    given = _without_name_of_only_salt(model, given)
    by_ion = amount_columns(model, given, ions.always or bool(ions.balance))
    names = given.pop(SAMPLE, None)
    _refuse_unknown_names(model, [name for name in given if not name.startswith(_AS_WRITTEN)], by_ion)
    given = _with_defaults(model, domain, given)
    given["at_saturation"] = False
    if "p_MPa" in given and np.asarray(given["p_MPa"]).dtype.kind in "OU":
        pressures = np.asarray(given["p_MPa"], dtype=object)
        given["at_saturation"] = np.isin(np.char.lower(pressures.astype(str)), SATURATION)
        given["p_MPa"] = np.where(given["at_saturation"], 1.0, pressures)
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the states are not numbers of matching shapes ({error})",
            "Give lists of one length, or single values.",
        ) from None
    states = States({name: values.flatten() for name, values in zip(given, arrays, strict=True)})
    at_saturation = states.pop("at_saturation") > 0
    if not len(at_saturation):
        raise InputError("no states were given", "Give at least one.")
    _refuse_impossible(states)
    form, shown = None, dict[str, Array]()
    if by_ion:
        _require(states, ["T_K"])
        _settle_pressure(model, states, at_saturation)  # which a litre needs
        inputs, shown = salts_from_ions(model, values, states, ions)
        shown = {name: states.pop(name) for name in by_ion} | shown
        shown |= _measured_density(states)
        states |= inputs
    else:
        form = _to_molalities(model, states)
    states |= {name: states.pop(_AS_WRITTEN + name) for name in written if _AS_WRITTEN + name in states}
    _require(states, model.inputs)
    if "T_K" in states and "p_MPa" in states and not by_ion:
        _settle_pressure(model, states, at_saturation)
    if form:
        _convert(form, model, values, states, ions)
        states |= {} if DENSITY in written else _measured_density(states)
    request = Request({name: states[name] for name in (*model.inputs, *states)})
    request.shown = {
        name: states[name] for name in model.inputs if by_ion and not is_concentration(name)
    } | shown
    if omitted:
        request.shown = {name: own for name, own in (request.shown or request).items() if name not in omitted}
    if names is not None:
        request.shown = {SAMPLE: np.broadcast_to(names, states.size)} | (request.shown or request)
    return request


def _without_name_of_only_salt(model: Model, given: dict[str, Any]) -> dict[str, Any]:
    """Rename a column such as m_NaCl_mol_kg to m_mol_kg, if the model has that salt alone."""
    if len(model.solutes) != 1:
        return given
    # A salt in mg/L is answered by ion, as a laboratory's analysis is.
    forms = [form for form in COLUMN_FORMS if form != MILLIGRAMS_PER_LITRE]
    renamed = {form.column(model.solutes[0]): form.column() for form in forms}
    for named, unnamed in renamed.items():
        if named in given and unnamed in given:
            raise InputError(f"the concentration is given as both {unnamed} and {named}", "Give one.")
    return {renamed.get(name, name): value for name, value in given.items()}


def _refuse_unknown_names(model: Model, names: list[str], by_ion: list[str]) -> None:
    """Refuse a variable that the model does not take. `by_ion` are the amounts that are taken ion by ion."""
    unnamed = ["X", *(form.column() for form in COLUMN_FORMS)]
    if by_ion and (twice := [name for name in names if name in unnamed]):
        raise InputError(f"the concentration is given as both {twice[0]} and {by_ion[0]}", "Give one.")
    amounts = [form.column(salt) for form in COLUMN_FORMS for salt in model.solutes if len(model.solutes) > 1]
    amounts = by_ion + (unnamed if {"X", "m_mol_kg"} & set(model.inputs) else amounts)
    is_per_litre = any(name.startswith("c_") and name in amounts for name in names)
    for name in names:
        if name in (*model.inputs, *amounts) or (name == DENSITY and (by_ion or is_per_litre)):
            continue
        # A near miss of a concentration would be another salt or another unit, so none is suggested.
        if amounts and name.startswith(("m_", "c_", "w_", "mass_percent")):
            examples = (form.column(_labels(model)[0]) for form in COLUMN_FORMS)
            hint = f"It is for {listed(model.solutes, 8)}. Name a concentration like {', '.join(examples)}."
        else:
            hint = f"{suggest(name, [*model.inputs, *amounts])} It takes {', '.join(model.inputs)}."
        raise InputError(f"this parameter set has no variable {name}", hint)


def _measured_density(states: States) -> dict[str, Array]:
    """Take a measured density out of the states, and return it under a name that no prediction has."""
    return {tagged(DENSITY, "measured"): states.pop(DENSITY)} if DENSITY in states else {}


def _for_an_equation(
    model: EquationModel, domain: Domain, given: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Return the request in the model's inputs, and those of them that were filled in.

    A variable such as `t_C` becomes its column. An input that the equation ignores need not be given.
    """
    given = dict(given)
    for name in set(model.conventions.variables) & set(given) - set(model.inputs):
        if state := state_with_unit(name):
            column, unit = state
            given[column] = np.asarray(given.pop(name), dtype=float) * unit.factor + unit.offset
    if MOLARITY in model.inputs and MOLARITY not in given and "m_mol_kg" in given and len(model.solutes) == 1:
        given = _with_molarity(model, _with_defaults(model, domain, given))
    has_amount = any(name not in model.inputs or is_concentration(name) for name in set(given) - {SAMPLE})
    omitted = [n for n in model.ignored_inputs if n not in given and not (is_concentration(n) and has_amount)]
    # The value does not depend on them. The uncertainty is that in the middle of the data.
    middle: dict[str, Any] = {
        n: np.quantile(domain.support.get(n, domain.range[n]), 0.5, method="nearest") for n in omitted
    }
    if "p_MPa" in middle and "T_K" in given:
        with suppress(TypeError, ValueError):  # which are reported later
            middle["p_MPa"] = np.fmax(middle["p_MPa"], water.saturation_pressure(given["T_K"]))
    return given | middle, omitted


def _with_molarity(model: EquationModel, given: dict[str, Any]) -> dict[str, Any]:
    """Add the molarity to a request in molalities, for an equation that was fitted to molarities."""
    if not {"T_K", "p_MPa"} <= set(given) or np.asarray(given["p_MPa"]).dtype.kind in "OU":
        return given  # the lack of the molarity is reported later
    columns = dict(zip(given, np.broadcast_arrays(*map(np.atleast_1d, given.values())), strict=True))
    state = States({name: columns[name].astype(float).ravel() for name in ("T_K", "p_MPa", "m_mol_kg")})
    columns[MOLARITY] = derive(MOLARITY, state, model.solutes).reshape(columns["T_K"].shape)
    assume(
        f"molalities were converted to molarities with the density of {BRINE}",
        "litres are converted with a calculated density",
    )
    return {name: column for name, column in columns.items() if name != "m_mol_kg" or name in model.inputs}


def _require(states: States, names: Sequence[str]) -> None:
    if missing := [name for name in names if name not in states]:
        remedy = "Give each one." if len(missing) > 1 else "Give it."
        if "T_K" in missing:
            remedy += " A temperature is given by a column such as t/°C, or like --T 25C."
        if any(name.endswith("_mol_kg") and name != "m_mol_kg" for name in missing):
            remedy += " For a salt that is absent, give 0."
        raise InputError(f"no value is given for {', '.join(missing)}", remedy)


def states_of(dataset: Dataset, model: Model) -> pd.DataFrame:
    """Return the columns of a table that the model takes.

    A salt that a table of mixtures does not name is not assumed absent.
    """
    if isinstance(model, EquationModel) and not dataset.solutes:
        frame = dataset.with_columns(model.inputs)
        return frame[[name for name in frame if name in model.inputs]]
    if by_ion := dataset.columns_by_ion(model.solutes):
        return dataset.frame[
            [*dataset.frame.columns.intersection([SAMPLE, "T_K", "p_MPa", DENSITY]), *by_ion]
        ]
    absent = [name for name in model.solutes if name not in dataset.solutes] if len(model.solutes) > 1 else []
    if absent and not model.absent_salts_are_zero:
        raise InputError(
            f"it has no column for {absent[0]}",
            f"Add {scales.molality_column(absent[0])}, with 0 if there is none.",
            file=dataset.name,
        )
    if absent:
        assume(f"{dataset.name} has no {' or '.join(absent)}; taken as absent", f"no {' or '.join(absent)}")
    frame = dataset.select(model.solutes).with_columns(model.inputs)
    return frame[[name for name in frame if name in model.inputs or name.endswith("_mol_L")]]


def _with_defaults(model: Model, domain: Domain, given: dict[str, Any]) -> dict[str, Any]:
    if "T_K" in model.inputs and "T_K" not in given and "T_K" not in domain.reach:
        given["T_K"] = domain.axis("T_K", 1)[0]
        own = f"{given['T_K']:g} K"
        assume(f"no temperature is given; taken as the parameter set's own, {own}", own)
    if "p_MPa" in model.inputs and "p_MPa" not in given and "T_K" in given:
        given["p_MPa"] = ONE_ATMOSPHERE
        assume("no pressure is given; taken as 1 atm", "1 atm")
    return given


def _refuse_impossible(states: States) -> None:
    for name, values in states.items():
        share = name == "X" or name.partition("_")[0] == "w"
        upper = 100.0 if name.startswith("mass_percent") else 1.0 if share else np.inf
        bad = np.isinf(values)
        if is_concentration(name) or np.isfinite(upper) or name.endswith(("_mol_L", "_mg_L", "_mol_kg")):
            bad |= (values < 0) | (values >= upper)
        if bad.any():
            raise InputError(
                f"{values[bad][0]:g} is not a possible value",
                "It is a fraction, not a percentage." if share and values[bad][0] > 1 else "Correct it.",
                rows=np.flatnonzero(bad) + 1,
                column=name,
            )


def _labels(model: Model) -> list[str]:
    """Return what stands for each salt in a column's name."""
    return model.solutes if len(model.solutes) > 1 else [""]


def _to_molalities(model: Model, states: States) -> ColumnForm | None:
    """Add the molalities of the model's salts to the states.

    Amounts per litre must wait for the pressure. For them a rough value is added, and their form is returned.
    """
    labels = _labels(model)
    forms = [form for form in COLUMN_FORMS if any(form.column(label) in states for label in labels)]
    found = [form.label for form in forms] + ["X"] * ("X" in states)
    if len(found) > 1:
        raise InputError(f"the concentration is given as both {found[0]} and {found[1]}", "Give one.")
    if "X" in states and "m_mol_kg" in model.inputs:
        states["m_mol_kg"] = to_molalities([Amount("mole fraction", states["X"], np.nan)])[0]
    if not forms:
        return None
    form = forms[0]
    columns = [form.column(label) for label in labels]
    if absent := [salt for salt, column in zip(model.solutes, columns, strict=False) if column not in states]:
        if not model.absent_salts_are_zero:
            raise InputError(
                f"no value is given for {', '.join(c for c in columns if c not in states)}",
                "Give it. For a salt that is absent, give 0.",
            )
        assume(f"no {' or '.join(absent)} is given; taken as absent", f"no {' or '.join(absent)}")
        states |= {column: states.full(0.0) for column in columns if column not in states}
    if SCALES[form.scale].basis == LITRE:
        _add_molalities(
            model, states, np.array([amount.moles for _, amount in _solutes(form, model, states)])
        )
        return form
    if form == MOLALITIES:
        _add_molalities(model, states, np.array([states[column] for column in columns]))
    else:
        _convert(form, model, None, states, IonOptions())
    return None


def _solutes(form: ColumnForm, model: Model, states: States) -> Solutes:
    salts = zip(model.solutes or [model.salt.formula], _labels(model), strict=True)
    return [(salt, form.amount(salt, states[form.column(label)])) for salt, label in salts]


def _convert(
    form: ColumnForm, model: Model, values: Values | None, states: States, options: IonOptions
) -> None:
    _add_molalities(
        model, states, molalities_of(_solutes(form, model, states), model, values, states, options)
    )


def _add_molalities(model: Model, states: States, molalities: Array) -> None:
    """Add molalities in mol/kg, of shape (salts, states), to the states under the model's names."""
    states |= {MOLALITIES.column(label): m for label, m in zip(_labels(model), molalities, strict=True)}
    if "X" in model.inputs and _AS_WRITTEN + "X" not in states:
        states["X"] = to_mole_fraction(states["m_mol_kg"])


def _settle_pressure(model: Model, states: States, at_saturation: Array) -> None:
    """Raise each pressure to at least saturation. `at_saturation` marks the states that asked for that."""
    T, p = states["T_K"], states["p_MPa"]
    p[at_saturation] = water.saturation_pressure(T[at_saturation])
    ions = states.full(0.0)
    for name in model.solutes:
        ions += solute(name).nu * states.get(scales.molality_column(name), states.get("m_mol_kg", ions * 0))
    states["p_MPa"], raised = water.liquid_pressure(T, p, ions, np.arange(1, len(T) + 1))
    if raised.any():
        said = (
            f"{count(int(raised.sum()), 'state')} below water's saturation pressure; taken as at saturation"
        )
        assume(said, "the saturation pressure where that is higher")
