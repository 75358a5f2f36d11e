"""Write generated_densities.csv: Rowland & May's CaCl2 model plus an offset and seeded noise.

Not measurements.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import workbench

if __name__ == "__main__":
    m, t = np.meshgrid([0.5, 1.2, 2.2, 3.4, 4.4], [15, 30, 45, 60])
    rho = workbench.load_parameters("rowland-cacl2").predict(T_K=t + 273.15, p_MPa=0.101325, m_mol_kg=m)[
        "rho_kg_m3"
    ]
    rho += 0.3 + np.random.default_rng(0).normal(0, 0.05, len(rho))
    table = pd.DataFrame(
        {
            "salt": "CaCl2",
            "t (°C)": t.ravel(),
            "p (atm)": 1,
            "m (mol/kg)": m.ravel(),
            "ρ (g/cm³)": (rho / 1000).round(5),
        }
    )
    text = "# Generated for the examples; these are not measurements.\n" + table.to_csv(index=False)
    Path(__file__).with_name("generated_densities.csv").write_text(text, encoding="utf-8")
