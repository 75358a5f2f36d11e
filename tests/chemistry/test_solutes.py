import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench import InputError
from workbench.chemistry import scales
from workbench.chemistry.solids import solid
from workbench.chemistry.solutes import solute, solute_from_elements


@pytest.mark.parametrize(
    "name", ["CaCl2", "CaCl₂", "cacl2", "calcium chloride", " Calcium Chloride ", "CaCl2(aq)"]
)
def test_spellings_are_one_solute(name):
    assert solute(name).formula == "CaCl2"


@pytest.mark.parametrize(
    ("name", "nu", "strength"),
    [
        ("KI", 2, 1),
        ("Na2SO4", 3, 3),
        ("magnesium sulphate", 2, 4),
        ("LaCl3", 4, 6),
        ("Al2(SO4)3", 5, 15),
        ("Ca(NO3)2", 3, 3),
    ],
)
def test_charge_types(name, nu, strength):
    assert (solute(name).nu, solute(name).ionic_strength) == (nu, strength)


def test_unknown_salt_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="CaCl2"):
        solute("CaCl3")


def test_hill_formulas():
    assert solute_from_elements("K2O4S").formula == "K2SO4"
    assert solute_from_elements("C5H12ClNO2") is None


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("CaCl₂·2H₂O", "CaCl2.2H2O"),
        ("CaCl2.2H2O", "CaCl2.2H2O"),
        ("CaSO4.0.5H2O", "CaSO4.0.5H2O"),
        ("KCl:MgCl2:6H2O", "KCl.MgCl2.6H2O"),
        ("Halite", "NaCl"),
        ("NaCl.", "NaCl"),
    ],
)
def test_solids(text, formula):
    assert solid(text).formula == formula


@given(st.floats(-50, 80), st.floats(0.01, 10))
@pytest.mark.slow
def test_density_and_apparent_volume_are_inverses(Vphi, m):
    m = np.array([m])
    rho = scales.density_from_apparent_volume(Vphi, m, 110.98, 997.0)
    assert scales.apparent_volume(rho, m, 110.98, 997.0)[0] == pytest.approx(Vphi, abs=1e-7)
    slope = (scales.density_from_apparent_volume(Vphi + 1e-4, m, 110.98, 997.0) - rho) / 1e-4
    assert scales.density_per_apparent_volume(rho, m, 110.98) == pytest.approx(slope, rel=1e-4)
