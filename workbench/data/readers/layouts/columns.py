"""From a table in the plain form to columns with meanings. Its rows are sorted into data and text."""

import re
from collections.abc import Iterable

from workbench.chemistry.units import UNITS, find_unit
from workbench.data.account import Entry, Origin
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import (
    UNCALCULATED,
    Cell,
    cell_text,
    filled,
    is_missing,
    is_number,
    line_text,
)
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.header_row import meanings, recognised
from workbench.data.readers.layouts.plain import Plain, is_rule
from workbench.data.readers.layouts.raw_table import (
    NEVER_CALCULATED,
    Block,
    Column,
    Line,
    RawTable,
    account_for_text,
    add_conditions,
    conditions,
    is_remark,
    meaning,
)
from workbench.data.readers.meaning.headers import OWN, TEXT_ROLES, Header
from workbench.errors import InputError, name_rows
from workbench.notices import Detail

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|avg)\b:?")
_TEXT = "text, not read as data"


def read_plain(plain: Plain, options: ReadOptions, file: object, is_sheet: bool) -> RawTable:
    """Interpret the headers, and sort the rows. In a sheet, no stray separator can have split a cell."""
    headers, by_ion = meanings(plain.names, options)
    repeats = [line_text(plain.names)]
    if plain.units:
        headers = _with_units(plain.names, headers, plain.units, options, file, by_ion)
        repeats.append(line_text(plain.units[1]))
    body = _Body(headers, repeats, options, file, is_sheet)
    for row in plain.titles:
        body.note_text(*row)
    body.titles, body.passed = body.passed, {}
    body.read(plain.body)
    return body.table(plain)


def _titles_over(plain: Plain, i: int) -> list[str]:
    """Return the text that stands over a column in each title row. A title holds until the next one."""
    spanning = (filled(cells[: i + 1])[-1:] for _, cells in reversed(plain.titles))
    return [cell_text(cell) for own in spanning for cell in own] if plain.origins[i].columns else []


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
        self.blocks: list[Block] = []
        # The rows that are no data, under the reason. The titles are numbered as in the input.
        self.passed: dict[str, list[int]] = {}
        self.titles: dict[str, list[int]] = {}
        self.lines: list[Line] = []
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
        if is_rule(cells) or text in self.repeats:
            return self._pass_over(Detail("a rule, or the headers again"), number) if present else False
        first = cell_text(present[0])
        numbers = sum(
            (is_number(cells[i]) and not is_missing(cells[i]))
            or str(cells[i]).startswith(("<", "two results"))
            for i in self.numeric
            if i < len(cells)
        )
        if _SUMMARY.fullmatch(first):
            return self._pass_over("a summary row, not read as data", number)
        if self._is_comment(cells) or (isinstance(present[0], str) and "=" in first and conditions(cells)):
            return self.note_text(number, cells)
        if cells[0] == UNALIGNED:
            return self._spoilt(
                cells, "cells are missing and the rest do not line up", "Write - in each empty cell."
            )
        if not numbers and not any(cells[i] == UNCALCULATED for i in self.numeric if i < len(cells)):
            if recognised(cells, self.options) > 3:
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
            self.blocks += [Block(len(self.rows), number, condition) for condition in conditions(cells)]
            self.lines.append(Line(len(self.rows), number, list(cells)))
            # A title that has no number in it can state no condition that we might have missed.
            is_mere_title = not self.rows and not re.search(r"\d", line_text(cells))
            why = Detail("a comment") if is_remark(cells) else Detail("a title") if is_mere_title else _TEXT
            self._pass_over(why, number)
        return False

    def _pass_over(self, why: str, number: int) -> bool:
        self.passed.setdefault(why, []).append(number)
        return False

    def _note(self, what: str, number: int) -> bool:
        self.noted.setdefault(what, []).append(number)
        return False

    def _error(self, cause: str, remedy: str, number: int) -> InputError:
        return InputError(cause, remedy, file=self.file, rows=[number])

    def table(self, plain: Plain) -> RawTable:
        table = RawTable(self.rows, [], lines=self.lines, faults=self.faults, entries=list(plain.entries))
        for (cause, remedy), indices in self.faults.items():
            if len(indices) == len(self.rows):
                raise InputError(cause, remedy, file=self.file, rows=self.rows)
        table.notices = [f"{name_rows(rows)}: {what}" for what, rows in self.noted.items()]
        table.is_turned = plain.is_turned
        for i, (name, header, origin) in enumerate(
            zip(plain.names, self.headers, plain.origins, strict=True)
        ):
            cells = self.cells[i :: len(plain.names)]
            if header:
                table.columns.append(Column(header, cells, origin, _titles_over(plain, i)))
            elif name or filled(cells):
                table.add_unused(name or str(origin), cells, origin)
        for name, origin in plain.left_out.items():
            table.add_unused(name, [""] * len(self.rows), origin)
        table.entries.append(Entry(plain.origin_of_rows(self.rows), "", True, "data"))
        stating = add_conditions(table, self.blocks, self.file)
        account_for_text(table, self.titles, stating, Origin)
        account_for_text(table, self.passed, stating, plain.origin_of_rows)
        return table


def _starts_with_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()
