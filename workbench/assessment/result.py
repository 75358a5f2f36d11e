"""A fit with its assessment. Each table is worked out when it is first asked for."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from workbench.assessment import conflicts, diagnosis, validation
from workbench.assessment.checks import run_checks
from workbench.assessment.checks.finding import Finding
from workbench.assessment.checks.residuals import excused_misses
from workbench.assessment.deviations import deviation_table, residual_table
from workbench.assessment.kinds import KindByKind
from workbench.assessment.least_squares import ordinary_standard_errors
from workbench.assessment.profile import profile
from workbench.assessment.terms import Selection, describe_terms
from workbench.chemistry.constants import rms
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset
from workbench.errors import InputError, count, warn
from workbench.fitting.estimation import Fitted, estimate
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.studies.inputs import Inputs
from workbench.fitting.studies.study import Study
from workbench.measurements.solubility import is_marked_metastable
from workbench.sets.cautions import boxes_around
from workbench.sets.parameter_file import Scope
from workbench.sets.parameter_set import ParameterSet
from workbench.threads import one_thread

Value = TypeVar("Value")
NOT_CHECKED = "The checks, diagnostics and validation of this fit were skipped."


def on_demand(compute: Callable[[Any], Value]) -> cached_property[Value]:
    """Make an attribute that is worked out once, on one thread, so that it has the digits of the fit."""

    @wraps(compute)
    def on_one_thread(self: Any) -> Value:
        with one_thread():
            return compute(self)

    return cached_property(on_one_thread)


@dataclass(repr=False)
class _Fields:
    """What a result holds. `workbench.FitResult` describes these.

    They stay the fields of a dataclass, so that a program may still construct a result from all of them.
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
    checks: pd.DataFrame = field(default_factory=lambda: _table_of_checks([]))
    kinds: pd.DataFrame | None = None
    excused: list[str] = field(default_factory=list)  # misses that only a stated uncertainty lets pass
    missed: tuple[str, ...] = ()  # the sources that the fit does not follow
    repeats: int = 0  # rows that only repeat another row of their laboratory


