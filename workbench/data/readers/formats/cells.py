"""Numbers as people type them: '1 013,7', '956.4*', '1013.7(2)', '−0.5 ± 0.1', '25 °C'."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.units import Unit, find_unit
from workbench.errors import InputError, name_rows

Cell = str | float  # a workbook's numbers arrive as numbers
UNCALCULATED = "\1"  # stands for a formula whose result was never stored
SATURATION = ("sat", "sat.", "psat", "p_sat", "saturation")
NO_VALUE, FOOTNOTE = "no value", "a footnote mark was set aside"
_MISSING = {"", "-", "--", "—", "...", "nan", "na", "n/a", "n.a.", "n.d.", "nd", "null", "none", "?"}
_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<digits>{_DIGITS})\s*(?:\((?P<last>\d+)\))?(?:[eEdD](?P<power>[-+]?\d{{1,3}}))?"
    rf"\s*(?:(?:±|\+/-|\+-)\s*(?P<plus>{_DIGITS}(?:[eE][-+]?\d{{1,3}})?))?\s*(?P<tail>[^\d\s.,+-].*)?"
)
_FOOTNOTE = re.compile(r"(?:\s*[*†‡§¶]+|[a-e]|\s*\([a-z]\)|\s*\[\w{1,2}\]|\s*[ᵃᵇᶜᵈᵉᶠᵍ]+|(?<=\d)[¹²³⁴-⁹])$")
_TIMES_TEN = re.compile(r"\s*[×x·*]\s*10(?:\^\(?([-−+]?\d+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class _BadCell(InputError):
    """A fault of one cell, which says nothing of the others."""


class Written(NamedTuple):
    sign: str
    digits: str
    last: str | None  # the uncertainty in the last digits
    power: str | None
    plus: str | None  # the uncertainty after ±
    tail: str | None  # a unit
    footnote: bool


@dataclass
class Numbers:
    values: Array
    uncertainties: Array
    at_saturation: Array
    notices: list[str] = field(default_factory=list)
    unread: dict[str, list[int]] = field(default_factory=dict)  # a cause → the indices of its cells


def cell_text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.12g}"


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip(" \t\0\xa0")]


def line_text(cells: Sequence[Cell]) -> str:
    return " ".join(cell_text(cell) for cell in filled(cells))


def raised(text: str) -> str:
    """Return text that a workbook sets as a superscript, so that 410² cannot be read as 4102."""
    return text.translate(str.maketrans("0123456789+-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻"))


def as_percentage(fraction: float) -> Cell:
    """Return a workbook's cell as it is shown. A cell that shows 25 % holds 0.25."""
    return f"{fraction * 100:.12e}%"


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return bool(np.isnan(cell))
    text = cell.strip().lower().replace("−", "-").replace("–", "-")
    return text in _MISSING or bool(re.fullmatch(r"#(div/0!|n/a|value!|ref!|name\?|num!|null!)", text))


@lru_cache(maxsize=2**14)  # the head of a table is looked over several times
def split_number(text: str) -> Written | None:
    if len(text) > 80:
        return None
    text = _TIMES_TEN.sub(
        lambda match: "e" + unicodedata.normalize("NFKC", match[1] or match[2]), text.strip()
    )
    text = re.sub(r"\s*\(±?(\d*[.,]\d+)\)$", r" ± \1", text)  # 1013.7 (0.2)
    bare = _FOOTNOTE.sub("", text)
    for candidate in dict.fromkeys((bare, text)):
        plain = re.sub("[−–‒‐]", "-", unicodedata.normalize("NFKC", candidate))
        match = _NUMBER.fullmatch(plain)
        if match and (not match["tail"] or find_unit(match["tail"])):
            sign, digits, last, power, plus, tail = match.groups()
            return Written(sign, digits, last, power, plus, tail, candidate != text)
    return None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or split_number(cell) is not None


def _decimal_mark(digits: str) -> str:
    """Return the decimal mark that these digits prove, if they prove one."""
    points, commas = digits.count("."), digits.count(",")
    if points and commas:
        return "." if digits.rfind(".") > digits.rfind(",") else ","
    if points > 1 or commas > 1:
        return "," if points else "."
    return "" if _EITHER_WAY.fullmatch(digits) else "." * points + "," * commas


def decimal_marks(cells: Sequence[Cell]) -> set[str]:
    written = (split_number(cell) for cell in cells[:2000] if isinstance(cell, str))
    return {_decimal_mark(number.digits) for number in written if number} - {""}


