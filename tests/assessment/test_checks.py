"""A fit checks itself, and says first what it finds."""

import numpy as np
import pandas as pd
import pytest
from locations import TESTS

import workbench
from workbench import WorkbenchWarning, load_parameters
from workbench.chemistry.ionic_volumes import standard_volume_of_ions
from workbench.chemistry.solutes import solute

CASES = TESTS / "cases/fits"
AT_1_ATM = {"T": (288.15, 298.15, 308.15), "p": (0.101325,), "params": "nacl-volume", "noise": 0.01}


def failed(result):
    return set(result.checks["check"][~result.checks["passed"]])


def message(result, check):
    return result.checks.set_index("check")["message"][check]


@pytest.mark.parametrize("study", ["nacl-volume", "kcl-volume", "mgcl2-volume", "nacl-kcl-solubility"])
@pytest.mark.slow
def test_good_data_pass_in_silence(study, recwarn):
    result = workbench.fit(study, cross_validate=False)
    assert len(result.checks) > 4
    assert (failed(result), result.failures) == (set(), [])
    assert not [warning for warning in recwarn if "Check" in str(warning.message)]


@pytest.mark.slow
def test_a_stock_that_is_off_bends_the_curve(generate):
    table = generate(**AT_1_ATM, m=(0.5, 1.5, 3))
    table.loc[table["m_mol_kg"] == 1.5, "rho_kg_m3"] += 6
    result = workbench.fit(data=table)
    assert "smooth curve" in failed(result)
    assert "stock solution" in message(result, "smooth curve")


@pytest.mark.parametrize(("stated", "is_excused"), [(1.2, False), (2.0, True)])
@pytest.mark.slow
def test_a_source_is_excused_within_three_of_its_stated_uncertainties(generate, stated, is_excused):
    sound = [generate(**AT_1_ATM, seed=seed) for seed in range(2)]
    poor = generate(**AT_1_ATM, seed=2).assign(u_rho_kg_m3=stated)
    poor["rho_kg_m3"] += 4.2
    result = workbench.fit(data=[*sound, poor], cross_validate=False)
    assert ("follows each source" not in failed(result)) == is_excused


def test_a_stored_failure_is_whole_although_its_source_has_a_full_stop(generate):
    table = generate(**AT_1_ATM | {"noise": 3}).assign(source="Generated et al. 2020")
    (caution,) = [line for line in workbench.fit(table).parameters.stored.cautions if "(follows" in line]
    assert "Generated et al. 2020 by" in caution
    assert caution.endswith("times the typical error.")


@pytest.mark.parametrize(("p", "has_trend"), [(0.1014, False), (20, True)])
@pytest.mark.slow
def test_a_pressure_that_hardly_varies_has_no_trend(generate, p, has_trend):
    low, high = (generate(**AT_1_ATM | {"p": (own,)}) for own in (0.101325, p))
    high["rho_kg_m3"] += 8
    result = workbench.fit(pd.concat([low, high]), start="nacl-volume", vary=["v1"])
    assert ("with p" in message(result, "no trend")) == has_trend


def test_sizes_that_do_not_settle_fail_the_check_of_convergence(generate, monkeypatch):
    monkeypatch.setattr("workbench.fitting.estimator.learning._MOST_STEPS", 2)
    result = workbench.fit(data=[generate(**AT_1_ATM, seed=seed) for seed in range(2)], cross_validate=False)
    assert "converges" in failed(result)


def test_a_wrong_salt_is_followed_and_found(generate):
    result = workbench.fit(data=generate(**AT_1_ATM).assign(solute="KCl"))
    assert result.deviations["rms"][0] < 0.1
    assert failed(result) == {"known volumes"}
    assert "kcl-volume" in message(result, "known volumes")


@pytest.mark.parametrize(("salt", "known"), [("NaCl", 16.6), ("Na2SO4", 11.6), ("MgCl2", 14.1)])
def test_the_engines_ionic_volumes_are_those_of_our_sets(salt, known):
    assert standard_volume_of_ions(solute(salt), 298.15, 0.101325)[0] == pytest.approx(known, abs=0.4)


@pytest.mark.slow
def test_activities_are_set_against_the_database():
    state = {"T_K": 298.15, "p_MPa": 0.1, "m_mol_kg": np.linspace(0.2, 4, 10)}
    table = load_parameters("pitzer.dat", solute="NaCl").predict(**state)[[*state, "osmotic"]]
    assert failed(workbench.fit(data=table, solute="NaCl")) == set()
    assert failed(workbench.fit(data=table, solute="KCl")) == {"known activities"}


def test_an_equation_that_cannot_follow_fails_on_side_and_trend(generate):
    table = generate(noise=0.02, scale=0.03)
    narrow = {"v8": {"min": -0.02, "max": 0.02}}
    result = workbench.fit(
        model="pitzer-volume", data=table, start="rowland-cacl2", vary=["v8"], parameters=narrow
    )
    assert {"follows each source", "no side", "no trend"} <= failed(result)
    assert "rise by" in message(result, "no trend")


