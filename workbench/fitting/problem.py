"""Observations and pseudo-observations as one vector of residuals."""

from functools import cached_property

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.errors import InputError
from workbench.fitting.priors import PseudoObservations
from workbench.models.base import Model, Values
from workbench.models.states import States
from workbench.models.typical_errors import ErrorTerms

_BLOCK = 8192


def by_quantity(observations: pd.DataFrame) -> dict[str, tuple[Array, States]]:
    """The positions and states of each quantity's observations."""
    columns = observations.columns.difference(
        ["source", "dataset", "flag", "left_out", "quantity", "inconsistent"], sort=False
    )
    states = States.of(observations[columns])
    return {
        str(name): (rows, states.take(rows))
        for name, rows in observations.groupby("quantity", sort=False).indices.items()
    }


class Problem:
    """The first `n` rows are observations; the prior's follow."""

    def __init__(self, model: Model, observations: pd.DataFrame, prior: list[PseudoObservations]) -> None:
        self.model, self.observations, self.n = model, observations, len(observations)
        self.blocks = by_quantity(observations)
        self.errors = self.error_terms(observations["measured"].to_numpy())
        self._parts = [
            (name, rows, states, states["measured"]) for name, (rows, states) in self.blocks.items()
        ]
        self.size = self.n
        for pseudo in prior:
            self._parts.append(
                (pseudo.quantity, self.size + np.arange(pseudo.states.size), pseudo.states, pseudo.values)
            )
            self.size += pseudo.states.size
        self.prior_sigma = np.concatenate([np.empty(0), *(pseudo.sigma for pseudo in prior)])

    def error_terms(self, level: Array) -> dict[str, ErrorTerms]:
        return {
            name: self.model.error_terms(states, name, level[rows])
            for name, (rows, states) in self.blocks.items()
        }

    @cached_property
    def design(self) -> tuple[Array, Array]:
        """For a linear model, A and y such that residual = y − Aθ."""
        A, y = np.empty((self.size, len(self.model.names)), order="F"), np.empty(self.size)
        for name, rows, states, measured in self._parts:
            for start in range(0, len(rows), _BLOCK):
                block = slice(start, start + _BLOCK)
                A[rows[block]], offset = self.model.design(states.take(block), name, measured[block])
                y[rows[block]] = measured[block] - offset
        if (singular := ~np.isfinite(A[: self.n]).all(axis=1)).any():
            rows = self.observations[singular]
            source = rows["source"].iloc[0]
            raise InputError(
                f"{self.model.name} has no finite value at this state",
                "Flag or exclude it.",
                file=source,
                rows=rows["row"][rows["source"] == source],
            )
        return A, y

    def residual(self, values: Values) -> Array:
        if self.model.linear:
            A, y = self.design
            return y - A @ self.model.vector(values)
        residual = np.empty(self.size)
        for name, rows, states, measured in self._parts:
            # Where a trial step leaves the model with no value, a large residual sends the solver back.
            residual[rows] = np.nan_to_num(
                measured - self.model.value(values, states, name), nan=np.abs(measured).max()
            )
        return residual

    def jacobian(self, values: Values) -> Array:
        """Of the model, so minus that of the residual."""
        if self.model.linear:
            return self.design[0]
        jacobian = np.empty((self.size, len(self.model.names)))
        for name, rows, states, _ in self._parts:
            jacobian[rows] = np.nan_to_num(self.model.jacobian(values, states, name))
        return jacobian
