"""ThermoML: the densities, osmotic coefficients and solubilities of aqueous salts in a document."""

import io
from collections import Counter
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from workbench.chemistry.solutes import find_solute, solute_from_elements
from workbench.data.dataset import Record
from workbench.data.readers.cells import Cell
from workbench.data.readers.headers import WATER
from workbench.data.readers.measures import clean_text
from workbench.data.readers.raw_table import Column, RawTable, understood
from workbench.errors import InputError
from workbench.schema import MAX_NESTING, too_deep

_HEADERS = {
    "Temperature, K": "T/K",
    "Pressure, kPa": "p/kPa",
    "Mass density, kg/m3": "rho/(kg/m3)",
    "Apparent molar volume, m3/mol": "Vphi/(m3/mol)",
    "Osmotic coefficient": "osmotic",
}
_COMPOSITIONS = {
    "Molality, mol/kg": "m {} mol/kg",
    "Mass fraction": "mass fraction {}",
    "Mole fraction": "mole fraction {}",
    "Amount concentration (molarity), mol/dm3": "molarity {} mol/L",
}
_COVERAGE_FACTOR_AT_95 = 2.0


class _PassedOver(Exception):
    """Why a block is not read."""


class _Compound(NamedTuple):
    name: str
    formula: str  # empty unless it is water or a known salt


def read_thermoml(raw: bytes, file: object) -> tuple[list[RawTable], Record, list[str]]:
    """A table for each usable block, the citation, and what was passed over.

    Rows are numbered through the file.
    """
    root = _parse(raw, file)
    compounds = {_identifier(element): _compound(element) for element in root.findall("Compound")}
    tables: list[RawTable] = []
    passed: Counter[str] = Counter()
    first_row = 1
    for block in root.findall("PureOrMixtureData"):
        points = block.findall("NumValues")
        members = [
            compounds.get(_identifier(c), _Compound("unknown", "")) for c in block.findall("Component")
        ]
        for prop in block.findall("Property"):
            try:
                table = _table(block, prop, compounds, members)
                table.rows = [first_row + index for index in table.rows]
                tables.append(table)
            except _PassedOver as reason:
                system = " + ".join(member.name for member in members)
                passed[f"{prop.findtext('.//ePropName')} of {system} ({reason})"] += len(points)
        first_row += len(points)
    passed["reaction data"] = len(root.findall("ReactionData/NumValues"))
    notices = [clean_text(f"passed over {n} points: {what}") for what, n in passed.items() if n]
    if not tables:
        raise InputError(
            "it holds no density, osmotic coefficient or solubility of an aqueous salt",
            " ".join(f"{n}." for n in notices),
            file=file,
        )
    return tables, _record(root), notices


