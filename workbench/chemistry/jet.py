"""Numbers that carry exact derivatives, so that a property is never coded apart from its potential."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Jet:
    """f(x, y) with ∂f/∂x, ∂²f/∂x² and ∂f/∂y."""

    value: Any
    dx: Any = 0.0
    dxx: Any = 0.0
    dy: Any = 0.0
    __array_ufunc__ = None  # makes `array * jet` come here

    def __add__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.dx, self.dxx, self.dy)
        return Jet(self.value + other.value, self.dx + other.dx, self.dxx + other.dxx, self.dy + other.dy)

    def __mul__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.dx * other, self.dxx * other, self.dy * other)
        return Jet(
            self.value * other.value,
            self.dx * other.value + self.value * other.dx,
            self.dxx * other.value + 2 * self.dx * other.dx + self.value * other.dxx,
            self.dy * other.value + self.value * other.dy,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Any) -> Jet:
        return self + -other

    def __rsub__(self, other: Any) -> Jet:
        return -self + other

    def __truediv__(self, other: Any) -> Jet:
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> Jet:
        return self**-1.0 * other

    def __pow__(self, n: float) -> Jet:
        x = self.value
        return self.chain(x**n, n * x ** (n - 1.0), n * (n - 1) * x ** (n - 2.0) if n != 1 else 0.0)

    def exp(self) -> Jet:
        value = np.exp(self.value)
        return self.chain(value, value, value)

    def log(self) -> Jet:
        return self.chain(np.log(self.value), 1 / self.value, -1 / self.value**2)

    def chain(self, f: Any, slope: Any, curvature: Any) -> Jet:
        """f(self), given f, f′ and f″ at this value."""
        return Jet(f, slope * self.dx, curvature * self.dx**2 + slope * self.dxx, slope * self.dy)
