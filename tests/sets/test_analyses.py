"""Sheets of analyses, and the density of a brine of many ions."""

import iapws
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from locations import ROOT
from phreeqc import Phreeqc

import workbench
from workbench import InputError, WorkbenchWarning, load_parameters, read_dataset
from workbench.assessment.additivity import ionic_cycle, standard_volume

SHEET = ROOT / "examples/generated_analyses.csv"
ROOM = {"T_K": 298.15, "p_MPa": 0.101325}
# Millero et al. (2008), 35.16504 g/kg, without its boric acid
SEAWATER = {"Na": 0.4860597, "Mg": 0.0547421, "Ca": 0.0106568, "K": 0.0105797, "Sr": 0.0000940}
SEAWATER |= {"Cl": 0.5657647, "SO4": 0.0292643, "HCO3": 0.0017803, "Br": 0.0008728, "CO3": 0.0002477}
SEAWATER |= {"B(OH)4": 0.0001045, "F": 0.0000708}


@pytest.fixture(scope="module")
def brine():
    return load_parameters("brine-volume")


def molal(**ions):
    return {f"m_{ion}_mol_kg": m for ion, m in ions.items()}


@pytest.mark.parametrize(
    ("header", "cell", "ion", "per_litre"),
    [
        ("Ca2+ (mg/L)", 400.78, "Ca", 0.01),
        ("SO4-- meq/L", 20, "SO4", 0.01),
        ("Sulfate as S (mg/L)", 320.65, "SO4", 0.01),
        ("Sulphate (mg/L as SO4)", 960.63, "SO4", 0.01),
        ("NO3-N mg/L", 140.07, "NO3", 0.01),
        ("Alkalinity as CaCO3 (mg/L)", 500.43, "HCO3", 0.01),
        ("Calcium (as CaCO3) mg/L", 1000.87, "Ca", 0.01),
        ("Potassium (K) [mmol/L]", 10, "K", 0.01),
        ("Dissolved Sr, µg/L", 87620, "Sr", 0.001),
        ("Li (mg/L)", "<0.5", "Li", 0),
        ("Li (mg/L)", "BDL", "Li", 0),
        ("Sulfates (mg/L)", 960.63, "SO4", 0.01),
        ("Na (meq/L)", 100, "Na", 0.10004),
    ],
)
@pytest.mark.slow
def test_headers_as_laboratories_write_them(header, cell, ion, per_litre):
    sheet = pd.DataFrame({"T/K": [298.15], "Na (mg/L)": 2300, "Cl (mg/L)": 3545, header: cell})
    assert read_dataset(sheet).table[f"c_{ion}_mol_L"][0] == pytest.approx(per_litre, rel=2e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Well,t/°C,Na,Cl\n,,mg/L,mg/L\nA,25,2299,3545\nB,25,4598,7090\n", {}),
        ("All in mg/L\nWell,t/°C,Na,Cl\nA,25,2299,3545\nB,25,4598,7090\n", {}),
        ("Well,t/°C,Na,Cl\nA,25,2299,3545\nB,25,4598,7090\n", {"columns": {"ions": "mg/L"}}),
        (
            "Sample,Analyte,Result,Units\nA,Na,2299,mg/L\nA,Cl,3545,mg/L\nB,Na,4598,mg/L\nB,Cl,7090,mg/L\n",
            {"constants": {"T_K": 298.15}},
        ),
        (
            "Analyte,Unit,LOR,A,B\nTemperature,°C,,25,25\nSodium,mg/L,1,2299,4598\nChloride,mg/L,1,3545,7090\n",
            {},
        ),
    ],
)
def test_layouts_of_a_sheet(write, text, options):
    table = read_dataset(write(text), **options).table
    assert table["sample"].tolist() == ["A", "B"]
    assert table["c_Na_mol_L"].tolist() == pytest.approx([0.1, 0.2], rel=1e-4)


def test_no_unit_is_guessed(write):
    with pytest.raises(InputError, match="ions=mg/L"):
        read_dataset(write("t/°C,Na,Cl\n25,2299,3545\n"))
    with pytest.raises(InputError, match="as CaCO3"):
        read_dataset(write("t/°C,Na mg/L,Cl mg/L,Alkalinity mg/L\n25,2299,3545,100\n"))


