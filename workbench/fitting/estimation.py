"""From a study's inputs to a parameter set."""

from dataclasses import dataclass
from functools import cache, reduce
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.chemistry.ions import is_reciprocal
from workbench.chemistry.quantities import quantity, rounded
from workbench.chemistry.solids import ICE
from workbench.chemistry.solutes import declared_in
from workbench.chemistry.states import States
from workbench.data.dataset import positions_by
from workbench.equilibrium.distance import DISTANCE
from workbench.errors import InputError, count, listed
from workbench.fitting.parameter_notes import AT_A_BOUND, UNDETERMINED, described_parameters
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.priors import Priors, check_prior, prior_targets
from workbench.fitting.problem import Problem
from workbench.fitting.property_ranges import property_ranges
from workbench.fitting.regression import Regression
from workbench.fitting.robust import robust_regression
from workbench.fitting.smooth_prior import as_observations
from workbench.fitting.studies.constraints import set_up
from workbench.fitting.studies.inputs import Inputs
from workbench.fitting.studies.seen import already_counted, record_of
from workbench.fitting.user_equations import notices_of_weights, regress_users_equation
from workbench.models.base import Model, declarations_of
from workbench.models.equations.model import EquationModel, fingerprint_of_function
from workbench.notices import Detail
from workbench.sets.domain import Box, Domain, bounding_box, common, exceeded, is_concentration, joined
from workbench.sets.parameter_file import (
    RESTS_ON_ASSUMPTION,
    Covariance,
    LeftOut,
    Parameter,
    ParameterFile,
    Provenance,
    Scope,
    SeenDataset,
)
from workbench.sets.parameter_set import ParameterSet

STATED_ERRORS = (
    "It was fitted with errors = 'stated', so its interval does not include differences between laboratories."
)
_ONE_SOURCE = "one source"


@dataclass
class Fitted:
    """A fitted parameter set, with the regression that gave it."""

    regression: Regression
    parameters: ParameterSet
    evaluations: int = 0  # of the residuals

    @property
    def problem(self) -> Problem:
        return self.regression.setup.problem


def estimate(name: str, inputs: Inputs) -> Fitted:
    """Fit the study, and return its parameter set without any checks or validation."""
    used = _usable_rows(inputs)
    check_prior(inputs)
    problem, known = Problem(inputs.model, used), inputs.known_values()
    constraints = set_up(
        inputs.model, inputs.study, known, _guesses(inputs, problem, known), inputs.held(used)
    )
    inputs.notices += constraints.notices
    counted = ~already_counted(used, inputs.datasets, inputs.prior)
    if inputs.prior and not counted.all():
        inputs.notices.append(
            f"The prior {inputs.prior.name} was fitted to {count(int((~counted).sum()), 'row')} of "
            f"{', '.join(used['source'][~counted].unique())}. They are shown, and are not counted again."
        )
    priors = Priors(inputs, constraints)
    if problem.is_equation:
        regression = regress_users_equation(problem, priors, counted)
    else:
        regression = robust_regression(RegressionSetup(problem, priors, counted))
    inputs.notices += notices_of_weights(regression)
    stored = _stored(inputs, used, regression, described_parameters(regression, known, inputs.study))
    return Fitted(regression, ParameterSet(name, stored, type(inputs.model)), problem.evaluations)


def _usable_rows(inputs: Inputs) -> pd.DataFrame:
    study, model = inputs.study, inputs.model
    used = inputs.observations[inputs.observations["left_out"] == ""].reset_index(drop=True)
    if used.empty:
        raise InputError(
            "every row is flagged or excluded, so there is nothing to fit", "Check the study's exclusions."
        )
    concentrations = [column for column in model.inputs if is_concentration(column)]
    if (
        concentrations
        and not isinstance(model, EquationModel)
        and not used[concentrations].to_numpy().any()
        and "Vphi_cm3_mol" not in set(used["quantity"])
    ):
        raise InputError("every row is pure water, which says nothing of a salt", "Add solutions.")
    for limited in [*study.range, *(key for gap in study.gaps for key in gap.where)]:
        if limited not in model.inputs:
            raise InputError(
                f"the study limits {limited!r}, which is no input of {model.name}",
                f"Use {', '.join(model.inputs)}.",
            )
    return used


def _guesses(inputs: Inputs, problem: Problem, known: dict[str, Parameter]) -> dict[str, float]:
    """Return the model's own starting values, unless other sets supply every parameter."""
    model = inputs.model
    if set(model.names) <= set(known) or type(model).starting_values is Model.starting_values:
        return {}
    frames = [problem.observations]
    if inputs.prior and inputs.prior.model.name != model.name:
        frames.append(as_observations([t for t in prior_targets(inputs, problem) if t.is_known]))
    return model.starting_values(States.of(pd.concat(frames)[[*model.inputs, "measured"]]))


