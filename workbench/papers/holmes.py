"""Shibue's program for Holmes's formulation of MgCl2(aq) and CaCl2(aq)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.api.evaluating import bundled_datasets, residuals
from workbench.api.tools import deviations, water_properties
from workbench.chemistry.constants import R
from workbench.chemistry.quantities import quantity, typeset
from workbench.exchange.loading import load_parameters
from workbench.papers.claims import OTHER_INPUTS, PAPER_ERRS, Advice, Chapter, half_last_digit
from workbench.papers.evidence import VPHI
from workbench.reporting.figures.plots import plot_residuals
from workbench.reporting.figures.style import shared_legend
from workbench.sets.parameter_set import ParameterSet

T, P, M = 298.15, 40.0, 3.0
CP = "Cpphi_J_K_mol"
# Table 1: (line, as printed, column, its unit in those of the column)
_WATER = [
    ("G/RT", "-21.8806", "G_water_J_mol", R * T),
    ("H/RT", "-13.4916", "H_water_J_mol", R * T),
    ("S/R", "8.3891", "S_water_J_K_mol", R),
    ("Cp/R", "8.848", "Cp_water_J_K_mol", R),
]
_SALT = [
    ("Gsalt/RT", "-3.378", "G0_J_mol", R * T),
    ("Hsalt/RT", "0.203", "H0_J_mol", R * T),
    ("Ssalt/R", "-3.175", "S0_J_K_mol", R),
    ("Cpsalt/R", "-26.521", "Cp0_J_K_mol", R),
    ("V° (cm³/mol)", "17.57", "V0_cm3_mol", 1),
    ("density (g/cm³)", "1.30402", "rho_kg_m3", 1000),
    ("osmotic coefficient", "2.0341", "osmotic", 1),
    ("ln γ", "0.9092", "ln_gamma", 1),
    ("φL (kJ/mol)", "11.432", "Lphi_J_mol", 1000),
    ("φCp (J/(K mol))", "-94.1", CP, 1),
    ("heat capacity per kg of water (J/K)", "3801.51", "Cp_J_K_kg_water", 1),
    ("φV (cm³/mol)", "26.61", VPHI, 1),
    ("excess entropy/R", "4.986", "Sex_J_K_mol", R),
    ("specific enthalpy (J/g)", "-1416.2", "h_J_g", 1),
    ("specific entropy (J/(g K))", "3.014", "s_J_g_K", 1),
]
_SHIBUE_AAD = {("MgCl2", CP): 5.14, ("CaCl2", CP): 7.05, ("MgCl2", VPHI): 2.34, ("CaCl2", VPHI): 4.93}
_OTHER_WATER = (
    "Ours is IAPWS-95, moved to the table's reference state; the program's water differs in the fifth digit."
)
_OWN_STANDARD_STATE = "The tolerance includes its 95 % interval."


def chapter() -> Chapter:
    sets = {salt: load_parameters(f"holmes-{salt.lower()}") for salt in ("MgCl2", "CaCl2")}
    paper = Chapter(
        "Shibue, A computer code for the thermodynamic properties of aqueous magnesium chloride and "
        "calcium chloride solutions with use of the formulations by Holmes and his coworkers (Part "
        "2), in Japanese"
    )
    _table_1(paper, sets["MgCl2"])
    _equations(paper, sets["MgCl2"])
    _deviations(paper, sets)
    _against_rowland(paper, sets)
    return paper


def _at(parameters: ParameterSet, **changes: float) -> pd.Series:
    return (
        parameters.predict(**{"T_K": T, "p_MPa": P, "m_mol_kg": M} | changes)
        .iloc[0]
        .drop(["in_range", "in_gap"])
        .astype(float)
    )


def _allowances(parameters: ParameterSet) -> tuple[pd.Series, pd.Series]:
    """Return two bounds on each property: from Holmes's rounding, and from our standard state at 95 %."""
    values, exact = parameters.values, _at(parameters)
    own = load_parameters("mgcl2-standard-state").stored.covariance
    printed = [
        name
        for name, entry in parameters.stored.parameters.items()
        if entry.value and not entry.note.startswith("from")
    ]
    rounding = sum(
        (_at(parameters.replace({n: values[n] + half_last_digit(repr(values[n]))})) - exact).abs()
        for n in printed
    )
    steps = (
        (
            {name: values[name] + step for name, step in zip(own.names, column, strict=True)}
            for column in np.transpose(own.root)
        )
        if own
        else ()
    )
    return rounding, 1.96 * np.sqrt(sum((_at(parameters.replace(step)) - exact) ** 2 for step in steps))


