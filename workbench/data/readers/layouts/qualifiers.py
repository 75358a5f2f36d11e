"""Marks such as '<' or 'U', which say that a result is only a limit. They may have a column of their own."""

import re
from collections.abc import Collection, Sequence

from workbench.data.readers.formats.cells import Cell, cell_text, is_missing, is_number

_LIMIT = r"lod|loq|lor|mdl|dl|rl|pql"
_BELOW = re.compile(
    rf"(?i)[<≤]=?\s*(?:{_LIMIT})?|uj?|lt|n\.?d\.?|n/d|b\.?[dq]\.?l?\.?|b[lr][dql]|tr(?:ace)?\.?|nil|absent"
    r"|not detected|non-?detect(?:ed)?|less than|(?:present )?below (?:the )?(?:detect|quantif|report).*"
)
_BELOW_WITH_NUMBER = re.compile(
    r"(?i)(?:nd\s*)?\(?\s*(?:[<≤]=?|less than)\s*(?:[\d.,]+(?:e[-+]?\d+)?.{0,10}|[a-z]{2,3})"
    r"|[\d.,]+\s*uj?|nd\s*\([\d.,]+\)"
)
_UNUSABLE = re.compile(r"(?i)[>≥]=?|gt|r|rejected|greater than|(?:present )?above .*")
_PLAIN = re.compile(r"(?i)=|detected|ok")
_TITLE = re.compile(
    r"(?i)qual|flag|remark|rmk|sign|prefix|censor|detect|modifier|operator|comment|note|^q?$|[\s_]q$"
)
_SUPERSEDED = "not reportable"  # a laboratory's mark on a result that a later run has replaced
_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0")


def is_undetected(cell: Cell) -> bool:
    """Say whether a result is below the limit of detection, as '<0.5', 'ND' and '0.5 U' are."""
    if not isinstance(cell, str) or len(cell) > 80:
        return False
    return bool(_BELOW.fullmatch(cell.strip()) or _BELOW_WITH_NUMBER.fullmatch(cell.strip()))


def is_result(cell: Cell) -> bool:
    return is_number(cell) or (is_undetected(cell) and len(str(cell).strip()) > 1)


def marks_in(title: str, cells: Sequence[Cell]) -> list[str] | None:
    """Return the marks, if this is a column that qualifies results."""
    texts = [cell_text(cell) for cell in cells]
    distinct = {text.lower() for text in texts} - {""}
    if distinct and distinct <= {*_YES, *_NO} and re.search("(?i)reportable", title):
        return [_SUPERSEDED if text.lower() in _NO else "" for text in texts]
    if distinct and distinct <= {*_YES, *_NO} and re.search("(?i)detect|censor|below", title):
        means_below = _YES if re.search("(?i)non|not|censor|below", title) else _NO
        return ["<" if text.lower() in means_below else "" for text in texts]
    # The title must bear out a mark of letters, since ND is also North Dakota.
    is_marked = any(_BELOW.fullmatch(text) or _UNUSABLE.fullmatch(text) for text in distinct)
    return texts if distinct & {"<", ">", "≤", "≥"} or (is_marked and _TITLE.search(title)) else None


def qualified(cell: Cell, mark: str) -> Cell:
    """Return a result with its mark, as it would be written in one cell."""
    if mark == _SUPERSEDED:
        return ""
    if _BELOW.fullmatch(mark):
        return "<"
    if _UNUSABLE.fullmatch(mark):
        return f"{mark} {cell_text(cell)}".strip()
    if is_missing(mark) or _PLAIN.fullmatch(mark) or not is_number(cell):
        return cell
    return f"{cell}*" if isinstance(cell, str) else f"{cell:.12e}*"  # it is reported as a footnote is


def side_of_results(qualifiers: Collection[int], results: Collection[int]) -> int | None:
    """Return 1 if each column of marks comes before its results, −1 if after, and None if that is unclear."""
    sides = [side for side in (1, -1) if all(position + side in results for position in qualifiers)]
    return sides[0] if len(sides) == 1 else None


def unclear(cell: Cell, mark: str) -> Cell:
    """Return a result beside which stands a mark that may belong to it, or to its neighbour."""
    is_serious = _BELOW.fullmatch(mark) or _UNUSABLE.fullmatch(mark)
    return f"perhaps {mark} {cell_text(cell)}" if is_serious and is_number(cell) else cell
