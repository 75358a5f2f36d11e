"""Compositions by ion, quaternaries, and the set for sea salts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from phreeqc import Phreeqc

import workbench
from benchmarks.solubility import liquids_of, misses
from workbench import InputError, WorkbenchWarning, load_parameters, read_dataset
from workbench.chemistry.constants import rms
from workbench.chemistry.ions import ions_in, pair_up
from workbench.chemistry.solutes import IONS, solute_list
from workbench.equilibrium.boundaries import Boundary

AT_25 = {"T_K": 298.15, "p_MPa": 0.101325}
SQUARE = ["m_Na_mol_kg", "m_Mg_mol_kg", "m_Cl_mol_kg", "m_SO4_mol_kg"]
amounts = st.floats(0, 3)


@pytest.fixture(scope="module")
def sea_salts():
    return load_parameters("sea-salt-solubility")


@given(amounts, amounts, amounts, amounts, st.sampled_from(["Na,Mg,Cl,SO4", "NaCl,MgSO4", "NaCl,MgCl2"]))
def test_salts_and_what_they_leave_over_add_up_to_the_ions(Na, Mg, Cl, SO4, named):
    ions = {IONS[label]: np.array([m]) for label, m in {"Na": Na, "Mg": Mg, "Cl": Cl, "SO4": SO4}.items()}
    salts, unpaired = pair_up(ions, solute_list(named))
    paired = ions_in(zip(solute_list(named), salts, strict=True))
    assert (salts >= 0).all()
    for ion, m in ions.items():
        assert paired.get(ion, 0) + unpaired.get(ion, 0) == pytest.approx(m, abs=1e-9)


@pytest.mark.parametrize("named", ["sea-salt-solubility", "NaCl,MgSO4", "Na,Mg,Cl,SO4"])
@pytest.mark.slow
def test_a_set_takes_its_ions_or_any_salts_made_of_them(named):
    parameters = load_parameters(named) if "sea" in named else load_parameters("pitzer.dat", solute=named)
    compositions = [
        {"m_NaCl_mol_kg": 2, "m_MgSO4_mol_kg": 1},
        {"m_Na2SO4_mol_kg": 1, "m_MgCl2_mol_kg": 1},
        dict(zip(SQUARE, [2, 1, 2, 1], strict=True)),
    ]
    first, *others = (parameters.predict(**AT_25, **own).iloc[0] for own in compositions)
    columns = first.filter(regex="osmotic|^(u_)?ln_gamma_NaCl|^(u_)?ln_saturation_Na2SO4$").index
    for other in others:
        assert other[columns].tolist() == pytest.approx(first[columns].tolist(), rel=1e-9)
    solubilities = [
        parameters.solubility("halite", **AT_25, **own)["solubility_mol_kg"][0] for own in compositions[1:]
    ]
    assert solubilities[0] == pytest.approx(solubilities[1], rel=1e-8)


def test_ions_out_of_balance_are_taken_as_the_engine_takes_them(cli):
    run = cli("predict", "pitzer.dat", "--T", "25C", "--p", "1atm", "--m", "Na=2,Mg=1,Cl=2.5,SO4=0.5")
    engine = Phreeqc()
    engine.LoadBuiltInDatabase("pitzer.dat")
    solution = "SOLUTION 1\nunits mol/kgw; Na 2; Mg 1; Cl 2.5; S(6) 0.5\n"
    assert not engine.RunString(f"{solution}SELECTED_OUTPUT\n-reset false; -percent_error; -si Halite\nEND")
    theirs, ours = engine.GetSelectedOutput(), run.table.iloc[0]
    assert ours["charge_imbalance_percent"] == pytest.approx(theirs["pct_err"][0], abs=1e-3)
    assert ours["ln_saturation_NaCl"] / np.log(10) == pytest.approx(theirs["si_Halite"][0], abs=2e-4)
    assert "out of balance" in run.err


@pytest.mark.slow
def test_a_table_by_ion_is_fitted_and_shown_by_ion(cli):
    name = "meyerhoffer_saunders1899_Na_K_Cl_SO4_solubility"
    shown = cli("show", name).table
    assert [c for c in shown if c.startswith("m_")] == [f"m_{ion}_mol_kg" for ion in ("Na", "K", "Cl", "SO4")]
    assert read_dataset(shown).table["m_SO4_mol_kg"].tolist() == shown["m_SO4_mol_kg"].tolist()
    assert cli("fit", name, "--out", "out").table.set_index("quantity")["rms"]["distance_percent"] < 1
    assert cli("predict", "out/parameters.json", "--at", name).table["ln_saturation_NaCl"].abs().min() < 0.05


@pytest.mark.slow
def test_a_subsystem_predicts_as_the_whole_set_does(sea_salts):
    state = AT_25 | {"m_K2SO4_mol_kg": 0.4, "m_MgSO4_mol_kg": 1.5}
    with pytest.warns(WorkbenchWarning, match="taken as absent"):
        whole = sea_salts.predict(**state)
    part = sea_salts.for_salts(["K2SO4", "MgSO4"]).predict(**state)
    columns = ["osmotic", "u_osmotic", "ln_saturation_K2SO4.MgSO4.6H2O", "in_range"]
    pd.testing.assert_frame_equal(part[columns], whole[columns])
    with pytest.raises(InputError, match="four ions"):
        sea_salts.isotherm(298.15)


@pytest.mark.parametrize(
    ("ions", "T"), [("Na,Mg,Cl,SO4", 298.15), ("K,Mg,Cl,SO4", 328.15), ("Na,K,Mg,SO4", 363.15)]
)
@pytest.mark.slow
def test_a_quaternary_obeys_the_phase_rule_and_closes(sea_salts, ions, T):
    table = sea_salts.isotherm(T, solute=ions, points=6)
    ratios = sea_salts.predict(
        table.filter(regex=f"^T_K|^p_MPa|^m_({ions.replace(',', '|')})_mol_kg")
    ).filter(regex="^ln_sat")
    # A solid is blank far from where its constant is known, and its rows are then marked.
    assert table["in_range"].mean() > 0.5
    assert ratios.max(axis=1)[table["in_range"]].abs().max() < 1e-5
    for row, text in table["solid"][table["in_range"]].items():
        assert np.abs(ratios.loc[row, [f"ln_saturation_{name}" for name in text.split("+")]]).max() < 1e-5
    # Three branches leave each point inside, and one each point on a side.
    points = table.query("kind == 'invariant'")
    inside = points["solid"].str.count(r"\+") == 2
    assert 2 * table["branch"].nunique() == 3 * inside.sum() + (~inside).sum()
    assert (points[inside].filter(regex="^u_") > 0).all(axis=None)


@pytest.mark.slow
def test_an_invariant_point_of_four_ions_is_the_engines():
    point = (
        workbench.isotherm("pitzer.dat", 298.15, solute="NaCl,KCl,MgCl2")
        .set_index("solid")
        .loc["KCl.MgCl2.6H2O+NaCl+KCl"]
    )
    engine = Phreeqc()
    engine.LoadBuiltInDatabase("pitzer.dat")
    phases = "EQUILIBRIUM_PHASES 1\nHalite 0 20; Sylvite 0 20; Carnallite 0 50\n"
    assert not engine.RunString(f"SOLUTION 1\n{phases}SELECTED_OUTPUT\n-reset false; -totals Na K Mg\nEND")
    theirs = [column[-1] for column in engine.GetSelectedOutput().values()]
    assert point[["m_Na_mol_kg", "m_K_mol_kg", "m_Mg_mol_kg"]].tolist() == pytest.approx(theirs, rel=2e-3)


@pytest.mark.slow
def test_the_sea_salts_beat_the_database_on_quaternaries_that_they_have_not_seen(sea_salts):
    datasets = [d for d in workbench.bundled_datasets("Na2SO4") if "_Cl_SO4_" in d.name]
    assert not {d.name for d in datasets} & {d.name for d in sea_salts.stored.provenance.datasets}
    liquids = liquids_of(datasets, sea_salts.solutes)
    database = load_parameters("pitzer.dat", solute="Na,K,Mg,Cl,SO4")
    assert len(liquids) > 60
    assert rms(misses(sea_salts, liquids)) < 0.85 * rms(misses(database, liquids))


@pytest.mark.slow
def test_the_exported_database_stands_alone_and_reads_back(sea_salts, write):
    text = workbench.export_parameters(sea_salts, "phreeqc-database")
    engine = Phreeqc()
    assert engine.LoadDatabaseString(text) == 0
    run = (
        "SOLUTION 1\nunits mol/kgw; temp 80; K 1; Mg 4; S(6) 4.5\nSELECTED_OUTPUT\n-reset false; -si "
        "Langbeinite\nEND"
    )
    assert engine.RunString(run) == 0
    state = {"T_K": 353.15, "p_MPa": 0.101325, "m_K2SO4_mol_kg": 0.5, "m_MgSO4_mol_kg": 4}
    ours = sea_salts.predict(**state)["ln_saturation_K2SO4.2MgSO4"][0]
    assert np.log(10) * engine.GetSelectedOutput()["si_Langbeinite"][0] == pytest.approx(ours, abs=0.01)
    again = load_parameters(write(text, "sea-salt.dat"), solute="K2SO4,MgSO4").predict(**state)
    assert again["ln_saturation_K2SO4.2MgSO4"][0] == pytest.approx(ours, abs=1e-6)


@pytest.mark.slow
def test_the_square_is_drawn_with_its_measurements(cli, tmp_path):
    run = cli("isotherm", "sea-salt-solubility", "--solute", "Na,K,Cl,SO4", "--T", "25C", "--out", "out")
    assert set(run.table["kind"]) == {"invariant", "branch", "field"}
    points = pd.read_csv(tmp_path / "out/invariant-points.csv")
    assert (points["m_K_low_mol_kg"] <= points["m_K_mol_kg"]).all()
    assert (tmp_path / "out/phase-diagram.png").is_file()


def test_rounding_at_the_end_of_a_bracket_does_not_lose_a_change_of_solid():
    class Flickering(Boundary):
        def _rays(self, t, ice):
            # The ray at 0.5 sees the second solid only in the first batch.
            return None, (t >= 0.5 if len(t) == 3 else t > 0.5).astype(int)

    model = workbench.load_parameters("nacl-kcl-solubility").model
    ((low, high),) = Flickering(model, {}, 0.1, None)._changes(np.linspace(0, 1, 3), ice=False)
    assert (low, high) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize("T", [273.15, 283.15, 293.15])
@pytest.mark.slow
def test_a_curve_that_folds_still_meets_its_neighbour(T):
    """Seen from pure water, that of mirabilite hides its own end."""
    sea_salts = workbench.load_parameters("sea-salt-solubility")
    table = sea_salts.isotherm(T, solute="NaCl,Na2SO4")
    (point,) = table[(table["kind"] == "invariant") & table["solid"].str.contains("10H2O")].to_dict("records")
    amounts = {name: point[name] for name in ("T_K", "m_NaCl_mol_kg", "m_Na2SO4_mol_kg")}
    ratios = sea_salts.predict(**amounts).filter(regex="^ln_saturation").iloc[0]
    assert ratios.max() < 1e-4
    assert (ratios > -1e-4).sum() == 2


@pytest.mark.slow
def test_every_field_of_a_cold_quaternary_closes():
    table = workbench.isotherm("sea-salt-solubility", 273.15, solute="Na,Mg,Cl,SO4")
    assert any(
        set(text.split("+")) == {"NaCl", "Na2SO4.10H2O"} for text in table.query("kind == 'branch'")["solid"]
    )
