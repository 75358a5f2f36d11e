"""Holmes's formulation for MgCl2 and CaCl2, after Shibue: every property is a derivative of one Gibbs
function.
"""

from functools import cached_property
from typing import Literal

import lmfit
import numpy as np
from scipy.special import xlogy

from workbench.chemistry.constants import WATER_MOLAR_MASS, Array, R
from workbench.chemistry.debye_huckel import osmotic_slope
from workbench.chemistry.jet import Jet
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.states import States
from workbench.chemistry.water import thermal_properties
from workbench.errors import InputError
from workbench.measurements.water_activity import (
    VAPOUR_PRESSURE,
    water_bounds,
    water_errors,
    water_properties,
)
from workbench.models.base import Bounds, Values, zero_parameters
from workbench.models.gibbs import terms as holmes_terms
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY, LinearVolumeModel
from workbench.schema import Schema

INTERACTION = [f"{name}_{i}" for name in ("beta0", "beta1", "Cphi") for i in range(1, 18)]
STANDARD_VOLUME = [f"p{i}_{j}" for i in (1, 2, 3) for j in range(18, 24)]
STANDARD_HEAT_CAPACITY = [f"p{j}" for j in range(24, 31)]
P24_CORRECTION = 72.59  # J/(K mol), Shibue's section 2
_WATER_ENTHALPY_SHIFT, _WATER_ENTROPY_SHIFT = (
    -1997.68,
    3.5159,
)  # J/g and J/(g K), from IAPWS-95 to Table 1's state
_EQ_20_FACTOR = 2.0  # √2 m² C^V in place of m² C^V/√2


class Conventions(Schema):
    volume_equation: Literal["eq9", "eq20"] = "eq9"  # eq9 is consistent; eq20 gives Holmes's tables
    p24_as_printed: bool = False  # Holmes's own value, which needs Shibue's correction
    permittivity: Permittivity = "bradley-pitzer"


class _Gibbs:
    """The salt's Gibbs energy at some states, as jets with a row per parameter and a last row of fixed
    terms.
    """

    def __init__(self, states: States, conventions: Conventions, theta: Array | None = None) -> None:
        """Given the parameters `theta`, the rows are summed into one as early as possible."""
        self.T, self.bar = Jet(states["T_K"], 1.0), Jet(10 * states["p_MPa"], dy=10.0)
        self.m, self.conventions, self.theta = states["m_mol_kg"], conventions, theta
        self.states, permittivity = states, conventions.permittivity
        self.A_phi = states.once(
            ("A_phi jet", permittivity), lambda: osmotic_slope(states.water, permittivity)
        )
        basis = states.once("interaction basis", lambda: holmes_terms.interaction_basis(self.T, self.bar))
        self.virial = (
            [basis] * 3 if theta is None else [_combine(row, basis) for row in theta[:51].reshape(3, 17)]
        )

    def _rows(self, interaction: list[Jet], standard: Jet | None, fixed: Jet) -> Jet:
        if self.theta is not None:
            return sum([*interaction, *([standard] if standard else [])], fixed)
        nothing = [Jet(np.zeros((count, len(self.m)))) for count in (51, 26)]
        return holmes_terms.stack([*(interaction or nothing[:1]), standard or nothing[1], fixed + 0 * self.T])

    def excess(self, m: Array, order: str = "gibbs", C_factor: float = 1.0) -> Jet:
        """G^ex/(mRT), or m ∂/∂m of it."""
        fixed, factors = self.states.once(
            ("excess", self.conventions.permittivity, id(m), order),
            lambda: holmes_terms.excess_factors(self.T, self.A_phi, m, order),
        )
        factors = [*factors[:2], factors[2] * C_factor]
        return self._rows([f * virial for f, virial in zip(factors, self.virial, strict=True)], None, fixed)

    @cached_property
    def apparent(self) -> Jet:
        """G^ex/m in J/mol."""
        return R * self.T * self.excess(self.m)

    @cached_property
    def standard(self) -> Jet:
        """G° in J/mol."""
        basis = self.states.once(
            "standard basis",
            lambda: holmes_terms.stack([holmes_terms.standard_state_basis(self.T, self.bar), -self.T]),
        )
        correction = np.zeros(26)
        correction[len(STANDARD_VOLUME)] = P24_CORRECTION * self.conventions.p24_as_printed
        return self._rows(
            [], basis if self.theta is None else _combine(self.theta[51:], basis), _combine(correction, basis)
        )

    def enthalpy(self, G: Jet) -> Array:
        return G.value - self.T.value * G.dx

    def apparent_volume(self, equation: str) -> Array:
        excess = self.excess(self.m, C_factor=_EQ_20_FACTOR if equation == "eq20" else 1.0)
        return self.standard.dy + R * self.T.value * excess.dy

    def property(self, quantity: str, states: States) -> Array:
        if quantity in ("osmotic", "ln_gamma"):
            excess_osmotic = self.excess(self.m, "osmotic").value / 3
            if quantity == "ln_gamma":
                return excess_osmotic + self.excess(self.m).value / 3
            excess_osmotic[-1 if self.theta is None else ...] += 1
            return excess_osmotic
        if quantity == "Lphi_J_mol":
            return self.enthalpy(self.apparent)
        if quantity == "Hdil_J_mol":
            return self.enthalpy(R * self.T * self.excess(states["m_final_mol_kg"]) - self.apparent)
        if quantity == "Cpphi_J_K_mol":
            return -self.T.value * (self.standard.dxx + self.apparent.dxx)
        return self.apparent_volume(self.conventions.volume_equation)


