"""The QR decomposition with which tall matrices are compressed."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

_ROWS_AT_A_TIME = 4096


def qr_triangle(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the R of the QR decomposition of an (n, k) matrix A. It has the shape (k, k), and RᵀR = AᵀA."""
    width = matrix.shape[1]
    R = np.zeros((width, width))
    # In blocks that fit the cache, and by LAPACK's recursive QR, which is far quicker for a tall matrix.
    for start in range(0, len(matrix) if width else 0, _ROWS_AT_A_TIME):
        block = matrix[start : start + _ROWS_AT_A_TIME]
        block = np.vstack([R, block]) if start else block
        top = scipy.linalg.lapack.dgeqrt(min(32, *block.shape), block)[0][:width]
        R[: len(top)] = np.triu(top)
    return R
