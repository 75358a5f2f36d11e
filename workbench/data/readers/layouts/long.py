"""The usual layout, a row per point: finding the header, the units row and the rows of data."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from workbench.chemistry.units import UNITS, find_unit
from workbench.data.options import MAX_COLUMNS, ReadOptions, too_large
from workbench.data.readers.formats.cells import UNCALCULATED, Cell, is_missing, is_number
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.raw_table import (
    NEVER_CALCULATED,
    Column,
    Condition,
    RawTable,
    add_conditions,
    cell_text,
    conditions,
    filled,
    is_remark,
    line_text,
    meaning,
)
from workbench.data.readers.meaning.headers import OWN, TEXT_ROLES, Header
from workbench.data.readers.meaning.ion_headers import EVERY_ION, is_by_ion, with_common_unit
from workbench.errors import InputError, name_rows

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|avg)\b:?")


def _meanings(names: list[str], options: ReadOptions) -> tuple[list[Header | None], bool]:
    """Return the headers, and whether they are those of a table by ion. Only there is K potassium."""
    among_ions = [meaning(name, options, by_ion=True) if name else None for name in names]
    if is_by_ion(among_ions):
        return among_ions, True
    return [meaning(name, options) if name else None for name in names], False


def _recognised(cells: list[Cell], options: ReadOptions) -> int:
    texts = [cell.strip() for cell in cells[:MAX_COLUMNS] if isinstance(cell, str) and not is_number(cell)]
    headers = _meanings([text for text in texts if text], options)[0]
    # A bare formula or unit is as likely a cell of data, or of the units row.
    return sum(
        0 if header is None else 1 if (header.problem and header.salt) or find_unit(header.text) else 2
        for header in headers
    )


def find_header(head: list[Row], options: ReadOptions) -> tuple[int, int]:
    """Return the index of the row that looks most like a header, and how much it does."""
    best, numeric_rows = (0, 0), 0
    for index, (_, cells) in enumerate(head):
        score = _recognised(cells, options)
        if score > best[1] and "=" not in line_text(cells[:1]):
            best = (index, score)
        numeric_rows += sum(map(is_number, filled(cells[:MAX_COLUMNS]))) > 1
        if numeric_rows > 20 and best[1] > 2:
            break
    return best


def header_score(head: list[Row], options: ReadOptions) -> tuple[int, int]:
    """Return how well a way of splitting the text works: numbers under the header, then the header itself."""
    index, score = find_header(head, options)
    below = [filled(cells) for _, cells in head[index + 1 : index + 30]]
    return int(any(any(map(is_number, cells)) for cells in below) and score > 0), score


def read_long(
    head: list[Row], rest: Iterator[Row], options: ReadOptions, file: object, is_sheet: bool
) -> RawTable:
    """In a sheet, a cell cannot have been split by a stray separator."""
    index, _ = find_header(head, options)
    names = [cell_text(cell) for cell in head[index][1]]
    while names and not names[-1]:
        names.pop()
    if len(names) > MAX_COLUMNS:
        raise too_large("columns", MAX_COLUMNS, file)
    headers, by_ion = _meanings(names, options)
    start = index + 1
    while start < len(head) and not re.search(r"[^-=:_\s]", line_text(head[start][1])):
        start += 1
    repeats = [line_text(head[index][1])]
    if start < len(head) and _is_units_row(head[start][1]):
        headers = _with_units(names, headers, head[start], options, file, by_ion)
        repeats.append(line_text(head[start][1]))
        start += 1
    if by_ion:
        titles = [line_text(cells) for _, cells in head[:index]]
        headers = with_common_unit(headers, options.columns.get(EVERY_ION), titles)
    body = _Body(headers, repeats, options, file, is_sheet)
    for row in head[:index]:
        body.note_text(*row)
    body.read(chain(islice(head, start, None), rest))
    return body.table(names)


def _is_units_row(cells: list[Cell]) -> bool:
    present = [cell_text(cell) for cell in filled(cells)]
    no_numbers = not any(is_number(text) and text != "1" for text in present)
    return no_numbers and any(find_unit(text) or text.strip("()[]") in ("M", "m") for text in present)


def _with_units(
    names: list[str], headers: list[Header | None], row: Row, options: ReadOptions, file: object, by_ion: bool
) -> list[Header | None]:
    number, cells = row
    units = [cell_text(cell).strip("/ ") for cell in cells] + [""] * len(names)
    if len(cells) < len(names) and all(units[: len(cells)]):  # in aligned text, an empty cell leaves no trace
        needing = [i for i, header in enumerate(headers) if header and header.role not in TEXT_ROLES]
        if len(needing) == len(cells):
            placed = dict(zip(needing, units, strict=False))
            units = [placed.get(i, "") for i in range(len(names))]
    combined: list[Header | None] = []
    for name, header, unit in zip(names, headers, units, strict=False):
        is_given = name.lower() in map(str.lower, options.columns)
        is_as_written = header and header.role == OWN and header.unit == UNITS["dimensionless"]
        settled = is_given or is_as_written or (header and header.role in TEXT_ROLES)
        per_cent = header and header.unit and "%" in header.unit.label and unit.strip("()[]") == "%"
        if settled or per_cent or unit.strip("()[]") in ("", "-", "–", "1"):
            combined.append(header)
            continue
        both = meaning(f"{name} ({unit.strip('()[]')})", options, by_ion)
        if (
            both is None
            and header
            and not header.problem
            and (header.assumed or find_unit(unit) not in (None, header.unit))
        ):
            raise InputError(
                f"the unit {unit!r} does not agree with the header",
                f'Say which holds with --column "{name}=…".',
                file=file,
                rows=[number],
                column=name,
            )
        combined.append(both or header)
    return combined


class _Body:
    """Sorts the rows under the header into data and text, and accounts for every one."""

    def __init__(
        self,
        headers: list[Header | None],
        repeats: list[str],
        options: ReadOptions,
        file: object,
        is_sheet: bool,
    ) -> None:
        self.is_sheet = is_sheet
        self.faults: dict[tuple[str, str], list[int]] = {}
        self.headers, self.repeats, self.options, self.file = headers, repeats, options, file
        self.numeric = [i for i, header in enumerate(headers) if header and header.role not in TEXT_ROLES]
        self.cells: list[Cell] = []
        self.rows: list[int] = []
        self.blocks: list[tuple[int, Condition]] = []
        self.captions: list[str] = []
        self.noted: dict[str, list[int]] = {}

    def read(self, rows: Iterable[Row]) -> None:
        width, probe = len(self.headers), self.numeric[0] if self.numeric else 0
        for number, cells in rows:
            plain = (
                len(cells) == width
                and _starts_with_digit(cells[probe])
                and str(cells[0])[:1] not in "#\0TtSsMmAaGg"
            )
            if plain or self._is_data(number, cells):
                self.cells += cells
                self.rows.append(number)

    def _is_data(self, number: int, cells: list[Cell]) -> bool:
        """Also pads or trims the row to the header's width."""
        width = len(self.headers)
        if len(cells) == width and self._is_ordinary(cells):
            return True
        present, text = filled(cells), line_text(cells)
        if not re.search(r"[^-=:_\s]", text) or text in self.repeats:
            return False
        first = cell_text(present[0])
        numbers = sum(
            is_number(cells[i]) and not is_missing(cells[i]) for i in self.numeric if i < len(cells)
        )
        if _SUMMARY.fullmatch(first):
            return self._note("a summary row, not read as data", number)
        if self._is_comment(cells) or (isinstance(present[0], str) and "=" in first and conditions(cells)):
            return self.note_text(number, cells)
        if cells[0] == UNALIGNED:
            return self._spoilt(
                cells, "cells are missing and the rest do not line up", "Write - in each empty cell."
            )
        if not numbers and not any(cells[i] == UNCALCULATED for i in self.numeric if i < len(cells)):
            if _recognised(cells, self.options) > 3:
                raise self._error(
                    "a second, different header", "Put each table in a file of its own.", number
                )
            return self.note_text(number, cells)
        if beyond := filled(cells[width:]):
            is_note = not any(map(is_number, beyond)) and (
                width - 1 in self.numeric or not filled([cells[width]])
            )
            if not (self.is_sheet or is_note):
                return self._spoilt(
                    cells,
                    f"there are {len(cells)} cells under {width} headers",
                    "Decimal commas need semicolons between cells, and text with "
                    "a separator in it needs quotes.",
                )
            self._note("cells beside the table, under no header, were passed over", number)
        if len(cells) <= max(self.numeric):
            self._note("fewer cells than headers; the last were taken as empty", number)
        cells[:] = (cells + [""] * width)[:width]
        return True

    def _spoilt(self, cells: list[Cell], cause: str, remedy: str) -> bool:
        """Blank a row of data whose cells cannot be told apart, and note the fault."""
        self.faults.setdefault((cause, remedy), []).append(len(self.rows))
        cells[:] = [""] * len(self.headers)
        return True

    def _is_ordinary(self, cells: list[Cell]) -> bool:
        first = str(cells[0])
        starts_with_name = first[:1].isalpha() and "=" not in first and not _SUMMARY.fullmatch(first.strip())
        return starts_with_name and bool(self.numeric) and _starts_with_digit(cells[self.numeric[0]])

    def _is_comment(self, cells: list[Cell]) -> bool:
        first, header = cell_text(cells[0]), self.headers[0]
        could_be_a_name = (header is None or header.role == "source") and len(filled(cells)) > 2
        return first.startswith(("#", "//")) and not is_missing(first) and not could_be_a_name

    def note_text(self, number: int, cells: list[Cell]) -> bool:
        if (
            UNCALCULATED in cells
            and len(filled(cells)) > 1
            and meaning(cell_text(filled(cells)[0]).rstrip(" :="), self.options)
        ):
            raise self._error(*NEVER_CALCULATED, number)
        if filled(cells):
            self.blocks += [(len(self.rows), condition) for condition in conditions(cells)]
            self.captions.append(line_text(cells))
            if not is_remark(cells):
                self._note("text, not read as data", number)
        return False

    def _note(self, what: str, number: int) -> bool:
        self.noted.setdefault(what, []).append(number)
        return False

    def _error(self, cause: str, remedy: str, number: int) -> InputError:
        return InputError(cause, remedy, file=self.file, rows=[number])

    def table(self, names: list[str]) -> RawTable:
        table = RawTable(self.rows, [], captions=self.captions, faults=self.faults)
        for (cause, remedy), indices in self.faults.items():
            if len(indices) == len(self.rows):
                raise InputError(cause, remedy, file=self.file, rows=self.rows)
        table.notices = [f"{name_rows(rows)}: {what}" for what, rows in self.noted.items()]
        for i, (name, header) in enumerate(zip(names, self.headers, strict=True)):
            cells = self.cells[i :: len(names)]
            if header:
                table.columns.append(Column(header, cells))
            elif name or filled(cells):
                key = name or f"column {i + 1}"
                table.unused[f"{key} (column {i + 1})" if key in table.unused else key] = cells
        add_conditions(table, self.blocks, self.file)
        return table


def _starts_with_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()
