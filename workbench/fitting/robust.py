"""Robust losses, by iteratively reweighted least squares. A row is judged against its own laboratory."""

import numpy as np

from workbench.chemistry.constants import Array, Values
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.estimator.least_squares import decompose
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.regression import MixedModelFit, Regression, fit_mixed_model, regress
from workbench.fitting.solvers import Objective
from workbench.resources import table

# The weight of a row at z standard deviations, with the customary constants for 95 % efficiency.
ROBUST_WEIGHTS = {
    "huber": lambda z: 1 / np.maximum(np.abs(z) / 1.345, 1),
    "soft_l1": lambda z: 1 / np.sqrt(1 + (z / 1.287) ** 2),
    "cauchy": lambda z: 1 / (1 + (z / 2.385) ** 2),
}
_ROUNDS, _SCREENING_ROUNDS = 5, 3
_SETTLED = 0.05  # the largest change of a weight in a round
_EXACT = 1e-3  # a spread so small is rounding
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def robust_scores(scores: Array, typical_scatter: Array, sized: bool) -> Array:
    """Return one laboratory's scores over their robust standard deviation.

    `typical_scatter` is in the unit of the scores.
    """
    limits = table("estimator")["robust"]
    is_enough = len(scores) >= limits["fewest_rows"]
    spread = np.median(np.abs(scores)) / _MEDIAN_OF_ABSOLUTE_NORMAL if is_enough else 1.0
    least = min(limits["least_spread"] * np.median(typical_scatter), limits["most_raised"]) if sized else 0.0
    return scores / max(spread, least, _EXACT)


def scatter_scores(setup: RegressionSetup, mixed_model: MixedModelFit) -> Array:
    """Return each row's departure from the rest of its laboratory, in robust standard deviations."""
    problem, errors = setup.problem, setup.errors
    scores = Whitener(problem.n, mixed_model.laboratories).scatter(mixed_model.departure) / np.sqrt(
        mixed_model.robust_weights
    )
    typical = problem.by_row({name: terms.scatter for name, terms in errors.items()})
    for lab in mixed_model.laboratories:
        own = scores[lab.rows] / np.sqrt(lab.weight)
        scores[lab.rows] = robust_scores(own, typical[lab.rows] / lab.scatter, errors[lab.quantity].sized)
    return scores


def _deletion_scores(setup: RegressionSetup, values: Values) -> Array:
    """Return each row's residual from a plain fit to all the others, over the spread of theirs.

    These externally studentised residuals show a gross error that has pulled a small table's fit to itself.
    """
    n, independent = setup.problem.n, [lab.independent() for lab in setup.laboratories]
    objective = Objective(setup.problem, independent, setup.prior_rows(setup.prior_root))
    rows = objective.linearised(setup.constraints.at(values))
    fit = decompose(rows)
    residual, leverage = rows[:, -1] - rows[:, :-1] @ fit.solution, fit.leverage(rows[:n, :-1])
    scores = residual[:n] / np.sqrt(1 - leverage)
    variance = (residual @ residual - scores**2) / max(n - leverage.sum() - 1, 1)
    return scores / np.sqrt(np.maximum(variance, 1))  # no row is judged by less than the typical error


def screening_scores(setup: RegressionSetup, values: Values) -> Array:
    """Return the scores from fits in which every error keeps its typical size.

    If the variance components were estimated with the outliers in, they would grow and hide them.
    """
    scores = _deletion_scores(setup, values)
    weights = np.where(
        np.abs(scores) > table("estimator")["robust"]["gross"], ROBUST_WEIGHTS["cauchy"](scores), 1.0
    )
    for _ in range(_SCREENING_ROUNDS):
        scores = scatter_scores(setup, fit_mixed_model(setup, values, weights, None, estimate_factors=False))
        before, weights = weights, ROBUST_WEIGHTS["cauchy"](scores)
        if np.abs(weights - before).max() < _SETTLED:
            break
    return scores


def robust_regression(setup: RegressionSetup) -> Regression:
    """Run the whole estimation with the study's loss."""
    if (loss := setup.study.loss) == "linear":
        return regress(setup, np.ones(setup.problem.n))
    regression = regress(setup, ROBUST_WEIGHTS[loss](screening_scores(setup, setup.start.valuesdict())))
    for _ in range(_ROUNDS - 1):
        weights = ROBUST_WEIGHTS[loss](scatter_scores(setup, regression.mixed_model))
        if np.abs(weights - regression.mixed_model.robust_weights).max() < _SETTLED:
            break
        regression = regress(setup, weights, regression)
    return regression
