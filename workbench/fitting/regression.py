"""One whole estimation, in the steps of docs/uncertainty.md."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from workbench.chemistry.constants import Array, Values, rms, triangle
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.learning import MixedModel, Posterior
from workbench.fitting.estimator.least_squares import Decomposition
from workbench.fitting.estimator.prior import Part, stacked
from workbench.fitting.estimator.sizes import Size, new_laboratory
from workbench.fitting.limits import Enforcement
from workbench.fitting.preparation import Prepared
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.models.equations.ties import free_names, tie_matrix
from workbench.progress import ticking
from workbench.resources import table
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_file import NewLaboratory
from workbench.sets.uncertainty import Uncertainty

_MOST_LINEARISATIONS, _STRAIGHT, _NEARLY_STRAIGHT = 40, 0.005, 1.0  # in usual errors
_SLOW = 5  # linearisations
_EXACT = 1e-30  # the least factor on the scatter, which keeps the weights finite
_NORMAL = 1e9  # degrees of freedom, where the doubt about the sizes is already in the multipliers


@dataclass(frozen=True)
class Truth:
    """What the mixed model finds. Its unknowns are the parameters, and then the misfit's coefficients."""

    posterior: Posterior
    laboratories: list[Laboratory]  # with their errors at the sizes learnt
    robust_weights: Array
    departure: Array  # of each row from the truth
    part_sizes: Array  # of the prior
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
    metastable: dict[int, str]  # the rows that proved so, each with a solid that is supersaturated there

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.valuesdict().items()}

    @cached_property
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


def regress(prepared: Prepared, weights: Array, near: Regression | None = None) -> Regression:
    """Estimate with these weights on the rows' scatter, starting from a fit that is `near`, if given."""
    problem, values = prepared.problem, near.values if near else prepared.start.valuesdict()
    if prepared.is_ordinary and not problem.linear:  # the solver itself iterates to the optimum
        return _ordinary_least_squares(prepared, values, weights)
    usual = problem.by_row({name: terms.total for name, terms in prepared.errors.items()})
    truth = near.truth if near else None
    for turn in ticking(range(_MOST_LINEARISATIONS), "Fitting"):
        jacobian, residual, before = problem.jacobian(values), problem.residual(values), values
        if prepared.is_ordinary:
            regression = _ordinary_least_squares(prepared, values, weights)
        else:
            truth = find_truth(prepared, values, weights, truth)
            regression = _reported(prepared, values, jacobian, truth)
        values = regression.values
        foreseen = residual - jacobian @ (problem.model.vector(values) - problem.model.vector(before))
        problem.linearise_at(values)
        unforeseen = (problem.residual(values) - foreseen) / usual
        # By quantity, or the many rows that are linear would hide the few that bend.
        bend = max(rms(unforeseen[rows]) for rows, _ in problem.blocks.values())
        if bend * min(turn + 1, _SLOW) < _STRAIGHT:  # a slow approach has more such bends to come
            break
        if bend > _NEARLY_STRAIGHT:
            truth = None  # sizes learnt far off might lead to another optimum
    is_settled = bend < _STRAIGHT and regression.truth.posterior.converged
    return replace(regression, converged=regression.converged and is_settled)


def _ordinary_least_squares(prepared: Prepared, values: Values, weights: Array) -> Regression:
    """Minimise χ² from these values, and scale the covariance by the reduced χ², as lmfit does."""
    problem, parameters = prepared.problem, prepared.setup.at(values)
    stated = [lab.resized(1, 1, weights[lab.rows] ** -0.5) for lab in prepared.laboratories]
    objective = Objective(problem, stated, prepared.prior_rows(prepared.usual_root))
    decomposition, converged = solve(objective, parameters)
    residual = problem.residual(parameters.valuesdict())
    freedom = sum(len(lab.rows) for lab in stated) - decomposition.rank
    chi = float(np.linalg.norm(objective.whitener(residual)))
    factor = (
        max(chi / np.sqrt(freedom), _EXACT) if freedom else 1.0
    )  # an exact fit says nothing of the scatter
    laboratories = [lab.resized(1, 1, factor) for lab in stated]
    decomposition = replace(
        decomposition, scale=decomposition.scale / factor, projected=decomposition.projected / factor
    )
    root = tie_matrix(parameters) @ decomposition.root
    mean = problem.model.vector(parameters.valuesdict()) - prepared.expectation.centre
    posterior = Posterior(mean, root, np.full((len(stated), 3), factor), np.ones(1), 1.0, freedom, True)
    truth = Truth(posterior, laboratories, weights, residual, np.empty(0), {})
    objective = Objective(problem, laboratories, objective.prior)
    return Regression(prepared, truth, parameters, objective, decomposition, converged, root, {}, {})


