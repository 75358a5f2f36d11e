"""Rowland & May on KI, whose measurements are not bundled."""

from collections.abc import Sequence

import pandas as pd

from workbench.data.dataset import Dataset
from workbench.papers import rowland_figures as figures
from workbench.papers.claims import OTHER_INPUTS, Chapter
from workbench.papers.evidence import apparent_volume_residuals, of_source, share_within
from workbench.sets.parameter_set import ParameterSet


def potassium_iodide(paper: Chapter, parameters: ParameterSet, data: Sequence[Dataset]) -> None:
    paper.page.heading("KI")
    how = "Give --download, or KI tables with --data; a source is told by 'ghafri' or 'swenson' in its name."
    used = pd.DataFrame({"source": pd.Series(dtype=str)})
    if data:
        rows = apparent_volume_residuals(parameters, data)
        rows["source"] = rows["source"].replace({d.name: d.record.label for d in data if d.record.label})
        # The paper leaves out Swenson & Woolley's dilute points.
        used = rows[rows["used"]].drop(
            of_source(rows, "swenson").query("m_mol_kg < 0.2").index, errors="ignore"
        )
    ghafri, swenson = of_source(used, "ghafri"), of_source(used, "swenson")
    coverage, share = (
        "Figure 3: above 373 K, KI data reach only 1.06 mol/kg",
        "KI: almost 90 % of residuals are within 0.5 cm³/mol",
    )
    uniform, low = (
        "Figure 9: Al Ghafri's KI residuals are within 0.4 cm³/mol",
        "KI: some of Al Ghafri's data at 0.9 mol/kg are 2 cm³/mol low",
    )
    correlated = "Figure 10: most of Swenson & Woolley's KI residuals are within 0.5 cm³/mol (%)"
    if len(used):
        figures.coverage(paper.page, 3, "KI", used, "any that were not supplied")
        paper.check(
            coverage,
            "1.06",
            used["m_mol_kg"].where(used["T_K"] > 374, 0).max(),
            "Of the tables supplied.",
            relation="at most",
        )
        paper.check(
            share,
            90,
            share_within(used, 0.5),
            "Of the tables supplied; 'almost' is taken as within 5.",
            relation="at least",
            also=5,
            cause=OTHER_INPUTS,
        )
    else:
        paper.page.text(f"No measured KI table is at hand, so Figures 3, 9 and 10 are not drawn. {how}")
        paper.unavailable(coverage, how, 1.06)
        paper.unavailable(share, how, 90)
    if len(ghafri):
        figures.one_source(paper.page, 9, "KI", ghafri, "Al Ghafri et al.")
        odd = (ghafri["m_mol_kg"] - 0.9).abs() < 0.05
        paper.check(
            uniform,
            "0.4",
            ghafri["residual"][~odd].abs().max(),
            "Without the series at 0.9 mol/kg.",
            relation="at most",
        )
        paper.check(low, "-2", ghafri["residual"][odd].min())
    else:
        paper.unavailable(uniform, how, 0.4)
        paper.unavailable(low, how, -2)
    if len(swenson):
        figures.one_source(paper.page, 10, "KI", swenson, "Swenson & Woolley")
        paper.check(
            correlated,
            50,
            share_within(swenson, 0.5),
            "From 0.2 mol/kg, as in the paper.",
            relation="at least",
        )
    else:
        paper.unavailable(correlated, how, 50)
