"""Variables that an equation may use although no table has them, since they follow from the state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from workbench.chemistry.composition import molalities, molality_inputs
from workbench.chemistry.concentrations import to_molarities, to_mole_fraction
from workbench.chemistry.constants import Array
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.chemistry.units import Unit
from workbench.chemistry.water import viscosity
from workbench.data.readers.meaning.headers import state_with_unit
from workbench.models.volume.bundled_density import density_of_salts

CONDITIONS, MOLARITY = ("T_K", "p_MPa"), "c_mol_L"


class Derived(NamedTuple):
    compute: Callable[[States, list[str]], Array]  # from the states and the solutes
    needs_conditions: bool = False
    needs_salts: bool = False

    def columns(self, solutes: list[str]) -> list[str]:
        """Return the columns from which it is worked out."""
        salts = molality_inputs(solutes) or ["m_mol_kg"]
        return [*(CONDITIONS if self.needs_conditions else ()), *(salts if self.needs_salts else ())]


def _ionic_strength(states: States, solutes: list[str]) -> Array:
    return np.array([solute(salt).ionic_strength for salt in solutes]) @ molalities(solutes, states)


def _molarity(states: States, solutes: list[str]) -> Array:
    """Return the moles of all the salts in a litre of solution, at the state's temperature and pressure."""
    masses = np.array([solute(salt).molar_mass for salt in solutes])
    return to_molarities(molalities(solutes, states), masses, density_of_salts(solutes, states)).sum(axis=0)


def _mole_fraction(states: States, solutes: list[str]) -> Array:
    return to_mole_fraction(molalities(solutes, states).sum(axis=0))


DERIVED = {
    "I_mol_kg": Derived(_ionic_strength, needs_salts=True),
    MOLARITY: Derived(_molarity, needs_conditions=True, needs_salts=True),
    "X": Derived(_mole_fraction, needs_salts=True),
    "A_phi": Derived(lambda states, _: slopes(states.water)[0], needs_conditions=True),
    "A_V": Derived(lambda states, _: slopes(states.water)[1], needs_conditions=True),
    "rho_water_kg_m3": Derived(lambda states, _: states.water.rho, needs_conditions=True),
    "viscosity_water_mPa_s": Derived(lambda states, _: viscosity(states.water), needs_conditions=True),
}


def other_name_for_state(variable: str, solutes: list[str]) -> tuple[str, Unit | None] | None:
    """Return the column that a name such as `t_C` stands for, and the unit if that may differ."""
    if len(solutes) == 1 and variable == molality_column(solutes[0]):
        return "m_mol_kg", None
    return state_with_unit(variable)


def columns_behind(variable: str, solutes: list[str]) -> list[str]:
    """Return the columns from which a variable that is not itself a column is worked out."""
    if variable in DERIVED:
        return DERIVED[variable].columns(solutes)
    renamed = other_name_for_state(variable, solutes)
    return [renamed[0] if renamed else variable]


def derive(variable: str, states: States, solutes: list[str]) -> Array:
    """Return a variable that is not itself a column, with an entry for each state."""
    if renamed := other_name_for_state(variable, solutes):
        column, unit = renamed
        return (states[column] - unit.offset) / unit.factor if unit else states[column]
    # A fit asks many times. The arrays are kept with the result, so no others can get their identities.
    sources = [states[name] for name in DERIVED[variable].columns(solutes)]
    key = (variable, *solutes, *map(id, sources))
    return states.once(key, lambda: (DERIVED[variable].compute(states, solutes), sources))[0]
