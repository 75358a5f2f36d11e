import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.regression.tests.results.results_regression import Longley

import workbench
from workbench import InputError, Model, WorkbenchWarning, load_parameters
from workbench.assessment import profile
from workbench.fitting import solvers
from workbench.reporting.pages.summary import fit_summary

CORNER = {"T_K": 573.15, "p_MPa": 100, "m_mol_kg": 1}
PLAIN = {"model": "pitzer-volume", "terms": "all", "errors": "stated", "cross_validate": False}


class Linear(Model):
    name = "linear"
    inputs = tuple(f"factor{i}" for i in range(6))
    quantities = ("response",)
    linear = True

    def parameters(self):
        return lmfit.create_params(**dict.fromkeys([*self.inputs, "constant"], 0.0))

    def evaluate(self, values, states):
        return {"response": values["constant"] + sum(values[name] * states[name] for name in self.inputs)}


class ThroughLmfit(Linear):
    linear = False


@pytest.mark.parametrize(("model", "digits"), [(Linear, 1e-9), (ThroughLmfit, 1e-4)])
def test_nists_certified_longley_regression(model, digits):
    data = sm.datasets.longley.load_pandas()
    table = data.exog.set_axis(Linear.inputs, axis=1).assign(response=data.endog)
    fitted = workbench.fit(model=model, data=table, errors="stated").parameters.table
    assert fitted["value"].tolist() == pytest.approx(Longley().params, rel=digits)
    assert fitted["stderr"].tolist() == pytest.approx(Longley().bse, rel=digits * 10)


def random_table(seed, sources, spread):
    rng, n = np.random.default_rng(seed), 30
    table = pd.DataFrame(rng.normal(size=(sources * n, 6)), columns=Linear.inputs).assign(
        source=np.repeat([f"lab{i}" for i in range(sources)], n)
    )
    return table.assign(
        response=table["factor0"]
        + np.repeat(rng.normal(0, spread, sources), n)
        + rng.normal(0, 0.1, len(table))
    )


def test_the_interval_is_the_textbook_one_for_one_source():
    table = random_table(0, 1, 0)
    ours = workbench.fit(model=Linear, data=table).predict(table[list(Linear.inputs)])
    textbook = (
        sm.OLS(table["response"], sm.add_constant(table[list(Linear.inputs)]))
        .fit()
        .get_prediction()
        .conf_int(obs=True)
    )
    assert ours[["response_low", "response_high"]].to_numpy() == pytest.approx(textbook, rel=1e-6)


@pytest.mark.slow
def test_systematic_errors_reach_the_covariance_as_in_a_mixed_model():
    table = random_table(1, 15, 0.5)
    ours = workbench.fit(model=Linear, data=table, cross_validate=False).parameters.table.set_index(
        "parameter"
    )
    mixed = sm.MixedLM(table["response"], sm.add_constant(table[list(Linear.inputs)]), table["source"]).fit()
    assert ours["stderr"]["constant"] == pytest.approx(mixed.bse_fe["const"], rel=0.25)
    assert ours["stderr"]["factor0"] == pytest.approx(mixed.bse_fe["factor0"], rel=0.1)


@pytest.mark.slow
def test_profile_of_a_linear_model_is_the_t_interval():
    result = workbench.fit(model=Linear, data=random_table(0, 1, 0), profile=True)
    half = (result.intervals["profile_high"] - result.intervals["profile_low"]) / 2
    assert half.tolist() == pytest.approx(
        list(stats.t.ppf(0.975, 23) * result.parameters.table["stderr"]), rel=1e-2
    )


@pytest.mark.slow
def test_profile_follows_the_narrow_valley_of_safarovs_equation(monkeypatch):
    monkeypatch.setattr(profile, "track", lambda names, _: names[2::12])  # three of the 36, for speed
    result = workbench.fit("cacl2-eos", profile=True, errors="stated")
    table = result.parameters.table.merge(result.intervals)
    assert len(table) == 3
    for side in ("profile_low", "profile_high"):
        assert ((table[side] - table["value"]).abs() / table["stderr"]).between(1.9, 2.1).all()


def test_a_fit_that_did_not_converge_has_no_profile(monkeypatch):
    monkeypatch.setattr(solvers, "solve_with_lmfit", lambda *_: False)
    result = workbench.fit("cacl2-critical-temperature")
    assert "The fit did not converge." in result.parameters.stored.cautions
    assert result.intervals[["profile_low", "profile_high"]].isna().all(axis=None)


