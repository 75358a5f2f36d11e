"""The ways in which each kind of measurement goes wrong. The sizes are in tables/usual_errors.toml."""

from dataclasses import dataclass, field, replace

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, WATER_CRITICAL_P, WATER_CRITICAL_T, Array
from workbench.chemistry.scales import salt_of_column
from workbench.models.states import States
from workbench.resources import table


@dataclass(frozen=True)
class ErrorTerms:
    """Standard deviations at each state, in the quantity's unit."""

    scatter: Array
    prior: Array  # how far an existing parameter set is trusted
    shared: dict[str, Array] = field(default_factory=dict)  # one draw per laboratory
    grouped: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # (size, label): one draw per label
    sized: bool = True  # False: only the shapes are known, and the data set the size
    lost_over: dict[str, float] = field(default_factory=dict)  # the step past all data that costs one `prior`
    scale_percent: float = 0.0  # what the shared term "scale" is in per cent, if it is a share of something

    @property
    def systematic(self) -> dict[str, Array]:
        return self.shared | {name: size for name, (size, _) in self.grouped.items()}

    @property
    def total(self) -> Array:
        return np.sqrt(self.scatter**2 + sum(size**2 for size in self.systematic.values()))

    @property
    def misfit(self) -> Array:
        """The shape of what an equation cannot follow."""
        return self.prior if self.sized else self.scatter


def typical_errors(states: States, quantity: str, level: Array) -> ErrorTerms:
    """`level` is the measured or predicted value."""
    if quantity in ("Tc_K", "pc_MPa"):
        return _critical(states, quantity, level)
    if "T_K" not in states or not _molalities(states):
        return _unsized(states, quantity, level)
    kind = _activity if quantity.startswith("ln_gamma") else _KINDS.get(quantity, _unsized)
    return kind(states, quantity, level)


def _molalities(states: States) -> list[Array]:
    return [values for name, values in states.items() if name == "m_mol_kg" or salt_of_column(name)]


def _total_molality(states: States) -> Array:
    first, *others = _molalities(states)
    return sum(others, first)


def _shares(states: States) -> dict[str, Array]:
    """Of each salt in a mixture, which comes from a stock with an error of its own."""
    total = np.maximum(_total_molality(states), 1e-300)
    return {salt: values / total for name, values in states.items() if (salt := salt_of_column(name))}


def _warmth(states: States) -> Array:
    return (states["T_K"] - T_REFERENCE) / 100


def _hot(states: States) -> Array:
    """Every technique gets worse with temperature."""
    return 1 + (_warmth(states) / 1.5) ** 2


def _isotherm(states: States) -> Array:
    return np.round(states["T_K"] / 5 - 0.13)  # edges fall between the usual set points


def _technique(states: States) -> Array:
    """How much less or more exact than usual the way is in which each row was measured."""
    return np.nan_to_num(states.get("error_scale", states.full(1.0)), nan=1.0)


