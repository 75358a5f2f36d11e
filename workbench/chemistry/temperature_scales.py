"""Temperatures are on ITS-90 throughout."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.water import T_LIMITS


def from_ipts68(T: Array) -> Array:
    """Convert to ITS-90 within 1 mK, by the differences that define ITS-90, as `chemicals` tabulates them."""
    from chemicals.temperature import T_converter

    distinct, where = np.unique(T, return_inverse=True)
    low, high = T_LIMITS[0] / 2, 2 * T_LIMITS[1]
    shifts = [T_converter(t, "ITS-68", "ITS-90") - t if low < t < high else 0.0 for t in distinct]
    return np.round(T + np.round(shifts, 3)[where], 9)
