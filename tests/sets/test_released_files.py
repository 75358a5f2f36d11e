"""Files written by the releases with format versions 1, 2 and 3 open whole, and predict what they did."""

import lmfit
import pandas as pd
import pytest
from locations import TESTS

import workbench

RELEASED = TESTS / "released"


@pytest.mark.parametrize("path", sorted(RELEASED.rglob("*.json")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_stored_set_predicts_the_same_values_and_intervals(path, tmp_path):
    expected = pd.read_csv(path.with_suffix(".predicted.csv"))
    if (kappa := "compressibility_per_MPa") in expected:  # an impossible value is no longer given
        expected.loc[expected[kappa] < 0, expected.filter(like="compressibility").columns] = float("nan")
    stored = workbench.load_parameters(path)
    stored.save(tmp_path / "again.json")
    for parameters in (stored, workbench.load_parameters(tmp_path / "again.json")):
        predicted = parameters.predict(expected[list(parameters.model.inputs)])
        pd.testing.assert_frame_equal(predicted[expected.columns], expected, rtol=1e-5, check_dtype=False)


def test_a_set_of_a_users_class_keeps_its_intervals_now_that_viscosity_has_typical_errors():
    class Line(workbench.Model):
        name, inputs, quantities = "line", ("T_K", "m_mol_kg"), ("viscosity_mPa_s",)

        def parameters(self):
            return lmfit.create_params(a=1.0, b=0.0)

        def evaluate(self, values, states):
            return {"viscosity_mPa_s": values["a"] + values["b"] * states["m_mol_kg"]}

    expected = pd.read_csv(RELEASED / "own-model/line.predicted.csv")
    stored = workbench.load_parameters(RELEASED / "own-model/line.parameters", model=Line)
    predicted = stored.predict(expected[["T_K", "m_mol_kg"]])
    pd.testing.assert_frame_equal(predicted[expected.columns], expected, rtol=1e-8)


def test_a_stored_set_draws_the_same_diagram():
    path = RELEASED / "format-2/nacl-kcl-solubility.json"
    expected = pd.read_csv(path.with_suffix(".isotherm.csv"))
    drawn = workbench.load_parameters(path).isotherm(323.15, points=3)
    pd.testing.assert_frame_equal(drawn[expected.columns], expected, rtol=1e-5, check_dtype=False)


def test_a_stored_study_runs_with_all_its_settings():
    result = workbench.fit(RELEASED / "study.toml")
    assert (result.study.prior_width, result.study.terms, result.study.loss) == (2, "supported", "huber")
    assert result.deviations.query("quantity == 'rho_kg_m3'")["rms"].max() < 0.5


def test_a_stored_table_keeps_its_record():
    assert workbench.read_dataset(RELEASED / "table.csv").record.kind == "generated"
