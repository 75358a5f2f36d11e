"""A composition that is asked for by ion, or by other salts than a set's own."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import (
    IMBALANCE,
    Amounts,
    imbalance_percent,
    ions_in,
    ions_of,
    molar_mass,
    pair_up,
    unpaired_column,
)
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import IONS, find_solute, solute
from workbench.chemistry.states import States
from workbench.errors import InputError, count, warn
from workbench.models.base import Model

_NOTICEABLE_PERCENT = 0.1


class _Scale(NamedTuple):
    pattern: str  # of a column, with the ion or salt
    basis: str  # what the amount is dissolved in
    grams: float = 0.0  # per unit, if it is a mass


_SCALES = (
    _Scale(r"m_(.+)_mol_kg", "water"),
    _Scale(r"w_(.+)", "solution", 1000.0),
    _Scale(r"mass_percent_(.+)", "solution", 10.0),
    _Scale(r"c_(.+)_mol_L", "litre"),
    _Scale(r"c_(.+)_mg_L", "litre", 1e-3),
)


def _amount_in(column: str) -> tuple[_Scale, str] | None:
    """Return the scale of a column, and the ion or salt that it names."""
    for scale in _SCALES:
        if (match := re.fullmatch(scale.pattern, column)) and (match[1] in IONS or find_solute(match[1])):
            return scale, match[1]
    return None


def amount_columns(model: Model, columns: Iterable[str], always: bool) -> list[str]:
    """Return those that give amounts, if they have to be taken ion by ion or `always` are; and else none."""
    found = {column: amount for column in columns if (amount := _amount_in(column))}
    is_own = all(name in model.solutes and scale != _SCALES[-1] for scale, name in found.values())
    ions = set(ions_of(model.solutes))
    is_other_salt = any(name not in IONS and not set(ions_of([name])) <= ions for _, name in found.values())
    return (
        []
        if (is_own and not always)
        or is_other_salt
        or not set(molality_inputs(model.solutes)) <= set(model.inputs)
        else list(found)
    )


def _given_ions(states: States) -> tuple[Amounts, str]:
    """Return the moles of each ion, and what they are dissolved in."""
    ions: Amounts = {}
    bases: dict[str, str] = {}
    for column, (scale, name) in ((c, amount) for c in states if (amount := _amount_in(c))):
        mass = molar_mass(IONS[name]) if name in IONS else solute(name).molar_mass
        moles = states[column] * (scale.grams / mass if scale.grams else 1.0)
        for ion, own in ({IONS[name]: moles} if name in IONS else ions_in([(name, moles)])).items():
            ions[ion] = ions.get(ion, 0.0) + own
        bases |= {scale.basis: column} if np.any(moles) else {}
    if len(bases) > 1:
        raise InputError(f"{' and '.join(bases.values())} are on different scales", "Give all on one.")
    return ions, next(iter(bases), "water")


def _molalities(ions: Amounts, grams: Array | float) -> Amounts:
    """Return those of these moles in so many grams of solution."""
    water = (grams - np.sum([moles * molar_mass(ion) for ion, moles in ions.items()], axis=0)) / 1000
    if (water <= 0).any():
        raise InputError(
            "the ions outweigh the solution", "Check the units.", rows=np.flatnonzero(water <= 0) + 1
        )
    return {ion: moles / water for ion, moles in ions.items()}


def salts_from_ions(model: Model, states: States) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the model's inputs for the amounts in these states, and the columns that show them by ion."""
    ions, basis = _given_ions(states)
    own = ions_of(model.solutes)
    if foreign := [ion.label for ion in ions if ion not in own]:
        raise InputError(
            f"this {model.name} set takes no {', '.join(foreign)}",
            f"Its ions are {', '.join(i.label for i in own)}.",
        )
    if absent := [ion.label for ion in own if ion not in ions]:
        warn(f"no {' or '.join(absent)} is given; taken as absent")
    if basis == "litre":
        raise InputError("amounts per litre need the density", "Give molalities.")
    ions = ions if basis == "water" else _molalities(ions, 1000.0)
    imbalance = imbalance_percent(ions)
    salts, unpaired = pair_up(ions, model.solutes)
    if (is_off := np.abs(imbalance) > _NOTICEABLE_PERCENT).any():
        if not model.takes_ions:
            raise InputError(
                f"the charges do not balance, as {model.name} needs",
                "Mend them.",
                rows=np.flatnonzero(is_off) + 1,
            )
        warn(
            f"the charges are out of balance in {count(int(is_off.sum()), 'state')}; taken as "
            f"given; see {IMBALANCE}"
        )
    inputs = dict(zip(molality_inputs(model.solutes), salts, strict=True))
    inputs |= {unpaired_column(ion): m for ion, m in unpaired.items() if model.takes_ions}
    return inputs, {molality_column(ion.label): m for ion, m in ions.items()} | {IMBALANCE: imbalance}
