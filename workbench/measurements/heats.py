"""Enthalpies and heat capacities."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.measurements.base import Measurement
from workbench.measurements.errors import (
    ErrorTerms,
    drift,
    isotherm_of,
    stock_of,
    total_molality,
    worse_when_hot,
)
from workbench.resources import table


class Enthalpy(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        usual = table("usual_errors")["enthalpy"]
        share = usual["share"] * level
        size = usual["scatter"] + np.abs(share)
        return ErrorTerms(
            size,
            usual["trust_in_scatters"] * size,
            {"scale": share},
            {"isotherm": (share, isotherm_of(states))},
            scale_percent=100 * usual["share"],
            drift=drift(states),
        )


class HeatCapacity(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        usual, m = table("usual_errors")["heat_capacity"], total_molality(states)
        size = usual["scatter"] + usual["share"] * np.abs(level)
        dilute = np.sqrt(1 + 0.2 / np.maximum(m, 0.005))
        return ErrorTerms(
            scatter=size * dilute,
            prior=usual["trust_in_scatters"] * size * worse_when_hot(states),
            shared={"offset": 2 * size},
            drift=drift(states),
            grouped={
                "stock": (size * dilute, np.hstack([stock_of(states), drift(states)])),
                "isotherm": (size, isotherm_of(states)),
            },
        )
