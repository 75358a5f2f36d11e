"""The PITZER and PHASES blocks of a PHREEQC database, read as the engine reads them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy import constants

from workbench.chemistry.constants import T_REFERENCE, Array, R
from workbench.chemistry.phreeqc_engine import DATABASES
from workbench.chemistry.solids import ICE, Solid, solid_of_ions
from workbench.chemistry.solutes import ANIONS, CATIONS
from workbench.errors import InputError
from workbench.files import MEGABYTE, decode, read_bytes

BUNDLED = {name.lower(): name for name in ("pitzer.dat", "frezchem.dat", "ColdChem.dat")}
MAX_DATABASE_BYTES = 32 * MEGABYTE
_IONS = {str(ion): ion for ion in (*CATIONS, *ANIONS)}
_KEYWORD = re.compile(
    r"(?i)(PITZER|PHASES|SIT|END|RATES|TITLE|KNOBS|PRINT|DATABASE|INCLUDE\$|MEAN_GAMMAS|CALCULATE_VALUES|ISOTOPE\w*|"
    r"(SOLUTION|EXCHANGE|SURFACE)(_MASTER)?(_SPECIES)?|NAMED_\w+|LLNL_\w+|GAS_BINARY_PARAMETERS|RATE_PARAMETERS_\w+|"
    r"EQUILIBRIUM_PHASES|SELECTED_OUTPUT|USER_\w+)"
)
# In the engine's order, since an abbreviation means the first option that begins so.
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
_PHASE_OPTIONS = (
    "no_check",
    "check",
    "log_k",
    "logk",
    "delta_h",
    "deltah",
    "analytical_expression",
    "a_e",
    "ae",
    "add_logk",
    "add_log_k",
    "add_constant",
    "t_c",
    "p_c",
    "omega",
    "vm",
)
_SPECIES_IN = {"b0": 2, "b1": 2, "b2": 2, "c0": 2, "theta": 2, "psi": 3, "alphas": 2, "aphi": 0}
_JOULES_IN = {"kj": 1e3, "kc": 1e3 * constants.calorie, "j": 1.0, "c": constants.calorie}


@dataclass
class Phase:
    name: str
    reaction: str = ""
    options: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def products(self) -> dict[str, float]:
        """Negative for a reactant. The phase itself is left out."""
        sides = [_terms(side) for side in self.reaction.split("=", 1)]
        counts: dict[str, float] = {}
        for sign, terms in ((-1, sides[0][1:]), (1, sides[-1])):
            for name, n in terms:
                counts[name] = counts.get(name, 0.0) + sign * n
        return counts

    @cached_property
    def solid(self) -> Solid | None:
        """If it dissolves into ions and water alone."""
        ions = {name: n for name, n in self.products.items() if name != "H2O"}
        if (
            "=" not in self.reaction
            or "(g)" in self.name
            or min(self.products.values(), default=0) <= 0
            or set(ions) - set(_IONS)
        ):
            return None
        return (
            solid_of_ions({_IONS[name]: n for name, n in ions.items()}, self.products.get("H2O", 0.0))
            if ions
            else ICE
        )

    def share_of(self, mineral: Solid) -> float:
        """How many of the solid's formulas this phase's formula is."""
        return sum(self.products.values()) / mineral.size

    def ln_K_terms(self) -> Array:
        """A0 to A5. An analytical expression outranks log_k and delta_h."""
        if any(name.startswith("add_") for name in self.options):
            raise ValueError("-add_logk and -add_constant are not read")
        Tr, analytic = T_REFERENCE, _numbers(self.options.get("analytical_expression", []))
        if analytic.any():
            a, b, c, d, e, f = analytic  # log K = a + bT + c/T + d log T + e/T² + fT²
            at_25 = a + b * Tr + c / Tr + d * np.log10(Tr) + e / Tr**2 + f * Tr**2
            return np.log(10) * np.array([at_25, c, d / np.log(10), b, f, e])
        heat = self.options.get("delta_h") or ["0"]
        unit = heat[1].lower() if len(heat) > 1 else "kj"
        joules = _numbers(heat[:1])[0] * next(
            (size for start, size in _JOULES_IN.items() if unit.startswith(start)), np.nan
        )
        return np.array([np.log(10) * _numbers(self.options.get("log_k", []))[0], -joules / R, 0, 0, 0, 0])


@dataclass
class Database:
    name: str
    text: str
    path: Path
    # By option and set of species: the species in the order first written, and A0 to A5.
    terms: dict[tuple[str, frozenset[str]], tuple[list[str], Array]] = field(default_factory=dict)
    phases: dict[str, Phase] = field(default_factory=dict)
    elements: dict[str, str] = field(default_factory=dict)  # a master species → its name in a SOLUTION
    etheta: bool = True

    def get(self, option: str, *species: str) -> Array | None:
        found = self.terms.get((option, frozenset(species)))
        return None if found is None else found[1]

    def order(self, option: str, *species: str) -> list[str]:
        return self.terms.get((option, frozenset(species)), (list(species), None))[0]

    def alphas(self, pair: list[str], usual: tuple[float, float]) -> tuple[float, float]:
        """The engine heeds -ALPHAS for a β only if its ions are in the order of that β's line."""
        given, order = self.get("alphas", *pair), self.order("alphas", *pair)
        first, second = (
            float(given[i])
            if given is not None
            and given[i]
            and self.terms.get((beta, frozenset(pair)), (order,))[0] == order
            else usual[i]
            for i, beta in enumerate(("b1", "b2"))
        )
        return first, second

    def phases_of(self, mineral: Solid) -> list[Phase]:
        """Several for polymorphs, the most stable at 25 °C first."""
        same = [p for p in self.phases.values() if p.solid and p.solid.composition == mineral.composition]
        return sorted(same, key=lambda phase: self.ln_K_terms(phase, mineral)[0])

    def ln_K_terms(self, phase: Phase, mineral: Solid) -> Array:
        try:
            terms = phase.ln_K_terms() / phase.share_of(mineral)
        except (ValueError, IndexError) as error:
            raise InputError(
                f"the constant of {phase.name} cannot be read ({error})",
                "Give log_k or -analytic.",
                file=self.name,
            ) from None
        return terms


