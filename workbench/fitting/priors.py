"""The prior on the parameters. It comes from a parameter set, or from what is typical of each coefficient.

There are two kinds. Coefficients such as β⁰ and θ have a meaning of their own, and each gets a prior from
the model's `spreads`. The terms of a long series have none, so their prior is put on the predicted curve;
smooth_prior.py does that.
"""

from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.errors import InputError
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database
from workbench.fitting.additivity import given_additivity
from workbench.fitting.estimator.prior import PriorComponent
from workbench.fitting.estimator.scale_factors import ScaleFactor
from workbench.fitting.problem import Problem
from workbench.fitting.smooth_prior import Target, move_near, smooth_root, targets
from workbench.fitting.studies.constraints import ParameterSetup
from workbench.fitting.studies.inputs import Inputs
from workbench.models.activity.excess import ln_K_name
from workbench.models.base import Spread
from workbench.models.equations.ties import free_names
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY
from workbench.resources import table
from workbench.sets.domain import Box, bounding_box, is_concentration, joined, natural_reach
from workbench.sets.parameter_set import ParameterSet


@dataclass(frozen=True)
class ParameterPrior:
    """The distribution of the parameters before the data are seen (eq. 3 of docs/method.md)."""

    centre: Array  # (k,) the mean
    components: list[PriorComponent]  # over the free parameters. A parameter in no component has a flat prior
    fixed_root: Array  # (k, any) a root of the covariance of the fixed parameters, which are not exact
    is_smooth: bool = False  # it is on the curve, and so says how uncertain that is along every input


def check_prior(inputs: Inputs) -> None:
    """Refuse a prior set that is for other salts, or for states that the study does not cover."""
    prior, model = inputs.prior, inputs.model
    if prior is None:
        return
    if set(prior.solutes) != set(model.solutes) or set(prior.model.inputs) != set(model.inputs):
        raise InputError(
            f"the prior {prior.name} is a {prior.model.name} set for {'+'.join(prior.solutes)}",
            f"Give one for {'+'.join(model.solutes)} that predicts what {model.name} does.",
        )
    for name, (low, high) in inputs.study.range.items():
        if low > prior.domain.range[name][1] or high < prior.domain.range[name][0]:
            raise InputError(
                f"the study's range lies outside that of the prior {prior.name}",
                "Widen the range, or drop the prior.",
            )


def _box(inputs: Inputs, problem: Problem) -> Box:
    """Return the range of states that the prior covers. It reaches beyond a narrow table."""
    box = bounding_box(problem.observations, inputs.model.inputs)
    least = {name: (0.0, high) for name, (_, high) in box.items() if is_concentration(name)}
    box = joined(box, box | (inputs.prior.domain.range if inputs.prior else least) | inputs.study.range)
    narrow = {
        name: limits for name, limits in table("estimator")["prior"]["least_box"].items() if name in box
    }
    if inputs.prior:
        narrow = {n: (low, high) for n, (low, high) in narrow.items() if np.ptp(box[n]) < (high - low) / 2}
    return joined(box, box | narrow)


def prior_targets(inputs: Inputs, problem: Problem) -> list[Target]:
    return targets(inputs.model, inputs.prior, _box(inputs, problem), inputs.study.prior_width, problem)


