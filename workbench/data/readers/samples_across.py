"""The layout of a laboratory's report: an analyte in each row, and a sample in each column."""

from itertools import zip_longest

from workbench.data.readers.cells import Cell, is_number
from workbench.data.readers.ion_headers import ion_header, is_by_ion
from workbench.data.readers.raw_table import cell_text, filled, line_text
from workbench.data.readers.text_table import Row

_LIMITS = ("lod", "loq", "lor", "mdl", "dl", "rl", "pql", "detection limit", "reporting limit", "method")


def start_of_analytes(head: list[Row]) -> int | None:
    """Return the index of the row that names the samples, if the first column names cations and anions."""
    rows = [(i, cells) for i, (_, cells) in enumerate(head) if len(filled(cells[1:])) > 0]
    headers = [ion_header(cell_text(cells[0])) for _, cells in rows if any(map(is_number, filled(cells)))]
    return rows[0][0] if is_by_ion(headers) else None


def with_samples_in_rows(rows: list[Row], start: int) -> list[Row]:
    """Return the table turned over, below any titles. Columns of methods and detection limits are
    left out.
    """
    titles: list[Row] = [(0, [line_text(cells)]) for _, cells in rows[:start]]
    body = [cells for _, cells in rows[start:] if filled(cells[1:])]
    columns: list[list[Cell]] = [list(column) for column in zip_longest(*body, fillvalue="")]
    columns[0][0] = "sample"
    return titles + [
        (number, cells)
        for number, cells in enumerate(columns, 1)
        if cell_text(cells[0]).lower() not in _LIMITS
    ]
