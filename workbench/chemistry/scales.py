"""The columns of molalities and molarities, and density against apparent molar volume.

Here m is in mol/kg, M in g/mol, ρ in kg/m³ and φV in cm³/mol. The arrays have one entry for each state.
"""

import re

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.solutes import IONS


def molality_column(formula: str) -> str:
    return f"m_{formula}_mol_kg"


def salt_of_column(column: str) -> str | None:
    """Return the formula in a mixture's column, such as m_NaCl_mol_kg."""
    match = re.fullmatch(r"m_([A-Z(][^_]*)_mol_kg", column)
    return match[1] if match and match[1] not in IONS else None


def density_from_apparent_volume(Vphi: Array, m: Array, M: Array | float, rho_water: Array) -> Array:
    """Return the density in kg/m³ from φV in cm³/mol, with shape (states,)."""
    return (1000 + m * M) / (1000 / rho_water + m * Vphi / 1000)


def apparent_volume(rho: Array, m: Array, M: Array | float, rho_water: Array) -> Array:
    """Return φV in cm³/mol, with shape (states,), by Rowland & May's eq. 7. Pure water gives NaN."""
    return 1000 * M / rho + 1e6 / np.where(m > 0, m, np.nan) * (1 / rho - 1 / rho_water)


def density_per_apparent_volume(rho: Array, m: Array, M: Array | float) -> Array:
    """Return ∂ρ/∂φV in (kg/m³)/(cm³/mol), with shape (states,).

    It vanishes with m, which is why φV is noisy in dilute solution.
    """
    return -1e-3 * rho**2 * m / (1000 + m * M)
