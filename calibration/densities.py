"""Simulated laboratories that measure the density of CaCl2. Every point is generated."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import workbench
from calibration.shapes import unexpected_errors
from workbench.chemistry.water import density

COLUMN, PRIOR, MODEL = "rho_kg_m3", "rowland-cacl2", "pitzer-volume"
WRONG_BY = 0.3  # cm³/mol


class Quality(NamedTuple):
    """Each error is kg/m³ plus a share of ρ − ρw."""

    scatter: tuple[float, float]
    offset: float
    scale: float
    stock: float
    isotherm: tuple[float, float] = (0, 0)
    per_100_K: tuple[float, float] = (0, 0)
    per_50_MPa: float = 0
    worse_when_hot: bool = False
    times: float = 1
    unexpected: float = 0  # a share of ρ − ρw, in shapes that the estimator does not have


USUAL = Quality((0.05, 3e-4), 0.05, 2e-3, 1.5e-3, (0.03, 3e-4), (0.05, 1.5e-3), 0.3, worse_when_hot=True)
QUALITIES = {
    "precise": Quality((0.005, 0), 0.005, 1e-4, 3e-5),
    "good": Quality((0.03, 0), 0.03, 3e-4, 2e-4, (0.02, 0), (0.03, 0)),
    "usual": USUAL,
    "poor": USUAL._replace(times=4),
    "odd": USUAL._replace(unexpected=2e-3),
}


@cache
def truth(wrong: bool = False) -> "workbench.ParameterSet":
    published = workbench.load_parameters(PRIOR)
    return published.replace({"v1": published.values["v1"] + (WRONG_BY / 100 if wrong else 0)})


def _grid(T: np.ndarray, p: list[float], m: np.ndarray) -> pd.DataFrame:
    return pd.MultiIndex.from_product([T, p, m], names=["T_K", "p_MPa", "m_mol_kg"]).to_frame(index=False)


def design(quality: str, rng: np.random.Generator) -> pd.DataFrame:
    """Each laboratory makes up its own stock solutions."""
    stocks = np.linspace(0.1**0.5, 5.5**0.5, 15 if quality == "precise" else 6) ** 2
    stocks[1:-1] *= rng.uniform(0.95, 1.05, len(stocks) - 2)
    if quality == "precise":
        return _grid(np.array([298.15]), [0.101325], stocks)
    return _grid(np.linspace(298.15, 473.15, 6), [2, 20, 40], stocks)


def between(quality: str) -> pd.DataFrame:
    """States at which nobody measured."""
    m = np.array([0.25, 0.8, 1.6, 2.8, 4.5])
    if quality == "precise":
        return _grid(np.array([298.15]), [0.101325], m)
    return _grid(np.linspace(315, 455, 5), [10, 30], m)


def errors(
    quality: str, states: pd.DataFrame, true: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One laboratory's errors at these states, and the scatter that it states."""
    own, excess = QUALITIES[quality], true - density(states["T_K"], states["p_MPa"])
    warmth = (states["T_K"].to_numpy() - 298.15) / 100
    hot = 1 + (warmth / 1.5) ** 2 if own.worse_when_hot else 1.0

    def size(pair: tuple[float, float]) -> np.ndarray:
        return pair[0] + pair[1] * excess

    def by(column: str) -> np.ndarray:
        return rng.normal(size=len(states))[pd.factorize(states[column])[0]]

    shared = [
        size((own.offset, 0)),
        own.scale * excess,
        size(own.per_100_K) * warmth,
        own.per_50_MPa * states["p_MPa"].to_numpy() / 50,
    ]
    scatter = size(own.scatter) * hot
    error = rng.normal(size=4) @ np.array(shared) + own.stock * excess * by("m_mol_kg")
    error += size(own.isotherm) * hot * by("T_K") + rng.normal(0, scatter)
    error += own.unexpected * excess * unexpected_errors(states, rng) if own.unexpected else 0
    return own.times * error, own.times * scatter


def laboratory(
    quality: str, name: str, rng: np.random.Generator, wrong: bool = False, scale: float = 0
) -> pd.DataFrame:
    states = design(quality, rng)
    true = truth(wrong).predict(states)[COLUMN].to_numpy()
    error, stated = errors(quality, states, true, rng)
    measured = true + error + scale * (true - density(states["T_K"], states["p_MPa"]))
    return states.assign(solute="CaCl2", source=f"generated {name}", rho_kg_m3=measured, u_rho_kg_m3=stated)


def predict(parameters: "workbench.ParameterSet", states: pd.DataFrame) -> pd.DataFrame:
    return parameters.predict(states)


def settings(prior: bool) -> dict[str, object]:
    return {"model": MODEL, "prior": PRIOR if prior else None}