def _density(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual, m, hot = table("usual_errors")["density"], _total_molality(states), _hot(states)
    excess = np.abs(level - states.water.rho)
    # A difference from water, measured as such, has no error of calibration in pure water.
    zero = np.where(states.get("differential", states.full(0.0)) == 1, excess / (excess + 50), 1.0)
    # Every equation fails towards the critical point, and its misfit is then like scatter.
    near_critical = 1 + (np.maximum(states["T_K"] - 523, 0) / 30) ** 2
    volume = _apparent_volume(states, quantity, level)
    density_per_volume = m * level / (1e6 / states.water.rho + 25 * m)  # with a φV of 25 cm³/mol
    return ErrorTerms(
        scatter=(usual["scatter"] + usual["scatter_share"] * excess) * hot * near_critical,
        prior=1e-4 + volume.prior * density_per_volume,
        shared={
            "offset": usual["offset"] * zero,
            "scale": usual["scale"] * excess,
            "temperature": (usual["per_100_K"] * zero + usual["per_100_K_share"] * excess) * _warmth(states),
            "pressure": usual["per_50_MPa"] * zero * states["p_MPa"] / 50,
            "scale with pressure": usual["per_50_MPa_share"] * excess * states["p_MPa"] / 50,
            "scale with molality": usual["curvature_share"] * excess * m / 5,
            "scale when hot": usual["curvature_share"] * excess * _warmth(states) ** 2 / 2,
            **{
                f"scale of {salt}": usual["scale"] * excess * share for salt, share in _shares(states).items()
            },
        },
        grouped={
            "stock": (usual["stock"] * excess, np.round(m, 4)),
            "isotherm": (
                (usual["isotherm"] * zero + usual["isotherm_share"] * excess) * hot,
                _isotherm(states),
            ),
            "series": (usual["series"] * zero * hot, _isotherm(states) + 1e7 * np.round(m, 4)),
        },
        lost_over=volume.lost_over,
        scale_percent=100 * usual["scale"],
    )


def _apparent_volume(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual, hot = table("usual_errors")["apparent_volume"], _hot(states)
    return ErrorTerms(
        scatter=usual["scatter"] * hot,
        prior=usual["trust"] * hot,
        shared={"offset": usual["offset"] * hot},
        lost_over=usual["lost_over"],
    )


def _activity(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual, m = table("usual_errors")["activity"], _total_molality(states)
    exact = usual["ln_gamma" if quantity.startswith("ln_gamma") else "osmotic"]
    size = exact * _technique(states)
    return ErrorTerms(
        scatter=size,
        prior=usual["trust_in_scatters"] * exact * (1e-3 + np.sqrt(m / (m + 0.1)) + (m / 3) ** 2),
        shared={"offset": size * m / (m + 0.1), "scale": size * m / 2},
        grouped={"isotherm": (size, _isotherm(states))},
        lost_over=usual["lost_over"],
    )


def _isopiestic(states: States, quantity: str, level: Array) -> ErrorTerms:
    """A ratio of molalities errs by a share, however concentrated the solutions are."""
    errors = _activity(states, quantity, level)
    return replace(errors, shared={"offset": errors.shared["offset"]})


def _saturation(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual = table("usual_errors")["saturation"]
    size = states.full(usual["scatter"])
    return ErrorTerms(
        scatter=size,
        prior=usual["trust"] * (1 + (_total_molality(states) / 3) ** 2),
        shared={"offset": size},
        lost_over=table("usual_errors")["activity"]["lost_over"],
    )


def _distance(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual, scale = table("usual_errors")["distance"], _technique(states)
    solid = np.unique(states["solid"].astype(str), return_inverse=True)[1] if "solid" in states else 0
    return ErrorTerms(
        scatter=usual["scatter"] * scale,
        prior=usual["trust"] * scale,
        shared={"offset": usual["offset"] * scale},
        grouped={"isotherm": (usual["isotherm"] * scale, _isotherm(states) + 1000 * solid)},
        lost_over={"T_K": 1.0, "p_MPa": 10.0},
    )


def _enthalpy(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual = table("usual_errors")["enthalpy"]
    share = usual["share"] * level
    size = usual["scatter"] + np.abs(share)
    return ErrorTerms(
        size,
        usual["trust_in_scatters"] * size,
        {"scale": share},
        {"isotherm": (share, _isotherm(states))},
        scale_percent=100 * usual["share"],
    )


def _heat_capacity(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual, m = table("usual_errors")["heat_capacity"], _total_molality(states)
    size = usual["scatter"] + usual["share"] * np.abs(level)
    dilute = np.sqrt(1 + 0.2 / np.maximum(m, 0.005))
    return ErrorTerms(
        scatter=size * dilute,
        prior=usual["trust_in_scatters"] * size * _hot(states),
        shared={"offset": 2 * size},
        grouped={"stock": (size * dilute, np.round(m, 4)), "isotherm": (size, _isotherm(states))},
    )


def _critical(states: States, quantity: str, level: Array) -> ErrorTerms:
    usual = table("usual_errors")["critical"]
    scatter = states.full(usual[quantity])
    rise = level - (WATER_CRITICAL_T if quantity == "Tc_K" else WATER_CRITICAL_P)
    return ErrorTerms(
        scatter,
        2 * scatter + usual["trust_share"] * np.abs(rise),
        {"offset": scatter, "scale": usual["scale"] * rise},
        scale_percent=100 * usual["scale"],
    )


def _unsized(states: States, quantity: str, level: Array) -> ErrorTerms:
    one = states.full(1.0)
    return ErrorTerms(one, one * 0.02 * np.sqrt(np.nanmean(level**2)), {"offset": one}, sized=False)


_KINDS = {
    "rho_kg_m3": _density,
    "Vphi_cm3_mol": _apparent_volume,
    "osmotic": _activity,
    "isopiestic": _isopiestic,
    "ln_saturation": _saturation,
    "distance_percent": _distance,
    "Hdil_J_mol": _enthalpy,
    "Lphi_J_mol": _enthalpy,
    "Cpphi_J_K_mol": _heat_capacity,
}
