"""Each source's scatter and systematic errors, estimated by marginal likelihood.

A source's residuals are Z a + ε. The columns of Z are the model's error terms, and a holds that source's own
draws of them. The draws are heavy-tailed across sources, so one discordant source widens only its own errors.
Everything works on matrices as wide as Z or the Jacobian: nothing is n × n.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.chemistry.constants import Array
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import decompose

TAIL = 4.0  # degrees of freedom of a source's draws
# Unbounded, systematic errors would take the blame for a model's misfit, and the fit would leave the data.
_LARGEST_SIZE = 3.0**2  # of a term over all sources, as a variance and in typical sizes
_LARGEST_SHARED_TAIL, _LARGEST_GROUPED_TAIL = 5.0**2, 1.5**2  # of one source's, beside that
_SIZE_PRIOR = 2.0  # a typical size counts as this many draws
_SCATTER_PRIOR = 3.0  # the other sources' scatter counts as this many points
_SMALLEST_SCATTER = 1e-3  # of the typical one
_LEAST_AMONG_SOURCES = 1.0  # no equation is so right that one very precise source should shape it for all
_MOST_LABELS = 80  # with more stocks or isotherms than this, their errors are scatter
_MOST_ITERATIONS, _TOLERANCE = 200, 1e-2


@dataclass(frozen=True)
class Series:
    """One source's measurements of one quantity."""

    source: str
    quantity: str
    rows: Array
    base: Array  # the scatter of each row is `scatter` × base
    typical: Array
    Z: sparse.csr_array
    terms: Array  # the name of each column of Z
    weight: float  # applied after the errors are estimated, which would otherwise undo it
    scatter: float = 1.0
    variances: Array | float = 1.0  # of the draws


def split_into_series(problem: Problem, systematic: bool) -> list[Series]:
    series, sources = [], problem.observations["source"].to_numpy()
    for quantity, (rows, states) in problem.blocks.items():
        errors, stated = problem.errors[quantity], np.where(states["u"] > 0, states["u"], np.nan)
        if systematic:
            base = np.hypot(np.nan_to_num(stated), errors.scatter * (errors.sized | np.isnan(stated)))
        else:
            base = np.where(np.isnan(stated), errors.scatter, stated)
        for source, own in pd.Series(rows).groupby(sources[rows], sort=False).indices.items():
            columns, terms = [sparse.csr_array((len(own), 0))], []
            for name, size in errors.shared.items() if systematic else ():
                columns.append(sparse.csr_array(size[own, None]))
                terms.append(name)
            for name, (size, labels) in errors.grouped.items() if systematic else ():
                kinds, index = np.unique(labels[own], return_inverse=True)
                if len(kinds) <= _MOST_LABELS:
                    columns.append(sparse.csr_array((size[own], (np.arange(len(own)), index))))
                    terms += [name] * len(kinds)
            weight = float(np.median(states["weight"][own])) if systematic else 1.0
            own_base = base[own] / np.sqrt(states["weight"][own] / weight)
            Z = sparse.hstack(columns, format="csr")
            series.append(
                Series(
                    source,
                    quantity,
                    rows[own],
                    own_base,
                    errors.scatter[own],
                    Z,
                    np.array(terms, dtype=object),
                    weight,
                )
            )
    return series


def scatter_only(series: list[Series]) -> list[Series]:
    return [replace(s, Z=s.Z[:, :0], terms=s.terms[:0]) for s in series]


