"""The bundled parameter sets of one salt, and the choice of the one that best answers a request."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from workbench.chemistry.solutes import Solute
from workbench.errors import InputError
from workbench.exchange.phreeqc.database import read_database
from workbench.exchange.phreeqc.importing import database_set
from workbench.exchange.pitzer_mayorga import published_salts, published_set
from workbench.notices import assume, silenced
from workbench.resources import bundled, table
from workbench.sets.parameter_set import ParameterSet, read_set

Question = Callable[[ParameterSet], pd.DataFrame]  # asks a set for its predictions


def _bundled_for(name: str, formula: str) -> ParameterSet:
    return read_set(bundled("parameter set")[name]).for_salts([formula])


def sets_of(salt: Solute) -> Iterator[Callable[[], ParameterSet]]:
    """Yield a function that loads each parameter set of a salt, the generally best first."""
    for name in table("guide")["by_salt"].get(salt.formula, ()):
        yield partial(_bundled_for, name, salt.formula)
    if is_published := salt.formula in published_salts():
        yield partial(published_set, salt.formula)
    # The database's range of molality was never verified, so it adds only a dependence on temperature.
    database = read_database("pitzer.dat")
    beta0 = database.get("b0", str(salt.cation), str(salt.anion))
    if beta0 is not None and (beta0[1:].any() or not is_published):
        yield partial(database_set, database, [salt.formula])


def _share_answered(parameters: ParameterSet, ask: Question, columns: Sequence[str]) -> tuple[float, float]:
    """Return the share of the wanted values that a set gives within its range, and that it gives at all."""
    try:
        with silenced():
            answer = ask(parameters)
    except InputError:  # such as a concentration per litre, for a set with no density
        return -1.0, -1.0
    is_given = answer.reindex(columns=columns).notna().to_numpy() if columns else np.ones((len(answer), 1))
    return float(np.mean(is_given * answer[["in_range"]].to_numpy())), float(np.mean(is_given))


def best_set(salt: Solute, columns: Sequence[str] = (), ask: Question | None = None) -> ParameterSet:
    """Return the set that gives most of some columns within its range, and say which it is.

    `ask` gives the states. Without it, each set is asked about a dilute solution at 25 °C.
    """
    ask = ask or (lambda parameters: parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=0.1))
    best, most = None, (-np.inf, -np.inf)
    for load in sets_of(salt):
        if (share := _share_answered(candidate := load(), ask, columns)) > most:
            best, most = candidate, share
        if most[0] == 1:
            break
    if best is None:
        raise InputError(
            f"no parameters of {salt.formula} are bundled",
            "Fit some to your own data. `workbench list` names the salts that have any.",
        )
    if most[1] == 0:
        raise InputError(
            f"no bundled parameter set of {salt.formula} gives {', '.join(columns)}",
            "`workbench list` says what each gives.",
        )
    assume(f"the parameters of {salt.formula} are those of {best.name}", f"parameters from {best.name}")
    return best
