"""Compositions that are given by ion, as laboratories report them."""

import re

import numpy as np
import pandas as pd

from workbench.chemistry.concentrations import (
    DENSITY_PER_GRAM,
    KG_OF_SOLUTION,
    KG_OF_WATER,
    LITRE,
    MASS_FRACTIONS,
    MASS_RATIOS,
    MOLARITIES,
    SCALES,
    Amount,
    form_of_column,
    grams_per,
    needs_density,
    to_molalities,
)
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import (
    IMBALANCE,
    Amounts,
    grams_of,
    imbalance_percent,
    ions_in,
    pair_up,
    salts_of,
    scaled_to_balance,
)
from workbench.chemistry.scales import molality_column
from workbench.data.dataset import DISAGREEMENT, add_flag, columns_as_analysed
from workbench.data.readers.formats.cells import cell_text, filled, is_number
from workbench.data.readers.layouts.raw_table import RawTable
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.ion_amounts import ion_amounts
from workbench.data.readers.meaning.ion_headers import DISSOLVED_SOLIDS, ION, ion_header
from workbench.data.readers.meaning.measures import Measure, clean_text
from workbench.errors import name_rows
from workbench.notices import Detail
from workbench.resources import table as limits

BY_MEASURED_DENSITY = Detail("amounts per litre were converted with the measured density")
LEFT_TO_PHREEQC = "speciation, pH and carbonate scale are not calculated; use PHREEQC for those"
_ROUNDING_PERCENT = 0.1  # of the charge, which four digits in each amount can leave
_SOLIDS_TOLERANCE = 0.1  # a residue on evaporation keeps water and loses CO2, by less than this
_HEAVIEST_LITRE = 2500.0  # g
_SAMPLE = re.compile(
    r"(?i)(sample(?!.*(date|time|depth|type))|name|id\b|well(?!.*(depth|type))|site|station|location|brine)"
)
_DATE = re.compile(r"(?i)(?!.*(analy|report|receiv)).*(date|collected|sampled)")
_PH = re.compile(r"(?i)((field|lab)[\s_])?pH(?![a-z]|.*temp)")
_MAJOR_IONS = ("Na", "K", "Mg", "Ca", "Cl", "SO4", "HCO3")
_ALKALINE_PH = 9.0  # above this, a twentieth or more of the alkalinity is carbonate
_FORMS = {LITRE: MOLARITIES, KG_OF_SOLUTION: MASS_FRACTIONS, KG_OF_WATER: MASS_RATIOS}
Solutes = list[tuple[str, Amount]]  # each salt or ion, by name, with its concentration


def given_amounts(frame: pd.DataFrame) -> Solutes:
    """Return the concentrations as they were analysed, if the table gives any of them per litre."""
    found = {column: named for column in columns_as_analysed(frame) if (named := form_of_column(column))}
    return [(ion, form.amount(ion, frame[column].to_numpy())) for column, (form, ion) in found.items()]


def ion_molalities(solutes: Solutes, density: Array) -> Amounts:
    """Return the molality of each ion, for densities in kg/m³ of shape (rows,)."""
    molalities = to_molalities([amount for _, amount in solutes], density)
    return ions_in(zip((name for name, _ in solutes), molalities, strict=True))


def add_ions(frame: pd.DataFrame, measures: list[Measure], table: RawTable, faults: Faults) -> None:
    """Add each ion's molality, the imbalance of charge and the salts that they make.

    Amounts per litre are kept as such. They give molalities here only if every row has its density.
    """
    solutes = ion_amounts([measure for measure in measures if measure.header.role == ION], table, faults)
    amounts = [amount for _, amount in solutes]
    measured = frame["rho_kg_m3"].to_numpy() if "rho_kg_m3" in frame else np.full(len(frame), np.nan)
    per_litre, per_kg = grams_per(LITRE, amounts), grams_per(KG_OF_SOLUTION, amounts)
    is_heavy = per_litre / np.nan_to_num(measured, nan=_HEAVIEST_LITRE) + per_kg / 1000 >= 1
    faults.add(is_heavy, "the ions outweigh the solution", "Check the units.", among=np.isfinite(per_litre))

    # A rough density is enough for the checks, since it cancels wherever the ions share one basis.
    rough = (1000 + DENSITY_PER_GRAM * per_litre) / (1 - DENSITY_PER_GRAM * np.minimum(per_kg, 1000) / 1000)
    density = np.where(np.isnan(measured), rough, measured)
    ions = ion_molalities(solutes, density)
    frame["solute"], frame[IMBALANCE] = "+".join(salts_of(ions)), imbalance_percent(ions)
    frame[DISAGREEMENT] = ""
    for measure in (own for own in measures if own.header.role == DISSOLVED_SOLIDS):
        _check_dissolved_solids(frame, table, measure, grams_of(ions), density)
    add_flag(
        frame,
        frame[IMBALANCE].abs() > limits("brines")["accepted_imbalance_percent"],
        "the charges do not balance",
        DISAGREEMENT,
    )
    _take_names(frame, table)
    _name_unread_ions(table, ions)
    _leave_ph_to_phreeqc(table, ions)

    by_litre = needs_density(amounts) & ~faults.unusable
    if any(amount.basis == LITRE for amount in amounts):
        for ion, amount in solutes:
            grams = 1 if amount.basis == LITRE else amount.molar_mass / 1000
            frame[_FORMS[amount.basis].column(ion)] = amount.moles * grams
    if np.isfinite(measured[by_litre]).all():
        notices = add_molalities(frame, ions)
        if not faults.is_request:  # a request says these things as it is answered
            table.notices += [BY_MEASURED_DENSITY] * bool(by_litre.any()) + notices


