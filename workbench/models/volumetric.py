"""What the models of one salt's volume share. They are fitted in density, where the errors arise."""

import numpy as np
import pandas as pd

from workbench.chemistry import scales
from workbench.chemistry.constants import Array
from workbench.models.base import Bounds, Model, Values, observed
from workbench.models.states import States

DENSITY, APPARENT_VOLUME = "rho_kg_m3", "Vphi_cm3_mol"


class VolumetricModel(Model):
    inputs = ("T_K", "p_MPa", "m_mol_kg")
    quantities: tuple[str, ...] = (DENSITY,)
    smooth_curve = (APPARENT_VOLUME, 0)

    def to_density(self, Vphi: Array, states: States) -> Array:
        return scales.density_from_apparent_volume(
            Vphi, states["m_mol_kg"], self.salt.molar_mass, states.water.rho
        )

    def to_apparent_volume(self, rho: Array, states: States) -> Array:
        return scales.apparent_volume(rho, states["m_mol_kg"], self.salt.molar_mass, states.water.rho)

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        if DENSITY not in bounds:
            return {}
        low, high = bounds[DENSITY]
        return {
            APPARENT_VOLUME: (self.to_apparent_volume(high, states), self.to_apparent_volume(low, states))
        }

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        if quantity != DENSITY:
            return {}
        measured = self.to_apparent_volume(states["measured"], states)
        return {APPARENT_VOLUME: (measured, self.value(values, states, APPARENT_VOLUME))}


class LinearVolumeModel(VolumetricModel):
    """A model whose apparent molar properties are linear in its parameters."""

    linear = True

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        """A and c such that the quantity is c + Aθ; never asked for density."""
        raise NotImplementedError

    def value(self, values: Values, states: States, quantity: str) -> Array:
        if quantity == DENSITY:
            return self.to_density(self.value(values, states, APPARENT_VOLUME), states)
        A, c = self.terms(states, quantity)
        return c + A @ self.vector(values)

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        if quantity != DENSITY:
            return self.terms(states, quantity)[0]
        A, c = self.terms(states, APPARENT_VOLUME)
        rho = self.to_density(c + A @ self.vector(values), states)
        return A * scales.density_per_apparent_volume(rho, states["m_mol_kg"], self.salt.molar_mass)[:, None]

    def design(self, states: States, quantity: str, measured: Array) -> tuple[Array, Array]:
        if quantity != DENSITY:
            return self.terms(states, quantity)
        # 1/ρ is linear in φV, and ρ²(1/ρ_model − 1/ρ) is the residual to a part in Δρ/ρ.
        A, c = self.terms(states, APPARENT_VOLUME)
        m, M = states["m_mol_kg"], self.salt.molar_mass
        slope = scales.density_per_apparent_volume(measured, m, M)
        return A * slope[:, None], 2 * measured + slope * c - 1000 * measured**2 / states.water.rho / (
            1000 + m * M
        )

    def prior_points(self, grid: States) -> list[tuple[str, States]]:
        # Densities say nothing of V°, which would otherwise drift to suit concentrated solutions.
        return [*super().prior_points(grid), (APPARENT_VOLUME, grid.take(grid["m_mol_kg"] == 0))]

    def observe(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        if APPARENT_VOLUME not in table:
            return super().observe(table)
        # V° is no density: at m = 0 it is fitted as it stands.
        standard = (table["m_mol_kg"] == 0) & table[APPARENT_VOLUME].notna()
        densities = table.assign(**{DENSITY: table[DENSITY].mask(standard)})
        return [*super().observe(densities), observed(table[standard], APPARENT_VOLUME)]


def stack_terms(groups: list[tuple[Array, Array]]) -> Array:
    """A design matrix from (factor, basis) pairs; each basis has a row per parameter."""
    return np.concatenate([factor * basis for factor, basis in groups]).T
