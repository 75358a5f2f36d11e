"""Simulated laboratories that measure isotherms of NaCl + KCl. The test is the solubility of halite.

The truth is PHREEQC's pitzer.dat, which is also where every fit starts; or that with other θ, ψ and ln K.
"""

from functools import cache

import numpy as np
import pandas as pd

import workbench

COLUMN, SALTS = "solubility_mol_kg", ["m_NaCl_mol_kg", "m_KCl_mol_kg"]
WRONG_BY = {"theta": 0.02, "psi": -0.002, "lnK_NaCl": 0.04}
TIMES = {"good": 0.3, "usual": 1.0, "poor": 4.0}  # of the errors below
SCATTER, CALIBRATION, ISOTHERM = 0.003, 0.003, 0.002  # shares of each salt's molality


@cache
def truth(wrong: bool = False) -> "workbench.ParameterSet":
    database = workbench.load_parameters("pitzer.dat", solute="NaCl+KCl")
    return (
        database.replace({name: database.values[name] + step for name, step in WRONG_BY.items()})
        if wrong
        else database
    )


def between(quality: str) -> pd.DataFrame:
    grid = pd.MultiIndex.from_product([[310.0, 335.0], [0.3, 0.9, 1.5, 2.1]], names=["T_K", "m_KCl_mol_kg"])
    return grid.to_frame(index=False).assign(p_MPa=0.101325)


def _shares(quality: str, T: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """The error in each of the two salts, as a share of it."""
    n = len(T)
    isotherm = rng.normal(0, ISOTHERM, n)[pd.factorize(T)[0], None]
    return TIMES[quality] * (rng.normal(0, SCATTER, (n, 2)) + rng.normal(0, CALIBRATION, 2) + isotherm)


def errors(
    quality: str, states: pd.DataFrame, true: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, None]:
    """Of NaCl at the KCl that is reported. Along this branch, a mole of KCl displaces about half a mole."""
    shares = _shares(quality, states["T_K"], rng)
    return shares[:, 0] * true + 0.5 * shares[:, 1] * states["m_KCl_mol_kg"].to_numpy(), None


@cache
def _isotherms(wrong: bool) -> pd.DataFrame:
    return pd.concat(
        [truth(wrong).isotherm(T, 0.101325, points=40) for T in (298.15, 323.15, 348.15)], ignore_index=True
    )


def laboratory(quality: str, name: str, rng: np.random.Generator, wrong: bool = False) -> pd.DataFrame:
    curves = _isotherms(wrong)
    points = curves[curves["kind"] == "branch"].groupby(["T_K", "solid"]).sample(4, random_state=rng)
    points = points[["T_K", "p_MPa", *SALTS, "solid"]].assign(source=f"generated {name}")
    points[SALTS] *= 1 + _shares(quality, points["T_K"], rng)
    return points


def predict(parameters: "workbench.ParameterSet", states: pd.DataFrame) -> pd.DataFrame:
    return parameters.solubility("NaCl", **{name: states[name].to_numpy() for name in states})


def settings(prior: bool) -> dict[str, object]:
    return {"model": "pitzer-mixture", "solute": "NaCl+KCl", "prior": "pitzer.dat" if prior else None}
