"""Compositions by ion: their names and columns, their balance of charge, and the salts that they make.

An `Amounts` maps each ion to an array of shape (states,). Its unit is mol/kg or mol/L, and the results are on
the same basis.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from molmass import Formula

from workbench.chemistry.constants import Array
from workbench.chemistry.solutes import IONS, Ion, Solute, solute

Amounts = dict[Ion, Array]  # moles of each ion in some amount of solution, for each state
IMBALANCE = "charge_imbalance_percent"


@cache
def molar_mass(ion: Ion) -> float:
    """Return the molar mass of an ion, in g/mol."""
    return float(Formula(ion.formula).mass)


def ion_of_column(column: str, pattern: str = r"m_(.+)_mol_kg") -> Ion | None:
    """Return the ion of a column such as m_SO4_mol_kg, or of one with another pattern."""
    match = re.fullmatch(pattern, column)
    return IONS.get(match[1]) if match else None


def unpaired_column(ion: Ion) -> str:
    """Return the name under which states hold what a model's salts leave over of an ion."""
    return f"unpaired {ion.label}"


def unpaired_ions(states: Mapping[str, Array]) -> Amounts:
    """Return the molalities of the ions that these states hold beside their salts."""
    return {ion: states[name] for name in states if (ion := ion_of_column(name, "unpaired (.+)"))}


def ions_in(solutes: Iterable[tuple[str, Array]]) -> Amounts:
    """Return the amounts of the ions, from pairs of a salt or ion and its amount, of shape (states,)."""
    ions: Amounts = {}
    for name, amount in solutes:
        if name in IONS:
            counts = {IONS[name]: 1}
        else:
            salt = solute(name)
            counts = {salt.cation: salt.nu_cation, salt.anion: salt.nu_anion}
        for ion, nu in counts.items():
            ions[ion] = ions.get(ion, 0.0) + nu * amount
    return ions


def ions_of(solutes: Iterable[str]) -> list[Ion]:
    """Return the cations of some salts, and then their anions."""
    salts = [solute(formula) for formula in solutes]
    return list(dict.fromkeys([*(salt.cation for salt in salts), *(salt.anion for salt in salts)]))


def salts_of(ions: Iterable[Ion]) -> list[str]:
    """Return the salt of each cation with each anion."""
    given = list(ions)
    salts = [Solute(c, a) for c in given for a in given if c.charge > 0 > a.charge]
    return [salt.formula for salt in sorted(salts, key=lambda salt: (salt.ionic_strength, salt.formula))]


def is_complete(solutes: list[str]) -> bool:
    """Say whether these salts pair every one of their cations with every one of their anions."""
    return len(salts_of(ions_of(solutes))) == len(solutes)


def is_reciprocal(solutes: list[str]) -> bool:
    """Say whether these salts are all the pairs of their ions, and more than any solution needs."""
    return is_complete(solutes) and len(solutes) >= len(ions_of(solutes))


def grams_of(ions: Amounts) -> Array:
    """Return the total mass of these ions in grams, with shape (states,)."""
    return np.sum([moles * molar_mass(ion) for ion, moles in ions.items()], axis=0)


def equivalents(ions: Amounts) -> tuple[Array, Array]:
    """Return the charge of all the cations, and that of all the anions."""
    charges = np.array([ion.charge * amount for ion, amount in ions.items()])
    return np.maximum(charges, 0).sum(axis=0), np.maximum(-charges, 0).sum(axis=0)


def imbalance_percent(ions: Amounts) -> Array:
    """Return 100 (cations − anions)/(cations + anions), in equivalents, as PHREEQC reports it."""
    positive, negative = equivalents(ions)
    return (100 * (positive - negative) / np.maximum(positive + negative, 1e-300)).round(10) + 0.0


def scaled_to_balance(ions: Amounts) -> Amounts:
    """Return the amounts with the cations and the anions each scaled to the mean of their total charges."""
    positive, negative = equivalents(ions)
    return {
        ion: amount * (positive + negative) / 2 / np.maximum(positive if ion.charge > 0 else negative, 1e-300)
        for ion, amount in ions.items()
    }


def pair_up(ions: Amounts, solutes: list[str]) -> tuple[Array, Amounts]:
    """Return the amounts of these salts, with shape (salts, states), and the ions that they leave over.

    Each cation is shared among the anions in proportion to their charge. If the salts lack some of the pairs,
    their amounts are the least-squares match to the ions.
    """
    none = 0 * next(iter(ions.values()))
    own = {ion: ions.get(ion, none) for ion in ions_of(solutes)}
    if is_complete(solutes):
        larger = np.maximum(np.maximum(*equivalents(own)), 1e-300)
        salts = np.array(
            [
                own[s.cation] * own[s.anion] * -s.anion.charge / s.nu_cation / larger
                for s in map(solute, solutes)
            ]
        )
    else:
        counts = [[ions_in([(name, np.ones(1))]).get(ion, [0.0])[0] for name in solutes] for ion in own]
        salts = np.maximum(np.linalg.pinv(counts) @ list(own.values()), 0)
    paired, rounding = ions_in(zip(solutes, salts, strict=True)), 1e-12 * sum(ions.values())
    left = {ion: amount - paired.get(ion, 0.0) for ion, amount in (ions | own).items()}
    return salts, {ion: rest for ion, rest in left.items() if (np.abs(rest) > rounding).any()}