def _combine(weights: Array, rows: Jet) -> Jet:
    return Jet(*(weights @ part for part in (rows.value, rows.dx, rows.dxx, rows.dy)))


class HolmesGibbs(LinearVolumeModel):
    name = "holmes-gibbs"
    description = "Holmes's Gibbs function for 2:1 chlorides, after Shibue"
    quantities = ("osmotic", "ln_gamma", "Lphi_J_mol", "Hdil_J_mol", "Cpphi_J_K_mol", DENSITY)
    equation = (
        "G = G°(T, p) + RT [−(4 A_φ I/b) ln(1 + b√I) + 4m² (β⁰ + β¹ g(α₁√I) + β² "
        "g(α₂√I)) + 2^(3/2) m³ Cφ]/m, per mole of salt"
    )
    reference = (
        "the Gibbs function of Holmes et al. (J. Chem. Thermodyn. 29, 1363, 1997), as corrected by Shibue,"
    )
    conventions_schema = Conventions

    def parameters(self) -> lmfit.Parameters:
        if (self.salt.nu, self.salt.ionic_strength) != (3, 3):
            raise InputError(
                f"{self.name} is for 2:1 salts, not {self.salt.formula}",
                "Use pitzer-mixture or pitzer-volume.",
            )
        parameters = zero_parameters([*INTERACTION, *STANDARD_VOLUME, *STANDARD_HEAT_CAPACITY, "S0"])
        parameters["S0"].vary = False  # no measurement on solutions gives it
        return parameters

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        parents: dict[str, tuple[str, ...]] = {
            "p24": (),
            "p1_18": (),
            "p2_18": ("p1_18",),
            "p3_18": ("p2_18",),
        }
        parents |= dict.fromkeys(STANDARD_HEAT_CAPACITY[1:], ("p24",))
        parents |= {f"p{i}_{j}": (f"p{i}_18",) for i in (1, 2, 3) for j in range(19, 24)}
        for name in ("beta0", "beta1", "Cphi"):
            parents |= {f"{name}_1": (), f"{name}_8": (), f"{name}_14": (f"{name}_8",)}
            parents |= {
                f"{name}_{j}": (f"{name}_{first}",)
                for first, last in ((1, 7), (8, 13), (14, 17))
                for j in range(first + 1, last + 1)
            }
        return parents

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        rows = _Gibbs(states, self.conventions).property(quantity, states)
        return rows[:-1].T, rows[-1]

    @property
    def interval_quantities(self) -> tuple[str, ...]:
        return tuple(quantity for quantity in self.quantities if quantity != "Hdil_J_mol")

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        activities, heats = measured & {"osmotic", "ln_gamma"}, measured & {"Lphi_J_mol", "Hdil_J_mol"}
        blank: dict[str, str] = {}
        if not activities:
            blank |= dict.fromkeys(
                ["osmotic", "ln_gamma", "a_w", VAPOUR_PRESSURE, "Sex_J_K_mol", "s_J_g_K"],
                "no activity was measured",
            )
        if not heats and (not activities or "T_K" in constant):
            reason = "no heat of dilution was measured, nor activities at several temperatures"
            blank |= dict.fromkeys(["Lphi_J_mol", "h_J_g", "Sex_J_K_mol", "s_J_g_K"], reason)
        return blank

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        return water_bounds(states, bounds["osmotic"], 3 * states["m_mol_kg"]) | super().derived_bounds(
            bounds, states
        )

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        m, heat = states["m_mol_kg"], sizes["Lphi_J_mol"]
        derived = water_errors(states, sizes["osmotic"], 3 * m, predicted)
        derived |= {
            "Sex_J_K_mol": heat / states["T_K"],
            "h_J_g": m * heat / (1000 + m * self.salt.molar_mass),
        }
        if "Cpphi_J_K_mol" in sizes:
            derived |= {"Cp0_J_K_mol": sizes["Cpphi_J_K_mol"], "Cp_J_K_kg_water": m * sizes["Cpphi_J_K_mol"]}
        return derived | super().derived_misfit(multiples, sizes, states, predicted)

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        """Properties that need standard-state coefficients are left out where the set has none."""
        gibbs = _Gibbs(states, self.conventions, self.vector(values))
        T, m, standard = states["T_K"], states["m_mol_kg"], gibbs.standard
        out = {name: gibbs.property(name, states) for name in ("osmotic", "ln_gamma", "Lphi_J_mol")}
        of_water = water_properties(states, out["osmotic"], 3 * m)
        out |= {"a_w": of_water["a_w"], "Sex_J_K_mol": -gibbs.apparent.dx}
        has_volume, has_heat = (
            any(values[name] for name in names) for names in (STANDARD_VOLUME, STANDARD_HEAT_CAPACITY)
        )
        if has_volume:
            volumes = {equation: gibbs.apparent_volume(equation) for equation in ("eq9", "eq20")}
            Vphi = volumes[self.conventions.volume_equation]
            out |= {DENSITY: self.to_density(Vphi, states), APPARENT_VOLUME: Vphi, "V0_cm3_mol": standard.dy}
            out |= {f"Vphi_{equation}_cm3_mol": volume for equation, volume in volumes.items()}
        if has_heat:
            h, s, cp = states.once("thermal", lambda: thermal_properties(states.water))
            h, s, grams = h + _WATER_ENTHALPY_SHIFT, s + _WATER_ENTROPY_SHIFT, 1000 + m * self.salt.molar_mass
            out["Cpphi_J_K_mol"] = gibbs.property("Cpphi_J_K_mol", states)
            out |= {"Cp0_J_K_mol": -T * standard.dxx, "H0_J_mol": gibbs.enthalpy(standard)}
            out["Cp_J_K_kg_water"] = 1000 * cp + m * out["Cpphi_J_K_mol"]
            out["h_J_g"] = (1000 * h + m * (out["H0_J_mol"] + out["Lphi_J_mol"])) / grams  # eq. 21
            water = {
                "G_water_J_mol": h - T * s,
                "H_water_J_mol": h,
                "S_water_J_K_mol": s,
                "Cp_water_J_K_mol": cp,
            }
            out |= {name: WATER_MOLAR_MASS * specific for name, specific in water.items()}
            if values["S0"]:
                mixing = R * (3 * m - xlogy(m, m) - xlogy(2 * m, 2 * m))
                out |= {"G0_J_mol": standard.value, "S0_J_K_mol": -standard.dx}
                out["s_J_g_K"] = (
                    1000 * s + m * (out["Sex_J_K_mol"] - standard.dx) + mixing
                ) / grams  # eq. 22
        return out | of_water
