"""What every kind of measurement can do. The base class itself serves a column that we do not know."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, Values
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import Solution
from workbench.equilibrium.stability import Limits
from workbench.measurements.errors import ErrorTerms

Views = dict[str, tuple[Array, Array]]  # column → (measured, model)


@dataclass(frozen=True)
class Measurement:
    """One quantity as it is measured. `model` is any `Model` that predicts it."""

    quantity: str
    is_curved: ClassVar[bool] = False  # in the parameters, even of a model that is otherwise linear

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that hold it, with `quantity`, `measured` and `u`."""
        return observed(table, self.quantity) if self.quantity in table else table.iloc[:0]

    def of_solution(self, model: Any, brine: Solution, states: States) -> Array:
        """Return the quantity from a solution's activities. It must be linear in the Pitzer coefficients."""
        raise NotImplementedError(f"activities do not give {self.quantity}")

    def views(self, model: Any, values: Values, states: States) -> Views:
        """Return the observations in any other form that users think in."""
        return {}

    def error_scale(self, model: Any, values: Values, states: States) -> Array | None:
        """Return a factor on each observation's errors, if that can be told only from a rough fit."""
        return None

    def limits(self, model: Any, values: Values, states: States) -> Limits | None:
        """Return what else its observations say, as quantities that must not be positive."""
        return None

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, in the quantity's unit.

        `level` is the measured or predicted value in that unit, with shape (states,).
        """
        one = states.full(1.0)
        return ErrorTerms(one, one * 0.02 * np.sqrt(np.nanmean(level**2)), {"offset": one}, sized=False)


def observed(table: pd.DataFrame, quantity: str, column: str | None = None) -> pd.DataFrame:
    """Return the rows that have a value in the column, as observations of the quantity."""
    column = column or quantity
    rows = table[table[column].notna()]
    return rows.assign(quantity=quantity, measured=rows[column], u=rows.get(f"u_{column}", np.nan))
