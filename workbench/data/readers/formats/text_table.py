"""Delimited or space-aligned text, cut into numbered rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise

from workbench.data.options import MAX_ROWS, too_large
from workbench.data.readers.formats.cells import Cell, is_number
from workbench.errors import InputError

Row = tuple[int, list[Cell]]
HEAD_ROWS = 500  # the header is looked for among these
UNALIGNED = "\0"  # leads a short row whose cells cannot be assigned to columns
_MAX_LINE = 100_000
# A token keeps what is bracketed, quoted or joined to it by ± or =.
_TOKEN = re.compile(r'"[^"]*"|\S+(?: ?(?:[±=/\\]|\+/-) \S+| [±=]\S+| \((?:[^()]|\([^()]*\))*\)| \[[^\]]*\])*')
_WIDE_TOKEN = re.compile(r"\S+(?: \S+)*")


def text_rows(text: str, file: object, score: Callable[[list[Row]], tuple[int, ...]]) -> Iterator[Row]:
    """Split with the separator under which `score` finds the best header."""
    if text.count("\n") > MAX_ROWS:
        raise too_large("rows", MAX_ROWS, file)
    head = "".join(islice(_lines(text, file), HEAD_ROWS))
    delimited = [_delimited(mark, file) for mark in "\t;,|" if mark in head]

    def rank(split: Callable[[str], Iterator[Row]]) -> tuple[int, ...]:
        rows: list[Row] = []
        with suppress(InputError):  # it is raised again if this way is chosen
            rows.extend(split(head))
        return score(rows)

    # Spaces also stand inside cells, so a separator that gives a header of several columns goes first.
    ranks = {split: rank(split) for split in delimited}
    if max(ranks.values(), default=(0, 0)) <= (1, 2):
        ranks |= {
            split: rank(split) for split in (_aligned(token, head, file) for token in (_WIDE_TOKEN, _TOKEN))
        }
    return max(ranks, key=ranks.__getitem__)(text)


def _lines(text: str, file: object) -> Iterator[str]:
    for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
        if match.end() - match.start() > _MAX_LINE:
            raise too_large("characters in a line", _MAX_LINE, file)
        yield match[0].replace("\0", "")


def _delimited(mark: str, file: object) -> Callable[[str], Iterator[Row]]:
    def split(text: str) -> Iterator[Row]:
        reader = csv.reader(_lines(text, file), delimiter=mark, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if reader.line_num > number:
                    _refuse_swallowed_rows(cells, mark, number, file)
                yield number, list(cells)
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"malformed text ({error})", "Look for an unclosed quote.", file=file, rows=[number]
            ) from None

    return split


def _refuse_swallowed_rows(cells: list[str], mark: str, number: int, file: object) -> None:
    """An unclosed quote makes one cell of the rows that follow it."""
    for cell in cells:
        for inner in csv.reader(io.StringIO(cell.partition("\n")[2]), delimiter=mark):
            if sum(map(is_number, inner)) >= 2:
                raise InputError("a quote is not closed", "Close or remove it.", file=file, rows=[number])


def _aligned(token: re.Pattern[str], head: str, file: object) -> Callable[[str], Iterator[Row]]:
    def split(text: str) -> Iterator[Row]:
        spans = _column_spans(token, head.splitlines())
        for number, line in enumerate(_lines(text, file), 1):
            found = list(token.finditer(line.expandtabs()))
            cells: list[Cell] = [match[0].strip('"') for match in found]
            if len(cells) > 1 and cells[0] == "#" and not any(map(is_number, cells)):
                cells = cells[1:]
            elif (
                len(cells) < len(spans) and cells and (is_number(cells[0]) or sum(map(is_number, cells)) > 1)
            ):
                cells = _place(found, spans)
            yield number, cells

    return split


def _column_spans(token: re.Pattern[str], lines: Iterable[str]) -> list[tuple[int, int]]:
    """Return where each column stands, from the fullest rows of numbers."""
    rows = [list(token.finditer(line.expandtabs())) for line in lines]
    rows = [row for row in rows if sum(is_number(match[0]) for match in row) > max(1, len(row) / 2)]
    width = max(map(len, rows), default=0)
    full = [row for row in rows if len(row) == width]
    return [(min(row[i].start() for row in full), max(row[i].end() for row in full)) for i in range(width)]


def _place(found: list[re.Match[str]], spans: list[tuple[int, int]]) -> list[Cell]:
    """Put the cells of a short row under the columns that they overlap."""
    cells: list[Cell] = [""] * len(spans)
    for match in found:
        under = [i for i, (start, end) in enumerate(spans) if match.start() < end and match.end() > start]
        if len(under) != 1 or cells[under[0]]:
            return [UNALIGNED, *(match[0] for match in found)]
        cells[under[0]] = match[0]
    # With single spaces between cells, an overlap is chance and not alignment.
    gaps = [b.start() - a.end() for a, b in pairwise(found)]
    if gaps and max(gaps) == 1 and all(is_number(match[0]) for match in found):
        return [UNALIGNED, *(match[0] for match in found)]
    return cells
