"""The molalities of some salts, as the columns of a table or of states."""

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.ions import Amounts, pair_up, unpaired_column, unpaired_ions
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States


def molality_inputs(solutes: list[str]) -> list[str]:
    """Return the column of each salt. A salt that is alone needs no name."""
    return ["m_mol_kg"] if len(solutes) == 1 else [molality_column(name) for name in solutes]


def molalities(solutes: list[str], states: States | pd.DataFrame) -> Array:
    """Return the molality of each salt in mol/kg, with shape (salts, states)."""
    return np.array([states[name] for name in molality_inputs(solutes)])


def ion_molality(solutes: list[str], states: States | pd.DataFrame) -> Array:
    """Return the sum of the molalities of all the ions in mol/kg, with shape (states,)."""
    in_salts = np.array([float(solute(name).nu) for name in solutes]) @ molalities(solutes, states)
    return sum(unpaired_ions(states).values(), in_salts)


def states_of_ions(ions: Amounts, solutes: list[str]) -> dict[str, Array]:
    """Return the molalities of these salts that hold the ions, and of the ions that they leave over."""
    salts, unpaired = pair_up(ions, solutes)
    return dict(zip(molality_inputs(solutes), salts, strict=True)) | {
        unpaired_column(ion): m for ion, m in unpaired.items()
    }
