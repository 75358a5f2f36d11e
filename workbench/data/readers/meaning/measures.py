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
    UNCALCULATED,
    NumberReader,
    Numbers,
    decimal_marks,
    is_missing,
)
from workbench.data.readers.layouts.raw_table import (
    NEVER_CALCULATED,
    Column,
    RawTable,
    cell_text,
    meaning,
    understood,
)
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.headers import CONCENTRATION, DEPRESSION, OWN, TEXT_ROLES, Header, example
from workbench.data.readers.meaning.ion_headers import EVERY_ION, ION
from workbench.errors import InputError, name_rows

_MOST_CAUSES = 20
_UNDETECTED = re.compile(
    r"(?i)[<≤]=?\s*([\d.,]+(e[-+]?\d+)?|[a-z]{2,3})|b\.?d\.?l?\.?|n\.?d\.?|tr(ace)?\.?|nil"
)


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
        if column.header.role == ION:
            table.notices += _zero_where_undetected(column, table.rows)
    numeric = [column for column in columns if column.header.role not in TEXT_ROLES]
    reader = NumberReader(file, set().union(*(decimal_marks(c.cells) for c in numeric)), options.decimal)
    measures: dict[int, Measure] = {}
    assumed: dict[str, list[str]] = {}
    for position, column in enumerate(numeric):
        header = column.header
        if header.uncertainty or header.unit is None:
            continue
        # Nobody reports milligrams to three decimals, so 62.000 needs a witness to its decimal mark.
        is_doubtful = header.role == ION and header.unit.label in ("mg/L", "ppm") and not reader.table_marks
        numbers = _read(
            replace(reader, table_marks={".", ","}) if is_doubtful else reader, column, header.unit, faults
        )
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
        table.notices += [f"column{'s' * (len(names) > 1)} {', '.join(names)}: {what}"] if what else []
    for position, column in enumerate(numeric):
        if column.header.uncertainty:
            _attach_uncertainty(column, _owner(column.header, position, measures), reader, table, faults)
    texts = {c.header.role: _texts(c) for c in columns if c.header.role in TEXT_ROLES}
    return list(measures.values()), texts


def _zero_where_undetected(column: Column, rows: list[int]) -> list[str]:
    """Put zero for an ion that was below its detection limit. Return the notice."""
    below = [
        i
        for i, cell in enumerate(column.cells)
        if isinstance(cell, str) and _UNDETECTED.fullmatch(cell.strip())
    ]
    for i in below:
        column.cells[i] = 0.0
    place = f"{name_rows(rows[i] for i in below)}, column {column.header.text!r}"
    return [f"{place}: below the detection limit; taken as zero"] if below else []


def _read(reader: NumberReader, column: Column, unit: Unit, faults: Faults) -> Numbers:
    name = column.header.text
    numbers = reader.read(column.cells, faults.rows, name, unit, lenient=True)
    if is_standalone(column.header.role):  # the rest of the row may be wanted without it
        numbers.notices += [
            f"{name_rows(faults.rows[indices])}, column {name!r}: not used, as {cause}"
            for cause, indices in list(numbers.unread.items())[:_MOST_CAUSES]
        ]
    elif numbers.unread:
        every = np.isin(np.arange(len(faults.rows)), np.concatenate(list(numbers.unread.values())))
        remedy = "Correct the cell, or empty it."
        # A column that is mostly text is not what its header says.
        if len(numbers.unread) > _MOST_CAUSES or every.sum() > np.isfinite(numbers.values).sum():
            first = next(iter(numbers.unread))
            faults.add(
                every,
                first if every.sum() == 1 else f"cells cannot be read ({first})",
                remedy,
                name,
                among=every | np.isfinite(numbers.values),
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


def _repeated_ions(columns: list[Column]) -> list[Column]:
    """Return the columns that give an ion again in another unit, or as an alkalinity."""
    ions = [column for column in columns if column.header.role == ION]
    first: dict[str, Column] = {}
    for column in sorted(ions, key=lambda own: "alk" in own.header.text.lower()):
        first.setdefault(column.header.salt, column)
    return [
        column
        for column in ions
        if column is not (kept := first[column.header.salt])
        and (column.header.unit != kept.header.unit or "alk" in column.header.text.lower())
    ]


def _usable(table: RawTable, options: ReadOptions, file: object) -> list[Column]:
    columns = []
    for column in table.columns:
        if column.header.role == "solid" or not all(map(is_missing, column.cells)):
            columns.append(column)
        elif column.header.role != "flag" and not column.header.uncertainty:
            table.notices.append(f"column {column.header.text!r} is empty")
    for name, value in options.constants.items():
        header = meaning(name, options) if name in options.named.names else None
        header = header if header and header.role == OWN else understood(name)
        own = next(
            (c.header for c in columns if c.header.key == header.key and not c.header.uncertainty), None
        )
        if own and not header.uncertainty and not own.problem:
            table.notices.append(f"the table has its own {own.text!r}, so the constant {name!r} was not used")
        else:
            columns.append(Column(header, [value] * len(table.rows)))
    for column in _repeated_ions(columns):
        columns.remove(column)
        table.notices.append(
            f"not used: column {column.header.text!r}, as another gives {column.header.salt}"
        )
    seen: dict[tuple[object, ...], Column] = {}
    for column in list(columns):
        header = column.header
        if header.problem:
            if not any(c.header.role == header.role and not c.header.problem for c in columns) or header.salt:
                option = f"{EVERY_ION if header.role == ION else header.text}={example(header.role)}"
                remedy = f'Put the unit in the header, or give --column "{option}" with the right one.'
                raise InputError(header.problem, remedy, file=file, column=header.text)
            columns.remove(column)
            table.unused[header.text] = column.cells
            continue
        scale = header.unit.kind if header.role == CONCENTRATION and header.unit else ""
        salt = header.salt if header.role in (CONCENTRATION, ION, "gamma", "ln_gamma") else ""
        first = seen.setdefault((header.role, salt, header.part, scale, header.uncertainty), column)
        if first is not column and is_standalone(header.role):
            columns.remove(column)
            table.unused[header.text] = column.cells
        elif first is not column and header.role:
            raise InputError(
                f"columns {first.header.text!r} and {header.text!r} both give "
                f"{header.part if header.role == OWN else header.role}",
                "Rename or remove one."
                if first.header.text == header.text
                else f'Rename one, or leave it out with --column "{header.text}=ignore".',
                file=file,
            )
    return columns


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
        table.unused[header.text] = column.cells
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
        table.unused[header.text] = column.cells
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
