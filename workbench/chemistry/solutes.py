"""Salts, from a formula or a name."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd
from typing import Any, TypeVar, cast

from molmass import Formula

from workbench.errors import InputError, suggest


@dataclass(frozen=True, order=True)
class Ion:
    formula: str
    charge: int
    name: str

    def __str__(self) -> str:
        size = abs(self.charge)
        return f"{self.formula}{'+' if self.charge > 0 else '-'}{size if size > 1 else ''}"

    @property
    def label(self) -> str:
        """Return the name in a column: the formula, with the charge only where two ions share that."""
        is_shared = self.formula in ("Fe", "Fe(CN)6") or self in _DECLARED_BESIDE_ANOTHER
        return str(self) if is_shared else self.formula


_DECLARED_BESIDE_ANOTHER: set[Ion] = set()  # declared ions whose formula a known ion has too
DECLARED: list[Ion] = []
_CACHES: list[Any] = []
Function = TypeVar("Function", bound=Callable[..., Any])


def cached_until_an_ion_is_declared(function: Function) -> Function:
    """Cache a function whose results depend on which ions are known."""
    _CACHES.append(cached := lru_cache(maxsize=4096)(function))
    return cast(Function, cached)


def _ions(by_charge: dict[int, str]) -> list[Ion]:
    pairs = (
        (charge, entry.split(maxsplit=1)) for charge, text in by_charge.items() for entry in text.split(",")
    )
    return [Ion(formula, charge, name) for charge, (formula, name) in pairs]


CATIONS = _ions(
    {
        1: "H hydrogen, Li lithium, Na sodium, K potassium, Rb rubidium, Cs caesium, NH4 ammonium, Ag silver,"
        "Tl thallium(I)",
        2: "Mg magnesium, Ca calcium, Sr strontium, Ba barium, Be beryllium, Mn manganese(II), Fe iron(II),"
        "Co cobalt(II), Ni nickel(II), Cu copper(II), Zn zinc, Cd cadmium, Pb lead(II), UO2 uranyl",
        3: "Al aluminium, Fe iron(III), Cr chromium(III), Ga gallium, In indium, Sc scandium, Y yttrium,"
        "La lanthanum, Ce cerium(III), Pr praseodymium, Nd neodymium, Sm samarium, Eu europium, Gd "
        "gadolinium,"
        "Tb terbium, Dy dysprosium, Ho holmium, Er erbium, Tm thulium, Yb ytterbium, Lu lutetium",
        4: "Th thorium",
    }
)
ANIONS = _ions(
    {
        -1: "Cl chloride, F fluoride, Br bromide, I iodide, OH hydroxide, NO3 nitrate, NO2 nitrite, ClO3 "
        "chlorate,"
        "ClO4 perchlorate, BrO3 bromate, IO3 iodate, HCO3 bicarbonate, HSO4 bisulfate, SCN thiocyanate,"
        "H2PO4 dihydrogen phosphate, HCOO formate, CH3COO acetate, CF3SO3 triflate, B(OH)4 "
        "tetrahydroxyborate",
        -2: "SO4 sulfate, SO3 sulfite, S2O3 thiosulfate, CO3 carbonate, HPO4 hydrogen phosphate, CrO4 "
        "chromate,"
        "Cr2O7 dichromate, MoO4 molybdate, WO4 tungstate, SeO4 selenate, C2O4 oxalate, B4O7 tetraborate",
        -3: "PO4 phosphate, Fe(CN)6 ferricyanide",
        -4: "Fe(CN)6 ferrocyanide, P2O7 pyrophosphate",
    }
)
IONS = {ion.label: ion for ion in (*CATIONS, *ANIONS)}
_SPELLINGS = {
    "sulph": "sulf",
    "cesium": "caesium",
    "aluminum": "aluminium",
    "hydrogencarbonate": "bicarbonate",
    "hydrogensulfate": "bisulfate",
    "methanoate": "formate",
    "ethanoate": "acetate",
    "ferrous": "ironii",
    "cupric": "copperii",
    "hydrochloricacid": "hcl",
    "hydrobromicacid": "hbr",
    "hydroiodicacid": "hi",
    "nitricacid": "hno3",
    "perchloricacid": "hclo4",
    "sulfuricacid": "h2so4",
}
_NO_SOLUTE = ("", "h2o", "water")
_ROMAN = {1: "I", 2: "II", 3: "III", 4: "IV"}


@dataclass(frozen=True)
class Solute:
    cation: Ion
    anion: Ion

    @property
    def nu_cation(self) -> int:
        return -self.anion.charge // gcd(self.cation.charge, self.anion.charge)

    @property
    def nu_anion(self) -> int:
        return self.cation.charge // gcd(self.cation.charge, self.anion.charge)

    @property
    def nu(self) -> int:
        return self.nu_cation + self.nu_anion

    @property
    def ionic_strength(self) -> float:
        """Return I/m."""
        return -self.nu * self.cation.charge * self.anion.charge / 2

    @property
    def is_multiply_charged(self) -> bool:
        """Say whether both ions are, which then pair so strongly that Pitzer's equations need β²."""
        return min(self.cation.charge, -self.anion.charge) > 1

    @cached_property
    def formula(self) -> str:
        def part(ion: Ion, nu: int) -> str:
            if nu == 1:
                return ion.formula
            return (
                f"{ion.formula}{nu}" if re.fullmatch("[A-Z][a-z]?", ion.formula) else f"({ion.formula}){nu}"
            )

        return part(self.cation, self.nu_cation) + part(self.anion, self.nu_anion)

    @cached_property
    def molar_mass(self) -> float:
        return float(Formula(self.formula).mass)


