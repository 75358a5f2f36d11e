"""Which points to leave out in turn, when equations are ranked."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.errors import InputError, warn
from workbench.sets.domain import Domain, bounding_box, describe

MOST_FOLDS = 20  # more laboratories than this are left out several at a time
_MOST_BLOCKS = 10  # along one variable
_SAME_SETTING = {"T_K": 0.5, "p_MPa": 0.5}  # the points of one isotherm or isobar differ by less
_SAME_LEVEL = 0.002  # likewise for any other variable, as a share of its range


class Fold(NamedTuple):
    """Both masks have an entry for each point."""

    name: str
    left_out: Array
    tested: Array  # those of them that lie within the range of the others
    along: str = ""  # the variable along which it is a block; empty for a laboratory


def folds_for_ranking(points: pd.DataFrame, states: tuple[str, ...]) -> list[Fold]:
    """Return a fold for each laboratory; or blocks of points, if laboratories cannot test each other.

    Only interpolation is tested. The errors of extrapolation are far larger, and would decide everything.
    """
    has_several = points["laboratory"].nunique() > 1
    folds = _laboratories(points, states) if has_several else []
    if len(folds) < 2:
        if has_several:
            warn("the laboratories hardly overlap, so blocks of points are left out in their place")
        varying = Domain(bounding_box(points, states)).reach
        folds = [fold for name in varying for fold in _blocks(points[name].to_numpy(), name)]
    if len(folds) < 2:
        raise InputError(
            "there are too few distinct states to leave any out",
            "Ranking needs two laboratories that overlap, or four values of some variable.",
        )
    return folds


def _laboratories(points: pd.DataFrame, states: tuple[str, ...]) -> list[Fold]:
    laboratory, names = pd.factorize(points["laboratory"])
    folds, every = [], States.of(points[list(states)])
    for i in range(min(len(names), MOST_FOLDS)):
        out = laboratory % MOST_FOLDS == i
        tested = out & Domain(bounding_box(points[~out], states)).in_range(every)
        folds.append(Fold(", ".join(names[i::MOST_FOLDS]), out, tested))
    return [fold for fold in folds if fold.tested.any()]


def _blocks(values: Array, name: str) -> list[Fold]:
    """Cut the points along one variable, keeping whole isotherms or solutions together.

    The lowest and the highest value are never left out.
    """
    distinct, place = np.unique(values, return_inverse=True)
    # A level ends at a clear step. Where there is none, as in a scan, it ends once it has grown too wide.
    tolerance = _SAME_SETTING.get(name, _SAME_LEVEL * (distinct[-1] - distinct[0]))
    level, start = np.zeros(len(distinct), dtype=int), distinct[0]
    for i, value in enumerate(distinct[1:], 1):
        is_new = value - distinct[i - 1] > tolerance or value - start > 5 * tolerance
        level[i], start = level[i - 1] + is_new, value if is_new else start
    inner = np.arange(1, level[-1])
    masks = [np.isin(level[place], own) for own in np.array_split(inner, _MOST_BLOCKS) if len(own)]
    return [Fold(describe({name: (values[m].min(), values[m].max())}, 4), m, m, name) for m in masks]
