"""The errors of a laboratory: eq. 2 of docs/uncertainty.md.

A laboratory's residuals in one quantity are Z a + ε. The columns of Z are the model's error terms at their
usual size, and a holds the laboratory's own draws of them. Nothing here is n × n.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.fitting.problem import Problem
from workbench.measurements.errors import ErrorTerms

_SHARED_BY_PAPERS = 0.8  # of the variance of a laboratory's offset, scale and trends
_MOST_LABELS = 80  # with more stocks or isotherms than this, their errors are scatter
_USUAL_IN_SHAPE = 1 / 3  # keeps a stated uncertainty that falls to zero from taking all the weight


@dataclass(frozen=True)
class Laboratory:
    """One laboratory's measurements of one quantity, from one source or several."""

    name: str
    quantity: str
    rows: Array
    sources: dict[str, Array]  # the places of each source's points among `rows`
    scatter: Array  # the standard deviation of ε in each row
    usual_scatter: Array
    stated: Array  # NaN where the row states no uncertainty
    Z: Array
    terms: Array  # the name of each column of Z
    weight: Array  # the user's, applied after the errors are learnt, which would otherwise undo it

    @property
    def total(self) -> Array:
        """The standard deviation of each row, with its systematic errors."""
        return np.sqrt((self.scatter**2 + np.einsum("ij,ij->i", self.Z, self.Z)) / self.weight)

    def resized(self, scatters: Mapping[str, float], sizes: Mapping[str, float]) -> "Laboratory":
        """With each source's scatter, and each term, multiplied by the factor given."""
        scatter = self.scatter.copy()
        for source, places in self.sources.items():
            scatter[places] *= scatters[source]
        return replace(self, scatter=scatter, Z=self.Z * np.array([sizes[term] for term in self.terms]))


def split_into_laboratories(
    problem: Problem,
    errors: Mapping[str, ErrorTerms],
    units: Mapping[str, float],
    systematic: bool,
    counted: Array | None = None,
) -> list[Laboratory]:
    """Each with its errors at the usual size, times the quantity's entry in `units`.

    Without `systematic` a row has scatter only, and that as stated.
    """
    sources, names = (problem.observations[name].to_numpy() for name in ("source", "laboratory"))
    laboratories = []
    for quantity, (rows, states) in problem.blocks.items():
        terms, unit = errors[quantity], units[quantity]
        for name, own in _groups(names[rows]).items():
            own = own if counted is None else own[counted[rows[own]]]
            if not len(own):
                continue
            papers, usual = _groups(sources[rows[own]]), unit * terms.scatter[own]
            stated = np.where(states["u"][own] > 0, states["u"][own], np.nan)
            scatter, weight = np.where(np.isnan(stated), usual, stated), np.ones(len(own))
            for places in papers.values() if systematic else ():
                scatter[places] = _shape_of_scatter(stated[places], usual[places])
                weight[places] = np.median(states["weight"][own[places]])
            scatter /= np.sqrt(states["weight"][own] / weight)
            Z, labels = _systematic_terms(terms, own, papers) if systematic else (np.empty((len(own), 0)), [])
            laboratories.append(
                Laboratory(
                    name=name,
                    quantity=quantity,
                    rows=rows[own],
                    sources=papers,
                    scatter=scatter,
                    usual_scatter=usual,
                    stated=stated,
                    Z=unit * Z,
                    terms=np.array(labels, dtype=object),
                    weight=weight,
                )
            )
    return laboratories


def _groups(labels: Array) -> dict[str, Array]:
    codes, names = pd.factorize(labels)
    return {str(name): np.flatnonzero(codes == i) for i, name in enumerate(names)}


def _shape_of_scatter(stated: Array, usual: Array) -> Array:
    """Stated uncertainties weigh a source's rows against each other; its level starts as the usual one."""
    if np.isnan(stated).all():
        return usual
    shape = np.where(np.isnan(stated), usual, stated / np.nanmedian(stated / usual))
    return np.hypot(shape, _USUAL_IN_SHAPE * usual) / np.hypot(1, _USUAL_IN_SHAPE)


def _systematic_terms(terms: ErrorTerms, own: Array, papers: dict[str, Array]) -> tuple[Array, list[str]]:
    in_paper = np.zeros((len(own), len(papers)))
    for column, places in enumerate(papers.values()):
        in_paper[places, column] = 1.0
    columns = [(name, size[own, None]) for name, size in terms.shared.items()]
    if len(papers) > 1:
        # The two parts have sizes of their own: papers that agree say nothing of the error that they share.
        apart = [
            (f"{name}, by paper", np.sqrt(1 - _SHARED_BY_PAPERS) * size * in_paper) for name, size in columns
        ]
        columns = [(name, np.sqrt(_SHARED_BY_PAPERS) * size) for name, size in columns] + apart
    for name, (size, labels) in terms.grouped.items():
        for column, places in enumerate(papers.values()):
            kinds = np.unique(labels[own[places]])
            if len(kinds) <= _MOST_LABELS:
                columns.append(
                    (name, (size[own] * in_paper[:, column])[:, None] * (labels[own, None] == kinds))
                )
    Z = np.hstack([np.empty((len(own), 0)), *(block for _, block in columns)])
    return Z, [name for name, block in columns for _ in range(block.shape[1])]


class SharedErrors:
    """Multiplication by (1 + UUᵀ)^−½, which makes rows that share the errors U independent."""

    def __init__(self, U: Array) -> None:
        strength, self._V = np.linalg.eigh(U.T @ U)
        self._U, self._root = U, np.sqrt(1 + np.maximum(strength, 0))
        self._core = self._V / (self._root * (self._root + 1)) @ self._V.T

    def __call__(self, rows: Array) -> Array:
        return rows - self._U @ (self._core @ (self._U.T @ rows))

    def draws(self, residual: Array) -> tuple[Array, Array]:
        """The mean of the draws behind these residuals, and a root of their covariance."""
        root = self._V / self._root
        return root @ (root.T @ (self._U.T @ residual)), root


class Whitener:
    """Turns residuals into independent ones of unit variance. Rows of no laboratory become zero."""

    def __init__(self, n: int, laboratories: list[Laboratory]) -> None:
        self.factor = np.zeros(n)
        for laboratory in laboratories:
            self.factor[laboratory.rows] = np.sqrt(laboratory.weight) / laboratory.scatter
        self._shared = [
            (lab.rows, SharedErrors(lab.Z / lab.scatter[:, None])) for lab in laboratories if lab.Z.size
        ]

    def __call__(self, rows: Array) -> Array:
        return self.decorrelate((rows.T * self.factor).T)

    def decorrelate(self, scaled: Array) -> Array:
        """In place, for rows that are already in units of their scatter."""
        for rows, shared in self._shared:
            scaled[rows] = shared(scaled[rows])
        return scaled
