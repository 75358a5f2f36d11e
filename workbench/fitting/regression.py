"""One whole estimation, in the steps of docs/uncertainty.md."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from workbench.chemistry.constants import Array, Values, rms, triangle
from workbench.fitting.estimator.laboratories import Laboratory
from workbench.fitting.estimator.learning import MixedModel, Posterior
from workbench.fitting.estimator.least_squares import Decomposition
from workbench.fitting.estimator.prior import Part, stacked
from workbench.fitting.estimator.sizes import Size, new_laboratory
from workbench.fitting.preparation import Prepared
from workbench.fitting.solvers import Objective, solve
from workbench.fitting.studies.constraints import free_names, tie_matrix
from workbench.resources import table
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_file import NewLaboratory
from workbench.sets.uncertainty import Uncertainty

_MOST_LINEARISATIONS, _STRAIGHT = 40, 0.02  # in usual errors
_NORMAL = 1e9  # degrees of freedom, where the doubt about the sizes is already in the multipliers


@dataclass(frozen=True)
class Truth:
    """What the mixed model finds. Its unknowns are the parameters, and then the misfit's coefficients."""

    posterior: Posterior
    laboratories: list[Laboratory]  # with their errors at the sizes learnt
    robust_weights: Array
    departure: Array  # of each row from the truth
    prior_root: Array  # over the study's free parameters, at the sizes learnt
    misfit_sizes: dict[str, float]


@dataclass(frozen=True)
class Regression:
    prepared: Prepared
    truth: Truth
    parameters: lmfit.Parameters  # the set that is reported
    objective: Objective  # the weighted least squares that gave it
    decomposition: Decomposition
    converged: bool
    error: Array  # a root of the mean square of the truth's parameters less the reported ones
    misfit: dict[str, float]  # what no parameter describes, as a multiple of each quantity's usual shape

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.valuesdict().items()}

    @property
    def free(self) -> list[str]:
        return free_names(self.parameters)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """Its `fitted` root has the doubt about the fitted parameters, were the held ones exact."""
        prepared, problem = self.prepared, self.prepared.problem
        is_held = np.array([not (p.vary or p.expr) for p in self.parameters.values()])
        doubted = np.flatnonzero(is_held & self.error.any(axis=1))
        order = np.append(doubted, np.flatnonzero(~is_held))
        root = np.zeros((len(is_held), len(order)))
        root[order] = triangle(self.error[order].T).T
        box = bounding_box(problem.observations, problem.model.inputs)
        constant = [name for name in box if name not in Domain(box).reach]
        unknown = [] if prepared.expectation.is_smooth else problem.model.inputs_without_terms(constant)
        assumed, fitted = np.hsplit(root, [len(doubted)])
        only_at = {name: box[name] for name in unknown}
        return Uncertainty(
            problem.model, self.values, fitted, assumed, self.misfit, only_at, self.new_laboratory
        )

    @cached_property
    def new_laboratory(self) -> NewLaboratory:
        prepared, multipliers = self.prepared, {}
        for name in dict.fromkeys(lab.quantity for lab in self.truth.laboratories):
            terms, own = prepared.errors[name], [lab.quantity == name for lab in self.truth.laboratories]
            if prepared.as_stated:
                scatters = np.array([np.median(lab.scatter) for lab in self.truth.laboratories])[own]
                multipliers[name] = {"scatter": rms(scatters / np.median(terms.scatter))}
                continue
            usual = terms.systematic | {"scatter": terms.scatter}
            kinds = list(terms.shared), list(terms.grouped), ["scatter"]
            shares = np.array([sum(rms(usual[term] / terms.total) ** 2 for term in kind) for kind in kinds])
            sizes = prepared.units[name] * new_laboratory(self.truth.posterior.factors[own], shares)
            multipliers[name] = {
                term: float(s) for kind, s in zip(kinds, sizes, strict=True) for term in kind
            }
        freedom = max(self.truth.posterior.freedom, 1.0) if prepared.as_stated else _NORMAL
        return NewLaboratory(multipliers=multipliers, degrees_of_freedom=freedom)


def regress(prepared: Prepared, weights: Array, learn: bool = True) -> Regression:
    """Estimate with these weights on the rows' scatter. Without `learn`, every size stays as is usual."""
    problem, values = prepared.problem, prepared.start.valuesdict()
    usual = problem.by_row({name: terms.total for name, terms in prepared.errors.items()})
    for _ in range(_MOST_LINEARISATIONS):
        jacobian, residual, before = problem.jacobian(values), problem.residual(values), values
        regression = _reported(prepared, values, jacobian, _truth(prepared, values, jacobian, weights, learn))
        values = regression.values
        foreseen = residual - jacobian @ (problem.model.vector(values) - problem.model.vector(before))
        problem.linearise_at(values)
        if rms((problem.residual(values) - foreseen) / usual) < _STRAIGHT:
            return regression
    return replace(regression, converged=False)


