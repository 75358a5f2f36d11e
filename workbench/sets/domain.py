"""Where a parameter set holds: its range, the gaps in its data, and grids over it."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.quantities import quantity
from workbench.chemistry.scales import salt_of_column
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.schema import Schema

Box = dict[str, tuple[float, float]]
# A state further than this from all data, in any coordinate, is in a gap. Concentrations are on a root scale.
_REACH = {"T_K": 25.0, "p_MPa": 15.0, "m_mol_kg": 0.4, "X": 0.05}
_LARGEST_SHARE_OF_SPAN = 0.3
_RANGE_SLACK = {"T_K": 0.5, "p_MPa": 0.05}  # so that 298.15 K and 1 atm match 298 K and 0.1 MPa
_GRID_POINTS = {"T_K": 11, "p_MPa": 5}


class Gap(Schema):
    where: Box
    reason: str


def is_concentration(name: str) -> bool:
    return name in ("m_mol_kg", "X") or salt_of_column(name) is not None


def coordinate(name: str, values: Array) -> Array:
    """Return a column, of any shape, on the scale of its distances: concentrations become their roots."""
    return np.sqrt(np.maximum(values, 0)) if is_concentration(name) else values


def natural_reach(name: str, span: float) -> float:
    return _REACH.get("m_mol_kg" if salt_of_column(name) else name, 0.15 * span or 1.0)


def bounding_box(frame: pd.DataFrame, inputs: tuple[str, ...]) -> Box:
    columns = {name: frame[name].to_numpy(dtype=float) for name in inputs}
    return {
        name: (float(np.fmin.reduce(values, initial=np.nan)), float(np.fmax.reduce(values, initial=np.nan)))
        for name, values in columns.items()
    }


def joined(first: Box, second: Box) -> Box:
    return {
        name: (min(low, second[name][0]), max(high, second[name][1])) for name, (low, high) in first.items()
    }


def common(first: Box, second: Box) -> Box:
    """Return the limits that keep to both."""
    shared = {
        n: (max(first[n][0], second[n][0]), min(first[n][1], second[n][1])) for n in first if n in second
    }
    return first | second | shared


def inside(box: Box, states: States) -> Array:
    result = np.ones(states.size, dtype=bool)
    for name, (low, high) in box.items():
        result &= (states[name] >= low) & (states[name] <= high)
    return result


def exceeded(limits: Box, box: Box) -> Box:
    """Return the limits that the box passes by more than a set is stretched in practice: 10 K, or a tenth."""
    found = {}
    for name, (low, high) in limits.items():
        slack = 10.0 if name == "T_K" else 0.1 * high
        if box[name][0] < low - slack or box[name][1] > high + slack:
            found[name] = low, high
    return found


def describe(box: Box, digits: int = 5) -> str:
    def extent(name: str, low: float, high: float) -> str:
        ends = " to ".join(dict.fromkeys([f"{low:.{digits}g}", f"{high:.{digits}g}"]))
        return f"{quantity(name).symbol} {ends} {quantity(name).unit}".strip()

    return ", ".join(extent(name, *limits) for name, limits in box.items())


def _first_in_each_cell(positions: Array) -> Array:
    """Return the index of the first row in each cell of unit size, for positions of shape (rows, inputs)."""
    cell = np.zeros(len(positions), dtype=np.int64)
    for along in np.round(positions).T:
        place, levels = pd.factorize(along, use_na_sentinel=False)
        cell = pd.factorize(cell * len(levels) + place)[0]
    # The cells are numbered in the order in which they appear.
    return np.flatnonzero(np.diff(np.maximum.accumulate(cell), prepend=-1))


@dataclass(frozen=True)
class Domain:
    range: Box
    support: dict[str, list[float]] = field(default_factory=dict)  # the measured states, thinned
    gaps: list[Gap] = field(default_factory=list)  # known from elsewhere

    @cached_property
    def reach(self) -> dict[str, float]:
        """Return the distance that makes a gap, for each input that varies."""
        spans = {
            name: float(np.ptp(coordinate(name, np.array(limits)))) for name, limits in self.range.items()
        }
        natural = {name: natural_reach(name, span) for name, span in spans.items()}
        return {
            n: min(natural[n], _LARGEST_SHARE_OF_SPAN * span)
            for n, span in spans.items()
            if span > 0.04 * natural[n]
        }

    def scaled(self, states: States) -> Array:
        """Return a row for each state, in units of `reach`."""
        columns = [coordinate(name, states[name]) / reach for name, reach in self.reach.items()]
        return np.column_stack(columns or [states.full(0.0)])

    def supported_by(self, states: States) -> "Domain":
        scaled = self.scaled(states)
        cells = _first_in_each_cell(4 * scaled)
        if len(cells) > 3000:
            cells = _first_in_each_cell(2 * scaled)
        support = {name: [float(f"{v:.6g}") for v in states[name][cells].tolist()] for name in self.range}
        return Domain(self.range, support, self.gaps)

    @property
    def measured_states(self) -> States:
        return States({name: np.array(values) for name, values in self.support.items()})

    def in_range(self, states: States) -> Array:
        slack = {name: _RANGE_SLACK.get(name, 1e-3 * abs(high)) for name, (_, high) in self.range.items()}
        box = {name: (low - slack[name], high + slack[name]) for name, (low, high) in self.range.items()}
        # No brine tells 1 atm from its vapour pressure.
        if "p_MPa" in box and box["p_MPa"][0] < ONE_ATMOSPHERE:
            box["p_MPa"] = (0.0, max(box["p_MPa"][1], ONE_ATMOSPHERE + slack["p_MPa"]))
        return inside(box, states)

    def passed_by(self, states: States) -> Box:
        """Return the limits of only those inputs in which some of these states are out of range."""
        return {
            name: limits
            for name, limits in self.range.items()
            if not Domain({name: limits}).in_range(States({name: states[name]})).all()
        }

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.scaled(self.measured_states))

    def _cells(self, scaled: Array) -> Array:
        """Return a number for the cell of unit size that holds each position, of shape (states, inputs)."""
        corners = self.scaled(States({name: np.array(limits) for name, limits in self.range.items()}))
        counts = np.ceil(corners[1] - corners[0]) + 4
        return np.floor(scaled - corners[0]) @ np.cumprod([1, *counts[:-1]])

    @cached_property
    def _measured_cells(self) -> Array:
        return np.unique(self._cells(self._tree.data))

    def in_gap(self, states: States) -> Array:
        result = np.zeros(states.size, dtype=bool)
        if self.support:
            scaled = np.nan_to_num(self.scaled(states))
            # A state in the same cell as a measurement is near it, which spares most searches.
            unsure = ~np.isin(self._cells(scaled), self._measured_cells)
            result[unsure] = np.isinf(
                self._tree.query(scaled[unsure], p=np.inf, distance_upper_bound=1.001)[0]
            )
        for gap in self.gaps:
            result |= inside(gap.where, states)
        return result & self.in_range(states)

    def axis(self, name: str, points: int) -> Array:
        low, high = self.range[name]
        if name not in self.reach:
            return np.array([(low + high) / 2])
        first, last = coordinate(name, np.array([low, high]))
        steps = np.linspace(first, last, points)
        return np.clip(steps**2 if is_concentration(name) else steps, low, high)

    def nominal_grid(self, **points: int) -> States:
        """Return states over the whole range, with the last input varying fastest.

        `points` gives the number of values of any input.
        """
        default = 9 if len(self.reach) <= 3 else 5 if len(self.reach) <= 5 else 3
        axes = [
            self.axis(name, points.get(name, min(_GRID_POINTS.get(name, default), default + 2)))
            for name in self.range
        ]
        return States(zip(self.range, np.array(list(product(*axes))).T, strict=True))

    def grid(self, **points: int) -> States:
        """Return the states of `nominal_grid`, with each pressure raised to saturation where it is lower."""
        grid = self.nominal_grid(**points)
        if "T_K" in grid and "p_MPa" in grid:
            grid["p_MPa"] = np.fmax(grid["p_MPa"], saturation_pressure(grid["T_K"]))
        return grid