def beyond_ranges_of_fixed_parameters(regression: Regression) -> dict[str, Box]:
    """Return, for each set that supplies fixed parameters, the limits of its range that the data exceed."""
    setup, problem = regression.setup, regression.setup.problem
    box = bounding_box(problem.observations, problem.model.inputs)
    held = {name for name, entry in setup.constraints.parameters.items() if not (entry.vary or entry.expr)}
    ranges = setup.priors.inputs.held_ranges(held)
    return {name: limits for name, own in ranges.items() if (limits := exceeded(own, box))}


def _domain(inputs: Inputs, used: pd.DataFrame) -> Domain:
    names, prior = inputs.model.inputs, inputs.prior
    box, measured = bounding_box(used, names), used[list(names)]
    if prior:
        box = joined(box, prior.domain.range)
        if prior.domain.support:
            measured = pd.concat([measured, pd.DataFrame(prior.domain.support)])
    domain = Domain(box | inputs.study.range, gaps=inputs.study.gaps)
    return domain.supported_by(States.of(measured)) if inputs.study.find_gaps else domain


def constant_inputs(used: pd.DataFrame, inputs: tuple[str, ...]) -> list[str]:
    """Return the inputs that these observations do not vary, in the form that `Model.cannot_give` takes."""
    varying = Domain(bounding_box(used, inputs)).reach
    constant = [name for name in inputs if name not in varying]
    by_quantity = sorted(positions_by(used["quantity"]).items())
    for measured, rows in by_quantity if len(by_quantity) > 1 else ():
        own = Domain(bounding_box(used.iloc[rows], inputs)).reach
        constant += [f"{name} of {measured}" for name in varying if name not in own]
    return constant


def _blank_columns(inputs: Inputs, used: pd.DataFrame) -> dict[str, str]:
    """Return the columns that neither the data nor the prior can give, with the reasons."""
    model, prior = inputs.model, inputs.prior
    constant = constant_inputs(used, model.inputs)
    kinds = set(used["quantity"].unique())
    blank = model.cannot_give(kinds, constant)
    if prior is None:
        return blank
    constant = [name for name in model.inputs if name in constant and name not in prior.domain.reach]
    lacking = {
        *prior.blank_columns,
        *model.cannot_give({*kinds, *prior.model.quantities}, constant),
    }
    return {column: reason for column, reason in blank.items() if column in lacking}


def _cautions(
    inputs: Inputs, used: pd.DataFrame, regression: Regression, entries: dict[str, Parameter]
) -> list[str]:
    """Return the parameter set's cautions. A `Detail` is one that its uncertainties already allow for."""
    cautions = list(inputs.study.cautions)
    by_quantity = positions_by(used["quantity"])
    names = np.asarray(used["laboratory"])
    laboratories = pd.Series({name: len(set(names[rows])) for name, rows in by_quantity.items()})
    single = [
        "solubility" if name in inputs.model.fitted_as else quantity(name).symbol
        for name in laboratories.index[laboratories == 1]
    ]
    if single:
        consequence = (
            "its interval cannot include differences between laboratories"
            if regression.setup.errors_as_stated
            else "its interval assumes typical differences between laboratories"
        )
        said = (
            f"Its {listed(single, len(single))} data are {'each ' * (len(single) > 1)}from "
            f"{_ONE_SOURCE} or laboratory, so {consequence}."
        )
        cautions.append(said if regression.setup.errors_as_stated else Detail(said))
    if inputs.study.errors == "stated" and laboratories.max() > 1:
        cautions.append(STATED_ERRORS)
    if undetermined := [name for name, entry in entries.items() if entry.note.startswith(UNDETERMINED)]:
        said = (
            f"The data leave {', '.join(undetermined)} undetermined; away from the measured states it "
            "means nothing."
        )
        # The saturation of a solid is left blank away from its data.
        cautions.append(Detail(said) if all(name.startswith("lnK") for name in undetermined) else said)
    cautions += [
        Detail(
            f"It rests on an assumed {name}, {rounded(entry.value, entry.stderr)}, which these "
            "data hardly narrow; the uncertainties include that."
        )
        for name, entry in entries.items()
        if entry.note == RESTS_ON_ASSUMPTION and entry.stderr and entry.vary
    ]
    if regression.setup.problem.is_equation:
        at_bounds = [name for name, entry in entries.items() if entry.note == AT_A_BOUND]
        cautions += [f"The fit ended with {listed(at_bounds)} at a bound."] if at_bounds else []
    if not regression.converged:
        cautions.append("The fit did not converge.")
    return cautions