class AssessedFit(_Fields):
    """A result of `run`, which sets some of the fields at once.

    Each of the others has a cached property of the same name here, which works it out when it is first used.
    """

    _fitted: Fitted
    _inputs: Inputs

    @classmethod
    def run(cls, name: str, inputs: Inputs, old: ParameterSet | None = None) -> Self:
        """Fit and assess. `old` is what the report sets the result against; by default, the prior."""
        fitted, study = estimate(name, inputs), inputs.study
        if not fitted.regression.setup.priors.free:
            raise InputError("no parameter is free", "Check `vary` and [parameters], or add data.")
        result, parameters = cls.__new__(cls), fitted.parameters  # the constructor would want every field
        result._fitted, result._inputs = fitted, inputs
        result.parameters, result.study, result.datasets = parameters, study, inputs.datasets
        starts = (start for start in inputs.starts if start.solutes == parameters.solutes)
        result.old, result.added, result.checks = (
            old or inputs.prior or next(starts, None),
            [],
            _table_of_checks([]),
        )
        cautions = list(parameters.stored.cautions)
        if study.checks:
            result._check_and_validate()
        else:
            parameters.stored.notes.append(NOT_CHECKED)
        parameters.stored.statistics["rms"] = result._overall_rms()
        result.intervals = _other_intervals(fitted, study)
        for notice in [*result.failures, *cautions, *inputs.notices]:
            warn(f"{name}: {notice}")
        return result

    def _check_and_validate(self) -> None:
        if not (self.study.cross_validate and self.parameters.stored.statistics["laboratories"] > 1):
            self._check()
            return
        with validation.leaving_out_sources(self._fitted) as wait_for_table:
            self._check()
            self.left_out = wait_for_table()
        hashes = {dataset.name: dataset.sha256 for dataset in self.datasets}
        self.validation = validation.validation_summary(self.left_out, self._inputs.prior, hashes)

    def _check(self) -> None:
        fitted, marks = self._fitted, self._influence[0]
        kinds = KindByKind(fitted) if self.study.cross_validate and KindByKind.applies_to(fitted) else None
        outliers = marks["departure"][marks["outlier"]]
        findings = run_checks(fitted, outliers, {"kinds agree": kinds.finding} if kinds else {})
        self._store_failures({name: own for name, own in findings.items() if not own.passed})
        self.checks = _table_of_checks([(n, bool(own.passed), own.message) for n, own in findings.items()])
        self.missed = tuple(source for own in findings.values() for source in own.sources)
        self.kinds = kinds.table if kinds else None

    def _store_failures(self, failed: dict[str, Finding]) -> None:
        """Whoever predicts near the data that failed a check is told what failed, though not what to try."""
        parameters, observations = self.parameters, self._fitted.problem.observations
        cautions = {f"Check failed ({name}). {own.found}": own.rows for name, own in failed.items()}
        parameters.stored.cautions[:0] = cautions
        for caution, rows in cautions.items():
            if rows is not None:
                states = States.of(observations.loc[list(rows), list(parameters.model.inputs)])
                near = boxes_around(parameters.model, parameters.domain, states) if len(rows) else []
                parameters.stored.scopes.append(Scope(caution=caution, where=near))

    def _overall_rms(self) -> dict[str, float]:
        """Return the rms residual of each quantity. Without checks, only in the form that was fitted."""
        if self.study.checks:
            overall = self.deviations.groupby("quantity", sort=False).last()["rms"].dropna()
            return {str(name): float(size) for name, size in overall.items()}
        problem = self._fitted.problem
        residual = problem.residual(self.parameters.values)
        return {name: rms(residual[rows]) for name, (rows, _) in problem.blocks.items()}

    @on_demand
    def _influence(self) -> tuple[pd.DataFrame, float]:
        return diagnosis.influence(self._fitted)

    @on_demand
    def residuals(self) -> pd.DataFrame:
        regression, observations = self._fitted.regression, self._inputs.observations
        residuals = residual_table(self.parameters, observations)
        marks = pd.DataFrame(index=range(self._fitted.problem.n))
        if self.study.checks:
            marks = self._influence[0].drop(columns="departure")
        if "says_stable" in observations:
            marks["supersaturated_with"] = pd.Series(regression.metastable, dtype=object)
        marks.index = residuals.index[residuals["used"]]
        residuals = residuals.join(marks.assign(robust_weight=regression.mixed_model.robust_weights))
        if self.study.checks:
            residuals[["outlier", "influential"]] = residuals[["outlier", "influential"]].eq(True)
        if "supersaturated_with" in residuals:
            rivals = residuals["supersaturated_with"] = residuals["supersaturated_with"].fillna("")
            residuals["metastable"] = is_marked_metastable(observations) | (rivals != "")
        return residuals

    @on_demand
    def deviations(self) -> pd.DataFrame:
        return deviation_table(self.residuals)

    @on_demand
    def source_errors(self) -> pd.DataFrame:
        return _source_errors(self._fitted)

    @on_demand
    def determined(self) -> float:
        return self._influence[1]

    @on_demand
    def prior_strain(self) -> float:
        return conflicts.prior_strain(self._fitted) if self._inputs.prior else 0.0

    @on_demand
    def selection(self) -> Selection | None:
        return describe_terms(self._fitted.regression)

    @on_demand
    def spare_terms(self) -> list[str]:
        is_wanted = self.study.checks and self.study.cross_validate
        return _spare_terms(self._fitted, self._inputs) if is_wanted else []

    @on_demand
    def old_residuals(self) -> pd.DataFrame | None:
        if self.old is None:
            return None
        observations = self._inputs.observations
        return residual_table(
            self.old, observations[observations["quantity"].isin(self.old.model.quantities)]
        )

    @on_demand
    def corrections(self) -> pd.DataFrame | None:
        return conflicts.corrections(self._fitted, self.old) if self.old else None

    @on_demand
    def excused(self) -> list[str]:
        return excused_misses(self._fitted) if self.study.checks else []

    @on_demand
    def repeats(self) -> int:
        return round(
            sum(np.sum(1 - 1 / lab.copies) for lab in self._fitted.regression.mixed_model.laboratories)
        )

    @on_demand
    def ordinary_errors(self) -> pd.DataFrame | None:
        """Return each free parameter's `value` and `stderr` by ordinary least squares, to compare with.

        It is None if the fit itself is of that kind, or if there are too few points.
        """
        return None if self.is_weighted_as_stated else ordinary_standard_errors(self._fitted.regression)

    @property
    def is_weighted_as_stated(self) -> bool:
        """Say whether every point was taken as independent, with no errors of laboratories."""
        return self._fitted.regression.setup.errors_as_stated

    @property
    def has_typical_errors(self) -> bool:
        """Say whether it is known how large the errors of what was fitted typically are."""
        return any(terms.sized for terms in self._fitted.regression.setup.errors.values())

    @property
    def weighs_by_typical_errors(self) -> bool:
        """Say whether least squares weighs a row that states no uncertainty by its typical error."""
        errors = self._fitted.regression.setup.errors.values()
        return any(terms.sized and terms.weighs_rows for terms in errors)

    @property
    def failures(self) -> list[str]:
        """Return a sentence or two on each check that failed, with its size and what to try."""
        checks = zip(self.checks["check"], self.checks["passed"], self.checks["message"], strict=True)
        return [f"Check failed ({name}). {message}" for name, passed, message in checks if not passed]

    def predict(self, at: pd.DataFrame | None = None, **state: Any) -> pd.DataFrame:
        """Predict as does `ParameterSet.predict` of the fitted set."""
        return self.parameters.predict(at, **state)

    def __repr__(self) -> str:
        observations = count(self.parameters.stored.statistics["observations"], "observation")
        return "\n".join([*self.failures, f"<FitResult {self.parameters.name}: {observations}>"])

    def _repr_html_(self) -> str:
        failures = "".join(f"<p><strong>{html.escape(line)}</strong></p>" for line in self.failures)
        deviations = self.deviations.to_html(index=False, na_rep="", float_format="{:.3g}".format)
        return f"{failures}{deviations}{self.parameters._repr_html_()}"


FitResult = AssessedFit  # the name under which earlier releases pickled a result


def _table_of_checks(rows: list[tuple[str, bool, str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["check", "passed", "message"])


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
    whitener, stated = Whitener(problem.n, regression.mixed_model.laboratories), problem.observations["u"]
    scatter = whitener.scatter(regression.mixed_model.departure) / np.where(
        whitener.factor > 0, whitener.factor, np.nan
    )
    systematic = problem.residual(regression.values) - scatter
    for lab in regression.mixed_model.laboratories:
        sources = problem.observations["source"].iloc[lab.rows]
        for source, places in sources.groupby(sources, sort=False).indices.items():
            rows = lab.rows[places]
            lines.append(
                {
                    "quantity": lab.quantity,
                    "source": source,
                    "stated_u": stated.iloc[rows].median(),
                    "scatter": np.sqrt(
                        np.mean(lab.scatter[places] ** 2 * regression.mixed_model.robust_weights[rows])
                    ),
                    "systematic": np.sqrt(np.mean(systematic[rows] ** 2)) if lab.systematic.size else np.nan,
                    "laboratory": lab.name,
                }
            )
    return pd.DataFrame(
        lines, columns=["quantity", "source", "stated_u", "scatter", "systematic", "laboratory"]
    )
