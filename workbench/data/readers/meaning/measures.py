"""A raw table's columns as numbers in canonical units, each with its uncertainty."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import is_standalone
from workbench.chemistry.units import UNITS, Unit
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import (
    FOOTNOTE,
    NO_VALUE,
    UNCALCULATED,
    NumberReader,
    Numbers,
    cell_text,
    decimal_marks,
    is_missing,
)
from workbench.data.readers.layouts.raw_table import (
    NEVER_CALCULATED,
    Column,
    RawTable,
    meaning,
    understood,
)
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.headers import CONCENTRATION, DEPRESSION, OWN, TEXT_ROLES, Header, example
from workbench.data.readers.meaning.ion_headers import DISSOLVED_SOLIDS, EVERY_ION, ION
from workbench.errors import InputError, name_rows
from workbench.notices import Assumption, Detail, prefixed

_MOST_CAUSES = 20


@dataclass
class Measure:
    header: Header
    unit: Unit
    values: Array
    uncertainties: Array
    at_saturation: Array


def read_columns(
    table: RawTable, options: ReadOptions, faults: Faults
) -> tuple[list[Measure], dict[str, Array]]:
    """Return the numeric columns, and the text columns by role. Notices are added to the table's."""
    file = faults.file
    columns = _usable(table, options, file)
    for column in columns:
        if UNCALCULATED in column.cells:
            is_open = np.array([cell == UNCALCULATED for cell in column.cells])
            faults.add(is_open, *NEVER_CALCULATED, column.header.text)
            column.cells = ["" if cell == UNCALCULATED else cell for cell in column.cells]
    numeric = [column for column in columns if column.header.role not in TEXT_ROLES]
    reader = NumberReader(file, set().union(*(decimal_marks(c.cells) for c in numeric)), options.decimal)
    is_analysis = any(column.header.role == ION for column in columns)
    measures: dict[int, Measure] = {}
    assumed: dict[str, list[str]] = {}
    for position, column in enumerate(numeric):
        header = column.header
        if header.uncertainty or header.unit is None:
            continue
        numbers = _read(_reader_of(header, reader), column, header.unit, faults)
        if is_analysis and header.role not in ("T_K", "p_MPa"):
            numbers.notices = list(map(_in_an_analysis, numbers.notices))
        if header.power != 1:
            numbers.uncertainties *= header.power * np.abs(numbers.values) ** (header.power - 1)
            numbers.values = _round_off(np.sign(numbers.values) * np.abs(numbers.values) ** header.power)
        factor = header.unit.factor / header.multiplier
        values = numbers.values * factor + (0.0 if header.role == DEPRESSION else header.unit.offset)
        if factor != 1 or header.unit.offset:
            values = _round_off(values)
        measures[position] = Measure(
            header, header.unit, values, numbers.uncertainties * abs(factor), numbers.at_saturation
        )
        table.notices += numbers.notices
        assumed.setdefault(header.assumed, []).append(repr(header.text))
    for what, names in assumed.items():
        table.notices += (
            [prefixed(f"column{'s' * (len(names) > 1)} {', '.join(names)}", what)] if what else []
        )
    for position, column in enumerate(numeric):
        if column.header.uncertainty:
            _attach_uncertainty(column, _owner(column.header, position, measures), reader, table, faults)
    texts = {c.header.role: _texts(c) for c in columns if c.header.role in TEXT_ROLES}
    return list(measures.values()), texts


def _in_an_analysis(notice: str) -> str:
    """Most analyses leave some cells blank and mark others as estimated, so neither is worth a warning."""
    if notice.endswith(FOOTNOTE):
        return Assumption(notice, "marked results are used as they stand")
    return Detail(notice) if notice.endswith(NO_VALUE) else notice


def _reader_of(header: Header, reader: NumberReader) -> NumberReader:
    """Return the reader for a column. Milligrams and ppm run to thousands, and seldom have three decimals."""
    if header.role not in (ION, DISSOLVED_SOLIDS) or not header.unit or header.unit.factor > 1e-3:
        return reader
    if header.unit.kind not in ("density", "mass fraction") or header.unit.label.startswith("g/kg"):
        return reader
    # So a cell such as 62.000 takes the decimal mark that the other columns show, and needs them to show one.
    return replace(reader, table_marks=reader.table_marks or {".", ","}, trusts_table=True)


