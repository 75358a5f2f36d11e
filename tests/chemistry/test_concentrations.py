import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench
from workbench.chemistry.concentrations import amount_of, to_molalities

# Each scale, from the molality, the molar mass, the charge, and the grams and litres that hold 1 kg of water.
FROM_MOLALITY = {
    "molality": lambda m, M, z, grams, litres: m,
    "mass ratio": lambda m, M, z, grams, litres: m * M / 1000,
    "charge per mass of water": lambda m, M, z, grams, litres: m * z,
    "mass fraction": lambda m, M, z, grams, litres: m * M / grams,
    "amount per mass of solution": lambda m, M, z, grams, litres: 1000 * m / grams,
    "molarity": lambda m, M, z, grams, litres: m / litres,
    "density": lambda m, M, z, grams, litres: m * M / litres,
    "charge per litre": lambda m, M, z, grams, litres: m * z / litres,
}
SOLUTES = ["Na", "SO4", "MgCl2"]


@settings(derandomize=True, max_examples=200)
@given(
    st.lists(st.floats(0, 5), min_size=3, max_size=3),
    st.lists(st.sampled_from(list(FROM_MOLALITY)), min_size=3, max_size=3),
    st.floats(900, 1500),
)
def test_any_mixture_of_scales_gives_the_molalities_back(molalities, scales, density):
    known = [amount_of(name, "molality", np.array([m])) for name, m in zip(SOLUTES, molalities, strict=True)]
    grams = 1000 + sum(own.values * own.molar_mass for own in known)
    amounts = [
        amount_of(name, scale, FROM_MOLALITY[scale](m, M, abs(z), grams, grams / density))
        for name, scale, (_, m, M, z) in zip(SOLUTES, scales, known, strict=True)
    ]
    assert to_molalities(amounts, np.array([density]))[:, 0] == pytest.approx(molalities, rel=1e-10)


def test_more_salt_than_solution_gives_no_molality():
    assert np.isnan(to_molalities([amount_of("NaCl", "density", np.array([1300.0]))], 1200.0)).all()


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
@pytest.mark.parametrize(
    "name", ["nacl-kcl-solubility", "chloride-brine-volume", "nacl-gibbs", "nacl-volume"]
)
def test_moles_and_milligrams_per_litre_agree_in_every_kind_of_set(name):
    parameters = workbench.load_parameters(name)
    state = {"T_K": 298.15, "p_MPa": 0.101325}
    others = ["KCl"] if name == "nacl-kcl-solubility" else []
    in_moles = parameters.predict(**state, c_NaCl_mol_L=3, **{f"c_{salt}_mol_L": 0 for salt in others})
    in_milligrams = parameters.predict(**state, c_NaCl_mg_L=3e3 * amount_of("NaCl", "", 0).molar_mass)
    salt = in_moles.get("m_NaCl_mol_kg", in_moles.get("m_mol_kg"))
    assert salt[0] == pytest.approx(in_milligrams["m_Na_mol_kg"][0], rel=1e-9)
    assert salt[0] == pytest.approx(3.2, abs=0.01)


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
def test_ions_per_litre_take_the_density_of_the_set_that_has_them():
    iodide, state = workbench.load_parameters("rowland-ki"), {"T_K": 298.15, "p_MPa": 0.1}
    by_ion = iodide.predict(**state, c_K_mol_L=4, c_I_mol_L=4)
    assert by_ion["m_K_mol_kg"][0] == pytest.approx(iodide.predict(**state, c_mol_L=4)["m_mol_kg"][0])
    measured = iodide.predict(**state, c_mol_L=4, rho_kg_m3=1464)
    assert measured["m_mol_kg"][0] == pytest.approx(4 / (1.464 - 4 * 0.166003), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "amounts"),
    [
        ("nacl-volume", {"m_mol_kg": 1, "m_NaCl_mol_kg": 3}),
        ("nacl-volume", {"c_mol_L": 1, "c_NaCl_mg_L": 50000}),
        ("nacl-volume", {"m_mol_kg": 1, "m_Na_mol_kg": 2, "m_Cl_mol_kg": 2}),
        ("brine-volume", {"c_NaCl_mol_L": 1, "c_NaCl_mg_L": 58443}),
    ],
)
def test_a_concentration_that_is_given_twice_is_refused(name, amounts):
    with pytest.raises(workbench.InputError, match="given as both"):
        workbench.load_parameters(name).predict(T_K=298.15, p_MPa=0.1, **amounts)
