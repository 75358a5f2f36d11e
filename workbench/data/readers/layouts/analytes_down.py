"""The layouts that have an analyte in each row, put in the plain form.

A laboratory's report has a column of results for each sample. A database's export has one column of
results, and others that say which sample each belongs to. Both are read as a list of results.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from workbench.chemistry.solutes import find_ion
from workbench.chemistry.units import find_unit
from workbench.data.account import Entry, Origin
from workbench.data.options import MAX_COLUMNS, ReadOptions, too_large
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, is_number, line_text
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.header_row import borne_out, find_header, headers_in
from workbench.data.readers.layouts.plain import Plain
from workbench.data.readers.layouts.qualifiers import is_result
from workbench.data.readers.layouts.raw_table import meaning
from workbench.data.readers.layouts.result_columns import (
    ANALYTE,
    OF_SAMPLE,
    ResultColumns,
    is_titled_result,
    title_words,
)
from workbench.data.readers.layouts.result_rows import ResultRows
from workbench.data.readers.meaning.headers import TEXT_ROLES, Header
from workbench.data.readers.meaning.ion_headers import (
    DISSOLVED_SOLIDS,
    ION,
    header_among_ions,
    ion_header,
    is_by_ion,
    split_unit,
)
from workbench.data.readers.meaning.stated_units import only_unit, units_named_in
from workbench.errors import InputError

_MOST_LABELS = 200  # of one column that are tried as the names of ions


def column_of_analytes(head: list[Row], options: ReadOptions) -> int | None:
    """Return the index of the column that names the analytes, if the table runs that way."""
    index, _ = find_header(head, options)
    headers, by_ion = headers_in(head[index][1], options)
    is_ordinary = borne_out(head, index, options)
    if is_ordinary and (by_ion or any(h and h.text in options.named.names for h in headers)):
        return None
    rows = [cells for _, cells in head if any(map(is_number, filled(cells[:MAX_COLUMNS])))]
    rows = [
        cells for cells in rows if cell_text(cells[0]) != "#" and not cell_text(cells[0]).startswith("# ")
    ]
    ions = _ions_by_column(rows)
    for j, headers_down in ions.items():
        if is_by_ion(headers_down):
            return j
    if sides := _two_sides(ions):
        return sides[0]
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


def _ions_by_column(rows: list[list[Cell]]) -> dict[int, list[Header]]:
    """Return the ions that each column names, for the columns that name any."""
    found = {}
    for j in range(min(max(map(len, rows), default=0), MAX_COLUMNS)):
        texts = (cells[j] for cells in rows if j < len(cells) and str(cells[j]).strip()[:1].isalpha())
        labels = list(dict.fromkeys(texts))[:_MOST_LABELS]
        if headers := [header for label in labels if (header := ion_header(cell_text(label)))]:
            found[j] = headers
    return found


def _two_sides(ions: dict[int, list[Header]]) -> tuple[int, int] | None:
    """Return the columns of the cations and of the anions, if each has results of its own beside it."""
    if len(ions) != 2 or any(map(is_by_ion, ions.values())):
        return None
    (left, of_left), (right, of_right) = ions.items()
    return (left, right) if right > left + 1 and is_by_ion(of_left + of_right) else None


def _stacked(rows: list[Row]) -> tuple[list[Row], list[Entry]]:
    """Move a block of anions that stands beside the cations to below them. Return it with its account."""
    with_numbers = [cells for _, cells in rows if any(map(is_number, filled(cells)))]
    if not (sides := _two_sides(_ions_by_column(with_numbers))):
        return rows, []
    (left, right), width = sides, len(rows[0][1])
    first = next(
        i
        for i, (_, cells) in enumerate(rows)
        if ion_header(cell_text(cells[right])) and cells in with_numbers
    )
    start = max(first - 1, 0)  # with its headers
    kept = [(number, [*cells[:right], *[""] * (width - right)]) for number, cells in rows[start:]]
    moved = [
        (number, [*[""] * left, *cells[right:], *[""] * (right - left)]) for number, cells in rows[start:]
    ]
    entry = Entry(Origin(columns=range(right + 1, width + 1)), "", True, "further analytes and their results")
    return [row for row in [*rows[:start], *kept, *moved] if filled(row[1])], [entry]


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
        """Enter a result. A different second one makes the cell unreadable, which marks the sample."""
        before = self.cells.get(header, "")
        if is_missing(before) and not is_result(before):
            self.cells[header] = cell
        elif not is_missing(cell) and cell_text(cell) != cell_text(before):
            self.cells[header] = f"two results, {cell_text(before)} and {cell_text(cell)}"


def gather(rows: list[Row], label: int, file: object) -> Plain:
    """Return a table with a row for each sample. `label` is the index of the column of analytes."""
    rows, of_stacking = _stacked(_of_equal_length(rows, file))
    parts = ResultRows(rows, label)
    columns = ResultColumns([cells for _, cells in parts.heads], [cells for _, cells in parts.body], label)
    if not columns.results:
        raise InputError("no column of results was recognised", "Give it the header Result.", file=file)
    heads, origins = _heads_of_results(parts.heads, columns.results, label)
    origins |= {name: Origin(columns=[j + 1]) for name, j in columns.of_samples.items()}
    is_turned = len({head.identity for head in heads.values()}) > 1

    samples: dict[object, _Sample] = {}
    rows_of_header = defaultdict[str, dict[int, None]](dict)
    for (i, (number, cells)), (j, head) in product(enumerate(parts.body), heads.items()):
        if (key := (columns.groups[i], head.identity)) not in samples:
            samples[key] = _Sample(j + 1 if is_turned else number, dict(head.fields))
        of_column = _unit_of_section(parts.headings[i], j) or head.unit
        header = _header(cell_text(cells[label]), columns.remarks(i), columns.unit(i, j), of_column)
        rows_of_header[header][number] = None
        samples[key].add(header, columns.result(i, j))
        for name, k in columns.of_samples.items():
            samples[key].add(name, cells[k])
    origins |= {header: Origin(list(numbers)) for header, numbers in rows_of_header.items()}
    if len(origins) > MAX_COLUMNS:
        raise too_large("analytes", MAX_COLUMNS, file)

    of_heads = Entry(Origin([number for number, _ in parts.heads]), "", True, "headers")
    return Plain(
        titles=parts.text,
        names=list(origins),
        origins=list(origins.values()),
        body=[(own.number, [own.cells.get(name, "") for name in origins]) for own in samples.values()],
        entries=[of_heads, *columns.entries, *of_stacking],
        left_out=columns.left_out,
        is_turned=is_turned,
        is_gathered=True,
    )


def _of_equal_length(rows: list[Row], file: object) -> list[Row]:
    """Return the rows that are not empty, padded to the length of the longest."""
    rows = [(number, cells) for number, cells in rows if filled(cells)]
    width = max(len(cells) for _, cells in rows)
    if width > MAX_COLUMNS:
        raise too_large("columns", MAX_COLUMNS, file)
    if unaligned := [number for number, cells in rows if cells[0] == UNALIGNED]:
        cause = "cells are missing and the rest do not line up"
        raise InputError(cause, "Write - in each empty cell.", file=file, rows=unaligned)
    return [(number, [*cells, *[""] * (width - len(cells))]) for number, cells in rows]


def _unit_of_section(heading: list[Cell], j: int) -> str:
    """Return the unit that a heading among the results, such as 'Trace metals (µg/L)', gives for column j."""
    over_column = split_unit(line_text(heading[j : j + 1]))[1]
    return over_column or only_unit(units_named_in(line_text(heading[:j])))


class _Head(NamedTuple):
    """What the headers say of one column of results."""

    identity: object  # which the columns of one sample share
    fields: dict[str, Cell]  # such as the sample's name and date
    unit: str


def _heads_of_results(
    heads: list[Row], results: list[int], label: int
) -> tuple[dict[int, _Head], dict[str, Origin]]:
    """Return the head of each column of results, and the row that each of their fields is from."""
    fields: dict[int, dict[str, Cell]] = {j: {} for j in results}
    units, origins = dict.fromkeys(results, ""), dict[str, Origin]()
    for number, cells in heads:
        # The text to the left of the results says what this row gives, unless it heads the analytes.
        leads = [cell_text(cell).rstrip(" :") for cell in filled(cells[: results[0]])]
        is_corner = not leads or not ANALYTE.isdisjoint(title_words(cell_text(cells[label])))
        name = (
            "sample"
            if is_corner
            else next((own for own in leads if OF_SAMPLE & {*title_words(own)}), leads[0])
        )
        name = f"{name} (row {number})" if name in origins else name
        for j in results:
            text, unit = split_unit(cell_text(cells[j]))
            units[j] = unit or units[j]
            if text and not is_titled_result(text):
                fields[j][name], origins[name] = text, Origin([number])
    found, seen, of_sample = {}, Counter[object](), dict[str, Cell]()
    for j in results:
        # A sample may have a column for each of two units, with its name only over the first.
        of_sample = fields[j] or (of_sample if units[j] else {})
        # Two columns with the same name and the same unit are two samples.
        names = tuple(of_sample.items())
        seen[names, units[j]] += 1
        found[j] = _Head((names, seen[names, units[j]]), of_sample, units[j])
    return found, origins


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
