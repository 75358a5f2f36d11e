"""What the fit minimises: the data and the prior, as independent rows of unit variance."""

from dataclasses import dataclass

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.laboratories import Laboratory, SharedErrors, Whitener
from workbench.fitting.problem import Problem
from workbench.fitting.studies.constraints import tie_matrix
from workbench.models.base import Values


@dataclass(frozen=True)
class PriorRows:
    """Before the data, `matrix` (θ − `centre`) is independent and standard normal."""

    matrix: Array
    centre: Array


class Objective:
    def __init__(
        self, problem: Problem, laboratories: list[Laboratory], prior: PriorRows, beyond: Array | None = None
    ) -> None:
        """`beyond` has a column for each unknown that the equation leaves out, and a row for each datum and
        each row of the prior.
        """
        self.problem, self.laboratories, self.prior, self.beyond = problem, laboratories, prior, beyond
        self.whitener, n = Whitener(problem.n, laboratories), problem.n
        columns = np.empty((n + len(prior.matrix), 0)) if beyond is None else beyond
        self._beyond = SharedErrors(np.vstack([self.whitener(columns[:n]), columns[n:]]))

    def _with_prior(self, values: Values) -> Array:
        moved = self.prior.matrix @ (self.prior.centre - self.problem.model.vector(values))
        return np.concatenate([self.whitener(self.problem.residual(values)), moved])

    def residual(self, values: Values) -> Array:
        return self._beyond(self._with_prior(values))

    def jacobian(self, parameters: lmfit.Parameters) -> Array:
        """Minus that of the residual, in the free parameters."""
        ties = tie_matrix(parameters)
        data = self.whitener(self.problem.jacobian(parameters.valuesdict()) @ ties)
        return self._beyond(np.vstack([data, self.prior.matrix @ ties]))

    def linearised(self, parameters: lmfit.Parameters) -> Array:
        """[jacobian | residual]."""
        return np.column_stack([self.jacobian(parameters), self.residual(parameters.valuesdict())])

    def unknowns_beyond(self, values: Values) -> tuple[Array, Array]:
        """Their mean, and a root of their covariance."""
        return self._beyond.draws(self._with_prior(values))

    def scatter(self, values: Values) -> Array:
        """What is left of each residual without all that it shares with others, over its scatter."""
        return self.whitener.decorrelate(self._beyond(self.residual(values))[: self.problem.n])
