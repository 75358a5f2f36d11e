"""Standalone quantities: the built-in ones, and those that a user declares. The numbers are made up."""

import subprocess
import sys

import lmfit
import numpy as np
import pandas as pd
import pytest
from locations import TESTS

import workbench
from workbench import InputError

TENSION = {
    "column": "surface_tension_mN_m",
    "symbol": "σ",
    "unit": "mN/m",
    "units": {"N/m": 1000},
    "typical_errors": {"scatter": 0.05, "offset": 0.2},
}
LINE = "surface_tension_mN_m = a + b*m_mol_kg"


@pytest.fixture
def tensions():
    m = np.linspace(0.5, 5, 10)
    noise = np.random.default_rng(0).normal(0, 0.03, len(m))
    return pd.DataFrame({"m_mol_kg": m, "Surface tension (N/m)": (72 + 1.7 * m + noise) / 1000})


@pytest.mark.parametrize(
    ("header", "written", "column", "value"),
    [
        ("η/(mPa·s)", 1.2, "viscosity_mPa_s", 1.2),
        ("Viscosity (cP)", 1.2, "viscosity_mPa_s", 1.2),
        ("10³η/(Pa s)", 1.2, "viscosity_mPa_s", 1.2),
        ("mu, µPa·s", 1200, "viscosity_mPa_s", 1.2),
        ("κ/(S·m⁻¹)", 8.5, "conductivity_S_m", 8.5),
        ("conductivity, S/m", 8.5, "conductivity_S_m", 8.5),
        ("EC (mS/cm)", 85, "conductivity_S_m", 8.5),
        ("nD", 1.34, "refractive_index", 1.34),
        ("refractive index", 1.34, "n_D", 1.34),
    ],
)
def test_headers_and_units_are_read_with_their_uncertainty(header, written, column, value):
    table = workbench.read_dataset(pd.DataFrame({"T/K": [298.15], header: written, "±": written / 100})).table
    assert table[[column, f"u_{column}"]].iloc[0].tolist() == pytest.approx([value, value / 100])


def test_a_viscosity_with_no_unit_is_not_guessed_and_the_remedy_works():
    data = pd.DataFrame({"m_mol_kg": [1, 2, 3, 4], "eta": [1, 1.1, 1.21, 1.3]})
    formula = "viscosity_mPa_s = a + b*m_mol_kg"
    with pytest.raises(InputError, match='--column "eta=viscosity/mPa s"'):
        workbench.fit(model=formula, data=data)
    result = workbench.fit(model=formula, data=data, read_options={"columns": {"eta": "viscosity/mPa s"}})
    assert result.best_values["b"] == pytest.approx(0.1, abs=0.005)


def test_a_bad_conductivity_does_not_cost_the_density_of_its_row(generate):
    data = generate().assign(**{"conductivity (S/m)": ">20", "viscosity (Pa s)": 1e9})
    dataset = workbench.read_dataset(data)
    assert (dataset.table["flag"] == "").all()
    assert dataset.table[["conductivity_S_m", "viscosity_mPa_s"]].isna().all(axis=None)
    assert sum("not used" in notice for notice in dataset.notices) == 2


def test_tables_of_viscosity_at_the_same_states_are_not_taken_for_one():
    tables = [
        pd.DataFrame({"m_mol_kg": [1, 2, 3], "viscosity_mPa_s": np.array([1, 1.1, 1.21]) + shift})
        for shift in (0, 0.0002, 0)
    ]
    used = workbench.fit(model="viscosity_mPa_s = a + b*m_mol_kg", data=tables).residuals["used"]
    assert used.tolist() == [True] * 6 + [False] * 3


@pytest.mark.parametrize(
    ("name", "column", "factor"),
    [
        ("Viscosity, Pa*s", "viscosity_mPa_s", 1000),
        ("Electrical conductivity, S/m", "conductivity_S_m", 1),
        ("Refractive index (Na D-line)", "refractive_index", 1),
        ("Surface tension liquid-gas, N/m", "surface_tension_mN_m", 1000),
    ],
)
def test_thermoml_is_read(write, name, column, factor):
    workbench.declare_quantity(**TENSION, thermoml="Surface tension liquid-gas, N/m")
    text = (TESTS / "cases/thermoml/level_90.xml").read_text(encoding="utf-8")
    densities = workbench.read_dataset(write(text, "a.xml")).table
    for rho in densities["rho_kg_m3"]:
        text = text.replace(f">{rho:g}<", f">{rho / 800}<")
    table = workbench.read_dataset(write(text.replace("Mass density, kg/m3", name), "b.xml")).table
    np.testing.assert_allclose(table[column], factor * densities["rho_kg_m3"] / 800)
    np.testing.assert_allclose(table[f"u_{column}"], factor * densities["u_rho_kg_m3"])


