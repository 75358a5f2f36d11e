"""The truth is the equation, with all its terms, plus its misfit (eq. 1 of docs/uncertainty.md).

The set that is reported is the nearest to it that the fitted terms can give (eq. 7). All that they leave out
goes into the uncertainty (eq. 8), so holding or dropping a term never makes an interval narrower.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import lmfit
import numpy as np

from workbench.chemistry.constants import Array, triangular_factor
from workbench.fitting.expectation import Direction, Expectation, as_columns
from workbench.fitting.learning import Columns, Learnt
from workbench.fitting.objective import PriorRows
from workbench.fitting.problem import Problem
from workbench.fitting.sizes import Size
from workbench.fitting.smoothness import misfit_features
from workbench.fitting.solvers import decompose
from workbench.fitting.studies.constraints import Setup, free_names, tie_matrix
from workbench.measurements.errors import ErrorTerms

LEAST_SIGNAL = 2.0  # a term that would move the data by less than twice their error is not reported
_SMOOTH_MISFIT = Size(own=1.2, mean=0.3, least=1e-3)  # of the trust in a published set
# In units of a laboratory's usual error: so wide that no laboratory is the cheaper explanation.
_LOOKALIKE_MISFIT = Size(own=1.0, mean=100.0, least=30.0)


@dataclass(frozen=True)
class Misfit:
    rows: Array
    shape: Array  # at those rows


@dataclass(frozen=True)
class Projection:
    parameters: lmfit.Parameters  # with the dropped terms held
    prior: PriorRows
    beyond: Array  # what the fitted terms cannot follow of each unknown, at the data and in the prior
    moves: Array  # the same of the unknowns that are parameters, as a move of every parameter
    unfollowed: Array  # the same of the misfit, at the data
    misfits: Mapping[str, Misfit]

    def left_out(self, mean: Array, root: Array) -> tuple[Array, dict[str, float]]:
        """Eq. 8, from the posterior of the unknowns: a root over the parameters, and each misfit."""
        k, about_zero = self.moves.shape[1], np.column_stack([mean, root])
        assumed = self.moves @ triangular_factor(about_zero[:k].T).T if k else self.moves
        sizes = {}
        for quantity, misfit in self.misfits.items():
            variance = np.sum((self.unfollowed[misfit.rows] @ about_zero[k:]) ** 2, axis=1)
            sizes[quantity] = float(np.sqrt(np.mean(variance / misfit.shape**2)))
        return assumed, sizes


def _inverse_root(design: Array, prior: Array) -> Array:
    """Of the normal matrix of these rows."""
    return decompose(np.pad(np.vstack([design, prior]), ((0, 0), (0, 1)))).root


def _lookalikes(terms: ErrorTerms, design: Array, prior: Array) -> Array:
    """Of each systematic error, were it common to all the data, the part that the equation cannot make.

    The misfit may take these shapes. Otherwise the laboratories would be blamed, all alike, for whatever the
    equation lacks, and the fit would leave them. An error that shows where the equation is sure, as an offset
    does in nearly pure water, is the laboratory's own.
    """
    shapes = [size for size in terms.systematic.values() if np.all(np.abs(size) <= terms.misfit)]
    weighted = as_columns(shapes, len(design)) / terms.total[:, None]
    design = design / terms.total[:, None]
    basis = design @ _inverse_root(design, prior)
    return (weighted - basis @ (basis.T @ weighted)) * terms.total[:, None]


def _split_by_anchor(moves: Array, anchor: Array | None) -> tuple[Array, Array]:
    """The part of the discrepancy that spares the prior where nobody measured, and the rest.

    A prior found wrong in one region is doubted in all, but the set leaves it only as far as the data insist.
    """
    if anchor is None or not moves.size:
        return moves, moves[:, :0]
    far = anchor @ moves
    costs, axes = np.linalg.eigh(far.T @ far)
    costs = np.maximum(costs, 0)
    return moves @ axes / np.sqrt(1 + costs), moves @ axes * np.sqrt(costs / (1 + costs))


class Truth:
    def __init__(self, problem: Problem, expectation: Expectation, setup: Setup, as_stated: bool) -> None:
        self.problem, self.expectation, self.setup, self.as_stated = problem, expectation, setup, as_stated
        self.names = problem.model.names
        self.free = [name for name in free_names(setup.parameters) if name not in expectation.unseen]
        self.own = [d for d in expectation.directions if d.leader in self.free]
        self.held = [d for d in expectation.directions if d.leader not in self.free]
        self.flat = [name for name in self.free if name not in {d.leader for d in self.own}]
        self._misfits: dict[str, Misfit] = {}
        self._misfit_parts: list[Columns] = []

    def starting_parameters(self) -> lmfit.Parameters:
        centre = dict(zip(self.names, self.expectation.centre, strict=True))
        parameters = self.setup.at({name: centre[name] for name in (*self.free, *self.expectation.unseen)})
        for name in self.expectation.unseen:
            parameters[name].vary = False
        return parameters

    def is_plain(self, parameters: lmfit.Parameters) -> bool:
        """Whether this is ordinary linear least squares."""
        return self.problem.linear and not self.own and not any(p.expr for p in parameters.values())

    def _stack(self, vectors: list[Array]) -> Array:
        return as_columns(vectors, len(self.names))

    def _features(self) -> dict[str, Array]:
        blocks = {} if self.as_stated else self.problem.blocks
        return {
            name: misfit_features(states, self.problem.model.inputs) for name, (_, states) in blocks.items()
        }

    def columns(
        self, parameters: lmfit.Parameters, errors: Mapping[str, ErrorTerms], units: Mapping[str, float]
    ) -> tuple[Array, list[Columns], Array]:
        """Eq. 1 at the data, linear about these parameters: flat columns, others, and the residual."""
        problem, values = self.problem, parameters.valuesdict()
        jacobian = problem.jacobian(values)
        # Ordinary least squares takes held values as exact, though their doubt still reaches the predictions.
        heeded = 0.0 if self.as_stated else 1.0
        parts = [Columns(jacobian @ d.vector[:, None], d.size) for d in self.own]
        parts += [Columns(heeded * jacobian @ d.vector[:, None], d.size) for d in self.held]
        parts.append(Columns(jacobian @ self._stack(self.expectation.carried), None))
        ties = tie_matrix(self._with_free(parameters, self.free))
        # A prior set may show a laboratory to be wrong. What is merely usual for a parameter may not.
        usual = np.empty((0, len(self.names))) if self.setup.has_prior else self.first_prior().matrix
        self._misfit_parts = []
        for name, features in self._features().items():
            rows, terms = problem.blocks[name][0], errors[name]
            self._misfits[name] = Misfit(rows, terms.misfit)
            smooth, lookalikes = (
                terms.misfit[:, None] * features,
                _lookalikes(terms, jacobian[rows] @ ties, usual @ ties),
            )
            for own, size in [
                (smooth, _SMOOTH_MISFIT),
                *((c[:, None], _LOOKALIKE_MISFIT) for c in lookalikes.T),
            ]:
                everywhere = np.zeros((problem.n, own.shape[1]))
                everywhere[rows] = units[name] * own
                self._misfit_parts.append(Columns(everywhere, size))
        parts += self._misfit_parts
        flat = jacobian @ ties[:, [self.free.index(name) for name in self.flat]]
        moved = (problem.model.vector(values) - self.expectation.centre)[
            [self.names.index(n) for n in self.free]
        ]
        moved[[self.free.index(name) for name in self.flat]] = 0.0
        return flat, parts, problem.residual(values) + jacobian @ (ties @ moved)

    def _with_free(self, parameters: lmfit.Parameters, free: list[str]) -> lmfit.Parameters:
        for name in self.free:
            parameters[name].vary = name in free
        return parameters

    def prior_rows(
        self, directions: list[Direction], moves: Array, carried: list[Array] | None = None
    ) -> PriorRows:
        """Of the leaders of these directions, given the moves that unit normal draws make."""
        places = [self.names.index(d.leader) for d in directions]
        root = moves[places]
        scale = np.linalg.norm(root, axis=1)
        rows = np.linalg.inv(root / scale[:, None]) / scale
        if carried:
            both = np.vstack([np.eye(len(places)), (rows @ self._stack(carried)[places]).T])
            rows = np.linalg.solve(triangular_factor(both).T, rows)
        matrix = np.zeros((len(places), len(self.names)))
        matrix[:, places] = rows
        return PriorRows(matrix, self.expectation.centre)

    def first_prior(self) -> PriorRows:
        return self.prior_rows(self.own, self._stack([d.vector for d in self.own]), self.expectation.carried)

    def choose_terms(self, signals: Array) -> list[str]:
        """The leaders to fit: the required ones, any with a clear signal, and those that they follow."""
        kept, after = set(), {d.leader: d.after for d in self.own}
        for direction, signal in zip(self.own, signals, strict=False):
            name = direction.leader
            if name not in self.setup.candidates or signal > LEAST_SIGNAL:
                while name in after:
                    kept.add(name)
                    name = after[name]
        return [d.leader for d in self.own if d.leader in kept]

    def project(self, parameters: lmfit.Parameters, learnt: Learnt) -> Projection:
        """Eq. 7: the fitted terms take over as much of every other unknown as they can, at the data."""
        kept, directions = self.choose_terms(learnt.signals), [*self.own, *self.held]
        fitted = np.array([d.leader in kept for d in directions], dtype=bool)
        sizes, centre = learnt.sizes[: len(directions)], self.expectation.centre
        self._with_free(parameters, [*self.flat, *kept])
        for name in {d.leader for d in self.own} - set(kept):
            parameters[name].value = centre[self.names.index(name)]
        is_held = np.array([not (p.vary or p.expr) for p in parameters.values()])
        carried = self.expectation.carried
        moves = self._stack([d.vector for d in directions]) * sizes
        followed, restrained = _split_by_anchor(moves[:, fitted], self.expectation.anchor)
        prior = self.prior_rows(
            [d for d in directions if d.leader in kept],
            followed,
            [c for c in carried if not c[is_held].any()],
        )
        others = np.hstack(
            [moves[:, ~fitted], restrained, self._stack([c for c in carried if c[is_held].any()])]
        )
        misfit_sizes = learnt.sizes[len(directions) + 1 :]
        misfit = (size * part.values for size, part in zip(misfit_sizes, self._misfit_parts, strict=True))
        jacobian, ties = self.problem.jacobian(parameters.valuesdict()), tie_matrix(parameters)
        unknowns = np.hstack([jacobian @ others, *misfit])
        taken = ties @ self._nearest(jacobian @ ties, prior.matrix @ ties, unknowns, learnt)
        unknowns -= jacobian @ taken
        beyond, k = np.vstack([unknowns, -prior.matrix @ taken]), others.shape[1]
        unfollowed = beyond[: self.problem.n, k:]
        if self.as_stated:
            beyond = np.zeros_like(beyond)
        return Projection(parameters, prior, beyond, others - taken[:, :k], unfollowed, dict(self._misfits))

    def _nearest(self, design: Array, prior: Array, unknowns: Array, learnt: Learnt) -> Array:
        """The move of the free parameters that best imitates each unknown, by weighted least squares."""
        if not unknowns.size:
            return np.zeros((design.shape[1], 0))
        variance = np.full(self.problem.n, np.inf)
        for lab in learnt.laboratories:
            variance[lab.rows] = lab.total**2
        weighted = design / np.sqrt(variance)[:, None]
        root = _inverse_root(weighted, prior)
        return root @ ((weighted @ root / np.sqrt(variance)[:, None]).T @ unknowns)
