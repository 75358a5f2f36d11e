"""The functions of T and p in `pitzer-gibbs`. All but the first of a series are zero at 25 °C and 1 atm.

They are Chebyshev's polynomials in u, which is ln((T − 227 K)/(660 K − T)) scaled to ±1 at 250 and 623 K.
In u, the properties of brines change at an even pace. Pressure enters as powers of P = (p − 1 atm)/100 MPa.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.jet import Jet, stack

# Stored sets depend on all these.
_COLD, _HOT, _ENDS = 227.0, 660.0, np.array([250.0, 623.0])
_INTEGRATED = [245.0, 648.0]  # K; the span of the polynomials that stand for integrals
_DEGREE = 70
HIGHEST_ORDER = 7


def _u(T: Jet) -> Jet:
    low, high = np.log((_ENDS - _COLD) / (_HOT - _ENDS))
    return (((T - _COLD) / (_HOT - T)).log() - low) * (2 / (high - low)) - 1


def _with_derivatives(x: Array, coefficients: Array, scale: float = 1.0) -> list[Array]:
    """Return some Chebyshev series and their first two derivatives, each of shape (series, states).

    `x` has the shape (states,), and `coefficients` has a column for each series.
    """
    powers = chebyshev.chebvander(x, len(coefficients) - 1)
    series = (chebyshev.chebder(coefficients, order, scale) for order in range(3))
    return [(powers[:, : len(own)] @ own).T for own in series]


def in_temperature(T: Jet) -> Jet:
    """Return a row for each order: 1, and then each polynomial less its value at 25 °C."""
    coefficients, u = np.eye(HIGHEST_ORDER + 1), _u(T)
    coefficients[0, 1:] -= chebyshev.chebvander(_u(Jet(T_REFERENCE)).value, HIGHEST_ORDER)[0, 1:]
    return u.chain(*_with_derivatives(u.value, coefficients))


@cache
def _potentials() -> Array:
    def curvature(T: Array, order: int) -> Array:
        return -in_temperature(Jet(T)).value[order] / T

    curvatures = (
        Chebyshev.interpolate(curvature, _DEGREE, _INTEGRATED, (k,)) for k in range(HIGHEST_ORDER + 1)
    )
    return np.column_stack([own.integ(2, lbnd=T_REFERENCE).coef for own in curvatures])


def heat_capacity_potentials(T: Jet) -> Jet:
    """Return the Gibbs energies whose −T ∂²/∂T² are the rows of `in_temperature`, with no G or S at 25 °C."""
    half = np.ptp(_INTEGRATED) / 2
    return T.chain(*_with_derivatives((T.value - np.mean(_INTEGRATED)) / half, _potentials(), 1 / half))


def first_rows(rows: Jet, number: int) -> Jet:
    return Jet(*(part[:number] for part in rows.parts))


def in_both(of_T: Jet, p: Jet, lengths: list[int], integrated: bool = False) -> Jet:
    """Return so many functions of T times each power of P; or, if `integrated`, their integrals over p."""
    P, power, rows = (p - ONE_ATMOSPHERE) * 0.01, Jet(1.0), []
    for order, length in enumerate(lengths):
        rows.append(first_rows(of_T, length) * (power * P * (100 / (order + 1)) if integrated else power))
        power *= P
    return stack(rows)


def names_of(stem: str, lengths: list[int]) -> list[list[str]]:
    """Return the names for each power of p: beta0, beta0_T1, …; beta0_p, beta0_pT1, …; beta0_pp, …"""
    return [
        [f"{stem}_{'p' * power}{f'T{k}' if k else ''}".rstrip("_") for k in range(length)]
        for power, length in enumerate(lengths)
    ]
