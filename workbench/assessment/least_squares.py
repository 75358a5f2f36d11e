"""A fit in the terms of ordinary least squares, which are those of lmfit."""

from copy import deepcopy
from functools import cached_property
from typing import NamedTuple

import lmfit
import numpy as np
import pandas as pd

from workbench.assessment.diagnosis import generalised_objective
from workbench.chemistry.constants import Array
from workbench.fitting.error_model import split_into_laboratories
from workbench.fitting.estimator.least_squares import decompose
from workbench.fitting.regression import Regression
from workbench.fitting.solvers import Objective, PriorRows, solve


class Statistics(NamedTuple):
    """The goodness of a fit, by lmfit's definitions."""

    residual: Array  # measured − model, over each point's uncertainty
    nvarys: int

    @property
    def ndata(self) -> int:
        return len(self.residual)

    @property
    def nfree(self) -> int:
        return self.ndata - self.nvarys

    @property
    def chisqr(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def redchi(self) -> float:
        return self.chisqr / max(self.nfree, 1)

    @property
    def aic(self) -> float:
        return self._deviance + 2 * self.nvarys

    @property
    def bic(self) -> float:
        return self._deviance + float(np.log(self.ndata)) * self.nvarys

    @property
    def _deviance(self) -> float:
        """Return −2 ln(likelihood), but for a constant. The floor for an exact fit is lmfit's."""
        return self.ndata * float(np.log(max(self.chisqr / self.ndata, 1e-250)))


def ordinary_objective(regression: Regression) -> Objective:
    """Return χ² with each point weighted by its stated uncertainty, and with no prior."""
    setup, k = regression.setup, len(regression.parameters)
    weighted = split_into_laboratories(setup.problem, setup.errors, systematic=False, ordinary=True)
    return Objective(setup.problem, weighted, PriorRows(np.empty((0, k)), np.zeros(k)))


def statistics(regression: Regression) -> Statistics:
    """Return χ² and the rest with the stated uncertainties as weights, so that fits can be compared."""
    return Statistics(ordinary_objective(regression).residual(regression.values), len(regression.free))


def ordinary_standard_errors(regression: Regression) -> pd.DataFrame | None:
    """Return the `value` and `stderr` that ordinary least squares gives to each free parameter.

    With a prior, the data alone may not determine the parameters. Only one Gauss–Newton step is then taken.
    """
    objective, parameters = ordinary_objective(regression), deepcopy(regression.parameters)
    if not regression.setup.parameter_prior.components:
        solve(objective, parameters)
    rows = objective.linearised(parameters)
    fit = decompose(rows)
    if fit.rank < len(regression.free) or len(rows) <= fit.rank:
        return None
    step = fit.solution if regression.setup.parameter_prior.components else np.zeros(fit.rank)
    scatter = np.linalg.norm(rows[:, -1] - rows[:, :-1] @ step) / np.sqrt(len(rows) - fit.rank)
    values = np.array([parameters[name].value for name in regression.free]) + step
    return pd.DataFrame(
        {"value": values, "stderr": scatter * np.linalg.norm(fit.root, axis=1)}, regression.free
    )


class _Residuals:
    """The function that an `lmfit.Minimizer` takes. Its least sum of squares is at the fitted values."""

    def __init__(self, regression: Regression) -> None:
        self.shift: Array | float = 0.0
        if regression.setup.is_ordinary and regression.setup.study.loss == "linear":
            self.objective = ordinary_objective(regression)
            return
        self.objective = generalised_objective(regression)
        # The reported values come from a second step, so they are only near the optimum of this objective.
        design = self.objective.jacobian(regression.parameters)
        residual = self.objective.residual(regression.values)
        self.shift = design @ decompose(np.column_stack([design, residual])).solution

    def __call__(self, parameters: lmfit.Parameters) -> Array:
        residual = self.objective.residual(parameters.valuesdict()) - self.shift
        return residual[self.counted]

    @cached_property
    def counted(self) -> Array:
        """Mark the rows that have a say. The others are always zero, but would add degrees of freedom."""
        prior = np.ones(len(self.objective.prior.matrix) + len(self.objective.limits), dtype=bool)
        return np.append(self.objective.whitener.factor > 0, prior)


def as_minimizer(
    regression: Regression, parameters: lmfit.Parameters
) -> tuple[lmfit.Minimizer, lmfit.minimizer.MinimizerResult]:
    """Return a minimizer of the fit's own likelihood, and a result as if it had just been run."""
    function, free = _Residuals(regression), regression.free
    minimizer = lmfit.Minimizer(function, parameters)
    result, found = minimizer.prepare_fit(), Statistics(function(parameters), len(free))
    result.params = deepcopy(parameters)
    for name in ("residual", "ndata", "nfree", "chisqr", "redchi", "aic", "bic"):
        setattr(result, name, getattr(found, name))
    result.method, result.success = "least_squares", regression.converged
    result.covar = covariance_of_free(regression)
    result.errorbars = all(parameters[name].stderr is not None for name in free)
    return minimizer, result


def covariance_of_free(regression: Regression) -> Array:
    names = list(regression.parameters)
    root = regression.uncertainty.fitted[[names.index(name) for name in regression.free]]
    return root @ root.T
