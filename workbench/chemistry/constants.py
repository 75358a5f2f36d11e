"""Constants, in the project's units: K, MPa, mol/kg, cm³/mol."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Values = Mapping[str, float]  # of a model's parameters, by name

R = 8.314462618  # J/(mol K), which is also cm³ MPa/(mol K)
ZERO_CELSIUS = 273.15
FREEZING = 273.1525  # of pure water at 1 atm
T_REFERENCE = 298.15
ONE_ATMOSPHERE = 0.101325
WATER_MOLAR_MASS = 18.015268  # g/mol, as in IAPWS-95
WATER_MOLALITY = 1000 / WATER_MOLAR_MASS
WATER_CRITICAL_T = 647.096
WATER_CRITICAL_P = 22.064


def as_arrays(*values: Any) -> list[Array]:
    """Flat float arrays of one length."""
    return [np.ravel(array) for array in np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in values))]


def rms(values: Any) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
