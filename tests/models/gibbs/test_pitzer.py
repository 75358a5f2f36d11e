"""One Gibbs function: its identities, what it recovers from generated data, and the bundled sets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iapws import IAPWS95

import workbench
from workbench.chemistry.constants import WATER_MOLAR_MASS, R, rms
from workbench.chemistry.states import States
from workbench.errors import WorkbenchWarning
from workbench.models.gibbs.pitzer import PitzerGibbs

SETS = ["nacl-gibbs", "kcl-gibbs", "na2so4-gibbs", "mgso4-gibbs"]
STEPS = {"T_K": 0.02, "p_MPa": 0.02, "m_mol_kg": 1e-4}
loaded = cache(workbench.load_parameters)


class Around:
    """A set's columns at a state, with their slopes by central differences."""

    def __init__(self, name, T, p, m):
        parameters = loaded(name)
        moves = np.vstack([np.zeros(3), np.diag(list(STEPS.values())), -np.diag(list(STEPS.values()))])
        self.states = States(zip(STEPS, (np.array([T, p, m]) + moves).T, strict=True))
        self.salt, self.columns = (
            parameters.model.salt,
            parameters.model.evaluate(parameters.values, self.states),
        )

    def __getitem__(self, column):
        return (self.states | self.columns)[column]

    def slope(self, values, name):
        k = list(STEPS).index(name)
        return (values[1 + k] - values[4 + k]) / (2 * STEPS[name])


anywhere = given(st.sampled_from(SETS), st.floats(280, 440), st.floats(2, 40), st.floats(0.05, 3))


@anywhere
@pytest.mark.slow
def test_activities_heats_and_volumes_are_derivatives_of_one_function(name, T, p, m):
    at = Around(name, T, p, m)
    excess = at.salt.nu * R * (1 - at["osmotic"] + at["ln_gamma"])  # G/T, per mole of salt
    gibbs_duhem = at.slope(at["m_mol_kg"] * (at["osmotic"] - 1), "m_mol_kg") / m
    assert at.slope(at["ln_gamma"], "m_mol_kg") == pytest.approx(gibbs_duhem, rel=1e-4, abs=1e-6)
    assert at["Lphi_J_mol"][0] == pytest.approx(-(T**2) * at.slope(excess, "T_K"), rel=1e-4, abs=0.02)
    assert (at["Cpphi_J_K_mol"] - at["Cp0_J_K_mol"])[0] == pytest.approx(
        at.slope(at["Lphi_J_mol"], "T_K"), abs=0.02
    )
    assert (at["Vphi_cm3_mol"] - at["V0_cm3_mol"])[0] == pytest.approx(
        T * at.slope(excess, "p_MPa"), abs=1e-3
    )


@anywhere
@pytest.mark.slow
def test_the_standard_state_keeps_maxwell_s_relation(name, T, p, m):
    at, warmer, colder = (Around(name, T + step, p, m) for step in (0, 0.1, -0.1))
    curvature = (warmer["V0_cm3_mol"][0] - 2 * at["V0_cm3_mol"][0] + colder["V0_cm3_mol"][0]) / 0.1**2
    assert at.slope(at["Cp0_J_K_mol"], "p_MPa") == pytest.approx(-T * curvature, rel=2e-3, abs=2e-3)


@anywhere
@pytest.mark.slow
def test_sound_follows_from_density_and_heat_capacity(name, T, p, m):
    at = Around(name, T, p, m)
    rho, cp = at["rho_kg_m3"], 1000 * at["cp_J_K_g"][0]
    isentropic = 1e-6 * at.slope(rho, "p_MPa") - T * (at.slope(rho, "T_K") / rho[0]) ** 2 / cp
    assert at["sound_speed_m_s"][0] == pytest.approx(isentropic**-0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "solid", "waters"), [("kcl-gibbs", "KCl", 0), ("na2so4-gibbs", "Na2SO4.10H2O", 10)]
)
def test_the_heat_of_solution_is_the_slope_of_saturation(name, solid, waters):
    at = Around(name, 300, 1, 1.5)
    heat, m = at[f"Hsol_{solid}_J_mol"], at["m_mol_kg"]
    of_water = -WATER_MOLAR_MASS / 1000 * m[0] ** 2 * at.slope(at["Lphi_J_mol"], "m_mol_kg")
    differential = at.slope(m * heat, "m_mol_kg") + waters * of_water
    assert -R * 300**2 * at.slope(at[f"ln_saturation_{solid}"], "T_K") == pytest.approx(
        differential, rel=1e-4
    )


