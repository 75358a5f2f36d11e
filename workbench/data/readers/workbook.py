"""An xlsx workbook's sheet as numbered rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from workbench.data.options import MAX_COLUMNS, MAX_ROWS, too_large
from workbench.data.readers.cells import Cell
from workbench.data.readers.text_table import HEAD_ROWS, Row
from workbench.errors import InputError, suggest
from workbench.files import MEGABYTE

MAX_UNPACKED_BYTES = 1024 * MEGABYTE
MAX_PACKING_RATIO = 100  # real sheets pack about 10 to 1


def workbook_rows(
    raw: bytes, file: object, sheet: str | None, holds_table: Callable[[list[Row]], bool]
) -> tuple[Iterator[Row], str]:
    """The rows of the chosen sheet, and a notice if there was a choice."""
    import openpyxl

    with _as_input_error(file):
        _refuse_bombs(raw, file)
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        sheets = {page.title: page for page in book.worksheets}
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
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise InputError(
            f"not a readable xlsx workbook ({str(error)[:200]})", "Save it again as xlsx or CSV.", file=file
        ) from None


def _refuse_bombs(raw: bytes, file: object) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(MAX_UNPACKED_BYTES, max(16 * MEGABYTE, MAX_PACKING_RATIO * len(raw))):
        raise InputError(
            f"it would unpack to {unpacked // MEGABYTE} MB, over the limit of "
            f"{MAX_UNPACKED_BYTES // MEGABYTE} MB "
            f"or {MAX_PACKING_RATIO} times its size",
            "Save the table as CSV.",
            file=file,
        )


def _rows(sheet: Any, file: object) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    rows, number = sheet.iter_rows(), 0
    while True:
        with _as_input_error(file):
            block = [[_cell(cell) for cell in row[: MAX_COLUMNS + 1]] for row in islice(rows, HEAD_ROWS)]
        if not block:
            return
        if number + len(block) > MAX_ROWS:
            raise too_large("rows", MAX_ROWS, file)
        yield from enumerate(block, number + 1)
        number += len(block)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A cell that shows 25 % holds 0.25.
    shown = cell.number_format
    return (
        f"{value * 100:.12e}%" if "%" in shown and '"' not in shown and "\\%" not in shown else float(value)
    )
