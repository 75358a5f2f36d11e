"""A prior on the predictions, carried over to the parameters of any equation.

The truth is a known set, or nothing, plus a smooth unknown function. The equation's nearest copy of that
function has a normal distribution, whose directions this module finds.
"""

from copy import deepcopy
from dataclasses import dataclass

import lmfit
import numpy as np
import pandas as pd
import scipy.linalg

from workbench.chemistry.constants import Array, triangular_factor
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.fitting.expectation import Direction, Expectation
from workbench.fitting.laboratories import split_into_laboratories
from workbench.fitting.objective import Objective, PriorRows
from workbench.fitting.problem import Problem
from workbench.fitting.sizes import Size
from workbench.fitting.smoothness import correlation, positions, unmeasured_weights
from workbench.fitting.solvers import solve
from workbench.fitting.studies.constraints import free_names, tie_matrix
from workbench.models.base import Model, Values
from workbench.sets.domain import Box, Domain
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.uncertainty import steps_beyond

_UNKNOWN = 30.0  # times the trust in a published set, where there is no set; the fit learns the true factor
_BESIDE_A_COVARIANCE = 0.1  # of that trust, for a set that carries its own uncertainty
# No shape that the equation can make is ruled out: each may be this much of the broadest. A set that was
# fitted is wrong in its details as well as in its level; a property itself is mostly level and trend.
_FINEST_OF_DISCREPANCY, _FINEST_OF_PROPERTY = 0.1, 0.003
_SMALLEST_PIVOT = 1e-9


@dataclass(frozen=True)
class Target:
    """One quantity over the grid: the prior's values, or NaN, and how far the truth may be from them."""

    quantity: str
    states: States
    values: Array
    level: Array  # the values, or rough ones
    trust: Array
    drift: Array  # what is added past the prior's range

    @property
    def size(self) -> Array:
        return np.hypot(self.trust, self.drift)

    def jacobian(self, model: Model, values: Values) -> Array:
        """In units of `size`. That of a linear model does not depend on the values, which may be far off."""
        if model.linear:
            return np.nan_to_num(model.design(self.states, self.quantity, self.level)[0]) / self.size[:, None]
        return np.nan_to_num(model.jacobian(values, self.states, self.quantity)) / self.size[:, None]


def targets(
    model: Model, prior: ParameterSet | None, box: Box, width: float, levels: dict[str, float]
) -> list[Target]:
    """`levels` has a typical value of each measured quantity."""
    grid = Domain(box).grid(m_mol_kg=13)  # fine enough to hold a quintic
    known = _predicted_by(prior, grid) if prior else set()
    found = []
    for quantity, states in model.prior_points(grid):
        if not states.size:
            continue
        if prior and quantity in known:
            values = prior.model.value(prior.values, states, quantity)
            sound = np.isfinite(values) & ~prior.model.untrusted(prior.values, states)[0]
            states, values = states.take(sound), values[sound]
            level, errors = values, model.error_terms(states, quantity, values)
            trust = width * errors.prior * (_BESIDE_A_COVARIANCE if prior.stored.uncertainty else 1.0)
            drift = errors.prior * steps_beyond(prior.domain.range, states, errors.lost_over)
        else:
            level = model.rough_level(states, quantity, levels)
            errors = model.error_terms(states, quantity, level)
            values, trust, drift = states.full(np.nan), _UNKNOWN * errors.prior, states.full(0.0)
        found.append(Target(quantity, states, values, level, trust, drift))
    if prior and not any(np.isfinite(target.values).any() for target in found):
        raise InputError(f"the prior {prior.name} predicts nothing that {model.name} fits", "Choose another.")
    return [target for target in found if target.states.size]


def _predicted_by(prior: ParameterSet, grid: States) -> set[str]:
    columns = set(prior.model.evaluate(prior.values, grid.take(slice(0, 1)))) - set(prior.blank_columns)
    return columns | (set(prior.model.quantities) - set(prior.model.interval_quantities))


