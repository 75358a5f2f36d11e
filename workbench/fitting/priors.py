"""What a study knows before its data: a prior set, held values, and what is usual for each kind of term."""

from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database
from workbench.fitting.additivity import given_additivity
from workbench.fitting.estimator.prior import Part
from workbench.fitting.estimator.sizes import Size
from workbench.fitting.problem import Problem
from workbench.fitting.smooth_prior import Target, move_near, smooth_root, targets
from workbench.fitting.studies.constraints import Setup
from workbench.fitting.studies.inputs import Inputs
from workbench.models.base import Spread
from workbench.models.equations.ties import free_names
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY
from workbench.resources import table
from workbench.sets.domain import Box, bounding_box, is_concentration, joined
from workbench.sets.parameter_set import ParameterSet


@dataclass(frozen=True)
class Expectation:
    """The parameters before the data (eq. 3 of docs/uncertainty.md)."""

    centre: Array  # of all of them
    parts: list[Part]  # over the free ones; one that no part moves has no prior
    held: Array  # a root, over all of them, of the doubt about those that are held
    is_smooth: bool = False  # it says how the truth may change along every input


def check_prior(inputs: Inputs) -> None:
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
    """Return the states over which a prior speaks. With no set, they reach beyond any narrow table."""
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
    """Gives the expectation for a study's data, or for a part of them."""

    def __init__(self, inputs: Inputs, setup: Setup) -> None:
        self.inputs, self.setup, self.model = inputs, setup, inputs.model
        self.free = free_names(setup.parameters)
        self.is_free = np.isin(self.model.names, self.free)
        self._smooth: dict[str, tuple[Array, Array]] = {}

    def expect(self, problem: Problem) -> Expectation:
        prior, spreads = self.inputs.prior, self.model.spreads(self._trusted())
        centre = self.model.vector(self.setup.parameters.valuesdict())
        held = [self._root_of(start) * ~self.is_free[:, None] for start in self.inputs.starts]
        by_spreads = bool(spreads) and (not prior or prior.model.name == self.model.name)
        is_smooth, parts = not by_spreads and bool(prior or self.setup.candidates), list[Part]()
        if by_spreads:
            centre = self.model.vector(self.setup.at(self._values_of(prior)).valuesdict())
            parts, doubts = self._from_spreads(spreads)
            held += doubts
        elif is_smooth:
            key = "" if prior else str(_box(self.inputs, problem))  # a prior's serves every part of the data
            if key not in self._smooth:
                self._smooth[key] = self._smooth_prior(problem)
            centre, root = self._smooth[key]
            # One laboratory cannot show that its salt is unusual, and not its measurements.
            is_learnt = not (prior or problem.is_lone or self.inputs.study.additivity)
            parts = [Part(root, Size.of("ordinary") if is_learnt else Size())]
        root = np.hstack([np.empty((len(centre), 0)), *held])
        return Expectation(centre, parts, root[:, root.any(axis=0)], is_smooth)

    def _values_of(self, prior: ParameterSet | None) -> dict[str, float]:
        return {name: v for name, v in prior.values.items() if name in self.setup.supplied} if prior else {}

    def _smooth_prior(self, problem: Problem) -> tuple[Array, Array]:
        prior, model, found = self.inputs.prior, self.model, prior_targets(self.inputs, problem)
        if prior and (prior.model.name, prior.model.conventions) == (model.name, model.conventions):
            parameters = self.setup.at(prior.values)
        else:
            parameters = self.setup.at(dict.fromkeys(self.setup.candidates, 0.0))
            # An ordinary salt lends no values to a property that nobody measured.
            measured = {*problem.blocks, *[APPARENT_VOLUME] * (DENSITY in problem.blocks)}
            if wanted := [target for target in found if target.is_known or target.quantity in measured]:
                move_near(model, parameters, wanted)
        guided = np.isin(
            self.free, self.free if prior or self.inputs.study.additivity else self.setup.candidates
        )[:, None]
        root = smooth_root(model, parameters, found, prior, self.inputs.study.prior_width)
        centre, root = model.vector(parameters.valuesdict()), guided * root
        if others := [load_parameters(name) for name in self.inputs.study.additivity]:
            of_free = np.eye(len(centre))[:, self.is_free]
            centre, root = given_additivity(model, others, _box(self.inputs, problem), centre, of_free @ root)
            return centre, root[self.is_free]
        return centre, root

    def _trusted(self) -> set[str]:
        """Return the parameters whose values are believed. With no prior, a start for a fitted one is not.

        But a database's mixing parameters rest on more systems than the one at hand.
        """
        believed = self.setup.supplied
        if self.inputs.prior:
            return believed
        refitted = set(self.free) - set(self.setup.candidates)
        for start in self.inputs.starts:
            if is_database(start.path):
                refitted -= set(self.model.mixing_parameters)
        for name, parents in self.model.term_parents().items():  # nor are its slopes, in their order
            if name in self.free and refitted.intersection(parents):
                refitted.add(name)
        return believed - refitted

    def _root_of(self, fitted: ParameterSet) -> Array:
        """Return the root of a set's uncertainty, over this model's parameters."""
        root = np.zeros((len(self.model.names), fitted.uncertainty.root.shape[1]))
        for own, theirs in self.model.names_from(fitted.model).items():
            root[self.model.names.index(own)] = fitted.uncertainty.root[fitted.model.names.index(theirs)]
        return root

    def _from_spreads(self, spreads: list[Spread]) -> tuple[list[Part], list[Array]]:
        """Return the parts of the prior, and roots of the doubt about held parameters."""
        study, prior, names = self.inputs.study, self.inputs.prior, self.model.names
        # A set that carries its uncertainty has said how far each of these may be wrong.
        carrying = [s for s in (*self.inputs.starts, prior) if s and s.stored.uncertainty]
        covered = np.isin(
            names, [name for fitted in carrying for name in self.model.names_from(fitted.model)]
        )
        tied = np.array([bool(parameter.expr) for parameter in self.setup.parameters.values()])
        unguided = [] if prior else self.free if study.terms == "all" else list(self.setup.constrained)
        beside = np.where(covered, table("estimator")["prior"]["beside_a_covariance"], 1.0)
        width = np.where(np.isin(names, list(self._values_of(prior))), study.prior_width * beside, 1.0)
        parts, held = [], []
        for spread in spreads:
            own = [names.index(name) for name in spread.names]
            known = np.isfinite(np.diag(spread.root)) & (np.diag(spread.root) != 0)
            root = np.zeros((len(names), len(own)))
            root[own] = np.where(known & known[:, None], spread.root, 0.0) * width[own]
            guided = self.is_free & ~np.isin(names, unguided)
            held.append(root[:, ~(self.is_free | covered | tied)[own]])
            size = Size() if spread.firm else Size.of("coefficient")
            parts.append(Part((root * guided[:, None])[self.is_free][:, guided[own]], size, spread.names[0]))
        if prior:
            carried = study.prior_width * self._root_of(prior)
            moves_held = carried[~(self.is_free | tied)].any(axis=0)
            held.append(carried[:, moves_held])
            parts.append(Part(carried[self.is_free][:, ~moves_held]))
        return [part for part in parts if part.root.any()], held
