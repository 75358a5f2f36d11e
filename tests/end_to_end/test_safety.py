import io
import json
import zipfile

import pandas as pd
import pytest

import workbench
from workbench import InputError, load_parameters, read_dataset
from workbench.data.options import MAX_FILE_BYTES, MAX_ROWS
from workbench.reporting.pages import fit as fit_page

STUDY = 'model = "critical-temperature"\nsolute = "CaCl2"\ndata = ["oakes_CaCl2_critical_temperature"]\n'
HOSTILE = r"=cmd|<script>alert(1)</script> $\frac{$ [x](y) ../../up; END \input{a}"


@pytest.mark.slow
def test_size_limits(write, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for path in (
        tmp_path / "huge.csv",
        write("T_K\n" + "1\n" * (MAX_ROWS + 1), "long.csv"),
        write("T_K," + "a" * 200_000, "line.csv"),
        write("T_K,p_MPa," + "a," * 2000 + "a\n300,1", "wide.csv"),
    ):
        with pytest.raises(InputError, match="limit"):
            read_dataset(path)


def test_zip_bomb(write):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 40_000_000)
    with pytest.raises(InputError, match="would unpack"):
        read_dataset(write(packed.getvalue(), "bomb.xlsx"))
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_dataset(write(b"PK\x03\x04 damaged", "damaged.xlsx"))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><DataReport>&b;</DataReport>', "entities"),
        ('<!DOCTYPE a [<!ENTITY a SYSTEM "other.txt">]><DataReport>&a;</DataReport>', "entities"),
        ("<a>" * 5000 + "</a>" * 5000, "nesting"),
        ("<DataReport>", "malformed"),
    ],
    ids=["expansion", "external", "deep", "cut short"],
)
def test_hostile_xml(write, body, message):
    with pytest.raises(InputError, match=message):
        read_dataset(write('<?xml version="1.0"?>' + body, "a.xml"))


@pytest.mark.parametrize("depth", [50, 50_000])
def test_deep_nesting(write, depth):
    with pytest.raises(InputError, match="nesting"):
        load_parameters(write('{"a":' + "[" * depth + "]" * depth + "}", "a.json"))
    with pytest.raises(InputError, match="nesting"):
        workbench.fit(write("a = " + "[" * depth + "]" * depth, "a.toml"))


@pytest.mark.parametrize(
    "expression", ["open('made', 'w')", "q2.real", "9**9**9", "[q2][0]", "'a' * 9", "open", "q3"]
)
def test_a_tie_runs_no_code(cli, write, tmp_path, expression):
    run = cli("fit", write(STUDY + f'[parameters.q3]\nexpr = "{expression}"', "a.toml"), "--out", "out")
    assert (run.code, "q3" in run.err) == (2, True)
    assert not (tmp_path / "made").exists()


def test_a_stored_model_name_imports_nothing(write):
    with pytest.raises(InputError, match="there is no model"):
        workbench.fit(write(STUDY.replace("critical-temperature", "os:getcwd", 1), "a.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("solute", "solut"), "unknown key 'solut'. Did you mean 'solute'"),
        (STUDY.replace("model", "modle"), "Did you mean 'model'"),
        (STUDY + '[[exclude]]\nrows = [2]\nreasn = "x"', "Did you mean 'reason'"),
        (STUDY + "[[exclude]]\nrows = [2]", "reason"),
        (STUDY + "[parameters.q9]\nvalue = 1", "no parameter 'q9'"),
        (STUDY + "[conventions]\nalpha = 1", "unknown key 'alpha'"),
        ("format_version = 2\n" + STUDY + "novel = 1", "format_version 2 is newer"),
        ("", "model"),
    ],
)
def test_mistakes_in_a_study(write, text, message):
    with pytest.raises(InputError, match=message):
        workbench.fit(write(text, "a.toml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(write, encoding):
    text = ("# café\n" + STUDY.replace("model =", "model\xa0=")).replace("\n", "\r\n")
    assert workbench.fit(write(text, "a.TOML", encoding)).study.model == "critical-temperature"


def test_a_newer_parameter_file_is_refused_by_name(write):
    with pytest.raises(InputError, match="format_version 7 is newer"):
        load_parameters(write(json.dumps({"format_version": 7, "anything": 1}), "a.json"))


@pytest.mark.slow
def test_a_sources_name_stays_text(generate, tmp_path):
    table = generate(noise=0.05).assign(source=HOSTILE)
    result = workbench.fit(model="pitzer-volume", data=table, title=HOSTILE, out=tmp_path / "deep/out")
    assert [path.name for path in tmp_path.iterdir()] == ["deep"]
    assert "<script>alert" not in (tmp_path / "deep/out/report.html").read_text(encoding="utf-8")
    markdown = (tmp_path / "deep/out/report.md").read_text(encoding="utf-8")
    assert "<script>" not in markdown
    assert "[x](y)" not in markdown
    assert set(pd.read_csv(tmp_path / "deep/out/residuals.csv")["source"]) == {"'" + HOSTILE}
    assert r"\input{" not in workbench.export_parameters(result.parameters, "latex")
    mixture = workbench.fit("nacl-cacl2-isopiestic", title=HOSTILE + "\nEND").parameters
    comments = workbench.export_parameters(mixture, "phreeqc").partition("\nPITZER\n")[0]
    assert all(line.startswith("#") and not set(";\\") & set(line) for line in comments.splitlines())


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.slow
def test_a_failed_run_leaves_earlier_results_whole(cli, tmp_path, monkeypatch, stop_drawing, failure):
    stop_drawing()
    cli("fit", "nacl-cacl2-isopiestic", "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def fail(*_):
        raise failure

    monkeypatch.setattr(fit_page, "save_csv", fail)
    assert cli("fit", "kcl-cacl2-isopiestic", "--out", "out").code in (2, 130)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.slow
def test_no_command_overwrites_its_input(cli, write, generate, stop_drawing):
    stop_drawing()
    text = generate(noise=0.05).to_csv(index=False)
    for name, command in (
        ("residuals.csv", ["fit", "--model", "pitzer-volume", "--data"]),
        ("sources.csv", ["compare"]),
    ):
        path = write(text, name)
        run = cli(*command, name, "--out", ".")
        assert (run.code, "overwrite" in run.err, path.read_text()) == (2, True, text)


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_a_file_in_place_of_the_folder_is_refused_before_any_work(cli, write, command):
    taken = write("mine", "notes")
    run = cli(command, write("not a table"), "--out", taken / "results")
    assert run.code != 0
    assert "cannot write here: notes is a file" in run.err
    assert taken.read_text() == "mine"
