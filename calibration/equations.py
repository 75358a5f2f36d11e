"""Simulated viscosities, to test the standard errors of a formula and the verdicts of `rank`."""

import numpy as np
import pandas as pd

import workbench

TRUE_VALUES = {
    "a0": 1.0,
    "a1": 0.08,
    "a2": 0.012,
}  # of a parabola in the molality; they describe no real salt
TOO_STIFF, RIGHT, TOO_FLEXIBLE = 1, 2, 5  # degrees of the rival polynomials
_SOLUTIONS, _REPLICATES = 8, 4


def polynomial(degree: int) -> str:
    return "viscosity_mPa_s = a0 + " + " + ".join(f"a{k}*m_mol_kg**{k}" for k in range(1, degree + 1))


def generated_viscosities(laboratories: int, seed: int) -> pd.DataFrame:
    """A laboratory errs by 1 % in scale and by 0.3 % for each solution, and scatters by 0.1 %."""
    rng, tables = np.random.default_rng(seed), []
    for i in range(laboratories):
        m = np.repeat(np.linspace(0.2, 5, _SOLUTIONS) + rng.uniform(-0.15, 0.15, _SOLUTIONS), _REPLICATES)
        error = rng.normal(0, 0.01) + np.repeat(rng.normal(0, 0.003, _SOLUTIONS), _REPLICATES)
        error += rng.normal(0, 0.001, len(m))
        measured = np.polynomial.polynomial.polyval(m, list(TRUE_VALUES.values())) * (1 + error)
        tables.append(pd.DataFrame({"source": f"generated-{i}", "m_mol_kg": m, "viscosity_mPa_s": measured}))
    return pd.concat(tables, ignore_index=True)


def share_inside(table: pd.DataFrame, errors: str) -> float:
    """Return the share of the parameters whose true value is within 1.96 standard errors."""
    params = workbench.fit(model=polynomial(RIGHT), data=table, errors=errors, checks=False).params
    return float(
        np.mean([abs(params[n].value - true) < 1.96 * params[n].stderr for n, true in TRUE_VALUES.items()])
    )


def fit_and_rank(laboratories: int, seed: int) -> dict[str, float]:
    table = generated_viscosities(laboratories, seed)
    rivals = {str(degree): polynomial(degree) for degree in (TOO_STIFF, RIGHT, TOO_FLEXIBLE)}
    ranking = workbench.rank(rivals, table).set_index("model")
    return {
        "true parameters inside": share_inside(table, "sources"),
        "the same by ordinary least squares": share_inside(table, "stated"),
        "`rank` puts the parabola first": ranking.index[0] == str(RIGHT),
        "AIC does": ranking["aic"].idxmin() == str(RIGHT),
        "the parabola is called clearly worse": not ranking["within_noise"][str(RIGHT)],
        "the line is called clearly worse": not ranking["within_noise"][str(TOO_STIFF)],
    }
