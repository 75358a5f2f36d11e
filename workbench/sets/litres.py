"""Molalities from amounts per litre, with the density that was measured or else with our own."""

from dataclasses import replace

import numpy as np

from workbench.chemistry.composition import states_of_ions
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import Amounts, grams_of, in_grams_of_solution, per_litre_in
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset, molality_columns
from workbench.data.readers.meaning.analyses import BY_MEASURED_DENSITY, add_molalities
from workbench.errors import InputError, name_rows
from workbench.models.base import Model, Values
from workbench.models.volume.bundled_density import BRINE, brine_model
from workbench.models.volume.volumetric import DENSITY
from workbench.sets.domain import describe

_ROOM = (288.0, 303.2)  # K


def _own_density(per_litre: Amounts, states: States, model: Model, values: Values) -> Array:
    """Return the density that agrees with the molalities which it gives; NaN where there is none."""
    rho = states.water.rho + 0.7 * grams_of(per_litre)
    for _ in range(100):
        at = States(states | states_of_ions(in_grams_of_solution(per_litre, rho), model.solutes))
        at.water = states.water
        before, rho = rho, model.value(values, at, DENSITY)
        if not (is_moving := np.abs(rho - before) > 1e-9).any():
            break
    return np.where(is_moving, np.nan, rho)


def litre_in_grams(
    per_litre: Amounts, states: States, own: tuple[Model, Values] | None = None, rows: Array | None = None
) -> tuple[Array, list[str]]:
    """Return the density of each litre, and notices that say whose it is.

    `states` has T, p and any measured density. `own` is a set for densities, to use in place of the bundled
    one.
    """
    rho = np.array(states.get(DENSITY, states.full(np.nan)), dtype=float)
    lacking, notices = np.isnan(rho) & np.isfinite(states["T_K"] + states["p_MPa"]), []
    if lacking.any():
        at = States(T_K=states["T_K"][lacking], p_MPa=states["p_MPa"][lacking])
        rho[lacking] = _own_density(
            {ion: c[lacking] for ion, c in per_litre.items()}, at, *(own or brine_model())
        )
        where = describe({name: (column.min(), column.max()) for name, column in at.items()})
        notices.append(
            f"amounts per litre were converted with the density of {'this set' if own else BRINE} at {where}"
        )
        if ((at["T_K"] < _ROOM[0]) | (at["T_K"] > _ROOM[1]) | (at["p_MPa"] > 1)).any():
            notices[0] += " (for a litre that was measured elsewhere, `predict` has --litre-at)"
    if (is_measured := ~lacking & np.isfinite(rho)).any():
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
    if molality_columns(dataset.frame) or not (per_litre := per_litre_in(States.of(dataset.frame))):
        return dataset
    frame = dataset.frame.copy()
    if "T_K" not in frame:
        remedy = "Add a column of either, or give --T."
        raise InputError("amounts per litre need a density or a temperature", remedy, file=dataset.name)
    rho, notices = litre_in_grams(per_litre, States.of(frame), rows=frame["row"].to_numpy())
    notices += add_molalities(frame, in_grams_of_solution(per_litre, rho))
    return replace(dataset, frame=frame, notices=[*dataset.notices, *notices])
