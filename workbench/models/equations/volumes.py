"""A density and an apparent molar volume are one measurement, so an equation for either gives both."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from workbench.chemistry import scales
from workbench.chemistry.constants import Array
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.measurements.errors import ErrorTerms
from workbench.measurements.kinds import typical_errors
from workbench.models.base import Bounds
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY

_STATE = {"T_K", "p_MPa", "m_mol_kg"}


@dataclass(frozen=True)
class DensityAndVolume:
    """Converts from the `quantity` that an equation predicts to the `other` of the two."""

    quantity: str
    molar_mass: float  # of the salt, in g/mol

    @classmethod
    def of(cls, solutes: list[str], inputs: tuple[str, ...], quantity: str) -> Self | None:
        """Return the conversion, if the equation is for one of the two and the state is known."""
        if quantity in (DENSITY, APPARENT_VOLUME) and len(solutes) == 1 and _STATE <= set(inputs):
            return cls(quantity, solute(solutes[0]).molar_mass)
        return None

    @property
    def other(self) -> str:
        return APPARENT_VOLUME if self.quantity == DENSITY else DENSITY

    def convert(self, values: Array, states: States) -> Array:
        """Convert densities in kg/m³ to φV in cm³/mol, or the reverse. Both have the shape (states,)."""
        formula = scales.apparent_volume if self.quantity == DENSITY else scales.density_from_apparent_volume
        with np.errstate(all="ignore"):
            return formula(values, states["m_mol_kg"], self.molar_mass, states.water.rho)

    def completed(self, predicted: dict[str, Array], states: States) -> dict[str, Array]:
        """Return the predicted columns, each of shape (states,), with the other quantity added."""
        return predicted | {self.other: self.convert(predicted[self.quantity], states)}

    def other_uncertainty(
        self, u: dict[str, Array], states: States, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        """Return the other quantity's standard uncertainty, in its unit and with shape (states,)."""
        slope = -scales.density_per_apparent_volume(predicted[DENSITY], states["m_mol_kg"], self.molar_mass)
        factor = 1 / np.where(slope > 0, slope, np.nan) if self.quantity == DENSITY else slope
        return {self.other: factor * u[self.quantity]}

    def other_bounds(self, bounds: Bounds, states: States) -> Bounds:
        low, high = bounds[self.quantity]  # the one falls as the other rises
        return {self.other: (self.convert(high, states), self.convert(low, states))}

    def error_terms(self, states: States, quantity: str, level: Array) -> ErrorTerms:
        """Return the typical errors, for values of shape (states,) in the quantity's unit.

        The errors of φV arise in a density, so they are large in dilute solution.
        """
        errors = typical_errors(states, quantity, level)
        if quantity != APPARENT_VOLUME:
            return errors
        # At m = 0 the value is a V°, which was extrapolated from solutions of about 1 mol/kg.
        m = np.where(states["m_mol_kg"] > 0, states["m_mol_kg"], 1.0)
        solutions = States(states | {"m_mol_kg": m})
        solutions.water = states.water
        rho = scales.density_from_apparent_volume(level, m, self.molar_mass, states.water.rho)
        slope = np.abs(scales.density_per_apparent_volume(rho, m, self.molar_mass))
        of_density = typical_errors(solutions, DENSITY, rho).times(1 / slope)
        return replace(of_density, prior=errors.prior, retired={}, scale_percent=0.0)
