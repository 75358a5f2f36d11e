"""The report of a comparison."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.assessment.comparison import Comparison
from workbench.assessment.verdicts import UNJUDGED
from workbench.chemistry.quantities import quantity, rounded
from workbench.errors import count
from workbench.models.base import Model
from workbench.reporting.figures.curves import busiest
from workbench.reporting.figures.plots import Styles, plot_agreement, plot_quartiles, plot_residuals
from workbench.reporting.figures.style import shared_legend, source_styles
from workbench.reporting.names import source_names
from workbench.reporting.pages import sections
from workbench.reporting.pages.page import Page, save_csv
from workbench.reporting.pages.sections import add_curves
from workbench.reporting.pages.solubility_sections import add_measured_phase_diagrams
from workbench.reporting.pages.summary import comparison_summary
from workbench.sets.domain import natural_reach

_MOST_PANELS = 6


def write_comparison_page(comparison: Comparison, folder: Path) -> None:
    reference, residuals = comparison.reference, comparison.residuals
    inputs, sources = reference.model.inputs, comparison.sources
    as_judged = {"quantity": dict(reference.model.fitted_as)}
    page = Page(
        f"{count(sources['source'].nunique(), 'source')} for {' + '.join(reference.solutes)}, against "
        f"{'each other' if comparison.is_consensus else reference.name}",
        sources=source_names(comparison.datasets),
    )
    styles = source_styles(residuals["source"].unique(), page.sources)
    sound = residuals.assign(used=residuals["used"] & ~residuals["outlier"])
    page.opening(comparison_summary(comparison))
    if reference.model.solids:
        add_measured_phase_diagrams(page, reference, comparison.datasets, residuals, styles)
    add_curves(page, reference, sound, styles)
    page.heading("Verdicts")
    page.table("", sources[["source", "quantity", "verdict"]].replace(as_judged), fold="")
    caption = (
        "Measured − reference. The realistic uncertainty is the rms without outliers, less the "
        "reference's own error. For a source that cannot be judged, it is only the scatter about a smooth "
        "curve through its own points, and may be far too small."
    )
    if comparison.is_consensus:
        caption += (
            " Bias and rms are from the consensus of all. The other figures, like the verdicts, are from "
            "that of the other laboratories, and so may be larger."
        )
    caption += " Offsets and scale errors have 95 % intervals."
    page.table("sources", sources, caption, shown=_with_intervals(sources).replace(as_judged))
    if len(comparison.outliers):
        page.table(
            "outliers",
            comparison.outliers,
            "Outliers and probable misprints. They are in the statistics above, but not in the "
            "verdicts or pairs; the figures of residuals show them as left out.",
            precise=[*inputs, "measured", "model"],
        )
    page.heading("Residuals")
    sections.add_residual_figures(page, sound, inputs, styles)
    sections.add_explorer(page, residuals, inputs, styles)
    sections.add_coverage(page, residuals[residuals["measured"].notna()], inputs, styles)
    page.heading("Pairs")
    for name, rows in sound[sound["used"]].groupby("quantity", sort=False):
        pairs = comparison.pairs[comparison.pairs["quantity"] == name]
        _add_pictures(page, str(name), rows, pairs, reference.model, styles)
    caption = (
        "a − b at nearby states, brought together along the model. The ratio is to the typical difference "
        "between two laboratories."
    )
    pairs = comparison.pairs.sort_values("ratio", ascending=False, kind="stable")
    page.table("pairs", pairs, caption, shown=pairs.replace(as_judged))
    sections.add_data(page, comparison.datasets, residuals)
    page.write(folder)
    save_csv(residuals, folder / "residuals.csv")


def _with_intervals(sources: pd.DataFrame) -> pd.DataFrame:
    shown = sources[["source", "quantity", "n", "bias", "rms", "stated_u", "realistic_u", "unit"]].copy()
    for name in ("offset", "scale_percent"):
        pairs = zip(sources[name], sources[f"{name}_high"], strict=True)
        shown[name] = ["" if np.isnan(value) else rounded(value, high - value) for value, high in pairs]
        shown.loc[sources["verdict"].str.startswith(UNJUDGED), name] = (
            ""  # it would only show the others' error
        )
    return shown


def _add_pictures(
    page: Page, name: str, rows: pd.DataFrame, pairs: pd.DataFrame, model: Model, styles: Styles
) -> None:
    stem, name = quantity(name).stem, model.fitted_as.get(name, name)
    symbol, inputs = quantity(name).symbol, model.inputs
    caption = f"Quartiles of the {symbol} residuals by source; whiskers reach 1.5 box lengths."
    page.figure(
        f"quartiles-{stem}",
        lambda figure: plot_quartiles(rows, name, figure.subplots(), styles),
        caption,
        3.4,
    )
    if panels := _busiest_conditions(rows, [axis for axis in inputs if axis in ("T_K", "p_MPa")]):
        drawing = partial(draw_panels, panels=panels, x=inputs[-1], of=name, styles=styles)
        height = 0.4 + 2.1 * np.ceil(len(panels) / 3)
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
            lambda figure: plot_agreement(
                pairs.replace(dict.fromkeys(("source_a", "source_b"), page.sources)), figure.subplots()
            ),
            caption,
            min(2 + 0.25 * rows["source"].nunique(), 6),
        )


def _busiest_conditions(rows: pd.DataFrame, axes: list[str]) -> dict[str, pd.DataFrame]:
    """Return the conditions that sources share, by title."""
    found = busiest(rows, {axis: natural_reach(axis, 0) / 4 for axis in axes}, _MOST_PANELS) if axes else []
    return {
        ", ".join(f"{value:.3g} {quantity(axis).unit}" for axis, value in centre.items()): own
        for centre, own in found
        if own["source"].nunique() > 1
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
