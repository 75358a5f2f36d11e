"""What a check returns."""

from collections.abc import Sequence
from typing import NamedTuple

from workbench.chemistry.quantities import amount, quantity

_MOST_NAMED = 3


class Finding(NamedTuple):
    passed: bool
    found: str
    remedy: str = ""
    sources: tuple[str, ...] = ()  # that it finds fault with, if it judges them one by one
    rows: Sequence[int] | None = None  # the labels of the observations that fail; None if the whole fit does

    @property
    def message(self) -> str:
        return f"{self.found} {self.remedy}".strip()


def verdict(faults: list[str], remedy: str, otherwise: str, rows: Sequence[int] | None = None) -> Finding:
    """Name the first few faults with what to try, or say what was found to be in order."""
    if not faults:
        return Finding(True, otherwise)
    more = f"; and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
    text = "; ".join(faults[:_MOST_NAMED]) + more
    return Finding(False, f"{text[0].upper()}{text[1:]}.", remedy, rows=rows)


def sized(value: float, name: str) -> str:
    """Return an amount of a quantity to two digits, with its unit and symbol."""
    return f"{amount(value, name)} in {quantity(name).symbol}"
