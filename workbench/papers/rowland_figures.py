"""Rowland & May's figures, from the sources that are at hand."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.chemistry.quantities import quantity
from workbench.papers.evidence import VPHI
from workbench.reporting.figures.plots import plot_quartiles, residual_label
from workbench.reporting.figures.style import COLOURS, source_styles
from workbench.reporting.pages.comparison import draw_panels
from workbench.reporting.pages.page import Page
from workbench.reporting.pages.sections import add_coverage

_NEAR_T, _NEAR_P = 3.0, 3.5  # K and MPa


def coverage(page: Page, number: int, salt: str, rows: pd.DataFrame, missing: str) -> None:
    caption = (
        f"Figure {number}. Where {salt} volumes were measured, in three projections of (T, p, m). "
        f"Missing: {missing}."
    )
    add_coverage(
        page,
        rows,
        ("T_K", "p_MPa", "m_mol_kg"),
        source_styles(rows["source"].unique()),
        f"figure-{number}",
        caption,
    )


def one_source(page: Page, number: int, salt: str, rows: pd.DataFrame, authors: str) -> None:
    def draw(figure: Figure) -> None:
        ax, marker = (
            figure.subplots(),
            source_styles(rows["source"].unique())[rows["source"].iloc[0]]["marker"],
        )
        stocks = rows.groupby(rows["m_mol_kg"].round(2))
        for i, (m, own) in enumerate(stocks):
            style: dict[str, Any] = {
                "facecolors": "none",
                "edgecolors": COLOURS[i % len(COLOURS)],
                "label": f"{m:g} mol/kg",
            }
            ax.scatter(
                own["T_K"],
                own["residual"],
                14 + 50 * m / rows["m_mol_kg"].max(),
                marker=marker,
                linewidths=0.3 + own["p_MPa"] / 60,
                **style,
            )
        ax.axhline(0, color="black", linewidth=0.5)
        ax.set(xlabel=quantity("T_K").label, ylabel=residual_label(VPHI))
        figure.legend(loc="outside lower center", ncols=5)

    caption = (
        f"Figure {number}. {salt} of {authors}, less the model. Larger symbols are more concentrated, and "
        "thicker ones at higher pressure. No source is missing."
    )
    page.figure(f"figure-{number}", draw, caption, 3.3, 5.2)


def panels(
    page: Page, number: int, salt: str, rows: pd.DataFrame, conditions: list[tuple[int, int]], missing: str
) -> list[pd.DataFrame]:
    chosen = {
        f"({letter}) {p} MPa, {T} K": rows[
            ((rows["T_K"] - T).abs() < _NEAR_T) & ((rows["p_MPa"] - p).abs() < _NEAR_P)
        ]
        for letter, (p, T) in zip("abcdef", conditions, strict=True)
    }
    draw = partial(
        draw_panels, panels=chosen, x="m_mol_kg", of=VPHI, styles=source_styles(rows["source"].unique())
    )
    caption = (
        f"Figure {number}. {salt} residuals of independent sources within {_NEAR_T:g} K and {_NEAR_P:g} "
        "MPa of each condition. "
    )
    page.figure(
        f"figure-{number}",
        draw,
        caption + (f"Missing: {missing}" if missing else "No source is missing."),
        4.7,
    )
    return list(chosen.values())


def quartiles(page: Page, rows: pd.DataFrame) -> None:
    caption = (
        "Figure 8. Quartiles of the CaCl2 residuals of the main high-pressure sources, to 573 K; "
        "whiskers reach 1.5 box lengths. No source is missing."
    )
    page.figure("figure-8", lambda figure: plot_quartiles(rows, VPHI, figure.subplots()), caption, 3.5, 5.2)


def curves(page: Page, m: np.ndarray, volumes: dict[str, np.ndarray]) -> None:
    def draw(figure: Figure) -> None:
        for ax, (title, Vphi) in zip(figure.subplots(1, 2), volumes.items(), strict=True):
            ax.plot(m, Vphi)
            ax.set(title=title, xlabel=quantity("m_mol_kg").label, ylabel=quantity(VPHI).label)

    page.figure(
        "figure-11",
        draw,
        "Figure 11. Apparent molar volume of MgCl2 from the paper's model. Missing: the curves of "
        "Wang et al. and of Mao & Duan.",
        2.8,
    )