def test_all_39_coefficients_are_recovered(generate):
    table = generate(T=np.linspace(280, 570, 9), p=(10, 40, 70, 100))
    assert workbench.fit(**PLAIN, data=table, conventions={"m_r": 6}).parameters.values == pytest.approx(
        load_parameters("rowland-cacl2").values, abs=1e-6
    )


def test_svd_and_lmfit_agree(generate):
    table = generate(T=np.linspace(280, 570, 9), p=(10, 40, 70, 100), noise=0.1)
    direct = workbench.fit(
        **PLAIN, data=table, parameters={"b1_2": {"value": 0, "vary": False}}
    ).parameters.table
    tied = workbench.fit(**PLAIN, data=table, parameters={"b1_2": {"expr": "0 * v1"}}).parameters.table
    free = direct["vary"]
    assert ((direct["value"] - tied["value"]) / direct["stderr"])[free].abs().max() < 1e-3
    assert tied["stderr"][free].tolist() == pytest.approx(direct["stderr"][free].tolist(), rel=1e-4)


def test_fixed_bounded_and_tied_parameters():
    def fitted(**parameters):
        return workbench.fit(
            "nacl-cacl2-isopiestic", errors="stated", parameters=parameters
        ).parameters.stored.parameters

    bounded, fixed = fitted(theta={"max": 0.05}), fitted(theta={"value": 0.05, "vary": False})
    assert bounded["theta"].value == pytest.approx(0.05)
    assert (bounded["theta"].stderr, "bound" in bounded["theta"].note) == (None, True)
    assert bounded["psi"].value == pytest.approx(fixed["psi"].value, rel=1e-5)
    tied = fitted(psi={"expr": "-theta / 10"})
    assert (tied["psi"].value, tied["psi"].stderr) == pytest.approx(
        (-tied["theta"].value / 10, tied["theta"].stderr / 10)
    )


def test_undetermined_parameters_are_named_with_the_reason(generate):
    with pytest.warns(WorkbenchWarning, match="undetermined"):
        stored = workbench.fit(**PLAIN, data=generate(p=(1,), noise=0.05)).parameters.stored
    assert stored.statistics["rank"] < 39
    assert stored.parameters["v5"].stderr is None
    assert "all data are at one p" in stored.parameters["v5"].note


@pytest.mark.slow
def test_weights_and_exclusions(generate):
    low, high = generate(noise=0.02, seed=1), generate(noise=0.02, seed=2, scale=0.004)

    def bias(**settings):
        return workbench.fit(
            model="pitzer-volume", data=[low, high], cross_validate=False, **settings
        ).deviations["bias"][1]

    assert bias(weights=[{"source": "generated-2", "factor": 30}]) < bias() / 3
    result = workbench.fit(
        **PLAIN,
        data=low,
        exclude=[{"rows": [2], "reason": "bubble"}, {"where": {"m_mol_kg": [4, 6]}, "reason": "crystals"}],
    )
    assert result.residuals["left_out"].value_counts().to_dict() == {"": 47, "crystals": 12, "bubble": 1}
    with pytest.raises(InputError, match="Did you mean 'generated-1'"):
        workbench.fit(**PLAIN, data=low, exclude=[{"source": "generated1", "reason": "x"}])


def test_a_noisy_dilute_apparent_volume_has_little_weight(generate):
    table = workbench.read_dataset(generate(p=(1,), T=(298.15,), m=(0.002, 0.3, 0.6, 1, 2, 3, 4))).table.drop(
        columns="rho_kg_m3"
    )
    truth = table["Vphi_cm3_mol"].copy()
    table.loc[0, "Vphi_cm3_mol"] += 10
    fitted = workbench.fit(model="pitzer-volume", data=table).residuals["Vphi_model_cm3_mol"]
    assert (fitted - truth)[1:].abs().max() < 0.05


@pytest.mark.slow
def test_a_prior_holds_where_the_data_say_nothing():
    published = load_parameters("rowland-cacl2").predict(**CORNER)["Vphi_cm3_mol"][0]
    plain = workbench.fit(**PLAIN, data="safarov_volume")
    held = workbench.fit(model="pitzer-volume", data="safarov_volume", prior="rowland-cacl2")
    assert abs(plain.predict(**CORNER)["Vphi_cm3_mol"][0] - published) > 100
    assert abs(held.predict(**CORNER)["Vphi_cm3_mol"][0] - published) < 5
    assert held.deviations["rms"][0] < 0.6 * np.sqrt((held.old_residuals["residual"] ** 2).mean())
    assert held.predict(**CORNER)[["in_range", "in_gap"]].iloc[0].tolist() == [True, True]
    assert "assumes typical differences between laboratories" in held.parameters.stored.cautions[0]


