"""PHREEQC's files, read as the engine reads them. The expected values are the engine's."""

import numpy as np
import pytest
from locations import TESTS
from phreeqc import Phreeqc

import workbench
from workbench import InputError, WorkbenchWarning, load_parameters
from workbench.chemistry.phreeqc_engine import DATABASES
from workbench.exchange.phreeqc.database import read_database

CASES = TESTS / "cases/phreeqc"


def predicted(file, salt, m, T=298.15):
    return load_parameters(file, solute=salt).predict(T_K=T, p_MPa=0.101325, m_mol_kg=m).iloc[0]


@pytest.mark.parametrize(
    ("file", "salt", "m", "column", "expected"),
    [
        ("one_beta_changed.pqi", "KCl", 3, "ln_gamma", -0.561),
        ("include.pqi", "KCl", 3, "ln_gamma", -0.561),
        ("redefined_order.dat", "MgCl2", 1, "ln_gamma", -0.434),
        ("negative_alpha.dat", "CsCl", 5, "osmotic", 0.92876),
        ("remark.dat", "NaCl", 3, "ln_gamma", -0.3171),
        ("other_keyword.dat", "NaCl", 3, "ln_gamma", -0.3381),
    ],
)
def test_activities(file, salt, m, column, expected):
    assert predicted(CASES / file, salt, m)[column] == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("file", "salt", "solid", "T", "expected"),
    [
        ("after_end.dat", "NaCl", "halite", 298.15, 6.094),
        ("water_as_liquid.dat", "Na2SO4", "mirabilite", 298.15, 1.924),
        ("polymorphs.dat", "Na2SO4", "Na2SO4", 363.15, 4.4635),
        ("delta_h_unit.dat", "NaCl", "halite", 333.15, 6.6547),
        ("lime_written_with_acid.dat", "Ca(OH)2", "portlandite", 298.15, 0.020),
    ],
)
def test_solubilities(file, salt, solid, T, expected):
    parameters = load_parameters(CASES / file, solute=salt)
    assert parameters.stored.cautions == []
    assert parameters.solubility(solid, T_K=T)["solubility_mol_kg"][0] == pytest.approx(expected, abs=6e-4)


def test_a_solid_that_is_written_through_another(write):
    text = "PHASES\nDihydrate\n NaCl:2H2O = NaCl(s) + 2 H2O\n log_k 0\nNaCl(s)\n NaCl = Na+ + Cl-\n log_k 2\n"
    row = predicted(write(text, "own.pqi"), "NaCl", 3)
    product = 2 * (np.log(3) + row["ln_gamma"] + np.log(row["a_w"]))
    assert row["ln_saturation_NaCl.2H2O"] == pytest.approx(product - 2 * np.log(10), abs=1e-6)


def test_a_solid_that_is_written_with_acid_saturates():
    table = workbench.isotherm("pitzer.dat", 298.15, solute="NaCl,NaHCO3")
    assert table.query("kind == 'invariant'")["m_NaHCO3_mol_kg"].tolist() == pytest.approx([0.16], abs=0.01)


@pytest.mark.parametrize(
    ("file", "salt", "message"),
    [
        (
            "ion_pair.dat",
            "NaCl",
            r"differs from this parameter set by up to 0\.\d+ in φ.*speciates Na\+, Cl-",
        ),
        ("lambda_of_ions.dat", "NaCl", r"0\.2 in ln γ.*-LAMBDA of Na\+ Cl- was left out"),
        ("alpha2_omitted.dat", "MgSO4", "no α2"),
        ("own_ice.dat", "NaCl", "Ice is that of IAPWS.*0.03"),
    ],
)
def test_what_differs_from_the_engine_is_said(file, salt, message):
    with pytest.warns(WorkbenchWarning, match=message):
        predicted(CASES / file, salt, 1)


def test_an_export_is_read_back_over_its_database(write):
    block = write(workbench.export_parameters(CASES / "mgcl2_refit.json", "phreeqc"), "refit.dat")
    with pytest.warns(WorkbenchWarning, match="read over pitzer.dat"):
        assert predicted(block, "MgCl2", 1)["ln_gamma"] == pytest.approx(-0.549, abs=6e-4)


def test_coefficients_of_an_ion_that_the_database_lacks(write):
    file = write("PITZER\n-B0\nCs+ Cl- 0.03\n-B1\nCs+ Cl- 0.06\n", "caesium.dat")
    assert [text for text in load_parameters(file, solute="CsCl").stored.cautions if "PHREEQC" in text] == []


