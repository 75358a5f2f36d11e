"""A prior on the predicted curve, carried over to the parameters of any equation.

The true value is taken to be that of a known parameter set, or of an ordinary salt, plus a Gaussian process.
Fitting the equation to that process on a grid is a linear operation, so it gives the parameters a normal
distribution. That distribution is the prior.
"""

from dataclasses import dataclass

import lmfit
import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, Values
from workbench.chemistry.scales import apparent_volume, density_from_apparent_volume
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.fitting.error_model import positions, split_into_laboratories
from workbench.fitting.estimator.kernels import matern, squared_exponential
from workbench.fitting.estimator.prior import Projection
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.measurements.volumes import ordinary_apparent_volume, pairing_volume
from workbench.models.base import Model, default_values
from workbench.models.equations.ties import free_names, tie_matrix
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY, VolumetricModel
from workbench.resources import table
from workbench.sets.domain import Box, Domain, is_concentration
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.uncertainty import steps_beyond


@dataclass(frozen=True)
class Target:
    """The prior mean and standard deviation of one quantity, at each state of a grid."""

    quantity: str
    states: States
    values: Array
    prior_sd: Array
    beyond: Array  # a further standard deviation, beyond the range of the prior set
    is_known: bool  # whether the prior set predicts this quantity

    @property
    def size(self) -> Array:
        return np.hypot(self.prior_sd, self.beyond)

    def jacobian(self, model: Model, values: Values) -> Array:
        """Return the model's Jacobian on the grid, with each row divided by `size`."""
        if model.linear:
            return (
                np.nan_to_num(model.design(self.states, self.quantity, self.values)[0]) / self.size[:, None]
            )
        return np.nan_to_num(model.jacobian(values, self.states, self.quantity)) / self.size[:, None]


def _ordinary(model: Model, states: States, quantity: str) -> Array:
    """Return the φV or the density of an ordinary salt. Any other quantity is that of the unfitted model."""
    if quantity not in (DENSITY, APPARENT_VOLUME) or set(states) != {"T_K", "p_MPa", "m_mol_kg"}:
        return model.value(default_values(model), states, quantity)
    volume, m = ordinary_apparent_volume(model.salt, states), states["m_mol_kg"]
    density = density_from_apparent_volume(volume, m, model.salt.molar_mass, states.water.rho)
    return density if quantity == DENSITY else volume


def targets(
    model: Model, prior: ParameterSet | None, box: Box, width: float, problem: Problem
) -> list[Target]:
    """Return the prior of each quantity on a grid over the box. `width` scales a prior set's deviation."""
    grid = Domain(box).grid(m_mol_kg=13)  # enough molalities to determine a quintic
    constants = table("estimator")["prior"]
    medians = {name: float(np.median(states["measured"])) for name, (_, states) in problem.blocks.items()}
    known, found = _predicted_by(prior, grid) if prior else set(), []
    for quantity, states in (point for point in model.prior_points(grid) if point[1].size):
        if prior and quantity in known:
            values = _value_of(prior, states, quantity)
            sound = np.isfinite(values) & ~prior.model.untrusted(prior.values, states)[0]
            states, values = states.take(sound), values[sound]
            errors = model.error_terms(states, quantity, values)
            prior_sd = (
                width * errors.prior * (constants["beside_a_covariance"] if prior.stored.uncertainty else 1.0)
            )
            beyond = errors.prior * steps_beyond(prior.domain.range, states, errors.lost_over)
        else:
            values, beyond = _ordinary(model, states, quantity), states.full(0.0)
            errors = model.error_terms(states, quantity, model.rough_level(states, quantity, medians))
            charge = model.salt.ionic_strength if len(model.solutes) == 1 else 1.0
            prior_sd = constants["ordinary"] * charge * errors.prior
        found += (
            [Target(quantity, states, values, prior_sd, beyond, quantity in known)] if states.size else []
        )
    if prior and not any(target.is_known for target in found):
        raise InputError(f"the prior {prior.name} predicts nothing that {model.name} fits", "Choose another.")
    return found


def _predicted_by(prior: ParameterSet, grid: States) -> set[str]:
    columns = set(prior.model.evaluate(prior.values, grid.take(slice(0, 1)))) - set(prior.blank_columns)
    columns |= {APPARENT_VOLUME} if DENSITY in columns else set()
    return columns | (set(prior.model.quantities) - set(prior.model.interval_quantities))


