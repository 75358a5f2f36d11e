"""A table whose columns have been found but not yet converted, and the conditions written around it."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from workbench.chemistry.solutes import find_solute
from workbench.chemistry.units import UNITS
from workbench.data.account import Entry, Origin
from workbench.data.dataset import is_canonical
from workbench.data.options import NamedColumns, ReadOptions
from workbench.data.readers.formats.cells import (
    SATURATION,
    Cell,
    cell_text,
    filled,
    is_number,
    line_text,
    split_number,
)
from workbench.data.readers.meaning.headers import (
    CONCENTRATION,
    IONIC_STRENGTH,
    OWN,
    SHARE_OF_FIRST,
    SHARE_OF_SECOND,
    SPECIFIC_GRAVITY,
    STATE_ROLES,
    TEXT_ROLES,
    Header,
    parse_header,
    state_with_unit,
)
from workbench.data.readers.meaning.ion_headers import DISSOLVED_SOLIDS, ION, header_among_ions, ion_header
from workbench.errors import InputError, name_rows
from workbench.notices import Assumption, Detail

NEVER_CALCULATED = (
    "a formula has never been calculated, so the workbook holds no value for it",
    "Open the workbook in a spreadsheet program and save it again.",
)
_OF_UNCERTAINTY = ("u_{}", "u({})", "{}_err", "{}err", "{}_error", "{}_sd", "sd_{}", "sigma_{}", "{}_sigma")
VALUES = "values"  # as in --column "values=rho/(kg/m3)", for the cells of a grid
NO_ORIGIN = Origin()
Condition = tuple[Header, Cell]
_ASSIGNMENT = re.compile(
    r"([^=:;]{1,40}?)\s*[=:]\s*(sat\w*|[-−+]?\d[\d.,]*(?<![.,])(?:[eE][-+]?\d+)?)\s*([^\s,;=]*)"
)


@dataclass(eq=False)
class Column:
    header: Header
    cells: list[Cell]
    origin: Origin = NO_ORIGIN
    titles: list[str] = field(default_factory=list)  # the cells that stand over its header, nearest first


class Line(NamedTuple):
    """A row of text above, among or below the rows of data."""

    start: int  # the index of the first row of data below it
    number: int
    cells: list[Cell]


@dataclass
class RawTable:
    rows: list[int]
    columns: list[Column]
    unused: dict[str, list[Cell]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    faults: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # (cause, remedy) → indices
    ignored: set[str] = field(default_factory=set)  # unused at the user's word
    is_turned: bool = False  # its rows are numbered as the columns of the input
    origins: dict[str, Origin] = field(default_factory=dict)  # of the unused columns
    entries: list[Entry] = field(default_factory=list)  # the account of all that is in no column
    # By header, whether a column is used and how or why not, where that is not what its header says
    judged: dict[str, tuple[bool, str]] = field(default_factory=dict)

    @property
    def captions(self) -> list[str]:
        """Return the text around the table."""
        return [line_text(line.cells) for line in self.lines]

    def use_lines(self, numbers: list[int], meaning: str) -> None:
        """Enter as used some lines of text that had been passed over."""
        for entry in [own for own in self.entries if not own.is_used and set(numbers) & set(own.origin.rows)]:
            self.entries.remove(entry)
            if rest := [number for number in entry.origin.rows if number not in numbers]:
                self.entries.append(entry._replace(origin=Origin(rest)))
            self.entries.append(Entry(Origin(sorted(set(entry.origin.rows) - set(rest))), "", True, meaning))

    def add_unused(self, name: str, cells: list[Cell], origin: Origin) -> str:
        """Keep a column that has no meaning, and return the name under which it is kept."""
        if name in self.unused:
            name = f"{name} ({origin or len(self.unused)})"
        self.unused[name], self.origins[name] = cells, origin
        return name

    def set_aside(self, column: Column, reason: str = "") -> None:
        """Stop using a column. If there is a reason, the account gives it and no warning names the column."""
        self.columns.remove(column)
        if reason:
            self.entries.append(Entry(column.origin, column.header.text, False, reason))
        else:
            self.add_unused(column.header.text, column.cells, column.origin)

    def take(self, name: str, meaning: str) -> list[Cell]:
        """Return the cells of an unused column that turns out to have a use."""
        self.entries.append(Entry(self.origins[name], name, True, meaning))
        return self.unused.pop(name)


def meaning(text: str, options: ReadOptions, by_ion: bool = False) -> Header | None:
    """Return a header's meaning, as the user gave it or else as it is written."""
    given = next((to for name, to in options.columns.items() if name.strip().lower() == text.lower()), None)
    if own := _as_written(text, given or text, options.named):
        return own
    if given is not None:
        header = None if given.lower() in ("ignore", OWN) else replace(understood(given), text=text)
    else:
        header = header_among_ions(text) if by_ion else parse_header(text)
    if header is None or not options.named.is_of_equation:
        return header
    if _is_molarity_of_equation(header, options):
        return replace(header, role=OWN, salt="", part="c_mol_L")
    return None if given is None and _is_doubtful_and_not_needed(header, options.named) else header


