"""A raw table's columns as numbers in canonical units, each with its uncertainty."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.units import UNITS, Unit
from workbench.data.options import ReadOptions
from workbench.data.readers.cells import NumberReader, decimal_marks, is_missing
from workbench.data.readers.headers import CONCENTRATION, TEXT_ROLES, Header, example
from workbench.data.readers.raw_table import Column, RawTable, cell_text, understood
from workbench.errors import InputError


@dataclass
class Measure:
    header: Header
    unit: Unit
    values: Array
    uncertainties: Array
    at_saturation: Array


def read_columns(
    table: RawTable, options: ReadOptions, file: object
) -> tuple[list[Measure], dict[str, Array]]:
    """The numeric columns, and the text columns by role. Notices are added to the table's."""
    rows = np.array(table.rows)
    columns = _usable(table, options, file)
    numeric = [column for column in columns if column.header.role not in TEXT_ROLES]
    reader = NumberReader(file, set().union(*(decimal_marks(c.cells) for c in numeric)), options.decimal)
    measures: dict[int, Measure] = {}
    for position, column in enumerate(numeric):
        header = column.header
        if header.uncertainty or header.unit is None:
            continue
        numbers = reader.read(column.cells, rows, header.text, header.unit)
        factor = header.unit.factor / header.multiplier
        values = numbers.values * factor + header.unit.offset
        if factor != 1 or header.unit.offset:
            values = _round_off(values)
        measures[position] = Measure(
            header, header.unit, values, numbers.uncertainties * factor, numbers.at_saturation
        )
        table.notices += numbers.notices + (
            [f"column {header.text!r}: {header.assumed}"] if header.assumed else []
        )
    for position, column in enumerate(numeric):
        if column.header.uncertainty:
            _attach_uncertainty(column, _owner(column.header, position, measures), reader, table)
    texts = {c.header.role: _texts(c) for c in columns if c.header.role in TEXT_ROLES}
    return list(measures.values()), texts


def _round_off(values: Array) -> Array:
    """To 13 digits, so that 25 °C and 298.15 K are the same number."""
    size = np.where(np.isfinite(values) & (np.abs(values) > 1e-9), np.abs(values), 1.0)
    scale = 10.0 ** (12 - np.floor(np.log10(size)))
    return np.round(values * scale) / scale


def _texts(column: Column) -> Array:
    cleaned = {cell: clean_text(cell_text(cell)) for cell in set(column.cells)}
    return np.array([cleaned[cell] for cell in column.cells], dtype=object)


def clean_text(text: str) -> str:
    """One line, without terminal codes or control characters."""
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _usable(table: RawTable, options: ReadOptions, file: object) -> list[Column]:
    columns = []
    for column in table.columns:
        if not all(map(is_missing, column.cells)):
            columns.append(column)
        elif column.header.role != "flag" and not column.header.uncertainty:
            table.notices.append(f"column {column.header.text!r} is empty")
    for name, value in options.constants.items():
        header = understood(name)
        own = next(
            (c.header for c in columns if c.header.key == header.key and not c.header.uncertainty), None
        )
        if own and not header.uncertainty and not own.problem:
            table.notices.append(f"the table has its own {own.text!r}, so the constant {name!r} was not used")
        else:
            columns.append(Column(header, [value] * len(table.rows)))
    seen: dict[tuple[object, ...], Header] = {}
    for column in list(columns):
        header = column.header
        if header.problem:
            if not any(c.header.role == header.role and not c.header.problem for c in columns) or header.salt:
                raise InputError(
                    header.problem,
                    "Put the unit in the header, or give --column "
                    f'"{header.text}={example(header.role)}" with the right one.',
                    file=file,
                    column=header.text,
                )
            columns.remove(column)
            table.unused[header.text] = column.cells
            continue
        scale = header.unit.kind if header.role == CONCENTRATION and header.unit else ""
        salt = header.salt if header.role in (CONCENTRATION, "gamma", "ln_gamma") else ""
        first = seen.setdefault((header.role, salt, header.part, scale, header.uncertainty), header)
        if first is not header and header.role:
            raise InputError(
                f"columns {first.text!r} and {header.text!r} both give {header.role}",
                f'Rename one, or leave it out with --column "{header.text}=ignore".',
                file=file,
            )
    return columns


def _owner(header: Header, position: int, measures: dict[int, Measure]) -> Measure | None:
    if not header.role:
        return measures.get(position - 1)
    roles = [header.role, *(["rho_minus_rho_water_kg_m3"] if header.role == "rho_kg_m3" else [])]
    same = next(filter(None, ([m for m in measures.values() if m.header.role == role] for role in roles)), [])
    return next((m for m in same if m.header.key == header.key), same[0] if len(same) == 1 else None)


def _attach_uncertainty(column: Column, owner: Measure | None, reader: NumberReader, table: RawTable) -> None:
    header = column.header
    unit = header.unit or (owner.unit if owner else None)
    if owner is None or unit is None or unit.kind not in (owner.unit.kind, "number"):
        table.unused[header.text] = column.cells
        return
    rows = np.array(table.rows)
    values = reader.read(column.cells, rows, header.text, unit).values * unit.factor / header.multiplier
    if (values < 0).any():
        raise InputError(
            "an uncertainty is negative",
            "Mend the cell.",
            file=reader.file,
            rows=rows[values < 0],
            column=header.text,
        )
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
    """The same cells read as fractions and not as per cent."""
    unit = measure.unit._replace(factor=1.0)
    return replace(
        measure, unit=unit, values=_round_off(measure.values * 100), uncertainties=measure.uncertainties * 100
    )
