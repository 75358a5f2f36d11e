"""Concentration scales, and density against apparent molar volume. M is in g/mol, ρ in kg/m³."""

import re

import numpy as np

from workbench.chemistry.constants import WATER_MOLALITY, Array
from workbench.chemistry.solutes import IONS


def molality_column(formula: str) -> str:
    return f"m_{formula}_mol_kg"


def molarity_column(formula: str) -> str:
    return f"c_{formula}_mol_L"


def salt_of_column(column: str) -> str | None:
    """Return the formula in a mixture's column, such as m_NaCl_mol_kg."""
    match = re.fullmatch(r"m_([A-Z(][^_]*)_mol_kg", column)
    return match[1] if match and match[1] not in IONS else None


def mole_fraction(m: Array) -> Array:
    """Return the mole fraction of the undissociated salt, for molalities in mol/kg."""
    return m / (m + WATER_MOLALITY)


def molality_from_mole_fraction(X: Array) -> Array:
    return WATER_MOLALITY * X / (1 - X)


def mass_fractions(m: Array, M: Array) -> Array:
    """Return the mass fraction of each salt in a mixture; m has a row per salt."""
    grams = m * M[:, None]
    return grams / (1000 + grams.sum(axis=0))


def density_from_apparent_volume(Vphi: Array, m: Array, M: Array | float, rho_water: Array) -> Array:
    return (1000 + m * M) / (1000 / rho_water + m * Vphi / 1000)


def apparent_volume(rho: Array, m: Array, M: Array | float, rho_water: Array) -> Array:
    """Rowland & May eq. 7. Pure water has none."""
    return 1000 * M / rho + 1e6 / np.where(m > 0, m, np.nan) * (1 / rho - 1 / rho_water)


def density_per_apparent_volume(rho: Array, m: Array, M: Array | float) -> Array:
    """Return ∂ρ/∂φV, which vanishes with m: this is why φV is noisy when dilute."""
    return -1e-3 * rho**2 * m / (1000 + m * M)
