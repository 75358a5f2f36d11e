"""Safarov's equation of state, p = Aρ² + Bρ⁸ + Cρ¹², with ρ in g/cm³."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.interpolate import PchipInterpolator

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.models.base import Values
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY, VolumetricModel, stack_terms
from workbench.schema import Schema

_T_POWERS = {"a": (1, 2), "b": (0, 1), "c": (0, 1)}
_RHO_POWERS = np.array([2, 8, 12])
# A share of the density; a smooth curve through the measured molalities is itself good to 1e-3.
_TRUSTED_DEPARTURE = 2e-3
_MOST_MOLALITIES_TO_CHECK = 12


class Conventions(Schema):
    molalities: list[float] = Field(default_factory=list)  # where the quintic is pinned by data


def _basis(states: States) -> list[Array]:
    """Return the factors of a_ij, b_ij and c_ij in eq. 2."""
    m_powers = states["m_mol_kg"] ** np.arange(6)[:, None]
    return [np.concatenate([states["T_K"] ** i * m_powers for i in powers]) for powers in _T_POWERS.values()]


def liquid_root(A: Array, B: Array, C: Array, p: Array, start: Array) -> Array:
    """Return the liquid density in g/cm³, by Newton's method from the densities in `start`.

    A, B and C give p in MPa, and every array has the shape (states,). The result is NaN where p does not rise
    with ρ, since no liquid exists there.
    """
    rho = start.copy()
    for _ in range(60):
        rho6 = rho**6
        slope = rho * (2 * A + rho6 * (8 * B + 12 * C * rho**4))
        step = (p - rho**2 * (A + rho6 * (B + C * rho**4))) / np.abs(slope)
        rho = np.clip(rho + np.clip(step, -0.03, 0.03), 0.5 * start, 1.5 * start)
        if not np.any(np.abs(step) > 1e-12):
            break
    return np.where((np.abs(step) < 1e-9) & (slope > 0), rho, np.nan)


class SafarovEos(VolumetricModel):
    name = "safarov-eos"
    description = "Safarov's equation of state, solved for the liquid density"
    equation = "p = Aρ² + Bρ⁸ + Cρ¹², where A, B and C are polynomials in T and m"
    reference = "Safarov's equation of state"
    conventions_schema = Conventions

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        molalities = sorted({*conventions.get("molalities", []), *table["m_mol_kg"]})
        return cls(
            solutes,
            conventions | {"molalities": molalities if len(molalities) <= _MOST_MOLALITIES_TO_CHECK else []},
        )

    def initial_values(self) -> dict[str, float]:
        return dict.fromkeys(
            [f"{k}{i}{j}" for k, powers in _T_POWERS.items() for i in powers for j in range(6)], 0.0
        )

    def _abc(self, values: Values, basis: list[Array]) -> list[Array]:
        """Return A, B and C with shape (states,), from three bases of shape (12, states)."""
        return [row @ factors for row, factors in zip(self.vector(values).reshape(3, 12), basis, strict=True)]

    def _root(self, values: Values, states: States) -> Array:
        A, B, C = self._abc(values, _basis(states))
        # A rough φV, a quarter of the molar mass, is near enough to pick the liquid among the roots.
        start = self.to_density(states.full(self.salt.molar_mass / 4), states) / 1000
        return liquid_root(A, B, C, states["p_MPa"], start)

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        rho = 1000 * self._root(values, states)
        return {DENSITY: rho, APPARENT_VOLUME: self.to_apparent_volume(rho, states)}

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        """Return ∂ρ/∂θ = −(∂p/∂θ)/(∂p/∂ρ)."""
        rho, basis = self._root(values, states), _basis(states)
        powers = rho ** _RHO_POWERS[:, None]
        slope = (_RHO_POWERS[:, None] * np.array(self._abc(values, basis)) * powers).sum(axis=0) / rho
        return stack_terms(list(zip(-1000 * powers / slope, basis, strict=True)))

    def starting_values(self, states: States) -> dict[str, float]:
        """Return the least-squares solution for the pressure, which is linear in the coefficients.

        Extra points along a rough isotherm keep ∂p/∂ρ positive.
        """
        rho, basis = states["measured"] / 1000, _basis(states)
        rows, targets = [], []
        for squeeze, weight in ((0.0, 1.0), (0.01, 0.02), (-0.01, 0.02)):
            powers = (rho * (1 + squeeze)) ** _RHO_POWERS[:, None]
            rows.append(weight * stack_terms(list(zip(powers, basis, strict=True))))
            targets.append(
                weight
                * (states["p_MPa"] + squeeze * (rho * 1000 / states.water.rho) ** 2 / states.water.kappa)
            )
        A = np.vstack(rows)
        scale = np.maximum(np.linalg.norm(A, axis=0), 1e-300)
        solution = np.linalg.lstsq(A / scale, np.concatenate(targets), rcond=1e-11)[0] / scale
        return dict(zip(self.names, solution, strict=True))

    def untrusted(self, values: Values, states: States) -> tuple[Array, str]:
        """Return where the quintic in m leaves a smooth curve through its values at measured molalities."""
        nodes, m = np.array(self.conventions.molalities), states["m_mol_kg"]
        rho = self._root(values, states)
        bad = np.isnan(rho)
        if len(nodes) > 1:
            at_nodes = np.array([self._root(values, _at_molality(states, node)) for node in nodes])
            curves = PchipInterpolator(nodes, np.nan_to_num(at_nodes))
            piece = np.clip(np.searchsorted(nodes, m) - 1, 0, len(nodes) - 2)
            smooth = np.polynomial.polynomial.polyval(
                m - nodes[piece], curves.c[::-1, piece, np.arange(len(m))], False
            )
            bad |= np.abs(rho - smooth) > _TRUSTED_DEPARTURE * smooth
        pinned = f" ({', '.join(f'{node:g}' for node in nodes)} mol/kg)" if len(nodes) else ""
        return (
            bad,
            "Safarov's equation is not reliable here: it does not interpolate between the measured "
            f"molalities{pinned}",
        )


def _at_molality(states: States, m: float) -> States:
    moved = States(states | {"m_mol_kg": states.full(m)})
    moved.water = states.water
    return moved