def _as_written(text: str, name: str, named: NamedColumns) -> Header | None:
    """Return the header of a column that a user's model names, or of the uncertainty of such a column."""
    # Python reads the micro sign in a name as the Greek letter.
    name = name if name in named.names else unicodedata.normalize("NFKC", name)
    is_uncertainty = name not in named.names
    if is_uncertainty:
        spellings = _OF_UNCERTAINTY if named.is_of_equation else _OF_UNCERTAINTY[:1]
        name = next((own for own in named.names for form in spellings if name == form.format(own)), "")
    if not name or name in TEXT_ROLES:
        return None
    # A state such as t_C is read as T, and the equation gets it back in its own unit.
    if named.is_of_equation and (is_canonical(name) or (name != named.quantity and state_with_unit(name))):
        return None
    return Header(text, OWN, UNITS["dimensionless"], part=name, uncertainty=is_uncertainty)


def _is_molarity_of_equation(header: Header, options: ReadOptions) -> bool:
    """Say whether the column gives the molarity that the equation uses, and so needs no conversion."""
    is_molarity = header.role == CONCENTRATION and header.unit is not None and header.unit.kind == "molarity"
    is_of_the_solution = header.salt in ("", options.solute) and not header.part and not header.problem
    return is_molarity and is_of_the_solution and "c_mol_L" in options.named.names


def _is_doubtful_and_not_needed(header: Header, named: NamedColumns) -> bool:
    """Say whether reading this column takes a guess or a conversion that the equation has no use for."""
    if header.role in named.needs:
        return False
    if header.role in (SPECIFIC_GRAVITY, DISSOLVED_SOLIDS):
        return "rho_kg_m3" not in named.needs
    if header.role not in (CONCENTRATION, IONIC_STRENGTH, SHARE_OF_FIRST, SHARE_OF_SECOND, ION):
        return bool(header.problem)
    needs_molality = any(name.endswith("_mol_kg") or name == "Vphi_cm3_mol" for name in named.needs)
    is_molality = header.role == CONCENTRATION and header.unit is not None and header.unit.kind == "molality"
    return not needs_molality and not (is_molality and not header.assumed and not header.problem)


def understood(text: str) -> Header:
    """Read a header that the user gave in an option."""
    header = parse_header(text) or ion_header(text, is_given=True)
    if header is None or header.problem:
        why = f" ({header.problem})" if header else ""
        raise InputError(
            f"{text!r} is not a quantity with its unit{why}", "Write it like T/K or rho/(g/cm3)."
        )
    return replace(header, trusted=True, assumed="")


