"""The layouts that have an analyte in each row, put in the plain form.

A laboratory's report has a column of results for each sample. A database's export has one column of
results, and others that say which sample each belongs to. Both are read as a list of results.
"""

from collections import Counter
from dataclasses import dataclass, field

from workbench.chemistry.solutes import find_ion
from workbench.chemistry.units import find_unit
from workbench.data.account import Entry, Origin
from workbench.data.options import MAX_COLUMNS, ReadOptions, too_large
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, is_number
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.header_row import borne_out, find_header, headers_in
from workbench.data.readers.layouts.plain import Plain, is_rule
from workbench.data.readers.layouts.qualifiers import is_result
from workbench.data.readers.layouts.raw_table import meaning
from workbench.data.readers.layouts.result_columns import (
    ANALYTE,
    OF_SAMPLE,
    ResultColumns,
    is_titled_result,
    title_words,
)
from workbench.data.readers.meaning.headers import TEXT_ROLES
from workbench.data.readers.meaning.ion_headers import (
    DISSOLVED_SOLIDS,
    ION,
    header_among_ions,
    ion_header,
    is_by_ion,
    split_unit,
)
from workbench.errors import InputError
from workbench.notices import Detail

_IN_A_CORNER = (ANALYTE | OF_SAMPLE) - {"depth", "temp", "temperature"}  # words that lead a row of headers
_MOST_LABELS = 200  # of one column that are tried as the names of ions


def column_of_analytes(head: list[Row], options: ReadOptions) -> int | None:
    """Return the index of the column that names the analytes, if the table runs that way."""
    index, _ = find_header(head, options)
    headers, by_ion = headers_in(head[index][1], options)
    is_ordinary = borne_out(head, index, options)
    if is_ordinary and (by_ion or any(h and h.text in options.named.names for h in headers)):
        return None
    rows = [cells for _, cells in head if any(map(is_number, filled(cells[:MAX_COLUMNS])))]
    for j in range(min(max(map(len, rows), default=0), MAX_COLUMNS)):
        labels = dict.fromkeys(
            cells[j] for cells in rows if j < len(cells) and str(cells[j]).strip()[:1].isalpha()
        )
        if is_by_ion([ion_header(cell_text(label)) for label in list(labels)[:_MOST_LABELS]]):
            return j
    for _, cells in head[:10]:  # an export that is sorted by analyte shows only one at first
        titles = [cell_text(cell) for cell in cells[:MAX_COLUMNS]]
        named = [j for j, title in enumerate(titles) if ANALYTE.intersection(title_words(title)[:1])]
        if (
            named
            and any(map(is_titled_result, titles))
            and any(OF_SAMPLE & {*title_words(t)} for t in titles)
        ):
            return named[0]
    return 0 if not is_ordinary and _are_quantities([cells[0] for cells in rows], options) else None


def _are_quantities(labels: list[Cell], options: ReadOptions) -> bool:
    """Say whether the rows of numbers are led by headers such as T/K, and none by a number."""
    if any(map(is_number, filled(labels))):
        return False
    headers = (meaning(cell_text(label), options) for label in filled(labels[:_MOST_LABELS]))
    return len({h.key for h in headers if h and h.unit and not h.problem and h.role not in TEXT_ROLES}) > 1


@dataclass
class _Sample:
    number: int  # of its column, or else of its first row
    cells: dict[str, Cell] = field(default_factory=dict)  # by header

    def add(self, header: str, cell: Cell) -> None:
        before = self.cells.get(header, "")
        if is_missing(before) and not str(before).lower().startswith("n"):
            self.cells[header] = cell
        elif not is_missing(cell) and cell_text(cell) != cell_text(before):
            self.cells[header] = f"two results, {cell_text(before)} and {cell_text(cell)}"


def gather(rows: list[Row], label: int, options: ReadOptions, file: object) -> Plain:
    """Return a table with a row for each sample. `label` is the index of the column of analytes."""
    rows = [(number, cells) for number, cells in rows if filled(cells)]
    width = max(len(cells) for _, cells in rows)
    if width > MAX_COLUMNS:
        raise too_large("columns", MAX_COLUMNS, file)
    if unaligned := [number for number, cells in rows if cells[0] == UNALIGNED]:
        cause = "cells are missing and the rest do not line up"
        raise InputError(cause, "Write - in each empty cell.", file=file, rows=unaligned)
    rows = [(number, [*cells, *[""] * (width - len(cells))]) for number, cells in rows]
    titles, heads, body = _parts(rows, label)
    columns = ResultColumns([cells for _, cells in heads], [cells for _, cells in body], label)
    if not columns.results:
        raise InputError("no column of results was recognised", "Give it the header Result.", file=file)

    origins: dict[str, Origin] = {}
    described = _described_samples(heads, columns, label, origins)
    origins |= {name: Origin(columns=[j + 1]) for name, j in columns.of_samples.items()}
    is_across = len({identity for identity, _, _ in described.values()}) > 1
    samples: dict[object, _Sample] = {}
    rows_of: dict[str, list[int]] = {}
    for i, (number, cells) in enumerate(body):
        for j in columns.results:
            identity, fields, unit = described[j]
            key = columns.groups[i], identity
            if key not in samples:
                samples[key] = _Sample(j + 1 if is_across else number, dict(fields))
            header = _header(cell_text(cells[label]), columns.remarks(i), columns.unit(i), unit)
            samples[key].add(header, columns.result(i, j))
            if rows_of.setdefault(header, [])[-1:] != [number]:
                rows_of[header].append(number)
            for name, k in columns.of_samples.items():
                samples[key].add(name, cells[k])
    origins |= {header: Origin(numbers) for header, numbers in rows_of.items()}
    if len(origins) > MAX_COLUMNS:
        raise too_large("analytes", MAX_COLUMNS, file)
    names = list(origins)
    plain = Plain(
        titles,
        names,
        list(origins.values()),
        [(own.number, [own.cells.get(name, "") for name in names]) for own in samples.values()],
        entries=[Entry(Origin([number for number, _ in heads]), "", True, "headers"), *columns.entries],
        left_out=columns.left_out,
        origin_of_rows=lambda numbers: Origin(columns=numbers if is_across else ()),
    )
    if is_across:
        plain.notices.append(
            Detail("read with a sample in each column; a row's number is that of its column")
        )
    return plain