def _solids_known_at(inputs: Inputs, used: pd.DataFrame) -> Box:
    """Return the temperatures at which each solid was found, or at which a start or the prior knows it."""
    known: Box = {}
    for mineral in (own for own in inputs.model.solids if own != ICE):
        T = list(used["T_K"][used["solid"] == mineral.formula]) if "solid" in used else []
        for base in [*inputs.starts, *filter(None, [inputs.prior])]:
            for theirs in (own for own in base.model.solids if own.composition == mineral.composition):
                T += base.stored.solids_known_at.get(theirs.formula, base.domain.range["T_K"])
        known |= {mineral.formula: (float(min(T)), float(max(T)))} if T else {}
    return known


def _stored(
    inputs: Inputs, used: pd.DataFrame, regression: Regression, entries: dict[str, Parameter]
) -> ParameterFile:
    """Return the content of the parameter file."""
    study, model, prior = inputs.study, inputs.model, inputs.prior
    domain, decomposition, uncertainty = (
        _domain(inputs, used),
        regression.decomposition,
        regression.uncertainty,
    )
    moving = [name for name, parameter in regression.parameters.items() if parameter.vary or parameter.expr]
    fitted = uncertainty.fitted[[model.names.index(name) for name in moving]]
    touched = np.asarray(uncertainty.assumed.any(axis=1))
    new_laboratory, misfit = regression.new_laboratory, dict(uncertainty.misfit)
    if prior and prior.stored.new_laboratory:  # for quantities that only the prior's data had
        multipliers = prior.stored.new_laboratory.multipliers | new_laboratory.multipliers
        new_laboratory = new_laboratory.model_copy(update={"multipliers": multipliers})
        misfit = {**prior.uncertainty.misfit} | {
            q: misfit[q] for q in regression.new_laboratory.multipliers if q in misfit
        }
    cautions, blank = _cautions(inputs, used, regression, entries), _blank_columns(inputs, used)
    inherited = [
        c for c in (prior.stored.cautions if prior else []) if _ONE_SOURCE not in c and c != STATED_ERRORS
    ]
    return ParameterFile(
        title=study.title,
        model=model.name,
        conventions=model.conventions.model_dump(mode="json"),
        solutes=model.solutes,
        quantities=declarations_of(model),
        by_ion=model.takes_ions and is_reciprocal(model.solutes),
        parameters=entries,
        range=domain.range,
        property_ranges=property_ranges(model, regression.values, used, domain.range, prior, set(blank)),
        gaps=domain.gaps,
        notes=[*study.notes, *inputs.notices, *(f"Of the prior: {caution}" for caution in inherited)],
        cautions=list(map(str, cautions)),
        scopes=[Scope(caution=str(caution)) for caution in cautions if isinstance(caution, Detail)],
        solids_known_at=_solids_known_at(inputs, used),
        ions=declared_in(model.solutes),
        statistics={
            "observations": len(used),
            "left_out": len(inputs.observations) - len(used),
            "sources": used["source"].nunique(),
            "laboratories": used["laboratory"].nunique(),
            "pseudo_observations": len(regression.objective.prior.matrix) if prior else 0,
            "free_parameters": len(regression.free),
            "rank": decomposition.rank,
            "condition_number": decomposition.condition,
            "converged": regression.converged,
            **fingerprint_of_function(model, regression.values, States.of(used[list(model.inputs)])),
        },
        provenance=_provenance(inputs, used),
        new_laboratory=new_laboratory,
        covariance=Covariance.model_construct(
            names=moving, matrix=(fitted @ fitted.T).tolist(), root=fitted.tolist()
        ),
        uncertainty=LeftOut.model_construct(
            names=[name for name, own in zip(model.names, touched, strict=True) if own],
            root=uncertainty.assumed[touched].tolist(),
            misfit=misfit,
            measured_only_at=uncertainty.measured_only_at,
            held_range=reduce(common, beyond_ranges_of_fixed_parameters(regression).values(), Box()),
            relative_distances=DISTANCE in regression.discrepancy
            or bool(prior and prior.stored.uncertainty and prior.stored.uncertainty.relative_distances),
            blank=blank,
        ),
        support=domain.support,
    )


@cache
def _versions() -> dict[str, str]:
    found = {}
    for package in ("brine-workbench", "numpy", "scipy", "pandas", "lmfit", "iapws", "phreeqc"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def _provenance(inputs: Inputs, used: pd.DataFrame) -> Provenance:
    earlier = inputs.prior.stored.provenance if inputs.prior else Provenance()
    return Provenance(
        study=inputs.study.with_references(
            lambda name, kind: name if name.startswith("doi:") else Path(name).name
        ).content(),
        datasets=[
            SeenDataset(
                name=d.name, citation=d.record.citation, doi=d.record.doi, sha256=d.sha256, kind=d.record.kind
            )
            for d in inputs.datasets
        ],
        datasets_of_prior=earlier.datasets_seen,
        datasets_complete=earlier.datasets_complete,
        rows=record_of(used, inputs.model.inputs, inputs.prior),
        versions=_versions(),
    )
