import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench
from workbench import InputError, load_parameters
from workbench.chemistry.constants import R

TABLE_1 = {"T_K": 298.15, "p_MPa": 40, "m_mol_kg": 3}


def test_table_1():
    row = load_parameters("holmes-mgcl2").predict(**TABLE_1).iloc[0]
    assert (row["osmotic"], row["ln_gamma"]) == pytest.approx((2.0342, 0.9094), abs=5e-5)
    assert row["Lphi_J_mol"] == pytest.approx(11432, abs=0.5)
    assert row["Cpphi_J_K_mol"] - row["Cp0_J_K_mol"] == pytest.approx(126.3, abs=0.05)
    assert row["Vphi_cm3_mol"] - row["V0_cm3_mol"] == pytest.approx(8.94, abs=0.005)
    assert row["Vphi_eq20_cm3_mol"] - row["Vphi_eq9_cm3_mol"] == pytest.approx(0.38, abs=0.005)
    assert (row["H_water_J_mol"] / R / 298.15, row["S_water_J_K_mol"] / R) == pytest.approx(
        (-13.491, 8.390), abs=5e-4
    )
    assert row["Sex_J_K_mol"] / R == pytest.approx(4.986, abs=5e-4)


def test_our_standard_state_is_near_table_1():
    row = load_parameters("holmes-mgcl2").predict(**TABLE_1).iloc[0]
    assert row["V0_cm3_mol"] == pytest.approx(17.57, abs=0.5)  # what laboratories differ by
    assert row["Cp0_J_K_mol"] == pytest.approx(-26.521 * R, abs=7)  # the rms of the heat capacities


@pytest.mark.parametrize(
    ("salt", "data", "rms"),
    [
        ("cacl2", "holmes1994_CaCl2_isopiestic", 0.0038),
        ("mgcl2", "holmes_mesmer1996_MgCl2_isopiestic", 0.0073),
    ],
)
def test_holmess_own_osmotic_coefficients(salt, data, rms):
    rows = workbench.residuals(f"holmes-{salt}", data).query("used and m_mol_kg <= 4")
    assert np.sqrt((rows["residual"] ** 2).mean()) == pytest.approx(rms, abs=1e-4)


@settings(max_examples=12)
@given(st.sampled_from(["cacl2", "mgcl2"]), st.floats(285, 515), st.floats(6, 39), st.floats(0.1, 4))
def test_gibbs_duhem_and_maxwell(salt, T, p, m):
    h = np.array([0.05, 0.05, 1e-4])
    steps = np.vstack([np.zeros(3), np.diag(h), -np.diag(h)])
    t = (
        load_parameters(f"holmes-{salt}")
        .replace(volume_equation="eq9")
        .predict(T_K=T + steps[:, 0], p_MPa=p + steps[:, 1], m_mol_kg=m + steps[:, 2])
    )

    def slope(column, axis):
        return (column[1 + axis] - column[4 + axis]) / (2 * h[axis])

    assert slope(t["m_mol_kg"] * (t["osmotic"] - 1), 2) == pytest.approx(
        m * slope(t["ln_gamma"], 2), abs=1e-5
    )
    G = t["G0_J_mol"] + 3 * R * t["T_K"] * (1 - t["osmotic"] + t["ln_gamma"])
    H, S, V = t["H0_J_mol"] + t["Lphi_J_mol"], t["S0_J_K_mol"] + t["Sex_J_K_mol"], t["Vphi_cm3_mol"]
    assert (slope(G, 1), -slope(G, 0), H[0] - T * S[0]) == pytest.approx((V[0], S[0], G[0]), abs=2e-3)
    assert slope(S, 1) == pytest.approx(-slope(V, 0), abs=1e-4)
    assert slope(H, 0) == pytest.approx(t["Cpphi_J_K_mol"][0], abs=0.02)
    grams = 1000 + m * {"cacl2": 110.9838, "mgcl2": 95.2109}[salt]
    assert (slope(t["h_J_g"], 0), T * slope(t["s_J_g_K"], 0)) == pytest.approx(
        (t["Cp_J_K_kg_water"][0] / grams,) * 2, rel=1e-5
    )


def test_the_reference_state():
    parameters = load_parameters("holmes-cacl2")
    row = parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=0).iloc[0]
    assert (row["H0_J_mol"], row["S0_J_K_mol"], row["osmotic"], row["ln_gamma"]) == pytest.approx(
        (0, parameters.values["S0"], 1, 0), abs=1e-6
    )


def test_holmess_printed_coefficients_can_be_loaded(write):
    ours = load_parameters("holmes-mgcl2")
    content = {
        "format_version": 1,
        "model": "holmes-gibbs",
        "solutes": ["MgCl2"],
        "based_on": "holmes-mgcl2",
        "range": ours.stored.range,
    }
    content |= {
        "conventions": {"volume_equation": "eq20", "p24_as_printed": True},
        "parameters": {"p24": {"value": ours.values["p24"] - 72.59}},
    }
    theirs = load_parameters(write(json.dumps(content), "theirs.json"))
    state = {"T_K": 350, "p_MPa": 10, "m_mol_kg": 1}
    assert theirs.predict(**state).to_numpy(dtype=float) == pytest.approx(
        ours.predict(**state).to_numpy(dtype=float)
    )
    assert "standard-state" in ours.stored.parameters["p24"].note


@pytest.mark.slow
def test_without_a_standard_state_there_are_no_volumes():
    table = workbench.fit(model="holmes-gibbs", data="holmes1994_CaCl2_isopiestic").predict(
        T_K=473, p_MPa="sat", m_mol_kg=1
    )
    assert "osmotic_low" in table
    assert not {"rho_kg_m3", "Cpphi_J_K_mol"} & set(table)


def test_other_charge_types_are_refused():
    with pytest.raises(InputError, match=r"2:1.*pitzer-gibbs"):
        workbench.fit(model="holmes-gibbs", solute="NaCl", data="pitzer1984_NaCl_evaluated")
