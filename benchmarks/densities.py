"""The bundled densities beside the peers, each laboratory left out of our fit in turn."""

import warnings

import numpy as np
import pandas as pd

import workbench
from workbench.assessment.additivity import ionic_cycle, standard_volume
from workbench.chemistry.concentrations import to_mass_fractions
from workbench.chemistry.phreeqc_engine import DATABASES, Engine, conditions
from workbench.chemistry.quantities import rounded
from workbench.chemistry.solutes import Solute, solute
from workbench.reporting.names import source_names

STUDIES = ("nacl", "kcl", "mgcl2", "cacl2", "na2so4", "mgso4", "chloride-brine")
PUBLISHED = {"mgcl2": "rowland-mgcl2", "cacl2": "rowland-cacl2"}
_ELEMENT = {"SO4": "S(6)"}


def phreeqc_densities(salts: list[Solute], states: np.ndarray) -> np.ndarray:
    solutions = []
    for T, p, *m in states:
        totals: dict[str, float] = {}
        for salt, own in zip(salts, m, strict=True):
            for ion, nu in ((salt.cation, salt.nu_cation), (salt.anion, salt.nu_anion)):
                name = _ELEMENT.get(ion.formula, ion.formula)
                totals[name] = totals.get(name, 0.0) + nu * own
        solutions.append(
            "\n".join([conditions(T, p), *(f"{name} {total}" for name, total in totals.items())])
        )
    return (
        1000 * Engine((DATABASES / "pitzer.dat").read_text(encoding="cp1252")).run(solutions, ["RHO"])[:, 0]
    )


def laliberte_densities(salts: list[Solute], states: np.ndarray) -> np.ndarray:
    """The correlation has no pressure, so it is asked only up to 1 MPa, and to the 150 °C of its water."""
    from thermo.electrochem import Laliberte_data, Laliberte_density

    by_formula = {formula: number for number, formula in Laliberte_data["Formula"].items()}
    numbers = [by_formula[salt.formula] for salt in salts]
    w = to_mass_fractions(states[:, 2:].T, np.array([salt.molar_mass for salt in salts])).T
    return np.array(
        [
            Laliberte_density(T, list(own), numbers) if p <= 1 and T <= 423.15 else np.nan
            for (T, p), own in zip(states[:, :2], w, strict=True)
        ]
    )


def misses(study: str) -> pd.DataFrame:
    """Measured − calculated at each fitted row, by each of the four."""
    result = workbench.fit(f"{study}-volume")
    rows = result.residuals[result.residuals["used"]].reset_index(drop=True)
    states, salts = rows[list(result.parameters.model.inputs)], list(map(solute, result.parameters.solutes))
    published = (
        workbench.load_parameters(PUBLISHED[study]).predict(states)["rho_kg_m3"]
        if study in PUBLISHED
        else np.nan
    )
    return pd.DataFrame(
        {
            "source": rows["source"].replace(source_names(result.datasets)),
            "ours": result.left_out["residual"].where(result.left_out["tested"]),
            "published": rows["measured"] - published,
            "PHREEQC": rows["measured"] - phreeqc_densities(salts, states.to_numpy()),
            "Laliberté": rows["measured"] - laliberte_densities(salts, states.to_numpy()),
        }
    )


def print_table() -> None:
    print("| study | source | points | ours, left out | published | PHREEQC | Laliberté (points) |")
    print("|---|---|--:|--:|--:|--:|--:|")
    warnings.simplefilter("ignore")
    for study in STUDIES:
        for source, rows in misses(study).dropna(subset="ours").groupby("source", sort=False):
            rms = np.sqrt((rows.drop(columns="source") ** 2).mean())
            cells = ["" if np.isnan(value) else f"{value:.2f}" for value in rms]
            if 0 < (asked := rows["Laliberté"].count()) < len(rows):
                cells[-1] += f" ({asked})"
            print(f"| `{study}-volume` | {source} | {len(rows)} | {' | '.join(cells)} |", flush=True)
    print("\n| salt | V° at 25 °C, cm³/mol | by additivity | from |\n|---|--:|--:|---|")
    for study in ("nacl", "mgcl2", "na2so4", "mgso4"):
        parameters = workbench.load_parameters(f"{study}-volume")
        (salt,) = parameters.solutes
        cycle = ionic_cycle(salt)
        print(
            f"| {salt} | {rounded(*standard_volume(parameters))} | {rounded(cycle.value, cycle.u)} | "
            f"{', '.join(cycle.salts)} |"
        )
