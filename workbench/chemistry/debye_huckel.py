"""Debye–Hückel slopes, and the functions of ionic strength that all Pitzer models share."""

from math import factorial

import numpy as np
from scipy import constants
from scipy.special import gammainc

from workbench.chemistry.constants import Array, R
from workbench.chemistry.jet import Jet
from workbench.chemistry.permittivity import PERMITTIVITIES
from workbench.chemistry.solutes import Solute
from workbench.chemistry.water import Liquid, liquid, liquid_at_density

B = 1.2  # Pitzer's b, (kg/mol)^½
OMEGA = 2.5  # Archer's ω, (kg/mol)^½, over which the third virial coefficient changes with ionic strength
_BJERRUM = constants.e**2 / (4 * np.pi * constants.epsilon_0 * constants.k)
_A_PHI_FACTOR = np.sqrt(2 * np.pi * constants.N_A) * _BJERRUM**1.5 / 3
_G_SERIES = np.polynomial.Polynomial([2 * (-1) ** k * (k + 1) / factorial(k + 2) for k in range(12)])
_G_SERIES_BELOW = 0.1  # the closed form cancels near 0


def slopes(water: Liquid, permittivity: str = "fernandez") -> tuple[Array, Array]:
    """Return A_φ in (kg/mol)^½ and A_V = −4RT ∂A_φ/∂p in cm³ kg^½/mol^(3/2), each of shape (states,)."""
    epsilon, depsilon_dp = PERMITTIVITIES[permittivity](water)
    epsilon_T = epsilon * water.T
    A_phi = _A_PHI_FACTOR * np.sqrt(water.rho / epsilon_T) / epsilon_T
    return A_phi, 2 * R * water.T * A_phi * (3 * depsilon_dp / epsilon - water.kappa)


def osmotic_slope(water: Liquid, permittivity: str = "fernandez") -> Jet:
    """Return A_φ with x = T and y = p. A_H = 4RT² ∂A_φ/∂T and A_J = ∂A_H/∂T follow from it."""
    A_phi, A_V = slopes(water, permittivity)
    here = np.array([A_phi, -A_V / (4 * R * water.T)])  # A_φ and ∂A_φ/∂p

    # The derivatives in T come from five-point central differences.
    step = np.minimum(0.25, (648 - water.T) / 200)
    T_near = water.T + np.outer([-2, -1, 1, 2], step)
    water_near = liquid(T_near.ravel(), np.tile(water.p, 4))
    A_phi_near, A_V_near = np.reshape(slopes(water_near, permittivity), (2, 4, -1))
    coldest, colder, warmer, warmest = np.stack([A_phi_near, -A_V_near / (4 * R * T_near)], axis=1)
    first = (coldest - 8 * colder + 8 * warmer - warmest) / (12 * step)
    second = (16 * (colder + warmer) - coldest - warmest - 30 * here) / (12 * step**2)

    denser, lighter = (liquid_at_density(water.T, water.rho + change) for change in (0.01, -0.01))
    dA_V_dp = (slopes(denser, permittivity)[1] - slopes(lighter, permittivity)[1]) / (denser.p - lighter.p)
    return Jet(A_phi, first[0], second[0], here[1], first[1], -dA_V_dp / (4 * R * water.T))


def typical_alphas(salt: Solute) -> tuple[float, float]:
    """Return α₁ and α₂ for this charge type, as PHREEQC takes them."""
    if not salt.is_multiply_charged:
        return 2.0, 12.0
    return (1.4, 12.0) if salt.cation.charge == -salt.anion.charge == 2 else (2.0, 50.0)


def g(x: Array) -> Array:
    """Return Pitzer's g(x) = 2[1 − (1 + x)e⁻ˣ]/x², for dimensionless x of any shape."""
    small = np.abs(x) < _G_SERIES_BELOW  # some databases have a negative α
    safe = np.where(small, _G_SERIES_BELOW, x)
    value = 2 * (1 - (1 + safe) * np.exp(-safe)) / (safe * safe)
    if small.any():
        value[small] = _G_SERIES(x[small])
    return value


def h(x: Array) -> Array:
    """Return Archer's 4[6 − (6 + 6x + 3x² + x³)e⁻ˣ]/x⁴, which is 1 at x = 0. x may have any shape."""
    # The bracket is an incomplete gamma function, which does not cancel near zero.
    safe = np.maximum(x, 1e-30)
    return 24 * gammainc(4, safe) / safe**4


def g_jet(x: Jet) -> Jet:
    """Return g(x) with its derivatives, by the chain rule."""
    value, safe = g(x.value), np.maximum(x.value, _G_SERIES_BELOW)
    slope = 2 * (np.exp(-safe) - value) / safe
    curvature = -(2 * np.exp(-safe) + 3 * slope) / safe
    small = x.value < _G_SERIES_BELOW
    slope[small], curvature[small] = (_G_SERIES.deriv(order)(x.value[small]) for order in (1, 2))
    return x.chain(value, slope, curvature)
