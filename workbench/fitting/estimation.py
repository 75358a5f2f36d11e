"""From a study's inputs to a parameter set."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.fitting.constraints import set_up
from workbench.fitting.error_model import Series
from workbench.fitting.inputs import Inputs
from workbench.fitting.parameter_notes import UNDETERMINED, parameter_notes
from workbench.fitting.priors import PseudoObservations, pseudo_observations
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression, prepare_series, regress
from workbench.fitting.selection import Selection, select_terms
from workbench.fitting.study import Study
from workbench.models.states import States
from workbench.sets.domain import Domain, bounding_box, is_concentration
from workbench.sets.parameter_file import UNSUPPORTED, Parameter, ParameterFile, Provenance, SeenDataset
from workbench.sets.parameter_set import ParameterSet

ONE_SOURCE = "It rests on one source, so its interval cannot include differences between laboratories."
STATED_ERRORS = (
    "It was fitted with errors = 'stated', so its interval does not include differences between laboratories."
)


@dataclass
class Fitted:
    problem: Problem
    series: list[Series]
    regression: Regression
    parameters: ParameterSet
    selection: Selection | None


def estimate(name: str, inputs: Inputs, generous: bool = False) -> Fitted:
    """The parameter set alone, without its assessment. `generous` keeps every term that does no harm."""
    study, model, prior = inputs.study, inputs.model, inputs.prior
    used = inputs.observations[inputs.observations["left_out"] == ""].reset_index(drop=True)
    if used.empty:
        raise InputError(
            "every row is flagged or excluded, so there is nothing to fit", "Check the study's exclusions."
        )
    concentrations = [column for column in model.inputs if is_concentration(column)]
    if (
        concentrations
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
    pseudo = pseudo_observations(prior, model, study.range, study.prior_width) if prior else []
    problem = Problem(model, used, pseudo)
    known = _known_values(inputs)
    guessed = {} if set(model.names) <= set(known) else model.starting_values(_all_states(problem, pseudo))
    setup = set_up(
        model, study, known, guessed, model.held_for({*problem.blocks, *(p.quantity for p in pseudo)})
    )
    inputs.notices += setup.notices
    series = prepare_series(problem, setup.parameters, study)
    selection = None
    if setup.candidates:
        selection = choose_terms(problem, series, setup.parameters, setup.candidates, study, generous)
        for dropped in selection.dropped:
            setup.parameters[dropped].set(value=0.0, vary=False)
    regression = regress(problem, series, setup.parameters, study)
    stored = _stored(inputs, problem, regression, known, selection)
    return Fitted(problem, series, regression, ParameterSet(name, stored, type(model)), selection)


def _known_values(inputs: Inputs) -> dict[str, Parameter]:
    known: dict[str, Parameter] = {}
    for start in inputs.starts:
        if start.model.name != inputs.model.name or not set(start.solutes) <= set(inputs.model.solutes):
            raise InputError(
                f"start = {start.name!r} is for another model or solute",
                "A set of another model can be a prior.",
            )
        known |= start.stored.parameters
    if inputs.prior and inputs.prior.model.name == inputs.model.name:
        own = inputs.prior.stored.parameters
        if not any(entry.vary for entry in own.values()):
            own = {name: entry.model_copy(update={"vary": entry.value != 0}) for name, entry in own.items()}
        known |= own
    return known


def _all_states(problem: Problem, pseudo: list[PseudoObservations]) -> States:
    columns = [*problem.model.inputs, "measured"]
    frames = [
        problem.observations[columns],
        *(pd.DataFrame(p.states | {"measured": p.values})[columns] for p in pseudo),
    ]
    return States.of(pd.concat(frames))


def choose_terms(
    problem: Problem,
    series: list[Series],
    parameters: lmfit.Parameters,
    candidates: list[str],
    study: Study,
    generous: bool = False,
) -> Selection:
    sigma = np.empty(problem.n)
    for s in series:
        sigma[s.rows] = s.base / np.sqrt(s.weight)
    if len(series) > 1 or study.loss != "linear":
        # A first fit with every term shows which sources and rows deserve little say.
        first = regress(problem, series, parameters, study)
        for s in first.errors.series:
            systematic = s.Z.power(2) @ np.broadcast_to(s.variances, len(s.terms))
            sigma[s.rows] = np.sqrt(((s.scatter * s.base) ** 2 + systematic) / s.weight)
    return select_terms(problem, parameters, candidates, sigma, generous)


def _domain(inputs: Inputs, used: pd.DataFrame) -> Domain:
    names, prior = inputs.model.inputs, inputs.prior
    box, measured = bounding_box(used, names), used[list(names)]
    if prior:
        box = {
            n: (min(box[n][0], prior.domain.range[n][0]), max(box[n][1], prior.domain.range[n][1]))
            for n in names
        }
        if prior.domain.support:
            measured = pd.concat([measured, pd.DataFrame(prior.domain.support)])
    return Domain(box | inputs.study.range, gaps=inputs.study.gaps).supported_by(States.of(measured))


def _stored(
    inputs: Inputs,
    problem: Problem,
    regression: Regression,
    known: dict[str, Parameter],
    selection: Selection | None,
) -> ParameterFile:
    study, model, notes = inputs.study, inputs.model, parameter_notes(regression, problem)
    parameters = {}
    for name, value in regression.values.items():
        inherited = known[name].note if name in known and name not in study.parameters else ""
        stderr, note = notes.get(
            name, (None, UNSUPPORTED if selection and name in selection.dropped else inherited)
        )
        parameters[name] = Parameter(value=value, stderr=stderr, vary=name in regression.free, note=note)
    domain, decomposition = _domain(inputs, problem.observations), regression.decomposition
    sources = problem.observations["source"].nunique()
    cautions = [
        *study.cautions,
        *([ONE_SOURCE] if sources == 1 else [STATED_ERRORS] if study.errors == "stated" else []),
    ]
    if undetermined := [name for name, (_, note) in notes.items() if note.startswith(UNDETERMINED)]:
        cautions.append(
            f"The data leave {', '.join(undetermined)} undetermined; away from the measured states it "
            "means nothing."
        )
    if not regression.converged:
        cautions.append("The fit did not converge.")
    earlier = inputs.prior.stored.cautions if inputs.prior else []
    inherited_cautions = [
        f"Of the prior: {caution}" for caution in earlier if caution not in (ONE_SOURCE, STATED_ERRORS)
    ]
    return ParameterFile(
        title=study.title,
        model=model.name,
        conventions=model.conventions.model_dump(mode="json"),
        solutes=model.solutes,
        parameters=parameters,
        range=domain.range,
        gaps=domain.gaps,
        notes=[*study.notes, *inputs.notices, *inherited_cautions],
        cautions=cautions,
        statistics={
            "observations": problem.n,
            "left_out": len(inputs.observations) - problem.n,
            "sources": sources,
            "pseudo_observations": problem.size - problem.n,
            "free_parameters": len(regression.free),
            "rank": decomposition.rank,
            "condition_number": decomposition.condition,
            "converged": regression.converged,
        },
        provenance=_provenance(inputs),
        new_laboratory=regression.new_laboratory(),
        covariance=regression.covariance(),
        support=domain.support,
    )


@cache
def _versions() -> dict[str, str]:
    found = {}
    for package in ("brine-workbench", "numpy", "scipy", "pandas", "lmfit", "iapws"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def _provenance(inputs: Inputs) -> Provenance:
    earlier = inputs.prior.stored.provenance if inputs.prior else Provenance()
    return Provenance(
        study=inputs.study.with_references(lambda name, kind: Path(name).name).content(),
        datasets=[
            SeenDataset(
                name=d.name, citation=d.record.citation, doi=d.record.doi, sha256=d.sha256, kind=d.record.kind
            )
            for d in inputs.datasets
        ],
        datasets_of_prior=earlier.datasets + earlier.datasets_of_prior,
        datasets_complete=earlier.datasets_complete,
        versions=_versions(),
    )