def find_truth(
    prepared: Prepared, values: Values, weights: Array, before: Truth | None, learn: bool = True
) -> Truth:
    """Solve the mixed model (eqs 1 to 5), with the equation made linear at these values.

    The sizes are learnt from those found `before`, if any. Without `learn` they stay as is usual.
    """
    problem, expectation, jacobian = prepared.problem, prepared.expectation, prepared.problem.jacobian(values)
    design = np.hstack([jacobian, *prepared.misfits.values()])
    y = problem.residual(values) + jacobian @ (problem.model.vector(values) - expectation.centre)
    widths = [len(values), *(columns.shape[1] for columns in prepared.misfits.values())]
    of_parameters, *of_misfits = np.hsplit(np.eye(sum(widths)), np.cumsum(widths)[:-1])
    ties = of_parameters @ prepared.setup.ties_at(values)
    parts = [Part(own, Size.of("misfit")) for own in of_misfits] + [Part(of_parameters @ expectation.held)]
    parts += [part._replace(root=ties @ part.root) for part in expectation.parts]
    usual = [replace(lab, scatter=lab.scatter / np.sqrt(weights[lab.rows])) for lab in prepared.laboratories]
    model = MixedModel(usual, design, ties[:, ~prepared.usual_root.any(axis=1)], parts, y)
    posterior = model.posterior(
        scatter_alone=prepared.as_stated,
        learn=learn or prepared.as_stated,
        beside_a_set=bool(prepared.study.prior),
        start=before.posterior if before else None,
    )
    laboratories = [lab.resized(*own) for lab, own in zip(usual, posterior.factors, strict=True)]
    of_misfit, _, of_prior = np.split(posterior.sizes, [len(of_misfits), len(of_misfits) + 1])
    misfit_sizes = dict(zip(prepared.misfits, of_misfit, strict=True))
    return Truth(posterior, laboratories, weights, y - design @ posterior.mean, of_prior, misfit_sizes)


def _reported(prepared: Prepared, values: Values, jacobian: Array, truth: Truth) -> Regression:
    """Fit the terms that are kept to the truth at the data, or to the rows that are followed (eq. 6)."""
    problem, centre, parameters = prepared.problem, prepared.expectation.centre, prepared.setup.at(values)
    for i, name in enumerate(prepared.priors.free):
        if i not in prepared.terms.kept:
            parameters[name].set(value=centre[problem.model.names.index(name)], vary=False)
    laboratories, is_followed = _as_weighed(prepared, truth)
    enforcement = _enforcement(prepared, values, truth, laboratories)
    prior = _prior_of_set(prepared, truth, enforcement)
    objective = Objective(problem, laboratories, prior, np.where(is_followed, 0.0, truth.departure))
    decomposition, converged = solve(objective, parameters)
    metastable = enforcement.metastable(problem.model.vector(parameters.valuesdict())) if enforcement else {}
    # Eq. 7. The fitted terms take over what they can of the misfit, and the rest is kept apart.
    error, draws = np.vsplit(np.column_stack([truth.posterior.mean, truth.posterior.root]), [len(centre)])
    misfit = np.hstack([np.empty((problem.n, 0)), *prepared.misfits.values()])
    inverse = tie_matrix(parameters) @ decomposition.root
    taken = inverse @ (objective.whitener.in_place(jacobian @ inverse).T @ objective.whitener(misfit))
    error[:, 0] += centre - problem.model.vector(parameters.valuesdict())
    rest = np.linalg.norm((misfit - jacobian @ taken) @ triangle(draws.T).T, axis=1)
    sizes = {
        name: prepared.units[name] * rms(rest[problem.blocks[name][0]] / prepared.errors[name].misfit)
        for name in prepared.misfits
    }
    # Measured at other states, the same misfit would have given other values, as scatter does.
    error = np.hstack([error + taken @ draws, rms(objective.whitener(rest)) * inverse])
    return Regression(
        prepared, truth, parameters, objective, decomposition, converged, error, sizes, metastable
    )