def _table_1(paper: Chapter, parameters: ParameterSet) -> None:
    ours, water = _at(parameters), water_properties(T, P, parameters.model.conventions.permittivity).iloc[0]
    slopes = [
        ("density of water (g/cm³)", "1.01430", water["rho_kg_m3"] / 1000),
        ("A_φ", "0.3842", water["A_phi"]),
        ("A_H/RT", "0.755", water["A_H_per_RT"]),
        ("A_V", "1.726", water["A_V"]),
    ]
    first = len(paper.claims)
    for line, text, value in [
        *slopes,
        *((line, text, ours[name] / unit) for line, text, name, unit in _WATER),
    ]:
        paper.check(f"Table 1: {line}", text, value, _OTHER_WATER, cause=OTHER_INPUTS)
    rounding, standard_state = _allowances(parameters)
    salt_free_density = 1.01430 * (1 + M * parameters.model.salt.molar_mass / 1000)
    printed_density = (1000 + M * parameters.model.salt.molar_mass) / (1e6 / water["rho_kg_m3"] + M * 26.61)
    bug = (
        "The listing sets VPHI and reads PHIV, so the salt has no volume. With the table's own φV the "
        f"density is {printed_density:.4f}."
    )
    for line, text, name, unit in _SALT:
        claim, value, also = (
            f"Table 1: {line}",
            ours[name] / unit,
            (rounding[name] + standard_state[name]) / unit,
        )
        if name == "rho_kg_m3":
            paper.check(claim, text, value, bug, also=also, cause=PAPER_ERRS)
        elif standard_state[name] < 1e-9 and name != "S0_J_K_mol":
            paper.check(
                claim, text, value, "The tolerance is what the rounded coefficients allow.", also=also
            )
        else:
            paper.unavailable(
                claim, "It needs Holmes's standard state; ours is beside it.", float(text), value
            )
            if name not in ("G0_J_mol", "S0_J_K_mol", "s_J_g_K"):  # these rest on a handbook's S°
                paper.check(
                    f"Our standard state gives {claim}", text, value, _OWN_STANDARD_STATE, also=also, own=True
                )
    lines = paper.claims[first:]
    paper.check(
        "Table 1: Gsalt/RT is Hsalt/RT − Ssalt/R, as printed",
        "-3.378",
        0.203 + 3.175,
        "The sign is lost in our text.",
        cause=PAPER_ERRS,
        also=0.001,
    )
    paper.errata.append(
        "Table 1's Gsalt/RT must be +3.378, not −3.378: its own Hsalt/RT − Ssalt/R is 0.203 + 3.175."
    )
    table = pd.DataFrame(
        [
            {
                "line": c.claim.removeprefix("Table 1: "),
                "printed": c.published,
                "computed": c.computed,
                "status": c.status,
            }
            for c in lines
        ]
    )
    paper.page.table("table-1", table, "Table 1. MgCl2 at 25 °C, 400 bar and 3 mol/kg.", digits=6, fold="")
    paper.check(
        "Table 1: the printed density is that of a salt with no volume (g/cm³)",
        "1.30402",
        salt_free_density,
        "Our reading of the listing, with the table's own density of water.",
        own=True,
    )
    excess_cp, excess_volume = ours[CP] - ours["Cp0_J_K_mol"], ours[VPHI] - ours["V0_cm3_mol"]
    paper.check(
        "Table 1: φCp − Cp° (J/(K mol))",
        -94.1 + 26.521 * R,
        excess_cp,
        "Needs no standard state. The program's water differs, and so then does its A_J.",
        cause=OTHER_INPUTS,
        also=0.05 + 5e-4 * R + rounding[CP],
    )
    paper.check(
        "Table 1: φV − V° by eq. 20 (cm³/mol)",
        26.61 - 17.57,
        excess_volume,
        "Needs no standard state. Neither rounding nor the other A_V explains the difference.",
        also=0.01 + rounding[VPHI],
    )
    paper.advice.append(
        Advice(
            "Holmes, as Shibue corrects it",
            "activities and heats"
            if paper.holds("Table 1: osmotic") and paper.holds("Table 1: φL")
            else "no",
            f"φ, ln γ and φL come back to four digits. The program's density is a bug ({printed_density:.4f} "
            "g/cm³ is printed as 1.30402), and its standard state is not at hand.",
        )
    )
    paper.errata.append(f"Table 1's density, 1.30402 g/cm³, is a bug. {bug}")
    paper.summary.append(
        f"Table 1's excess properties come back to about four digits (φ {ours['osmotic']:.4f} against "
        f"2.0341), and φV − V° is {excess_volume:.2f} against 9.04. Its density is wrong."
    )
    paper.summary.append(
        "Holmes's standard-state coefficients are not at hand. Ours are fitted to the bundled "
        "volumes and heat capacities, and Table 1 is a check on them."
    )


