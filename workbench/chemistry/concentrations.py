"""The one converter of concentrations, which tables, requests and equations all use.

A scale counts a solute in moles, grams or equivalents, and divides that by a basis: a kilogram of water,
a kilogram of solution, a litre of solution or a mole of solution. Every scale is converted to molality.
"""

import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from workbench.chemistry.constants import WATER_MOLALITY, Array
from workbench.chemistry.ions import molar_mass
from workbench.chemistry.solutes import IONS, find_solute, solute

KG_OF_WATER, KG_OF_SOLUTION, LITRE, MOLE_OF_SOLUTION = "water", "solution", "litre", "mole"
_MOST_ITERATIONS = 200
_DENSITY_TOLERANCE = 1e-9  # kg/m³
DENSITY_PER_GRAM = 0.7  # a gram of salt in a litre adds about this many kg/m³; it is only a first guess


class Scale(NamedTuple):
    counts: Literal["moles", "grams", "equivalents"]
    basis: str
    size: float = 1.0  # 1000 where the unit is kg/kg, and the count is in grams


# The keys are the kinds of `units.Unit`. A mass per litre has the units of a density.
SCALES = {
    "molality": Scale("moles", KG_OF_WATER),
    "mass ratio": Scale("grams", KG_OF_WATER, 1000.0),
    "charge per mass of water": Scale("equivalents", KG_OF_WATER),
    "mass fraction": Scale("grams", KG_OF_SOLUTION, 1000.0),
    "amount per mass of solution": Scale("moles", KG_OF_SOLUTION),
    "molarity": Scale("moles", LITRE),
    "density": Scale("grams", LITRE),
    "charge per litre": Scale("equivalents", LITRE),
    "mole fraction": Scale("moles", MOLE_OF_SOLUTION),
}


class Amount(NamedTuple):
    """The concentration of one salt or ion."""

    scale: str  # a key of SCALES
    values: Array  # shape (states,), in mol/kg, kg/kg, eq/kg, mol/L, g/L, eq/L or mol/mol, as the scale is
    molar_mass: Array | float  # g/mol; an array if the solute differs from state to state
    charge: int = 1  # equivalents in a mole

    @property
    def basis(self) -> str:
        return SCALES[self.scale].basis

    @property
    def moles(self) -> Array:
        """Return the moles in one unit of the basis, with shape (states,)."""
        scale = SCALES[self.scale]
        per_mole = {"moles": 1.0, "grams": self.molar_mass, "equivalents": abs(self.charge)}[scale.counts]
        return self.values * scale.size / per_mole


def amount_of(name: str, scale: str, values: Array) -> Amount:
    """Return the amount of an ion, named by its label, or of a salt."""
    if name in IONS:
        return Amount(scale, values, molar_mass(IONS[name]), IONS[name].charge)
    salt = solute(name)
    return Amount(scale, values, salt.molar_mass, salt.nu_cation * salt.cation.charge)


def grams_per(basis: str, amounts: Sequence[Amount]) -> Array:
    """Return the total mass, in grams, of the solutes that are given on this basis, with shape (states,)."""
    none = np.zeros(np.shape(amounts[0].values))
    return sum((amount.moles * amount.molar_mass for amount in amounts if amount.basis == basis), none)


def needs_density(amounts: Sequence[Amount]) -> Array:
    """Return, for each state, whether some solute is given per litre."""
    per_litre = [amount.values != 0 for amount in amounts if amount.basis == LITRE]
    return np.any([np.zeros(np.shape(amounts[0].values), dtype=bool), *per_litre], axis=0)


