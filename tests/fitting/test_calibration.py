"""A quick part of `make calibrate`: simulated laboratories, whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import workbench
from calibration import densities, osmotic, solubilities
from calibration.scenarios import compare_precise, fit_and_test


def mean(kind, quality, n, runs, **options):
    return pd.DataFrame([fit_and_test(kind, quality, n, seed, **options) for seed in range(runs)]).mean()


@pytest.mark.parametrize("kind", [densities, osmotic, solubilities])
@pytest.mark.slow
def test_laboratories_that_agree_overrule_a_wrong_prior(kind):
    found = mean(kind, "good", 3, 5, prior=True, wrong=True)
    assert found["error"] < found["error of the prior"] / 4
    assert found["truth inside"] >= 75  # five runs; the full table has the share


@pytest.mark.parametrize("kind", [densities, osmotic, solubilities])
@pytest.mark.parametrize(
    ("quality", "n", "prior"), [("usual", 1, True), ("poor", 6, False), ("good", 6, False)]
)
@pytest.mark.slow
def test_a_new_laboratory_falls_inside_an_interval_that_is_not_too_wide(kind, quality, n, prior):
    found = mean(kind, quality, n, 3, prior=prior)
    assert found["new inside"] >= 90
    assert found["width"] < 2.5 or n == 1


@pytest.mark.parametrize("kind", [densities, osmotic])
@pytest.mark.slow
def test_errors_of_shapes_that_the_model_lacks_stay_inside_the_intervals(kind):
    found = mean(kind, "odd", 6, 3)
    assert found["new inside"] >= 90
    assert found["truth inside"] >= 80


@pytest.mark.slow
def test_comparison_spares_the_honest_and_finds_a_scale_error():
    found = compare_precise(0)
    assert (found["accused"], found["found"], found["scale inside"]) == (0, 100, 100)


@pytest.mark.slow
def test_laboratories_that_prove_alike_are_weighed_alike():
    """Weighed by who chanced to lie in the middle, they would do worse than in plain least squares."""
    states, misses = densities.between("usual"), {"sources": [], "stated": []}
    true = densities.truth().predict(states)["rho_kg_m3"]
    for seed in (1000, 1007, 1009):
        rng = np.random.default_rng(seed)
        data = pd.concat([densities.laboratory("usual", str(i), rng) for i in range(6)], ignore_index=True)
        for errors, found in misses.items():
            fitted = workbench.fit(data=data, model=densities.MODEL, errors=errors, cross_validate=False)
            found.append(fitted.predict(states)["rho_kg_m3"] - true)
    assert np.mean(np.square(misses["sources"])) < 1.5**2 * np.mean(np.square(misses["stated"]))
