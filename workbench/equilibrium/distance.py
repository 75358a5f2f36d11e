"""How far, in molalities, a measured solution is from its solid's saturation curve.

The distance is to the curve's tangent. Unlike the way to the curve itself, which jumps where a curve folds,
it is a smooth function of the parameters. Each salt is analysed to about the same share of its own molality,
so the errors, and the nearest point of the curve, are found on logarithmic axes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.composition import molalities, molality_inputs
from workbench.chemistry.constants import Array, Values
from workbench.chemistry.solids import ICE, UNNAMED, Solid
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import ABSENT, SaltModel, Solution, ln_saturation_of

DISTANCE = "distance_percent"
_LEAST_SLOPE = 0.2  # of ln(product / K) in ln m; it is ν if ideal, and zero where a hydrate melts
_DAMPING_LENGTH = 0.2  # in ln m; further off, a tangent says little of where the curve is


def _with_neighbours(m: Array) -> tuple[Array, Array]:
    """Return the molalities, followed by a copy with a little more of each salt in turn, and the steps.

    `m` and the steps are in mol/kg, with shape (salts, states). The first result has the shape (salts, 1 +
    salts, states).
    """
    steps = 1e-7 * np.where(m > 0, m, m.sum(axis=0))
    return m[:, None] + np.eye(len(m), len(m) + 1, 1)[..., None] * steps[:, None], steps


def saturation_and_gradient(
    brine: Solution, solids: Sequence[Solid], names: Array, m: Array
) -> tuple[Array, Array]:
    """Return ln(IAP/K) with shape (states,), and its gradient in kg/mol with shape (salts, states).

    `names` has the formula of each state's solid, and `m` the molalities, with shape (salts, states).
    """
    moved, steps = _with_neighbours(m)
    values = ln_saturation_of(brine, solids, names, moved)
    return values[0], (values[1:] - values[0]) / steps


def _steepness(slopes: Array) -> Array:
    """Return the length of each gradient, with a floor. The last two axes are (salts, states)."""
    return np.maximum(np.linalg.norm(slopes, axis=-2), _LEAST_SLOPE)


class Tangent(NamedTuple):
    """The saturation of each solution with its solid, to first order in the molalities.

    `m` in mol/kg and `gradient` in kg/mol have the shape (salts, states), and `ln_saturation` has the shape
    (states,). A salt that is absent stays absent.
    """

    m: Array
    ln_saturation: Array
    gradient: Array

    @classmethod
    def at(cls, model: SaltModel, values: Values, states: States) -> "Tangent":
        m, brine = molalities(model.solutes, states), model.brine(values, states)
        ln_saturation, gradient = saturation_and_gradient(brine, model.solids, states["solid"], m)
        return cls(m, ln_saturation, np.where(m > 0, gradient, 0.0))

    @property
    def scale(self) -> Array:
        """Return the distance, in per cent of the total molality, per unit of ln(product / K)."""
        return 100 / _steepness(self.gradient * self.m.sum(axis=0))

    @property
    def error_scale(self) -> Array:
        """Return the distance that an error of 1 % in each salt's own molality makes."""
        return _steepness(self.gradient * self.m) * self.scale / 100

    @property
    def foot(self) -> Array:
        """Return the molalities after a step towards the curve's nearest point, with shape (salts, states).

        Near the curve the step reaches it. Far from it the step is damped, since the tangent says little
        there.
        """
        slopes = self.gradient * self.m
        length = self.ln_saturation / _steepness(slopes)
        shortened = length / (1 + (length / _DAMPING_LENGTH) ** 2)
        return self.m * np.exp(-shortened * slopes / _steepness(slopes))


def on_their_curves(model: SaltModel, states: States, tangent: Tangent) -> States:
    """Return the states moved towards their saturation curves, where the Jacobian is to be taken.

    A Jacobian at the measured molalities would contain their errors. A fit could then reduce the residuals by
    making ln(IAP/K) depend less on molality, which would bias the parameters.
    """
    return states.with_columns(dict(zip(molality_inputs(model.solutes), tangent.foot, strict=True)))


class Surfaces(NamedTuple):
    """The saturation surface of every solid but ice, seen from each solution.

    `ln_saturation` and `scale` have the shape (solids, states), and `normal` has (solids, salts, states).
    """

    solids: Array  # their formulas
    ln_saturation: Array
    scale: Array  # the distance, in per cent of each salt's molality, per unit of ln(IAP/K)
    normal: Array  # unit vectors in the logarithms of the salts' molalities

    @classmethod
    def at(cls, model: SaltModel, values: Values, states: States) -> "Surfaces":
        m, brine = molalities(model.solutes, states), model.brine(values, states)
        (moved, steps), solids = _with_neighbours(m), [mineral for mineral in model.solids if mineral != ICE]
        activities = brine.activities(moved)
        each = np.array([brine.ln_saturation(mineral, activities) for mineral in solids])
        slopes = m * (each[:, 1:] - each[:, :1]) / steps
        formulas = np.array([mineral.formula for mineral in solids], dtype=object)
        return cls(formulas, each[:, 0], 100 / _steepness(slopes), slopes / _steepness(slopes)[:, None])

    @property
    def distances(self) -> Array:
        """Return the distances from saturation. One is −∞ where the solution lacks an ion of the solid."""
        return np.where(self.ln_saturation > ABSENT, self.scale * self.ln_saturation, -np.inf)


def with_nearest_solids(model: SaltModel, values: Values, states: States) -> States:
    """Return the states, with the most saturated solid wherever theirs is not named."""
    if not (is_unnamed := states["solid"] == UNNAMED).any():
        return states
    surfaces, solids = Surfaces.at(model, values, states.take(is_unnamed)), states["solid"].copy()
    solids[is_unnamed] = surfaces.solids[surfaces.distances.argmax(axis=0)]
    return states.with_columns({"solid": solids})
