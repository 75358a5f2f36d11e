"""The columns of a table by ion, made ready to read: each gets its marks, and one unit for all its cells."""

import re
from dataclasses import replace

from workbench.chemistry.solutes import find_ion
from workbench.chemistry.units import UNITS, find_unit
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, line_text, split_number
from workbench.data.readers.layouts.qualifiers import (
    is_undetected,
    marks_in,
    qualified,
    side_of_results,
    unclear,
)
from workbench.data.readers.layouts.raw_table import Column, RawTable
from workbench.data.readers.meaning.headers import Header
from workbench.data.readers.meaning.ion_headers import (
    ALKALINITY,
    DISSOLVED_SOLIDS,
    EVERY_ION,
    ION,
    PHENOLPHTHALEIN,
    concentration_unit,
    in_unit,
)
from workbench.data.readers.meaning.stated_units import only_unit, units_for
from workbench.data.readers.meaning.unread_remarks import notices_of_unread_remarks
from workbench.errors import InputError, listed, name_rows
from workbench.notices import Assumption

_ESTIMATED = re.compile(r"(?:[~≈]|E )\s*([\d.,]+)|([\d.,]+)\s*[JEBD]{1,2}")
_DENSITY_UNITS = ((0.8, 2.5, "gcm3"), (800, 2500, "kgm3"))  # no brine has one value in the ranges of both


def prepare_ion_columns(table: RawTable, options: ReadOptions, file: object) -> None:
    """Change the table's columns in place, and add the notices."""
    _attach_marks(table)
    for column in table.columns:
        if column.header.role == ION:
            _read_marks(column, table)
        elif column.header.role == "rho_kg_m3" and not column.header.unit:
            _find_unit_of_density(column)
        elif column.header.role == "T_K":
            _in_one_temperature_scale(column)
    _split_by_unit(table, options, file)
    table.notices += notices_of_unread_remarks(table)


def _attach_marks(table: RawTable) -> None:
    """Put the marks that have a column of their own, such as '<', into the cells that they qualify."""
    ions = {c.origin.columns[0]: c for c in table.columns if c.header.role == ION and c.origin.columns}
    for column in [c for c in table.columns if c.header.role == "flag" and marks_in("flag", c.cells)]:
        table.set_aside(column)
    found = {
        name: (table.origins[name].columns[0], marks)
        for name, cells in table.unused.items()
        if name not in table.ignored and table.origins[name].columns and (marks := marks_in(name, cells))
    }
    side = side_of_results([position for position, _ in found.values()], ions)
    for name, (position, marks) in found.items():
        named = {
            ion.label for word in re.split(r"[\s_.,()-]+", name) if len(word) > 1 and (ion := find_ion(word))
        }
        owners = [column for column in ions.values() if column.header.salt in named]
        owners = owners or [
            ions[position + step] for step in ([side] if side else (1, -1)) if position + step in ions
        ]
        mark = qualified if named or len(owners) == 1 else unclear
        for owner in owners:
            owner.cells = list(map(mark, owner.cells, marks))
        if owners:
            table.take(name, f"marks on {listed(owner.header.text for owner in owners)}")


def _read_marks(column: Column, table: RawTable) -> None:
    """Put zero for a result below its detection limit, and the number for one that is marked as estimated."""
    below = [i for i, cell in enumerate(column.cells) if is_undetected(cell)]
    for i in below:
        column.cells[i] = 0.0
    for i, cell in enumerate(column.cells):
        if isinstance(cell, str) and (estimated := _ESTIMATED.fullmatch(cell.strip())):
            column.cells[i] = f"{estimated[1] or estimated[2]}*"
    if below:
        place = f"{name_rows(table.rows[i] for i in below)}, column {column.header.text!r}"
        said = f"{place}: below the detection limit; taken as zero"
        table.notices.append(Assumption(said, "results below the detection limit are zero"))


def _in_one_temperature_scale(column: Column) -> None:
    """Convert the cells that carry a unit, such as '77 F', to the column's unit."""
    numbers = [split_number(cell) if isinstance(cell, str) else None for cell in column.cells]
    units = [find_unit(number.tail) if number and number.tail else None for number in numbers]
    if not column.header.unit and all(
        unit or is_missing(cell) for unit, cell in zip(units, column.cells, strict=True)
    ):
        column.header = replace(column.header, unit=UNITS["k"], problem="")
    for i, (number, unit) in enumerate(zip(numbers, units, strict=True)):
        if (
            number
            and unit
            and unit.kind == "temperature"
            and (own := column.header.unit)
            and re.fullmatch(r"\d+[.,]?\d*", number.digits)
        ):
            kelvin = float(number.sign + number.digits.replace(",", ".")) * unit.factor + unit.offset
            column.cells[i] = (kelvin - own.offset) / own.factor


