"""The higher virial terms, and what the bundled sets owe to reference equations and to known solids."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import workbench
from workbench.chemistry.debye_huckel import h
from workbench.chemistry.states import States
from workbench.models.gibbs.pitzer import PitzerGibbs


@pytest.mark.parametrize("x", [1e-6, 0.3, 2.5, 9.0])
def test_archer_s_function_is_its_integral(x):
    assert h(np.array(x)) == pytest.approx(4 * quad(lambda t: t**3 * np.exp(-x * t), 0, 1)[0], rel=1e-10)


@pytest.mark.parametrize("salt", ["LiCl", "CaCl2", "MgSO4"])
def test_the_higher_virial_terms_are_the_same_for_one_salt_and_for_its_ions(salt):
    model = PitzerGibbs([salt], {"higher_virials": ["Cphi1", "D", "E"]})
    values = model.initial_values() | {"Cphi1": -0.2, "D": 3e-4, "E": -2e-6}
    states = States.of(pd.DataFrame({"T_K": 320.0, "p_MPa": 1.0, "m_mol_kg": [0.01, 0.7, 3.0, 9.0]}))
    brine = model.brine(values, states)
    by_ion, by_salt = brine.activities(states["m_mol_kg"][None]), model.gibbs(values, states)
    assert by_ion.osmotic == pytest.approx(by_salt.osmotic, rel=1e-9)
    assert brine.mean_ln_gamma(by_ion)[0] == pytest.approx(by_salt.ln_gamma, rel=1e-9)
    assert abs(by_salt.osmotic - model.gibbs(model.initial_values(), states).osmotic)[1:].min() > 1e-4


def test_sodium_chloride_has_its_eutectic_and_its_peritectic():
    cold = workbench.isotherm("nacl-gibbs", [251.6, 252.6, 272.5, 274.0])
    solids = cold.dropna(subset="m_mol_kg").groupby("T_K")["solid"].agg(set).to_dict()
    assert solids == {252.6: {"ice", "NaCl.2H2O"}, 272.5: {"ice", "NaCl.2H2O"}, 274.0: {"NaCl"}}


def test_kieserite_stays_near_what_is_known_of_it_when_cold():
    known = workbench.load_parameters("pitzer.dat", solute="MgSO4").values["lnK_MgSO4_H2O"]
    fitted = workbench.load_parameters("sea-salt-solubility").values["lnK_MgSO4_H2O"]
    assert abs(fitted - known) / np.log(10) < 0.2


@pytest.mark.slow
def test_a_table_from_an_equation_earns_no_trust_by_being_smooth(tmp_path):
    table = workbench.read_dataset("archer1999_KCl_evaluated")
    unlabelled = table.table[["solute", "T_K", "p_MPa", "m_mol_kg", "osmotic", "ln_gamma", "Lphi_J_mol"]]
    scatters = [
        workbench.fit(data=data, checks=False).source_errors.set_index("quantity")["scatter"]["osmotic"]
        for data in (table, unlabelled)
    ]
    assert scatters[0] > 0.0015 > 5 * scatters[1]


@pytest.mark.slow
def test_speeds_of_sound_alone_are_fitted_or_the_fit_says_that_it_failed():
    result = workbench.fit(data="kumar_atkinson1983_sound_speed", solute="NaCl")
    residuals = result.residuals.query("used")["residual"]
    assert np.isfinite(residuals).all()
    assert residuals.abs().max() < 2 or any("(converges)" in failure for failure in result.failures)