def _parse(raw: bytes, file: object) -> Element:
    depth, root = 0, Element("")
    try:
        for event, element in iterparse(io.BytesIO(raw), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise too_deep(file)
            element.tag, root = element.tag.rpartition("}")[2], element
    except DefusedXmlException:
        raise InputError(
            "XML with a DTD or entities is refused", "ThermoML needs neither; remove them.", file=file
        ) from None
    except (ParseError, LookupError) as error:
        raise InputError(f"malformed XML ({error})", "Fetch the file again.", file=file) from None
    if root.tag != "DataReport":
        raise InputError(
            "this XML is not a ThermoML DataReport", "Give a ThermoML file, CSV or xlsx.", file=file
        )
    return root


def _identifier(element: Element | None) -> str:
    paths = ("RegNum/nOrgNum", "nCompIndex", "RegNum/nCASRNum")
    return (
        "" if element is None else next(filter(None, (element.findtext(path) for path in paths)), "").strip()
    )


def _compound(element: Element) -> _Compound:
    name, formula = element.findtext("sCommonName", "").strip(), element.findtext("sFormulaMolec", "").strip()
    if formula == WATER or name.lower() == "water":
        return _Compound("water", WATER)
    salt = find_solute(name) or solute_from_elements(formula)
    return _Compound(name or formula, salt.formula if salt else "")


def _table(
    block: Element, prop: Element, compounds: dict[str, _Compound], members: list[_Compound]
) -> RawTable:
    salts = [member.formula for member in members if member.formula != WATER]
    if len(salts) == len(members) or not salts or not all(salts):
        raise _PassedOver("not a solution of known salts in water")
    name = prop.findtext(".//ePropName", "").strip()
    if (name not in _HEADERS and name not in _COMPOSITIONS) or name in ("Temperature, K", "Pressure, kPa"):
        raise _PassedOver("not a property that the workbench fits")
    if not prop.findtext("ePresentation", "Direct value").startswith("Direct value"):
        raise _PassedOver("not given as direct values")
    if prop.findtext("PropPhaseID/ePropPhase", "Liquid").strip() not in ("Liquid", "Solution"):
        raise _PassedOver("not a property of the liquid")

    def header(kind: str, owner: Element | None, holder: Element) -> str:
        if kind in _HEADERS:
            return _HEADERS[kind]
        compound = compounds.get(_identifier(owner))
        solvents = {
            compounds.get(e.findtext("nOrgNum", "").strip()) for e in holder.findall("Solvent/RegNum")
        }
        if kind not in _COMPOSITIONS or compound is None or solvents - {_Compound("water", WATER)}:
            raise _PassedOver(f"its condition {kind!r} is not understood, or is not per amount of water")
        return _COMPOSITIONS[kind].format(compound.formula)

    number = prop.findtext("nPropNumber")
    found = [
        (i, point, _find(point, "PropertyValue", "nPropNumber", number))
        for i, point in enumerate(block.findall("NumValues"))
    ]
    points = [(i, point, value) for i, point, value in found if value is not None]
    if not points:
        raise _PassedOver("no values")
    own = header(name, prop.find("Property-MethodID"), prop)
    cells: dict[str, list[Cell]] = {own: [value.findtext("nPropValue", "") for *_, value in points]}
    cells[f"u_{own}"] = [_standard_uncertainty(value, prop) for *_, value in points]
    for variable in block.findall("Variable"):
        values = (
            _find(point, "VariableValue", "nVarNumber", variable.findtext("nVarNumber"))
            for _, point, _ in points
        )
        text = header(
            variable.findtext("VariableID/VariableType/*", "").strip(), variable.find("VariableID"), variable
        )
        cells[text] = ["" if value is None else value.findtext("nVarValue", "") for value in values]
    for constraint in block.findall("Constraint"):
        kind = constraint.findtext("ConstraintID/ConstraintType/*", "").strip()
        text = header(kind, constraint.find("ConstraintID"), constraint)
        cells[text] = [constraint.findtext("nConstraintValue", "")] * len(points)
    table = RawTable(
        [i for i, *_ in points], [Column(understood(text), values) for text, values in cells.items()]
    )
    if not set(salts) <= {column.header.salt for column in table.columns}:
        raise _PassedOver("the concentration of each salt is not given with it")
    if name in _COMPOSITIONS:
        _add_solids(table, block, compounds)
    return table


def _find(point: Element, tag: str, key: str, number: str | None) -> Element | None:
    return next((element for element in point.findall(tag) if element.findtext(key) == number), None)


def _standard_uncertainty(value: Element, prop: Element) -> Cell:
    standard = value.findtext(".//nCombStdUncertValue") or value.findtext(".//nStdUncertValue")
    expanded = value.findtext(".//nCombExpandUncertValue") or value.findtext(".//nExpandUncertValue")
    factor = prop.findtext(".//nCombCoverageFactor") or prop.findtext(".//nCoverageFactor")
    level = prop.findtext(".//nCombUncertLevOfConfid") or prop.findtext(".//nUncertLevOfConfid")
    try:
        if not standard and expanded and (factor or float(level or 0) == 95):
            return float(expanded) / float(factor or _COVERAGE_FACTOR_AT_95)
    except (ValueError, ZeroDivisionError):
        return "unreadable"
    return standard or ""


def _add_solids(table: RawTable, block: Element, compounds: dict[str, _Compound]) -> None:
    crystals = [
        phase for phase in block.findall("PhaseID") if phase.findtext("ePhase", "").startswith("Crystal")
    ]
    if not crystals:
        raise _PassedOver("a composition with no solid phase")
    formulas = [compounds.get(_identifier(phase), _Compound("", "")).formula for phase in crystals]
    known = all(formula not in ("", WATER) for formula in formulas)
    role, text = (
        ("solid", "+".join(formulas))
        if known
        else ("flag", "saturated with a solid that the file does not identify")
    )
    table.columns.append(Column(understood(role), [text] * len(table.rows)))


def _record(root: Element) -> Record:
    def text(tag: str) -> str:
        return clean_text(root.findtext(f"Citation/{tag}", ""))

    authors = "; ".join(
        clean_text(author.text or "").split("[")[0] for author in root.findall("Citation/sAuthor")
    )
    where = f"{text('sPubName')} {text('sVol')} ({text('yrPubYr')}) {text('sPage')}"
    return Record(
        citation=f"{authors} {text('sTitle')}. {where}".strip(), doi=text("sDOI"), origin="ThermoML"
    )
