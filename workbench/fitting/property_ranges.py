"""The range of each property of one salt: where the data that determine it were measured.

A property that is a slope or a curvature of the equation can go wrong well inside the range of the data. So
each range is also cut back until the property behaves everywhere in it as it does for known brines.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, Values
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium.saturation import SATURATION
from workbench.measurements.heats import SPECIFIC_HEAT
from workbench.measurements.sound import SOUND_SPEED
from workbench.models.base import Model
from workbench.models.volume.volumetric import (
    APPARENT_VOLUME,
    COMPRESSIBILITY,
    DENSITY,
    EXPANSIVITY,
    VolumetricModel,
)
from workbench.resources import table
from workbench.sets.blank_values import ACTIVITIES, HEAT_CAPACITIES, impossible
from workbench.sets.domain import Box, Domain, bounding_box, inside, joined
from workbench.sets.parameter_set import ParameterSet

_STATE = ("T_K", "p_MPa", "m_mol_kg")
_EVERYDAY: Box = {"T_K": (273.15, 373.15), "p_MPa": (0.0, 1.0), "m_mol_kg": (0.0, 1.0)}
_HEAT_OF_SOLUTION = "Hsol_J_mol"
_COMPRESSED = "densities under pressure"
_MEASURED_AS = {COMPRESSIBILITY: SOUND_SPEED, SPECIFIC_HEAT: "Cpphi_J_K_mol"}
_OF_ACTIVITY = ("osmotic", "ln_gamma", SATURATION, "Lphi_J_mol", "Hdil_J_mol", "Cpphi_J_K_mol")


class _Group(NamedTuple):
    """Some predicted columns, and the kinds of data that set their common range."""

    columns: tuple[str, ...]
    data: tuple[str, ...]  # the kinds of measurement that determine them
    is_curvature: bool = False  # a second derivative, for which a published set's range says little
    depends_on_pressure: bool = False  # steeply enough for the pressure of the data to limit their range
    solid: str = ""  # if given, only the solubilities and heats of this solid count


_GROUPS = (
    _Group((*ACTIVITIES, "Lphi_J_mol"), (*_OF_ACTIVITY, _HEAT_OF_SOLUTION)),
    _Group((*HEAT_CAPACITIES, "Cp0_J_K_mol"), ("Cpphi_J_K_mol",), is_curvature=True),
    _Group((DENSITY, APPARENT_VOLUME, "V0_cm3_mol"), (DENSITY,)),
    _Group((EXPANSIVITY,), (DENSITY,)),
    _Group(
        (COMPRESSIBILITY, SOUND_SPEED),
        (_COMPRESSED, SOUND_SPEED),
        is_curvature=True,
        depends_on_pressure=True,
    ),
)


def _groups_of_solids(predicted: dict[str, Array]) -> Iterator[_Group]:
    """Yield a group for each solid's enthalpy of solution. `Hsol_J_mol` joins the solid that it repeats."""
    for name in predicted:
        if name.startswith("Hsol_") and name != _HEAT_OF_SOLUTION:
            is_repeated = np.array_equal(
                predicted[name], predicted.get(_HEAT_OF_SOLUTION, []), equal_nan=True
            )
            columns = (name, _HEAT_OF_SOLUTION) if is_repeated else (name,)
            solid = name.removeprefix("Hsol_").removesuffix("_J_mol")
            yield _Group(columns, (SATURATION, _HEAT_OF_SOLUTION), solid=solid)


def _rows_of(group: _Group, used: pd.DataFrame) -> pd.DataFrame:
    above_saturation = used["p_MPa"] - saturation_pressure(used["T_K"])
    is_compressed = above_saturation > table("property_ranges")["compressed_from_MPa"]
    is_compressed &= (used["quantity"] == DENSITY) & (_COMPRESSED in group.data)
    rows = used[used["quantity"].isin(group.data) | is_compressed]
    if not group.solid:
        return rows
    names = rows.reindex(columns=["solid", "dissolved"]).astype(object).fillna("")
    named = names["solid"].where(rows["quantity"] == SATURATION, names["dissolved"])
    return rows[(named == group.solid) | ((named == "") & (_HEAT_OF_SOLUTION in group.columns))]


