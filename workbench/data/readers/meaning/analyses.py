"""Compositions that are given by ion, as laboratories report them."""

import re

import numpy as np
import pandas as pd

from workbench.chemistry.concentrations import MOLARITIES, Amount, amount_of, to_molalities
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import (
    IMBALANCE,
    Amounts,
    grams_of,
    imbalance_percent,
    molar_mass,
    pair_up,
    per_litre_in,
    salts_of,
    scaled_to_balance,
)
from workbench.chemistry.scales import molality_column, molarity_column
from workbench.chemistry.solutes import IONS, Ion
from workbench.chemistry.units import Unit, find_unit
from workbench.data.readers.formats.cells import NumberReader, decimal_marks, is_number
from workbench.data.readers.layouts.raw_table import RawTable, cell_text, filled
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.ion_headers import BASES, BY_MASS
from workbench.data.readers.meaning.measures import Measure, clean_text
from workbench.errors import InputError, name_rows

_ROUNDING_PERCENT = 0.1  # of the charge, which four digits in each amount can leave
_SOLIDS_TOLERANCE = 0.1  # a residue on evaporation keeps water and loses CO2, by less than this
_HEAVIEST_LITRE = 2500.0  # g
_SAMPLE = re.compile(r"(?i)(sample(?!.*(date|time|depth|type))|name|id\b|well|site|station|location|brine)")
_DISSOLVED_SOLIDS = re.compile(r"(?i)(TDS|(total )?dissolved solids)(?![a-z])")
BY_MEASURED_DENSITY = "amounts per litre were converted with the measured density"


def given_amounts(frame: pd.DataFrame) -> list[tuple[str, Amount]]:
    """Return the concentrations that a table of analyses gives per litre."""
    return [
        (ion.label, MOLARITIES.amount(ion.label, np.asarray(c))) for ion, c in per_litre_in(frame).items()
    ]


def _amounts(measures: list[Measure], faults: Faults) -> dict[Ion, Amount]:
    """Return the concentration of each ion."""
    first, *others = measures
    if other := next((m for m in others if BASES[m.unit.kind] != BASES[first.unit.kind]), None):
        raise InputError(
            f"{first.header.text!r} and {other.header.text!r} are on different concentration scales",
            "Give all per litre, or all per kilogram.",
            file=faults.file,
        )
    for measure in measures:
        faults.add(
            measure.values < 0, "a concentration is negative", "Correct the cell.", measure.header.text
        )
    is_analysed = ~np.isnan([measure.values for measure in measures]).all(axis=0)
    amounts = {}
    for measure in measures:
        ion, values = IONS[measure.header.salt], measure.values
        if measure.header.counted_as and measure.unit.kind in BY_MASS:
            values = values * molar_mass(ion) / measure.header.counted_as
        amounts[ion] = amount_of(
            ion.label, measure.unit.kind, np.where(is_analysed, np.nan_to_num(values), np.nan)
        )
    return amounts


def _take_names(frame: pd.DataFrame, table: RawTable) -> None:
    """Keep as `sample` the column that seems to name the samples."""
    texts = [
        name
        for name, cells in table.unused.items()
        if filled(cells) and not all(map(is_number, filled(cells)))
    ]
    named = [name for name in table.unused if _SAMPLE.match(name)]
    if chosen := next((name for name in [*named, *texts] if name not in table.ignored), None):
        frame["sample"] = [clean_text(cell_text(cell)) for cell in table.unused.pop(chosen)]


def _check_dissolved_solids(
    frame: pd.DataFrame, table: RawTable, grams: Array, common: Unit, decimal: str | None
) -> None:
    """Set the sum of the ions against a column of TDS, which is taken in their unit if it has none."""
    for name in [
        name for name in table.unused if _DISSOLVED_SOLIDS.match(name) and name not in table.ignored
    ]:
        unit = find_unit(_DISSOLVED_SOLIDS.sub("", name)) or common
        if unit.kind not in BY_MASS or BASES[unit.kind] != BASES[common.kind]:
            continue
        cells, rows = table.unused.pop(name), frame["row"].to_numpy()
        stated = (
            NumberReader("", decimal_marks(cells), decimal).read(cells, rows, name, unit, lenient=True).values
        )
        is_off = np.abs(grams / (stated * unit.factor * BY_MASS[unit.kind] + 1e-300) - 1) > _SOLIDS_TOLERANCE
        if is_off.any():
            table.notices.append(
                f"{name_rows(rows[is_off])}: the ions differ from {name!r} by over {_SOLIDS_TOLERANCE:.0%}; "
                "one may be missing or in another unit"
            )


def add_ions(
    frame: pd.DataFrame, measures: list[Measure], table: RawTable, faults: Faults, decimal: str | None
) -> None:
    """Add each ion's molality, the imbalance of charge and the salts that they make.

    Amounts per litre are kept as such. They give molalities here only if every row has its density.
    """
    amounts = _amounts(measures, faults)
    ions, basis = {ion: amount.moles for ion, amount in amounts.items()}, BASES[measures[0].unit.kind]
    if any(np.isnan(measure.values).any() for measure in measures):
        table.notices.append("an ion with no value is taken as absent")
    frame["solute"], frame[IMBALANCE] = "+".join(salts_of(ions)), imbalance_percent(ions)
    _check_dissolved_solids(frame, table, grams_of(ions), measures[0].unit, decimal)
    _take_names(frame, table)
    grams: Array | float = 1000.0
    if basis == "litre":
        for ion, c in ions.items():
            frame[molarity_column(ion.label)] = c
        grams = frame["rho_kg_m3"].to_numpy() if "rho_kg_m3" in frame else np.nan
    if basis != "water":
        is_heavy = grams_of(ions) >= np.nan_to_num(grams, nan=_HEAVIEST_LITRE)
        faults.add(
            is_heavy, "the ions outweigh the solution", "Check the units.", among=np.isfinite(grams_of(ions))
        )
        ions = dict(zip(amounts, to_molalities(list(amounts.values()), grams), strict=True))
    if not np.isnan(grams).any():
        notices = add_molalities(frame, ions)
        if not faults.strict:  # a request says these things as it is answered
            table.notices += [BY_MEASURED_DENSITY] * (basis == "litre") + notices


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
