"""The functions of T and p in the volumetric Pitzer equations, with their derivatives.

T is in K and p in MPa, each with shape (states,).
"""

from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array, R
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.states import States
from workbench.chemistry.water import liquid_at_density

_T_STEP, _RHO_STEP = 1e-4, 1e-4  # K and kg/m³; forward differences then err by a few parts in 10⁶


class Bases(NamedTuple):
    """Everything in φV that depends on T and p, or one derivative of all of it.

    `reference` has the shape (9, states), `virial` has (10, states), and the other fields have (states,).
    """

    reference: Array
    virial: Array  # times RT
    water_volume: Array  # cm³/kg
    A_phi: Array
    A_V: Array


def reference_basis(T: Array, p: Array) -> Array:
    """Return the factors of v1 to v9 in V(m_r)/n_r, with shape (9, states). This is Rowland & May's eq. 2."""
    T2, p2 = T * T, p * p
    return np.array(
        [
            np.full_like(T, 100),
            T,
            1e-2 * T2,
            1e-5 * T2 * T,
            p,
            1e-2 * p * T,
            1e-4 * p * T2,
            1e-2 * p2,
            1e-4 * p2 * T,
        ]
    )


def virial_basis(T: Array, p: Array) -> Array:
    """Return the factors of b_i,1 to b_i,10 in f_i, with shape (10, states), by Rowland & May's eq. 6."""
    Tr = T_REFERENCE
    t = np.array(
        [
            np.ones_like(T),
            np.log(T / Tr),
            1e-2 * (T - Tr),
            10 * (1 / (620 - np.where(T == 620, np.nan, T)) - 1 / (620 - Tr)),
            1e3 * (1 / (T - 227) - 1 / (Tr - 227)),
        ]
    )
    return np.concatenate([1e-2 * t, 2e-4 * p * t])


def bases(states: States, permittivity: str) -> Bases:
    def compute() -> Bases:
        water = states.water
        virial = R * water.T * virial_basis(water.T, water.p)
        return Bases(reference_basis(water.T, water.p), virial, 1e6 / water.rho, *slopes(water, permittivity))

    return states.once(("bases", permittivity), compute)


def basis_slopes(states: States, permittivity: str) -> tuple[Bases, Bases]:
    """Return ∂/∂T at constant p, and ∂/∂p at constant T.

    Stepping in water's density spares solving for it.
    """

    def compute() -> tuple[Bases, Bases]:
        (T, p, rho, kappa), here = states.water, bases(states, permittivity)
        denser, warmer = liquid_at_density(T, rho + _RHO_STEP), liquid_at_density(T + _T_STEP, rho)
        dp_dT = (warmer.p - p) / _T_STEP  # at constant density
        dA_dp = (slopes(denser, permittivity)[1] - here.A_V) * (rho * kappa / _RHO_STEP)
        A_phi, A_V = slopes(warmer, permittivity)
        dA_dT = (A_V - here.A_V) / _T_STEP - dA_dp * dp_dT
        dA_phi_dp = -here.A_V / (4 * R * T)
        dA_phi_dT = (A_phi - here.A_phi) / _T_STEP - dA_phi_dp * dp_dT
        reference_T, reference_p = _reference_slopes(T, p)
        virial_T, virial_p = _virial_slopes(T, p, here.virial)
        return (
            Bases(reference_T, virial_T, here.water_volume * kappa * dp_dT, dA_phi_dT, dA_dT),
            Bases(reference_p, virial_p, -here.water_volume * kappa, dA_phi_dp, dA_dp),
        )

    return states.once(("basis slopes", permittivity), compute)


def _reference_slopes(T: Array, p: Array) -> tuple[Array, Array]:
    """Return the derivatives of `reference_basis` in T and in p, each of shape (9, states)."""
    zero, one = np.zeros_like(T), np.ones_like(T)
    in_T = [zero, one, 2e-2 * T, 3e-5 * T * T, zero, 1e-2 * p, 2e-4 * p * T, zero, 1e-4 * p * p]
    in_p = [zero, zero, zero, zero, one, 1e-2 * T, 1e-4 * T * T, 2e-2 * p, 2e-4 * p * T]
    return np.array(in_T), np.array(in_p)


def _virial_slopes(T: Array, p: Array, virial: Array) -> tuple[Array, Array]:
    """Return the derivatives of `Bases.virial` in T and in p, each of shape (10, states)."""
    with np.errstate(divide="ignore"):  # the pole is already NaN in `virial`
        dt = np.array(
            [np.zeros_like(T), 1 / T, np.full_like(T, 1e-2), 10 / (620 - T) ** 2, -1e3 / (T - 227) ** 2]
        )
    at_zero_pressure = virial[:5] / T + (1e-2 * R) * T * dt
    in_T = np.concatenate([at_zero_pressure, (2e-2 * p) * at_zero_pressure])
    return in_T, np.concatenate([np.zeros_like(dt), 2e-2 * virial[:5]])
