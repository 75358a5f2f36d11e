"""What a study knows before its data: a prior set, held values, and what is usual for each kind of term."""

from dataclasses import replace

import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError
from workbench.exchange.phreeqc_database import is_database
from workbench.fitting.expectation import Direction, Expectation
from workbench.fitting.problem import Problem
from workbench.fitting.sizes import Size
from workbench.fitting.smooth_prior import SmoothPrior, Target, nearest_parameters, targets
from workbench.fitting.studies.constraints import Setup, free_names, tie_matrix
from workbench.fitting.studies.inputs import Inputs
from workbench.models.base import Spread
from workbench.sets.domain import Box, bounding_box, is_concentration, joined
from workbench.sets.parameter_set import ParameterSet

# However narrow the data, the prior spans this much, so that it can say how little is known beside them.
_LEAST_SPAN = {"T_K": 60.0, "p_MPa": 30.0}
_BESIDE_A_COVARIANCE = 0.1


def prior_targets(inputs: Inputs, problem: Problem) -> list[Target]:
    levels = {name: float(np.median(states["measured"])) for name, (_, states) in problem.blocks.items()}
    return targets(inputs.model, inputs.prior, _box(inputs, problem), inputs.study.prior_width, levels)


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
    box = bounding_box(problem.observations, inputs.model.inputs)
    box = joined(box, (inputs.prior.domain.range if inputs.prior else box) | inputs.study.range)
    for name, (low, high) in box.items():
        if name in _LEAST_SPAN and high - low < _LEAST_SPAN[name]:
            low = min(low, 580.0)
            box[name] = low, low + _LEAST_SPAN[name]
        elif is_concentration(name) and not inputs.prior:
            box[name] = 0.0, high
    return box


class Priors:
    """Gives the expectation for a study's data, or for a part of them."""

    def __init__(self, inputs: Inputs, setup: Setup) -> None:
        self.inputs, self.setup, self.model = inputs, setup, inputs.model
        self.free = free_names(setup.parameters)
        self._smooth: dict[str, SmoothPrior] = {}  # by box; a prior's serves every part of the data

    def expect(self, problem: Problem) -> Expectation:
        prior, parameters = self.inputs.prior, self.setup.parameters
        spreads = self.model.spreads(self._trusted())
        if prior and not (spreads and prior.model.name == self.model.name):
            expectation = self._smooth_prior(problem).about(prior)
            width = self.inputs.study.prior_width
            expectation = replace(
                expectation,
                carried=[width * column for column in expectation.carried],
                anchor=None if prior.stored.uncertainty else self._smooth_prior(problem).anchor(problem),
            )
        elif spreads:
            expectation = self._from_spreads(spreads)
        elif self.setup.candidates:
            scatter = np.empty((problem.n, 1))
            for name, errors in problem.error_terms(problem.measured).items():
                scatter[problem.blocks[name][0], 0] = errors.scatter
            design = problem.jacobian(parameters.valuesdict()) @ tie_matrix(parameters) / scatter
            expectation = self._smooth_prior(problem).shrinking(design)
        else:
            expectation = Expectation(self.model.vector(parameters.valuesdict()))
        held = np.array([name not in self.free for name in self.model.names])
        from_starts = [column * held for start in self.inputs.starts for column in self._root_of(start)]
        return replace(expectation, carried=expectation.carried + [c for c in from_starts if c.any()])

    def _smooth_prior(self, problem: Problem) -> SmoothPrior:
        prior = self.inputs.prior
        key = "" if prior else str(_box(self.inputs, problem))
        if key not in self._smooth:
            found, parameters = prior_targets(self.inputs, problem), self.setup.parameters
            if prior and (prior.model.name, prior.model.conventions) != (
                self.model.name,
                self.model.conventions,
            ):
                parameters = nearest_parameters(self.model, parameters, found)
            elif prior:
                parameters = self.setup.at(prior.values)
            else:
                parameters = self.setup.at(dict.fromkeys(self.setup.candidates, 0.0))
            flat = [] if prior else [name for name in self.free if name not in self.setup.candidates]
            self._smooth[key] = SmoothPrior(self.model, parameters, found, flat)
        return self._smooth[key]

    def _trusted(self) -> set[str]:
        """Parameters whose values are to be believed. Without a prior, a start for a fitted one is not.

        But a database's mixing parameters rest on more systems than the one at hand.
        """
        believed = self.setup.supplied
        if self.inputs.prior:
            return believed
        refitted = set(self.free) - set(self.setup.candidates)
        for start in self.inputs.starts:
            if is_database(start.path):
                refitted -= set(self.model.mixing_parameters)
        return believed - refitted

    def _root_of(self, fitted: ParameterSet) -> list[Array]:
        """The columns of the root of its uncertainty, over this model's parameters."""
        root = np.zeros((len(self.model.names), fitted.uncertainty.root.shape[1]))
        for own, theirs in self.model.names_from(fitted.model).items():
            root[self.model.names.index(own)] = fitted.uncertainty.root[fitted.model.names.index(theirs)]
        return [column for column in root.T if column.any()]

    def _from_spreads(self, spreads: list[Spread]) -> Expectation:
        study, prior, names, parameters = (
            self.inputs.study,
            self.inputs.prior,
            self.model.names,
            self.setup.parameters,
        )
        # A set that carries its uncertainty has said how far each of these may be wrong.
        carrying = [s for s in (*self.inputs.starts, prior) if s and s.stored.uncertainty]
        covered = {name for fitted in carrying for name in self.model.names_from(fitted.model)}
        unguided = self.setup.constrained if study.terms != "all" else set(self.free)
        centre, ties = self.model.vector(parameters.valuesdict()), tie_matrix(parameters)
        is_free = np.isin(names, self.free)
        directions, trusted = [], self._trusted()
        for spread in spreads:
            places = [names.index(name) for name in spread.names]
            for k, name in enumerate(spread.names):
                free, vector, width = name in self.free, np.zeros(len(names)), 1.0
                vector[places] = spread.root[:, k]
                if parameters[name].expr or not 0 < vector[places[k]] ** 2 < np.inf:
                    continue
                if (free and name in unguided and not prior) or (name in covered and not free):
                    continue
                if prior and name in self.setup.supplied:
                    width = study.prior_width * (_BESIDE_A_COVARIANCE if name in covered else 1.0)
                    centre[places[k]] = (
                        prior.values.get(name, centre[places[k]]) if free else centre[places[k]]
                    )
                vector = ties @ vector[is_free] if free else vector
                after = spread.names[k - 1] if k else ""
                # Data may overrule a trusted value, and show an optional term to be large. Were the other
                # spreads learnt, they would be blamed for any misfit.
                learnt = free and not spread.firm and (name in trusted or name in self.setup.candidates)
                size = Size(own=0.5, least=1.0) if learnt else None
                directions.append((k, Direction(name, width * vector, size, after)))
        directions.sort(key=lambda entry: (entry[1].leader in self.setup.candidates, entry[0]))
        carried = [study.prior_width * column for column in self._root_of(prior)] if prior else []
        return Expectation(centre, [direction for _, direction in directions], carried)
