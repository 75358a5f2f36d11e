"""Testing the uncertainty of a fit: cross-validation by laboratory, and the bootstrap."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.assessment.folds import MOST_FOLDS
from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.equilibrium.distance import DISTANCE
from workbench.fitting.estimation import Fitted, constant_inputs
from workbench.fitting.estimator.laboratories import Laboratory
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression, regress
from workbench.fitting.solvers import Objective, solve
from workbench.fitting.studies.study import Study
from workbench.models.equations.ties import tie_matrix
from workbench.parallel import started
from workbench.progress import track
from workbench.sets.domain import Domain, bounding_box, coordinate, natural_reach
from workbench.sets.parameter_set import ParameterSet

_MOST_ROWS_REFITTED = 2000  # beyond this, what laboratories share limits a fit, and more rows add little
_SAME_PRESSURE_MPA = 1.0  # which moves a salt's part of any property by less than it is measured to
_BLOCKS_ALONG_AN_INPUT = 7
_FEW_FOLDS = 10
_GROSS = 5  # times the median error of the laboratories


def _folds(problem: Problem) -> list[Array]:
    """Return masks of the rows to leave out in turn."""
    laboratory, names = pd.factorize(problem.observations["laboratory"])
    return [laboratory % MOST_FOLDS == fold for fold in range(min(len(names), MOST_FOLDS)) if len(names) > 1]


def _fewer_folds(problem: Problem) -> list[Array]:
    """Return the folds. If there are many, those that have no quantity in common are left out together.

    Each laboratory is then still predicted from all the others that measured the same quantity.
    """
    folds, quantities = _folds(problem), problem.observations["quantity"]
    if len(folds) <= _FEW_FOLDS:
        return folds
    joined: list[Array] = []
    for fold in folds:
        partners = (own for own in joined if set(quantities[fold]).isdisjoint(quantities[own]))
        if (partner := next(partners, None)) is None:
            joined.append(fold.copy())
        else:
            partner |= fold
    return joined


def without_rows(fitted: Fitted, out: Array) -> Regression:
    """Repeat the whole estimation without the rows of a mask.

    Robust weights are kept, since each depends only on the rows of its own source. The search does not start
    from the whole fit. The variance components can have two optima, and the rows left out would then choose.
    """
    setup, weights = fitted.regression.setup, fitted.regression.mixed_model.robust_weights
    rest = RegressionSetup(fitted.problem.take(~out), setup.priors, setup.counted[~out])
    return regress(rest, weights[~out])


def _surplus(observations: pd.DataFrame) -> Array:
    """Mark the rows to omit from the repeated fits of a large table. A small source loses none."""
    if len(observations) <= _MOST_ROWS_REFITTED:
        return np.zeros(len(observations), dtype=bool)
    series = (
        observations[["source", "quantity"]]
        .sample(frac=1, random_state=0)
        .groupby(["source", "quantity"], sort=False)
    )
    place = series.cumcount().reindex(observations.index).to_numpy()
    return place > np.sort(place)[_MOST_ROWS_REFITTED]


def without_each_laboratory(fitted: Fitted, never: Array) -> Iterator[tuple[Array, Regression]]:
    """Yield a mask of the rows left out, and the fit to the others. The rows of `never` are in no fit."""
    for out in track(_folds(fitted.problem), "Leaving out sources"):
        yield out, without_rows(fitted, out if (out | never).all() else out | never)


def within_reach(rest: Regression, states: States, quantity: str) -> Array:
    """Return a mask of the states at which a fit claims to predict: near its data, or under its prior."""
    problem = rest.objective.problem
    reached = np.ones(states.size, dtype=bool)
    # Other sets carry a mixture between the measured compositions, as a prior does.
    if not (rest.setup.study.prior or (rest.setup.constraints.supplied and problem.model.mixes_salts)):
        own = problem.observations
        if quantity not in problem.blocks and quantity in (
            DISTANCE,
            *problem.model.cannot_give(set(problem.blocks), constant_inputs(own, problem.model.inputs)),
        ):
            return ~reached
        if quantity in problem.blocks:
            own = own.iloc[problem.blocks[quantity][0]]
        seen = own[list(problem.model.inputs)]
        domain = Domain(bounding_box(seen, problem.model.inputs)).supported_by(States.of(seen))
        near = States(states)
        if "p_MPa" in domain.range:
            step = np.clip(states["p_MPa"], *domain.range["p_MPa"]) - states["p_MPa"]
            near["p_MPa"] = states["p_MPa"] + np.clip(step, -_SAME_PRESSURE_MPA, _SAME_PRESSURE_MPA)
        reached = domain.in_range(near) & ~domain.in_gap(near)
    elif not rest.setup.study.prior and quantity == DISTANCE:  # but not a fitted ln K to any temperature
        T, margin = problem.observations["T_K"], natural_reach("T_K", 0.0)
        reached = (states["T_K"] >= T.min() - margin) & (states["T_K"] <= T.max() + margin)
    return reached & is_estimable(rest, states, quantity)


def is_estimable(fit: Regression, states: States, quantity: str) -> Array:
    """Say where the prediction does not depend on any combination of parameters that is undetermined."""
    decomposition = fit.decomposition
    if not decomposition.null_space.size:
        return np.ones(states.size, dtype=bool)
    jacobian = fit.objective.problem.model.jacobian(fit.values, states, quantity) @ tie_matrix(fit.parameters)
    scaled = np.nan_to_num(jacobian) / decomposition.scale
    return np.linalg.norm(scaled @ decomposition.null_space, axis=1) <= 1e-6 * np.linalg.norm(scaled, axis=1)


@contextmanager
def leaving_out_sources(fitted: Fitted) -> Iterator[Callable[[], pd.DataFrame]]:
    """Start to predict each observation by a fit that has seen nothing of its laboratory.

    The function that is given waits for the table, so the caller may do other work first.
    Points beyond that fit's reach are not `tested`: `predict` would mark them.
    """
    problem, surplus = fitted.problem, _surplus(fitted.problem.observations)

    def predicted_without(out: Array) -> Array:
        rest, found = without_rows(fitted, out | surplus), np.zeros((3, problem.n))
        for quantity, (rows, states) in problem.blocks.items():
            if out[rows].any():
                left = states.part(out[rows])
                predicted = problem.model.value(rest.values, left, quantity)
                found[:, rows[out[rows]]] = (
                    left["measured"] - predicted,
                    rest.uncertainty.half_width(left, quantity, predicted),
                    within_reach(rest, left, quantity),
                )
        return found

    def table() -> pd.DataFrame:
        residual, half_width, tested = sum(folds, np.zeros((3, problem.n)))
        return problem.observations[["source", "row", "quantity", "measured"]].assign(
            residual=residual, half_width=half_width, tested=tested > 0, inside=np.abs(residual) <= half_width
        )

    with started(predicted_without, _fewer_folds(problem), "Leaving out sources") as folds:
        yield table


def validation_summary(
    left_out: pd.DataFrame, prior: ParameterSet | None, hashes: dict[str, str]
) -> pd.DataFrame:
    def seen(source: str) -> str:
        if prior is None or source == "all":
            return ""
        provenance = prior.stored.provenance
        for dataset in provenance.datasets_seen:
            if dataset.name == source or (dataset.sha256 and dataset.sha256 == hashes.get(source)):
                return "yes"
        return "no" if provenance.datasets_complete else "not known"

    lines = []
    for quantity, rows in left_out.groupby("quantity", sort=False):
        groups = list(rows.groupby("source", sort=False))
        for source, every in groups + ([("all", rows)] if len(groups) > 1 else []):
            own = every[every["tested"]]
            lines.append(
                {
                    "quantity": quantity,
                    "source": source,
                    "n": len(own),
                    "beyond_the_others": len(every) - len(own),
                    "rms": np.sqrt((own["residual"] ** 2).mean()),
                    "median_half_width": own["half_width"].median(),
                    "inside_percent": 100 * own["inside"].mean(),
                    "seen_by_prior": seen(source),
                }
            )
    return pd.DataFrame(lines)


def _cells(observations: pd.DataFrame, inputs: tuple[str, ...]) -> Array:
    """Number the boxes of a coarse grid, since neighbouring points share their errors."""
    columns = [coordinate(name, observations[name].to_numpy()) for name in inputs]
    steps = [np.round((_BLOCKS_ALONG_AN_INPUT - 1) * (c - c.min()) / (np.ptp(c) or 1.0)) for c in columns]
    return np.unique(np.column_stack(steps), axis=0, return_inverse=True)[1].ravel()


def _weighed_alike(full: Regression) -> list[Laboratory]:
    """Return the laboratories with equal weights, except that grossly wrong ones keep a low weight.

    With the estimated weights, the laboratories nearest to the fit would dominate every draw.
    """
    laboratories = full.objective.laboratories
    if full.setup.errors_as_stated:
        return laboratories
    pairs = zip(laboratories, full.setup.laboratories, strict=True)
    errors = pd.Series([np.median(lab.scatter / typical.total) for lab, typical in pairs])
    medians = errors.groupby(np.array([lab.quantity for lab in laboratories])).transform("median")
    factors = np.maximum(medians / errors, 1 / _GROSS)
    return [lab.resized(1, 1, factor) for lab, factor in zip(laboratories, factors, strict=True)]


def bootstrap(full: Regression, study: Study) -> pd.DataFrame:
    """Return the spread of the parameters when they are refitted to laboratories drawn with replacement.

    If there is only one laboratory, blocks of neighbouring points are drawn instead.
    """
    rng, objective = np.random.default_rng(study.seed), full.objective
    problem = objective.problem
    unit, names = pd.factorize(problem.observations["laboratory"])
    if len(names) == 1:
        unit = _cells(problem.observations, problem.model.inputs)
    draws, units, laboratories = [], unit.max() + 1, _weighed_alike(full)
    for _ in track(range(study.bootstrap), "Bootstrap", always=True):
        counts = np.bincount(rng.integers(units, size=units), minlength=units)[unit]
        drawn = [replace(lab, weight=lab.weight * counts[lab.rows]) for lab in laboratories]
        parameters = deepcopy(full.parameters)
        solve(Objective(problem, drawn, objective.prior), parameters)
        draws.append([parameters[name].value for name in full.free])
    low, high = np.percentile(draws, [2.5, 97.5], axis=0)
    return pd.DataFrame(
        {
            "parameter": full.free,
            "bootstrap_stderr": np.std(draws, axis=0),
            "bootstrap_low": low,
            "bootstrap_high": high,
        }
    )
