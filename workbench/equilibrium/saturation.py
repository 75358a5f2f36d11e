"""The compositions at which solids saturate, for any model that gives activities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import WATER_MOLALITY, Array, Values
from workbench.chemistry.solids import ICE, Solid
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States

SATURATION = "ln_saturation"
ABSENT = -600.0  # ln(product / K) is lower than this only where an ion of the solid is absent
# Amounts tried, in mol/kg, to bracket the first saturation.
_AMOUNTS = np.concatenate(
    [np.geomspace(1e-9, 0.3, 8), np.linspace(0.7, 8, 14), np.linspace(9, 24, 16), np.geomspace(27, 60, 5)]
)


@dataclass(frozen=True)
class Activities:
    """The activities in some solutions. The first two fields have the shape (ions, ..., states)."""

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


class Solution(Protocol):
    """Solutions of any composition, at given temperatures and pressures."""

    def activities(self, salts: Array) -> Activities:
        """Return the activities, for molalities in mol/kg of shape (salts, ..., states)."""

    def mean_ln_gamma(self, activities: Activities) -> Array:
        """Return ln γ± of each salt, with shape (salts, states)."""

    def ln_saturation(self, solid: Solid, activities: Activities) -> Array:
        """Return ln(ion activity product / K), which is zero at saturation."""


class SaltModel(Protocol):
    """What an equilibrium needs from a model."""

    solutes: list[str]
    solids: Sequence[Solid]

    def brine(self, values: Values, states: States) -> Solution:
        """Return the solutions at the temperatures and pressures of these states."""

    def value(self, values: Values, states: States, quantity: str) -> Array:
        """Return one quantity, as `Model.value` does."""

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        """Return the derivatives of a quantity, with the shape (states, parameters)."""


def ln_saturation_of(brine: Solution, solids: Sequence[Solid], names: Array, salts: Array) -> Array:
    """Return ln(IAP/K) in each solution, of the solid that `names` gives for it.

    `names` has the shape (states,), and `salts` has molalities in mol/kg with shape (salts, ..., states).
    """
    activities = brine.activities(salts)
    ratio = np.full(salts.shape[1:], np.nan)
    for solid in solids:
        if (own := names == solid.formula).any():
            ratio = np.where(own, brine.ln_saturation(solid, activities), ratio)
    return ratio


def saturate(brine: Solution, solids: Sequence[Solid], start: Array, direction: Array) -> Array:
    """Return how much of `direction` must be added to `start` for the first of the solids to saturate.

    `start` is in mol/kg, and `direction` has the moles of each salt in one mole added. Both have the shape
    (salts, states). The result is in mol/kg, with shape (states,). It is NaN if no solid saturates. It is
    also NaN if one does so only after the water activity has stopped falling, since no liquid is stable
    there.
    """

    def nearest(activities: Activities) -> Array:
        ratio = np.max([brine.ln_saturation(solid, activities) for solid in solids], axis=0)
        return -ratio if solids == [ICE] else ratio  # salt melts it

    scan = brine.activities(start[:, None] + direction[:, None] * _AMOUNTS[:, None])
    excess = nearest(scan)
    upper = np.argmax(excess > 0, axis=0)
    columns = np.arange(excess.shape[1])
    from_water = ~start.any(axis=0)  # with other salts present, the water activity need not fall
    has_risen = np.cumsum(np.diff(scan.ln_water, axis=0, prepend=1.0) > 0, axis=0) > 0
    unstable = has_risen[upper - 1, columns]
    found = (upper > 0) & ~(unstable & from_water)
    upper = np.maximum(upper, 1)
    bracket = [
        (np.log(_AMOUNTS[k]), np.where(found, excess[k, columns], sign))
        for k, sign in ((upper - 1, -1.0), (upper, 1.0))
    ]
    root = _refine(
        lambda t: np.where(found, nearest(brine.activities(start + direction * np.exp(t))), 0.0), *bracket
    )
    return np.where(found, np.exp(root), np.nan)


def salts_in(mineral: Solid, solutes: list[str]) -> Array:
    """Return how many moles of each salt are in a mole of the solid."""
    return np.array([dict(mineral.salts).get(solute(name), 0.0) for name in solutes])


def solubility(model: SaltModel, values: Values, states: States, mineral: Solid) -> Array:
    """Return the amount of the solid that saturates a solution of the other salts, at their molalities.

    It is in mol/kg, with shape (states,).
    """
    share, start = salts_in(mineral, model.solutes)[:, None], molalities(model.solutes, states)
    start = start - share * np.min(start[share[:, 0] > 0] / share[share[:, 0] > 0], axis=0)
    return saturate(model.brine(values, states), [mineral], start, np.broadcast_to(share, start.shape))


def _refine(f: Callable[[Array], Array], low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
    """Find roots by Anderson and Björck's false position, in many brackets at once.

    `low` and `high` each hold the arguments and the values of `f` at one end, with shape (brackets,).
    """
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
