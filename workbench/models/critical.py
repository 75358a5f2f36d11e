"""Shibue's critical curve: y = y_water + b X/(X + a²) + c X² + d X⁴. Squaring a leaves no pole at X > 0."""

from typing import ClassVar

import numpy as np

from workbench.chemistry.constants import WATER_CRITICAL_P, WATER_CRITICAL_T, Array
from workbench.chemistry.states import States
from workbench.models.base import BuiltInModel, Values


def _linear_terms(X: Array, a: float) -> Array:
    """Return the factors of b, c and d with shape (states, 3), for mole fractions X."""
    return np.column_stack([X / np.maximum(X + a * a, 1e-300), X**2, X**4])


class CriticalCurve(BuiltInModel):
    equation = "y = y(water) + b X/(X + a²) + c X² + d X⁴"
    reference = "the form of Shibue's critical curve"
    inputs = ("X",)
    pure_water: ClassVar[float]
    first_index: ClassVar[int]

    def initial_values(self) -> dict[str, float]:
        return dict.fromkeys([f"q{self.first_index + i}" for i in range(4)], 0.0)

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        a, *linear = self.vector(values)
        return {self.quantities[0]: self.pure_water + _linear_terms(states["X"], a) @ linear}

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        (a, b, _, _), X = self.vector(values), states["X"]
        terms = _linear_terms(X, a)
        return np.column_stack([-2 * a * b * terms[:, 0] / np.maximum(X + a * a, 1e-300), terms])

    def starting_values(self, states: States) -> dict[str, float]:
        """Scan a; for each, the other three follow by linear least squares."""
        X, rise = states["X"], states["measured"] - self.pure_water
        trials = []
        for a in np.sqrt(max(X.max(), 1e-6) * np.logspace(-3, 1.5, 46)):
            A = _linear_terms(X, a)
            scale = np.maximum(np.linalg.norm(A, axis=0), 1e-300)
            linear = np.linalg.lstsq(A / scale, rise)[0] / scale
            trials.append((float(np.sum((rise - A @ linear) ** 2)), [a, *linear]))
        return dict(zip(self.names, min(trials)[1], strict=True))


class CriticalPressure(CriticalCurve):
    name = "critical-pressure"
    description = "Critical pressure against mole fraction (Shibue)"
    quantities = ("pc_MPa",)
    pure_water = WATER_CRITICAL_P
    first_index = 5
    smooth_curve = ("pc_MPa", 1)


class CriticalTemperature(CriticalCurve):
    name = "critical-temperature"
    description = "Critical temperature against mole fraction, in the form of Shibue's critical pressure"
    quantities = ("Tc_K",)
    pure_water = WATER_CRITICAL_T
    first_index = 1
    smooth_curve = ("Tc_K", 1)
