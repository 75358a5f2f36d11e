"""Densities and apparent molar volumes."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.measurements.base import Measurement
from workbench.measurements.errors import (
    ErrorTerms,
    isotherm_of,
    salt_shares,
    total_molality,
    warmth,
    worse_when_hot,
)
from workbench.resources import table


class Density(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        usual, m, hot = table("usual_errors")["density"], total_molality(states), worse_when_hot(states)
        excess = np.abs(level - states.water.rho)
        # A difference from water, measured as such, has no error of calibration in pure water.
        zero = np.where(states.get("differential", states.full(0.0)) == 1, excess / (excess + 50), 1.0)
        # Every equation fails towards the critical point, and its misfit is then like scatter.
        near_critical = 1 + (np.maximum(states["T_K"] - 523, 0) / 30) ** 2
        volume = ApparentVolume("Vphi_cm3_mol").errors(states, level)
        density_per_volume = m * level / (1e6 / states.water.rho + 25 * m)  # with a φV of 25 cm³/mol
        return ErrorTerms(
            scatter=(usual["scatter"] + usual["scatter_share"] * excess) * hot * near_critical,
            prior=1e-4 + volume.prior * density_per_volume,
            shared={
                "offset": usual["offset"] * zero,
                "scale": usual["scale"] * excess,
                "temperature": (usual["per_100_K"] * zero + usual["per_100_K_share"] * excess)
                * warmth(states),
                "pressure": usual["per_50_MPa"] * zero * states["p_MPa"] / 50,
                "scale with pressure": usual["per_50_MPa_share"] * excess * states["p_MPa"] / 50,
                "scale with molality": usual["curvature_share"] * excess * m / 5,
                "scale when hot": usual["curvature_share"] * excess * warmth(states) ** 2 / 2,
                **{
                    f"scale of {salt}": usual["scale"] * excess * share
                    for salt, share in salt_shares(states).items()
                },
            },
            grouped={
                "stock": (usual["stock"] * excess, np.round(m, 4)),
                "isotherm": (
                    (usual["isotherm"] * zero + usual["isotherm_share"] * excess) * hot,
                    isotherm_of(states),
                ),
                "series": (usual["series"] * zero * hot, isotherm_of(states) + 1e7 * np.round(m, 4)),
            },
            lost_over=volume.lost_over,
            scale_percent=100 * usual["scale"],
        )


class ApparentVolume(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        usual, hot = table("usual_errors")["apparent_volume"], worse_when_hot(states)
        return ErrorTerms(
            scatter=usual["scatter"] * hot,
            prior=usual["trust"] * hot,
            shared={"offset": usual["offset"] * hot},
            lost_over=usual["lost_over"],
        )
