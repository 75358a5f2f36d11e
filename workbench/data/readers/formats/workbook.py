"""A workbook's sheet as numbered rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from workbench.chemistry.solutes import find_solute
from workbench.data.options import MAX_COLUMNS, MAX_ROWS, too_large
from workbench.data.readers.formats.cells import UNCALCULATED, Cell
from workbench.data.readers.formats.open_document import with_typed_cells
from workbench.data.readers.formats.text_table import HEAD_ROWS, Row
from workbench.data.readers.meaning.headers import parse_header
from workbench.errors import InputError, suggest
from workbench.files import MEGABYTE

MAX_UNPACKED_BYTES = 1024 * MEGABYTE
MAX_PACKING_RATIO = 100  # real sheets pack about 10 to 1

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


def _open(raw: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


class _Sheet:
    """What openpyxl's quick reader leaves out: which cells are merged, and which are formulas."""

    def __init__(self, raw: bytes, page: Any) -> None:
        self.raw, self.page = raw, page

    def rows(self) -> Iterator[list[Cell]]:
        from openpyxl.utils import range_boundaries

        with zipfile.ZipFile(io.BytesIO(self.raw)) as archive:
            xml = archive.read(self.page._worksheet_path)
            # Programs that cannot calculate store 0, and ask for a calculation on opening.
            asks = re.compile(rb"fullCalcOnLoad=.(1|true)")
            stale = any(
                asks.search(archive.read(n)) for n in archive.namelist() if n.endswith("workbook.xml")
            )
        merged: dict[int, list[tuple[int, int]]] = {}
        for reference in _MERGED.findall(xml):
            left, top, _, bottom = range_boundaries(reference.decode())
            merged.setdefault(top, []).append((left - 1, bottom))
        pages = [self.page]
        if _FORMULA.search(xml):
            pages.append(_open(self.raw, values=False)[self.page.title])
        for page in pages:
            page.reset_dimensions()  # the stated size is often wrong
        carried: dict[int, tuple[Cell, int]] = {}
        for number, both in enumerate(zip(*(page.iter_rows() for page in pages), strict=True), 1):
            pairs = zip(both[0][: MAX_COLUMNS + 1], both[-1], strict=False)
            cells = [_cell(cell, written.data_type == "f", stale) for cell, written in pairs]
            carried = {column: entry for column, entry in carried.items() if entry[1] >= number}
            for column, (value, _) in carried.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
            for column, bottom in merged.get(number, ()):
                if column < len(cells) and not _is_header(cells[column]):
                    carried[column] = cells[column], bottom
            yield cells


class _OtherSheet:
    """One of an xls or ods workbook, which python-calamine reads."""

    def __init__(self, book: Any, name: str) -> None:
        self.book, self.name = book, name

    def rows(self) -> Iterator[list[Cell]]:
        page = self.book.get_sheet_by_name(self.name)
        rows = [
            [float(value) if type(value) in (int, float) else str(value) for value in row[: MAX_COLUMNS + 1]]
            for row in page.to_python(skip_empty_area=False, nrows=MAX_ROWS + 1)
        ]
        for (top, left), (bottom, _) in page.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row) and not _is_header(rows[top][left]):
                    row[left] = rows[top][left]
        yield from rows


def _sheets(raw: bytes, file: object) -> dict[str, _Sheet | _OtherSheet]:
    if raw.startswith(b"PK"):
        _refuse_bombs(raw, file)
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if "content.xml" not in archive.namelist():
                return {page.title: _Sheet(raw, page) for page in _open(raw, values=True).worksheets}
            raw = with_typed_cells(archive, file)
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {name: _OtherSheet(book, name) for name in book.sheet_names}


def _is_header(cell: Cell) -> bool:
    """Say whether a cell is a header. A header that is merged over the row of units is not repeated there."""
    return isinstance(cell, str) and parse_header(cell) is not None and not find_solute(cell)


def workbook_rows(
    raw: bytes, file: object, sheet: str | None, holds_table: Callable[[list[Row]], bool]
) -> tuple[Iterator[Row], str]:
    """Return the rows of the chosen sheet, and a notice if there was a choice."""
    with _as_input_error(file):
        sheets = _sheets(raw, file)
    if sheet is not None:
        by_number = {str(i): name for i, name in enumerate(sheets, 1)}
        name = sheet if sheet in sheets else by_number.get(sheet)
        if name is None:
            raise InputError(f"there is no sheet {sheet!r}", suggest(sheet, sheets), file=file)
        return _rows(sheets[name], file), ""
    tables = [
        name for name, page in sheets.items() if holds_table(list(islice(_rows(page, file), HEAD_ROWS)))
    ]
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold tables: {', '.join(tables)}", "Choose one with --sheet.", file=file
        )
    if not sheets:
        raise InputError("the workbook has no sheet", "Save it again as xlsx.", file=file)
    name = (tables or list(sheets))[0]
    notice = f"read sheet {name!r}; the others hold no table that was recognised" if len(sheets) > 1 else ""
    return _rows(sheets[name], file), notice


@contextmanager
def _as_input_error(file: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except InputError:
        raise
    except Exception as error:  # neither library has one exception for a damaged file
        raise InputError(
            f"not a readable xlsx, xls or ods workbook ({str(error)[:200]})",
            "Save it again as xlsx or CSV.",
            file=file,
        ) from None


def _refuse_bombs(raw: bytes, file: object) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(MAX_UNPACKED_BYTES, max(16 * MEGABYTE, MAX_PACKING_RATIO * len(raw))):
        raise InputError(
            f"it would unpack to {unpacked // MEGABYTE} MB, over the limit of "
            f"{MAX_UNPACKED_BYTES // MEGABYTE} MB or {MAX_PACKING_RATIO} times its size",
            "Save the table as CSV.",
            file=file,
        )


def _rows(sheet: _Sheet | _OtherSheet, file: object) -> Iterator[Row]:
    rows, number = sheet.rows(), 0
    while True:
        with _as_input_error(file):
            block = list(islice(rows, HEAD_ROWS))
        if not block:
            return
        if number + len(block) > MAX_ROWS:
            raise too_large("rows", MAX_ROWS, file)
        yield from enumerate(block, number + 1)
        number += len(block)


def _cell(cell: Any, is_formula: bool, stale: bool) -> Cell:
    value = cell.value
    if is_formula and ((value is None and cell.data_type == "n") or (stale and value == 0)):
        return UNCALCULATED
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A cell that shows 25 % holds 0.25. A format has sections for positive and negative numbers.
    sections = _LITERAL_IN_FORMAT.sub("", cell.number_format).split(";")
    shown = sections[1] if value < 0 and len(sections) > 1 else sections[0]
    return f"{value * 100:.12e}%" if "%" in shown else float(value)
