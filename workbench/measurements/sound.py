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
        usual, hot = table("usual_errors")["sound_speed"], worse_when_hot(states)
        excess = np.abs(level - speed_of_sound(states.water_gibbs, 1.0))
        return ErrorTerms(
            scatter=(usual["scatter"] + usual["scatter_share"] * excess) * hot,
            prior=1e-3 + usual["trust_per_mol_kg"] * total_molality(states) * hot,
            shared={
                "offset": usual["offset"] * hot,
                "scale": usual["scale"] * excess,
                "pressure": usual["per_50_MPa"] * states["p_MPa"] / 50,
            },
            grouped={
                "stock": (usual["stock"] * excess, np.hstack([stock_of(states), drift(states)])),
                "isotherm": (usual["isotherm"] * hot, isotherm_of(states)),
            },
            drift=drift(states),
            scale_percent=100 * usual["scale"],
        )
