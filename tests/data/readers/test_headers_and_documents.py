"""Tables, workbooks and ThermoML documents that are easy to misread in silence."""

import io
import re
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from chemicals.temperature import T_converter
from hypothesis import given, settings
from hypothesis import strategies as st
from locations import TESTS

from workbench import InputError, WorkbenchWarning, read_dataset
from workbench.chemistry.solids import solid
from workbench.chemistry.solutes import solute
from workbench.chemistry.temperature_scales import from_ipts68
from workbench.data.readers.meaning.headers import parse_header
from workbench.exchange.loading import load_parameters

CASES = TESTS / "cases"
DOCUMENTS = sorted(CASES.glob("thermoml/*.xml"))


def case(name, salt="NaCl"):
    (path,) = CASES.glob(f"[tw]*/{name}.*")
    is_document = path.suffix == ".xml"
    return read_dataset(path) if is_document else read_dataset(path, salt, constants={"T_K": 298.15})


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("two_isotherms_side_by_side", "T_K", [298.15] * 3 + [323.15] * 3),
        ("two_salts_side_by_side", "m_mol_kg", [0.1, 0.5, 1, 2, 3, 4]),
        ("root_molality", "m_mol_kg", [0.25, 1, 2.25, 4]),
        ("molarity_suffix", "m_mol_kg", [0.529, 1.901, 4.278, 6.012]),
        ("one_unknown_solute", "m_mol_kg", [0.529, 1.901]),
        ("other_solute_pure", "m_mol_kg", [0.529, 1.901]),
        ("mg_per_litre", "m_mol_kg", [0.529, 1.901]),
        ("gbk", "source", ["青海盐湖所"]),
        ("cp1251", "source", ["Иванов"]),
        ("merged_source", "source", ["LabA", "LabA", "LabB", "LabB"]),
        ("merged_flag", "flag", ["", "leak", "leak"]),
        ("merged_T", "T_K", [298.15, 298.15, 323.15, 323.15]),
        ("percent_u_quoted", "u_rho_kg_m3", [0.2072, 0.2145]),
        ("percent_pad_format", "m_mol_kg", [0.03429, 0.08598]),
        ("note_beside_table", "osmotic", [0.936, 0.983, 1.045]),
        ("crystal_composition", "m_KBr_mol_kg", [1.2005, 2.546]),
        ("solvent_by_index", "m_KCl_mol_kg", [1.175]),
        ("index_and_orgnum", "solute", ["NaCl"]),
        ("two_uncertainties", "u_rho_kg_m3", [0.2]),
        ("level_90", "u_rho_kg_m3", [0.2432]),
        ("one_block_sinks_file", "rho_kg_m3", [1036.2, 1072.3]),
        ("one_hot_point", "rho_kg_m3", [1036.2, 1072.3]),
        ("fitted_but_refused", "m_mol_kg", [1, 1, 1, 6.281, 6.160, 1]),
        ("water_fraction", "m_mol_kg", [1]),
        ("solvent_molality", "m_KCl_mol_kg", [1]),
        ("ice", "solid", ["ice"]),
    ],
)
@pytest.mark.slow
def test_what_is_read(name, column, expected):
    close = expected if isinstance(expected[0], str) else pytest.approx(expected, rel=5e-4)
    assert case(name).table[column].tolist() == close


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formula_p_uncached", "rows 2-3.*never been calculated"),
        ("isomer", "thiourea"),
        ("isomer_ionic", "methylammonium formate"),
        ("auxiliary_solvent", "also holds ethanol"),
        ("gamma_molar_scale", "not on the scale of molality"),
        ("hydrate_mole_fraction", "mole fraction beside a hydrate"),
        ("old_molmass", "copper chloride"),
        ("thermoml", "NIST's XML"),
        ("name_over_formula", "copper chloride"),
        ("vphi_in_brine", "not that of one salt in pure water"),
    ],
)
def test_what_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        case(name)


def test_a_cold_row_is_flagged_as_cold():
    flags = case("one_cold_row", "CaCl2").table["flag"]
    assert "below 250 K" in flags[0]
    assert not flags[1:].any()


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("CH3COONa", "NaCH3COO"),
        ("(CH3COO)2Ca", "Ca(CH3COO)2"),
        ("sodium hydrogen carbonate", "NaHCO3"),
        ("nitric acid", "HNO3"),
        ("sulphuric acid", "H2SO4"),
        ("silver(I) nitrate", "AgNO3"),
        ("ferric chloride", "FeCl3"),
    ],
)
def test_names_of_salts(name, formula):
    assert solute(name).formula == formula