def test_a_point_may_mark_thousands(write):
    file = write("t/°C;Na mg/L;Cl mg/L;TDS mg/L\n25;62.000;95.600;157.600\n")
    with pytest.raises(InputError, match="decimals or thousands"):
        read_dataset(file)
    dataset = read_dataset(file, decimal=",")
    assert dataset.table["c_Na_mol_L"][0] == pytest.approx(2.697, abs=1e-3)
    assert not any("TDS" in notice for notice in dataset.notices)


def test_carbonate_beside_bicarbonate_costs_no_index(cli):
    ions = "Na=80000,Ca=1200,Cl=123000,SO4=3000,HCO3=100,CO3=0"
    table = cli("predict", "pitzer.dat", "--T", "25C", "--p", "1atm,500bar", "--mg-per-L", ions).table
    assert table["SI_gypsum"][0] == pytest.approx(-0.44, abs=0.02)
    assert np.isnan(table["SI_gypsum"][1])  # the set has no volume of reaction
    assert "SI_sylvite" not in table


def test_the_dissolved_solids_are_a_check(write):
    notices = read_dataset(write("t/°C,Na mg/L,Cl mg/L,TDS g/L\n25,2299,3545,5.9\n25,2299,3545,9\n")).notices
    assert [notice[:6] for notice in notices if "TDS" in notice] == ["row 3:"]


def test_a_measured_density_goes_first_and_the_notice_says_whose_it_is(cli):
    run = cli("predict", "brine-volume", "--at", SHEET)
    table = run.table.set_index("sample")
    solids = (
        table.filter(regex="^c_") * [22.990, 39.098, 24.305, 40.078, 87.62, 35.453, 79.904, 96.062]
    ).sum(axis=1)
    used = solids + 1000 * table["c_Na_mol_L"] / table["m_Na_mol_kg"]
    assert used.tolist() == pytest.approx(
        table["rho_measured_kg_m3"].fillna(table["rho_kg_m3"]).tolist(), abs=0.02
    )
    assert "a calculated density where none was measured" in run.err


def test_a_litre_may_have_been_measured_elsewhere(brine):
    sample = {"c_Na_mg_L": 46000, "c_Cl_mg_L": 70900}
    in_laboratory = brine.predict(**ROOM, **sample)["m_Na_mol_kg"][0]
    hot = {"T_K": 400, "p_MPa": 30, **sample}
    assert brine.predict(**hot, litre_at_K=298.15)["m_Na_mol_kg"][0] == pytest.approx(in_laboratory)
    with pytest.warns(WorkbenchWarning, match="--litre-at"):
        assert brine.predict(**hot)["m_Na_mol_kg"][0] > 1.03 * in_laboratory


def test_an_imbalance_is_mended_only_when_asked(brine):
    with pytest.warns(WorkbenchWarning, match="out of balance in 1 state, by up to 5.3 %"):
        assert brine.predict(**ROOM, **molal(Na=1, Cl=0.9))["m_Cl_mol_kg"][0] == 0.9
    mended = brine.predict(**ROOM, **molal(Na=1, Cl=0.9), balance="Cl").iloc[0]
    assert mended["rho_kg_m3"] == pytest.approx(brine.predict(**ROOM, m_NaCl_mol_kg=1)["rho_kg_m3"][0])
    assert mended["charge_imbalance_percent"] == pytest.approx(100 / 19)
    assert not brine.predict(**ROOM, **molal(Na=1, Cl=0.5))["in_range"][0]
    with pytest.raises(InputError, match="too little K"):
        brine.predict(**ROOM, **molal(Na=1, Cl=0.9, K=0.01), balance="K")


def test_seawater(brine):
    T, p = np.meshgrid([278.15, 288.15, 298.15, 313.15], [0.101325, 30, 60])
    ours = brine.predict(T_K=T, p_MPa=p, **molal(**SEAWATER))
    theirs = [iapws.SeaWater(T=T, P=p, S=0.03516504).rho for T, p in ours[["T_K", "p_MPa"]].to_numpy()]
    assert ours["rho_kg_m3"].tolist() == pytest.approx(theirs, abs=0.1)
    assert ours["in_range"].all()


