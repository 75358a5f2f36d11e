"""Holmes's Gibbs function for MgCl2 and CaCl2, after Shibue; every property is a derivative of it."""

from typing import Literal

from scipy.special import xlogy

from workbench.chemistry.constants import WATER_MOLAR_MASS, Array, R
from workbench.chemistry.jet import Jet, stack
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.states import States
from workbench.chemistry.water import thermal_properties
from workbench.errors import InputError
from workbench.measurements.water_activity import (
    VAPOUR_PRESSURE,
)
from workbench.models.base import Values
from workbench.models.gibbs import holmes_terms
from workbench.models.gibbs.function import FIXED, Gibbs, Sum, Terms, Virial
from workbench.models.gibbs.model import GibbsModel
from workbench.models.volume.volumetric import APPARENT_VOLUME, COMPRESSIBILITY, DENSITY, EXPANSIVITY
from workbench.schema import Schema

INTERACTION = [f"{name}_{i}" for name in ("beta0", "beta1", "Cphi") for i in range(1, 18)]
STANDARD_VOLUME = [f"p{i}_{j}" for i in (1, 2, 3) for j in range(18, 24)]
STANDARD_HEAT_CAPACITY = [f"p{j}" for j in range(24, 31)]
P24_CORRECTION = 72.59  # J/(K mol), Shibue's section 2
# In J/g and J/(g K), from IAPWS-95 to Table 1's state
_WATER_ENTHALPY_SHIFT, _WATER_ENTROPY_SHIFT = -1997.68, 3.5159
_EQ_20_FACTOR = 2.0  # √2 m² C^V in place of m² C^V/√2


class Conventions(Schema):
    volume_equation: Literal["eq9", "eq20"] = "eq9"  # eq9 is consistent; eq20 gives Holmes's tables
    p24_as_printed: bool = False  # Holmes's own value, which needs Shibue's correction
    permittivity: Permittivity = "bradley-pitzer"


class HolmesGibbs(GibbsModel):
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

    def initial_values(self) -> dict[str, float]:
        if (self.salt.nu, self.salt.ionic_strength) != (3, 3):
            raise InputError(
                f"{self.name} is for 2:1 salts, not {self.salt.formula}",
                "Use pitzer-gibbs.",
            )
        return dict.fromkeys([*INTERACTION, *STANDARD_VOLUME, *STANDARD_HEAT_CAPACITY, "S0"], 0.0)

    def fixed_by_default(self) -> set[str]:
        return {"S0"}  # no measurement on solutions gives it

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

    def equation_at(self, states: States) -> Terms:
        T, bar = Jet(states["T_K"], 1.0), Jet(10 * states["p_MPa"], dy=10.0)
        basis, standard = holmes_terms.interaction_basis(T, bar), holmes_terms.standard_state_basis(T, bar)
        of_p24 = Jet(*(part[len(STANDARD_VOLUME)] for part in standard.parts))
        correction = P24_CORRECTION * self.conventions.p24_as_printed * of_p24
        beta0, beta1, Cphi = (Sum(list(range(start, start + 17)), basis) for start in (0, 17, 34))
        virials = {
            "beta0": Virial(beta0, 4.0),
            "beta1": Virial(beta1, 4.0, alpha=holmes_terms.alpha_1(T)),
            "beta2": Virial(Sum([FIXED], stack([holmes_terms.beta_2(T)])), 4.0, alpha=holmes_terms.ALPHA_2),
            "Cphi": Virial(Cphi, 2**1.5, power=2),
        }
        places = [*range(len(INTERACTION), len(self.names)), FIXED]
        return Terms(self.limiting_slope(states), Sum(places, stack([standard, -T, correction])), virials)

    def _apparent_volume(self, gibbs: Gibbs, equation: str) -> Array:
        of_C = R * gibbs.T.value * gibbs.coefficients["Cphi"].dy * 2**1.5 * gibbs.m**2
        return gibbs.apparent_volume + (_EQ_20_FACTOR - 1) * of_C * (equation == "eq20")

    def _slopes_of_volume(self, gibbs: Gibbs) -> dict[str, Array]:
        """Return the compressibility and the expansivity, which are slopes of the volume that is reported."""
        G = gibbs.whole
        if self.conventions.volume_equation == "eq20":
            G = G + (R * gibbs.T * gibbs.coefficients["Cphi"]) * ((_EQ_20_FACTOR - 1) * 2**1.5 * gibbs.m**3)
        return {COMPRESSIBILITY: -G.dyy / G.dy, EXPANSIVITY: G.dxy / G.dy}

    def linear_property(self, gibbs: Gibbs, quantity: str) -> Array:
        if quantity == APPARENT_VOLUME:
            return self._apparent_volume(gibbs, self.conventions.volume_equation)
        return super().linear_property(gibbs, quantity)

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

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        m, heat = states["m_mol_kg"], sizes["Lphi_J_mol"]
        derived = {
            "Sex_J_K_mol": heat / states["T_K"],
            "h_J_g": m * heat / (1000 + m * self.salt.molar_mass),
        }
        if "Cpphi_J_K_mol" in sizes:
            derived |= {"Cp_J_K_kg_water": m * sizes["Cpphi_J_K_mol"]}
        return derived | super().derived_misfit(multiples, sizes, states, predicted)

    def columns_of(self, gibbs: Gibbs, values: Values) -> dict[str, Array]:
        """Return the predicted columns. Any that need a missing standard state are left out."""
        states, T, m, standard = gibbs.states, gibbs.T.value, gibbs.m, gibbs.standard
        out = self.activities(gibbs) | {"Sex_J_K_mol": -gibbs.apparent.dx}
        last = {VAPOUR_PRESSURE: out.pop(VAPOUR_PRESSURE)}
        has_volume, has_heat = (
            any(values[name] for name in names) for names in (STANDARD_VOLUME, STANDARD_HEAT_CAPACITY)
        )
        if has_volume:
            volumes = {equation: self._apparent_volume(gibbs, equation) for equation in ("eq9", "eq20")}
            Vphi = volumes[self.conventions.volume_equation]
            out |= {DENSITY: self.to_density(Vphi, states), APPARENT_VOLUME: Vphi, "V0_cm3_mol": standard.dy}
            last |= self._slopes_of_volume(gibbs)
            out |= {f"Vphi_{equation}_cm3_mol": volume for equation, volume in volumes.items()}
        if has_heat:
            h, s, cp = states.once("thermal", lambda: thermal_properties(states.water))
            h, s, grams = h + _WATER_ENTHALPY_SHIFT, s + _WATER_ENTROPY_SHIFT, 1000 + m * self.salt.molar_mass
            out["Cpphi_J_K_mol"] = gibbs.apparent_heat_capacity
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
        return out | last
