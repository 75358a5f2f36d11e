"""One whole estimation: from observations and a prior to parameters with their uncertainty.

It has two stages, which docs/method.md explains with its numbered equations.

1. `fit_mixed_model` estimates the true value at each measured state, and each laboratory's errors. The true
   value is the equation plus a smooth *model discrepancy*, which is whatever the equation cannot describe.
2. `_fit_reported_parameters` fits the equation alone to those true values. A parameter file holds only the
   equation, so it should come as near to the true values as it can. What it still misses is counted in its
   uncertainty.

The mixed model is linear, so `regress` repeats both stages and linearises the equation anew each time.

With `setup.errors_as_stated`, there are no errors of laboratories and no discrepancy. If there is no prior,
choice of terms or inequality either, then `setup.is_ordinary` is true. That is ordinary least squares, which
takes a shorter path.

Below, n is the number of observations and k is the number of parameters. A *root* of a covariance matrix C
is any matrix L with L Lᵀ = C.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from workbench.chemistry.constants import Array, Values, rms
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.learning import MixedModel, Posterior
from workbench.fitting.estimator.least_squares import Decomposition
from workbench.fitting.estimator.prior import PriorComponent, combined_root
from workbench.fitting.estimator.scale_factors import ScaleFactor, new_laboratory
from workbench.fitting.limits import LimitSelection, with_known_solids
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.linear_algebra import qr_triangle
from workbench.models.equations.ties import free_names, tie_matrix
from workbench.progress import ticking
from workbench.resources import table
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_file import NewLaboratory
from workbench.sets.uncertainty import Uncertainty

_MOST_LINEARISATIONS = 40
# The error of linearisation over one step, in typical measurement errors
_NEGLIGIBLE_NONLINEARITY, _LARGE_NONLINEARITY = 0.005, 1.0
_MOST_STEPS_AHEAD = 5  # how many more steps like the last a slowly converging fit is assumed to need
_LEAST_SCALE_FACTOR = 1e-30  # which keeps the weights finite when the residuals are exactly zero
_NORMAL = 1e9  # degrees of freedom that make Student's t the normal distribution


@dataclass(frozen=True)
class MixedModelFit:
    """Posterior of the parameters and of each laboratory's errors, from stage 1."""

    posterior: Posterior  # of the k parameters less their prior mean, and then the discrepancy's coefficients
    laboratories: list[Laboratory]  # with their errors at the estimated sizes
    robust_weights: Array  # (n,) by which the variance of each row's scatter was divided
    departure: Array  # (n,) measured − estimated true value
    prior_scales: Array  # the estimated factor on each component of the parameters' prior
    discrepancy_scales: dict[str, float]  # the estimated factor on each quantity's model discrepancy


