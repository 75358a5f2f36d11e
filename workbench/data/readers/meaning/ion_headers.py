"""The headers of a table by ion: 'Ca2+ (mg/L)', 'm_SO4_mol_kg' or 'Sodium, mmol/L'."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from molmass import Formula

from workbench.chemistry.concentrations import MOLE_OF_SOLUTION, SCALES
from workbench.chemistry.solutes import IONS, Ion, cached_until_an_ion_is_declared, find_ion
from workbench.chemistry.units import UNITS, Unit, find_unit, words
from workbench.data.readers.meaning.headers import (
    CONCENTRATION,
    IONIC_STRENGTH,
    SHARE_OF_FIRST,
    SHARE_OF_SECOND,
    SPECIFIC_GRAVITY,
    Header,
    parse_header,
    split_temperature,
)
from workbench.notices import Assumption

ION, DISSOLVED_SOLIDS = "ion", "dissolved solids"
EVERY_ION = "ions"  # as in --column "ions=mg/L"
# The kinds of result that may give one ion, in order of preference. They are a header's `part`.
DISSOLVED, TOTAL, WITH_POTASSIUM, ALKALINITY = "dissolved", "total", "with potassium", "total alkalinity"
PHENOLPHTHALEIN, HARDNESS = "phenolphthalein alkalinity", "total hardness"
KINDS_OF_RESULT = (DISSOLVED, "", TOTAL, WITH_POTASSIUM, PHENOLPHTHALEIN, ALKALINITY, HARDNESS)
NO_UNIT = "no unit is given"

# The symbols of these elements are recognised in any case. Others, such as CO, SC or TB, are abbreviations.
_ROUTINE_ELEMENTS = {"Na", "K", "Li", "Rb", "Cs", "Mg", "Ca", "Sr", "Ba", "Fe", "Mn", "Zn", "Cu", "Pb", "Al"}
_ROUTINE_ELEMENTS |= {"Ni", "Cd", "Cr", "Cl", "Br"}
# Symbols that mean something else unless a unit of this kind follows them
_NEED_A_UNIT = {
    "F": ("grams", "moles", "equivalents"),  # Fahrenheit
    "Y": ("grams", "moles", "equivalents"),  # a coordinate
    "In": ("grams", "moles", "equivalents"),  # an inlet
    "I": ("grams",),  # the ionic strength
    "H": ("moles",),  # the hardness
    "Th": (),  # the total hardness
}
_SYMBOL = re.compile(r"(?P<symbol>[mcw])(?:[\s_(\[]+|(?=[A-Z]))(?P<name>.+)")
_IMPLIED = {"m": UNITS["molkg"], "w": UNITS["massfraction"]}
_BY_CASE = {"M": UNITS["moll"], "mM": UNITS["mmoll"], "uM": UNITS["umoll"], "μM": UNITS["umoll"]}
_FRACTIONS = {
    DISSOLVED: re.compile(r"(?i)\b(dissolved|diss?|filtered|soluble)\b\.?"),
    TOTAL: re.compile(r"(?i)\b(total|tot|unfiltered|recoverable)\b\.?"),
}
_FILLERS = re.compile(
    r"(?i)\b(conc(entration)?|ion|aq|water|lab|field|nitrogen(?=,)|calc(ulated)?"
    r"|(by )?(IC|ICP([- ]?(OES|AES|MS))?|F?AAS?|ISE|titr\w*|(turbid|grav|color)imetr\w+))\b\.?"
    r"|\s\d{3}\.\d{2,3}\b"  # the wavelength of an ICP line
)
# Names in German, Spanish and French, without their accents
_OTHER_NAMES = {
    "Na": "natrium sodio",
    "K": "kalium potasio",
    "Li": "litio",
    "Mg": "magnesio",
    "Ca": "calcio",
    "Sr": "estroncio",
    "Cl": "chlorid cloruro chlorure",
    "Br": "bromid bromuro bromure",
    "SO4": "sulfat sulfato",
    "NO3": "nitrat nitrato",
    "HCO3": "hydrogencarbonat bicarbonato hydrogenocarbonate",
    "CO3": "carbonat carbonato",
}
_LABEL_OF_NAME = {name: label for label, names in _OTHER_NAMES.items() for name in names.split()}
# "Sulfate as S", "NO3-N", or "mg/L CaCO3"
_COUNTED_AS = re.compile(
    r"[\s_,]*(?:\((?i:as) (\w+)\)|(?<![A-Za-z])(?i:as)[\s_]+([A-Za-z][A-Za-z\d]*)"
    r"|(?<=[\da-z])[-_]([NSP])(?![A-Za-z])|(?<=[lL])[\s_]+((?i:CaCO3|HCO3|SO4|NO3)|[NSP])(?![A-Za-z]))"
)
_SODIUM_AND_POTASSIUM = re.compile(
    r"(?i)(Na|sodium)\+?\s*(\+|&|and|plus)?\s*(K|potassium)\+?|(K|potassium)\+?\s*(\+|&|and|plus)?\s*(Na|sodium)\+?"
)
_ALKALINITY = re.compile(
    r"(?i)(?:(?P<before>[a-z]{4,}|[pmt])[-\s,]*)?alk(?:alinity)?\.?(?:[\s,]+(?P<after>\w+))?"
    r"|H?CO3\s*\+\s*H?CO3"
)
_DISSOLVED_SOLIDS = re.compile(r"(?i)(TDS|(total[\s_])?dissolved[\s_]solids)(?![a-z])")


def split_formula(text: str) -> tuple[str, str]:
    """Return a text without a phrase such as 'as S', and the formula of that phrase."""
    body = unicodedata.normalize("NFKC", text)
    if not (counted := _COUNTED_AS.search(body)):
        return body, ""
    written = next(filter(None, counted.groups()))
    known = {name.lower(): name for name in ("CaCO3", "N", "S", "P", "C", "NH3", "P2O5", *IONS)}
    known |= {"ion": "", "ions": ""}  # "as ion" says that it is not as CaCO3
    # Some sheets are all in capitals.
    return body.replace(counted[0], " ").strip(), known.get(written.lower(), written)


def concentration_unit(text: str) -> Unit | None:
    """Return the unit, if the text is one in which the concentration of an ion can be given."""
    text = split_formula(text)[0]
    unit = _BY_CASE.get(unicodedata.normalize("NFKC", text).strip(" _,/()[]")) or find_unit(text)
    unit = UNITS["masspercent"] if unit == UNITS["percent"] else unit
    return unit if unit and unit.kind in SCALES and SCALES[unit.kind].basis != MOLE_OF_SOLUTION else None


def split_unit(text: str) -> tuple[str, str]:
    """Return a text such as 'Feed (mg/L)' as a name and a unit of concentration. Either may be empty."""
    for cut in [0, *(match.start() for match in re.finditer(r"[\s_,/(\[]", text[:120]))]:
        if (len(unit := text[cut:].strip(" _,/()[]")) > 1 and concentration_unit(unit)) or unit == "%":
            return text[:cut].strip(" _,"), unit
    return text, ""


def ions_per_formula(ion: Ion, formula: str) -> float | None:
    """Return the moles of an ion that one mole of the formula stands for, as which it is reported.

    CaCO3 is reckoned by charge, and any other formula by the element that it shares with the ion.
    """
    try:
        counted, own = (Formula(name).composition() for name in (formula, ion.formula))
    except ValueError:
        return None
    if formula == "CaCO3":
        return 2 / abs(ion.charge)
    shared = [element for element in own if element in counted and element not in ("H", "O")]
    return counted[shared[0]].count / own[shared[0]].count if shared else None


def _is_plainly(ion: Ion, name: str, unit: Unit | None) -> bool:
    """Say whether a name can only mean this ion. A bare symbol may have another common meaning."""
    if name.lower() != ion.formula.lower() or not re.fullmatch("[A-Z][a-z]?", ion.formula):
        return True
    if ion.formula in _NEED_A_UNIT and (
        not unit or SCALES[unit.kind].counts not in _NEED_A_UNIT[ion.formula]
    ):
        return False
    return name == ion.formula or ion.formula in _ROUTINE_ELEMENTS


def _without_remarks(name: str) -> tuple[str, str]:
    """Return a name without any footnote mark or words on its method or fraction, and the fraction."""
    name, part = re.sub(r"[*†‡§]", "", name.replace("_", " ")), ""
    for fraction, pattern in reversed(_FRACTIONS.items()):
        name, found = pattern.subn("", name)
        part = fraction if found else part
    name = re.sub(r"\([\s,]*\)|\[\s*\]|\s-\s*$|^\s*-", "", _FILLERS.sub("", name)).strip(" ,/")
    return name[1:-1] if name[:1] + name[-1:] == "[]" else name, part


def _ion_named(name: str) -> Ion | None:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    singular = plain.removesuffix("s") if len(plain) > 6 else plain
    return find_ion(name) or (find_ion(_LABEL_OF_NAME.get(singular, singular)) if len(plain) > 4 else None)


def _of_sum(text: str, name: str, unit: Unit | None) -> Header | None:
    """Return the header of a result that may include other ions than its own, as an alkalinity does."""
    if _SODIUM_AND_POTASSIUM.fullmatch(name):
        return Header(text, ION, unit, "Na", WITH_POTASSIUM)
    if alkalinity := _ALKALINITY.fullmatch(name):
        kind = (alkalinity["before"] or alkalinity["after"] or "t").lower()
        if kind in ("p", "phenolphthalein"):
            return Header(text, ION, unit, "CO3", PHENOLPHTHALEIN)
        if kind in ("t", "m"):
            return Header(text, ION, unit, "HCO3", ALKALINITY)
        return Header(text, ION, unit, ion.label, TOTAL) if (ion := find_ion(kind)) else None
    if split_formula(text)[1] == "CaCO3" and (hardness := re.fullmatch(r"(?i)(\w*)\s*hardness", name)):
        if not hardness[1]:
            return Header(text, ION, unit, "Mg", HARDNESS)
        return (
            Header(text, ION, unit, ion.label, TOTAL)
            if (ion := find_ion(hardness[1])) and ion.charge == 2
            else None
        )
    return None


def _of_name(text: str, name: str, unit: Unit | None, is_given: bool) -> Header | None:
    name, part = _without_remarks(name)
    if header := _of_sum(text, name, unit):
        return header
    # Laboratories report ammonia and ammonium together.
    ion = IONS["NH4"] if name.lower() == "ammonia" else _ion_named(name)
    if ion and not (is_given or _is_plainly(ion, name, unit)):
        return None
    if not ion and (prefixed := _SYMBOL.fullmatch(name)):
        ion, unit = find_ion(prefixed["name"]), unit or _IMPLIED.get(prefixed["symbol"])
    if not ion and (twice := re.fullmatch(r"(\S+?)[\s,]+\(?([^\s()]+)\)?", name)):  # Sodium (Na)
        ion = find_ion(twice[2]) if _ion_named(twice[1]) == find_ion(twice[2]) else None
    return Header(text, ION, unit, ion.label, part) if ion else None


@cached_until_an_ion_is_declared
def ion_header(text: str, is_given: bool = False) -> Header | None:
    """Return the meaning of a header that names an ion, alone or with a unit of concentration.

    `is_given` says that the user wrote it in an option, so that even a bare symbol is no guess.
    """
    if len(text) > 120:
        return None
    body, formula = split_formula(text)
    for cut in re.finditer(r"[\s_,/(\[]", body):
        unit = concentration_unit(body[cut.start() :])
        if unit and (header := _of_name(text, body[: cut.start()], unit, is_given)):
            break
    else:
        header = _of_name(text, body, None, is_given)
    if header is None or (formula and not ions_per_formula(IONS[header.salt], formula)):
        return None
    return in_unit(header, header.unit, text)


def in_unit(header: Header, unit: Unit | None, written: str) -> Header:
    """Return the header of an ion with this unit, and with what the unit as it was written leaves open."""
    header = replace(header, counted_as=header.counted_as or split_formula(written)[1])
    if unit is None:
        return replace(header, problem=NO_UNIT)
    scale, problem, assumed = SCALES[unit.kind], "", ""
    says_of_what = {"kgw", "water", "h2o", "molal", "mmolal", "m"}.intersection(words(written))
    if header.counted_as and not ions_per_formula(IONS[header.salt], header.counted_as):
        problem = f"it cannot be reported as {header.counted_as}"
    elif scale.counts == "grams" and re.search("(?i)alk", header.text) and not header.counted_as:
        problem = "an alkalinity by mass must say 'as CaCO3' or 'as HCO3'"
    elif unit.label in ("g/kg", "ppm", "ppb", "mass %"):
        assumed = Assumption(
            "taken as a share of the solution's mass",
            f"{unit.label.replace('ppm', 'ppm or mg/kg')} is per mass of solution",
        )
    elif unit.kind in ("molality", "charge per mass of water") and not says_of_what:
        assumed = Assumption(
            'taken per kg of water; if it is per kg of solution, write the unit like "mmol/kg solution"',
            f"{unit.label} is per kg of water, not of solution",
        )
    return replace(header, unit=unit, problem=problem, assumed=assumed)


def is_by_ion(headers: Sequence[Header | None]) -> bool:
    """Say whether these columns give cations and anions, and more ions than salts."""
    ions = {header.salt for header in headers if header and header.role == ION}
    salts = {h.salt for h in headers if h and h.role == CONCENTRATION and h.salt and not h.part}
    return len({IONS[ion].charge > 0 for ion in ions}) == 2 and len(ions) > len(salts)


def header_among_ions(text: str) -> Header | None:
    """Return the meaning of a header in a table by ion. A salt is returned too, for `is_by_ion` to count."""
    if _DISSOLVED_SOLIDS.match(text):
        return Header(text, DISSOLVED_SOLIDS, concentration_unit(split_unit(text)[1]))
    if header := ion_header(text):
        return header
    header = parse_header(text)
    if header is None and (at := split_temperature(text)) and (density := parse_header(at[0])):
        is_density = density.role in ("rho_kg_m3", SPECIFIC_GRAVITY)
        return replace(density, text=text, measured_at=at[1]) if is_density else None
    if header is None or header.role in (IONIC_STRENGTH, SHARE_OF_FIRST, SHARE_OF_SECOND):
        return None
    is_bare_letter = header.problem and header.role != "T_K" and len(text.strip()) == 1
    names_nothing = header.role == CONCENTRATION and not (header.salt or header.part)
    return None if is_bare_letter or names_nothing else header
