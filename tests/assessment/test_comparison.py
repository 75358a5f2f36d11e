import lmfit
import numpy as np
import pandas as pd
import pytest

import workbench


@pytest.fixture(scope="module")
def unflagged():
    datasets = [
        d
        for d in workbench.bundled_datasets("CaCl2")
        if d.name.endswith("_volume") and d.record.kind == "measured"
    ]
    return workbench.compare(datasets, solute="CaCl2", read_options={"use_flagged": True})


@pytest.mark.slow
def test_discordant_sources_are_found_without_their_flags(unflagged):
    verdicts = unflagged.sources.set_index("source")["verdict"]
    assert set(verdicts.index[verdicts.str.contains("discordant")]) == {
        "kumar1986_volume",
        "romankiw_chou1983_volume",
    }
    kumar = unflagged.residuals.query("source == 'kumar1986_volume'")
    far = kumar["residual"].abs() > 4 * kumar["usual_error"]
    assert kumar["m_mol_kg"][far].min() > 1


@pytest.mark.slow
def test_both_misprints_of_oakes_1995_are_found(unflagged):
    flagged = workbench.read_dataset("oakes1995_volume").frame.query("flag != ''")["row"]
    assert unflagged.outliers.query("source == 'oakes1995_volume'")["row"].tolist() == flagged.tolist()


def test_pairs_bring_nearby_states_together(generate):
    first, shifted = generate(T=(298.15, 323.15), m=(1, 3)), generate(T=(301, 326), m=(1.1, 3.2), seed=1)
    shifted["rho_kg_m3"] += 0.5
    pairs = workbench.compare([first, shifted, generate(T=(450,), seed=2)], against="rowland-cacl2").pairs
    assert (pairs["n"][0], pairs["difference"][0]) == pytest.approx((12, -0.5))
    assert pairs["verdict"].tolist() == ["agree", "no overlap", "no overlap"]


def test_statistics_against_a_set(generate):
    table = generate(noise=0.3).assign(u_rho_kg_m3=0.01)
    error = table["rho_kg_m3"] - generate()["rho_kg_m3"]
    row = workbench.compare(table, against="rowland-cacl2").sources.iloc[0]
    expected = (
        60,
        error.mean(),
        np.sqrt((error**2).mean()),
        100 * (error / table["rho_kg_m3"]).abs().mean(),
        error.abs().max(),
        0.01,
    )
    assert tuple(row[["n", "bias", "rms", "aad_percent", "max", "stated_u"]]) == pytest.approx(expected)
    assert "times too small" in row["verdict"]


@pytest.mark.slow
def test_a_lone_source_is_not_said_to_agree():
    assert workbench.compare("safarov_volume").sources["verdict"][0].startswith("cannot be judged")


@pytest.mark.slow
def test_a_wholly_flagged_source_is_still_shown():
    sources = workbench.compare(
        ["oakes1990_volume", "gates_wood1985_volume", "romankiw_chou1983_volume"]
    ).sources
    assert "flagged" in sources["verdict"][2]


@pytest.mark.slow
def test_other_measurements_find_their_model(tmp_path):
    activities = workbench.compare(["pitzer1984_NaCl_evaluated", "hamer_wu1972_NaCl_KCl_evaluated"])
    assert activities.reference.model.name == "pitzer-mixture"
    assert set(activities.pairs["verdict"]) == {"agree"}
    solubility = workbench.compare(
        ["yang2010_NaCl_CaCl2_solubility"], against="yang-nacl-cacl2", out=tmp_path
    )
    assert solubility.sources["verdict"][0].startswith("discordant")


def test_a_source_that_only_an_uncertain_reference_excuses_is_told_so(generate):
    table = generate(T=(450.0,), p=(20, 40), m=(3, 4, 5), scale=0.002).assign(u_rho_kg_m3=0.1)
    verdict = workbench.compare(table, against="rowland-cacl2").sources["verdict"][0]
    assert verdict.startswith("agrees only because the reference is uncertain")


@pytest.mark.slow
def test_a_source_is_not_blamed_where_the_consensus_leaves_its_own_data(generate):
    """Three dilute sources overrule the scale of a fourth. A fifth agrees with that one, its only
    neighbour.
    """
    at = {"T": (298.15,), "p": (1,), "noise": 0.01}
    dilute = [generate(**at, m=np.linspace(0.1, 1, 12), seed=seed) for seed in range(3)]
    wide = generate(**at, m=np.linspace(0.2, 5, 12), seed=3, scale=0.01)
    concentrated = generate(**at, m=(4, 4.5, 5), seed=4, scale=0.01)
    assert workbench.compare([*dilute, wide, concentrated]).sources["verdict"][4].startswith("agrees only")


