"""Diagnostics of a fit: outliers, influential points, gaps in the data and spurious inflections."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtri

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.fitting.estimation import Fitted
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.estimator.least_squares import decompose
from workbench.fitting.regression import MixedModelFit, Regression, fit_mixed_model
from workbench.fitting.robust import ROBUST_WEIGHTS, scatter_scores, screening_scores
from workbench.fitting.solvers import Objective
from workbench.sets.domain import Domain, bounding_box, describe, is_concentration
from workbench.sets.parameter_set import ParameterSet

_MOST_SCREENED = 5000  # among more rows than this, a few cannot pass for a feature of the curve
_MOST_VARIABLES_MAPPED = 10  # a grid over more would not fit in memory
_FLEX_POINTS = 25
_VISIBLE_FLEX = 2e-3  # of the curve's height


def outlier_limit(n: int) -> float:
    """Return the limit for an outlier, in standard deviations. Of n sound points, rarely does one pass it."""
    return max(5.0, float(-ndtri(0.005 / n)))


def _without_outliers(regression: Regression) -> MixedModelFit:
    """Return a mixed model in which suspect rows are weighted down, so that they can be judged against it."""
    setup, values = regression.setup, regression.values
    if setup.study.loss != "linear" or setup.errors_as_stated or setup.problem.n > _MOST_SCREENED:
        return regression.mixed_model
    scores = screening_scores(setup, values)
    suspect = np.abs(scores) > outlier_limit(setup.problem.n)
    for lab in setup.laboratories:
        # If most of a short table is suspect, the table is off as a whole and no row stands out from it.
        if len(lab.rows) > 2 and suspect[lab.rows].mean() > 0.5:
            suspect[lab.rows] = False
    if not suspect.any():
        return regression.mixed_model
    return fit_mixed_model(
        setup, values, np.where(suspect, ROBUST_WEIGHTS["cauchy"](scores), 1.0), regression.mixed_model
    )


def generalised_objective(regression: Regression) -> Objective:
    """Return the objective of generalised least squares, with the estimated variance components.

    The data are corrected for the model discrepancy, so its minimum is near the reported parameters.
    """
    problem, mixed_model = regression.setup.problem, regression.mixed_model
    known = problem.residual(regression.values) - mixed_model.departure
    return Objective(problem, mixed_model.laboratories, regression.objective.prior, known)


def influence(fitted: Fitted) -> tuple[pd.DataFrame, float]:
    """Return a table of diagnostics with a row for each observation, and the effective number of parameters.

    The column `departure` is the residual from a fit that no outlier pulls. The effective number is the trace
    of the hat matrix: it counts the parameters that the data determine, and not the prior.
    """
    regression, problem = fitted.regression, fitted.problem
    objective, robust = generalised_objective(regression), _without_outliers(regression)
    rows = objective.linearised(regression.parameters)
    leverage = decompose(rows).leverage(rows[: problem.n, :-1])
    shift = rows[: problem.n, -1] ** 2 * leverage / (1 - leverage) ** 2  # Cook's distance × rank
    scores = scatter_scores(regression.setup, robust)
    # A point that leaves its source towards the model is no outlier.
    away = np.sign(scores) * robust.departure * Whitener(problem.n, robust.laboratories).factor
    outlier = (np.abs(scores) > outlier_limit(problem.n)) & (away > 2 * np.sqrt(robust.robust_weights))
    table = pd.DataFrame(
        {"score": scores, "leverage": leverage, "outlier": outlier, "departure": robust.departure}
    )
    return table.assign(influential=(shift > 4) | (leverage > 0.9)), float(leverage.sum())


def gap_findings(domain: Domain, most: int = 3) -> tuple[float, list[str]]:
    """Return the share of the range that is far from all data, and at `most` so many such regions."""
    if len(domain.reach) > _MOST_VARIABLES_MAPPED:
        return 0.0, []
    grid = domain.grid(p_MPa=11)
    in_gap = domain.in_gap(grid)
    frame, remaining, regions = pd.DataFrame(grid), in_gap.copy(), list[str]()
    index = _grid_index(domain, grid)
    while remaining.any() and len(regions) < most:
        box = max(
            (
                _grow(index, in_gap, start)
                for start in np.flatnonzero(remaining)[:: 1 + remaining.sum() // 25]
            ),
            key=lambda box: (box & remaining).sum(),
        )
        partial = [
            name
            for name, steps in zip(domain.range, index, strict=True)
            if np.ptp(steps[box]) < np.ptp(steps)
        ]
        regions.append(describe(bounding_box(frame[box], tuple(partial or domain.reach)), digits=3))
        remaining &= ~box
    return float(in_gap.mean()), regions


def _grid_index(domain: Domain, grid: States) -> Array:
    shape = [len(np.unique(grid[name])) if name != "p_MPa" else 0 for name in domain.range]
    known = int(np.prod([n for n in shape if n]))
    return np.indices([n or grid.size // known for n in shape]).reshape(len(shape), -1)


def _grow(index: Array, allowed: Array, start: int) -> Array:
    """Return a box of grid points around one, grown while all of it is allowed."""
    limits = np.column_stack([index[:, start], index[:, start]])

    def box(trial: Array) -> Array:
        return np.all((index >= trial[:, :1]) & (index <= trial[:, 1:]), axis=0)

    growing = True
    while growing:
        growing = False
        for axis, side in np.ndindex(limits.shape):
            trial = limits.copy()
            trial[axis, side] += 2 * side - 1
            if 0 <= trial[axis, side] <= index[axis].max() and allowed[box(trial)].all():
                limits, growing = trial, True
    return box(limits)


def inflections(x: Array, curves: Array) -> Array:
    """Return how often each row bends the other way, counting only bends that would show in a plot."""
    counts = []
    for curve in curves:
        if not np.isfinite(curve).all():
            counts.append(len(x))
            continue
        turn = np.diff(np.diff(curve) / np.diff(x))
        edges = [0, *(np.flatnonzero(np.diff(np.sign(turn))) + 1), len(turn)]
        signs = []
        for a, b in pairwise(edges):
            stretch = slice(a, b + 2)
            chord = np.interp(x[stretch], x[[a, b + 1]], curve[[a, b + 1]])
            if np.abs(curve[stretch] - chord).max() > _VISIBLE_FLEX * np.ptp(curve):
                signs.append(np.sign(turn[a]))
        counts.append(int(np.count_nonzero(np.diff(signs))))
    return np.array(counts)


def flexing(parameters: ParameterSet) -> tuple[float, str]:
    """Return the share of the curves against concentration with too many inflections, and their place."""
    model, domain = parameters.model, parameters.domain
    along = model.inputs[-1]
    if model.smooth_curve is None or not is_concentration(along) or along not in domain.reach:
        return 0.0, ""
    name, natural = model.smooth_curve
    box = {other: domain.range[other] for other in model.inputs}
    box[along] = (max(box[along][0], 1e-3 * box[along][1]), box[along][1])
    grid = Domain(box).grid(**{along: _FLEX_POINTS})
    curves = model.value(parameters.values, grid, name).reshape(-1, _FLEX_POINTS)
    bent = inflections(grid[along][:_FLEX_POINTS], curves) > natural
    others = tuple(other for other in domain.reach if other != along)
    where = (
        describe(bounding_box(pd.DataFrame(grid)[np.repeat(bent, _FLEX_POINTS)], others))
        if bent.any()
        else ""
    )
    return float(bent.mean()), where
