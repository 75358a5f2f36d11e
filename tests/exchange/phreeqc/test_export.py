"""Databases in, blocks out; the engine is the judge of both."""

import re

import numpy as np
import pytest
from locations import TESTS
from phreeqc import Phreeqc

import workbench
from workbench import InputError, WorkbenchWarning, load_parameters

CASES = TESTS / "cases/phreeqc"


def run(text, database="pitzer.dat"):
    engine = Phreeqc()
    engine.LoadBuiltInDatabase(database)
    assert engine.RunString(text) == 0, engine.GetErrorString()
    return {name: values[-1] for name, values in engine.GetSelectedOutput().items()}


def punch(**expressions):
    return (
        f"SELECTED_OUTPUT\n-reset false\nUSER_PUNCH\n-headings "
        f"{' '.join(expressions)}\n10 PUNCH {', '.join(expressions.values())}\n"
    )


def exported(name):
    return workbench.export_parameters(CASES / f"{name}.json", "phreeqc")


@pytest.mark.parametrize(
    ("database", "T"),
    [("pitzer.dat", 298.15), ("pitzer.dat", 363.15), ("frezchem.dat", 263.15), ("ColdChem.dat", 283.15)],
)
def test_a_database_gives_the_engines_values(database, T):
    solution = f"SOLUTION\nunits mol/kgw\ntemp {T - 273.15}\npH 7 charge\nNa 2\nMg 1\nCl 4\n"
    theirs = run(
        solution + punch(phi="OSMOTIC", gamma='(LG("Na+") + LG("Cl-")) / 2', SI='SI("Halite")'), database
    )
    ours = load_parameters(database, solute="NaCl+MgCl2").predict(
        T_K=T, p_MPa=0.101325, m_NaCl_mol_kg=2, m_MgCl2_mol_kg=1
    )
    assert ours["osmotic"][0] == pytest.approx(theirs["phi"], abs=1e-4)
    assert ours["ln_gamma_NaCl"][0] == pytest.approx(np.log(10) * theirs["gamma"], abs=1e-4)
    assert ours["ln_saturation_NaCl"][0] == pytest.approx(np.log(10) * theirs["SI"], abs=1e-3)


def test_what_a_database_lacks_or_speciates_is_named():
    with pytest.raises(InputError, match="Rb"):
        load_parameters("pitzer.dat", solute="RbCl")
    with pytest.warns(WorkbenchWarning, match="speciates"):
        load_parameters("pitzer.dat", solute="Na2CO3").predict(T_K=298.15, p_MPa=0.1, m_mol_kg=1)


def test_a_database_is_a_reference_and_a_prior():
    options = {"data": "hamer_wu1972_NaCl_KCl_evaluated", "solute": "KCl"}
    assert workbench.compare(against="pitzer.dat", **options).sources["rms"].max() < 0.005
    assert workbench.fit(prior="pitzer.dat", **options).deviations["rms"].max() < 0.002


def test_a_mineral_is_replaced_under_its_own_name():
    assert run(exported("epsomite") + (CASES / "epsomite.pqi").read_text())["m"] == pytest.approx(
        3.408, abs=0.005
    )


def test_a_minerals_volume_is_kept():
    assert run(exported("halite") + (CASES / "halite_500atm.pqi").read_text())["m"] == pytest.approx(
        6.31, abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "state"),
    [("cacl2_250C", {"T_K": 523.15, "p_MPa": "sat"}), ("cacl2_40MPa", {"T_K": 298.15, "p_MPa": 40})],
)
def test_the_header_states_how_far_the_engine_is_off(name, state):
    block = exported(name)
    ours = load_parameters(CASES / f"{name}.json").predict(**state, m_mol_kg=2)["ln_gamma"][0]
    miss = abs(run(block + (CASES / f"{name}.pqi").read_text())["ln_gamma"] - ours)
    stated = float(re.search(r"([\d.e-]+) in ln gamma", block)[1])
    assert miss <= 1.05 * stated < 5 * miss + 1e-3


@pytest.mark.parametrize("name", ["tachyhydrite", "glaserite", "zero_to_100C"])
def test_the_engine_loads_the_block(name):
    assert run(exported(name) + "SOLUTION 1\n" + punch(T="TC"))["T"] == 25


@pytest.mark.parametrize(
    ("name", "T", "minerals"),
    [
        ("nacl-kcl-solubility", 348.15, {"NaCl": "Halite", "KCl": "Sylvite"}),
        ("kcl-mgcl2-solubility", 308.15, {"KCl": "Sylvite", "KCl.MgCl2.6H2O": "Carnallite"}),
    ],
)
@pytest.mark.slow
def test_the_engine_gives_our_invariant_point_back(name, T, minerals):
    table = workbench.isotherm(name, T).set_index("solid")
    point = table.loc["+".join(minerals)]
    m = {salt: point[f"m_{salt}_mol_kg"] for salt in load_parameters(name).solutes}
    ions = "".join(f"{re.sub('Cl2?', '', salt)} {value}\n" for salt, value in m.items())
    chloride = sum(value * (2 if salt.endswith("2") else 1) for salt, value in m.items())
    text = f"SOLUTION\nunits mol/kgw\ntemp {T - 273.15}\npH 7 charge\n{ions}Cl {chloride}\n"
    indices = run(
        workbench.export_parameters(name, "phreeqc")
        + text
        + punch(**{n: f'SI("{n}")' for n in minerals.values()})
    )
    assert list(indices.values()) == pytest.approx([0, 0], abs=2e-3)
    assert point["m_KCl_low_mol_kg"] < point["m_KCl_mol_kg"] < point["m_KCl_high_mol_kg"]


def test_one_salt_has_its_ice_line_eutectic_and_transition():
    points = workbench.isotherm("frezchem.dat", solute="NaCl").query("kind == 'invariant'").set_index("solid")
    assert points.index.tolist() == ["ice+NaCl.2H2O", "NaCl.2H2O+NaCl"]
    T, m = points.loc["ice+NaCl.2H2O", ["T_K", "m_mol_kg"]]
    text = f"SOLUTION\nunits mol/kgw\ntemp {T - 273.15}\npH 7 charge\nNa {m}\nCl {m}\n"
    indices = run(text + punch(ice='SI("Ice(s)")', salt='SI("Hydrohalite")'), "frezchem.dat")
    assert list(indices.values()) == pytest.approx([0, 0], abs=2e-3)
