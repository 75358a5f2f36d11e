"""The density that converts amounts per litre: the measured one, or else one from a parameter set."""

from dataclasses import replace

import numpy as np

from workbench.chemistry.composition import molality_inputs, states_of_ions
from workbench.chemistry.concentrations import Amount, consistent_density, needs_density, to_molalities
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ions_in
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset, molality_columns
from workbench.data.readers.meaning.analyses import BY_MEASURED_DENSITY, add_molalities, given_amounts
from workbench.errors import InputError, name_rows
from workbench.models.base import Model, Values
from workbench.models.volume.bundled_density import BRINE, brine_model
from workbench.models.volume.volumetric import DENSITY
from workbench.sets.domain import describe

_ROOM_TEMPERATURES = (288.0, 303.2)  # K
Solutes = list[tuple[str, Amount]]  # each salt or ion, by name, with its concentration


def modelled_density(solutes: Solutes, states: States, model: Model, values: Values) -> Array:
    """Return the density of these solutions in kg/m³, with shape (states,); NaN where there is none."""
    names, amounts = [name for name, _ in solutes], [amount for _, amount in solutes]

    def density_at(molalities: Array) -> Array:
        if names == model.solutes:
            inputs = dict(zip(molality_inputs(names), molalities, strict=True))
        else:
            inputs = states_of_ions(ions_in(zip(names, molalities, strict=True)), model.solutes)
        at = States(states | inputs)
        at.water = states.water
        return model.value(values, at, DENSITY)

    return consistent_density(amounts, density_at, states.water.rho)


def density_of_litre(
    solutes: Solutes, states: States, own: tuple[Model, Values] | None = None, rows: Array | None = None
) -> tuple[Array, list[str]]:
    """Return the density in kg/m³ that converts each state's amounts, and notices that say whose it is.

    Args:
        solutes: The concentrations, each with shape (states,).
        states: The temperature and pressure, and the measured density if there is one.
        own: A model of densities and its parameters, to use in place of the bundled set.
        rows: The states' row numbers in their file, for the notices.
    """
    rho = np.array(states.get(DENSITY, states.full(np.nan)), dtype=float)
    by_litre = needs_density([amount for _, amount in solutes])
    lacking, notices = by_litre & np.isnan(rho) & np.isfinite(states["T_K"] + states["p_MPa"]), []
    if lacking.any():
        at = States(T_K=states["T_K"][lacking], p_MPa=states["p_MPa"][lacking])
        chosen = [(name, amount._replace(values=amount.values[lacking])) for name, amount in solutes]
        rho[lacking] = modelled_density(chosen, at, *(own or brine_model()))
        where = describe({name: (column.min(), column.max()) for name, column in at.items()})
        notices.append(
            f"amounts per litre were converted with the density of {'this set' if own else BRINE} at {where}"
        )
        coldest, warmest = _ROOM_TEMPERATURES
        if ((at["T_K"] < coldest) | (at["T_K"] > warmest) | (at["p_MPa"] > 1)).any():
            notices[0] += " (for a litre that was measured elsewhere, `predict` has --litre-at)"
    if (is_measured := by_litre & ~lacking & np.isfinite(rho)).any():
        named = (
            name_rows(np.flatnonzero(is_measured) + 1).replace("row", "state")
            if rows is None
            else name_rows(rows[is_measured])
        )
        where = f"{named}: " if lacking.any() else ""
        notices = [where + BY_MEASURED_DENSITY, *(f"in the others, {notice}" for notice in notices)]
    return rho, notices


def with_molalities(dataset: Dataset) -> Dataset:
    """Return a table of analyses with the molalities that its reader, having no density, left blank."""
    if molality_columns(dataset.frame) or not (solutes := given_amounts(dataset.frame)):
        return dataset
    frame = dataset.frame.copy()
    if "T_K" not in frame:
        remedy = "Add a column of either, or give --T."
        raise InputError("amounts per litre need a density or a temperature", remedy, file=dataset.name)
    rho, notices = density_of_litre(solutes, States.of(frame), rows=frame["row"].to_numpy())
    molalities = to_molalities([amount for _, amount in solutes], rho)
    notices += add_molalities(frame, ions_in(zip((name for name, _ in solutes), molalities, strict=True)))
    return replace(dataset, frame=frame, notices=[*dataset.notices, *notices])
