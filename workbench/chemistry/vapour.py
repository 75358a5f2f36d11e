"""A solution's vapour pressure and its water activity, each from the other.

With x = p/p_sat: ln a_w = ln x + ln φ(p) − ln φ(p_sat) − V_w (p − p_sat)/RT, where φ is the fugacity
coefficient of steam in IAPWS-95. All but ln x is smooth, and is tabulated as a cubic in x.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import WATER_MOLAR_MASS, Array, R
from workbench.chemistry.iapws95 import RHO_C, Isotherms, approximate_saturated_densities
from workbench.chemistry.water import T_LIMITS, saturation_pressure

_HIGHEST = 623.15  # K; nearer the critical point the salt enters the vapour


@cache
def _coefficients() -> CubicSpline:
    """Return the coefficients of x, x² and x³."""
    T = np.linspace(T_LIMITS[0], _HIGHEST, 80)
    isotherms, p_sat = Isotherms(T), saturation_pressure(T)
    rho_liquid, rho_vapour = approximate_saturated_densities(T)
    powers, ln_phi = [], []
    for share in (0.25, 0.65, 1.0):
        residual, Z_less_1, _ = isotherms.residual(share * rho_vapour / RHO_C)
        powers.append((isotherms.pressure(share * rho_vapour)[0] / p_sat)[:, None] ** np.arange(1, 4))
        ln_phi.append(residual + Z_less_1 - np.log1p(Z_less_1))
    terms = np.linalg.solve(np.stack(powers, axis=1), np.stack(ln_phi, axis=1)[..., None])[..., 0]
    terms[:, 0] -= 1000 * WATER_MOLAR_MASS / rho_liquid * p_sat / (R * T)
    return CubicSpline(T, terms, extrapolate=False)


def _at(T: Array) -> tuple[Array, Array]:
    """Return water's saturation pressure in MPa and the three coefficients, for T in K of shape (states,)."""
    T = T[:1] if np.all(T == T[0]) else T
    return saturation_pressure(T), _coefficients()(T).T


def ln_water_activity(T: Array, vapour_pressure: Array) -> Array:
    """Return ln a_w, for T in K and the solution's vapour pressure in MPa, each of shape (states,)."""
    p_sat, (a, b, c) = _at(T)
    x = vapour_pressure / p_sat
    return np.log(x) + x * (a + x * (b + x * c)) - (a + b + c)


def vapour_pressure(T: Array, a_w: Array) -> Array:
    """Return the vapour pressure in MPa, for T in K and water activities of the same shape."""
    p_sat, (a, b, c) = _at(T)
    # Far outside its range a set may give any activity at all; no liquid has one of 1.05.
    ln_a = np.log(np.where((a_w > 0) & (a_w < 1.05), a_w, np.nan))
    ln_x = ln_a.copy()
    for _ in range(8):
        x = np.exp(ln_x)
        residual = ln_x + x * (a + x * (b + x * c)) - (a + b + c) - ln_a
        slope = 1 + x * (a + x * (2 * b + 3 * c * x))
        step = residual / slope
        ln_x -= step
        if not np.any(np.abs(step) > 1e-5):  # the next would be its square
            break
    return p_sat * np.exp(ln_x)