def to_molalities(
    amounts: Sequence[Amount], density: Array | float = np.nan, water_share: Array | None = None
) -> Array:
    """Convert the amounts of all the solutes of a solution to molalities.

    The amounts may be on different bases, except that mole fractions cannot be mixed with other scales.

    Args:
        amounts: Every solute in the solution.
        density: The density of the solution in kg/m³, with shape (states,). Only amounts per litre need it.
        water_share: The mass or mole fraction of water, if the table states it. Otherwise it is the rest.

    Returns:
        Molalities in mol/kg, with shape (amounts, states). They are NaN where no water is left.
    """
    if all(amount.basis == KG_OF_WATER for amount in amounts):
        return np.array([amount.moles for amount in amounts])
    if any(amount.basis == MOLE_OF_SOLUTION for amount in amounts):
        fractions = np.array([amount.moles for amount in amounts])
        water = 1 - fractions.sum(axis=0) if water_share is None else water_share
        return WATER_MOLALITY * fractions / np.where(water > 0, water, np.nan)
    # The litres and the kilograms of water are those in one kilogram of solution.
    litres = np.where(needs_density(amounts), 1000 / np.where(np.greater(density, 0), density, np.nan), 0.0)
    rest = 1 - (grams_per(KG_OF_SOLUTION, amounts) + litres * grams_per(LITRE, amounts)) / 1000
    water = rest / (1 + grams_per(KG_OF_WATER, amounts) / 1000) if water_share is None else water_share
    water = np.where(water > 0, water, np.nan)
    per_kg_of_water = {KG_OF_WATER: water / water, KG_OF_SOLUTION: 1 / water, LITRE: litres / water}
    return np.array([amount.moles * per_kg_of_water[amount.basis] for amount in amounts])


def consistent_density(
    amounts: Sequence[Amount], density_at: Callable[[Array], Array], water_density: Array
) -> Array:
    """Find the density that agrees with the molalities which it gives.

    Args:
        amounts: Every solute in the solution.
        density_at: Returns the density in kg/m³, for molalities of shape (amounts, states).
        water_density: The density of pure water in kg/m³, with shape (states,).

    Returns:
        The density in kg/m³, with shape (states,). It is NaN where no solution holds so much.
    """
    density = water_density + DENSITY_PER_GRAM * grams_per(LITRE, amounts)
    for _ in range(_MOST_ITERATIONS):
        before, density = density, density_at(to_molalities(amounts, density))
        if not (is_moving := np.abs(density - before) > _DENSITY_TOLERANCE).any():
            break
    return np.where(is_moving, np.nan, density)


def to_molarities(molalities: Array, molar_masses: Array, density: Array) -> Array:
    """Convert molalities in mol/kg, of shape (solutes, states), to mol/L.

    The molar masses are in g/mol with shape (solutes,), and the density is in kg/m³ with shape (states,).
    """
    return molalities * density / (1000 + molar_masses @ molalities)


def to_mass_fractions(molalities: Array, molar_masses: Array) -> Array:
    """Convert molalities in mol/kg, of shape (solutes, states), with molar masses in g/mol."""
    grams = molalities * molar_masses[:, None]
    return grams / (1000 + grams.sum(axis=0))


def to_mole_fraction(molality: Array) -> Array:
    """Return the mole fraction of an undissociated salt, for molalities in mol/kg of any shape."""
    return molality / (molality + WATER_MOLALITY)


class ColumnForm(NamedTuple):
    """A way to name a column of concentrations, such as c_NaCl_mg_L."""

    template: str
    scale: str
    label: str  # for messages
    factor: float = 1.0  # from the column's unit to the scale's canonical unit

    def column(self, name: str = "") -> str:
        """Return the column of a salt or ion. The only salt of a parameter set needs no name."""
        return self.template.format(name).replace("__", "_").rstrip("_")

    def amount(self, name: str, values: Array) -> Amount:
        return amount_of(name, self.scale, values * self.factor)


MOLALITIES = ColumnForm("m_{}_mol_kg", "molality", "molality")
MASS_FRACTIONS = ColumnForm("w_{}", "mass fraction", "mass fraction")
MASS_RATIOS = ColumnForm("mass_ratio_{}", "mass ratio", "mass ratio")  # kg in a kg of water
MOLARITIES = ColumnForm("c_{}_mol_L", "molarity", "molarity")
MILLIGRAMS_PER_LITRE = ColumnForm("c_{}_mg_L", "density", "mg/L", 1e-3)
COLUMN_FORMS = (
    MOLALITIES,
    MASS_FRACTIONS,
    ColumnForm("mass_percent_{}", "mass fraction", "mass per cent", 0.01),
    MOLARITIES,
    MILLIGRAMS_PER_LITRE,
    MASS_RATIOS,
)


def form_of_column(column: str) -> tuple[ColumnForm, str] | None:
    """Return the form of a column of concentrations, and the ion or salt that it names."""
    for form in COLUMN_FORMS:
        match = re.fullmatch(form.template.format("(.+)"), column)
        if match and (match[1] in IONS or find_solute(match[1])):
            return form, match[1]
    return None
