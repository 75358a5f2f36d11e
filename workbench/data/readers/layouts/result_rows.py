"""What each row is for, in a table that has an analyte in each row."""

from workbench.data.readers.formats.cells import Cell, cell_text, filled, line_text
from workbench.data.readers.formats.text_table import Row
from workbench.data.readers.layouts.plain import is_rule
from workbench.data.readers.layouts.qualifiers import is_result
from workbench.data.readers.layouts.result_columns import ANALYTE, OF_SAMPLE, title_words
from workbench.data.readers.meaning.ion_headers import (
    ION,
    concentration_unit,
    header_among_ions,
    ion_header,
    split_unit,
)

# The words that lead a row of headers
_IN_A_CORNER = (ANALYTE | OF_SAMPLE) - {"depth", "temp", "temperature"}


def _with_units_spread(row: Row) -> Row:
    """Return an upper row of headers in which a cell with a unit holds until the next cell."""
    number, cells = row
    spread = list(cells)
    for j in range(1, len(cells)):
        if not filled([cells[j]]) and split_unit(cell_text(spread[j - 1]))[1]:
            spread[j] = spread[j - 1]
    return number, spread


class ResultRows:
    """Sorts rows of equal length. `label` is the index of the column that names the analytes.

    Attributes:
        heads: The rows that head the columns.
        body: The rows of results.
        headings: For each row of the body, the cells of the heading of its section, if it has one.
        text: All the other rows.
    """

    def __init__(self, rows: list[Row], label: int) -> None:
        self.label = label
        sure = self._sure_results(rows)
        columns = (j for j in range(len(rows[0][1])) if j != label)
        self.numeric = [j for j in columns if any(is_result(rows[i][1][j]) for i in sure)]
        head_indices = [i for i in range(min(sure, default=0)) if self._is_head(rows[i][1])]
        self.heads = [_with_units_spread(rows[i]) for i in head_indices[:-1]] + [
            rows[i] for i in head_indices[-1:]
        ]
        self.body, self.headings, self.text = list[Row](), list[list[Cell]](), list[Row]()

        heading = list[Cell]()
        for i, (number, cells) in enumerate(rows):
            if i in head_indices:
                continue
            is_below_heads = i > max(head_indices, default=-1)
            # Above the headers, only a row with a value for each of several samples is a row of results.
            is_placed = is_below_heads or (len(self.numeric) > 1 and self._share_filled(cells) == 1)
            if is_placed and cell_text(cells[label]) and not self._is_heading(cells):
                self.body.append((number, cells))
                self.headings.append(heading)
            else:
                self.text.append((number, cells))
                # An ion that has no result starts no new section.
                heading = cells if is_below_heads and not ion_header(line_text(cells)) else heading

    def _sure_results(self, rows: list[Row]) -> list[int]:
        """Return the indices of the rows that surely hold results: the rows of ions, if there are any."""
        found = {
            i: header_among_ions(cell_text(cells[self.label]))
            for i, (_, cells) in enumerate(rows)
            if cell_text(cells[self.label]) and any(map(is_result, cells))
        }
        known = [i for i, header in found.items() if header]
        return [i for i, header in found.items() if header and header.role == ION] or known or list(found)

    def _share_filled(self, cells: list[Cell]) -> float:
        return len(filled([cells[j] for j in self.numeric])) / max(len(self.numeric), 1)

    def _has_results(self, cells: list[Cell]) -> bool:
        return any(is_result(cells[j]) for j in self.numeric)

    def _is_led_by_corner(self, cells: list[Cell]) -> bool:
        return not _IN_A_CORNER.isdisjoint(title_words(cell_text(cells[self.label])))

    def _is_head(self, cells: list[Cell]) -> bool:
        """Say whether a row above the first result heads the columns, and is no title."""
        share, has_label = self._share_filled(cells), bool(filled(cells[: self.label + 1]))
        is_statement = line_text(cells[:1]).endswith(":")  # such as "Client:", with its value beside it
        # A sample's name may be merged over several columns, so not every column need have a cell.
        is_merged = share > 0 and (
            not has_label or (share > 0.3 and len(filled(cells)) > 2 and not is_statement)
        )
        # Samples may have numbers for names, so a row of numbers is told by the word that leads it.
        names_samples = not cell_text(cells[self.label]) or self._is_led_by_corner(cells)
        return (
            (share > 0.5 or is_merged)
            and not is_rule(cells)
            and (names_samples or not self._has_results(cells))
        )

    def _is_heading(self, cells: list[Cell]) -> bool:
        """Say whether a row among the results is the title of a section, or a further row of headers."""
        if len(filled(cells)) == 1 or any(cells == own for _, own in self.heads):
            return True
        has_only_units = all(concentration_unit(cell_text(cells[j])) for j in self.numeric)
        names_analytes = not ANALYTE.isdisjoint(title_words(cell_text(cells[self.label])))
        return not self._has_results(cells) and (has_only_units or names_analytes)
