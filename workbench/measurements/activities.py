"""Osmotic coefficients, mean activity coefficients and isopiestic ratios."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.composition import ion_molality, molalities, molality_inputs
from workbench.chemistry.constants import Array, Values
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import Solution
from workbench.measurements.base import Measurement, Views, observed
from workbench.measurements.errors import (
    ErrorTerms,
    drift,
    isotherm_of,
    technique,
    total_molality,
)
from workbench.measurements.water_activity import VAPOUR_PRESSURE, as_vapour_pressure, osmotic_observations
from workbench.resources import table

ISOPIESTIC = "isopiestic"


def _against_own_salt(model: Any, rows: pd.DataFrame) -> Array:
    """Mark the rows whose ratio of molalities is the measurement, so that a tabulated φ only follows."""
    if ISOPIESTIC not in model.quantities or not {"reference_salt", "m_reference_mol_kg"} <= set(rows):
        return np.zeros(len(rows), dtype=bool)
    against = rows["reference_salt"].isin(model.solutes) & (rows["m_reference_mol_kg"] > 0)
    return against.to_numpy() & (ion_molality(model.solutes, rows) > 0)


class Activity(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors of φ or ln γ, which are dimensionless and have the shape (states,)."""
        typical, m = table("typical_errors")["activity"], total_molality(states)
        exact = typical["ln_gamma" if self.quantity.startswith("ln_gamma") else "osmotic"]
        size = exact * technique(states)
        return ErrorTerms(
            scatter=size,
            prior=typical["trust_in_scatters"] * exact * (1e-3 + np.sqrt(m / (m + 0.1)) + (m / 3) ** 2),
            shared={"offset": size * m / (m + 0.1), "scale": size * m / 2},
            grouped={"isotherm": (size, isotherm_of(states))},
            lost_over=typical["lost_over"],
            drift=drift(states),
        )


class Osmotic(Activity):
    """The water activity, by any technique."""

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        if not model.solutes or not set(molality_inputs(model.solutes)) <= set(table):
            return super().observe(model, table)
        rows = table[~_against_own_salt(model, table)]
        return osmotic_observations(rows, ion_molality(model.solutes, rows))

    def of_solution(self, model: Any, brine: Solution, states: States) -> Array:
        return brine.activities(molalities(model.solutes, states)).osmotic

    def views(self, model: Any, values: Values, states: States) -> Views:
        if VAPOUR_PRESSURE not in states:
            return {}
        osmotic = model.value(values, states, self.quantity)
        return as_vapour_pressure(states, osmotic, ion_molality(model.solutes, states))


class MeanActivity(Activity):
    """`ln_gamma` of the only salt, or `ln_gamma_NaCl` of one in a mixture."""

    @property
    def salt(self) -> str:
        return self.quantity.removeprefix("ln_gamma").lstrip("_")

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        found = [observed(table, self.quantity)] if self.quantity in table else []
        if self.salt and "ln_gamma" in table:  # a table of this salt alone
            found.append(observed(table[table["solute"] == self.salt], self.quantity, "ln_gamma"))
        return pd.concat(found) if found else table.iloc[:0]

    def of_solution(self, model: Any, brine: Solution, states: States) -> Array:
        each = brine.mean_ln_gamma(brine.activities(molalities(model.solutes, states)))
        return each[model.solutes.index(self.salt) if self.salt else 0]


class IsopiesticRatio(Activity):
    """The imbalance in φ between a solution and a reference of one of its salts, measured as zero."""

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        return table[_against_own_salt(model, table)].assign(quantity=self.quantity, measured=0.0, u=np.nan)

    def of_solution(self, model: Any, brine: Solution, states: States) -> Array:
        pure = [(states["reference_salt"] == name) * states["m_reference_mol_kg"] for name in model.solutes]
        solution = brine.activities(molalities(model.solutes, states))
        reference = brine.activities(np.array(pure))
        return solution.osmotic - reference.osmotic * reference.ions.sum(axis=0) / solution.ions.sum(axis=0)

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors in φ, with shape (states,).

        A ratio of molalities has the same relative error at every concentration, so there is no scale error.
        """
        errors = super().errors(states, level)
        return replace(errors, shared={"offset": errors.shared["offset"]})
