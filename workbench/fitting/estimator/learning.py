"""The sizes of all errors and priors, by restricted maximum likelihood (eqs 4 and 5 of docs/uncertainty.md).

The model is y = X w + Z a + ε, with w common to all and a each laboratory's own. Henderson's equations
give their posterior. A laboratory's rows are compressed once, so a step costs the same for any number.
"""

from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array, triangle
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.least_squares import inverse_root
from workbench.fitting.estimator.prior import Part, stacked
from workbench.fitting.estimator.sizes import Size, laboratory_sizes
from workbench.resources import table

_MOST_STEPS, _TOLERANCE = 200, 5e-3  # in the logarithm of a size
_FLAT = 1e100  # a variance, in units of that which the data leave
_SCATTER_ALONE = Size(doubt=1e6, least=1e-30)  # one factor for all, of which nothing is known


class Posterior(NamedTuple):
    mean: Array  # of the coefficients of the design
    root: Array  # of their covariance
    factors: Array  # a row for each laboratory: on its shared errors, its grouped ones and its scatter
    sizes: Array  # of the parts
    freedom: float  # that the fit leaves to a scatter that all share


def _inverse(matrix: Array) -> Array:
    scale = 1 / np.sqrt(np.abs(np.diag(matrix)))
    return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]


class _Rotated:
    """A laboratory's [X | y] in units of its scatter, turned so that few rows have any systematic error."""

    def __init__(self, lab: Laboratory, rows: Array) -> None:
        basis, errors = np.linalg.qr(lab.systematic / lab.noise[:, None])
        rows = rows / lab.noise[:, None]
        self.head, self.points = basis.T @ rows, np.sum(1 / lab.copies)
        self.tail = triangle(rows - basis @ self.head)[: len(rows) if len(rows) > len(errors) else 0]
        self.covariances = [Z @ Z.T for Z in np.hsplit(errors, [lab.shared.shape[1]])]

    def whitened(self, shared: float, grouped: float, scatter: float) -> tuple[Array, list[Array]]:
        """Return the rows at unit variance, and the parts of it that the shared and grouped errors make."""
        parts = [size**2 * own for size, own in zip((shared, grouped), self.covariances, strict=True)]
        whiten = np.linalg.inv(np.linalg.cholesky(sum(parts) + scatter**2 * np.eye(len(self.head))))
        return np.vstack([whiten @ self.head, self.tail / scatter]), [whiten @ K @ whiten.T for K in parts]