@pytest.mark.parametrize("name", ["mgso4-gibbs", "holmes-cacl2"])
def test_a_part_of_the_states_gives_the_same_without_working_it_out_again(name, monkeypatch):
    parameters, rng = workbench.load_parameters(name), np.random.default_rng(0)
    model, values, rows = parameters.model, parameters.values, np.array([4, 1, 1, 5])
    states = States(zip(STEPS, rng.uniform([280, 2, 0.05], [440, 40, 3], (6, 3)).T, strict=True))

    def worked_out(at):
        return model.value(values, at, "Cpphi_J_K_mol"), model.jacobian(values, at, "osmotic")

    anew = worked_out(states.take(rows))
    worked_out(states)
    monkeypatch.setattr(type(model), "equation_at", lambda *_: pytest.fail("it was worked out again"))
    for handed_on, expected in zip(worked_out(states.part(rows)), anew, strict=True):
        assert handed_on == pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_without_salt_it_is_the_water_of_iapws():
    ours, water = (
        workbench.load_parameters("nacl-gibbs").predict(T_K=350, p_MPa=20, m_mol_kg=0),
        IAPWS95(T=350, P=20),
    )
    assert ours.loc[0, ["rho_kg_m3", "cp_J_K_g", "sound_speed_m_s"]].tolist() == pytest.approx(
        [water.rho, water.cp, water.w]
    )


NOISE = {"osmotic": 1e-3, "rho_kg_m3": 0.02, "Cpphi_J_K_mol": 2.0, "Lphi_J_mol": 25.0, "sound_speed_m_s": 0.1}


def generated(salt, seed=1):
    """Return an invented salt's properties at any states, and noisy tables of them. They are not
    measurements.
    """
    model, random = PitzerGibbs([salt]), np.random.default_rng(seed)
    values = model.parameters().valuesdict()
    for spread in model.spreads(set()):
        for name, size in zip(spread.names, np.diag(spread.root), strict=True):
            values[name] += 0.2 * size * random.normal()

    def truth(T, p, m):
        states = dict(zip(STEPS, (own.ravel().astype(float) for own in np.meshgrid(T, p, m)), strict=True))
        return pd.DataFrame(states | model.evaluate(values, States(states)))

    exact = truth([283, 298, 323, 348, 373], [1, 20], [0.05, 0.2, 0.5, 1, 1.5, 2])
    return truth, {
        name: exact[list(STEPS)].assign(
            solute=salt,
            source=f"generated {name}",
            **{name: exact[name] + random.normal(0, size, len(exact))},
        )
        for name, size in NOISE.items()
    }


@pytest.mark.parametrize("salt", ["RbBr", "SrCl2", "Li2SO4", "ZnSO4"])
@pytest.mark.slow
def test_every_charge_type_is_recovered(salt):
    truth, tables = generated(salt)
    result = workbench.fit(data=list(tables.values()), cross_validate=False)
    exact = truth([290, 335, 360], 10, [0.3, 0.8, 1.8])
    found = result.predict(exact[list(STEPS)])
    assert result.parameters.model.name == "pitzer-gibbs"
    for name, size in NOISE.items():
        assert rms(found[name] - exact[name]) < 1.5 * size, name
    for name in (*NOISE, "ln_gamma", "V0_cm3_mol", "Cp0_J_K_mol"):
        assert (abs(found[name] - exact[name]) < 3 * found[f"u_{name}"]).all(), name


@pytest.mark.slow
def test_heats_of_the_wrong_sign_disagree_with_the_activities():
    tables = generated("SrCl2")[1]
    heats = tables["Lphi_J_mol"]

    def agree(heats):
        return workbench.fit(data=[tables["osmotic"], heats]).checks.set_index("check").loc["kinds agree"]

    assert agree(heats)["passed"]
    wrong = agree(heats.assign(Lphi_J_mol=-heats["Lphi_J_mol"]))
    assert not wrong["passed"]
    assert "heats of dilution" in wrong["message"]
    assert "activities" in wrong["message"]


