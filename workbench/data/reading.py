"""The one way in for tables of every kind."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from workbench.chemistry.quantities import QUANTITIES
from workbench.chemistry.solutes import solute_list
from workbench.data.catalogue import record_beside
from workbench.data.dataset import Dataset, Record
from workbench.data.options import MAX_FILE_BYTES, ReadOptions
from workbench.data.readers import screening
from workbench.data.readers.canonical import canonical_frame
from workbench.data.readers.cells import Cell
from workbench.data.readers.headers import OWN, parse_header
from workbench.data.readers.long_layout import find_header, header_score, read_long
from workbench.data.readers.measures import clean_text
from workbench.data.readers.raw_table import RawTable, filled, line_text
from workbench.data.readers.text_table import HEAD_ROWS, Row, text_rows
from workbench.data.readers.thermoml import read_thermoml
from workbench.data.readers.wide_layout import is_wide, read_wide
from workbench.data.readers.workbook import workbook_rows
from workbench.errors import InputError, count, suggest, warn
from workbench.files import decode, read_bytes
from workbench.resources import is_bundled, locate
from workbench.schema import validate

DataLike: TypeAlias = str | Path | Dataset | pd.DataFrame
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
}


def read_dataset(data: DataLike, solute: str | None = None, **options: Any) -> Dataset:
    """Read a file, a bundled dataset or a DataFrame.

    `solute` picks that solute's rows, or names the solute of a table that does not. The other options are
    `source`, `sheet`, `encoding`, `decimal`, `columns` and `constants`. Notices are issued as warnings.
    """
    dataset = read(data, validate(ReadOptions, {"solute": solute, **options}, "options"))
    if solute:
        chosen = dataset.select(solute_list(solute))
        if not len(chosen):
            raise InputError(
                f"it has no rows of {solute}", f"It holds {', '.join(dataset.solutes)}.", file=dataset.name
            )
        if other := len(dataset) - len(chosen):
            warn(f"{dataset.name}: {count(other, 'row')} of other solutes not used")
        dataset = chosen
    for notice in dataset.notices + dataset.unused_notice():
        warn(f"{dataset.name}: {notice}")
    return dataset


def read(data: DataLike, options: ReadOptions, needed: tuple[str, ...] = ()) -> Dataset:
    """Every row, with its notices kept and not yet issued.

    `needed` may name columns of a user's own model.
    """
    own = [name for name in needed if name not in QUANTITIES and not parse_header(name)]
    options = options.model_copy(update={"columns": dict.fromkeys(own, OWN) | options.columns})
    if isinstance(data, Dataset):
        return data
    if isinstance(data, pd.DataFrame):
        name = options.source or "table"
        table = _from_rows(_frame_rows(data), options, name)
        digest = hashlib.sha256(pd.util.hash_pandas_object(data).to_numpy().tobytes()).hexdigest()
        return replace(_dataset(name, [table], options, name, Record()), sha256=digest)
    path = locate(data, "dataset")
    file = path.stem if is_bundled(path, "dataset") else path
    raw, record = read_bytes(path, MAX_FILE_BYTES), record_beside(path)
    options = options.model_copy(
        update={
            "columns": record.columns | options.columns,
            "constants": record.constants | options.constants,
        }
    )
    notices: list[str] = []
    if (
        raw[:400]
        .replace(b"\0", b"")
        .lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        .startswith((b"<?xml", b"<DataReport", b"<!"))
    ):
        tables, record, notices = read_thermoml(raw, file)
    else:
        rows, notice = _file_rows(raw, file, options)
        tables, notices = [_from_rows(rows, options, file)], [notice] if notice else []
    dataset = _dataset(clean_text(path.stem), tables, options, file, record)
    return replace(
        dataset, notices=notices + dataset.notices, sha256=hashlib.sha256(raw).hexdigest(), path=path
    )


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    def cell(value: Any) -> Cell:
        return value if isinstance(value, float | str) else "" if pd.isna(value) else str(value)

    yield 1, [str(name) for name in frame.columns]
    for number, values in enumerate(frame.itertuples(index=False, name=None), 2):
        yield number, [cell(value) for value in values]


def _file_rows(raw: bytes, file: object, options: ReadOptions) -> tuple[Iterator[Row], str]:
    if raw.startswith(b"PK\x03\x04"):
        return workbook_rows(raw, file, options.sheet, lambda head: header_score(head, options) > (1, 2))
    for magic, what in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise InputError(f"this is {what}", "Save the table as xlsx, CSV or text.", file=file)
    text, notice = decode(raw, file, options.encoding)
    return text_rows(text, file, lambda head: header_score(head, options)), notice


def _from_rows(rows: Iterator[Row], options: ReadOptions, file: object) -> RawTable:
    head = list(islice(rows, HEAD_ROWS))
    first = next((cells for _, cells in head if filled(cells)), None)
    if first is None:
        raise InputError("it is empty", "Export the table again.", file=file)
    if is_wide(head, options):
        return read_wide(chain(head, rows), options, file)
    if not find_header(head, options)[1]:
        raise InputError(
            f"no header was recognised (the first line is {clean_text(line_text(first))[:80]!r})",
            'Name the columns like T/K, p/MPa, m/(mol/kg), rho/(kg/m3), or give --column "Header=T/K".',
            file=file,
        )
    table = read_long(head, rows, options, file)
    written = {
        name.lower(): name for name in [*table.unused, *(column.header.text for column in table.columns)]
    }
    for name, meant in options.columns.items():
        if name.strip().lower() not in written and meant != OWN:
            table.notices.append(
                f"there is no column {name!r} to give a meaning to. {suggest(name, written.values())}"
            )
        elif meant.lower() == "ignore":
            table.ignored.add(written[name.strip().lower()])
    return table


def _dataset(
    name: str, tables: list[RawTable], options: ReadOptions, file: object, record: Record
) -> Dataset:
    frame = pd.concat(
        [canonical_frame(table, options, record, file, name) for table in tables], ignore_index=True
    )
    for column in frame.columns.intersection(["solid", "reference_salt", "inconsistent"]):
        frame[column] = frame[column].fillna("")
    notices = [notice for table in tables for notice in table.notices]
    notices += screening.repeated_rows(frame)
    extra = pd.DataFrame(
        {name: cells for name, cells in tables[0].unused.items() if name not in tables[0].ignored},
        dtype=object,
    )
    return Dataset(name, frame, record, list(dict.fromkeys(notices)), unused=extra)


def read_states(data: DataLike, solutes: list[str], options: dict[str, Any]) -> Dataset:
    return read_dataset(data, "+".join(solutes), **options)
