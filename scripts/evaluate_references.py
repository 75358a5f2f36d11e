"""Write the bundled tables of values from published reference equations, each with its record.

The coefficients are those in the packages pytzer and aquasol. The tables are committed, so this script and
those packages are needed only to change them.
"""

from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytzer
import tomli_w
from aquasol.solutions import water_activity
from scipy import constants
from scipy.optimize import brentq

import workbench
from workbench.chemistry.constants import ONE_ATMOSPHERE, WATER_MOLALITY, R
from workbench.chemistry.solutes import solute
from workbench.chemistry.water import density, saturation_pressure

DATASETS = Path(__file__).parents[1] / "datasets"
DBAR_PER_MPA = 100
MOLALITIES = np.array([0.02, 0.08, 0.25, 0.6, 1.1, 1.7, 2.4, 3.2, 4.0, 5.0, 6.0])
COMPRESSED = [0, 12, 30, 80, 160, 240, 290], [30.0, 65.0], [0.3, 1.1, 2.4, 4.0, 6.0]  # °C, MPa and mol/kg
# name: salt, pytzer's function, label, citation, temperatures in °C, and the highest molality
EQUATIONS = {
    "archer1992_NaCl": (
        "NaCl", "bC_Na_Cl_A92ii", "Archer 1992", "Archer, J. Phys. Chem. Ref. Data 21 (1992) 793",
        [-15, -5, 5, 15, 25, 40, 60, 80, 110, 140, 180, 220, 260, 290], 6,
    ),
    "archer1999_KCl": (
        "KCl", "bC_K_Cl_A99", "Archer 1999", "Archer, J. Phys. Chem. Ref. Data 28 (1999) 1",
        [0, 10, 25, 40, 60, 80, 105, 130], 4,
    ),
    "holmes_mesmer1983_KCl": (
        "KCl", "bC_K_Cl_HM83", "Holmes & Mesmer 1983", "Holmes, Mesmer, J. Phys. Chem. 87 (1983) 1242",
        [60, 85, 110, 140, 170, 200, 225, 250], 6,
    ),
    "holmes_mesmer1983_LiCl": (
        "LiCl", "bC_Li_Cl_HM83", "Holmes & Mesmer 1983", "Holmes, Mesmer, J. Phys. Chem. 87 (1983) 1242",
        [0, 25, 50, 80, 110, 140, 170, 200, 225, 250], 6,
    ),
    "holmes_mesmer1986_Na2SO4": (
        "Na2SO4", "bC_Na_SO4_HM86", "Holmes & Mesmer 1986", "Holmes, Mesmer, J. Solution Chem. 15 (1986) 495",
        [25, 40, 60, 85, 110, 140, 170, 200, 225], 2.4,
    ),
    "phutela_pitzer1986_MgSO4": (
        "MgSO4", "bC_Mg_SO4_PP86ii", "Phutela & Pitzer 1986", "Phutela, Pitzer, J. Phys. Chem. 90 (1986) 895",
        [25, 40, 60, 85, 110, 135, 160], 3.2,
    ),
}  # fmt: skip


def pressure(T: float) -> float:
    return max(ONE_ATMOSPHERE, float(saturation_pressure(T)))


@cache
def limiting_slope(T: float, p: float) -> float:
    """Return Archer and Wang's A_φ. The density is IAPWS-95's, since pytzer's own holds only to 40 °C."""
    rho = density(T, p)[0]
    permittivity = float(np.squeeze(pytzer.debyehueckel._D(T, p, rho / 1000)))
    bjerrum = constants.e**2 / (4 * np.pi * constants.epsilon_0 * permittivity * constants.k * T)
    return np.sqrt(2 * np.pi * constants.N_A * rho) * bjerrum**1.5 / 3


def excess_gibbs(formula: str, function: str, T: float, p: float, m: float) -> float:
    """Return Gᴱ/RT of a solution with 1 kg of water, by Pitzer's equations with Archer's C¹."""
    salt, dbar = solute(formula), DBAR_PER_MPA * p
    b0, b1, b2, C0, C1, alpha1, alpha2, omega, _ = map(float, getattr(pytzer.parameters, function)(T, dbar))
    A_phi, root = limiting_slope(T, p), np.sqrt(salt.ionic_strength * m)
    B = b0 + sum(b * float(pytzer.model.g(alpha * root)) for b, alpha in ((b1, alpha1), (b2, alpha2)) if b)
    C = C0 + (4 * C1 * float(pytzer.model.h(omega * root)) if C1 else 0.0)
    charge = 2 * salt.nu_cation * salt.cation.charge * m
    limiting = -4 * A_phi * root**2 * np.log1p(1.2 * root) / 1.2
    return limiting + salt.nu_cation * salt.nu_anion * m**2 * (2 * B + charge * C)


def properties(formula: str, function: str, T: float, m: float, p: float | None = None) -> dict[str, Any]:
    """Return φ, ln γ and φL, by central differences of the excess Gibbs energy."""
    given = p or (ONE_ATMOSPHERE if pressure(T) == ONE_ATMOSPHERE else "sat")
    p, nu, dm, dT = p or pressure(T), solute(formula).nu, 1e-4 * m, 0.05

    def G(T: float, m: float) -> float:
        return excess_gibbs(formula, function, T, p, m)

    ln_gamma = (G(T, m + dm) - G(T, m - dm)) / (2 * dm) / nu
    return {
        "solute": formula,
        "T_K": round(T, 2),
        "p_MPa": given,
        "m_mol_kg": m,
        "osmotic": round(1 + ln_gamma - G(T, m) / (nu * m), 5),
        "ln_gamma": round(ln_gamma, 5),
        "Lphi_J_mol": round(-R * T**2 * (G(T + dT, m) - G(T - dT, m)) / (2 * dT) / m, 1),
    }


