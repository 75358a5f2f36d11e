"""Mixed solutions at given temperatures: their activities, and their saturation with solids."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.solids import Solid
from workbench.equilibrium.saturation import Activities
from workbench.models.activity.excess import Coefficients, IonSystem, ln_K_name


@dataclass(frozen=True)
class Brine:
    """Solutions at given T and p. Each coefficient is a number or has the shape (states,)."""

    system: IonSystem
    coefficients: Coefficients
    alphas: Mapping[str, tuple[float, float]]
    A_phi: Array | float | None
    etheta: bool
    unpaired: Array | None = None  # a row for each ion: what the solutions hold beside their salts

    def activities(self, salts: Array) -> Activities:
        """Return the activities, for molalities in mol/kg of shape (salts, ..., states)."""
        ions = np.tensordot(self.system.stoichiometry.T, salts, 1)
        if self.unpaired is not None:
            ions = np.maximum(ions + np.expand_dims(self.unpaired, tuple(range(1, ions.ndim - 1))), 0)
        G, ln_gamma = self.system.excess(ions, self.coefficients, self.alphas, self.A_phi, self.etheta)
        return Activities(ions, ln_gamma, (ions * ln_gamma).sum(axis=0) - G)

    def mean_ln_gamma(self, activities: Activities) -> Array:
        """Return ln γ± of each salt, with shape (salts, states)."""
        nu = self.system.stoichiometry
        return nu / nu.sum(axis=1, keepdims=True) @ activities.ln_gamma

    def ln_saturation(self, solid: Solid, activities: Activities) -> Array:
        """Return ln(ion activity product / K), which is zero at saturation."""
        nu = self.system.ions_of_solid(solid)
        ln_activity = np.log(np.maximum(activities.ions[nu > 0], 1e-300)) + activities.ln_gamma[nu > 0]
        ln_K = self.coefficients.get(ln_K_name(solid), 0.0)
        return np.tensordot(nu[nu > 0], ln_activity, 1) + solid.waters * activities.ln_water - ln_K