def _value_of(prior: ParameterSet, states: States, quantity: str) -> Array:
    model = prior.model
    if quantity != APPARENT_VOLUME or isinstance(model, VolumetricModel):
        return model.value(prior.values, states, quantity)
    density = model.value(prior.values, states, DENSITY)
    return apparent_volume(density, states["m_mol_kg"], model.salt.molar_mass, states.water.rho)


def as_observations(found: list[Target]) -> pd.DataFrame:
    """Return the prior means as a table of observations, so that the equation can be fitted to them."""
    frames = [
        pd.DataFrame(t.states | {"quantity": t.quantity, "measured": t.values, "u": t.size}) for t in found
    ]
    rows = pd.concat(frames, ignore_index=True).dropna(subset="measured").reset_index(drop=True)
    return rows.assign(source="the prior", laboratory="", row=0, weight=1.0)


def move_near(model: Model, parameters: lmfit.Parameters, found: list[Target]) -> None:
    """Fit the parameters, in place, to the prior means on the grid."""
    problem, values = Problem(model, as_observations(found)), parameters.valuesdict()
    weights = split_into_laboratories(problem, problem.error_terms(problem.measured), systematic=False)
    lengths = np.linalg.norm(np.vstack([target.jacobian(model, values) for target in found]), axis=0)
    for target in found:  # their rows of the design are worked out by now, so the problem takes them over
        rows, states = problem.blocks.get(target.quantity, (None, States()))
        if rows is not None and np.array_equal(states["measured"], target.values):
            problem.blocks[target.quantity] = rows, (known := target.states.part(np.arange(len(rows))))
            known.update(states)
    ridge = table("estimator")["prior"]["ridge"] * np.diag(lengths)[tie_matrix(parameters).any(axis=1)]
    solve(Objective(problem, weights, PriorRows(ridge, model.vector(values))), parameters)
    for name in set(np.array(model.names)[lengths == 0]) & set(free_names(parameters)):
        parameters[name].value = values[name]  # exactly, since a zero may switch a prediction off


def _about_an_ordinary_salt(model: Model, target: Target, x: Array) -> list[tuple[Array, Array]]:
    """Return the standard deviation and the correlation matrix of each way in which a real salt may differ.

    `x` has the grid's positions, in correlation lengths.
    """
    # Along a concentration a property is smoother still: φV does not bend between the stocks.
    along, alike = np.array([is_concentration(name) for name in model.inputs]), np.ones((len(x), len(x)))
    smooth = matern(x[:, ~along]) * squared_exponential(x[:, along])
    level = target.states.full(table("estimator")["prior"]["level"] * target.prior_sd.min())
    pairs = pairing_volume(model.salt, target.states) if target.quantity == APPARENT_VOLUME else 0 * level
    return [(target.prior_sd, smooth), (level, alike), (pairs, alike)]


def _about_a_set(target: Target, x: Array) -> list[tuple[Array, Array]]:
    """Return the standard deviation and the correlation matrix of each way in which a prior set may be wrong.

    Its errors are mostly local, so data in one region do not move it in another.
    """
    constants = table("estimator")["prior"]
    broad, fine = matern(x), matern(x / constants["detail_length"])
    return [(constants["broad"] * target.prior_sd, broad), (target.prior_sd, fine), (target.beyond, broad)]


def smooth_root(
    model: Model, parameters: lmfit.Parameters, found: list[Target], prior: ParameterSet | None, width: float
) -> Array:
    """Return a root of the prior's covariance, over the free parameters."""
    values, ties = parameters.valuesdict(), tie_matrix(parameters)
    projection = Projection(np.vstack([target.jacobian(model, values) for target in found]) @ ties)
    roots, start = [table("estimator")["prior"]["finest"] * projection.moves], 0
    for target in found:
        rows = slice(start, start := start + target.states.size)
        x = positions(target.states, model.inputs)
        ways = _about_a_set(target, x) if target.is_known else _about_an_ordinary_salt(model, target, x)
        shares = [(size / target.size, correlation) for size, correlation in ways]
        roots.append(projection.of_random(rows, np.sum([np.outer(s, s) * own for s, own in shares], axis=0)))
    if prior and prior.uncertainty.root.size:
        moves = [
            t.jacobian(prior.model, prior.values)
            if t.is_known
            else np.zeros((t.states.size, len(prior.values)))
            for t in found
        ]
        roots.append(width * projection.of(np.vstack(moves) @ prior.uncertainty.root))
    return np.hstack(roots)
