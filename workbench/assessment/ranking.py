"""Rival equations, fitted to the same points and judged by how they predict the points that are left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from workbench.assessment.folds import Fold, folds_for_ranking
from workbench.assessment.least_squares import Statistics
from workbench.assessment.validation import is_estimable
from workbench.chemistry.constants import Array, rms
from workbench.chemistry.quantities import quantity as quantity_named
from workbench.data.dataset import add_flag
from workbench.errors import InputError, count, listed, warn
from workbench.fitting.estimation import Fitted, estimate
from workbench.fitting.problem import Problem
from workbench.fitting.studies.inputs import Inputs
from workbench.models.equations.ties import tie_matrix
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY
from workbench.parallel import each

_SIGNIFICANCE = 0.05
_MOST_AMPLIFICATION = 30  # a prediction's standard error over a measurement's, which is usually about 1
_NEGLIGIBLE = 0.01  # a ratio of errors this near to 1 is no reason to choose, however steady it is


class _Prediction(NamedTuple):
    """What one equation makes of one fold."""

    residual: Array
    is_determined: bool  # by the points that remain


@dataclass(frozen=True)
class Rival:
    """One equation's fit, with its residuals in the quantity that all the rivals share."""

    fitted: Fitted
    observations: pd.DataFrame  # also those that were not used, each with the reason
    residual: Array  # of each point
    left_out: list[Array]  # for each fold, the residuals of the points that it tests; NaN for no value

    @property
    def left_out_rms(self) -> float:
        return _rms_or_infinite(np.concatenate(self.left_out))


@dataclass(frozen=True)
class Ranking:
    """The rivals by their labels, best first, with the points and the folds that they share."""

    rivals: dict[str, Rival]
    quantity: str
    points: pd.DataFrame  # with `source`, `row`, `u` and the columns of `states`
    states: tuple[str, ...]
    folds: list[Fold]

    @property
    def by_laboratory(self) -> bool:
        return not self.folds[0].along

    @property
    def table(self) -> pd.DataFrame:
        best, stated = next(iter(self.rivals.values())), self.points["u"].where(self.points["u"] > 0)
        u = stated.fillna(stated.median() if stated.notna().any() else 1.0).to_numpy()
        return pd.DataFrame(
            {
                "model": label,
                "parameters": len(rival.fitted.regression.free),
                "rms": _rms_or_infinite(rival.residual),
                "left_out_rms": rival.left_out_rms,
                "aic": Statistics(rival.residual / u, len(rival.fitted.regression.free)).aic,
                "within_noise": not is_clearly_worse(rival.left_out, best.left_out, self.folds),
                "unit": quantity_named(self.quantity).unit,
            }
            for label, rival in self.rivals.items()
        )


def run_ranking(given: Mapping[str, Inputs], quantity: str | None) -> Ranking:
    quantity = _shared_quantity(given, quantity)
    inputs = _on_the_same_points(given, quantity)
    points, states = _points(inputs, quantity)
    folds, fits, predictions = folds_for_ranking(points, states), {}, {}
    for label, own in inputs.items():
        try:
            fits[label] = estimate(label, own)
        except InputError as error:
            raise InputError(str(error).removesuffix("."), file=label) from None
        if not fits[label].regression.converged:
            warn(f"{label}: the fit did not converge, so its place may be too low. Give starting values.")
        predict = partial(_predicted_without, own, fits[label], quantity)
        predictions[label] = list(each(predict, folds, f"Validating {label}"))
    kept = _informative_folds(folds, predictions)
    rivals = {
        label: Rival(
            fits[label],
            own.observations,
            _residual(fits[label], _used(own), quantity),
            [predictions[label][i].residual for i in kept],
        )
        for label, own in inputs.items()
    }
    ordered = dict(sorted(rivals.items(), key=lambda pair: pair[1].left_out_rms))
    return Ranking(ordered, _form_of(inputs, quantity), points, states, [folds[i] for i in kept])


def _informative_folds(folds: list[Fold], predictions: Mapping[str, list[_Prediction]]) -> list[int]:
    """Return the folds in which at least one equation is determined by the remaining points.

    Without the middle one of three isotherms, no parabola in T is. The errors there are arbitrary and huge,
    and would hide every real difference between the equations.
    """
    is_determined = pd.DataFrame(
        {label: [p.is_determined for p in own] for label, own in predictions.items()}
    )
    is_informative = is_determined.any(axis=1)
    if is_informative.sum() < 2:
        raise InputError(
            "once some points are left out, the others determine none of the equations",
            "Add data, or rank equations with fewer parameters.",
        )
    if idle := [fold.name for fold, is_kept in zip(folds, is_informative, strict=True) if not is_kept]:
        warn(f"no equation is determined without the points of {listed(idle)}, so those are not tested")
    for label, own in is_determined[is_informative].items():
        if failed := [folds[i].name for i in own.index[~own]]:
            warn(f"{label} is not determined without the points of {listed(failed)}, so it misses them")
    return list(is_informative.index[is_informative])


def _form_of(inputs: Mapping[str, Inputs], quantity: str) -> str:
    """Return the form in which the quantity is fitted, such as a distance for a solubility."""
    return next(iter(inputs.values())).model.fitted_as.get(quantity, quantity)


