"""The sheets of an ods workbook."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import parse

from workbench.data.options import MAX_COLUMNS, MAX_ROWS, too_large
from workbench.data.readers.formats.cells import UNCALCULATED, Cell, as_percentage, raised
from workbench.data.readers.formats.merged_cells import Merge

_MOST_REPEATS = 10_000
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)


class OdsSheet:
    def __init__(self, table: Element, file: object) -> None:
        self.table, self.file = table, file
        self.merges: list[Merge] = []  # each is added before its first row is yielded

    def rows(self) -> Iterator[list[Cell]]:
        number, empty_rows = 0, 0
        for row in self.table.iter(f"{_TABLE}table-row"):
            cells, repeats = self._cells(row, number), _count(row, "number-rows-repeated")
            number += repeats
            if not cells:  # a sheet ends in a million empty rows
                empty_rows += repeats
                continue
            if repeats > _MOST_REPEATS:
                raise too_large("repeats of one row", _MOST_REPEATS, self.file)
            if number > MAX_ROWS:
                raise too_large("rows", MAX_ROWS, self.file)
            yield from ([] for _ in range(empty_rows))
            yield from (list(cells) for _ in range(repeats))
            empty_rows = 0

    def _cells(self, row: Element, number: int) -> list[Cell]:
        cells, position = list[Cell](), 0
        for element in row:
            # A cell that a merged one covers may keep an old value, which nobody sees.
            value = _value(element) if element.tag == f"{_TABLE}table-cell" else ""
            start, position = position, position + _count(element, "number-columns-repeated")
            if value == "" or start > MAX_COLUMNS:
                continue
            cells += [""] * (start - len(cells)) + [value] * (min(position, MAX_COLUMNS + 1) - start)
            height, width = _count(element, "number-rows-spanned"), _count(element, "number-columns-spanned")
            if height > 1 or width > 1:
                self.merges.append(Merge(number, number + height, start, start + width))
        return cells


def sheets_of_ods(content: bytes, file: object) -> dict[str, OdsSheet]:
    """Return the sheets in a workbook's content.xml, by name."""
    document = parse(io.BytesIO(content), forbid_dtd=True)
    superscripts = {
        style.get(f"{_STYLE}name")
        for style in document.iter(f"{_STYLE}style")
        if any(re.match(r"super|[1-9]", own.get(f"{_STYLE}text-position", "")) for own in style)
    }
    for span in document.iter(f"{_TEXT}span"):
        if span.get(f"{_TEXT}style-name") in superscripts:
            span.text = raised(span.text or "")
    tables = document.iter(f"{_TABLE}table")
    return {table.get(f"{_TABLE}name", str(i)): OdsSheet(table, file) for i, table in enumerate(tables, 1)}


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, 1)), 1)


def _value(cell: Element) -> Cell:
    kind, text = cell.get(f"{_OFFICE}value-type"), " ".join(map(_text, cell.findall(f"{_TEXT}p")))
    stored = cell.get(f"{_OFFICE}value")
    if kind in ("float", "currency", "percentage") and stored is not None and not text.startswith("#"):
        return as_percentage(float(stored)) if kind == "percentage" else float(stored)
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", text).replace("T", " ").removesuffix(" 00:00:00")
    if kind is None and not text and cell.get(f"{_TABLE}formula"):
        return UNCALCULATED
    return text or cell.get(f"{_OFFICE}string-value", "")


def _text(paragraph: Element) -> str:
    for element in paragraph.iter():
        if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
            element.text = " "
    return "".join(paragraph.itertext())
