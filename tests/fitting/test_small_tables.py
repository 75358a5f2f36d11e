"""Small tables on which a fitter can be confidently wrong. The values to meet are PHREEQC's."""

import numpy as np
import pandas as pd
import pytest
from locations import TESTS

import workbench
from workbench import InputError, WorkbenchWarning, load_parameters

CASES = TESTS / "cases/fits"
AT_25 = {"constants": {"T_K": 298.15}}


def fitted(*names, **settings):
    return workbench.fit(data=[CASES / f"{name}.csv" for name in names], **settings).parameters


def free(parameters):
    return parameters.covariance.columns.tolist()


def holds(parameters, column, value, widest, **state):
    row = parameters.predict(**state).iloc[0]
    return abs(row[column] - value) < 2 * row[f"u_{column}"] < widest


def test_concentrated_points_give_the_three_usual_parameters():
    parameters = fitted("nacl_concentrated_only", solute="NaCl", read_options=AT_25)
    assert free(parameters) == ["beta0_NaCl", "beta1_NaCl", "Cphi_NaCl"]
    assert holds(parameters, "ln_gamma", -0.245, 0.1, m_mol_kg=4)


def test_without_dilute_points_beta2_is_an_assumption():
    with pytest.warns(WorkbenchWarning, match="assumed beta2"):
        parameters = fitted("mgso4_no_dilute_points", solute="MgSO4", read_options=AT_25)
    assert holds(parameters, "ln_gamma", -2.89, 0.3, m_mol_kg=1)


def test_concentrated_osmotic_coefficients_give_an_interval_that_holds_ln_gamma():
    table = workbench.read_dataset("goldberg_nuttall1978_MgCl2_CaCl2_evaluated", "MgCl2").table
    table = table.query("m_mol_kg >= 1.5").reset_index(drop=True)
    predicted = workbench.fit(data=table.drop(columns="ln_gamma")).predict(
        table[["T_K", "p_MPa", "m_mol_kg"]]
    )
    assert table["ln_gamma"].between(predicted["ln_gamma_low"], predicted["ln_gamma_high"]).all()


def test_an_activity_coefficient_in_a_mixture_must_say_whose_it_is():
    with pytest.raises(InputError, match="whose"):
        fitted("gamma_in_mixture", solute="HCl,NaCl")
    named = fitted("gamma_in_mixture", solute="HCl,NaCl", read_options={"columns": {"γ±": "gamma_HCl"}})
    assert "theta" in free(named)


@pytest.mark.slow
def test_a_lone_laboratory_is_followed_as_by_least_squares(generate):
    table = generate(noise=0.02, m=(0.05, 0.3, 1, 2, 3.5)).eval("rho_kg_m3 = rho_kg_m3 + 0.15")
    ours, plain = (
        workbench.fit(data=table, **settings).deviations["rms"][0]
        for settings in ({}, {"errors": "stated", "terms": "all"})
    )
    assert ours < 2 * plain


@pytest.mark.slow
def test_the_only_hot_source_is_followed():
    rows = workbench.fit("kcl-volume", cross_validate=False).residuals.query("used and T_K > 440")
    assert abs(rows["residual"].mean()) < 0.3


def test_a_set_that_is_mended_in_one_region_stays_elsewhere():
    grid = pd.DataFrame(load_parameters("rowland-mgcl2").domain.grid())
    ours, theirs = (
        load_parameters(n).predict(grid)["Vphi_cm3_mol"] for n in ("mgcl2-volume", "rowland-mgcl2")
    )
    assert (ours - theirs).abs().max() < 5


def test_one_isotherm_gives_no_expansivity():
    parameters = fitted("one_isotherm", solute="NaCl")
    with pytest.warns(WorkbenchWarning, match="expansivity_per_K blank: all its data are at one temperature"):
        row = parameters.predict(m_mol_kg=1).iloc[0]
    assert np.isnan(row[["expansivity_per_K", "u_expansivity_per_K"]].astype(float)).all()
    assert 1030 < row["rho_kg_m3"] < 1040