def test_names_of_solids():
    assert solid("KMgCl3.6H2O").composition == solid("carnallite").composition
    assert solid("mirabilite").formula == "Na2SO4.10H2O"


@pytest.mark.parametrize(
    "header", ["T^-1", "T⁻¹", "1/T", "ρ/ρ0", "ρ*/(kg/m3)", "m²", "ln m", "1-φ", "√I", "m'", "∂ρ/(kg/m3)"]
)
def test_a_function_of_a_quantity_is_not_that_quantity(header):
    assert parse_header(header) is None


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("m^0.5", 1), ("sqrt(m)", 1), ("m½", 1), ("NaCl (g/kg water)", 58.44), ("NaCl (g/kg)", 55.215),
        ("NaCl (ppm)", 55215), ("NaCl (% w/v)", 5.7214), ("NaCl mM", 979.0),
    ],
)  # fmt: skip
def test_ways_to_say_one_molal(write, header, cell):
    path = write(f"T/K,{header},rho/(kg/m3),-ln γ\n298.15,{cell},1036.2,0.42\n")
    assert read_dataset(path, "NaCl").table[["m_mol_kg", "ln_gamma"]].iloc[0].tolist() == pytest.approx(
        [1, -0.42], rel=1e-3
    )


def test_two_equal_headers_that_make_no_tables_are_refused(write):
    with pytest.raises(InputError, match="'osmotic' and 'osmotic'"):
        read_dataset(write("T/K,m,osmotic,osmotic\n298,1,0.93,0.94\n"), "NaCl")


def test_the_temperature_scale_is_converted_as_chemicals_does():
    T = np.arange(250.0, 1200, 1.37)
    expected = [T_converter(t, "ITS-68", "ITS-90") for t in T]
    np.testing.assert_allclose(from_ipts68(T), expected, rtol=0, atol=5.01e-4)


def test_ipts_68_is_converted(write):
    path = write("t/°C,m/(mol/kg),osmotic\n100,1,0.93\n")
    write('temperature_scale = "IPTS-68"\n', "table.record.toml")
    with pytest.warns(WorkbenchWarning, match="IPTS-68 to ITS-90"):
        assert read_dataset(path, "NaCl").table["T_K"][0] == pytest.approx(373.124, abs=1e-3)  # water boils


TEMPERATURES, HEADS = [298.15, 323.15, 348.15], ["m/(mol/kg)", "rho/(kg/m3)"]


def lay_out(layout, isotherms, gap):
    """Rows of cells for (T, points) pairs."""
    if layout == "long":
        return [["T/K", *HEADS], *([T, *point] for T, points in isotherms for point in points)]
    if layout == "under":
        return [HEADS, *(row for T, points in isotherms for row in [[f"T = {T} K"], *points])]
    blocks = [
        [[f"T = {T} K", None], HEADS, *points]
        if layout == "titled"
        else [["T/K", *HEADS], *([T, *p] for p in points)]
        for T, points in isotherms
    ]
    return [
        [
            cell
            for block in blocks
            for cell in [*(block[i] if i < len(block) else [None] * len(block[-1])), *[None] * gap]
        ]
        for i in range(max(map(len, blocks)))
    ]


POINT = st.tuples(
    st.integers(1, 600).map(lambda n: n / 100), st.integers(10100, 12000).map(lambda n: n / 10)
).map(list)


@settings(max_examples=120)
@given(
    st.lists(st.lists(POINT, min_size=1, max_size=4), min_size=2, max_size=3),
    st.sampled_from(["long", "under", "beside", "titled"]),
    st.integers(0, 2),
    st.sampled_from([",", ";", "\t", "xlsx"]),
)
@pytest.mark.slow
def test_one_table_in_many_layouts(tmp_path_factory, points, layout, gap, separator):
    isotherms = list(zip(TEMPERATURES, points, strict=False))
    rows, path = lay_out(layout, isotherms, gap), tmp_path_factory.mktemp("layout") / "table"
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text(
            "\n".join(separator.join("" if c is None else str(c) for c in row) for row in rows), "utf-8"
        )
    table = read_dataset(path, "NaCl").table
    assert table[["T_K", "m_mol_kg", "rho_kg_m3"]].to_numpy().tolist() == [
        [T, *p] for T, own in isotherms for p in own
    ]


def read_or_refused(path):
    """Any other exception, or an unflagged row that lacks its state, is a fault."""
    try:
        table = read_dataset(path).table
    except InputError as error:
        return path.name in str(error)
    states = table[table["flag"] == ""].filter(regex="^(T_K|p_MPa|m_.*mol_kg)$")
    return not np.isinf(states.to_numpy(dtype=float)).any() and not (states < 0).any(axis=None)


