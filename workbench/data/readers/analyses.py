"""Compositions that are given by ion."""

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.ions import (
    IMBALANCE,
    Amounts,
    imbalance_percent,
    molar_mass,
    pair_up,
    salts_of,
    scaled_to_balance,
)
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import IONS
from workbench.data.readers.faults import Faults
from workbench.data.readers.ion_headers import BASES
from workbench.data.readers.measures import Measure
from workbench.errors import InputError, name_rows

_ROUNDING_PERCENT = 0.1  # of the charge, which four digits in each amount can leave


def _moles(measure: Measure) -> Array:
    """Return them per kilogram or per litre."""
    grams_per_unit = {"mass ratio": 1000.0, "mass fraction": 1000.0, "density": 1.0}.get(measure.unit.kind)
    return measure.values * (
        grams_per_unit / molar_mass(IONS[measure.header.salt]) if grams_per_unit else 1.0
    )


def _amounts(measures: list[Measure], faults: Faults) -> tuple[Amounts, str]:
    """Return the moles of each ion, and what they are dissolved in."""
    first, *others = measures
    if other := next((m for m in others if BASES[m.unit.kind] != BASES[first.unit.kind]), None):
        raise InputError(
            f"{first.header.text!r} and {other.header.text!r} are on different concentration scales",
            "Give all per litre, or all per kilogram.",
            file=faults.file,
        )
    for measure in measures:
        faults.add(measure.values < 0, "a concentration is negative", "Mend the cell.", measure.header.text)
    return {IONS[measure.header.salt]: _moles(measure) for measure in measures}, BASES[first.unit.kind]


def add_ions(frame: pd.DataFrame, measures: list[Measure], faults: Faults) -> list[str]:
    """Add each ion's molality, the imbalance of charge and the salts that they make. Return the notices."""
    ions, basis = _amounts(measures, faults)
    frame["solute"], frame[IMBALANCE] = "+".join(salts_of(ions)), imbalance_percent(ions)
    if basis == "litre" and "rho_kg_m3" not in frame:
        raise InputError("amounts per litre need the density", "Add a column of it.", file=faults.file)
    if basis != "water":
        grams = frame["rho_kg_m3"].to_numpy() if basis == "litre" else 1000.0
        water = (grams - np.sum([moles * molar_mass(ion) for ion, moles in ions.items()], axis=0)) / 1000
        faults.add(water <= 0, "the ions outweigh the solution", "Check the units.", among=np.isfinite(water))
        ions = {ion: moles / np.where(water > 0, water, np.nan) for ion, moles in ions.items()}
    notices = add_molalities(frame, ions)
    return [] if faults.strict else notices  # a request is taken as it is


def add_molalities(frame: pd.DataFrame, ions: Amounts) -> list[str]:
    """Add a column for each ion. A fit takes salts, so those are added too, from the ions in balance."""
    salts = salts_of(ions)
    for ion, m in ions.items():
        frame[molality_column(ion.label)] = m
    for salt, m in zip(salts, pair_up(scaled_to_balance(ions), salts)[0], strict=True):
        frame[molality_column(salt) if len(salts) > 1 else "m_mol_kg"] = m
    if not (is_off := frame[IMBALANCE].abs() > _ROUNDING_PERCENT).any():
        return []
    return [
        f"{name_rows(frame['row'][is_off])}: the charges are out of balance by up to "
        f"{frame[IMBALANCE].abs().max():.2g} %; a fit scales cations and anions to their mean"
    ]
