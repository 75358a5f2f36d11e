"""What the models of volume share. They are fitted in density, where the errors arise."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from workbench.chemistry import scales
from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.models.base import Bounds, BuiltInModel, Values, observed

DENSITY, APPARENT_VOLUME = "rho_kg_m3", "Vphi_cm3_mol"
COMPRESSIBILITY, EXPANSIVITY = "compressibility_per_MPa", "expansivity_per_K"
_MISFIT_CHANGES_OVER = {"T_K": 30.0, "p_MPa": 50.0}  # K and MPa, as in the fit's model of it


class VolumetricModel(BuiltInModel):
    inputs: tuple[str, ...] = ("T_K", "p_MPa", "m_mol_kg")
    quantities: tuple[str, ...] = (DENSITY,)
    smooth_curve: ClassVar[tuple[str, int] | None] = (APPARENT_VOLUME, 0)

    def molality_and_molar_mass(self, states: States) -> tuple[Array, Array | float]:
        """Return the total molality in mol/kg, with shape (states,), and the mean molar mass in g/mol."""
        return states["m_mol_kg"], self.salt.molar_mass

    def to_density(self, Vphi: Array, states: States) -> Array:
        """Convert φV in cm³/mol to densities in kg/m³, with shape (states,)."""
        return scales.density_from_apparent_volume(
            Vphi, *self.molality_and_molar_mass(states), states.water.rho
        )

    def to_apparent_volume(self, rho: Array, states: States) -> Array:
        """Convert densities in kg/m³ to φV in cm³/mol, with shape (states,)."""
        return scales.apparent_volume(rho, *self.molality_and_molar_mass(states), states.water.rho)

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        if DENSITY not in bounds:
            return {}
        low, high = bounds[DENSITY]
        return {
            APPARENT_VOLUME: (self.to_apparent_volume(high, states), self.to_apparent_volume(low, states))
        }

    def rough_level(self, states: States, quantity: str, medians: Mapping[str, float]) -> Array:
        if quantity == DENSITY:
            return self.to_density(states.full(0.25) * self.molality_and_molar_mass(states)[1], states)
        return super().rough_level(states, quantity, medians)

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        derivatives = {EXPANSIVITY: ("T_K", "temperature"), COMPRESSIBILITY: ("p_MPa", "pressure")}
        return {
            column: f"all its data are at one {word}"
            for column, (name, word) in derivatives.items()
            if name in constant
        }

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        if DENSITY not in sizes:
            return {}
        volume = (
            multiples[DENSITY] * self.error_terms(states, APPARENT_VOLUME, predicted[APPARENT_VOLUME]).misfit
        )
        relative = sizes[DENSITY] / predicted[DENSITY]
        return {name: volume for name in predicted if name.endswith("_cm3_mol")} | {
            EXPANSIVITY: relative / _MISFIT_CHANGES_OVER["T_K"],
            COMPRESSIBILITY: relative / _MISFIT_CHANGES_OVER["p_MPa"],
        }

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        if quantity != DENSITY:
            return super().other_views(values, states, quantity)
        measured = self.to_apparent_volume(states["measured"], states)
        return {APPARENT_VOLUME: (measured, self.value(values, states, APPARENT_VOLUME))}


class LinearVolumeModel(VolumetricModel):
    """A model whose apparent molar properties are linear in its parameters."""

    linear = True

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        """Return A, of shape (states, parameters), and c, such that the quantity is c + Aθ.

        It is never asked for the density, which is not linear.
        """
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
        of_water = 1000 * measured**2 / states.water.rho / (1000 + m * M)
        return A * slope[:, None], 2 * measured + slope * c - of_water

    def prior_points(self, grid: States) -> list[tuple[str, States]]:
        # The density of pure water says nothing of V°, which would then drift to suit concentrated solutions.
        return [(APPARENT_VOLUME if name == DENSITY else name, at) for name, at in super().prior_points(grid)]

    def observe(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        if APPARENT_VOLUME not in table:
            return super().observe(table)
        # V° is no density: at m = 0 it is fitted as it stands.
        standard = (table["m_mol_kg"] == 0) & table[APPARENT_VOLUME].notna()
        if not standard.any():
            return super().observe(table)
        densities = table.assign(**{DENSITY: table[DENSITY].mask(standard)})
        return [*super().observe(densities), observed(table[standard], APPARENT_VOLUME)]


def stack_terms(groups: list[tuple[Array, Array]]) -> Array:
    """Return a design matrix of shape (states, parameters), from pairs of a factor and a basis.

    Each factor has the shape (states,), and each basis has a row for each of its parameters.
    """
    rows = np.empty((sum(len(basis) for _, basis in groups), groups[0][1].shape[1]))
    start = 0
    for factor, basis in groups:
        np.multiply(factor, basis, out=rows[start : start + len(basis)])
        start += len(basis)
    return rows.T


def squared_norms(columns: Array) -> Array:
    """Return the sum of squares over the causes, for an array of shape (causes, states)."""
    return np.einsum("ij,ij->j", columns, columns)


def bulk_properties(
    grams: Array, volume: Array, in_T: Array, in_p: Array, molar: dict[str, Array]
) -> dict[str, Array]:
    """Return the bulk properties of solutions, each of which holds 1 kg of water.

    `volume` is in cm³, and `in_T` and `in_p` are its derivatives per K and per MPa. `molar` has columns in
    cm³/mol, which are passed on. All have the shape (states,).
    """
    return {
        DENSITY: 1000 * grams / volume,
        **molar,
        COMPRESSIBILITY: -in_p / volume,
        EXPANSIVITY: in_T / volume,
    }


def bulk_variances(
    share: Array, moves: Array, in_T: Array, in_p: Array, predicted: dict[str, Array]
) -> dict[str, Array]:
    """Return the variances of the density and its derivatives.

    `moves`, `in_T` and `in_p` have the shape (causes, states). They are the changes in φV and in its slopes
    that each independent cause of uncertainty makes.

    `share` is m over the volume.
    """
    return {
        DENSITY: (share * predicted[DENSITY]) ** 2 * squared_norms(moves),
        COMPRESSIBILITY: share**2 * squared_norms(in_p + predicted[COMPRESSIBILITY] * moves),
        EXPANSIVITY: share**2 * squared_norms(in_T - predicted[EXPANSIVITY] * moves),
    }