@pytest.mark.slow
def test_a_new_salt_gets_the_terms_and_range_that_its_data_support():
    everything = workbench.read_dataset("alghafri2012_volume", "NaCl").table
    result = workbench.fit(model="pitzer-volume", data=everything.query("p_MPa == 9.9"))
    assert 5 < len(result.parameters.covariance) < 20
    assert {"v5", "v8", "b1_6"} <= set(result.parameters.dropped_terms)
    assert result.predict(T_K=350, p_MPa=[9.9, 30, 9.9], m_mol_kg=[3, 3, 0.1])["in_range"].tolist() == [
        True,
        False,
        False,
    ]
    grid = pd.DataFrame(result.parameters.domain.grid())
    assert (
        result.predict(grid)["rho_kg_m3"] - load_parameters("nacl-volume").predict(grid)["rho_kg_m3"]
    ).abs().max() < 1
    extended = workbench.fit(model="pitzer-volume", data=everything, prior=result.parameters)
    assert extended.deviations["rms"][0] < 0.3


@pytest.mark.parametrize("salt", ["cacl2", "mgcl2"])
@pytest.mark.slow
def test_left_out_sources_fall_inside_their_interval(salt, bundled_fit):
    result = bundled_fit(f"{salt}-volume")
    overall = result.validation.set_index("source").loc["all"]
    assert overall["inside_percent"] >= 90
    assert overall["median_half_width"] < 2.5 * 1.96 * overall["rms"]
    assert result.validation.set_index("source")["seen_by_prior"]["alghafri2012_volume"] == "yes"
    grid = pd.DataFrame(result.parameters.domain.grid())
    ours = result.predict(grid)
    moved = (ours["Vphi_cm3_mol"] - load_parameters(f"rowland-{salt}").predict(grid)["Vphi_cm3_mol"]).abs()
    assert moved[grid["T_K"].between(290, 473)].max() < 2.5  # most of these states are far from any data


@pytest.mark.slow
def test_added_data_are_judged_and_widen_the_range(generate):
    dilute = generate(T=(300, 310), p=(1,), m=(0.3, 0.5, 1.2), noise=0.05, params="nacl-volume")
    result = workbench.fit("nacl-volume", add=dilute)
    assert fit_summary(result)["Laboratories"].startswith("The new data (generated-0) agree with")
    assert (
        "disagree"
        in fit_summary(workbench.fit("nacl-volume", add=dilute.eval("rho_kg_m3 = rho_kg_m3 + 2")))[
            "Laboratories"
        ]
    )
    assert workbench.fit("cacl2-volume", add=generate(m=(7,)), cross_validate=False).parameters.domain.range[
        "m_mol_kg"
    ] == (0, 7)


@pytest.mark.slow
def test_a_conflict_with_the_prior_is_reported():
    assert (
        workbench.fit(
            model="pitzer-mixture", prior="yang-nacl-cacl2", data="yang2010_NaCl_CaCl2_solubility"
        ).prior_strain
        > 3
    )
    assert workbench.fit("mgcl2-volume", cross_validate=False).prior_strain < 3


@pytest.mark.slow
def test_leaving_out_is_a_true_refit(generate):
    tables = [
        generate(noise=0.05, seed=seed, scale=scale) for seed, scale in enumerate((0.002, -0.001, 0.004))
    ]
    settings = {"model": "pitzer-volume", "prior": "rowland-cacl2"}
    left_out = workbench.fit(**settings, data=tables).left_out.query("source == 'generated-2'")
    predicted = workbench.fit(**settings, data=tables[:2]).predict(tables[2][["T_K", "p_MPa", "m_mol_kg"]])
    assert left_out["residual"].to_numpy() == pytest.approx(
        (tables[2]["rho_kg_m3"] - predicted["rho_kg_m3"]).to_numpy(), abs=0.01
    )
    assert left_out["half_width"].to_numpy() == pytest.approx(
        (predicted["rho_high_kg_m3"] - predicted["rho_kg_m3"]).to_numpy(), rel=0.02
    )


@pytest.mark.slow
def test_a_shared_error_of_scale_does_not_run_away():
    names = [
        d.name
        for d in workbench.bundled_datasets("CaCl2")
        if d.name.endswith("_volume") and d.record.kind == "measured"
    ]
    result = workbench.fit(
        model="pitzer-volume",
        solute="CaCl2",
        data=names,
        read_options={"use_flagged": True},
        terms="all",
        cross_validate=False,
    )
    assert result.deviations.set_index("source")["rms"]["oakes1990_volume"].iloc[0] < 1.5


