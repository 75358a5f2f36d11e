"""The activity of water in equilibrium with ice Ih, from IAPWS's equations for ice and water."""

from functools import cache

import numpy as np
from iapws import _Ice
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, WATER_MOLAR_MASS, ZERO_CELSIUS, Array, R
from workbench.chemistry.water import T_LIMITS, liquid, thermal_properties

_HIGHEST = 300.0  # K; above this it is enough that no solution can freeze


@cache
def _on_freezing() -> CubicSpline:
    """The change in Gibbs energy (J/mol) and in volume (cm³/mol), at 1 atm."""
    T = np.linspace(T_LIMITS[0], ZERO_CELSIUS, 12)
    water, ice = liquid(T, ONE_ATMOSPHERE), [_Ice(value, ONE_ATMOSPHERE) for value in T]
    enthalpy, entropy, _ = thermal_properties(water)
    gibbs = np.array([state["g"] for state in ice]) - (enthalpy - T * entropy)
    volume = 1000 * (np.array([state["v"] for state in ice]) - 1 / water.rho)
    return CubicSpline(T, WATER_MOLAR_MASS * np.column_stack([gibbs, volume]))


def ln_water_activity_on_ice(T: Array, p: Array) -> Array:
    gibbs, volume = _on_freezing()(np.minimum(T, _HIGHEST)).T
    return (gibbs + volume * (p - ONE_ATMOSPHERE)) / (R * T)
