"""What each column is for, in a table that has an analyte in each row."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import mean

from workbench.chemistry.units import find_unit
from workbench.data.account import Entry, Origin
from workbench.data.readers.formats.cells import Cell, cell_text, filled, is_missing, is_number, line_text
from workbench.data.readers.layouts.qualifiers import is_result, marks_in, qualified, side_of_results, unclear
from workbench.data.readers.meaning.headers import CONCENTRATION, parse_header
from workbench.data.readers.meaning.ion_headers import ION, concentration_unit, header_among_ions, split_unit

# Words in the titles of columns
ANALYTE = {"analyte", "analytes", "parameter", "parameters", "determinand", "constituent", "constituents"}
ANALYTE |= {
    "characteristic",
    "ion",
    "ions",
    "species",
    "component",
    "element",
    "variable",
    "property",
    "test",
}
ANALYTE |= {"cation", "cations", "anion", "anions", "compound"}
_NAMES_SAMPLE = ("sample", "well", "site", "station", "location", "activity", "id", "identifier", "name")
_TELLS_SAMPLES_APART = {"date", "time", "year", "depth", "temp", "temperature"}
OF_SAMPLE = {*_NAMES_SAMPLE, *_TELLS_SAMPLES_APART}
_OF_RESULT = {
    "result",
    "results",
    "value",
    "values",
    "concentration",
    "concentrations",
    "conc",
    "amount",
    "content",
    "measure",
}
_OF_RESULT |= {"measured", "reported", "final", "numeric"}
# The titles of columns that are about the analysis. With a number, as in BG-1, such a word is a sample.
_OF_ANALYSIS = re.compile(
    r"\b(limits?|lod|loq|lor|mdl|mrl|dl|rl|pql|bg|method|guideline|grenzwert|mcl|criteri\w+|dilution|cas"
    r"|uncertainty|error|precision|sd|molar mass|(molecular|atomic|equivalent|formula) (weight|mass)"
    r"|charge|valenc[ey]|trigger|threshold|analy[sz](ed|is) (date|time|on)|date analy[sz]ed|analysis start"
    r"|prep\w*)\b(?! \d{1,3}$)|^(standard|analy[sz]ed)$"
)
_FRACTION = re.compile(r"(?i)(total )?(dissolved|diss|(un)?filtered|total|tot|recoverable|suspended)\b.*")
_FRACTION_LETTERS = {"d": "dissolved", "t": "total", "n": ""}
_MOST_ROWS_JUDGED = 2000


def title_words(title: str) -> list[str]:
    """Split a title into words, also where they are run together as in ResultMeasureValue."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-zD])", " ", title[:200]).lower())


def is_titled_result(title: str) -> bool:
    words = title_words(split_unit(title)[0])
    return bool(words) and (set(words) <= _OF_RESULT or words[0] in ("result", "value"))


def _holds_formulas(words: str, texts: list[str]) -> bool:
    is_titled = re.search(r"speciation|(reported|expressed) as|^as$", words) is not None
    return is_titled or any(re.fullmatch(r"(?i)as ([a-z]|\w*\d\w*)", text) for text in texts)


def _holds_units(words: str, texts: list[str]) -> bool:
    units = [text for text in texts if len(text) > 1 and (find_unit(text) or concentration_unit(text))]
    return re.fullmatch("units?|uom", words) is not None or 2 * len(units) > len(texts)