def _equations(paper: Chapter, parameters: ParameterSet) -> None:
    ours, step = _at(parameters), 0.5

    def excess_gibbs(p: float) -> float:
        state = _at(parameters, p_MPa=p)
        return float(3 * R * T * (1 - state["osmotic"] + state["ln_gamma"]))

    derivative = (excess_gibbs(P + step) - excess_gibbs(P - step)) / (2 * step) + ours["V0_cm3_mol"]
    paper.check(
        "Eq. 9 is the pressure derivative of the Gibbs energy (difference, cm³/mol)",
        "0.000",
        ours["Vphi_eq9_cm3_mol"] - derivative,
        own=True,
    )
    gap = ours["Vphi_eq20_cm3_mol"] - derivative
    paper.check(
        "Eq. 20 is not thermodynamically consistent (difference, cm³/mol)",
        0.01,
        abs(gap),
        "A difference counts if it shows in the table's two decimals.",
        relation="at least",
    )
    curvature = (
        _at(parameters, T_K=T + step)["V0_cm3_mol"]
        - 2 * ours["V0_cm3_mol"]
        + _at(parameters, T_K=T - step)["V0_cm3_mol"]
    ) / step**2
    slope = (
        _at(parameters, p_MPa=P + step)["Cp0_J_K_mol"] - _at(parameters, p_MPa=P - step)["Cp0_J_K_mol"]
    ) / (2 * step)
    paper.check(
        "Eq. 19, in place of eq. 10, obeys ∂Cp°/∂p = −T ∂²V°/∂T² (ratio)",
        "1.000",
        -T * curvature / slope,
        own=True,
    )
    missing = "Neither the tables of Holmes et al. (1997) nor their standard-state coefficients are at hand."
    paper.unavailable(
        "p24 needs +72.59 to give Holmes's heat capacities, but for 0.1 at six states", missing, 72.59
    )
    paper.unavailable("Eqs 19 and 20 give all of Holmes's volumes", missing)
    paper.unavailable("φL gives Holmes's table but for one last digit", missing)
    paper.unavailable(
        "SrCl2 and BaCl2 are not corrected by these corrections", "Their coefficients are not at hand."
    )
    paper.errata += [
        "Eq. 20 gives Holmes's volume tables but is not consistent with the Gibbs energy; eq. 9 is, "
        f"and is {gap:.2f} cm³/mol lower at Table 1's state. Both are offered by name.",
        "By Shibue's account, eq. 19 replaces Holmes's eq. 10, and Holmes's p24 needs +72.59 J/(K mol).",
    ]


def _draw_deviations(figure: Figure, rows: pd.DataFrame, names: list[str]) -> None:
    axes = figure.subplots(2, 2)
    for ax, name in zip(axes.flat, names, strict=True):
        plot_residuals(rows, "T_K" if name != "ln_gamma" else "m_mol_kg", name, ax)
    shared_legend(figure)


