"""An exported block, run in the engine over the set's range and set against the set's own values."""

from contextlib import suppress

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import FREEZING, ONE_ATMOSPHERE, Array
from workbench.chemistry.phreeqc_engine import Engine, EngineError
from workbench.chemistry.quantities import quantity
from workbench.chemistry.solids import ICE
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium.saturation import SATURATION
from workbench.errors import InputError, warn
from workbench.exchange.phreeqc_database import Database
from workbench.exchange.phreeqc_import import solution
from workbench.models.activity.mixture import PitzerMixture
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

_MOST_STATES = 120
_NOTICEABLE = 0.003  # in φ or ln γ: about what a good measurement can tell
_ABOVE_1_ATM = "Above 1 atm the engine lowers the Debye–Hückel b below 1.2"


def _states(parameters: ParameterSet, model: PitzerMixture) -> States:
    """Liquids over the range. Its far corners, where no brine exists, are left out."""
    grid = parameters.domain.grid(
        T_K=4, p_MPa=2, **dict.fromkeys(model.molality_inputs, 6 if len(model.solutes) < 3 else 3)
    )
    if len(model.solutes) > 2 and parameters.domain.support:  # few points of such a grid are liquids
        grid = parameters.domain.measured_states
    grid |= {name: np.maximum(grid[name], 1e-3) for name in model.molality_inputs}
    grid["p_MPa"] = np.maximum(grid["p_MPa"], ONE_ATMOSPHERE)
    with np.errstate(all="ignore"):
        predicted = model.evaluate(parameters.values, grid)
    ratios = [
        values for name, values in predicted.items() if name.startswith(SATURATION) and "ice" not in name
    ]
    real = (
        (predicted["a_w"] > 0.2) & (predicted["a_w"] <= 1) & (np.max([grid.full(0.0), *ratios], axis=0) < 0.5)
    )
    real &= ~parameters.domain.in_gap(grid) | (not parameters.domain.support)
    chosen = np.flatnonzero(real) if real.any() else np.arange(1)
    return States(grid).take(chosen[:: 1 + len(chosen) // _MOST_STATES])


def _in_engine(
    model: PitzerMixture,
    database: Database,
    texts: tuple[str, str],
    states: States,
    phases: dict[str, tuple[str, float]],
) -> dict[str, Array]:
    """NaN where the engine finds no solution."""
    try:
        engine = Engine(*texts)
    except EngineError as error:
        raise InputError(f"PHREEQC rejects the block: {error}", "Export as csv instead.") from None
    system = model.system
    expressions = [
        "OSMOTIC",
        *(f'LG("{ion}")' for ion in system.ions),
        *(f'SI("{name}")' for name, _ in phases.values()),
    ]
    results = np.full((states.size, len(expressions)), np.nan)
    for row, ions in enumerate(molalities(model.solutes, states).T @ system.stoichiometry):
        T, p = states["T_K"][row], states["p_MPa"][row]
        with suppress(EngineError):
            results[row] = engine.run([solution(database, system, ions, T, p)], expressions)[0]
    ln_gamma, indices = np.split(np.log(10) * results[:, 1:].T, [len(system.ions)])
    means = system.stoichiometry @ ln_gamma / system.stoichiometry.sum(axis=1)[:, None]
    # Under pressure the engine adds the volume of reaction, which the set does not have.
    low_pressure = states["p_MPa"] <= 1.01 * np.maximum(ONE_ATMOSPHERE, saturation_pressure(states["T_K"]))
    ratios = {
        f"{SATURATION}_{formula}": np.where(
            low_pressure & ((formula != ICE.formula) | (states["T_K"] < FREEZING)), index / share, np.nan
        )
        for (formula, (_, share)), index in zip(phases.items(), indices, strict=True)
    }
    return {"osmotic": results[:, 0], **dict(zip(model.gamma_columns, means, strict=True)), **ratios}


def check_in_engine(
    parameters: ParameterSet,
    model: PitzerMixture,
    database: Database,
    texts: tuple[str, str],
    phases: dict[str, tuple[str, float]],
) -> list[str]:
    """Return lines for the header, or refuse if a difference is outside the set's own 95 % interval.

    `texts` are the database for the engine to load, and what it is to read after that.
    """
    states = _states(parameters, model)
    theirs, ours = (
        _in_engine(model, database, texts, states, phases),
        model.evaluate(parameters.values, states),
    )
    solved = int(np.isfinite(theirs["osmotic"]).sum())
    if not solved:
        raise InputError(
            "PHREEQC finds no solution anywhere in the range of this set", "Export as csv instead."
        )
    differences = {name: np.nan_to_num(np.abs(values - ours[name])) for name, values in theirs.items()}
    for name in model.interval_quantities:
        allowed = np.maximum(parameters.half_width(states, name, ours[name]), _NOTICEABLE)
        if (differences[name] > allowed).any():
            worst = int(np.nanargmax(differences[name] / allowed))
            raise InputError(
                f"PHREEQC would miss this set's {quantity(name).symbol} by {differences[name][worst]:.2g} at "
                f"{_where(states, worst)}, where its 95 % interval is "
                f"±{allowed[worst]:.2g}{_cause(states, worst)}",
                "Narrow the study's [range] to where the engine can follow, or export as csv.",
            )
    groups = {"φ": "osmotic", "ln γ": "ln_gamma", "ln(IAP/K)": SATURATION}
    largest = {
        symbol: np.max(own, axis=0)
        for symbol, start in groups.items()
        if (own := [values for name, values in differences.items() if name.startswith(start)])
    }
    sizes = ", ".join(f"{values.max():.1e} in {symbol}" for symbol, values in largest.items())
    lines = [
        f"Checked in PHREEQC at {solved} states over the range. Largest difference from this set: {sizes}."
    ]
    if solved < states.size:
        lines.append(f"The engine found no solution at {states.size - solved} more.")
    if (miss := np.maximum(largest["φ"], largest["ln γ"])).max() > _NOTICEABLE:
        worst = int(miss.argmax())
        lines.append(
            f"PHREEQC differs from this set by {miss[worst]:.2g} at "
            f"{_where(states, worst)}{_cause(states, worst)}."
        )
        warn(lines[-1])
    return lines


def _where(states: States, row: int) -> str:
    return describe({name: (values[row], values[row]) for name, values in states.items()})


def _cause(states: States, row: int) -> str:
    return f". {_ABOVE_1_ATM}" if states["p_MPa"][row] > 1.01 * ONE_ATMOSPHERE else ""
