"""A fit with its assessment."""

import html
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.assessment import conflicts, diagnosis, validation
from workbench.assessment.checks import run_checks
from workbench.assessment.checks.residuals import excused_misses
from workbench.assessment.deviations import deviation_table, residual_table
from workbench.assessment.kinds import KindByKind
from workbench.assessment.profile import profile
from workbench.assessment.terms import Selection, describe_terms
from workbench.data.dataset import Dataset
from workbench.errors import InputError, count, warn
from workbench.fitting.estimation import Fitted, estimate
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.studies.inputs import Inputs
from workbench.fitting.studies.study import Study
from workbench.measurements.solubility import is_marked_metastable
from workbench.sets.parameter_set import ParameterSet


@dataclass
class FitResult:
    """What `fit` returns.

    Attributes:
        parameters: The fitted set.
        checks: What a referee would ask, with whether it `passed` and a `message`; failures come first.
        residuals: Every observation, used or not, with the model's value.
        deviations: Their statistics by quantity and source.
        source_errors: The scatter and systematic error found in each source.
        left_out: Each observation as predicted without its laboratory; `validation` sums that up.
        kinds: For a Gibbs function, the rms of each kind of data, together with the others and alone.
        corrections: The measured states at which the prior, or the set before, is clearly wrong.

    Example:
        >>> result = workbench.fit("nacl-cacl2-isopiestic")
        >>> round(result.parameters.values["theta"], 2)
        0.06
    """

    parameters: ParameterSet
    study: Study
    datasets: list[Dataset]
    residuals: pd.DataFrame
    deviations: pd.DataFrame
    source_errors: pd.DataFrame
    determined: float  # parameters that the data, and not the prior, determine
    prior_strain: float  # how far data and prior conflict, in units of what is expected of them
    selection: Selection | None = None
    spare_terms: list[str] = field(default_factory=list)  # fitted, though the data do not support them
    left_out: pd.DataFrame | None = None
    validation: pd.DataFrame | None = None
    intervals: pd.DataFrame | None = None  # bootstrap and profile
    old: ParameterSet | None = None
    old_residuals: pd.DataFrame | None = None
    added: list[str] = field(default_factory=list)  # the sources that were added to a study
    corrections: pd.DataFrame | None = None
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["check", "passed", "message"]))
    kinds: pd.DataFrame | None = None
    excused: list[str] = field(default_factory=list)  # misses that only a stated uncertainty lets pass
    missed: tuple[str, ...] = ()  # the sources that the fit does not follow
    repeats: int = 0  # rows that only repeat another row of their laboratory

    @property
    def failures(self) -> list[str]:
        """Return a sentence or two on each check that failed, with its size and what to try."""
        failed = self.checks[~self.checks["passed"].astype(bool)]
        return [
            f"Check failed ({name}). {message}" for name, message in failed[["check", "message"]].to_numpy()
        ]

    def predict(self, at: pd.DataFrame | None = None, **state: Any) -> pd.DataFrame:
        """Predict as does `ParameterSet.predict` of the fitted set."""
        return self.parameters.predict(at, **state)

    def __repr__(self) -> str:
        observations = count(int(self.residuals["used"].sum()), "observation")
        return "\n".join([*self.failures, f"<FitResult {self.parameters.name}: {observations}>"])

    def _repr_html_(self) -> str:
        failures = "".join(f"<p><strong>{html.escape(line)}</strong></p>" for line in self.failures)
        deviations = self.deviations.to_html(index=False, na_rep="", float_format="{:.3g}".format)
        return f"{failures}{deviations}{self.parameters._repr_html_()}"


def run(name: str, inputs: Inputs, old: ParameterSet | None = None) -> FitResult:
    """Fit and assess. `old` is what the report sets the result against; by default, the prior."""
    fitted = estimate(name, inputs)
    if not fitted.regression.prepared.priors.free:
        raise InputError("no parameter is free", "Check `vary` and [parameters], or add data.")
    stored = fitted.parameters.stored
    if inputs.study.cross_validate and stored.statistics["laboratories"] > 1:
        with validation.leaving_out_sources(fitted) as wait_for_table:
            result = _assess(fitted, inputs, old)
            result.left_out = wait_for_table()
        hashes = {dataset.name: dataset.sha256 for dataset in inputs.datasets}
        result.validation = validation.validation_summary(result.left_out, inputs.prior, hashes)
    else:
        result = _assess(fitted, inputs, old)
    overall = result.deviations.groupby("quantity", sort=False).last()
    stored.statistics["rms"] = {str(q): float(rms) for q, rms in overall["rms"].dropna().items()}
    cautions = stored.cautions[len(result.failures) :]  # which begin with the failures in brief
    for notice in [*result.failures, *cautions, *inputs.notices]:
        warn(f"{name}: {notice}")
    return result


