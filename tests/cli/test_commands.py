import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import pandas as pd
import pytest

from workbench import bundled_datasets
from workbench.parallel import each, may_fork
from workbench.resources import bundled

DRAWS_PDFS = True


def test_help_imports_nothing_heavy():
    code = (
        "import sys, workbench.cli.main; sys.exit(bool({'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_list(cli):
    names = cli("list").table.groupby("kind")["name"].apply(set)
    assert len(names["model"]) == 8
    assert names["study"] <= names["parameter set"]
    assert {"rowland-ki", "safarov-cacl2", "shibue-cacl2", "holmes-mgcl2", "yang-kcl-cacl2"} <= names[
        "parameter set"
    ]


def test_every_dataset_has_its_credit_and_both_forms_of_volume():
    for dataset in bundled_datasets():
        record = dataset.record
        assert all(
            [record.citation, record.origin, record.licence, record.kind, record.stated_uncertainty]
        ), dataset.name
        caveats = " ".join([record.origin, *record.notes])
        assert record.kind == "generated" or "not checked against the printed original" in caveats
        assert len(dataset) == len(dataset.path.read_text(encoding="utf-8").splitlines()) - 1
        assert not dataset.unused_notice()
        if "volume" in dataset.name:
            assert dataset.frame[["rho_kg_m3", "Vphi_cm3_mol"]].notna().all().all()


def test_predict_lists_and_saturation(cli):
    table = cli("predict", "cacl2-volume", "--T", "298.15,473.15,600", "--p", "sat,30", "--m", "1").table
    assert len(table) == 6
    assert table["p_MPa"][2] == pytest.approx(1.5549, abs=1e-4)
    assert table["in_range"].tolist() == [True] * 4 + [False] * 2
    assert (
        (table["rho_low_kg_m3"] < table["rho_kg_m3"]) & (table["Vphi_cm3_mol"] < table["Vphi_high_cm3_mol"])
    ).all()
    assert (
        len(cli("predict", "rowland-ki", "--T", "300,310", "--p", "1,2", "--m", "1,2", "--paired").table) == 2
    )


def test_predict_marks_gaps_and_warns(cli):
    run = cli("predict", "cacl2-volume", "--T", "323.15,560,600", "--p", "30,95,30", "--m", "1", "--paired")
    assert run.table[["in_range", "in_gap"]].to_numpy().tolist() == [
        [True, False],
        [True, True],
        [False, False],
    ]
    assert "1 state outside the range" in run.err
    assert "1 state in a gap" in run.err


def test_predict_at_a_file_keeps_every_row(cli, write):
    run = cli("predict", "rowland-cacl2", "--at", write("t (°C);p/bar;m\n100;300;3\n;300;3\n200;600;1\n"))
    assert run.table["Vphi_cm3_mol"].round(4).fillna(0).tolist() == [28.9513, 0, 10.7914]
    assert "row 3" in run.err


def test_predict_mixtures_and_conventions(cli):
    assert len(cli("predict", "nacl-cacl2-isopiestic", "--m", "NaCl=1,2", "--m", "CaCl2=0.5").table) == 2
    row = cli(
        "predict",
        "holmes-mgcl2",
        "--T",
        "298.15",
        "--p",
        "40",
        "--m",
        "3",
        "--convention",
        "volume_equation=eq9",
    ).table.iloc[0]
    assert row["Vphi_cm3_mol"] == row["Vphi_eq9_cm3_mol"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict rowland-cacl --T 300 --p 1 --m 1", "Did you mean 'rowland-cacl2'"),
        ("predict rowland-cacl2 --T 25 --p 1 --m 1", "°C"),
        ("predict rowland-cacl2 --T 500 --p 0.5 --m 1", "steam"),
        ("predict rowland-cacl2 --T 300 --p 1 --m=-1", "not a possible value"),
        ("predict rowland-cacl2 --T 300bar --p 1 --m 1", "not a list of numbers"),
        ("predict rowland-cacl2 --T 300 --p 1", "m_mol_kg"),
        ("predict nacl-cacl2-isopiestic --m NaCl=1", "m_CaCl2_mol_kg"),
        ("show absent.csv", "no such file"),
        ("show safarov_volume --solute KI", "no rows of KI"),
        ("fit --model pitzer-volume --data alghafri2012_volume --out out", "--solute"),
        (
            "fit --model pitzer-volume --data safarov_volume --prior rowland-mgcl2 --solute CaCl2 --out out",
            "set for MgCl2",
        ),
        (
            "fit --model pitzer-volume --data white1987_CaCl2_heat_capacity --out out",
            "nothing that pitzer-volume fits",
        ),
        ("fit --model pitzer-volume --solute CaCl2 --data romankiw_chou1983_volume --out out", "flagged"),
        ("fit --out out", "nothing to fit"),
        ("isotherm rowland-cacl2", "no solids"),
        ("export shibue-cacl2 --format phreeqc", "cannot be exported"),
        ("reproduce rolwand", "Did you mean 'rowland'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, message):
    run = cli(*arguments.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_written_study_repeats_the_fit_byte_for_byte(
    cli, write, generate, tmp_path, monkeypatch, stop_drawing
):
    write(generate(noise=0.05).to_csv(index=False), "mine.csv")
    cli(
        "fit",
        "--model",
        "pitzer-volume",
        "--data",
        "mine.csv",
        "oakes1990_volume",
        "--prior",
        "rowland-cacl2",
        "--out",
        "first",
    )
    monkeypatch.chdir(tmp_path / "first")
    assert cli("fit", "study.toml", "--out", "../second").code == 0
    first, second = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("first", "second")
    )
    assert first == second
    stop_drawing()
    assert cli("fit", "study.toml", "--out", ".").code == 0
    stored = json.loads(first["parameters.json"])
    assert {
        "format_version",
        "model",
        "conventions",
        "solutes",
        "parameters",
        "covariance",
        "range",
        "statistics",
    } <= set(stored)
    assert stored["provenance"]["datasets"][1]["doi"] == "10.1021/je00061a022"
    assert str(tmp_path).encode() not in b"".join(first.values())


@pytest.mark.slow
def test_isotherm_with_its_diagram(cli, tmp_path):
    table = cli("isotherm", "yang-nacl-cacl2", "--out", "out").table
    assert table.query("kind == 'invariant'")["solid"].tolist() == ["NaCl+CaCl2.2H2O"]
    assert {"phase-diagram.png", "phase-diagram.pdf", "tie-lines.csv"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


@pytest.mark.parametrize("name", bundled("parameter set"))
@pytest.mark.slow
def test_every_set_exports(cli, name):
    table = cli("export", name, "--format", "csv").table
    latex = cli("export", name, "--format", "latex").out
    assert latex.count(r"\\") == len(table) + 1
    assert latex.isascii()
    assert pd.api.types.is_float_dtype(table["value"])


def test_a_terminal_gets_each_quantity_with_its_uncertainty_and_unit(cli, monkeypatch):
    state = ("predict", "cacl2-volume", "--T", "373.15", "--p", "30", "--m", "3")
    piped = cli(*state).table.iloc[0]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    value, u = map(float, re.search(r"ρ +([\d.]+) ± ([\d.]+) +kg/m³", cli(*state).out).groups())
    assert (value, u) == pytest.approx((piped["rho_kg_m3"], piped["u_rho_kg_m3"]), abs=0.05 * u)
    chosen = cli(*state, "--m", "1,2,3,4,5", "--columns", "Vphi_cm3_mol").out
    assert "φV" in chosen
    assert "kg/m³" not in chosen


def test_columns_are_chosen_for_csv_too(cli):
    state = ("predict", "rowland-cacl2", "--T", "300", "--p", "1", "--m", "3", "--columns")
    assert list(cli(*state, "rho_kg_m3,T_K").table) == ["rho_kg_m3", "T_K"]
    refused = cli(*state, "rho")
    assert refused.code == 2
    assert "rho_kg_m3" in refused.err


def test_a_comment_is_passed_in_silence_but_not_a_row_that_is_commented_out(cli, write):
    table = "# From our notebook, page 12\nT/K,p/MPa,m_NaCl_mol_kg,rho/(kg/m3)\n300,1,1,1036\n"
    assert cli("show", write(table)).err == ""
    assert "row 4" in cli("show", write(table + "#300,1,2,1072\n")).err


def test_work_is_not_forked_while_a_thread_runs():
    def processes():
        return set(each(lambda _: os.getpid(), range(4), "Testing"))

    with ThreadPoolExecutor(1) as pool:
        context = copy_context()
        context.run(may_fork.set, True)
        assert pool.submit(context.run, processes).result() == {os.getpid()}


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing is forked")
def test_work_that_is_started_goes_on_while_the_caller_does_other_things():
    code = """if True:
        from multiprocessing import Barrier
        from workbench.parallel import may_fork, started

        may_fork.set(True)
        everyone = Barrier(3, timeout=60)
        with started(lambda item: (everyone.wait(), item)[1], "ab", "Testing") as results:
            everyone.wait()
            print(*results)
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "a b\n"
