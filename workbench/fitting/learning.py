"""Learning how large every error is: those of the laboratories, of the prior, and of the equation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, ndtri

from workbench.chemistry.constants import Array
from workbench.fitting.laboratories import Laboratory
from workbench.fitting.posterior import FIXED, FLAT, Posterior
from workbench.fitting.sizes import Population, Size
from workbench.fitting.solvers import decompose
from workbench.measurements.errors import ErrorTerms
from workbench.sets.parameter_file import NewLaboratory

SCATTER = "scatter"
_MOST_STEPS, _TOLERANCE = 80, 0.025  # in the logarithm of a size, which no data give nearly so well
_NEW_LABORATORIES = 4000
_NORMAL = 1e9  # degrees of freedom, where the doubt about the sizes is already in the multipliers


@dataclass(frozen=True)
class Columns:
    """A part of the truth: its value at each row for unit coefficients, which share one size."""

    values: Array
    size: Size | None  # None: the size is known, and is 1


@dataclass(frozen=True)
class Learnt:
    laboratories: list[Laboratory]  # with their errors at the sizes learnt
    sizes: Array  # of each of the `Columns`
    signals: Array  # of each of their columns: what it adds to those before, in units of the data's error
    new_laboratory: NewLaboratory


def error_size(quantity: str, term: str, name: Hashable, errors: ErrorTerms, stated: float = np.nan) -> Size:
    """Eq. 5 for one term of one laboratory's errors. Where no size is usual, all is thrice as doubtful.

    Errors that a laboratory's own points can show, and those that they all share, each have a level of their
    own, since being precise does not make anyone right.
    """
    kind, doubt = "trueness" if term in errors.shared else "precision", 1.0 if errors.sized else 3.0
    factors: dict[Hashable, float] = {
        (quantity,): 0.5 * doubt,
        (quantity, kind): 0.4 * doubt,
        (quantity, kind, term): 0.7,
    }
    return Size(own=0.35, factors=factors, laboratory=("laboratory", name, quantity), stated=stated)


def learn_sizes(
    laboratories: list[Laboratory],
    errors: Mapping[str, ErrorTerms],
    flat: Array,
    parts: list[Columns],
    residual: Array,
    as_stated: bool,
    learn: bool = True,
) -> Learnt:
    """`flat` has a column for each parameter with no prior. `as_stated`: one factor serves all the scatter.

    Without `learn`, every size stays as it is expected before any data.
    """
    sizes: dict[Hashable, Size] = {i: part.size for i, part in enumerate(parts) if part.size}
    sizes |= {SCATTER: Size(own=1.0)} if as_stated else _sizes_of_errors(laboratories, errors)
    index = {key: i for i, key in enumerate(sizes)}
    of_parts = np.array([index.get(i, FIXED) for i in range(len(parts))], dtype=int)
    population = Population(list(sizes.values()))
    of_columns = np.repeat(of_parts, [part.values.shape[1] for part in parts]).astype(int)
    posterior, of_columns = _set_up(laboratories, flat, parts, residual, of_columns, population.values)

    def of_scatter(lab: Laboratory, source: str) -> int:
        return index[SCATTER if as_stated else (lab.name, lab.quantity, SCATTER, source)]

    for lab in laboratories:
        scatters = [of_scatter(lab, source) for source in lab.sources]
        posterior.add(lab, scatters, [index[lab.name, lab.quantity, term] for term in lab.terms])
    freedom = _NORMAL
    if learn or as_stated:
        freedom = _iterate(posterior, population, index[SCATTER] if as_stated else None)
    else:
        posterior.evidence(population.values)
    values = population.values
    learnt = [
        lab.resized(
            {source: values[of_scatter(lab, source)] for source in lab.sources},
            {term: values[index[lab.name, lab.quantity, term]] for term in set(lab.terms)},
        )
        for lab in laboratories
    ]
    return Learnt(
        learnt,
        np.append(values, 1.0)[of_parts],
        _signals(posterior.information, np.append(values, [np.inf, 1.0])[of_columns]),
        _scatter_alone(learnt, errors, freedom) if as_stated else _new_laboratory(population, learnt, errors),
    )


def _sizes_of_errors(
    laboratories: list[Laboratory], errors: Mapping[str, ErrorTerms]
) -> dict[Hashable, Size]:
    sizes: dict[Hashable, Size] = {}
    for lab in laboratories:
        terms = errors[lab.quantity]
        for source, places in lab.sources.items():
            ratios = (lab.stated / lab.usual_scatter)[places]
            stated = np.nan if np.isnan(ratios).all() else float(np.nanmedian(ratios))
            sizes[lab.name, lab.quantity, SCATTER, source] = error_size(
                lab.quantity, SCATTER, lab.name, terms, stated
            )
        for term in dict.fromkeys(lab.terms):
            sizes[lab.name, lab.quantity, term] = error_size(lab.quantity, term, lab.name, terms)
    return sizes


def _blocks(n: int) -> list[slice]:
    """Whole copies of a large table's columns would take most of the memory."""
    return [slice(start, start + 8192) for start in range(0, n, 8192)]


