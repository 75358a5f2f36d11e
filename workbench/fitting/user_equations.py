"""What the fit of a user's equation needs beyond that of a built-in model, which brings a good start."""

import numpy as np

from workbench.chemistry.constants import Array, Values
from workbench.errors import InputError, listed, name_rows
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.priors import Priors
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression
from workbench.fitting.robust import robust_regression
from workbench.fitting.solvers import no_optimum


def regress_users_equation(problem: Problem, priors: Priors, counted: Array) -> Regression:
    """Fit a user's equation. If the numbers overflow on the way, ask for better starting values."""
    start = priors.constraints.parameters.valuesdict()
    _require_finite_start(problem, start)
    try:
        with np.errstate(all="ignore"):
            regression = robust_regression(RegressionSetup(problem, priors, counted))
            is_finite = np.isfinite(regression.error_root @ regression.error_root.T).all()
    except np.linalg.LinAlgError:
        is_finite = False
    if not is_finite:
        raise no_optimum(start)
    return regression


def _require_finite_start(problem: Problem, start: Values) -> None:
    ((name, (_, states)),) = problem.blocks.items()
    undefined = problem.observations[~np.isfinite(problem.model.value(start, states, name))]
    if len(undefined):
        source = undefined["source"].iloc[0]
        values = listed([f"{parameter} = {value:g}" for parameter, value in start.items()], 8)
        raise InputError(
            f"the equation has no finite value here, with the starting values {values}",
            "Give other values with --parameter. If it cannot hold at these rows, flag or exclude them.",
            file=source,
            rows=undefined["row"][undefined["source"] == source],
        )


def notices_of_weights(regression: Regression) -> list[str]:
    """Name the rows that least squares weighs by the median uncertainty, since they state none."""
    setup, rows = regression.setup, regression.setup.problem.observations
    if not setup.errors_as_stated or any(
        terms.sized and terms.weighs_rows for terms in setup.errors.values()
    ):
        return []
    is_stated = rows["u"] > 0
    if is_stated.all() or not is_stated.any():
        return []
    places = [f"{name_rows(own['row'], 4)} of {source}" for source, own in rows[~is_stated].groupby("source")]
    return [f"No uncertainty is given in {listed(places)}, so the median of the others is used there."]
