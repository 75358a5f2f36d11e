"""Write workbench/tables/pitzer_mayorga.csv, with the range in which each salt has been verified.

The parameters are those of Pitzer and Mayorga (1973), as the package pytzer has them. Each salt is compared
with the independent fit of May et al. (2011), which the package pyEQL ships. May's values are not bundled.
The table is committed, so this script and those two packages are needed only to change it.
"""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytzer
from molmass import Formula

from workbench.chemistry.constants import T_REFERENCE
from workbench.chemistry.solutes import ANIONS, CATIONS, Solute
from workbench.models.activity.excess import IonSystem, identifier

TABLE = Path(__file__).parents[1] / "workbench/tables/pitzer_mayorga.csv"
A_PHI = 0.392  # Pitzer and Mayorga's
MOLALITIES = np.r_[0.01, 0.05, np.arange(1, 20) / 10, np.arange(4, 13) / 2]
# A salt is verified as far as the two fits agree this well, and is kept if that is at least 0.1 mol/kg.
MOST_IN_OSMOTIC, MOST_IN_LN_GAMMA, LEAST_MOL_KG = 0.015, 0.04, 0.1
# pytzer's names for ions that are not written as we write them
SPELLINGS = {"acetate": ("CH3COO", 1), "FejjCN6": ("Fe(CN)6", 4), "FejjjCN6": ("Fe(CN)6", 3)}
MAYS_SPELLINGS = {
    "KCrO4": "K2CrO4",
    "NaCrO4": "Na2CrO4",
    "U(ClO)2": "UO2Cl2",
    "Tl(ClO4)3": "TlClO4",
    "Tl(NO3)3": "TlNO3",
}


def salt_of(name: str) -> Solute | None:
    """Return the salt of a name such as `Cojj_Cl`, in which each j is a unit of charge."""
    ions = []
    for part, known in zip(name.split("_"), (CATIONS, ANIONS), strict=True):
        formula, charge = SPELLINGS.get(part, (part.rstrip("j"), part.count("j")))
        matches = (ion for ion in known if ion.formula == formula and charge in (0, abs(ion.charge)))
        ions.append(next(matches, None))
    return Solute(ions[0], ions[1]) if ions[0] and ions[1] else None


def mays_fits() -> dict[str, dict[str, float]]:
    """Return May's parameters and highest molality, by the formula of the salt in Hill's order."""
    package = find_spec("pyEQL")
    if not package or not package.origin:
        raise SystemExit("This needs the package pyEQL.")
    fits = {}
    for entry in json.loads((Path(package.origin).parent / "database/pyeql_db.json").read_text()):
        if (found := (entry.get("model_parameters") or {}).get("activity_pitzer", {})).get("Beta0"):
            values = {key: float(own["value"].split()[0]) for key, own in found.items() if own}
            formula = entry["formula"].removesuffix("(aq)")
            fits[Formula(MAYS_SPELLINGS.get(formula, formula)).formula] = values
    return fits


def activities(salt: Solute, beta0: float, beta1: float, Cphi: float) -> np.ndarray:
    """Return φ and ln γ at MOLALITIES, with the shape (2, molalities)."""
    system, name = IonSystem([salt]), identifier(salt.formula)
    values = {f"beta0_{name}": beta0, f"beta1_{name}": beta1, f"Cphi_{name}": Cphi}
    counts = system.stoichiometry[0]
    G, ln_gamma = system.excess(np.outer(counts, MOLALITIES), values, {name: (2.0, 12.0)}, A_PHI, False)
    mean = counts @ ln_gamma / salt.nu
    return np.array([1 + mean - G / (salt.nu * MOLALITIES), mean])


def main() -> None:
    may, rows = mays_fits(), []
    for name in (own for own in dir(pytzer.parameters) if own.startswith("bC_") and own.endswith("_PM73")):
        salt = salt_of(name[3:-5])
        if not salt or not (theirs := may.get(Formula(salt.formula).formula)):
            print(f"{name}: not kept, since it cannot be compared")
            continue
        # pytzer lacks the charges of some of the ions that it has parameters for.
        for part, ion in zip(name[3:-5].split("_"), (salt.cation, salt.anion), strict=True):
            pytzer.parameters.i2c.update({part: ion.charge, ion.formula: ion.charge})
        beta0, beta1, _, C0 = map(float, getattr(pytzer.parameters, name)(T_REFERENCE, 10.1325)[:4])
        Cphi = 2 * C0 * np.sqrt(-salt.cation.charge * salt.anion.charge)
        miss = np.abs(
            activities(salt, beta0, beta1, Cphi)
            - activities(salt, theirs["Beta0"], theirs["Beta1"], theirs["Cphi"])
        )
        agrees = (miss[0] <= MOST_IN_OSMOTIC) & (miss[1] <= MOST_IN_LN_GAMMA)
        verified = MOLALITIES[np.logical_and.accumulate(agrees & (theirs["Max_C"] + 1e-9 >= MOLALITIES))]
        if verified.max(initial=0) < LEAST_MOL_KG:
            print(f"{name}: not kept, since ln γ at 0.1 mol/kg is {miss[1, 2]:.2f} from May's")
            continue
        rows.append((salt.formula, beta0, beta1, Cphi, verified.max()))
    table = pd.DataFrame(rows, columns=["solute", "beta0", "beta1", "Cphi", "highest_mol_kg"])
    table.to_csv(TABLE, index=False, float_format="%.5g", lineterminator="\n")
    print(f"{len(table)} salts are kept")


if __name__ == "__main__":
    main()