@pytest.mark.parametrize(
    ("name", "t", "expected"), [("nacl_without_etheta", 25, 0.967), ("nacl_fixed_slope", 90, 1.903)]
)
def test_a_block_leaves_other_salts_alone(name, t, expected):
    engine, block = Phreeqc(), workbench.export_parameters(CASES / f"{name}.json", "phreeqc")
    engine.LoadBuiltInDatabase("pitzer.dat")
    run = f"SOLUTION; units mol/kgw; temp {t}; Mg 2; Cl 4\nEQUILIBRIUM_PHASES; Arcanite 0 10\n"
    assert not engine.RunString(f"{block}END\n{run}SELECTED_OUTPUT; -reset false; -totals S(6)\nEND")
    assert engine.GetSelectedOutput()["S(6)(mol/kgw)"][-1] == pytest.approx(expected, abs=1e-3)


def test_a_setting_that_is_needed_is_explained():
    without = load_parameters("pitzer.dat", solute="NaCl+MgCl2").replace(etheta=False)
    without.domain.range["T_K"] = (298.15, 298.15)
    with pytest.warns(WorkbenchWarning, match="switches off unsymmetrical mixing"):
        block = workbench.export_parameters(without, "phreeqc")
    assert "# This parameter set needs -use_etheta false" in block
    assert "\n-use_etheta false\n" in block


def test_a_file_in_the_working_folder_replaces_no_database_unasked(cli, tmp_path):
    before = predicted("pitzer.dat", "NaCl", 3)["ln_gamma"]
    text = (DATABASES / "pitzer.dat").read_text(encoding="cp1252")
    (tmp_path / "pitzer.dat").write_text(
        text.replace("\nEND", "\nPITZER\n-B0\nNa+ Cl- 0.2\nEND", 1), "cp1252"
    )
    with pytest.warns(WorkbenchWarning, match=r"write \./pitzer.dat"):
        assert predicted("pitzer.dat", "NaCl", 3)["ln_gamma"] == before
    assert predicted("./pitzer.dat", "NaCl", 3)["ln_gamma"] > before + 0.5
    study = 'model = "pitzer-mixture"\nstart = "pitzer.dat"\ndata = ["robinson1961_NaCl_KCl_isopiestic"]\n'
    (tmp_path / "study.toml").write_text(study)
    assert workbench.fit("study.toml").parameters.values["beta0_NaCl"] == 0.2


@pytest.mark.parametrize(
    ("coefficient", "said"),
    [
        ("-B0\n Mg+2 Cl- 9", "PHREEQC differs from this parameter set"),
        ("-C0\n Mg+2 Cl- 6.5", "It speciates Mg+2"),
        ("-B1\n Mg+2 Cl- 165", "PHREEQC finds no solution at"),
    ],
)
def test_a_wild_coefficient_does_not_hide_the_states_that_show_it(write, coefficient, said):
    cautions = load_parameters(write(f"PITZER\n{coefficient}\n", "wild.pqi"), solute="MgCl2").stored.cautions
    assert said in " ".join(cautions)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("PITZER\n-B0\n Na+ Cl- 0,09", "Line 3 of own.pqi: '0,09' is read as 0,"),
        ("PITZER\n-B0\n Na+ Cl- 0.O9", "'0.O9' is read as 0.,"),
        ("PHASES\nHalite\n NaCl = Na+ + Cl-\n log_k 1,7", "'1,7' is read as 1,"),
        ("PITZER\n-B0\n Na+ Cl- 0.09\nEND\nPHASE\nHalite", "Line 5 of own.pqi: 'PHASE' is no keyword"),
        ("PITZER\n-B0" + "\n Na+ Cl- 0,09" * 10, "own.pqi has 2 further slips"),
    ],
)
def test_slips_that_the_engine_passes_over_are_named(write, text, said):
    assert said in " ".join(load_parameters(write(text, "own.pqi"), solute="NaCl").stored.cautions)


@pytest.mark.parametrize("name", ["pitzer.dat", "frezchem.dat", "ColdChem.dat"])
def test_the_engines_own_databases_have_no_slips(name):
    assert read_database(name).slips == []


def test_nothing_but_definitions_is_run(write, tmp_path):
    text = (
        f"DATABASE pitzer.dat\nSELECTED_OUTPUT\n-file {tmp_path / 'out'}\nUSER_PUNCH\n10 GOTO "
        "10\nSOLUTION 1\nEND"
    )
    assert predicted(write(text, "run.pqi"), "NaCl", 1)["osmotic"] == pytest.approx(0.936, abs=1e-3)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_files_that_would_never_end(write):
    with pytest.raises(InputError, match="includes itself"):
        load_parameters(write("INCLUDE$ loop.pqi\n", "loop.pqi"), solute="NaCl")
    with pytest.raises(InputError, match="no PITZER parameters"):
        load_parameters(write("x \\\n" * 2_000_000, "long.dat"), solute="NaCl")


def test_the_solutes_may_be_a_list():
    assert load_parameters("pitzer.dat", solute=["NaCl", "KCl"]).solutes == ["NaCl", "KCl"]
