"""The terms of Holmes's Gibbs function, after Shibue, as jets in x = T (K) and y = p (MPa)."""

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE
from workbench.chemistry.jet import Jet, stack

ALPHA_2 = 12.0


def interaction_basis(T: Jet, bar: Jet) -> Jet:
    """Return the 17 factors of the coefficients of β⁰, β¹ and C^φ."""
    low, high, T2 = T - 227, 647 - T, T * T
    at_zero_pressure = [
        T * 0 + 1,
        T / 2,
        T2 / 6,
        T2 * T / 12,
        T2 * (T.log() - 5 / 6) / 6,
        T / 2 + 1.5 * 227**2 / T + 227 * low * low.log() / T,
        (2 * high / T + 1) * high.log(),
    ]
    in_pressure = [bar * f for f in (1, 1 / T, T, T2, 1 / low, 1 / high)]
    return stack(at_zero_pressure + in_pressure + [bar * bar * f for f in (1, 1 / T, T, T2)])


def alpha_1(T: Jet) -> Jet:
    return 2 - 0.00181 * (T - T_REFERENCE)


def beta_2(T: Jet) -> Jet:
    return -0.5 * (16.5 - 7150 / T).exp()


def _heat_capacity_potentials(T: Jet) -> list[Jet]:
    """Functions whose −T ∂²/∂T² are the terms of eq. 4: 1, 1/T, ln T, T, T², 1/(T − 227), 1/(647 − T)."""
    low, high, ln = T - 227, 647 - T, T.log()
    return [
        -T * ln,
        ln,
        T * (ln - ln * ln / 2 - 1),
        -T * T / 2,
        -T * T * T / 6,
        (T * ln - low * low.log()) / 227,
        -(T * ln + high * high.log()) / 647,
    ]


def _standard_terms(T: Jet, bar: Jet) -> Jet:
    volume = [1, 1 / T, T, T * T, 1 / (T - 227), 1 / (647 - T)]  # eqs 11 to 13; eq. 19 is their ∂/∂p
    return stack(
        [power * f for power in (bar, bar * bar, bar * bar * bar) for f in volume]
        + _heat_capacity_potentials(T)
    )


def standard_state_basis(T: Jet, bar: Jet) -> Jet:
    """Return the factors in G° (J/mol) of p1_18 to p3_23 and p24 to p30.

    None adds to H° or S° at 25 °C and 1 atm.
    """
    reference = _standard_terms(Jet(np.array([T_REFERENCE]), 1.0), Jet(np.array([10 * ONE_ATMOSPHERE])))
    return _standard_terms(T, bar) - reference.value - (T - T_REFERENCE) * reference.dx
