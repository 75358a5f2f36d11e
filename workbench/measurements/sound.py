"""Speeds of sound."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.chemistry.water import speed_of_sound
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

SOUND_SPEED = "sound_speed_m_s"


class SoundSpeed(Measurement):
    is_curved = True

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for speeds in m/s of shape (states,)."""
        typical, hot = table("typical_errors")["sound_speed"], worse_when_hot(states)
        excess = np.abs(level - speed_of_sound(states.water_gibbs, 1.0))
        return ErrorTerms(
            scatter=(typical["scatter"] + typical["scatter_share"] * excess) * hot,
            prior=1e-3 + typical["trust_per_mol_kg"] * total_molality(states) * hot,
            shared={
                "offset": typical["offset"] * hot,
                "scale": typical["scale"] * excess,
                "pressure": typical["per_50_MPa"] * states["p_MPa"] / 50,
            },
            grouped={
                "stock": (typical["stock"] * excess, np.hstack([stock_of(states), drift(states)])),
                "isotherm": (typical["isotherm"] * hot, isotherm_of(states)),
            },
            drift=drift(states),
            scale_percent=100 * typical["scale"],
        )
