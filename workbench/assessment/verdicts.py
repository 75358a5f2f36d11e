"""The verdict on one source, against a reference that has not seen it.

The uncertainty of the reference is always allowed for, so it never counts against the source.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from workbench.chemistry.constants import Array, rms
from workbench.chemistry.quantities import quantity
from workbench.chemistry.states import States
from workbench.fitting.error_model import discrepancy_basis, split_into_laboratories
from workbench.fitting.estimator.laboratories import Laboratory, SharedErrors
from workbench.fitting.estimator.learning import MixedModel
from workbench.fitting.estimator.prior import PriorComponent
from workbench.fitting.problem import Problem
from workbench.fitting.robust import ROBUST_WEIGHTS, robust_scores
from workbench.measurements.errors import ErrorTerms
from workbench.sets.domain import bounding_box, describe
from workbench.sets.uncertainty import Uncertainty

UNJUDGED = "cannot be judged: no other laboratory measured nearby"
LARGE_STATED = "but only because it states a large one"
DISCORDANT_AT = 4  # times what laboratories differ by
FEW = 0.15  # up to this share of a source's rows are outliers, and more are a discordant part
_WITHIN = 2.0  # standard uncertainties, in the root mean square
_OPTIMISTIC_AT = 2.0  # times the stated uncertainty, which the scatter must surely exceed
_ROBUST_ROUNDS = 3
_UNBOUNDED = 1e3  # times the typical size: an offset or scale that is estimated, not presumed small


@dataclass(frozen=True)
class Reference:
    """A parameter set or a consensus, by which a source is judged."""

    name: str
    uncertainty: Uncertainty
    reaches: Callable[[States, str], Array]
    is_fitted: bool = True  # if false, it has no covariance, and gets the uncertainty of a published set
    is_given: bool = False  # the user named it
    # How far it lies from the measurements near each state, if it was fitted to some
    own_miss: Callable[[States, str], Array] | None = None

    def errors_at(self, states: States, name: str, errors: ErrorTerms) -> Array:
        """Return a root of the covariance of the reference's error, with a row for each state."""
        own = self.uncertainty
        multiple = (
            own.misfit_multiple(states, name, errors) if self.is_fitted else states.full(float(errors.sized))
        )
        smooth = (multiple * errors.misfit)[:, None] * discrepancy_basis(states, own.model.inputs)
        missed = [self.own_miss(states, name)] if self.own_miss else []
        fitted = np.nan_to_num(own.model.jacobian(own.values, states, name) @ own.root)
        return np.column_stack([fitted, smooth, *missed])


@dataclass(frozen=True)
class Judgement:
    verdict: str
    rows: pd.DataFrame
    realistic_u: float
    systematic: dict[str, float]  # the offset and the error of scale, with their 95 % limits


