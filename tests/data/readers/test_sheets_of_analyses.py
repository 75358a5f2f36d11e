"""Sheets of analyses as their owners save them. The numbers are made up, and the densities are PHREEQC's."""

import subprocess
import sys

import numpy as np
import pytest
import xlsxwriter
from locations import TESTS

from workbench import InputError, read_dataset

CASES = TESTS / "cases"
ROOM = {"constants": {"T_K": 298.15}}


@pytest.fixture
def predict(cli):
    def predict(name, *options, params="brine-volume"):
        file = name if "/" in str(name) else next((CASES / "analyses").glob(f"{name}.*"))
        return cli("predict", params, "--at", file, "--T", "25C", *options)

    return predict


@pytest.mark.parametrize(
    ("name", "densities"),
    [
        ("long_temperature", [1006.0]),
        ("stated_unit_overridden", [1017.0, 1036.3]),
        ("units_column", [1160.1, 1188.9]),
        ("hardness_as_thorium", [1022.2]),
        ("coordinate_as_yttrium", [1036.3]),
        ("na_and_na_plus_k", [1071.8, 1071.8]),
        ("percent_value_first", [1145.5, 1068.8]),
        ("percent", [1145.5, 1068.8]),
        ("merged", [1067.3, 1083.1]),
        ("one_cell_refuses_all", [1032.0, np.nan, 1014.7]),
        ("trace_on_other_scale", [1032.0]),
        ("dissolved_and_total", [1032.0]),
        ("portal_long", [1032.0]),
        ("one_analysis_down_the_page", [1036.3]),
    ],
)
def test_the_density_of_each_sample(predict, name, densities):
    # The default unit must never override one that the file states.
    table = predict(name, "--column", "ions=mg/L").table
    assert table["rho_kg_m3"].tolist() == pytest.approx(densities, abs=0.15, nan_ok=True)


def test_a_row_of_data_is_not_taken_for_the_header(cli, predict):
    in_ppm = cli("predict", "brine-volume", "--T", "25C", "--mass-percent", "Na=2,Cl=3.084").table
    table = predict("row_taken_for_header").table
    assert table["sample"].tolist() == ["w1", "w3"]
    assert table["rho_kg_m3"][0] == pytest.approx(in_ppm["rho_kg_m3"][0])


@pytest.mark.parametrize("name", ["nak_and_k", "alk_and_co3", "alk_mmol_as_CaCO3", "upper_as_S"])
def test_nothing_is_counted_twice_or_by_halves(predict, name):
    assert abs(predict(name).table["charge_imbalance_percent"][0]) < 0.1


def test_the_remarks_on_each_result_are_heeded(predict):
    below = predict("long_qualifier", params="pitzer.dat")
    assert below.table["SI_barite"][0] == -np.inf
    assert "below the detection limit" in below.err
    assert predict("long_reported_as", params="pitzer.dat").table["SI_gypsum"][0] == pytest.approx(
        -0.164, abs=1e-3
    )


def test_samples_are_told_apart(predict):
    assert predict("long_dates_merged").table["date"].tolist() == ["2021-01-05", "2023-07-05"]
    assert "".join(predict("samples_named_by_letter").table["sample"]) == "ABCDEFGHIJK"


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("bad_density_unflagged", "the ions give 1.198"),
        ("mmol_per_kg", "per kg of water"),
        ("dissolved_and_total", "dissolved"),
        ("one_cell_refuses_all", "row 3, column 'HCO3 (mg/L)'"),
        ("hardness_as_thorium", "not used: column 'TH (mg/L)'"),
    ],
)
def test_what_is_doubtful_is_said(predict, name, said):
    assert said in predict(name).err


def test_a_row_that_no_model_can_answer_stops_no_other(predict, write):
    sheet = write("Well,Na mg/L,Cl mg/L,NO3 mg/L\na,2299,3545,0\nb,4598,3545,6200\nc,2299,3545,1\n")
    table = predict(sheet, params="pitzer.dat").table
    assert table["a_w"].isna().tolist() == [False, True, False]
    assert "takes no NO3" in table["flag"][1]


SALT = {"Na": 0.1, "Cl": 0.1}