@pytest.mark.slow
def test_outliers_are_named_and_kept_and_a_robust_loss_resists_them(generate):
    table = generate(noise=0.05)
    table.loc[22, "rho_kg_m3"] += 8
    plain, robust = (
        workbench.fit(model="pitzer-volume", data=table, prior="rowland-cacl2", loss=loss).residuals
        for loss in ("linear", "cauchy")
    )
    for rows in (plain, robust):
        assert rows["row"][rows["outlier"]].tolist() == [24]
        assert rows["used"].all()
    without = workbench.fit(data=table.drop(22), prior="rowland-cacl2").predict(table.iloc[[22], :3])
    assert abs(robust["model"][22] - without["rho_kg_m3"][0]) < 0.05


@pytest.mark.slow
def test_the_bootstrap_is_seeded_and_sees_differences_between_sources():
    table = random_table(1, 15, 0.5)
    first, again, other = (
        workbench.fit(model=Linear, data=table, bootstrap=60, seed=seed, cross_validate=False)
        for seed in (3, 3, 4)
    )
    assert first.intervals.equals(again.intervals)
    assert not first.intervals.equals(other.intervals)
    assert first.intervals["bootstrap_stderr"].iloc[-1] == pytest.approx(
        first.parameters.table["stderr"].iloc[-1], rel=0.4
    )


@pytest.mark.parametrize(
    ("states", "settings", "message"),
    [
        ({"m": (0,)}, {"model": "safarov-eos"}, "pure water"),
        ({"T": (300,), "p": (1,), "m": (1, 2)}, {"model": "safarov-eos", "profile": True}, "more points"),
    ],
)
def test_too_little_data_is_refused(generate, states, settings, message):
    with pytest.raises(InputError, match=message):
        workbench.fit(data=generate(**states), **settings)


def test_a_state_on_the_models_pole_is_named(generate):
    table = generate(p=(40,))
    table.loc[3, "T_K"] = 620
    with pytest.raises(InputError, match=r"row 5: .* no finite value"):
        workbench.fit(model="pitzer-volume", data=table)


@pytest.mark.slow
def test_spare_terms_and_flexing_are_reported(tmp_path):
    workbench.fit(
        **PLAIN | {"cross_validate": True}, data="safarov_volume", range={"T_K": [298, 450]}, out=tmp_path
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    for words in ("parameters than the data warrant", "Flexing:", "Gaps:"):
        assert words in report


@pytest.mark.slow
def test_a_table_given_twice_counts_once():
    again = workbench.read_dataset("safarov_volume").table[["solute", "T_K", "p_MPa", "m_mol_kg"]]
    again["rho (g/cm3)"] = workbench.read_dataset("safarov_volume").table["rho_kg_m3"] / 1000
    with pytest.warns(WorkbenchWarning, match="rows 2-241: the same table as safarov_volume"):
        result = workbench.fit("cacl2-eos", add=again)
    assert result.parameters.stored.statistics["observations"] == 240


@pytest.mark.parametrize(
    ("published", "state", "column"),
    [
        ("safarov-cacl2", {"T_K": [300, 320, 340, 360, 380], "p_MPa": 20, "m_mol_kg": 1.59005}, "rho_kg_m3"),
        ("shibue-cacl2", {"X": [0.005, 0.01, 0.015, 0.02]}, "pc_MPa"),
        ("holmes-cacl2", {"T_K": 350, "p_MPa": 1, "m_mol_kg": [0.5, 1, 2, 3]}, "osmotic"),
        (
            "nacl-cacl2-isopiestic",
            {"T_K": 298.15, "p_MPa": 0.1, "m_NaCl_mol_kg": [0.5, 1, 2, 3], "m_CaCl2_mol_kg": 1},
            "osmotic",
        ),
    ],
)
@pytest.mark.slow
def test_priors_intervals_and_comparison_serve_every_model(published, state, column):
    prior = load_parameters(published)
    exact = prior.predict(**state)[[*state, column]]
    tables = [
        exact.assign(**{column: exact[column] * (1 + shift)}, source=f"generated{shift:+}")
        for shift in (2e-4, -1e-4)
    ]
    predicted = workbench.fit(model=prior.model.name, data=tables, prior=prior).predict(**state)
    low, high = (
        predicted.filter(regex=f"^{column.split('_')[0]}_{side}").iloc[:, 0] for side in ("low", "high")
    )
    assert ((low < exact[column]) & (exact[column] < high) & (high - low < 0.2 * exact[column])).all()
    assert workbench.compare(tables, against=prior).sources["verdict"].str.startswith("agrees").all()
