"""Pitzer mixtures and their export, against the real PHREEQC."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from phreeqc import Phreeqc

import workbench
from scripts.phreeqc_reference import reference
from workbench import (
    InputError,
    ParameterSet,
    WorkbenchWarning,
    export_parameters,
    load_parameters,
    read_dataset,
)
from workbench.chemistry.solutes import Solute, solute
from workbench.equilibrium.tie_lines import check_solids
from workbench.models.activity.mixture import PitzerMixture
from workbench.sets.parameter_file import ParameterFile

BINARIES = {
    name: value
    for salt in ("nacl", "cacl2")
    for name, value in load_parameters(f"binary-{salt}-25c").values.items()
}
TERNARY = BINARIES | {"theta": 0.07, "psi": -0.007, "lnK_NaCl": 3.6}


def made_up(solutes, values=None, T=(298.15, 298.15), **conventions):
    """A set for testing: the values given, and small seeded ones for the rest."""
    model, rng = PitzerMixture(solutes, conventions), np.random.default_rng(1)
    sizes = {"A1": 5, "A2": 0.02, "A3": 1e-4, "A4": 1e-7, "A5": 500}
    drawn = {
        n: rng.uniform(0.2, 1) * sizes.get(n[-2:], 0.2) * (0.02 if n.startswith(("psi", "Cphi")) else 1)
        for n in model.names
    }
    limits = {"T_K": T, "p_MPa": (0.1, 0.1)} | dict.fromkeys(model.molality_inputs, (0, 12))
    parameters = {name: {"value": value} for name, value in (drawn | (values or {})).items()}
    return ParameterSet(
        "made-up",
        ParameterFile(
            model=model.name, solutes=solutes, conventions=conventions, parameters=parameters, range=limits
        ),
    )


def in_phreeqc(parameters, T, molalities, extra=""):
    engine, system = Phreeqc(), parameters.model.system
    engine.LoadBuiltInDatabase("pitzer.dat")
    elements = {"SO4": "S(6)"}
    totals = "".join(
        f"{elements.get(ion.formula, ion.formula)} {m}\n"
        for ion, m in zip(system.ions, molalities @ system.stoichiometry, strict=True)
    )
    gammas = ", ".join(f'LG("{ion}")' for ion in system.ions)
    text = (
        export_parameters(parameters, "phreeqc")
        + f"SOLUTION 1\ntemp {T - 273.15}\nunits mol/kgw\npH 7 charge\n{totals}{extra}\n"
    )
    text += (
        'SELECTED_OUTPUT 1\n-reset false\n-high_precision\nUSER_PUNCH 1\n10 PUNCH TOT("Na"), TOT("Ca"), '
        f"OSMOTIC, {gammas}\nEND"
    )
    assert engine.RunString(text) == 0, engine.GetErrorString()
    sodium, calcium, osmotic, *log_gamma = (
        engine.GetSelectedOutputValue(engine.GetSelectedOutputRowCount() - 1, i)
        for i in range(3 + len(system.ions))
    )
    return (
        sodium,
        calcium,
        [osmotic, *(np.log(10) * system.stoichiometry @ log_gamma / system.stoichiometry.sum(axis=1))],
    )


def assert_same_activities(parameters, T, molalities):
    model = parameters.model
    ours = parameters.predict(T_K=T, **dict(zip(model.molality_inputs, molalities, strict=True)))
    assert ours[["osmotic", *model.gamma_columns]].iloc[0].tolist() == pytest.approx(
        in_phreeqc(parameters, T, np.array(molalities))[2], abs=1e-4
    )


SALTS = ["NaCl", "CaCl2"]
CASES = {
    "isopiestic": (lambda: load_parameters("nacl-cacl2-isopiestic"), 298.15),
    "potassium": (lambda: load_parameters("kcl-cacl2-isopiestic"), 298.15),
    "yang's conventions": (lambda: load_parameters("yang-nacl-cacl2"), 323.15),
    "temperature terms": (
        lambda: made_up(
            SALTS, T=(280, 370), temperature_terms=["A1", "A2", "A3", "A4", "A5"], alphas={"CaCl2": (1.7, 9)}
        ),
        350,
    ),
}


@pytest.mark.parametrize(("case", "molalities"), list(product(CASES, [(0.01, 0.02), (3, 1), (0.5, 3)])))
@pytest.mark.slow
def test_phreeqc_gives_our_activities(case, molalities):
    parameters, T = CASES[case]
    assert_same_activities(parameters(), T, molalities)


def test_several_cations_and_anions():
    assert_same_activities(made_up(["NaCl", "K2SO4", "MgBr2"]), 298.15, (1, 0.3, 0.5))


@pytest.mark.parametrize("cation", ["Li", "Na", "K", "Mg", "Ca", "Sr", "Ba", "Mn"])
@pytest.mark.slow
def test_phreeqc_takes_the_alphas_of_every_pair(cation):
    positive = solute(cation + ("Cl" if cation in ("Li", "Na", "K") else "Cl2")).cation
    for salt in ("NaCl", "NaBr", "Na2SO4"):
        formula = Solute(positive, solute(salt).anion).formula
        assert_same_activities(made_up([formula], alphas={formula: (1.1, 5)}), 298.15, (0.5,))


@pytest.mark.parametrize(
    ("parameters", "T"),
    [
        (lambda: made_up(SALTS, TERNARY, solids=["NaCl"]), 298.15),
        (lambda: load_parameters("yang-nacl-cacl2"), 323.15),
        (
            lambda: made_up(
                SALTS, TERNARY, (280, 360), solids=["NaCl"], temperature_terms=["A1", "A2", "A3", "A4", "A5"]
            ),
            340,
        ),
    ],
)
@pytest.mark.slow
def test_phreeqc_gives_our_halite_isotherm(parameters, T):
    parameters = parameters()
    halite = parameters.isotherm(T, points=12).query("solid == 'NaCl' and m_CaCl2_mol_kg < 5")
    assert len(halite) > 3
    for row in halite.itertuples():
        sodium, calcium, _ = in_phreeqc(
            parameters, T, np.array([0.01, row.m_CaCl2_mol_kg]), "EQUILIBRIUM_PHASES 1\nHalite 0 20"
        )
        assert (sodium, calcium) == pytest.approx((row.m_NaCl_mol_kg, row.m_CaCl2_mol_kg), rel=1e-3, abs=1e-9)


def test_phreeqc_saturates_our_hydrate():
    parameters = made_up(SALTS, TERNARY | {"lnK_CaCl2_6H2O": 6.0}, solids=["NaCl", "CaCl2.6H2O"])
    end = parameters.isotherm().iloc[-1]
    assert end["solid"] == "CaCl2.6H2O"
    assert in_phreeqc(parameters, 298.15, np.array([0, 3.0]), "EQUILIBRIUM_PHASES 1\nCaCl2:6H2O 0 20")[
        1
    ] == pytest.approx(end["m_CaCl2_mol_kg"], rel=1e-3)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        (lambda: "rowland-cacl2", "volume terms"),
        (lambda: "holmes-cacl2", "pressure terms"),
        (lambda: made_up(["CsCl"]), "no free ion Cs"),
        (lambda: made_up(["H2SO4"]), "combines"),
    ],
)
def test_what_phreeqc_cannot_express_is_refused(parameters, reason):
    with pytest.raises(InputError, match=reason):
        export_parameters(parameters(), "phreeqc")


@given(st.lists(st.floats(0.01, 2), min_size=3, max_size=3))
def test_activities_are_derivatives_of_one_gibbs_energy(molalities):
    parameters = made_up(["NaCl", "K2SO4", "LaCl3"])
    model, h = parameters.model, 1e-6
    m = np.array(molalities)[:, None] + h * np.hstack([np.zeros((3, 1)), np.eye(3), -np.eye(3)])
    table, nu = (
        parameters.predict(**dict(zip(model.molality_inputs, m, strict=True))),
        model.system.stoichiometry.sum(axis=1),
    )
    ln_gamma = table[model.gamma_columns].to_numpy().T
    G = (nu[:, None] * m * (1 - table["osmotic"].to_numpy() + ln_gamma)).sum(axis=0)
    assert (G[1:4] - G[4:]) / (2 * h) == pytest.approx(nu * ln_gamma[:, 0], abs=1e-6)


@pytest.mark.parametrize(("salt", "theta", "psi"), [("nacl", 0.064, -0.0053), ("kcl", 0.027, -0.0234)])
def test_isopiestic_mixing_parameters(salt, theta, psi):
    values = workbench.fit(f"{salt}-cacl2-isopiestic", errors="stated").parameters.values
    assert values["theta"] == pytest.approx(theta, abs=1e-3)
    assert values["psi"] == pytest.approx(psi, abs=1e-4)


def test_a_missing_theta_is_never_zero(write):
    content = json.loads(load_parameters("yang-nacl-cacl2").path.read_text(encoding="utf-8"))
    del content["parameters"]["theta"]
    with pytest.raises(InputError, match="no value for theta"):
        load_parameters(write(json.dumps(content), "set.json"))
    with pytest.raises(InputError, match="psi is fixed but has no value"):
        workbench.fit("nacl-cacl2-isopiestic", vary=["theta"])
    with pytest.raises(InputError, match="m_KCl_mol_kg"):
        load_parameters("nacl-cacl2-isopiestic").predict(m_NaCl_mol_kg=1, m_CaCl2_mol_kg=1, m_KCl_mol_kg=1)


def test_solubilities_alone_give_no_single_salt_parameters(write):
    path = write("T/K,m_ZnSO4_mol_kg,solid\n298.15,3.5,ZnSO4.7H2O\n303.15,3.8,ZnSO4.7H2O\n")
    with pytest.raises(InputError, match="alone cannot give single-salt parameters"):
        workbench.fit(model="pitzer-mixture", data=path)


def test_solubilities_added_to_an_isopiestic_study_bring_their_solid():
    result = workbench.fit(
        "nacl-cacl2-isopiestic",
        add=read_dataset("crc_handbook_binary_solubility", "NaCl").table.query("T_K == 298.15"),
    )
    assert result.parameters.covariance.columns.tolist() == ["theta", "psi", "lnK_NaCl"]
    assert result.parameters.solubility("halite", m_CaCl2_mol_kg=0)["solubility_mol_kg"][0] == pytest.approx(
        6.154
    )


def test_usual_binaries_are_taken_with_a_notice():
    with pytest.warns(WorkbenchWarning, match="pitzer.dat"):
        result = workbench.fit(model="pitzer-mixture", data="robinson_bower1966_NaCl_CaCl2_isopiestic")
    assert result.parameters.covariance.columns.tolist() == ["theta", "psi"]


def test_isotherm_has_each_stable_hydrate_and_true_invariant_points():
    solids = {"lnK_CaCl2_6H2O": 9.0, "lnK_CaCl2_4H2O": 11.95, "lnK_CaCl2_2H2O": 30.0}
    parameters = made_up(SALTS, TERNARY | solids, solids=["NaCl", "CaCl2.6H2O", "CaCl2.4H2O", "CaCl2.2H2O"])
    table = parameters.isotherm()
    ratios = parameters.predict(table[["T_K", "p_MPa", "m_NaCl_mol_kg", "m_CaCl2_mol_kg"]]).filter(
        like="ln_saturation"
    )
    assert ratios.max(axis=1).abs().max() < 1e-8
    invariant = table[table["kind"] == "invariant"]
    assert len(invariant) == table[table["kind"] == "branch"]["solid"].nunique() - 1 > 0
    assert ((ratios.loc[invariant.index].abs() < 1e-5).sum(axis=1) == 2).all()
    assert not table["solid"].str.contains("2H2O").any()


def test_isotherm_says_where_there_is_no_solution():
    with pytest.warns(WorkbenchWarning, match="no solution"):
        table = load_parameters("yang-kcl-cacl2").isotherm()
    assert table.query("kind == 'no solution'")["m_KCl_mol_kg"].isna().all()
    assert table["kind"].iloc[0] == "no solution"


@pytest.mark.slow
def test_theta_psi_and_ln_k_are_recovered_from_generated_solubilities():
    truth = made_up(SALTS, TERNARY | {"lnK_CaCl2_6H2O": 9.0}, solids=["NaCl", "CaCl2.6H2O"])
    generated = truth.isotherm(points=8)[["T_K", "p_MPa", "m_NaCl_mol_kg", "m_CaCl2_mol_kg", "solid"]]
    start = ["binary-nacl-25c", "binary-cacl2-25c"]
    result = workbench.fit(model="pitzer-mixture", data=generated, start=start, terms="all", errors="stated")
    assert result.parameters.values == pytest.approx(truth.values, abs=1e-5)
    assert result.residuals["solubility_residual_mol_kg"].abs().max() < 1e-4


@pytest.mark.slow
def test_activities_and_solubility_together_across_temperatures():
    result = workbench.fit(
        model="pitzer-mixture",
        solute="NaCl",
        data=[
            "pitzer1984_NaCl_evaluated",
            "hamer_wu1972_NaCl_KCl_evaluated",
            "crc_handbook_binary_solubility",
        ],
    )
    rms = result.parameters.stored.statistics["rms"]
    assert result.parameters.values["beta0_NaCl_A1"] != 0
    assert result.parameters.values["beta0_NaCl"] == pytest.approx(0.0765, abs=0.003)
    assert max(rms["osmotic"], rms["ln_gamma"]) < 0.004
    assert result.parameters.isotherm(323.15)["m_mol_kg"][0] == pytest.approx(6.278, abs=0.03)


def test_tie_lines_find_a_wrong_solid():
    frame = read_dataset("yang2010_NaCl_CaCl2_solubility").frame
    assert check_solids(frame, SALTS).query("not agrees")["row"].tolist() == [2]
    frame.loc[frame["row"] == 11, "solid"] = "CaCl2.2H2O"
    assert check_solids(frame, SALTS).set_index("row").loc[11, ["points_at", "agrees"]].tolist() == [
        "NaCl",
        False,
    ]


def test_the_bundled_phreeqc_reference_is_phreeqcs():
    pd.testing.assert_frame_equal(
        pd.read_csv(read_dataset("phreeqc_solubility_generated").path), reference(), rtol=5e-3
    )


def test_the_refit_of_yangs_kcl_does_not_run_along_zero_and_says_that_it_misses():
    parameters = load_parameters("kcl-cacl2-solubility")
    curve = parameters.isotherm().query("kind == 'branch' and m_CaCl2_mol_kg < 4")
    assert curve["m_KCl_mol_kg"].min() > 1
    assert any("phase diagram" in caution for caution in parameters.stored.cautions)
