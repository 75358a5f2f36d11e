"""Mixed solutions at given temperatures: activities, and the compositions at which solids saturate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import WATER_MOLALITY, Array
from workbench.chemistry.solids import ICE, Solid
from workbench.models.pitzer_excess import Coefficients, IonSystem, ln_K_name

# Amounts tried, in mol/kg, to bracket the first saturation.
_AMOUNTS = np.concatenate(
    [np.geomspace(1e-9, 0.3, 8), np.linspace(0.7, 8, 14), np.linspace(9, 24, 16), np.geomspace(27, 60, 5)]
)


@dataclass(frozen=True)
class Activities:
    ions: Array  # molalities, a row per ion
    ln_gamma: Array
    excess_osmotic: Array  # (φ − 1) Σm

    @property
    def ln_water(self) -> Array:
        return -(self.ions.sum(axis=0) + self.excess_osmotic) / WATER_MOLALITY

    @property
    def osmotic(self) -> Array:
        total = self.ions.sum(axis=0)
        return 1 + self.excess_osmotic / np.where(total > 0, total, 1.0)


@dataclass(frozen=True)
class Brine:
    """Coefficients are numbers, or arrays along the last axis of the molalities."""

    system: IonSystem
    coefficients: Coefficients
    alphas: Mapping[str, tuple[float, float]]
    A_phi: Array | float | None
    etheta: bool

    def activities(self, salts: Array) -> Activities:
        """`salts` has the molality of each salt along its first axis."""
        ions = np.tensordot(self.system.stoichiometry.T, salts, 1)
        G, ln_gamma = self.system.excess(ions, self.coefficients, self.alphas, self.A_phi, self.etheta)
        return Activities(ions, ln_gamma, (ions * ln_gamma).sum(axis=0) - G)

    def ln_saturation(self, solid: Solid, activities: Activities) -> Array:
        """ln(ion activity product / K): zero at saturation."""
        nu = self.system.ions_of_solid(solid)
        ln_activity = np.log(np.maximum(activities.ions[nu > 0], 1e-300)) + activities.ln_gamma[nu > 0]
        ln_K = self.coefficients.get(ln_K_name(solid), 0.0)
        return np.tensordot(nu[nu > 0], ln_activity, 1) + solid.waters * activities.ln_water - ln_K

    def ln_saturation_of(self, solids: list[Solid], names: Array, salts: Array) -> Array:
        """In each solution, of the solid that `names` gives for it."""
        activities = self.activities(salts)
        ratio = np.full(salts.shape[1:], np.nan)
        for solid in solids:
            if (own := names == solid.formula).any():
                ratio = np.where(own, self.ln_saturation(solid, activities), ratio)
        return ratio

    def saturate(self, solids: list[Solid], start: Array, direction: Array) -> Array:
        """How much of `direction` to add to `start` (a row per salt) until the first of the solids saturates.

        NaN where none does, or only after the water activity has stopped falling, where no liquid is stable.
        """

        def nearest(activities: Activities) -> Array:
            ratio = np.max([self.ln_saturation(solid, activities) for solid in solids], axis=0)
            return -ratio if solids == [ICE] else ratio  # salt melts it

        scan = self.activities(start[:, None] + direction[:, None] * _AMOUNTS[:, None])
        excess = nearest(scan)
        upper = np.argmax(excess > 0, axis=0)
        columns = np.arange(excess.shape[1])
        from_water = ~start.any(axis=0)  # with other salts present, the water activity need not fall
        unstable = np.cumsum(np.diff(scan.ln_water, axis=0, prepend=1.0) > 0, axis=0)[upper - 1, columns] > 0
        found = (upper > 0) & ~(unstable & from_water)
        upper = np.maximum(upper, 1)
        bracket = [
            (np.log(_AMOUNTS[k]), np.where(found, excess[k, columns], sign))
            for k, sign in ((upper - 1, -1.0), (upper, 1.0))
        ]
        root = _refine(
            lambda t: np.where(found, nearest(self.activities(start + direction * np.exp(t))), 0.0), *bracket
        )
        return np.where(found, np.exp(root), np.nan)


def _refine(f: Callable[[Array], Array], low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
    """Anderson and Björck's false position, on many brackets at once."""
    (a, fa), (b, fb) = low, high
    for _ in range(60):
        c = b - fb * (b - a) / np.where(fb == fa, 1.0, fb - fa)
        fc = f(c)
        if np.all(np.abs(fc) < 1e-10):
            break
        shrink = 1 - fc / np.where(fb == 0, 1.0, fb)
        crossed = fc * fb < 0
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(shrink > 0, shrink, 0.5))
        b, fb = c, fc
    return c
