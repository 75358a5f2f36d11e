"""Gaussian processes, written as basis functions whose coefficients are independent and standard normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from workbench.chemistry.constants import Array


class Kernel(NamedTuple):
    """Gaussian processes that share one Matérn correlation. Both arrays have a row for each point."""

    sizes: Array  # a column for each function: its standard deviation
    positions: Array  # a column for each coordinate, in units of the correlation length


def _matern_of(distances: Array) -> Array:
    """Return the product of Matérn correlations over the first axis, given √5 times the distances."""
    exponent = np.minimum(distances.sum(axis=0), 200)  # smaller numbers are slow
    return (1 + distances * (1 + distances / 3)).prod(axis=0) * np.exp(-exponent)


def matern(grid: Array) -> Array:
    """Return the correlation matrix of the points of a grid, whose shape is (points, coordinates).

    It is the product over the coordinates of the Matérn correlation with ν = 5/2.
    """
    correlation = np.ones((len(grid), len(grid)))
    for coordinate in grid.T:
        levels, place = np.unique(coordinate, return_inverse=True)  # which are few
        correlation *= _matern_of(np.sqrt(5) * np.abs(levels[None, :, None] - levels))[:, place][place]
    return correlation


def squared_exponential(grid: Array) -> Array:
    """Return the correlation matrix, at the points of a grid, of an infinitely smooth process."""
    return np.exp(-cdist(grid, grid, "sqeuclidean") / 2)


def features(kernels: Sequence[Kernel], n: int, tolerance: float, most: int) -> Array:
    """Return a basis Z, of shape (n, columns), for which Z Zᵀ approximates the sum of the kernels.

    This is the pivoted incomplete Cholesky decomposition. It stops when no variance above `tolerance` is
    left unexplained, or at `most` columns.
    """
    unexplained = sum((np.sum(k.sizes**2, axis=1) for k in kernels), np.zeros(n))
    # The pivot is the first large one by position, so that neither rounding nor the order of rows decides.
    order = np.lexsort(np.hstack([np.zeros((n, 1)), *(k.positions for k in kernels)]).round(2).T)
    columns, rank = np.empty((min(n, most), n)), 0
    spaced = [(k.sizes, np.sqrt(5) * np.ascontiguousarray(k.positions.T)) for k in kernels]
    while rank < len(columns) and (largest := unexplained.max()) > tolerance:
        pivot = order[np.argmax(unexplained[order] > 0.77 * largest)]
        own = sum(sizes @ sizes[pivot] * _matern_of(np.abs(x - x[:, pivot, None])) for sizes, x in spaced)
        columns[rank] = (own - columns[:rank, pivot] @ columns[:rank]) / np.sqrt(unexplained[pivot])
        unexplained, rank = unexplained - columns[rank] ** 2, rank + 1
    return columns[:rank].T
