"""A quick part of `make calibrate`: simulated laboratories, whose truth is known."""

import pandas as pd
import pytest

from calibration import densities, osmotic, solubilities
from calibration.scenarios import compare_precise, fit_and_test


def mean(kind, quality, n, runs, **options):
    return pd.DataFrame([fit_and_test(kind, quality, n, seed, **options) for seed in range(runs)]).mean()


@pytest.mark.parametrize("kind", [densities, osmotic, solubilities])
def test_laboratories_that_agree_overrule_a_wrong_prior(kind):
    found = mean(kind, "good", 3, 5, prior=True, wrong=True)
    assert found["error"] < found["error of the prior"] / 4
    assert found["truth inside"] >= 75  # five runs; the full table has the share


@pytest.mark.parametrize("kind", [densities, osmotic, solubilities])
@pytest.mark.parametrize(
    ("quality", "n", "prior"), [("usual", 1, True), ("poor", 6, False), ("good", 6, False)]
)
def test_a_new_laboratory_falls_inside_an_interval_that_is_not_too_wide(kind, quality, n, prior):
    found = mean(kind, quality, n, 3, prior=prior)
    assert found["new inside"] >= 90
    assert found["width"] < 2.5 or n == 1


@pytest.mark.parametrize("kind", [densities, osmotic])
def test_errors_of_shapes_that_the_model_lacks_stay_inside_the_intervals(kind):
    found = mean(kind, "odd", 6, 3)
    assert found["new inside"] >= 90
    assert found["truth inside"] >= 80


def test_comparison_spares_the_honest_and_finds_a_scale_error():
    found = compare_precise(0)
    assert (found["accused"], found["found"], found["scale inside"]) == (0, 100, 100)
