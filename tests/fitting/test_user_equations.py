"""Fits of a user's formula, function or lmfit.Model. Every table here is generated, or is a bundled one."""

import json
import pickle

import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from iapws import IAPWS95

import workbench
from calibration import equations as simulated
from workbench import InputError, WorkbenchWarning
from workbench.resources import bundled

DECAY = "y = a*exp(-k*x) + c"
MASSON = "Vphi_cm3_mol = V0 + E*(T_K - 298.15) + S*sqrt(m_mol_kg)"
OAKES = "oakes1990_volume"


def decay(x, a=1.0, k=0.1, c=0.0):
    return a * np.exp(-k * x) + c


@pytest.fixture
def table():
    rng, x = np.random.default_rng(0), np.linspace(-2, 8, 30)
    u = rng.uniform(0.03, 0.1, len(x))
    return pd.DataFrame({"x": x, "y": decay(x, 3, 0.3, 1) + rng.normal(0, u), "u_y": u})


def assert_same_as_lmfit(result, theirs):
    for name, parameter in theirs.params.items():
        assert result.params[name].value == pytest.approx(parameter.value, abs=1e-3 * parameter.stderr)
        assert result.params[name].stderr == pytest.approx(parameter.stderr, rel=1e-3)
    for name in ("chisqr", "redchi", "nfree", "ndata", "nvarys", "aic", "bic", "rsquared"):
        assert getattr(result, name) == pytest.approx(getattr(theirs, name), rel=1e-6), name


@pytest.mark.parametrize("model", [DECAY, decay, lmfit.Model(decay)], ids=["formula", "function", "model"])
@pytest.mark.parametrize("is_weighted", [True, False])
@pytest.mark.slow
def test_stated_errors_give_what_lmfit_gives(table, model, is_weighted):
    data = table if is_weighted else table.drop(columns="u_y")
    result = workbench.fit(model=model, data=data, quantity="y", parameters={"k": 0.1}, errors="stated")
    theirs = lmfit.Model(decay).fit(
        table["y"], x=table["x"], weights=1 / table["u_y"] if is_weighted else None
    )
    assert_same_as_lmfit(result, theirs)
    order = [result.var_names.index(name) for name in theirs.var_names]
    np.testing.assert_allclose(result.covar[np.ix_(order, order)], theirs.covar, rtol=1e-3)
    np.testing.assert_allclose(result.best_fit, theirs.best_fit, rtol=1e-5)
    assert result.params["a"].correl["k"] == pytest.approx(theirs.params["a"].correl["k"], rel=1e-4)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
@pytest.mark.slow
def test_the_unit_of_the_quantity_does_not_matter(table, scale):
    data, start = table[["x"]].assign(y=scale * table["y"]), {"a": scale, "k": 0.1, "c": scale}
    scaled = workbench.fit(model=DECAY, data=data, parameters=start)
    plain = workbench.fit(model=DECAY, data=table[["x", "y"]])
    assert scaled.success
    assert scaled.params["k"].value == pytest.approx(plain.params["k"].value, rel=1e-6)
    assert scaled.params["k"].stderr == pytest.approx(plain.params["k"].stderr, rel=1e-5)


@pytest.mark.parametrize("quantity", ["viscosity_mPa_s", "rho_kg_m3"])
def test_a_known_quantity_has_equal_weights_too_and_every_replicate_counts(quantity):
    m = np.repeat([0.5, 1, 2, 3, 4], [4, 1, 1, 1, 3])
    data = pd.DataFrame({"solute": "NaCl", "T_K": 298.15, "m_mol_kg": m, quantity: 1000 + 38 * m - m**2})
    result = workbench.fit(model=f"{quantity} = a + b*m_mol_kg", data=data, errors="stated")
    theirs = sm.OLS(data[quantity], sm.add_constant(m)).fit()
    assert [p.value for p in result.params.values()] == pytest.approx(theirs.params.tolist())
    assert [p.stderr for p in result.params.values()] == pytest.approx(theirs.bse.tolist())