class Whitener:
    """Turns residuals into independent ones of unit variance. Rows of no series become zero."""

    def __init__(self, problem: Problem, series: list[Series]) -> None:
        self.series, self.factor = series, np.zeros(problem.size)
        self.factor[problem.n :] = 1 / problem.prior_sigma
        self._corrections = []
        for s in series:
            self.factor[s.rows] = np.sqrt(s.weight) / (s.scatter * s.base)
            if s.Z.shape[1]:
                Z = sparse.csr_array(s.Z * (1 / (s.scatter * s.base))[:, None] * np.sqrt(s.variances))
                strength, V = np.linalg.eigh((Z.T @ Z).toarray())
                self._corrections.append((s.rows, Z, V, np.sqrt(1 + np.maximum(strength, 0))))

    def __call__(self, rows: Array, *, conditional: bool = False) -> Array:
        """(1 + ZZᵀ)^−½ on each series.

        `conditional` applies the full inverse, which leaves the scatter alone.
        """
        out = (rows.T * self.factor).T
        for own, Z, V, root in self._corrections:
            core = V / (root * root if conditional else root * (root + 1)) @ V.T
            out[own] -= Z @ (core @ (Z.T @ out[own]))
        return out


@dataclass(frozen=True)
class ErrorEstimate:
    series: list[Series]
    sizes: dict[tuple[str, str], float]  # (quantity, term) → multiple of the typical size
    degrees_of_freedom: float

    def new_laboratory(self) -> dict[str, dict[str, float]]:
        multipliers: dict[str, dict[str, float]] = {}
        for quantity in dict.fromkeys(s.quantity for s in self.series):
            own = np.array(
                [s.scatter * np.median(s.base / s.typical) for s in self.series if s.quantity == quantity]
            )
            multipliers[quantity] = {
                "scatter": float(np.sqrt(np.mean(np.minimum(own, 5 * np.median(own)) ** 2)))
            }
        for (quantity, term), size in self.sizes.items():
            multipliers[quantity][term] = size
        return multipliers


def estimate_errors(
    problem: Problem, series: list[Series], linearised: Array, *, common_scatter: bool
) -> ErrorEstimate:
    """MacKay's fixed-point iteration, with the model's parameters integrated out."""
    plain = [replace(s, weight=1.0, scatter=1.0) for s in scatter_only(series)]
    X = Whitener(problem, plain)(linearised)
    first = decompose(X)
    # An orthonormal basis and small residuals keep the normal equations accurate.
    X = np.column_stack([X[:, :-1] @ first.root, X[:, -1] - X[:, :-1] @ first.solution])
    prior = X[problem.n :].T @ X[problem.n :]
    sums = []
    for s in series:
        Z, own = sparse.csr_array(s.Z * (1 / s.base)[:, None]), X[s.rows]
        sums.append((own.T @ own, Z.T @ own, (Z.T @ Z).toarray()))
    n = np.array([len(s.rows) for s in series])
    quantities = np.array([s.quantity for s in series], dtype=object)
    pools = (
        [np.ones(len(n), dtype=bool)]
        if common_scatter
        else [quantities == name for name in dict.fromkeys(quantities)]
    )
    centre = np.ones(len(n))
    for pool in pools:
        if not all(problem.errors[name].sized for name in quantities[pool]):
            centre[pool] = max(sum(sums[i][0][-1, -1] for i in np.flatnonzero(pool)) / n[pool].sum(), 1e-200)

    # Every draw belongs to a cell, (series, term), and every cell to a kind, (quantity, term).
    owner = np.repeat(np.arange(len(n)), [len(s.terms) for s in series])
    terms = np.concatenate([s.terms for s in series])
    cell, cells = pd.factorize(pd.Series(list(zip(owner, terms, strict=True)), dtype=object))
    kind, kinds = pd.factorize(pd.Series([(quantities[i], term) for i, term in cells], dtype=object))
    kind_centre = np.ones(len(kinds))
    kind_centre[kind] = [
        centre[i] * np.median(series[i].base / series[i].typical) ** (2 * (centre[i] != 1)) for i, _ in cells
    ]
    shared = [term in problem.errors[quantities[i]].shared for i, term in cells]
    largest_tail = np.where(shared, _LARGEST_SHARED_TAIL, _LARGEST_GROUPED_TAIL)
    scatter, size, tail = centre.copy(), kind_centre.copy(), np.ones(len(cells))
    several = not common_scatter and len({s.source for s in series}) > 1
    least = np.array(
        [
            several
            * problem.errors[s.quantity].sized
            * (_LEAST_AMONG_SOURCES * np.median(s.typical / s.base)) ** 2
            for s in series
        ]
    )
    splits = np.cumsum([len(s.terms) for s in series])[:-1]
    for _ in range(_MOST_ITERATIONS):
        variances = (size[kind] * tail)[cell]
        rss, used, draws, determined = _posterior(sums, prior, scatter, np.split(variances, splits))
        squares, counts = (np.bincount(cell, values, len(cells)) for values in (draws**2, determined))
        before = np.concatenate([scatter, variances])
        tail = np.minimum((TAIL + squares / size[kind]) / (TAIL + counts), largest_tail)
        size = (_SIZE_PRIOR * kind_centre + np.bincount(kind, squares / tail, len(kinds))) / (
            _SIZE_PRIOR + np.bincount(kind, counts, len(kinds))
        )
        size = np.minimum(size, _LARGEST_SIZE * kind_centre)
        freedom = np.maximum(n - used, 1e-9)
        for pool in pools:
            scatter[pool] = _pooled_scatter(rss[pool], freedom[pool], centre[pool], common_scatter)
        scatter = np.maximum(scatter, least)
        if np.abs(np.log(np.concatenate([scatter, (size[kind] * tail)[cell]]) / before)).max() < _TOLERANCE:
            break
    own_variances = np.split((size[kind] * tail)[cell], splits)
    return ErrorEstimate(
        [
            replace(s, scatter=float(np.sqrt(v)), variances=d)
            for s, v, d in zip(series, scatter, own_variances, strict=True)
        ],
        {name: float(np.sqrt(size[k] * tail[kind == k].mean())) for k, name in enumerate(kinds)},
        float(freedom.sum()),
    )


