"""Solids, from a formula in any usual spelling or from a mineral's name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from math import lcm

from workbench.chemistry.constants import WATER_MOLAR_MASS
from workbench.chemistry.solutes import ANIONS, CATIONS, Ion, Solute, find_solute
from workbench.errors import InputError, suggest
from workbench.resources import table

_HYDRATES = [
    "mono",
    "di",
    "tri",
    "tetra",
    "penta",
    "hexa",
    "hepta",
    "octa",
    "nona",
    "deca",
    "undeca",
    "dodeca",
]
_SEPARATORS = "·•∙⋅*:"
_LONGEST_FORMULA = 100


@dataclass(frozen=True)
class Solid:
    """A salt, hydrate or double salt, such as CaCl2.2H2O or KCl.MgCl2.6H2O; or ice, which has no salt."""

    salts: tuple[tuple[Solute, float], ...]
    waters: float

    @property
    def formula(self) -> str:
        if not self.salts:
            return "ice"
        parts = [(salt.formula, n) for salt, n in self.salts]
        if self.waters:
            parts.append(("H2O", self.waters))
        return ".".join(name if n == 1 else f"{n:g}{name}" for name, n in parts)

    @cached_property
    def ions(self) -> dict[Ion, float]:
        counts: dict[Ion, float] = {}
        for salt, n in self.salts:
            for ion, nu in ((salt.cation, salt.nu_cation), (salt.anion, salt.nu_anion)):
                counts[ion] = counts.get(ion, 0.0) + n * nu
        return counts

    @property
    def size(self) -> float:
        """Particles in its formula. Of two spellings of one solid, ln K is in proportion to this."""
        return sum(self.ions.values()) + self.waters

    @cached_property
    def composition(self) -> tuple[tuple[str, float], ...]:
        """Return a key that is the same for every spelling of this solid."""
        return tuple(sorted((str(ion), round(n / self.size, 9)) for ion, n in self.ions.items()))

    def mass_fraction(self, formula: str) -> float:
        masses = {salt.formula: n * salt.molar_mass for salt, n in self.salts}
        return masses.get(formula, 0.0) / (sum(masses.values()) + self.waters * WATER_MOLAR_MASS)


ICE = Solid((), 1.0)
UNNAMED = "unknown"  # stands in a table for the solid of a saturated solution, where none is named


def named_solids(texts: Iterable[str]) -> list[str]:
    """Return each formula once from the cells of a column `solid`, which join several by +."""
    return list(
        dict.fromkeys(name for text in texts for name in text.split("+") if name not in ("", UNNAMED))
    )


@cache
def solid(text: str) -> Solid:
    plain = re.sub(r"\((s|cr|c)\)|\s", "", unicodedata.normalize("NFKC", text)).rstrip(".")
    name = unicodedata.normalize("NFKD", plain.lower()).encode("ascii", "ignore").decode()
    if name in ("ice", "iceih", "ice(ih)") or plain.upper() == "H2O":
        return ICE
    plain = table("minerals").get(name, plain)
    if named := re.fullmatch(rf"(?i)(.+?),?(hemi|{'|'.join(_HYDRATES)})hydrate", plain):
        word = named[2].lower()
        plain = f"{named[1]}:{0.5 if word == 'hemi' else _HYDRATES.index(word) + 1}H2O"
    found = _from_formula(plain) if len(plain) <= _LONGEST_FORMULA else None
    if found is None:
        hint = suggest(name, table("minerals"))
        raise InputError(
            f"{text!r} is not a known solid",
            "Write its formula, as in CaCl2.2H2O, or its mineral's name. "
            f"{hint if hint.startswith('Did') else ''}",
        )
    return found


def _from_formula(formula: str) -> Solid | None:
    salts, waters = list[tuple[Solute, float]](), 0.0
    # A point is a separator, except in a fraction such as 0.5H2O.
    for part in re.split(
        rf"[{_SEPARATORS}]|(?<![{_SEPARATORS}.]\d)\.|\.(?!\d)",
        formula.replace("1⁄2", "0.5").replace("1/2", "0.5"),
    ):
        match = re.fullmatch(r"(\d+(?:\.\d+)?)?(.*)", part, re.DOTALL)
        n, name = float(match[1] or 1) if match else 0.0, match[2] if match else ""
        if (bracketed := re.fullmatch(r"\((.+)\)(\d*)", name)) and (
            find_solute(bracketed[1]) or bracketed[1] == "H2O"
        ):
            n, name = n * int(bracketed[2] or 1), bracketed[1]
        if n <= 0:
            return None
        if name.upper() == "H2O":
            waters += n
        elif salt := find_solute(name):
            salts.append((salt, n))
        elif paired := _paired(_ions_in(name)):
            salts += [(salt, n * count) for salt, count in paired]
        else:
            return None
    return _in_whole_numbers(salts, waters) if salts else None


def _ions_in(formula: str) -> Mapping[Ion, float]:
    """Return the ions of a flat formula such as K2Mg(SO4)2; none unless they are known and neutral."""
    by_length = sorted([*ANIONS, *CATIONS], key=lambda ion: -len(ion.formula))
    counts: Counter[Ion] = Counter()
    while formula:
        for ion in by_length:
            escaped = re.escape(ion.formula)
            if match := re.match(rf"(?:\({escaped}\)|{escaped}(?![a-z]))([1-9]\d?)?", formula):
                counts[ion] += int(match[1] or 1)
                formula = formula[match.end() :]
                break
        else:
            return {}
    return counts if sum(ion.charge * n for ion, n in counts.items()) == 0 else {}


def _paired(ions: Mapping[Ion, float]) -> list[tuple[Solute, float]]:
    """Return salts that hold these ions. The ions of least charge are paired first."""
    charge = {
        ion: abs(ion.charge) * n for ion, n in sorted(ions.items(), key=lambda item: abs(item[0].charge))
    }
    salts = []
    for cation in (ion for ion in charge if ion.charge > 0):
        for anion in (ion for ion in charge if ion.charge < 0):
            if (shared := min(charge[cation], charge[anion])) > 1e-9:
                salt = Solute(cation, anion)
                salts.append((salt, shared / (salt.nu_cation * cation.charge)))
                charge[cation], charge[anion] = charge[cation] - shared, charge[anion] - shared
    return salts if max(charge.values(), default=0) < 1e-9 else []


def _in_whole_numbers(salts: list[tuple[Solute, float]], waters: float) -> Solid:
    """A formula that began with a fraction could not be told from one that begins with a separator."""
    multiple = Fraction(salts[0][1]).limit_denominator(12).denominator
    if multiple > 1:
        multiple = lcm(*(Fraction(n).limit_denominator(12).denominator for _, n in salts))
    return Solid(tuple((salt, n * multiple) for salt, n in salts), waters * multiple)


def solid_of_ions(ions: Mapping[Ion, float], waters: float) -> Solid | None:
    """Under the spelling of the mineral, if it is one."""
    if not (salts := _paired(ions)):
        return None
    found = _in_whole_numbers(salts, waters)
    minerals = (solid(name) for name in table("minerals"))
    return next((mineral for mineral in minerals if mineral.composition == found.composition), found)


def mineral_name(mineral: Solid) -> str | None:
    """Return the first name that the table of minerals has for it."""
    return next((name for name in table("minerals") if solid(name).composition == mineral.composition), None)