def is_database(name: object) -> bool:
    return isinstance(name, str | Path) and Path(name).suffix.lower() in (".dat", ".pqi", ".phr")


def read_database(name: str | Path) -> Database:
    """A file, or else one of the databases that come with the engine."""
    if Path(name).is_file():
        return _parse(Path(name))
    if str(name).lower() in BUNDLED:
        return _bundled(BUNDLED[str(name).lower()])
    raise InputError(
        "no such PHREEQC database", f"Give its path, or one of {', '.join(BUNDLED.values())}.", file=name
    )


@cache
def _bundled(name: str) -> Database:
    return _parse(DATABASES / name)


def _parse(path: Path) -> Database:
    database = Database(path.name, decode(read_bytes(path, MAX_DATABASE_BYTES), path)[0], path)
    block, option, phase = "", "", Phase("")
    for number, words in _statements(database.text):
        try:
            if _KEYWORD.fullmatch(words[0]):
                block, option = words[0].upper(), ""
                if block == "INCLUDE$":
                    raise ValueError("INCLUDE$ is not followed")
            elif block == "PITZER":
                option = _read_pitzer(database, option, words)
            elif block == "PHASES":
                phase = _read_phase(database, phase, words)
            elif block == "SOLUTION_MASTER_SPECIES" and len(words) > 1 and words[0].lower() != "alkalinity":
                database.elements[species(words[1])] = words[0]
        except ValueError as error:
            raise InputError(
                f"cannot be read ({error})", "Mend the line.", file=path, rows=[number]
            ) from None
    if not database.terms:
        raise InputError("it has no PITZER parameters", "Give a database such as pitzer.dat.", file=path)
    return database


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """A semicolon ends one, and a backslash continues it."""
    carried = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = carried + line.partition("#")[0].rstrip()
        carried = line[:-1] + " " if line.endswith("\\") else ""
        for statement in () if carried else line.split(";"):
            if words := statement.split():
                yield number, words


def _option(word: str, known: tuple[str, ...]) -> str:
    """With a dash it may be abbreviated; without, it must be whole."""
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
        return named
    if option in _SPECIES_IN:
        names, values = [species(word) for word in words[: _SPECIES_IN[option]]], words[_SPECIES_IN[option] :]
        if not values:
            raise ValueError("a species or its value is missing")
        database.terms[option, frozenset(names)] = database.order(option, *names), _numbers(values)
    return option


def _read_phase(database: Database, phase: Phase, words: list[str]) -> Phase:
    if option := _option(words[0].rstrip("="), _PHASE_OPTIONS):
        same = {
            "logk": "log_k",
            "deltah": "delta_h",
            "a_e": "analytical_expression",
            "ae": "analytical_expression",
        }
        phase.options[same.get(option, option)] = [word for word in words[1:] if word != "="]
    elif phase.name and not phase.reaction:
        phase.reaction = " ".join(words)
    else:
        phase = database.phases[words[0].lower()] = Phase(words[0])
    return phase


def species(name: str) -> str:
    """Mg++ and Mg+2 are one, as are Na+ and Na+1."""
    return re.sub(r"([+-])\1+$", lambda match: f"{match[1]}{len(match[0])}", re.sub(r"(?<=[+-])1$", "", name))


def _terms(side: str) -> list[tuple[str, float]]:
    pattern = r"([+-]?)\s*(\d*\.?\d*)\s*([A-Za-z(\[][^\s+-]*(?:\++|-+)?\d*(?=\s|$|[+-])|[A-Za-z(\[][^\s+-]*)"
    return [
        (species(name), (float(n) if n.strip(".") else 1.0) * (-1 if sign == "-" else 1))
        for sign, n, name in re.findall(pattern, side[:500])
    ]


def _numbers(words: list[str]) -> Array:
    """Up to six, with zeros for the rest. As in the engine, text after the numbers is a remark."""
    values = np.zeros(6)
    for i, word in enumerate(words[:6]):
        if i and word[0].isalpha():
            break
        values[i] = float(word.rstrip(","))
    if not np.isfinite(values).all():
        raise ValueError("a number is not finite")
    return values
