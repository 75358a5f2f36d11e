"""Plots of residuals and sources. Each takes the axes to draw on, or makes some, and returns them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from workbench.assessment.deviations import views
from workbench.chemistry.declarations import per_unit
from workbench.chemistry.quantities import quantity
from workbench.chemistry.scales import salt_of_column
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.reporting.figures.style import GREY, ORANGE, SKY, VERMILION, axes_or_new, label, source_styles
from workbench.sets.domain import Domain, bounding_box, describe
from workbench.sets.parameter_set import ParameterSet

Styles = dict[str, dict[str, Any]]
_MOST_VECTOR_POINTS = 4000


def varying_inputs(rows: pd.DataFrame, inputs: tuple[str, ...]) -> list[str]:
    return list(Domain(bounding_box(rows, inputs)).reach) or [inputs[-1]]


def with_few_salts(rows: pd.DataFrame, inputs: tuple[str, ...]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Put the ionic strength in place of more salts than there is room for panels."""
    salts = {name: solute(salt).ionic_strength for name in inputs if (salt := salt_of_column(name))}
    if len(salts) <= 2:
        return rows, inputs
    strength = rows[list(salts)].to_numpy() @ list(salts.values())
    return rows.assign(I_mol_kg=strength), (*(name for name in inputs if name not in salts), "I_mol_kg")


def residual_label(name: str) -> str:
    symbol, unit = quantity(name).symbol, quantity(name).unit
    if name == "distance_percent":  # a residual already
        return per_unit(symbol, unit)
    return per_unit(f"Δ {symbol}" if " " in symbol else f"Δ{symbol}", unit)


def plot_sources(
    rows: pd.DataFrame, x: str, y: str, ax: Axes | None = None, styles: Styles | None = None
) -> Axes:
    """Draw any two columns, with each source in its own marker.

    Args:
        rows: A table with a `source` column.
        x: The column to draw across.
        y: The column to draw upwards.
        ax: The axes to draw on; by default, new ones.
        styles: A matplotlib style for each source.

    Returns:
        The axes.

    Example:
        >>> rows = workbench.residuals("rowland-cacl2", ["safarov_volume", "oakes1990_volume"])
        >>> plot_sources(rows, "T_K", "p_MPa").get_ylabel()
        'p / MPa'
    """
    ax, styles = axes_or_new(ax), styles or source_styles(rows["source"].unique())
    for source, own in rows.groupby("source", sort=False):
        points = own[[x, y]].drop_duplicates().to_numpy().T
        ax.plot(*points, **styles[str(source)], rasterized=len(rows) > _MOST_VECTOR_POINTS)
    ax.set(xlabel=quantity(x).label, ylabel=quantity(y).label)
    return ax


def view_of(residuals: pd.DataFrame, name: str | None) -> tuple[str, pd.DataFrame]:
    found = views(residuals)
    name = name or next(iter(found))
    return name, found[name]


def plot_residuals(
    residuals: pd.DataFrame,
    x: str = "m_mol_kg",
    of: str | None = None,
    ax: Axes | None = None,
    styles: Styles | None = None,
) -> Axes:
    """Draw measured − model. Rows that were left out are grey crosses, and do not set the scale.

    Args:
        residuals: From `residuals`, a fit or a comparison.
        x: The column to draw across.
        of: The quantity, such as "Vphi_cm3_mol"; by default, the first.
        ax: The axes to draw on; by default, new ones.
        styles: A matplotlib style for each source.

    Returns:
        The axes.

    Example:
        >>> rows = workbench.residuals("rowland-cacl2", ["safarov_volume", "oakes1990_volume"])
        >>> plot_residuals(rows, "T_K").get_ylabel()
        'Δρ / (kg/m³)'
    """
    name, rows = view_of(residuals, of)
    ax = plot_sources(
        rows[rows["used"]], x, "residual", ax, styles or source_styles(residuals["source"].unique())
    )
    ax.axhline(0, color="black", linewidth=0.5, zorder=0)
    left_out = rows[~rows["used"] & rows["residual"].notna()]
    if len(left_out):
        limits = ax.get_ylim() if rows["used"].any() else (-np.inf, np.inf)
        ax.plot(
            left_out[x],
            left_out["residual"].clip(*limits),
            "x",
            color=GREY,
            ms=3,
            mew=0.5,
            zorder=0.5,
            clip_on=False,
            scaley=not rows["used"].any(),
            label="left out (on the frame if beyond it)",
        )
        if rows["used"].any():
            ax.set_ylim(limits)
    ax.set_ylabel(residual_label(name))
    return ax


def plot_quartiles(
    residuals: pd.DataFrame, of: str | None = None, ax: Axes | None = None, styles: Styles | None = None
) -> Axes:
    """Draw a box for the middle half of each source's residuals; whiskers reach 1.5 box lengths.

    Args:
        residuals: From `residuals`, a fit or a comparison.
        of: The quantity, such as "Vphi_cm3_mol"; by default, the first.
        ax: The axes to draw on; by default, new ones.
        styles: A matplotlib style for each source.

    Returns:
        The axes.

    Example:
        >>> rows = workbench.residuals("rowland-cacl2", ["safarov_volume", "oakes1990_volume"])
        >>> len(plot_quartiles(rows).get_xticks())
        2
    """
    name, rows = view_of(residuals, of)
    ax, styles = axes_or_new(ax), styles or source_styles(residuals["source"].unique())
    groups = {str(source): own["residual"].dropna() for source, own in rows.groupby("source", sort=False)}
    for position, (source, values) in enumerate(groups.items()):
        line = {"color": styles[source]["color"]}
        fliers = {
            "marker": styles[source]["marker"],
            "markersize": 3,
            "markeredgecolor": line["color"],
            "markeredgewidth": 0.6,
        }
        ax.boxplot(
            values,
            positions=[position],
            widths=0.55,
            boxprops=line,
            whiskerprops=line,
            capprops=line,
            medianprops=line,
            flierprops=fliers,
        )
    ax.axhline(0, color="black", linewidth=0.5, zorder=0)
    ax.set_xticks(
        range(len(groups)),
        [styles[source]["label"] for source in groups],
        rotation=30,
        ha="right",
        rotation_mode="anchor",
    )
    ax.set_ylabel(residual_label(name))
    return ax