def _find_unit_of_density(column: Column) -> None:
    numbers = [split_number(cell_text(cell)) for cell in column.cells]
    digits = sorted(
        float(n.digits.replace(",", ".")) for n in numbers if n and re.fullmatch(r"\d+[.,]?\d*", n.digits)
    )
    for low, high, key in _DENSITY_UNITS if digits else ():
        if low < digits[len(digits) // 2] < high:
            label = UNITS[key].label
            assumed = Assumption(f"taken in {label}, as only that gives a brine", f"densities are in {label}")
            column.header = replace(column.header, unit=UNITS[key], problem="", assumed=assumed)


def _units_by_row(table: RawTable) -> list[str]:
    """Take a column that gives the unit of each sample, if there is one."""
    for name, cells in table.unused.items():
        texts = [cell_text(cell) for cell in cells if not is_missing(cell)]
        known = [text for text in texts if concentration_unit(text)]
        is_titled = re.search(r"(?i)unit|uom", name) is not None
        if (
            known
            and name not in table.ignored
            and (is_titled or (known == texts and max(map(len, known)) > 1))
        ):
            table.take(name, "the unit of each sample")
            return ["" if is_missing(cell) else cell_text(cell) for cell in cells]
    return [""] * len(table.rows)


def _split_by_unit(table: RawTable, options: ReadOptions, file: object) -> None:
    """Give each cell its unit, and make a column for each unit that the cells of a column have."""
    amounts = [column for column in table.columns if column.header.role in (ION, DISSOLVED_SOLIDS)]
    by_row = _units_by_row(table) if any(not own.header.unit for own in amounts) else [""] * len(table.rows)
    option = options.columns.get(EVERY_ION, "")
    if option and not concentration_unit(option):
        raise InputError(f"{option!r} is not a unit of concentration", "Write it like mg/L.", file=file)
    for column in amounts:
        at = table.columns.index(column)
        table.columns[at : at + 1] = _in_units(column, _unit_of_each_cell(column, by_row, option, table))
    common = next((own.header.unit for own in table.columns if own.header.role == ION), None)
    for column in table.columns:
        if column.header.role == DISSOLVED_SOLIDS and not column.header.unit:
            column.header = replace(column.header, unit=common)


def _unit_of_each_cell(column: Column, by_row: list[str], option: str, table: RawTable) -> list[str]:
    """Return the unit that holds for each cell, as it is written. It is empty where the header's holds.

    A later row of units overrides the header. Otherwise the header's unit comes first, then the row's, then
    that of the text above the row or around the table. The option comes last.
    """
    header, size = column.header, len(table.rows)
    is_alkalinity = header.part in (ALKALINITY, PHENOLPHTHALEIN)
    around = [line for line in table.lines if line.start in (0, size)]
    stated = units_for(header.salt, is_alkalinity, (line_text(line.cells) for line in around))
    over = (only_unit(units_for(header.salt, is_alkalinity, [title])) for title in column.titles)
    of_title = next(filter(None, over), "") or only_unit(stated)
    units = ["" if header.unit else own or of_title or option for own in by_row]
    used = [line for line in around if of_title and of_title in line_text(line.cells)]
    for line in (own for own in table.lines if 0 < own.start < size):
        position = column.origin.columns[0] - 1 if column.origin.columns else size + len(line.cells)
        above = line_text(line.cells[position : position + 1])
        if len(above) > 1 and concentration_unit(above):
            units[line.start :] = [above] * (size - line.start)
            used.append(line)
        elif not header.unit and (
            of_block := only_unit(units_for(header.salt, is_alkalinity, [line_text(line.cells)]))
        ):
            units[line.start :] = [own or of_block for own in by_row[line.start :]]
            used.append(line)
    if header.role == ION and any(units):
        table.use_lines([line.number for line in used if not all(by_row)], "the unit of the ions")
    if header.role == ION and not header.unit and not all(by_row):
        table.notices += _notices_of_title(of_title, stated, option, header.salt)
    return units


def _notices_of_title(of_title: str, stated: list[str], option: str, ion: str) -> list[str]:
    if of_title and option and concentration_unit(of_title) != concentration_unit(option):
        return [f"the text around the table gives the unit {of_title}, which overrides {EVERY_ION}={option}"]
    if of_title:
        return [
            Assumption(
                f"ions without a unit are taken in {of_title}, as the title has it", "the units of the titles"
            )
        ]
    if stated and option:
        return [
            f"the text names {listed(dict.fromkeys(stated))}, but ions without a unit are taken in {option}"
        ]
    return []


def _unit_in_cell(cell: Cell, header: Header) -> str:
    """Return the unit that a cell such as '20 g/L' carries, unless its column has that unit already."""
    number = split_number(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else None
    if not number or not number.tail or not (unit := concentration_unit(number.tail)):
        return ""
    is_share = number.tail == "%" and header.unit is not None and "fraction" in header.unit.kind
    return "" if is_share or unit == header.unit else number.tail


def _in_units(column: Column, units: list[str]) -> list[Column]:
    """Return a column for each unit. Each has the cells in that unit, and is blank in the other rows."""
    header, cells_by_unit = column.header, dict[str, list[Cell]]()
    for i, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        written = _unit_in_cell(cell, header) or units[i]
        if written and not concentration_unit(written):
            cell, written = f"{cell_text(cell)} in {written}", ""
        if written not in cells_by_unit:
            cells_by_unit[written] = [""] * len(column.cells)
        cells_by_unit[written][i] = cell
    if not header.unit and "" in cells_by_unit and len(cells_by_unit) > 1:
        # Only some cells have no unit. They mark their rows, unless they are zero in any unit.
        lacking, other = cells_by_unit.pop(""), next(iter(cells_by_unit.values()))
        for i in (i for i, cell in enumerate(lacking) if filled([cell])):
            other[i] = lacking[i] if lacking[i] == 0 else f"{cell_text(lacking[i])} (no known unit)"

    def header_in(written: str) -> Header:
        unit = concentration_unit(written)
        return (
            header
            if not unit
            else in_unit(header, unit, written)
            if header.role == ION
            else replace(header, unit=unit)
        )

    return [
        replace(column, header=header_in(unit), cells=cells) for unit, cells in cells_by_unit.items()
    ] or [column]
