"""How the ions of a brine are shared out among the salts for which there are sets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.ionic_volumes import ionic_volume
from workbench.chemistry.ions import Amounts
from workbench.chemistry.solutes import Ion, Solute
from workbench.models.activity.excess import IonSystem
from workbench.resources import table

Cycle = dict[Solute, float]  # equivalents of salts that have sets, which add up to one of another salt


def _unlikeness(first: Ion, second: Ion) -> int:
    return abs(first.charge - second.charge)


def cycle_of(salt: Solute, known: Sequence[Solute]) -> Cycle | None:
    """Return the salt itself if it is known, and else MX = MY + NX − NY with the ions most like its own."""
    if salt in known:
        return {salt: 1.0}
    closed = [
        o for o in known if Solute(salt.cation, o.anion) in known and Solute(o.cation, salt.anion) in known
    ]
    if not closed:
        return None
    other = min(closed, key=lambda o: _unlikeness(o.cation, salt.cation) + _unlikeness(o.anion, salt.anion))
    return {Solute(salt.cation, other.anion): 1.0, Solute(other.cation, salt.anion): 1.0, other: -1.0}


def _stand_in(ion: Ion, ions: list[Ion]) -> Ion:
    return min((own for own in ions if own.charge * ion.charge > 0), key=lambda own: _unlikeness(own, ion))


class Recipe(NamedTuple):
    """A brine as a sum of salts. `ions` has the shape (ions, states), and the other arrays (states,)."""

    ions: Array  # the molality of each of the system's, with those that stand in for further ions
    charge: Array  # E, the mean of that of the cations and that of the anions
    equivalents: dict[Solute, Array]  # of each salt with a set; negative where a cycle takes it away
    rest: Amounts  # what those leave over, which counts through its standard volume
    uncertainty: Array  # cm³ per kg of water, for all that has no set of its own


def _with_stand_ins(system: IonSystem, salts: Array, unpaired: Amounts) -> tuple[Array, Amounts, Array]:
    """Put the most like ion of the system in place of each further one.

    Return the system's ions, what that exchange leaves over, and the variance of its volume.

    The salts and ions are in mol/kg, with shapes (salts, states) and (ions, states). The variance is in
    (cm³/kg)², with shape (states,).
    """
    spreads, ions, rest = table("brines")["uncertainty"], system.stoichiometry.T @ salts, Amounts()
    variance = np.zeros(salts.shape[1])
    for ion, m in unpaired.items():
        own = ion if ion in system.ions else _stand_in(ion, system.ions)
        ions[system.ions.index(own)] += m * ion.charge / own.charge
        if own != ion and ionic_volume(ion):
            rest[ion], rest[own] = m, rest.get(own, 0.0) - m * ion.charge / own.charge
        if own != ion:
            variance += (
                m * ion.charge * spreads["standard_volume" if ionic_volume(ion) else "unknown_volume"]
            ) ** 2
    return ions, rest, variance


def recipe(system: IonSystem, cycles: dict[Solute, Cycle], salts: Array, unpaired: Amounts) -> Recipe:
    """Share each cation among the anions in proportion to their charge.

    `salts` has the molalities of the model's salts in mol/kg, with shape (salts, states). `unpaired` has the
    ions that those salts leave over.
    """
    spreads, (ions, rest, variance) = table("brines")["uncertainty"], _with_stand_ins(system, salts, unpaired)
    charges = system.charges[:, None] * ions
    E, equivalents = charges.sum(axis=0) / 2, dict[Solute, Array]()
    for pair in system.pairs:
        shared = charges[pair.cation] * charges[pair.anion] / np.maximum(E, 1e-300)
        for salt, sign in cycles[pair.solute].items():
            equivalents[salt] = equivalents.get(salt, 0.0) + sign * shared
        if len(cycles[pair.solute]) > 1:
            variance += (
                spreads["additivity"] * system.charges[[pair.cation, pair.anion]].prod() * shared
            ) ** 2
    if unpaired:  # out of balance, one sign has too much for its salts and the other too little
        excess = np.array([ion.charge for ion in system.ions]) @ ions / np.maximum(2 * E, 1e-300)
        for ion, m in zip(system.ions, ions, strict=True):
            rest[ion] = rest.get(ion, 0.0) + np.sign(ion.charge) * excess * m
        variance += (spreads["standard_volume"] * excess * E) ** 2
    growth = (1 + E) / 2  # the spreads are those at 1 mol/kg, and grow as φV does, with the root
    return Recipe(ions, E, equivalents, rest, np.sqrt(variance * growth))
