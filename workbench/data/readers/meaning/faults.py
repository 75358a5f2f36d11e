"""Rows that cannot be used. Each is flagged with its cause; only a fault of the whole table refuses it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.data.dataset import UNUSABLE, add_flag
from workbench.errors import InputError, name_rows
from workbench.notices import Detail

_MOST_NOTICES = 6


@dataclass
class Faults:
    rows: Array  # their numbers in the file
    file: object
    is_request: bool = False  # its rows are states to predict at
    found: list[tuple[Array, str, str]] = field(default_factory=list)

    @property
    def unusable(self) -> Array:
        return np.any([np.zeros(len(self.rows), dtype=bool), *(bad for bad, *_ in self.found)], axis=0)

    def add(
        self, bad: Array, cause: str, remedy: str, column: str = "", *, among: Array | None = None
    ) -> None:
        """With `among`, the fault suggests a wrong unit or layout: half of those rows condemn the table."""
        before = self.unusable
        bad = np.asarray(bad) & ~before
        if not bad.any():
            return
        is_common = among is not None and 2 * bad.sum() >= np.sum(among & ~before) + (bad.sum() == 1)
        if is_common or (bad | before).all():
            raise InputError(cause, remedy, file=self.file, rows=self.rows[bad], column=column)
        self.found.append((bad, cause, column))

    def flag(self, frame: pd.DataFrame) -> list[str]:
        """Returns the notices."""
        notices = []
        for bad, cause, column in self.found:
            add_flag(frame, bad, f"{column}: {cause}" if column and self.is_request else cause)
            place = f"{name_rows(self.rows[bad])}, column {column!r}" if column else name_rows(self.rows[bad])
            notices.append(f"{place}: flagged and not usable, since {cause}")
        if self.found:
            frame[UNUSABLE] = self.unusable
        if len(notices) > _MOST_NOTICES:
            rest = np.any([bad for bad, *_ in self.found[_MOST_NOTICES - 1 :]], axis=0)
            said = f"{name_rows(self.rows[rest], 4)}: flagged and not usable too; the column flag says why"
            notices[_MOST_NOTICES - 1 :] = [said, *map(Detail, notices[_MOST_NOTICES - 1 :])]
        return notices
