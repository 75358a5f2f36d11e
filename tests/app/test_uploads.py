"""What the app makes of the files that are dropped on it."""

import json
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import workbench
from workbench import InputError
from workbench.app import jobs, uploads
from workbench.app.draft import Draft

TABLE = "solute,T_K,p_MPa,m_mol_kg,rho_kg_m3\nNaCl,298.15,0.1,1,1036.1\nNaCl,298.15,0.1,2,1072.3\n"


@pytest.fixture
def drop(tmp_path, monkeypatch):
    """Take files in as a worker does: in a folder of their own, and confined to it."""
    (folder := tmp_path / "dropped").mkdir()
    monkeypatch.chdir(folder)

    def drop(files, draft=None):
        for name, content in files.items():
            if isinstance(content, dict):
                with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
                    for member, text in content.items():
                        archive.writestr(member, text)
            elif content is not None:
                (folder / name).write_text(content, encoding="utf-8")
        with workbench.confined_to(folder):
            intake = uploads.take_in(draft or Draft(), list(files))
        return intake.draft, intake.refusals + intake.notes

    return drop


def study_of(*tables, more=""):
    return f'model = "pitzer-volume"\ndata = {json.dumps(tables)}\n{more}'


def test_a_file_that_is_too_large_is_refused_as_by_the_command_and_the_others_go_in(drop, tmp_path):
    with open("huge.csv", "wb") as file:
        file.truncate(257 * 2**20)
    draft, refusals = drop({"huge.csv": None, "good.csv": TABLE, "letter.txt": "Dear colleague"})
    assert [table["name"] for table in draft.tables] == list(draft.files) == ["good.csv"]
    with pytest.raises(InputError, match="over the limit") as refused:
        workbench.read_dataset("huge.csv")
    assert refusals[0] == str(refused.value)
    assert refusals[1].startswith("letter.txt: ")


def test_a_workbook_of_several_tables_is_kept_for_its_sheet_to_be_chosen(drop):
    with pd.ExcelWriter("book.xlsx") as book:
        for sheet in ("first", "second"):
            workbench.read_dataset("oakes1990_volume").table.to_excel(book, sheet_name=sheet, index=False)
    draft, _ = drop({"book.xlsx": None})
    reading = jobs.inspect(draft).readings[0]
    assert ("--sheet" in reading.error, reading.outline.sheets) == (True, ["first", "second"])
    assert jobs.inspect(draft.with_options(0, sheet="second")).readings[0].rows > 30


def test_a_study_finds_the_files_that_came_with_it_wherever_they_were(drop):
    files = {
        "s.toml": study_of("../../a.csv", "C:\\lab\\b.csv", "safarov_volume"),
        "a.csv": TABLE,
        "b.csv": TABLE,
    }
    draft, messages = drop(files | {"a.record.toml": 'label = "A"', "c.csv": TABLE})
    assert [table["name"] for table in draft.tables] == ["a.csv", "b.csv", "safarov_volume"]
    assert set(draft.files) == {"a.csv", "b.csv", "a.record.toml"}
    assert messages == ["c.csv: the study does not name it. Drop it again to add it."]


def test_two_files_of_one_name_are_not_taken_for_each_other(drop):
    with pytest.raises(InputError, match="two different files called t"):
        drop({"s.toml": study_of("one/t.csv", "two/t.csv"), "t.csv": TABLE})


def test_in_a_zip_file_the_path_decides_and_nothing_is_written_outside(drop, tmp_path):
    members = {
        "w/study.toml": study_of("t.csv"),
        "w/report/t.csv": "other",
        "w/t.csv": TABLE,
        "../out.csv": "x",
    }
    draft, _ = drop({"work.zip": members})
    assert draft.files["t.csv"].read_text() == TABLE
    assert not (tmp_path / "out.csv").exists()


def test_a_damaged_or_swollen_zip_file_is_refused(drop, monkeypatch):
    with pytest.raises(InputError, match="not a readable zip file"):
        drop({"work.zip": "text"})
    monkeypatch.setattr(uploads, "_MOST_UNPACKED_MB", 1)
    with pytest.raises(InputError, match="more than the limit"):
        drop({"work.zip": {"study.toml": " " * 2**21}})


def test_removing_a_table_removes_its_rules_and_its_file(drop):
    draft, _ = drop({"a.csv": TABLE, "b.csv": TABLE})
    rules = [{"source": source, "rows": [2], "reason": "why"} for source in "ab"]
    left = draft.with_keys(exclude=rules).without_table(0, {"a"})
    assert (left.exclusions, list(left.files)) == (rules[1:], ["b.csv"])


@pytest.mark.parametrize(
    ("edited", "is_kept"),
    [
        (TABLE.replace("1036.1", "1036.2"), True),
        (TABLE.replace("NaCl", "NaCl,298.15,0.1,0.5,1017.1\nNaCl", 1), False),
    ],
    ids=["another row is corrected", "a row is inserted"],
)
def test_an_edited_file_keeps_only_the_exclusions_whose_rows_are_the_same(drop, edited, is_kept):
    draft, _ = drop({"a.csv": TABLE})
    draft = draft.with_keys(exclude=[{"source": "a", "rows": [3], "reason": "a bubble"}])
    Path(uploads.EARLIER).mkdir()
    Path("a.csv").rename(Path(uploads.EARLIER, "a.csv"))
    draft, notes = drop({"a.csv": edited}, draft)
    assert (bool(draft.exclusions), any("a bubble" in note for note in notes)) == (is_kept, not is_kept)


def test_without_the_extra_the_command_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    run = cli("app")
    assert (run.code, 'pip install ".[app]"' in run.err) == (2, True)