def _rows_of_results(rows: list[Row], label: int) -> list[int]:
    """Return the indices of the rows that surely hold results: the rows of ions, if there are any."""
    found = {
        i: header_among_ions(cell_text(cells[label]))
        for i, (_, cells) in enumerate(rows)
        if cell_text(cells[label]) and any(map(is_result, [*cells[:label], *cells[label + 1 :]]))
    }
    known = [i for i, header in found.items() if header]
    return [i for i, header in found.items() if header and header.role == ION] or known or list(found)


def _parts(rows: list[Row], label: int) -> tuple[list[Row], list[Row], list[Row]]:
    """Sort the rows into text, the rows that head the columns, and the rows of results."""
    sure = _rows_of_results(rows, label)
    first, width = min(sure, default=0), len(rows[0][1])
    numeric = [j for j in range(width) if j != label and any(is_result(rows[i][1][j]) for i in sure)]

    def share_filled(cells: list[Cell]) -> float:
        return len(filled([cells[j] for j in numeric])) / max(len(numeric), 1)

    def is_head(cells: list[Cell]) -> bool:
        # Samples may have numbers for names, so a row of numbers is told by the word that leads it.
        words = title_words(cell_text(cells[label]))
        names_columns = not words or not _IN_A_CORNER.isdisjoint(words)
        has_results = any(is_result(cells[j]) for j in numeric)
        return share_filled(cells) > 0.3 and not is_rule(cells) and (names_columns or not has_results)

    heads = [
        row
        for row in rows[:first]
        if is_head(row[1]) and (share_filled(row[1]) > 0.5 or len(filled(row[1])) > 2)
    ]
    last_head = heads[-1][0] if heads else 0
    titles, body = list[Row](), list[Row]()
    for number, cells in (row for row in rows if row not in heads):
        # Above the headers, only a row with a value for each of several samples is a row of results.
        fills_all = len(numeric) > 1 and share_filled(cells) == 1
        is_result_row = len(filled(cells)) > 1 if number > last_head else fills_all
        is_repeated_head = any(cells == own for _, own in heads)
        (body if is_result_row and cell_text(cells[label]) and not is_repeated_head else titles).append(
            (number, cells)
        )
    return titles, heads, body


def _described_samples(
    heads: list[Row], columns: ResultColumns, label: int, origins: dict[str, Origin]
) -> dict[int, tuple[object, dict[str, Cell], str]]:
    """Return what the headers say of each column of results: which sample it is, its fields and its unit."""
    fields: dict[int, dict[str, Cell]] = {j: {} for j in columns.results}
    units = dict.fromkeys(columns.results, "")
    for number, cells in heads:
        name = cell_text(next(iter(filled([cells[label], *cells[: columns.results[0]]])), "")).rstrip(" :")
        name = "sample" if ANALYTE.intersection(title_words(name)) or not name else name
        name = f"{name} (row {number})" if name in origins else name
        for j in columns.results:
            text, unit = split_unit(cell_text(cells[j]))
            units[j] = unit or units[j]
            if text and not is_titled_result(text):
                fields[j][name], origins[name] = text, Origin([number])
    described: dict[int, tuple[object, dict[str, Cell], str]] = {}
    seen, own = Counter[object](), dict[str, Cell]()
    for j in columns.results:
        # A name that is merged over the results in two units stands only over the first.
        own = fields[j] or (own if units[j] else {})
        seen[tuple(own.items()), units[j]] += 1
        described[j] = (tuple(own.items()), seen[tuple(own.items()), units[j]]), own, units[j]
    return described


def _header(analyte: str, remarks: tuple[str, str], unit_of_row: str, unit_of_column: str) -> str:
    """Return the header that a wide sheet would have, such as 'Sulfate dissolved (mg/L) as S'."""
    fraction, counted_as = remarks
    known = header_among_ions(analyte)
    is_amount = known.role in (ION, DISSOLVED_SOLIDS) if known else find_ion(analyte) is not None
    unit = unit_of_row or (unit_of_column if is_amount else "")
    if (
        known
        and known.unit
        and known.unit.kind != "number"
        and (not unit_of_row or known.unit == find_unit(unit))
    ):
        unit = ""
    parts = [analyte, fraction if is_amount else "", f"({unit.strip('()[]')})" if unit else "", counted_as]
    return " ".join(filter(None, parts))
