"""The errors of a laboratory (eq. 2 of docs/method.md), and whitening without any matrix of size n × n."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.chemistry.constants import Array


@dataclass(frozen=True)
class Laboratory:
    """One laboratory's measurements of one quantity, with their errors.

    The error of its m points is `shared` a + `grouped` c + `scatter` ε, where the entries of a, c and ε are
    independent standard normal variables. All three arrays are in the unit of the quantity.
    """

    name: str
    quantity: str
    rows: Array  # (m,) its positions among all the observations
    shared: Array  # (m, any) errors of all its points, such as a calibration
    grouped: Array  # (m, any) errors of groups of points, such as that of a stock solution
    scatter: Array  # (m,)
    weight: Array  # (m,) the user's weight, which is applied after the scale factors are estimated
    copies: Array  # (m,) how many times each row's point is listed
    is_smoothed: bool = False  # its values are read from a curve, so their errors do not show in them

    @property
    def systematic(self) -> Array:
        return np.hstack([self.shared, self.grouped])

    @property
    def noise(self) -> Array:
        """Return the scatter by which each row is weighted, so that the copies of a point count as one."""
        return self.scatter * np.sqrt(self.copies)

    @property
    def total(self) -> Array:
        """Return the standard deviation of each row, with all its errors."""
        return np.sqrt(self.scatter**2 + np.sum(self.systematic**2, axis=1))

    @property
    def group_size(self) -> Array:
        """Return, for each row, the effective number of points that share its grouped errors."""
        unit = self.grouped / np.maximum(np.linalg.norm(self.grouped, axis=1, keepdims=True), 1e-300)
        return np.maximum(np.sum(unit @ (unit.T / self.copies @ unit) * unit, axis=1), 1.0)

    def resized(self, shared: float, grouped: float, scatter: float | Array) -> "Laboratory":
        """Return a copy in which each of the three kinds of error is multiplied by a factor."""
        return replace(
            self, shared=shared * self.shared, grouped=grouped * self.grouped, scatter=scatter * self.scatter
        )

    def independent(self, scatter: Array | None = None) -> "Laboratory":
        """Return a copy that has only this scatter, which by default is each row's total error."""
        scatter = self.total if scatter is None else scatter
        return replace(self, scatter=scatter, shared=self.shared[:, :0], grouped=self.grouped[:, :0])


class SharedErrors:
    """Whitens rows that have unit scatter and share the errors U, by multiplying them by (1 + UUᵀ)^−½.

    U has a row for each point, and a column for each error.
    """

    def __init__(self, U: Array) -> None:
        strength, self._V = np.linalg.eigh(U.T @ U)
        self._U, self._root = U, np.sqrt(1 + np.maximum(strength, 0))
        self._core = self._V / (self._root * (self._root + 1)) @ self._V.T

    def __call__(self, rows: Array) -> Array:
        return rows - self._U @ (self._core @ (self._U.T @ rows))


class Whitener:
    """Whitens the n residuals, or the n rows of a matrix. A row that belongs to no laboratory becomes zero.

    Attributes:
        factor: Shape (n,). The root of each row's weight, over its scatter.
    """

    def __init__(self, n: int, laboratories: list[Laboratory]) -> None:
        self.factor, self._shared = np.zeros(n), []
        for lab in laboratories:
            self.factor[lab.rows] = np.sqrt(lab.weight) / lab.noise
            if lab.shared.size or lab.grouped.size:
                self._shared.append((lab.rows, SharedErrors(lab.systematic / lab.noise[:, None])))

    def __call__(self, rows: Array) -> Array:
        return self.in_place(rows.copy())

    def in_place(self, rows: Array) -> Array:
        """Whiten the array itself, and return it. That saves copying a large Jacobian."""
        np.multiply(rows.T, self.factor, out=rows.T)
        return self._without_shared(rows)

    def _without_shared(self, scaled: Array) -> Array:
        for own, shared in self._shared:
            scaled[own] = shared(scaled[own])
        return scaled

    def scatter(self, residual: Array) -> Array:
        """Return each residual less its estimated systematic errors, in units of its scatter."""
        return self._without_shared(self(residual))
