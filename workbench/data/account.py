"""The account of an input: what each of its columns and rows was taken for, or why it was not used.

Readers say what they did with each part. A `Ledger` sees the input before they do, and lists whatever they
did not mention as unused. So no row or column can be lost in silence, whatever the layout or the format.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.data.readers.formats.cells import filled
from workbench.data.readers.formats.text_table import Row
from workbench.errors import name_rows

NOT_READ = "not read as data"


class Origin(NamedTuple):
    """Whole rows or whole columns of the input, numbered from 1."""

    rows: Sequence[int] = ()
    columns: Sequence[int] = ()

    def __str__(self) -> str:
        columns = name_rows(self.columns, 4).replace("row", "column")
        return ", ".join(filter(None, [name_rows(self.rows, 4), columns]))


class Entry(NamedTuple):
    origin: Origin  # empty for a value that an option gave
    written: str  # the header, or the text of the row
    is_used: bool
    meaning: str  # or else the reason that it is not used
    unit: str = ""


@dataclass
class Ledger:
    """The rows and columns of an input that are not empty."""

    rows: "array[int]" = field(default_factory=lambda: array("q"))
    columns: set[int] = field(default_factory=set)

    def watch(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows unchanged, and note which rows and columns hold something."""
        width, unseen = 0, list[int]()
        for row in rows:
            number, cells = row
            if len(cells) > width:
                unseen, width = [*unseen, *range(width, len(cells))], len(cells)
            if unseen and (found := [i + 1 for i in unseen if filled(cells[i : i + 1])]):
                self.columns.update(found)
                unseen = [i for i in unseen if i + 1 not in self.columns]
            if cells and (str(cells[0])[:1].isalnum() or filled(cells)):
                self.rows.append(number)
            yield row

    def unaccounted(self, entries: Sequence[Entry]) -> list[Entry]:
        """Return entries for the rows and the columns that these entries do not mention."""
        mentioned = np.concatenate([[], *(entry.origin.rows for entry in entries)])
        rows = np.asarray(self.rows)[~np.isin(self.rows, mentioned)].tolist()
        columns = sorted(self.columns.difference(*(entry.origin.columns for entry in entries)))
        origins = (Origin(rows=rows), Origin(columns=columns))
        return [Entry(origin, "", False, NOT_READ) for origin in origins if any(origin)]


def as_table(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return the entries in the order of the input: first its columns, and then its rows."""

    def position(entry: Entry) -> tuple[bool, int]:
        rows, columns = entry.origin
        return not columns, min(columns or rows, default=2**62)

    lines = [
        (str(origin), written, is_used, str(meaning), unit, list(origin.rows), list(origin.columns))
        for origin, written, is_used, meaning, unit in sorted(entries, key=position)
    ]
    return pd.DataFrame(lines, columns=["place", "written", "used", "meaning", "unit", "rows", "columns"])