@pytest.mark.slow
def test_errors_in_sound_do_not_move_a_heat_capacity_that_was_not_measured():
    tables = generated("Li2SO4")[1]
    sound = tables["sound_speed_m_s"]
    sound["sound_speed_m_s"] += 5 * sound["m_mol_kg"] * np.sin(sound["T_K"] / 7)
    result = workbench.fit(data=[tables["rho_kg_m3"], sound], cross_validate=False)
    assert result.parameters.values["Cp0"] == pytest.approx(-200, abs=20)


def test_heat_capacities_alone_give_nothing_else():
    result = workbench.fit(data="randall_rossini1929_NaCl_heat_capacity", cross_validate=False)
    with pytest.warns(WorkbenchWarning, match="blank, as its data cannot give them"):
        table = result.predict(T_K=298.15, m_mol_kg=1)
    assert table[["Cpphi_J_K_mol", "cp_J_K_g"]].notna().all(axis=None)
    assert table[["osmotic", "rho_kg_m3", "Lphi_J_mol", "sound_speed_m_s"]].isna().all(axis=None)


@pytest.mark.slow
def test_heats_carry_cold_activities_to_hot_ones():
    def error(*quantities):
        hot = "holmes_mesmer1986_sulfates_isopiestic"
        sources = (hot, "holmes_mesmer1986_Na2SO4_evaluated", "fabuss1966_water_activity")
        left_out = [{"source": name} for name in sources]
        left_out += [{"quantity": name} for name in quantities]
        result = workbench.fit(
            "na2so4-gibbs", exclude=[own | {"reason": "test"} for own in left_out], cross_validate=False
        )
        return rms(result.residuals.query(f"source == '{hot}' and flag == ''")["residual"].to_numpy())

    assert error() < min(0.05, error("Hdil_J_mol", "Cpphi_J_K_mol") / 2)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.slow
def test_an_export_keeps_the_activities_and_says_what_it_lost(name, cli, write):
    run = cli("export", name, "--format", "phreeqc")
    assert run.code == 0
    assert "changes it by at most" in run.out
    ours, states = (
        workbench.load_parameters(name),
        {"T_K": [298.15, 350], "p_MPa": 0.101325, "m_mol_kg": [0.5, 2.5]},
    )
    back = workbench.load_parameters(write(run.out, "block.dat"), solute=ours.solutes)
    assert back.predict(**states)["osmotic"].to_numpy() == pytest.approx(
        ours.predict(**states)["osmotic"], abs=0.005
    )


@pytest.mark.slow
def test_a_mixture_takes_its_single_salts_from_gibbs_functions():
    result = workbench.fit(
        data="amadori1919_NaCl_KCl_solubility", start=["nacl-gibbs", "kcl-gibbs"], cross_validate=False
    )
    mixed = result.predict(T_K=298.15, m_NaCl_mol_kg=3, m_KCl_mol_kg=0)
    alone = workbench.load_parameters("nacl-gibbs").predict(T_K=298.15, m_mol_kg=3)
    assert mixed["osmotic"][0] == pytest.approx(alone["osmotic"][0], abs=0.003)
    assert "nacl-gibbs" in result.parameters.stored.parameters["beta0_NaCl"].note


@pytest.mark.slow
def test_a_kind_that_no_other_laboratory_measured_is_not_counted_as_tested():
    data = ["crc_handbook_binary_solubility", "romankiw_chou1983_NaCl_KCl_volume"]
    assert not workbench.fit(data=data, solute="KCl").left_out["tested"].any()


@pytest.mark.parametrize(("pressures", "is_tested"), [([1], False), ([1, 20], True)])
@pytest.mark.slow
def test_densities_test_a_speed_of_sound_only_if_they_were_measured_under_pressure(pressures, is_tested):
    tables = generated("RbBr")[1]
    densities = tables["rho_kg_m3"][tables["rho_kg_m3"]["p_MPa"].isin(pressures)]
    left_out = workbench.fit(data=[densities, tables["sound_speed_m_s"].query("p_MPa == 1")]).left_out
    assert left_out.query("quantity == 'sound_speed_m_s'")["tested"].any() == is_tested
