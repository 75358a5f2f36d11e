"""Isotherms of four ions, in Jänecke's square or triangle."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import typeset
from workbench.chemistry.solutes import solute
from workbench.equilibrium.janecke import Janecke, X, Y
from workbench.reporting.figures.phase_diagram import legend_of_solids, measured_at, panels_for, plot_by_solid
from workbench.reporting.figures.plots import Styles
from workbench.reporting.figures.style import solid_colours

_HEIGHT = np.sqrt(3) / 2
_LETTER = 0.06  # inches of width in a field's label


def _on_paper(frame: Janecke, position: Array) -> Array:
    x, y = position
    return position if frame.is_square else np.array([x + y / 2, _HEIGHT * y])


def _draw_frame(ax: Axes, frame: Janecke) -> None:
    corners = _on_paper(frame, frame.corners.T).T
    for side in frame.sides:
        ax.plot(*corners[list(side)].T, color="black", linewidth=0.7)
    for (x, y), name in zip(corners, frame.solutes, strict=True):
        align = "left" if x == 0 else "right" if x == 1 else "center"
        ax.text(x, y + (0.03 if y else -0.03), typeset(name), ha=align, va="bottom" if y else "top")
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.11, corners[:, 1].max() + 0.11))
    if not frame.is_square:
        ax.set_axis_off()
        return
    last = solute(frame.solutes[int(frame.corners.sum(axis=1).argmax())])
    ax.set_xlabel(f"{typeset(last.anion.label)}, share of the charge")
    ax.set_ylabel(f"{typeset(last.cation.label)}, share of the charge")
    ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], frame_on=False)


def _outline(frame: Janecke, table: pd.DataFrame, solid: str) -> Array:
    """Return the border of a field: its branches and corners, joined end to end or along a side."""
    own = table[table["solid"].map(lambda text: solid in text.split("+"))]
    pieces = [rows[[X, Y]].to_numpy() for _, rows in own.groupby("branch")] if "branch" in own else []
    inside = own[own["kind"] == "field"][[X, Y]].to_numpy()
    pieces += [corner[None] for corner in frame.corners if np.isclose(inside, corner).all(axis=1).any()]

    def gap(first: Array, second: Array) -> float:
        sides = [
            np.isclose([*point, 1 - point.sum()] + ([*(1 - point)] * frame.is_square), 0)
            for point in (first, second)
        ]
        along_a_side = np.delete(sides[0] & sides[1], [2] * frame.is_square).any()
        distance = float(np.linalg.norm(first - second))
        return distance if along_a_side or distance < 1e-9 else distance + 2

    border = pieces[:1]
    del pieces[:1]
    while pieces:
        ways = [
            (gap(border[-1][-1], piece[::way][0]), i, way)
            for i, piece in enumerate(pieces)
            for way in (1, -1)
        ]
        _, nearest, way = min(ways)
        border.append(pieces.pop(nearest)[::way])
    return _on_paper(frame, np.vstack([np.empty((0, 2)), *border]).T)


def _label_fields(ax: Axes, frame: Janecke, table: pd.DataFrame, inches: float, legend: list[str]) -> None:
    """Name each field that has room for its formula, and give the others their number in the legend."""
    fields = table[table["kind"] == "field"]
    corners = _on_paper(frame, frame.corners.T).T
    sides = [np.linspace(corners[i], corners[j], 60) for i, j in frame.sides]
    lines = np.vstack([*sides, _on_paper(frame, table[table["kind"] == "branch"][[X, Y]].to_numpy().T).T])
    for name, rows in fields.groupby("solid"):
        places = _on_paper(frame, rows[[X, Y]].to_numpy().T).T
        for text in (typeset(str(name)), str(legend.index(str(name)) + 1)):
            half = np.array([_LETTER * len(text) / 2 + 0.01, 0.055]) / inches
            room = KDTree(lines / half).query(places / half, p=np.inf)[0]
            if room.max() > 1:
                x, y = places[room.argmax()]
                ax.text(x, y, text, ha="center", va="center", fontsize=7)
                break


def draw_janecke(
    figure: Figure, table: pd.DataFrame, solutes: list[str], measured: pd.DataFrame, styles: Styles
) -> None:
    """Draw a panel for each temperature of `table`, which is from `isotherm`."""
    frame, isotherms = Janecke(solutes), list(table.groupby("T_K"))
    colours = solid_colours([*table["solid"], *measured["solid"]])
    axes = panels_for(figure, len(isotherms), most_across=2, aspect=1.12 if frame.is_square else 1.0)
    for ax, (T, rows) in zip(axes, isotherms, strict=True):
        _draw_frame(ax, frame)
        for name in dict.fromkeys(name for text in rows["solid"] for name in text.split("+")):
            ax.fill(*_outline(frame, rows, name), color=colours[name], alpha=0.3, linewidth=0)
        for _, branch in rows.groupby("branch") if "branch" in rows else ():
            ax.plot(*_on_paper(frame, branch[[X, Y]].to_numpy().T), color="black", linewidth=0.7)
        points = rows[rows["kind"] == "invariant"]
        ax.plot(
            *_on_paper(frame, points[[X, Y]].to_numpy().T),
            "o",
            color="black",
            markersize=2.5,
            label="invariant point",
        )
        for _, point in points.iterrows() if f"u_{X}" in points else ():
            bars = point[[X, Y]].to_numpy() + 2 * np.diag(point[[f"u_{X}", f"u_{Y}"]])[:, None] * [[-1], [1]]
            for bar in np.clip(bars.astype(float), 0, 1):
                inside = bar if frame.is_square else bar / np.maximum(bar.sum(axis=1, keepdims=True), 1)
                ax.plot(
                    *_on_paper(frame, inside.T),
                    ":",
                    color="#555555",
                    linewidth=0.6,
                    label="its 95 % interval",
                )
        _label_fields(ax, frame, rows, figure.get_figwidth() / min(len(axes), 2) * 0.8, list(colours))
        if len(own := measured_at(measured, T)):
            plot_by_solid(
                ax, own, _on_paper(frame, frame.position(molalities(solutes, own))), colours, styles
            )
        ax.set_title(f"{T:g} K")
    legend_of_solids(figure, colours, numbered=True, linewidth=5, alpha=0.4)