def _to_decimal(digits: str, usual_mark: str) -> Decimal:
    mark = _decimal_mark(digits) or usual_mark or "."
    whole, _, fraction = digits.partition(mark)
    if not re.fullmatch(r"\d*|\d{1,3}([ '’.,]\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
        raise ArithmeticError
    return Decimal(re.sub(r"\D", "", whole) + "." + fraction)


@dataclass
class NumberReader:
    """Reads the columns of one table, whose decimal mark may be given or shown by its other cells."""

    file: object
    table_marks: set[str]
    decimal: str | None = None
    trusts_table: bool = False  # the other columns may settle that a mark is one of thousands

    def read(
        self, cells: Sequence[Cell], rows: Array, column: str, unit: Unit, lenient: bool = False
    ) -> Numbers:
        """A `lenient` reading lists the cells that are no numbers, and does not refuse them."""
        n = len(cells)
        numbers = Numbers(np.full(n, np.nan), np.full(n, np.nan), np.zeros(n, dtype=bool))
        known_marks = {self.decimal} if self.decimal else self.table_marks
        todo: Sequence[int] = range(n)
        if "," not in known_marks:
            todo = _read_plain(cells, numbers.values)
        elif known_marks == {","}:
            swap = str.maketrans(",.", ".,")
            todo = _read_plain(
                [c.translate(swap) if isinstance(c, str) else c for c in cells], numbers.values
            )
        marks = decimal_marks(cells) if len(todo) else set()
        noted: dict[str, list[int]] = {NO_VALUE: [], FOOTNOTE: []}
        for i in todo:
            cell = cells[i]
            if is_missing(cell):
                noted[NO_VALUE].append(rows[i])
            elif not isinstance(cell, str):
                numbers.values[i] = cell
            elif unit.kind == "pressure" and cell.strip().lower() in SATURATION:
                numbers.at_saturation[i] = True
            else:
                try:
                    numbers.values[i], numbers.uncertainties[i], footnote = self._read_text(cell, marks, unit)
                except InputError as error:
                    if lenient and isinstance(error, _BadCell):
                        numbers.unread.setdefault(error.cause, []).append(i)
                        continue
                    raise InputError(
                        str(error).rstrip("."), file=self.file, rows=[rows[i]], column=column
                    ) from None
                if footnote:
                    noted[FOOTNOTE].append(rows[i])
        if (infinite := np.isinf(numbers.values)).any() and lenient:
            numbers.unread["the value is infinite"] = list(np.flatnonzero(infinite))
            numbers.values[infinite] = np.nan
        elif infinite.any():
            raise InputError(
                "the value is infinite",
                "Correct the cell.",
                file=self.file,
                rows=rows[infinite],
                column=column,
            )
        numbers.notices = [f"{name_rows(at)}, column {column!r}: {what}" for what, at in noted.items() if at]
        return numbers

    def _read_text(self, cell: str, marks: set[str], unit: Unit) -> tuple[float, float, bool]:
        not_a_number = _BadCell(f"{cell[:40]!r} is not a number", "Correct the cell, or empty it.")
        written = split_number(cell)
        if written is None:
            raise not_a_number
        mark = self._mark_for(written.digits, marks)
        try:
            digits = _to_decimal(written.digits, mark)
            scale = Decimal(10) ** int(written.power or 0)
            uncertainty = np.nan
            if written.last:
                uncertainty = float(Decimal(written.last).scaleb(int(digits.as_tuple().exponent)) * scale)
            elif written.plus:
                uncertainty = float(written.plus.replace(",", "."))
        except (ArithmeticError, ValueError):
            raise not_a_number from None
        value = float(digits * scale) * (-1 if written.sign == "-" else 1)
        own = find_unit(written.tail) if written.tail else None
        if own and own.label == "%" and "fraction" in unit.kind:
            return value * own.factor / unit.factor, uncertainty * own.factor / unit.factor, written.footnote
        if own and own.label == "%" and written.plus:
            return value, abs(value) * uncertainty / 100, written.footnote
        if own and own != unit:
            raise _BadCell(f"{cell!r} is not in the column's unit, {unit.label}", "Use one unit in a column.")
        return value, uncertainty, written.footnote

    def _mark_for(self, digits: str, column_marks: set[str]) -> str:
        proven = _decimal_mark(digits)
        if self.decimal and proven not in ("", self.decimal):
            raise InputError(
                f"{digits!r} does not have the decimal mark {self.decimal!r}", "Check --decimal."
            )
        if self.decimal or not _EITHER_WAY.fullmatch(digits):
            return self.decimal or proven
        own = "," if "," in digits else "."
        if len(column_marks) == 1:
            return next(iter(column_marks))
        if not column_marks and self.trusts_table and len(self.table_marks) == 1:
            return next(iter(self.table_marks))
        if not column_marks and (self.table_marks or {"."}) == {own}:
            return own
        raise InputError(
            f"in {digits!r} the {own!r} could mark decimals or thousands",
            "Give the decimal mark with --decimal.",
        )


def _read_plain(cells: Sequence[Cell], values: Array) -> list[int]:
    """Fill in what Python reads as it stands; return the indices of the rest."""
    try:
        values[:] = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        for i, cell in enumerate(cells):
            try:
                values[i] = float(cell)
            except ValueError:
                continue
    underscored = [i for i, cell in enumerate(cells) if type(cell) is str and "_" in cell]
    values[underscored] = np.nan  # float() takes 1_0
    return list(np.flatnonzero(np.isnan(values)))
