"""The wide layout: one state across, another down, and a block for each value of a third."""

import re
from collections.abc import Iterable
from itertools import pairwise

from workbench.chemistry.solutes import find_solute
from workbench.chemistry.units import find_unit
from workbench.data.account import Entry, Origin
from workbench.data.options import MAX_ROWS, ReadOptions, too_large
from workbench.data.readers.formats.cells import (
    SATURATION,
    Cell,
    cell_text,
    filled,
    is_missing,
    is_number,
    line_text,
    split_number,
)
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.raw_table import (
    VALUES,
    Block,
    Column,
    Condition,
    Line,
    RawTable,
    account_for_text,
    add_conditions,
    conditions,
    is_remark,
    meaning,
    understood,
)
from workbench.data.readers.meaning.headers import (
    CONCENTRATION,
    STATE_ROLES,
    TEXT_ROLES,
    Header,
    parse_header,
)
from workbench.errors import InputError
from workbench.notices import Detail

_COLDEST_KELVIN = 230


def _state_headers(cells: list[Cell], options: ReadOptions) -> list[Header]:
    """Return the headers that lead the row. A corner cell such as 'T/K \\ p/MPa' holds two."""
    headers: list[Header] = []
    for cell in filled(cells):
        if is_number(cell) or "=" in str(cell):
            break
        parts = [meaning(part.strip(), options) for part in str(cell).split("\\")]
        if not all(part and part.role in STATE_ROLES and not part.uncertainty for part in parts):
            return []
        if find_solute(str(cell).strip("# ")):
            return []
        headers += [part for part in parts if part]
    return headers


def _level(cell: Cell) -> Condition | None:
    """Read a column head that carries its own unit: '5 MPa' or 'p = 5 MPa'."""
    if not isinstance(cell, str):
        return None
    written = split_number(cell)
    if written and written.tail and find_unit(written.tail) and (header := parse_header(written.tail)):
        return header, written.sign + written.digits
    found = conditions([cell]) if "=" in cell else []
    return found[0] if len(found) == 1 else None


def _are_levels(cells: list[Cell]) -> bool:
    return len(cells) > 1 and all(
        is_number(c) or _level(c) or cell_text(c).lower() in SATURATION for c in cells
    )


def _heads(cells: list[Cell]) -> list[Cell]:
    """Return the row without the headers that lead it."""
    present = filled(cells)
    return present[next((i for i, c in enumerate(present) if is_number(c) or "=" in str(c)), len(present)) :]


def _heads_salts(cells: list[Cell], below: list[Cell]) -> bool:
    """Say whether this row has levels across the top of a table with a salt in each row."""
    return (
        not is_number(cells[0])
        and _are_levels(filled(cells[1:]))
        and _is_row_of_salt(below)
        and not _is_row_of_salt(cells)
    )


def _is_row_of_salt(cells: list[Cell]) -> bool:
    return find_solute(cell_text(cells[0])) is not None and any(map(is_number, filled(cells[1:])))


def is_wide(head: list[Row], options: ReadOptions) -> bool:
    rows = [cells for _, cells in head[:60] if filled(cells)]
    for i, cells in enumerate(rows[:-1]):
        if _heads_salts(cells, rows[i + 1]) and all(len(filled(title)) < 3 for title in rows[:i]):
            return True
        headers = _state_headers(cells, options)
        if not headers:
            if sum(map(is_number, filled(cells))) > 1:
                return False
            continue
        widest = max(len(filled(below)) for below in rows[i + 1 : i + 8])
        if _are_levels(_heads(cells)):
            return widest > len(_heads(cells))
        levels = filled(rows[i + 1])
        if _are_levels(levels) and not _heads(cells):
            return len(headers) > 1 and widest == len(levels) + len(headers) - 1 and widest > len(headers)
    return False