def _assess(fitted: Fitted, inputs: Inputs, old: ParameterSet | None) -> FitResult:
    regression, parameters, study = fitted.regression, fitted.parameters, inputs.study
    residuals = residual_table(parameters, inputs.observations)
    marks, determined = diagnosis.influence(fitted)
    kinds = KindByKind(fitted) if study.cross_validate and KindByKind.applies_to(fitted) else None
    outliers = marks.pop("departure")[marks["outlier"]]
    findings = run_checks(fitted, outliers, {"kinds agree": kinds.finding} if kinds else {})
    # Whoever predicts with the set is told what failed, though not what to try.
    parameters.stored.cautions[:0] = [
        f"Check failed ({name}). {own.found}" for name, own in findings.items() if not own.passed
    ]
    if "says_stable" in inputs.observations:
        marks["supersaturated_with"] = pd.Series(regression.metastable, dtype=object)
    marks.index = residuals.index[residuals["used"]]
    residuals = residuals.join(marks.assign(robust_weight=regression.truth.robust_weights))
    residuals[["outlier", "influential"]] = residuals[["outlier", "influential"]].eq(True)
    if "supersaturated_with" in residuals:
        residuals["supersaturated_with"] = residuals["supersaturated_with"].fillna("")
        residuals["metastable"] = is_marked_metastable(inputs.observations) | (
            residuals["supersaturated_with"] != ""
        )
    result = FitResult(
        parameters=parameters,
        checks=pd.DataFrame(
            [(name, bool(own.passed), own.message) for name, own in findings.items()],
            columns=["check", "passed", "message"],
        ),
        missed=tuple(source for own in findings.values() for source in own.sources),
        kinds=kinds.table if kinds else None,
        study=study,
        datasets=inputs.datasets,
        residuals=residuals,
        deviations=deviation_table(residuals),
        source_errors=_source_errors(fitted),
        determined=determined,
        excused=excused_misses(fitted),
        repeats=round(sum(np.sum(1 - 1 / lab.copies) for lab in regression.truth.laboratories)),
        prior_strain=conflicts.prior_strain(fitted) if inputs.prior else 0.0,
        selection=describe_terms(regression),
        spare_terms=_spare_terms(fitted, inputs) if study.cross_validate else [],
        intervals=_other_intervals(fitted, study),
        old=old or inputs.prior or next((s for s in inputs.starts if s.solutes == parameters.solutes), None),
    )
    if result.old:
        comparable = inputs.observations["quantity"].isin(result.old.model.quantities)
        result.old_residuals = residual_table(result.old, inputs.observations[comparable])
        result.corrections = conflicts.corrections(fitted, result.old)
    return result


def _spare_terms(fitted: Fitted, inputs: Inputs) -> list[str]:
    """Of a study that fits all terms, return those that the data do not support."""
    free = fitted.regression.free
    if inputs.study.terms != "all" or inputs.prior or not set(free) & set(inputs.model.term_parents()):
        return []
    study = inputs.study.model_copy(update={"terms": "supported"})
    supported = estimate("supported", replace(inputs, study=study, notices=[])).regression.free
    return [name for name in free if name not in supported]


def _other_intervals(fitted: Fitted, study: Study) -> pd.DataFrame | None:
    tables, regression = [], fitted.regression
    if study.bootstrap:
        tables.append(validation.bootstrap(regression, study))
    if study.profile:
        tables.append(profile(regression))
    if not tables:
        return None
    return pd.concat([table.set_index("parameter") for table in tables], axis=1).reset_index()


def _source_errors(fitted: Fitted) -> pd.DataFrame:
    """Return the size of each source's scatter and systematic error, as the fit finds them."""
    problem, regression, lines = fitted.problem, fitted.regression, []
    whitener, stated = Whitener(problem.n, regression.truth.laboratories), problem.observations["u"]
    scatter = whitener.scatter(regression.truth.departure) / np.where(
        whitener.factor > 0, whitener.factor, np.nan
    )
    systematic = problem.residual(regression.values) - scatter
    for lab in regression.truth.laboratories:
        sources = problem.observations["source"].iloc[lab.rows]
        for source, places in sources.groupby(sources, sort=False).indices.items():
            rows = lab.rows[places]
            lines.append(
                {
                    "quantity": lab.quantity,
                    "source": source,
                    "stated_u": stated.iloc[rows].median(),
                    "scatter": np.sqrt(
                        np.mean(lab.scatter[places] ** 2 * regression.truth.robust_weights[rows])
                    ),
                    "systematic": np.sqrt(np.mean(systematic[rows] ** 2)) if lab.systematic.size else np.nan,
                    "laboratory": lab.name,
                }
            )
    return pd.DataFrame(
        lines, columns=["quantity", "source", "stated_u", "scatter", "systematic", "laboratory"]
    )
