"""Write the solubilities that PHREEQC's pitzer.dat gives, as a reference for Yang's measurements."""

from pathlib import Path

import numpy as np
import pandas as pd
from phreeqc import Phreeqc


def reference() -> pd.DataFrame:
    engine, rows = Phreeqc(), []
    engine.LoadBuiltInDatabase("pitzer.dat")
    for salt, cation, phase in (("NaCl", "Na", "Halite"), ("KCl", "K", "Sylvite")):
        for calcium in np.arange(0, 6.1, 0.5):
            errors = engine.RunString(
                f"SOLUTION 1; temp 50; units mol/kgw; pH 7 charge; Ca {calcium}; Cl {2 * calcium}\n"
                f"EQUILIBRIUM_PHASES 1; {phase} 0 20\n"
                f"SELECTED_OUTPUT 1; -reset false; -high_precision; -totals {cation}\nEND"
            )
            if errors:
                raise RuntimeError(engine.GetErrorString())
            m = engine.GetSelectedOutput()[f"{cation}(mol/kgw)"][-1]
            rows.append(
                {
                    "m_NaCl_mol_kg": 0.0,
                    "m_KCl_mol_kg": 0.0,
                    f"m_{salt}_mol_kg": round(m, 4),
                    "m_CaCl2_mol_kg": calcium,
                    "solid": salt,
                }
            )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    reference().to_csv(
        Path(__file__).parents[1].joinpath("datasets", "phreeqc_solubility_generated.csv"), index=False
    )