def _read(reader: NumberReader, column: Column, unit: Unit, faults: Faults) -> Numbers:
    name = column.header.text
    numbers = reader.read(column.cells, faults.rows, name, unit, lenient=True)
    if (
        is_standalone(column.header.role) or column.header.role == DISSOLVED_SOLIDS
    ):  # the row is whole without it
        numbers.notices += [
            f"{name_rows(faults.rows[indices])}, column {name!r}: not used, as {cause}"
            for cause, indices in list(numbers.unread.items())[:_MOST_CAUSES]
        ]
    elif numbers.unread:
        every = np.isin(np.arange(len(faults.rows)), np.concatenate(list(numbers.unread.values())))
        remedy = "Correct the cell, or empty it."
        # A column that is mostly text is not what its header says.
        is_mostly_text = every.sum() > np.isfinite(numbers.values).sum() and column.header.role != ION
        if len(numbers.unread) > _MOST_CAUSES or is_mostly_text:
            first = next(iter(numbers.unread))
            faults.add(
                every,
                first if every.sum() == 1 else f"cells cannot be read ({first})",
                remedy,
                name,
                among=every | np.isfinite(numbers.values) if is_mostly_text else None,
            )
        for cause, indices in list(numbers.unread.items())[:_MOST_CAUSES]:
            faults.add(np.isin(np.arange(len(every)), indices), cause, remedy, name)
    return numbers


def _round_off(values: Array) -> Array:
    """Round to 13 digits, so that 25 °C and 298.15 K are the same number."""
    size = np.where(np.isfinite(values) & (np.abs(values) > 1e-9), np.abs(values), 1.0)
    scale = 10.0 ** (12 - np.floor(np.log10(size)))
    return np.round(values * scale) / scale


def _texts(column: Column) -> Array:
    cleaned = {cell: clean_text(cell_text(cell)) for cell in set(column.cells)}
    return np.array([cleaned[cell] for cell in column.cells], dtype=object)


def clean_text(text: str) -> str:
    """Return one line, without terminal codes or control characters."""
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _add_constants(table: RawTable, options: ReadOptions) -> None:
    """Add a column for each value that an option gives. The table's own values go first."""
    for name, value in options.constants.items():
        header = meaning(name, options) if name in options.named.names else None
        header = header if header and header.role == OWN else understood(name)
        own = next(
            (c for c in table.columns if c.header.key == header.key and not c.header.uncertainty), None
        )
        if not own or header.uncertainty or own.header.problem:
            table.columns.append(Column(header, [value] * len(table.rows)))
            continue
        blank = [i for i, cell in enumerate(own.cells) if is_missing(cell)]
        is_condition = header.role in ("T_K", "p_MPa") and isinstance(value, float | int)
        if blank and is_condition and header.unit and own.header.unit:
            canonical = float(value) * header.unit.factor + header.unit.offset
            for i in blank:
                own.cells[i] = (
                    (canonical - own.header.unit.offset) / own.header.unit.factor * own.header.multiplier
                )
            rows = name_rows(table.rows[i] for i in blank)
            said = f"{rows}: {own.header.text!r} is blank, so the constant {name!r} is used"
            table.notices.append(Assumption(said, f"{name} = {value:g} where the table has none"))
        else:
            table.notices.append(
                f"the table has its own {own.header.text!r}, so the constant {name!r} was not used"
            )


