"""The sizes of all errors and priors, by restricted maximum likelihood (eqs 4 and 5 of docs/uncertainty.md).

The model is y = X b + Z a + ε, with the draws b common to all and the draws a each laboratory's own.
Henderson's equations give their posterior. A laboratory's rows are compressed once, so a step costs the same
for any number of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from workbench.chemistry.constants import Array, triangle
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.least_squares import inverse_root
from workbench.fitting.estimator.prior import Part
from workbench.fitting.estimator.sizes import Size, SizePrior
from workbench.progress import ticking
from workbench.resources import table

_MOST_STEPS, _TOLERANCE = 300, 5e-3  # in the logarithm of a size
_UNSEEN = 0.01  # in usual errors of all the data together
_MOST_PACE = 4.0  # steps at a time
_SCATTER_ALONE = Size(doubt=1e6, least=1e-30)  # one factor for all, of which nothing is known


class Posterior(NamedTuple):
    mean: Array  # of the coefficients of the design
    root: Array  # of their covariance
    factors: Array  # a row for each laboratory: on its shared errors, its grouped ones and its scatter
    sizes: Array  # of the parts
    variety: float  # λ of eq. 4
    freedom: float  # that the fit leaves to a scatter that all share
    converged: bool


def _inverse_root(precision: Array) -> Array:
    """Return the upper triangle U such that UUᵀ is its inverse."""
    scale = 1 / np.sqrt(np.diag(precision))
    scaled = precision * scale * scale[:, None] + 1e-15 * len(scale) * np.eye(len(scale))  # against rounding
    return scale[:, None] * lapack.dtrtri(np.linalg.cholesky(scaled).T)[0] if len(scale) else scaled


def _along_the_data(part: Part, weighted_design: Array) -> tuple[Array, Array]:
    """Return its root in few columns: those that the data see, which are orthogonal there, and the rest."""
    root, moved = part.root, np.flatnonzero(part.root.any(axis=1))
    if root.shape[1] > len(moved):
        root = np.eye(len(root))[:, moved] @ triangle(root[moved].T).T
    if not root.size:
        return root, root
    _, signals, directions = np.linalg.svd(triangle(weighted_design[:, moved] @ root[moved]))
    largest = part.size.most if part.size.doubt else part.size.usual
    seen, unseen = np.hsplit(root @ directions.T, [np.count_nonzero(signals * largest > _UNSEEN)])
    return seen, unseen


class _Rotated:
    """A laboratory's [X | y] in units of its scatter, turned so that few rows have any systematic error."""

    def __init__(self, lab: Laboratory, rows: Array) -> None:
        k, self.points = min(lab.systematic.shape), np.sum(1 / lab.copies)
        upper = triangle(np.hstack([lab.systematic, rows]) / lab.noise[:, None])[: len(rows)]
        errors, rows = np.hsplit(upper, [lab.systematic.shape[1]])
        errors, self.head, self.tail = errors[:k], rows[:k], rows[k:]
        self.roots = np.hsplit(errors, [lab.shared.shape[1]])  # of its shared errors and of its grouped ones
        self.covariances = [Z @ Z.T for Z in self.roots]

    def whitened(self, shared: float, grouped: float, scatter: float) -> tuple[Array, list[Array]]:
        """Return the rows at unit variance, and in those rows the roots of the shared and grouped errors."""
        covariance = shared**2 * self.covariances[0] + grouped**2 * self.covariances[1]
        whiten = _inverse_root(covariance + scatter**2 * np.eye(len(self.head))).T
        roots = [size * whiten @ Z for size, Z in zip((shared, grouped), self.roots, strict=True)]
        return np.vstack([whiten @ self.head, self.tail / scatter]), roots

    def evidence(self, residual: Array, explained: Array, roots: list[Array]) -> list[Array]:
        """Return |â|² and γ of eq. 5 for its shared errors, its grouped ones and its scatter.

        `explained` is a root of the covariance of X b at its whitened rows.
        """
        k = len(self.head)
        shared, grouped = (
            np.array([np.sum((residual[:k] @ Z) ** 2), np.sum(Z**2) - np.sum((explained[:k].T @ Z) ** 2)])
            for Z in roots
        )
        whole = np.array([residual @ residual, self.points - np.vdot(explained, explained)])
        return [shared, grouped, whole - shared - grouped]


