"""Where a laboratory measured alone, it is corrected no more than others have shown it to err nearby."""

import numpy as np
from scipy.spatial import KDTree

from workbench.chemistry.constants import Array
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.preparation import Prepared
from workbench.resources import table
from workbench.sets.domain import coordinate, natural_reach


def _places(prepared: Prepared) -> Array:
    """Return a row for each observation, in units of the distance that makes a gap."""
    rows = prepared.problem.observations
    columns = {name: coordinate(name, rows[name].to_numpy()) for name in prepared.problem.model.inputs}
    return np.column_stack([x / natural_reach(name, np.ptp(x)) for name, x in columns.items()])


def shown_errors(prepared: Prepared, laboratories: list[Laboratory], departure: Array) -> Array:
    """Return each row's departure from the truth, bounded where no other laboratory checks it.

    The bound is the laboratory's error at its nearest checked rows, and at least the usual error.
    """
    places, whitener, shown = _places(prepared), Whitener(len(departure), laboratories), departure.copy()
    systematic = departure - whitener.scatter(departure) / np.maximum(whitener.factor, 1e-30)
    for lab in prepared.laboratories:
        others = [
            own.rows for own in prepared.laboratories if own.quantity == lab.quantity and own is not lab
        ]
        if not others:
            continue
        own, error = places[lab.rows], systematic[lab.rows]
        of_others = KDTree(places[np.concatenate(others)], balanced_tree=False)
        is_checked = of_others.query(own, p=np.inf, distance_upper_bound=1.001)[0] < np.inf
        if is_checked.all() or not is_checked.any():
            continue
        k = min(table("estimator")["reported"]["nearest_checked"], is_checked.sum())
        nearest = KDTree(own[is_checked]).query(own, range(1, k + 1))[1]
        bound = lab.total * np.maximum(np.abs(error / lab.total)[is_checked][nearest].mean(axis=1), 1)
        shown[lab.rows] -= np.where(is_checked, 0.0, error - np.clip(error, -bound, bound))
    return shown