def _set_up(
    laboratories: list[Laboratory],
    flat: Array,
    parts: list[Columns],
    residual: Array,
    of_columns: Array,
    values: Array,
) -> tuple[Posterior, Array]:
    """The posterior in a basis that keeps its sums accurate, and the index of each column's size there."""
    weight = np.zeros((len(residual), 1))
    for lab in laboratories:
        weight[lab.rows, 0] = 1 / lab.scatter
    basis = flat @ decompose(weight * np.column_stack([flat, residual])).root
    rest = np.column_stack([*(part.values for part in parts), residual])
    in_basis = (weight**2 * basis).T @ rest
    for at in _blocks(len(rest)):
        rest[at] -= basis[at] @ in_basis
    weighted = (weight[at] * rest[at] for at in _blocks(len(rest)))
    products = np.sum([block.T @ block for block in weighted], axis=0)
    ridge = np.append(values, 1.0)[of_columns] ** -2.0 + 1e-12 * np.diag(products)[:-1]
    start = np.linalg.solve(products[:-1, :-1] + np.diag(ridge), products[:-1, -1])
    rest[:, -1] -= rest[:, :-1] @ start
    of_columns = np.append(np.full(basis.shape[1], FLAT), of_columns)
    return Posterior(
        np.hstack([basis, rest]), of_columns, np.append(np.zeros(basis.shape[1]), start)
    ), of_columns


def _iterate(posterior: Posterior, population: Population, common_scatter: int | None) -> float:
    """Until no size moves. A common scatter is the textbook's, and its degrees of freedom are returned."""
    freedom = _NORMAL
    for _ in range(_MOST_STEPS):
        evidence, before = posterior.evidence(population.values), population.values
        population.update(evidence)
        if common_scatter is not None:
            own = evidence.size == common_scatter
            freedom = float(evidence.count[own].sum())
            # An exact fit says nothing of the scatter.
            factor = np.sqrt(evidence.square[own].sum() / freedom) if freedom > 0.5 else 1.0
            least = 1e-3 if len(before) > 1 else 1e-30
            population.values[common_scatter] = max(before[common_scatter] * factor, least)
        if np.abs(np.log(population.values / before)).max(initial=0.0) < _TOLERANCE:
            break
    return freedom


def _signals(information: Array, deviations: Array) -> Array:
    flat = np.isinf(deviations)
    scale = np.where(flat, 1.0, deviations)
    matrix = information * scale * scale[:, None]
    matrix += np.diag(~flat + 1e-9 * np.abs(np.diag(matrix)))
    pivots = np.empty(len(matrix))
    for k in range(len(matrix)):  # Cholesky's steps, which LAPACK would refuse over a rounding error
        pivots[k] = max(matrix[k, k], 1e-300 if flat[k] else 1.0)
        matrix[k + 1 :, k + 1 :] -= np.outer(matrix[k + 1 :, k], matrix[k, k + 1 :] / pivots[k])
    return np.sqrt(pivots[~flat] - 1)


def _scatter_alone(labs: list[Laboratory], errors: Mapping[str, ErrorTerms], freedom: float) -> NewLaboratory:
    multipliers = {}
    for quantity in dict.fromkeys(lab.quantity for lab in labs):
        own = [lab for lab in labs if lab.quantity == quantity]
        ratios = [np.median(lab.scatter) / np.median(errors[quantity].scatter) for lab in own]
        multipliers[quantity] = {SCATTER: float(np.sqrt(np.mean(np.square(ratios))))}
    return NewLaboratory(multipliers=multipliers, degrees_of_freedom=max(freedom, 1.0))


def _new_laboratory(
    population: Population, labs: list[Laboratory], errors: Mapping[str, ErrorTerms]
) -> NewLaboratory:
    """Eq. 9: the normal errors whose 95 % interval is that of a laboratory drawn from the population."""
    multipliers = {}
    for quantity, lab in {lab.quantity: lab for lab in labs}.items():
        terms = errors[quantity]
        usual = terms.systematic | {SCATTER: terms.scatter}
        shares = np.array([np.mean((size / terms.total) ** 2) for size in usual.values()])
        sizes = [error_size(quantity, term, None, terms) for term in usual]
        logs = population.draw_new(sizes, _NEW_LABORATORIES)
        median = np.exp(np.median(logs, axis=0))
        widening = _half_width(np.sqrt(np.exp(2 * logs) @ shares / (median**2 @ shares))) / ndtri(0.975)
        unit = 1.0 if terms.sized else np.median(lab.usual_scatter) / np.median(terms.scatter)
        multipliers[quantity] = dict(zip(usual, (unit * widening * median).tolist(), strict=True))
    return NewLaboratory(multipliers=multipliers, degrees_of_freedom=_NORMAL)


def _half_width(deviations: Array) -> float:
    """Of the 95 % interval of an even mixture of normal distributions."""
    return float(brentq(lambda h: erf(h / np.sqrt(2) / deviations).mean() - 0.95, 0, 3 * deviations.max()))
