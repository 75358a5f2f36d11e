"""A salt's formula in place of a parameter set, and Pitzer and Mayorga's table."""

import sys

import numpy as np
import pandas as pd
import pytest

import workbench
from workbench.chemistry.constants import rms
from workbench.errors import InputError, WorkbenchWarning
from workbench.exchange.pitzer_mayorga import published_salts, published_set
from workbench.resources import bundled, table


def test_a_formula_is_answered_with_one_line_on_its_source(cli):
    run = cli("predict", "NaNO3", "--T", "25C", "--p", "1atm", "--m", "1")
    assert run.err.count("\n") == 1
    assert "Pitzer & Mayorga" in run.err
    assert run.table["in_range"].all()


@pytest.mark.parametrize(
    ("m", "column", "name"),
    [(1, "osmotic", "cacl2-gibbs"), (6, "rho_kg_m3", "cacl2-volume"), (9, "a_w", "chloride-solubility")],
)
def test_the_set_is_chosen_for_the_state_and_the_column(cli, m, column, name):
    run = cli("predict", "CaCl2", "--T", "50C", "--p", "1atm", "--m", m, "--columns", f"{column},in_range")
    assert f"those of {name}" in run.err
    assert run.table["in_range"].all()


def test_what_no_set_gives_is_refused():
    with pytest.raises(InputError, match="no bundled parameter set of NaNO3 gives rho_kg_m3"):
        workbench.load_parameters("NaNO3", quantity="rho_kg_m3")
    with pytest.raises(InputError, match="no parameters of AlCl3"):
        workbench.load_parameters("AlCl3")


def test_the_choice_suits_the_command(cli):
    assert workbench.isotherm("CaCl2", 298.15)["solid"].tolist() == ["CaCl2.6H2O"]
    assert "PITZER" in workbench.export_parameters("CaCl2", "phreeqc")
    assert "gives only volumes" in cli("predict", "CaCl2", "--T", "25C", "--m", "6").err
    assert "together" in cli("predict", "KI", "--T", "25C", "--m", "1", "--columns", "rho_kg_m3,a_w").err
    assert "'rho_kg_m3'" in cli("predict", "KI", "--T", "25C", "--m", "1", "--columns", "rho").err


def test_an_unverified_database_never_answers_for_a_formula(cli):
    run = cli("predict", "BaCl2", "--T", "25C,50C", "--m", "1")
    assert "Pitzer & Mayorga" in run.err
    assert run.table["in_range"].tolist() == [True, False]
    with pytest.raises(InputError, match=r"not verified: name pitzer\.dat"):
        workbench.load_parameters("H2SO4")


def test_a_file_with_the_name_of_a_salt_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    workbench.load_parameters("kcl-volume").save("NaCl")
    assert workbench.load_parameters("NaCl").solutes == ["KCl"]


@pytest.mark.parametrize("salt", ["NaCl", "KCl"])
def test_the_table_agrees_with_hamer_and_wu(salt):
    rows = workbench.residuals(published_set(salt), "hamer_wu1972_NaCl_KCl_evaluated").query("in_range")
    assert len(rows) > 20
    assert rms(rows["residual"]) < 0.003


def test_every_salt_of_the_table_gives_finite_activities_over_its_range():
    assert len(published_salts()) > 100
    for salt, own in published_salts().items():
        predicted = published_set(salt).predict(T_K=298.15, p_MPa=0.1, m_mol_kg=own.highest_mol_kg)
        assert 0 < predicted["a_w"][0] < 1, salt


@pytest.mark.parametrize("salt", ["NaCl", "KCl", "Na2SO4", "MgCl2", "CaCl2"])
def test_away_from_25_C_the_uncertainty_is_as_large_as_the_known_change(salt):
    states = pd.DataFrame([(T, 0.2, m) for T in (323, 348, 373) for m in (0.1, 0.5, 1.4)])
    states.columns = ["T_K", "p_MPa", "m_mol_kg"]
    guessed = published_set(salt).predict(states)
    known = workbench.load_parameters(f"{salt.lower()}-gibbs").predict(states)
    assert not guessed["in_range"].any()
    for name in ("osmotic", "ln_gamma"):
        assert 0.1 < rms((guessed[name] - known[name]) / guessed[f"u_{name}"]) < 1.6


@pytest.mark.slow
def test_a_fit_takes_a_salt_that_the_database_lacks_from_the_table():
    """The solubilities are invented, and only show where the parameters come from."""
    table = pd.DataFrame({"m_NaCl_mol_kg": [6.15, 5.7, 5.2, 4.8], "m_NaNO3_mol_kg": [0, 1, 2, 3]})
    with pytest.warns(WorkbenchWarning, match="has no NaNO3, so the parameters are from Pitzer & Mayorga"):
        result = workbench.fit(data=table.assign(T_K=298.15, p_MPa=0.1, solid="NaCl"))
    assert result.parameters.values["beta0_NaNO3"] == published_salts()["NaNO3"].beta0
    assert result.parameters.domain.range["m_NaNO3_mol_kg"][1] >= 3
    assert np.isfinite(result.residuals["residual"]).all()


def test_on_a_terminal_the_list_is_a_guide_to_every_set(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "100")
    guide = cli("list").out
    assert all(name in guide for name in bundled("parameter set"))
    assert (
        guide.index("sea-salt-solubility") < guide.index("ONLY TO REPRODUCE") < guide.index("yang-nacl-cacl2")
    )
    named = {*table("guide")["mixtures"], *sum(table("guide")["by_salt"].values(), [])}  # noqa: RUF017
    assert named <= set(bundled("parameter set"))
