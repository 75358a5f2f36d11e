"""The one error and the one warning that users meet."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message gives the place, the cause and the remedy.

    Args:
        cause: What is wrong.
        remedy: What to do about it.
        file, rows, column: Where it is, as far as that is known.

    Example:
        >>> str(InputError("the cell is empty", "Fill it in.", file="a.csv", rows=[3]))
        'a.csv, row 3: the cell is empty. Fill it in.'
    """

    def __init__(
        self, cause: str, remedy: str = "", *, file: object = "", rows: Iterable[int] = (), column: str = ""
    ) -> None:
        self.rows, self.column = [int(row) for row in rows], column
        place = [str(file), name_rows(self.rows), f"column {column!r}" if column else ""]
        where = ", ".join(part for part in place if part)
        self.cause, self.remedy = cause, remedy
        super().__init__(f"{where + ': ' if where else ''}{cause}. {remedy}".strip())

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the error come back from another process as it was raised."""
        return ValueError.__new__, (type(self), *self.args), self.__dict__


class WorkbenchWarning(UserWarning):
    """Something was assumed, left out or extrapolated.

    Example:
        >>> with warnings.catch_warnings(action="error", category=WorkbenchWarning):
        ...     workbench.load_parameters("rowland-cacl2").predict(T_K=298.15, p_MPa=0.1, m_mol_kg=9)
        Traceback (most recent call last):
        workbench.errors.WorkbenchWarning: 1 state outside the range of rowland-cacl2 ...
    """


def warn(message: str) -> None:
    warnings.warn(message, WorkbenchWarning, stacklevel=3)


def name_rows(rows: Iterable[int], most: int = 12) -> str:
    """Name rows as in 'rows 2-5, 9'. Runs are joined and a long list is cut."""
    numbers = sorted({int(row) for row in rows})
    if not numbers:
        return ""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:most])
    if len(runs) > most:
        text += f", … ({len(numbers)} in all)"
    return f"row{'s' if len(numbers) > 1 else ''} {text}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the nearest known word, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:100], by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."


def listed(items: Iterable[str], most: int = 4) -> str:
    """Return 'A, B and C', or 'A, B, C and 5 more'."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