@dataclass(frozen=True)
class Regression:
    """The result of both stages."""

    setup: RegressionSetup
    mixed_model: MixedModelFit
    parameters: lmfit.Parameters  # the values that are reported
    objective: Objective  # the weighted least squares of stage 2, which gave them
    decomposition: Decomposition  # of that objective at its minimum
    converged: bool
    error_root: Array  # (k, any) a root of the mean square of (true parameters − reported parameters)
    discrepancy: dict[str, float]  # what the equation misses of each quantity, over its typical discrepancy
    metastable: dict[int, str]  # each row that proved metastable, with a solid that is supersaturated there

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.valuesdict().items()}

    @cached_property
    def free(self) -> list[str]:
        return free_names(self.parameters)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """Return the uncertainty of predictions, with `error_root` split into two parts.

        The `fitted` part is the covariance that the fitted parameters would have if the fixed ones were
        exact. The `assumed` part is what the uncertainty of the fixed ones adds.
        """
        problem = self.setup.problem
        is_fixed = np.array([not (p.vary or p.expr) for p in self.parameters.values()])
        fixed_but_uncertain = np.flatnonzero(is_fixed & self.error_root.any(axis=1))
        # With the fixed parameters ordered first, a triangular square root splits the covariance in two.
        # Its first columns hold all their uncertainty, and its later columns move only the fitted ones.
        order = np.append(fixed_but_uncertain, np.flatnonzero(~is_fixed))
        root = np.zeros((len(is_fixed), len(order)))
        root[order] = qr_triangle(self.error_root[order].T).T
        assumed, fitted = np.hsplit(root, [len(fixed_but_uncertain)])

        # The data may never vary some input, such as T. The uncertainty must then grow away from the value
        # that was measured. A prior on the whole curve makes it grow. Without such a prior, the measured
        # value is stored, so that a prediction can add to its uncertainty with the distance from there.
        box = bounding_box(problem.observations, problem.model.inputs)
        constant = [name for name in box if name not in Domain(box).reach]
        unknown = [] if self.setup.parameter_prior.is_smooth else problem.model.inputs_without_terms(constant)
        measured_only_at = {name: box[name] for name in unknown}
        return Uncertainty(
            problem.model,
            self.values,
            fitted,
            assumed,
            self.discrepancy,
            measured_only_at,
            self.new_laboratory,
        )

    @cached_property
    def new_laboratory(self) -> NewLaboratory:
        """Return the errors to expect of a new laboratory, as multiples of the typical ones (eq. 8)."""
        quantities = dict.fromkeys(lab.quantity for lab in self.mixed_model.laboratories)
        # Stated errors get Student's t. The mixed model gets the normal distribution, since its multipliers
        # already allow for the scale factors being estimates.
        freedom = max(self.mixed_model.posterior.freedom, 1.0) if self.setup.errors_as_stated else _NORMAL
        multipliers = {quantity: self._multipliers(quantity) for quantity in quantities}
        return NewLaboratory(multipliers=multipliers, degrees_of_freedom=freedom)

    def _multipliers(self, quantity: str) -> dict[str, float]:
        """Return the multiplier of each of one quantity's error terms."""
        typical, laboratories = self.setup.errors[quantity], self.mixed_model.laboratories
        measured_it = [lab.quantity == quantity for lab in laboratories]
        if self.setup.errors_as_stated:
            scatters = np.array([np.median(lab.scatter) for lab in laboratories])[measured_it]
            return {"scatter": rms(scatters / np.median(typical.scatter))}
        sizes = typical.systematic | {"scatter": typical.scatter}
        kinds = list(typical.shared), list(typical.grouped), ["scatter"]  # each kind has one scale factor
        shares = np.array([sum(rms(sizes[term] / typical.total) ** 2 for term in kind) for kind in kinds])
        factors = new_laboratory(self.mixed_model.posterior.factors[measured_it], shares)
        factors = self.setup.error_scales[quantity] * factors  # 1, unless no typical errors are known
        return {term: float(factor) for kind, factor in zip(kinds, factors, strict=True) for term in kind}


def regress(setup: RegressionSetup, weights: Array, near: Regression | None = None) -> Regression:
    """Run both stages until the linearised equation agrees with the real one.

    Args:
        setup: The data and the prior.
        weights: Shape (n,). Weights from a robust loss, which divide the variance of each row's scatter.
        near: An earlier result to start from.
    """
    problem, values = setup.problem, near.values if near else setup.start.valuesdict()
    if setup.is_ordinary and not problem.linear:  # the solver itself iterates to the optimum
        return _ordinary_least_squares(setup, values, weights)
    typical_error = problem.by_row({name: terms.total for name, terms in setup.errors.items()})
    mixed_model = near.mixed_model if near else None
    for iteration in ticking(range(_MOST_LINEARISATIONS), "Fitting"):
        jacobian, residual = problem.jacobian(values), problem.residual(values)
        if setup.is_ordinary:
            regression = _ordinary_least_squares(setup, values, weights)
        else:
            mixed_model = fit_mixed_model(setup, values, weights, mixed_model)
            regression = _fit_reported_parameters(setup, values, jacobian, mixed_model)

        # The fit has converged if the step changed the residuals just as the linearised equation predicted.
        before, values = values, problem.trusted_step(values, regression.values)
        is_whole_step = values == regression.values
        step = problem.model.vector(values) - problem.model.vector(before)
        problem.linearise_at(values)  # refreshes what is cached for nearly linear quantities
        linearisation_error = (problem.residual(values) - (residual - jacobian @ step)) / typical_error
        # Each quantity is judged by itself, or many linear rows would hide a few nonlinear ones.
        nonlinearity = max(rms(linearisation_error[rows]) for rows, _ in problem.blocks.values())
        # A fit that has needed many steps is converging slowly, and has more such errors to come.
        if is_whole_step and nonlinearity * min(iteration + 1, _MOST_STEPS_AHEAD) < _NEGLIGIBLE_NONLINEARITY:
            break
        if nonlinearity > _LARGE_NONLINEARITY:
            mixed_model = None  # scale factors that were estimated so far off might lead to another optimum
    has_settled = (
        is_whole_step
        and nonlinearity < _NEGLIGIBLE_NONLINEARITY
        and regression.mixed_model.posterior.converged
    )
    return replace(regression, converged=regression.converged and has_settled)