class ResultColumns:
    """Sorts the columns into results, remarks on each result, facts about each sample, and the rest.

    Attributes:
        results: The indices of the columns of results.
        of_samples: The index of each column that has one value for a sample, by its title.
        groups: For each row, a key that the rows of one sample share.
        entries: The account of the columns that only make the layout.
        left_out: The columns that are not used, by their titles.
    """

    def __init__(self, heads: list[list[Cell]], body: list[list[Cell]], label: int) -> None:
        self.body, self.label = body, label
        width = len(body[0]) if body else label + 1
        self.titles = [line_text([cells[j] for cells in heads]) for j in range(width)]
        self._titled_results = {
            j for j in range(width) if any(is_titled_result(cell_text(own[j])) for own in heads)
        }
        self.entries, self.left_out = list[Entry](), dict[str, Origin]()
        self.of_samples, self.groups = dict[str, int](), list[tuple[str, ...]]([()] * len(body))
        self._unit, self._fraction, self._counted_as = list[int](), list[int](), list[int]()
        self._marks: dict[int, list[str]] = {}
        is_ion = [(h := header_among_ions(cell_text(cells[label]))) and h.role == ION for cells in body]
        self._judged = ([cells for cells, own in zip(body, is_ion, strict=True) if own] or body)[
            :_MOST_ROWS_JUDGED
        ]

        others = [j for j in range(width) if j != label and not self._takes_as_remark(j)]
        self.results = self._results_among(others)
        self._side = side_of_results(self._marks, self.results)
        self._group_by([j for j in others if j not in self.results])
        self._note(label, "the analytes")
        for j in self.results:
            self._note(j, "results")

    def _note(self, j: int, meaning: str) -> None:
        self.entries.append(Entry(Origin(columns=[j + 1]), self.titles[j], True, meaning))

    def _leave_out(self, j: int) -> None:
        title = self.titles[j] or f"column {j + 1}"
        self.left_out[f"{title} (column {j + 1})" if title in self.left_out else title] = Origin(
            columns=[j + 1]
        )

    def _texts(self, j: int) -> list[str]:
        return [cell_text(cells[j]) for cells in self._judged if not is_missing(cells[j])]

    def _takes_as_remark(self, j: int) -> bool:
        """Take a column that says something of each result, and say whether it is one."""
        title, texts, cells = self.titles[j], self._texts(j), [row[j] for row in self.body]
        words, is_text = " ".join(title_words(title)), not any(map(is_number, texts))
        if not filled(cells):
            self.entries += [Entry(Origin(columns=[j + 1]), title, False, "it is empty")] if title else []
        elif (marks := marks_in(title, cells)) and (is_text or re.search("detect|censor|reportable", words)):
            self._marks[j] = marks
            self._note(j, "marks such as < on the results")
        elif is_text and _holds_formulas(words, texts):
            self._counted_as.append(j)
            self._note(j, "the formula as which a result is reported")
        elif _OF_ANALYSIS.search(words) or "±" in title:
            self._leave_out(j)
        elif is_text and _holds_units(words, texts):
            self._unit.append(j)
            self._note(j, "the unit of each result")
        elif is_text and texts and ("fraction" in words or all(map(_FRACTION.fullmatch, texts))):
            self._fraction.append(j)
            self._note(j, "whether a result is dissolved or total")
        else:
            return False
        return True

    def _results_among(self, columns: list[int]) -> list[int]:
        numeric = [
            j for j in columns if (texts := self._texts(j)) and 2 * sum(map(is_result, texts)) >= len(texts)
        ]
        if self._has_repeats():  # each row is one result, and other numbers describe its sample
            candidates = [j for j in numeric if not self._is_of_sample(j, is_long=True)]
            return [j for j in candidates if j in self._titled_results] or candidates or numeric
        # Each column is a sample, unless one is plainly called the result. "Conc" may be a concentrate.
        samples = [j for j in numeric if not self._is_of_sample(j, is_long=False)]
        titled = [j for j in samples if j in self._titled_results and not self._is_of_sample(j, is_long=True)]
        is_plain = any(re.search("(?i)result|value", self.titles[j]) for j in titled)
        others_describe = all(self._is_of_sample(j, is_long=True) for j in samples if j not in titled)
        return titled if titled and (is_plain or others_describe) else samples

    def _is_of_sample(self, j: int, is_long: bool) -> bool:
        """Say whether a column of numbers describes the sample, as its temperature or depth does."""
        header, words = parse_header(self.titles[j]), title_words(self.titles[j])
        if (
            header
            and header.unit
            and header.role != CONCENTRATION
            and header.unit.kind != "number"
            and not header.assumed
        ):
            return True
        is_name = bool(OF_SAMPLE.intersection(words)) and set(words) <= {
            *OF_SAMPLE,
            "no",
            "number",
            "code",
            "lab",
        }
        return is_long and (
            is_name or not {"ph", "lat", "latitude", "longitude", *_TELLS_SAMPLES_APART}.isdisjoint(words)
        )

    def _analytes(self) -> list[tuple[str, ...]]:
        return [
            (cell_text(cells[self.label]), self._text(i, self._unit), *self.remarks(i))
            for i, cells in enumerate(self.body)
        ]

    def _has_repeats(self) -> bool:
        return len(set(self._analytes())) < len(self.body)

    def _group_by(self, columns: list[int]) -> None:
        """Find the samples, and keep the columns that have one value for each."""
        analytes = self._analytes()

        def rank(j: int) -> int:
            words = title_words(self.titles[j])
            if _TELLS_SAMPLES_APART.intersection(words):
                return len(_NAMES_SAMPLE)
            return min(
                (i for i, word in enumerate(_NAMES_SAMPLE) if word in words), default=len(_NAMES_SAMPLE) + 1
            )

        def distinct_results(groups: Sequence[object]) -> int:
            return len(set(zip(groups, analytes, strict=True)))

        for place, j in enumerate(sorted(columns, key=rank)):
            texts = [cell_text(cells[j]) for cells in self.body]
            names_samples = place == 0 and rank(j) < len(_NAMES_SAMPLE)
            if names_samples:  # a name may stand only on the first row of its sample
                for i in range(1, len(texts)):
                    texts[i] = texts[i] or texts[i - 1]
            finer = [(*group, text) for group, text in zip(self.groups, texts, strict=True)]
            separates = distinct_results(finer) > distinct_results(self.groups)
            may_split = names_samples or separates or rank(j) == len(_NAMES_SAMPLE)
            # A column that differs from result to result, such as an analysis number, splits nothing.
            sizes = list(Counter(finer).values())
            # Samples have several results each. Names and dates may leave a few with only one.
            is_known_key = rank(j) <= len(_NAMES_SAMPLE)
            has_samples = (
                (mean(sizes) >= 2 or (names_samples and max(sizes) > 1)) if is_known_key else min(sizes) > 1
            )
            if may_split and self._varies(j) and has_samples:
                self.groups = finer
        for j in columns:
            if self._varies(j):
                self._leave_out(j)
            else:
                title = self.titles[j] or f"column {j + 1}"
                self.of_samples[f"{title} (column {j + 1})" if title in self.of_samples else title] = j

    def _varies(self, j: int) -> bool:
        """Say whether a column has several values within one sample."""
        pairs = {
            (group, cell_text(cells[j]))
            for group, cells in zip(self.groups, self.body, strict=True)
            if cells[j] != ""
        }
        return len(pairs) > len({group for group, _ in pairs})

    def _text(self, i: int, columns: list[int]) -> str:
        cell = self.body[i][columns[0]] if columns else ""
        return "" if is_missing(cell) else cell_text(cell)

    def unit(self, i: int, j: int) -> str:
        """Return the unit of the result in row i and column j. Of several columns of units, it has one."""
        # The units stand after their results, unless every column of them stands before one.
        before = side_of_results(self._unit, self.results) == 1
        return self._text(i, sorted(self._unit, key=lambda k: ((k < j) != before, abs(k - j))))

    def remarks(self, i: int) -> tuple[str, str]:
        """Return the fraction of row i, such as 'dissolved', and its formula, such as 'as S'."""
        fraction, formula = self._text(i, self._fraction).lower(), self._text(i, self._counted_as)
        counted_as = formula if not formula or formula.lower().startswith("as ") else f"as {formula}"
        return _FRACTION_LETTERS.get(fraction, fraction), counted_as

    def result(self, i: int, j: int) -> Cell:
        """Return the result in row i and column j, with any mark that another column puts on it."""
        cell = self.body[i][j]
        for k, marks in self._marks.items():
            is_its_own = self._side is not None and k + self._side == j  # the marks stand on the usual side
            if len(self.results) == 1 or is_its_own:
                cell = qualified(cell, marks[i])
            elif not self._side and (abs(k - j) == 1 or len(self._marks) == 1):
                cell = unclear(cell, marks[i])
        return cell
