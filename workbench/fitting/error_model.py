"""From observations and their usual errors to the estimator's laboratories and misfit."""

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
from workbench.resources import table
from workbench.sets.domain import coordinate, is_concentration

_APART = 100.0  # correlation lengths between things that have nothing in common
_MOST_ENTRIES = 1_600_000  # rows times columns of one kind of error, which bounds the memory of a large table
_LEAST_COLUMNS = 12
_SAME_NUMBER = 1e-8  # relative; equality to the last bit would depend on the machine


def positions(states: States, inputs: tuple[str, ...]) -> Array:
    """Return a row per state, in units of the distance over which a smooth property changes."""
    usual, columns = table("estimator")["smoothness"], []
    for name in inputs:
        values = coordinate(name, states[name])
        kind = "m_mol_kg" if is_concentration(name) and name != "X" else name
        if name == "T_K" and values.min() > usual["cold_K"] and values.max() < usual["hot_K"]:
            values = np.log((values - usual["cold_K"]) / (usual["hot_K"] - values))
        elif name == "T_K":
            kind = ""
        elif kind == "m_mol_kg":
            values = np.log1p(usual["dilute"] * values)
        columns.append(values / (usual["lengths"].get(kind) or np.ptp(values) or 1.0))
    if "solid" in states:  # each solid has a curve of its own
        columns.append(_APART * pd.factorize(states["solid"])[0])
    return np.column_stack(columns)


def _most_columns(rows: int, wanted: int) -> int:
    return int(np.clip(_MOST_ENTRIES // rows, _LEAST_COLUMNS, wanted))


def misfit_features(states: States, inputs: tuple[str, ...]) -> Array:
    """Return the columns of a smooth function of unit size, finer than those that an equation follows."""
    fine = positions(states, inputs) / table("estimator")["smoothness"]["misfit_length"]
    return features(
        [Kernel(np.ones((states.size, 1)), fine)],
        states.size,
        tolerance=1e-3,
        most=_most_columns(states.size, 60),
    )


def _kernels(errors: ErrorTerms) -> tuple[list[Kernel], list[Kernel]]:
    """Return those of the shared errors, which are partly constant and partly drift, and of the grouped."""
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
    """Return their columns at these rows. Errors under a tenth of the usual scatter are left out."""
    scaled = [Kernel(k.sizes[rows] / scatter[:, None], k.positions[rows]) for k in kernels]
    return scatter[:, None] * features(scaled, len(rows), tolerance=1e-2, most=most)


def _shape_of_scatter(stated: Array, usual: Array) -> Array:
    """Stated uncertainties weigh a laboratory's rows against each other. Their level is learnt."""
    if np.isnan(stated).all():
        return usual
    shape = np.where(np.isnan(stated), usual, stated / np.nanmedian(stated / usual))
    floor = table("estimator")["laboratories"]["usual_in_shape"]
    return np.hypot(shape, floor * usual) / np.hypot(1, floor)


def _copies(states: States, inputs: tuple[str, ...], scatter: Array | None) -> Array:
    """Return how often each row's point is listed: to within rounding, or with no `scatter` exactly."""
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
    """Return each with its errors at the usual size. Without `systematic` it has scatter only, as stated.

    With `ordinary`, the weights are those of ordinary least squares, in which a repeated row counts again.
    """
    laboratories, names = [], problem.observations["laboratory"]
    for quantity, (rows, states) in problem.blocks.items():
        terms, places = errors[quantity], np.arange(len(rows))
        places = places if counted is None else places[counted[rows]]
        kernels = _kernels(terms) if systematic else ([], [])
        unstated = _where_none_is_stated(states, terms) if ordinary else terms.scatter
        for name, chosen in positions_by(names.iloc[rows[places]]).items():
            own = places[chosen]
            usual, weights = terms.scatter[own], states["weight"][own]
            stated = np.where(states["u"][own] > 0, states["u"][own], np.nan)
            scatter, weight = np.where(np.isnan(stated), unstated[own], stated), np.ones(len(own))
            if systematic:
                scatter, weight = _shape_of_scatter(stated, usual), weight * np.median(weights)
            shared, grouped = (_columns(kind, own, usual, _most_columns(problem.n, 200)) for kind in kernels)
            tolerance = usual if systematic and terms.sized else None
            copies = np.ones(len(own), dtype=int)
            if not ordinary:
                copies = _copies(states.take(own), problem.model.inputs, tolerance)
            scatter = scatter * np.sqrt(weight / weights)
            laboratories.append(
                Laboratory(name, quantity, rows[own], shared, grouped, scatter, weight, copies)
            )
    return laboratories
