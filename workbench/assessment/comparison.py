"""Comparing each source with a parameter set, or with a fit to the other laboratories."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.assessment.deviations import residual_table, statistics
from workbench.assessment.diagnosis import outlier_limit
from workbench.assessment.pairs import pair_table
from workbench.assessment.validation import within_reach, without_each_laboratory
from workbench.assessment.verdicts import DISCORDANT_AT, UNJUDGED, Judgement, Reference, judge
from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import quantity, tagged
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset, add_flag
from workbench.errors import InputError, listed, name_rows
from workbench.fitting.estimation import Fitted, estimate
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression
from workbench.fitting.studies.inputs import Inputs
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_set import ParameterSet


@dataclass
class Comparison:
    """What `compare` returns.

    Attributes:
        reference: The set that was given, or the consensus of all the sources.
        sources: Each source's statistics, verdict, offset and scale error.
        pairs: The difference between each two sources where they overlap.
        residuals: Every row, with its `usual_error` and whether it is an `outlier`.

    Example:
        >>> comparison = workbench.compare("oakes1990_volume", against="rowland-cacl2")
        >>> comparison.sources["n"].tolist()
        [38]
    """

    reference: ParameterSet
    is_consensus: bool
    datasets: list[Dataset]
    residuals: pd.DataFrame
    sources: pd.DataFrame
    pairs: pd.DataFrame

    @property
    def outliers(self) -> pd.DataFrame:
        """Outliers and probable misprints, each with the reason."""
        rows = self.residuals[self.residuals["outlier"]]
        return rows[
            ["source", "row", *self.reference.model.inputs, "measured", "model", "residual", "unit", "why"]
        ]

    def _repr_html_(self) -> str:
        return str(self.sources.to_html(index=False, na_rep="", float_format="{:.3g}".format))


def run_comparison(inputs: Inputs, against: ParameterSet | None) -> Comparison:
    observations = inputs.observations
    fitted = None if against else estimate("consensus", inputs)
    reference = against or fitted.parameters  # type: ignore[union-attr]
    residuals = residual_table(reference, observations)
    unknown = residuals["residual"].isna() & residuals["used"]
    add_flag(residuals, unknown, f"{reference.name} has no value here", "left_out")
    residuals["used"] &= ~unknown
    if not residuals["used"].any():
        raise InputError(
            f"every row is flagged, or {reference.name} predicts none of them",
            "See `workbench show`, or give --use-flagged.",
        )
    references = _of_set(reference) if fitted is None else _of_the_others(fitted)
    for column in ("usual_error", "reference_error", "score", "departure"):
        residuals[column] = np.nan
    residuals["outlier"], residuals["why"] = False, ""
    limit, lines = outlier_limit(int(residuals["used"].sum())), []
    valued = _as_judged(residuals, reference)[residuals["residual"].notna()]
    for (source, name), rows in valued.groupby(["source", "quantity"], sort=False):
        judged = rows[rows["used"]] if rows["used"].any() else rows
        own = observations.loc[judged.index]
        judgement = judge(Problem(inputs.model, own), references(own["laboratory"].iloc[0]), limit)
        for column in ("usual_error", "reference_error", "score", "departure", "outlier", "why"):
            residuals.loc[judged.index, column] = judgement.rows[column].to_numpy()
        lines.append(_line(source, name, judged, judgement, left_out=int((~rows["used"]).sum())))
    residuals["outlier"] &= residuals["used"]
    sound = _as_judged(residuals, reference)[residuals["used"] & ~residuals["outlier"]]
    pairs = pair_table(sound, reference.model.inputs)
    sources = pd.DataFrame([line | _by_its_pairs(line, pairs) for line in lines])
    return Comparison(reference, against is None, inputs.datasets, residuals, sources, pairs)


def _as_judged(residuals: pd.DataFrame, reference: ParameterSet) -> pd.DataFrame:
    """Return the residuals with each solubility as its distance from saturation, in per cent."""
    rows = residuals.copy()
    for name, form in reference.model.fitted_as.items():
        if (own := rows["quantity"] == name).any() and tagged(form, "residual") in rows:
            for tag in ("measured", "model", "residual"):
                rows.loc[own, tag] = rows[tagged(form, tag)]
            rows.loc[own, "unit"] = quantity(form).unit
    return rows


def _by_its_pairs(line: dict[str, object], pairs: pd.DataFrame) -> dict[str, object]:
    """Call a source discordant if it lies just beyond the others' data, and all near it disagree."""
    is_own = pairs[["source_a", "source_b"]].eq(line["source"]).any(axis=1)
    near = pairs[is_own & (pairs["quantity"] == line["quantity"]) & (pairs["n"] > 0)]
    if not str(line["verdict"]).startswith(UNJUDGED) or set(near["verdict"]) != {"discordant"}:
        return {}
    others = near["source_a"].where(near["source_a"] != line["source"], near["source_b"])
    least = f"{near['rms'].min():.3g} {line['unit']}".strip()
    verdict = (
        f"discordant: it lies just beyond the others' data, and where it comes near {listed(others)} it "
        f"differs by {least} (rms) or more"
    )
    return {"verdict": str(line["verdict"]).replace(UNJUDGED, verdict)}


