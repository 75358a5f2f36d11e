"""The report of a comparison."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.assessment.comparison import DISCORDANT_AT, Comparison
from workbench.chemistry.quantities import quantity
from workbench.errors import count
from workbench.reporting import sections
from workbench.reporting.page import Page, save_csv
from workbench.reporting.plots import Styles, plot_agreement, plot_quartiles, plot_residuals
from workbench.reporting.style import shared_legend, source_styles
from workbench.sets.domain import natural_reach

_MOST_PANELS = 6
_MOST_VERDICTS = 40


def write_comparison_page(comparison: Comparison, folder: Path) -> None:
    reference, residuals = comparison.reference, comparison.residuals
    inputs, styles = reference.model.inputs, source_styles(residuals["source"].unique())
    page = Page(
        f"{count(len(styles), 'source')} for {' + '.join(reference.solutes)}, against "
        f"{'their consensus' if comparison.is_consensus else reference.name}"
    )
    page.heading("Verdict")
    page.bullets(_verdict(comparison), lead=True)
    page.heading("Sources")
    caption = (
        "Measured − reference. The realistic uncertainty is the rms without outliers, with the "
        "consensus's own error where there is one."
    )
    page.table("sources", comparison.sources, caption, csv_only=["verdict", "left_out"])
    if len(comparison.outliers):
        page.table(
            "outliers",
            comparison.outliers,
            "Outliers and probable misprints. They are in the statistics above, but not in the "
            "verdicts, pairs or figures.",
            precise=[*inputs, "measured", "model"],
        )
    sound = residuals.assign(used=residuals["used"] & ~residuals["outlier"])
    sections.add_coverage(page, residuals, inputs, styles)
    sections.add_residual_figures(page, sound, inputs, styles)
    sections.add_explorer(page, residuals, inputs, styles)
    page.heading("Pairs")
    for name, rows in sound[sound["used"]].groupby("quantity", sort=False):
        _add_pictures(
            page, str(name), rows, comparison.pairs[comparison.pairs["quantity"] == name], inputs, styles
        )
    caption = (
        "a − b at nearby states, brought together along the model. The ratio is to the usual difference "
        "between two laboratories."
    )
    page.table("pairs", comparison.pairs.sort_values("ratio", ascending=False, kind="stable"), caption)
    sections.add_data(page, comparison.datasets, residuals)
    page.write(folder)
    save_csv(residuals, folder / "residuals.csv")


def _verdict(comparison: Comparison) -> list[str]:
    sources = comparison.sources
    agreeing = sources["verdict"].str.startswith("agrees")
    ordered = pd.concat([sources[~agreeing], sources[agreeing]])
    lines = [
        (
            f"{agreeing.sum()} of {len(sources)} series agree with the reference, within {DISCORDANT_AT} "
            "times the usual error of a laboratory."
        )
    ]
    lines += [
        f"{row.source}, {quantity(row.quantity).symbol}: {row.verdict}."
        for row in ordered.head(_MOST_VERDICTS).itertuples()
    ]
    if comparison.is_consensus:
        lines.append(
            f"The consensus is a robust {comparison.reference.model.name} fit to these sources alone, "
            "which lets no one of them pull it far."
        )
        if sources["source"].nunique() < 3:
            lines.append(
                "With fewer than three sources, a consensus cannot tell which is right. Add others, "
                "or give --against."
            )
    return lines


def _add_pictures(
    page: Page, name: str, rows: pd.DataFrame, pairs: pd.DataFrame, inputs: tuple[str, ...], styles: Styles
) -> None:
    stem, symbol = quantity(name).stem, quantity(name).symbol
    caption = f"Quartiles of the {symbol} residuals by source; whiskers reach 1.5 box lengths."
    page.figure(
        f"quartiles-{stem}",
        lambda figure: plot_quartiles(rows, name, figure.subplots(), styles),
        caption,
        3.4,
    )
    if panels := _busiest_conditions(rows, [axis for axis in inputs if axis in ("T_K", "p_MPa")]):
        drawing = partial(draw_panels, panels=panels, x=inputs[-1], of=name, styles=styles)
        height = 0.4 + 2.1 * np.ceil(len(panels) / 3) + sections.legend_height(rows)
        page.figure(
            f"panels-{stem}",
            drawing,
            f"Residuals of {symbol} at the near-equal conditions that most sources share.",
            height,
        )
    if (pairs["n"] > 0).any():
        caption = (
            f"Mean difference in {quantity(name).label}, row minus column, where two sources overlap. "
            "Blank: no overlap."
        )
        page.figure(
            f"agreement-{stem}",
            lambda figure: plot_agreement(pairs, figure.subplots()),
            caption,
            min(2 + 0.25 * rows["source"].nunique(), 6),
        )


def _busiest_conditions(rows: pd.DataFrame, axes: list[str]) -> dict[str, pd.DataFrame]:
    """Greedily, the neighbourhoods in T and p that hold most sources."""
    if not axes:
        return {}
    width = np.array([natural_reach(axis, 0) / 4 for axis in axes])
    panels: dict[tuple[float, ...], pd.DataFrame] = {}
    while len(panels) < _MOST_PANELS and len(rows):
        states = rows[axes].to_numpy()
        _, first = np.unique(np.round(states / width), axis=0, return_index=True)
        source = pd.factorize(rows["source"])[0]
        candidates = (
            np.all(np.abs(states - states[i]) <= width, axis=1) for i in first[:: 1 + len(first) // 200]
        )
        near = max(candidates, key=lambda mask: (len(np.unique(source[mask])), mask.sum()))
        if len(np.unique(source[near])) < 2:
            break
        panels[tuple(np.median(states[near], axis=0))], rows = rows[near], rows[~near]
    return {
        ", ".join(
            f"{value:.3g} {quantity(axis).unit}" for axis, value in zip(axes, centre, strict=True)
        ): panels[centre]
        for centre in sorted(panels)
    }


def draw_panels(
    figure: Figure, panels: dict[str, pd.DataFrame], x: str, of: str, styles: Styles, columns: int = 3
) -> None:
    columns = min(columns, len(panels))
    axes = figure.subplots(-(-len(panels) // columns), columns, squeeze=False, sharex=True, sharey=True)
    for i, ax in enumerate(axes.flat):
        if i >= len(panels):
            ax.set_visible(False)
            continue
        title, rows = list(panels.items())[i]
        plot_residuals(rows, x, of, ax, styles).set_title(title)
        has_one_below = i + columns < len(panels)
        ax.tick_params(labelbottom=not has_one_below)
        ax.set(xlabel="" if has_one_below else ax.get_xlabel(), ylabel="" if i % columns else ax.get_ylabel())
    shared_legend(figure)