@pytest.mark.slow
def test_a_gross_error_just_beyond_the_others_is_found(generate):
    cool = [generate(T=(288.15, 298.15), p=(1,), noise=0.02, seed=seed) for seed in range(2)]
    warm = generate(T=(308.15, 323.15), p=(1,), seed=2, scale=-0.3)
    verdicts = workbench.compare([*cool, warm]).sources["verdict"]
    assert verdicts.str.startswith("discordant").tolist() == [False, False, True]


def generated_solubilities(source, T, factor=1.0):
    known = workbench.load_parameters("pitzer.dat", solute="KCl")
    m = known.solubility("KCl", T_K=np.array(T), p_MPa=0.1)["solubility_mol_kg"]
    return pd.DataFrame(
        {"T_K": T, "p_MPa": 0.1, "m_mol_kg": factor * m, "solute": "KCl", "solid": "KCl", "source": source}
    )


def test_solubilities_are_compared_in_one_unit():
    exact = generated_solubilities("generated", [290.0, 300, 310])
    high = generated_solubilities("generated high", [291.0, 301, 311], 1.05)
    found = workbench.compare([exact, high], against="pitzer.dat")
    assert found.pairs["difference"][0] == pytest.approx(-5, abs=0.3)
    assert (found.pairs["verdict"][0], found.pairs["unit"][0]) == ("discordant", "%")
    assert found.sources["bias"][1] == pytest.approx(found.sources["offset"][1], abs=0.3)


@pytest.mark.slow
def test_held_parameters_do_not_carry_a_test_to_any_temperature():
    temperatures = [280.0, 290, 300], [285.0, 295, 305], [360.0, 370]
    tables = [generated_solubilities(f"generated {i}", T) for i, T in enumerate(temperatures)]
    tested = workbench.fit(data=tables).left_out.groupby("source")["tested"].any()
    assert tested.tolist() == [True, True, False]


class Viscosity(workbench.Model):
    name, inputs, quantities = "viscosity", ("m_mol_kg",), ("viscosity_mPa_s",)

    def parameters(self):
        return lmfit.create_params(a=1, b=0)

    def evaluate(self, values, states):
        return {"viscosity_mPa_s": values["a"] + values["b"] * states["m_mol_kg"], "slope": values["b"]}


@pytest.mark.slow
def test_tables_of_a_users_quantity_at_the_same_states_are_not_taken_for_one(tmp_path):
    rng, m = np.random.default_rng(0), np.arange(1.0, 6)
    states = pd.DataFrame({"T_K": 298, "p_MPa": 1, "m_mol_kg": m, "solute": "NaCl"})
    tables = [
        states.assign(viscosity_mPa_s=rng.normal(1 + 0.1 * m, 0.002), source=f"generated {i}")
        for i in range(3)
    ]
    rows = workbench.compare(
        [*tables, tables[0].assign(source="again")], model=Viscosity, out=tmp_path
    ).residuals
    assert set(rows["source"][~rows["used"]]) == {"again"}


@pytest.mark.slow
def test_a_robust_fit_of_several_laboratories_passes_a_wrong_solubility_by():
    temperatures = np.arange(340.0, 370, 4), [280.0, 290, 300], [285.0, 295, 305]
    tables = [generated_solubilities(f"generated {i}", T) for i, T in enumerate(temperatures)]
    tables[0].loc[3, "m_mol_kg"] /= 5
    rows = workbench.fit(data=tables, loss="cauchy", cross_validate=False).residuals
    assert rows["distance_residual_percent"].drop(3).abs().max() < 0.1


def test_a_source_that_agrees_only_by_stating_much_is_told_apart(generate):
    tables = [generate(noise=0.05, seed=seed, scale=0.03 * seed).assign(u_rho_kg_m3=10) for seed in range(2)]
    verdicts = workbench.compare(tables, against="rowland-cacl2").sources["verdict"]
    assert verdicts.str.startswith("agrees with").all()
    assert verdicts.str.contains("only because it states a large one").tolist() == [False, True]