@pytest.mark.slow
def test_bounds_and_ties_are_those_of_lmfit(table, tmp_path):
    start = lmfit.create_params(
        a=1, k={"value": 0.1, "min": 0}, gap=1, c={"expr": "a - gap"}, twice={"expr": "2*c + sqrt(k)"}
    )
    result = workbench.fit(model=DECAY, data=table, parameters=start, errors="stated", out=tmp_path)
    assert_same_as_lmfit(result, lmfit.Model(decay).fit(table["y"], start, 1 / table["u_y"], x=table["x"]))
    assert workbench.fit(tmp_path / "study.toml").best_values == pytest.approx(result.best_values)
    _, stored = workbench.load_parameters(tmp_path / "parameters.json").to_lmfit()
    assert (stored["c"].expr, stored["k"].min) == ("a - gap", 0)
    bounded = workbench.fit(model=DECAY, data=table, parameters={"k": {"value": 0.1, "max": 0.2}})
    assert bounded.params["k"].value == pytest.approx(0.2)
    assert "k is at a bound" in bounded.fit_report()
    assert bounded.to_lmfit()[1].errorbars


def test_a_composite_of_lmfits_models_keeps_its_hints(table):
    model = lmfit.models.VoigtModel(prefix="v_") + lmfit.models.ConstantModel()
    data = table[["x"]].assign(y=2 * np.exp(-((table["x"] - 3) ** 2)) + table["u_y"])
    start = model.make_params(v_center=2.5, v_amplitude=3, v_sigma=0.5, c=1)
    result = workbench.fit(model=model, data=data, quantity="y", parameters=start)
    assert_same_as_lmfit(result, model.fit(data["y"], start, x=data["x"]))


def test_a_subclass_keeps_its_own_tie_and_its_input_called_x(table):
    class Tied(workbench.Model):
        name, inputs, quantities = "tied", ("x",), ("y",)

        def parameters(self):
            return lmfit.create_params(a=1, k=0.1, c={"expr": "0.3 * a"})

        def evaluate(self, values, states):
            return {"y": decay(states["x"], **values)}

    theirs = lmfit.Model(decay).fit(table["y"], Tied([]).parameters(), 1 / table["u_y"], x=table["x"])
    result = workbench.fit(model=Tied, data=table, errors="stated")
    assert_same_as_lmfit(result, theirs)
    assert result.predict(x=5)["y"][0] == pytest.approx(theirs.eval(x=5), rel=1e-5)


@pytest.mark.slow
def test_conf_interval_and_emcee_work_on_the_result(table):
    result = workbench.fit(model=decay, data=table, quantity="y", errors="stated")
    theirs = lmfit.Model(decay).fit(table["y"], x=table["x"], weights=1 / table["u_y"])
    ours, expected = lmfit.conf_interval(*result.to_lmfit(), sigmas=[2]), theirs.conf_interval(sigmas=[2])
    np.testing.assert_allclose(ours["k"], expected["k"], rtol=1e-4)
    chain = result.to_lmfit()[0].emcee(nwalkers=12, steps=400, burn=150, seed=1, progress=False).flatchain
    assert chain["k"].std() == pytest.approx(result.params["k"].stderr / result.redchi**0.5, rel=0.3)


def test_the_minimizer_of_a_default_fit_starts_at_its_optimum_and_knows_the_laboratories():
    data = simulated.generated_viscosities(4, seed=0)
    result = workbench.fit(model=simulated.polynomial(2), data=data, checks=False)
    minimizer, minimized = result.to_lmfit()
    assert minimizer.leastsq().params.valuesdict() == pytest.approx(result.best_values, rel=1e-6)
    (_, low), _, (_, high) = lmfit.conf_interval(minimizer, minimized, sigmas=[1])["a0"]
    assert 0.4 < (high - low) / 2 / result.params["a0"].stderr < 1.1


