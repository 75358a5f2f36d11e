"""Rowland & May: volumetric Pitzer equations for MgCl2, CaCl2 and KI."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from workbench.api import load_parameters, read_dataset
from workbench.assessment.diagnosis import inflections
from workbench.data.reading import DataLike
from workbench.papers import rowland_figures as figures
from workbench.papers.claims import Chapter
from workbench.papers.evidence import VPHI, apparent_volume_residuals, volume_sources
from workbench.sets.parameter_set import ParameterSet

_TABLES = {"MgCl2": 2, "CaCl2": 3, "KI": 4}
_TABLE_5 = {  # the column "this work"
    "MgCl2": ["13.91", "20.28", "24.40", "27.78"],
    "CaCl2": ["17.59", "23.85", "28.09", "32.58"],
    "KI": ["45.20", "46.83", "48.05", "49.23"],
}
_OTHER_COLLECTION = (
    "Of {n} unflagged points in range; the paper's collection is larger, and is listed in a supplement "
    "that we lack."
)
_HIGH_PRESSURE = [
    "gates_wood1985_volume",
    "gates_wood1989_volume",
    "oakes1995_volume",
    "safarov_volume",
    "alghafri2012_volume",
]


def chapter(data: Sequence[DataLike] = ()) -> Chapter:
    sets = {salt: load_parameters(f"rowland-{salt.lower()}") for salt in _TABLES}
    paper = Chapter(sets["KI"].stored.provenance.citation.rpartition(", Table")[0])
    paper.unavailable("Table 1: ranges of earlier models", "An index of papers that are not at hand.")
    _tables(paper, sets)
    magnesium, calcium = (
        apparent_volume_residuals(sets[salt], volume_sources(salt)) for salt in ("MgCl2", "CaCl2")
    )
    _magnesium(paper, magnesium)
    _calcium(paper, calcium)
    _potassium_iodide(paper, apparent_volume_residuals(sets["KI"], data) if data else None)
    _literature_models(paper, sets["MgCl2"])
    return paper


def _at_25(parameters: ParameterSet, m: pd.Series) -> np.ndarray:
    return parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=m)[VPHI].to_numpy()


def _rounding_error(parameters: ParameterSet, m: pd.Series) -> np.ndarray:
    """The most that printing each coefficient to four digits can move φV."""
    exact = _at_25(parameters, m)
    steps = {
        name: 0.5 * 10 ** (np.floor(np.log10(abs(value))) - 3)
        for name, value in parameters.values.items()
        if value
    }
    return np.sum(
        [
            np.abs(_at_25(parameters.replace({n: parameters.values[n] + step}), m) - exact)
            for n, step in steps.items()
        ],
        axis=0,
    )


def _tables(paper: Chapter, sets: dict[str, ParameterSet]) -> None:
    comparison = []
    for salt, parameters in sets.items():
        krumgalz = read_dataset("krumgalz1996_volume", salt).table
        m, printed = krumgalz["m_mol_kg"], np.array(_TABLE_5[salt], dtype=float)
        corrections = {
            name: entry.printed
            for name, entry in parameters.stored.parameters.items()
            if entry.printed is not None
        }
        ours, as_printed, rounding = (
            _at_25(parameters, m),
            _at_25(parameters.replace(corrections), m),
            _rounding_error(parameters, m),
        )
        note = (
            "The tolerance is what four-digit coefficients allow."
            + " With the sign of b1_1 corrected." * bool(corrections)
        )
        paper.check(
            f"Table {_TABLES[salt]}: the {salt} coefficients give Table 5 (largest miss, cm³/mol)",
            "0.00",
            np.abs(ours - printed).max(),
            note,
            also=rounding.max(),
            uncorrected=np.abs(as_printed - printed).max(),
        )
        for i, text in enumerate(_TABLE_5[salt]):
            paper.check(
                f"Table 5: φV of {salt} at {m.iloc[i]:g} mol/kg",
                text,
                ours[i],
                note,
                also=rounding[i],
                uncorrected=as_printed[i],
            )
        if corrections:
            paper.errata.append(
                f"Table 4, KI: b1_1 must be {parameters.values['b1_1']:+g}. With the sign in our "
                "text, Table 5 is missed by "
                f"{np.abs(as_printed - printed).max():.1f} cm³/mol at 8 mol/kg."
            )
        values = parameters.values
        columns = {"j": range(1, 11)} | {
            stem.rstrip("_"): [values.get(f"{stem}{j}", np.nan) for j in range(1, 11)]
            for stem in ("v", "b1_", "b2_", "b3_")
        }
        paper.page.table(
            f"table-{_TABLES[salt]}",
            pd.DataFrame(columns),
            f"Table {_TABLES[salt]}. Coefficients for {salt}, m_r = "
            f"{parameters.model.conventions.m_r:g} mol/kg.",
            digits=4,
        )
        comparison.append(
            pd.DataFrame(
                {
                    "solute": salt,
                    "m_mol_kg": m,
                    "Krumgalz": krumgalz[VPHI],
                    "printed": printed,
                    "computed": ours,
                }
            )
        )
    table = pd.concat(comparison, ignore_index=True)
    table["Krumgalz − computed"] = (table["Krumgalz"] - table["computed"]).round(2)
    paper.page.table("table-5", table, "Table 5. Apparent molar volumes at 298.15 K, in cm³/mol.", digits=4)
    paper.check(
        "Table 5: the largest difference from Krumgalz is at infinite dilution (its molality)",
        0,
        table["m_mol_kg"][table["Krumgalz − computed"].abs().idxmax()],
    )
    paper.summary.append(
        f"Tables 2 to 4 give Table 5 within {(table['printed'] - table['computed']).abs().max():.3f} "
        "cm³/mol, once one sign is corrected for KI."
    )


def _share(rows: pd.DataFrame, limit: float) -> float:
    return float(100 * (rows["residual"].abs() <= limit).mean())


def _check_shares(paper: Chapter, salt: str, used: pd.DataFrame, published: dict[float, str]) -> None:
    for limit, text in published.items():
        paper.check(
            f"{salt}: residuals within {limit} cm³/mol (%)",
            text,
            _share(used, limit),
            _OTHER_COLLECTION.format(n=len(used)),
            relation="at least",
        )
    shares = " and ".join(f"{_share(used, limit):.0f} % within {limit}" for limit in published)
    paper.summary.append(
        f"{salt}: of our {len(used)} points, {shares} cm³/mol; the paper has "
        f"{' and '.join(published.values())} % of its own collection."
    )


def _of(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows[rows["source"].str.lower().str.contains(name)]


def _magnesium(paper: Chapter, rows: pd.DataFrame) -> None:
    used = rows[rows["used"]]
    paper.page.heading("MgCl2")
    figures.coverage(
        paper.page,
        1,
        "MgCl2",
        rows,
        "Obšil, Chen, Isono, Miller, the secondary tables and those named only in the supplement",
    )
    paper.unavailable(
        "Figure 1: MgCl2 data above 473 K reach only 3 mol/kg",
        "None of our sources goes above 473 K; Obšil's table is missing. The figure is drawn from the rest.",
        3,
    )
    _check_shares(paper, "MgCl2", used, {0.5: "78", 1.0: "92"})
    figures.one_source(paper.page, 4, "MgCl2", _of(used, "ghafri"), "Al Ghafri et al.")
    paper.check(
        "Figure 4: most of Al Ghafri's MgCl2 residuals are within 0.5 cm³/mol (%)",
        50,
        _share(_of(used, "ghafri"), 0.5),
        "'Mostly' is taken as over half.",
        relation="at least",
    )
    conditions = [(p, T) for T in (298, 373, 448) for p in (10, 30)]
    panels = figures.panels(
        paper.page, 5, "MgCl2", _of(used, "ghafri|gates"), conditions, "Chen et al. and Obšil et al."
    )
    spread = max(_between_sources(rows)["residual"].max() for rows in panels[:2])
    paper.check(
        "Figure 5: MgCl2 sources at 298 K agree to about 0.5 cm³/mol (largest difference)",
        "0.5",
        spread,
        "Gates & Wood against Al Ghafri; Chen is missing.",
        relation="at most",
    )
    paper.unavailable(
        "Figure 5: Obšil and Al Ghafri differ by 1.0 cm³/mol at 1 mol/kg and 2.0 at 3 mol/kg",
        "Obšil's table is missing.",
        2.0,
    )
    paper.unavailable(
        "MgCl2: that difference is 0.4 to 0.5 % in density, against 0.1 % stated",
        "Obšil's table is missing.",
        0.45,
    )
    paper.unavailable(
        "MgCl2 and CaCl2: Isono, Miller, Aseyev and Laliberté deviate and were given less weight",
        "Those tables are missing.",
    )


def _between_sources(rows: pd.DataFrame) -> pd.DataFrame:
    """At each whole molality that sources share, the spread of their mean residuals."""
    near = rows[(rows["m_mol_kg"] > 0.75) & ((rows["m_mol_kg"] - rows["m_mol_kg"].round()).abs() < 0.25)]
    means = (
        near.assign(percent=100 * near["density_miss"] / near["density"])
        .groupby([near["m_mol_kg"].round(), "source"])[["residual", "percent"]]
        .mean()
    )
    levels = means.groupby(level=0)
    return (levels.max() - levels.min())[levels.size() > 1]


def _calcium(paper: Chapter, rows: pd.DataFrame) -> None:
    used = rows[rows["used"]]
    paper.page.heading("CaCl2")
    figures.coverage(paper.page, 2, "CaCl2", rows, "Isono, Laliberté and those named only in the supplement")
    severe = used[(used["T_K"] > 440) & (used["p_MPa"] > 10)]
    paper.check(
        "Figure 2: several CaCl2 sources reach high temperature and pressure (count above 440 K and 10 MPa)",
        2,
        severe["source"].nunique(),
        relation="at least",
    )
    _check_shares(paper, "CaCl2", used, {0.5: "77", 1.0: "91"})
    figures.one_source(paper.page, 6, "CaCl2", _of(used, "ghafri"), "Al Ghafri et al.")
    paper.check(
        "Figure 6: Al Ghafri's CaCl2 residuals have a bias of 0.2 to 0.5 cm³/mol",
        0.35,
        _of(used, "ghafri")["residual"].mean(),
        also=0.15,
    )
    high = pd.concat([used[used["source"] == name] for name in _HIGH_PRESSURE])
    panels = figures.panels(
        paper.page, 7, "CaCl2", high, [(10, 298), (20, 298), (60, 298), (10, 398), (20, 448), (40, 473)], ""
    )
    spread = pd.concat([_between_sources(panel) for panel in panels])
    note = (
        f"The median spread of sources at the {len(spread)} whole molalities that they share in the panels."
    )
    paper.check(
        "Figure 7: CaCl2 sources typically differ by 0.5 to 1.0 cm³/mol",
        0.75,
        spread["residual"].median(),
        note,
        also=0.25,
    )
    paper.check(
        "CaCl2: those differences are 0.2 to 0.4 % in density",
        0.3,
        spread["percent"].median(),
        note,
        also=0.1,
    )
    figures.quartiles(paper.page, high)
    paper.check(
        "Figure 8: most high-pressure CaCl2 data are within 0.6 cm³/mol (%)",
        50,
        _share(high, 0.6),
        "'The majority' is taken as over half.",
        relation="at least",
    )
    for name, label, text in (("kumar", "Kumar", "5.5"), ("leblanc", "Saluja & LeBlanc", "2")):
        paper.check(
            f"CaCl2: the residuals of {label} reach {text} cm³/mol",
            text,
            _of(rows, name)["residual"].abs().max(),
            "Flagged rows included.",
            relation="at most",
        )
    stated = (100 * _of(used, "ghafri")["u"] / _of(used, "ghafri")["density"]).max()
    paper.check(
        "CaCl2: Al Ghafri's stated uncertainty is under 0.05 % in density",
        "0.05",
        stated,
        "The largest per-row standard uncertainty.",
        relation="at most",
    )
    ratio = (high["density_miss"].abs() / high["u"]).groupby(high["source"]).median().max()
    paper.check(
        "Abstract: accuracy is over ten times worse than the claimed precision (ratio)",
        10,
        ratio,
        "The worst of Figure 8's five sources, by median |residual| over stated uncertainty.",
        relation="at least",
    )
    paper.unavailable(
        "Discussion: Kumar & Atkinson claim 5 ppm where Monnin finds 400",
        "Quoted from papers that are not at hand.",
        400,
    )


def _potassium_iodide(paper: Chapter, rows: pd.DataFrame | None) -> None:
    paper.page.heading("KI")
    how = (
        "Supply KI tables with `workbench reproduce --data FILE…`; a source is told by 'ghafri' or "
        "'swenson' in its name."
    )
    used = pd.DataFrame({"source": pd.Series(dtype=str)}) if rows is None else rows[rows["used"]]
    ghafri, swenson = _of(used, "ghafri"), _of(used, "swenson")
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
            _share(used, 0.5),
            "Of the tables supplied; 'almost' is taken as within 5.",
            relation="at least",
            also=5,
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
            _share(swenson[swenson["m_mol_kg"] >= 0.2], 0.5),
            "From 0.2 mol/kg, as in the paper.",
            relation="at least",
        )
    else:
        paper.unavailable(correlated, how, 50)


def _literature_models(paper: Chapter, magnesium: ParameterSet) -> None:
    paper.page.heading("Curves in molality")
    m = np.linspace(0.03, np.sqrt(5), 80) ** 2
    curves = {
        f"{T} K, {p} MPa": magnesium.predict(T_K=T, p_MPa=p, m_mol_kg=m)[VPHI].to_numpy()
        for T, p in ((373.15, 2), (473.15, 30))
    }
    figures.curves(paper.page, m, curves)
    paper.check(
        "Figure 11: the paper's own MgCl2 curves do not flex (inflections)",
        0,
        inflections(m, np.array(list(curves.values()))).sum(),
    )
    paper.unavailable(
        "Figure 11: the models of Wang and of Mao & Duan flex", "Their coefficients are not at hand."
    )
