"""Yang: the solubility of NaCl and of KCl with CaCl2 at 50 °C."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from workbench.api.evaluating import residuals
from workbench.api.fitting import fit
from workbench.api.tools import check_tie_lines, water_properties
from workbench.chemistry.concentrations import to_mass_fractions
from workbench.chemistry.constants import rms
from workbench.chemistry.solutes import solute
from workbench.data.dataset import Dataset
from workbench.equilibrium.tie_lines import liquid_fractions, residue_fractions
from workbench.exchange.loading import load_parameters
from workbench.papers import yang_figures as figures
from workbench.papers.claims import OTHER_INPUTS, PAPER_ERRS, Advice, Chapter
from workbench.papers.yang_evidence import beside_other_evidence
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.tables import read_dataset

T, P = 323.15, 0.101325
DIHYDRATE = "CaCl2.2H2O"
_STATED = 0.2  # mass per cent, the precision of the titrations
_WELL = 10  # per cent
_SATURATION = {"NaCl": "6.334", "KCl": "5.106", "CaCl2": "15.444"}  # Table 4
_LN_K = {"NaCl": "3.364", "KCl": "2.179", "CaCl2": "15.410"}  # Table 4
_BINARY_SD = {"NaCl": "0.0001", "KCl": "0.0005", "CaCl2": "0.0043"}  # Table 3
_MIXING = {"NaCl": ("0.0149", "0.0027", "0.0080"), "KCl": ("0.0848", "0.0082", "0.0093")}  # Table 5: θ, ψ, SD


def chapter(independent: Sequence[Dataset] = ()) -> Chapter:
    """`independent` are other measurements of NaCl + CaCl2 at 50 °C."""
    sets = {salt: load_parameters(f"yang-{salt.lower()}-cacl2") for salt in _MIXING}
    tables = {salt: read_dataset(f"yang2010_{salt}_CaCl2_solubility") for salt in _MIXING}
    handbook = (
        read_dataset("crc_handbook_binary_solubility")
        .table.query("T_K == @T")
        .set_index("solute")["m_mol_kg"]
    )
    paper = Chapter(sets["NaCl"].stored.provenance.citation.rpartition(", Tables")[0])
    for number, (salt, dataset) in enumerate(tables.items(), 1):
        _measurements(paper, number, salt, dataset)
    paper.page.heading("The model")
    _single_salts(paper, sets, tables, handbook)
    for number, (salt, dataset) in enumerate(tables.items(), 5):
        _mixing(paper, number, salt, sets[salt], dataset, handbook)
    _conventions(paper, sets, tables)
    beside_other_evidence(paper, tables, independent)
    usable = "yes" if paper.holds("Table 5") else "no"
    why = "They do not give the paper's own solubilities, and those contradict accepted values."
    paper.advice.append(Advice("Yang, NaCl or KCl with CaCl2", usable, why))
    paper.errata += [
        "In Tables 1 and 2 the columns headed % are mass fractions, and Table 2's NaCl columns are KCl.",
        "Table 4's CaCl2·H2O is the dihydrate, and Table 3's Cφ of KCl is probably −0.00267.",
        "Equations 2 to 12 have many slips; the standard Pitzer equations are used in their place.",
    ]
    return paper


def _measurements(paper: Chapter, number: int, salt: str, dataset: Dataset) -> None:
    frame, solutes = dataset.frame, [salt, "CaCl2"]
    printed = pd.read_csv(dataset.path, keep_default_na=False, dtype=str)
    paper.page.heading(f"{salt} + CaCl2")
    paper.page.table(
        f"table-{number}",
        printed.rename(columns=lambda name: name.removesuffix("_%")),
        f"Table {number}, as printed: mass fractions of the liquid and of the wet residue. The flags "
        "are model-labelled.",
    )
    shares = (
        printed.filter(like="%").replace("", np.nan).astype(float).to_numpy().reshape(-1, 2, 3).sum(axis=2)
    )
    off = shares[np.abs(shares - 1) > 3e-4]
    paper.check(
        f"Table {number}: each composition adds up to 1 (count that do not)",
        0,
        len(off),
        f"Sums: {', '.join(f'{total:.4f}' for total in off)}." if len(off) else "",
        own=True,
    )
    if len(off):
        paper.errata.append(
            f"Table {number}: {len(off)} compositions do not add up to 1 "
            f"({', '.join(f'{total:.4f}' for total in off)})."
        )
    checks = check_tie_lines(dataset)
    wrong = checks[~checks["agrees"]]
    note = f"Of {len(checks)} rows with a residue." + "".join(
        f" Data row {row - 1} points away from {solid}."
        for row, solid in zip(wrong["row"], wrong["solid"], strict=True)
    )
    paper.check(
        f"Table {number}: each tie line points at the stated solid (count that do not)",
        0,
        len(wrong),
        note,
        own=True,
    )
    if np.any(residue_fractions(frame, solutes)[1, :1] < liquid_fractions(frame, solutes)[1, :1]):
        paper.errata.append(
            f"Table {number}: the first wet residue holds less CaCl2 than its liquid, which the "
            "dihydrate cannot explain."
        )
    figures.phase_diagram(paper.page, number, frame, solutes)
    paper.page.table(
        f"tie-lines-{salt}",
        checks.assign(row=checks["row"] - 1),
        "Each row's solid, checked by its tie line; rows are counted as in the paper's table.",
    )
    paper.check(
        f"Figure {number}: one invariant point between two branches (changes of solid)",
        1,
        frame["solid"][~frame["solid"].str.contains("+", regex=False)].pipe(
            lambda s: (s != s.shift()).sum() - 1
        ),
        own=True,
    )
    figures.refractive_index(paper.page, number + 2, frame, solutes)
    branch = frame[frame["solid"] == salt]
    rising = branch["n_D"].to_numpy()[np.argsort(liquid_fractions(branch, solutes)[1])]
    paper.check(
        f"Figure {number + 2}: the refractive index rises steadily with CaCl2 on the {salt} branch "
        "(reversals)",
        0,
        np.sum(np.diff(rising) < 0),
    )


def _without(frame: pd.DataFrame, other: str) -> pd.Series:
    return frame[frame[f"m_{other}_mol_kg"] == 0].iloc[0]


def _single_salts(
    paper: Chapter, sets: dict[str, ParameterSet], tables: dict[str, Dataset], handbook: pd.Series
) -> None:
    paper.check(
        "A_φ at 50 °C",
        "0.408",
        water_properties(T, P)["A_phi"][0],
        "Ours is from IAPWS-95 and Fernández's permittivity; the set keeps the paper's value.",
        cause=OTHER_INPUTS,
    )
    rows = []
    for salt, (system, other) in {
        "NaCl": ("NaCl", "CaCl2"),
        "KCl": ("KCl", "CaCl2"),
        "CaCl2": ("NaCl", "NaCl"),
    }.items():
        parameters, solid = sets[system], DIHYDRATE if salt == "CaCl2" else salt
        measured = _without(tables[system].frame, other)[f"m_{salt}_mol_kg"]
        ours, accepted = (
            100
            * to_mass_fractions(np.array([[measured, handbook[salt]]]), np.array([solute(salt).molar_mass]))[
                0
            ]
        )
        paper.check(
            f"Tables 1 and 2: the solubility of {salt} alone is the accepted one (mass %)",
            ours,
            accepted,
            "Computed is the CRC Handbook's; the tolerance is the paper's precision.",
            also=_STATED,
            own=True,
        )
        paper.check(
            f"Table 4: saturation molality of {salt}",
            _SATURATION[salt],
            measured,
            "From Tables 1 and 2, whose four decimals add to the tolerance.",
            also=5e-5 * 1000 / solute(salt).molar_mass / (1 - ours / 100) ** 2,
            cause=PAPER_ERRS,
        )
        state = {"T_K": T, "p_MPa": P, f"m_{other}_mol_kg": 0.0}
        ln_K = parameters.predict(**state, **{f"m_{salt}_mol_kg": float(_SATURATION[salt])})[
            f"ln_saturation_{solid}"
        ].iloc[0] + float(_LN_K[salt])
        paper.check(
            f"Table 4: ln K of {solid}",
            _LN_K[salt],
            ln_K,
            "From Table 3 at Table 4's own molality; the tolerance is what Table 3's four decimals allow.",
            also=_rounding(parameters, state | {f"m_{salt}_mol_kg": float(_SATURATION[salt])}, solid),
            cause=PAPER_ERRS,
        )
        _osmotic(paper, salt, parameters, state)
        binary = {kind: parameters.values[f"{kind}_{salt}"] for kind in ("beta0", "beta1", "beta2", "Cphi")}
        rows.append(
            {"salt": salt}
            | binary
            | {
                "SD": _BINARY_SD[salt],
                "ln K printed": float(_LN_K[salt]),
                "ln K from Table 3": ln_K,
                "m printed": float(_SATURATION[salt]),
                "m from Tables 1, 2": measured,
                "m in handbook": handbook[salt],
            }
        )
    table = pd.DataFrame(rows)
    paper.page.table("table-3", table.iloc[:, :6], "Table 3, as printed.", digits=5)
    paper.page.table(
        "table-4",
        table.drop(columns=table.columns[1:6]),
        "Table 4, beside what Tables 1 to 3 give. Molalities are in mol/kg.",
        digits=5,
    )
    paper.errata.append(
        "Table 4 does not follow from Tables 1 to 3: ln K of NaCl comes to "
        f"{table['ln K from Table 3'][0]:.2f}, not 3.364, and CaCl2 saturates at "
        f"{table['m from Tables 1, 2'][2]:.2f} mol/kg, not 15.444."
    )
    paper.summary.append(
        "The measurements disagree with accepted values: KCl alone dissolves to "
        f"{table['m from Tables 1, 2'][1]:.2f} mol/kg here and {handbook['KCl']:.2f} in the handbook."
    )


def _rounding(parameters: ParameterSet, state: dict[str, float], solid: str) -> float:
    def ln_ratio(chosen: ParameterSet) -> float:
        return float(chosen.predict(None, **state)[f"ln_saturation_{solid}"].iloc[0])

    binaries = [name for name in parameters.values if name.startswith(("beta", "Cphi"))]
    return sum(
        abs(ln_ratio(parameters.replace({name: parameters.values[name] + 5e-5})) - ln_ratio(parameters))
        for name in binaries
    )


def _osmotic(paper: Chapter, salt: str, parameters: ParameterSet, state: dict[str, float]) -> None:
    claim = f"Table 3: the {salt} parameters fit its osmotic coefficients (rms)"
    if salt == "KCl":
        paper.unavailable(
            claim, "No osmotic coefficients of KCl at 50 °C are at hand.", float(_BINARY_SD[salt])
        )
        return
    if salt == "NaCl":
        reference, note = (
            read_dataset("pitzer1984_NaCl_evaluated").table.query("T_K == @T"),
            "Against Pitzer, Peiper & Busey's table, which is rounded to 0.001.",
        )
    else:
        reference, note = (
            load_parameters("holmes-cacl2").predict(T_K=T, p_MPa=P, m_mol_kg=np.linspace(0.25, 4, 16)),
            "Against Holmes's formulation, to 4 mol/kg.",
        )
    ours = parameters.predict(None, **state | {f"m_{salt}_mol_kg": reference["m_mol_kg"].to_numpy()})[
        "osmotic"
    ]
    paper.check(
        claim,
        _BINARY_SD[salt],
        rms(ours.to_numpy() - reference["osmotic"].to_numpy()),
        note,
        relation="at most",
        also=5e-4 if salt == "NaCl" else 0.0,
        cause=PAPER_ERRS,
    )


def _mixing(
    paper: Chapter, number: int, salt: str, published: ParameterSet, dataset: Dataset, handbook: pd.Series
) -> None:
    refit = fit(f"{salt.lower()}-cacl2-solubility")
    before, after = (rows[rows["used"]] for rows in (residuals(published, dataset), refit.residuals))
    entries, (theta, psi, deviation) = refit.parameters.stored.parameters, _MIXING[salt]
    for name, symbol, text in (("theta", "θ", theta), ("psi", "ψ", psi)):
        paper.check(
            f"Table 5: {symbol} of {salt} + CaCl2",
            text,
            entries[name].value,
            f"Refitted with both ln K, by distance from the curve; standard "
            f"error {entries[name].stderr:.2g}.",
        )
    paper.check(
        f"Table 5: standard deviation of {salt} + CaCl2, in ln K",
        deviation,
        rms(before["residual"]),
        f"With the printed parameters. Our refit leaves {rms(after['residual']):.2f}.",
        relation="at most",
        cause=PAPER_ERRS,
    )
    miss = before["solubility_residual_mol_kg"]
    note = (
        f"Relative to the measured solubility; 'agree well' is taken as within {_WELL} %. The set has no "
        f"solution at {miss.isna().sum()} of {len(miss)} points."
    )
    paper.check(
        f"Figure {number}: calculated and measured solubilities of {salt} + CaCl2 agree (rms, %)",
        _WELL,
        rms(100 * miss / before["solubility_measured_mol_kg"]),
        note,
        relation="at most",
        cause=PAPER_ERRS,
    )
    solutes = [salt, "CaCl2"]
    accepted = read_dataset("phreeqc_solubility_generated", "+".join(solutes)).frame.query("solid == @salt")
    figures.isotherms(
        paper.page, number, dataset.frame, solutes, published, refit.parameters, accepted, handbook
    )
    names, isopiestic = (
        ["theta", "psi", f"lnK_{salt}", "lnK_CaCl2_2H2O"],
        load_parameters(f"{salt.lower()}-cacl2-isopiestic").values,
    )
    table = {
        "parameter": names,
        "printed": [published.values[name] for name in names],
        "our refit": [entries[name].value for name in names],
    }
    table |= {
        "its standard error": [entries[name].stderr for name in names],
        "isopiestic, 25 °C": [isopiestic.get(name, np.nan) for name in names],
    }
    paper.page.table(
        f"table-5-{salt}",
        pd.DataFrame(table),
        f"Table 5 for {salt} + CaCl2. The last column is our fit to other data, with ᴱθ, under which "
        "θ means something else.",
        digits=4,
    )
    paper.summary.append(
        f"{salt} + CaCl2 is not reproduced: the printed set misses ln K by "
        f"{rms(before['residual']):.1f} rms, and our refit of θ, ψ and ln K still misses it by "
        f"{rms(after['residual']):.1f}."
    )
    point = dataset.frame[
        (dataset.frame["solid"] == salt)
        & (dataset.frame["m_CaCl2_mol_kg"] <= accepted["m_CaCl2_mol_kg"].max())
    ].iloc[0]
    expected = np.exp(
        np.interp(point["m_CaCl2_mol_kg"], accepted["m_CaCl2_mol_kg"], np.log(accepted[f"m_{salt}_mol_kg"]))
    )
    paper.errata.append(
        f"At {point['m_CaCl2_mol_kg']:.2f} mol/kg CaCl2 the paper measures "
        f"{point[f'm_{salt}_mol_kg']:.2f} mol/kg {salt}, where PHREEQC's pitzer.dat gives "
        f"{expected:.2f}."
    )


def _conventions(paper: Chapter, sets: dict[str, ParameterSet], tables: dict[str, Dataset]) -> None:
    systems = {f"{salt} + CaCl2": (parameters, salt) for salt, parameters in sets.items()}
    systems["KCl + CaCl2, Cφ = −0.00267"] = (sets["KCl"].replace({"Cphi_KCl": -0.00267}), "KCl")
    rows = []
    for alphas, etheta in product([(1.4, 2.0), (2.0, 1.4), (2.0, 12.0)], (False, True)):
        row: dict[str, object] = {"α1": alphas[0], "α2": alphas[1], "ᴱθ": etheta}
        for title, (parameters, salt) in systems.items():
            variant = parameters.replace(etheta=etheta, alphas=dict.fromkeys(parameters.solutes, alphas))
            row[title] = rms(residuals(variant, tables[salt]).query("used")["residual"])
        rows.append(row)
    paper.page.table(
        "conventions",
        pd.DataFrame(rows),
        "No other reading of the conventions helps: the rms miss in ln K of the printed parameters.",
    )
