"""The headers of a table by ion: 'Ca2+ (mg/L)', 'm_SO4_mol_kg' or 'Sodium, mmol/L'."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

from molmass import Formula

from workbench.chemistry.concentrations import MOLE_OF_SOLUTION, SCALES
from workbench.chemistry.solutes import IONS, Ion, find_ion
from workbench.chemistry.units import UNITS, Unit, find_unit
from workbench.data.readers.meaning.headers import CONCENTRATION, Header, parse_header

ION = "ion"
EVERY_ION = "ions"  # as in --column "ions=mg/L"
BASES = {kind: scale.basis for kind, scale in SCALES.items() if scale.basis != MOLE_OF_SOLUTION}
BY_MASS = {kind: scale.size for kind, scale in SCALES.items() if scale.counts == "grams"}
_SYMBOL = re.compile(r"(?P<symbol>[mcw])(?:[\s_(\[]+|(?=[A-Z]))(?P<name>.+)")
_IMPLIED = {"m": UNITS["molkg"], "w": UNITS["massfraction"]}
_FILLERS = re.compile(r"(?i)\b(dissolved|diss|total|tot|conc(entration)?|ion|aq)\b\.?")
# "Sulfate as S", "Ca (mg/L as CaCO3)" or "NO3-N"
_COUNTED_AS = re.compile(
    r"[\s_,]*(?:\(as (\w+)\)|(?<![A-Za-z])as[\s_]+([A-Z][A-Za-z\d]*)|(?<=[\da-z])-([NSP])(?![A-Za-z]))"
)
_SODIUM_AND_POTASSIUM = re.compile(r"(?i)(Na\+?|sodium)\s*(\+|&|and)\s*(K\+?|potassium)")
_ALKALINITY = re.compile(r"(?i)(bicarbonate )?alk(alinity)?\.?")


def _grams_per_mole(ion: Ion, formula: str) -> float | None:
    """Return the mass of this formula that stands for a mole of the ion.

    CaCO3 is reckoned by charge, and any other formula by element.
    """
    try:
        counted, own = (Formula(name).composition() for name in (formula, ion.formula))
    except ValueError:
        return None
    if formula == "CaCO3":
        return float(Formula(formula).mass) * abs(ion.charge) / 2
    shared = [element for element in own if element in counted and element not in ("H", "O")]
    return float(Formula(formula).mass) * own[shared[0]].count / counted[shared[0]].count if shared else None


def _of_name(text: str, name: str, unit: Unit | None) -> Header | None:
    name, assumed = _FILLERS.sub("", name.replace("_", " ")).replace("()", "").strip(" ,/"), ""
    ion = find_ion(name) or (find_ion(name[:-1]) if len(name) > 6 and name.endswith("s") else None)
    if _SODIUM_AND_POTASSIUM.fullmatch(name):
        ion, assumed = IONS["Na"], "taken as sodium, as such sums are reported"
    if not ion and (prefixed := _SYMBOL.fullmatch(name)):
        ion, unit = find_ion(prefixed["name"]), unit or _IMPLIED.get(prefixed["symbol"])
    if not ion and (twice := re.fullmatch(r"(\w+)[\s,]+\(?([^\s()]+)\)?", name)):  # Sodium (Na)
        ion = find_ion(twice[1]) if find_ion(twice[1]) == find_ion(twice[2]) else None
    if _ALKALINITY.fullmatch(name):
        ion, assumed = IONS["HCO3"], "taken as bicarbonate"
    if not ion or (name == "I" and unit and unit.kind == "molality"):  # that is the ionic strength
        return None
    if unit and unit.label in ("g/kg", "ppm", "ppb", "mass %"):
        assumed = "taken as a share of the solution's mass"
    return Header(text, ION, unit, ion.label, problem="" if unit else "no unit is given", assumed=assumed)


def _with_unit(text: str, body: str) -> Header | None:
    for cut in re.finditer(r"[\s_,/(\[]", body):
        unit = find_unit(body[cut.start() :])
        unit = UNITS["masspercent"] if unit == UNITS["percent"] else unit
        if unit and unit.kind in BASES and (header := _of_name(text, body[: cut.start()], unit)):
            return header
    return _of_name(text, body, None)


@lru_cache(maxsize=4096)
def ion_header(text: str) -> Header | None:
    """Return the meaning of a header that names an ion, alone or with a unit of concentration."""
    if len(text) > 120:
        return None
    counted = _COUNTED_AS.search(unicodedata.normalize("NFKC", text))
    header = _with_unit(text, counted.string.replace(counted[0], " ") if counted else text)
    if header and counted:
        grams = _grams_per_mole(IONS[header.salt], counted[1] or counted[2] or counted[3])
        return replace(header, counted_as=grams) if grams else None
    if header and _ALKALINITY.search(text) and header.unit and header.unit.kind in BY_MASS:
        return replace(header, problem="an alkalinity by mass must say 'as CaCO3' or 'as HCO3'")
    return header


def with_common_unit(
    headers: list[Header | None], given: str | None, titles: list[str]
) -> list[Header | None]:
    """Give the ions that have no unit the one that the user names, or else the only one in the titles."""
    named = {
        unit for title in titles for word in title.split() if (unit := find_unit(word)) and unit.kind in BASES
    }
    unit = find_unit(given) if given else named.pop() if len(named) == 1 else None
    if unit is None or unit.kind not in BASES:
        return headers
    assumed = "" if given else f"taken in {unit.label}, as the title has it"
    return [
        replace(h, unit=unit, problem="", assumed=assumed) if h and h.role == ION and not h.unit else h
        for h in headers
    ]


def is_by_ion(headers: list[Header | None]) -> bool:
    """Say whether these columns give cations and anions, and no salts."""
    signs = {IONS[header.salt].charge > 0 for header in headers if header and header.role == ION}
    return len(signs) == 2 and not any(
        h and h.role == CONCENTRATION and h.salt and not h.part for h in headers
    )


def header_among_ions(text: str) -> Header | None:
    """Return the meaning of a header in a table by ion. A concentration that names no ion is not used."""
    header = ion_header(text) or parse_header(text)
    return None if header and header.role == CONCENTRATION and not (header.salt or header.part) else header
