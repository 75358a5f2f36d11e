"""The report of a ranking."""

import textwrap
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.assessment.ranking import Ranking
from workbench.chemistry.constants import rms
from workbench.chemistry.quantities import quantity
from workbench.data.dataset import Dataset
from workbench.errors import count
from workbench.reporting.figures.plots import Styles, plot_sources, residual_label, varying_inputs
from workbench.reporting.figures.style import shared_legend, source_styles
from workbench.reporting.names import source_names
from workbench.reporting.pages import sections
from workbench.reporting.pages.equations import add_equation
from workbench.reporting.pages.page import Page, save_csv
from workbench.reporting.pages.ranking_summary import ranking_summary

_MOST_ACROSS, _MOST_VARIABLES = 4, 3
_MOST_RATIO_OF_SCALES = 10  # beyond it, a shared scale would show the better equation as a flat line


def write_ranking_page(ranking: Ranking, datasets: list[Dataset], folder: Path) -> None:
    symbol = quantity(ranking.quantity).symbol
    page = Page(
        f"{len(ranking.rivals)} equations for {symbol}, ranked",
        sources=source_names(datasets),
        verbatim=list(ranking.rivals),
    )
    styles = source_styles(ranking.points["source"].unique(), page.sources)
    page.opening(ranking_summary(ranking))
    page.table(
        "ranking",
        ranking.table,
        "Best first. The rms is of all the points in the whole fit, and the left-out rms is of the points "
        "that each fold tests. An equation is within the noise if a paired t-test over the folds cannot show "
        "at 95 % that it is worse than the first. Akaike's criterion (AIC) takes every point as independent, "
        "so it favours equations with many parameters.",
        digits=4,
    )
    fitted, left_out = _residuals(ranking)
    across = varying_inputs(ranking.points, ranking.states)[-_MOST_VARIABLES:]
    page.heading("Residuals")
    for name, rows, caption in (
        ("residuals", fitted, "Measured − model, when every point is fitted."),
        ("left-out-residuals", left_out, "Measured − model, when the point's fold is left out of the fit."),
    ):
        drawn = sections.rows_to_draw(page, rows.assign(quantity=rows["model"]))
        labels = list(ranking.rivals)
        for start in range(0, len(labels), _MOST_ACROSS):
            chosen = drawn[drawn["model"].isin(labels[start : start + _MOST_ACROSS])]
            is_shared = _can_share_a_scale(chosen)
            page.figure(
                f"{name}-{start // _MOST_ACROSS + 1}" if start else name,
                partial(
                    _draw, rows=chosen, across=across, of=ranking.quantity, styles=styles, is_shared=is_shared
                ),
                caption + ("" if is_shared else " Each equation has its own vertical scale."),
                0.5 + 1.9 * len(across),
            )
    page.heading("Folds")
    page.table(
        "folds", _errors_by_fold(ranking), "The rms error of each equation on each fold that is left out."
    )
    for label, rival in ranking.rivals.items():
        page.heading(label if len(label) < 40 else f"Equation {list(ranking.rivals).index(label) + 1}")
        add_equation(page, rival.fitted.parameters.model)
        values = rival.fitted.parameters.table.query("vary")[["parameter", "value", "stderr"]]
        page.table("", values, digits=5, fold="Show the fitted parameters" if len(values) > 8 else "")
    observations = next(iter(ranking.rivals.values())).observations
    sections.add_data(page, datasets, observations.assign(used=observations["left_out"] == ""))
    page.write(folder)
    save_csv(fitted, folder / "residuals.csv")
    save_csv(left_out, folder / "left-out-residuals.csv")


def _residuals(ranking: Ranking) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each equation and point: in the whole fit, and in the folds that test it."""
    fitted, left_out = [], []
    for label, rival in ranking.rivals.items():
        points = ranking.points.assign(model=label)
        fitted.append(points.assign(residual=rival.residual))
        for fold, residual in zip(ranking.folds, rival.left_out, strict=True):
            left_out.append(points[fold.tested].assign(fold=fold.name, residual=residual))
    return pd.concat(fitted, ignore_index=True), pd.concat(left_out, ignore_index=True)


def _errors_by_fold(ranking: Ranking) -> pd.DataFrame:
    folds = pd.DataFrame([(fold.name, fold.tested.sum()) for fold in ranking.folds], columns=["fold", "n"])
    errors = pd.DataFrame({label: list(map(rms, rival.left_out)) for label, rival in ranking.rivals.items()})
    return folds.join(errors, rsuffix=" (model)")


def _can_share_a_scale(rows: pd.DataFrame) -> bool:
    largest = rows["residual"].abs().groupby(rows["model"]).max()
    return bool(largest.max() <= _MOST_RATIO_OF_SCALES * largest.min())


def _draw(
    figure: Figure, rows: pd.DataFrame, across: list[str], of: str, styles: Styles, is_shared: bool
) -> None:
    by_model = list(rows.groupby("model", sort=False))
    axes = figure.subplots(len(across), len(by_model), sharex="row", sharey=is_shared or "col", squeeze=False)
    for (i, j), ax in np.ndenumerate(axes):
        label, own = by_model[j]
        plot_sources(own[np.isfinite(own["residual"])], across[i], "residual", ax, styles)
        ax.axhline(0, color="black", linewidth=0.5, zorder=0)
        ax.set_ylabel("" if j else residual_label(of))
        if i == 0:
            lines = textwrap.wrap(str(label), 100 // len(by_model) - 4, max_lines=3, placeholder=" …")
            if missing := int((~np.isfinite(own["residual"])).sum()):
                lines.append(f"no value at {count(missing, 'point')}")
            ax.set_title("\n".join(line.replace("$", r"\$") for line in lines))
    shared_legend(figure)
