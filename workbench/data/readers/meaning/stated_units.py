"""The units of concentration that the text around a table states."""

import re
from collections.abc import Iterable

from workbench.data.readers.meaning.ion_headers import concentration_unit, ion_header, split_formula

_CLAUSES = re.compile(r"(?i);|\. |\b(?:except|unless|but)\b")
_OF_CARBONATE = re.compile(r"(?i)alkalinit|hardness")


def units_named_in(text: str) -> list[str]:
    """Return the units of concentration in some running text, as they are written."""
    pieces, found, start = re.split(r"[\s;,:]+", text[:500]), [], 0
    while start < len(pieces):
        spans = (pieces[start:end] for end in range(min(start + 5, len(pieces)), start, -1))
        span = next((own for own in spans if _is_unit(" ".join(own))), None)
        found += [" ".join(span).strip("()[]. ").removeprefix("in ")] if span else []
        start += len(span) if span else 1
    return found


def _is_unit(text: str) -> bool:
    # In running text, a letter such as M and a bare % are too likely to mean something else.
    return len(text.strip("()[].")) > 2 and concentration_unit(text) is not None


def only_unit(written: list[str]) -> str:
    """Return the unit if these are all the same one, and else an empty text."""
    meanings = {(concentration_unit(text), split_formula(text)[1]) for text in written}
    return written[0] if len(meanings) == 1 else ""


def units_for(ion: str, is_alkalinity: bool, lines: Iterable[str]) -> list[str]:
    """Return the units that some lines give for one ion.

    A clause such as 'Li and Sr in µg/L' holds only for the ions that it names, and then overrides the others.
    """
    general, particular = [], []
    for clause in (own for line in lines for own in _CLAUSES.split(line)):
        if not (units := units_named_in(clause)):
            continue
        words = re.findall(r"[A-Za-z][A-Za-z\d]+", re.sub(r"(?i)\bm?g\s*(/|per|L\b)|\bas \w+", " ", clause))
        named = {header.salt for word in words if (header := ion_header(word))}
        if (is_alkalinity and _OF_CARBONATE.search(clause)) or (
            ion in named and not _OF_CARBONATE.search(clause)
        ):
            particular += units
        elif not named and not _OF_CARBONATE.search(clause):
            general += units
    return particular or general
