"""What a saturated solution says of the solids that were not found in it: none of them is supersaturated."""

from typing import NamedTuple

import numpy as np

from workbench.chemistry.composition import ion_molality, molalities, molality_inputs
from workbench.chemistry.constants import WATER_MOLALITY, Array, Values
from workbench.chemistry.states import States
from workbench.equilibrium.distance import Surfaces, with_nearest_solids
from workbench.equilibrium.saturation import SATURATION, SaltModel

SAME_ISOTHERM_K = 1.0
_DILUTIONS = (0.8, 0.6, 0.4, 0.2)
# The share of the solution's water that a hydrate would bind. Past its melting point, diluting saturates it.
_NEAR_MELTING = 0.7
NEVER_K = 1000.0  # stands for the distance to a solid that nobody found


class Limits(NamedTuple):
    """Distances from saturation that must not be positive, in per cent of each salt's molality.

    The Jacobian has the shape (limits, parameters), and the other fields have the shape (limits,).
    """

    rows: Array  # the observation that each belongs to
    unit: Array  # 1 % of each salt, in that observation's unit
    rivals: Array  # the solid that it concerns; empty if that is the observation's own, in a diluted solution
    unseen_K: Array  # how far in temperature the nearest solution is in which that solid was found
    exposure: Array  # how much of an error of analysis enters the excess; zero if the curves are parallel
    excess: Array  # at the parameters for which they were taken
    jacobian: Array  # of the excess, in all the model's parameters


def limits_of(model: SaltModel, values: Values, states: States) -> Limits:
    """Return the limits that some observations of saturated solutions set."""
    states = with_nearest_solids(model, values, states)
    surfaces = Surfaces.at(model, values, states)
    own = np.array([list(surfaces.solids).index(name) for name in states["solid"]])
    parts = [part(model, values, states, surfaces, own) for part in (_of_rivals, _on_dilution)]
    return Limits(*(np.concatenate(both) for both in zip(*parts, strict=True)))


def _of_rivals(model: SaltModel, values: Values, states: States, surfaces: Surfaces, own: Array) -> Limits:
    """Return the limits that no other solid is supersaturated in a saturated solution.

    Each solution is first moved onto the surface of its solid, so that its error does not count again. `own`
    has the index of that solid, with shape (states,). The column `solids` names every solid that was found in
    the solution, and `says_stable` marks the one observation that speaks for the solution.
    """
    is_found = np.array([[name in text.split("+") for text in states["solids"]] for name in surfaces.solids])
    is_found[own, np.arange(states.size)] = True
    rival, rows = np.nonzero(np.isfinite(surfaces.distances) & ~is_found & (states["says_stable"] > 0))
    cosine = np.sum(surfaces.normal[rival, :, rows] * surfaces.normal[own[rows], :, rows], axis=1)
    excess = surfaces.distances[rival, rows] - cosine * surfaces.distances[own[rows], rows]
    at_rivals = states.part(rows).with_columns({"solid": surfaces.solids[rival]})
    of_rivals = surfaces.scale[rival, rows, None] * model.jacobian(values, at_rivals, SATURATION)
    of_own = surfaces.scale[own[rows], rows, None] * model.jacobian(values, states, SATURATION)[rows]
    T = states["T_K"]
    unseen = np.array([np.abs(T[:, None] - np.unique(T[at])).min(axis=1, initial=NEVER_K) for at in is_found])
    return Limits(
        rows=rows,
        unit=states["error_scale"][rows],
        rivals=surfaces.solids[rival],
        unseen_K=unseen[rival, rows],
        exposure=np.sqrt(np.maximum(1 - cosine**2, 0)),
        excess=excess,
        jacobian=of_rivals - cosine[:, None] * of_own,
    )


def _on_dilution(model: SaltModel, values: Values, states: States, surfaces: Surfaces, own: Array) -> Limits:
    """Return the limits that a saturated solution is undersaturated once it is diluted.

    `own` has the index of each solution's solid, with shape (states,).
    """
    per_ion = {
        mineral.formula: mineral.waters / (sum(mineral.ions.values()) or 1) for mineral in model.solids
    }
    in_solid = np.array([per_ion[name] for name in states["solid"]])
    reached = np.flatnonzero(in_solid * ion_molality(model.solutes, states) < _NEAR_MELTING * WATER_MOLALITY)
    rows, factors = np.repeat(reached, len(_DILUTIONS)), np.tile(_DILUTIONS, len(reached))
    m = factors * molalities(model.solutes, states)[:, rows]
    diluted = states.part(rows).with_columns(dict(zip(molality_inputs(model.solutes), m, strict=True)))
    scale = surfaces.scale[own[rows], rows]
    return Limits(
        rows=rows,
        unit=diluted["error_scale"],
        rivals=np.full(len(rows), "", dtype=object),
        unseen_K=np.full(len(rows), np.inf),  # so that no data can break it
        exposure=np.ones(len(rows)),
        excess=scale * model.value(values, diluted, SATURATION),
        jacobian=scale[:, None] * model.jacobian(values, diluted, SATURATION),
    )
