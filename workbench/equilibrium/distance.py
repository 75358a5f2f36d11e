"""The shortest way, in molalities, from a measured solution to its solid's saturation curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import Array, Values
from workbench.chemistry.solids import ICE, Solid
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import SaltModel, Solution, ln_saturation_of, saturate

DISTANCE = "distance_percent"
_MOST_STEPS, _FULL_STEPS, _TOLERANCE = 60, 8, 1e-5  # the distance errs by the square of the foot's error
_ON_THE_WAY = np.array([0.3, 0.5, 0.7, 0.85, 0.97])


class Foot(NamedTuple):
    molalities: Array  # of the nearest saturated solution, a row per salt
    distance: Array  # in per cent of the measured total; positive where the measurement is supersaturated
    per_ln_saturation: Array  # how that distance changes with ln(product / K) at the foot


def saturation_and_gradient(
    brine: Solution, solids: Sequence[Solid], names: Array, m: Array
) -> tuple[Array, Array]:
    steps = 1e-7 * np.where(m > 0, m, m.sum(axis=0))
    moved = m[:, None] + np.eye(len(m), len(m) + 1, 1)[..., None] * steps[:, None]
    values = ln_saturation_of(brine, solids, names, moved)
    return values[0], (values[1:] - values[0]) / steps


def foot_of(model: SaltModel, values: Values, states: States) -> Foot:
    """Return the foot of each state. It is kept, since a solver asks for a value and then its derivatives."""
    last: dict[object, Foot] = states.once("foot", dict)
    key = model, tuple(values.values())
    if key not in last:
        last.clear()
        brine, m = model.brine(values, states), molalities(model.solutes, states)
        last[key] = nearest_saturated(brine, model.solids, states["solid"], m)
    return last[key]


def nearest_saturated(brine: Solution, solids: Sequence[Solid], names: Array, measured: Array) -> Foot:
    """By projecting again and again onto the tangent. Both salts may err, but one that is absent stays so."""
    present, total, m = measured > 0, measured.sum(axis=0), measured.copy()
    with np.errstate(all="ignore"):  # a trial of the solver may be far from any real brine
        for step in range(_MOST_STEPS):
            excess, gradient = saturation_and_gradient(brine, solids, names, m)
            gradient = np.where(present, gradient, 0.0)
            slope = np.linalg.norm(gradient, axis=0)
            distance = (excess + (gradient * (measured - m)).sum(axis=0)) / slope
            move = measured - distance * gradient / slope - m
            if not np.any(np.abs(move) > _TOLERANCE * m):
                break
            # Far from a bent curve full steps would swing about the foot.
            damping = 1.0 if step < _FULL_STEPS else 0.4
            m = m + np.clip(damping * np.nan_to_num(move), -0.7 * m, 0.5 * total)
        foot = Foot(m, 100 * distance / total, 100 / (slope * total))
        # A bent curve may come back on a sheet that no solution reaches, since it saturates on the way there.
        nearer_water = ln_saturation_of(brine, solids, names, m[:, None] * _ON_THE_WAY[:, None])
        unreachable = (nearer_water > 0).any(axis=0) & (names != ICE.formula)
        return (
            _along_the_ray(brine, solids, names, measured, foot, unreachable) if unreachable.any() else foot
        )


def _along_the_ray(
    brine: Solution, solids: Sequence[Solid], names: Array, measured: Array, foot: Foot, rows: Array
) -> Foot:
    """For these rows, the first saturated solution on the way from pure water through the measurement."""
    total, length, m = measured.sum(axis=0), np.linalg.norm(measured, axis=0), foot.molalities
    for mineral in (mineral for mineral in solids if (rows & (names == mineral.formula)).any()):
        first = measured / total * saturate(brine, [mineral], np.zeros_like(measured), measured / total)
        m = np.where(rows & (names == mineral.formula) & np.isfinite(first[0]), first, m)
    moved = (m != foot.molalities).any(axis=0)
    slope = (saturation_and_gradient(brine, solids, names, m)[1] * measured).sum(axis=0) / length
    return Foot(
        m,
        np.where(moved, 100 * (length - np.linalg.norm(m, axis=0)) / total, foot.distance),
        np.where(moved, 100 / (slope * total), foot.per_ln_saturation),
    )
