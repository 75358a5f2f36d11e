"""Errors in shapes that the estimator does not expect."""

import numpy as np
import pandas as pd


def unexpected_errors(states: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Return one laboratory's, each of about unit size.

    They are a step in T, as from a change of apparatus; waves in T and in molality; and rare blunders.
    """
    T, m = states["T_K"].to_numpy(), states["m_mol_kg"].to_numpy()
    step = T > rng.uniform(T.min(), T.max())
    waves = np.sin(T / 12 + rng.uniform(0, 2 * np.pi)), np.sin(2 * m + rng.uniform(0, 2 * np.pi))
    blunders = 5 * rng.normal(size=len(T)) * (rng.uniform(size=len(T)) < 0.02)
    return rng.normal(size=3) @ np.array([step, *waves]) + blunders
