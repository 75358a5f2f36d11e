"""The ways in which each kind of measurement goes wrong, at the size usual in the bundled sources.

A fit estimates a multiplier for every term. The sizes here are its starting point, the yardstick of
`compare`, and the weights of rows that state no uncertainty.
"""

from dataclasses import dataclass, field

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, WATER_CRITICAL_P, WATER_CRITICAL_T, Array
from workbench.chemistry.scales import salt_of_column
from workbench.models.states import States


@dataclass(frozen=True)
class ErrorTerms:
    """Standard deviations at each state, in the quantity's unit."""

    scatter: Array
    prior: Array  # how far an existing parameter set is trusted
    shared: dict[str, Array] = field(default_factory=dict)  # one draw per source
    grouped: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # (size, label): one draw per label
    sized: bool = True  # False: only the shapes are known, and the data set the size

    @property
    def systematic(self) -> dict[str, Array]:
        return self.shared | {name: size for name, (size, _) in self.grouped.items()}

    @property
    def total(self) -> Array:
        return np.sqrt(self.scatter**2 + sum(size**2 for size in self.systematic.values()))


def typical_errors(states: States, quantity: str, level: Array) -> ErrorTerms:
    """`level` is the measured or predicted value."""
    one = states.full(1.0)
    if quantity in ("Tc_K", "pc_MPa"):
        scatter, rise = (
            (1.0, level - WATER_CRITICAL_T) if quantity == "Tc_K" else (0.2, level - WATER_CRITICAL_P)
        )
        return ErrorTerms(
            scatter * one, 2 * scatter + 0.02 * np.abs(rise), {"offset": scatter * one, "scale": 0.01 * rise}
        )
    molalities = [values for name, values in states.items() if name == "m_mol_kg" or salt_of_column(name)]
    if "T_K" not in states or not molalities:
        return _unsized(one, level)
    m, warmth = sum(molalities[1:], molalities[0]), (states["T_K"] - T_REFERENCE) / 100
    hot = 1 + (warmth / 1.5) ** 2  # every technique gets worse with temperature
    # Every equation fails towards the critical point, and its misfit is then like scatter.
    misfit = 1 + (np.maximum(states["T_K"] - 523, 0) / 30) ** 2
    isotherm = np.round(states["T_K"] / 5 - 0.13)  # edges fall between the usual set points
    if quantity == "rho_kg_m3":
        excess = np.abs(level - states.water.rho)
        # A difference from water, measured as such, has no error of calibration in pure water.
        zero = np.where(states.get("differential", one * 0) == 1, excess / (excess + 50), 1.0)
        return ErrorTerms(
            scatter=(0.05 + 3e-4 * excess) * hot * misfit,
            prior=(1e-3 + 1.5e-3 * excess / (1 + m / 10)) * hot**0.25,
            shared={
                "offset": 0.05 * zero,
                "scale": 2e-3 * excess,
                "temperature": (0.05 * zero + 1.5e-3 * excess) * warmth,
                "pressure": 0.3 * zero * states["p_MPa"] / 50,
            },
            grouped={
                "stock": (1.5e-3 * excess, np.round(m, 4)),
                "isotherm": ((0.03 * zero + 3e-4 * excess) * hot, isotherm),
            },
        )
    if quantity == "Vphi_cm3_mol":
        return ErrorTerms(0.1 * hot, 0.3 * np.sqrt(hot), {"offset": 0.2 * hot})
    if quantity in ("osmotic", "isopiestic") or quantity.startswith("ln_gamma"):
        size = one * (0.004 if quantity.startswith("ln_gamma") else 0.002)
        shared = {"offset": size * m / (m + 0.1), "scale": size * m / 2}
        return ErrorTerms(size, 3 * size * (1 + (m / 3) ** 2), shared, {"isotherm": (size, isotherm)})
    if quantity == "ln_saturation":
        return ErrorTerms(0.02 * one, 0.1 * (1 + (m / 3) ** 2), {"offset": 0.02 * one})
    if quantity in ("Hdil_J_mol", "Lphi_J_mol"):
        size = 30 + 0.01 * np.abs(level)
        return ErrorTerms(size, 4 * size, {"scale": 0.01 * level}, {"isotherm": (0.01 * level, isotherm)})
    if quantity == "Cpphi_J_K_mol":
        size = 1 + 0.005 * np.abs(level)
        dilute = np.sqrt(1 + 0.2 / np.maximum(m, 0.005))
        grouped: dict[str, tuple[Array, Array]] = {
            "stock": (size * dilute, np.round(m, 4)),
            "isotherm": (size, isotherm),
        }
        return ErrorTerms(size * dilute, 5 * size * hot, {"offset": 2 * size}, grouped)
    return _unsized(one, level)


def _unsized(one: Array, level: Array) -> ErrorTerms:
    return ErrorTerms(one, one * 0.02 * np.sqrt(np.nanmean(level**2)), {"offset": one}, sized=False)
