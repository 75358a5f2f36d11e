"""Liquid water over arrays. Every function takes the liquid root, also below the saturation pressure.

T is in K, p in MPa and ρ in kg/m³. Arrays have the shape (states,), and so do the results.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, WATER_MOLALITY, Array, as_arrays
from workbench.chemistry.iapws95 import (
    R_SPECIFIC,
    RHO_C,
    TC,
    Isotherms,
    approximate_saturated_densities,
    helmholtz,
)
from workbench.chemistry.jet import Jet
from workbench.errors import InputError

T_LIMITS = (250.0, 645.0)
P_LIMIT = 1000.0
_BLOCK = 4096  # keeps the work arrays in the processor's cache
_NODES = np.linspace(np.sqrt(TC - T_LIMITS[0] + 2), 1.0, 800)  # of the saturation curve, in √(T_c − T)
_LARGEST_OSMOTIC_COEFFICIENT = 2.5  # bounds a brine's vapour-pressure lowering


class Liquid(NamedTuple):
    """Pure liquid water at some states. Each field has the shape (states,)."""

    T: Array
    p: Array
    rho: Array  # kg/m³
    kappa: Array  # isothermal compressibility, 1/MPa


def liquid(T: ArrayLike, p: ArrayLike) -> Liquid:
    """Return water at T in K and p in MPa, which are broadcast to the shape (states,).

    The density is found by Newton's method from the dense side.
    """
    T, p = as_arrays(T, p)
    rho, slope = np.empty_like(T), np.empty_like(T)
    for start in range(0, len(T), _BLOCK):
        block = slice(start, start + _BLOCK)
        rho[block], slope[block] = _solve_density(T[block], p[block])
    return Liquid(T, p, rho, 1 / (rho * slope))


def liquid_at_density(T: Array, rho: Array) -> Liquid:
    """Return water at T in K and ρ in kg/m³, of shape (states,). This needs no iteration."""
    p, slope = np.empty_like(T), np.empty_like(T)
    for start in range(0, len(T), _BLOCK):
        block = slice(start, start + _BLOCK)
        p[block], slope[block] = Isotherms(T[block]).pressure(rho[block])
    return Liquid(T, p, rho, 1 / (rho * slope))


def density(T: ArrayLike, p: ArrayLike) -> Array:
    """Return the density in kg/m³, with shape (states,), for T in K and p in MPa."""
    return liquid(T, p).rho


def _solve_density(T: Array, p: Array) -> tuple[Array, Array]:
    """Return ρ in kg/m³ and ∂p/∂ρ, each of shape (states,). The density is NaN if no liquid exists."""
    isotherms = Isotherms(T)
    _, *curve = _saturation_curve()
    node = np.nan_to_num((_NODES[0] - np.sqrt(TC - T)) / (_NODES[0] - _NODES[1])).round().astype(np.intp)
    p0, rho0, K0 = (column.take(node, mode="clip") for column in curve)
    # Murnaghan's equation from the saturated liquid, as the starting value.
    rho = rho0 * np.maximum(1 + 7.5 * (p - p0) / K0, 0.7) ** (1 / 7.5)
    for _ in range(60):
        pressure, slope = isotherms.pressure(rho)
        step = (p - pressure) / slope
        rho += step
        if not np.any(np.abs(step) > 1e-11 * rho):
            break
    found = (np.abs(step) <= 1e-9 * rho) & (slope > 0) & (rho > RHO_C)
    return np.where(found, rho, np.nan), slope


@cache
def _saturation_curve() -> tuple[Array, Array, Array, Array]:
    """Return T, p, liquid density and bulk modulus where both phases have one pressure and Gibbs energy."""
    T = TC - _NODES**2
    isotherms = Isotherms(T)
    delta = np.array(approximate_saturated_densities(T)) / RHO_C
    for _ in range(6):
        phi, first, second = np.stack([isotherms.residual(phase) for phase in delta], axis=1)
        J, K = delta * (1 + first), first + phi + np.log(delta)
        dJ = 1 + 2 * first + second
        dK = dJ / delta
        delta += ((K[1] - K[0]) * dJ[::-1] - (J[1] - J[0]) * dK[::-1]) / (dJ[1] * dK[0] - dJ[0] * dK[1])
    rho = delta * RHO_C
    return T, isotherms.pressure(rho[1])[0], rho[0], rho[0] * isotherms.pressure(rho[0])[1]


@cache
def _log_saturation_pressure() -> CubicSpline:
    T, p, _, _ = _saturation_curve()
    return CubicSpline(T, np.log(p), extrapolate=False)


def saturation_pressure(T: ArrayLike) -> Array:
    """Return the vapour pressure of pure water in MPa, for T in K of any shape."""
    return np.exp(_log_saturation_pressure()(np.asarray(T, dtype=float)))


class Fault(NamedTuple):
    bad: Array
    cause: str
    remedy: str
    column: str


def not_liquid(T: Array, p: Array, ion_molality: Array) -> Iterator[Fault]:
    """Yield each way in which some of these states are no liquid that is known.

    T is in K, p in MPa and the total molality of the ions in mol/kg, each with shape (states,).
    """
    low, high = T_LIMITS
    if (bad := T < low).any():
        cause = f"the temperature is below {low:g} K, where the equations for water end"
        yield Fault(bad, cause, "If it is in °C, write it like 25C, or t/°C in a header.", "T_K")
    if (bad := T > high).any():
        cause = f"the temperature is outside the range of liquid water, {low:g} to {high:g} K"
        yield Fault(bad, cause, "Check its unit.", "T_K")
    if (bad := (p <= 0) | (p > P_LIMIT)).any():
        yield Fault(bad, f"the pressure is not between 0 and {P_LIMIT:g} MPa", "Check its unit.", "p_MPa")
    lowering = np.exp(-_LARGEST_OSMOTIC_COEFFICIENT * ion_molality.clip(0) / WATER_MOLALITY)
    if (bad := (p > ONE_ATMOSPHERE * 1.001) & (p < 0.98 * lowering * saturation_pressure(T))).any():
        cause = "the pressure is below the saturation pressure, so the solution would be steam"
        yield Fault(bad, cause, "Check the unit, or write 'sat' for the saturation pressure.", "p_MPa")


def at_least_saturation(T: Array, p: Array) -> tuple[Array, Array]:
    """Return the pressure in MPa raised to saturation where it is lower, and a mask of those states.

    T is in K. All the arrays have the shape (states,).
    """
    p_sat = saturation_pressure(T)
    return np.where(p < p_sat, p_sat, p), p < p_sat * (1 - 1e-6)


def liquid_pressure(
    T: Array, p: Array, ion_molality: Array, rows: Array, file: object = ""
) -> tuple[Array, Array]:
    """Raise the pressures as `at_least_saturation` does, and refuse any state that is not liquid.

    The arguments are as for `not_liquid`. `rows` has each state's row number, for the message.
    """
    for bad, cause, remedy, column in not_liquid(T, p, ion_molality):
        state = f"at {T[bad][0]:g} K and {p[bad][0]:g} MPa".removesuffix(" and nan MPa")
        raise InputError(f"{state} {cause}", remedy, file=file, rows=rows[bad], column=column)
    return at_least_saturation(T, p)


def viscosity(state: Liquid) -> Array:
    """Return the dynamic viscosity in mPa s, by the IAPWS formulation of 2008.

    Its critical enhancement is left out, as it matters only within 2 K of the critical point.
    """
    from iapws import _Viscosity

    distinct, place = np.unique(np.column_stack([state.rho, state.T]), axis=0, return_inverse=True)
    return 1000 * np.array([_Viscosity(rho, T) for rho, T in distinct.tolist()])[place.ravel()]


def expansivity(state: Liquid) -> Array:
    """Return ∂ln V/∂T at constant pressure, in 1/K."""
    step = 1e-3
    warmer, colder = (liquid_at_density(state.T + own, state.rho).p for own in (step, -step))
    return state.kappa * (warmer - colder) / (2 * step)


def gibbs_energy(state: Liquid) -> Jet:
    """Return water's Gibbs energy in J/g, on the IAPWS-95 reference, with its derivatives in T and p."""
    T, volume, alpha = state.T, 1000 / state.rho, expansivity(state)
    tau, phi = TC / T, helmholtz(T, state.rho)
    heat_capacity = -R_SPECIFIC * tau**2 * phi.dxx + T * volume * alpha**2 / state.kappa
    entropy, energy = R_SPECIFIC * (tau * phi.dx - phi.value), R_SPECIFIC * T * phi.value + state.p * volume
    return Jet(energy, -entropy, -heat_capacity / T, volume, volume * alpha, -volume * state.kappa)


def thermal_properties(state: Liquid) -> tuple[Array, Array, Array]:
    """Return the enthalpy in J/g, and the entropy and isobaric heat capacity in J/(g K).

    They are on the reference state of IAPWS-95.
    """
    g = gibbs_energy(state)
    return g.value - state.T * g.dx, -g.dx, -state.T * g.dxx


def speed_of_sound(G: Jet, grams: Array | float) -> Array:
    """Return the speed of sound in m/s, with shape (states,), from the Gibbs energy in J of so many grams."""
    isentropic = G.dxy**2 / G.dxx - G.dyy  # −∂V/∂p at constant entropy
    return G.dy * np.sqrt(1000 / grams / np.where(isentropic > 0, isentropic, np.nan))
