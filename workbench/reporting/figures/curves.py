"""The data with the fitted curve and its bands, at the conditions where most was measured."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from workbench.assessment.deviations import views
from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import quantity, tagged, typeset
from workbench.chemistry.scales import salt_of_column
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.measurements.water_activity import VAPOUR_PRESSURE
from workbench.reporting.figures.plots import Styles, plot_sources, varying_inputs
from workbench.reporting.figures.style import GREY, shared_legend
from workbench.sets.domain import is_concentration, natural_reach
from workbench.sets.parameter_set import ParameterSet

Columns = dict[str, Array]
TOTAL = "total molality / (mol/kg)"
_MOST_PANELS, _MOST_CANDIDATES = 6, 200
_NEAR_SHARE = 0.13
_ENOUGH_IN_FRAME = 0.3  # of the length of a line
_DRAWN_AS = {"isopiestic": "osmotic", "Hdil_J_mol": "Lphi_J_mol"}
# These change so much with molality that no error would show, so the apparent property is drawn instead.
_CLEARER_AS = {"rho_kg_m3": "Vphi_cm3_mol", "cp_J_K_g": "Cpphi_J_K_mol"}
_BEYOND: dict[str, Any] = {"color": "black", "ms": 2.5, "clip_on": False, "label": "beyond the frame"}


@dataclass(frozen=True)
class Panel:
    name: str  # of the quantity
    x: str
    conditions: dict[str, float]  # the other inputs; for a mixture, each salt's share of the moles
    rows: pd.DataFrame

    def states(self, x: Array) -> States:
        states = States({name: np.full(len(x), value) for name, value in self.conditions.items()})
        if self.x == TOTAL:
            states |= {name: share * x for name, share in states.items() if salt_of_column(name)}
        else:
            states[self.x] = x
        if "T_K" in states and "p_MPa" in states:
            states["p_MPa"] = np.fmax(states["p_MPa"], saturation_pressure(states["T_K"]))
        return states

    @property
    def title(self) -> str:
        shares = {salt: share for name, share in self.conditions.items() if (salt := salt_of_column(name))}
        salts = " + ".join(
            typeset(salt) if share > 0.995 else f"{share:.2f}\N{NO-BREAK SPACE}{typeset(salt)}"
            for salt, share in shares.items()
            if share > 0.005
        )
        others = ", ".join(
            f"{value:.3g} {quantity(name).unit}" if quantity(name).unit else f"{name} = {value:.3g}"
            for name, value in self.conditions.items()
            if not salt_of_column(name) and (name, self.name) != ("p_MPa", VAPOUR_PRESSURE)
        )
        return f"{salts}\n{others}".strip()


@dataclass(frozen=True)
class Curve:
    """The model and the data at one set of conditions, from `FitResult.curves`.

    Attributes:
        title: The conditions.
        x_label: What is drawn across, with its unit.
        y_label: What is drawn upwards, with its unit.
        line: The model as `x` and `y`. `low` and `high` are its 95 % interval, and `new_low` and
            `new_high` are that of a new measurement.
        points: The nearby measurements as `x` and `y`, corrected to these conditions with the model. They
            have their `source` and `row`, and the index that they have in the residuals.
        limits: The ends of an upward axis that holds the curve and all but wild points.

    Example:
        >>> workbench.fit(data="safarov_volume", checks=False).curves()[0].y_label
        'φV / (cm³/mol)'
    """

    title: str
    x_label: str
    y_label: str
    line: pd.DataFrame
    points: pd.DataFrame
    limits: tuple[float, float]


def busiest(
    rows: pd.DataFrame, widths: dict[str, float], most: int, new: Collection[str] = ()
) -> list[tuple[dict[str, float], pd.DataFrame]]:
    """Return the neighbourhoods that hold most sources and lie furthest apart, chosen one by one.

    Half of them, at least, hold points of the sources that are `new`.
    """
    found: list[tuple[Array, pd.DataFrame]] = []
    width = np.array(list(widths.values()))
    while widths and len(found) < most and len(rows):
        states, source = rows[list(widths)].to_numpy() / width, pd.factorize(rows["source"])[0]
        is_wanted = rows["source"].isin(new if len(found) < most / 2 else ()).to_numpy()
        centres = np.unique(states[is_wanted if is_wanted.any() else slice(None)].round(2), axis=0)
        best: tuple[float, Array] | None = None
        for centre in centres[:: 1 + len(centres) // _MOST_CANDIDATES]:
            near = np.all(np.abs(states - centre) <= 1, axis=1)
            apart = min((np.abs(centre - other).max() for other, _ in found), default=1.0)
            # The root and the logarithm let the number of sources weigh most.
            score = len(np.unique(source[near])) * np.sqrt(apart) * np.log1p(near.sum())
            if best is None or score > best[0]:
                best = score, near
        assert best is not None
        found.append((np.median(states[best[1]], axis=0), rows[best[1]]))
        rows = rows[~best[1]]
    found.sort(key=lambda pair: tuple(pair[0]))
    return [(dict(zip(widths, centre * width, strict=True)), own) for centre, own in found] or [({}, rows)]


def _panels(
    name: str, rows: pd.DataFrame, inputs: tuple[str, ...], most: int, new: Collection[str]
) -> list[Panel]:
    salts = [column for column in inputs if salt_of_column(column)]
    if salts:
        total = rows[salts].sum(axis=1)
        rows, x = rows.assign(**{TOTAL: total}, **rows[salts].div(total, axis=0))[total > 0], TOTAL
    else:
        x = varying_inputs(rows, inputs)[-1]
    widths = {
        column: _NEAR_SHARE if column in salts else natural_reach(column, np.ptp(rows[column])) / 4
        for column in inputs
        if column != x
    }
    panels = []
    for conditions, own in busiest(rows, widths, most, new) if len(rows) else ():
        whole = sum(conditions[column] for column in salts)
        panels.append(Panel(name, x, conditions | {c: conditions[c] / whole for c in salts}, own))
    return panels


def _limits(curve: Array, half_width: Array, points: Array) -> tuple[float, float]:
    """Return the ends of an axis that holds the curve and all but wild points. A flaring band may be cut."""
    room = 1.5 * np.nanpercentile(half_width, 40)
    low, high = np.nanmin(curve) - room, np.nanmax(curve) + room
    reach = max(high - low, 3 * np.ptp(np.nanpercentile(points, [25, 75])))
    shown = [low, high, *points[(points > low - reach) & (points < high + reach)]]
    margin = 0.08 * np.ptp(shown) or 0.01 * abs(high) or 1.0
    return min(shown) - margin, max(shown) + margin


def _abscissae(panel: Panel, parameters: ParameterSet) -> Array:
    at = panel.rows[panel.x].to_numpy()
    if panel.x != TOTAL and not is_concentration(panel.x):
        return np.linspace(at.min(), at.max(), 60)
    lowest = parameters.domain.range.get(panel.x, (0.0,))[0]
    return np.linspace(np.sqrt(np.clip(lowest, at.min() / 4, at.min())), np.sqrt(at.max()), 60) ** 2


def _predicted(parameters: ParameterSet, parts: list[States], with_bands: bool) -> list[Columns]:
    """Return the columns at each part of the states. One call for all costs little more than one
    for a part.
    """
    states = States({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    columns = parameters.model.evaluate(parameters.values, states)
    if with_bands:
        columns = columns | parameters.uncertainty.columns(states, columns)
    columns = {name: np.broadcast_to(column, states.size) for name, column in columns.items()}
    ends = pairwise(np.cumsum([0, *(part.size for part in parts)]))
    return [{name: column[start:stop] for name, column in columns.items()} for start, stop in ends]


def _curve(panel: Panel, x: Array, predicted: Columns, at_points: Columns) -> Curve:
    name, y = panel.name, predicted[panel.name]
    half = 1.96 * predicted.get(f"u_{name}", np.zeros(len(x)))
    line = pd.DataFrame({"x": x, "y": y, "low": y - half, "high": y + half})
    line = line.assign(
        **{f"new_{end}": predicted[own] for end in ("low", "high") if (own := tagged(name, end)) in predicted}
    )
    points = panel.rows[["source", "row"]].assign(
        x=panel.rows[panel.x], y=at_points[name] + panel.rows["residual"]
    )
    limits = _limits(y, half, points["y"].to_numpy())
    return Curve(panel.title, quantity(panel.x).label, quantity(name).label, line, points, limits)


def curves_of(panels: list[Panel], parameters: ParameterSet) -> list[Curve]:
    if not panels:
        return []
    along = [_abscissae(panel, parameters) for panel in panels]
    lines = _predicted(parameters, [p.states(x) for p, x in zip(panels, along, strict=True)], with_bands=True)
    at_points = _predicted(parameters, [p.states(p.rows[p.x].to_numpy()) for p in panels], with_bands=False)
    return [_curve(*parts) for parts in zip(panels, along, lines, at_points, strict=True)]


def _draw_panel(ax: Axes, panel: Panel, curve: Curve, styles: Styles) -> None:
    line, limits, x = curve.line, curve.limits, curve.line["x"].to_numpy()
    at, moved = curve.points["x"].to_numpy(), curve.points["y"]
    plot_sources(panel.rows.assign(moved=moved.clip(*limits)), panel.x, "moved", ax, styles)
    for points in ax.lines:
        points.set_clip_on(False)
    for end, marker, is_beyond in zip(limits, "v^", (moved < limits[0], moved > limits[1]), strict=True):
        if is_beyond.any():
            ax.plot(at[is_beyond], np.full(is_beyond.sum(), end), marker, **_BEYOND)
    ax.plot(x, line["y"], color="black", linewidth=0.8, zorder=1.5, label="model")
    if (line["low"] != line["high"]).any():
        ax.fill_between(
            x, line["low"], line["high"], color=GREY, alpha=0.25, linewidth=0, label="95 % for the property"
        )
    bounds = line.filter(like="new_").to_numpy().T
    # Scraps of these lines in the corners would only puzzle.
    if bounds.size and ((bounds > limits[0]) & (bounds < limits[1])).mean(axis=1).min() > _ENOUGH_IN_FRAME:
        ax.plot(x, bounds.T, "--", color=GREY, linewidth=0.6, zorder=1, label="95 % for a new measurement")
    ax.set_ylim(limits)
    ax.set(title=panel.title, ylabel=curve.y_label)


def _columns(panels: list[Panel]) -> int:
    return 2 if len(panels) == 4 else min(3, len(panels))


def height_of(panels: list[Panel]) -> float:
    """Return the height in inches that these panels need."""
    return 3.0 if len(panels) < 3 else 2.4 * float(np.ceil(len(panels) / 3))


def draw_curves_with_legend(
    figure: Figure, panels: list[Panel], parameters: ParameterSet, styles: Styles
) -> None:
    draw_curves(figure, None, panels, parameters, styles)
    shared_legend(figure, 4 if _columns(panels) > 1 else 2)


def draw_curves(
    figure: Figure, place: SubplotSpec | None, panels: list[Panel], parameters: ParameterSet, styles: Styles
) -> None:
    """Draw the panels in a place on the figure, or over all of it."""
    shape = -(-len(panels) // _columns(panels)), _columns(panels)
    grid = place.subgridspec(*shape) if place else figure.add_gridspec(*shape)
    for i, curve in enumerate(curves_of(panels, parameters)):
        _draw_panel(figure.add_subplot(grid[i]), panels[i], curve, styles)


def choose_panels(parameters: ParameterSet, residuals: pd.DataFrame, new: Collection[str]) -> list[Panel]:
    """Return the panels to draw. The sources that are `new` are sure to be in them."""
    model, used = parameters.model, residuals[residuals["used"]]
    first = States({name: used[name].to_numpy()[:1] for name in model.inputs})
    predicted = model.evaluate(parameters.values, first)
    # A heat of dilution is φL(end) − φL(start). It is drawn as φL(start), so its residual changes sign.
    used = used.assign(residual=used["residual"].mask(used["quantity"] == "Hdil_J_mol", -used["residual"]))
    found = views(used.replace({"quantity": _DRAWN_AS}))
    found = {name: rows[np.isfinite(rows["residual"])] for name, rows in found.items() if name in predicted}
    found = {name: rows for name, rows in found.items() if len(rows) and _CLEARER_AS.get(name) not in found}
    most = _MOST_PANELS // len(found) if 0 < len(found) < 3 else 3
    return [panel for name, rows in found.items() for panel in _panels(name, rows, model.inputs, most, new)]
