"""Least squares: scaled SVD for a plain linear model, and lmfit for everything else."""

from dataclasses import dataclass

import lmfit
import numpy as np
import scipy.linalg

from workbench.chemistry.constants import Array
from workbench.fitting.objective import Objective
from workbench.fitting.studies.constraints import free_names, is_constrained

RANK_TOLERANCE = 1e-11  # of the largest singular value, after scaling the columns


@dataclass(frozen=True)
class Decomposition:
    """The SVD of a matrix whose columns have been scaled to unit length."""

    scale: Array
    singular: Array
    directions: Array  # a column each
    projected: Array  # Uᵀy

    @property
    def rank(self) -> int:
        return int(np.sum(self.singular > RANK_TOLERANCE * self.singular.max(initial=0.0)))

    @property
    def condition(self) -> float:
        return float(self.singular[0] / self.singular[self.rank - 1]) if self.rank else 1.0

    @property
    def root(self) -> Array:
        """Of (AᵀA)⁺."""
        return self.directions[:, : self.rank] / self.singular[: self.rank] / self.scale[:, None]

    @property
    def solution(self) -> Array:
        return self.root @ self.projected[: self.rank]

    @property
    def null_space(self) -> Array:
        return self.directions[:, self.rank :]


def triangle(matrix: Array) -> Array:
    """A square R with the same RᵀR, so that n rows become as few as there are columns."""
    width = matrix.shape[1]
    R = np.zeros((width, width))
    if len(matrix):
        top = scipy.linalg.qr(matrix, mode="raw", check_finite=False)[1]
        R[: len(top)] = top
    return R


def decompose(augmented: Array) -> Decomposition:
    """Of A, given [A | y]."""
    R = triangle(augmented)
    lengths = np.linalg.norm(R[:, :-1], axis=0)
    scale = np.where(lengths > 0, lengths, 1.0)
    U, singular, Vt = np.linalg.svd(R[:-1, :-1] / scale)
    return Decomposition(scale, singular, Vt.T, U.T @ R[:-1, -1])


def solve_with_lmfit(objective: Objective, parameters: lmfit.Parameters, steps: int = 1000) -> bool:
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
            gtol=1e-12,
            max_nfev=steps,
        )
    for name in free:
        parameters[name].value = float(result.params[name].value)
    return bool(result.success)


def solve(objective: Objective, parameters: lmfit.Parameters) -> tuple[Decomposition, bool]:
    """Move the parameters to the optimum. Returns the decomposition there, and whether it converged."""
    free = free_names(parameters)
    if objective.problem.linear and not any(parameter.expr for parameter in parameters.values()):
        for name, centre in zip(parameters, objective.prior.centre, strict=True):
            if name in free:
                parameters[name].value = centre  # so that the result does not depend on the start
        origin = [parameters[name].value for name in free]
        decomposition = decompose(objective.linearised(parameters))
        for name, value in zip(free, origin + decomposition.solution, strict=True):
            parameters[name].value = float(value)  # lmfit clips it to the bounds
        if not is_constrained(parameters):
            return decomposition, True
    converged = not free or solve_with_lmfit(objective, parameters)
    return decompose(objective.linearised(parameters)), converged
