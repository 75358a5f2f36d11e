"""Choosing the terms that the data support, by blocked cross-validation.

Whole isotherms, isobars and stock solutions are left out in turn, since neighbouring points share their
errors.
"""

from dataclasses import dataclass

import lmfit
import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.fitting.constraints import free_names
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import linearised, triangle
from workbench.sets.domain import Domain, bounding_box, coordinate, natural_reach

_MOST_BLOCKS = 7  # along one input
_NEARLY_AS_GOOD = 1.10  # in the variance of left-out points
_LARGEST_LEVERAGE = 25.0  # nowhere in the range may the fit be over 5 times as uncertain as one point
_SMALLEST_PIVOT = 1e-9


@dataclass(frozen=True)
class Selection:
    kept: list[str]
    dropped: list[str]
    path: pd.DataFrame  # each term as it was added, with the left-out error then
    folds: int


def _levels(name: str, values: Array) -> Array:
    """Number the set points along an input; close values are one set point."""
    distinct, index = np.unique(coordinate(name, values), return_inverse=True)
    span = distinct[-1] - distinct[0]
    apart = np.diff(distinct) > min(0.02 * span, 0.04 * natural_reach(name, span)) + 0.004 * natural_reach(
        name, span
    )
    levels = np.concatenate([[0], np.cumsum(apart)])[index]
    if (
        np.bincount(levels, np.ones(len(levels))).size < 4 < len(distinct) / 10
        and np.diff(distinct).max() < 0.1 * span
    ):
        return index  # a continuum
    return levels


def blocks(observations: pd.DataFrame, inputs: tuple[str, ...]) -> list[Array]:
    """The rows that each fold leaves out. The outermost set points always stay: the range ends there."""
    folds, cell = [], np.zeros(len(observations), dtype=int)
    for step, name in enumerate(inputs, 1):
        levels = _levels(name, observations[name].to_numpy())
        last = levels.max()
        cell += levels * step
        if last >= 3:
            block = (levels - 1) * min(_MOST_BLOCKS, last - 1) // (last - 1)
            inner = (levels > 0) & (levels < last)
            folds += [
                _within_the_rest(inner & (block == k), observations, inputs) for k in np.unique(block[inner])
            ]
    folds = [fold for fold in folds if fold.any()]
    # Too few set points to spare a whole one: leave out scattered cells of the table instead.
    return folds or [cell % 5 == k for k in np.unique(cell % 5)]


def _within_the_rest(fold: Array, observations: pd.DataFrame, inputs: tuple[str, ...]) -> Array:
    """Spare a quantity whose range would go with the block: that would test extrapolation, which is not
    claimed.
    """
    states = observations[list(inputs)].to_numpy()
    for rows in observations.groupby("quantity").indices.values():
        rest = rows[~fold[rows]]
        if not len(rest) or np.any(np.ptp(states[rest], axis=0) < 0.7 * np.ptp(states[rows], axis=0)):
            fold[rows] = False
    return fold


def _range_rows(
    problem: Problem, parameters: lmfit.Parameters, columns: list[int], scale: dict[str, float]
) -> Array:
    """Jacobian rows over each quantity's range, in units of one measurement's error there."""
    model, values, rows = problem.model, parameters.valuesdict(), []
    for quantity, (own, _) in problem.blocks.items():
        if quantity in model.interval_quantities:
            grid = Domain(bounding_box(problem.observations.iloc[own], model.inputs)).grid()
            nearest = np.median(problem.observations["measured"].iloc[own])
            A, _ = model.design(grid, quantity, grid.full(nearest))
            error = model.error_terms(grid, quantity, grid.full(nearest)).scatter * scale[quantity]
            rows.append(
                (A if model.linear else model.jacobian(values, grid, quantity))[:, columns] / error[:, None]
            )
    return np.nan_to_num(np.vstack(rows)) if rows else np.zeros((1, len(columns)))


def select_terms(
    problem: Problem, parameters: lmfit.Parameters, candidates: list[str], sigma: Array, generous: bool
) -> Selection:
    """Add the term that most helps the left-out blocks until none can be added, then go back to the best.

    Of sets that are nearly as good the smallest is kept or, if `generous`, the largest.
    """
    free, parents = free_names(parameters), problem.model.term_parents()
    X = linearised(problem, parameters)
    X[:, -1] += X[:, :-1] @ [parameters[name].value for name in free]
    X /= np.concatenate([sigma, problem.prior_sigma])[:, None]
    lengths = np.append(np.linalg.norm(X[:, :-1], axis=0), 1.0)
    X /= np.where(lengths > 0, lengths, 1.0)
    scale = {
        q: float(np.median(sigma[rows] / problem.errors[q].scatter))
        for q, (rows, _) in problem.blocks.items()
    }
    columns = [problem.model.names.index(name) for name in free]
    in_range = _range_rows(problem, parameters, columns, scale) / np.where(lengths > 0, lengths, 1.0)[:-1]
    folds = [
        np.append(fold, np.zeros(problem.size - problem.n, dtype=bool))
        for fold in blocks(problem.observations, problem.model.inputs)
    ]
    training = np.array([triangle(X[~fold]) for fold in folds] + [triangle(X)])
    testing = np.array([triangle(X[fold]) for fold in folds])
    left_out = sum(int(fold.sum()) for fold in folds)

    def score(chosen: list[int], guarded: bool = True) -> float:
        R = np.asarray(np.linalg.qr(training[:, :, [*chosen, -1]], mode="r"))
        k = len(chosen)
        if guarded:
            if abs(R[-1, k - 1, k - 1]) < _SMALLEST_PIVOT:
                return np.inf
            if (
                np.sum((in_range[:, chosen] @ np.linalg.pinv(R[-1, :k, :k])) ** 2, axis=1).max()
                > _LARGEST_LEVERAGE
            ):
                return np.inf
        R, pivots = R[:-1], np.abs(np.diagonal(R[:-1, :k, :k], axis1=1, axis2=2))
        sound = (pivots > _SMALLEST_PIVOT).all(axis=1)
        theta = np.zeros((len(R), k, 1))
        theta[sound] = np.linalg.solve(R[sound, :k, :k], R[sound, :k, k:])
        theta[~sound] = np.linalg.pinv(R[~sound, :k, :k], _SMALLEST_PIVOT) @ R[~sound, :k, k:]
        return float(np.sum((testing[:, :, chosen] @ theta - testing[:, :, -1:]) ** 2) / left_out)

    chosen = [i for i, name in enumerate(free) if name not in candidates]
    path, waiting = [("", score(chosen, guarded=False))], list(candidates)
    while ready := [name for name in waiting if not set(parents[name]) & set(waiting)]:
        scores = {name: score([*chosen, free.index(name)]) for name in ready}
        best = min(scores, key=lambda name: float(f"{scores[name]:.8g}"))
        if np.isinf(scores[best]):
            break
        waiting.remove(best)
        chosen.append(free.index(best))
        path.append((best, scores[best]))
    good_enough = max(_NEARLY_AS_GOOD * min(error for _, error in path), 1e-10)
    last = (max if generous else min)(i for i, (_, error) in enumerate(path) if error <= good_enough)
    kept = [name for name, _ in path[1 : last + 1]]
    table = pd.DataFrame(
        {"term": [n or "(start)" for n, _ in path], "left_out_error": np.sqrt([e for _, e in path])}
    )
    return Selection(
        kept,
        [name for name in candidates if name not in kept],
        table.assign(kept=table.index <= last),
        len(folds),
    )