def fit_mixed_model(
    setup: RegressionSetup,
    values: Values,
    weights: Array,
    start: MixedModelFit | None,
    estimate_factors: bool = True,
) -> MixedModelFit:
    """Stage 1: solve the mixed model (eqs 1 to 5), with the equation linearised at these parameter values.

    Args:
        setup: The data and the prior.
        values: The parameter values.
        weights: Shape (n,). Weights from a robust loss.
        start: An earlier fit whose scale factors are the starting values.
        estimate_factors: If false, every error keeps its typical size.
    """
    problem, prior = setup.problem, setup.parameter_prior
    jacobian, bases = problem.jacobian(values), list(setup.discrepancy_bases.values())
    # The unknowns are the parameters less their prior mean, the coefficients of each discrepancy, and the
    # error of each isopiestic standard.
    design = np.hstack([jacobian, *bases, setup.standards])
    y = problem.residual(values) + jacobian @ (problem.model.vector(values) - prior.centre)

    # Each of these matrices puts one group of unknowns in its place among all of them.
    widths = [len(values), *(basis.shape[1] for basis in bases), setup.standards.shape[1]]
    place_parameters, *place_discrepancies, place_standards = np.hsplit(
        np.eye(sum(widths)), np.cumsum(widths)[:-1]
    )
    # A free parameter also moves the parameters that are tied to it.
    place_free = place_parameters @ setup.constraints.ties_at(values)
    components = [
        *(PriorComponent(place, ScaleFactor.of("discrepancy")) for place in place_discrepancies),
        PriorComponent(np.hstack([place_parameters @ prior.fixed_root, place_standards])),
        *(component._replace(root=place_free @ component.root) for component in prior.components),
    ]
    flat = place_free[:, ~setup.prior_root.any(axis=1)]  # the free parameters that have no prior

    typical = [replace(lab, scatter=lab.scatter / np.sqrt(weights[lab.rows])) for lab in setup.laboratories]
    posterior = MixedModel(typical, design, flat, components, y).posterior(
        common_factor=setup.errors_as_stated,
        estimate_factors=estimate_factors or setup.errors_as_stated,
        has_prior_set=bool(setup.study.prior),
        start=start.posterior if start else None,
    )
    # The errors of the standards are no part of the true value.
    true = slice(sum(widths[:-1]))
    posterior = posterior._replace(mean=posterior.mean[true], root=posterior.root[true])
    of_discrepancies, _of_fixed, of_prior = np.split(posterior.component_scales, [len(bases), len(bases) + 1])
    return MixedModelFit(
        posterior,
        laboratories=[lab.resized(*own) for lab, own in zip(typical, posterior.factors, strict=True)],
        robust_weights=weights,
        departure=y - design[:, true] @ posterior.mean,
        prior_scales=of_prior,
        discrepancy_scales=dict(zip(setup.discrepancy_bases, of_discrepancies, strict=True)),
    )


def _fit_reported_parameters(
    setup: RegressionSetup, values: Values, jacobian: Array, mixed_model: MixedModelFit
) -> Regression:
    """Stage 2: fit the chosen terms of the equation to the estimated true values (eq. 6).

    `jacobian` has the shape (n, k), and is the one with which stage 1 was linearised at `values`.
    """
    problem, parameters = setup.problem, setup.constraints.at(values)
    for i, name in enumerate(setup.priors.free):
        if i not in setup.terms.kept:  # an optional term that the data cannot detect stays at its prior mean
            parameters[name].set(
                value=setup.parameter_prior.centre[problem.model.names.index(name)], vary=False
            )

    laboratories, is_fitted_directly = _weights_of_stage_2(setup, mixed_model)
    limits = _select_limits(setup, values, mixed_model, laboratories)
    # Taking its estimated error off a measurement leaves the estimated true value.
    corrections = np.where(is_fitted_directly, 0.0, mixed_model.departure)
    objective = Objective(problem, laboratories, _prior_of_stage_2(setup, mixed_model, limits), corrections)
    decomposition, converged = solve(objective, parameters)

    metastable = limits.metastable(problem.model.vector(parameters.valuesdict())) if limits else {}
    error_root, discrepancy = _errors_of_reported(
        setup, mixed_model, jacobian, objective, decomposition, parameters
    )
    return Regression(
        setup,
        mixed_model,
        parameters,
        objective,
        decomposition,
        converged,
        error_root,
        discrepancy,
        metastable,
    )


