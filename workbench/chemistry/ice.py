"""The activity of water in equilibrium with ice Ih, from IAPWS's equations for ice and water."""

import warnings
from functools import cache

import numpy as np
from iapws import _Ice
from numpy.polynomial.polynomial import polyval
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, WATER_MOLAR_MASS, ZERO_CELSIUS, Array, R
from workbench.chemistry.water import T_LIMITS, liquid, thermal_properties

_HIGHEST = 300.0  # K; above this it is enough that no solution can freeze
_PRESSURES = np.array([0.0, 40, 100, 160, 200])  # MPa above 1 atm; ice Ih ends at 209


@cache
def _on_freezing() -> CubicSpline:
    """Return the change in Gibbs energy in J/mol, as the coefficients of a polynomial in p − 1 atm."""
    T, gibbs = np.linspace(T_LIMITS[0], ZERO_CELSIUS, 12), []
    for p in ONE_ATMOSPHERE + _PRESSURES:
        with warnings.catch_warnings(action="ignore"):  # iapws says where ice is metastable
            ice = np.array([_Ice(value, p)["g"] for value in T])
        enthalpy, entropy, _ = thermal_properties(liquid(T, p))
        gibbs.append(WATER_MOLAR_MASS * (ice - (enthalpy - T * entropy)))
    return CubicSpline(T, np.linalg.solve(np.vander(_PRESSURES, increasing=True), gibbs).T)


def ln_water_activity_on_ice(T: Array, p: Array) -> Array:
    """Return ln a_w of a solution saturated with ice, for T in K and p in MPa of shape (states,)."""
    coefficients = _on_freezing()(np.minimum(T, _HIGHEST)).T
    return polyval(p - ONE_ATMOSPHERE, coefficients, tensor=False) / (R * T)
