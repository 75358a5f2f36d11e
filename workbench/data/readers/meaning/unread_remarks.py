"""Text in a sheet of analyses that was not read, though it may change what the numbers mean."""

import re

from workbench.data.readers.formats.cells import cell_text, is_number, line_text
from workbench.data.readers.layouts.raw_table import RawTable
from workbench.data.readers.meaning.ion_headers import ION, concentration_unit, split_formula
from workbench.data.readers.meaning.stated_units import units_named_in
from workbench.notices import Assumption

_CORRECTION = re.compile(
    r"(?i)(?<!= )\bdil(n|ut\w*)?\b|multipl|thousand|\b(not |un)corrected|[x×]\s?10|\b1:\d{2,}|\bx\d{2,}\b"
)
_MOST_QUOTED, _LONGEST_QUOTE = 3, 100


def notices_of_unread_remarks(table: RawTable) -> list[str]:
    """Quote the notes, comments and names that mention a dilution, another unit or another formula."""
    ions = [column.header for column in table.columns if column.header.role == ION]
    units, formulas = {header.unit for header in ions}, {"", *(header.counted_as for header in ions)}

    def may_matter(text: str) -> bool:
        has_other_unit = any(concentration_unit(unit) not in units for unit in units_named_in(text))
        formula = split_formula(text)[1]
        has_other_formula = formula not in formulas and formula in ("S", "N", "P", "CaCO3")
        return has_other_unit or has_other_formula or _CORRECTION.search(text) is not None

    found = {f"row {line.number}": line_text(line.cells) for line in table.lines}
    found = {place: text for place, text in found.items() if may_matter(text)}
    notices = []
    for name, cells in table.unused.items():
        if name in table.ignored:
            continue
        texts = (cell_text(cell) for cell in dict.fromkeys(cells) if not is_number(cell))
        if text := next(filter(may_matter, texts), ""):
            found[f"column {name!r}"] = text
        if re.search("(?i)dilution", name):
            said = f"{name!r} is not used; the results are taken as already corrected for it"
            notices.append(Assumption(said, "the results allow for their dilution"))
    return notices + [
        f"{place} says {text[:_LONGEST_QUOTE]!r}, which was not applied to the numbers"
        for place, text in list(found.items())[:_MOST_QUOTED]
    ]
