"""The Helmholtz function of IAPWS-95 (Wagner & Pruss 2002) over arrays; coefficients come from `iapws`.

δ = ρ/ρ_c and τ = T_c/T are dimensionless, as is φ = f/RT. Every array has the shape (states,).
"""

from typing import Any

import numpy as np
from iapws import IAPWS95

from workbench.chemistry.constants import Array
from workbench.chemistry.jet import Jet

_K = IAPWS95._constants
TC = IAPWS95.Tc
RHO_C = IAPWS95.rhoc
R_SPECIFIC = _K["R"] / IAPWS95.M  # kJ/(kg K)

# Terms 1 to 51 are n δ^d τ^t exp(−δ^c), where c = 0 stands for no exponential.
_TERMS = list(
    zip(_K["nr1"] + _K["nr2"], [0] * 7 + _K["c2"], _K["d1"] + _K["d2"], _K["t1"] + _K["t2"], strict=True)
)
_T_POWERS = np.array(sorted({t for *_, t in _TERMS}))
_GROUPS = sorted({(c, d) for _, c, d, _ in _TERMS})
_C = np.array(sorted({c for c, _ in _GROUPS}))
_D = np.array([d for _, d in _GROUPS])
_GROUP_COEFFICIENTS = np.zeros((len(_GROUPS), len(_T_POWERS)))
for _n, _c, _d, _t in _TERMS:
    _GROUP_COEFFICIENTS[_GROUPS.index((_c, _d)), np.searchsorted(_T_POWERS, _t)] += _n
_MEMBER = np.array([[c == group_c for group_c, _ in _GROUPS] for c in _C], dtype=float)
# One product gives, for each c, the polynomial P(δ), δP′ and δ²P″.
_POLYNOMIAL_SUMS = np.vstack([_MEMBER, _MEMBER * _D, _MEMBER * _D * (_D - 1)])


class Isotherms:
    """The residual part at fixed temperatures, whose powers are summed once for all densities."""

    def __init__(self, T: Array) -> None:
        """Take the temperatures in K, with shape (states,)."""
        self.T = T
        self.tau = TC / T
        self._factors = _GROUP_COEFFICIENTS @ np.exp(np.multiply.outer(_T_POWERS, np.log(self.tau)))

    def residual(self, delta: Array) -> tuple[Array, Array, Array]:
        """Return φʳ, δ ∂φʳ/∂δ and δ² ∂²φʳ/∂δ², for reduced densities of shape (states,)."""
        powers = np.empty((_D.max() + 1, len(delta)))
        powers[0] = 0.0  # serves c = 0; no term has d = 0
        powers[1] = delta
        for d in range(2, len(powers)):
            np.multiply(powers[d - 1], delta, out=powers[d])
        terms = powers[_D]
        terms *= self._factors
        P, dP, ddP = (_POLYNOMIAL_SUMS @ terms).reshape(3, len(_C), -1)
        damping = np.exp(-powers[_C])
        u = _C[:, None] * powers[_C]
        uP = u * P
        phi = np.einsum("ij,ij->j", damping, P)
        first = np.einsum("ij,ij->j", damping, dP - uP)
        second = np.einsum("ij,ij->j", damping, ddP - 2 * u * dP + uP * (u - (_C[:, None] - 1)))
        for near_critical, reach in _NEAR_CRITICAL_TERMS:
            near = np.flatnonzero(delta < reach)
            if near.size:
                extra = near_critical(Jet(delta[near], 1.0), self.tau[near])
                phi[near] += extra.value
                first[near] += delta[near] * extra.dx
                second[near] += delta[near] ** 2 * extra.dxx
        return phi, first, second

    def pressure(self, rho: Array) -> tuple[Array, Array]:
        """Return p in MPa and ∂p/∂ρ, for densities in kg/m³ of shape (states,)."""
        _, first, second = self.residual(rho / RHO_C)
        RT = R_SPECIFIC * 1e-3 * self.T
        return rho * RT * (1 + first), RT * (1 + 2 * first + second)


def _exp(x: Any) -> Any:
    return x.exp() if isinstance(x, Jet) else np.exp(x)


def _gaussian(delta: Jet, tau: Jet | Array) -> Jet:
    """Return terms 52 to 54 of eq. 6.6, which share their dependence on δ."""
    terms = zip(*(_K[key] for key in ("nr3", "t3", "beta3", "gamma3")), strict=True)
    factor = sum(n * tau**t * _exp(-beta * (tau - gamma) * (tau - gamma)) for n, t, beta, gamma in terms)
    return (_K["d3"][0] * delta.log() - _K["alfa3"][0] * (delta - 1) ** 2).exp() * factor


def _non_analytic(delta: Jet, tau: Jet | Array) -> Jet:
    """Return terms 55 and 56 of eq. 6.6, which share their distance function Δ."""
    square = (delta - 1) ** 2
    theta = _K["A"][0] * square ** (0.5 / _K["beta4"][0]) + (1 - tau)
    log_distance = (theta * theta + _K["B"][0] * square ** _K["a4"][0]).log()
    terms = zip(*(_K[key] for key in ("nr4", "b4", "C", "D")), strict=True)
    return delta * sum(n * (b * log_distance - C * square - D * (tau - 1) ** 2).exp() for n, b, C, D in terms)


# Above the δ given, each changes the density by less than 1e-11.
_NEAR_CRITICAL_TERMS = [(_gaussian, 2.33), (_non_analytic, 1.97)]


def helmholtz(T: Array, rho: Array) -> Jet:
    """Return f/RT, with its ideal part, as a jet in x = τ at constant density.

    T is in K and ρ in kg/m³, each with shape (states,).
    """
    tau, delta, ideal = Jet(TC / T, 1.0), rho / RHO_C, IAPWS95.Fi0
    phi = np.log(delta) + ideal["ao_pow"][0] + ideal["ao_pow"][1] * tau + ideal["ao_log"][1] * tau.log()
    for n, gamma in zip(ideal["ao_exp"], ideal["titao"], strict=True):
        phi += n * (1 - (-gamma * tau).exp()).log()
    of_delta = np.array([delta**d * (np.exp(-(delta**c)) if c else 1.0) for c, d in _GROUPS])
    t = _T_POWERS[:, None]
    terms = _GROUP_COEFFICIENTS.T @ of_delta * tau.value**t
    phi += tau.log().chain(*(np.sum(t**order * terms, axis=0) for order in range(3)))
    if (delta < _NEAR_CRITICAL_TERMS[0][1]).any():
        phi += _gaussian(Jet(delta), tau) + _non_analytic(Jet(delta), tau)
    return phi


def approximate_saturated_densities(T: Array) -> tuple[Array, Array]:
    """Return the densities of saturated liquid and vapour in kg/m³, for T in K of shape (states,).

    They come from the auxiliary equations 2.6 and 2.7, and serve as starting values.
    """
    log_theta = np.log(1 - T / TC) / 3
    liquid, vapour = (
        np.array(terms["ao"]) @ np.exp(np.multiply.outer(terms["exp"], log_theta))
        for terms in (IAPWS95._rhoL, IAPWS95._rhoG)
    )
    return RHO_C * (1 + liquid), RHO_C * np.exp(vapour)
