"""The fit is to the stable boundary, and the diagram passes through the points."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import minimize

import workbench
from workbench import InputError, States, WorkbenchWarning, load_parameters, read_dataset
from workbench.chemistry.constants import R, rms
from workbench.chemistry.solids import solid
from workbench.equilibrium.boundaries import boundary_misses
from workbench.exchange.phreeqc.database import read_database
from workbench.exchange.phreeqc.phases import forms_of, phases_in
from workbench.fitting.estimator.least_squares import step_within_limits
from workbench.models.activity.terms import TEMPERATURE_TERMS, typical_slopes
from workbench.resources import bundled

SALTS = ["NaCl", "Na2SO4"]
COLUMNS = ["T_K", "p_MPa", "m_NaCl_mol_kg", "m_Na2SO4_mol_kg", "solid"]


def tables_of(system):
    return [name for name in bundled("dataset") if name.endswith(f"_{system}_solubility")]


def misses(parameters, rows):
    return boundary_misses(
        parameters.model, parameters.values, States.of(rows[list(parameters.model.inputs)])
    )


@pytest.fixture(scope="module")
def sulfates():
    return workbench.fit(data=tables_of("Na2SO4_MgSO4"), cross_validate=False)


@pytest.mark.slow
def test_a_solid_seen_only_when_hot_is_not_carried_to_the_cold(sulfates):
    cold = sulfates.parameters.isotherm(298.15).query("kind == 'branch'")
    assert cold["solid"].unique().tolist() == ["Na2SO4.10H2O", "Na2SO4.MgSO4.4H2O", "MgSO4.7H2O"]
    assert rms(misses(sulfates.parameters, sulfates.residuals)) < 3.6
    assert sulfates.checks.set_index("check")["passed"]["phase diagram"]


@pytest.mark.parametrize(
    ("system", "most"), [("MgCl2_MgSO4", 4.5), ("K2SO4_MgSO4", 3.6), ("Na2SO4_K2SO4", 3.6)]
)
@pytest.mark.slow
def test_the_diagram_of_a_real_system_passes_through_its_liquids(system, most):
    result = workbench.fit(data=tables_of(system), cross_validate=False)
    assert rms(misses(result.parameters, result.residuals.drop_duplicates(["source", "row"]))) < most


@pytest.fixture(scope="module")
def truth():
    """The database with other constants, as the source of generated liquids."""
    database = load_parameters("pitzer.dat", solute=",".join(SALTS))
    return database.replace({"lnK_Na2SO4": database.values["lnK_Na2SO4"] + 0.05, "theta": 0.04})


def generated(parameters, seed=0):
    rows = parameters.isotherm(298.15, points=8).query("kind == 'branch'")[COLUMNS].reset_index(drop=True)
    rows[COLUMNS[2:4]] *= 1 + 0.003 * np.random.default_rng(seed).standard_normal((len(rows), 2))
    return rows


def past_the_transition(truth):
    """Thenardite with little NaCl, where mirabilite is the stable solid."""
    rows = truth.solubility("thenardite", T_K=298.15, p_MPa=0.101325, m_NaCl_mol_kg=[0, 0.5, 1, 1.5])
    return rows.assign(solid="Na2SO4")[COLUMNS]


@pytest.mark.slow
def test_liquids_that_prove_metastable_are_named_and_do_not_bend_the_fit(truth, tmp_path):
    stable = generated(truth)
    result = workbench.fit(data=pd.concat([stable, past_the_transition(truth)]), out=tmp_path / "page")
    named = result.residuals[result.residuals["metastable"]]
    assert named["row"].tolist() == [len(stable) + 2 + i for i in range(4)]
    assert set(named["supersaturated_with"]) == {"Na2SO4.10H2O"}
    assert np.abs(misses(result.parameters, truth.isotherm(298.15, points=8))).max() < 0.7
    assert not result.failures
    assert "Metastable: 4 solutions" in (tmp_path / "page/report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("marks", [{"metastable": "yes"}, {"solid": "thenardite (metastable)"}])
@pytest.mark.slow
def test_a_liquid_may_be_marked_metastable(truth, marks):
    """Nothing here could prove it, since no liquid has mirabilite."""
    rows = pd.concat(
        [generated(truth).query("solid != 'Na2SO4.10H2O'"), past_the_transition(truth).assign(**marks)]
    )
    result = workbench.fit(data=rows)
    assert result.residuals["metastable"].sum() == 4
    assert result.parameters.values["lnK_Na2SO4_10H2O"] == pytest.approx(
        truth.values["lnK_Na2SO4_10H2O"], abs=0.03
    )


@pytest.mark.slow
def test_a_databases_solid_that_nobody_found_does_not_cut_the_liquids_off(truth):
    rows = pd.concat([generated(truth).query("solid != 'Na2SO4.10H2O'"), past_the_transition(truth)])
    with pytest.warns(WorkbenchWarning, match=r"Left out: Na2SO4\.10H2O, which nobody found"):
        result = workbench.fit(data=rows)
    assert np.abs(misses(result.parameters, rows)).max() < 1.5


@pytest.mark.slow
def test_a_curve_that_folds_and_meets_no_other_solid_is_drawn_to_the_last_liquid():
    """Generated: a ray from pure water grazes this curve of KCl, and then the solubility rises again."""
    salted_in = load_parameters("pitzer.dat", solute="KCl,LiCl").replace({"theta": 0.005, "psi": -0.0214})
    with pytest.warns(WorkbenchWarning, match="outside"):
        rows = salted_in.solubility("KCl", T_K=298.15, p_MPa=0.101325, m_LiCl_mol_kg=np.arange(0, 19.0))
    result = workbench.fit(data=rows.filter(regex="^(T_K|p_MPa|m_)").assign(solid="KCl"))
    assert not np.all(np.abs(misses(result.parameters, rows)) < 10)
    assert result.checks.set_index("check")["passed"]["phase diagram"]
    last = result.parameters.isotherm(298.15).query("kind == 'branch'").iloc[-1]
    assert last[["m_KCl_mol_kg", "m_LiCl_mol_kg"]].tolist() == pytest.approx(
        rows[["m_KCl_mol_kg", "m_LiCl_mol_kg"]].iloc[-1].tolist(), rel=0.03
    )


@pytest.mark.slow
def test_a_wrongly_named_solid_is_found_and_a_robust_loss_passes_it_by(truth):
    rows = generated(truth).query("solid != 'Na2SO4.10H2O'").iloc[::2].reset_index(drop=True)
    mirabilite = generated(truth).query("solid == 'Na2SO4.10H2O'")
    rows = pd.concat(
        [rows, mirabilite.iloc[::2], mirabilite.iloc[[-3]].assign(solid="NaCl")], ignore_index=True
    )
    failure = workbench.fit(data=rows).failures[0]
    assert failure.startswith(f"Check failed (no misprint). Row {len(rows) + 1} of")
    assert "wrongly named solid" in failure
    assert np.abs(misses(workbench.fit(data=rows, loss="cauchy").parameters, rows)).max() < 2


def test_a_branch_too_uncertain_for_a_band_is_dotted():
    table = workbench.isotherm("nacl-kcl-solubility", 298.15)

    def dotted():
        ax = workbench.plot_isotherm(table, ["NaCl", "KCl"], Figure().subplots())
        return [line for line in ax.lines if line.get_linestyle() == ":" and len(line.get_xdata())]

    assert not dotted()
    table.loc[table["solid"] == "KCl", ["u_m_NaCl_mol_kg", "u_m_KCl_mol_kg"]] *= 100
    assert len(dotted()) == 1


@pytest.mark.slow
def test_gypsum_stays_metastable_beside_anhydrite():
    result = workbench.fit(data=tables_of("NaCl_CaSO4"), cross_validate=False)
    gypsum = result.residuals.query("solid == 'CaSO4.2H2O'")
    assert gypsum.query("T_K > 360")["metastable"].all()
    assert not gypsum.query("T_K < 300")["metastable"].any()
    assert rms(gypsum["residual"]) < 0.06


@pytest.mark.slow
def test_liquids_with_no_solid_named_are_fitted(truth):
    rows = generated(truth).assign(solid="")
    with pytest.warns(WorkbenchWarning, match="no solid is named"):
        result = workbench.fit(data=rows)
    assert result.residuals["used"].all()
    assert np.abs(misses(result.parameters, truth.isotherm(298.15, points=8))).max() < 1
    assert np.abs(misses(load_parameters("pitzer.dat", solute=",".join(SALTS)), rows)).max() > 2


def test_a_blank_solid_beside_another_measurement_means_an_unsaturated_liquid():
    table = read_dataset("liu_lindsay1971_osmotic", "NaCl").table
    assert table["solid"].value_counts().to_dict() == {"": 47, "NaCl": 10}


def test_unnamed_solids_need_a_source_of_solids(write):
    with pytest.raises(InputError, match="none is known"):
        workbench.fit(data=write("T/K,m_LiCl_mol_kg,solid\n298.15,19.9,unknown\n"))


def test_the_check_sees_a_diagram_that_misses():
    checks = workbench.fit("nacl-cacl2-solubility").checks.set_index("check")
    assert not checks["passed"]["phase diagram"]
    assert "yang2010" in checks["message"]["phase diagram"]


@pytest.mark.parametrize(
    ("name", "within_kJ"),
    [
        ("halite", 2),
        ("epsomite", 4),
        ("gypsum", 4),
        ("carnallite", 10),
        ("glauberite", 15),
        ("glaserite", 20),
    ],
)
def test_an_ordinary_solid_has_about_the_enthalpy_of_those_in_the_database(name, within_kJ):
    database, mineral, T = read_database("pitzer.dat"), solid(name), np.array([298.15, 348.15])
    theirs = dict(
        zip(
            TEMPERATURE_TERMS,
            forms_of(mineral, phases_in(database, tuple(mineral.ions)))[0].ln_K_terms(mineral)[1:],
            strict=True,
        )
    )
    ours, known = (
        -R
        * np.diff(sum(value * TEMPERATURE_TERMS[term](T) for term, value in terms.items()))
        / np.diff(1 / T)
        for terms in (typical_slopes(mineral, ["A1", "A2"]), theirs)
    )
    assert ours == pytest.approx(known, abs=1000 * within_kJ)


@given(st.integers(0, 10**6))
def test_the_step_within_limits_is_the_minimum(seed):
    rng = np.random.default_rng(seed)
    slopes, excess = rng.normal(size=(80, 4)), rng.normal(-1, 2, 80)

    def cost(z):
        return z @ z + np.sum(np.maximum(excess + slopes @ z, 0) ** 2)

    assert cost(step_within_limits(slopes, excess)) <= minimize(cost, np.zeros(4)).fun + 1e-8
