"""What is decided before the variance components are estimated."""

import numpy as np

from workbench.chemistry.constants import Array, Values, rms
from workbench.chemistry.solids import UNNAMED
from workbench.equilibrium.stability import NEVER_K, Limits
from workbench.fitting.error_model import discrepancy_basis, errors_of_standards, split_into_laboratories
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.estimator.prior import TermChoice, choose_terms, combined_root, precision_rows
from workbench.fitting.priors import Priors
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.models.activity.excess import ln_K_name
from workbench.models.equations.ties import tie_matrix
from workbench.resources import table


class RegressionSetup:
    """The data, prior and chosen terms, which stay fixed while the variance components are estimated.

    Args:
        problem: The observations and the model.
        priors: Builds the prior on the parameters.
        counted: Shape (n,). False for a row that the prior has already seen, and that must not count twice.

    Attributes:
        errors: The typical errors of each quantity.
        error_scales: The factor included in `errors`. It is 1 unless a quantity has no typical errors,
            and is then the rms residual of a rough fit.
        errors_as_stated: Whether the rows are independent, with one common factor on their uncertainties.
        start: The parameters after a rough fit.
        prior_root: Shape (free parameters, any). A root of the prior covariance at its median scale factors.
        discrepancy_bases: For each quantity, the basis of its model discrepancy, with n rows.
        standards: Shape (n, any). The error of each isopiestic standard, which all laboratories share.
    """

    def __init__(self, problem: Problem, priors: Priors, counted: Array) -> None:
        self.problem, self.priors, self.counted = problem, priors, counted
        problem.residual(priors.constraints.parameters.valuesdict())  # raises if a row has no finite value
        self.study, self.constraints, self.parameter_prior = (
            priors.inputs.study,
            priors.constraints,
            priors.for_data(problem),
        )
        self.errors = problem.error_terms(problem.measured)
        # With no typical errors to go by, the systematic errors of a single laboratory are unknowable.
        lacks_typical_errors = not any(terms.sized for terms in self.errors.values())
        self.errors_as_stated = self.study.errors == "stated" or (
            lacks_typical_errors and problem.has_one_laboratory
        )
        self.start = self.constraints.at(
            dict(zip(problem.model.names, self.parameter_prior.centre, strict=True))
        )
        self.prior_root = combined_root(self.parameter_prior.components, len(priors.free))
        self.error_scales = dict.fromkeys(self.errors, 1.0)
        # If a solution names no solid, which one saturates it is unknown until there are parameter values.
        self._is_named = np.asarray(problem.observations.get("solid", "") != UNNAMED)
        # Whether the fit is ordinary least squares, with no prior, choice of terms or limit
        has_prior = bool(self.parameter_prior.components or self.parameter_prior.fixed_root.size)
        has_limits = any(form in problem.blocks for form in problem.model.fitted_as.values())
        self.is_ordinary = self.errors_as_stated and not (
            has_prior or self.constraints.candidates or has_limits
        )
        if not self.is_ordinary or self.study.loss != "linear":
            self._fit_roughly()
        self.laboratories = split_into_laboratories(
            problem, self.errors, not self.errors_as_stated, counted, ordinary=self.errors_as_stated
        )
        self._rough = self.start.valuesdict()
        self._limits = self._limits_at(self._rough)
        self.terms = self._choose_terms()
        self.discrepancy_bases = (
            {} if self.errors_as_stated else {name: self._discrepancy_basis(name) for name in problem.blocks}
        )

        standards = errors_of_standards(problem.observations)
        self.standards = standards[:, :0] if self.errors_as_stated else standards

    def _discrepancy_basis(self, quantity: str) -> Array:
        (rows, states), shape = self.problem.blocks[quantity], self.errors[quantity].misfit[:, None]
        return self.problem.in_rows(rows, shape * discrepancy_basis(states, self.problem.model.inputs))

    def _limits_at(self, values: Values) -> Limits | None:
        """Return the limits, without those of any solid whose ln K neither the data nor a prior give.

        That happens when the only source of a solid is left out.
        """
        if not (limits := self.problem.limits(values)):
            return None
        flat = [name for name, row in zip(self.priors.free, self.prior_root, strict=True) if not row.any()]
        unknown = [own.formula for own in self.problem.model.solids if ln_K_name(own) in flat]
        is_kept = ~(np.isin(limits.rivals, unknown) & (limits.unseen_K >= NEVER_K) & self._is_named.all())
        return Limits(*(field[is_kept] for field in limits))

    def limits_near(self, values: Values) -> tuple[Limits | None, Array]:
        """Return the limits that solubilities imply, and the parameters at which they were linearised.

        Those are the parameters of the rough fit, so that the path of the search cannot decide which limits
        are kept. If some solution names no solid, the present values are used, since they identify it.
        """
        if self._is_named.all():
            return self._limits, self.problem.model.vector(self._rough)
        return self._limits_at(values), self.problem.model.vector(values)

    def prior_rows(self, root: Array) -> PriorRows:
        """Return the prior whose covariance over the free parameters has this root."""
        of_free = np.eye(len(self.priors.is_free))[self.priors.is_free]
        return PriorRows(precision_rows(root) @ of_free, self.parameter_prior.centre)

    def _fit_roughly(self) -> None:
        """Fit as if all rows were independent, and work out the typical errors at the fitted values.

        They must not be worked out at the measured values. An error in proportion to the measurements could
        explain every one of them exactly, noise and all.
        """
        problem, prior = self.problem, self.prior_rows(self.prior_root)
        form = problem.as_measured() if problem.linear and problem.model.fitted_as else problem
        errors = self.errors if form is problem else form.error_terms(form.measured)
        rough = split_into_laboratories(
            form, errors, False, self.counted & self._is_named, self.errors_as_stated
        )
        if not self.errors_as_stated:
            total = form.by_row({name: terms.total for name, terms in errors.items()})
            rough = [lab.independent(total[lab.rows]) for lab in rough]
        before = self.start.valuesdict()
        solve(Objective(form, rough, prior), self.start)
        for name, value in problem.trusted_step(before, self.start.valuesdict()).items():
            if self.start[name].vary:
                self.start[name].value = value
        problem.linearise_at(self.start.valuesdict())
        if self.errors_as_stated:
            return
        problem.scale_errors_at(self.start.valuesdict())
        residual = problem.residual(self.start.valuesdict())
        for name, terms in problem.error_terms(problem.measured - residual).items():
            rows = problem.blocks[name][0]
            if not terms.sized:
                miss = rms(residual[rows] / terms.scatter)
                self.error_scales[name] = max(miss, 1e-9 * np.abs(problem.measured[rows]).max() or 1.0)
            self.errors[name] = terms.times(self.error_scales[name])

    def _choose_terms(self) -> TermChoice:
        """Decide which optional terms to fit, testing the simpler ones first."""
        free, parents = self.priors.free, self.problem.model.term_parents()

        def depth(name: str) -> int:
            return max((1 + depth(parent) for parent in parents.get(name, ())), default=0)

        optional = {
            free.index(name): [free.index(parent) for parent in parents.get(name, ()) if parent in free]
            for name in sorted(self.constraints.candidates, key=depth)
        }
        # Additivity determines terms that the data cannot, so all are then kept.
        if not optional or self.study.additivity:
            return TermChoice(list(range(len(free))), {}, np.eye(len(free)))
        weight = Whitener(self.problem.n, self.laboratories).factor[:, None]
        design = weight * self.problem.jacobian(self.start.valuesdict())
        if limits := self._limits:
            is_near = limits.excess > -table("estimator")["limits"]["near_percent"]
            design = np.vstack(
                [design, (weight[limits.rows] * limits.unit[:, None] * limits.jacobian)[is_near]]
            )
        design = design @ tie_matrix(self.start)
        deviations = np.linalg.norm(self.prior_root, axis=1)
        alone = self.problem.model.keeps_confounded_terms and self.study.terms == "auto"
        return choose_terms(
            design, deviations, optional, table("estimator")["terms"][self.study.terms], alone
        )
