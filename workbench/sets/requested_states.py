"""From the states that a user asks for to a model's inputs."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.solutes import solute
from workbench.data.dataset import Dataset
from workbench.data.readers.cells import SATURATION
from workbench.errors import InputError, count, suggest, warn
from workbench.models.base import Model
from workbench.models.states import States
from workbench.sets.domain import Domain, is_concentration

_ONE_SALT_SCALES = ("m_mol_kg", "X", "mass_percent")


def requested_states(model: Model, domain: Domain, given: dict[str, Any]) -> States:
    if len(model.solutes) == 1:
        own = scales.molality_column(model.solutes[0])
        given = {"m_mol_kg" if name == own else name: value for name, value in given.items()}
    accepted = [*model.inputs, *(_ONE_SALT_SCALES if set(_ONE_SALT_SCALES) & set(model.inputs) else ())]
    for name in given:
        if name not in accepted:
            raise InputError(
                f"this {model.name} set takes no {name}",
                f"{suggest(name, accepted)} It takes {', '.join(model.inputs)}.",
            )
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
    _convert_concentration(model, states)
    if missing := [name for name in model.inputs if name not in states]:
        raise InputError(f"no value is given for {', '.join(missing)}", "Give it; an absent salt is 0.")
    if "T_K" in states and "p_MPa" in states:
        _settle_pressure(model, states, at_saturation)
    return States({name: states[name] for name in (*model.inputs, *states)})


def states_of(dataset: Dataset, model: Model) -> pd.DataFrame:
    """The columns of a table that the model takes.

    A salt that a table of mixtures does not name is not assumed absent.
    """
    if len(model.solutes) > 1 and (absent := [name for name in model.solutes if name not in dataset.solutes]):
        raise InputError(
            f"it has no column for {absent[0]}",
            f"Add {scales.molality_column(absent[0])}, with 0 if there is none.",
            file=dataset.name,
        )
    frame = dataset.select(model.solutes).with_columns(model.inputs)
    return frame[[name for name in model.inputs if name in frame]]


def _with_defaults(model: Model, domain: Domain, given: dict[str, Any]) -> dict[str, Any]:
    if "T_K" in model.inputs and "T_K" not in given and "T_K" not in domain.reach:
        given["T_K"] = domain.axis("T_K", 1)[0]
        warn(f"no temperature is given; taken as the set's own, {given['T_K']:g} K")
    if "p_MPa" in model.inputs and "p_MPa" not in given and "T_K" in given:
        given["p_MPa"] = ONE_ATMOSPHERE
        warn("no pressure is given; taken as 1 atm")
    return given


def _convert_concentration(model: Model, states: States) -> None:
    for name, values in states.items():
        upper = {"X": 1.0, "mass_percent": 100.0}.get(name, np.inf)
        bad = np.isinf(values) | ((values < 0) | (values >= upper)) & (
            is_concentration(name) or name == "mass_percent"
        )
        if bad.any():
            raise InputError(
                f"{values[bad][0]:g} is not a possible value",
                "Mend it.",
                rows=np.flatnonzero(bad) + 1,
                column=name,
            )
    scale = [name for name in _ONE_SALT_SCALES if name in states]
    if len(scale) > 1:
        raise InputError(f"the concentration is given as both {scale[0]} and {scale[1]}", "Give one.")
    if scale == ["mass_percent"]:
        states["m_mol_kg"] = (
            1000 / model.salt.molar_mass * states["mass_percent"] / (100 - states["mass_percent"])
        )
    if scale == ["X"] and "m_mol_kg" in model.inputs:
        states["m_mol_kg"] = scales.molality_from_mole_fraction(states["X"])
    if scale and "X" in model.inputs and "X" not in states:
        states["X"] = scales.mole_fraction(states["m_mol_kg"])


def _settle_pressure(model: Model, states: States, at_saturation: Array) -> None:
    T, p = states["T_K"], states["p_MPa"]
    p[at_saturation] = water.saturation_pressure(T[at_saturation])
    ions = states.full(0.0)
    for name in model.solutes:
        ions += solute(name).nu * states.get(scales.molality_column(name), states.get("m_mol_kg", ions * 0))
    states["p_MPa"], raised = water.liquid_pressure(T, p, ions, np.arange(1, len(T) + 1))
    if raised.any():
        warn(f"{count(int(raised.sum()), 'state')} below water's saturation pressure; taken as at saturation")