class MixedModel:
    """y = `design` (`flat` × anything + the sum of the `parts`) + each laboratory's errors."""

    def __init__(
        self, laboratories: list[Laboratory], design: Array, flat: Array, parts: list[Part], y: Array
    ) -> None:
        self.laboratories, self.parts = laboratories, parts
        weight = Whitener(len(y), [lab.independent() for lab in laboratories]).factor[:, None]
        # In this basis the coefficients w are unit normal at the usual sizes, so that sums keep their digits.
        flat = flat @ inverse_root(weight * (design @ flat))
        draws, root = np.linalg.qr(stacked(parts, design.shape[1]).T)
        self._basis, self._draws = np.hstack([flat, root.T]), np.pad(draws, ((0, 0), (flat.shape[1], 0)))
        self._is_flat = np.arange(self._basis.shape[1]) < flat.shape[1]
        self._part_of = np.repeat(np.arange(len(parts)), [part.root.shape[1] for part in parts]).astype(int)
        X = design @ self._basis
        weighted = weight * X
        self._start = _inverse(weighted.T @ weighted + np.diag(~self._is_flat)) @ (
            weighted.T @ (weight[:, 0] * y)
        )
        rest = y - X @ self._start
        self._rotated = [
            _Rotated(lab, np.column_stack([X[lab.rows], rest[lab.rows]])) for lab in laboratories
        ]

    def _solve(self, factors: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """Return the mean and covariance of w; and for each size, its draws' sum of squares and freedom."""
        whitened = [lab.whitened(*own) for lab, own in zip(self._rotated, factors, strict=True)]
        every = np.vstack([np.empty((0, len(self._start) + 1)), *(rows for rows, _ in whitened)])
        draws = self._draws * (sizes / [part.size.usual for part in self.parts])[self._part_of, None]
        products, precision = every.T @ every, _inverse(draws.T @ draws + np.diag(_FLAT * self._is_flat))
        covariance = _inverse(products[:-1, :-1] + precision)
        move, evidence = covariance @ (products[:-1, -1] - precision @ self._start), []
        for lab, (rows, parts) in zip(self._rotated, whitened, strict=True):
            X, k = rows[:, :-1], len(lab.head)
            residual, through_w = rows[:, -1] - X @ move, X @ covariance
            room = np.eye(k) - through_w[:k] @ X[:k].T  # the covariance of the first k residuals
            shared, grouped = (np.array([residual[:k] @ K @ residual[:k], np.sum(K * room)]) for K in parts)
            whole = np.array([residual @ residual, lab.points - np.sum(through_w * X)])
            evidence += [shared, grouped, whole - shared - grouped]
        mean, narrowed = self._start + move, precision - precision @ covariance @ precision
        of_draws = np.column_stack(
            [(draws @ precision @ mean) ** 2, np.sum(draws @ narrowed * draws, axis=1)]
        )
        evidence += [of_draws[self._part_of == i].sum(axis=0) for i in range(len(self.parts))]
        return mean, covariance, np.maximum(np.reshape(evidence, (-1, 2)).T, 0)

    def posterior(
        self, scatter_alone: bool = False, learn: bool = True, beside_a_set: bool = False
    ) -> Posterior:
        """With `scatter_alone`, one factor serves all laboratories, as in ordinary least squares."""
        quantities, of_parts = [lab.quantity for lab in self.laboratories], [part.size for part in self.parts]
        sizes, shared = (
            ([_SCATTER_ALONE], 0.0) if scatter_alone else laboratory_sizes(quantities, beside_a_set)
        )
        n, k = 3 * len(quantities), len(sizes)
        owner = np.append(np.arange(n) * (not scatter_alone), k + np.arange(len(of_parts))).astype(int)
        usual, doubt, least, most = np.reshape([*sizes, *of_parts], (-1, 4)).T
        expected, following = np.diag(doubt**2), usual
        expected[:k, :k] += shared
        for _ in range(_MOST_STEPS if learn else 1):
            values, factors = following, following[owner[:n]].reshape(-1, 3)
            mean, covariance, evidence = self._solve(factors, values[k:])
            squares, freedom = (np.bincount(owner, column, len(usual)) for column in evidence)
            if scatter_alone and freedom[0] < 0.5:  # an exact fit says nothing of the scatter
                squares[0] = freedom[0] = 1.0
            # A Newton step in the logarithms. With no prior it is MacKay's update, size² × squares/freedom.
            curvature = np.eye(len(usual)) + expected * (squares + freedom)
            step = np.linalg.solve(curvature, expected @ (squares - freedom) - np.log(values / usual))
            following = np.clip(values * np.exp(np.clip(step, -1, 1)), least, most)
            if np.allclose(following, values, rtol=_TOLERANCE**3 if scatter_alone else _TOLERANCE, atol=0):
                break
        if not scatter_alone:
            weighted = factors / np.sqrt([lab.weight[:1] for lab in self.laboratories]).reshape(-1, 1)
            # The factors are in doubt, so the covariance takes their root mean squares.
            variances = np.minimum(np.diag(np.linalg.solve(curvature, expected)), doubt**2)[:n].reshape(-1, 3)
            variances[:, 0] += table("estimator")["laboratories"]["shared_term"] ** 2
            mean = self._solve(weighted, values[k:])[0]
            covariance = self._solve(weighted * np.exp(variances), values[k:])[1]
        root = self._basis @ np.linalg.cholesky((covariance + covariance.T) / 2)
        return Posterior(self._basis @ mean, root, factors, values[k:], float(freedom[:1].sum()))
