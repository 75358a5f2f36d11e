"""What a fit minimises, and the solvers: an SVD for a linear model with no ties, and lmfit for the rest."""

from typing import NamedTuple

import lmfit
import numpy as np

from workbench.chemistry.constants import Array, Values
from workbench.errors import InputError, listed
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.least_squares import Decomposition, decompose, step_within_limits
from workbench.fitting.problem import Problem
from workbench.fitting.studies.constraints import is_constrained
from workbench.models.equations.ties import free_names, tie_matrix

_MOST_STEPS = 1000
_MOST_STEPS_OF_AN_EQUATION = 5000  # its starting values may be far off
_MOST_RESTARTS, _WORTH_A_RESTART = 30, 0.01  # the second is a share of the residuals


class PriorRows(NamedTuple):
    """A normal prior, written as further rows of a least-squares problem.

    Under the prior, the entries of `matrix` (θ − `centre`) are independent and standard normal. Each entry of
    `limits` θ − `ceilings` also counts as a residual, but only where it is positive.
    """

    matrix: Array
    centre: Array
    limits: Array | None = None
    ceilings: Array | float = 0.0


class Objective:
    """The data, the prior and the limits, as one vector of independent residuals of unit variance."""

    def __init__(
        self, problem: Problem, laboratories: list[Laboratory], prior: PriorRows, known: Array | float = 0.0
    ) -> None:
        """`known` has the shape (n,). It is a correction that is subtracted from each measurement."""
        self.problem, self.laboratories, self.prior, self.known = problem, laboratories, prior, known
        self.whitener = Whitener(problem.n, laboratories)
        self.limits = prior.matrix[:0] if prior.limits is None else prior.limits

    def excess(self, values: Values) -> Array:
        """Return how far each limit is passed."""
        return self.limits @ self.problem.model.vector(values) - self.prior.ceilings

    def residual(self, values: Values) -> Array:
        moved = self.prior.matrix @ (self.prior.centre - self.problem.model.vector(values))
        data = self.whitener(self.problem.residual(values) - self.known)
        return np.concatenate([data, moved, -np.maximum(self.excess(values), 0)])

    def jacobian(self, parameters: lmfit.Parameters, spare_columns: int = 0) -> Array:
        """Return minus the Jacobian of the residuals, with a column for each free parameter.

        `spare_columns` more are added and left unset, for the caller to fill.
        """
        values, ties, n = parameters.valuesdict(), tie_matrix(parameters), self.problem.n
        of_prior = np.vstack([self.prior.matrix, (self.excess(values) > 0)[:, None] * self.limits]) @ ties
        rows = np.empty((n + len(of_prior), ties.shape[1] + spare_columns), order="F")  # as LAPACK takes it
        if ties.shape[0] == ties.shape[1]:  # every parameter is free
            rows[:n, : len(ties)] = self.problem.jacobian(values)
        else:
            np.matmul(self.problem.jacobian(values), ties, out=rows[:n, : ties.shape[1]])
        self.whitener.in_place(rows[:n, : ties.shape[1]])
        rows[n:, : ties.shape[1]] = of_prior
        return rows

    def linearised(self, parameters: lmfit.Parameters) -> Array:
        """Return [jacobian | residual], without the rows of the limits that are not exceeded."""
        rows = self.jacobian(parameters, spare_columns=1)
        rows[:, -1] = self.residual(parameters.valuesdict())
        first = len(rows) - len(self.limits)
        return np.vstack([rows[:first], rows[first:][rows[first:, -1] != 0]]) if len(self.limits) else rows


def solve_with_lmfit(objective: Objective, parameters: lmfit.Parameters, steps: int = _MOST_STEPS) -> bool:
    free = free_names(parameters)
    minimizer = lmfit.Minimizer(
        lambda trial: objective.residual(trial.valuesdict()), parameters, calc_covar=False
    )
    with np.errstate(all="ignore"):  # lmfit's own error bars, which are not used, fail on a singular matrix
        result = minimizer.least_squares(
            jac=lambda trial: -objective.jacobian(trial),
            x_scale="jac",
            ftol=1e-11,
            xtol=1e-13,
            # This tolerance is absolute, and a user's equation may be in any unit.
            gtol=None if objective.problem.is_equation else 1e-12,
            max_nfev=steps,
        )
    for name in free:
        parameters[name].value = float(result.params[name].value)
    return bool(result.success)


def _solve_users_equation(objective: Objective, parameters: lmfit.Parameters) -> bool:
    """Start the solver again for as long as it gains.

    From a start that is far off it may stop early, as its scale for each parameter is then far off too.
    """
    start, before = parameters.valuesdict(), np.inf
    for _ in range(_MOST_RESTARTS):
        try:
            converged = solve_with_lmfit(objective, parameters, _MOST_STEPS_OF_AN_EQUATION)
        except InputError:
            raise
        except ValueError:  # lmfit's and SciPy's word for values that are not finite
            raise no_optimum(start) from None
        if not np.isfinite(list(parameters.valuesdict().values())).all():
            raise no_optimum(start)
        after = float(np.linalg.norm(objective.residual(parameters.valuesdict())))
        if not converged or after >= (1 - _WORTH_A_RESTART) * before:
            return converged
        before = after
    return False


def no_optimum(start: Values) -> InputError:
    return InputError(
        f"no fit was found from the starting values {listed([f'{n} = {v:g}' for n, v in start.items()], 8)}",
        "Give values nearer to the answer with --parameter, and bounds that keep the equation finite.",
    )


def solve(objective: Objective, parameters: lmfit.Parameters) -> tuple[Decomposition, bool]:
    """Move the parameters to the optimum. Returns the decomposition there, and whether it converged."""
    free = free_names(parameters)
    if objective.problem.linear and not any(parameter.expr for parameter in parameters.values()):
        for name, centre in zip(parameters, objective.prior.centre, strict=True):
            if name in free:
                parameters[name].value = centre  # so that the result does not depend on the start
        decomposition = decompose(
            objective.linearised(parameters)[: objective.problem.n + len(objective.prior.matrix)]
        )
        of_free, move = objective.limits @ tie_matrix(parameters), decomposition.solution
        excess = objective.excess(parameters.valuesdict()) + of_free @ move
        move = move + decomposition.root @ step_within_limits(of_free @ decomposition.root, excess)
        for name, step in zip(free, move, strict=True):
            parameters[name].value += float(step)  # lmfit clips it to the bounds
        if not is_constrained(parameters):
            return decomposition, True
    search = _solve_users_equation if objective.problem.is_equation else solve_with_lmfit
    converged = not free or search(objective, parameters)
    return decompose(objective.linearised(parameters)), converged
