"""Rowland & May: volumetric Pitzer equations for MgCl2, CaCl2 and KI."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from workbench.data.dataset import Dataset
from workbench.errors import listed
from workbench.exchange.loading import load_parameters
from workbench.models.volume.volumetric import COMPRESSIBILITY, EXPANSIVITY
from workbench.papers import rowland_figures as figures
from workbench.papers.claims import OTHER_INPUTS, PAPER_ERRS, UNEXPLAINED, Advice, Chapter
from workbench.papers.evidence import VPHI, apparent_volume_residuals, of_source, share_within, volume_sources
from workbench.papers.rowland_ki import potassium_iodide
from workbench.sets.domain import bounding_box, describe
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.tables import read_dataset

_TABLES = {"MgCl2": 2, "CaCl2": 3, "KI": 4}
_TABLE_5 = {  # the column "this work"
    "MgCl2": ["13.91", "20.28", "24.40", "27.78"],
    "CaCl2": ["17.59", "23.85", "28.09", "32.58"],
    "KI": ["45.20", "46.83", "48.05", "49.23"],
}
_OTHER_COLLECTION = (
    "Ours is of {n} other points, so it is no test: the paper's collection is listed in a supplement "
    "that we lack."
)
_HIGH_PRESSURE = [
    "gates_wood1985_volume",
    "gates_wood1989_volume",
    "oakes1995_volume",
    "safarov_volume",
    "alghafri2012_volume",
]


def chapter(data: Sequence[Dataset] = ()) -> Chapter:
    sets = {salt: load_parameters(f"rowland-{salt.lower()}") for salt in _TABLES}
    paper = Chapter(sets["KI"].stored.provenance.citation.rpartition(", Table")[0])
    paper.unavailable("Table 1: ranges of earlier models", "An index of papers that are not at hand.")
    _tables(paper, sets)
    magnesium, calcium = (
        apparent_volume_residuals(sets[salt], volume_sources(salt)) for salt in ("MgCl2", "CaCl2")
    )
    _magnesium(paper, magnesium)
    _calcium(paper, calcium)
    potassium_iodide(paper, sets["KI"], data)
    _literature_models(paper, sets["MgCl2"])
    _derivatives(paper, sets)
    _advise(paper, magnesium, calcium)
    return paper


def _derivatives(paper: Chapter, sets: dict[str, ParameterSet]) -> None:
    """Say where the compressibility and the expansivity of each published equation are unlike any brine's."""
    rows = []
    for salt, parameters in sets.items():
        grid = parameters.domain.grid(T_K=61, p_MPa=8, m_mol_kg=25)
        predicted, states = parameters.model.evaluate(parameters.values, grid), pd.DataFrame(dict(grid))
        faults = {
            "negative compressibility": predicted[COMPRESSIBILITY] < 0,
            "more compressible than water": predicted[COMPRESSIBILITY] > 1.02 * grid.water.kappa,
            "shrinks on heating, above 25 °C": (predicted[EXPANSIVITY] < 0) & (grid["T_K"] > 298.15),
        }
        for fault, where in faults.items():
            if where.any():
                box = bounding_box(states[where], parameters.model.inputs)
                rows.append((salt, fault, 100 * where.mean(), describe(box, digits=3)))
    if not rows:
        return
    paper.page.heading("Where the derivatives fail")
    paper.page.text(
        "The equations were fitted to volumes, and their slopes in T and p are far less certain. A negative "
        "compressibility is impossible, so the workbench leaves it blank. The other faults are possible in "
        "principle, but water and ordinary brines do not behave so."
    )
    table = pd.DataFrame(rows, columns=["solute", "fault", "per cent of the range", "within"])
    paper.page.table("derivatives", table, "Faults on a grid over the stated range of each equation.")
    paper.summary.append(
        f"The derivatives of the equations for {listed(list(table['solute'].unique()))} fail in parts of "
        'their range, which "Where the derivatives fail" lists.'
    )


def _advise(paper: Chapter, magnesium: pd.DataFrame, calcium: pd.DataFrame) -> None:
    cold = of_source(magnesium, "losurdo")["density_miss"].abs().max()
    reasons = {
        "MgCl2": (
            f"Near 1 atm it misses Lo Surdo's concentrated solutions by up to "
            f"{cold:.1f} kg/m³; mgcl2-volume corrects that."
        ),
        "CaCl2": (
            f"{share_within(calcium[calcium['used']], 1):.0f} % of the bundled φV are within 1 cm³/mol of it."
        ),
        "KI": "The printed b1_1 has the wrong sign; rowland-ki has the right one.",
    }
    for salt, yes in (("CaCl2", "yes"), ("MgCl2", "yes, with care"), ("KI", "after a correction")):
        usable = yes if paper.holds(f"Table {_TABLES[salt]}:") else "no"
        paper.advice.append(Advice(f"Rowland & May, {salt}", usable, reasons[salt]))


def _at_25(parameters: ParameterSet, m: pd.Series) -> np.ndarray:
    return parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=m)[VPHI].to_numpy()


