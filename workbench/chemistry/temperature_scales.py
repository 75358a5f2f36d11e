"""Temperatures are on ITS-90 throughout."""

import numpy as np
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import Array
from workbench.chemistry.water import T_LIMITS
from workbench.resources import table


def from_ipts68(T: Array) -> Array:
    """Convert temperatures in K, of any shape, to ITS-90 to the nearest mK.

    Impossible temperatures are left alone, so that a later check can name them.
    """
    known = table("temperature_scales")
    difference = np.array(known["T90_minus_T68_mK"]) / 1000
    shift = CubicSpline(known["T68_K"], difference)(np.nan_to_num(T))
    is_possible = (T > T_LIMITS[0] / 2) & (T < 2 * T_LIMITS[1])
    return np.round(T + np.where(is_possible, np.round(shift, 3), 0.0), 9)
