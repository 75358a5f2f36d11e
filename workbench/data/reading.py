"""The one way in for tables of every kind."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from workbench.chemistry.solutes import solute_list
from workbench.data.account import Ledger
from workbench.data.archive import fetch, is_doi
from workbench.data.catalogue import record_beside
from workbench.data.dataset import Dataset, Record
from workbench.data.options import MAX_FILE_BYTES, NamedColumns, ReadOptions, StateOptions
from workbench.data.readers.formats.cells import Cell, filled, is_number, line_text
from workbench.data.readers.formats.text_table import HEAD_ROWS, Row, text_rows
from workbench.data.readers.formats.workbook import workbook_rows
from workbench.data.readers.layouts import side_by_side
from workbench.data.readers.layouts.analytes_down import column_of_analytes, gather
from workbench.data.readers.layouts.columns import read_plain
from workbench.data.readers.layouts.header_row import find_header
from workbench.data.readers.layouts.plain import as_it_stands
from workbench.data.readers.layouts.raw_table import VALUES, RawTable
from workbench.data.readers.layouts.temperatures_across import with_temperatures_in_rows
from workbench.data.readers.layouts.wide import is_wide, read_wide
from workbench.data.readers.meaning.canonical import canonical_frame, joined
from workbench.data.readers.meaning.ion_headers import EVERY_ION
from workbench.data.readers.meaning.measures import clean_text
from workbench.data.readers.thermoml import read_thermoml
from workbench.errors import InputError, count, suggest, warn
from workbench.files import decode, guessed_encoding, read_bytes
from workbench.notices import one_request, tell
from workbench.resources import is_bundled, locate

DataLike: TypeAlias = str | Path | Dataset | pd.DataFrame
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_CODE_PAGES = ("cp1251", "cp1253", "gbk", "cp932", "cp949", "cp1252")
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "compressed",
}


def chosen_rows(dataset: Dataset, options: ReadOptions) -> Dataset:
    """Return the rows of the solute that the options name, and issue the table's notices."""
    solute = options.solute
    if solute and not (isinstance(options, StateOptions) and dataset.columns_by_ion(solute_list(solute))):
        chosen = dataset.select(solute_list(solute))
        if not len(chosen):
            raise InputError(
                f"it has no rows of {solute}", f"It holds {', '.join(dataset.solutes)}.", file=dataset.name
            )
        if other := len(dataset) - len(chosen):
            warn(f"{dataset.name}: {count(other, 'row')} of other solutes not used")
        dataset = chosen
    with one_request(dataset.name):
        for notice in dataset.notices + dataset.unused_notice():
            tell(dataset.placed(notice), dataset.name)
    return dataset


def read(data: DataLike, options: ReadOptions, named: NamedColumns | None = None) -> Dataset:
    """Read every row, with its notices kept and not yet issued.

    `named` says which columns a user's model asks for.
    """
    options = options.naming(named) if named else options
    if isinstance(data, Dataset):
        return data
    if isinstance(data, pd.DataFrame):
        name = options.source or "table"
        dataset = _dataset(name, _frame_rows(data), options, name, Record(), is_sheet=True)
        digest = hashlib.sha256(pd.util.hash_pandas_object(data).to_numpy().tobytes()).hexdigest()
        return replace(dataset, sha256=digest)
    path = fetch(str(data)) if is_doi(data) else locate(data, "dataset")
    file = data if is_doi(data) else path.stem if is_bundled(path, "dataset") else path
    raw, record = read_bytes(path, MAX_FILE_BYTES), record_beside(path)
    options = options.model_copy(
        update={
            "columns": record.columns | options.columns,
            "constants": record.constants | options.constants,
        }
    )
    name, notice = clean_text(path.stem), ""
    start = _start_of(raw)
    if is_xml(raw):
        dataset = read_thermoml(raw, file, name, options)
    elif start.startswith(b"{") and b'"Compound"' in raw:
        raise InputError(
            "this is ThermoML as JSON", "Use NIST's XML file of the paper, or give its doi:…", file=file
        )
    elif start.startswith(b"{") and b'"format_version"' in start:
        raise InputError(
            "this is a parameter set, not a table",
            "To repeat its fit, name the study.toml beside it. To build on it, give it as --prior.",
            file=file,
        )
    else:
        rows, notice = file_rows(raw, file, options)
        try:
            dataset = _dataset(name, rows, options, file, record, raw.startswith(WORKBOOKS))
        except InputError as error:
            if notice.startswith("not UTF-8"):
                raise InputError(f"{error} The file is {notice}") from None
            raise
    notices = [notice, *dataset.notices] if notice else dataset.notices
    return replace(dataset, notices=notices, sha256=hashlib.sha256(raw).hexdigest(), path=path)


