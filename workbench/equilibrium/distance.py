"""How far, in molalities, a measured solution is from its solid's saturation curve.

The distance is to the curve's tangent. Unlike the way to the curve itself, which jumps where a curve folds,
it is a smooth function of the parameters, and a fit that holds the slopes has one optimum.
"""

from collections.abc import Sequence

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import Array, Values
from workbench.chemistry.solids import Solid
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import SaltModel, Solution, ln_saturation_of

DISTANCE = "distance_percent"
_LEAST_SLOPE = 0.2  # of ln(product / K) in ln m; it vanishes where a hydrate melts, and is 2 if ideal


def saturation_and_gradient(
    brine: Solution, solids: Sequence[Solid], names: Array, m: Array
) -> tuple[Array, Array]:
    """Return ln(product / K) of the solid that `names` gives, and its slope in each salt's molality."""
    steps = 1e-7 * np.where(m > 0, m, m.sum(axis=0))
    moved = m[:, None] + np.eye(len(m), len(m) + 1, 1)[..., None] * steps[:, None]
    values = ln_saturation_of(brine, solids, names, moved)
    return values[0], (values[1:] - values[0]) / steps


def distance(model: SaltModel, values: Values, states: States) -> tuple[Array, Array]:
    """Return it in per cent of the total molality, positive if supersaturated; and it over ln(product / K).

    Every salt may err, but one that is absent stays so.
    """
    m = molalities(model.solutes, states)
    excess, gradient = saturation_and_gradient(model.brine(values, states), model.solids, states["solid"], m)
    slope = np.linalg.norm(np.where(m > 0, gradient, 0.0), axis=0) * m.sum(axis=0)
    per_ln_saturation = 100 / np.maximum(slope, _LEAST_SLOPE)
    return excess * per_ln_saturation, per_ln_saturation
