"""Finding the row of headers in a table that has a row for each point."""

from collections.abc import Sequence

from workbench.chemistry.units import find_unit
from workbench.data.options import MAX_COLUMNS, ReadOptions
from workbench.data.readers.formats.cells import Cell, filled, is_number, line_text
from workbench.data.readers.formats.text_table import Row
from workbench.data.readers.layouts.raw_table import meaning
from workbench.data.readers.meaning.headers import CONCENTRATION, TEXT_ROLES, Header
from workbench.data.readers.meaning.ion_headers import is_by_ion

_ROWS_LOOKED_AT = 30  # under a header, for its numbers


def meanings(names: Sequence[str], options: ReadOptions) -> tuple[list[Header | None], bool]:
    """Return the headers, and whether they are those of a table by ion. Only there is K potassium."""
    among_ions = [meaning(name, options, by_ion=True) if name else None for name in names]
    if is_by_ion(among_ions):
        # A salt among ions, such as CaCO3, restates a hardness or a salinity.
        return [None if h and h.role == CONCENTRATION and not h.part else h for h in among_ions], True
    return [meaning(name, options) if name else None for name in names], False


def headers_in(cells: Sequence[Cell], options: ReadOptions) -> tuple[list[Header | None], bool]:
    """Return `meanings` for a row that may hold numbers."""
    texts = [
        cell.strip() if isinstance(cell, str) and not is_number(cell) else "" for cell in cells[:MAX_COLUMNS]
    ]
    return meanings(texts, options)


def _weight(header: Header | None) -> int:
    # A bare formula or unit is as likely a cell of data, or of the units row.
    return 0 if header is None else 1 if (header.problem and header.salt) or find_unit(header.text) else 2


def recognised(cells: Sequence[Cell], options: ReadOptions) -> int:
    """Return how much a row looks like a header."""
    return sum(map(_weight, set(headers_in(cells, options)[0])))


def borne_out(head: list[Row], index: int, options: ReadOptions) -> int:
    """Return `recognised` for only those headers of a row that have numbers under them."""
    below = [cells for _, cells in head[index + 1 : index + _ROWS_LOOKED_AT]]

    def has_numbers(i: int) -> bool:
        return any(is_number(cells[i]) for cells in below if i < len(cells))

    headers = enumerate(headers_in(head[index][1], options)[0])
    return sum(_weight(own) for i, own in headers if own and own.role not in TEXT_ROLES and has_numbers(i))


def find_header(head: list[Row], options: ReadOptions) -> tuple[int, int]:
    """Return the index of the row that looks most like a header, and how much it does."""
    best_index, best, numeric_rows = 0, (0, 0), 0
    for index, (_, cells) in enumerate(head):
        score = recognised(cells, options) if "=" not in line_text(cells[:1]) else 0
        if score and (scores := (borne_out(head, index, options), score)) > best:
            best_index, best = index, scores
        numeric_rows += sum(map(is_number, filled(cells[:MAX_COLUMNS]))) > 1
        if numeric_rows > 20 and best[1] > 2:
            break
    return best_index, best[1]