class Priors:
    """Gives the prior for a study's data, or for the part of them that a validation keeps."""

    def __init__(self, inputs: Inputs, constraints: ParameterSetup) -> None:
        self.inputs, self.constraints, self.model = inputs, constraints, inputs.model
        self.free = free_names(constraints.parameters)
        self.is_free = np.isin(self.model.names, self.free)
        self._smooth: dict[str, tuple[Array, Array]] = {}

    def for_data(self, problem: Problem) -> ParameterPrior:
        prior, spreads = self.inputs.prior, self.model.spreads(self._trusted())
        centre = self.model.vector(self.constraints.parameters.valuesdict())
        fixed = [self._root_of(start) * ~self.is_free[:, None] for start in self.inputs.starts]
        by_spreads = bool(spreads) and (not prior or prior.model.name == self.model.name)
        is_smooth, parts = (
            not by_spreads and bool(prior or self.constraints.candidates),
            list[PriorComponent](),
        )
        if by_spreads:
            centre = self.model.vector(self.constraints.at(self._values_of(prior)).valuesdict())
            parts, of_fixed = self._from_spreads(self._anchored(spreads, problem))
            fixed += of_fixed
        elif is_smooth:
            # With a prior set, one smooth prior serves every subset of the data.
            key = "" if prior else str(_box(self.inputs, problem))
            if key not in self._smooth:
                self._smooth[key] = self._smooth_prior(problem)
            centre, root = self._smooth[key]
            # With one laboratory, an unusual salt cannot be told from unusual errors.
            is_estimated = not (prior or problem.has_one_laboratory or self.inputs.study.additivity)
            parts = [PriorComponent(root, ScaleFactor.of("ordinary") if is_estimated else ScaleFactor())]
        root = np.hstack([np.empty((len(centre), 0)), *fixed])
        return ParameterPrior(centre, parts, root[:, root.any(axis=0)], is_smooth)

    def _anchored(self, spreads: list[Spread], problem: Problem) -> list[Spread]:
        """Let the data widen only that part of a known coefficient's prior which they can test.

        Solubilities far from 25 °C can show that the temperature terms of a ln K are wrong, but not that its
        value at 25 °C is. Mixtures near 25 °C can show that a θ or ψ is wrong, but not how it changes up to
        100 °C. In both cases the value and its temperature terms get separate priors, and one is firm.
        """
        rows, trusted = problem.observations, self._trusted()
        if not self.model.solids:
            return spreads
        distance = (rows["T_K"] - T_REFERENCE).abs().round(2).to_numpy() / natural_reach("T_K", 0)
        seen_near = set(rows[distance < 1].get("solid", ()))
        only_far = {ln_K_name(own) for own in self.model.solids if own.formula not in seen_near}
        only_near = set(self.model.mixing_parameters) & trusted
        if only_near:
            slopes = problem.jacobian(self.constraints.parameters.valuesdict())[distance > 1]
            only_near -= set(np.array(self.model.names)[slopes.any(axis=0)])
        anchored = []
        for spread in spreads:
            name, *terms = spread.names
            if terms and name in (only_far & trusted) | only_near:
                anchored.append(Spread((name,), spread.root[:1, :1], firm=name in only_far))
                anchored.append(
                    Spread(tuple(terms), spread.root[1:, 1:], firm=name in only_near, coefficient=name)
                )
            else:
                anchored.append(spread)
        return anchored

    def _values_of(self, prior: ParameterSet | None) -> dict[str, float]:
        return (
            {name: v for name, v in prior.values.items() if name in self.constraints.supplied}
            if prior
            else {}
        )

    def _smooth_prior(self, problem: Problem) -> tuple[Array, Array]:
        """Return the mean of all the parameters, and a root of the covariance of the free ones."""
        prior, model, found = self.inputs.prior, self.model, prior_targets(self.inputs, problem)
        if prior and (prior.model.name, prior.model.conventions) == (model.name, model.conventions):
            parameters = self.constraints.at(prior.values)
        else:
            parameters = self.constraints.at(dict.fromkeys(self.constraints.candidates, 0.0))
            # An ordinary salt lends no values to a property that nobody measured.
            measured = {*problem.blocks, *[APPARENT_VOLUME] * (DENSITY in problem.blocks)}
            if wanted := [target for target in found if target.is_known or target.quantity in measured]:
                move_near(model, parameters, wanted)
        guided = np.isin(
            self.free, self.free if prior or self.inputs.study.additivity else self.constraints.candidates
        )[:, None]
        root = smooth_root(model, parameters, found, prior, self.inputs.study.prior_width)
        centre, root = model.vector(parameters.valuesdict()), guided * root
        if others := [load_parameters(name) for name in self.inputs.study.additivity]:
            of_free = np.eye(len(centre))[:, self.is_free]
            centre, root = given_additivity(model, others, _box(self.inputs, problem), centre, of_free @ root)
            return centre, root[self.is_free]
        return centre, root

    def _trusted(self) -> set[str]:
        """Return the parameters whose given values serve as the means of their priors.

        Without a prior set, the value of a parameter that is refitted is only a starting value. The mixing
        parameters of a database are an exception, since they rest on more systems than the one being fitted.
        """
        believed = self.constraints.supplied
        if self.inputs.prior:
            return believed
        refitted = set(self.free) - set(self.constraints.candidates)
        for start in self.inputs.starts:
            if is_database(start.path):
                refitted -= set(self.model.mixing_parameters)
        for name, parents in self.model.term_parents().items():  # its temperature terms go with it
            if name in self.free and refitted.intersection(parents):
                refitted.add(name)
        return believed - refitted

    def _root_of(self, fitted: ParameterSet) -> Array:
        """Return a root of the covariance of a fitted set, with a row for each of this model's parameters."""
        root = np.zeros((len(self.model.names), fitted.uncertainty.root.shape[1]))
        for own, theirs in self.model.names_from(fitted.model).items():
            root[self.model.names.index(own)] = fitted.uncertainty.root[fitted.model.names.index(theirs)]
        return root

    def _from_spreads(self, spreads: list[Spread]) -> tuple[list[PriorComponent], list[Array]]:
        """Return the components of the prior, and roots of the covariance of the fixed parameters."""
        study, prior, names = self.inputs.study, self.inputs.prior, self.model.names
        # A set that has a covariance already says how uncertain these parameters are.
        carrying = [s for s in (*self.inputs.starts, prior) if s and s.stored.uncertainty]
        covered = np.isin(
            names, [name for fitted in carrying for name in self.model.names_from(fitted.model)]
        )
        tied = np.array([bool(parameter.expr) for parameter in self.constraints.parameters.values()])
        unguided = [] if prior else self.free if study.terms == "all" else list(self.constraints.constrained)
        beside = np.where(covered, table("estimator")["prior"]["beside_a_covariance"], 1.0)
        width = np.where(np.isin(names, list(self._values_of(prior))), study.prior_width * beside, 1.0)
        parts, fixed = [], []
        for spread in spreads:
            own = [names.index(name) for name in spread.names]
            known = np.isfinite(np.diag(spread.root)) & (np.diag(spread.root) != 0)
            root = np.zeros((len(names), len(own)))
            root[own] = np.where(known & known[:, None], spread.root, 0.0) * width[own]
            guided = self.is_free & ~np.isin(names, unguided)
            fixed.append(root[:, ~(self.is_free | covered | tied)[own]])
            size = ScaleFactor() if spread.firm else ScaleFactor.of("coefficient")
            coefficient = spread.coefficient or spread.names[0]
            parts.append(
                PriorComponent((root * guided[:, None])[self.is_free][:, guided[own]], size, coefficient)
            )
        if prior:
            carried = study.prior_width * self._root_of(prior)
            moves_fixed = carried[~(self.is_free | tied)].any(axis=0)
            fixed.append(carried[:, moves_fixed])
            parts.append(PriorComponent(carried[self.is_free][:, ~moves_fixed]))
        return [part for part in parts if part.root.any()], fixed
