"""Parts that the pages of fits and comparisons share."""

from collections.abc import Collection
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from workbench.assessment.deviations import few_enough_to_draw, sample_of, views
from workbench.chemistry.declarations import per_unit
from workbench.chemistry.quantities import quantity
from workbench.data.dataset import Dataset
from workbench.equilibrium.distance import DISTANCE
from workbench.errors import name_rows
from workbench.reporting.figures.curves import choose_panels, draw_curves_with_legend, height_of
from workbench.reporting.figures.plots import (
    Styles,
    plot_residuals,
    plot_sources,
    residual_label,
    varying_inputs,
    with_few_salts,
)
from workbench.reporting.figures.style import WIDTH, shared_legend
from workbench.reporting.pages.page import Page
from workbench.sets.parameter_set import ParameterSet

_MOST_EXPLORED = 5000


def rows_to_draw(page: Page, residuals: pd.DataFrame) -> pd.DataFrame:
    """Return the rows to draw. A very large table is sampled, and the report then says so."""
    drawn = few_enough_to_draw(residuals)
    if len(drawn) < len(residuals):
        page.text(
            "The figures have a sample of the rows, with the largest residuals; residuals.csv has them all."
        )
    return drawn


def add_curves(
    page: Page, parameters: ParameterSet, residuals: pd.DataFrame, styles: Styles, new: Collection[str] = ()
) -> None:
    """Add the figure of the data with the model."""
    used = residuals[residuals["used"]]
    if panels := choose_panels(parameters, residuals, new):
        page.figure(
            "curves",
            partial(draw_curves_with_legend, panels=panels, parameters=parameters, styles=styles),
            "The data and the model, at the conditions that were measured most. Nearby points are corrected "
            "to the conditions of the panel with the model. Limits for a new measurement are drawn where "
            "they fit the frame."
            + (
                " A heat of dilution is drawn as the φL of its start."
                if "Hdil_J_mol" in set(used["quantity"])
                else ""
            ),
            height_of(panels),
            WIDTH if len(panels) > 1 else 4.8,
        )


def add_residual_figures(
    page: Page, residuals: pd.DataFrame, inputs: tuple[str, ...], styles: Styles
) -> None:
    residuals, inputs = with_few_salts(residuals, inputs)

    def draw(figure: Figure, name: str, axes: list[str]) -> None:
        for ax, x in zip(figure.subplots(1, len(axes), sharey=True, squeeze=False)[0], axes, strict=True):
            plot_residuals(residuals, x, name, ax, styles).label_outer()
        shared_legend(figure)

    # What a solubility fit minimises goes first.
    for name, rows in sorted(views(residuals).items(), key=lambda view: view[0] != DISTANCE):
        if rows["residual"].notna().any():
            drawing = partial(draw, name=name, axes=varying_inputs(rows, inputs))
            page.figure(
                f"residuals-{quantity(name).stem}",
                drawing,
                "Distance of each point from its saturation curve, as a share of its total molality."
                if name == DISTANCE
                else f"Residuals of {quantity(name).symbol}, measured − model.",
                2.7,
            )


def add_change_at_the_data(
    page: Page, rows: pd.DataFrame, old: str, inputs: tuple[str, ...], styles: Styles
) -> None:
    """Add a figure of how far a refit moved one quantity, which is the column `change` of these rows."""
    rows, inputs = with_few_salts(rows, inputs)
    across, of = varying_inputs(rows, inputs), quantity(rows["quantity"].iloc[0])

    def draw(figure: Figure) -> None:
        for ax, x in zip(figure.subplots(1, len(across), sharey=True, squeeze=False)[0], across, strict=True):
            plot_sources(rows, x, "change", ax, styles).set_ylabel(
                per_unit(f"new − old {of.symbol}", of.unit)
            )
            ax.axhline(0, color="black", linewidth=0.5, zorder=0)
            ax.label_outer()
        shared_legend(figure)

    page.figure("change", draw, f"How far predictions moved from {old}, at the measured states.", 2.7)


def add_coverage(
    page: Page,
    rows: pd.DataFrame,
    inputs: tuple[str, ...],
    styles: Styles,
    name: str = "coverage",
    caption: str = "Where each source measured.",
) -> None:
    rows, inputs = with_few_salts(rows, inputs)
    planes = list(combinations(varying_inputs(rows, inputs), 2))[:3]

    def draw(figure: Figure) -> None:
        for ax, (x, y) in zip(figure.subplots(1, len(planes), squeeze=False)[0], planes, strict=True):
            plot_sources(rows, x, y, ax, styles)
        shared_legend(figure)

    if planes:
        page.figure(name, draw, caption, 2.5)


def add_explorer(page: Page, residuals: pd.DataFrame, inputs: tuple[str, ...], styles: Styles) -> None:
    used = residuals[residuals["used"]]
    sources, shown = list(used["source"].unique()), []
    for name, rows in views(used).items():
        rows = rows[np.isfinite(rows["residual"])]
        if len(rows) > _MOST_EXPLORED:
            rows = sample_of(rows, _MOST_EXPLORED)
            page.text(
                f"The plot below has {len(rows)} of the {quantity(name).symbol} residuals: the "
                "largest, and an even sample."
            )
        points = [
            {
                "source": sources.index(source),
                "row": int(row),
                "residual": float(f"{residual:.4g}"),
                "state": [float(f"{v:.6g}") for v in state],
            }
            for source, row, residual, *state in rows[["source", "row", "residual", *inputs]].itertuples(
                index=False, name=None
            )
        ]
        shown.append({"name": quantity(name).symbol, "label": residual_label(name), "points": points})
    page.explorer(
        {
            "inputs": [quantity(name).label for name in inputs],
            "views": shown,
            "sources": [_svg_marker(styles[s]) for s in sources],
        }
    )


def _svg_marker(style: dict[str, Any]) -> dict[str, str]:
    marker = MarkerStyle(style["marker"])
    outline = np.asarray(marker.get_path().transformed(marker.get_transform()).to_polygons()[0]) * [7, -7]
    path = "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in outline) + "Z"
    return {
        "name": style["label"].strip().replace(r"\$", "$"),
        "path": path,
        "colour": style["color"],
        "fill": style["markerfacecolor"],
    }


def add_data(page: Page, datasets: list[Dataset], residuals: pd.DataFrame) -> None:
    page.heading("Data")
    left_out = residuals[~residuals["used"]].groupby(["source", "left_out"], sort=False)["row"]
    if len(left_out):
        table = left_out.agg(n="size", rows=name_rows).reset_index().rename(columns={"left_out": "reason"})
        page.table("left-out", table, "Rows that are shown but were not used.")
    citations, notices = [], []
    for dataset in datasets:
        record = dataset.record
        parts = [record.citation, record.doi and f"doi:{record.doi}", record.origin]
        if record.kind in ("smoothed", "generated"):
            parts.append(f"{record.kind.capitalize()} values")
        credit = ". ".join(part.rstrip(".") for part in parts if part)
        citations.append(f"{dataset.name}: {credit or 'no citation was given'}.")
        notices += [f"{dataset.name}: {notice.rstrip('.')}." for notice in dataset.notices]
    page.bullets(citations)
    page.bullets(notices, fold="Show what was noticed in reading the tables")
