"""Densities and apparent molar volumes."""

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.chemistry.debye_huckel import B, g, slopes, typical_alphas
from workbench.chemistry.solutes import Solute
from workbench.chemistry.states import States
from workbench.measurements.base import Measurement
from workbench.measurements.errors import (
    ErrorTerms,
    drift,
    isotherm_of,
    salt_shares,
    stock_of,
    total_molality,
    warmth,
    worse_when_hot,
)
from workbench.resources import table


def pairing_volume(salt: Solute, states: States) -> Array:
    """Return what ion pairs usually add to φV. They form when very dilute, if both charges are high."""
    paired = 1 - g(typical_alphas(salt)[1] * np.sqrt(salt.ionic_strength * states["m_mol_kg"]))
    return table("typical_errors")["ordinary_salt"]["pairing"] * salt.is_multiply_charged * paired


def ordinary_apparent_volume(salt: Solute, states: States) -> Array:
    """Return the φV of an ordinary salt of this charge and mass: the limiting law, and its pull on water."""
    typical, T, m = table("typical_errors")["ordinary_salt"], states["T_K"], states["m_mol_kg"]
    A_V, strength = slopes(states.water)[1], salt.ionic_strength
    cold = (T_REFERENCE - typical["cold_K"]) / (T - typical["cold_K"])
    structure = cold * np.exp(-m / typical["fades_over_mol_kg"] - states["p_MPa"] / typical["fades_over_MPa"])
    per_equivalent = typical["per_A_V"] * (A_V - typical["A_V"]) + typical["structure"] * (structure - 1)
    limiting = strength * A_V / B * np.log1p(B * np.sqrt(strength * m))
    return (
        salt.molar_mass / 4
        + salt.nu_cation * salt.cation.charge * per_equivalent
        + limiting
        + pairing_volume(salt, states)
    )


class Density(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for densities in kg/m³ of shape (states,)."""
        typical, m, hot = table("typical_errors")["density"], total_molality(states), worse_when_hot(states)
        excess = np.abs(level - states.water.rho)
        # A difference from water, measured as such, has no error of calibration in pure water.
        zero = np.where(states.get("differential", states.full(0.0)) == 1, excess / (excess + 50), 1.0)
        # Every equation fails towards the critical point, and its discrepancy is then like scatter.
        near_critical = 1 + (np.maximum(states["T_K"] - 523, 0) / 30) ** 2
        volume = ApparentVolume("Vphi_cm3_mol").errors(states, level)
        density_per_volume = m * level / (1e6 / states.water.rho + 25 * m)  # with a φV of 25 cm³/mol
        return ErrorTerms(
            scatter=(typical["scatter"] + typical["scatter_share"] * excess) * hot * near_critical,
            prior=1e-4 + volume.prior * density_per_volume,
            shared={
                "offset": typical["offset"] * zero,
                "scale": typical["scale"] * excess,
                "temperature": (typical["per_100_K"] * zero + typical["per_100_K_share"] * excess)
                * warmth(states),
                "pressure": typical["per_50_MPa"] * zero * states["p_MPa"] / 50,
                "scale with pressure": typical["per_50_MPa_share"] * excess * states["p_MPa"] / 50,
                # It levels off, or a slope that was seen in dilute solution would be carried to 20 mol/kg.
                "scale when concentrated": typical["curvature_share"] * excess * np.tanh(m / 5),
                "scale when hot": typical["curvature_share"] * excess * warmth(states) ** 2 / 2,
                **{
                    f"scale of {salt}": typical["scale"] * excess * share
                    for salt, share in salt_shares(states).items()
                },
            },
            grouped={
                "stock": (typical["stock"] * excess, np.hstack([stock_of(states), drift(states)])),
                "isotherm": (
                    (typical["isotherm"] * zero + typical["isotherm_share"] * excess) * hot,
                    isotherm_of(states),
                ),
            },
            lost_over=volume.lost_over,
            drift=drift(states),
            retired={
                "series": typical["series"] * zero * hot,
                "scale with molality": typical["curvature_share"] * excess * m / 5,
            },
            scale_percent=100 * typical["scale"],
        )


class ApparentVolume(Measurement):
    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, for φV in cm³/mol of shape (states,)."""
        typical, hot = table("typical_errors")["apparent_volume"], worse_when_hot(states)
        return ErrorTerms(
            scatter=typical["scatter"] * hot,
            prior=typical["trust"] * hot,
            shared={"offset": typical["offset"] * hot},
            lost_over=typical["lost_over"],
        )