def declare_ions(charges: Mapping[str, int]) -> None:
    """Make some ions known for the rest of the program's run, from their formulas and charges."""
    for formula, charge in charges.items():
        if not re.fullmatch(r"[A-Z(][A-Za-z\d()]{0,39}", formula) or not _is_of_elements(formula):
            raise InputError(
                f"{formula[:50]!r} is not the formula of an ion", "Write it like BF4 or N(CH3)4."
            )
        if charge not in (*range(-4, 0), *range(1, 5)):
            raise InputError(
                f"the charge of {formula} cannot be {charge}", "Give a whole number from -4 to 4, and not 0."
            )
        same = [ion for ion in IONS.values() if ion.formula == formula]
        if any(ion.charge == charge for ion in same):
            continue
        ion = Ion(formula, int(charge), formula)
        _DECLARED_BESIDE_ANOTHER.update([ion] if same else [])
        (CATIONS if charge > 0 else ANIONS).append(ion)
        DECLARED.append(ion)
        IONS[ion.label] = ion
        for cached in _CACHES:
            cached.cache_clear()


def _is_of_elements(formula: str) -> bool:
    try:  # molmass would otherwise read some letters as a peptide, or as a strand of DNA
        return bool(Formula(formula, parse_oligos=False, parse_groups=False).mass)
    except ValueError:
        return False


def declared_in(solutes: Iterable[str]) -> dict[str, int]:
    """Return the charge of each declared ion that these salts have, by its formula."""
    salts = [solute(formula) for formula in solutes]
    return {ion.formula: ion.charge for ion in DECLARED if any(ion in (s.cation, s.anion) for s in salts)}


def _key(text: str) -> str:
    key = re.sub(r"\(aq\)|[\s_()\[\]-]", "", unicodedata.normalize("NFKC", text).lower())
    for variant, spelling in _SPELLINGS.items():
        key = key.replace(variant, spelling)
    return re.sub("ferric(?!yanide)", "ironiii", key)


@cached_until_an_ion_is_declared
def _known() -> dict[str, Solute]:
    known: dict[str, Solute] = {}
    for cation in CATIONS:
        for anion in ANIONS:
            salt = Solute(cation, anion)
            names = [salt.formula, cation.name + anion.name]
            element = cation.name.split("(")[0]
            names.append(element + _ROMAN[cation.charge] + anion.name)
            if cation.label == cation.formula:  # no other cation has this element
                names.append(element + anion.name)
            if anion.formula.endswith("COO") and cation.formula != "H":  # as in CH3COONa
                names.append(f"{anion.formula}{salt.nu_anion if salt.nu_anion > 1 else ''}{cation.formula}")
            for name in names:
                known.setdefault(_key(name), salt)
    return known


def find_solute(text: str) -> Solute | None:
    return _known().get(_key(text))


def _ion_key(text: str) -> str:
    """Return the key of an ion's name. Unlike `_key`, this keeps minus signs."""
    return _key(re.sub(r"[-−–](?![A-Za-z])", "~", unicodedata.normalize("NFKC", text))).replace("^", "")


@cached_until_an_ion_is_declared
def _known_ions() -> dict[str, Ion]:
    known: dict[str, Ion] = {}
    for ion in IONS.values():
        sign, size = "+" if ion.charge > 0 else "-", abs(ion.charge)
        for name in (ion.formula, ion.name, ion.name.split("(")[0]):
            for charge in ("", sign * size, f"{size}{sign}", f"{sign}{size}", _ROMAN[size] * (size > 1)):
                known.setdefault(_ion_key(name + charge), ion)
    return known


def find_ion(text: str) -> Ion | None:
    """Return the ion of a text such as Ca, Ca2+, SO4-- or sulphate. A bare Fe is iron(II)."""
    return _known_ions().get(_ion_key(text))


def solute(text: str) -> Solute:
    found = find_solute(text)
    if found is None:
        hint = suggest(text, dict.fromkeys(salt.formula for salt in _known().values()))
        hint = f"{hint} " if hint.startswith("Did") else ""
        hint += "To use an ion that is not built in, declare it like --ion BF4=-1."
        raise InputError(f"{text!r} is not a known salt", f"Give a formula such as CaCl2, or a name. {hint}")
    return found


@cached_until_an_ion_is_declared
def solute_from_elements(formula: str) -> Solute | None:
    """Return a salt whose formula may be in any order, such as Hill's Cl2Mg."""
    elements = set(re.findall("[A-Z][a-z]?", formula))
    for salt in dict.fromkeys(_known().values()):
        if set(re.findall("[A-Z][a-z]?", salt.formula)) == elements and Formula(
            salt.formula
        ).formula == _hill(formula):
            return salt
    return None


def _hill(formula: str) -> str:
    try:
        return str(Formula(formula[:100]).formula)
    except ValueError:
        return ""


def solute_list(named: str | Sequence[str]) -> list[str]:
    """Return the formulas in 'NaCl+CaCl2' or 'NaCl, CaCl2', without water. 'Na,K,Cl' gives every pair."""
    text = named if isinstance(named, str) else ",".join(named)
    parts = [
        part for part in re.split(r"\d?\++\d?(?=\s*(?:[,;]|$))|[+,;]", text) if _key(part) not in _NO_SOLUTE
    ]
    salts = [part for part in re.split(r"[+,;]", text) if _key(part) not in _NO_SOLUTE]
    ions = [ion for part in parts if not find_solute(part) and (ion := find_ion(part))]
    pairs = [Solute(c, a) for a in ions for c in ions if c.charge > 0 > a.charge]
    found = pairs if pairs and len(ions) == len(parts) else map(solute, salts)
    return list(dict.fromkeys(salt.formula for salt in found))