def is_clearly_worse(rival: list[Array], best: list[Array], folds: list[Fold]) -> bool:
    """Say whether a paired t-test over the folds finds the rival's error larger than the best one's.

    The test is on the logarithm of the ratio of their rms errors, so that one poor laboratory cannot swamp
    the others. Points within a fold share their errors, and so count as one. Blocks along different
    variables test different things, so each variable has its own test, with Bonferroni's correction.
    """
    errors = np.array([[_rms_or_infinite(residual) for residual in own] for own in (rival, best)])
    if np.isinf(errors).any():
        return bool(np.isinf(errors[0]).any() and np.isfinite(errors[1]).all())
    ln_ratios = pd.Series(np.subtract(*np.log(np.maximum(errors, 1e-300))))
    tests = ln_ratios.groupby([fold.along for fold in folds]).agg(["mean", "sem", "size"]).dropna()
    t = stdtrit(tests["size"] - 1, 1 - _SIGNIFICANCE / 2 / max(len(tests), 1))
    return bool((tests["mean"] > np.maximum(t * tests["sem"], _NEGLIGIBLE)).any())


def _rms_or_infinite(residual: Array) -> float:
    return rms(residual) if np.isfinite(residual).all() else np.inf


def _used(inputs: Inputs) -> pd.DataFrame:
    return inputs.observations[inputs.observations["left_out"] == ""].reset_index(drop=True)


def _fitted_quantity(inputs: Inputs, quantity: str) -> str:
    """Return the quantity in which this model fits those measurements. φV can stand for a density."""
    gives_density = getattr(inputs.model, "volumes", None) and inputs.model.quantities == (APPARENT_VOLUME,)
    return APPARENT_VOLUME if quantity == DENSITY and gives_density else quantity


def _shared_quantity(given: Mapping[str, Inputs], wanted: str | None) -> str:
    fitted = {label: list(_used(inputs)["quantity"].unique()) for label, inputs in given.items()}
    every = dict.fromkeys(name for names in fitted.values() for name in names)
    shared = [q for q in every if all(_fitted_quantity(given[label], q) in fitted[label] for label in given)]
    if wanted is None and DENSITY in shared:
        shared = [name for name in shared if name != APPARENT_VOLUME]
    if wanted in shared or (wanted is None and len(shared) == 1):
        return wanted or shared[0]
    if wanted is None and shared:
        raise InputError(f"the models all fit {listed(shared)}", "Choose one to judge by, with --quantity.")
    each_fits = "; ".join(f"{label} fits {listed(names) or 'nothing'}" for label, names in fitted.items())
    raise InputError(
        f"the models do not all fit {wanted or 'one quantity'} ({each_fits})",
        "Write them for the same column.",
    )


def _on_the_same_points(given: Mapping[str, Inputs], quantity: str) -> dict[str, Inputs]:
    """Return the inputs with every observation left out that some other model cannot take."""
    keys = {}
    for label, inputs in given.items():
        rows = inputs.observations
        rows = rows[(rows["left_out"] == "") & (rows["quantity"] == _fitted_quantity(inputs, quantity))]
        place = rows.groupby(["dataset", "row"]).cumcount()
        keys[label] = pd.Series(list(zip(rows["dataset"], rows["row"], place, strict=True)), rows.index)
    shared = set.intersection(*(set(own) for own in keys.values()))
    if not shared:
        raise InputError("there is no point that all the models can fit", "Check their variables.")
    if lost := len(set().union(*keys.values())) - len(shared):
        warn(f"{count(lost, 'point')} left out of the ranking, since not every model can fit them")
    inputs_by_label = {}
    for label, inputs in given.items():
        rows = inputs.observations.copy()
        is_shared = rows.index.isin(keys[label].index[keys[label].isin(shared)])
        add_flag(rows, ~is_shared & (rows["left_out"] == ""), "not every model can fit it", "left_out")
        inputs_by_label[label] = replace(inputs, observations=rows, notices=[])
    return inputs_by_label


def _points(inputs: Mapping[str, Inputs], quantity: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the shared points, and the columns that give their state in any of the models."""
    points = next(_used(own) for own in inputs.values() if _fitted_quantity(own, quantity) == quantity)
    states = {name: _used(own)[name] for own in inputs.values() for name in own.model.inputs}
    return points[["source", "laboratory", "row", "measured", "u"]].assign(**states), tuple(states)


def _residual(fitted: Fitted, rows: pd.DataFrame, quantity: str) -> Array:
    model = fitted.problem.model
    ((form, (_, states)),) = Problem(model, rows).blocks.items()
    pair = states["measured"], model.value(fitted.regression.values, states, form)
    if form == APPARENT_VOLUME != quantity:
        pair = model.other_views(fitted.regression.values, states, form)[DENSITY]
    return pair[0] - pair[1]


def _predicted_without(inputs: Inputs, whole: Fitted, quantity: str, fold: Fold) -> _Prediction:
    """Repeat the whole fit without the fold, so that not even a starting value has seen its points."""
    used = _used(inputs)
    try:
        rest = estimate("fold", replace(inputs, observations=used[~fold.left_out], notices=[]))
    except InputError:  # the remaining points cannot be fitted
        return _Prediction(np.full(fold.tested.sum(), np.nan), is_determined=False)
    ((form, (_, states)),) = Problem(inputs.model, used[fold.tested]).blocks.items()
    fit, weights = rest.regression, whole.regression.objective.whitener.factor[fold.tested]
    moves = (
        inputs.model.jacobian(fit.values, states, form) @ tie_matrix(fit.parameters) @ fit.decomposition.root
    )
    amplification = np.median(np.linalg.norm(moves, axis=1) * weights)
    is_determined = amplification < _MOST_AMPLIFICATION and is_estimable(fit, states, form).all()
    return _Prediction(_residual(rest, used[fold.tested], quantity), bool(is_determined))