@pytest.mark.slow
def test_a_function_and_its_formula_give_the_same_default_fit():
    def parabola(m_mol_kg, a0, a1, a2):
        return a0 + a1 * m_mol_kg + a2 * m_mol_kg**2

    data = simulated.generated_viscosities(3, seed=1)
    of_formula = workbench.fit(model=simulated.polynomial(2), data=data)
    of_function = workbench.fit(model=parabola, data=data, quantity="viscosity_mPa_s")
    pd.testing.assert_frame_equal(of_function.parameters.table, of_formula.parameters.table, rtol=1e-6)
    assert of_formula.validation["inside_percent"].iloc[-1] > 90


@pytest.mark.parametrize(
    ("right_side", "is_linear"),
    [("a + b*sqrt(abs(x))", True), ("a*b*x", False), ("max(a, -50)*x + b", False), ("abs(a)*x + b", False)],
)
def test_only_a_linear_equation_is_taken_for_one(table, right_side, is_linear):
    assert (
        workbench.fit(model=f"y = {right_side}", data=table, checks=False).parameters.model.linear
        == is_linear
    )


@pytest.mark.slow
def test_default_errors_hold_the_truth_where_ordinary_ones_do_not():
    tables = [simulated.generated_viscosities(1, seed) for seed in range(15)]
    default, ordinary = (
        np.mean([simulated.share_inside(t, e) for t in tables]) for e in ("sources", "stated")
    )
    assert default > 0.85
    assert ordinary < 0.65


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Vphi_cm3_mol = a + b*sqrt(m_mol_kgg)", "Did you mean m_mol_kg"),
        ("Vphi_cm3_mol = a + b*m_mol_kg + e*T", "Did you mean T_K"),
        ("Vphi_cm3_mol = a + A_V*sqrt(I) + b*m_mol_kg", "Did you mean I_mol_kg"),
        ("Vphi_cm3_mol = a*T_K + b*sqrt(c)", "Did you mean c_mol_L"),
        ("rho_kg_m3 = rho_watr_kg_m3 + a*m_mol_kg", "Did you mean rho_water_kg_m3"),
        ("rho_kg_m3 = a*m_mol_kg + b*viscosity_mPa_s", "no table has it"),
        ("Vphi_cm3_mol = a*exp(b/(R*T_K))", "For the gas constant, write 8.314"),
        ("Vphi_cm3_mol = a*e^(b*m_mol_kg)", "write exp"),
        ("Vphi = a + b*m_mol_kg", "has no column Vphi"),
        ("Vphi_cm3_mol = a", "none of the names"),
        ("Vphi_cm3_mol = 3*m_mol_kg", "no parameter to fit"),
        ("Vphi_cm3_mol = a*log(b - T_K)", "no finite value here, with the starting values a = 1 and b = 1"),
    ],
)
def test_a_mistake_in_a_formula_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        workbench.fit(model=formula, data=OAKES)


def test_a_name_that_is_no_column_is_announced_unless_it_was_given_a_value():
    formula = "Vphi_cm3_mol = a + b*m_mol_kg + heat*T"
    with pytest.warns(WorkbenchWarning, match="No column is called b or heat, so they are fitted"):
        workbench.fit(model=formula, data=OAKES, parameters={"a": 1, "T": {"value": 1, "vary": False}})
    with pytest.raises(InputError, match=r"no parameter 'hat'\. Did you mean 'heat'"):
        workbench.fit(model=formula, data=OAKES, parameters={"hat": 1, "T": 1})


def test_derived_variables_are_those_of_independent_sources():
    dataset = workbench.read_dataset(OAKES).table
    T, p, m, rho = dataset[["T_K", "p_MPa", "m_mol_kg", "rho_kg_m3"]].iloc[20]
    water, slopes = IAPWS95(T=T, P=p), workbench.water_properties(T, p)
    expected = {
        "viscosity_water_mPa_s": 1000 * water.mu,
        "rho_water_kg_m3": water.rho,
        "I_mol_kg": 3 * m,
        "c_mol_L": m * rho / (1000 + 110.98 * m),  # by the measured density
        "A_phi": slopes["A_phi"][0],
        "A_V": slopes["A_V"][0],
    }
    for name, value in expected.items():
        result = workbench.fit(model=f"y = a*{name}", data=dataset.assign(y=1.0), checks=False)
        predicted = result.predict(T_K=T, p_MPa=p, m_mol_kg=m)["y"][0]
        assert predicted / result.best_values["a"] == pytest.approx(value, rel=3e-4 if "c_" in name else 1e-7)