@pytest.mark.parametrize(
    ("text", "per_litre"),
    [
        ("2022 (g/L)\nWell,Na,Cl\na,1,1\n2023 (mg/L)\nWell,Na,Cl\nb,2299,3545\n", SALT),
        ("Well,Na,Cl\n,g/L,g/L\na,1,1\n,mg/L,mg/L\nb,2299,3545\n", SALT),
        ("All in mg/L as CaCO3\nIon,b\nSodium,5004\nChloride,5004\n", SALT),
        ("In mg/L; Li in µg/L\nWell,Na,Cl,Li\nb,2299,3545,6941\n", SALT | {"Li": 0.001}),
        ("Ion,mg/L\nNa,2299\nCl,3545\nTraces (µg/L),\nLi,6941\n", SALT | {"Li": 0.001}),
        ("Well,Na,Cl\nb,2.299 g/L,100 mmol/L\n", SALT),
        ("Cation,mg/L,Anion,meq/L\nSodium,2299,Chloride,100\n", SALT),
        ("Well,Na (mM),Cl- (mM),SO42- (mM)\nb,100,80,10\n", {"SO4": 0.01}),
        ("Well,Na mg/L,Cl mg/L,SO4 rmk,SO4 mg/L\nb,2299,3545,<,500\n", {"SO4": 0}),
        ("Well,State,Na mg/L,Cl mg/L\nb,ND,2299,3545\n", SALT),
        ('Well,pH,Na mg/L,Cl mg/L,K mg/L\nb,7,"2,299","3,545",0.5\n', SALT),
        ("Well,Ca mg/L,Cl mg/L,Total hardness (mg/L as CaCO3)\nb,400.8,1418,2002\n", {"Mg": 0.01}),
        (
            "Na meq/L,Cl meq/L,P-alkalinity meq/L,M-alkalinity meq/L\n130,100,10,30\n",
            {"CO3": 0.01, "HCO3": 0.01},
        ),
        ("Ion,a,Unit,b,Unit\nNa,1,mg/L,2.299,g/L\nCl,1,mg/L,3.545,g/L\n", SALT),
        ("mg/L\nIon,Conc,BG-1\nNa,1,2299\nCl,1,3545\n", SALT),
        ("Probe;Natrium (mg/l);Chlorid (mg/l)\nb;2299,0;3545,0\n", SALT),
    ],
)
def test_units_and_sums_as_they_are_stated(write, text, per_litre):
    last = read_dataset(write(text), **ROOM).table.iloc[-1]
    assert {ion: last[f"c_{ion}_mol_L"] for ion in per_litre} == pytest.approx(per_litre, rel=1e-3)


@pytest.mark.parametrize(
    "header", ["TH (mg/L)", "Th (mg/L)", "CO (mg/L)", "SC (mg/L)", "I (mol/L)", "Y", "F", "P"]
)
def test_an_abbreviation_is_not_guessed(write, header):
    dataset = read_dataset(write(f"Na,Cl,{header}\n2299,3545,7\n"), columns={"ions": "mg/L"}, **ROOM)
    assert (dataset.solutes, list(dataset.unused)) == (["NaCl"], [header])


@pytest.mark.parametrize(
    "text",
    [
        "Well,Na mg/L,Cl mg/L\na (1:100),2299,3545\n",
        "Well,Na mg/L,Cl mg/L,Comment\na,2.3,3.5,this one is in g/L\n",
        "Well,Na mg/L,SO4 mg/L\na,2299,1603\nSulfate is reported as S.\n",
    ],
)
def test_unread_text_that_may_change_the_numbers_is_quoted(write, text):
    assert any("not applied" in notice for notice in read_dataset(write(text), **ROOM).notices)


def test_a_raised_footnote_mark_is_no_digit(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sheet.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["Na mg/L", "Cl mg/L"])
        page.write(1, 0, 2299)
        page.write_rich_string(1, 1, "3545", book.add_format({"font_script": 1}), "1")
    assert read_dataset(tmp_path / "sheet.xlsx", **ROOM).table["c_Cl_mol_L"][0] == pytest.approx(
        0.1, rel=1e-3
    )


def test_an_unread_major_ion_is_named(write):
    notices = read_dataset(write("Na mg/L,Cl mg/L,SO4 wet chem mg/L\n2299,3545,90\n"), **ROOM).notices
    assert any("SO4 is taken as absent" in notice for notice in notices)


@pytest.mark.parametrize(
    ("header", "water"), [("SG", 997.05), ("SG 20/4", 999.97), ("Sp. Gr. @ 60F", 999.02)]
)
def test_a_specific_gravity_is_a_density(predict, write, header, water):
    table = predict(write(f"Well,{header},Na mg/L,Cl mg/L\na,1.035,20000,30840\n")).table
    assert table["rho_measured_kg_m3"][0] == pytest.approx(1.035 * water, abs=0.01)


def test_two_results_for_one_ion_mark_the_sample(predict, write):
    rows = ["a,Na,2299", "a,Cl,3545", "b,Na,2299", "b,Cl,3545", "b,Cl,9000"]
    table = predict(write("Sample,Analyte,Result (mg/L)\n" + "\n".join(rows))).table
    assert table["rho_kg_m3"].isna().tolist() == [False, True]


def test_tables_of_measurements():
    assert read_dataset(CASES / "tables/densimeter_export.csv", "NaBr").table["T_K"][0] == 298.151
    values = {"values": "g/100 g water"}
    handbook = read_dataset(CASES / "tables/temperature_in_header.csv", "KCl", columns=values).table
    assert handbook["T_K"].tolist() == [273.15, 298.15, 323.15]
    assert handbook["m_mol_kg"][1] == pytest.approx(355 / 74.551, rel=1e-4)
    notices = read_dataset(CASES / "tables/grams_per_litre.csv", "NaCl").notices
    assert any("per volume of solution" in notice for notice in notices)


@pytest.mark.slow
def test_a_declared_ion_is_fitted_and_stored(cli, stop_drawing, tmp_path):
    stop_drawing()
    file = CASES / "tables/unknown_ion.csv"
    with pytest.raises(InputError, match="--ion"):
        read_dataset(file)
    assert cli("fit", file, "--ion", "BF4=-1", "--out", "out").code == 0
    assert "BF4 = -1" in (tmp_path / "out/study.toml").read_text()
    command = [
        sys.executable,
        "-m",
        "workbench",
        "predict",
        "out/parameters.json",
        "--m",
        "0.5",
        "--columns",
        "rho_kg_m3",
    ]
    assert float(subprocess.check_output(command, text=True).split()[-1]) == pytest.approx(1029.4, abs=0.1)