def _errors_of_reported(
    setup: RegressionSetup,
    mixed_model: MixedModelFit,
    jacobian: Array,
    objective: Objective,
    decomposition: Decomposition,
    parameters: lmfit.Parameters,
) -> tuple[Array, dict[str, float]]:
    """Return how far the reported equation may be from the true values (eq. 7).

    The fitted terms can imitate part of the discrepancy, and that part counts as an error of the parameters.
    The remainder is returned for each quantity, as a multiple of its typical discrepancy.
    """
    problem, posterior, whiten = setup.problem, mixed_model.posterior, objective.whitener
    # A mean square is a squared mean plus a covariance, so the mean serves as one more column of the root.
    mean_and_root = np.column_stack([posterior.mean, posterior.root])
    of_parameters, of_discrepancy = np.vsplit(mean_and_root, [len(parameters)])
    of_parameters[:, 0] += setup.parameter_prior.centre - problem.model.vector(parameters.valuesdict())

    # Fit each column of the discrepancy's basis by least squares, just as stage 2 fitted the data.
    basis = np.hstack([np.empty((problem.n, 0)), *setup.discrepancy_bases.values()])
    covariance_root = tie_matrix(parameters) @ decomposition.root
    orthonormal_design = whiten.in_place(jacobian @ covariance_root)
    imitation = covariance_root @ (orthonormal_design.T @ whiten(basis))  # (k, columns of the basis)
    del orthonormal_design  # it may be large
    remainder = np.linalg.norm(
        (basis - jacobian @ imitation) @ qr_triangle(of_discrepancy.T).T, axis=1
    )  # (n,)
    discrepancy = {  # `misfit` is the typical discrepancy at each state
        name: setup.error_scales[name] * rms(remainder[problem.blocks[name][0]] / setup.errors[name].misfit)
        for name in setup.discrepancy_bases
    }
    # The remainder depends on which states were measured, so it is propagated to the parameters like scatter.
    from_choice_of_states = rms(whiten(remainder)) * covariance_root
    return np.hstack([of_parameters + imitation @ of_discrepancy, from_choice_of_states]), discrepancy


def _weights_of_stage_2(setup: RegressionSetup, mixed_model: MixedModelFit) -> tuple[list[Laboratory], Array]:
    """Return the errors by which stage 2 weighs the rows, and a mask of the rows that it fits directly.

    A row is fitted directly, with no correction for its estimated error, where that estimate is unreliable:

    - It is from the only laboratory of its quantity, so nothing contradicts it. The exception is a linear
      equation with a prior parameter set, since that prior can contradict the laboratory.
    - The equation is nonlinear and has no prior. Its discrepancy is then known too roughly to say which
      laboratory is wrong.
    - It is a solubility. The equation's own error is then as large as a laboratory's, and looks the same.
    """
    problem, caps = setup.problem, table("estimator")["reported"]
    if setup.errors_as_stated:
        return mixed_model.laboratories, np.ones(problem.n, dtype=bool)
    solubility_quantities = problem.model.fitted_as.values()
    is_solubility = problem.observations["quantity"].isin(solubility_quantities).to_numpy()
    is_fitted_directly = is_solubility | (not problem.model.linear and not setup.parameter_prior.components)
    prior_can_contradict = bool(setup.study.prior) and problem.model.linear
    laboratories_of = Counter(lab.quantity for lab in mixed_model.laboratories)
    discrepancy, weighted = _discrepancy_by_row(setup, mixed_model), []
    for estimated, typical in zip(mixed_model.laboratories, setup.laboratories, strict=True):
        # Each error is capped, so the equation cannot ignore a region that only a poor laboratory covers.
        # The cap rises for an outlier, which must not get its weight back.
        for_outliers = mixed_model.robust_weights[estimated.rows] ** -0.5
        if laboratories_of[estimated.quantity] > 1 or prior_can_contradict:
            error = np.minimum(estimated.total, caps["over_typical_error"] * typical.total * for_outliers)
        else:
            is_fitted_directly[estimated.rows] = True
            # Errors that all its rows share do not affect how they should be weighed against each other.
            unshared = np.column_stack([estimated.scatter, estimated.grouped, discrepancy[estimated.rows]])
            cap = caps["over_typical_scatter"] * typical.scatter * for_outliers
            # The rows of one group, such as one stock solution, count as one.
            error = np.minimum(np.linalg.norm(unshared, axis=1), cap) * np.sqrt(typical.group_size)
        weighted.append(estimated.independent(error))
    return weighted, is_fitted_directly


