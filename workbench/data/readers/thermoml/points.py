"""The points of one property in one block, with their conditions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
from scipy.special import ndtri

from workbench.chemistry.quantities import standalone_quantities
from workbench.data.readers.meaning.headers import WATER
from workbench.data.readers.thermoml.amounts import SCALES, Share
from workbench.data.readers.thermoml.document import Compounds, text

T, P, DENSITY, DIFFERENCE, VAPOUR = "T/K", "p/kPa", "rho/(kg/m3)", "delta rho/(kg/m3)", "psat/kPa"
MOLAR_HEAT_CAPACITY = "Cp/(J/(K mol))"  # of the mixture, which tables.py turns into that of a gram
_OF_SOLUTION = "Molar enthalpy of solution, kJ/mol"
_FINAL = "m final mol/kg"
_CONDITIONS = {"Temperature, K": T, "Pressure, kPa": P, "Final molality of solute, mol/kg": _FINAL}
_OF_ONE_SALT = {
    "Apparent molar volume, m3/mol": "Vphi/(m3/mol)",
    "Apparent molar heat capacity, J/K/mol": "Cpphi/(J/(K mol))",
    "Apparent molar enthalpy, kJ/mol": "Lphi/(kJ/mol)",
    "Molar enthalpy of dilution, kJ/mol": "Hdil/(kJ/mol)",
    _OF_SOLUTION: "Hsol/(kJ/mol)",
    "Molar heat capacity at constant pressure, J/K/mol": MOLAR_HEAT_CAPACITY,
}
_BOILING, _ACTIVITY = "Boiling temperature at pressure P, K", "(Relative) activity"
_SATURATING = ("Solid-liquid equilibrium temperature, K", "Eutectic temperature, K")
_PROPERTIES = (
    _OF_ONE_SALT
    | dict.fromkeys(_SATURATING, T)
    | {
        "Mass density, kg/m3": DENSITY,
        "Speed of sound, m/s": "sound speed/(m/s)",
        "Heat capacity at constant pressure per unit mass, J/K/kg": "cp/(J/(K kg))",
        "Osmotic coefficient": "osmotic",
        "Mean ionic activity coefficient": "gamma",
        "Vapor or sublimation pressure, kPa": VAPOUR,
        _ACTIVITY: "a_w",
        _BOILING: T,
    }
)
_FREQUENCY = "Frequency, MHz"  # of ultrasound, whose speed hardly depends on it
_LIQUID = ("", "Liquid", "Solution")
_COVERAGE_FACTOR_AT_95 = 2.0  # as NIST's evaluators use it


class PassedOver(Exception):
    """Why points are not read."""


@dataclass
class Point:
    row: int
    block: int  # counts the properties of all blocks
    label: str  # the property and the system, for notices
    salts: tuple[str, ...]
    crystals: tuple[str, ...]  # a formula, or the file's words for a solid that it does not identify
    is_solubility: bool
    values: dict[str, float] = field(default_factory=dict)  # by header
    shares: dict[Share, float] = field(default_factory=dict)
    measured_share: Share | None = None
    u_share: float = np.nan
    flag: str = ""


def _header_of_standalone(name: str) -> str | None:
    """Return a header for a declared property. ThermoML writes the unit after a comma."""
    unit = name.rpartition(", ")[2] if ", " in name else ""
    return next((f"{q.stem} ({unit})" for q in standalone_quantities() if q.thermoml == name), None)


def number(written: str) -> float:
    try:
        value = float(written)
    except ValueError:
        return np.nan
    return value if abs(value) < 1e30 else np.nan


class Property:
    def __init__(self, block: Element, element: Element, compounds: Compounds) -> None:
        self.block, self.element, self.compounds = block, element, compounds
        self.members = [c for component in block.findall("Component") for c in compounds.all_in(component)]
        self.name = text(element, ".//ePropName")
        self.label = f"{self.name} of {' + '.join(member.name for member in self.members)}"
        self.salts = tuple(member.formula for member in self.members if member.formula != WATER)
        self.owner = compounds.named_by(element.find("Property-MethodID"))
        self.is_solubility = self.name in SCALES or self.name in _SATURATING

    def _solvent(self, holder: Element) -> frozenset[str]:
        return frozenset(compound.formula for compound in self.compounds.all_in(holder.find("Solvent")))

    def _share(self, scale: str, named_in: Element | None, holder: Element) -> Share:
        compound = self.compounds.named_by(named_in)
        if compound is None and len(self.salts) > 1:
            raise PassedOver(f"{scale!r} names no compound")
        formula = compound.formula if compound else self.salts[0]
        if formula not in (*self.salts, WATER):
            raise PassedOver(f"{scale!r} is of a compound that is not in the solution")
        if scale in SCALES and SCALES[scale][0] == "mass" and compound and compound.hydrate:
            raise PassedOver("a mass of a hydrate, which may or may not include its water")
        if "amount" in SCALES.get(scale, ())[1:2] and any(member.hydrate for member in self.members):
            raise PassedOver("a mole fraction beside a hydrate, whose water may or may not be counted")
        solvent = self._solvent(holder)
        if not solvent and scale.startswith("Solvent:"):
            solvent = self._solvent(self.element)
        return Share(scale, formula, solvent or frozenset([WATER]))

    def _meaning(self) -> str | Share:
        """Return the header of its values, or the share that they are."""
        if not self.salts or not all(self.salts) or len(set(self.salts)) != len(self.members) - 1:
            raise PassedOver(
                "a pure substance" if len(self.members) == 1 else "not a solution of known salts in water"
            )
        for auxiliary in self.block.findall("AuxiliarySubstance"):
            compound = self.compounds.named_by(auxiliary)
            if text(auxiliary, "eFunction") != "Inert" and not (compound and compound.formula == WATER):
                raise PassedOver(
                    f"the solution also holds {compound.name if compound else 'another substance'}"
                )
        header = _PROPERTIES.get(self.name) or _header_of_standalone(self.name)
        if header is None and self.name not in SCALES:
            raise PassedOver("not a property that the workbench fits")
        # These belong to two phases at once, and files name either.
        of_two = self.name in (_BOILING, *_SATURATING) or header == VAPOUR or self.name.startswith("Eutectic")
        if text(self.element, "PropPhaseID/ePropPhase") not in _LIQUID and not of_two:
            raise PassedOver("not a property of the liquid")
        is_of_water = self.owner is not None and self.owner.formula == WATER
        if self.name == _ACTIVITY and not is_of_water:
            raise PassedOver("not the activity of water")
        if self.name in _OF_ONE_SALT and (len(self.salts) > 1 or is_of_water):
            raise PassedOver("not that of one salt in pure water")
        if self.name == _OF_SOLUTION and any(member.hydrate for member in self.members):
            raise PassedOver("a heat of solution of a hydrate, whose molality may or may not count its water")
        if (
            not text(self.element, "ePresentation").startswith("Direct")
            and self.element.find("ePresentation") is not None
        ):
            return self._relative(header)
        if header == "gamma":
            salt = self._share(self.name, self.element.find("Property-MethodID"), self.element)
            if is_of_water or salt.solvent != {WATER}:
                raise PassedOver("not that of a salt in pure water")
            if re.search("amount concentration|Pure", text(self.element, "eStandardState")):
                raise PassedOver("its standard state is not on the scale of molality")
            return f"gamma {salt.compound}" if len(self.salts) > 1 else header
        if header == _OF_ONE_SALT["Apparent molar enthalpy, kJ/mol"]:
            return self._relative(header)
        return header or self._share(self.name, self.element.find("Property-MethodID"), self.element)

    def _relative(self, header: str | None) -> str:
        reference = (text(self.element, "eRefStateType") or text(self.element, "eStandardState")).lower()
        if "X-X(REF)" in text(self.element, "ePresentation") and header == DENSITY:
            is_water = self._solvent(self.element) == {WATER} or len(self.salts) == 1
            if reference.startswith("pure solvent at the same temperature and pressure") and is_water:
                return DIFFERENCE
        if header and self.name == _OF_SOLUTION and reference.startswith("pure solute"):
            return header
        if header and header.startswith("Lphi") and "infinite dilution" in reference:
            return header
        raise PassedOver("not given as direct values, nor against a reference that is understood")

    def _conditions(self) -> Iterator[tuple[Element, str | Share | None]]:
        """Yield each variable and constraint with its meaning.

        Some have none, such as a crystal's composition or a frequency.
        """
        for tag, phase in (("Variable", "eVarPhase"), ("Constraint", "eConstraintPhase")):
            for element in self.block.findall(tag):
                kind, where = text(element, f"{tag}ID/{tag}Type/*"), text(element, f".//{phase}")
                if kind in _CONDITIONS:
                    yield element, _CONDITIONS[kind]
                elif kind in SCALES and where in _LIQUID:
                    yield element, self._share(kind, element.find(f"{tag}ID"), element)
                elif kind == _FREQUENCY or (kind in SCALES and where.startswith("Crystal")):
                    yield element, None
                else:
                    raise PassedOver(f"its condition {kind!r} is not understood, or is not of the liquid")

    def _crystals(self) -> tuple[str, ...]:
        found = []
        for phase in self.block.findall("PhaseID"):
            name, compound = text(phase, "ePhase"), self.compounds.named_by(phase)
            if name.startswith("Crystal of intercomponent"):
                found.append(name.removeprefix("Crystal of "))
            elif name.startswith("Crystal"):
                formula = (compound.hydrate or compound.formula) if compound else ""
                is_known = formula and "unknown" not in name  # which may be any hydrate
                found.append("ice" if formula == WATER else formula if is_known else "crystal")
        if self.is_solubility and not found:
            raise PassedOver("a composition with no solid phase")
        return tuple(found)

    def values(self) -> list[tuple[int, Element, Element]]:
        """Return the index, element and value of each point that has this property."""
        own = text(self.element, "nPropNumber")
        return [
            (i, point, value)
            for i, point in enumerate(self.block.findall("NumValues"))
            for value in point.findall("PropertyValue")
            if text(value, "nPropNumber") == own
        ]

    def points(self, first_row: int, block: int) -> list[Point]:
        meaning, conditions, crystals = self._meaning(), list(self._conditions()), self._crystals()
        if str(meaning).startswith("Hdil") != any(own == _FINAL for _, own in conditions):
            raise PassedOver("a heat of dilution and its final molality must come together")
        points = []
        for i, element, value in self.values():
            point = Point(first_row + i, block, self.label, self.salts, crystals, self.is_solubility)
            given = {text(v, "nVarNumber"): text(v, "nVarValue") for v in element.findall("VariableValue")}
            pairs = [
                (own, number(text(holder, "nConstraintValue") or given.get(text(holder, "nVarNumber"), "")))
                for holder, own in conditions
            ]
            for own, size in [*pairs, (meaning, number(text(value, "nPropValue")))]:
                if isinstance(own, Share):
                    point.shares[own] = size
                elif own is not None:
                    point.values[own] = size
                elif 0 < size < 1:
                    point.flag = "saturated with a solid solution, not a pure solid"
            if isinstance(meaning, Share):
                point.measured_share, point.u_share = meaning, self._uncertainty(value)
            elif meaning != T:
                point.values[f"u_{meaning}"] = self._uncertainty(value)
            if self.name == _BOILING:
                point.values[VAPOUR] = point.values.pop(P, np.nan)
            if value.find("PropLimit") is not None:
                point.flag = "a limit, not a value"
            points.append(point)
        return points

    def _uncertainty(self, value: Element) -> float:
        """Return the standard uncertainty. A combined one, with the errors of the conditions, goes first."""
        for tag, n in (("CombinedUncertainty", "nComb"), ("PropUncertainty", "n")):
            for stated in value.findall(tag):
                if (standard := number(text(stated, f"{n}StdUncertValue"))) >= 0:
                    return standard
                assessment = text(stated, f"{n}UncertAssessNum")
                for about in self.element.findall(tag):
                    if text(about, f"{n}UncertAssessNum") == assessment:
                        factor = _coverage_factor(about, n)
                        if factor > 0 and (expanded := number(text(stated, f"{n}ExpandUncertValue"))) >= 0:
                            return expanded / factor
        return np.nan


def _coverage_factor(about: Element, prefix: str) -> float:
    if (factor := number(text(about, f"{prefix}CoverageFactor"))) > 0:
        return factor
    level = number(text(about, f"{prefix}UncertLevOfConfid"))
    return _COVERAGE_FACTOR_AT_95 if level == 95 else float(ndtri(0.5 + level / 200))
