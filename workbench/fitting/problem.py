"""A model and its observations, as one vector of residuals."""

from collections.abc import Container, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, rms
from workbench.chemistry.states import States
from workbench.data.dataset import positions_by
from workbench.equilibrium.stability import Limits
from workbench.errors import InputError
from workbench.measurements.errors import ErrorTerms
from workbench.measurements.kinds import measurement
from workbench.models.base import Model, Values, default_values
from workbench.models.equations.model import EquationModel

_BLOCK = 8192
_MOST_UNSPLIT = 4 * _BLOCK  # blocks save memory, but what is worked out for them is not kept
_MOST_HALVINGS = 8
_HUGE = 1e100  # its square is still finite
_LABELS = ["source", "laboratory", "dataset", "flag", "left_out", "quantity", "inconsistent"]


def by_quantity(observations: pd.DataFrame) -> dict[str, tuple[Array, States]]:
    """Return the positions and states of each quantity's observations."""
    states = States.of(observations[observations.columns.difference(_LABELS, sort=False)])
    return {name: (rows, states.take(rows)) for name, rows in positions_by(observations["quantity"]).items()}


class Problem:
    """The n observations that a model is fitted to.

    Attributes:
        observations: A row for each, in the form that is fitted. A solubility is fitted as a distance.
        blocks: For each quantity, the positions of its rows and their states.
        measured: Shape (n,). Each value in the unit of its quantity.
    """

    def __init__(
        self, model: Model, observations: pd.DataFrame, forms: Mapping[str, str] | None = None
    ) -> None:
        """`forms` renames the quantities, in place of the model's `fitted_as`."""
        self.model, self.n = model, len(observations)
        forms = dict(model.fitted_as if forms is None else forms)
        self.observations = observations.replace({"quantity": forms}) if forms else observations
        self.blocks = by_quantity(self.observations)
        self.measured = observations["measured"].to_numpy()
        self.linear, self.is_equation = model.linear, isinstance(model, EquationModel)
        self.evaluations = 0  # of the residuals
        self.has_one_laboratory = observations["laboratory"].nunique() == 1

    def take(self, chosen: Array) -> "Problem":
        """Return the problem of the rows in a mask. Cached properties of their states are reused."""
        part = Problem(self.model, self.observations[chosen].reset_index(drop=True))
        for name, (rows, _) in part.blocks.items():
            all_rows, states = self.blocks[name]
            # A solubility's states are not shared, since each fit writes the scale of its errors there.
            is_same = len(rows) == len(all_rows) and name not in self.model.fitted_as.values()
            part.blocks[name] = rows, states if is_same else states.part(chosen[all_rows])
        return part

    def as_measured(self) -> "Problem":
        """Return the problem with each quantity in its own form, in which a linear model is linear."""
        forms = {form: name for name, form in self.model.fitted_as.items()}
        problem = Problem(self.model, self.observations, forms)
        for name, (rows, states) in self.blocks.items():
            if name in forms:
                problem.blocks[forms[name]][1].conditions = states.conditions
            else:
                problem.blocks[name] = rows, states
        return problem

    def error_terms(self, level: Array) -> dict[str, ErrorTerms]:
        """Return the typical errors of each quantity, at values `level` of shape (n,)."""
        return {
            name: self.model.error_terms(states, name, level[rows])
            for name, (rows, states) in self.blocks.items()
        }

    def scale_errors_at(self, values: Values) -> None:
        """Work out the errors that depend on the parameters, such as those of solubilities."""
        for name, (_, states) in self.blocks.items():
            is_ours = name in self.model.fitted_as.values()
            if is_ours and (scale := measurement(name).error_scale(self.model, values, states)) is not None:
                states["error_scale"] = scale

    def limits(self, values: Values) -> Limits | None:
        """Return the inequalities that solubilities imply, linearised at these parameter values."""
        for name, (rows, states) in self.blocks.items():
            if name in self.model.fitted_as.values() and (
                found := measurement(name).limits(self.model, values, states)
            ):
                return found._replace(rows=rows[found.rows])
        return None

    def by_row(self, columns: Mapping[str, Array]) -> Array:
        """Join an array for each quantity into one with an entry for each row."""
        return np.sum(
            [self.in_rows(self.blocks[name][0], column) for name, column in columns.items()], axis=0
        )

    def in_rows(self, rows: Array, values: Array) -> Array:
        """Return the values at these rows, and zeros at all the others."""
        everywhere = np.zeros((self.n, *values.shape[1:]))
        everywhere[rows] = values
        return everywhere

    def _in_blocks(self) -> Iterator[tuple[str, Array, States]]:
        for name, (rows, states) in self.blocks.items():
            if len(rows) <= _MOST_UNSPLIT:
                yield name, rows, states
                continue
            if "T_K" in states and "p_MPa" in states:
                states.water  # noqa: B018  worked out once, for every block and for the error terms
            for start in range(0, len(rows), _BLOCK):
                block = slice(start, start + _BLOCK)
                yield name, rows[block], states.take(block)

    @cached_property
    def design(self) -> tuple[Array, Array]:
        """Return, for a linear problem, A and y such that residual = y − Aθ."""
        A, y = np.empty((self.n, len(self.model.names)), order="F"), np.empty(self.n)
        return self._fill_design(A, y, default_values(self.model), self.measured, self.blocks)

    def linearise_at(self, values: Values) -> None:
        """Work out the design matrix again, for a quantity that is only nearly linear, such as the density.

        It is first taken at the measured values. If it stayed so, it would hold their noise and bias the fit.
        """
        if self.linear:
            is_exact = type(self.model).design is Model.design  # it then does not depend on the level
            changing = [name for name in self.blocks if self._is_curved(name) or not is_exact]
            level = self.measured - self.residual(values)
            is_all = len(changing) == len(self.blocks)
            A, y = (np.empty_like(own) if is_all else own.copy("K") for own in self.design)
            self.design = self._fill_design(A, y, values, level, changing)

    def trusted_step(self, start: Values, end: Values) -> Values:
        """Return `end`, or else values so much nearer to `start` that the model changes as if it were linear.

        A whole step can overshoot, for example to a negative compressibility, which has no speed of sound.
        """
        for name, (_, states) in self.blocks.items():
            if not (self.linear and measurement(name).is_curved):
                continue
            before, jacobian = self.model.value(start, states, name), self.model.jacobian(start, states, name)
            typical = measurement(name).errors(states, before).total
            for _ in range(_MOST_HALVINGS):
                expected = jacobian @ (self.model.vector(end) - self.model.vector(start))
                surprise = self.model.value(end, states, name) - before - expected
                if rms(surprise / typical) <= max(rms(expected / typical) / 2, 1.0):  # false if it is NaN
                    break
                end = {key: (start[key] + value) / 2 for key, value in end.items()}
        return end

    def _is_curved(self, quantity: str) -> bool:
        """Say whether the quantity is nonlinear in the parameters, although the model is linear."""
        return quantity in self.model.fitted_as.values() or measurement(quantity).is_curved

    def _fill_design(
        self, A: Array, y: Array, values: Values, level: Array, quantities: Container[str]
    ) -> tuple[Array, Array]:
        for name, rows, states in (block for block in self._in_blocks() if block[0] in quantities):
            place = slice(None) if len(rows) == self.n else rows  # a slice is much quicker to fill
            if self._is_curved(name):
                A[place] = self.model.jacobian(values, states, name)
                offset = self.model.value(values, states, name) - A[place] @ self.model.vector(values)
            else:
                A[place], offset = self.model.design(states, name, level[rows])
            y[rows] = states["measured"] - offset
        if (singular := ~np.isfinite(A).all(axis=1)).any():
            bad = self.observations[singular]
            source = bad["source"].iloc[0]
            raise InputError(
                f"{self.model.name} has no finite value at this state",
                "Flag or exclude it.",
                file=source,
                rows=bad["row"][bad["source"] == source],
            )
        return A, y

    def residual(self, values: Values) -> Array:
        """Return measured − model, of shape (n,)."""
        self.evaluations += 1
        if self.linear:
            A, y = self.design
            return y - A @ self.model.vector(values)
        residual = np.empty(self.n)
        for name, rows, states in self._in_blocks():
            # Where a trial step leaves the model with no value, a large residual sends the solver back.
            # A user's equation may start far off, so only a huge one is sure to be worse than the start.
            large = _HUGE if self.is_equation else np.abs(states["measured"]).max() or 100.0
            residual[rows] = np.nan_to_num(
                states["measured"] - self.model.value(values, states, name), nan=large
            )
        return residual.clip(-_HUGE, _HUGE)

    def jacobian(self, values: Values) -> Array:
        """Return the derivatives of the model in its parameters, of shape (n, k)."""
        if self.linear:
            return self.design[0]
        jacobian = np.empty((self.n, len(self.model.names)))
        for name, rows, states in self._in_blocks():
            jacobian[rows] = np.nan_to_num(self.model.jacobian(values, states, name))
        return jacobian.clip(-_HUGE, _HUGE, out=jacobian)
