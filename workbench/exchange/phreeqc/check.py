"""A set beside PHREEQC, over the set's range."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import FREEZING, ONE_ATMOSPHERE, Array
from workbench.chemistry.phreeqc_engine import Engine, EngineError
from workbench.chemistry.solids import ICE
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium.saturation import SATURATION
from workbench.exchange.phreeqc.database import Database
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Values
from workbench.sets.domain import Domain, describe

NOTICEABLE = 0.003  # in φ or ln γ: about what a good measurement can tell
LEAST_FREE = 0.99  # of an ion, below which it counts as speciated
_MOST_STATES = 120
_TRACE = 1e-3  # mol/kg
Forms = dict[str, list[tuple[str, float]]]  # by solid: each phase's name, and how many of our formulas it is


def _each_salt_in_turn(domain: Domain, model: PitzerMixture) -> States:
    """Return each salt alone and all of them together.

    Of a grid over many salts, few points are stable solutions.
    """
    n = len(model.solutes)
    highest = np.array([domain.range[name][1] for name in model.molality_inputs])
    mixtures = np.vstack([np.eye(n), np.full(n, 1 / n)]) * highest
    rows = [
        (T, domain.range["p_MPa"][0], *(share * m))
        for m in mixtures
        for share in (0.03, 0.3, 0.8)
        for T in domain.axis("T_K", 3)
    ]
    return States(zip(model.inputs, np.transpose(rows), strict=True))


def liquids_over(domain: Domain, model: PitzerMixture, values: Values, always_below: float = 0.0) -> States:
    """Return states over a range, without its far corners, where by these values no brine exists.

    States of a total molality under `always_below` are kept whatever the values say of them.
    """
    if len(model.solutes) <= 2:
        grid = domain.grid(T_K=4, p_MPa=2, **dict.fromkeys(model.molality_inputs, 6))
    else:
        grid = domain.measured_states if domain.support else _each_salt_in_turn(domain, model)
    grid |= {name: np.maximum(grid[name], _TRACE / len(model.solutes)) for name in model.molality_inputs}
    grid["p_MPa"] = np.maximum(grid["p_MPa"], np.fmax(ONE_ATMOSPHERE, saturation_pressure(grid["T_K"])))
    with np.errstate(all="ignore"):
        predicted = model.evaluate(values, grid)
    ratios = [own for name, own in predicted.items() if name.startswith(SATURATION) and "ice" not in name]
    real = (
        (predicted["a_w"] > 0.2) & (predicted["a_w"] <= 1) & (np.max([grid.full(0.0), *ratios], axis=0) < 0.5)
    )
    real |= molalities(model.solutes, grid).sum(axis=0) < always_below
    real &= ~domain.in_gap(grid) | (not domain.support)
    chosen = np.flatnonzero(real) if real.any() else np.arange(1)
    return States(grid).take(chosen[:: 1 + len(chosen) // _MOST_STATES])


@dataclass(frozen=True)
class BesideEngine:
    states: States
    ours: dict[str, Array]
    differences: dict[str, Array]  # by column; zero where PHREEQC found no solution
    solved: int  # the number of states at which it found one
    speciated: list[str]  # the ions that it does not always leave free
    indices: dict[str, Array]  # of the other phases that were asked for

    def largest(self, start: str) -> Array:
        """Return at each state the largest difference in the columns that begin so."""
        return np.max(
            [self.states.full(0.0), *(d for name, d in self.differences.items() if name.startswith(start))],
            axis=0,
        )

    def where(self, row: int) -> str:
        """Describe one of the states, without the salts of which it has only a trace."""
        own = {name: values[row] for name, values in self.states.items()}
        return describe({name: (v, v) for name, v in own.items() if v > _TRACE or len(own) == 3}, 4)


def _mean_ln_gamma(model: PitzerMixture, ln_gamma: Array) -> Array:
    nu = model.system.stoichiometry
    return nu @ ln_gamma / nu.sum(axis=1)[:, None]


def beside_engine(
    model: PitzerMixture,
    values: Values,
    states: States,
    database: Database,
    engine: Engine,
    forms: Forms,
    others: tuple[str, ...] = (),
) -> BesideEngine:
    """Run these states in PHREEQC. `others` are phases that the set lacks."""
    ions, names = model.system.ions, [*(name for own in forms.values() for name, _ in own), *others]
    asked = [
        "OSMOTIC",
        *(f'{function}("{ion}")' for function in ("LG", "MOL") for ion in ions),
        *(f'SI("{name}")' for name in names),
    ]
    totals = molalities(model.solutes, states).T @ model.system.stoichiometry
    solutions = [
        database.solution(dict(zip(ions, m, strict=True)), T, p)
        for m, T, p in zip(totals, states["T_K"], states["p_MPa"], strict=True)
    ]
    results = np.full((states.size, len(asked)), np.nan)
    try:
        results[:] = engine.run(solutions, asked)
    except EngineError:
        for row, solution in enumerate(solutions):
            with suppress(EngineError):
                results[row] = engine.run([solution], asked)[0]
    (osmotic,), log_gamma, free, found = np.split(results.T, [1, 1 + len(ions), 1 + 2 * len(ions)])
    indices = dict(zip(names, np.log(10) * found, strict=True))
    theirs = {"osmotic": osmotic} | dict(
        zip(model.gamma_columns, _mean_ln_gamma(model, np.log(10) * log_gamma), strict=True)
    )
    # Under pressure PHREEQC adds the volume of reaction, which the set does not have.
    low_pressure = states["p_MPa"] <= 1.01 * np.maximum(ONE_ATMOSPHERE, saturation_pressure(states["T_K"]))
    for formula, own in forms.items():
        compared = low_pressure & ((formula != ICE.formula) | (states["T_K"] < FREEZING))
        most = np.max([indices[name] / share for name, share in own], axis=0)
        theirs[f"{SATURATION}_{formula}"] = np.where(compared, most, np.nan)
    ours = model.evaluate(values, states)
    return BesideEngine(
        states,
        ours,
        {name: np.nan_to_num(np.abs(own - ours[name])) for name, own in theirs.items()},
        int(np.isfinite(osmotic).sum()),
        [
            str(ion)
            for ion, m, total in zip(ions, free, totals.T, strict=True)
            if (m < LEAST_FREE * total - _TRACE).any()
        ],
        {name: indices[name] for name in others},
    )
