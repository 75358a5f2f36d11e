"""Predictions that are left blank: those that thermodynamics forbids, and those that no data determine."""

from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import tagged
from workbench.chemistry.states import States
from workbench.errors import count, listed, warn
from workbench.measurements.heats import SPECIFIC_HEAT
from workbench.measurements.sound import SOUND_SPEED
from workbench.measurements.water_activity import VAPOUR_PRESSURE
from workbench.models.volume.volumetric import APPARENT_VOLUME, COMPRESSIBILITY, DENSITY, EXPANSIVITY
from workbench.sets.domain import describe, inside
from workbench.sets.parameter_file import ParameterFile

# The columns that the user asked for, if not all. No warning is given of blanks in the others.
columns_of_interest = ContextVar[tuple[str, ...]]("columns_of_interest", default=())
ACTIVITIES = ("osmotic", "ln_gamma", "a_w", VAPOUR_PRESSURE)
HEAT_CAPACITIES = ("Cpphi_J_K_mol", SPECIFIC_HEAT, "Cp_J_K_kg_water")
_KNOWN_FOR_WATER = (DENSITY, COMPRESSIBILITY, EXPANSIVITY, SOUND_SPEED, SPECIFIC_HEAT, *ACTIVITIES)
# Each quantity that must be positive: its name in words, and the columns that are wrong with it if it is not
_POSITIVE = {
    DENSITY: ("density", (APPARENT_VOLUME, COMPRESSIBILITY, EXPANSIVITY, SOUND_SPEED)),
    COMPRESSIBILITY: ("compressibility", (SOUND_SPEED,)),
    SOUND_SPEED: ("speed of sound", ()),
    SPECIFIC_HEAT: ("heat capacity", (*HEAT_CAPACITIES, SOUND_SPEED)),
    "Cp_J_K_kg_water": ("heat capacity", HEAT_CAPACITIES),
    "osmotic": ("osmotic coefficient", ACTIVITIES),
    "viscosity_mPa_s": ("viscosity", ()),
}


class Blank(NamedTuple):
    columns: tuple[str, ...]  # the first is the one at fault
    where: Array  # a mask of shape (states,)
    reason: str


def impossible(predicted: dict[str, Array], states: States) -> Iterator[Blank]:
    """Yield each way in which some predicted columns, of shape (states,), break a law of thermodynamics."""
    for name, (words, others) in _POSITIVE.items():
        if name in predicted and (is_wrong := predicted[name] <= 0).any():
            yield Blank((name, *others), is_wrong, f"the equation gives a negative {words}")
    if {COMPRESSIBILITY, EXPANSIVITY, SPECIFIC_HEAT, DENSITY} <= set(predicted):
        # κ_S = κ_T − Tα²/(ρ c_p), and it is positive if and only if c_V is.
        per_volume = predicted[DENSITY] * predicted[SPECIFIC_HEAT] / 1000  # J/(K cm³), which is MPa/K
        thermal = states["T_K"] * predicted[EXPANSIVITY] ** 2 / per_volume
        is_wrong = (predicted[COMPRESSIBILITY] > 0) & (predicted[COMPRESSIBILITY] <= thermal)
        if is_wrong.any():
            reason = "the equation gives a negative heat capacity at constant volume"
            yield Blank((COMPRESSIBILITY, EXPANSIVITY, SOUND_SPEED), is_wrong, reason)


def is_determined(stored: ParameterFile, column: str, states: States) -> Array:
    """Mark the states at which a column is within its own range.

    A state beyond the range of the whole set counts as its nearest state within it. So a column that is
    given at the edge of that range is extrapolated beyond it, where `in_range` is false.
    """
    box = stored.property_ranges.get(column, {})
    nearest = {name: np.clip(states[name], *stored.range[name]) for name in box}
    return inside(box, States(nearest)) if box else np.ones(states.size, dtype=bool)


def blanks(stored: ParameterFile, predicted: dict[str, Array], states: States) -> list[Blank]:
    """Return the columns to leave blank at some of these states, each with the reason."""
    never = stored.uncertainty.blank if stored.uncertainty else {}
    given = {name: values for name, values in predicted.items() if name not in never}
    found, is_complete = [], np.isfinite(sum(states[name] for name in stored.range))
    is_water = states["m_mol_kg"] == 0 if stored.property_ranges else False
    for name in given.keys() & stored.property_ranges.keys():
        needs_data = is_complete & ~(is_water & (name in _KNOWN_FOR_WATER))
        if (is_beyond := needs_data & ~is_determined(stored, name, states)).any():
            reason = f"its data determine that only at {describe(stored.property_ranges[name], 3)}"
            found.append(Blank((name,), is_beyond, reason))
            given[name] = np.where(is_beyond, np.nan, given[name])
    found.sort(key=lambda blank: list(predicted).index(blank.columns[0]))
    return found + list(impossible(given, states))


def warn_of_blanks(name: str, by_block: list[list[Blank]], columns: list[str]) -> None:
    """Say which of a set's `columns` were left blank, in a line for each reason."""
    # A hydrate has no heat of solution where it cannot exist, which says nothing about the solution.
    by_default = [own for own in columns if not own.startswith("Hsol_") or own == "Hsol_J_mol"]
    columns = [own for own in columns if own in (columns_of_interest.get() or by_default)]
    for reason in dict.fromkeys(blank.reason for found in by_block for blank in found):
        same = [[blank for blank in found if blank.reason == reason] for found in by_block]
        named = [own for own in columns if any(own in blank.columns for found in same for blank in found)]
        if not named:
            continue
        masks = ([blank.where for blank in found if set(blank.columns) & set(named)] for found in same)
        states = sum(int(np.any(own, axis=0).sum()) for own in masks)
        warn(f"{name} leaves {listed(named, len(named))} blank in {count(states, 'state')}: {reason}")


def with_blanks(predicted: dict[str, Array], found: list[Blank]) -> dict[str, Array]:
    """Return the predicted columns, with their uncertainties and bounds, blank wherever one of these says."""
    predicted = dict(predicted)
    for blank in found:
        for name in blank.columns:
            related = {name, f"u_{name}", tagged(name, "low"), tagged(name, "high")} & predicted.keys()
            predicted |= {own: np.where(blank.where, np.nan, predicted[own]) for own in related}
    return predicted