def determining_rows(used: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the observations that determine a column; or all of them, if it is in no group."""
    group = next((own for own in _GROUPS if column in own.columns), None)
    return _rows_of(group, used) if group and set(_STATE) <= set(used) else used


def _about_data(rows: pd.DataFrame, group: _Group) -> Box:
    margin = table("property_ranges")["margin"]
    (coldest, hottest), (_, p), (_, m) = bounding_box(rows, _STATE).values()
    highest_p = (1 + margin["share"]) * p + margin["p_MPa"] if group.depends_on_pressure else np.inf
    highest_m = np.inf if group.solid else max((1 + margin["share"]) * m, margin["dilute_mol_kg"])
    return {
        "T_K": (coldest - margin["T_K"], hottest + margin["T_K"]),
        "p_MPa": (0.0, highest_p),
        "m_mol_kg": (0.0, highest_m),
    }


def _unlike_a_brine(
    model: Model, values: Values, predicted: dict[str, Array], grid: States
) -> dict[str, Array]:
    """Mark the states of a grid at which a `predicted` column behaves as no known brine does."""
    state = {name: grid[name] for name in _STATE}
    colder = model.evaluate(values, States(state | {"T_K": grid["T_K"] - 1}))
    stronger = model.evaluate(values, grid.with_columns({"m_mol_kg": 1.1 * grid["m_mol_kg"]}))
    limits, T, marked = table("property_ranges")["brines"], grid["T_K"], {}
    over_water = limits["over_water"]
    if (kappa := predicted.get(COMPRESSIBILITY)) is not None:
        marked[COMPRESSIBILITY] = (kappa > over_water * grid.water.kappa) | (kappa < limits["least_kappa"])
        is_softened = stronger[COMPRESSIBILITY] > kappa * (1 + 1e-9)
        marked[COMPRESSIBILITY] |= is_softened & (grid["m_mol_kg"] < limits["stiffens_up_to_mol_kg"])
    if (alpha := predicted.get(EXPANSIVITY)) is not None:
        marked[EXPANSIVITY] = (limits["warm_K"] < T) & (alpha < limits["least_alpha"])
    for name in marked:
        is_falling = predicted[name] < (1 - limits["most_fall_per_K"]) * colder[name]
        marked[name] |= (limits["hot_K"] < T) & is_falling
    if SPECIFIC_HEAT in predicted:
        marked[SPECIFIC_HEAT] = predicted[SPECIFIC_HEAT] > over_water * -T * grid.water_gibbs.dxx
    return marked


def _is_measured(column: str, used: pd.DataFrame, grid: States) -> Array:
    """Mark the states among direct measurements of a column. However unusual it is there, the data say so."""
    rows = used[used["quantity"] == _MEASURED_AS.get(column)]
    return inside(bounding_box(rows, _STATE), grid) if len(rows) else np.zeros(grid.size, dtype=bool)


def property_ranges(
    model: Model, values: Values, used: pd.DataFrame, whole: Box, prior: ParameterSet | None, never: set[str]
) -> dict[str, Box]:
    """Return the range of each predicted column whose range is narrower than the `whole` set's.

    A range covers the data that determine the column, and the prior's range for it. The columns in `never`
    are blank everywhere.
    """
    if not isinstance(model, VolumetricModel) or model.inputs != _STATE:
        return {}
    grid = Domain(whole).grid(T_K=33, p_MPa=6, m_mol_kg=17)
    with np.errstate(all="ignore"):
        predicted = {name: own for name, own in model.evaluate(values, grid).items() if name not in never}
        unusual = _unlike_a_brine(model, values, predicted, grid)
        faults = [(name, where & ~_is_measured(name, used, grid)) for name, where in unusual.items()]
        faults += [(name, own.where) for own in impossible(predicted, grid) for name in own.columns]
    found: dict[str, Box] = {}
    is_published = prior is not None and not prior.stored.uncertainty  # a fitted set has uncertainties
    for group in (*_GROUPS, *_groups_of_solids(predicted)):
        columns = [name for name in group.columns if name in predicted]
        # The range of a set that has only densities is theirs already.
        if not columns or (DENSITY in columns and len(model.quantities) == 1):
            continue
        rows = _rows_of(group, used)
        boxes = [_about_data(rows, group)] if len(rows) else []
        is_outranked = group.is_curvature and len(rows) and is_published
        if prior and columns[0] not in prior.blank_columns and not is_outranked:
            boxes.append(prior.domain.range | prior.stored.property_ranges.get(columns[0], {}))
        is_wrong = np.any(
            [np.zeros(grid.size, dtype=bool), *(where for name, where in faults if name in columns)], axis=0
        )
        limits = _narrower(_without(is_wrong, grid, reduce(joined, boxes or [whole]), rows), whole)
        found |= dict.fromkeys(columns, limits) if limits else {}
    return found


def _without(is_wrong: Array, grid: States, box: Box, rows: pd.DataFrame) -> Box:
    """Cut a box back until it has none of the marked states of a grid.

    Of the boxes that would do, take the one that keeps most of the everyday states. Among equals, take the
    one that keeps the largest share of the data and of the grid.
    """
    is_in = inside(box, grid)
    if not (is_wrong & is_in).any():
        return box
    measured, is_everyday = States.of(rows[list(_STATE)]), is_in & inside(_EVERYDAY, grid)

    def kept(smaller: Box) -> tuple[int, float]:
        is_kept, of_data = inside(smaller, grid), inside(smaller, measured).mean() if len(rows) else 0.0
        return int(is_kept[is_everyday].sum()), float(of_data + is_kept[is_in].mean())

    levels = np.unique(grid["p_MPa"][grid["T_K"] == grid["T_K"].min()])  # where none is raised to saturation
    pressures = [box["p_MPa"][1], *(p for p in levels[1:-1] if p < box["p_MPa"][1])]
    boxes = (own for p in pressures for own in _faultless_boxes(is_wrong, grid, box | {"p_MPa": (0.0, p)}))
    # If every state is marked, only the lowest molality is left.
    return max(boxes, key=kept, default=box | {"m_mol_kg": (0.0, grid["m_mol_kg"].min())})


def _faultless_boxes(is_wrong: Array, grid: States, box: Box) -> Iterator[Box]:
    """Yield parts of a box that have no marked state, each with a highest molality and a span of T."""
    is_in, T, m = inside(box, grid), grid["T_K"], grid["m_mol_kg"]
    temperatures, molalities = np.unique(T[is_in]), np.unique(m[is_in])
    for highest_m in molalities:
        is_faultless = ~np.isin(temperatures, T[is_in & is_wrong & (m <= highest_m)])
        for run in np.split(np.arange(len(temperatures)), np.flatnonzero(np.diff(is_faultless)) + 1):
            if is_faultless[run[0]]:
                low = temperatures[run[0]] if run[0] else box["T_K"][0]
                high = temperatures[run[-1]] if run[-1] < len(temperatures) - 1 else box["T_K"][1]
                top = highest_m if highest_m < molalities[-1] else box["m_mol_kg"][1]
                yield box | {"T_K": (low, high), "m_mol_kg": (0.0, top)}


def _narrower(box: Box, whole: Box) -> Box:
    """Return the limits of a box that lie inside the whole range, rounded for reading."""
    limits = {}
    for name, (low, high) in box.items():
        lowest, highest = whole[name]
        if low > lowest or high < highest:
            limits[name] = (max(round(float(low), 2), lowest), min(round(float(high), 2), highest))
    return limits
