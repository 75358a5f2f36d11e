"""The entry of each parameter in a parameter file: its standard error, or the reason that it has none."""

import numpy as np

from workbench.chemistry.quantities import quantity
from workbench.fitting.estimator.prior import combined_root
from workbench.fitting.regression import Regression
from workbench.fitting.studies.study import Study
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_file import AS_IS_USUAL, RESTS_ON_ASSUMPTION, TIED, UNSUPPORTED, Parameter

UNDETERMINED, WEAK = "undetermined", "weakly determined"
AT_A_BOUND = "at a bound, where a standard error has no meaning"
_HARDLY_NARROWED = 0.5**0.5  # of the assumed standard deviation: the data then say less than the assumption


def described_parameters(
    regression: Regression, known: dict[str, Parameter], study: Study
) -> dict[str, Parameter]:
    free, entries = regression.free, {}
    dropped = set(regression.setup.priors.free) - set(free)
    for name, value in regression.values.items():
        stderr, note = None, known[name].note if name in known and name not in study.parameters else ""
        if name in free or regression.parameters[name].expr:
            stderr, note = _standard_error(regression, name)
        elif name in dropped and not note.startswith("from "):
            note = AS_IS_USUAL if value else UNSUPPORTED
        entries[name] = Parameter(value=value, stderr=stderr, vary=name in free, note=note)
    return entries


def _standard_error(regression: Regression, name: str) -> tuple[float | None, str]:
    parameter, names = regression.parameters[name], list(regression.parameters)
    stderr = float(np.linalg.norm(regression.uncertainty.fitted[names.index(name)]))
    if parameter.expr:
        return stderr, f"{TIED}{parameter.expr}"
    if cause := _why_undetermined(regression, name):
        return None, f"{UNDETERMINED}: {cause}"
    if min(parameter.value - parameter.min, parameter.max - parameter.value) < 1e-4 * stderr:
        return None, AT_A_BOUND
    setup = regression.setup
    if not (
        setup.study.prior
        or setup.parameter_prior.is_smooth
        or not setup.parameter_prior.components
        or name in (*setup.problem.model.term_parents(), *setup.constraints.candidates)
    ):
        root = combined_root(
            setup.parameter_prior.components, len(setup.priors.free), regression.mixed_model.prior_scales
        )
        assumed, typical = (
            float(np.linalg.norm(own[setup.priors.free.index(name)])) for own in (root, setup.prior_root)
        )
        moved = abs(parameter.value - setup.parameter_prior.centre[names.index(name)])
        if 0 < _HARDLY_NARROWED * assumed < stderr and moved < 1.5 * min(stderr, typical):
            return stderr, RESTS_ON_ASSUMPTION
    if stderr > abs(parameter.value):
        return stderr, f"{WEAK}: its error exceeds its value{_closest_partner(regression, name)}"
    return stderr, ""


def _why_undetermined(regression: Regression, name: str) -> str:
    """Return why the data do not determine the parameter, or "" if they do."""
    problem = regression.objective.problem
    if (
        problem.is_equation
        and regression.setup.is_ordinary
        and regression.mixed_model.posterior.freedom < 1
        and not (problem.observations["u"] > 0).any()
    ):
        return "the fit is exact, so nothing shows how large the errors are"
    free, null = regression.free, regression.decomposition.null_space
    entangled = np.abs(null @ null[free.index(name)]) > 1e-6
    if not entangled[free.index(name)]:
        return ""
    partners = [other for other, yes in zip(free, entangled, strict=True) if yes and other != name]
    cause = "no observation depends on it"
    if partners:
        cause = f"the data fix only its combination with {', '.join(partners[:5])}"
    varying = Domain(bounding_box(problem.observations, problem.model.inputs)).reach
    used = [n for n in problem.model.inputs if n not in getattr(problem.model, "ignored_inputs", ())]
    constant = " and one ".join(quantity(n).symbol for n in used if n not in varying)
    return f"{cause} (all data are at one {constant})" if constant else cause


def _closest_partner(regression: Regression, name: str) -> str:
    """Name the parameter with which this one is most strongly correlated, if that is over 0.9."""
    names, root = list(regression.parameters), regression.uncertainty.fitted
    lengths = np.linalg.norm(root, axis=1)
    unit = root / np.where(lengths > 0, lengths, 1.0)[:, None]
    correlations = np.where(np.isin(names, regression.free), unit @ unit[names.index(name)], 0.0)
    correlations[names.index(name)] = 0.0
    closest = int(np.abs(correlations).argmax())
    if abs(correlations[closest]) <= 0.9:
        return ""
    return f"; correlation {correlations[closest]:+.3f} with {names[closest]}"
