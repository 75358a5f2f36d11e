"""All that is settled before any size is learnt: the level of the data, the laboratories and the terms."""

import numpy as np

from workbench.chemistry.constants import Array, Values, rms
from workbench.chemistry.solids import UNNAMED
from workbench.equilibrium.stability import Limits
from workbench.fitting.error_model import misfit_features, split_into_laboratories
from workbench.fitting.estimator.laboratories import Whitener
from workbench.fitting.estimator.prior import Terms, choose_terms, precision_rows, stacked
from workbench.fitting.priors import Priors
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.models.equations.ties import tie_matrix
from workbench.resources import table


class Prepared:
    """A study's data, prior and usual errors. Rows that are not `counted` have no say."""

    def __init__(self, problem: Problem, priors: Priors, counted: Array) -> None:
        self.problem, self.priors, self.counted = problem, priors, counted
        problem.residual(priors.setup.parameters.valuesdict())  # which names a row that has no finite value
        self.study, self.setup, self.expectation = priors.inputs.study, priors.setup, priors.expect(problem)
        self.errors = problem.error_terms(problem.measured)
        # With no usual size to go by, a lone laboratory's systematic errors cannot even be guessed.
        is_unsized = not any(terms.sized for terms in self.errors.values())
        self.as_stated = self.study.errors == "stated" or (is_unsized and problem.is_lone)
        self.start = self.setup.at(dict(zip(problem.model.names, self.expectation.centre, strict=True)))
        self.usual_root = stacked(self.expectation.parts, len(priors.free))
        self.units = dict.fromkeys(self.errors, 1.0)
        # Which solid saturates a liquid that names none cannot be said before there are values.
        self._is_named = np.asarray(problem.observations.get("solid", "") != UNNAMED)
        # Whether the fit is ordinary least squares, with no prior, choice of terms or limit
        has_prior = bool(self.expectation.parts or self.expectation.held.size)
        has_limits = any(form in problem.blocks for form in problem.model.fitted_as.values())
        self.is_ordinary = self.as_stated and not (has_prior or self.setup.candidates or has_limits)
        if not self.is_ordinary or self.study.loss != "linear":
            self._fit_roughly()
        self.laboratories = split_into_laboratories(
            problem, self.errors, not self.as_stated, counted, ordinary=self.as_stated
        )
        self._rough = self.start.valuesdict()
        self._limits = problem.limits(self._rough)
        self.terms = self._choose_terms()
        self.misfits = {} if self.as_stated else {name: self._misfit(name) for name in problem.blocks}

    def _misfit(self, quantity: str) -> Array:
        (rows, states), shape = self.problem.blocks[quantity], self.errors[quantity].misfit[:, None]
        return self.problem.in_rows(rows, shape * misfit_features(states, self.problem.model.inputs))

    def limits_near(self, values: Values) -> tuple[Limits | None, Array]:
        """Return the limits, and the parameters at which they were taken.

        They are those of the rough fit, so that no path of the search decides which are kept; unless some
        liquid's solid is only known from the fit.
        """
        if self._is_named.all():
            return self._limits, self.problem.model.vector(self._rough)
        return self.problem.limits(values), self.problem.model.vector(values)

    def prior_rows(self, root: Array) -> PriorRows:
        """Return the prior that has this root over the free parameters."""
        of_free = np.eye(len(self.priors.is_free))[self.priors.is_free]
        return PriorRows(precision_rows(root) @ of_free, self.expectation.centre)

    def _fit_roughly(self) -> None:
        """Fit as if all rows were independent. That gives the level at which errors are sized.

        Sized by the measurements themselves, a shared error of 100 % would explain each of them exactly.
        """
        problem, prior = self.problem, self.prior_rows(self.usual_root)
        form = problem.as_measured() if problem.linear and problem.model.fitted_as else problem
        errors = self.errors if form is problem else form.error_terms(form.measured)
        rough = split_into_laboratories(form, errors, False, self.counted & self._is_named, self.as_stated)
        if not self.as_stated:
            total = form.by_row({name: terms.total for name, terms in errors.items()})
            rough = [lab.independent(total[lab.rows]) for lab in rough]
        solve(Objective(form, rough, prior), self.start)
        problem.linearise_at(self.start.valuesdict())
        if self.as_stated:
            return
        problem.scale_errors_at(self.start.valuesdict())
        residual = problem.residual(self.start.valuesdict())
        for name, terms in problem.error_terms(problem.measured - residual).items():
            rows = problem.blocks[name][0]
            if not terms.sized:
                miss = rms(residual[rows] / terms.scatter)
                self.units[name] = max(miss, 1e-9 * np.abs(problem.measured[rows]).max() or 1.0)
            self.errors[name] = terms.times(self.units[name])

    def _choose_terms(self) -> Terms:
        free, parents = self.priors.free, self.problem.model.term_parents()

        def depth(name: str) -> int:
            return max((1 + depth(parent) for parent in parents.get(name, ())), default=0)

        optional = {
            free.index(name): [free.index(parent) for parent in parents.get(name, ()) if parent in free]
            for name in sorted(self.setup.candidates, key=depth)
        }
        if not optional or self.study.additivity:  # which settles terms that the data cannot
            return Terms(list(range(len(free))), {}, np.eye(len(free)))
        weight = Whitener(self.problem.n, self.laboratories).factor[:, None]
        design = weight * self.problem.jacobian(self.start.valuesdict())
        if limits := self._limits:
            is_near = limits.excess > -table("estimator")["limits"]["near_percent"]
            design = np.vstack(
                [design, (weight[limits.rows] * limits.unit[:, None] * limits.jacobian)[is_near]]
            )
        design = design @ tie_matrix(self.start)
        deviations = np.linalg.norm(self.usual_root, axis=1)
        alone = self.problem.model.keeps_confounded_terms and self.study.terms == "auto"
        return choose_terms(
            design, deviations, optional, table("estimator")["terms"][self.study.terms], alone
        )
