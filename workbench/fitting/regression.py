"""One regression: the errors and the parameters, each estimated given the other."""

from copy import deepcopy
from dataclasses import dataclass, replace

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.constraints import free_names, tie_matrix
from workbench.fitting.error_model import (
    ErrorEstimate,
    Series,
    Whitener,
    estimate_errors,
    scatter_only,
    split_into_series,
)
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Decomposition, linearised, solve
from workbench.fitting.study import Study
from workbench.sets.parameter_file import Covariance, NewLaboratory

# The weight of a row at z standard deviations, with the usual constants for 95 % efficiency.
ROBUST_WEIGHTS = {
    "huber": lambda z: 1 / np.maximum(np.abs(z) / 1.345, 1),
    "soft_l1": lambda z: 1 / np.sqrt(1 + (z / 1.287) ** 2),
    "cauchy": lambda z: 1 / (1 + (z / 2.385) ** 2),
}
_ROBUST_ROUNDS, _NONLINEAR_ROUNDS = 12, 2
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True)
class Regression:
    parameters: lmfit.Parameters
    decomposition: Decomposition  # of the whitened Jacobian in the free parameters
    errors: ErrorEstimate
    whiten: Whitener
    robust_weights: Array
    converged: bool

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.valuesdict().items()}

    @property
    def free(self) -> list[str]:
        return free_names(self.parameters)

    @property
    def covariance_root(self) -> Array:
        """A row for every parameter."""
        return tie_matrix(self.parameters) @ self.decomposition.root

    def covariance(self) -> Covariance:
        moving = [parameter.vary or bool(parameter.expr) for parameter in self.parameters.values()]
        root = self.covariance_root[moving]
        names = [name for name, moves in zip(self.parameters, moving, strict=True) if moves]
        return Covariance.model_construct(names=names, matrix=(root @ root.T).tolist(), root=root.tolist())

    def new_laboratory(self) -> NewLaboratory:
        return NewLaboratory(
            multipliers=self.errors.new_laboratory(),
            degrees_of_freedom=max(self.errors.degrees_of_freedom, 1.0),
        )

    def scatter_scores(self, problem: Problem) -> Array:
        """Each row's departure from the rest of its source, in robust standard deviations of that source."""
        scores = self.whiten(problem.residual(self.values), conditional=True)[: problem.n] / np.sqrt(
            self.robust_weights
        )
        for series in self.errors.series:
            own = scores[series.rows] / np.sqrt(series.weight)
            spread = np.median(np.abs(own)) / _MEDIAN_OF_ABSOLUTE_NORMAL if len(own) >= 10 else 1.0
            # A source far more precise than is usual is not held to its own standard.
            least = (
                0.3
                * np.median(series.typical / series.base)
                / series.scatter
                * problem.errors[series.quantity].sized
            )
            scores[series.rows] = own / max(spread, min(least, 3.0), 1e-3)
        return scores


def prepare_series(problem: Problem, start: lmfit.Parameters, study: Study) -> list[Series]:
    """Split the observations by source, with errors that are in proportion to a value sized by a first fit.

    Sized by the measurements themselves, a shared error of 100 % would explain every one of them exactly.
    """
    if study.errors == "sources":
        parameters = deepcopy(start)
        solve(problem, parameters, Whitener(problem, split_into_series(problem, systematic=True)))
        smooth = (
            problem.observations["measured"].to_numpy()
            - problem.residual(parameters.valuesdict())[: problem.n]
        )
        problem.errors = problem.error_terms(smooth)
    return split_into_series(problem, systematic=study.errors == "sources")


def regress(problem: Problem, series: list[Series], start: lmfit.Parameters, study: Study) -> Regression:
    """Fit the given series, which may be fewer than the problem holds."""
    parameters, weights = deepcopy(start), np.ones(problem.n)
    if len({s.source for s in series}) == 1:
        series = scatter_only(series)  # its systematic errors cannot be told from the truth
    rounds = _ROBUST_ROUNDS if study.loss != "linear" else 1 if problem.model.linear else _NONLINEAR_ROUNDS
    ties = any(parameter.expr for parameter in parameters.values())
    if ties or not problem.model.linear:
        solve(problem, parameters, Whitener(problem, series))
    else:
        for name in free_names(parameters):
            parameters[name].value = 0.0
    for _ in range(rounds):
        weighted = [replace(s, base=s.base / np.sqrt(weights[s.rows])) for s in series]
        errors = estimate_errors(
            problem, weighted, linearised(problem, parameters), common_scatter=study.errors == "stated"
        )
        whiten = Whitener(problem, errors.series)
        decomposition, converged = solve(problem, parameters, whiten)
        regression = Regression(parameters, decomposition, errors, whiten, weights, converged)
        if study.loss != "linear":
            updated = ROBUST_WEIGHTS[study.loss](regression.scatter_scores(problem))
            if np.abs(np.log(updated / weights)).max() < 0.05:
                break
            weights = updated
    return regression