def _enforcement(
    prepared: Prepared, values: Values, truth: Truth, weighed: list[Laboratory]
) -> Enforcement | None:
    """Return the limits that the observations set, if any, with what the fit without them says of each."""
    problem, n, (limits, at) = prepared.problem, len(values), prepared.limits_near(values)
    if not limits:
        return None
    scatter = 1 / np.maximum(Whitener(problem.n, truth.laboratories).factor, 1e-30)
    return Enforcement(
        limits,
        at=at,
        unlimited=prepared.expectation.centre + truth.posterior.mean[:n],
        root=truth.posterior.root[:n],
        weights=Whitener(problem.n, weighed).factor[limits.rows],
        errors=np.hypot(scatter, _misfit(prepared, truth))[limits.rows],
        laboratories=problem.observations["laboratory"].to_numpy()[limits.rows],
    )


def _prior_of_set(prepared: Prepared, truth: Truth, enforcement: Enforcement | None) -> PriorRows:
    """Return the prior at the sizes learnt, but as wide as may be for what the limits contradict."""
    parts, doubted = prepared.expectation.parts, enforcement.contradicted if enforcement else set()
    sizes = np.where(
        [part.name in doubted for part in parts], [part.size.most for part in parts], truth.part_sizes
    )
    root = stacked(parts, len(prepared.priors.free), sizes)
    if prepared.expectation.is_smooth:  # its terms mean nothing one by one, so the kept stand in for the rest
        root = root.any(axis=1, keepdims=True) * (prepared.terms.absorb @ root)
    return enforcement.added_to(prepared.prior_rows(root)) if enforcement else prepared.prior_rows(root)


def _misfit(prepared: Prepared, truth: Truth) -> Array:
    """Return its size at each row."""
    sizes = {name: size * prepared.errors[name].misfit for name, size in truth.misfit_sizes.items()}
    return prepared.problem.by_row(sizes) if sizes else np.zeros(prepared.problem.n)


def _as_weighed(prepared: Prepared, truth: Truth) -> tuple[list[Laboratory], Array]:
    """Return the laboratories as the reported set weighs them, and mark the rows that it follows.

    With no prior set, nothing contradicts a lone laboratory, so its rows are fitted as they are. The misfit
    of a nonlinear equation is known too roughly to say who is off, so it follows a lone laboratory even
    beside a set, and all laboratories if it has no prior at all. Solubilities are always followed, since
    held parameters make the equation miss them by as much as laboratories differ.
    """
    problem, limits = prepared.problem, table("estimator")["reported"]
    if prepared.as_stated:
        return truth.laboratories, np.ones(problem.n, dtype=bool)
    is_followed = np.full(problem.n, not (problem.model.linear or prepared.expectation.parts))
    counts = Counter(lab.quantity for lab in truth.laboratories)
    is_followed |= problem.observations["quantity"].isin(problem.model.fitted_as.values()).to_numpy()
    misfit = _misfit(prepared, truth)
    weighed = []
    for lab, usual in zip(truth.laboratories, prepared.laboratories, strict=True):
        doubted = truth.robust_weights[lab.rows] ** -0.5  # no limit may give an outlier its weight back
        error = np.minimum(lab.total, limits["most_usual_errors"] * usual.total * doubted)
        if counts[lab.quantity] == 1 and not (prepared.study.prior and problem.model.linear):
            own = np.linalg.norm(np.column_stack([lab.scatter, lab.grouped, misfit[lab.rows]]), axis=1)
            most = limits["most_usual_scatters"] * usual.scatter * doubted
            error, is_followed[lab.rows] = np.minimum(own, most) * np.sqrt(usual.group_size), True
        weighed.append(lab.independent(error))
    return weighed, is_followed
