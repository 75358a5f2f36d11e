import numpy as np
import pandas as pd
import pytest

import workbench
from workbench import WorkbenchWarning, load_parameters
from workbench.assessment.additivity import ionic_cycle, standard_volume
from workbench.chemistry.solutes import solute

SALTS = ["NaCl", "KCl", "MgCl2", "CaCl2"]
STATE = {"T_K": 373.15, "p_MPa": 30}
BRINE = {"m_NaCl_mol_kg": 2, "m_KCl_mol_kg": 0.2, "m_MgCl2_mol_kg": 0.3, "m_CaCl2_mol_kg": 0.5}


@pytest.fixture(scope="module")
def brine():
    return load_parameters("chloride-brine-volume")


@pytest.mark.parametrize("salt", SALTS)
def test_it_equals_each_single_salt_in_the_limit(brine, salt):
    columns = ["rho_kg_m3", "Vphi_cm3_mol", "compressibility_per_MPa", "expansivity_per_K"]
    alone = load_parameters(f"{salt.lower()}-volume").predict(**STATE, m_mol_kg=[0.1, 3])[columns]
    pd.testing.assert_frame_equal(
        brine.predict(**STATE, **{f"m_{salt}_mol_kg": [0.1, 3]})[columns], alone, rtol=1e-7
    )


def test_its_slopes_are_those_of_its_density(brine):
    here = brine.predict(**STATE, **BRINE).iloc[0]
    for name, column, sign in (("T_K", "expansivity_per_K", -1), ("p_MPa", "compressibility_per_MPa", 1)):
        rho = brine.predict(**STATE | {name: STATE[name] + np.array([-0.01, 0.01])}, **BRINE)["rho_kg_m3"]
        assert sign * np.diff(np.log(rho))[0] / 0.02 == pytest.approx(here[column], rel=1e-4)


@pytest.mark.parametrize("name", ["chloride-brine-volume", "cacl2-volume"])
@pytest.mark.slow
def test_the_quick_uncertainties_are_those_by_differences(name):
    parameters = load_parameters(name)
    state = STATE | (BRINE if "brine" in name else {"m_mol_kg": 2})
    model, states = (
        parameters.model,
        workbench.States({key: np.array([value], float) for key, value in state.items()}),
    )
    arguments = (
        parameters.values,
        states,
        parameters.uncertainty.root,
        model.evaluate(parameters.values, states),
    )
    quick, slow = model.variances(*arguments), workbench.Model.variances(model, *arguments)
    for column in ("expansivity_per_K", "compressibility_per_MPa"):
        assert quick[column] == pytest.approx(slow[column], rel=1e-3)


def test_mass_fractions_and_molarities_give_the_same_brine(brine):
    rho = brine.predict(**STATE, **BRINE)["rho_kg_m3"][0]
    m, M = np.array(list(BRINE.values())), np.array([solute(salt).molar_mass for salt in SALTS])
    grams = 1000 + m @ M
    for pattern, values in (("w_{}", m * M / grams), ("c_{}_mol_L", m * rho / grams)):
        given = {pattern.format(salt): value for salt, value in zip(SALTS, values, strict=True)}
        assert brine.predict(**STATE, **given)["rho_kg_m3"][0] == pytest.approx(rho)


def test_a_table_of_molarities_needs_no_density(cli, write, brine):
    table = cli(
        "predict",
        "chloride-brine-volume",
        "--at",
        write("t/°C,p/bar,NaCl (mol/L),CaCl2 (mol/L)\n100,300,2,0.5\n"),
    ).table
    assert table["rho_kg_m3"][0] == pytest.approx(
        brine.predict(**STATE, c_NaCl_mol_L=2, c_CaCl2_mol_L=0.5)["rho_kg_m3"][0]
    )


def test_a_salt_beyond_its_own_range_is_named(brine):
    with pytest.warns(WorkbenchWarning, match="KCl is used beyond its own range"):
        assert not brine.predict(**STATE, m_NaCl_mol_kg=5, m_KCl_mol_kg=0.5)["in_range"][0]


@pytest.mark.slow
def test_mixing_terms_are_recovered_with_sets_of_ones_own(brine):
    grid = np.meshgrid([298.15, 323.15], [0.5, 1.5, 2.5], [0.3, 0.8, 1.4])
    states = pd.DataFrame(
        dict(zip(["T_K", "m_NaCl_mol_kg", "m_CaCl2_mol_kg"], (g.ravel() for g in grid), strict=True))
    ).assign(p_MPa=1.0)
    start = ["nacl-volume", load_parameters("rowland-cacl2")]
    rough = brine.predict(states)[[*states, "rho_kg_m3"]]
    shape = workbench.fit(data=rough, start=start).parameters
    truth = shape.replace(
        dict.fromkeys(shape.model.mixing_parameters, 0.0) | {shape.model.mixing_parameters[0]: 0.4}
    )
    exact = truth.predict(states)[[*states, "rho_kg_m3"]]
    noise = np.random.default_rng(0).normal(0, 0.02, (3, len(exact)))
    tables = [
        exact.assign(source=f"generated-{i}", rho_kg_m3=exact["rho_kg_m3"] + own)
        for i, own in enumerate(noise)
    ]
    result = workbench.fit(data=tables, start=start, cross_validate=False)
    assert result.parameters.model.name == "mixture-volume"
    assert (result.predict(states)["rho_kg_m3"] - exact["rho_kg_m3"]).abs().max() < 0.2 * (
        rough["rho_kg_m3"] - exact["rho_kg_m3"]
    ).abs().max()


def test_standard_volumes_add_over_ions():
    value, u = standard_volume(load_parameters("mgso4-volume"))
    cycle = ionic_cycle("MgSO4")
    assert sorted(cycle.salts) == ["MgCl2", "Na2SO4", "NaCl"]
    assert abs(value - cycle.value) < 2 * np.hypot(u, cycle.u)


def test_sodium_chloride_reaches_infinite_dilution_at_one_atmosphere():
    row = load_parameters("nacl-volume").predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=0).iloc[0]
    assert row["in_range"]
    assert row["V0_cm3_mol"] == pytest.approx(16.6, abs=0.15)