def _rounding_error(parameters: ParameterSet, m: pd.Series) -> np.ndarray:
    """Return the most that printing each coefficient to four digits can move φV."""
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
        note = "The tolerance is what four-digit coefficients allow."
        if corrections:
            note += " With the sign of b1_1 corrected."
        paper.check(
            f"Table {_TABLES[salt]}: the {salt} coefficients give Table 5 (largest miss, cm³/mol)",
            "0.00",
            np.abs(ours - printed).max(),
            note,
            also=rounding.max(),
            uncorrected=np.abs(as_printed - printed).max(),
            cause=PAPER_ERRS if corrections else UNEXPLAINED,
        )
        if corrections:
            paper.errata.append(
                f"Table 4, KI: b1_1 must be {parameters.values['b1_1']:+g}. With the sign in our text, "
                f"Table 5 is missed by {np.abs(as_printed - printed).max():.1f} cm³/mol at 8 mol/kg."
            )
        values = parameters.values
        columns = {"j": range(1, 11)} | {
            stem.rstrip("_"): [values.get(f"{stem}{j}", np.nan) for j in range(1, 11)]
            for stem in ("v", "b1_", "b2_", "b3_")
        }
        paper.page.table(
            f"table-{_TABLES[salt]}",
            pd.DataFrame(columns),
            f"Table {_TABLES[salt]}. Coefficients for {salt}, m_r = {parameters.model.conventions.m_r:g} "
            "mol/kg.",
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


def _check_shares(paper: Chapter, salt: str, used: pd.DataFrame, published: dict[float, str]) -> None:
    for limit, text in published.items():
        claim, note = f"{salt}: residuals within {limit} cm³/mol (%)", _OTHER_COLLECTION.format(n=len(used))
        paper.unavailable(claim, note, float(text), share_within(used, limit))
    shares = " and ".join(f"{share_within(used, limit):.0f} % within {limit}" for limit in published)
    paper.summary.append(
        f"{salt}: of our {len(used)} points, {shares} cm³/mol; the paper has "
        f"{' and '.join(published.values())} % of its own collection."
    )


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
    figures.one_source(paper.page, 4, "MgCl2", of_source(used, "ghafri"), "Al Ghafri et al.")
    paper.check(
        "Figure 4: most of Al Ghafri's MgCl2 residuals are within 0.5 cm³/mol (%)",
        50,
        share_within(of_source(used, "ghafri"), 0.5),
        "'Mostly' is taken as over half.",
        relation="at least",
    )
    conditions = [(p, T) for T in (298, 373, 448) for p in (10, 30)]
    panels = figures.panels(
        paper.page, 5, "MgCl2", of_source(used, "ghafri|gates"), conditions, "Chen et al. and Obšil et al."
    )
    spread = max(_between_sources(rows)["residual"].max() for rows in panels[:2])
    paper.check(
        "Figure 5: MgCl2 sources at 298 K agree to about 0.5 cm³/mol (largest difference)",
        "0.5",
        spread,
        "Gates & Wood against Al Ghafri; Chen is missing.",
        cause=OTHER_INPUTS,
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
    """Return, at each whole molality that sources share, the spread of their mean residuals."""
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
        own=True,
    )
    _check_shares(paper, "CaCl2", used, {0.5: "77", 1.0: "91"})
    figures.one_source(paper.page, 6, "CaCl2", of_source(used, "ghafri"), "Al Ghafri et al.")
    paper.check(
        "Figure 6: Al Ghafri's CaCl2 residuals have a bias of 0.2 to 0.5 cm³/mol",
        0.35,
        of_source(used, "ghafri")["residual"].mean(),
        note="The tolerance reaches half the last digit past either end.",
        also=0.15 + 0.05,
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
        f"{note} The tolerance reaches half the last digit past either end.",
        also=0.25 + 0.05,
    )
    strongest = high.loc[high["m_mol_kg"].idxmax()]
    paper.check(
        "CaCl2: 0.5 to 1.0 cm³/mol can be 0.2 to 0.4 % in density",
        0.3,
        100 * 0.75 * abs(strongest["density_miss"] / strongest["residual"]) / strongest["density"],
        f"For 0.75 cm³/mol at {strongest['m_mol_kg']:.1f} mol/kg; it is less in weaker solutions.",
        also=0.1 + 0.05,
    )
    figures.quartiles(paper.page, high)
    paper.check(
        "Figure 8: most high-pressure CaCl2 data are within 0.6 cm³/mol (%)",
        50,
        share_within(high, 0.6),
        "'The majority' is taken as over half.",
        relation="at least",
    )
    for name, label, text in (("kumar", "Kumar", "5.5"), ("leblanc", "Saluja & LeBlanc", "2")):
        paper.check(
            f"CaCl2: the residuals of {label} reach {text} cm³/mol",
            text,
            of_source(rows, name)["residual"].abs().max(),
            "Flagged rows included.",
            relation="at most",
        )
    stated = (100 * of_source(used, "ghafri")["u"] / of_source(used, "ghafri")["density"]).max()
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
        int(np.count_nonzero([np.diff(np.sign(np.diff(np.gradient(v, m)))) for v in curves.values()])),
    )
    paper.unavailable(
        "Figure 11: the models of Wang and of Mao & Duan flex", "Their coefficients are not at hand."
    )