@pytest.mark.slow
def test_temperatures_that_were_never_measured_count_in_the_uncertainty():
    sulfate = fitted("na2so4_solubility", "na2so4_osmotic_25C", solute="Na2SO4")
    assert holds(sulfate, "osmotic", 0.628, 0.1, T_K=373.15, m_mol_kg=3)
    assert holds(fitted("nacl_solubility"), "osmotic", 1.263, 0.1, T_K=273.15, m_mol_kg=6.1)


@pytest.mark.slow
def test_a_fit_does_not_leave_both_laboratories():
    deviations = workbench.fit(CASES / "leaves_both_laboratories.toml").deviations
    oakes, al_ghafri, both = deviations.query("quantity == 'rho_kg_m3'").itertuples()
    assert both.rms < 1
    assert max(abs(oakes.bias), abs(al_ghafri.bias)) < 0.5


def test_a_bound_does_not_break_a_tie():
    values = workbench.fit(CASES / "tie_with_bound.toml").parameters.values
    assert (values["beta0_NaCl"], values["beta1_NaCl"]) == pytest.approx((0.2 / 3, 0.2), rel=1e-3)


def test_one_atmosphere_is_in_range_of_data_below_it():
    assert fitted("activity_below_1_atm", solute="NaCl").predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=2)[
        "in_range"
    ][0]


def test_isopiestic_molalities_against_a_known_reference():
    parameters = fitted("isopiestic_against_nacl", solute="RbCl")
    table = workbench.read_dataset(CASES / "isopiestic_against_nacl.csv", "RbCl").table
    reference = load_parameters("pitzer.dat", solute="NaCl").predict(
        T_K=298.15, p_MPa=0.1, m_mol_kg=table["m_reference_mol_kg"]
    )
    water = parameters.predict(m_mol_kg=table["m_mol_kg"])["a_w"]
    assert water.tolist() == pytest.approx(reference["a_w"].tolist(), abs=3e-4)


@pytest.mark.slow
def test_gypsum_in_brine():
    result = workbench.fit(data=CASES / "gypsum_in_nacl.csv")
    assert result.residuals["solubility_residual_mol_kg"].abs().max() < 0.003


@pytest.mark.parametrize(
    ("name", "options", "T"),
    [("vapour_pressure", {"columns": {"p (kPa)": "psat/kPa"}}, 298.15), ("freezing_points", {}, 270)],
)
@pytest.mark.slow
def test_water_activities_from_pressures_and_freezing_points(name, options, T):
    state = {"T_K": T, "p_MPa": 0.1, "m_mol_kg": 1}
    ours = fitted(name, solute="NaCl", read_options=options).predict(**state)["osmotic"][0]
    assert ours == pytest.approx(
        load_parameters("pitzer.dat", solute="NaCl").predict(**state)["osmotic"][0], abs=0.01
    )


def test_a_pressure_that_may_be_the_vapours_names_the_option():
    with pytest.raises(InputError, match=r'--column "p \(kPa\)=psat/kPa"'):
        fitted("vapour_pressure", solute="NaCl", model="pitzer-mixture")


def test_mixtures_as_ionic_strength_and_fraction():
    path = CASES / "ionic_strength_fraction.csv"
    table = workbench.read_dataset(path, "NaCl+CaCl2", **AT_25).table
    assert table[["m_NaCl_mol_kg", "m_CaCl2_mol_kg"]].iloc[1].tolist() == pytest.approx([0.5, 0.5 / 3])
    assert workbench.fit(data=path, solute="NaCl+KCl", read_options=AT_25).deviations["rms"][0] < 0.01


def test_new_fits_of_high_charges_get_the_usual_alphas_and_stored_sets_keep_theirs():
    stored = load_parameters(CASES / "al_sulfate.json")
    table = stored.predict(m_mol_kg=[0.01, 0.05, 0.1, 0.3, 0.6])[["T_K", "m_mol_kg", "osmotic"]]
    explicit = stored.replace(alphas={"Al2(SO4)3": (1.4, 12)})
    assert explicit.predict(m_mol_kg=table["m_mol_kg"])["osmotic"].equals(table["osmotic"])
    assert tuple(
        workbench.fit(data=table, solute="Al2(SO4)3").parameters.model.conventions.alphas["Al2SO43"]
    ) == (2, 50)


