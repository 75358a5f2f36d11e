"""A workbook's sheet as numbered rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice, pairwise
from typing import Any, Protocol

from workbench.data.options import MAX_COLUMNS, MAX_ROWS, too_large
from workbench.data.readers.formats.cells import UNCALCULATED, Cell, as_percentage, raised
from workbench.data.readers.formats.merged_cells import Merge, with_merges_filled
from workbench.data.readers.formats.open_document import sheets_of_ods
from workbench.data.readers.formats.text_table import HEAD_ROWS, Row
from workbench.errors import InputError, suggest
from workbench.files import MEGABYTE

MAX_UNPACKED_BYTES = 1024 * MEGABYTE
MAX_PACKING_RATIO = 100  # real sheets pack about 10 to 1

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)")
_RAISED_RUN = re.compile(rb"(val=.superscript.(?:(?!</r>).){0,500}?<t(?: [^>]*)?>)([^<&]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


def _open(raw: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


class _Sheet(Protocol):
    merges: list[Merge]

    def rows(self) -> Iterator[list[Cell]]: ...


class _XlsxSheet:
    """What openpyxl's quick reader leaves out: which cells are merged, and which are formulas."""

    def __init__(self, raw: bytes, page: Any) -> None:
        self.raw, self.page = raw, page
        self.merges: list[Merge] = []

    def rows(self) -> Iterator[list[Cell]]:
        from openpyxl.utils import range_boundaries

        with zipfile.ZipFile(io.BytesIO(self.raw)) as archive:
            xml = archive.read(self.page._worksheet_path)
            # Programs that cannot calculate store 0, and ask for a calculation on opening.
            asks = re.compile(rb"fullCalcOnLoad=.(1|true)")
            stale = any(
                asks.search(archive.read(n)) for n in archive.namelist() if n.endswith("workbook.xml")
            )
        blocks = (range_boundaries(reference.decode()) for reference in _MERGED.findall(xml))
        self.merges += sorted(Merge(top - 1, bottom, left - 1, right) for left, top, right, bottom in blocks)
        pages = [self.page]
        if _FORMULA.search(xml):
            pages.append(_open(self.raw, values=False)[self.page.title])
        for page in pages:
            page.reset_dimensions()  # the stated size is often wrong
        for both in zip(*(page.iter_rows() for page in pages), strict=True):
            pairs = zip(both[0][: MAX_COLUMNS + 1], both[-1], strict=False)
            yield [_xlsx_cell(cell, written.data_type == "f", stale) for cell, written in pairs]


class _XlsSheet:
    def __init__(self, page: Any) -> None:
        self.page, self.merges = page, list[Merge]()

    def rows(self) -> Iterator[list[Cell]]:
        self.merges += sorted(Merge(*block) for block in self.page.merged_cells)
        for i, row in enumerate(self.page.get_rows()):
            runs = (self.page.rich_text_runlist_map.get((i, j)) for j in range(len(row)))
            yield [
                self._in_runs(cell.value, own) if own else self._cell(cell)
                for cell, own in zip(row, runs, strict=True)
            ]

    def _in_runs(self, text: str, runs: list[tuple[int, int]]) -> str:
        """Return text in several fonts. Each run has its start and the number of its font."""
        for (start, font), (end, _) in pairwise([*runs, (len(text), 0)]):
            if self.page.book.font_list[font].escapement == 1:
                text = text[:start] + raised(text[start:end]) + text[end:]
        return text

    def _cell(self, cell: Any) -> Cell:
        import xlrd

        book = self.page.book
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(cell.value, (style and style.format_str) or "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _as_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)


def _with_superscripts(archive: zipfile.ZipFile) -> bytes | None:
    """Return an xlsx workbook with its raised text as superscript characters, if it has any.

    openpyxl's quick reader would run such text together with the rest of its cell.
    """
    if not any(b"superscript" in archive.read(name) for name in archive.namelist()):
        return None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as changed:
        for name in archive.namelist():
            content = _RAISED_RUN.sub(
                lambda run: run[1] + raised(run[2].decode()).encode(), archive.read(name)
            )
            changed.writestr(name, content)
    return copy.getvalue()


def _sheets(raw: bytes, file: object) -> Mapping[str, _Sheet]:
    if not raw.startswith(b"PK"):
        import xlrd

        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
        return {page.name: _XlsSheet(page) for page in book.sheets()}
    _refuse_bombs(raw, file)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "content.xml" in archive.namelist():
            return sheets_of_ods(archive.read("content.xml"), file)
        raw = _with_superscripts(archive) or raw
    return {page.title: _XlsxSheet(raw, page) for page in _open(raw, values=True).worksheets}


def sheet_names(raw: bytes, file: object) -> list[str]:
    with _as_input_error(file):
        return list(_sheets(raw, file))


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
    except Exception as error:  # no library has one exception for a damaged file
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


def _rows(sheet: _Sheet, file: object) -> Iterator[Row]:
    sheet.merges.clear()  # each reading of the sheet finds them again
    rows, number = with_merges_filled(sheet.rows(), sheet.merges), 0
    while True:
        with _as_input_error(file):
            block = list(islice(rows, HEAD_ROWS))
        if not block:
            return
        if number + len(block) > MAX_ROWS:
            raise too_large("rows", MAX_ROWS, file)
        yield from enumerate(block, number + 1)
        number += len(block)


def _xlsx_cell(cell: Any, is_formula: bool, stale: bool) -> Cell:
    value = cell.value
    if is_formula and ((value is None and cell.data_type == "n") or (stale and value == 0)):
        return UNCALCULATED
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _as_text(value)
    return _as_shown(value, cell.number_format)


def _as_text(value: object) -> str:
    return str(value).removesuffix(" 00:00:00")  # a date is stored with a time


def _as_shown(value: float, number_format: str) -> Cell:
    # A format has sections for positive and negative numbers.
    sections = _LITERAL_IN_FORMAT.sub("", number_format).split(";")
    shown = sections[1] if value < 0 and len(sections) > 1 else sections[0]
    return as_percentage(value) if "%" in shown else float(value)
