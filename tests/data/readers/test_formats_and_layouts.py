"""Handbooks' tables, other workbooks, and DataFrames."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from iapws._iapws import _Melting_Pressure
from locations import TESTS

from workbench import InputError, WorkbenchWarning, read_dataset
from workbench.chemistry.ice import ln_water_activity_on_ice

CASES = TESTS / "cases"


def test_two_analyses_are_two_brines():
    dataset = read_dataset(CASES / "tables/ion_analysis.csv")
    assert dataset.table["sample"].tolist() == ["A", "B"]
    assert dataset.table["m_Na_mol_kg"].tolist() == pytest.approx([4.64, 6.04], abs=0.01)
    assert not any("repeated" in notice for notice in dataset.notices)


def test_grams_in_100_millilitres(write):
    file = CASES / "tables/grams_per_100_ml.csv"
    with pytest.warns(WorkbenchWarning, match="per volume of solution"):
        read_dataset(file, "NaCl")
    of_water = write(file.read_text(encoding="utf-8").replace("100 mL", "100 mL water"))
    assert read_dataset(of_water, "NaCl").table["m_mol_kg"][0] == pytest.approx(6.14, abs=0.005)


def test_an_osmotic_pressure_is_not_the_applied_one():
    dataset = read_dataset(CASES / "tables/osmotic_pressure.csv", "NaCl")
    assert (dataset.table["p_MPa"].tolist(), list(dataset.unused)) == (
        [0.101325] * 2,
        ["osmotic pressure (bar)"],
    )


def test_a_salt_in_each_row_and_temperatures_across():
    file = CASES / "tables/salts_by_temperature.csv"
    with pytest.raises(InputError, match="values="):
        read_dataset(file, "NaCl")
    table = read_dataset(file, "NaCl", columns={"values": "m/(mol/kg)"}).table
    assert table[["T_K", "m_mol_kg"]].iloc[[0, 3]].to_numpy().tolist() == [[283.15, 6.110], [313.15, 6.222]]


@pytest.mark.parametrize("total", ["m/(mol/kg)", "salt (mol/kg)"])
def test_a_total_beside_each_salt_is_a_check(write, total):
    text = f"t/°C,NaCl mol/kg,KCl mol/kg,{total},osmotic\n25,1,1,2,0.94\n25,1,2,3,0.96\n25,2,2,5,0.99\n"
    dataset = read_dataset(write(text))
    assert dataset.table["m_KCl_mol_kg"].tolist() == [1, 2, 2]
    assert "row 4: the salts do not add up to that total" in dataset.notices


def test_an_ods_workbook():
    assert read_dataset(CASES / "tables/densities.ods", "NaCl").table["rho_kg_m3"].tolist() == [
        1017.06,
        1036.2,
    ]


def edited_ods(old, new):
    raw = io.BytesIO()
    with zipfile.ZipFile(CASES / "tables/densities.ods") as source, zipfile.ZipFile(raw, "w") as copy:
        for name in source.namelist():
            content = source.read(name)
            for before, after in zip(old, new, strict=True):
                content = content.replace(before.encode(), after.encode())
            copy.writestr(name, content)
    return raw.getvalue()


def test_a_percentage_in_ods_is_read_as_shown(write):
    shown = '<table:table-cell office:value-type="percentage" office:value="0.055"><text:p>5.5%<'
    raw = edited_ods(["m/(mol/kg)", "<table:table-cell><text:p>1<"], ["wt%", shown])
    assert read_dataset(write(raw, "t.ods"), "NaCl").table["m_mol_kg"][1] == pytest.approx(0.996, abs=1e-3)


def test_an_ods_that_repeats_without_end_is_refused(write):
    raw = edited_ods(["<table:table-row>"], ['<table:table-row table:number-rows-repeated="999999999">'])
    with pytest.raises(InputError, match="repeats of one row"):
        read_dataset(write(raw, "t.ods"), "NaCl")


def test_an_xls_workbook_with_a_merged_cell(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("NaCl")
    for i, row in enumerate([["m/(mol/kg)", "rho/(kg/m3)"], [0.5, 1017.06], [1, 1036.2]]):
        for j, value in enumerate(row, 1):
            sheet.write(i, j, value)
    sheet.write(0, 0, "t/°C")
    sheet.write_merge(1, 2, 0, 0, 25)
    book.save(tmp_path / "old.xls")
    table = read_dataset(tmp_path / "old.xls", "NaCl").table
    assert table[["T_K", "rho_kg_m3"]].to_numpy().tolist() == [[298.15, 1017.06], [298.15, 1036.2]]


def test_a_formula_that_was_never_calculated_flags_its_row():
    flags = read_dataset(CASES / "workbooks/formula_xlsxwriter.xlsx", "NaCl").table["flag"]
    assert flags.str.contains("never been calculated").tolist()[:2] == [False, True]


@pytest.mark.parametrize(
    ("name", "flag"), [("mirrored_blocks", "mislabelled"), ("unknown_crystal", "not identify")]
)
def test_doubtful_rows_of_thermoml_are_flagged_aloud(name, flag):
    with pytest.warns(WorkbenchWarning, match=flag):
        assert read_dataset(CASES / f"thermoml/{name}.xml").table["flag"].str.contains(flag).all()


def test_ice_melts_on_its_melting_curve():
    T = np.array([272.0, 270.0, 264.2, 255.0])
    p = np.array([_Melting_Pressure(value) for value in T])
    assert ln_water_activity_on_ice(T, p) == pytest.approx(0, abs=3e-5)


ROW = st.tuples(
    st.sampled_from(["NaCl", "KCl", ""]),
    st.sampled_from(["25", "50.5", ""]),
    st.sampled_from(["0.5", "1", "2.25", "n/a"]),
    st.sampled_from(["1036.2", "1040", "1050.1*", ""]),
    st.sampled_from(["", "", "doubtful"]),
    st.sampled_from(["", "Ann", "7"]),
)


@given(st.lists(ROW, max_size=6))
@pytest.mark.slow
def test_a_dataframe_gives_what_its_file_gives(tmp_path_factory, rows):
    file = tmp_path_factory.mktemp("frames") / "table.csv"
    lines = [
        "solute,t/°C,m/(mol/kg),rho/(kg/m3),flag,source",
        *["NaCl,25,1,1036.2,,", "KCl,25,1,1041.4,,"] * 4,
    ]
    file.write_text("\n".join([*lines, *map(",".join, rows)]), encoding="utf-8")
    pd.testing.assert_frame_equal(read_dataset(pd.read_csv(file)).table, read_dataset(file).table)
