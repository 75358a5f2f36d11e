"""Smooth random functions, as columns whose coefficients are independent unit normal draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from workbench.chemistry.constants import Array


class Kernel(NamedTuple):
    """Random functions that share one correlation. Both arrays have a row for each point."""

    sizes: Array  # a column for each function: its standard deviation
    positions: Array  # a column for each coordinate, in units of the correlation length


def _matern_of(distances: Array) -> Array:
    """Return the product of Matérn's function over the first axis, given √5 times the distances."""
    exponent = np.minimum(distances.sum(axis=0), 200)  # smaller numbers are slow
    return (1 + distances * (1 + distances / 3)).prod(axis=0) * np.exp(-exponent)


def matern(grid: Array) -> Array:
    """Return the product over coordinates of Matérn's function, ν = 5/2, between all points of a grid."""
    correlation = np.ones((len(grid), len(grid)))
    for coordinate in grid.T:
        levels, place = np.unique(coordinate, return_inverse=True)  # which are few
        correlation *= _matern_of(np.sqrt(5) * np.abs(levels[None, :, None] - levels))[:, place][place]
    return correlation


def squared_exponential(grid: Array) -> Array:
    """Return the correlation of a function that has all its derivatives."""
    return np.exp(-cdist(grid, grid, "sqeuclidean") / 2)


def features(kernels: Sequence[Kernel], n: int, tolerance: float, most: int) -> Array:
    """Return Z such that ZZᵀ is the covariance of the kernels' sum, but for variances under `tolerance`.

    This is the incomplete Cholesky decomposition, to `most` columns.
    """
    left = sum((np.sum(k.sizes**2, axis=1) for k in kernels), np.zeros(n))
    # The first large pivot, in order of position: neither rounding nor the order of rows then chooses it.
    order = np.lexsort(np.hstack([np.zeros((n, 1)), *(k.positions for k in kernels)]).round(2).T)
    columns, rank = np.empty((min(n, most), n)), 0
    spaced = [(k.sizes, np.sqrt(5) * np.ascontiguousarray(k.positions.T)) for k in kernels]
    while rank < len(columns) and (largest := left.max()) > tolerance:
        pivot = order[np.argmax(left[order] > 0.77 * largest)]
        own = sum(sizes @ sizes[pivot] * _matern_of(np.abs(x - x[:, pivot, None])) for sizes, x in spaced)
        columns[rank] = (own - columns[:rank, pivot] @ columns[:rank]) / np.sqrt(left[pivot])
        left, rank = left - columns[rank] ** 2, rank + 1
    return columns[:rank].T
