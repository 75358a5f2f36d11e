"""Critical temperatures and pressures."""

import numpy as np

from workbench.chemistry.constants import WATER_CRITICAL_P, WATER_CRITICAL_T, Array
from workbench.chemistry.states import States
from workbench.measurements.base import Measurement
from workbench.measurements.errors import ErrorTerms
from workbench.resources import table


class CriticalPoint(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for critical values in K or MPa of shape (states,)."""
        typical = table("typical_errors")["critical"]
        scatter = states.full(typical[self.quantity])
        rise = level - (WATER_CRITICAL_T if self.quantity == "Tc_K" else WATER_CRITICAL_P)
        return ErrorTerms(
            scatter,
            2 * scatter + typical["trust_share"] * np.abs(rise),
            {"offset": scatter, "scale": typical["scale"] * rise},
            scale_percent=100 * typical["scale"],
        )
