"""Simulated laboratories that measure osmotic coefficients of KCl. The truth is PHREEQC's pitzer.dat."""

from functools import cache

import numpy as np
import pandas as pd

import workbench
from calibration.shapes import unexpected_errors

COLUMN, SALT = "osmotic", "KCl"
WRONG_BY = 0.004  # in β⁰
TIMES = {"good": 0.25, "usual": 1.0, "poor": 4.0, "odd": 1.0}  # of the errors below
SCATTER, OFFSET, PER_MOLALITY, ISOTHERM = 0.002, 0.002, 0.001, 0.001


@cache
def truth(wrong: bool = False) -> "workbench.ParameterSet":
    database = workbench.load_parameters("pitzer.dat", solute=SALT)
    return database.replace({f"beta0_{SALT}": database.values[f"beta0_{SALT}"] + (WRONG_BY if wrong else 0)})


def _grid(T: list[float], m: np.ndarray) -> pd.DataFrame:
    states = pd.MultiIndex.from_product([T, m], names=["T_K", "m_mol_kg"]).to_frame(index=False)
    return states.assign(p_MPa=0.101325)


def between(quality: str) -> pd.DataFrame:
    return _grid([310.0, 335.0, 360.0], np.array([0.3, 0.9, 1.8, 2.9, 3.9]))


def errors(
    quality: str, states: pd.DataFrame, true: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One laboratory's errors at these states, and the scatter that it states."""
    m, n = states["m_mol_kg"].to_numpy(), len(states)
    error = rng.normal(0, SCATTER, n) + rng.normal(0, OFFSET) + rng.normal(0, PER_MOLALITY) * m
    error += rng.normal(0, ISOTHERM, n)[pd.factorize(states["T_K"])[0]]
    error += OFFSET * unexpected_errors(states, rng) if quality == "odd" else 0
    return TIMES[quality] * error, np.full(n, TIMES[quality] * SCATTER)


def laboratory(quality: str, name: str, rng: np.random.Generator, wrong: bool = False) -> pd.DataFrame:
    states = _grid(
        [298.15, 323.15, 348.15, 372.15], np.linspace(0.1**0.5, 4.5**0.5, 9) ** 2 * rng.uniform(0.95, 1.05, 9)
    )
    true = truth(wrong).predict(states)[COLUMN].to_numpy()
    error, stated = errors(quality, states, true, rng)
    return states.assign(solute=SALT, source=f"generated {name}", osmotic=true + error, u_osmotic=stated)


def predict(parameters: "workbench.ParameterSet", states: pd.DataFrame) -> pd.DataFrame:
    return parameters.predict(states)


def settings(prior: bool) -> dict[str, object]:
    return {"model": "pitzer-mixture", "prior": "pitzer.dat" if prior else None}
