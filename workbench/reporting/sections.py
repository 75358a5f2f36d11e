"""Parts that the pages of fits and comparisons share."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from workbench.assessment.deviations import views
from workbench.chemistry.quantities import quantity
from workbench.data.dataset import Dataset
from workbench.errors import name_rows
from workbench.models.tie_lines import check_solids
from workbench.reporting.page import Page
from workbench.reporting.phase_diagram import draw_phase_diagram
from workbench.reporting.plots import Styles, plot_residuals, plot_sources, residual_label
from workbench.reporting.style import shared_legend
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_set import ParameterSet

_MOST_EXPLORED = 5000


def varying_inputs(rows: pd.DataFrame, inputs: tuple[str, ...]) -> list[str]:
    return list(Domain(bounding_box(rows, inputs)).reach) or [inputs[-1]]


def legend_height(rows: pd.DataFrame) -> float:
    return 0.17 * np.ceil(min(rows["source"].nunique() + 1, 24) / 4)


def add_residual_figures(
    page: Page, residuals: pd.DataFrame, inputs: tuple[str, ...], styles: Styles
) -> None:
    def draw(figure: Figure, name: str, axes: list[str]) -> None:
        for ax, x in zip(figure.subplots(1, len(axes), sharey=True, squeeze=False)[0], axes, strict=True):
            plot_residuals(residuals, x, name, ax, styles).label_outer()
        shared_legend(figure)

    for name, rows in views(residuals).items():
        if rows["residual"].notna().any():
            drawing = partial(draw, name=name, axes=varying_inputs(rows, inputs))
            page.figure(
                f"residuals-{quantity(name).stem}",
                drawing,
                f"Residuals of {quantity(name).symbol}, measured − model.",
                2.7 + legend_height(rows),
            )


def add_coverage(
    page: Page,
    rows: pd.DataFrame,
    inputs: tuple[str, ...],
    styles: Styles,
    name: str = "coverage",
    caption: str = "Where each source measured.",
) -> None:
    planes = list(combinations(varying_inputs(rows, inputs), 2))[:3]

    def draw(figure: Figure) -> None:
        for ax, (x, y) in zip(figure.subplots(1, len(planes), squeeze=False)[0], planes, strict=True):
            plot_sources(rows, x, y, ax, styles)
        shared_legend(figure)

    if planes:
        page.figure(name, draw, caption, 2.5 + legend_height(rows))


def add_explorer(page: Page, residuals: pd.DataFrame, inputs: tuple[str, ...], styles: Styles) -> None:
    used = residuals[residuals["used"]]
    sources, shown = list(used["source"].unique()), []
    for name, rows in views(used).items():
        rows = rows[np.isfinite(rows["residual"])]
        if len(rows) > _MOST_EXPLORED:
            largest = rows["residual"].abs().nlargest(_MOST_EXPLORED // 5).index
            rows = rows.loc[largest.union(rows.index[:: len(rows) * 5 // (4 * _MOST_EXPLORED) + 1])]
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
            "sources": [_svg_marker(s, styles[s]) for s in sources],
        }
    )


def _svg_marker(source: str, style: dict[str, Any]) -> dict[str, str]:
    marker = MarkerStyle(style["marker"])
    outline = np.asarray(marker.get_path().transformed(marker.get_transform()).to_polygons()[0]) * [7, -7]
    path = "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in outline) + "Z"
    return {"name": source, "path": path, "colour": style["color"], "fill": style["markerfacecolor"]}


def add_phase_diagram(
    page: Page, parameters: ParameterSet, isotherm: pd.DataFrame, datasets: list[Dataset]
) -> None:
    solutes, temperatures = parameters.solutes, isotherm["T_K"].unique()
    frames = [dataset.select(solutes).frame for dataset in datasets if "solid" in dataset.frame]
    measured = pd.concat(frames).query("solid != ''") if frames and len(solutes) == 2 else None
    for T in temperatures if len(solutes) == 2 else temperatures[:1]:
        rows = isotherm[isotherm["T_K"] == T] if len(solutes) == 2 else isotherm
        near = None if measured is None else measured[(measured["T_K"] - T).abs() < 1]
        caption = f"Stable branches at {T:g} K." if len(solutes) == 2 else "Solubility of the stable solid."
        caption += " Where a line is missing, the model has no solution." * bool(
            (rows["kind"] == "no solution").any()
        )
        name = "phase-diagram" + f"-{T:g}K" * (len(temperatures) > 1 and len(solutes) == 2)
        page.figure(
            name, partial(draw_phase_diagram, isotherm=rows, solutes=solutes, measured=near), caption, 3.8
        )
    if (ends := isotherm[isotherm["kind"] != "branch"]).size:
        page.table(
            "invariant-points",
            ends,
            "Invariant points, and the ends of any stretch with no solution.",
            digits=5,
        )
    if measured is not None:
        checks = [
            check_solids(rows, solutes).assign(source=source)
            for source, rows in measured.groupby("source", sort=False)
        ]
        if checks := [check for check in checks if len(check)]:
            page.table(
                "tie-lines",
                pd.concat(checks),
                "Each row's solid, checked by the tie line through its wet residue.",
            )


def add_data(page: Page, datasets: list[Dataset], residuals: pd.DataFrame) -> None:
    page.heading("Data")
    left_out = residuals[~residuals["used"]].groupby(["source", "left_out"], sort=False)["row"]
    if len(left_out):
        table = left_out.agg(n="size", rows=name_rows).reset_index().rename(columns={"left_out": "reason"})
        page.table("left-out", table, "Rows that are shown but were not used.")
    lines = []
    for dataset in datasets:
        record = dataset.record
        credit = [
            record.citation,
            f"doi:{record.doi}" * bool(record.doi),
            f"{record.kind.capitalize()} values" * (record.kind in ("smoothed", "generated")),
            record.origin,
        ]
        parts = [
            part.rstrip(".")
            for part in [*credit, *(notice[0].upper() + notice[1:] for notice in dataset.notices)]
            if part
        ]
        lines.append(f"{dataset.name}: {'. '.join(parts) or 'no record'}.")
    page.bullets(lines)