@pytest.mark.slow
def test_columns_are_taken_as_written_and_states_are_still_understood(cli, write):
    t, w = (own.ravel() for own in np.meshgrid([20.0, 40, 60], [1.0, 5, 10, 20]))
    data = pd.DataFrame(
        {"t_C": t, "w": w, "x": -t, "Eta (cP)": 2 - 0.01 * t + 0.03 * w + 1e-3 * np.sin(t * w)}
    )
    path, formula = write(data.to_csv(index=False)), "viscosity_mPa_s = a + b*t_C + c*w"
    assert cli("fit", path, "--model", formula, "--out", "out", "--no-checks").code == 0
    typed = cli("predict", "out/parameters.json", "--T", "30C", "--set", "w=2,12").table
    assert typed["viscosity_mPa_s"].tolist() == pytest.approx([1.76, 2.06], abs=2e-3)
    assert (typed["viscosity_low_mPa_s"] < typed["viscosity_mPa_s"]).all()
    at_rows = cli("predict", "out/parameters.json", "--at", path).table
    np.testing.assert_allclose(at_rows["viscosity_mPa_s"], data["Eta (cP)"], atol=2e-3)


@pytest.mark.slow
def test_a_header_that_is_no_name_can_be_given_one(cli, write, table):
    path = write(table.set_axis(["Time (s)", "Signal", "±"], axis=1).to_csv(index=False))
    names = "--column", "Time (s)=x", "--column", "Signal=y"
    starts = "--parameter", "k=0.1,min=0", "--parameter", "a=2", "--parameter", "c=a/3"
    assert cli("fit", path, "--model", DECAY, *names, *starts, "--out", "out").code == 0
    expected = workbench.fit(model=DECAY, data=table, parameters={"c": {"expr": "a/3"}})
    assert workbench.load_parameters("out/parameters.json").values == pytest.approx(expected.best_values)


def test_a_state_that_the_formula_ignores_is_checked_and_need_not_be_given():
    result = workbench.fit(
        model="Vphi_cm3_mol = V0 + S*sqrt(m_mol_kg)", data="kumar1986_volume", solute="CaCl2"
    )
    assert any("with T" in failure for failure in result.failures)
    assert "T_K" not in result.predict(m_mol_kg=1)
    assert result.predict(m_mol_kg=0.9, T_K=[350, 550])["in_range"].tolist() == [True, False]


def test_an_equation_for_the_apparent_volume_gives_the_density():
    predicted = workbench.fit(model=MASSON, data=OAKES).predict(T_K=298.15, p_MPa=0.1, m_mol_kg=2).iloc[0]
    expected = workbench.load_parameters("rowland-cacl2").predict(T_K=298.15, p_MPa=0.1, m_mol_kg=2)
    assert predicted["rho_kg_m3"] == pytest.approx(expected["rho_kg_m3"][0], abs=0.5)
    assert (
        predicted["rho_low_kg_m3"]
        < predicted["rho_kg_m3"] - predicted["u_rho_kg_m3"]
        < predicted["rho_kg_m3"]
    )


@pytest.mark.slow
def test_the_report_typesets_the_equation_and_shows_both_standard_errors(tmp_path):
    result = workbench.fit(model=MASSON, data=OAKES, out=tmp_path)
    assert "<msqrt>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "between one and three times the typical size" in text
    assert "takes every point as independent" in text
    stated = workbench.fit(model=MASSON, data=OAKES, errors="stated").parameters.table
    assert pd.read_csv(tmp_path / "parameters.csv")["ordinary_stderr"].tolist() == pytest.approx(
        stated["stderr"]
    )
    assert "[[Ordinary Least Squares]]" in result.fit_report()
    assert lmfit.fit_report(result) in result.fit_report()


