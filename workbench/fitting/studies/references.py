"""The water activity of an isopiestic standard that is none of the salts being fitted."""

from collections.abc import Callable, Iterator
from functools import cache, partial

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
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.property_ranges import is_determined

_DATABASE = "pitzer.dat"
# Returns φ and its standard uncertainty, each of shape (states,). They are NaN beyond the source's range.
Source = Callable[[States], tuple[Array, Array]]


@cache
def _bundled_set(name: str) -> ParameterSet:
    return load_parameters(bundled("parameter set")[name])


def _from_set(standard: ParameterSet, states: States) -> tuple[Array, Array]:
    is_known = standard.domain.in_range(states) & is_determined(standard.stored, "osmotic", states)
    osmotic = np.where(is_known, standard.model.value(standard.values, states, "osmotic"), np.nan)
    if standard.stored.uncertainty:
        return osmotic, standard.uncertainty.standard(states, "osmotic", osmotic)
    # A database states no uncertainty. It gets the one by which the checks allow a fit to differ from it.
    limits, warmth = constants("checks")["known"], np.abs(states["T_K"] - T_REFERENCE) / 100
    return osmotic, states["m_mol_kg"] * (limits["per_mol_kg"] + limits["per_100_K"] * warmth) / 2


def _from_table(name: str, relative_u: float, states: States) -> tuple[Array, Array]:
    values = read(bundled("dataset")[name], ReadOptions()).frame
    grid = values.pivot(index="T_K", columns="m_mol_kg", values="osmotic")
    spline = RectBivariateSpline(grid.index, np.sqrt(grid.columns), grid.to_numpy())
    is_known = Domain(bounding_box(values, ("T_K", "m_mol_kg"))).in_range(states)
    osmotic = np.where(is_known, spline.ev(states["T_K"], np.sqrt(states["m_mol_kg"])), np.nan)
    return osmotic, relative_u * osmotic


def _sources(salt: str, file: str) -> Iterator[tuple[str, Source]]:
    """Yield the name and the function of each source of a standard's osmotic coefficient, the best first."""
    known = constants("isopiestic_standards").get(salt, {})
    for name in known.get("sets", ()):
        yield name, partial(_from_set, _bundled_set(name))
    if "table" in known:
        yield known["table"], partial(_from_table, known["table"], known["relative_u"])
    if not known:
        try:
            yield _DATABASE, partial(_from_set, load_parameters(_DATABASE, solute=salt))
        except InputError:
            raise InputError(
                f"the osmotic coefficient of the reference, {salt}, is not known: {_DATABASE} lacks it",
                "Add a column of the solution's osmotic coefficient or water activity.",
                file=file,
            ) from None


def with_reference_activities(table: pd.DataFrame, solutes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Add the standard's ln a_w, with its uncertainty, to the rows that give only the two molalities.

    A row is flagged if its standard is beyond the range of every source. The notices are returned too.
    """
    if "reference_salt" not in table or "m_reference_mol_kg" not in table:
        return table, []
    bare = table.reindex(columns=["osmotic", "a_w", VAPOUR_PRESSURE]).isna().all(axis=1)
    wanted = table[bare & (table["m_reference_mol_kg"] > 0) & ~table["reference_salt"].isin(["", *solutes])]
    table, notices = table.assign(**{REFERENCE_ACTIVITY: np.nan, REFERENCE_UNCERTAINTY: np.nan}), []
    for salt, rows in wanted.dropna(subset=["T_K", "p_MPa"]).groupby("reference_salt"):
        for name, source in _sources(str(salt), rows["dataset"].iloc[0]):
            states = States.of(rows[["T_K", "p_MPa"]].assign(m_mol_kg=rows["m_reference_mol_kg"]))
            osmotic, u = source(states)
            per_osmotic = solute(str(salt)).nu * states["m_mol_kg"] / WATER_MOLALITY
            table.loc[rows.index, REFERENCE_ACTIVITY] = -osmotic * per_osmotic
            table.loc[rows.index, REFERENCE_UNCERTAINTY] = u * per_osmotic
            if np.isfinite(osmotic).any():
                notices.append(
                    f"The osmotic coefficient of the isopiestic reference, {salt}, is that of {name}."
                )
            if (rows := rows[np.isnan(osmotic)]).empty:
                break
        notices += _leave_out(table, rows[rows["flag"] == ""], str(salt))
    return table, notices


def _leave_out(table: pd.DataFrame, rows: pd.DataFrame, salt: str) -> list[str]:
    """Flag the rows whose standard is beyond its range, and return a notice of them."""
    if rows.empty:
        return []
    add_flag(table, table.index.isin(rows.index), f"the osmotic coefficient of {salt} is not known there")
    places = "; ".join(
        f"{name}, {name_rows(own['row'], 4)}" for name, own in rows.groupby("dataset", sort=False)
    )
    return [
        f"Left out: {count(len(rows), 'row')} whose reference, {salt}, is beyond the range in which its "
        f"osmotic coefficient is known ({places}). To fit their ratios, name {salt} as a solute too."
    ]
