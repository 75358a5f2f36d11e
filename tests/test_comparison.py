import numpy as np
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


def test_discordant_sources_are_found_without_their_flags(unflagged):
    verdicts = unflagged.sources.set_index("source")["verdict"]
    assert set(verdicts.index[verdicts.str.contains("discordant")]) == {
        "kumar1986_volume",
        "romankiw_chou1983_volume",
    }
    kumar = unflagged.residuals.query("source == 'kumar1986_volume'")
    far = kumar["residual"].abs() > 4 * kumar["usual_error"]
    assert kumar["m_mol_kg"][far].min() > 1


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


def test_a_lone_source_is_not_said_to_agree():
    assert workbench.compare("safarov_volume").sources["verdict"][0].startswith("cannot be judged")


def test_a_wholly_flagged_source_is_still_shown():
    sources = workbench.compare(
        ["oakes1990_volume", "gates_wood1985_volume", "romankiw_chou1983_volume"]
    ).sources
    assert "flagged" in sources["verdict"][2]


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


def test_a_source_is_not_blamed_where_the_consensus_leaves_its_own_data(generate):
    """Three dilute sources overrule the scale of a fourth. A fifth agrees with that one, its only
    neighbour.
    """
    at = {"T": (298.15,), "p": (1,), "noise": 0.01}
    dilute = [generate(**at, m=np.linspace(0.1, 1, 12), seed=seed) for seed in range(3)]
    wide = generate(**at, m=np.linspace(0.2, 5, 12), seed=3, scale=0.01)
    concentrated = generate(**at, m=(4, 4.5, 5), seed=4, scale=0.01)
    assert workbench.compare([*dilute, wide, concentrated]).sources["verdict"][4].startswith("agrees only")