def test_the_methods_claim_no_systematic_errors_where_none_were_estimated(table, tmp_path, stop_drawing):
    stop_drawing()
    workbench.fit(model=decay, data=table, quantity="y", out=tmp_path)
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "Systematic errors were not estimated" in text
    assert "mixed model" not in text
    assert r"\mathrm{exp}\left(-k \, x\right)" in text


def test_a_stored_function_needs_its_code_and_a_stored_formula_is_checked(table, tmp_path):
    workbench.fit(model=decay, data=table, quantity="y").parameters.save(path := tmp_path / "set.json")
    assert workbench.load_parameters(path, model=decay).predict(x=0)["y"][0] == pytest.approx(4, abs=0.1)
    with pytest.raises(InputError, match="pass the function as model="):
        workbench.load_parameters(path)
    workbench.fit(model=DECAY, data=table).parameters.save(path)
    content = json.loads(path.read_text())
    for formula, message in (("y = exec('1')", "no function 'exec'"), ("y = a*z + k + c", "needs z")):
        content["conventions"]["formula"] = formula
        path.write_text(json.dumps(content))
        with pytest.raises(InputError, match=message):
            workbench.load_parameters(path)


def test_without_checks_the_fit_is_the_same_and_nothing_else_is_worked_out(monkeypatch):
    whole = workbench.fit(model=MASSON, data=OAKES)
    with monkeypatch.context() as patch:
        for name in ("run_checks", "residual_table", "diagnosis"):
            patch.delattr(f"workbench.assessment.result.{name}")
        alone = workbench.fit(model=MASSON, data=OAKES, checks=False)
    assert (alone.best_values, len(alone.checks)) == (whole.best_values, 0)
    pd.testing.assert_frame_equal(alone.deviations, whole.deviations)


def test_a_result_can_be_pickled_and_plotted(table):
    result = pickle.loads(pickle.dumps(workbench.fit(model=decay, data=table, quantity="y")))
    curve, residuals = result.plot().axes
    np.testing.assert_allclose(curve.lines[0].get_ydata(), table["y"])
    np.testing.assert_allclose(residuals.lines[0].get_ydata(), table["y"] - result.best_fit)


@pytest.mark.parametrize(
    ("formula", "start"),
    [
        ("y = a*exp(-k*(x + 2000))", {}),
        ("y = a*b*x", {"a": 0, "b": 0}),
        ("y = a + b*x", {"b": {"expr": "sqrt(3 - a)"}}),
    ],
)
@pytest.mark.slow
def test_a_hopeless_start_is_refused_or_fails_a_check(table, formula, start):
    try:
        said = " ".join(workbench.fit(model=formula, data=table, parameters=start).failures)
    except InputError as error:
        said = str(error)
    assert "starting value" in said


def test_a_start_that_is_far_off_in_scale_still_reaches_the_optimum():
    T = np.linspace(283, 353, 8)
    data = {"T_K": T, "y": 1e-3 * np.exp(2000 / T) + 1e-4 * np.sin(T)}
    result = workbench.fit(model="y = A*exp(B/T_K)", data=data, parameters={"A": 1e-3, "B": 15000})
    assert result.best_values["B"] == pytest.approx(2000, rel=1e-3)


def test_parameters_that_the_data_cannot_determine_fail_a_check(table):
    assert "only its combination" in workbench.fit(model="y = a*b*x + c", data=table).failures[0]
    exact = workbench.fit(model="y = a + b*x", data=table[["x", "y"]].head(2))
    assert "the fit is exact" in exact.failures[0]
    assert exact.params["a"].stderr is None


def test_ties_cannot_run_away_through_whole_numbers(table):
    for whole in ("9999", "max(9999, a)"):
        with pytest.raises(InputError, match="cannot be evaluated"):
            workbench.fit(
                model="y = a + b*x", data=table, parameters={"n": {"expr": whole}, "b": {"expr": "(n**n)**n"}}
            )