def judge(problem: Problem, reference: Reference, outlier_limit: float) -> Judgement:
    """Judge one source's measurements of one quantity, which are those of `problem`."""
    ((name, (_, states)),) = problem.blocks.items()
    level = problem.model.value(reference.uncertainty.values, states, name)
    level = np.where(np.isfinite(level), level, problem.measured)
    departure, errors = problem.measured - level, problem.error_terms(level)[name]
    unit = 1.0 if errors.sized else 1.5 * float(np.median(np.abs(departure))) or 1.0
    root = reference.errors_at(states, name, errors)
    shapes = {"offset": np.ones(len(departure))}
    if "scale" in errors.shared and errors.scale_percent:
        shapes["scale_percent"] = errors.shared["scale"] / errors.scale_percent
    # The offset and the scale are estimated, so they are not among the random errors.
    others = {term: size for term, size in errors.shared.items() if term not in ("offset", "scale")}
    (typical,) = split_into_laboratories(problem, {name: replace(errors, shared=others).times(unit)}, True)
    wide = _UNBOUNDED * unit * np.median(errors.total) / [np.abs(s).mean() or 1.0 for s in shapes.values()]
    free = np.column_stack(list(shapes.values())) * wide
    estimated, scores = _own_errors(
        typical, unit * errors.scatter, errors.sized, np.hstack([free, root]), departure
    )
    plain = States({key: values for key, values in states.items() if key != "differential"})
    rows = problem.observations.reset_index(drop=True).assign(
        departure=departure,
        score=scores,
        usual_error=unit * problem.model.error_terms(plain, name, level).total,
        reference_error=np.linalg.norm(root, axis=1),
        reached=reference.reaches(states, name),
    )
    rows["stated"] = rows["u"].where(rows["u"] > 0, rows["usual_error"])
    among_others = reference.uncertainty.of_laboratory(name, errors) if not reference.is_given else np.inf
    rows["yardstick"] = np.maximum(rows["stated"], np.minimum(rows["usual_error"], among_others))
    _mark_outliers(rows, outlier_limit)
    systematic = _offset_and_scale(estimated, shapes, wide, root, departure)
    sound = rows if rows["outlier"].all() else rows[~rows["outlier"]]
    scatter = float(np.median(estimated.scatter))
    # Beyond the others' reach, a departure says nothing of this source.
    judged = sound if reference.is_given and not sound["reached"].any() else sound[sound["reached"]]
    beyond_reference = (
        np.mean(judged["departure"] ** 2 - judged["reference_error"] ** 2) if len(judged) else 0.0
    )
    verdict = _verdict(sound, reference, problem.model.inputs, systematic) + _on_stated_uncertainty(
        estimated.scatter, states["u"]
    )
    return Judgement(verdict, rows, float(np.sqrt(max(beyond_reference, scatter**2))), systematic)


def _own_errors(
    typical: Laboratory, typical_scatter: Array, sized: bool, root: Array, departure: Array
) -> tuple[Laboratory, Array]:
    """Estimate the source's errors from its departures, and score each row against its other rows.

    `root` is a root of the covariance of all the other errors that the departures contain.
    """
    weights, no_flat = np.ones(len(departure)), np.empty((root.shape[1], 0))
    for _ in range(_ROBUST_ROUNDS):
        weighted = typical.resized(1, 1, weights**-0.5)
        model = MixedModel([weighted], root, no_flat, [PriorComponent(np.eye(root.shape[1]))], departure)
        lab = weighted.resized(*model.posterior().factors[0])
        shared = SharedErrors(np.hstack([lab.systematic, root]) / lab.scatter[:, None])
        scores = shared(shared(departure / lab.scatter)) / np.sqrt(weights)
        scores = robust_scores(scores, typical_scatter / lab.scatter, sized)
        # Only outliers lose weight, so that the scatter of sound rows is not understated.
        before, weights = weights, np.where(np.abs(scores) > 4, ROBUST_WEIGHTS["cauchy"](scores), 1.0)
        if np.allclose(before, weights, atol=0.05):
            break
    return lab, scores


def _mark_outliers(rows: pd.DataFrame, limit: float) -> None:
    z = rows["departure"].abs() / np.hypot(rows["usual_error"], rows["reference_error"])
    stands_out, far = (rows["score"].abs() > limit) & (z > 2), z > limit
    outlier = (stands_out & (stands_out.mean() <= FEW)) | (far & (far.mean() <= FEW))
    reasons = [np.where(outlier, "far from the rest of its source", "")]
    if "inconsistent" in rows:
        reasons.append(
            np.where(rows["inconsistent"] != "", "its density and φV disagree: a probable misprint", "")
        )
    rows["why"] = ["; ".join(filter(None, own)) for own in zip(*reasons, strict=True)]
    rows["outlier"] = rows["why"] != ""