def _usable(table: RawTable, options: ReadOptions, file: object) -> list[Column]:
    """Set aside the columns that cannot be used, and return the others."""
    for column in list(table.columns):
        if column.header.role != "solid" and all(map(is_missing, column.cells)):
            table.set_aside(column, "it is empty")
            if column.header.role != "flag" and not column.header.uncertainty:
                table.notices.append(Detail(f"column {column.header.text!r} is empty"))
    _add_constants(table, options)
    seen: dict[tuple[object, ...], Column] = {}
    for column in list(table.columns):
        header = column.header
        if header.problem:
            sound = [c.header for c in table.columns if c.header.role == header.role and not c.header.problem]
            if (
                not any(own.salt == header.salt for own in sound)
                if header.role == ION
                else not sound or header.salt
            ):
                raise InputError(header.problem, _remedy(header), file=file, column=header.text)
            table.set_aside(column)
            continue
        if header.role == DISSOLVED_SOLIDS and not header.unit:
            table.set_aside(column)
        if header.role in (ION, DISSOLVED_SOLIDS):  # several columns may give one, each in some rows
            continue
        scale = header.unit.kind if header.role == CONCENTRATION and header.unit else ""
        salt = header.salt if header.role in (CONCENTRATION, "gamma", "ln_gamma") else ""
        first = seen.setdefault((header.role, salt, header.part, scale, header.uncertainty), column)
        if first is not column and is_standalone(header.role):
            table.set_aside(column)
        elif first is not column and header.role:
            raise InputError(
                f"columns {first.header.text!r} and {header.text!r} both give "
                f"{header.part if header.role == OWN else header.role}",
                "Rename or remove one."
                if first.header.text == header.text
                else f'Rename one, or leave it out with --column "{header.text}=ignore".',
                file=file,
            )
    return list(table.columns)


def _remedy(header: Header) -> str:
    option = f"{header.text}={example(header.role)}"
    if header.role == ION:
        option = f"{header.text}=alkalinity mg/L as CaCO3" if header.unit else f"{EVERY_ION}=mg/L"
    return f'Put the unit in the header, or give --column "{option}" with the right one.'


def _owner(header: Header, position: int, measures: dict[int, Measure]) -> Measure | None:
    if not header.role:
        return measures.get(position - 1)
    roles = [header.role, *(["rho_minus_rho_water_kg_m3"] if header.role == "rho_kg_m3" else [])]
    same = next(filter(None, ([m for m in measures.values() if m.header.role == role] for role in roles)), [])
    only = same[0] if len(same) == 1 and header.role != OWN else None
    return next((m for m in same if m.header.key == header.key), only)


def _attach_uncertainty(
    column: Column, owner: Measure | None, reader: NumberReader, table: RawTable, faults: Faults
) -> None:
    header = column.header
    unit = header.unit or (owner.unit if owner else None)
    if (
        owner is None
        or unit is None
        or unit.kind not in (owner.unit.kind, "number")
        or owner.header.power != 1
    ):
        table.set_aside(column)
        return
    numbers = _read(reader, column, unit, faults)
    table.notices += numbers.notices if is_standalone(header.role) else []
    is_bare = not header.role and not header.unit and header.multiplier == 1  # as ± is, beside 10³η
    values = numbers.values * unit.factor / abs((owner.header if is_bare else header).multiplier)
    if is_standalone(owner.header.role) and (is_negative := values < 0).any():
        where = f"{name_rows(faults.rows[is_negative])}, column {header.text!r}"
        table.notices.append(f"{where}: not used, as an uncertainty cannot be negative")
        values[is_negative] = np.nan
    faults.add(values < 0, "an uncertainty is negative", "Correct the cell.", header.text)
    relative = unit == UNITS["percent"] and "fraction" not in owner.unit.kind
    if relative and header.role not in ("", owner.header.role):
        table.set_aside(column)
        return
    owner.uncertainties = _round_off(values * np.abs(owner.values) if relative else values)
    if not header.role or not header.text.lower().startswith("u_"):
        table.notices.append(
            f"column {header.text!r} is taken as the standard uncertainty of {owner.header.text!r}"
        )


def as_fraction(measure: Measure) -> Measure:
    """Return the same cells read as fractions and not as per cent."""
    unit = measure.unit._replace(factor=1.0)
    return replace(
        measure, unit=unit, values=_round_off(measure.values * 100), uncertainties=measure.uncertainties * 100
    )
