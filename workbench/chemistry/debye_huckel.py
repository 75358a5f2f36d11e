"""Debye–Hückel slopes, and the functions of ionic strength that all Pitzer models share."""

from math import factorial

import numpy as np
from scipy import constants

from workbench.chemistry.constants import Array, R
from workbench.chemistry.jet import Jet
from workbench.chemistry.permittivity import PERMITTIVITIES
from workbench.chemistry.solutes import Solute
from workbench.chemistry.water import Liquid, liquid, liquid_at_density

B = 1.2  # Pitzer's b, (kg/mol)^½
_BJERRUM = constants.e**2 / (4 * np.pi * constants.epsilon_0 * constants.k)
_A_PHI_FACTOR = np.sqrt(2 * np.pi * constants.N_A) * _BJERRUM**1.5 / 3
_G_SERIES = np.polynomial.Polynomial([2 * (-1) ** k * (k + 1) / factorial(k + 2) for k in range(12)])
_G_SERIES_BELOW = 0.1  # the closed form cancels near 0


def slopes(water: Liquid, permittivity: str = "fernandez") -> tuple[Array, Array]:
    """Return A_φ, and A_V = −4RT ∂A_φ/∂p."""
    epsilon, depsilon_dp = PERMITTIVITIES[permittivity](water)
    epsilon_T = epsilon * water.T
    A_phi = _A_PHI_FACTOR * np.sqrt(water.rho / epsilon_T) / epsilon_T
    return A_phi, 2 * R * water.T * A_phi * (3 * depsilon_dp / epsilon - water.kappa)


def osmotic_slope(water: Liquid, permittivity: str = "fernandez") -> Jet:
    """Return A_φ with x = T and y = p. A_H = 4RT² ∂A_φ/∂T and A_J = ∂A_H/∂T follow from it."""
    A_phi, A_V = slopes(water, permittivity)
    h = np.minimum(0.25, (648 - water.T) / 200)
    here, T = np.array([A_phi, -A_V / (4 * R * water.T)]), water.T + np.outer([-2, -1, 1, 2], h)
    A_phi_near, A_V_near = np.reshape(
        slopes(liquid(T.ravel(), np.tile(water.p, 4)), permittivity), (2, 4, -1)
    )
    a, b, c, d = np.stack([A_phi_near, -A_V_near / (4 * R * T)], axis=1)
    first = (a - 8 * b + 8 * c - d) / (12 * h)
    second = (16 * (b + c) - a - d - 30 * here) / (12 * h**2)
    denser, lighter = (liquid_at_density(water.T, water.rho + step) for step in (0.01, -0.01))
    in_p = (slopes(denser, permittivity)[1] - slopes(lighter, permittivity)[1]) / (denser.p - lighter.p)
    return Jet(A_phi, first[0], second[0], here[1], first[1], -in_p / (4 * R * water.T))


def usual_alphas(salt: Solute) -> tuple[float, float]:
    """Return α₁ and α₂ for this charge type, as PHREEQC takes them."""
    if not salt.is_multiply_charged:
        return 2.0, 12.0
    return (1.4, 12.0) if salt.cation.charge == -salt.anion.charge == 2 else (2.0, 50.0)


def g(x: Array) -> Array:
    """Return Pitzer's g(x) = 2[1 − (1 + x)e⁻ˣ]/x²."""
    small = np.abs(x) < _G_SERIES_BELOW  # some databases have a negative α
    safe = np.where(small, _G_SERIES_BELOW, x)
    value = 2 * (1 - (1 + safe) * np.exp(-safe)) / (safe * safe)
    if small.any():
        value[small] = _G_SERIES(x[small])
    return value


def g_jet(x: Jet) -> Jet:
    value, safe = g(x.value), np.maximum(x.value, _G_SERIES_BELOW)
    slope = 2 * (np.exp(-safe) - value) / safe
    curvature = -(2 * np.exp(-safe) + 3 * slope) / safe
    small = x.value < _G_SERIES_BELOW
    slope[small], curvature[small] = (_G_SERIES.deriv(order)(x.value[small]) for order in (1, 2))
    return x.chain(value, slope, curvature)