JUNK = st.sampled_from(
    [
        "",
        "0",
        "-1",
        "1e999",
        "1e-300",
        "nan",
        "x",
        "2",
        "3",
        "99",
        "H2O",
        "Crystal",
        "Gas",
        "Mass fraction",
        "((",
        "²",
    ]
)


@settings(max_examples=300)
@given(st.sampled_from(DOCUMENTS), st.lists(st.tuples(st.integers(0, 999), JUNK), min_size=1, max_size=3))
@pytest.mark.slow
def test_fuzzed_documents(tmp_path_factory, source, changes):
    parts = re.split(r"(?<=>)([^<>\n]+)(?=</)", source.read_text(encoding="utf-8"))
    for place, junk in changes:
        parts[2 * (place % (len(parts) // 2)) + 1] = junk
    path = tmp_path_factory.mktemp("fuzz") / "document.xml"
    path.write_text("".join(parts), encoding="utf-8")
    assert read_or_refused(path)


WORDS = (
    "T/K|t/°C|p/bar|m_KCl|m|√m|I|y|wt%|NaCl (mol/L)|w H2O|osmotic|gamma|solid|solute|NaCl|NaCl+KCl|ice|u|"
    "Vphi (cm3/mol)|rho (g/cm3)|m_ref/(mol/kg)|reference_salt|Tf/°C|T = 300 K|1.1|298|1,5"
)
CELL = JUNK | st.sampled_from(WORDS.split("|"))


@settings(max_examples=600)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 5), CELL), min_size=1, max_size=5))
@pytest.mark.slow
def test_fuzzed_tables(tmp_path_factory, changes):
    rows = [
        ["solute", "T/K", "m/(mol/kg)", "rho (g/cm3)", "", ""],
        *(["NaCl", "298", m, "1.1", "", ""] for m in "123"),
    ]
    for row, column, cell in changes:
        rows[row][column] = cell
    path = tmp_path_factory.mktemp("fuzz") / "table.csv"
    path.write_text("\n".join(";".join(row) for row in rows), encoding="utf-8")
    assert read_or_refused(path)


@settings(max_examples=300)
@given(st.text("NaClMgSO4H2().·:*0163/⁄ ,-", max_size=14))
@pytest.mark.slow
def test_fuzzed_formulas_come_back_from_their_own_spelling(text):
    found = None
    with suppress(InputError):
        found = solid(text)
    assert found is None or solid(found.formula).composition == found.composition


DATABASE = """SOLUTION_MASTER_SPECIES
Na Na+ 0 Na 22.99
Cl Cl- 0 Cl 35.45
PHASES
Halite
 NaCl = Cl- + Na+
 log_k 1.57
 -delta_h 0.9 kcal
PITZER
-B0
 Cl- Na+ 0.0765 1 2
-B1
 Cl- Na+ 0.2664
-C0
 Cl- Na+ 0.00127
-ALPHAS
 Cl- Na+ 2 12
END
"""


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 99), JUNK | st.sampled_from(["=", "+", ";", "-B0", "PHASES", "\n"])),
        min_size=1,
        max_size=3,
    )
)
@pytest.mark.slow
def test_fuzzed_databases(tmp_path_factory, changes):
    parts = re.split(r"(\S+)", DATABASE)
    for place, junk in changes:
        parts[2 * (place % (len(parts) // 2)) + 1] = junk
    path = tmp_path_factory.mktemp("fuzz") / "own.dat"
    path.write_text("".join(parts), encoding="utf-8")
    values = [0.0]
    with suppress(InputError):
        values = list(load_parameters(path, solute="NaCl").values.values())
    assert np.isfinite(values).all()


@pytest.mark.slow
def test_a_large_file_of_states_gives_what_a_small_one_does(cli, tmp_path):
    states = pd.DataFrame(
        np.random.default_rng(0).uniform([5, 10, 0], [90, 500, 7], (25_000, 3)),
        columns=["t/°C", "p/bar", "m/(mol/kg)"],
    )
    tables = []
    for rows in (states, states[:50]):
        rows.to_csv(tmp_path / "states.csv", index=False)
        tables.append(
            pd.read_csv(
                io.StringIO(cli("predict", "cacl2-volume", "--at", "states.csv").out), dtype={"in_range": str}
            )
        )
    pd.testing.assert_frame_equal(tables[0][:50], tables[1], rtol=1e-6)


def test_choosing_salts_twice_changes_nothing():
    once = read_dataset(CASES / "tables/two_salts_side_by_side.csv", "NaCl+KCl")
    pd.testing.assert_frame_equal(read_dataset(once, "NaCl+KCl").table, once.table)