def as_observations(found: list[Target]) -> pd.DataFrame:
    """The prior's values, as if they had been measured."""
    frames = [
        pd.DataFrame(t.states | {"quantity": t.quantity, "measured": t.values, "u": t.size}) for t in found
    ]
    table = pd.concat(frames, ignore_index=True).dropna(subset="measured").reset_index(drop=True)
    return table.assign(source="the prior", laboratory="", row=0, weight=1.0)


def nearest_parameters(model: Model, parameters: lmfit.Parameters, found: list[Target]) -> lmfit.Parameters:
    """Those with which this equation comes nearest to the prior's values."""
    problem, nearest = Problem(model, as_observations(found)), deepcopy(parameters)
    errors = problem.error_terms(problem.measured)
    weights = split_into_laboratories(problem, errors, dict.fromkeys(errors, 1.0), systematic=False)
    no_prior = PriorRows(np.empty((0, len(parameters))), model.vector(parameters.valuesdict()))
    solve(Objective(problem, weights, no_prior), nearest)
    return nearest


class SmoothPrior:
    """The distribution of the free parameters. Those that are `flat` have none, and absorb what they can."""

    def __init__(
        self, model: Model, parameters: lmfit.Parameters, found: list[Target], flat: list[str]
    ) -> None:
        self.model, self.found, self.values = model, found, parameters.valuesdict()
        self.free, self._ties = free_names(parameters), tie_matrix(parameters)
        self._parents = model.term_parents()
        simple_first = flat + sorted(
            set(self.free) - set(flat), key=lambda n: (self._depth(n), self.free.index(n))
        )
        self._jacobians = [target.jacobian(model, self.values) for target in found]
        jacobian = np.vstack(self._jacobians) @ self._ties[:, [self.free.index(n) for n in simple_first]]
        seen = _independent_columns(jacobian)
        Q, R = np.linalg.qr(jacobian[:, seen])
        self._flat = [simple_first[i] for i in seen if simple_first[i] in flat]
        self.names = [simple_first[i] for i in seen][len(self._flat) :]
        self.unseen = [name for name in simple_first if name not in (*flat, *self.names)]
        self._Q, self._R = Q[:, len(self._flat) :], R[len(self._flat) :, len(self._flat) :]
        variances, self._axes = np.linalg.eigh(self._covariance_in(self._Q))
        self._variances = np.maximum(variances, 0)

    def _deviations(self, finest: float) -> Array:
        return np.sqrt(self._variances + finest**2 * self._variances.max(initial=0.0))

    def _depth(self, name: str) -> int:
        return 1 + max((self._depth(parent) for parent in self._parents.get(name, ())), default=0)

    def _covariance_in(self, basis: Array) -> Array:
        covariance, start = np.zeros((basis.shape[1],) * 2), 0
        for target in self.found:
            own, x = basis[start : start + target.states.size], positions(target.states, self.model.inputs)
            kernel, start = correlation(x, x), start + target.states.size
            for part in (target.trust, target.drift):
                shaped = own * (part / target.size)[:, None]
                covariance += shaped.T @ kernel @ shaped
        return covariance

    def _vectors(self, moves: Array, names: list[str]) -> Array:
        """Moves of the parameters named, as rows over all parameters."""
        return (self._ties[:, [self.free.index(name) for name in names]] @ moves).T

    def anchor(self, problem: Problem) -> Array:
        """Rows that cost a χ² of 1 for leaving the prior, by its trust, in each region that has no data."""
        rows, inputs = [], self.model.inputs
        measured = States.of(problem.observations[list(inputs)])
        for target, jacobian in zip(self.found, self._jacobians, strict=True):
            if not np.isfinite(target.values).all():
                continue
            weight = unmeasured_weights(target.states, measured, inputs)
            rows.append(weight[:, None] * jacobian)
        return triangular_factor(np.vstack(rows))

    def about(self, prior: ParameterSet) -> Expectation:
        """Around a set: a direction for each principal axis of the discrepancy."""
        moves = scipy.linalg.solve_triangular(self._R, self._axes * self._deviations(_FINEST_OF_DISCREPANCY))
        size = Size(
            own=0.6, factors={"discrepancy": 0.8}, least=1.0
        )  # agreement here is no proof of it there
        directions = [
            Direction(name, vector, size)
            for name, vector in zip(self.names, self._vectors(moves, self.names), strict=True)
        ]
        carried: list[Array] = []
        if prior.uncertainty.root.size:
            known = [t for t in self.found if np.isfinite(t.values).all()]
            rows = np.concatenate([np.isfinite(t.values) for t in self.found])
            jacobian = np.vstack([t.jacobian(prior.model, prior.values) for t in known])
            nearest = self._Q[rows].T @ (jacobian @ prior.uncertainty.root)
            carried = list(self._vectors(scipy.linalg.solve_triangular(self._R, nearest), self.names))
        return Expectation(self.model.vector(self.values), directions, carried, self.unseen, True)

    def shrinking(self, design: Array) -> Expectation:
        """Around zero: a direction for each term, with those that the data can see best first.

        `design` is the Jacobian at the data in the free parameters, over each row's error.
        """
        precision_root = (self._axes / self._deviations(_FINEST_OF_PROPERTY)).T @ self._R
        seen = design[:, [self.free.index(name) for name in (*self._flat, *self.names)]]
        order = self._order(seen, precision_root)
        names = [self.names[i] for i in order]
        moves = scipy.linalg.solve_triangular(triangular_factor(precision_root[:, order]), np.eye(len(order)))
        fineness = np.log(np.linalg.norm(self._R[:, order] @ moves, axis=0))
        fineness = fineness.max(initial=0.0) - fineness
        directions = [
            Direction(name, vector, Size(0.8, {"level": 1.0, "decay": 0.15 * fine}), after)
            for name, vector, fine, after in zip(
                names, self._vectors(moves, names), fineness, ["", *names], strict=False
            )
        ]
        return Expectation(self.model.vector(self.values), directions, [], self.unseen, True)

    def _order(self, design: Array, precision_root: Array) -> list[int]:
        """Greedily, the term with most information beside its prior's, of those whose parents are in."""
        data, prior = np.array(triangular_factor(design)), precision_root.copy()
        for i in range(len(self._flat)):
            _take_out(data, i)
        data, order = data[:, len(self._flat) :], list[int]()
        while waiting := [i for i in range(len(self.names)) if i not in order]:
            names = {self.names[i] for i in waiting}
            ready = [i for i in waiting if names.isdisjoint(self._parents.get(self.names[i], ()))]
            signal = np.linalg.norm(data[:, ready], axis=0) / np.linalg.norm(prior[:, ready], axis=0)
            order.append(ready[int(np.log(signal + 1e-3).round(3).argmax())])
            _take_out(prior, order[-1])
            if signal.max() > 1e-3:
                _take_out(data, order[-1])
        return order


def _take_out(matrix: Array, column: int) -> None:
    """One step of Gram–Schmidt, in place."""
    unit = matrix[:, column] / (np.linalg.norm(matrix[:, column]) or 1.0)
    matrix -= np.outer(unit, unit @ matrix)


def _independent_columns(matrix: Array) -> list[int]:
    """Each that adds something to those kept before it."""
    lengths = np.linalg.norm(matrix, axis=0)
    rest, kept = np.array(triangular_factor(matrix / np.where(lengths > 0, lengths, 1.0))), []
    for column in range(matrix.shape[1]):
        if np.linalg.norm(rest[:, column]) > _SMALLEST_PIVOT:
            kept.append(column)
            _take_out(rest, column)
    return kept