@pytest.mark.slow
def test_lo_surdo_mends_the_published_magnesium_chloride(tmp_path):
    result = workbench.fit("mgcl2-volume", cross_validate=False, out=tmp_path)
    assert (
        result.deviations.set_index(["quantity", "source"])["rms"]["rho_kg_m3", "losurdo1982_MgCl2_volume"]
        < 0.25
    )
    assert "rowland-mgcl2 is wrong at" in (tmp_path / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_data_that_a_prior_has_seen_are_not_counted_twice(generate):
    table, state = generate(noise=0.05), {"T_K": 330, "p_MPa": 10, "m_mol_kg": 2}
    first = workbench.fit(data=table)
    with pytest.warns(WorkbenchWarning, match="not counted again"):
        again = workbench.fit(data=table, prior=first.parameters)
    before, after = (result.predict(**state).iloc[0] for result in (first, again))
    assert after["rho_kg_m3"] == pytest.approx(before["rho_kg_m3"], abs=0.01)
    assert after["u_rho_kg_m3"] > 0.95 * before["u_rho_kg_m3"]


@pytest.mark.slow
def test_papers_of_one_laboratory_do_not_average_out(generate):
    tables = [generate(noise=0.05, seed=seed) for seed in range(4)]
    apart, together = (
        workbench.fit(data=tables, cross_validate=False, read_options=options).predict(
            T_K=330, p_MPa=10, m_mol_kg=3
        )
        for options in ({}, {"laboratory": "one"})
    )
    assert together["u_rho_kg_m3"][0] > 1.5 * apart["u_rho_kg_m3"][0]


def test_sources_on_one_side_of_the_fit_are_warned_of(generate):
    tables = [generate(noise=0.02, seed=seed, scale=0.01) for seed in range(3)]
    with pytest.warns(WorkbenchWarning, match="same side"):
        workbench.fit(
            model="pitzer-volume",
            data=tables,
            start=load_parameters("rowland-cacl2"),
            vary=["v8"],
            cross_validate=False,
        )


@pytest.fixture(scope="module")
def concentrated_and_precise():
    """Generated: φV levels off where only one laboratory reaches, whose dilute solutions are poor."""
    rng, tables = np.random.default_rng(0), []
    for source, p, m, error, noise in (
        ("precise", 0.35, np.linspace(0.4, 2.24, 10) ** 2, 0.0, 0.02),
        ("concentrated", 0.101325, [0.5, 1, 2, 3, 4.5, 6, 8, 11, 14, 18], 2.0, 0.3),
    ):
        T, m = (axis.ravel() for axis in np.meshgrid([288.15, 298.15, 308.15], m))
        water = workbench.water_properties(T_K=T, p_MPa=p)["rho_kg_m3"].to_numpy()
        volume = 17 + 3.9 * np.tanh(np.sqrt(m) / 2.1)
        rho = (1000 + 42.394 * m) / (1000 / water + m * volume / 1000)
        rho += error * (T - 273.15) / 25 / (1 + m**2) + rng.normal(0, noise, len(m))
        tables.append(pd.DataFrame({"T_K": T, "p_MPa": p, "m_mol_kg": m, "rho_kg_m3": rho, "source": source}))
    return pd.concat(tables, ignore_index=True).assign(solute="LiCl")


def test_a_laboratory_is_followed_where_it_reaches_alone(concentrated_and_precise):
    rows = workbench.fit(data=concentrated_and_precise, cross_validate=False).residuals
    assert rows.query("m_mol_kg > 10")["residual"].abs().max() < 5
    assert rows.query("source == 'precise'")["residual"].abs().max() < 0.6


@pytest.mark.slow
def test_sources_a_few_bars_apart_judge_each_other_and_only_where_both_measured(concentrated_and_precise):
    sources = workbench.compare(concentrated_and_precise).sources.set_index("source")
    assert not sources["verdict"].str.contains("cannot be judged").any()
    assert sources["realistic_u"]["concentrated"] < 1.5
