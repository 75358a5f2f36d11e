"""Merged cells, which mean the same in every kind of workbook."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from workbench.chemistry.solutes import find_solute
from workbench.chemistry.units import find_unit
from workbench.data.options import MAX_COLUMNS
from workbench.data.readers.formats.cells import Cell
from workbench.data.readers.meaning.headers import parse_header
from workbench.data.readers.meaning.ion_headers import ion_header


class Merge(NamedTuple):
    """A block of cells. Rows and columns count from 0, and the ends are not included."""

    top: int
    bottom: int
    left: int
    right: int


def with_merges_filled(rows: Iterable[list[Cell]], merges: Sequence[Merge]) -> Iterator[list[Cell]]:
    """Repeat a merged value in the rows that it spans, and a merged unit in the columns that it spans.

    `merges` is in order of their first rows, and may grow as the rows are read.
    """
    carried, started = list[tuple[Merge, Cell]](), 0
    for number, cells in enumerate(rows):
        while started < len(merges) and merges[started].top <= number:
            merge, started = merges[started], started + 1
            if merge.left < len(cells) and not _is_header(cells[merge.left]):
                carried.append((merge, cells[merge.left]))
        carried = [(merge, value) for merge, value in carried if merge.bottom > number]
        for merge, value in carried:
            is_unit = isinstance(value, str) and find_unit(value) is not None
            right = min(merge.right, MAX_COLUMNS) if is_unit else merge.left + 1
            cells += [""] * (right - len(cells))
            cells[merge.left : right] = [value] * (right - merge.left)
        yield cells


def _is_header(cell: Cell) -> bool:
    """Say whether a cell is a header. A header that is merged over the row of units is not repeated there."""
    if not isinstance(cell, str) or find_solute(cell) or find_unit(cell):
        return False
    return parse_header(cell) is not None or ion_header(cell) is not None
