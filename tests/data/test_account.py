"""Properties of reading: every cell is accounted for, and neither layout nor format changes the result."""

import csv
import io
import zipfile
from contextlib import suppress
from xml.sax.saxutils import escape

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from locations import TESTS

from workbench import InputError, read_dataset
from workbench.data.account import NOT_READ, Entry, Ledger, Origin

ROOM = {"constants": {"p_MPa": 0.101325}}
NUMBER = st.integers(1, 9000).map(lambda n: n / 4)
RESULT = st.one_of(NUMBER, NUMBER, st.just("<0.5"), st.just(""))
MINOR = ["K", "Magnesium", "Ca2+", "Sulfate as S", "HCO3", "Silica", "TH"]


@st.composite
def analyses(draw):
    """Return the samples' names, and for each analyte its unit and results."""
    names = draw(
        st.lists(st.sampled_from(["A", "F", "I", "K", "well 7", "pond"]), min_size=2, max_size=4, unique=True)
    )

    def results(cells):
        return draw(st.lists(cells, min_size=len(names), max_size=len(names)))

    analytes = {"Temperature": ("°C", results(st.integers(5, 60).map(float)))}
    for name in draw(st.permutations(["Na", "Chloride", *sorted(draw(st.sets(st.sampled_from(MINOR))))])):
        unit = draw(st.sampled_from(["mg/L", "ppm", "µg/L", "meq/L"]))
        analytes[name] = unit, [draw(NUMBER), *results(RESULT if name in MINOR else NUMBER)[1:]]
    return names, analytes


def wide(names, analytes):
    header = ["Sample", *(f"{name} ({unit})" for name, (unit, _) in analytes.items())]
    return [header, *map(list, zip(names, *(cells for _, cells in analytes.values()), strict=True))]


def wide_with_units_row(names, analytes):
    return [["Sample", *analytes], ["", *(unit for unit, _ in analytes.values())], *wide(names, analytes)[1:]]


def transposed(names, analytes):
    rows = [[name, unit, 0.5, *cells] for name, (unit, cells) in analytes.items()]
    return [["Report 12"], ["Analyte", "Unit", "LOR", *names], *rows, ["Signed by the analyst"]]


def long(names, analytes):
    rows = [
        [sample, f"M{number}", name, *(("<", 0.5) if cell == "<0.5" else ("", cell)), unit]
        for number, (name, (unit, cells)) in enumerate(analytes.items())
        for sample, cell in zip(names, cells, strict=True)
    ]
    return [["Sample", "Method", "Analyte", "Qualifier", "Result", "Units"], *rows]


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(rows):
    book, raw = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(raw)
    return raw.getvalue()


def as_xls(rows):
    book, raw = xlwt.Workbook(encoding="utf-8"), io.BytesIO()
    sheet = book.add_sheet("analyses")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(raw)
    return raw.getvalue()


def as_ods(rows):
    def cell(value):
        kind = (
            'o:value-type="string"' if isinstance(value, str) else f'o:value="{value}" o:value-type="float"'
        )
        return f"<t:table-cell {kind}><x:p>{escape(str(value))}</x:p></t:table-cell>"

    spaces = {"o": "office", "t": "table", "x": "text"}
    declared = " ".join(
        f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items()
    )
    body = "".join(f"<t:table-row>{''.join(map(cell, row))}</t:table-row>" for row in rows)
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w") as archive:
        archive.writestr(
            "content.xml", f"<o:document-content {declared}><t:table>{body}</t:table></o:document-content>"
        )
    return raw.getvalue()


LAYOUTS = st.sampled_from([wide, wide_with_units_row, transposed, long])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("sheets") / "sheet"

    def read(raw):
        file.write_bytes(raw)
        return read_dataset(file, **ROOM)

    return read


@given(analyses(), LAYOUTS, st.sampled_from([as_csv, as_xlsx, as_xls, as_ods]))
def test_every_layout_and_format_gives_the_same_table(read, sheet, layout, save):
    expected = read(as_csv(wide(*sheet))).table
    pd.testing.assert_frame_equal(read(save(layout(*sheet))).table, expected, check_like=True)


def in_account(account, axis, used=(True, False)):
    return {number for numbers in account[axis][account["used"].isin(used)] for number in numbers}


@given(analyses(), LAYOUTS, st.data())
def test_every_cell_is_accounted_for_and_the_account_is_true(read, sheet, layout, data):
    rows = layout(*sheet)
    dataset = read(as_csv(rows))
    account = dataset.account
    places = [(i, j) for i, row in enumerate(rows, 1) for j, cell in enumerate(row, 1) if cell != ""]
    assert in_account(account, "rows") == {i for i, _ in places}
    assert in_account(account, "columns") >= {j for _, j in places}

    # A number changes the table if its row and its column are said to be used, and else it does not.
    numbers = [(i, j) for i, j in places if isinstance(rows[i - 1][j - 1], float) and "<" not in rows[i - 1]]
    i, j = data.draw(st.sampled_from(numbers))
    rows[i - 1][j - 1] += 1
    is_unused = i in in_account(account, "rows", [False]) or j in in_account(account, "columns", [False])
    assert read(as_csv(rows)).table.equals(dataset.table) == is_unused


def test_every_line_of_every_readable_case_is_accounted_for():
    accounts = {}
    for file in (TESTS / "cases").glob("*/*.csv"):
        with suppress(InputError):  # some are there to be refused, or need an option
            accounts[file] = read_dataset(file).account
    assert len(accounts) > 30
    for file, account in accounts.items():
        lines = enumerate(file.read_text(errors="replace").splitlines(), 1)
        assert in_account(account, "rows") >= {i for i, line in lines if any(map(str.isalnum, line))}, file
        assert NOT_READ not in set(account["meaning"]), file


def test_what_no_reader_mentions_is_listed_as_unused():
    ledger = Ledger()
    list(ledger.watch([(1, ["T", "", ""]), (2, ["", " "]), (3, [0.0, "", "note"])]))
    left = ledger.unaccounted([Entry(Origin([1], [1]), "T", True, "temperature")])
    assert [(str(entry.origin), entry.is_used) for entry in left] == [("row 3", False), ("column 3", False)]


def test_measurements_may_run_across_too(write):
    across = write("t/°C,25,25,50\nm_NaCl_mol_kg,1,2,1\nrho/(kg/m3),1036.2,1072.3,1026.0\n")
    assert read_dataset(across).table["rho_kg_m3"].tolist() == [1036.2, 1072.3, 1026.0]


def test_a_paper_in_thermoml_has_an_account():
    dataset = read_dataset(TESTS / "cases/thermoml/unknown_crystal.xml")
    assert in_account(dataset.account, "rows", [True]) == set(dataset.frame["row"])
