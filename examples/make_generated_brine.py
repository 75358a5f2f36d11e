"""Write generated_brine.csv: chloride-brine-volume plus an offset and seeded noise. Not measurements."""

from pathlib import Path

import numpy as np
import pandas as pd

import workbench

if __name__ == "__main__":
    t, bar, strength = (axis.ravel() for axis in np.meshgrid([50, 100, 150], [100, 300], [0.5, 1.0]))
    salts = {"NaCl": 2.0, "KCl": 0.1, "MgCl2": 0.2, "CaCl2": 0.5}
    molalities = {f"m_{salt}_mol_kg": m * strength for salt, m in salts.items()}
    brine = workbench.load_parameters("chloride-brine-volume")
    rho = brine.predict(T_K=t + 273.15, p_MPa=bar / 10, **molalities)["rho_kg_m3"]
    rho += 0.2 + np.random.default_rng(0).normal(0, 0.05, len(rho))
    table = pd.DataFrame({"t (°C)": t, "p (bar)": bar, **molalities, "density (kg/m3)": rho.round(2)})
    text = "# Generated for the examples; these are not measurements.\n" + table.to_csv(index=False)
    Path(__file__).with_name("generated_brine.csv").write_text(text, encoding="utf-8")