def _offset_and_scale(
    lab: Laboratory, shapes: dict[str, Array], wide: Array, root: Array, departure: Array
) -> dict[str, float]:
    """Estimate the source's offset and error of scale, with 95 % limits, by generalised least squares."""
    shared = SharedErrors(np.hstack([lab.systematic, root]) / lab.scatter[:, None])
    X = shared(np.column_stack([*shapes.values(), departure]) / lab.scatter[:, None])
    covariance = np.linalg.inv(X[:, :-1].T @ X[:, :-1] + np.diag(wide**-2.0))
    found = dict.fromkeys(
        (f"{n}{s}" for n in ("offset", "scale_percent") for s in ("", "_low", "_high")), np.nan
    )
    for name, value, variance in zip(
        shapes, covariance @ X[:, :-1].T @ X[:, -1], np.diag(covariance), strict=True
    ):
        half = 1.96 * np.sqrt(variance)
        found |= {name: value, f"{name}_low": value - half, f"{name}_high": value + half}
    return found


def _verdict(
    rows: pd.DataFrame, reference: Reference, inputs: tuple[str, ...], systematic: dict[str, float]
) -> str:
    outside, unreached = "", int((~rows["reached"]).sum())
    if 0 < unreached < len(rows):
        reach = "its range" if reference.is_given else "their reach"
        rows, outside = rows[rows["reached"]], f" ({unreached} of its rows, outside {reach}, are not judged)"
    elif unreached and reference.is_given:
        outside = " (every row is outside its range, so the parameter set may be at fault)"
    elif unreached:
        return UNJUDGED
    unit, departure = quantity(rows["quantity"].iloc[0]).unit, rows["departure"]
    worst = f"by up to {departure.iloc[int(departure.abs().argmax())]:+.3g} {unit}".strip()
    cause = _clear_errors(systematic, unit)
    far = departure.abs() > np.hypot(DISCORDANT_AT * rows["yardstick"], _WITHIN * rows["reference_error"])
    if far.sum() - 1 > FEW * len(rows) or far.all():  # no single row decides it
        extent = "discordant" if far.mean() > 0.5 else "discordant in part"
        where = describe(bounding_box(rows[far], inputs))
        return (
            f"{extent}: {far.sum()} of {len(rows)} points depart from {reference.name}, {worst}, at "
            f"{where}{cause}{outside}"
        )
    limit = "its stated uncertainty" if (rows["u"] > 0).any() else "the typical error of a laboratory"
    if np.mean(departure**2 / (rows["stated"] ** 2 + rows["reference_error"] ** 2)) > _WITHIN**2:
        return f"differs from {reference.name} by more than {limit}, {worst}{cause}{outside}"
    if (times := rms((departure / rows["stated"]).to_numpy())) > _WITHIN:
        return (
            f"agrees only because {'the reference is' if reference.is_given else 'the others are'} "
            f"uncertain here: it departs from {reference.name} by {times:.0f} times {limit} (rms){outside}"
        )
    agrees = f"agrees with {reference.name} within {limit} and that of the reference"
    if (times := rms(departure / np.hypot(rows["usual_error"], rows["reference_error"]))) > _WITHIN:
        return f"{agrees}, {LARGE_STATED}: it departs by {times:.0f} times the typical error (rms){outside}"
    return f"{agrees}{outside}"


def _clear_errors(systematic: dict[str, float], unit: str) -> str:
    parts = []
    for name, words, own_unit in (("scale_percent", "a scale error", "%"), ("offset", "an offset", unit)):
        low, high = systematic[f"{name}_low"], systematic[f"{name}_high"]
        if low * high > 0:
            parts.append(
                f"{words} of {systematic[name]:+.2g} {own_unit}".strip() + f" ({low:+.2g} to {high:+.2g})"
            )
    return f"; it has {' and '.join(parts)}" if parts else ""


def _on_stated_uncertainty(scatter: Array, stated: Array) -> str:
    """Say if the source's scatter surely exceeds its stated uncertainty. That test needs no reference."""
    if not np.any(stated > 0) or len(scatter) < 5:
        return ""
    ratio, freedom = float(np.median(scatter[stated > 0] / stated[stated > 0])), len(scatter) / 2
    if ratio * np.sqrt(freedom / chdtri(freedom, 0.025)) <= _OPTIMISTIC_AT:
        return ""
    return f"; for its scatter, its stated uncertainty is {ratio:.0f} times too small"
