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


def matern(first: Array, second: Array) -> Array:
    """Return the product over coordinates of Matérn's function, ν = 5/2."""
    polynomial, exponent = np.ones((len(first), len(second))), np.zeros((len(first), len(second)))
    for a, b in zip(first.T, second.T, strict=True):
        distance = np.sqrt(5) * np.abs(a[:, None] - b)
        polynomial *= 1 + distance * (1 + distance / 3)
        exponent -= distance
    return polynomial * np.exp(np.maximum(exponent, -200))  # smaller numbers are slow


def squared_exponential(first: Array, second: Array) -> Array:
    """Return the correlation of a function that has all its derivatives."""
    return np.exp(-cdist(first, second, "sqeuclidean") / 2)


def features(kernels: Sequence[Kernel], n: int, tolerance: float, most: int) -> Array:
    """Return Z such that ZZᵀ is the covariance of the kernels' sum, but for variances under `tolerance`.

    This is the incomplete Cholesky decomposition, to `most` columns.
    """
    left = sum((np.sum(k.sizes**2, axis=1) for k in kernels), np.zeros(n))
    # The first large pivot, in order of position: neither rounding nor the order of rows then chooses it.
    order = np.lexsort(np.hstack([np.zeros((n, 1)), *(k.positions for k in kernels)]).round(2).T)
    columns, rank = np.empty((min(n, most), n)), 0
    while rank < len(columns) and left.max() > tolerance:
        pivot = order[np.argmax(left[order] > 0.77 * left.max())]
        own = sum(k.sizes @ k.sizes[pivot] * matern(k.positions, k.positions[[pivot]])[:, 0] for k in kernels)
        columns[rank] = (own - columns[:rank, pivot] @ columns[:rank]) / np.sqrt(left[pivot])
        left, rank = left - columns[rank] ** 2, rank + 1
    return columns[:rank].T
