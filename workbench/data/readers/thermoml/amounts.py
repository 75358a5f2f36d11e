"""Molalities from ThermoML's ways of giving composition. Each is one linear equation in the amounts."""

from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import WATER_MOLAR_MASS, Array
from workbench.chemistry.solutes import solute
from workbench.data.readers.meaning.headers import WATER

# name: (what is measured of the compound, what it is divided by, of which part)
SCALES = {
    "Molality, mol/kg": ("amount", "mass", "solvent"),
    "Mass fraction": ("mass", "mass", "solution"),
    "Mole fraction": ("amount", "amount", "solution"),
    "Amount concentration (molarity), mol/dm3": ("amount", "litres", "solution"),
    "Mass concentration, kg/m3": ("mass", "cubic metres", "solution"),
    "Ratio of mass of solute to volume of solution, kg/m3": ("mass", "cubic metres", "solution"),
    "Amount per mass of solution, mol/kg": ("amount", "mass", "solution"),
    "Ratio of amount of solute to mass of solution, mol/kg": ("amount", "mass", "solution"),
    "Mass ratio of solute to solvent": ("mass", "mass", "solvent"),
    "Amount ratio of solute to solvent": ("amount", "amount", "solvent"),
    "Initial molality of solute, mol/kg": ("amount", "mass", "solvent"),
    "Eutectic composition: mass fraction": ("mass", "mass", "solution"),
    "Eutectic composition: mole fraction": ("amount", "amount", "solution"),
    "Solvent: Molality, mol/kg": ("amount", "mass", "solvent"),
    "Solvent: Mass fraction": ("mass", "mass", "whole solvent"),
    "Solvent: Mole fraction": ("amount", "amount", "whole solvent"),
    "Solvent: Ratio of amount of component to mass of solvent, mol/kg": ("amount", "mass", "whole solvent"),
    "Solvent: Mass ratio of component to other component of binary solvent": ("mass", "mass", "solvent"),
    "Solvent: Amount ratio of component to other component of binary solvent": (
        "amount",
        "amount",
        "solvent",
    ),
}


class Share(NamedTuple):
    scale: str
    compound: str
    solvent: frozenset[str]


def molalities(shares: dict[Share, float], salts: tuple[str, ...], density: float = np.nan) -> Array | None:
    """Return the molality of each salt, or none if the shares do not settle them."""
    members = np.array([*salts, WATER])
    kilograms = np.array([*(solute(salt).molar_mass for salt in salts), WATER_MOLAR_MASS]) / 1000
    volume = kilograms / density if density > 0 else kilograms * np.nan
    per_mole = {
        "amount": np.ones(len(members)),
        "mass": kilograms,
        "cubic metres": volume,
        "litres": 1000 * volume,
    }
    equations = []
    for share, value in shares.items():
        above, below, part = SCALES[share.scale]
        own, solvent = members == share.compound, np.isin(members, list(share.solvent))
        whole = {"solution": own | ~own, "solvent": solvent & ~own, "whole solvent": solvent | own}[part]
        equations.append(own * per_mole[above] - value * whole * per_mole[below])
    matrix = np.array([row for row in equations if np.isfinite(row).all()]).reshape(-1, len(members))
    if len(matrix) < len(salts):
        return None
    m, _, rank, _ = np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1] / kilograms[-1])
    return np.array([float(f"{value:.12g}") for value in m.round(14)]) + 0.0 if rank == len(salts) else None
