"""The ways of measuring a solution's water activity. Each is fitted as an osmotic coefficient.

Throughout, `ions` is the total molality of the ions in mol/kg. Every array has an entry for each row or
state.
"""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from workbench.chemistry import vapour
from workbench.chemistry.constants import WATER_MOLALITY, Array
from workbench.chemistry.ice import ln_water_activity_on_ice
from workbench.chemistry.states import States
from workbench.resources import table as constants

VAPOUR_PRESSURE = "psat_MPa"
REFERENCE_ACTIVITY = "ln_a_w_reference"  # of the isopiestic reference, where its parameters are known
REFERENCE_UNCERTAINTY = "u_ln_a_w_reference"
STANDARD_ERROR = "u_osmotic_of_standard"  # the uncertainty in φ that a row has from its isopiestic standard


class Reading(NamedTuple):
    """The water activity that one technique gives, with shape (rows,). It is NaN in the other rows."""

    ln_water: Array
    u: Array  # of ln a_w, as stated


class Technique(Protocol):
    name: str  # of its typical error in tables/typical_errors.toml

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        """Return ln a_w in each row that was measured this way. `ions` is in mol/kg, with shape (rows,)."""


def _column(table: pd.DataFrame, name: str) -> Array:
    return table[name].to_numpy(dtype=float) if name in table else np.full(len(table), np.nan)


class VapourPressure:
    name = "vapour_pressure"

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        p = _column(table, VAPOUR_PRESSURE)
        ln_water = p if np.isnan(p).all() else vapour.ln_water_activity(_column(table, "T_K"), p)
        return Reading(ln_water, _column(table, f"u_{VAPOUR_PRESSURE}") / p)


class OsmoticCoefficient:
    name = "osmotic"

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        return Reading(
            -_column(table, "osmotic") * ions / WATER_MOLALITY,
            _column(table, "u_osmotic") * ions / WATER_MOLALITY,
        )


class WaterActivity:
    name = "a_w"

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        a_w = _column(table, "a_w")
        return Reading(np.log(a_w), _column(table, "u_a_w") / a_w)


class FreezingPoint:
    name = "freezing_point"

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        ln_water, u = np.full((2, len(table)), np.nan)
        if (
            "solid" in table
            and (on_ice := table["solid"].str.contains(r"(?:^|\+)ice(?:\+|$)", na=False).to_numpy()).any()
        ):
            T, p = _column(table, "T_K")[on_ice], _column(table, "p_MPa")[on_ice]
            ln_water[on_ice] = ln_water_activity_on_ice(T, p)
            u[on_ice] = ln_water_activity_on_ice(T + _column(table, "u_T_K")[on_ice], p) - ln_water[on_ice]
        return Reading(ln_water, u)


class KnownReference:
    """Isopiestic equilibrium with a salt whose own activities are known."""

    name = "osmotic"

    def read(self, table: pd.DataFrame, ions: Array) -> Reading:
        return Reading(_column(table, REFERENCE_ACTIVITY), np.full(len(table), np.nan))


# A row counts once, by the first of these that it gives.
TECHNIQUES: list[Technique] = [
    VapourPressure(),
    OsmoticCoefficient(),
    WaterActivity(),
    FreezingPoint(),
    KnownReference(),
]


def osmotic_observations(table: pd.DataFrame, ions: Array) -> pd.DataFrame:
    """Return the rows that measure the water activity in any way. `ions` has the shape (rows,)."""
    typical = constants("typical_errors")
    per_ln_water = WATER_MOLALITY / np.where(ions > 0, ions, np.nan)
    measured, u, scale = np.full((3, len(table)), np.nan)
    for technique in reversed(TECHNIQUES):
        reading = technique.read(table, ions)
        rows = np.isfinite(reading.ln_water * per_ln_water)
        measured[rows], u[rows] = -(reading.ln_water * per_ln_water)[rows], (reading.u * per_ln_water)[rows]
        # An error in ln a_w is a large one in φ when the solution is dilute.
        error = typical["ln_water_activity"].get(technique.name, 0.0) * per_ln_water[rows]
        scale[rows] = np.hypot(1, error / typical["activity"]["osmotic"])
    observations = table.assign(quantity="osmotic", measured=measured, u=u, error_scale=scale)
    if REFERENCE_UNCERTAINTY in table:
        observations[STANDARD_ERROR] = _column(table, REFERENCE_UNCERTAINTY) * per_ln_water
    return observations[np.isfinite(measured)]


def water_properties(states: States, osmotic: Array, ions: Array) -> dict[str, Array]:
    """Return a_w and the vapour pressure in MPa, for osmotic coefficients of shape (states,)."""
    with np.errstate(over="ignore"):  # a bound far outside the range
        a_w = np.exp(-osmotic * ions / WATER_MOLALITY)
    return {"a_w": a_w, VAPOUR_PRESSURE: vapour.vapour_pressure(states["T_K"], a_w)}


def water_bounds(states: States, osmotic: tuple[Array, Array], ions: Array) -> dict[str, tuple[Array, Array]]:
    """Return the bounds of a_w and of the vapour pressure, from the bounds of φ, each of shape (states,)."""
    high, low = (water_properties(states, phi, ions) for phi in osmotic)
    return {name: (low[name], high[name]) for name in low}


def water_errors(states: States, error: Array, ions: Array, predicted: dict[str, Array]) -> dict[str, Array]:
    """Return the errors of a_w and of the vapour pressure in MPa, from errors in φ of shape (states,)."""
    relative = error * ions / WATER_MOLALITY
    pressure = predicted[VAPOUR_PRESSURE]
    slope = 1e-6 / (
        vapour.ln_water_activity(states["T_K"], pressure * (1 + 1e-6))
        - vapour.ln_water_activity(states["T_K"], pressure)
    )
    return {"a_w": relative * predicted["a_w"], VAPOUR_PRESSURE: relative * slope * pressure}


def as_vapour_pressure(states: States, osmotic: Array, ions: Array) -> dict[str, tuple[Array, Array]]:
    """Return the measured vapour pressures in MPa beside the ones from φ, each of shape (states,)."""
    if VAPOUR_PRESSURE not in states or np.isnan(states[VAPOUR_PRESSURE]).all():
        return {}
    measured = states[VAPOUR_PRESSURE]
    return {
        VAPOUR_PRESSURE: (measured, water_properties(states, osmotic, ions)[VAPOUR_PRESSURE] + 0 * measured)
    }
