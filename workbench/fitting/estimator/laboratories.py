"""The errors of a laboratory (eq. 2 of docs/uncertainty.md). Nothing here is n × n."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.chemistry.constants import Array


@dataclass(frozen=True)
class Laboratory:
    """One laboratory's measurements of one quantity, whose errors are `shared` a + `grouped` c + `scatter` ε.

    a, c and ε are independent unit normal draws.
    """

    name: str
    quantity: str
    rows: Array
    shared: Array  # errors of all its points, such as a calibration
    grouped: Array  # errors of some of them, such as those of one stock solution
    scatter: Array
    weight: Array  # the user's, applied after the errors are learnt, which would otherwise undo it
    copies: Array  # how often each row's point is listed; it counts once

    @property
    def systematic(self) -> Array:
        return np.hstack([self.shared, self.grouped])

    @property
    def noise(self) -> Array:
        """Return the scatter by which each row is weighed."""
        return self.scatter * np.sqrt(self.copies)

    @property
    def total(self) -> Array:
        """Return the standard deviation of each row, with all its errors."""
        return np.sqrt(self.scatter**2 + np.sum(self.systematic**2, axis=1))

    @property
    def group_size(self) -> Array:
        """Return, for each row, the number of points that in effect share its grouped errors."""
        unit = self.grouped / np.maximum(np.linalg.norm(self.grouped, axis=1, keepdims=True), 1e-300)
        return np.maximum(np.sum(unit @ (unit.T / self.copies @ unit) * unit, axis=1), 1.0)

    def resized(self, shared: float, grouped: float, scatter: float | Array) -> "Laboratory":
        """Return it with each of its three errors multiplied by a factor."""
        return replace(
            self, shared=shared * self.shared, grouped=grouped * self.grouped, scatter=scatter * self.scatter
        )

    def independent(self, scatter: Array | None = None) -> "Laboratory":
        """Return it with no error but this scatter; by default, each row's whole error."""
        scatter = self.total if scatter is None else scatter
        return replace(self, scatter=scatter, shared=self.shared[:, :0], grouped=self.grouped[:, :0])


class SharedErrors:
    """Multiplication by (1 + UUᵀ)^−½, which makes rows that share the errors U independent."""

    def __init__(self, U: Array) -> None:
        strength, self._V = np.linalg.eigh(U.T @ U)
        self._U, self._root = U, np.sqrt(1 + np.maximum(strength, 0))
        self._core = self._V / (self._root * (self._root + 1)) @ self._V.T

    def __call__(self, rows: Array) -> Array:
        return rows - self._U @ (self._core @ (self._U.T @ rows))


class Whitener:
    """Turns residuals into independent ones of unit variance. Rows of no laboratory become zero."""

    def __init__(self, n: int, laboratories: list[Laboratory]) -> None:
        self.factor, self._shared = np.zeros(n), []
        for lab in laboratories:
            self.factor[lab.rows] = np.sqrt(lab.weight) / lab.noise
            if lab.shared.size or lab.grouped.size:
                self._shared.append((lab.rows, SharedErrors(lab.systematic / lab.noise[:, None])))

    def __call__(self, rows: Array) -> Array:
        return self.in_place(rows.copy())

    def in_place(self, rows: Array) -> Array:
        """Whiten the array itself, and return it. A large design is not worth a copy."""
        np.multiply(rows.T, self.factor, out=rows.T)
        return self._without_shared(rows)

    def _without_shared(self, scaled: Array) -> Array:
        for own, shared in self._shared:
            scaled[own] = shared(scaled[own])
        return scaled

    def scatter(self, residual: Array) -> Array:
        """Return each residual without the errors that it shares with others, over its scatter."""
        return self._without_shared(self(residual))
