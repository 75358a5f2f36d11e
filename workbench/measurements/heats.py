"""Enthalpies and heat capacities."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, Values
from workbench.chemistry.states import States
from workbench.measurements.base import Measurement, Views
from workbench.measurements.errors import (
    ErrorTerms,
    drift,
    isotherm_of,
    stock_of,
    technique,
    total_molality,
    worse_when_hot,
)
from workbench.resources import table as constants

SPECIFIC_HEAT = "cp_J_K_g"


class Enthalpy(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for enthalpies in J/mol of shape (states,)."""
        typical = constants("typical_errors")["enthalpy"]
        share = typical["share"] * level
        size = typical["scatter"] + np.abs(share)
        return ErrorTerms(
            size,
            typical["trust_in_scatters"] * size,
            {"scale": share},
            {"isotherm": (share, isotherm_of(states))},
            scale_percent=100 * typical["share"],
            drift=drift(states),
        )


def _mass_with_water(model: Any, m: Array) -> Array:
    """Return the grams of solution that hold 1 kg of water, for molalities of shape (states,)."""
    return 1000 + m * model.salt.molar_mass


class HeatCapacity(Measurement):
    """The apparent molar heat capacity φCp. A specific heat capacity is converted to φCp to be fitted."""

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        apparent = super().observe(model, table)
        if SPECIFIC_HEAT not in table or len(model.solutes) != 1:
            return apparent
        rows = table[
            table[SPECIFIC_HEAT].notna() & (table["m_mol_kg"] > 0) & ~table.index.isin(apparent.index)
        ]
        m, states = rows["m_mol_kg"].to_numpy(), States.of(rows[["T_K", "p_MPa"]])
        grams, typical = _mass_with_water(model, m), constants("typical_errors")["heat_capacity"]
        converted = rows.assign(
            quantity=self.quantity,
            measured=(grams * rows[SPECIFIC_HEAT] + 1000 * states["T_K"] * states.water_gibbs.dxx) / m,
            u=grams * rows.get(f"u_{SPECIFIC_HEAT}", np.nan) / m,
            error_scale=np.hypot(1, typical["per_gram"] * grams / m / typical["scatter"]),
        )
        return pd.concat([apparent, converted]) if "measured" in apparent else converted

    def views(self, model: Any, values: Values, states: States) -> Views:
        if SPECIFIC_HEAT not in states or np.isnan(states[SPECIFIC_HEAT]).all():
            return {}
        m, apparent = states["m_mol_kg"], model.value(values, states, self.quantity)
        specific = (m * apparent - 1000 * states["T_K"] * states.water_gibbs.dxx) / _mass_with_water(model, m)
        return {SPECIFIC_HEAT: (states[SPECIFIC_HEAT], specific)}

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for φCp in J/(K mol) of shape (states,)."""
        typical, m = constants("typical_errors")["heat_capacity"], total_molality(states)
        size = typical["scatter"] + typical["share"] * np.abs(level)
        prior, size = typical["trust_in_scatters"] * size * worse_when_hot(states), size * technique(states)
        dilute = np.sqrt(1 + 0.2 / np.maximum(m, 0.005))
        return ErrorTerms(
            scatter=size * dilute,
            prior=prior,
            shared={"offset": 2 * size},
            drift=drift(states),
            grouped={
                "stock": (size * dilute, np.hstack([stock_of(states), drift(states)])),
                "isotherm": (size, isotherm_of(states)),
            },
        )