def _of_set(against: ParameterSet) -> Callable[[str], Reference]:
    reference = Reference(
        name=against.name,
        uncertainty=against.uncertainty,
        reaches=lambda states, _: against.domain.in_range(states),
        is_fitted=against.stored.uncertainty is not None,
        is_given=True,
    )
    return lambda _: reference


def _of_the_others(fitted: Fitted) -> Callable[[str], Reference]:
    """Return a function that gives, for a laboratory, the fit to all the others.

    A laboratory whose rows are all flagged is in none of these fits.
    """

    def of(regression: Regression) -> Reference:
        reaches, own_miss = partial(within_reach, regression), partial(_miss_nearby, regression)
        return Reference("the others", regression.uncertainty, reaches, own_miss=own_miss)

    laboratories = fitted.problem.observations["laboratory"]
    everyone = of(fitted.regression)
    alone = replace(everyone, reaches=lambda states, _: np.zeros(states.size, dtype=bool))
    references = dict.fromkeys(laboratories.unique(), alone)
    for out, rest in without_each_laboratory(fitted, _far_from_the_consensus(fitted)):
        references |= dict.fromkeys(laboratories[out].unique(), of(rest))
    return lambda laboratory: references.get(laboratory, everyone)


def _miss_nearby(consensus: Regression, states: States, name: str) -> Array:
    """Return the consensus's own bias near each state: its least residual, if all nearby ones have one sign.

    A consensus may deviate from its only source in some region. A new source that agrees with that source is
    then not at fault.
    """
    problem = consensus.setup.problem
    if name not in problem.blocks:
        return states.full(0.0)
    rows, measured = problem.blocks[name]
    domain = Domain(bounding_box(problem.observations.iloc[rows], problem.model.inputs))
    here, there = np.nan_to_num(domain.scaled(states)), domain.scaled(measured)
    residual = problem.residual(consensus.values)[rows]
    laboratories = problem.observations["laboratory"].iloc[rows]
    misses = []
    for own in laboratories.groupby(laboratories).indices.values():
        nearest = KDTree(there[own]).query(here, p=np.inf, distance_upper_bound=1.001)[1]
        misses.append(np.append(residual[own], np.nan)[nearest])  # NaN where it has no point near
    # Of the span of the laboratories' misses, the end that is nearest to zero
    return np.nan_to_num(np.clip(0.0, np.fmin.reduce(misses), np.fmax.reduce(misses)))


def _far_from_the_consensus(fitted: Fitted) -> Array:
    """Return a mask of the rows of laboratories that a majority overrules. No other is judged by them."""
    regression, far = fitted.regression, np.zeros(fitted.problem.n, dtype=bool)
    residual, laboratories = fitted.problem.residual(regression.values), regression.mixed_model.laboratories
    typical = np.empty(len(far))
    for name, (rows, _) in fitted.problem.blocks.items():
        typical[rows] = regression.setup.errors[name].total if regression.setup.errors[name].sized else np.inf
    overruled = [
        lab for lab in laboratories if np.median(np.abs(residual / typical)[lab.rows]) > DISCORDANT_AT
    ]
    for lab in overruled if 2 * len(overruled) < len(laboratories) else ():
        far[lab.rows] = True
    return far


def _line(
    source: str, name: str, rows: pd.DataFrame, judgement: Judgement, left_out: int
) -> dict[str, object]:
    verdict, outlier = judgement.verdict, judgement.rows["outlier"].to_numpy()
    if outlier.any():
        verdict += f"; outliers or misprints in {name_rows(rows['row'][outlier], 10)}"
    if not rows["used"].any():
        verdict += "; all its rows are flagged and were left out"
    sound = rows["residual"] if outlier.all() else rows["residual"][~outlier]
    return {
        "source": source,
        **statistics(rows),
        "stated_u": rows["u"].median(),
        "realistic_u": judgement.realistic_u,
        "unit": rows["unit"].iloc[0],
        "verdict": verdict,
        "quantity": name,
        "scatter": sound.std(),
        "left_out": left_out,
        **judgement.systematic,
    }
