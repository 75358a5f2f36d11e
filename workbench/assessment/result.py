"""A fit with its assessment."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from workbench.assessment import diagnosis, validation
from workbench.assessment.deviations import deviation_table, residual_table
from workbench.assessment.profile import profile
from workbench.data.dataset import Dataset
from workbench.errors import InputError, count, warn
from workbench.fitting.constraints import free_names
from workbench.fitting.estimation import Fitted, choose_terms, estimate
from workbench.fitting.inputs import Inputs
from workbench.fitting.selection import Selection
from workbench.fitting.study import Study
from workbench.sets.parameter_set import ParameterSet


@dataclass
class FitResult:
    parameters: ParameterSet
    study: Study
    datasets: list[Dataset]
    residuals: pd.DataFrame  # every observation, used or not
    deviations: pd.DataFrame  # by quantity and source
    source_errors: pd.DataFrame
    determined: float  # parameters that the data, and not the prior, determine
    prior_strain: float  # how far data and prior conflict, in units of what is expected of them
    selection: Selection | None = None
    spare_terms: list[str] = field(default_factory=list)  # free, though cross-validation does as well without
    left_out: pd.DataFrame | None = None  # each observation, predicted without its source
    validation: pd.DataFrame | None = None
    intervals: pd.DataFrame | None = None  # bootstrap and profile
    old: ParameterSet | None = None
    old_residuals: pd.DataFrame | None = None

    def predict(self, at: pd.DataFrame | None = None, **state: Any) -> pd.DataFrame:
        return self.parameters.predict(at, **state)

    def __repr__(self) -> str:
        return (
            f"<FitResult {self.parameters.name}: {count(int(self.residuals['used'].sum()), 'observation')}>"
        )

    def _repr_html_(self) -> str:
        deviations = self.deviations.to_html(index=False, na_rep="", float_format="{:.3g}".format)
        return f"{deviations}{self.parameters._repr_html_()}"


def run(name: str, inputs: Inputs, old: ParameterSet | None = None) -> FitResult:
    """Fit and assess. `old` is what the report sets the result against; by default, the prior."""
    fitted, study = estimate(name, inputs), inputs.study
    problem, regression, parameters = fitted.problem, fitted.regression, fitted.parameters
    if not free_names(regression.parameters):
        raise InputError(
            "no parameter is free, or the data support none", "Check `vary` and [parameters], or add data."
        )
    residuals = residual_table(parameters, inputs.observations)
    marks, determined = diagnosis.influence(regression, problem)
    marks.index = residuals.index[residuals["used"]]
    residuals = residuals.join(marks.assign(robust_weight=regression.robust_weights))
    residuals[["outlier", "influential"]] = residuals[["outlier", "influential"]].eq(True)
    result = FitResult(
        parameters,
        study,
        inputs.datasets,
        residuals,
        deviation_table(residuals),
        _source_errors(fitted),
        determined,
        _prior_strain(fitted),
        fitted.selection,
    )
    if study.cross_validate and parameters.stored.statistics["sources"] > 1:
        result.left_out = validation.leave_out_sources(problem, fitted.series, regression, parameters, study)
        result.validation = validation.validation_summary(
            result.left_out, inputs.prior, {d.name: d.sha256 for d in inputs.datasets}
        )
    optional = [term for term in regression.free if term in inputs.model.term_parents()]
    if study.cross_validate and optional and not fitted.selection and not inputs.prior:
        result.spare_terms = choose_terms(
            problem, fitted.series, regression.parameters, optional, study
        ).dropped
    extra = [validation.bootstrap(problem, regression, study)] if study.bootstrap else []
    extra += [profile(problem, regression)] if study.profile else []
    if extra:
        result.intervals = pd.concat([table.set_index("parameter") for table in extra], axis=1).reset_index()
    result.old = (
        old or inputs.prior or next((s for s in inputs.starts if s.solutes == parameters.solutes), None)
    )
    if result.old:
        result.old_residuals = residual_table(
            result.old, inputs.observations[inputs.observations["quantity"].isin(result.old.model.quantities)]
        )
    overall = result.deviations.groupby("quantity", sort=False).last()
    parameters.stored.statistics["rms"] = {str(q): float(rms) for q, rms in overall["rms"].dropna().items()}
    for notice in [*inputs.notices, *parameters.stored.cautions]:
        warn(f"{name}: {notice}")
    return result


def _prior_strain(fitted: Fitted) -> float:
    problem, regression = fitted.problem, fitted.regression
    moves = problem.residual(regression.values)[problem.n :] / problem.prior_sigma
    if not moves.size:
        return 0.0
    # A conflict either moves the fit from the prior, or is put down to the data.
    residual, misses = problem.residual(regression.values), []
    for name, (rows, _) in problem.blocks.items():
        misses += [float(np.median(np.abs(residual[rows]) / problem.errors[name].total))] * problem.errors[
            name
        ].sized
    return max([float(np.sqrt(np.sum(moves**2) / len(regression.free))), *misses])


def _source_errors(fitted: Fitted) -> pd.DataFrame:
    """The size of each source's scatter and systematic error, as the error model found them."""
    problem, regression = fitted.problem, fitted.regression
    residual = problem.residual(regression.values)
    scatter = (
        regression.whiten(residual, conditional=True)[: problem.n] / regression.whiten.factor[: problem.n]
    )
    lines = [
        {
            "quantity": s.quantity,
            "source": s.source,
            "stated_u": problem.observations["u"].iloc[s.rows].median(),
            "scatter": float(np.sqrt(np.mean((s.scatter * s.base) ** 2 * regression.robust_weights[s.rows]))),
            "systematic": float(np.sqrt(np.mean((residual[s.rows] - scatter[s.rows]) ** 2)))
            if len(s.terms)
            else np.nan,
        }
        for s in regression.errors.series
    ]
    return pd.DataFrame(lines)
