"""Robust losses, by reweighting each row for its departure from the rest of its laboratory."""

import numpy as np

from workbench.chemistry.constants import Array, Values
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.estimator.least_squares import decompose
from workbench.fitting.preparation import Prepared
from workbench.fitting.regression import Regression, Truth, find_truth, regress
from workbench.fitting.solvers import Objective
from workbench.resources import table

# The weight of a row at z standard deviations, with the usual constants for 95 % efficiency.
ROBUST_WEIGHTS = {
    "huber": lambda z: 1 / np.maximum(np.abs(z) / 1.345, 1),
    "soft_l1": lambda z: 1 / np.sqrt(1 + (z / 1.287) ** 2),
    "cauchy": lambda z: 1 / (1 + (z / 2.385) ** 2),
}
_ROUNDS, _SCREENING_ROUNDS = 5, 3
_SETTLED = 0.05  # the largest change of a weight in a round
_EXACT = 1e-3  # a spread so small is rounding
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def robust_scores(scores: Array, usual_scatter: Array, sized: bool) -> Array:
    """Return one laboratory's scores over their robust spread. `usual_scatter` is in their unit."""
    limits = table("estimator")["robust"]
    is_enough = len(scores) >= limits["fewest_rows"]
    spread = np.median(np.abs(scores)) / _MEDIAN_OF_ABSOLUTE_NORMAL if is_enough else 1.0
    least = min(limits["least_spread"] * np.median(usual_scatter), limits["most_raised"]) if sized else 0.0
    return scores / max(spread, least, _EXACT)


def scatter_scores(prepared: Prepared, truth: Truth) -> Array:
    """Return each row's departure from the rest of its laboratory, in robust standard deviations."""
    problem, errors = prepared.problem, prepared.errors
    scores = Whitener(problem.n, truth.laboratories).scatter(truth.departure) / np.sqrt(truth.robust_weights)
    usual = problem.by_row({name: terms.scatter for name, terms in errors.items()})
    for lab in truth.laboratories:
        own = scores[lab.rows] / np.sqrt(lab.weight)
        scores[lab.rows] = robust_scores(own, usual[lab.rows] / lab.scatter, errors[lab.quantity].sized)
    return scores


def _deletion_scores(prepared: Prepared, values: Values) -> Array:
    """Return each row's residual from a plain fit to all the others, over the spread of theirs.

    These externally studentised residuals show a gross error that has pulled a small table's fit to itself.
    """
    n, independent = prepared.problem.n, [lab.independent() for lab in prepared.laboratories]
    objective = Objective(prepared.problem, independent, prepared.prior_rows(prepared.usual_root))
    rows = objective.linearised(prepared.setup.at(values))
    fit = decompose(rows)
    residual, leverage = rows[:, -1] - rows[:, :-1] @ fit.solution, fit.leverage(rows[:n, :-1])
    scores = residual[:n] / np.sqrt(1 - leverage)
    variance = (residual @ residual - scores**2) / max(n - leverage.sum() - 1, 1)
    return scores / np.sqrt(np.maximum(variance, 1))  # nobody is held to less than the usual error


def screening_scores(prepared: Prepared, values: Values) -> Array:
    """Return the scores with every size as is usual, since sizes learnt beside outliers explain them away."""
    scores = _deletion_scores(prepared, values)
    weights = np.where(
        np.abs(scores) > table("estimator")["robust"]["gross"], ROBUST_WEIGHTS["cauchy"](scores), 1.0
    )
    for _ in range(_SCREENING_ROUNDS):
        scores = scatter_scores(prepared, find_truth(prepared, values, weights, None, learn=False))
        before, weights = weights, ROBUST_WEIGHTS["cauchy"](scores)
        if np.abs(weights - before).max() < _SETTLED:
            break
    return scores


def robust_regression(prepared: Prepared) -> Regression:
    """Estimate with the study's loss."""
    if (loss := prepared.study.loss) == "linear":
        return regress(prepared, np.ones(prepared.problem.n))
    regression = regress(
        prepared, ROBUST_WEIGHTS[loss](screening_scores(prepared, prepared.start.valuesdict()))
    )
    for _ in range(_ROUNDS - 1):
        weights = ROBUST_WEIGHTS[loss](scatter_scores(prepared, regression.truth))
        if np.abs(weights - regression.truth.robust_weights).max() < _SETTLED:
            break
        regression = regress(prepared, weights, regression)
    return regression
