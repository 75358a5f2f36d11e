"""The one plain form that a sheet is put in before its headers are interpreted: a row for each point."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from workbench.chemistry.units import find_unit
from workbench.data.account import Entry, Origin
from workbench.data.options import MAX_COLUMNS, ReadOptions, too_large
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_number, line_text
from workbench.data.readers.formats.text_table import Row
from workbench.data.readers.layouts.header_row import find_header
from workbench.data.readers.meaning.ion_headers import concentration_unit


@dataclass
class Plain:
    titles: list[Row]  # the text above the table
    names: list[str]  # the headers, as they are written
    origins: list[Origin]  # where in the input each column is from
    body: Iterable[Row]
    units: Row | None = None  # a row of units under the headers
    entries: list[Entry] = field(default_factory=list)  # for the parts of the input that made the layout
    left_out: dict[str, Origin] = field(default_factory=dict)  # columns that have no place in this form
    is_turned: bool = False  # each row of the body was a column of the input
    is_gathered: bool = False  # each row of the body was gathered from parts that its columns account for

    def origin_of_rows(self, numbers: Sequence[int]) -> Origin:
        """Return where in the input some rows of the body are from."""
        return (
            Origin(columns=numbers) if self.is_turned else Origin() if self.is_gathered else Origin(numbers)
        )


def is_rule(cells: Sequence[Cell]) -> bool:
    """Say whether a row is empty, or only a line of dashes."""
    return not re.search(r"[^-=:_\s]", line_text(cells))


def as_it_stands(
    head: list[Row], rest: Iterator[Row], options: ReadOptions, file: object, columns: Sequence[int] = ()
) -> Plain:
    """Return a table that already has a row for each point.

    `columns` has the index in the input of each of its columns, if it is only a part of the input.
    """
    index, _ = find_header(head, options)
    names = [cell_text(cell) for cell in head[index][1]]
    while names and not names[-1]:
        names.pop()
    if len(names) > MAX_COLUMNS:
        raise too_large("columns", MAX_COLUMNS, file)
    start = index + 1
    while start < len(head) and is_rule(head[start][1]):
        start += 1
    units = head[start] if start < len(head) and _is_units_row(head[start][1]) else None
    start += units is not None
    numbers = [number for number, cells in head[index:start] if filled(cells)]
    return Plain(
        titles=head[:index],
        names=names,
        origins=[Origin(columns=[i + 1]) for i in (columns or range(len(names)))[: len(names)]],
        body=chain(islice(head, start, None), rest),
        units=units,
        entries=[Entry(Origin(numbers), "", True, "headers")],
    )


def _is_units_row(cells: list[Cell]) -> bool:
    present = [cell_text(cell) for cell in filled(cells)]
    no_numbers = not any(is_number(text) and text != "1" for text in present)
    return no_numbers and any(
        find_unit(text) or concentration_unit(text) or text.strip("()[]") == "m" for text in present
    )
