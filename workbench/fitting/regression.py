"""One whole estimation, in the steps of docs/uncertainty.md."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.first_fit import first_fit
from workbench.fitting.laboratories import split_into_laboratories
from workbench.fitting.learning import Learnt, learn_sizes
from workbench.fitting.objective import Objective
from workbench.fitting.priors import Priors
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Decomposition, solve
from workbench.fitting.studies.constraints import free_names, tie_matrix
from workbench.fitting.truth import Projection, Truth
from workbench.measurements.errors import ErrorTerms
from workbench.sets.domain import Box, Domain, bounding_box
from workbench.sets.uncertainty import Uncertainty

# The weight of a row at z standard deviations, with the usual constants for 95 % efficiency.
ROBUST_WEIGHTS = {
    "huber": lambda z: 1 / np.maximum(np.abs(z) / 1.345, 1),
    "soft_l1": lambda z: 1 / np.sqrt(1 + (z / 1.287) ** 2),
    "cauchy": lambda z: 1 / (1 + (z / 2.385) ** 2),
}
_ROBUST_ROUNDS, _SCREENING_ROUNDS = 5, 3
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True)
class Regression:
    parameters: lmfit.Parameters
    objective: Objective
    decomposition: Decomposition  # of the objective's Jacobian
    truth: Truth
    learnt: Learnt
    projection: Projection
    errors: Mapping[str, ErrorTerms]  # the usual ones
    robust_weights: Array
    converged: bool
    nearest_truth: "Regression | None" = None  # where the values were moved away from it, towards the data

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.valuesdict().items()}

    @property
    def free(self) -> list[str]:
        return free_names(self.parameters)

    @cached_property
    def covariance_root(self) -> Array:
        """Of the fitted parameters, with a row for every parameter."""
        return tie_matrix(self.parameters) @ self.decomposition.root

    @cached_property
    def uncertainty(self) -> Uncertainty:
        problem = self.objective.problem
        assumed, misfit = self.projection.left_out(*self.objective.unknowns_beyond(self.values))
        if self.nearest_truth:
            vector, known = problem.model.vector, self.nearest_truth.uncertainty
            shift = vector(self.nearest_truth.values) - vector(self.values)
            assumed, misfit = np.column_stack([known.assumed, shift]), dict(known.misfit)
        return Uncertainty(
            model=problem.model,
            values=self.values,
            fitted=self.covariance_root,
            assumed=assumed,
            misfit=misfit,
            measured_only_at=self._inputs_without_terms(),
            new_laboratory=self.learnt.new_laboratory,
        )

    def _inputs_without_terms(self) -> Box:
        problem = self.objective.problem
        if self.truth.expectation.covers_all_inputs:
            return {}
        box = bounding_box(problem.observations, problem.model.inputs)
        constant = [name for name in box if name not in Domain(box).reach]
        return {name: box[name] for name in problem.model.inputs_without_terms(constant)}

    def scatter_scores(self) -> Array:
        """Each row's departure from the rest of its source, in robust standard deviations of that source."""
        scores = self.objective.scatter(self.values) / np.sqrt(self.robust_weights)
        for lab in self.objective.laboratories:
            for places in lab.sources.values():
                rows = lab.rows[places]
                own, usual = (
                    scores[rows] / np.sqrt(lab.weight[places]),
                    (lab.usual_scatter / lab.scatter)[places],
                )
                scores[rows] = robust_scores(own, usual, self.errors[lab.quantity].sized)
        return scores


def robust_scores(scores: Array, usual_scatter: Array, sized: bool) -> Array:
    """One source's scores in its own robust standard deviation. `usual_scatter` is in the same unit."""
    spread = np.median(np.abs(scores)) / _MEDIAN_OF_ABSOLUTE_NORMAL if len(scores) >= 10 else 1.0
    # A source far more precise than is usual is not held to its own standard.
    least = min(0.3 * np.median(usual_scatter), 3.0) if sized else 0.0
    return scores / max(spread, least, 1e-3)


def regress(
    problem: Problem,
    priors: Priors,
    counted: Array | None = None,
    robust_weights: Array | None = None,
    *,
    only_screen: bool = False,
) -> Regression:
    """Rows that are not `counted` have no say. Given `robust_weights`, those are kept and not sought.

    Outliers are first sought with every size as it is usual, since sizes learnt in their presence can explain
    them away. `only_screen` stops there.
    """
    study = priors.inputs.study
    counted = np.ones(problem.n, dtype=bool) if counted is None else counted
    errors = problem.error_terms(problem.measured)
    # With no usual size to go by, a lone laboratory's systematic errors cannot even be guessed.
    as_stated = study.errors == "stated" or (
        problem.observations["laboratory"].nunique() == 1 and not any(e.sized for e in errors.values())
    )
    truth = Truth(problem, priors.expect(problem), priors.setup, as_stated)
    parameters = truth.starting_parameters()
    errors, units, gross = first_fit(problem, truth, parameters)
    laboratories = [
        replace(lab, scatter=lab.scatter * gross[lab.rows], Z=lab.Z * gross[lab.rows, None])
        for lab in split_into_laboratories(problem, errors, units, not as_stated, counted)
    ]

    def step(start: lmfit.Parameters, weights: Array, learn: bool) -> Regression:
        weighted = [replace(lab, scatter=lab.scatter / np.sqrt(weights[lab.rows])) for lab in laboratories]
        learnt = learn_sizes(weighted, errors, *truth.columns(start, errors, units), as_stated, learn)
        projection = truth.project(deepcopy(start), learnt)
        objective = Objective(problem, learnt.laboratories, projection.prior, projection.beyond)
        decomposition, converged = solve(objective, projection.parameters)
        return Regression(
            projection.parameters,
            objective,
            decomposition,
            truth,
            learnt,
            projection,
            errors,
            weights,
            converged,
        )

    def reweighted(start: lmfit.Parameters, weights: Array, loss: str, learn: bool) -> Regression:
        for _ in range(_ROBUST_ROUNDS if learn else _SCREENING_ROUNDS):
            regression = step(start, weights, learn)
            start, weights = regression.parameters, ROBUST_WEIGHTS[loss](regression.scatter_scores())
            if np.abs(weights - regression.robust_weights).max() < 0.05:
                break
        return regression

    weights = np.ones(problem.n) if robust_weights is None else robust_weights
    if only_screen or (study.loss != "linear" and robust_weights is None):
        screened = reweighted(parameters, weights, "cauchy", learn=False)
        if only_screen:
            return screened
        weights = ROBUST_WEIGHTS[study.loss](screened.scatter_scores())
        regression = reweighted(screened.parameters, weights, study.loss, learn=True)
    else:
        regression = step(parameters, weights, learn=True)
    is_unguided = not (truth.own or as_stated or problem.model.linear)
    return _nearest_the_data(regression) if is_unguided and len(laboratories) > 1 else regression


def _nearest_the_data(regression: Regression) -> Regression:
    """With no prior, a nonlinear equation's misfit is known too roughly to say which laboratory is off.

    The set then follows them all, each by its whole error. Its distance from the truth is uncertainty.
    """
    objective, parameters = regression.objective, deepcopy(regression.parameters)
    independent = [
        replace(lab, scatter=lab.total, Z=lab.Z[:, :0], terms=lab.terms[:0]) for lab in objective.laboratories
    ]
    _, converged = solve(Objective(objective.problem, independent, objective.prior), parameters)
    return replace(regression, parameters=parameters, converged=converged, nearest_truth=regression)
