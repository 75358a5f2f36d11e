"""The layouts of a laboratory's report that have an analyte in each row."""

import re
from itertools import zip_longest

from workbench.data.readers.formats.cells import Cell, is_number
from workbench.data.readers.formats.text_table import Row
from workbench.data.readers.layouts.raw_table import cell_text, filled, line_text
from workbench.data.readers.meaning.ion_headers import ion_header, is_by_ion
from workbench.errors import InputError

_OF_A_RESULT = ("sample", "(analyte|parameter|determinand|constituent)", "(result|value)")
_LIMITS = ("lod", "loq", "lor", "mdl", "dl", "rl", "pql", "detection limit", "reporting limit", "method")


def start_of_analytes(head: list[Row]) -> int | None:
    """Return the index of the row that names the samples, if the first column names cations and anions."""
    rows = [(i, cells) for i, (_, cells) in enumerate(head) if len(filled(cells[1:])) > 0]
    headers = [ion_header(cell_text(cells[0])) for _, cells in rows if any(map(is_number, filled(cells)))]
    return rows[0][0] if is_by_ion(headers) else None


def with_samples_in_rows(rows: list[Row], start: int) -> list[Row]:
    """Return the table turned over, without its titles or its columns of methods and detection limits."""
    titles: list[Row] = [(0, [line_text(cells)]) for _, cells in rows[:start]]
    body = [cells for _, cells in rows[start:] if filled(cells[1:])]
    columns: list[list[Cell]] = [list(column) for column in zip_longest(*body, fillvalue="")]
    columns[0][0] = "sample"
    return titles + [
        (number, cells)
        for number, cells in enumerate(columns, 1)
        if cell_text(cells[0]).lower() not in _LIMITS
    ]


def _find(names: list[str], pattern: str) -> int | None:
    return next((i for i, name in enumerate(names) if re.match(pattern, name, re.IGNORECASE)), None)


def is_list_of_results(head: list[Row]) -> bool:
    """Say whether each row has one result, with its sample and analyte, as databases export them."""
    names = [cell_text(cell) for cell in head[0][1]]
    return all(_find(names, pattern) is not None for pattern in _OF_A_RESULT)


def with_results_gathered(rows: list[Row], file: object) -> list[Row]:
    """Return a header, and a row for each sample under the number of its first."""
    names = [cell_text(cell) for cell in rows[0][1]]
    columns = [_find(names, pattern) for pattern in (*_OF_A_RESULT, "units?$")]
    samples: dict[str, tuple[int, dict[str, Cell]]] = {}
    for number, cells in (row for row in rows[1:] if filled(row[1])):
        sample, analyte, value, unit = (cells[i] if i is not None and i < len(cells) else "" for i in columns)
        own, header = samples.setdefault(cell_text(sample), (number, {}))[1], line_text([analyte, unit])
        if own.setdefault(header, value) != value:
            raise InputError(
                f"{sample!r} has a second {header!r}", "Keep one of them.", file=file, rows=[number]
            )
    headers: list[Cell] = list(dict.fromkeys(header for _, own in samples.values() for header in own))
    body = [
        (number, [name, *(own.get(str(h), "") for h in headers)]) for name, (number, own) in samples.items()
    ]
    return [(rows[0][0], ["sample", *headers]), *body]