def _pooled_scatter(rss: Array, freedom: Array, centre: Array, common: bool) -> Array:
    """Each source's variance, drawn a little towards the others'."""
    if freedom.sum() < 0.5:  # an exact fit says nothing of the scatter
        return centre
    floor = _SMALLEST_SCATTER**2 * centre
    if common:
        return np.maximum(rss.sum() / freedom.sum(), floor)
    usual = np.exp(np.average(np.log(np.maximum(rss / freedom, floor)), weights=np.minimum(freedom, 10)))
    return np.maximum((rss + _SCATTER_PRIOR * usual) / (freedom + _SCATTER_PRIOR), floor)


def _posterior(
    sums: list[tuple[Array, Array, Array]], prior: Array, scatter: Array, variances: list[Array]
) -> tuple[Array, ...]:
    """By series: the sum of squared scatter and the degrees of freedom used.

    By draw: its mean, and how far it is determined.
    """
    total, parts = prior.copy(), []
    for (XX, ZX, ZZ), s2, D in zip(sums, scatter, variances, strict=True):
        M = np.linalg.inv(ZZ / s2 + np.diag(1 / D))
        B = M @ ZX / s2
        marginal = (XX - ZX.T @ B) / s2
        total += marginal
        parts.append((M, B, marginal))
    covariance = np.linalg.pinv(total[:-1, :-1], hermitian=True)
    step = np.append(-covariance @ total[:-1, -1], 1.0)
    rss, used, draws, determined = [], [], [], []
    for (XX, ZX, ZZ), D, (M, B, marginal) in zip(sums, variances, parts, strict=True):
        a = B @ step
        share = 1 - (np.diag(M) + np.sum(B[:, :-1] @ covariance * B[:, :-1], axis=1)) / D
        rss.append(max(step @ XX @ step - 2 * a @ ZX @ step + a @ ZZ @ a, 0.0))
        used.append(share.sum() + np.sum(covariance * marginal[:-1, :-1]))
        draws.append(a)
        determined.append(np.maximum(share, 0))
    return np.array(rss), np.array(used), np.concatenate(draws), np.concatenate(determined)
