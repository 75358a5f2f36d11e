"""What the models share whose solutions can be saturated with solids."""

from collections.abc import Mapping
from typing import ClassVar

import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.solids import named_solids, solid
from workbench.chemistry.solutes import Solute
from workbench.chemistry.states import States
from workbench.equilibrium.distance import DISTANCE, Tangent, on_their_curves, with_nearest_solids
from workbench.equilibrium.saturation import SATURATION
from workbench.measurements.kinds import measurement
from workbench.models.activity.brine import Brine
from workbench.models.base import BuiltInModel, Values

SOLUBILITIES = (SATURATION, DISTANCE)


def solids_for(listed: list[str], table: pd.DataFrame, column: str = "solid") -> list[str]:
    """Return the solids that are listed or that the table names, each in the spelling that came first."""
    solids: dict[object, str] = {}
    for name in [*listed, *named_solids(table[column].dropna().unique() if column in table else [])]:
        solids.setdefault(solid(name).composition, solid(name).formula)
    return list(solids.values())


class SaturatingModel(BuiltInModel):
    fitted_as: ClassVar[Mapping[str, str]] = {SATURATION: DISTANCE}
    salts: list[Solute]
    molality_inputs: list[str]

    def brine(self, values: Values, states: States) -> Brine:
        """Return the solutions at the temperatures and pressures of these states."""
        raise NotImplementedError

    def saturation_jacobian(self, states: States) -> Array:
        """Return the derivatives of ln(product / K) of each row's solid."""
        raise NotImplementedError

    def solubility_value(self, values: Values, states: States, quantity: str) -> Array:
        """Return `value` for one of the SOLUBILITIES."""
        states = with_nearest_solids(self, values, states)
        if quantity == SATURATION:
            return measurement(quantity).of_solution(self, self.brine(values, states), states)
        tangent = Tangent.at(self, values, states)
        return -tangent.scale * tangent.ln_saturation  # measured as zero, so the residual is the distance

    def solubility_jacobian(self, values: Values, states: States, quantity: str) -> Array:
        """Return `jacobian` for one of the SOLUBILITIES."""
        states = with_nearest_solids(self, values, states)
        if quantity == SATURATION:
            return self.saturation_jacobian(states)
        tangent = Tangent.at(self, values, states)
        return -tangent.scale[:, None] * self.saturation_jacobian(on_their_curves(self, states, tangent))
