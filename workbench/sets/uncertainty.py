"""The two uncertainties of a prediction: that of the property, and that of a new measurement of it.

They are eqs 7 and 8 of docs/method.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import tagged
from workbench.chemistry.states import States
from workbench.linear_algebra import qr_triangle
from workbench.measurements.errors import ErrorTerms
from workbench.models.base import Bounds, Model, Values
from workbench.sets.domain import Box, coordinate, is_concentration
from workbench.sets.parameter_file import Covariance, LeftOut, NewLaboratory, ParameterFile

_LOST_OVER_ROOT_MOLALITY = 0.3


def steps_beyond(box: Box, states: States, lost_over: Mapping[str, float]) -> Array:
    """Return how far each state is outside the box, with shape (states,).

    One step adds the prior standard deviation of a published set to the uncertainty.
    """
    squares = states.full(0.0)
    for name, limits in box.items():
        step = _LOST_OVER_ROOT_MOLALITY if is_concentration(name) else lost_over.get(name, np.inf)
        values = coordinate(name, states[name])
        squares += ((values - np.clip(values, *coordinate(name, np.array(limits)))) / step) ** 2
    return np.sqrt(squares)


@dataclass(frozen=True)
class Uncertainty:
    model: Model
    values: Values
    fitted: Array  # a root of the covariance of the fitted parameters, with a row for every parameter
    assumed: Array  # likewise of those that were fixed or dropped, less what the fitted ones make up for
    misfit: Mapping[str, float]  # by quantity, as a multiple of its typical size
    measured_only_at: Box  # inputs along which nothing says how the set goes on
    new_laboratory: NewLaboratory | None
    held_range: Box = field(default_factory=dict)

    @classmethod
    def of(cls, stored: ParameterFile, model: Model, values: Values) -> "Uncertainty":
        def in_full(part: Covariance | LeftOut | None) -> Array:
            root = np.zeros((len(model.names), len(part.root[0]) if part and part.root else 0))
            if part and part.root:
                root[[model.names.index(name) for name in part.names]] = part.root
            return root

        rest = stored.uncertainty or LeftOut()
        roots = in_full(stored.covariance), in_full(rest)
        return cls(
            model, values, *roots, rest.misfit, rest.measured_only_at, stored.new_laboratory, rest.held_range
        )

    @cached_property
    def root(self) -> Array:
        """Return a root of the covariance of all that is uncertain in the parameters, in few columns."""
        both = np.hstack([self.fitted, self.assumed])
        rows = np.flatnonzero(both.any(axis=1))
        if both.shape[1] <= len(rows):
            return both
        root = np.zeros((len(both), len(rows)))
        root[rows] = qr_triangle(both[rows].T).T
        return root

    def misfit_multiple(self, states: States, quantity: str, errors: ErrorTerms) -> Array:
        """Return the model discrepancy at each state, as a multiple of its typical size.

        A quantity that was not fitted gets the largest discrepancy of those that were.
        """
        misfit = self.misfit.get(quantity, max(self.misfit.values(), default=0.0) if errors.sized else 0.0)
        # Fitted terms make up for fixed ones past their range, but only in what was measured.
        known = self.measured_only_at | ({} if quantity in self.misfit else self.held_range)
        if not known or not errors.sized:
            return states.full(misfit)
        return np.hypot(misfit, steps_beyond(known, states, errors.lost_over))

    def standard(self, states: States, quantity: str, level: Array) -> Array:
        """Return the standard uncertainty of the property itself.

        `level` is the predicted value. It and the result are in the quantity's unit, with shape (states,).
        """
        errors = self.model.error_terms(states, quantity, level)
        moves = self.model.jacobian(self.values, states, quantity) @ self.root
        beyond = self.misfit_multiple(states, quantity, errors) * errors.misfit
        return np.sqrt(np.einsum("ij,ij->i", moves, moves) + beyond**2)

    def of_laboratory(self, quantity: str, errors: ErrorTerms) -> Array:
        """Return the standard deviation of a new laboratory's errors."""
        fitted = self.new_laboratory.multipliers if self.new_laboratory else {}
        # A quantity that was not fitted is taken to be as uncertain, for its kind, as the worst that was.
        worst = max(fitted.values(), key=lambda multipliers: multipliers.get("scatter", 0.0), default={})
        multipliers = fitted.get(quantity, worst if errors.sized else {})
        terms = errors.systematic | errors.retired | {"scatter": errors.scatter}
        return np.sqrt(sum((multipliers.get(name, 0.0) * size) ** 2 for name, size in terms.items()))

    @cached_property
    def coverage_factor(self) -> float:
        return (
            float(stdtrit(self.new_laboratory.degrees_of_freedom, 0.975)) if self.new_laboratory else np.nan
        )

    def half_width(self, states: States, quantity: str, level: Array) -> Array:
        """Return the half-width of the 95 % interval for a new laboratory's measurement.

        `level` is the predicted value. It and the result are in the quantity's unit, with shape (states,).
        """
        laboratory = self.of_laboratory(quantity, self.model.error_terms(states, quantity, level))
        return self.coverage_factor * np.hypot(self.standard(states, quantity, level), laboratory)

    def columns(self, states: States, predicted: dict[str, Array]) -> dict[str, Array]:
        """Return `_low` and `_high` for what is measured, and `u_` for all that is predicted.

        Each is in the unit of its quantity, with shape (states,).
        """
        if self.new_laboratory is None:
            return {}
        model = self.model
        measurable = [name for name in model.interval_quantities if name in predicted]
        errors = {name: model.error_terms(states, name, predicted[name]) for name in measurable}
        multiples = {name: self.misfit_multiple(states, name, errors[name]) for name in measurable}
        beyond = {name: multiples[name] * errors[name].misfit for name in measurable}
        beyond |= model.derived_misfit(multiples, beyond, states, predicted)
        variances = model.variances(self.values, states, self.root, predicted)
        u = {name: np.sqrt(variances[name] + beyond.get(name, 0.0) ** 2) for name in predicted}
        bounds: Bounds = {}
        for name in measurable:
            half = self.coverage_factor * np.hypot(u[name], self.of_laboratory(name, errors[name]))
            bounds[name] = predicted[name] - half, predicted[name] + half
        bounds |= model.derived_bounds(bounds, states)
        limits = {
            tagged(name, side): end
            for name, ends in bounds.items()
            for side, end in zip(("low", "high"), ends, strict=True)
        }
        return limits | {f"u_{name}": np.where(np.isfinite(predicted[name]), u[name], np.nan) for name in u}