def _start_of(raw: bytes) -> bytes:
    """Return the first characters of a text in any encoding, without its byte order mark."""
    return raw[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def is_xml(raw: bytes) -> bool:
    return _start_of(raw).startswith((b"<?xml", b"<DataReport", b"<!"))


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    def cell(value: Any) -> Cell:
        return "" if pd.isna(value) else value if isinstance(value, float | str) else str(value)

    if any(frame.index.names):  # as `index_col` leaves a column
        frame = frame.reset_index(allow_duplicates=True)
    yield 1, ["" if str(name).startswith("Unnamed: ") else str(name) for name in frame.columns]
    for number, values in enumerate(frame.itertuples(index=False, name=None), 2):
        yield number, [cell(value) for value in values]


def file_rows(raw: bytes, file: object, options: ReadOptions) -> tuple[Iterator[Row], str]:
    if raw.startswith(WORKBOOKS):
        return workbook_rows(raw, file, options.sheet, lambda head: header_score(head, options) > (1, 2))
    for magic, what in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise InputError(f"this is {what}", "Save the table as xlsx, CSV or text.", file=file)
    text, notice = decode(raw, file, options.encoding)

    def rows_of(text: str) -> Iterator[Row]:
        return text_rows(text, file, lambda head: header_score(head, options))

    def understood(encoding: str | None) -> int:
        with suppress(InputError):
            head = list(islice(rows_of(decode(raw, file, encoding)[0]), HEAD_ROWS))
            return header_score(head, options)[1]
        return -1

    # Where the encoding is a guess, the header is a better witness than the statistics of a few bytes.
    if notice and (best := max([None, *_OTHER_CODE_PAGES], key=understood)):
        text, notice = decode(raw, file, best)[0], guessed_encoding(best)
    return rows_of(text), notice


def header_score(head: list[Row], options: ReadOptions) -> tuple[int, int]:
    """Return how well a way of splitting the text works: numbers under the header, then the header itself."""
    if not head:
        return 0, 0
    index, score = find_header(head, options)
    if column_of_analytes(head, options) is not None:
        return 1, score + max(len(filled(cells)) for _, cells in head) + 2
    below = [filled(cells) for _, cells in head[index + 1 : index + 30]]
    return int(any(any(map(is_number, cells)) for cells in below) and score > 0), score


def _from_rows(rows: Iterator[Row], options: ReadOptions, file: object, is_sheet: bool) -> list[RawTable]:
    head = list(islice(rows, HEAD_ROWS))
    first = next((cells for _, cells in head if filled(cells)), None)
    if first is None:
        raise InputError("it is empty", "Export the table again.", file=file)
    if (label := column_of_analytes(head, options)) is not None:
        return [read_plain(gather([*head, *rows], label, file), options, file, is_sheet=True)]
    if is_wide(head, options):
        return [read_wide(chain(head, rows), options, file)]
    index, score = find_header(head, options)
    if not score and options.named.quantity:
        raise InputError(
            f"it has no column {options.named.quantity} (the first line is "
            f"{clean_text(line_text(first))[:80]!r})",
            f"Write the equation with the names in the header, "
            f'or give --column "HEADER={options.named.quantity}".',
            file=file,
        )
    if not score:
        raise InputError(
            f"no header was recognised (the first line is {clean_text(line_text(first))[:80]!r})",
            "Name the columns like T/K, p/MPa, m/(mol/kg), rho/(kg/m3), or Na (mg/L). "
            'To keep your own headers, give --column "Header=T/K" or --column "Header=Na mg/L".',
            file=file,
        )
    if blocks := side_by_side.find_blocks(head, index, options):
        parts = side_by_side.split([*head, *rows], index, blocks)
        plains = [
            as_it_stands(own[:HEAD_ROWS], iter(own[HEAD_ROWS:]), options, file, at) for own, at in parts
        ]
        tables = [read_plain(plain, options, file, is_sheet) for plain in plains]
        tables = [table for table in tables if table.rows] or tables
        tables[0].notices.append(f"read as {len(blocks)} tables side by side")
    else:
        plain = with_temperatures_in_rows(as_it_stands(head, rows, options, file), options)
        tables = [read_plain(plain, options, file, is_sheet)]
        tables[0].notices += side_by_side.interleaving_notice([c.header for c in tables[0].columns])
    return tables


def _note_meanings(tables: list[RawTable], options: ReadOptions) -> None:
    names = [name for t in tables for name in [*t.unused, *(column.header.text for column in t.columns)]]
    written = {name.lower(): name for name in names}
    for name, meant in options.columns.items():
        if name.strip().lower() not in written and name not in (EVERY_ION, VALUES, "across"):
            hint = suggest(name, written.values())
            tables[0].notices.append(f"there is no column {name!r} to give a meaning to. {hint}")
        elif meant.lower() == "ignore":
            for table in tables:
                table.ignored.add(written[name.strip().lower()])


def _dataset(
    name: str, rows: Iterator[Row], options: ReadOptions, file: object, record: Record, is_sheet: bool
) -> Dataset:
    ledger = Ledger()
    tables = _from_rows(ledger.watch(rows), options, file, is_sheet)
    _note_meanings(tables, options)
    frames = [canonical_frame(table, options, record, file, name) for table in tables]
    return joined(name, frames, tables, record, ledger)