def _select_limits(
    setup: RegressionSetup, values: Values, mixed_model: MixedModelFit, weighted: list[Laboratory]
) -> LimitSelection | None:
    """Return the inequalities that solubilities imply, such as that no other solid is supersaturated."""
    problem, k = setup.problem, len(values)
    limits, linearised_at = setup.limits_near(values)
    if not limits:
        return None
    # A whitener's `factor` is one over the standard deviation of each row's scatter.
    scatter = 1 / np.maximum(Whitener(problem.n, mixed_model.laboratories).factor, 1e-30)
    anchored = {own.name for own in setup.parameter_prior.components if not own.scale.log_sd}
    return LimitSelection(
        with_known_solids(limits, anchored, problem.observations["T_K"].to_numpy()),
        at=linearised_at,
        unconstrained=setup.parameter_prior.centre + mixed_model.posterior.mean[:k],
        root=mixed_model.posterior.root[:k],
        weights=Whitener(problem.n, weighted).factor[limits.rows],
        errors=np.hypot(scatter, _discrepancy_by_row(setup, mixed_model))[limits.rows],
        laboratories=problem.observations["laboratory"].to_numpy()[limits.rows],
    )


def _prior_of_stage_2(
    setup: RegressionSetup, mixed_model: MixedModelFit, limits: LimitSelection | None
) -> PriorRows:
    """Return the prior with its estimated scale factors, and with any limits added to it.

    A coefficient whose prior contradicts the limits gets the widest prior that it is allowed.
    """
    components, contradicted = setup.parameter_prior.components, limits.contradicted if limits else set()
    is_contradicted = [own.name in contradicted and own.scale.log_sd > 0 for own in components]
    scales = np.where(is_contradicted, [c.scale.upper for c in components], mixed_model.prior_scales)
    root = combined_root(components, len(setup.priors.free), scales)
    if setup.parameter_prior.is_smooth:
        # Such a prior is on the curve and not on single terms. The terms that are kept must be free to
        # imitate the dropped ones, and `absorb` maps the prior onto them. A flat prior stays flat.
        has_prior = root.any(axis=1, keepdims=True)
        root = has_prior * (setup.terms.absorb @ root)
    rows = setup.prior_rows(root)
    return limits.added_to(rows) if limits else rows


def _discrepancy_by_row(setup: RegressionSetup, mixed_model: MixedModelFit) -> Array:
    """Return the standard deviation of the model discrepancy at each row, in the unit of its quantity."""
    sizes = {
        name: scale * setup.errors[name].misfit for name, scale in mixed_model.discrepancy_scales.items()
    }
    return setup.problem.by_row(sizes) if sizes else np.zeros(setup.problem.n)


def _ordinary_least_squares(setup: RegressionSetup, values: Values, weights: Array) -> Regression:
    """Minimise χ² from these values, and scale the covariance by the reduced χ², as lmfit does."""
    problem, parameters = setup.problem, setup.constraints.at(values)
    stated = [lab.resized(1, 1, weights[lab.rows] ** -0.5) for lab in setup.laboratories]
    objective = Objective(problem, stated, setup.prior_rows(setup.prior_root))  # no prior, so no rows
    decomposition, converged = solve(objective, parameters)

    residual = problem.residual(parameters.valuesdict())
    freedom = sum(len(lab.rows) for lab in stated) - decomposition.rank
    factor = 1.0  # with as many parameters as points, the residuals say nothing about the scatter
    if freedom:
        factor = max(
            float(np.linalg.norm(objective.whitener(residual))) / np.sqrt(freedom), _LEAST_SCALE_FACTOR
        )
    laboratories = [lab.resized(1, 1, factor) for lab in stated]
    decomposition = replace(
        decomposition, scale=decomposition.scale / factor, projected=decomposition.projected / factor
    )
    root = tie_matrix(parameters) @ decomposition.root

    # The result takes the form of a mixed model with scatter alone, so that later steps need no special case.
    posterior = Posterior(
        mean=problem.model.vector(parameters.valuesdict()) - setup.parameter_prior.centre,
        root=root,
        factors=np.full((len(stated), 3), factor),
        component_scales=np.ones(1),
        heterogeneity=1.0,
        freedom=freedom,
        converged=True,
    )
    mixed_model = MixedModelFit(posterior, laboratories, weights, residual, np.empty(0), {})
    objective = Objective(problem, laboratories, objective.prior)
    return Regression(setup, mixed_model, parameters, objective, decomposition, converged, root, {}, {})
