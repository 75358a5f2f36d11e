"""A PHREEQC database: its Pitzer coefficients, and a PHREEQC instance that has loaded it."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import takewhile
from pathlib import Path, PureWindowsPath

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.ions import molar_mass
from workbench.chemistry.phreeqc_engine import DATABASES, Engine, conditions, element_of
from workbench.chemistry.solutes import IONS, Ion
from workbench.confinement import check_readable
from workbench.errors import InputError, warn
from workbench.exchange.phreeqc.text import (
    DEFINITIONS,
    NUMBER,
    Statement,
    as_text,
    named_file,
    slips,
    statements,
)

BUNDLED = {name.lower(): name for name in ("pitzer.dat", "frezchem.dat", "ColdChem.dat")}
# In PHREEQC's order, since an abbreviation means the first option that begins so.
_PITZER_OPTIONS = (
    "b0",
    "b1",
    "b2",
    "c0",
    "theta",
    "lamda",
    "zeta",
    "psi",
    "macinnes",
    "macinnis",
    "mac",
    "redox",
    "pe",
    "alphas",
    "mu",
    "eta",
    "etheta",
    "use_etheta",
    "lambda",
    "aphi",
)
_SPECIES_IN = {"b0": 2, "b1": 2, "b2": 2, "c0": 2, "theta": 2, "psi": 3, "alphas": 2, "aphi": 0}
NEUTRAL_OPTIONS = {"lambda": 2, "zeta": 3, "mu": 3, "eta": 3}  # meant for neutral species, which no set has


@dataclass(eq=False)
class Database:
    name: str
    path: Path
    base: str  # the name of the whole database: this file, or the one over which it lies
    definitions: list[Statement] = field(default_factory=list)  # nothing else in a file is ever run
    # By option and set of species: the species in the order last written, and A0 to A5.
    terms: dict[tuple[str, frozenset[str]], tuple[list[str], Array]] = field(default_factory=dict)
    elements: dict[str, str] = field(default_factory=dict)  # a master species → its name in a SOLUTION
    etheta: bool = True
    slips: list[str] = field(default_factory=list)  # what its writer probably did not mean

    def get(self, option: str, *species: str) -> Array | None:
        found = self.terms.get((option, frozenset(species)))
        return None if found is None else found[1]

    def order(self, option: str, *species: str) -> list[str]:
        return self.terms.get((option, frozenset(species)), (list(species), None))[0]

    def alphas(self, pair: list[str], typical: tuple[float, float]) -> tuple[float, float]:
        """PHREEQC heeds -ALPHAS for a β only if its ions are in the order of that β's line."""
        given, order = self.get("alphas", *pair), self.order("alphas", *pair)
        first, second = (
            float(given[i])
            if given is not None
            and given[i]
            and self.terms.get((beta, frozenset(pair)), (order,))[0] == order
            else typical[i]
            for i, beta in enumerate(("b1", "b2"))
        )
        return first, second

    @cached_property
    def _undefined(self) -> list[Ion]:
        """Return the ions that a file of coefficients alone names, and that its database lacks."""
        named, known = (
            {name for _, names in self.terms for name in names},
            {e.partition("(")[0] for e in self.elements.values()},
        )
        return [ion for ion in IONS.values() if str(ion) in named and element_of(ion) not in (*known, "")]

    @cached_property
    def engine(self) -> Engine:
        """Return a PHREEQC instance with these definitions, or raise `EngineError` if it rejects them."""
        added = "".join(
            f"SOLUTION_MASTER_SPECIES\n{element_of(ion)} {ion} 0 {molar_mass(ion)} {molar_mass(ion)}\n"
            f"SOLUTION_SPECIES\n{ion} = {ion}\n"
            for ion in self._undefined
        )
        return Engine(as_text(self.definitions) + added)

    def total_of(self, ion: Ion) -> str | None:
        """Return the ion's name in a SOLUTION, if it has one; H⁺ and OH⁻ follow from the charge balance."""
        element = element_of(ion)
        if not element or ion in self._undefined:
            return element
        of_element = [name for name in self.elements.values() if name.partition("(")[0] == element]
        return self.elements.get(str(ion), of_element[-1] if of_element else None)

    def solution(self, ions: dict[Ion, float], T: float, p: float = ONE_ATMOSPHERE) -> str:
        """Return the body of a SOLUTION with these molalities."""
        totals: dict[str, float] = {}
        for ion, m in ions.items():
            if name := self.total_of(ion):
                totals[name] = totals.get(name, 0.0) + m
        acid, base = (ions.get(IONS[name], 0.0) for name in ("H", "OH"))
        pH = -np.log10(acid) if acid > base else 14 + np.log10(base) if base else 7.0
        return "\n".join([conditions(T, p, pH), *(f"{name} {m:.12g}" for name, m in totals.items())])


