"""However a table is kept, it reads as the clean one does, or the message says why not."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench
from workbench import InputError, read_dataset

CLEAN = """solute,T_K,p_MPa,m_mol_kg,rho_kg_m3
CaCl2,298.15,0.1,0.18388,1013.7
CaCl2,323.15,10,1.59005,1120.2
CaCl2,348.15,20,3.00344,1206.4
"""
COLUMNS = ["T_K", "p_MPa", "m_mol_kg", "rho_kg_m3"]
T, P, M, RHO = EXPECTED = np.array(
    [[298.15, 323.15, 348.15], [0.1, 10, 20], [0.18388, 1.59005, 3.00344], [1013.7, 1120.2, 1206.4]]
)
GRAMS = M * 110.9838
HEADER, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(dataset, rel=1e-9):
    assert dataset.frame[COLUMNS].to_numpy().T == pytest.approx(EXPECTED, rel=rel)
    assert set(dataset.frame["solute"]) == {"CaCl2"}
    assert set(dataset.frame["flag"]) == {""}


def noticed(dataset, words):
    return any(words in notice for notice in dataset.notices + dataset.unused_notice())


LAYOUTS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "single spaces": CLEAN.replace(",", " "),
    "numpy comment header": "# " + CLEAN.replace(",", " "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1013,", "1.013,").replace("1120,", "1.120,"),
    "thousands spaces": EUROPEAN.replace("1013,", "1\xa0013,"),
    "thousands commas": CLEAN.replace("1013.7", '"1,013.7"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Densities, run 4\nExported,2024-05-01\n\n" + CLEAN + "\n* at the boiling pressure\n",
    "comments": f"# T_K is in kelvin\n{HEADER}\n# a remark\n#CaCl2,300,1,1,1000\n{BODY},,,,\n",
    "total": CLEAN + "Total,969.45,30.1,4.77737,3340.3\n",
    "repeated header": f"{HEADER}\n{LINES[0]}\n{HEADER}\n{LINES[1]}\n{LINES[2]}\n",
    "units row": "salt,t,p,conc,density\n,K,MPa,mol/kg,kg/m³\n" + BODY,
    "units twice": f"{HEADER}\n,K,MPa,mol/kg,kg/m3\n{BODY}",
    "footnotes": CLEAN.replace("1013.7", "1013.7*").replace("1120.2", "1120.2a").replace("1206.4", "1206.4²"),
    "powers": CLEAN.replace("0.18388", "1.8388×10⁻¹").replace("1013.7", "1.0137E+03"),
    "units in cells": CLEAN.replace(".15,", ".15 K,"),
    "bracketed uncertainty": CLEAN.replace("1013.7", "1013.7 (0.2)"),
    "upper case": CLEAN.upper(),
    "markdown": "```\n|"
    + HEADER.replace(",", "|")
    + "|\n|--|--|--|--|--|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in LINES)
    + "```\n",
    "aligned": """salt              T (K)    p (MPa)   m (mol/kg)   density kg/m3
calcium chloride  298.15   0.1       0.18388      1013.7 ± 0.2
calcium chloride  323.15   10        1.59005      1120.2 ± 0.2
calcium chloride  348.15   20        3.00344      1206.4 ± 0.2
""",
    "from a pdf": """T (K) p (MPa) m (mol/kg) ρ (kg/m3)