def test_a_salt_with_no_set_comes_by_additivity(brine):
    handbook = read_dataset("crc_handbook_K2SO4_volume").table
    ours = brine.predict(T_K=handbook["T_K"], p_MPa=0.101325, m_K2SO4_mol_kg=handbook["m_mol_kg"])
    assert ours["rho_kg_m3"].tolist() == pytest.approx(handbook["rho_kg_m3"].tolist(), abs=0.15)
    sulfates = [
        brine.predict(**ROOM, **molal(**{ion: 1, "SO4": 0.5}))["u_rho_kg_m3"][0] for ion in ("K", "Na")
    ]
    assert sulfates[0] > 1.5 * sulfates[1]


def test_additivity_gives_magnesium_sulfate_its_standard_volume():
    (volume, u), cycle = standard_volume(load_parameters("mgso4-volume")), ionic_cycle("MgSO4")
    assert u < 0.6
    assert volume == pytest.approx(cycle.value, abs=2 * u)


def test_a_further_ion_counts_as_in_the_engine(brine):
    engine = Phreeqc()
    engine.LoadBuiltInDatabase("pitzer.dat")
    solutions = (
        "SOLUTION 1; units mol/kgw; Na 0.1; Cl 0.1\nSOLUTION 2; units mol/kgw; Na 0.1; Cl 0.05; Br 0.05\n"
    )
    engine.RunString(
        f"SELECTED_OUTPUT; -reset false\nUSER_PUNCH; -headings rho; 10 PUNCH 1000 * RHO\n{solutions}END"
    )
    with pytest.warns(WorkbenchWarning, match="Br: up to 25 % of the charge in 1 state"):
        ours = brine.predict(**ROOM, **molal(Na=0.1, Cl=[0.1, 0.05], Br=[0, 0.05]))["rho_kg_m3"]
    assert np.diff(ours) == pytest.approx(np.diff(engine.GetSelectedOutput()["rho"]), abs=0.02)


@given(st.lists(st.floats(0, 1), min_size=7, max_size=7))
@pytest.mark.slow
def test_the_slopes_of_any_brine_are_those_of_its_density(brine, amounts):
    ions = molal(**dict(zip(["Na", "K", "Ca", "Sr", "Cl", "SO4", "Br"], amounts, strict=True)))
    table = brine.predict(T_K=[320, 320.01, 320], p_MPa=[20, 20, 20.01], **ions)
    steps = np.log(table["rho_kg_m3"][1:] / table["rho_kg_m3"][0]) / 0.01
    assert steps.tolist() == pytest.approx(
        [-table["expansivity_per_K"][0], table["compressibility_per_MPa"][0]], rel=2e-3
    )


@pytest.mark.slow
def test_a_set_by_ion_takes_further_ions_from_the_database():
    own, wider = (load_parameters("sea-salt-solubility", solute=ions) for ions in (None, "Na,Sr,Cl,SO4"))
    without = [each.predict(**ROOM, **molal(Na=4, Mg=1, Cl=5, SO4=0.5)) for each in (own, wider)]
    for name in ("a_w", "SI_halite"):
        assert without[0][name][0] == pytest.approx(without[1][name][0], abs=1e-9)
    sample = ROOM | molal(Na=3, Sr=0.002, Cl=3, SO4=0.002)
    ours, theirs = (
        wider.predict(**sample),
        load_parameters("pitzer.dat", solute="Na,Sr,Cl,SO4").predict(**sample),
    )
    assert abs(ours["SI_celestite"][0] - theirs["SI_celestite"][0]) < 2 * ours["u_SI_celestite"][0] < 0.6
    with pytest.warns(WorkbenchWarning, match="Sr left out"):
        own.predict(**sample)
    with pytest.raises(InputError, match="takes no Sr"):
        own.predict(**ROOM, **molal(Na=1, Sr=1, Cl=3))


def test_a_database_takes_its_ions_from_the_sheet(cli):
    table = cli("predict", "pitzer.dat", "--at", SHEET).table
    assert table["sample"][table["SI_halite"] > -0.3].tolist() == ["pond 3", "lake", "cavern"]


def test_a_sheet_with_densities_is_fitted():
    sheet = (
        pd.read_csv(SHEET)
        .filter(regex="Sample|Temp|Na|Mg|Cl")
        .assign(**{"Cl- (mg/L)": lambda s: 1.542 * s.iloc[:, 2] + 2.917 * s.iloc[:, 3]})
    )
    sheet["density kg/m3"] = load_parameters("brine-volume").predict(sheet)["rho_kg_m3"]
    assert workbench.fit(data=sheet).deviations["rms"][0] < 0.3
