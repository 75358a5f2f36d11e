"""Numbers that carry exact derivatives, so that a property is never coded apart from its potential."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Jet:
    """f(x, y) with its first and second derivatives."""

    value: Any
    dx: Any = 0.0
    dxx: Any = 0.0
    dy: Any = 0.0
    dxy: Any = 0.0
    dyy: Any = 0.0
    __array_ufunc__ = None  # makes `array * jet` come here

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.value, self.dx, self.dxx, self.dy, self.dxy, self.dyy

    def __add__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, *self.parts[1:])
        return Jet(*(a + b for a, b in zip(self.parts, other.parts, strict=True)))

    def __mul__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(*(part * other for part in self.parts))
        return Jet(
            self.value * other.value,
            self.dx * other.value + self.value * other.dx,
            self.dxx * other.value + 2 * self.dx * other.dx + self.value * other.dxx,
            self.dy * other.value + self.value * other.dy,
            self.dxy * other.value + self.dx * other.dy + self.dy * other.dx + self.value * other.dxy,
            self.dyy * other.value + 2 * self.dy * other.dy + self.value * other.dyy,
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
        """Return f(self), given f, f′ and f″ at this value."""
        return Jet(
            f,
            slope * self.dx,
            curvature * self.dx**2 + slope * self.dxx,
            slope * self.dy,
            curvature * self.dx * self.dy + slope * self.dxy,
            curvature * self.dy**2 + slope * self.dyy,
        )


def stack(jets: list[Jet]) -> Jet:
    """Return one jet with a row for each of these, or for each of their rows."""
    size = max(np.shape(jet.value)[-1] for jet in jets)
    shapes = [(*np.shape(jet.value)[:-1], size) for jet in jets]
    parts = zip(*(jet.parts for jet in jets), strict=True)
    return Jet(*(np.vstack(list(map(np.broadcast_to, own, shapes))) for own in parts))
