"""The errors of a standalone quantity, such as viscosity, from the typical errors that it declares."""

from collections.abc import Collection

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.declarations import TypicalErrors
from workbench.chemistry.states import States
from workbench.measurements.errors import ErrorTerms, drift, isotherm_of, molalities_in, stock_of

_LEAST_LEVEL = 1e-3  # of the mean value, so that an error in per cent does not vanish where the value does


def declared_errors(
    typical: TypicalErrors, inputs: Collection[str], states: States, level: Array
) -> ErrorTerms:
    """Return the errors of a typical laboratory. `level` is the measured or predicted value at each state.

    The points of one isotherm share an error as large as the scatter, and so do those of one stock solution.
    """
    states = States({name: states[name] for name in inputs})
    finite = np.abs(level[np.isfinite(level)])
    size = np.maximum(np.abs(level), _LEAST_LEVEL * finite.mean() if finite.any() else 1.0)
    scatter = typical.scatter + typical.scatter_percent / 100 * size
    shared = {"offset": states.full(typical.offset)} if typical.offset else {}
    if typical.scale_percent:
        shared["scale"] = typical.scale_percent / 100 * np.copysign(size, level)
    grouped = {"isotherm": (scatter, isotherm_of(states))} if "T_K" in states else {}
    if molalities_in(states):
        grouped["stock"] = scatter, stock_of(states)
    return ErrorTerms(
        scatter=scatter,
        prior=np.sqrt(sum(term**2 for term in shared.values())),
        shared=shared,
        grouped=grouped,
        scale_percent=typical.scale_percent,
        drift=drift(states) if "T_K" in states else None,
        weighs_rows=False,
    )