@pytest.mark.slow
def test_a_failed_check_is_the_first_thing_said(cli, tmp_path, stop_drawing):
    with pytest.warns(WorkbenchWarning) as said:
        result = workbench.fit("nacl-cacl2-solubility", out=tmp_path / "page")
    assert "Check failed (follows each source)" in str(said[0].message)
    assert repr(result).startswith("Check failed")
    assert result.failures[0].startswith(result.parameters.stored.cautions[0])
    title, _, first, *rest = (tmp_path / "page/report.md").read_text(encoding="utf-8").splitlines()
    assert title.startswith("#")
    assert first.startswith("Check failed")
    assert "The fit follows" not in " ".join(rest)
    written = pd.read_csv(tmp_path / "page/checks.csv")
    assert written[["check", "passed"]].equals(result.checks[["check", "passed"]])
    stop_drawing()
    assert "Check failed" in cli("fit", "nacl-cacl2-solubility", "--out", "out").err.splitlines()[0]


@pytest.mark.slow
def test_solubilities_in_concentrated_lithium_chloride_are_followed():
    result = workbench.fit(data=CASES / "kcl_in_licl.csv")
    rows = result.residuals
    assert np.sqrt((rows["residual"] ** 2).mean()) < 0.14
    assert 8 < (rows["residual"] > 0).sum() < 20
    assert rows["solubility_model_mol_kg"].notna().all()
    assert "held parameters" in failed(result)


def test_activities_from_parameters_held_past_their_range_are_marked(tmp_path):
    workbench.fit(data=CASES / "licl_solubility.csv", solute="LiCl").parameters.save(tmp_path / "set.json")
    parameters = load_parameters(tmp_path / "set.json")
    with pytest.warns(WorkbenchWarning, match="holds parameters that were made for m 0 to 6"):
        row = parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=19.935).iloc[0]
    assert not row["in_range"]
    assert row["a_w_low"] < 0.11 < row["a_w_high"]  # the CRC Handbook's
    measured = parameters.solubility("LiCl.H2O", T_K=298.15, p_MPa=0.101325).iloc[0]
    assert measured["u_solubility_mol_kg"] < 1


def test_each_salt_of_the_database_has_its_own_limit():
    state = {"T_K": 298.15, "p_MPa": 0.101325}
    assert not load_parameters("pitzer.dat", solute="LiCl").predict(**state, m_mol_kg=10)["in_range"][0]
    for salt in ("NaCl", "KCl", "MgCl2"):
        database = load_parameters("pitzer.dat", solute=salt)
        saturated = database.isotherm(373.0)["m_mol_kg"][0]
        assert database.domain.range["m_mol_kg"][1] == pytest.approx(saturated + 0.05, abs=0.05)


def test_a_gross_misprint_is_named(generate):
    table = generate(**AT_1_ATM)
    table.loc[7, "rho_kg_m3"] += 9
    result = workbench.fit(data=table)
    assert result.failures[0].startswith("Check failed (no misprint). Row 9 of")


def test_a_misprint_that_pulls_the_fit_to_itself_is_named_and_not_its_neighbours():
    m = np.linspace(0.2, 6, 20)
    table = load_parameters("pitzer.dat", solute="NaCl").predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=m)
    table = table[["T_K", "p_MPa", "m_mol_kg", "osmotic"]].assign(solute="NaCl")
    table["osmotic"] += np.random.default_rng(0).normal(0, 0.001, len(m))
    table.loc[19, "osmotic"] -= 0.4
    assert "Row 21 of table is off by up to 0.4 in φ" in workbench.fit(data=table).failures[0]


@pytest.mark.slow
def test_molalities_on_a_wrong_scale_are_found():
    table = workbench.read_dataset("gates_wood1985_NaCl_KCl_LiCl_volume", "LiCl").table
    table = table[["solute", "T_K", "p_MPa", "m_mol_kg", "rho_kg_m3"]].dropna()
    assert "known volumes" not in failed(workbench.fit(data=table))
    assert "known volumes" in failed(workbench.fit(data=table.assign(m_mol_kg=1.5 * table["m_mol_kg"])))


def test_a_check_claims_no_agreement_with_a_set_that_does_not_reach_the_data(generate):
    table = generate(T=(278.15,), p=(0.101325,), params="kcl-volume", m=(0.2, 0.5, 1, 2), noise=0.01)
    assert "kcl-volume" not in message(workbench.fit(data=table), "known volumes")


def test_an_impossible_water_activity_is_the_first_failure():
    rows = load_parameters("pitzer.dat", solute="KCl").predict(
        T_K=298.15, p_MPa=0.1, m_mol_kg=[0.1, 0.5, 1, 2, 3]
    )
    rows = rows[["T_K", "p_MPa", "m_mol_kg", "a_w"]].assign(solute="KCl", source="generated")
    assert "possible values" not in failed(workbench.fit(model="pitzer-mixture", data=rows))
    rows.loc[0, "a_w"] = 1.001
    result = workbench.fit(model="pitzer-mixture", data=rows)
    assert result.failures[0].startswith("Check failed (possible values). In 1 row of generated")
