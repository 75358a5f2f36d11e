"""The headers of a table by ion: 'Ca2+ (mg/L)', 'm_SO4_mol_kg' or 'Sodium, mmol/L'."""

import re
from functools import lru_cache

from workbench.chemistry.solutes import IONS, find_ion
from workbench.chemistry.units import UNITS, Unit, find_unit
from workbench.data.readers.headers import CONCENTRATION, Header, parse_header

ION = "ion"
# What an amount of each kind of unit is dissolved in.
BASES = {
    "molality": "water",
    "mass ratio": "water",
    "mass fraction": "solution",
    "amount per mass of solution": "solution",
    "molarity": "litre",
    "density": "litre",
}
_SYMBOL = re.compile(r"(?P<symbol>[mcw])(?:[\s_(\[]+|(?=[A-Z]))(?P<name>.+)")
_IMPLIED = {"m": UNITS["molkg"], "w": UNITS["massfraction"]}
_FILLERS = re.compile(r"(?i)\b(dissolved|total|conc(entration)?|ion|aq)\b\.?")


def _of_name(text: str, name: str, unit: Unit | None) -> Header | None:
    name = _FILLERS.sub("", name.replace("_", " ")).strip(" ,/")
    ion = find_ion(name)
    if not ion and (prefixed := _SYMBOL.fullmatch(name)):
        ion, unit = find_ion(prefixed["name"]), unit or _IMPLIED.get(prefixed["symbol"])
    if not ion or (name == "I" and unit and unit.kind == "molality"):  # that is the ionic strength
        return None
    assumed = "taken as a share of the solution's mass" if unit and unit.label in ("g/kg", "ppm") else ""
    return Header(text, ION, unit, ion.label, problem="" if unit else "no unit is given", assumed=assumed)


@lru_cache(maxsize=4096)
def ion_header(text: str) -> Header | None:
    """Return its meaning if it names an ion, alone or with a unit of concentration."""
    for cut in re.finditer(r"[\s_,/(\[]", text[:120]):
        unit = find_unit(text[cut.start() :])
        if unit and unit.kind in BASES and (header := _of_name(text, text[: cut.start()], unit)):
            return header
    return _of_name(text, text, None) if len(text) < 120 else None


def is_by_ion(headers: list[Header | None]) -> bool:
    """Say whether these columns give cations and anions, and no salts."""
    signs = {IONS[header.salt].charge > 0 for header in headers if header and header.role == ION}
    return len(signs) == 2 and not any(
        h and h.role == CONCENTRATION and h.salt and not h.part for h in headers
    )


def header_among_ions(text: str) -> Header | None:
    """Return its meaning in a table by ion, where a concentration that names no ion is not used."""
    header = ion_header(text) or parse_header(text)
    return None if header and header.role == CONCENTRATION and not (header.salt or header.part) else header
