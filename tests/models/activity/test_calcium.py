"""Calcium chloride up to saturation, with the higher virial terms of a mixture."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench
from workbench.chemistry.constants import rms
from workbench.chemistry.states import States
from workbench.errors import InputError


@pytest.fixture(scope="module")
def chlorides():
    return workbench.load_parameters("chloride-solubility")


@given(st.lists(st.floats(0.01, 12), min_size=4, max_size=4))
def test_activity_coefficients_are_the_derivatives_of_the_excess_gibbs_energy(chlorides, amounts):
    model = chlorides.model
    brine = model.brine(chlorides.values, States(T_K=np.array([323.15]), p_MPa=np.array([0.1])))
    coefficients = dict(brine.coefficients) | {"psi3_Na_Ca_Cl": 3e-7, "psi4_K_Ca_Cl": -2e-8}
    m = np.array(amounts)[:, None] + 1e-5 * np.hstack([np.zeros((4, 1)), np.eye(4), -np.eye(4)])
    G, ln_gamma = model.system.excess(m, coefficients, model.conventions.alphas, 0.41, True)
    assert (G[1:5] - G[5:]) / 2e-5 == pytest.approx(ln_gamma[:, 0], rel=1e-5, abs=1e-6)


def test_the_three_hydrates_follow_the_handbook(chlorides):
    calcium = chlorides.for_salts(["CaCl2"])
    handbook = workbench.read_dataset("crc_handbook_binary_solubility", solute="CaCl2").table
    found = pd.concat([calcium.isotherm(T) for T in handbook["T_K"]])
    assert list(found["solid"]) == list(handbook["solid"])
    assert found["m_mol_kg"].to_numpy() == pytest.approx(handbook["m_mol_kg"].to_numpy(), rel=0.02)


def test_the_isotherm_with_sodium_chloride_closes_and_admits_how_little_is_known(chlorides):
    isotherm = chlorides.isotherm(323.15, solute="NaCl,CaCl2")
    assert "no solution" not in set(isotherm["kind"])
    (point,) = isotherm.query("kind == 'invariant'").to_dict("records")
    assert point["solid"] == "NaCl+CaCl2.2H2O"
    assert point["u_m_NaCl_mol_kg"] > point["m_NaCl_mol_kg"]


@pytest.mark.slow
def test_an_added_invariant_point_is_reached_even_behind_a_fold():
    """The point is invented. It has so much NaCl that the branch of NaCl must turn back to reach it."""
    point = {"T_K": 323.15, "p_MPa": 0.1, "m_NaCl_mol_kg": 0.28, "m_CaCl2_mol_kg": 11.7}
    added = pd.DataFrame([point | {"solid": "NaCl+CaCl2.2H2O"}])
    parameters = workbench.fit("chloride-solubility", add=added, checks=False).parameters
    for order in ("NaCl,CaCl2", "CaCl2,NaCl"):
        found = parameters.isotherm(323.15, solute=order).query("kind == 'invariant'")
        assert len(found) == 1
        for name in ("m_NaCl_mol_kg", "m_CaCl2_mol_kg"):
            assert abs(found[name].item() - point[name]) < 2 * found[f"u_{name}"].item() < 0.5 * point[name]


def test_higher_virial_terms_are_not_dropped_in_silence_from_an_export():
    with pytest.raises(InputError, match="PHREEQC has no higher virial terms"):
        workbench.export_parameters("chloride-solubility", "phreeqc")


def test_the_sea_salts_give_gypsum_as_well_as_the_database_and_have_no_calcium_chloride_solid():
    sea_salts = workbench.load_parameters("sea-salt-solubility")
    assert not [own for own in sea_salts.model.conventions.solids if own.startswith("CaCl2")]
    misses = []
    for parameters in (sea_salts, workbench.load_parameters("pitzer.dat", solute="NaCl+CaSO4")):
        rows = workbench.residuals(parameters, "marshall_slusher_NaCl_CaSO4_solubility").query("used")
        misses.append(rms(rows["solubility_residual_mol_kg"] / rows["solubility_measured_mol_kg"]))
    assert misses[0] < misses[1]