def sulfuric_acid(T: float, m: float) -> dict[str, Any]:
    """Return φ on the basis of full dissociation, with the bisulfate equilibrium solved."""
    dbar = DBAR_PER_MPA * ONE_ATMOSPHERE

    def species(sulfate: float) -> dict[str, float]:
        return {"H": m + sulfate, "HSO4": m - sulfate, "SO4": sulfate}

    def imbalance(sulfate: float) -> float:
        amounts = species(sulfate)
        ln_gamma = pytzer.log_activity_coefficients(amounts, T, dbar)
        ln_a = {name: np.log(amount) + float(ln_gamma[name]) for name, amount in amounts.items()}
        return ln_a["H"] + ln_a["SO4"] - ln_a["HSO4"] - float(pytzer.dissociation.HSO4_CRP94(T))

    ln_water = float(pytzer.log_activity_water(species(brentq(imbalance, 1e-6 * m, 0.999999 * m)), T, dbar))
    osmotic = round(-ln_water * WATER_MOLALITY / (3 * m), 5)
    return {"solute": "H2SO4", "T_K": round(T, 2), "p_MPa": ONE_ATMOSPHERE, "m_mol_kg": m, "osmotic": osmotic}


def calcium_chloride() -> pd.DataFrame:
    """Return Conde's water activities, from 4 mol/kg up to about the solubility."""
    highest = {0: 6, 12: 7, 25: 9, 40: 11, 55: 12, 70: 13, 85: 13, 100: 13}  # mol/kg, by °C
    rows = [
        (
            "CaCl2",
            t + 273.15,
            "sat" if t == 100 else ONE_ATMOSPHERE,
            m,
            round(water_activity("CaCl2", T=t, m=m), 4),
        )
        for t, most in highest.items()
        for m in range(4, most + 1)
    ]
    return pd.DataFrame(rows, columns=["solute", "T_K", "p_MPa", "m_mol_kg", "a_w"])


def lithium_chloride() -> pd.DataFrame:
    """Return the osmotic coefficients that Patil's vapour pressures give in concentrated solutions."""
    table = pd.DataFrame(product([303.15, 313.15, 323.15, 333.15, 343.15], np.arange(6, 18.6, 1.25)))
    table = table.set_axis(["T_K", "m_mol_kg"], axis=1).assign(solute="LiCl", p_MPa=ONE_ATMOSPHERE)
    a_w = [
        water_activity("LiCl", T=T - 273.15, m=m, source="Patil")
        for T, m in table[["T_K", "m_mol_kg"]].values
    ]
    return table.assign(osmotic=(-np.log(a_w) * WATER_MOLALITY / (2 * table["m_mol_kg"])).round(4))


def write(name: str, table: pd.DataFrame, label: str, citation: str, origin: str) -> None:
    record = {
        "format_version": 1,
        "label": f"{label} (equation)",
        "citation": citation,
        "origin": origin,
        "licence": "Published figures, with credit to the authors; no licence is stated",
        "kind": "smoothed",
        "stated_uncertainty": "none recorded",
        "notes": [
            "These values are calculated from a published equation. They are not measurements.",
            "The citation was not checked against the printed original.",
        ],
    }
    table.to_csv(DATASETS / f"{name}_evaluated.csv", index=False, lineterminator="\n")
    (DATASETS / f"{name}_evaluated.record.toml").write_text(tomli_w.dumps(record), encoding="utf-8")


def main() -> None:
    global pytzer
    origin = "Calculated with the coefficients in the Python package pytzer 0.6.0"
    for name, (formula, function, label, citation, celsius, highest) in EQUATIONS.items():
        states = [(t + 273.15, float(m)) for t in celsius for m in MOLALITIES[highest >= MOLALITIES]]
        rows = [properties(formula, function, T, m) for T, m in states]
        if name == "archer1992_NaCl":  # the only one of these equations that depends on pressure
            rows += [properties(formula, function, t + 273.15, m, p) for t, p, m in product(*COMPRESSED)]
        table = pd.DataFrame(rows)
        write(name, table, label, citation, f"{origin}, and Archer and Wang's Debye–Hückel slope.")

    pytzer = pytzer.set_library(pytzer, "CRP94")
    molalities = [0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.1]
    table = pd.DataFrame([sulfuric_acid(t + 273.15, m) for t in (0, 10, 25, 40, 55) for m in molalities])
    citation = "Clegg, Rard, Pitzer, J. Chem. Soc. Faraday Trans. 90 (1994) 1875"
    write("clegg1994_H2SO4", table, "Clegg, Rard & Pitzer 1994", citation, f"{origin}.")

    origin = "Calculated with the Python package aquasol 1.8.2."
    write(
        "conde2004_CaCl2",
        calcium_chloride(),
        "Conde 2004",
        "Conde, Int. J. Therm. Sci. 43 (2004) 367",
        origin,
    )
    citation = "Patil, Tripathi, Pathak, Katti, J. Chem. Eng. Data 35 (1990) 166"
    write("patil1990_LiCl", lithium_chloride(), "Patil 1990", citation, origin)

    cold = workbench.isotherm("frezchem.dat", [253.15, 257.15, 261.15, 265.15, 269.15, 273.15], solute="NaCl")
    table = cold.query("solid == 'NaCl.2H2O'")[["T_K", "p_MPa", "m_mol_kg", "solid"]].round(6)
    citation = "PHREEQC's frezchem.dat (U.S. Geological Survey)"
    origin = "Calculated by the workbench from the database in the Python package phreeqc."
    write("frezchem_hydrohalite", table.assign(solute="NaCl"), "FREZCHEM", citation, origin)


if __name__ == "__main__":
    main()
