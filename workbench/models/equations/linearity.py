"""Is an equation linear in its parameters? If so it is solved directly, and needs no starting values."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.models.base import Model

_MOST_STATES = 50
_SIZES = (1.0, 1.0, 1e-4, 1e3, 1e7)  # of the trial values. Most nonlinear equations fail at the first
_ROUNDING = 1e-9


def model_of_equation(
    cls: type[Model], solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame
) -> Model:
    """Return the model, with `linear` set by trying it at some of the table's states."""
    model = cls(solutes, conventions)
    rows = table.reindex(columns=list(model.inputs)).dropna()
    states = States.of(rows.iloc[:: 1 + len(rows) // _MOST_STATES])
    return cls(solutes, conventions | {"linear": len(rows) > 0 and _is_linear(model, states)})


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
