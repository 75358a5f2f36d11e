"""What every model shares that is one Gibbs function of one salt."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.debye_huckel import osmotic_slope
from workbench.chemistry.jet import Jet
from workbench.chemistry.states import States
from workbench.measurements.water_activity import water_bounds, water_errors, water_properties
from workbench.models.base import Bounds, Values
from workbench.models.gibbs.function import Gibbs, Terms
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY, LinearVolumeModel

# The properties of `Gibbs` that are linear in the parameters, by column
_LINEAR = {
    "osmotic": "osmotic",
    "ln_gamma": "ln_gamma",
    "Lphi_J_mol": "relative_enthalpy",
    "Hdil_J_mol": "enthalpy_of_dilution",
    "Cpphi_J_K_mol": "apparent_heat_capacity",
    APPARENT_VOLUME: "apparent_volume",
}
_STEP = 1e-2  # of a standard deviation, by which a parameter is moved to see what moves with it
_BLOCK = 512  # states at a time, where each has a row for every parameter


class GibbsModel(LinearVolumeModel):
    """A subclass gives its `equation_at` some states, and its `columns_of` the Gibbs function there."""

    def equation_at(self, states: States) -> Terms:
        raise NotImplementedError

    def columns_of(self, gibbs: Gibbs, values: Values) -> dict[str, Array]:
        raise NotImplementedError

    def limiting_slope(self, states: States) -> Jet:
        permittivity = self.conventions.permittivity
        return states.once(("A_phi jet", permittivity), lambda: osmotic_slope(states.water, permittivity))

    def _terms_at(self, states: States) -> Terms:
        return states.conditions.once(self, lambda: self.equation_at(states), by_state=True)

    def gibbs(self, values: Values, states: States, moves: Array | None = None) -> Gibbs:
        """Return the Gibbs function at these values.

        `moves` has changes of the parameters, with shape (moves, parameters). If it is given, each property
        has a first row at the values themselves and then a row for each change.
        """
        weights = np.append(self.vector(values), 1.0)
        if moves is not None:
            weights = weights + np.pad(moves, ((1, 0), (0, 1)))
        return Gibbs(self.salt, self._terms_at(states), states, weights)

    def gibbs_by_term(self, states: States) -> Gibbs:
        """Return the Gibbs energy with a row for each parameter's term, and one for the fixed terms."""
        return Gibbs(self.salt, self._terms_at(states), states, np.eye(len(self.names) + 1))

    def linear_property(self, gibbs: Gibbs, quantity: str) -> Array:
        return getattr(gibbs, _LINEAR[quantity])

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        def compute() -> Array:
            if states.size <= _BLOCK:
                return self.linear_property(self.gibbs_by_term(states), quantity)
            blocks = (states.take(slice(start, start + _BLOCK)) for start in range(0, states.size, _BLOCK))
            return np.hstack([self.linear_property(self.gibbs_by_term(block), quantity) for block in blocks])

        rows = states.once((self, quantity), compute, by_state=True)
        return rows[:-1].T, rows[-1]

    def value(self, values: Values, states: States, quantity: str) -> Array:
        if quantity == DENSITY:
            return super().value(values, states, quantity)
        return self.linear_property(self.gibbs(values, states), quantity)

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        return self.columns_of(self.gibbs(values, states), values)

    def activities(self, gibbs: Gibbs) -> dict[str, Array]:
        """Return the columns that the excess function gives alone."""
        found = {name: self.linear_property(gibbs, name) for name in ("osmotic", "ln_gamma", "Lphi_J_mol")}
        return found | water_properties(gibbs.states, gibbs.osmotic, self.salt.nu * gibbs.m)

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        variances = {name: states.full(0.0) for name in predicted}
        for block in (slice(start, start + _BLOCK) for start in range(0, states.size, _BLOCK)):
            own = states if states.size <= _BLOCK else states.take(block)
            with np.errstate(invalid="ignore"):
                for name, rows in self.columns_of(self.gibbs(values, own, _STEP * root.T), values).items():
                    if rows.ndim > 1:
                        variances[name][block] = np.sum((rows[1:] - rows[0]) ** 2, axis=0) / _STEP**2
        return variances

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        of_water = water_bounds(states, bounds["osmotic"], self.salt.nu * states["m_mol_kg"])
        return of_water | super().derived_bounds(bounds, states)

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        derived = water_errors(states, sizes["osmotic"], self.salt.nu * states["m_mol_kg"], predicted)
        derived |= {"Cp0_J_K_mol": sizes["Cpphi_J_K_mol"]} if "Cpphi_J_K_mol" in sizes else {}
        return derived | super().derived_misfit(multiples, sizes, states, predicted)