def is_database(name: object) -> bool:
    return isinstance(name, str | Path) and Path(name).suffix.lower() in (".dat", ".pqi", ".phr")


def is_engines_own(name: object) -> bool:
    """Say whether this is the bare name of a database that comes with PHREEQC, and not a path."""
    return isinstance(name, str) and name.lower() in BUNDLED


def read_database(name: str | Path) -> Database:
    """Return one of the databases that come with PHREEQC, or else that of a file."""
    if is_engines_own(name):
        found = _bundled(BUNDLED[str(name).lower()])
        if Path(name).is_file() and Path(name).read_bytes() != found.path.read_bytes():
            warn(f"{name} is taken as PHREEQC's own; for the other one in this folder, write ./{name}")
        return found
    if Path(name).name != str(name):
        check_readable(name)
    if Path(name).is_file():
        return _parse(Path(name))
    if (DATABASES / Path(name).name).is_file() and Path(name).name == str(name):
        return _bundled(str(name))
    raise InputError(
        "no such PHREEQC database", f"Give its path, or one of {', '.join(BUNDLED.values())}.", file=name
    )


@cache
def _bundled(name: str) -> Database:
    return _parse(DATABASES / name)


def _until_end(found: list[Statement]) -> list[Statement]:
    return list(takewhile(lambda statement: statement.block != "END", found))


def _base_of(found: list[Statement], path: Path) -> Path:
    """Return the whole database: the one that the file names, the file itself, or else pitzer.dat."""
    if named := next((statement for statement in found if statement.block == "DATABASE"), None):
        base = named_file(named)
        if not base.is_file() and (own := BUNDLED.get(PureWindowsPath(base).name.lower())):
            return DATABASES / own
        if not base.is_file():
            cause = f"there is no database {str(base)[:200]!r}"
            raise InputError(cause, "Put it beside this file.", file=named.file, rows=[named.line])
        return base
    is_whole = any(own.block == DEFINITIONS[0] and own.words[0] == "H" for own in found)
    return path if is_whole else DATABASES / "pitzer.dat"


def _parse(path: Path) -> Database:
    own = list(statements(path))
    base = _base_of(own, path)
    # PHREEQC reads a database up to its first END, and an input file through all of them.
    heeded = _until_end(own) if base == path else [*_until_end(list(statements(base))), *own]
    database, option = Database(path.name, path, base.name, slips=slips(heeded)), ""
    database.definitions = [statement for statement in heeded if statement.block in DEFINITIONS]
    for block, words, file, line, _ in database.definitions:
        try:
            if words[0].upper() == block:
                option = ""
            elif block == "PITZER":
                option = _read_pitzer(database, option, words)
            elif block == DEFINITIONS[0] and len(words) > 1 and words[0].lower() != "alkalinity":
                database.elements[species(words[1])] = words[0]
        except ValueError as error:
            raise InputError(
                f"cannot be read ({error})", "Correct the line.", file=file, rows=[line]
            ) from None
    if not database.terms or not any(statement.block in (*DEFINITIONS, "DATABASE") for statement in own):
        raise InputError("it has no PITZER parameters", "Give a database such as pitzer.dat.", file=path)
    return database


def _option(word: str, known: tuple[str, ...]) -> str:
    """Return the option that a word names. With a dash it may be abbreviated; without, it must be whole."""
    name = word.lower()
    if re.match(r"-[a-z]", name):
        found = next((option for option in known if option.startswith(name[1:])), "")
        if not found:
            raise ValueError(f"{word} is no option here")
        return found
    return name if name in known else ""


def _read_pitzer(database: Database, option: str, words: list[str]) -> str:
    if named := _option(words[0], _PITZER_OPTIONS):
        if named in ("etheta", "use_etheta"):
            database.etheta = not (words[1:] or ["true"])[0].lower().startswith("f")
        return named.replace("lamda", "lambda")
    if (number := (_SPECIES_IN | NEUTRAL_OPTIONS).get(option)) is not None:
        names = [species(word) for word in words[:number]]
        database.terms[option, frozenset(names)] = names, _numbers(words[number:])
    return option


def species(name: str) -> str:
    """Return the one spelling of a species: Mg++ and Mg+2 are one, as are Na+ and Na+1."""
    return re.sub(r"([+-])\1+$", lambda match: f"{match[1]}{len(match[0])}", re.sub(r"(?<=[+-])1$", "", name))


def _numbers(words: list[str]) -> Array:
    """Return up to six, with zeros for the rest. As in PHREEQC, text after the numbers is a remark."""
    found = []
    for word in words[:6]:
        if number := NUMBER.match(word):
            found.append(float(number[0]))
        if not number or number[0] != word:
            break
    if not found:
        raise ValueError("a species or its value is missing")
    if not np.isfinite(found).all():
        raise ValueError("a number is not finite")
    return np.pad(found, (0, 6 - len(found)))
