"""The correlation of an unknown function between states (eq. 3 of docs/uncertainty.md)."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.sets.domain import coordinate, is_concentration

# Water's properties change fastest towards these two temperatures, and so do a solute's.
_COLD, _HOT = 227.0, 660.0
_DILUTE = 2.0  # likewise in dilute solution: the coordinate is ln(1 + 2√m), as in Pitzer's limiting term
_LENGTHS = {"T_K": 1.5, "p_MPa": 150.0, "m_mol_kg": 1.8, "X": 0.3}  # in the coordinates of `positions`
_MISFIT_LENGTH = 0.5  # of those: an equation follows the broad features, and misses finer ones
_MOST_FEATURES, _MOST_CANDIDATES, _SMALLEST_VARIANCE = 50, 1500, 1e-4


def positions(states: States, inputs: tuple[str, ...]) -> Array:
    """A row per state, in units of the distance over which a smooth function changes."""
    columns = []
    for name in inputs:
        values = coordinate(name, states[name])
        kind = "m_mol_kg" if is_concentration(name) and name != "X" else name
        if name == "T_K" and values.min() > _COLD and values.max() < _HOT:
            values = np.log((values - _COLD) / (_HOT - values))
        elif name == "T_K":
            kind = ""
        elif kind == "m_mol_kg":
            values = np.log1p(_DILUTE * values)
        columns.append(values / (_LENGTHS.get(kind) or np.ptp(values) or 1.0))
    if "solid" in states:  # each solid has a curve of its own
        columns.append(100.0 * pd.factorize(states["solid"])[0])
    return np.column_stack(columns)


def correlation(a: Array, b: Array) -> Array:
    """The product over the inputs of Matérn's function with ν = 5/2."""
    polynomial, exponent = np.ones((len(a), len(b))), np.zeros((len(a), len(b)))
    for first, second in zip(a.T, b.T, strict=True):
        distance = np.sqrt(5) * np.abs(first[:, None] - second)
        polynomial *= 1 + distance * (1 + distance / 3)
        exponent -= distance
    return polynomial * np.exp(exponent)


def unmeasured_weights(grid: States, measured: States, inputs: tuple[str, ...]) -> Array:
    """Weights on a grid whose squares add up to about 1 in each region that has no data."""
    both = States({name: np.append(grid[name], measured[name]) for name in inputs})
    x, data = np.split(positions(both, inputs) / _MISFIT_LENGTH, [grid.size])
    nearest = correlation(x - data[KDTree(data).query(x)[1]], np.zeros((1, len(inputs))))[:, 0]
    neighbours = grid.once("neighbours", lambda: correlation(x, x).sum(axis=1))
    return np.sqrt(np.maximum(1 - nearest**2, 0) / neighbours)


def misfit_features(states: States, inputs: tuple[str, ...]) -> Array:
    """Φ such that ΦΦᵀ is nearly the correlation of the misfit, by a pivoted Cholesky decomposition."""
    x = positions(states, inputs) / _MISFIT_LENGTH
    candidates = np.unique(x.round(3), axis=0)
    candidates = candidates[:: 1 + len(candidates) // _MOST_CANDIDATES]
    factor, pivots = np.zeros((len(candidates), _MOST_FEATURES)), list[int]()
    left = 1 - 1e-9 * np.arange(len(candidates))  # so that rounding never settles a tie
    while len(pivots) < _MOST_FEATURES and left.max() > _SMALLEST_VARIANCE:
        pivot = int(left.argmax())
        column = correlation(candidates, candidates[[pivot]])[:, 0] - factor @ factor[pivot]
        factor[:, len(pivots)] = column / np.sqrt(column[pivot])
        left -= factor[:, len(pivots)] ** 2
        pivots.append(pivot)
    return correlation(x, candidates[pivots]) @ np.linalg.inv(factor[pivots, : len(pivots)]).T
