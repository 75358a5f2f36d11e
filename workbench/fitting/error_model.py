"""Turning observations and their typical errors into the estimator's laboratories and discrepancy."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.data.dataset import positions_by
from workbench.fitting.estimator.kernels import Kernel, features
from workbench.fitting.estimator.laboratories import Laboratory
from workbench.fitting.problem import Problem
from workbench.measurements.errors import ErrorTerms
from workbench.measurements.water_activity import STANDARD_ERROR
from workbench.resources import table
from workbench.sets.domain import coordinate, is_concentration

_APART = 100.0  # correlation lengths between things that have nothing in common
_MOST_ENTRIES = 1_600_000  # rows times columns of one kind of error, which bounds the memory of a large table
_LEAST_COLUMNS = 12
_SAME_NUMBER = 1e-8  # relative; equality to the last bit would depend on the machine


def positions(states: States, inputs: tuple[str, ...]) -> Array:
    """Return the states in correlation lengths, as an array of shape (states, coordinates)."""
    constants, columns = table("estimator")["smoothness"], []
    for name in inputs:
        values = coordinate(name, states[name])
        kind = "m_mol_kg" if is_concentration(name) and name != "X" else name
        if name == "T_K" and values.min() > constants["cold_K"] and values.max() < constants["hot_K"]:
            values = np.log((values - constants["cold_K"]) / (constants["hot_K"] - values))
        elif name == "T_K":
            kind = ""
        elif kind == "m_mol_kg":
            values = np.log1p(constants["dilute"] * values)
        columns.append(values / (constants["lengths"].get(kind) or np.ptp(values) or 1.0))
    if "solid" in states:  # each solid has a curve of its own
        columns.append(_APART * pd.factorize(states["solid"])[0])
    return np.column_stack(columns)


def _most_columns(rows: int, wanted: int) -> int:
    return int(np.clip(_MOST_ENTRIES // rows, _LEAST_COLUMNS, wanted))


def discrepancy_basis(states: States, inputs: tuple[str, ...]) -> Array:
    """Return the basis of the model discrepancy, of shape (states, columns).

    It is a Gaussian process of unit variance, whose features are finer than an equation can describe.
    """
    fine = positions(states, inputs) / table("estimator")["smoothness"]["discrepancy_length"]
    return features(
        [Kernel(np.ones((states.size, 1)), fine)],
        states.size,
        tolerance=1e-3,
        most=_most_columns(states.size, 60),
    )


def errors_of_standards(observations: pd.DataFrame) -> Array:
    """Return a column for each isopiestic standard, with the error in φ that it gives to each of the rows."""
    if STANDARD_ERROR not in observations:
        return np.empty((len(observations), 0))
    sizes, salts = observations[STANDARD_ERROR].fillna(0.0).to_numpy(), observations["reference_salt"]
    return sizes[:, None] * np.equal.outer(salts.to_numpy(), salts[sizes > 0].unique().to_numpy())


def _kernels(errors: ErrorTerms) -> tuple[list[Kernel], list[Kernel]]:
    """Return the kernels of the shared errors, and those of the grouped errors.

    A shared error is partly constant, and partly drifts with temperature.
    """
    n, drifting = len(errors.scatter), table("estimator")["laboratories"]["drifting"]
    sizes, nowhere = np.reshape(list(errors.shared.values()), (-1, n)).T, np.empty((n, 0))
    shared = [
        Kernel(np.sqrt(1 - drifting) * sizes, nowhere),
        Kernel(np.sqrt(drifting) * sizes, nowhere if errors.drift is None else errors.drift),
    ]
    return shared, [
        Kernel(size[:, None], where if where.ndim == 2 else _APART * pd.factorize(where)[0][:, None])
        for size, where in errors.grouped.values()
    ]


def _columns(kernels: list[Kernel], rows: Array, scatter: Array, most: int) -> Array:
    """Return a basis for the kernels at these rows. It omits errors under a tenth of the typical scatter."""
    scaled = [Kernel(k.sizes[rows] / scatter[:, None], k.positions[rows]) for k in kernels]
    return scatter[:, None] * features(scaled, len(rows), tolerance=1e-2, most=most)


def _shape_of_scatter(stated: Array, typical: Array) -> Array:
    """Return each row's scatter before its scale factor is estimated.

    Stated uncertainties weigh the rows of a laboratory against each other, but their overall level is not
    believed. They are scaled to the typical scatter.
    """
    if np.isnan(stated).all():
        return typical
    shape = np.where(np.isnan(stated), typical, stated / np.nanmedian(stated / typical))
    floor = table("estimator")["laboratories"]["typical_in_shape"]
    return np.hypot(shape, floor * typical) / np.hypot(1, floor)


def _copies(states: States, inputs: tuple[str, ...], scatter: Array | None) -> Array:
    """Return how many times each row's point is listed.

    Rows count as one point if they agree within rounding. If `scatter` is None, they must agree exactly.
    """
    same, columns = table("estimator")["same_point"], []
    for name in filter(
        states.__contains__, (*inputs, "measured", "m_final_mol_kg", "m_reference_mol_kg", "solid")
    ):
        if scatter is not None and is_concentration(name):
            columns.append(np.log(states[name] + 1e-9) / same["concentration"])
        elif scatter is not None and name in same:
            columns.append(states[name] / same[name] / (scatter.max() if name == "measured" else 1.0))
        elif name == "solid":
            columns.append(_APART * pd.factorize(states[name])[0])
        else:
            values = np.nan_to_num(states[name])
            columns.append(values / (_SAME_NUMBER * np.abs(values).max() or 1.0))
    x, copies, suspects = np.column_stack(columns), np.ones(states.size, dtype=int), np.arange(states.size)
    for column in x.T:  # a row with no neighbour along one input has none at all
        suspects = suspects[np.argsort(column[suspects])]
        is_close = np.diff(column[suspects]) <= 1.0
        suspects = (
            suspects[np.append(is_close, False) | np.append(False, is_close)] if len(suspects) else suspects
        )
    if len(suspects):
        copies[suspects] = KDTree(x[suspects]).query_ball_point(
            x[suspects], 1.0, p=np.inf, return_length=True
        )
    return copies


def _where_none_is_stated(states: States, terms: ErrorTerms) -> Array:
    """Return the uncertainty that ordinary least squares gives to each row if that row states none."""
    if terms.weighs_rows and terms.sized:
        return terms.scatter
    stated = states["u"][states["u"] > 0]
    return states.full(float(np.median(stated)) if len(stated) else 1.0)


def split_into_laboratories(
    problem: Problem,
    errors: Mapping[str, ErrorTerms],
    systematic: bool,
    counted: Array | None = None,
    ordinary: bool = False,
) -> list[Laboratory]:
    """Return a `Laboratory` for each laboratory and quantity, with its errors at their typical size.

    Args:
        problem: The observations.
        errors: The typical errors of each quantity.
        systematic: If false, a laboratory has only scatter, which is its stated uncertainty.
        counted: Shape (n,). The rows to include; by default, all.
        ordinary: Use the weights of ordinary least squares, in which a repeated row counts again.
    """
    laboratories, names = [], problem.observations["laboratory"]
    smoothed = problem.observations.reindex(columns=["is_smoothed"])["is_smoothed"].eq(True).to_numpy()
    for quantity, (rows, states) in problem.blocks.items():
        terms, places = errors[quantity], np.arange(len(rows))
        places = places if counted is None else places[counted[rows]]
        kernels = _kernels(terms) if systematic else ([], [])
        unstated = _where_none_is_stated(states, terms) if ordinary else terms.scatter
        for name, chosen in positions_by(names.iloc[rows[places]]).items():
            own = places[chosen]
            typical, weights = terms.scatter[own], states["weight"][own]
            stated = np.where(states["u"][own] > 0, states["u"][own], np.nan)
            scatter, weight = np.where(np.isnan(stated), unstated[own], stated), np.ones(len(own))
            if systematic:
                scatter, weight = _shape_of_scatter(stated, typical), weight * np.median(weights)
            shared, grouped = (
                _columns(kind, own, typical, _most_columns(problem.n, 200)) for kind in kernels
            )
            tolerance = typical if systematic and terms.sized else None
            copies = np.ones(len(own), dtype=int)
            if not ordinary:
                copies = _copies(states.take(own), problem.model.inputs, tolerance)
            scatter = scatter * np.sqrt(weight / weights)
            is_smoothed = systematic and terms.sized and bool(smoothed[rows[own]].all())
            laboratories.append(
                Laboratory(name, quantity, rows[own], shared, grouped, scatter, weight, copies, is_smoothed)
            )
    return laboratories
