"""The XML of a ThermoML document, its citation and its compounds."""

import io
import re
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse
from molmass import Formula

from workbench.chemistry.solids import solid
from workbench.chemistry.solutes import Solute, find_solute, solute_from_elements
from workbench.data.dataset import Record
from workbench.data.readers.meaning.headers import WATER
from workbench.data.readers.meaning.measures import clean_text
from workbench.errors import InputError
from workbench.schema import MAX_NESTING, too_deep

_IDENTIFIERS = ("nCompIndex", "nOrgNum", "nCASRNum")  # each is a numbering of its own


class Compound(NamedTuple):
    name: str
    formula: str  # empty unless it is water or a known salt
    hydrate: str = ""  # the solid, if the compound is a hydrate of that salt


def parse(raw: bytes, file: object) -> Element:
    depth, root = 0, Element("")
    try:
        for event, element in iterparse(io.BytesIO(raw), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise too_deep(file)
            element.tag, root = element.tag.rpartition("}")[2], element
    except DefusedXmlException:
        remedy = "ThermoML needs neither; remove them."
        raise InputError("XML with a DTD or entities is refused", remedy, file=file) from None
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"malformed XML ({error})", "Fetch the file again.", file=file) from None
    if root.tag != "DataReport":
        raise InputError(
            "this XML is not a ThermoML DataReport", "Give a ThermoML file, CSV or xlsx.", file=file
        )
    return root


def text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _keys(element: Element) -> list[tuple[str, str]]:
    numbers = [*element, *element.findall("RegNum/*")]
    return [(tag, (e.text or "").strip()) for tag in _IDENTIFIERS for e in numbers if e.tag == tag]


class Compounds:
    def __init__(self, root: Element) -> None:
        found = [(element, _identified(element)) for element in root.findall("Compound")]
        self._by_key = {key: compound for element, compound in found for key in _keys(element)}

    def all_in(self, element: Element | None) -> list[Compound]:
        keys = [] if element is None else _keys(element)
        return list(dict.fromkeys(self._by_key.get(key, Compound("unknown", "")) for key in keys))

    def named_by(self, element: Element | None) -> Compound | None:
        return next(iter(self.all_in(element)), None)


def _hill(formula: str) -> str:
    try:
        return str(Formula(formula[:100]).formula) if re.fullmatch(r"[A-Za-z\d()]+", formula) else ""
    except (ValueError, KeyError):
        return ""


def _formula_of_inchi(inchi: str) -> str:
    """Return the formula of an InChI.

    Its first layer lists neutral parts, and /p the protons to add or take away.
    """
    layers = re.fullmatch(r"InChI=1S?/([A-Za-z\d.]{1,100})(/.*)?", inchi)
    if not layers or "/i" in inchi:  # isotopes
        return ""
    parts = (re.fullmatch(r"(\d*)(.*)", part) for part in layers[1].split("."))
    whole = _hill("".join(f"({part[2]}){part[1]}" for part in parts if part))
    protons = re.search(r"/p([-+]\d{1,2})", inchi)
    if not whole or not protons:
        return whole
    counts = {symbol: item.count for symbol, item in Formula(whole).composition().items()}
    counts["H"] = counts.get("H", 0) + int(protons[1])
    return _hill("".join(f"{symbol}{n}" for symbol, n in counts.items() if n))


def _identified(element: Element) -> Compound:
    """Return the compound as a salt, if none of its name, formula and InChI speaks against that."""
    names = [clean_text(name.text or "") for name in element.findall("sCommonName")] + [
        text(element, "sIUPACName")
    ]
    written, inchi = text(element, "sFormulaMolec"), text(element, "sStandardInChI")
    formulas = {convert(given) for convert, given in ((_hill, written), (_formula_of_inchi, inchi)) if given}
    shown = names[0] or clean_text(written)
    if formulas == {WATER} or (not formulas and shown.lower() == "water"):
        return Compound("water", WATER)
    if len(formulas) > 1 or "" in formulas:
        return Compound(shown, "")
    by_name = next(filter(None, (find_solute(re.sub(r" \(\w+\)$", "", name)) for name in names)), None)
    if by_name and formulas <= {_hill(by_name.formula)}:
        return Compound(shown, by_name.formula)
    with suppress(InputError):
        hydrate = solid(shown)
        if len(hydrate.salts) == 1 and formulas == {
            _hill(f"{hydrate.salts[0][0].formula}(H2O){hydrate.waters:g}")
        }:
            return Compound(shown, hydrate.salts[0][0].formula, hydrate.formula)
    salt = solute_from_elements(next(iter(formulas))) if formulas else None
    if salt is None or _may_be_an_isomer(salt, inchi) or (by_name and by_name.anion != salt.anion):
        return Compound(shown, "")
    return Compound(
        shown, salt.formula if not by_name or by_name.cation.formula == salt.cation.formula else ""
    )


def _may_be_an_isomer(salt: Solute, inchi: str) -> bool:
    """Say whether another compound may have this salt's formula, as can happen with no metal.

    Thiourea has that of NH4SCN, and methylammonium formate that of ammonium acetate.
    """
    has_carbon = bool(re.search("C(?![a-z])", salt.anion.formula))
    return salt.cation.formula in ("H", "NH4") and ("." not in inchi or has_carbon)


def record(root: Element) -> Record:
    def cited(tag: str) -> str:
        return clean_text(text(root, f"Citation/{tag}"))

    authors = [clean_text(author.text or "").split("[")[0] for author in root.findall("Citation/sAuthor")]
    surnames, year = [author.split(",")[0] for author in authors], cited("yrPubYr")
    who = " & ".join(surnames) if len(surnames) <= 2 else surnames[0]
    where = " ".join(filter(None, [cited("sPubName"), cited("sVol"), year and f"({year})", cited("sPage")]))
    return Record(
        label=f"{who} {year}".strip() if who else "",
        authors=[author.strip() for author in authors],
        citation=f"{'; '.join(authors)} {cited('sTitle')}. {where}".strip(" ."),
        doi=cited("sDOI"),
        origin="ThermoML",
    )