def read_wide(rows: Iterable[Row], options: ReadOptions, file: object) -> RawTable:
    table = RawTable([], [])
    blocks: list[Block] = []
    headers: list[Header] = []  # those down the side, then the one across
    levels: list[Cell] = []
    points: list[list[Cell]] = []
    passed: dict[str, list[int]] = {}  # the rows of text, under the reason that they are no data
    head_rows, grid_rows, grid_columns, margin = list[int](), list[int](), set[int](), 0
    stating = list[int]()  # the line that says what the cells hold
    values = understood(options.columns[VALUES]) if VALUES in options.columns else None
    last: Row = (0, [""])
    for (number, cells), (_, below) in pairwise([*(row for row in rows if filled(row[1])), last]):
        present, by_salt = filled(cells), bool(headers) and headers[0].role == "solute"
        if not headers and _heads_salts(cells, below):
            levels = filled(cells[1:])
            headers = [Header("solute", "solute"), _across_salts(levels, table, options, file)]
            head_rows.append(number)
        elif leading := _state_headers(cells, options):
            margin, levels = cells.index(present[0]), _heads(cells)
            if levels and (own := _level(levels[-1])):
                leading = [h for h in leading if h.role != own[0].role] + [own[0]]
            elif levels and len(leading) == 1:
                leading.append(_across_from_captions(table.captions, leading[0], options, file))
            if headers and [(h.role, h.unit) for h in leading] != [(h.role, h.unit) for h in headers]:
                raise InputError(
                    "a second, different header", "Put each table in its own file.", file=file, rows=[number]
                )
            headers = leading
            head_rows.append(number)
        elif headers and not levels and _are_levels(present):
            levels = present
            head_rows.append(number)
        elif (by_salt and any(map(is_number, present[1:]))) or (
            levels and is_number(present[0]) and (len(present) > 1 or cells[margin] == present[0])
        ):
            stub, grid = cells[margin : margin + len(headers) - 1], cells[margin + len(headers) - 1 :]
            if cells[0] == UNALIGNED or filled(grid[len(levels) :]):
                raise InputError(
                    "the cells do not match the heads above",
                    "Write - in each empty cell.",
                    file=file,
                    rows=[number],
                )
            grid_rows.append(number)
            grid_columns.update(range(margin + 1, margin + len(headers) + len(levels)))
            for level, value in zip(levels, grid, strict=False):
                if not is_missing(value):
                    own = _level(level)
                    points.append([*stub, own[1] if own else level, value])
                    table.rows.append(number)
            if len(points) > MAX_ROWS:
                raise too_large("points", MAX_ROWS, file)
        else:
            if not values and (values := _measured_header(present)):
                stating.append(number)
            blocks += [Block(len(points), number, condition) for condition in conditions(cells)]
            table.lines.append(Line(len(points), number, cells))
            passed.setdefault(
                Detail("a comment") if is_remark(cells) else "text, not read as data", []
            ).append(number)
    if values is None:
        raise InputError(
            "this is a wide table, and nothing says what its cells hold",
            'Put a line such as rho/(kg/m3) above it, or give --column "values=rho/(kg/m3)" or the like.',
            file=file,
        )
    side, grid_numbers = len(headers) - 1, sorted(grid_columns)
    origins = [Origin(columns=[number]) for number in grid_numbers[:side]]
    origins += [Origin(head_rows), Origin(stating, grid_numbers[side:])]
    table.columns = [
        Column(header, [point[i] for point in points], origin)
        for i, (header, origin) in enumerate(zip([*headers, values], origins, strict=False))
    ]
    table.notices.append(f"read as a wide table: {headers[-1].text!r} across, {values.text!r} in the cells")
    table.entries.append(Entry(Origin(grid_rows), "", True, "data"))
    account_for_text(table, passed, {*stating, *add_conditions(table, blocks, file)}, Origin)
    return table


def _headers_within(text: str) -> list[Header]:
    """Quantities with units anywhere in a title."""
    pieces = re.split(r"[\s;,]+", text[:300])
    spans = (" ".join(pieces[i:j]) for i in range(len(pieces)) for j in range(min(i + 5, len(pieces)), i, -1))
    found = (parse_header(span) for span in spans if not find_unit(span))
    return [
        header for header in found if header and header.unit and not header.problem and not header.uncertainty
    ]


def _measured_header(cells: list[Cell]) -> Header | None:
    found = _headers_within(line_text(cells))
    return next((header for header in found if header.role not in STATE_ROLES + TEXT_ROLES), None)


def _across_from_captions(captions: list[str], down: Header, options: ReadOptions, file: object) -> Header:
    if "across" in options.columns:
        return understood(options.columns["across"])
    for caption in reversed(captions):
        for header in [] if "=" in caption else _headers_within(caption):
            if header.role in STATE_ROLES and header.role != down.role and not header.assumed:
                return header
    raise InputError(
        "this is a wide table, and nothing says what the numbers across its top are",
        'Give --column "across=p/MPa", or write them with their unit.',
        file=file,
    )


def _across_salts(levels: list[Cell], table: RawTable, options: ReadOptions, file: object) -> Header:
    """Handbooks list solubilities by salt and temperature, so only there may the heads go without a unit."""
    if own := _level(levels[-1]):
        return own[0]
    try:
        return _across_from_captions(table.captions, Header("solute", CONCENTRATION), options, file)
    except InputError:
        if "values" in options.columns and understood(options.columns["values"]).role != CONCENTRATION:
            raise
    written = split_number(cell_text(levels[0]))
    unit = "K" if written and float(written.digits.replace(",", ".")) > _COLDEST_KELVIN else "°C"
    table.notices.append(f'the heads are taken as temperatures in {unit} (else give --column "across=…")')
    return understood(f"T/{unit}")
