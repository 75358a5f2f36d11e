"""Tables that stand side by side under one row of headers."""

from collections import Counter
from itertools import groupby, pairwise

from workbench.chemistry.quantities import is_standalone
from workbench.data.dataset import MEASURED
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, is_number
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.raw_table import conditions, meaning
from workbench.data.readers.meaning.headers import CONCENTRATION, STATE_ROLES, Header

Blocks = list[list[int]]  # the columns that are each table's own


def _is_measured(header: Header | None) -> bool:
    if header is None or header.uncertainty:
        return False
    return header.role in (*MEASURED, "gamma") or is_standalone(header.role)


def _is_state(header: Header | None) -> bool:
    return header is not None and not header.uncertainty and header.role in STATE_ROLES


def find_blocks(head: list[Row], index: int, options: ReadOptions) -> Blocks:
    """Return the tables that stand side by side, if a title or a column of states tells each apart."""
    names = [cell_text(cell) for cell in head[index][1]]
    headers = [meaning(name, options) if name else None for name in names]
    blocks = _between_empty_columns(names, headers, head[index + 1 :]) or _by_repeats(names, headers)

    def is_set_apart(block: list[int]) -> bool:
        titles = (conditions(_cells(cells, block)) for _, cells in head[:index])
        return any(_is_state(headers[i]) for i in block) or any(titles)

    return blocks if len(blocks) > 1 and all(map(is_set_apart, blocks)) else []


def _between_empty_columns(names: list[str], headers: list[Header | None], below: list[Row]) -> Blocks:
    def is_empty(i: int) -> bool:
        return not names[i] and not any(filled(cells[i : i + 1]) for _, cells in below)

    groups = [list(group) for empty, group in groupby(range(len(names)), is_empty) if not empty]
    blocks = [group for group in groups if any(_is_measured(headers[i]) for i in group)]
    is_whole = all(any(_is_state(headers[i]) for i in block) for block in blocks)
    return blocks if len(blocks) > 1 and is_whole else []


def _by_repeats(names: list[str], headers: list[Header | None]) -> Blocks:
    """Around each repeat of a measured column, as far back as the columns mirror those before the first."""
    kinds = [
        (h.role, h.part, h.uncertainty, h.salt if "gamma" in h.role else "") if h else name.lower()
        for name, h in zip(names, headers, strict=True)
    ]
    counts = Counter(kinds)
    repeated = [i for i, header in enumerate(headers) if _is_measured(header) and counts[kinds[i]] > 1]
    if not repeated:
        return []
    places = [i for i in repeated if kinds[i] == kinds[repeated[0]]]
    room = min(places[0], *(b - a - 1 for a, b in pairwise(places)))
    back = 0
    while back < room and len({kinds[place - back - 1] for place in places}) == 1:
        back += 1
    starts = [place - back for place in places]
    blocks = [list(range(a, b)) for a, b in pairwise([*starts, len(names)])]
    # What follows the last table and has no like in the first is shared.
    blocks[-1] = [i for i in blocks[-1] if kinds[i] in {kinds[j] for j in blocks[0]}]
    return blocks


def _cells(cells: list[Cell], columns: list[int]) -> list[Cell]:
    return [cells[i] if i < len(cells) else "" for i in columns]


def split(rows: list[Row], index: int, blocks: Blocks) -> list[tuple[list[Row], list[int]]]:
    """Return each table's rows and the indices of its columns, which include the columns that all share.

    Text over the first table alone holds for all.
    """
    owned, width = {i for block in blocks for i in block}, len(rows[index][1])
    tables: list[list[Row]] = [[] for _ in blocks]
    layouts = [[i for i in range(width) if i in block or i not in owned] for block in blocks]
    for position, (number, cells) in enumerate(rows):
        own = [_cells(cells, block) for block in blocks]
        is_text = position < index or not any(map(is_number, filled(cells)))
        if (is_text and not any(map(filled, own[1:]))) or cells[:1] == [UNALIGNED]:
            for table in tables:
                table.append((number, list(cells)))
            continue
        for table, layout, mine in zip(tables, layouts, own, strict=True):
            if is_text or not all(map(is_missing, mine)):  # one table may be shorter than the next
                table.append((number, _cells(cells, layout) + cells[width:]))
    return list(zip(tables, layouts, strict=True))


def interleaving_notice(headers: list[Header]) -> list[str]:
    """Two salts, each followed by a measurement, may be two tables that nothing marks as such."""
    salts = [
        i
        for i, h in enumerate(headers)
        if h.role == CONCENTRATION and h.salt and not h.part and not h.uncertainty
    ]
    measured = [i for i, header in enumerate(headers) if _is_measured(header)]
    if (
        len({headers[i].salt for i in salts}) > 1
        and any(salts[0] < i < salts[-1] for i in measured)
        and measured[-1] > salts[-1]
    ):
        return ["read as one table of mixtures; if it is two tables, put an empty column between them"]
    return []
