"""The relative permittivity of water, with ∂ε/∂p at constant T, in two formulations."""

from typing import Literal

import numpy as np

from workbench.chemistry.constants import WATER_MOLAR_MASS, Array
from workbench.chemistry.iapws95 import RHO_C, TC
from workbench.chemistry.water import Liquid

# Fernández et al. 1997, as in the IAPWS release: (N, i, j), with the release's own constants.
_N, _I, _J = np.array(
    [
        (0.978224486826, 1, 0.25),
        (-0.957771379375, 1, 1),
        (0.237511794148, 1, 2.5),
        (0.714692244396, 2, 1.5),
        (-0.298217036956, 3, 1.5),
        (-0.108863472196, 3, 2.5),
        (0.949327488264e-1, 4, 2),
        (-0.980469816509e-2, 5, 2),
        (0.165167634970e-4, 6, 5),
        (0.937359795772e-4, 7, 0.5),
        (-0.12317921872e-9, 10, 10),
    ]
).T
_N12 = 0.196096504426e-2
_AVOGADRO, _BOLTZMANN, _EPSILON_0 = 6.0221367e23, 1.380658e-23, 8.854187817e-12
_DIPOLE_MOMENT, _POLARIZABILITY = 6.138e-30, 1.636e-40

_U = (342.79, -5.0866e-3, 9.4690e-7, -2.0525, 3115.9, -182.89, -8032.5, 4.2142e6, 2.1417)


def fernandez(water: Liquid) -> tuple[Array, Array]:
    """Return ε and ∂ε/∂p in 1/MPa, each of shape (states,), by the IAPWS formulation."""
    T, delta = water.T, water.rho / RHO_C
    terms = np.exp(np.column_stack([_I, _J]) @ np.log([delta, TC / T]))
    supercooled = _N12 * delta * (T / 228 - 1) ** -1.2
    g, rho_dg = np.array([_N, _N * _I]) @ terms + supercooled
    g += 1
    number = water.rho * (_AVOGADRO * 1000 / WATER_MOLAR_MASS / _EPSILON_0)
    A_over_g = number * (_DIPOLE_MOMENT**2 / _BOLTZMANN) / T
    A, B = A_over_g * g, number * (_POLARIZABILITY / 3)
    rho_dA = A + A_over_g * rho_dg
    root = np.sqrt(9 + A * (2 + A + 10 * B) + B * (18 + 9 * B))
    rho_droot = (rho_dA * (1 + A + 5 * B) + B * (9 + 5 * A + 9 * B)) / root
    epsilon = (1 + A + 5 * B + root) / (4 - 4 * B)
    return epsilon, water.kappa * (rho_dA + 5 * B + rho_droot + 4 * B * epsilon) / (4 - 4 * B)


def bradley_pitzer(water: Liquid) -> tuple[Array, Array]:
    """Return ε and ∂ε/∂p in 1/MPa, each of shape (states,), by Bradley and Pitzer's equation."""
    T, bar = water.T, 10 * water.p
    C = _U[3] + _U[4] / (_U[5] + T)
    B = _U[6] + _U[7] / T + _U[8] * T
    return _U[0] * np.exp(_U[1] * T + _U[2] * T**2) + C * np.log((B + bar) / (B + 1000)), 10 * C / (B + bar)


Permittivity = Literal["fernandez", "bradley-pitzer"]
PERMITTIVITIES = {"fernandez": fernandez, "bradley-pitzer": bradley_pitzer}
