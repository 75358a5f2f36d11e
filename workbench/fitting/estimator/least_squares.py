"""Linear least squares, by the SVD of a matrix whose columns are scaled to unit length."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from workbench.chemistry.constants import Array
from workbench.linear_algebra import qr_triangle

RANK_TOLERANCE = 1e-11  # of the largest singular value
_LIMITS_AT_A_TIME = 50


@dataclass(frozen=True)
class Decomposition:
    """The SVD of a design matrix A whose columns have been scaled to unit length, with the data y."""

    scale: Array  # (k,) the lengths of the columns
    singular: Array  # (k,) the singular values, largest first
    directions: Array  # (k, k) the right singular vectors, a column each
    projected: Array  # Uᵀy

    @property
    def rank(self) -> int:
        return int(np.sum(self.singular > RANK_TOLERANCE * self.singular.max(initial=0.0)))

    @property
    def condition(self) -> float:
        return float(self.singular[0] / self.singular[self.rank - 1]) if self.rank else 1.0

    @property
    def root(self) -> Array:
        """Return a root of the covariance, (AᵀA)⁺."""
        return self.directions[:, : self.rank] / self.singular[: self.rank] / self.scale[:, None]

    @property
    def solution(self) -> Array:
        return self.root @ self.projected[: self.rank]

    def leverage(self, rows: Array) -> Array:
        """Return the diagonal of the hat matrix for these rows of A, which is kept short of 1."""
        turned = rows @ self.root
        return np.minimum(np.einsum("ij,ij->i", turned, turned), 1 - 1e-9)

    @property
    def null_space(self) -> Array:
        return self.directions[:, self.rank :]


def decompose(augmented: Array) -> Decomposition:
    """Decompose the design matrix A, given [A | y], whose shape is (n, k + 1)."""
    R = qr_triangle(augmented)
    lengths = np.linalg.norm(R[:, :-1], axis=0)
    scale = np.where(lengths > 0, lengths, 1.0)
    U, singular, Vt = np.linalg.svd(R[:-1, :-1] / scale)
    return Decomposition(scale, singular, Vt.T, U.T @ R[:-1, -1])


def inverse_root(design: Array) -> Array:
    """Return a root of (AᵀA)⁺ for the design A."""
    return decompose(np.pad(design, ((0, 0), (0, 1)))).root


def step_within_limits(slopes: Array, excess: Array) -> Array:
    """Return the z that minimises |z|² + |max(0, excess + slopes z)|².

    `slopes` has a row for each limit, and `excess` says how far each limit is exceeded at z = 0. The dual of
    this problem is a non-negative least squares. The most violated limits are added to it a few at a time.
    """
    z, working = np.zeros(slopes.shape[1]), np.zeros(len(excess), dtype=bool)
    while (breach := np.where(working, 0.0, excess + slopes @ z)).max(initial=0.0) > 1e-9:
        working |= breach >= max(np.sort(breach)[-_LIMITS_AT_A_TIME:][0], 1e-9)
        dual = np.vstack([slopes[working].T, np.eye(working.sum())])
        target = np.append(np.zeros(len(z)), excess[working])
        z = -slopes[working].T @ nnls(dual, target, maxiter=100 * len(dual))[0]
    return z
