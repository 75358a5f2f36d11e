"""What the command says, and what it keeps for --verbose."""

import os
import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from locations import ROOT, TESTS

import workbench
from workbench import load_parameters

SHEET = ROOT / "examples/generated_analyses.csv"


@pytest.fixture
def on_terminal(cli, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        return cli(*arguments)

    monkeypatch.setenv("COLUMNS", "120")
    return run


def test_a_failed_check_is_repeated_only_near_its_data(cli, write, generate):
    table = generate(T=(298.15, 323.15, 348.15, 373.15), p=(1,), m=(0.3, 0.6, 1, 2, 3, 4, 5), noise=0.02)
    table.loc[(table["T_K"] > 370) & (table["m_mol_kg"] == 4), "rho_kg_m3"] += 30
    workbench.fit(data=table).parameters.save("set.json")
    state = ("predict", "set.json", "--p", "1")
    assert "Check failed (no misprint)" in cli(*state, "--T", "373.15", "--m", "4").err
    far = (*state, "--T", "298.15", "--m", "1")
    assert "no misprint" not in cli(*far).err
    assert "no misprint" in cli(*far, "--verbose").err
    assert "no misprint" in repr(load_parameters("set.json"))


def test_a_clean_request_gets_few_lines(cli):
    assert cli("predict", "nacl-gibbs", "--T", "25C", "--p", "1atm", "--m", "1").err == ""
    lines = cli("predict", "sea-salt-solubility", "--at", TESTS / "cases/analyses/one_clean_sample.csv").err
    assert len(lines.splitlines()) <= 3
    assert lines.count("PHREEQC") == 1
    assert re.search("assumed: .*1 atm", lines)


def test_a_missing_coefficient_is_named_only_where_its_ions_are(cli):
    state = ("predict", "pitzer.dat", "--T", "25C", "--p", "1atm", "--m")
    assert "θ(K,Mg)" in cli(*state, "KCl=1,MgCl2=1").err
    assert cli(*state, "KCl=0.01,MgCl2=1").err == ""


def test_a_solid_is_not_reported_far_from_where_its_constant_is_known():
    database = load_parameters("pitzer.dat", solute="K2SO4,CaSO4")
    table = database.predict(
        T_K=[298.15, 373.15], p_MPa="sat", m_K_mol_kg=1, m_Ca_mol_kg=0.01, m_SO4_mol_kg=0.51
    )
    assert table["SI_goergeyite"].isna().tolist() == [True, False]
    assert table["SI_gypsum"].notna().all()
    assert [database.isotherm(T)["solid"].str.contains("5CaSO4").any() for T in (298.15, 373.15)] == [
        False,
        True,
    ]


def test_a_sheet_on_a_terminal_has_a_line_for_each_sample(on_terminal):
    out = on_terminal("predict", "pitzer.dat", "--at", SHEET).out
    assert re.search(r"pond 3 .* 0\.7\d+ .* halite\s0\.03", out)
    assert "bischofite" not in out
    assert len(out.splitlines()) < 20


def test_many_samples_get_a_summary(on_terminal, write):
    rows = "".join(f"w{i},25,{100 * i},{154.2 * i}\n" for i in range(1, 301))
    out = on_terminal("predict", "brine-volume", "--at", write(f"Well,t/°C,Na mg/L,Cl mg/L\n{rows}")).out
    assert "300 samples" in out
    assert len(out.splitlines()) < 15


def test_an_isotherm_on_a_terminal_is_its_invariant_points(on_terminal):
    out = on_terminal("isotherm", "nacl-kcl-solubility", "--T", "25C").out
    assert re.search(r"NaCl \+ KCl +5\.\d+ ± 0\.\d+ +2\.\d+ ± 0\.\d+", out)
    assert not re.search(r"u_|e-\d", out)


def test_show_prints_the_account_first(on_terminal):
    out = on_terminal("show", TESTS / "cases/analyses/hardness_as_thorium.csv").out
    assert re.search(r"TH \(mg/L\) +not used(?s:.*)Ca in mg/L(?s:.*)bore 1", out)


def test_phreeqc_reads_the_file_itself(cli, monkeypatch):
    state = ("predict", TESTS / "cases/tables/continued.pqi", "--T", "25C", "--m", "NaCl=2")
    right = cli(*state)
    assert right.table["osmotic"][0] == pytest.approx(1.133, abs=1e-3)
    assert "PHREEQC differs" not in right.err
    # If we misread a line, the comparison shows it.
    misreading = SimpleNamespace(sub=lambda _, text: text.replace("\\\n", " "))
    monkeypatch.setattr("workbench.exchange.phreeqc.text._CONTINUATION", misreading)
    assert "PHREEQC differs" in cli(*state).err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing is forked")
def test_workers_end_with_the_command():
    script = (
        "import os, time; from workbench import parallel; parallel.may_fork.set(True)\n"
        "list(parallel.each(lambda _: (os.write(1, b'working\\n'), time.sleep(600)), [1, 2], ''))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as command:
        assert command.stdout.readline() == b"working\n"
        command.send_signal(signal.SIGTERM)
        command.communicate(timeout=120)  # the pipe closes only when every worker has ended