def _truth(prepared: Prepared, values: Values, jacobian: Array, weights: Array, learn: bool) -> Truth:
    """Solve the mixed model (eqs 1 to 5), with the equation made linear at these values."""
    problem, expectation = prepared.problem, prepared.expectation
    design = np.hstack([jacobian, *prepared.misfits.values()])
    y = problem.residual(values) + jacobian @ (problem.model.vector(values) - expectation.centre)
    widths = [len(values), *(columns.shape[1] for columns in prepared.misfits.values())]
    of_parameters, *of_misfits = np.hsplit(np.eye(sum(widths)), np.cumsum(widths)[:-1])
    ties = of_parameters @ tie_matrix(prepared.setup.at(values))
    parts = [Part(own, Size.of("misfit")) for own in of_misfits] + [Part(of_parameters @ expectation.held)]
    parts += [Part(ties @ root, size) for root, size in expectation.parts]
    usual = [lab.resized(1, 1, weights[lab.rows] ** -0.5) for lab in prepared.laboratories]
    model = MixedModel(usual, design, ties[:, ~prepared.usual_root.any(axis=1)], parts, y)
    posterior = model.posterior(prepared.as_stated, learn or prepared.as_stated, bool(prepared.study.prior))
    laboratories = [lab.resized(*own) for lab, own in zip(usual, posterior.factors, strict=True)]
    root = stacked(expectation.parts, ties.shape[1], posterior.sizes[len(of_misfits) + 1 :])
    misfit_sizes = dict(zip(prepared.misfits, posterior.sizes, strict=False))
    return Truth(posterior, laboratories, weights, y - design @ posterior.mean, root, misfit_sizes)


def _reported(prepared: Prepared, values: Values, jacobian: Array, truth: Truth) -> Regression:
    """Fit the terms that are kept to the truth at the data, or to the rows that are followed (eq. 6)."""
    problem, centre, parameters = prepared.problem, prepared.expectation.centre, prepared.setup.at(values)
    for i, name in enumerate(prepared.priors.free):
        if i not in prepared.terms.kept:
            parameters[name].set(value=centre[problem.model.names.index(name)], vary=False)
    is_guided = truth.prior_root.any(axis=1, keepdims=True)
    prior = prepared.prior_rows(is_guided * (prepared.terms.absorb @ truth.prior_root))
    laboratories, is_followed = _as_weighed(prepared, truth)
    objective = Objective(problem, laboratories, prior, np.where(is_followed, 0.0, truth.departure))
    decomposition, converged = solve(objective, parameters)
    # Eq. 7. The fitted terms take over what they can of the misfit, and the rest is kept apart.
    error, draws = np.vsplit(np.column_stack([truth.posterior.mean, truth.posterior.root]), [len(centre)])
    misfit = np.hstack([np.empty((problem.n, 0)), *prepared.misfits.values()]) @ draws
    inverse = tie_matrix(parameters) @ decomposition.root
    taken = inverse @ (objective.whitener(jacobian @ inverse).T @ objective.whitener(misfit))
    error[:, 0] += centre - problem.model.vector(parameters.valuesdict())
    rest = np.linalg.norm(misfit - jacobian @ taken, axis=1)
    sizes = {
        name: prepared.units[name] * rms(rest[problem.blocks[name][0]] / prepared.errors[name].misfit)
        for name in prepared.misfits
    }
    # Measured at other states, the same misfit would have given other values, as scatter does.
    error = np.hstack([error + taken, rms(objective.whitener(rest)) * inverse])
    return Regression(prepared, truth, parameters, objective, decomposition, converged, error, sizes)


def _as_weighed(prepared: Prepared, truth: Truth) -> tuple[list[Laboratory], Array]:
    """Return the laboratories as the reported set weighs them, and mark the rows that it follows.

    With no prior set, nothing contradicts a lone laboratory, so its rows are fitted as they are. The misfit
    of a nonlinear equation is known too roughly to say who is off, so it follows a lone laboratory even
    beside a set, and all laboratories if it has no prior at all.
    """
    problem, limits = prepared.problem, table("estimator")["reported"]
    if prepared.as_stated:
        return truth.laboratories, np.ones(problem.n, dtype=bool)
    is_followed = np.full(problem.n, not (problem.model.linear or prepared.expectation.parts))
    counts = Counter(lab.quantity for lab in truth.laboratories)
    misfit = problem.by_row({q: size * prepared.errors[q].misfit for q, size in truth.misfit_sizes.items()})
    weighed = []
    for lab, usual in zip(truth.laboratories, prepared.laboratories, strict=True):
        error = np.minimum(lab.total, limits["most_usual_errors"] * usual.total)
        if counts[lab.quantity] == 1 and not (prepared.study.prior and problem.model.linear):
            own = np.linalg.norm(np.column_stack([lab.scatter, lab.grouped, misfit[lab.rows]]), axis=1)
            most = limits["most_usual_scatters"] * usual.scatter / np.sqrt(truth.robust_weights[lab.rows])
            error, is_followed[lab.rows] = np.minimum(own, most) * np.sqrt(usual.group_size), True
        weighed.append(lab.independent(error))
    return weighed, is_followed
