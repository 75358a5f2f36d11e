"""What a column header means: 'ρ/(g·cm⁻³)' is a density in g/cm³."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from workbench.chemistry.quantities import BUILT_IN, standalone_quantities
from workbench.chemistry.solutes import cached_until_an_ion_is_declared, find_solute
from workbench.chemistry.units import UNITS, Unit, words

WATER = "H2O"
CONCENTRATION = "concentration"
IONIC_STRENGTH, SHARE_OF_FIRST, SHARE_OF_SECOND = (
    "ionic strength",
    "y of the first salt",
    "y of the second salt",
)
FREEZING_POINT, DEPRESSION = "freezing point", "freezing-point depression"
SPECIFIC_GRAVITY = "specific gravity"
SCALES = (
    "molality",
    "mass fraction",
    "mass ratio",
    "mole fraction",
    "amount per mass of solution",
    "molarity",
    "density",
)  # best first
TEXT_ROLES = ("solute", "source", "laboratory", "flag", "solid", "metastable", "reference_salt")
OWN = "own"  # a column that a user's model names, which is kept as it is written
STATE_ROLES = ("T_K", "p_MPa", CONCENTRATION)

# The roles that are no quantity's column: the dimension that each needs, and its names
_OTHER_ROLES = {
    "solute": ("", "solute salt electrolyte formula"),
    "source": ("", "source"),
    "laboratory": ("", "laboratory lab"),
    "reference_salt": ("", "referencesalt"),
    "flag": ("", "flag flags"),
    "solid": ("", "solid solids solidphase solidphases equilibriumsolid equilibriumsolidphase"),
    "metastable": ("", "metastable ismetastable"),
    "gamma": ("number", "gamma gammaplusminus activitycoefficient meanactivitycoefficient"),
    IONIC_STRENGTH: ("molality", "i ionicstrength"),
    SHARE_OF_FIRST: ("number", "ya y1"),
    SHARE_OF_SECOND: ("number", "y yb y2 ionicstrengthfraction"),
    FREEZING_POINT: ("temperature", "tf tfreeze freezingpoint freezingtemperature"),
    DEPRESSION: ("temperature", "deltatf freezingpointdepression"),
    "is_lower_bound": ("number", "islowerbound"),
}
_ROLES = _OTHER_ROLES | {
    column: (known.dimension, " ".join(known.header_keys))
    for column, known in BUILT_IN.items()
    if known.dimension
}
_ROLE_OF_NAME = {name: role for role, (_, names) in _ROLES.items() for name in names.split()}
# A name for a concentration: the unit that it implies, if any.
_CONCENTRATION_NAMES = {
    **dict.fromkeys(["m", "b", "molality"], "molkg"),
    **dict.fromkeys(["w", "wt", "mass", "weight", "massfraction", "weightfraction"], "massfraction"),
    **dict.fromkeys(["x", "molefraction", "molfraction"], "molefraction"),
    "molarity": "moll",
    **dict.fromkeys(["", "c", "conc", "concentration", "solubility", "salt", "salinity"], ""),
}
_PARTS = {"reference": "reference", "ref": "reference", "final": "final", "residue": "residue"}
_FILLERS = {
    "exp",
    "expt",
    "experimental",
    "measured",
    "obs",
    "initial",
    "derived",
    "solution",
    "brine",
    "liquid",
}
_FILLERS |= {"aq", "mixture"}
# These words only say where the solution's temperature, pressure or density was read.
_OF_THE_SAMPLE = {"cell", "sample", "fluid", "actual"}
_OF_ITS_TEMPERATURE = {"water", "bath", "field", "lab", "test"}
# Beside these words, a pressure or a density is not that of the solution's state.
_OTHER_THAN_A_STATE = {
    "water",
    "h2o",
    "osmotic",
    "π",
    "internal",
    "swelling",
    "lowering",
    "drop",
    "coefficient",
}
_UNCERTAINTY = {"uncertainty", "unc", "sd", "std", "stdev", "sigma", "err", "error"}
_OF_UNCERTAINTY = _UNCERTAINTY | {"u", "plusminus", "standard"}
_SUPERSCRIPT_POWER = r"^\s*10\s*(?:\^\s*\(?([-−]?\d)\)?|([⁻]?[¹²³⁴⁵⁶]))\s*[·×x*]?|^\s*1(0{2,6})\s*[·×*]?"
_DEGREES = r"(?P<degrees>-?\d+(?:\.\d+)?)[\s_]*(?:°|º|deg\.?)?[\s_]*(?P<scale>[CFK])"
_AT_TEMPERATURE = re.compile(
    rf"[\s_,;]*(?:\bat\b|_at_|@|\b[Tt]\s*=)?[\s_]*(?<![^\W_])(?<!\.){_DEGREES}(?![^\W_])"
)
_GRAVITY = re.compile(
    r"(?i)(?:sp(?:ec(?:ific)?)?[.\s_]*gr(?:av(?:ity)?)?|s\.?g|relative[\s_]density)[.\s_,(]*(?:at|@)?[\s_]*"
    r"(?:(?P<sample>\d+(?:\.\d+)?)\s*(?:[°º]|deg)?\s*(?P<first>[CF])?"
    r"(?:\s*/\s*(?P<water>\d+(?:\.\d+)?)\s*(?:[°º]|deg)?\s*(?P<second>[CF])?)?)?"
    r"[\s_)]*(?:[(\[](?:-|1|none|unitless|no units?|ratio)[)\]])?"
)
_HALF = r"(?:½|\^?\(?(?:0[.,]5|1/2)\)?|¹[/⁄ᐟ]²)"
_ROOT_OF_MOLALITY = re.compile(
    rf"(?:(?P<sign>√|(?i:sqrt))[\s_]*)?\(?m(?:[\s_(]*(?P<salt>[A-Z][A-Za-z\d()]*?))?\)?(?(sign)|{_HALF})"
    rf"(?:\s*[/,]?\s*[(\[]*mol[/ ·]kg(?:\^?-1|⁻¹)?[)\]]*{_HALF}?[)\]]?)?"
)
# What `words` would pass over, though it makes the column a function of the quantity.
_ARITHMETIC = re.compile(
    r"[√∛∂∫∑∞′'<>≤≥÷]"
    r"|^\s*\(?[^\W\d_]{1,3}\)?\s*(?:\^|\*\*)?[({]?(?:[-−]1|⁻¹)(?!\d)"  # T⁻¹
    r"|^\s*(?:ρ|rho)\s*[/+×·]\s*(?:ρ|rho)"  # a ratio, not a difference
    r"|^\s*(?:ρ|rho)\s*\*(?!\s*\d)"  # the density of the pure solvent
)


@dataclass(frozen=True)
class Header:
    text: str
    role: str  # empty for an uncertainty that belongs to the column before it
    unit: Unit | None = None
    salt: str = ""
    part: str = ""  # reference, final or residue; the kind of an ion's result; or the name of an OWN column
    uncertainty: bool = False
    multiplier: float = 1.0  # 10³Δρ is printed 1000 times its value
    power: float = 1.0  # to which the cells are raised: 2 under √m
    problem: str = ""  # why the column cannot be used as it stands
    assumed: str = ""
    counted_as: str = ""  # the formula as which an ion is reported, such as S or CaCO3
    measured_at: float = 0.0  # K, if the header of a density states a temperature
    water_at: float = 0.0  # K, of the water to which a specific gravity is relative, if that is stated
    trusted: bool = False  # the user gave this meaning

    @property
    def key(self) -> tuple[str, str, str]:
        return self.role, self.salt, self.part


def parse_header(text: str) -> Header | None:
    """Return what a header means, or None unless all of it is understood."""
    if len(text) > 120:
        return None
    return _of_thermodynamics(text) or _of_standalone_quantity(text) or _of_specific_gravity(text)


def split_temperature(text: str) -> tuple[str, float] | None:
    """Return a header such as 'density at 20 °C' without its temperature, and the temperature in K."""
    if len(text) > 120 or not (match := _AT_TEMPERATURE.search(text)):
        return None
    rest = re.sub(r"[(\[]\s*[)\]]", "", f"{text[: match.start()]} {text[match.end() :]}")
    return " ".join(rest.split()).strip(" _,"), _in_kelvin(match["degrees"], match["scale"])


def _in_kelvin(degrees: str, scale: str) -> float:
    unit = UNITS[scale.lower()]
    return round(float(degrees) * unit.factor + unit.offset, 9)


def _of_specific_gravity(text: str) -> Header | None:
    """Return the header of a specific gravity, such as 'SG 60/60 °F' or 'relative density 20/4'."""
    if not (match := _GRAVITY.fullmatch(text.strip())):
        return None
    scale = match["first"] or match["second"] or ("F" if match["sample"] == "60" else "C")
    sample, water = (_in_kelvin(match[part], scale) if match[part] else 0.0 for part in ("sample", "water"))
    return Header(text, SPECIFIC_GRAVITY, UNITS["dimensionless"], measured_at=sample, water_at=water)


@lru_cache(maxsize=4096)
def _splits(text: str) -> tuple[list[tuple[str, str]], float, bool]:
    """Return each way to split a header into a name and a unit, its power of ten, and if it is a `u`."""
    body, multiplier = _split_power_of_ten(text)
    found = [] if _ARITHMETIC.search(body) else words(body)
    uncertainty = _is_uncertainty(found)
    found = [word for word in found if word not in _FILLERS and not (uncertainty and word in _OF_UNCERTAINTY)]
    splits = [("".join(found[:cut]), "".join(found[cut:])) for cut in range(len(found) + 1)]
    return splits, multiplier, uncertainty


def _of_standalone_quantity(text: str) -> Header | None:
    """Return the header of a quantity such as viscosity. Without its unit, it is not recognised."""
    splits, multiplier, uncertainty = _splits(text)
    for known in standalone_quantities():
        column, names, units = known.column, known.header_keys, known.own_units
        for name, unit_key in splits:
            unit = units.get(unit_key)
            if uncertainty and unit_key == "percent" and not unit:
                unit = UNITS["percent"]
            if name in names and (unit or (uncertainty and not unit_key)):
                return Header(text, column, unit, uncertainty=uncertainty, multiplier=multiplier)
            if uncertainty and unit_key in units and not name:
                return Header(text, "", unit, uncertainty=True, multiplier=multiplier)
    return None


def _is_uncertainty(found: list[str]) -> bool:
    return bool(found) and (found[0] in ("u", "plusminus") or not _UNCERTAINTY.isdisjoint(found))


@cached_until_an_ion_is_declared
def _of_thermodynamics(text: str) -> Header | None:
    if root := _ROOT_OF_MOLALITY.fullmatch(text.strip()):
        salt = find_solute(root["salt"] or "")
        if root["salt"] and not salt:
            return None
        assumed = "taken as the root of the molality, and squared"
        return Header(
            text, CONCENTRATION, UNITS["molkg"], salt.formula if salt else "", power=2, assumed=assumed
        )
    body, multiplier = _split_power_of_ten(text)
    if negative := re.match(r"\s*[-−–]\s*(?=\w)", body):  # as in −ln γ
        body, multiplier = body[negative.end() :], -multiplier
    if _ARITHMETIC.search(body):
        return None
    # Only here does case matter: M is mol/L and m is mol/kg.
    symbols = {"M": " mol/L", "mM": " mmol/L", "m": " mol/kg"}
    body = re.sub(r"(?<=\w)\s*[(\[/,]\s*(M|mM|m)\s*[)\]]?\s*$", lambda match: symbols[match[1]], body)
    body = re.sub(r"(?<=[^\W_])[\s_]+(M|mM)\s*$", lambda match: symbols[match[1]], body)
    found = words(body)
    if body.strip() == "I":
        return Header(text, IONIC_STRENGTH, UNITS["molkg"], assumed="taken as the ionic strength in mol/kg")
    # Some letters mean other things elsewhere.
    if found[1:] == ["m", "s"] and found[0] in ("u", "w", "c", "v"):
        return Header(text, "sound_speed_m_s", UNITS["ms"], multiplier=multiplier)
    if uncertainty := _is_uncertainty(found):
        found = [word for word in found if word not in _OF_UNCERTAINTY]
        if not found or "".join(found) in UNITS:
            return Header(text, "", UNITS.get("".join(found)), uncertainty=True, multiplier=multiplier)
    if (
        uncertainty
        and found[-1] == "percent"
        and (header := _parse_words(text, found[:-1]))
        and header.role != CONCENTRATION
    ):
        return replace(header, unit=UNITS["percent"], uncertainty=True, problem="")
    header = _parse_words(text, found) if found else None
    if header and uncertainty:
        return replace(header, uncertainty=True, multiplier=multiplier, problem="", assumed="")
    return replace(header, multiplier=multiplier) if header else None


def _split_power_of_ten(text: str) -> tuple[str, float]:
    match = re.match(_SUPERSCRIPT_POWER, text)
    if not match:
        return text, 1.0
    power = (
        len(match[3])
        if match[3]
        else int(unicodedata.normalize("NFKC", match[1] or match[2]).replace("−", "-"))
    )
    return text[match.end() :], 10.0**power


def _parse_words(text: str, found: list[str]) -> Header | None:
    if "".join(found) in ("tc", "pc") and len(found) == 1:
        return _measured(text, _ROLE_OF_NAME[found[0]], None)
    salt, found = _take_salt(_without_place_of_reading(found))
    part = next((_PARTS[word] for word in found if word in _PARTS), "")
    for kept in (found, [word for word in found if word not in _FILLERS and word not in _PARTS]):
        # A name comes first if it can, or 'm mol kg' would be mmol/kg. One letter alone is no unit.
        for cut in [*range(1, len(kept) + 1), *([0] if len("".join(kept)) != 1 else [])]:
            unit = UNITS.get("".join(kept[cut:]))
            if unit or cut == len(kept):
                header = _interpret(text, kept[:cut], unit, salt, part)
                if header:
                    return header
    return None


def _without_place_of_reading(found: list[str]) -> list[str]:
    """Return the words of a header such as 'cell temperature' without those that say where it was read."""
    roles = {_ROLE_OF_NAME.get(word) for word in found if len(word) > 1}
    if "T_K" in roles:
        return [word for word in found if word not in _OF_THE_SAMPLE | _OF_ITS_TEMPERATURE]
    return [word for word in found if word not in _OF_THE_SAMPLE] if roles & {"p_MPa", "rho_kg_m3"} else found


def _take_salt(found: list[str]) -> tuple[str, list[str]]:
    if (
        found[0][0] in "mwxc"
        and (find_solute(found[0][1:]) or found[0][1:] == "h2o")
        and not find_solute(found[0])
    ):
        found = [found[0][0], found[0][1:], *found[1:]]
    for length in range(min(4, len(found)), 0, -1):
        for start in range(len(found) - length + 1):
            if salt := find_solute("".join(found[start : start + length])):
                return salt.formula, found[:start] + found[start + length :]
    for start, word in enumerate(found[:3]):
        rest = found[:start] + found[start + 1 :]
        if word in ("h2o", "water") and _parse_water(rest):
            return WATER, rest
    return "", found


def _parse_water(rest: list[str]) -> bool:
    """Say whether the other words of a header that names water make it a share of the solution."""
    joined = "".join(word for word in rest if word not in _FILLERS and word not in _PARTS)
    return bool(re.fullmatch(r"(w|wt|x|(mass|weight|mole?)(fraction)?)?(wt|mass)?(percent)?", joined))


def _interpret(text: str, name_words: list[str], unit: Unit | None, salt: str, part: str) -> Header | None:
    name = "".join(name_words)
    if name == "phi" and unit and unit.kind == "molar volume":
        name = "vphi"
    if name == "cp" and not unit:  # as likely a viscosity, in centipoise
        return None
    if not name and not salt and unit and unit.kind in ("temperature", "pressure"):
        name = unit.kind
    role = _ROLE_OF_NAME.get(name, "")
    if role in TEXT_ROLES and not unit and (not part or role == "reference_salt"):
        return Header(text, role)
    if role and role not in TEXT_ROLES:
        wrong_kind = unit and unit.kind != _ROLES[role][0]
        return (
            None
            if wrong_kind or part or (name in ("d", "i") and not unit)
            else _measured(text, role, unit, salt)
        )
    if name in _CONCENTRATION_NAMES and (name or salt or (unit and unit.kind in SCALES[:-1])):
        return _concentration(text, name, unit, salt, part)
    return None


def _measured(text: str, role: str, unit: Unit | None, salt: str = "") -> Header:
    if _ROLES[role][0] == "number":
        return Header(text, role, unit or UNITS["dimensionless"], salt)
    return Header(text, role, unit, salt, problem="" if unit else "no unit is given")


def _concentration(text: str, name: str, unit: Unit | None, salt: str, part: str) -> Header | None:
    implied = UNITS.get(_CONCENTRATION_NAMES[name])
    header = Header(text, CONCENTRATION, unit, salt, part)
    if unit is None:
        if (
            implied is None
            or (name == "m" and text.strip().startswith("M"))
            or name in ("b", "mass", "weight", "wt")
        ):
            return replace(
                header, problem="molality, molarity and fractions cannot be told apart without a unit"
            )
        assumed = f"taken as {implied.kind}" if len(name) == 1 and text.strip() != "X" else ""
        return replace(header, unit=implied, assumed=assumed)
    if unit.kind == "number":
        if implied and "fraction" in implied.kind:
            percent = UNITS["masspercent" if implied.kind == "mass fraction" else "molpercent"]
            return replace(header, unit=percent if unit.factor != 1 else implied)
        return replace(header, problem="it does not say whether the share is by mass or by amount")
    if unit.kind not in SCALES:
        return None
    if implied and implied.kind != unit.kind and not (name == "m" and text.strip().startswith("M")):
        return replace(header, problem=f"the name means {implied.kind} but the unit means {unit.kind}")
    if unit.label == "g/100 mL of water":
        return replace(header, assumed="100 mL of water is taken as 100 g")
    if unit.label == "g/L of water":
        return replace(header, assumed="a litre of water is taken as a kilogram")
    if unit.kind == "density" and name == "solubility" and "solution" not in words(text):
        of_water = "g/100 mL water" if unit.label == "% w/v" else "g/L water"
        assumed = f'taken per volume of solution; handbooks often mean water, which is "{of_water}"'
        return replace(header, assumed=assumed)
    if unit.label in ("g/kg", "ppm"):
        return replace(header, assumed="taken as a share of the solution's mass, not of the water's")
    return header


def state_with_unit(text: str) -> tuple[str, Unit] | None:
    """Return the column and the unit, if a header such as `t_C` plainly gives T, p or the molality."""
    header = parse_header(text)
    if not header or not header.unit or header != Header(text, header.role, header.unit):
        return None
    if header.role == CONCENTRATION and header.unit.kind == "molality":
        return "m_mol_kg", header.unit
    return (header.role, header.unit) if header.role in ("T_K", "p_MPa") else None


def suspected_role(text: str, by_ion: bool = False) -> str:
    """Return the state that an unreadable header seems to give, so that no default replaces it."""
    found = words(text)
    if not _OTHER_THAN_A_STATE.isdisjoint(found) or (by_ion and {"air", "barometric"}.intersection(found)):
        return ""
    for unit in (UNITS.get("".join(found[-n:])) for n in (1, 2) if len(found) > n):
        if unit and unit.kind == "pressure":
            return "p_MPa"
    if "pressure" in found or not {"temperature", "temp"}.isdisjoint(found):
        return "p_MPa" if "pressure" in found else "T_K"
    # In a sheet of analyses, P is phosphorus and d is a depth.
    is_named = bool(found) and not (by_ion and len(found[0]) == 1 and found[0] != "t")
    role = _ROLE_OF_NAME.get(found[0], "") if is_named else ""
    return role if role in ("T_K", "p_MPa", "rho_kg_m3") else ""


def example(role: str) -> str:
    """Return a header that would do, for messages."""
    return {
        "T_K": "t/°C",
        "p_MPa": "p/bar",
        "rho_kg_m3": "rho/(g/cm3)",
        CONCENTRATION: "m/(mol/kg)",
        "ion": "mg/L",
    }.get(role, role)
