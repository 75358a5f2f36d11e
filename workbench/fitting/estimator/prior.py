"""A normal prior on the parameters, as a sum of independent components (eq. 3 of docs/method.md)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.estimator.least_squares import inverse_root
from workbench.fitting.estimator.scale_factors import ScaleFactor
from workbench.linear_algebra import qr_triangle
from workbench.resources import table


class PriorComponent(NamedTuple):
    """A random vector: a scale factor times `root` times independent standard normal variables."""

    root: Array  # (parameters, any)
    scale: ScaleFactor = ScaleFactor()
    name: str = ""  # of the coefficient, if it belongs to one


def combined_root(parts: Sequence[PriorComponent], rows: int, factors: Array | None = None) -> Array:
    """Return a root of the covariance of the sum of the components, with this number of rows.

    `factors` has a scale factor for each component. By default each has its median.
    """
    sizes = [part.scale.median for part in parts] if factors is None else factors
    return np.hstack([np.empty((rows, 0)), *(s * part.root for s, part in zip(sizes, parts, strict=False))])


def precision_rows(root: Array) -> Array:
    """Return the matrix R for which R θ is standard normal, if `root` is a root of the covariance of θ.

    A parameter whose row of `root` is zero has a flat prior, and gets no row of R.
    """
    scale = np.linalg.norm(root, axis=1)
    moved = scale > 0
    rows = np.zeros((moved.sum(), len(root)))
    rows[:, moved] = np.linalg.inv(qr_triangle((root[moved] / scale[moved, None]).T)).T / scale[moved]
    return rows


class Projection:
    """Finds the parameters with which an equation best imitates a function on a grid, by least squares.

    Args:
        jacobian: Shape (grid points, parameters). The derivatives of the equation on the grid.
    """

    def __init__(self, jacobian: Array) -> None:
        lengths = np.linalg.norm(jacobian, axis=0)
        lengths[lengths == 0] = 1.0
        padded = np.vstack([jacobian / lengths, table("estimator")["prior"]["ridge"] * np.eye(len(lengths))])
        basis, singular, directions = np.linalg.svd(padded, full_matrices=False)
        self.basis = basis[: len(jacobian)]  # orthonormal functions that the equation can make
        self.moves = directions.T / singular / lengths[:, None]  # the parameters that make each

    def of(self, functions: Array) -> Array:
        """Return the parameters, shape (parameters, columns), for each column of values on the grid."""
        return self.moves @ (self.basis.T @ functions)

    def of_random(self, rows: slice, covariance: Array) -> Array:
        """Return a root of the covariance of the parameters that imitate a random function.

        The function has this covariance at the grid points `rows`, and is zero at the others.
        """
        variances, axes = np.linalg.eigh(self.basis[rows].T @ covariance @ self.basis[rows])
        return self.moves @ axes * np.sqrt(np.maximum(variances, 0))


class TermChoice(NamedTuple):
    """Which of the free parameters are fitted. The others stay at their prior means."""

    kept: list[int]  # indices among the free parameters
    signals: dict[int, float]  # of the optional terms
    absorb: Array  # turns a change of all the terms into the change of the kept ones that best imitates it


def choose_terms(
    design: Array, deviations: Array, optional: dict[int, list[int]], least: float, alone: bool = False
) -> TermChoice:
    """Keep each optional term that the data can detect, provided that the terms which it needs are kept.

    A term's signal is the change that it would make to the whitened data if it had its prior standard
    deviation. The part that earlier terms can imitate does not count.

    Args:
        design: Shape (n, free parameters). The whitened Jacobian.
        deviations: The prior standard deviation of each free parameter.
        optional: The column of each optional term in the order of testing, with the columns that it needs.
        least: The least signal for which a term is kept.
        alone: Judge each term by itself, whatever the other terms can imitate.
    """
    upper = qr_triangle(design)
    rest, kept, signals = upper.copy(), list[int](), {}
    for column in [*(i for i in range(len(upper)) if i not in optional), *optional]:
        length = float(np.linalg.norm(rest[:, column]))
        if column in optional:
            signals[column] = float(
                (np.linalg.norm(upper[:, column]) if alone else length) * deviations[column]
            )
            if signals[column] < least or not (alone or set(optional[column]) <= set(kept)):
                continue
        kept.append(column)
        unit = rest[:, column] / (length or 1.0)
        rest -= np.outer(unit, unit @ rest)  # a step of Gram–Schmidt
    root, absorb = inverse_root(upper[:, kept]), np.zeros_like(upper)
    absorb[kept] = root @ (upper[:, kept] @ root).T @ upper
    absorb[:, kept] = np.eye(len(upper))[:, kept]
    return TermChoice(kept, signals, absorb)
