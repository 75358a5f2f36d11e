"""Schreinemakers's method: a wet residue lies on the line from its solution to its solid."""

import numpy as np
import pandas as pd

from workbench.chemistry.concentrations import to_mass_fractions
from workbench.chemistry.constants import Array
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solids import named_solids, solid
from workbench.chemistry.solutes import solute

_LARGEST_MISS = 10.0  # degrees; errors of 0.002 in a mass fraction turn a short tie line by a few


def liquid_fractions(frame: pd.DataFrame, solutes: list[str]) -> Array:
    """Return the mass fractions in the saturated solutions, with shape (salts, rows)."""
    m = frame[[molality_column(name) for name in solutes]].to_numpy().T
    return to_mass_fractions(m, np.array([solute(name).molar_mass for name in solutes]))


def residue_fractions(frame: pd.DataFrame, solutes: list[str]) -> Array:
    """Return the mass fractions in the wet residues, with shape (salts, rows)."""
    return frame.reindex(columns=[f"w_{name}_residue" for name in solutes]).to_numpy().T


def solid_fractions(formula: str, solutes: list[str]) -> Array:
    return np.array([solid(formula).mass_fraction(name) for name in solutes])


def check_solids(frame: pd.DataFrame, solutes: list[str]) -> pd.DataFrame:
    """Return the solid at which each row's tie line points most nearly, and whether it is the stated one."""
    named = named_solids(frame["solid"])
    corners = np.array([solid_fractions(name, solutes) for name in named])
    lines = []
    states = zip(
        frame["row"],
        frame["solid"],
        liquid_fractions(frame, solutes).T,
        residue_fractions(frame, solutes).T,
        strict=True,
    )
    for row, stated, liquid, residue in states:
        if np.isnan(residue).any() or not named_solids([stated]):
            continue
        tie, toward = residue - liquid, corners - liquid
        turns = np.degrees(np.arctan2(tie[0] * toward[:, 1] - tie[1] * toward[:, 0], toward @ tie))
        own = turns[[named.index(name) for name in stated.split("+")]]
        nearest = named[int(np.argmin(np.abs(turns)))]
        # With two solids the line passes between them.
        between = len(own) == 2 and own[0] * own[1] <= 0 and np.abs(own).sum() < 180
        miss = 0.0 if between else float(np.abs(own).min())
        agrees = miss < _LARGEST_MISS
        lines.append(
            {
                "row": row,
                "solid": stated,
                "points_at": stated if agrees else nearest,
                "miss_degrees": miss,
                "agrees": agrees,
            }
        )
    return pd.DataFrame(lines, columns=["row", "solid", "points_at", "miss_degrees", "agrees"])