class MixedModel:
    """y = `design` (`flat` × anything + the sum of the `parts`) + each laboratory's errors."""

    def __init__(
        self, laboratories: list[Laboratory], design: Array, flat: Array, parts: list[Part], y: Array
    ) -> None:
        self.laboratories, self.parts = laboratories, parts
        weight = Whitener(len(y), [lab.independent() for lab in laboratories]).factor
        upper = np.column_stack([design, y])
        upper *= weight[:, None]  # in place, as it may be large
        upper = triangle(upper)
        split = [_along_the_data(part, upper[:, :-1]) for part in parts]
        roots, self._unseen = [seen for seen, _ in split], [unseen for _, unseen in split]
        roots.append(flat @ inverse_root(upper[:, :-1] @ flat))
        self._basis = np.hstack(roots)
        self._part_of = np.repeat(np.arange(len(roots)), [root.shape[1] for root in roots])
        # Sums keep their digits if they are taken about a first fit.
        X, usual = upper[:, :-1] @ self._basis, self._precision(np.array([part.size.usual for part in parts]))
        root = _inverse_root(X.T @ X + np.diag(usual))
        self._first = root @ (root.T @ (X.T @ upper[:, -1]))
        rest = y - design @ (self._basis @ self._first)
        self._rotated = [
            _Rotated(lab, np.column_stack([design[lab.rows] @ self._basis, rest[lab.rows]]))
            for lab in laboratories
        ]

    def _precision(self, sizes: Array) -> Array:
        """Return that of each draw b before the data; the flat ones have none."""
        return np.append(sizes**-2.0, 0.0)[self._part_of]

    def _solve(self, factors: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """Return the mean of b and a root of its covariance; and |â|² and γ of each factor and size."""
        whitened = [lab.whitened(*own) for lab, own in zip(self._rotated, factors, strict=True)]
        rows = np.vstack([np.empty((0, len(self._first) + 1)), *(own for own, _ in whitened)])
        X, prior, products = rows[:, :-1], self._precision(sizes), rows.T @ rows
        root = _inverse_root(products[:-1, :-1] + np.diag(prior))
        move = root @ (root.T @ (products[:-1, -1] - prior * self._first))
        ends = np.cumsum([len(own) for own, _ in whitened], dtype=int)
        residuals, explained = (
            np.split(rows[:, -1] - X @ move, ends),
            np.split(blas.dtrmm(1.0, root, X, side=1) if X.size else X, ends),
        )
        of_labs = [
            lab.evidence(residuals[i], explained[i], whitened[i][1]) for i, lab in enumerate(self._rotated)
        ]
        mean, n = self._first + move, len(self.parts)
        of_parts = [
            np.bincount(self._part_of, own, n)[:n]
            for own in (prior * mean**2, 1 - prior * np.sum(root**2, axis=1))
        ]
        return mean, root, np.maximum(np.hstack([np.reshape(of_labs, (-1, 2)).T, of_parts]), 0)

    def posterior(
        self,
        *,
        scatter_alone: bool = False,
        learn: bool = True,
        beside_a_set: bool = False,
        start: Posterior | None = None,
    ) -> Posterior:
        """With `scatter_alone`, one factor serves all laboratories, as in ordinary least squares."""
        quantities, of_parts = [lab.quantity for lab in self.laboratories], [part.size for part in self.parts]
        n = 3 * len(quantities)
        if scatter_alone:
            k, prior, tolerance = 1, SizePrior([_SCATTER_ALONE, *of_parts]), _TOLERANCE**4
        else:
            k, tolerance = n, _TOLERANCE
            prior = SizePrior.of_laboratories(quantities, of_parts, beside_a_set)
        # s holds k factors of laboratories, the parts' sizes and λ. This is the entry that each error uses.
        entry = np.append(np.arange(n) * (not scatter_alone), k + np.arange(len(of_parts))).astype(int)
        proposed = np.r_[start.factors.flat[:k], start.sizes, start.variety] if start and n else prior.usual
        pace, step = np.ones(len(proposed)), np.zeros(len(proposed))
        for _ in ticking(range(_MOST_STEPS if learn else 1), "Learning the errors"):
            s, factors, sizes = proposed, proposed[entry[:n]].reshape(-1, 3), proposed[k:-1]
            mean, root, evidence = self._solve(factors, sizes)
            squares, freedom = (np.bincount(entry, column, len(s)) for column in evidence)
            if scatter_alone and freedom[0] < 0.5:  # an exact fit says nothing of the scatter
                squares[0] = freedom[0] = 1.0
            before, (step, variances) = step, prior.newton_step(s, squares, freedom)
            pace = np.where(step * before > 0, np.minimum(1.4 * pace, _MOST_PACE), 1.0)  # it creeps otherwise
            proposed = prior.moved(s, pace * step)
            if converged := bool(np.abs(np.log(prior.moved(s, step) / s)).max() < tolerance):
                break
        if not scatter_alone:
            # Even a small last step is taken, or sizes that drift with each linearisation would stick.
            if learn:
                s, factors, sizes = proposed, proposed[:n].reshape(-1, 3), proposed[k:-1]
            # A laboratory's rows all have the same weight here, as `scatter` holds their differences.
            weighted = factors / np.sqrt([lab.weight[0] for lab in self.laboratories]).reshape(-1, 1)
            # The factors are in doubt, so the covariance takes their root mean squares.
            variances = np.minimum(variances, prior.doubt**2)[:n].reshape(-1, 3)
            serves_several = [lab.shared.shape[1] > 1 for lab in self.laboratories]
            variances[serves_several, 0] += table("estimator")["laboratories"]["shared_term"] ** 2
            mean, root = self._solve(weighted, sizes)[0], self._solve(weighted * np.exp(variances), sizes)[1]
        root = np.hstack(
            [self._basis @ root, *(size * own for size, own in zip(sizes, self._unseen, strict=True))]
        )
        return Posterior(self._basis @ mean, root, factors, sizes, s[-1], float(freedom[:1].sum()), converged)