def test_no_model_is_guessed_for_a_viscosity():
    with pytest.raises(InputError, match="Give an equation"):
        workbench.fit(pd.DataFrame({"m_mol_kg": [1, 2], "viscosity_mPa_s": [1, 1.1]}))


@pytest.mark.slow
def test_a_declaration_travels_with_the_fit_to_another_process(tensions, tmp_path):
    workbench.declare_quantity(**TENSION)
    result = workbench.fit(model=LINE, data=tensions, out=tmp_path)
    assert result.params["a"].stderr > 0.2  # the declared offset, which one laboratory cannot rule out
    assert "σ" in (tmp_path / "report.md").read_text(encoding="utf-8")
    code = (
        "import workbench as w; print(w.load_parameters('parameters.json').predict(m_mol_kg=2)"
        "['surface_tension_high_mN_m'][0], w.fit('study.toml').params['a'].stderr)"
    )
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True)
    expected = result.predict(m_mol_kg=2)["surface_tension_high_mN_m"][0], result.params["a"].stderr
    assert list(map(float, printed.stdout.split())) == pytest.approx(expected)


def test_the_typical_errors_of_a_study_change_no_other_fit(tensions):
    declared = workbench.fit(model=LINE, data=tensions, quantities=[TENSION])
    before = declared.predict(m_mol_kg=2)
    assert workbench.fit(model=LINE, data=tensions).params["a"].stderr < 0.05
    workbench.declare_quantity(**TENSION | {"typical_errors": {"scatter": 5, "offset": 5}})
    pd.testing.assert_frame_equal(declared.parameters.replace().predict(m_mol_kg=2), before)


def test_the_plausible_range_of_a_study_holds_for_it_alone():
    data, formula = {"z": np.arange(10), "lam": np.arange(10) + np.sin(np.arange(10)) / 10}, "lam = a + b*z"
    declared = {"column": "lam", "plausible": {"min": -1, "max": 4.5}}
    assert workbench.fit(model=formula, data=data, quantities=[declared]).ndata == 5
    assert workbench.fit(model=formula, data=data).ndata == 10


@pytest.mark.parametrize("column", ["viscosity_mPa_s", "eta_cP"])
@pytest.mark.parametrize("read", [workbench.read_dataset, pd.DataFrame], ids=["dataset", "frame"])
def test_a_subclass_still_fits_a_viscosity_as_it_is_written(column, read):
    class Line(workbench.Model):
        name, inputs, quantities = "line", ("m_mol_kg",), (column,)

        def parameters(self):
            return lmfit.create_params(a=1.0, b=0.0)

        def evaluate(self, values, states):
            return {column: values["a"] + values["b"] * states["m_mol_kg"]}

    data = pd.DataFrame({"m_mol_kg": [1, 2, 3, 4], column: [1, 1.1, 1.21, 1.3]})
    (b, a), covariance = np.polyfit(data["m_mol_kg"], data[column], 1, cov=True)
    params = workbench.fit(model=Line, data=read(data)).params
    assert [params["a"].value, params["b"].value, params["b"].stderr] == pytest.approx(
        [a, b, covariance[0, 0] ** 0.5]
    )


def test_the_typical_errors_of_viscosity_can_be_changed():
    data = pd.DataFrame({"m_mol_kg": [1, 2, 3, 4], "η (cP)": [1, 1.1, 1.2001, 1.3]})
    routine = workbench.fit(model="viscosity_mPa_s = a + b*m_mol_kg", data=data)
    workbench.declare_quantity(
        "viscosity_mPa_s", typical_errors={"scatter_percent": 0.03, "scale_percent": 0.1}
    )
    careful = workbench.fit(model="viscosity_mPa_s = a + b*m_mol_kg", data=data)
    assert careful.params["a"].stderr == pytest.approx(routine.params["a"].stderr / 10, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"column": "rho_kg_m3"}, "built in"),
        ({"column": "viscosity_mPa_s", "unit": "Pa s"}, "built in"),
        ({"column": "surface tension"}, "underscores"),
        ({"column": "y", "typical_errors": {"scatter": 1}}, "also offset"),
        ({"column": "y", "symbl": "y"}, "Did you mean 'symbol'"),
    ],
)
def test_a_mistake_in_a_declaration_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        workbench.declare_quantity(**keys)
