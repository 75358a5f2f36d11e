"""The bundled parameter sets of one salt, and the choice of the one that best answers a request."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.chemistry.solutes import Solute
from workbench.errors import InputError, listed, suggest
from workbench.exchange.phreeqc.database import read_database
from workbench.exchange.pitzer_mayorga import published_salts, published_set
from workbench.notices import assume, silenced
from workbench.resources import bundled, table
from workbench.sets.parameter_set import ParameterSet, read_set

# Asks a set for its answer, which has a column `in_range`. A set that cannot answer raises `InputError`.
Question = Callable[[ParameterSet], pd.DataFrame]


class _Score(NamedTuple):
    """The shares of the wanted values that a set gives. The first decides, and the second breaks a tie."""

    in_range: float
    at_all: float


def sets_of(salt: Solute) -> Iterator[ParameterSet]:
    """Yield the parameter sets of a salt, the generally best first.

    `pitzer.dat` is not among them, since nobody has verified how far each of its salts holds.
    """
    for name in table("guide")["by_salt"].get(salt.formula, ()):
        yield read_set(bundled("parameter set")[name]).for_salts([salt.formula])
    if salt.formula in published_salts():
        yield published_set(salt.formula)


def _score(answer: pd.DataFrame, columns: Sequence[str]) -> _Score:
    is_given = answer.reindex(columns=columns).notna().to_numpy() if columns else np.ones((len(answer), 1))
    return _Score(float(np.mean(is_given * answer[["in_range"]].to_numpy())), float(np.mean(is_given)))


def _dilute_at_25_C(parameters: ParameterSet) -> pd.DataFrame:
    return parameters.predict(T_K=298.15, p_MPa=0.101325, m_mol_kg=0.1)


def best_set(salt: Solute, columns: Sequence[str] = (), ask: Question | None = None) -> ParameterSet:
    """Return the set that gives most of some columns within its range, and say which it is.

    `ask` puts the request to a set. Without it, each set is asked about a dilute solution at 25 °C.
    """
    scores: dict[ParameterSet, _Score] = {}
    refusals: list[InputError] = []
    offered: set[str] = set()  # the columns that any set gives
    for candidate in sets_of(salt):
        try:
            with silenced():
                answer = (ask or _dilute_at_25_C)(candidate)
        except InputError as refusal:  # such as a concentration per litre, for a set with no density
            refusals.append(refusal)
            continue
        offered.update(answer)
        if set(columns) <= set(answer):
            scores[candidate] = _score(answer, columns)
            if scores[candidate].in_range == 1:
                break
    if not scores:
        raise _no_such_columns(salt, columns, offered) if offered else next(iter(refusals), _no_set(salt))
    best = max(scores, key=scores.__getitem__)
    brief = f"parameters from {best.name}"
    if not columns and ask and "osmotic" in offered and "osmotic" not in best.model.quantities:
        brief += ", which gives only volumes (for activities, give --columns a_w)"
    assume(brief.replace("parameters from", f"the parameters of {salt.formula} are those of"), brief)
    return best


def _no_set(salt: Solute) -> InputError:
    remedy = "Fit some to your own data. `workbench list` names the salts that have any."
    if read_database("pitzer.dat").get("b0", str(salt.cation), str(salt.anion)) is not None:
        remedy += (
            f" PHREEQC has some that we have not verified: name pitzer.dat, with --solute {salt.formula}."
        )
    return InputError(f"no parameters of {salt.formula} are bundled", remedy)


def _no_such_columns(salt: Solute, columns: Sequence[str], offered: set[str]) -> InputError:
    if unknown := [name for name in columns if name not in offered]:
        values = sorted(name for name in offered if not name.startswith("u_"))
        longer = [name for name in values if name.startswith(f"{unknown[0]}_")]
        hint = f"Did you mean {min(longer, key=len)!r}?" if longer else suggest(unknown[0], values)
        return InputError(f"no bundled parameter set of {salt.formula} gives {listed(unknown)}", hint)
    return InputError(
        f"no one parameter set of {salt.formula} gives {listed(columns)} together", "Ask for each by itself."
    )
