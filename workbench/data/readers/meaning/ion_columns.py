"""The columns of a table by ion, made ready to read: each gets its marks, and one unit for all its cells."""

import re
from dataclasses import replace

from workbench.chemistry.solutes import find_ion
from workbench.chemistry.units import UNITS
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, split_number
from workbench.data.readers.layouts.qualifiers import (
    is_undetected,
    marks_in,
    qualified,
    side_of_results,
    unclear,
)
from workbench.data.readers.layouts.raw_table import Column, RawTable
from workbench.data.readers.meaning.ion_headers import (
    DISSOLVED_SOLIDS,
    EVERY_ION,
    ION,
    concentration_unit,
    in_unit,
)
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
    _split_by_unit(table, options, file)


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


def units_named_in(text: str) -> list[str]:
    """Return the units of concentration that a title names, as they are written."""
    pieces, found, start = re.split(r"[\s;,:]+", text[:500]), [], 0
    while start < len(pieces):
        spans = (pieces[start:end] for end in range(min(start + 4, len(pieces)), start, -1))
        span = next((own for own in spans if _is_unit_in_title(" ".join(own))), None)
        found += [" ".join(span)] if span else []
        start += len(span or "1")
    return found


def _is_unit_in_title(text: str) -> bool:
    # In running text, a letter such as M and a bare % are too likely to mean something else.
    return len(text.strip("()[].")) > 2 and concentration_unit(text) is not None


def _one_unit(written: list[str]) -> str:
    return written[0] if len(set(map(concentration_unit, written))) == 1 else ""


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
    """Give each cell its unit, and make a column for each unit that the cells of a column have.

    The unit in the cell comes first, then the header's, the row's and the title's. The option comes last.
    """
    amounts = [column for column in table.columns if column.header.role in (ION, DISSOLVED_SOLIDS)]
    ions = [column for column in amounts if column.header.role == ION]
    by_row = _units_by_row(table) if any(not column.header.unit for column in amounts) else []
    in_titles = [unit for title in table.captions for unit in units_named_in(title)]
    option = options.columns.get(EVERY_ION, "")
    if option and not concentration_unit(option):
        raise InputError(f"{option!r} is not a unit of concentration", "Write it like mg/L.", file=file)
    for column in amounts:
        over = (_one_unit(units_named_in(title)) for title in column.titles)
        of_title = next(filter(None, over), "") or _one_unit(in_titles)
        parts = _in_units(column, by_row, of_title, option, table)
        if not parts[0].header.unit and column.header.role == DISSOLVED_SOLIDS:
            common = next((own.header.unit for own in ions if own.header.unit), None)
            parts[0].header = replace(parts[0].header, unit=common)
        at = next(i for i, own in enumerate(table.columns) if own is column)
        table.columns[at : at + 1] = parts
        if column.header.role == ION and not column.header.unit and option:
            if of_title and concentration_unit(of_title) != concentration_unit(option):
                table.notices.append(
                    f"the title gives the ions in {of_title}, so {EVERY_ION}={option} is not used"
                )
            elif in_titles and not of_title:
                table.notices.append(
                    f"the text names {listed(dict.fromkeys(in_titles))}, but each ion without a unit "
                    f"is taken in {option}"
                )


def _in_units(column: Column, by_row: list[str], of_title: str, option: str, table: RawTable) -> list[Column]:
    header = column.header
    cells_by_unit: dict[str, list[Cell]] = {}
    for i, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        number = split_number(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else None
        in_cell = number.tail if number and number.tail and concentration_unit(number.tail) else ""
        if (
            header.unit
            and in_cell
            and (
                (in_cell == "%" and "fraction" in header.unit.kind)
                or concentration_unit(in_cell) == header.unit
            )
        ):
            in_cell = ""
        written = in_cell or ("" if header.unit else by_row[i] or of_title or option)
        if written and not concentration_unit(written):
            cell, written = f"{cell_text(cell)} in {written}", ""
        cells_by_unit.setdefault(written, [""] * len(column.cells))[i] = cell
    if not header.unit and "" in cells_by_unit and len(cells_by_unit) > 1:
        # Only some cells have no unit. They mark their rows, unless they are zero in any unit.
        lacking, other = cells_by_unit.pop(""), next(iter(cells_by_unit.values()))
        for i in (i for i, cell in enumerate(lacking) if filled([cell])):
            other[i] = lacking[i] if lacking[i] == 0 else f"{cell_text(lacking[i])} (no known unit)"
    parts = []
    for written, cells in cells_by_unit.items():
        own = header
        if written and header.role == ION:
            own = in_unit(header, concentration_unit(written), written)
            if written == of_title and not own.assumed and not any(by_row):
                own = replace(
                    own,
                    assumed=Assumption(
                        f"taken in {written.strip('().')}, as the title has it",
                        f"ions are in {written.strip('().')}, as in the title",
                    ),
                )
        elif written:
            own = replace(header, unit=concentration_unit(written))
        parts.append(replace(column, header=own, cells=cells))
    return parts or [column]
