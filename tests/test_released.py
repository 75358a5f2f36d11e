"""Files written by the release with format version 1 open whole, and predict what they did."""

from pathlib import Path

import pandas as pd
import pytest

import workbench

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_set_predicts_the_same_values_and_intervals(path, tmp_path):
    expected = pd.read_csv(path.with_suffix(".predicted.csv"))
    stored = workbench.load_parameters(path)
    stored.save(tmp_path / "again.json")
    for parameters in (stored, workbench.load_parameters(tmp_path / "again.json")):
        predicted = parameters.predict(expected[list(parameters.model.inputs)])
        pd.testing.assert_frame_equal(predicted[expected.columns], expected, rtol=1e-5, check_dtype=False)


def test_a_stored_study_runs_with_all_its_settings():
    result = workbench.fit(RELEASED / "study.toml")
    assert (result.study.prior_width, result.study.terms, result.study.loss) == (2, "supported", "huber")
    assert result.deviations.query("quantity == 'rho_kg_m3'")["rms"].max() < 0.5


def test_a_stored_table_keeps_its_record():
    assert workbench.read_dataset(RELEASED / "table.csv").record.kind == "generated"
