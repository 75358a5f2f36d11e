"""A normal prior on parameters, as a sum of parts (eq. 3 of docs/uncertainty.md)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import Array, triangle
from workbench.fitting.estimator.least_squares import inverse_root
from workbench.fitting.estimator.sizes import Size
from workbench.resources import table


class Part(NamedTuple):
    """A random vector: `size` times `root` times unit normal draws."""

    root: Array
    size: Size = Size()
    name: str = ""  # of the coefficient, if it belongs to one


def stacked(parts: Sequence[Part], rows: int, factors: Array | None = None) -> Array:
    """Return a root of the covariance of the parts' sum, at these factors or else at the usual ones."""
    sizes = [part.size.usual for part in parts] if factors is None else factors
    return np.hstack([np.empty((rows, 0)), *(s * part.root for s, part in zip(sizes, parts, strict=False))])


def precision_rows(root: Array) -> Array:
    """Return R such that R θ is unit normal, if θ has this root. A parameter that it never moves is flat."""
    scale = np.linalg.norm(root, axis=1)
    moved = scale > 0
    rows = np.zeros((moved.sum(), len(root)))
    rows[:, moved] = np.linalg.inv(triangle((root[moved] / scale[moved, None]).T)).T / scale[moved]
    return rows


class NearestCopy:
    """Turns a function on a grid into the parameters that imitate it best, given their Jacobian there."""

    def __init__(self, jacobian: Array) -> None:
        lengths = np.linalg.norm(jacobian, axis=0)
        lengths[lengths == 0] = 1.0
        padded = np.vstack([jacobian / lengths, table("estimator")["prior"]["ridge"] * np.eye(len(lengths))])
        basis, singular, directions = np.linalg.svd(padded, full_matrices=False)
        self.basis = basis[: len(jacobian)]  # orthonormal functions that the equation can make
        self.moves = directions.T / singular / lengths[:, None]  # the parameters that make each

    def of(self, functions: Array) -> Array:
        """Return the parameters for each column of values on the grid."""
        return self.moves @ (self.basis.T @ functions)

    def of_random(self, rows: slice, covariance: Array) -> Array:
        """Return a root of their covariance, for a random function that is zero outside these rows."""
        variances, axes = np.linalg.eigh(self.basis[rows].T @ covariance @ self.basis[rows])
        return self.moves @ axes * np.sqrt(np.maximum(variances, 0))


class Terms(NamedTuple):
    kept: list[int]
    signals: dict[int, float]  # of the optional terms
    absorb: Array  # turns a move of all the terms into that of the kept ones which looks the same at the data


def choose_terms(
    design: Array, deviations: Array, optional: dict[int, list[int]], least: float, alone: bool = False
) -> Terms:
    """Keep each optional term whose signal reaches `least`, if those that it maps to are kept.

    A signal is what a term of its prior size would add, at the data, to the terms before it. With `alone`,
    each term is judged by itself.
    """
    upper = triangle(design)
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
    return Terms(kept, signals, absorb)
