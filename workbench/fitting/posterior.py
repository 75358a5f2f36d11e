"""The truth and the laboratories' draws, given the sizes of all errors: eq. 4 of docs/uncertainty.md.

Each laboratory's rows are summed once into small matrices, so a step costs the same for any number of rows.
"""

from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.laboratories import Laboratory
from workbench.fitting.sizes import Evidence

FLAT, FIXED = -2, -1  # in place of a size's index: a column with no prior, and one whose size is known


def _inverse(matrix: Array) -> Array:
    scale = 1 / np.sqrt(np.abs(np.diag(matrix)))
    return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]


class _Draws:
    """Columns whose coefficients are random draws, each with the index of its size."""

    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        groups = {size: np.flatnonzero(sizes == size) for size in np.unique(sizes[sizes >= 0])}
        self._alone = np.array([own[0] for own in groups.values() if len(own) == 1], dtype=int)
        self._several = [(size, own, np.ix_(own, own)) for size, own in groups.items() if len(own) > 1]

    def deviations(self, values: Array) -> Array:
        return np.append(values, [np.inf, 1.0])[self.sizes]

    def evidence(self, mean: Array, covariance: Array, values: Array) -> list[Evidence]:
        alone, variance = self._alone, values[self.sizes[self._alone]] ** 2
        doubt, square = covariance[alone, alone] / variance, mean[alone] ** 2 / variance
        return [Evidence(self.sizes[alone], doubt, square, np.ones(len(alone)))] + [
            Evidence.of_draws(size, mean[own] / values[size], covariance[block] / values[size] ** 2)
            for size, own, block in self._several
        ]


@dataclass(frozen=True)
class _Sums:
    """For each of a laboratory's sources, [Z | X | residual] times itself, in units of the scatter."""

    products: Array
    counts: Array
    scatters: Array  # the index of each source's size of scatter
    draws: _Draws
    columns: Array  # those of X that are not zero in its rows; the others are left out of the products


class Posterior:
    """Of residual = X w + Z a + ε, where w describes the truth and each laboratory has its own a."""

    def __init__(self, columns: Array, sizes: Array, start: Array) -> None:
        """`columns` is [X | residual − X start]; a good `start` keeps the sums accurate."""
        self._columns, self._truth, self._start = columns, _Draws(sizes), start
        self._laboratories: list[_Sums] = []
        self.information = np.zeros((len(start), len(start)))  # on w, from the data alone

    def add(self, laboratory: Laboratory, scatters: list[int], sizes: list[int]) -> None:
        """With the index of the size of each source's scatter, and of each column of Z."""
        own = self._columns[laboratory.rows]
        columns = np.flatnonzero(own[:, :-1].any(axis=0))
        rows = np.hstack([laboratory.Z, own[:, columns], own[:, -1:]]) / laboratory.scatter[:, None]
        parts = [rows[places] for places in laboratory.sources.values()]
        self._laboratories.append(
            _Sums(
                np.array([part.T @ part for part in parts]),
                np.array([len(part) for part in parts]),
                np.array(scatters),
                _Draws(np.array(sizes, dtype=int)),
                columns,
            )
        )

    def evidence(self, values: Array) -> Evidence:
        """What the data say of each size, with the others at these values."""
        eliminated = [self._integrate_out_draws(sums, values) for sums in self._laboratories]
        total = np.zeros((len(self._start) + 1,) * 2)
        for sums, (_, _, remainder) in zip(self._laboratories, eliminated, strict=True):
            places = np.append(sums.columns, -1)
            total[np.ix_(places, places)] += remainder
        precision, self.information = self._truth.deviations(values) ** -2.0, total[:-1, :-1]
        covariance = _inverse(self.information + np.diag(precision))
        move = covariance @ (total[:-1, -1] - precision * self._start)
        parts = self._truth.evidence(self._start + move, covariance, values)
        for sums, (given_truth, regression, _) in zip(self._laboratories, eliminated, strict=True):
            moved, of_truth = move[sums.columns], covariance[np.ix_(sums.columns, sums.columns)]
            draws = regression[:, -1] - regression[:, :-1] @ moved
            with_truth = -regression[:, :-1] @ of_truth
            own = given_truth - with_truth @ regression[:, :-1].T
            parts += sums.draws.evidence(draws, own, values)
            joint = np.block([[own, with_truth], [with_truth.T, of_truth]])
            parts.append(
                self._evidence_on_scatter(sums, np.concatenate([draws, moved, [-1.0]]), joint, values)
            )
        return Evidence.joined(parts)

    @staticmethod
    def _integrate_out_draws(sums: _Sums, values: Array) -> tuple[Array, Array, Array]:
        """The draws' covariance given w; their regression on [X | residual]; and the products that remain."""
        products, k = (
            np.einsum("s,sij->ij", values[sums.scatters] ** -2.0, sums.products),
            len(sums.draws.sizes),
        )
        covariance = _inverse(products[:k, :k] + np.diag(sums.draws.deviations(values) ** -2.0))
        regression = covariance @ products[:k, k:]
        return covariance, regression, products[k:, k:] - products[k:, :k] @ regression

    @staticmethod
    def _evidence_on_scatter(sums: _Sums, coefficients: Array, covariance: Array, values: Array) -> Evidence:
        """Each source's sum of squares, and the degrees of freedom that the unknowns leave it."""
        variance = values[sums.scatters] ** 2
        squares = np.maximum(sums.products @ coefficients @ coefficients, 0) / variance
        used = np.einsum("sij,ij->s", sums.products[:, :-1, :-1], covariance) / variance
        return Evidence(sums.scatters, np.zeros(len(used)), squares, np.maximum(sums.counts - used, 0))