CaCl2
298.15 0.1 0.18388 1013.7(2)
323.15 10 1.59005 1120.2(2)
348.15 20 3.00344 1206.4(2)
""",
    "blocks": (
        "Solute: CaCl2\nT/K,p/MPa,rho/(kg/m3)\nm = 0.18388 mol/kg\n298.15,0.1,1013.7\nm = 1.59005 "
        "mol/kg,,\n323.15,10,1120.2\nm=3.00344 mol/kg\n348.15,20,1206.4\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_layouts(write, layout):
    assert_clean(read_dataset(write(LAYOUTS[layout])))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1251", "cp932", "gbk", "cp949"]
)
def test_encodings(write, encoding):
    text = (
        CLEAN.replace("T_K", "t (°C)").replace("298.15", "25").replace("323.15", "50").replace("348.15", "75")
    )
    if encoding not in ("cp1252", "cp1251"):
        text = text.replace("rho_kg_m3", "ρ (kg/m3)")
    assert_clean(read_dataset(write(text, encoding=encoding)))


def test_a_stray_byte_leaves_the_rest_as_utf8(write):
    text = f"source,{HEADER}\n" + "".join(f"Gädô Müller,{line}\n" for line in LINES)
    dataset = read_dataset(write(text.encode().replace("ä".encode(), b"\xe4", 1)))
    assert set(dataset.frame["source"]) == {"Gädô Müller"}
    assert noticed(dataset, "not UTF-8")


HEADERS = [
    ("T_K", "t (°C)", T - 273.15),
    ("T_K", "Temp [F]", T * 1.8 - 459.67),
    ("T_K", "TEMPERATURE, ℃", T - 273.15),
    ("T_K", "T_C", T - 273.15),
    ("p_MPa", "p/bar", P * 10),
    ("p_MPa", "P, kPa", P * 1000),
    ("p_MPa", "atm", P / 0.101325),
    ("p_MPa", "Pressure (psi)", P / 0.00689475729),
    ("rho_kg_m3", "ρ/(g·cm⁻³)", RHO / 1000),
    ("rho_kg_m3", "density kg/m3", RHO),
    ("rho_kg_m3", "d (g/mL)", RHO / 1000),
    ("rho_kg_m3", "10⁻³ρ/(kg m^-3)", RHO / 1000),
    ("m_mol_kg", "m/(mol·kg⁻¹)", M),
    ("m_mol_kg", "m mol kg", M),
    ("m_mol_kg", "b (mmol/kg)", M * 1000),
    ("m_mol_kg", "molality", M),
    ("m_mol_kg", "conc (m)", M),
    ("m_mol_kg", "w", GRAMS / (1000 + GRAMS)),
    ("m_mol_kg", "mass fraction", GRAMS / (1000 + GRAMS)),
    ("m_mol_kg", "wt% CaCl₂", 100 * GRAMS / (1000 + GRAMS)),
    ("m_mol_kg", "100 w", 100 * GRAMS / (1000 + GRAMS)),
    ("m_mol_kg", "mass per cent", 100 * GRAMS / (1000 + GRAMS)),
    ("m_mol_kg", "x", M / (M + 55.50847)),
    ("m_mol_kg", "mol %", 100 * M / (M + 55.50847)),
    ("m_mol_kg", "c/(mol/L)", M * RHO / (1000 + GRAMS)),
    ("m_mol_kg", "conc (mol/kg solution)", M * 1000 / (1000 + GRAMS)),
    ("m_mol_kg", "conc (M)", M * RHO / (1000 + GRAMS)),
    ("m_mol_kg", "M (mol/dm3)", M * RHO / (1000 + GRAMS)),
    ("m_mol_kg", "CaCl2 (g/L)", GRAMS * RHO / (1000 + GRAMS)),
]


def with_column(old, header, values):
    frame = pd.DataFrame(dict(zip(COLUMNS, EXPECTED, strict=True))).assign(solute="CaCl2")
    return frame.drop(columns=old).assign(**{header: values}).to_csv(index=False)


@pytest.mark.parametrize(("old", "header", "values"), HEADERS, ids=[header for _, header, _ in HEADERS])
@pytest.mark.slow
def test_headers_and_units(write, old, header, values):
    assert_clean(read_dataset(write(with_column(old, header, values))), rel=2e-7)


@pytest.mark.parametrize(
    "header", ["Δρ/(kg/m3)", "ρ − ρw (kg·m⁻³)", "10³Δρ/(g cm⁻³)", "Vφ (cm³/mol)", "φV/(cm3 mol-1)"]
)
def test_every_form_of_volume_gives_density_with_its_uncertainty(write, header):
    clean = read_dataset(write(with_column([], "u(rho)", 0.2))).frame
    water = (1000 + GRAMS) / RHO * 1000 - M * clean["Vphi_cm3_mol"]
    values, u = (
        (clean["Vphi_cm3_mol"], clean["u_Vphi_cm3_mol"][0]) if "V" in header else (RHO - 1e6 / water, 0.2)
    )
    dataset = read_dataset(write(with_column("rho_kg_m3", header, [f"{value!r} ± {u}" for value in values])))
    assert_clean(dataset)
    assert dataset.frame["u_rho_kg_m3"][0] == pytest.approx(0.2)


def test_uncertainty_in_the_last_digits_and_unicode_minus(write):
    frame = read_dataset(write("T/K,p/MPa,m/(mol/kg),Vφ/(cm3/mol)\n523,10,0.5,−37.55(12)\n"), "CaCl2").frame
    assert (frame["Vphi_cm3_mol"][0], frame["u_Vphi_cm3_mol"][0]) == (-37.55, 0.12)


@given(st.permutations(range(5)), st.sampled_from(";\t|"), st.sampled_from(["\n", "\r\n"]), st.booleans())
@pytest.mark.slow
def test_any_order_separator_and_mark(tmp_path_factory, order, separator, end, comma):
    rows = [separator.join(np.array(line.split(","))[list(order)]) for line in CLEAN.splitlines()]
    path = tmp_path_factory.mktemp("order") / "table.txt"
    path.write_bytes(end.join(rows).replace(".", "," if comma else ".").encode())
    assert_clean(read_dataset(path))


@given(st.binary(max_size=60), st.integers(0, len(CLEAN)))
@pytest.mark.slow
def test_damage_is_read_or_refused_but_never_crashes(tmp_path_factory, junk, at):
    path = tmp_path_factory.mktemp("junk") / "table.csv"
    path.write_bytes(CLEAN.encode()[:at] + junk + CLEAN.encode()[at:])
    try:
        outcome = len(read_dataset(path)) > 0
    except InputError as error:
        outcome = "table.csv" in str(error)
    assert outcome


REFUSALS = {
    "celsius as kelvin": (with_column("T_K", "T/K", T - 273.15), r"rows 2-4.*°C given as kelvin"),
    "kelvin as celsius": (
        with_column("T_K", "t/°C", T).replace("10.0", "0.1"),
        r"rows 2-3.*kelvin in a °C column",
    ),
    "grams as kilograms": (
        with_column("rho_kg_m3", "rho (kg/m3)", RHO / 1000),
        r"rows 2-4.*g/cm³ in a kg/m³",
    ),
    "kilograms as grams": (with_column("rho_kg_m3", "rho (g/cm3)", RHO), r"kg/m³ in a g/cm³"),
    "fractions as per cent": (
        with_column("m_mol_kg", "wt %", GRAMS / (1000 + GRAMS)),
        r"rows 2-4.*may be fractions.*--column",
    ),
    "per cent as fractions": (with_column("m_mol_kg", "mass fraction", GRAMS / 10), r"add up to the whole"),
    "no unit": (with_column("T_K", "T", T), r"no unit.*--column"),
    "capital M": (with_column("m_mol_kg", "M", M), r"molality, molarity"),
    "bare per cent": (with_column("m_mol_kg", "conc (%)", M), r"by mass or by amount"),
    "name against unit": (with_column("m_mol_kg", "molality (mol/L)", M), r"name means molality"),
    "per kg of solution": (with_column("m_mol_kg", "m/(mol/kg solution)", M), r"name means molality"),
    "unknown pressure": (with_column("p_MPa", "Druck/bar", P), r"not understood"),
    "pressure in the title": (
        "Measured at 10 MPa\n" + with_column("p_MPa", "note", "x"),
        r"mentions 10 MPa.*--p",
    ),
    "ambiguous mark": (
        with_column("rho_kg_m3", "rho (kg/m3)", ["1,014", "1,120", "1,206"]),
        r"decimals or thousands.*--decimal",
    ),
    "commas twice over": (CLEAN.replace(".", ","), r"cells under 5 headers"),
    "open quote": (CLEAN.replace("CaCl2,323", '"CaCl2,323'), r"row 3.*quote"),
    "two densities": (with_column([], "ρ (g/cm3)", RHO / 1000), r"both give rho_kg_m3"),
    "second table": (CLEAN + CLEAN.replace("p_MPa", "p_bar"), r"row 5.*different header"),
    "no solute": (with_column("solute", "note", "x"), r"--solute"),
    "molarity alone": ("solute,T/K,c/(mol/L),osmotic\nNaCl,298,1,0.9\n", r"needs the solution's density"),
    "no header": (BODY, r"header|no unit"),
    "header only": (HEADER, r"no rows"),
    "empty": ("", r"empty"),
}


BAD_ROWS = {
    "steam": (with_column("T_K", "T/K", [298, 323, 600]).replace("20.0", "1"), r"row 4.*steam"),
    "word": (CLEAN.replace("323.15", "about 323"), r"row 3, column 'T_K'.*not a number"),
    "underscore": (CLEAN.replace("1013.7", "1_013.7"), r"not a number"),
    "infinite": (CLEAN.replace("323.15", "inf"), r"row 3.*infinite"),
    "negative": (CLEAN.replace("1.59", "-1.59"), r"row 3.*negative"),
    "other unit in a cell": (CLEAN.replace("323.15", "50 °C"), r"not in the column's unit"),
    "short spaced row": (CLEAN.replace(",", " ").replace(" 10 ", " "), r"row 3.*do not line up"),
    "unknown solute": (CLEAN.replace("CaCl2,323", "CaCl3,323"), r"row 3.*not a known salt"),
}


@pytest.mark.parametrize("case", BAD_ROWS)
@pytest.mark.slow
def test_a_bad_row_is_flagged_with_its_cause_and_never_fitted(write, case):
    text, message = BAD_ROWS[case]
    dataset = read_dataset(write(text))
    assert any(re.search(message, notice) for notice in dataset.notices)
    assert (len(dataset), (dataset.frame["flag"] != "").sum()) == (3, 1)
    assert workbench.residuals("rowland-cacl2", dataset, {"use_flagged": True})["used"].sum() == 2


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause(write, case):
    text, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        read_dataset(write(text))


def test_options_settle_what_is_ambiguous(write):
    path = write("Temp;M;dens\n25;0,18388;1,014\n")
    columns = {"Temp": "t/°C", "M": "m/(mol/kg)", "dens": "rho/(g/cm3)"}
    frame = read_dataset(path, "CaCl2", columns=columns, constants={"p/bar": 20}, decimal=",").frame
    assert frame[COLUMNS].iloc[0].tolist() == [298.15, 2, 0.18388, 1014]


def test_what_is_assumed_or_passed_over_is_said(write):
    dataset = read_dataset(
        write("T/K,m,rho/(kg/m3),operator\n298.15,0,997.1,A\n398.15,1,1026,A\n398.15,1,1026,A\n,1,1080,A\n"),
        "CaCl2",
    )
    for words in (
        "taken as 1 atm",
        "taken as molality",
        "taken as CaCl2",
        "row 2: pure water",
        "rows 3-4: the pressure is below",
        "rows 3-4: repeated",
        "row 5: flagged",
        "'operator'",
    ):
        assert noticed(dataset, words), words
    assert dataset.frame["p_MPa"][1] == pytest.approx(0.2322, abs=1e-4)
    assert np.isnan(dataset.frame["Vphi_cm3_mol"][0])
    assert len(dataset) == 4


def test_a_truly_dilute_per_cent_is_borne_out_by_its_density(write):
    frame = read_dataset(write("T/K,p/MPa,wt%,rho/(kg/m3)\n298.15,0.1,0.5,1001.2\n"), "CaCl2").frame
    assert frame["m_mol_kg"][0] == pytest.approx(0.04528, abs=1e-5)


def test_an_empty_cell_in_aligned_text_stays_in_its_column(write):
    text = (
        "T/K      p/MPa   m/(mol/kg)  rho/(kg/m3)\n298.15   0.1     0.18388     1013.7\n323.15           "
        "1.59005     1120.2\n"
    )
    frame = read_dataset(write(text), "CaCl2").frame
    assert frame["m_mol_kg"][1] == 1.59005
    assert frame["flag"][1] == "no p_MPa"


def test_solubility_table(write):
    text = (
        "t (°C),NaCl (wt%),CaCl2 (wt%),H2O (wt%),Solid "
        "phase\n°C,%,%,%,\n50,27.02,0,72.98,NaCl\n50,16.36,41.82,42.82,CaCl2·2H2O + NaCl\n"
    )
    dataset = read_dataset(write(text))
    assert dataset.frame["m_NaCl_mol_kg"][0] == pytest.approx(6.335, abs=5e-4)
    assert dataset.frame["solid"][1] == "CaCl2.2H2O+NaCl"
    assert noticed(dataset, "row 4: the shares of the solution do not add up to 1 (1.0100)")


BLOCKS = [
    ("0.18388", "298.15\t1013.7\t1017.9", "398.15\t956.4*\t960.8"),
    ("0.47423", "298.15\t1038.8\t1042.9", "398.15\t981.6*\t986.0"),
]
AS_PRINTED = "Table 2\n\nT/K\tp/MPa\t\n\t0.1\t10\nρ/(kg·m⁻³)\t\t\n" + "".join(
    f"m={m}\t\t\n{a}\n{b}\n" for m, a, b in BLOCKS
)
WIDE = {
    "as printed": AS_PRINTED,
    "csv": AS_PRINTED.replace("\t", ","),
    "european": AS_PRINTED.replace("\t", ";").replace(".", ","),
    "spaces": AS_PRINTED.replace("\t", " "),
    "aligned": AS_PRINTED.expandtabs(10),
    "corner": "Density (kg/m3)\n"
    + "".join(f"m = {m} mol/kg\nT/K \\ p/MPa\t0.1\t10\n{a}\n{b}\n\n" for m, a, b in BLOCKS),
    "units across": "rho/(kg/m3)\nm/(mol/kg)\tT/K\t0.1 MPa\t10 MPa\n"
    + "".join(f"{m}\t{a}\n{m}\t{b}\n" for m, a, b in BLOCKS),
}


@pytest.mark.parametrize("layout", WIDE)
@pytest.mark.slow
def test_wide_layout_equals_the_bundled_table(write, layout):
    expected = read_dataset("safarov_volume").frame.query(
        "m_mol_kg < 1 and T_K in (298.15, 398.15) and (p_MPa < 1 or p_MPa == 10)"
    )
    assert read_dataset(write(WIDE[layout]), "CaCl2").frame[COLUMNS].to_numpy() == pytest.approx(
        expected[COLUMNS].to_numpy()
    )


def test_wide_table_must_say_what_it_holds(write):
    path = write(AS_PRINTED.replace("ρ/(kg·m⁻³)", ""))
    with pytest.raises(InputError, match="values=rho"):
        read_dataset(path, "CaCl2")
    assert len(read_dataset(path, "CaCl2", columns={"values": "rho/(kg/m3)"})) == 8


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([None, *(float(cell) if cell[:1].isdigit() else cell for cell in line.split(","))])
    book.save(path)
    return path


def test_workbook_sheets(tmp_path):
    assert_clean(read_dataset(workbook(tmp_path / "a.xlsx", Notes="Measured in May", Data="\n" + CLEAN)))
    both = workbook(tmp_path / "b.xlsx", First=CLEAN.replace("1013.7", "1014"), Second=CLEAN)
    with pytest.raises(InputError, match=r"First, Second.*--sheet"):
        read_dataset(both)
    assert_clean(read_dataset(both, sheet="Second"))
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read_dataset(both, sheet="Secnd")


def test_cells_formatted_as_per_cent(tmp_path):
    book = openpyxl.load_workbook(
        workbook(tmp_path / "a.xlsx", Data=with_column("m_mol_kg", "wt%", GRAMS / (1000 + GRAMS)))
    )
    for cell in book["Data"]["F"][1:]:
        cell.number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert_clean(read_dataset(tmp_path / "a.xlsx"))


@pytest.mark.parametrize(
    "name",
    [
        "oakes1995_volume",
        "yang2010_NaCl_CaCl2_solubility",
        "oakes_CaCl2_critical_temperature",
        "robinson_bower1966_NaCl_CaCl2_isopiestic",
        "holmes1994_CaCl2_enthalpy_of_dilution",
    ],
)
@pytest.mark.slow
def test_what_show_prints_reads_back(cli, write, name):
    first = cli("show", name)
    pd.testing.assert_frame_equal(cli("show", write(first.out)).table, first.table)
