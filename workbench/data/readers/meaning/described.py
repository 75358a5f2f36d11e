"""A table's entries in the account of its input."""

from workbench.chemistry.quantities import quantity
from workbench.data.account import Entry
from workbench.data.readers.layouts.raw_table import RawTable
from workbench.data.readers.meaning.headers import CONCENTRATION, OWN, Header
from workbench.data.readers.meaning.ion_headers import (
    ALKALINITY,
    DISSOLVED_SOLIDS,
    HARDNESS,
    ION,
    PHENOLPHTHALEIN,
    WITH_POTASSIUM,
)

_IN_WORDS = {
    "T_K": "temperature",
    "p_MPa": "pressure",
    "rho_kg_m3": "density",
    DISSOLVED_SOLIDS: "dissolved solids, as a check",
}


def _meaning(header: Header) -> str:
    if header.role == ION:
        is_sum = header.part in (ALKALINITY, PHENOLPHTHALEIN, HARDNESS)
        name = (
            "Na + K"
            if header.part == WITH_POTASSIUM
            else header.part
            if is_sum
            else f"{header.part} {header.salt}"
        )
        text = f"{name} as {header.counted_as}" if header.counted_as else name
    elif header.role == CONCENTRATION:
        text = f"{header.part} concentration" + (f" of {header.salt}" if header.salt else "")
    elif header.role == OWN:
        text = f"{header.part}, as it is written"
    else:
        text = _IN_WORDS.get(header.role, quantity(header.role).symbol) or "the column before it"
    return f"uncertainty of {text.strip()}" if header.uncertainty else text.strip()


def entries_of(table: RawTable) -> list[Entry]:
    """Return what became of each column of a table that has been read, after the entries of its layout."""
    entries = list(table.entries)
    for column in table.columns:
        header = column.header
        is_used, meaning = table.judged.get(header.text, (True, _meaning(header)))
        unit = header.unit.label if header.unit and header.unit.label != "1" and is_used else ""
        entries.append(Entry(column.origin, header.text, is_used, meaning, unit))
    for name in table.unused:
        reason = "it is to be ignored" if name in table.ignored else "it is not recognised"
        entries.append(Entry(table.origins[name], name, *table.judged.get(name, (False, reason))))
    return entries
