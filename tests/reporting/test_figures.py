"""Figures of awkward systems. A fixture in conftest.py fails any whose text overlaps or is clipped."""

import re

import numpy as np
import pandas as pd
import pytest
from figure_faults import text_faults
from matplotlib.figure import Figure

import workbench
from workbench.chemistry.quantities import typeset
from workbench.reporting.figures.curves import busiest
from workbench.reporting.figures.phase_diagram import draw_solubility_curve
from workbench.reporting.pages.page import Page

DRAWS_PDFS = True


def crowded(figure):
    for ax in figure.subplots(2, 4).flat:
        ax.plot([0.0001, 0.0009], [0, 1])
        ax.set(
            xlabel="total molality / (mol/kg)",
            ylabel="distance from saturation / %",
            title="0.5 NaCl + 0.5 KCl at 298 K",
        )


@pytest.mark.slow
def test_long_labels_are_wrapped_and_crowded_ticks_thinned(tmp_path):
    plain = Figure((7.2, 3), layout="constrained")
    crowded(plain)
    plain.draw_without_rendering()
    assert any("overlaps" in fault for fault in text_faults(plain))
    page = Page("Crowded")
    page.figure("crowded", crowded, "", 3.4)
    page.write(tmp_path)


@pytest.mark.slow
def test_many_sources_with_long_names_fit_their_legend(generate, tmp_path):
    table = generate(noise=0.05, T=(298.15, 348.15), p=(1,))
    names = [f"Laboratory of solution chemistry number {i}" for i in range(24)]
    tables = [
        table.assign(source=name, rho_kg_m3=table["rho_kg_m3"] + 0.01 * i) for i, name in enumerate(names)
    ]
    workbench.fit(data=pd.concat(tables), cross_validate=False, out=tmp_path)
    assert (tmp_path / "curves.png").exists()


def test_a_small_new_source_gets_a_panel():
    T = np.repeat([280.0, 300, 320, 340, 360, 380], 20)
    rows = pd.DataFrame({"T_K": [*T, 331], "source": [*np.tile(list("abcd"), 30), "mine"]})

    def shown(new):
        return {source for _, own in busiest(rows, {"T_K": 3}, 3, new) for source in own["source"]}

    assert "mine" not in shown([])
    assert "mine" in shown(["mine"])


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("Na2SO4.MgSO4.2.5H2O", "Na₂SO₄·MgSO₄·2.5H₂O"),
        ("CdCl2.2.5H2O", "CdCl₂·2.5H₂O"),
        ("CaCl2.2H2O", "CaCl₂·2H₂O"),
    ],
)
def test_a_fraction_of_water_keeps_its_point(formula, shown):
    assert typeset(formula) == shown


@pytest.mark.slow
def test_a_curve_is_dotted_beyond_the_range_of_its_set():
    table = workbench.isotherm("kcl-gibbs")
    figure = Figure()
    draw_solubility_curve(figure, table, ["KCl"], table.iloc[:0], {})
    solid, dotted = (
        np.hstack(
            [
                line.get_xdata()[np.isfinite(line.get_ydata())]
                for line in figure.axes[0].lines
                if line.get_linestyle() == style and len(line.get_xdata())
            ]
        )
        for style in "-:"
    )
    coldest = workbench.load_parameters("kcl-gibbs").domain.range["T_K"][0]
    assert dotted.min() < coldest - 1 < solid.min()


def test_the_map_of_changes_is_at_one_stated_pressure():
    new, old = map(workbench.load_parameters, ["cacl2-volume", "rowland-cacl2"])
    ax = workbench.plot_change(new, old, "rho_kg_m3", Figure().subplots())
    p = float(re.match(r"at p ([\d.]+) MPa", ax.get_title())[1])
    coldest = {"T_K": new.domain.range["T_K"][0], "p_MPa": p, "m_mol_kg": new.domain.axis("m_mol_kg", 25)}
    expected = new.predict(**coldest)["rho_kg_m3"] - old.predict(**coldest)["rho_kg_m3"]
    np.testing.assert_allclose(ax.collections[0].get_array()[:, 0], expected, atol=0.01)
