"""Checks of the residuals: misprints, the miss of each source, bias to one side, and trends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.assessment.checks.finding import Finding, sized, verdict
from workbench.chemistry.constants import rms
from workbench.chemistry.quantities import number, quantity
from workbench.equilibrium.distance import DISTANCE
from workbench.errors import name_rows
from workbench.fitting.estimation import Fitted
from workbench.resources import table
from workbench.sets.domain import Domain, bounding_box


def with_typical_errors(fitted: Fitted, share_of_stated: float = 1.0) -> pd.DataFrame:
    """Return the observations with their `residual` and two measures of the error that they may have.

    `plain` is the typical error of a laboratory. `usual` is the same, but with several laboratories it
    is at least `share_of_stated` times the row's stated uncertainty.
    """
    problem, regression = fitted.problem, fitted.regression
    errors = regression.setup.errors
    wanted = ["source", "laboratory", "row", "quantity", "u", "error_scale", *problem.model.inputs]
    rows = problem.observations.filter(wanted).assign(
        residual=problem.residual(regression.values),
        usual=problem.by_row({name: terms.total for name, terms in errors.items()}),
    )
    if DISTANCE in errors:  # the fit weighs a scarce salt by its own amount, but few analyses are that good
        own, states = problem.blocks[DISTANCE]
        rows.loc[own, "usual"] *= np.maximum(rows["error_scale"][own] / states["error_scale"], 1)
        rows.loc[own, "usual"] *= table("checks")["solids"]["typical_errors"]
    for name in (name for name, terms in errors.items() if not terms.sized):
        own = rows["quantity"] == name  # nothing is typical for it but the fit's own scatter
        rows.loc[own, ["usual", "u"]] = rms(rows["residual"][own]) or 1.0, np.nan
    # Among several laboratories, a fit need not agree with a source more closely than the source claims.
    claimed = 0.0 if problem.has_one_laboratory else share_of_stated * rows["u"]
    return rows.assign(plain=rows["usual"], usual=np.fmax(rows["usual"], claimed))


def _company(fitted: Fitted) -> str:
    return "lone" if fitted.problem.observations["source"].nunique() == 1 else "among_others"


def _remedy(fitted: Fitted) -> str:
    if fitted.regression.setup.study.prior:
        return "Look at its residuals. If the data are right, raise prior_width or drop the prior."
    if not fitted.problem.has_one_laboratory:
        return "Set the sources against each other with the command compare, and exclude one that is wrong."
    return (
        "The equation may need more terms, or the table may have a misprint or a wrong unit. Look at the "
        "residuals. To fit a narrower range, add [[exclude]] to the study."
    )


def no_misprint(fitted: Fitted, outliers: pd.Series) -> Finding:
    """Name the outliers that are grossly wrong.

    `outliers` has their residuals from a fit that they do not pull. In the full fit a misprint at the edge of
    the data can have a smaller residual than its neighbours.
    """
    limits = table("checks")["misprints"]
    rows = with_typical_errors(fitted, limits["stated"] / limits["typical_errors"]).assign(residual=outliers)
    rows = rows[rows["residual"].abs() > limits["typical_errors"] * rows["usual"]]
    faults = [
        f"{name_rows(own['row'], 4)} of {source} {'is' if len(own) == 1 else 'are'} off by up to "
        f"{sized(own['residual'].abs().max(), name)} from a fit to the other rows"
        for (source, name), own in rows.groupby(["source", "quantity"], sort=False)
    ]
    remedy = f"Look for a misprint{', or a wrongly named solid' * (DISTANCE in set(rows['quantity']))}. "
    remedy += "Flag such a row"
    if fitted.regression.setup.study.loss == "linear":
        remedy += ", or give --loss cauchy so that it does not pull the fit"
    return verdict(faults, f"{remedy}.", "No row stands out grossly from its source.", list(rows.index))


class _Miss(NamedTuple):
    """How far a source is from the fit, as root mean squares of its residuals over three errors."""

    source: str
    text: str
    over_allowed: float  # the typical error, or a share of the stated one if that is larger
    over_typical: float
    over_stated: float
    rows: list[int]  # the labels of its observations that are beyond the limit


def _misses(fitted: Fitted, limit: float) -> list[_Miss]:
    """Return the miss of each source in each quantity, the worst first."""
    rows, found = with_typical_errors(fitted, table("checks")["follows"]["stated"] / limit), []
    for (source, name), own in rows.groupby(["source", "quantity"], sort=False):
        errors = own["usual"], own["plain"], np.fmax(own["u"], own["plain"])
        allowed, typical, stated = (rms(own["residual"] / error) for error in errors)
        text = (
            f"misses {source} by {sized(rms(own['residual']), name)} (rms), "
            f"{number(typical, 2)} times the typical error"
        )
        beyond = own.index[own["residual"].abs() > limit * own["usual"]]
        found.append(_Miss(source, text, allowed, typical, stated, list(beyond)))
    return sorted(found, key=lambda miss: -miss.over_allowed)


def follows_each_source(fitted: Fitted) -> Finding | None:
    if fitted.problem.has_one_laboratory and not any(
        terms.sized for terms in fitted.regression.setup.errors.values()
    ):
        return None  # its own scatter would be the only yardstick
    limit = table("checks")["follows"][_company(fitted)]
    found = _misses(fitted, limit)
    missed = [miss for miss in found if miss.over_allowed > limit]
    return verdict(
        [f"the fit {miss.text}" for miss in missed],
        _remedy(fitted),
        f"No source is over {found[0].over_allowed:.1f} typical or stated errors from the fit (rms).",
        [row for miss in missed for row in miss.rows],
    )._replace(sources=tuple(miss.source for miss in missed))


def excused_misses(fitted: Fitted) -> list[str]:
    """Return a sentence on each miss that passes only because its source states a large uncertainty."""
    limit = table("checks")["follows"]["lone"]
    return [
        f"The fit {miss.text}. That passes only because this source states a large uncertainty; the miss is "
        f"{miss.over_stated:.1f} times that."
        for miss in ([] if fitted.problem.has_one_laboratory else _misses(fitted, limit))
        if miss.over_allowed <= limit < miss.over_typical
    ]


def no_side(fitted: Fitted) -> Finding:
    """One laboratory of several may lie on one side. It is a fault of the fit if nearly all of them do."""
    limits, faults, failing = table("checks")["side"], [], list[int]()
    for name, rows in with_typical_errors(fitted).groupby("quantity", sort=False):
        by_laboratory = rows.groupby("laboratory")[["residual", "usual"]].mean()
        is_single = len(by_laboratory) == 1
        units, what = (rows, "points") if is_single else (by_laboratory, "laboratories")
        side = np.sign(units["residual"].median())
        off = side * units["residual"] > limits["typical_errors"] * units["usual"]
        if off.mean() > limits["share"] and off.sum() >= (limits["fewest_points"] if is_single else 2):
            where, size = "above" if side > 0 else "below", sized(units["residual"][off].abs().mean(), name)
            faults.append(
                f"{off.sum()} of {len(units)} {what} lie on the same side, {where} the fit, by {size}"
            )
            failing += list(rows.index)
    remedy = "The equation, the prior or a fixed value is more likely at fault than they are: free it."
    return verdict(faults, remedy, "The data as a whole do not lie far to one side of the fit.", failing)


def no_trend(fitted: Fitted) -> Finding:
    limits, faults, failing = table("checks")["trend"], [], list[int]()
    for (source, name), rows in with_typical_errors(fitted).groupby(["source", "quantity"], sort=False):
        varying = Domain(bounding_box(rows, fitted.problem.model.inputs)).reach
        for column in varying if len(rows) >= limits["fewest_points"] else ():
            x, residual = (own - own.mean() for own in (rows[column].to_numpy(), rows["residual"].to_numpy()))
            slope = x @ residual / (x @ x)
            is_clear = rms(slope * x) > limits["correlation"] * rms(residual)
            if is_clear and abs(slope) * np.ptp(x) > limits[_company(fitted)] * rows["usual"].max():
                failing += list(rows.index)
                faults.append(
                    f"the residuals of {source} {'rise' if slope > 0 else 'fall'} by "
                    f"{sized(abs(slope) * np.ptp(x), name)} with {quantity(column).symbol}"
                )
    return verdict(
        faults,
        _remedy(fitted),
        "No source's residuals have a trend that is large beside its typical or stated error.",
        failing,
    )