def _deviations(paper: Chapter, sets: dict[str, ParameterSet]) -> None:
    paper.page.heading("Deviations by property")
    lines = []
    for salt, parameters in sets.items():
        refit = load_parameters(f"{salt.lower()}-gibbs")
        names = [dataset.name for dataset in refit.stored.provenance.datasets]
        data = [dataset for dataset in bundled_datasets(salt) if dataset.name in names]
        published, refitted = (
            residuals(chosen, data).query("used and T_K < 527 and p_MPa < 44 and m_mol_kg <= 4")
            for chosen in (parameters, refit)
        )
        before, after = (
            deviations(rows).groupby("quantity", sort=False).last() for rows in (published, refitted)
        )
        for name, figures in before.iterrows():
            shibue = _SHIBUE_AAD.get((salt, name), np.nan)
            lines.append(
                {
                    "solute": salt,
                    "quantity": quantity(name).label,
                    "n": int(figures["n"]),
                    "rms": figures["rms"],
                    "aad_percent": figures["aad_percent"],
                }
                | {
                    "Shibue's aad_percent": shibue,
                    "refit rms": after["rms"][name],
                    "refit aad_percent": after["aad_percent"][name],
                }
            )
            if (salt, name) in _SHIBUE_AAD:
                note = "Ours is beside it, but the data and the standard state differ."
                if name == VPHI:
                    note += " φV passes through zero, which inflates a relative deviation."
                paper.unavailable(
                    f"AAD of {quantity(name).symbol} for {salt} from Holmes's data (%)",
                    note,
                    shibue,
                    figures["aad_percent"],
                )
        shown = ["osmotic", "Hdil_J_mol" if salt == "CaCl2" else "ln_gamma", CP, VPHI]
        caption = (
            f"{salt}: measured − Holmes's formulation with our standard state, to 4 mol/kg, 527 K and 44 MPa."
        )
        paper.page.figure(
            f"deviations-{salt}", partial(_draw_deviations, rows=published, names=shown), caption, 5.2
        )
    caption = (
        "Deviations from Holmes's formulation and from our joint refits (cacl2-gibbs, mgcl2-gibbs). "
        "Shibue's figures are for other data, with Holmes's own standard state."
    )
    paper.page.table("deviations", pd.DataFrame(lines), caption)


def _against_rowland(paper: Chapter, sets: dict[str, ParameterSet]) -> None:
    paper.page.heading("Volumes against Rowland & May")
    m, differences = np.linspace(0.1, 2, 40) ** 2, {}
    for salt, parameters in sets.items():
        other = load_parameters(f"rowland-{salt.lower()}")
        for temperature in (298.15, 373.15, 473.15):
            state = {"T_K": temperature, "p_MPa": 20, "m_mol_kg": m}
            differences[salt, temperature] = parameters.predict(**state)[
                ["Vphi_eq20_cm3_mol", "Vphi_eq9_cm3_mol"]
            ].sub(other.predict(**state)[VPHI], axis=0)

    def draw(figure: Figure) -> None:
        for ax, salt in zip(figure.subplots(1, 2), sets, strict=True):
            for (name, temperature), table in differences.items():
                if name == salt:
                    (line,) = ax.plot(m, table.iloc[:, 0], label=f"{temperature} K, eq. 20")
                    ax.plot(
                        m, table.iloc[:, 1], "--", color=line.get_color(), label=f"{temperature} K, eq. 9"
                    )
            ax.axhline(0, color="black", linewidth=0.5)
            ax.set(title=typeset(salt), xlabel=quantity("m_mol_kg").label, ylabel="ΔφV / (cm³/mol)")
        shared_legend(figure, 3)

    paper.page.figure(
        "against-rowland",
        draw,
        "Apparent molar volumes at 20 MPa: this formulation, with our standard state, less Rowland & May's.",
        3.2,
    )
    rows = [
        {
            "solute": salt,
            "T_K": temperature,
            "largest by eq. 20": table.iloc[:, 0].abs().max(),
            "largest by eq. 9": table.iloc[:, 1].abs().max(),
        }
        for (salt, temperature), table in differences.items()
    ]
    paper.page.table(
        "against-rowland",
        pd.DataFrame(rows),
        "The largest differences in that figure, in cm³/mol.",
        precise=["T_K"],
    )