def conditions(cells: list[Cell]) -> list[Condition]:
    """Return what a line such as 'm = 0.18388', 'p/MPa: 10' or 'MgCl2' says of the rows below it."""
    present = filled(cells)
    name = re.sub(r"(?i)^#?\s*(solute|salt)\b\s*[=:]?", "", line_text(cells)).strip(" #")
    if len(name) < 60 and find_solute(name):
        return [(Header(name, "solute"), name)]
    if len(present) in (2, 3) and isinstance(present[0], str) and is_number(present[1]):
        text = f"{present[0].rstrip(' :=')} = {line_text(present[1:])}"
    else:
        text = (
            "; ".join(cell_text(cell) for cell in present)
            if any("=" in str(c)[1:-1] for c in present)
            else line_text(cells)
        )
    found = (_condition(*match.groups()) for match in _ASSIGNMENT.finditer(text[:1000]))
    return [condition for condition in found if condition]


def _condition(name: str, value: str, unit: str) -> Condition | None:
    if value.lower() in SATURATION:
        unit = "MPa"
    elif not split_number(value):
        return None
    name_words = name.split()
    for start in range(len(name_words)):
        for text in (" ".join([*name_words[start:], unit.rstrip(".)")]), " ".join(name_words[start:])):
            header = parse_header(text.strip())
            if header and header.role in STATE_ROLES and not header.uncertainty:
                return header, value
    return None


class Block(NamedTuple):
    """A condition that a line of text states for the rows below it."""

    start: int  # the index of the first of those rows
    line: int  # its own number in the input
    condition: Condition


def add_conditions(table: RawTable, blocks: list[Block], file: object) -> set[int]:
    """Make a column of each condition that has none, and return the lines that were used."""
    columns: dict[str, Column] = {}
    taken = {column.header.role for column in table.columns if not column.header.uncertainty}
    for start, line, (header, value) in blocks:
        if header.role in taken and not (header.role == CONCENTRATION and _is_second_salt(header, table)):
            continue
        column = columns.setdefault(header.role + header.salt, Column(header, [""] * len(table.rows)))
        if header.unit != column.header.unit:
            raise InputError(
                f"{column.header.text!r} and {header.text!r} differ in unit", "Use one.", file=file
            )
        column.origin = Origin([*column.origin.rows, line])
        # Notes under the table hold for all of it, unless blocks have their own.
        first = 0 if start == len(table.rows) and not any(column.cells) else start
        column.cells[first:] = [value] * (len(table.rows) - first)
    for column in columns.values():
        table.columns.append(column)
        said = f"{column.header.role} is taken from the lines that give {column.header.text!r}"
        table.notices.append(Assumption(said, f"{column.header.text!r} holds for the rows below it"))
    return {line for column in columns.values() for line in column.origin.rows}


def account_for_text(
    table: RawTable, passed: dict[str, list[int]], stating: set[int], origin_of: Callable[[list[int]], Origin]
) -> None:
    """Enter the rows that are no data, under their reasons. The lines in `stating` gave conditions."""
    for why, numbers in passed.items():
        if rows := [number for number in numbers if number not in stating]:
            table.entries.append(Entry(origin_of(rows), "", False, why))


def notices_of_text(table: RawTable) -> list[str]:
    """Return a notice of the rows that are no data, for each reason that is not a mere detail."""
    origins: dict[str, list[Origin]] = {}
    for entry in table.entries:
        if not entry.is_used and not entry.written and not isinstance(entry.meaning, Detail):
            origins.setdefault(entry.meaning, []).append(entry.origin)
    places = {
        why: [
            name_rows(row for own in same for row in own.rows),
            str(Origin(columns=[j for own in same for j in own.columns])),
        ]
        for why, same in origins.items()
    }
    return [f"{', '.join(filter(None, where)) or 'some samples'}: {why}" for why, where in places.items()]


def _is_second_salt(header: Header, table: RawTable) -> bool:
    salts = {column.header.salt for column in table.columns if column.header.role == CONCENTRATION}
    return bool(header.salt) and header.salt not in salts


def is_remark(cells: list[Cell]) -> bool:
    """Say whether a line is marked as a comment, and is no row of numbers that was commented out."""
    first, *others = [cell_text(cell) for cell in filled(cells)]
    return first.startswith(("#", "//")) and not any(map(is_number, [first.lstrip("#/ "), *others]))