def _take_names(frame: pd.DataFrame, table: RawTable) -> None:
    """Keep as `sample` the column that seems to name the samples, and as `date` the one that dates them."""
    free = [name for name, cells in table.unused.items() if name not in table.ignored and filled(cells)]
    dates = [name for name in free if _DATE.match(name)][:1]
    texts = [
        name for name in free if not all(map(is_number, filled(table.unused[name]))) and name not in dates
    ]
    texts.sort(
        key=lambda name: (
            not re.search("(?i)sample|site|station|loc|well", name),
            len(set(table.unused[name])) == 1,
        )
    )
    names = [*(name for name in free if _SAMPLE.match(name) and name not in dates), *texts, *dates][:1]
    for column, chosen in (("sample", names), ("date", [name for name in dates if name not in names])):
        for name in chosen:
            frame[column] = [clean_text(cell_text(cell)) for cell in table.take(name, f"the {column}")]


def _name_unread_ions(table: RawTable, ions: Amounts) -> None:
    """Warn of an unused column of numbers that names a major ion which no other column gives."""
    lacking = set(_MAJOR_IONS) - {ion.label for ion in ions}
    for name, cells in table.unused.items():
        named = [header.salt for word in re.findall(r"\w\w+", name) if (header := ion_header(word))]
        is_ratio = re.search(r"(?i)ratio|[A-Za-z\d]/[A-Z][a-z\d]|δ", name) is not None
        if (
            named[:1]
            and named[0] in lacking
            and any(map(is_number, cells))
            and not is_ratio
            and name not in table.ignored
        ):
            table.judged[name] = False, "it is not recognised"
            table.notices.append(
                f"column {name!r} is not understood, so {named[0]} is taken as absent. "
                f'If it gives that ion, name it with its true unit, like --column "{name}={named[0]} mg/L"'
            )


def _leave_ph_to_phreeqc(table: RawTable, ions: Amounts) -> None:
    ph = [name for name in table.unused if _PH.match(name) and name not in table.ignored]
    table.judged |= dict.fromkeys(ph, (False, "it is left to PHREEQC"))
    values = [
        float(cell)
        for name in ph
        for cell in table.unused[name]
        if re.fullmatch(r"\d+\.?\d*", cell_text(cell))
    ]
    labels = {ion.label for ion in ions}
    if max(values, default=0) > _ALKALINE_PH and "HCO3" in labels and "CO3" not in labels:
        table.notices.append(
            f"the pH reaches {max(values):g}, where part of the bicarbonate is carbonate; none is given"
        )
    if ph or has_carbonate(ions):
        table.notices.append(LEFT_TO_PHREEQC)


def has_carbonate(ions: Amounts) -> bool:
    return any((m > 0).any() for ion, m in ions.items() if ion.formula in ("HCO3", "CO3"))


def _check_dissolved_solids(
    frame: pd.DataFrame, table: RawTable, measure: Measure, grams: Array, density: Array
) -> None:
    """Set the grams of ions in a kilogram of water, with shape (rows,), against a column of TDS."""
    name, scale = measure.header.text, SCALES[measure.unit.kind]
    if scale.counts != "grams":
        table.judged[name] = False, "it is not a mass"
        return
    per_basis = {KG_OF_WATER: 1.0, KG_OF_SOLUTION: 1000 / (1000 + grams), LITRE: density / (1000 + grams)}
    stated = np.where(measure.values > 0, measure.values, np.nan) * scale.size
    is_off = np.abs(grams * per_basis[scale.basis] / stated - 1) > _SOLIDS_TOLERANCE
    if is_off.any():
        add_flag(frame, is_off, "the ions disagree with the TDS", DISAGREEMENT)
        table.notices.append(
            f"{name_rows(frame['row'][is_off], 4)}: the ions differ from {name!r} by over "
            f"{_SOLIDS_TOLERANCE:.0%}; one may be missing or in another unit"
        )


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
        f"{name_rows(frame['row'][is_off], 4)}: the charges are out of balance by up to "
        f"{frame[IMBALANCE].abs().max():.2g} %; a fit scales cations and anions to their mean"
    ]
