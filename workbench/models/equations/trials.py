"""Trial evaluations of a user's equation, which show whether it is linear and whether it mixes rows."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.models.base import Model, default_values

_MOST_STATES = 50
_SIZES = (1.0, 1.0, 1e-4, 1e3, 1e7, 1e30)  # of the trial values. Most nonlinear equations fail at the first
_ROUNDING = 1e-9


def model_of_equation(
    cls: type[Model], solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame
) -> Model:
    """Return the model, with `linear` set. A linear one is solved directly, and needs no starting values."""
    model = cls(solutes, conventions)
    states = _some_states(model, table)
    return cls(solutes, conventions | {"linear": states.size > 0 and _is_linear(model, states)})


def mixes_rows(model: Model, table: pd.DataFrame) -> list[str]:
    """Return a notice if a function's value at one state depends on the other states that it is given."""
    states, start = _some_states(model, table), default_values(model)
    if not getattr(model, "function", None) or states.size < 4:
        return []
    half = slice(states.size // 2, None)
    together, apart = (model.value(start, at, model.quantities[0]) for at in (states, states.take(half)))
    if np.allclose(together[half], apart, rtol=1e-6, atol=0, equal_nan=True):
        return []
    return [
        "The function's value in one row depends on the other rows, as with x.mean(). "
        "Its predictions and its validation will be wrong. Write it so that each row stands alone."
    ]


def _some_states(model: Model, table: pd.DataFrame) -> States:
    rows = table.reindex(columns=list(model.inputs)).dropna()
    return States.of(rows.iloc[:: 1 + len(rows) // _MOST_STATES])


def _is_linear(model: Model, states: States) -> bool:
    """Say whether f(θ) = f(0) + Σ θᵢ [f(eᵢ) − f(0)] holds for values θ of either sign and of any size.

    A test of values serves formulas and functions alike, so both give the same fit.
    """
    rng, k = np.random.default_rng(0), len(model.names)

    def f(theta: np.ndarray) -> np.ndarray:
        return model.value(dict(zip(model.names, theta, strict=True)), states, model.quantities[0])

    try:
        with np.errstate(all="ignore"):
            at_zero = f(np.zeros(k))
            terms = np.reshape([f(unit) - at_zero for unit in np.eye(k)], (k, states.size))
            for size in _SIZES:
                trial = size * rng.normal(size=k)
                for theta in (trial, -trial):
                    scale = np.abs(theta) @ (np.abs(terms) + np.abs(at_zero)) + np.abs(at_zero)
                    if not np.all(np.abs(f(theta) - at_zero - theta @ terms) <= _ROUNDING * scale):
                        return False
    except InputError:
        raise
    except Exception:  # a user's function may refuse values that make no sense
        return False
    return bool(np.isfinite(terms).all())