def test_a_row_with_no_uncertainty_is_named(table):
    table = table.rename(columns={"u_y": "y_err"})
    table.loc[3, "y_err"] = 0
    with pytest.warns(WorkbenchWarning, match="No uncertainty is given in row 5 of table"):
        workbench.fit(model=DECAY, data=table)


def test_a_function_that_mixes_rows_or_has_changed_is_noticed(table, tmp_path):
    def line(x, a, b):
        x -= x.mean()
        return a + b * x

    with pytest.warns(WorkbenchWarning, match="depends on the other rows"):
        result = workbench.fit(model=line, data=table[["x", "y"]], quantity="y")
    assert result.best_values["a"] == pytest.approx(table["y"].mean())
    workbench.fit(model=lambda x, a: a * x, data=table, quantity="y").parameters.save(tmp_path / "set.json")
    with pytest.raises(InputError, match="no longer gives the values"):
        workbench.load_parameters(tmp_path / "set.json", model=lambda x, a: -a * x)


def test_an_option_of_lmfits_models_is_no_variable(table):
    model = lmfit.models.StepModel(form="erf")
    data = table[["x"]].assign(y=1 + np.tanh(table["x"] - 3) + table["u_y"])
    start = model.make_params(amplitude=2, center=3.5, sigma=1)
    result = workbench.fit(model=model, data=data, quantity="y", parameters=start)
    assert_same_as_lmfit(result, model.fit(data["y"], start, x=data["x"]))


def test_a_tables_own_molarities_are_used_and_no_density_is_made_up():
    c, formula = np.array([0.1, 0.5, 1, 2]), "viscosity_mPa_s = a + b*c_mol_L"
    molar = pd.DataFrame({"T/K": 298.15, "c (mmol/L)": 1000 * c, "η (cP)": 0.9 + 0.08 * c})
    assert workbench.fit(model=formula, data=molar, solute="CsI").best_values["b"] == pytest.approx(0.08)
    by_molality = workbench.fit(model=formula, data=molar, solute="NaCl").predict(m_mol_kg=1)
    assert by_molality["c_mol_L"][0] == pytest.approx(1036.2 / 1058.44, abs=2e-4)  # from its density
    with pytest.raises(InputError, match="the volume of Cs and I is not known"):
        workbench.fit(model=formula, data=molar.rename(columns={"c (mmol/L)": "m (mmol/kg)"}), solute="CsI")


@pytest.mark.slow
def test_compare_judges_laboratories_by_a_formula():
    data = simulated.generated_viscosities(6, seed=2)
    data.loc[data["source"] == "generated-0", "viscosity_mPa_s"] *= 1.1
    sources = workbench.compare(data, model=simulated.polynomial(2)).sources
    assert sources["verdict"].str.startswith("discordant").tolist() == [True] + [False] * 5
    assert sources["scale_percent"][0] == pytest.approx(10, abs=3)


@pytest.mark.parametrize("name", bundled("parameter set"))
@pytest.mark.slow
def test_every_bundled_set_is_an_lmfit_model(name):
    parameters = workbench.load_parameters(name)
    states = {
        key: low + (high - low) * np.array([0.1, 0.2]) for key, (low, high) in parameters.domain.range.items()
    }
    model, values = parameters.to_lmfit()
    assert model.independent_vars == list(parameters.model.inputs)
    expected = parameters.predict(**states)[model.func.__name__]
    np.testing.assert_allclose(model.eval(values, **states), expected, rtol=1e-9, equal_nan=False)


def test_lmfit_can_refit_a_bundled_set(generate):
    model, values = workbench.load_parameters("rowland-cacl2").to_lmfit("rho_kg_m3")
    true, data = values["v1"].value, generate()
    for parameter in values.values():
        parameter.vary = False
    values["v1"].set(value=1.01 * true, vary=True)
    refit = model.fit(data["rho_kg_m3"], values, **data[model.independent_vars])
    assert refit.params["v1"].value == pytest.approx(true)
