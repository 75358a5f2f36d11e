import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench
from workbench import load_parameters
from workbench.assessment import profile
from workbench.chemistry.constants import WATER_CRITICAL_T

# One worker, so that the profile is found once
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("critical")]


def test_check_values_on_every_scale():
    published = load_parameters("shibue-cacl2")
    assert published.predict(X=[0, 0.01, 0.0378])["pc_MPa"].tolist() == pytest.approx(
        [22.064, 28.9356, 83.7777], abs=5e-5
    )
    assert published.predict(m_mol_kg=55.508 / 99)["pc_MPa"][0] == pytest.approx(28.9356, abs=1e-4)
    assert published.predict(mass_percent=19.5)["X"][0] == pytest.approx(0.0378, abs=5e-5)


@pytest.mark.parametrize(
    ("header", "column", "factor"),
    [("X", "X", 1), ("m (mol/kg)", "m_mol_kg", 50), ("wt%", "mass_percent", 500)],
)
def test_one_command_recovers_the_coefficients_from_generated_points(cli, tmp_path, header, column, factor):
    published, values = load_parameters("shibue-cacl2"), factor * np.linspace(0.002, 0.037, 12)
    pd.DataFrame({header: values, "p_c (bar)": 10 * published.predict(**{column: values})["pc_MPa"]}).to_csv(
        tmp_path / "generated.csv", index=False
    )
    assert (
        cli(
            "fit",
            "--model",
            "critical-pressure",
            "--solute",
            "CaCl2",
            "--data",
            "generated.csv",
            "--out",
            "out",
        ).code
        == 0
    )
    fitted = json.loads((tmp_path / "out/parameters.json").read_text())["parameters"]
    assert [abs(entry["value"]) for entry in fitted.values()] == pytest.approx(
        np.abs(list(published.values.values())), rel=1e-6
    )


def test_critical_temperature_leaves_out_the_lower_bound(bundled_fit):
    result = bundled_fit("cacl2-critical-temperature")
    rows = result.residuals
    assert rows["used"].tolist() == [True] * 7 + [False]
    assert round(rows["residual"][:7].abs().max(), 1) == 1.5
    assert "weakly determined" in result.parameters.stored.parameters["q1"].note
    q1 = result.intervals.set_index("parameter").loc["q1"]
    assert q1["profile_low"] == pytest.approx(-q1["profile_high"], rel=1e-2)  # both signs are one curve


def test_profile_limits_are_where_a_scan_of_q1_puts_the_f_test(bundled_fit):
    result = bundled_fit("cacl2-critical-temperature")
    rows = result.residuals[result.residuals["used"]]
    X, rise = rows["X"].to_numpy(), rows["measured"].to_numpy() - WATER_CRITICAL_T

    def least_squares(name=None, value=None):
        sums = []
        for q1 in [value] if name == "q1" else np.linspace(0, 0.3, 601):
            terms = {"q2": X / (X + q1**2), "q3": X**2, "q4": X**4}
            rest = rise - value * terms.pop(name) if name in terms else rise
            sums.append(np.linalg.lstsq(np.column_stack(list(terms.values())), rest)[1][0])
        return min(sums)

    threshold = least_squares() * (1 + stats.f.ppf(0.95, 1, 3) / 3)
    for name, *limits in result.intervals.itertuples(index=False):
        assert [least_squares(name, limit) for limit in limits] == pytest.approx([threshold] * 2, rel=1e-3)


def test_a_profile_limit_is_blank_where_the_refits_stop_short(bundled_fit, monkeypatch):
    limits = ["profile_low", "profile_high"]
    true = bundled_fit("cacl2-critical-temperature").intervals[limits]
    monkeypatch.setattr(profile, "_MOST_STEPS", 1)
    monkeypatch.setattr(profile, "_MOST_SIMPLEX_STEPS", 5)
    hurried = workbench.fit("cacl2-critical-temperature").intervals[limits]
    assert hurried.isna().to_numpy().sum() >= 6
    pd.testing.assert_frame_equal(hurried.fillna(true), true, rtol=1e-3)
