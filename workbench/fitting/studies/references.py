"""The water activity of an isopiestic standard that is none of the salts being fitted."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import RectBivariateSpline

from workbench.chemistry.constants import T_REFERENCE, WATER_MOLALITY, Array
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.data.dataset import add_flag
from workbench.data.options import ReadOptions
from workbench.data.reading import read
from workbench.errors import InputError, count, name_rows
from workbench.exchange.loading import load_parameters
from workbench.measurements.water_activity import REFERENCE_ACTIVITY, REFERENCE_UNCERTAINTY, VAPOUR_PRESSURE
from workbench.resources import bundled
from workbench.resources import table as constants
from workbench.sets.blank_values import is_determined
from workbench.sets.domain import Box, Domain, bounding_box, describe
from workbench.sets.parameter_set import ParameterSet

_DATABASE, _STATE = "pitzer.dat", ("T_K", "m_mol_kg")


class _Standard(NamedTuple):
    name: str  # of the source of its osmotic coefficient
    limits: list[Box]
    # Returns φ and its uncertainty, each of shape (states,). They are NaN beyond the limits.
    osmotic: Callable[[States], tuple[Array, Array]]


@cache
def _bundled_set(name: str) -> ParameterSet:
    return load_parameters(bundled("parameter set")[name])


def _from_set(standard: ParameterSet, states: States) -> tuple[Array, Array]:
    is_known = standard.domain.in_range(states) & is_determined(standard.stored, "osmotic", states)
    osmotic = np.where(is_known, standard.model.value(standard.values, states, "osmotic"), np.nan)
    if standard.stored.uncertainty:
        return osmotic, standard.uncertainty.standard(states, "osmotic", osmotic)
    # A database states no uncertainty. The checks allow a fit to differ from it by two of these.
    limits, warmth = constants("checks")["known"], np.abs(states["T_K"] - T_REFERENCE) / 100
    return osmotic, states["m_mol_kg"] * (limits["per_mol_kg"] + limits["per_100_K"] * warmth) / 2


def _from_tables(tables: list[tuple[pd.DataFrame, float]], states: States) -> tuple[Array, Array]:
    """Interpolate in T and √m, in the first table that reaches each state. Each has a relative uncertainty.

    Pressure is ignored, since isopiestic work is done at the vapour pressure.
    """
    osmotic, u = states.full(np.nan), states.full(np.nan)
    for values, relative_u in tables:
        grid = values.pivot(index="T_K", columns="m_mol_kg", values="osmotic")
        spline = RectBivariateSpline(grid.index, np.sqrt(grid.columns), grid.to_numpy())
        serves = np.isnan(osmotic) & Domain(bounding_box(values, _STATE)).in_range(states)
        osmotic[serves] = spline.ev(states["T_K"][serves], np.sqrt(states["m_mol_kg"][serves]))
        u[serves] = relative_u * osmotic[serves]
    return osmotic, u


def _standard(salt: str, file: str) -> _Standard:
    known = constants("isopiestic_standards").get(salt, {})
    if datasets := known.get("datasets"):
        tables = [(read(bundled("dataset")[name], ReadOptions()).frame, u) for name, u in datasets.items()]
        limits = [bounding_box(values, _STATE) for values, _ in tables]
        return _Standard(" or ".join(datasets), limits, partial(_from_tables, tables))
    try:
        parameters = _bundled_set(known["set"]) if known else load_parameters(_DATABASE, solute=salt)
    except InputError:
        raise InputError(
            f"the osmotic coefficient of the reference, {salt}, is not known: {_DATABASE} lacks it",
            "Add a column of the solution's osmotic coefficient or water activity.",
            file=file,
        ) from None
    box = parameters.domain.range | parameters.stored.property_ranges.get("osmotic", {})
    return _Standard(parameters.name, [{name: box[name] for name in _STATE}], partial(_from_set, parameters))


def with_reference_activities(table: pd.DataFrame, solutes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Add the standard's ln a_w, with its uncertainty, to the rows that give only the two molalities.

    A row is flagged if its standard is beyond its range. The notices are returned too.
    """
    if "reference_salt" not in table or "m_reference_mol_kg" not in table:
        return table, []
    bare = table.reindex(columns=["osmotic", "a_w", VAPOUR_PRESSURE]).isna().all(axis=1)
    wanted = table[bare & (table["m_reference_mol_kg"] > 0) & ~table["reference_salt"].isin(["", *solutes])]
    table, notices = table.assign(**{REFERENCE_ACTIVITY: np.nan, REFERENCE_UNCERTAINTY: np.nan}), []
    for salt, rows in wanted.dropna(subset=["T_K", "p_MPa"]).groupby("reference_salt"):
        standard = _standard(str(salt), rows["dataset"].iloc[0])
        states = States.of(rows[["T_K", "p_MPa"]].assign(m_mol_kg=rows["m_reference_mol_kg"]))
        osmotic, u = standard.osmotic(states)
        per_osmotic = solute(str(salt)).nu * states["m_mol_kg"] / WATER_MOLALITY
        table.loc[rows.index, REFERENCE_ACTIVITY] = -osmotic * per_osmotic
        table.loc[rows.index, REFERENCE_UNCERTAINTY] = u * per_osmotic
        if np.isfinite(osmotic).any():
            notices.append(
                f"The osmotic coefficient of the isopiestic reference, {salt}, is that of {standard.name}."
            )
        if len(beyond := rows[np.isnan(osmotic) & (rows["flag"] == "")]):
            add_flag(
                table, table.index.isin(beyond.index), f"the osmotic coefficient of {salt} is not known there"
            )
            notices.append(_notice_of_leaving_out(beyond, str(salt), standard.limits, solutes))
    return table, notices


def _notice_of_leaving_out(rows: pd.DataFrame, salt: str, limits: list[Box], solutes: list[str]) -> str:
    places = "; ".join(
        f"{name}, {name_rows(own['row'], 4)}" for name, own in rows.groupby("dataset", sort=False)
    )
    notice = (
        f"Left out: {count(len(rows), 'row')} ({places}), since the osmotic coefficient of the reference, "
        f"{salt}, is known only at {'; and at '.join(describe(box, 3) for box in limits)}."
    )
    if constants("isopiestic_standards").get(salt, {}).get("is_weak"):
        return notice
    return f"{notice} To fit their ratios, give --model pitzer-mixture --solute {','.join([*solutes, salt])}."
