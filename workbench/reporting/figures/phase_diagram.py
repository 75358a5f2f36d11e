"""Solubility isotherms of two salts, in a triangle of mass fractions or a rectangle of molalities."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import quantity, typeset
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solids import named_solids
from workbench.equilibrium.stability import SAME_ISOTHERM_K
from workbench.equilibrium.tie_lines import liquid_fractions, residue_fractions, solid_fractions
from workbench.reporting.figures.plots import Styles, plot_sources
from workbench.reporting.figures.style import (
    COLOURS,
    GREY,
    axes_or_new,
    shared_legend,
    solid_colours,
    source_styles,
)

_AT_A_FOLD = 0.08  # of a branch's length, over which a grazing ray may make it look vague
_WIDEST_BAND = 0.2  # a standard uncertainty, as a share of the molality
_NEAR_WATER = 0.01  # mol/kg, since the curve of ice ends at no salt at all
_HEIGHT = np.sqrt(3) / 2


def _in_triangle(w: Array) -> tuple[Array, Array]:
    """Water is at the top, the first salt at the left and the second at the right."""
    return 0.5 + (w[1] - w[0]) / 2, _HEIGHT * (1 - w[0] - w[1])


def _position(frame: pd.DataFrame, solutes: list[str], triangular: bool) -> tuple[Array, Array]:
    if triangular:
        return _in_triangle(liquid_fractions(frame, solutes))
    return frame[molality_column(solutes[1])].to_numpy(), frame[molality_column(solutes[0])].to_numpy()


def _moved(branch: pd.DataFrame, solutes: list[str], deviations: float, spans: Array) -> pd.DataFrame:
    """Return the branch moved at right angles to itself, on axes of these spans.

    Its uncertainty is along a ray, which may all but follow it. An end on an axis moves along that axis.
    """
    columns = [molality_column(salt) for salt in solutes]
    m, u = branch[columns].to_numpy() / spans, branch[[f"u_{name}" for name in columns]].to_numpy() / spans
    normal = np.gradient(m, axis=0)[:, ::-1] * [1, -1] if len(m) > 1 else m
    normal = normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    across = np.nan_to_num((u * normal).sum(axis=1, keepdims=True))
    move = np.where((m == 0).any(axis=1, keepdims=True), np.nan_to_num(u), across * normal)
    return pd.DataFrame(spans * (m + deviations * move).clip(0), columns=columns)


def _plot_with_band(
    ax: Axes, branch: pd.DataFrame, solutes: list[str], spans: Array, triangular: bool, style: dict[str, Any]
) -> None:
    """Draw a branch and its band; or dot it, where a first-order uncertainty is too large for one."""
    columns = [molality_column(salt) for salt in solutes]
    m, u = branch[columns].to_numpy(), branch[[f"u_{name}" for name in columns]].to_numpy()
    has_band = u.sum(axis=1) < _WIDEST_BAND * m.sum(axis=1)
    low, high = (_moved(branch, solutes, deviations, spans) for deviations in (-2, 2))
    outline = pd.concat([low[has_band], high[has_band][::-1]])
    ax.fill(*_position(outline, solutes, triangular), color=style["color"], alpha=0.25, linewidth=0)
    # At a fold the uncertainty along the ray is large, although the curve is well known.
    width = np.linalg.norm((high - low).to_numpy() / spans, axis=1)
    is_vague = ~has_band & (width > 2 * _WIDEST_BAND * np.linalg.norm(m / spans, axis=1))
    steps = np.linalg.norm(np.diff(m / spans, axis=0, prepend=m[:1] / spans), axis=1)
    is_vague &= steps[is_vague].sum() > _AT_A_FOLD * steps.sum()
    x, y = _position(branch, solutes, triangular)
    ax.plot(x, np.where(is_vague, np.nan, y), **style)
    if is_vague.any():
        ax.plot(x, y, ":", color=style["color"])
        ax.plot([], [], ":", color="black", label="too uncertain for a band")


def draw_frame(solutes: list[str], ax: Axes | None = None, *, triangular: bool) -> Axes:
    ax = axes_or_new(ax)
    if not triangular:
        up, across = (quantity(molality_column(salt)).label for salt in solutes)
        ax.set(xlabel=across, ylabel=up)
        return ax
    for t in np.arange(0.2, 0.99, 0.2):
        for line in ([[t, t], [0, 1 - t]], [[0, 1 - t], [t, t]], [[t, 0], [0, t]]):
            ax.plot(*_in_triangle(np.array(line)), color="#dddddd", linewidth=0.5, zorder=0)
        for corner, side, offset in (([t, 0], "right", -0.02), ([0, t], "left", 0.02)):
            x, y = _in_triangle(np.array(corner))
            ax.text(float(x) + offset, float(y), f"{t:.1f}", ha=side, va="center", fontsize=7)
    ax.plot([0, 1, 0.5, 0], [0, 0, _HEIGHT, 0], color="black", linewidth=0.7)
    for x_name, y_name, name in (
        (0, -0.05, solutes[0]),
        (1, -0.05, solutes[1]),
        (0.5, _HEIGHT + 0.04, "H2O"),
    ):
        ax.text(x_name, y_name, typeset(name), ha="center", va="center")
    for x_side, angle, name in ((0.13, 60, solutes[0]), (0.87, -60, solutes[1])):
        ax.text(
            x_side,
            0.5,
            f"mass fraction of {typeset(name)}",
            rotation=angle,
            ha="center",
            va="center",
            fontsize=7.5,
        )
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.09, _HEIGHT + 0.08))
    ax.set_axis_off()
    return ax


def _framed(solutes: list[str], ax: Axes | None, triangular: bool) -> Axes:
    """Return axes with the frame of a phase diagram. Axes that are already in use are left as they are."""
    if ax is not None and (ax.has_data() or ax.get_xlabel()):
        return ax
    return draw_frame(solutes, ax, triangular=triangular)


def plot_isotherm(
    isotherm: pd.DataFrame,
    solutes: list[str],
    ax: Axes | None = None,
    *,
    triangular: bool = False,
    **line: Any,
) -> Axes:
    """Draw saturation branches, their 95 % bands and the invariant points.

    Args:
        isotherm: The result of `isotherm`, for two salts.
        solutes: The two salts; the first is drawn upwards.
        ax: The axes to draw on; by default, new ones.
        triangular: Use a triangle of mass fractions, in place of molalities.
        **line: One matplotlib style for all the branches, which otherwise have a colour for each solid.

    Returns:
        The axes.

    Example:
        >>> table = workbench.isotherm("nacl-kcl-solubility", 298.15)
        >>> plot_isotherm(table, ["NaCl", "KCl"]).get_xlabel()
        'm(KCl) / (mol/kg)'
    """
    ax = _framed(solutes, ax, triangular)
    branches = isotherm[isotherm["kind"] == "branch"]
    colours = line.pop("colours", None) or solid_colours(branches["solid"])
    runs = ((isotherm["solid"] != isotherm["solid"].shift()) | (isotherm["T_K"].diff().abs() > 0)).cumsum()
    for _, branch in branches.groupby(runs):
        name = branch["solid"].iloc[0]
        style: dict[str, Any] = {"color": colours[name], "label": typeset(name)} | line
        if f"u_{molality_column(solutes[0])}" in branch:
            spans = np.maximum(branches[[molality_column(salt) for salt in solutes]].max().to_numpy(), 1e-12)
            _plot_with_band(ax, branch, solutes, spans, triangular, style)
        else:
            ax.plot(*_position(branch, solutes, triangular), **style)
    invariant = isotherm[isotherm["kind"] == "invariant"]
    if len(invariant):
        ax.plot(
            *_position(invariant, solutes, triangular),
            "o",
            color=line.get("color", "black"),
            markersize=3,
            label=None if line else "invariant point",
        )
    if not triangular:
        ax.autoscale()
        ax.set(xlim=(0, None), ylim=(0, None))
    return ax


def plot_solubilities(
    frame: pd.DataFrame,
    solutes: list[str],
    ax: Axes | None = None,
    *,
    triangular: bool = False,
    styles: Styles | None = None,
) -> Axes:
    """Draw saturated solutions; in a triangle, also the solids and the tie lines through the wet residues.

    Args:
        frame: A dataset's `frame` or `table`.
        solutes: The two salts; the first is drawn upwards.
        ax: The axes to draw on; by default, new ones.
        triangular: Use a triangle of mass fractions, in place of molalities.
        styles: A matplotlib style for each source.

    Returns:
        The axes.

    Example:
        >>> table = workbench.read_dataset("yang2010_KCl_CaCl2_solubility").table
        >>> plot_solubilities(table, ["KCl", "CaCl2"]).get_ylabel()
        'm(KCl) / (mol/kg)'
    """
    ax = _framed(solutes, ax, triangular)
    styles = styles or source_styles(frame["source"].unique())
    for source, own in frame.groupby("source", sort=False):
        ax.plot(*_position(own, solutes, triangular), **styles[str(source)], clip_on=False, zorder=3)
    if not triangular:
        ax.autoscale()
        ax.set(xlim=(0, None), ylim=(0, None))
        return ax
    liquid, residue = liquid_fractions(frame, solutes), residue_fractions(frame, solutes)
    wet = ~np.isnan(residue).any(axis=0)
    if wet.any():
        step = (residue - liquid)[:, wet]
        # Each line goes on to the edge of the triangle.
        room = np.vstack([liquid[:, wet], 1 - liquid[:, wet].sum(axis=0)])
        rate = np.vstack([-step, step.sum(axis=0)])
        reach = np.min(np.where(rate > 1e-12, room / np.maximum(rate, 1e-12), 50.0), axis=0)
        x, y = _in_triangle(np.stack([liquid[:, wet], liquid[:, wet] + step * reach], axis=1))
        ax.plot(x, y, color=GREY, linewidth=0.4, zorder=1)[0].set_label("tie line")
        ax.plot(
            *_in_triangle(residue[:, wet]),
            "+",
            color="black",
            markersize=4,
            markeredgewidth=0.7,
            label="wet residue",
        )
    named = named_solids(frame["solid"])
    corners = np.array([solid_fractions(name, solutes) for name in named]).reshape(-1, 2).T
    ax.plot(
        *_in_triangle(corners),
        "*",
        color="black",
        markersize=7,
        label="solid",
    )
    return ax


def measured_at(measured: pd.DataFrame, T: float) -> pd.DataFrame:
    """Return the rows that belong on the isotherm of this temperature."""
    return measured[(measured["T_K"] - T).abs() < SAME_ISOTHERM_K]


def panels_for(figure: Figure, n: int, most_across: int, aspect: float) -> list[Axes]:
    """Return so many panels in rows, and give the figure the height that they need."""
    across = 2 if n == 4 else min(n, most_across)
    down = -(-n // across)
    figure.set_figwidth(figure.get_figwidth() * (0.75 if n == 1 else 1))
    figure.set_figheight(down * aspect * figure.get_figwidth() / across)
    return [figure.add_subplot(down, across, i + 1) for i in range(n)]


def plot_by_solid(
    ax: Axes, rows: pd.DataFrame, places: Array, colours: dict[str, str], styles: Styles
) -> None:
    """Draw solutions with their source's marker in their solid's colour, or in black for several solids."""
    for (source, name, is_flagged), at in rows.groupby(
        ["source", "solid", rows["flag"] != ""], sort=False
    ).indices.items():
        look = styles[source] | {"markerfacecolor": "none", "markersize": 4.5, "markeredgewidth": 0.8}
        colour = "#bbbbbb" if is_flagged else colours.get(name, "black")
        ax.plot(*places[:, at], **look | {"color": colour, "label": None}, clip_on=False, zorder=3)
        ax.plot([], [], **look | {"color": "black"})
        if is_flagged:
            ax.plot([], [], "s", color=colour, markersize=4.5, label="flagged")


def legend_of_solids(figure: Figure, colours: dict[str, str], numbered: bool = False, **line: Any) -> None:
    """Add the legend, which begins with every solid that is drawn or was measured."""
    names = {name: f"{i}  " * numbered + typeset(name) for i, name in enumerate(colours, 1)}
    shared_legend(
        figure, 5, {names[name]: Line2D([], [], color=colour, **line) for name, colour in colours.items()}
    )


def draw_isotherms(
    figure: Figure, table: pd.DataFrame, solutes: list[str], measured: pd.DataFrame, styles: Styles
) -> None:
    """Draw a panel of molalities for each temperature. A single temperature also gets a triangle."""
    isotherms, colours = list(table.groupby("T_K")), solid_colours([*table["solid"], *measured["solid"]])
    if len(isotherms) == 1:
        triangle, *axes = figure.subplots(1, 2, width_ratios=(4, 5))
        plot_isotherm(
            table, solutes, draw_frame(solutes, triangle, triangular=True), triangular=True, colours=colours
        )
        if len(measured):
            black = {
                source: style | {"color": "black", "markerfacecolor": "none"}
                for source, style in styles.items()
            }
            plot_solubilities(measured, solutes, triangle, triangular=True, styles=black)
    else:
        axes = panels_for(figure, len(isotherms), most_across=3, aspect=0.85)
    for ax, (T, rows) in zip(axes, isotherms, strict=True):
        draw_frame(solutes, ax, triangular=False).set_title(f"{T:g} K")
        own = measured_at(measured, T)
        plot_by_solid(ax, own, np.array(_position(own, solutes, triangular=False)), colours, styles)
        plot_isotherm(rows, solutes, ax, colours=colours)
        if len(own):  # a curve that runs off, where a solid is missing, must not squeeze the points
            reach = 2.5 * np.nanmax(_position(measured, solutes, triangular=False), axis=1)
            corners = _position(
                rows[(rows["kind"] == "invariant") & rows["in_range"]], solutes, triangular=False
            )
            reach = np.maximum(reach, 1.1 * np.max(corners, axis=1, initial=0.0))
            ax.set(
                xlim=(0, min(ax.get_xlim()[1], reach[0] or np.inf)),
                ylim=(0, min(ax.get_ylim()[1], reach[1] or np.inf)),
            )
        for name, branch in rows[rows["kind"] == "metastable"].groupby("solid"):
            ax.plot(*_position(branch, solutes, triangular=False), "--", color=colours[name], linewidth=0.7)
            ax.plot([], [], "--", color="black", linewidth=0.7, label="metastable")
    legend_of_solids(figure, colours)


def draw_solubility_curve(
    figure: Figure, table: pd.DataFrame, solutes: list[str], measured: pd.DataFrame, styles: Styles
) -> None:
    ax = figure.subplots()
    for i, (name, rows) in enumerate(table[table["kind"] == "branch"].groupby("solid", sort=False)):
        T, m, colour = rows["T_K"], rows["m_mol_kg"], COLOURS[i % len(COLOURS)]
        u = rows.get("u_m_mol_kg", 0 * m)
        has_band = u <= _WIDEST_BAND * m + _NEAR_WATER
        is_sure = has_band & rows.get("is_near", rows["in_range"])
        style = "-" if len(rows) > 10 else "o-"
        ax.plot(T, m.where(is_sure), style, color=colour, markersize=3, label=typeset(str(name)))
        if not is_sure.all():
            ax.plot(T, m, ":", color=colour)
        if u.any():
            ax.fill_between(T, m - 2 * u, m + 2 * u, where=has_band, color=colour, alpha=0.25, linewidth=0)
    if any(line.get_linestyle() == ":" for line in ax.lines):
        ax.plot([], [], ":", color="black", label="beyond the data, or too uncertain for a band")
    if len(invariant := table[table["kind"] == "invariant"]):
        ax.plot(
            invariant["T_K"], invariant["m_mol_kg"], "o", color="black", markersize=4, label="invariant point"
        )
    if len(measured):
        plot_sources(measured, "T_K", "m_mol_kg", ax, styles)
    # The bands must not squeeze the rest.
    top = 1.1 * np.nanmax([*table["m_mol_kg"], *measured["m_mol_kg"], 0.0]) or None
    ax.set(xlabel=quantity("T_K").label, ylabel=quantity(molality_column(solutes[0])).label, ylim=(0, top))
    shared_legend(figure, 4)