def plot_agreement(pairs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the mean difference, row minus column, of each pair of sources where they overlap.

    Args:
        pairs: A comparison's `pairs`.
        ax: The axes to draw on; by default, new ones.

    Returns:
        The axes.

    Example:
        >>> both = workbench.compare(["safarov_volume", "oakes1990_volume"], against="rowland-cacl2")
        >>> len(plot_agreement(both.pairs).get_xticks())
        2
    """
    ax, verdicts = axes_or_new(ax), ["agree", "differ", "discordant"]
    sources = list(dict.fromkeys([*pairs["source_a"], *pairs["source_b"]]))
    grades = np.full((len(sources), len(sources)), np.nan)
    for pair in pairs[pairs["n"] > 0].itertuples():
        i, j = sources.index(pair.source_a), sources.index(pair.source_b)
        for row, column, sign in ((i, j, 1), (j, i, -1)):
            grades[row, column] = verdicts.index(pair.verdict)
            if len(sources) <= 16:
                ax.text(
                    column,
                    row,
                    f"{sign * pair.difference:+.2g}".replace("-", "−"),
                    ha="center",
                    va="center",
                    fontsize=6.5,
                )
    image = ax.imshow(
        grades, cmap=ListedColormap([SKY, ORANGE, VERMILION]), vmin=-0.5, vmax=2.5, aspect="auto"
    )
    ax.set_xticks(
        range(len(sources)),
        [label(source) for source in sources],
        rotation=35,
        ha="right",
        rotation_mode="anchor",
    )
    ax.set_yticks(range(len(sources)), [label(source) for source in sources])
    ax.tick_params(length=0)
    ax.figure.colorbar(image, ax=ax, shrink=0.5).set_ticks([0, 1, 2], labels=verdicts)
    return ax


def plot_change(new: ParameterSet, old: ParameterSet, of: str, ax: Axes | None = None) -> Axes:
    """Draw new − old over the range of the new parameter set.

    Any variable that is not drawn, such as the pressure, is fixed at the value at which the change near the
    data is largest. The title gives that value.

    Args:
        new: A parameter set.
        old: Another, for the same salts.
        of: The predicted column, such as "rho_kg_m3".
        ax: The axes to draw on; by default, new ones.

    Returns:
        The axes.

    Example:
        >>> new, old = map(workbench.load_parameters, ["cacl2-volume", "rowland-cacl2"])
        >>> plot_change(new, old, "rho_kg_m3").get_xlabel()
        'T / K'
    """
    ax, domain = axes_or_new(ax), new.domain
    varying = list(domain.reach) or [new.model.inputs[-1]]
    drawn = list(dict.fromkeys([varying[0], varying[-1]]))
    points, fixed = 25 if len(drawn) == 2 else 100, [name for name in varying if name not in drawn]
    grid = domain.grid(**dict.fromkeys(drawn, points))
    change = new.model.value(new.values, grid, of) - old.model.value(old.values, States(grid), of)
    # The grid raises a pressure to saturation, so the rows are told apart by their nominal values.
    frame = pd.DataFrame(domain.nominal_grid(**dict.fromkeys(drawn, points)))
    frame = frame.assign(
        change=change, size=np.nan_to_num(np.abs(change), nan=-1), is_near=~domain.in_gap(grid)
    )
    if fixed:
        largest = frame.sort_values(["is_near", "size"]).iloc[-1]
        is_shown = (frame[fixed] == largest[fixed]).all(axis=1)
        is_raised = "p_MPa" in fixed and (grid["p_MPa"] > frame["p_MPa"])[is_shown].any()
        where = describe({name: (largest[name], largest[name]) for name in fixed}, digits=3)
        ax.set_title(f"at {where}" + (", or at saturation where that is higher" if is_raised else ""))
        frame = frame[is_shown]
    title = per_unit(f"new − old {quantity(of).symbol}", quantity(of).unit)
    ax.set_xlabel(quantity(drawn[0]).label)
    if len(drawn) == 1:
        ax.plot(frame[drawn[0]], frame["change"])
        ax.set_ylabel(title)
        return ax
    table = frame.pivot(index=drawn[1], columns=drawn[0], values="change")
    # Far from the data both sets may be wild, which must not wash out the rest.
    near = frame["size"][frame["is_near"]]
    limit = max((near if len(near) else frame["size"]).max(), 1e-12)
    mesh = ax.pcolormesh(
        table.columns,
        table.index,
        table,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        shading="gouraud",
        rasterized=True,
    )
    if domain.support:
        measured = pd.DataFrame(domain.support)[drawn].drop_duplicates()
        ax.plot(*measured.to_numpy().T, ".", color="black", markersize=1.5, scalex=False, scaley=False)
    ax.set_ylabel(quantity(drawn[1]).label)
    ax.figure.colorbar(mesh, ax=ax, label=title, extend="both" if frame["size"].max() > limit else "neither")
    return ax
