"""One Gibbs function of T, p and m for a salt of any charge type, with its solids."""

from collections.abc import Mapping
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from workbench.chemistry.constants import FREEZING, ONE_ATMOSPHERE, T_REFERENCE, WATER_MOLAR_MASS, Array, R
from workbench.chemistry.debye_huckel import OMEGA, osmotic_slope, typical_alphas
from workbench.chemistry.ice import ln_water_activity_on_ice
from workbench.chemistry.jet import Jet, stack
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.solids import ICE, Solid, solid
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.chemistry.water import gibbs_energy, liquid
from workbench.equilibrium.saturation import ABSENT, SATURATION
from workbench.errors import InputError, warn
from workbench.measurements.heats import SPECIFIC_HEAT
from workbench.measurements.sound import SOUND_SPEED
from workbench.models.activity.brine import Brine
from workbench.models.activity.excess import HIGHER_POWERS, IonSystem, identifier, ln_K_name
from workbench.models.activity.saturating import SOLUBILITIES, SaturatingModel, solids_for
from workbench.models.base import Bounds, Spread, Values, default_values
from workbench.models.gibbs import expectations, series
from workbench.models.gibbs.blanks import blank_columns
from workbench.models.gibbs.expectations import LENGTHS, Series
from workbench.models.gibbs.function import FIXED, Gibbs, Sum, Terms, Virial
from workbench.models.gibbs.model import GibbsModel
from workbench.models.volume.volumetric import APPARENT_VOLUME, COMPRESSIBILITY, DENSITY, EXPANSIVITY
from workbench.schema import Schema

HEAT_OF_SOLUTION, HEAT_CAPACITY = "Hsol_J_mol", "Cpphi_J_K_mol"
VERY_SOLUBLE_EQ_KG = 7.0  # above this molality of charge, three virial coefficients are seldom enough
_PAIRING_POWER = 5  # β² goes as this power of A_φ, as that of MgSO4 does in pitzer.dat


class Conventions(Schema):
    alphas: tuple[PositiveFloat, PositiveFloat] | None = None  # by default, those of the charge type
    permittivity: Permittivity = "fernandez"
    solids: list[str] = Field(default_factory=list)  # that saturate
    # Those whose heats of solution are known. `Hsol_J_mol` is that of the first.
    dissolved: list[str] = Field(default_factory=list)
    # Terms that a new fit has, and that the sets of earlier releases lack
    higher_virials: list[Literal["Cphi1", "D", "E"]] = Field(default_factory=list)
    follows_A_phi: bool = False  # each of β⁰, β¹ and Cφ has a term in A_φ


@cache
def _at_reference(permittivity: str) -> tuple[Jet, Jet]:
    """Return A_φ and the Gibbs energy of a gram of water, at 25 °C and 1 atm."""
    water = liquid(T_REFERENCE, ONE_ATMOSPHERE)
    return osmotic_slope(water, permittivity), gibbs_energy(water)


class PitzerGibbs(GibbsModel, SaturatingModel):
    name = "pitzer-gibbs"
    description = "One Gibbs function for any salt: activities, volumes, sound, heats and solubility"
    equation = (
        "G = G°(T, p) + ν RT (ln m± − 1) + RT [−(4 A_φ I/(b m)) ln(1 + b√I) + 2 ν_M ν_X m (β⁰ + "
        "β¹ g(α₁√I) + β² g(α₂√I)) "
        "+ (ν_M ν_X)^(3/2) m² Cφ], per mole of salt; G° and each coefficient are series in T and p"
    )
    reference = "one Gibbs function of Pitzer's form (J. Phys. Chem. 77, 268, 1973)"
    quantities = (
        *("osmotic", "ln_gamma", DENSITY, SOUND_SPEED, HEAT_CAPACITY),
        *("Lphi_J_mol", "Hdil_J_mol", HEAT_OF_SOLUTION, SATURATION),
    )
    conventions_schema = Conventions
    keeps_confounded_terms = True
    molality_inputs = ["m_mol_kg"]  # noqa: RUF012  an attribute of instances in other models

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        super().__init__(solutes, conventions)
        self.salts, self.alphas = [self.salt], self.conventions.alphas or typical_alphas(self.salt)
        self.solids, self.dissolved = (
            list(map(solid, names)) for names in (self.conventions.solids, self.conventions.dissolved)
        )
        self.crystals = [own for own in dict.fromkeys([*self.solids, *self.dissolved]) if own != ICE]
        if foreign := [own.formula for own in self.crystals if [salt for salt, _ in own.salts] != self.salts]:
            raise InputError(
                f"{foreign[0]} is not {self.salt.formula} or a hydrate of it", "Use pitzer-mixture."
            )
        self.virials = ["beta0", "beta1", "Cphi"] + ([] if self.salt.ionic_strength == 1 else ["beta2"])
        self.virials += self.conventions.higher_virials

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        dissolved = solids_for(conventions.get("dissolved", []), table, "dissolved")
        if not dissolved and HEAT_OF_SOLUTION in table and table[HEAT_OF_SOLUTION].notna().any():
            dissolved = solutes
            warn(f"the heats of solution name no solid; taken as those of {'+'.join(solutes)} without water")
        equivalents = max((own.nu_cation * own.cation.charge for own in map(solute, solutes)), default=1)
        is_concentrated = bool(equivalents * table["m_mol_kg"].max() > VERY_SOLUBLE_EQ_KG)
        terms = {"higher_virials": ["Cphi1", *["D", "E"] * is_concentrated], "follows_A_phi": True}
        solids = {"solids": solids_for(conventions.get("solids", []), table), "dissolved": dissolved}
        return cls(solutes, terms | conventions | solids)

    @classmethod
    def conventions_from(cls, other: Any, about: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in super().conventions_from(other, about).items() if value}

    @property
    def _following_A_phi(self) -> list[str]:
        return ["beta0", "beta1", "Cphi"] if self.conventions.follows_A_phi else []

    @cached_property
    def _groups(self) -> dict[str | Solid, list[Series]]:
        """Return the parameters of each virial coefficient, of the standard state and of each solid."""
        groups: dict[str | Solid, list[Series]] = {
            kind: expectations.of_coefficient(kind, self.salt, self.alphas) for kind in self.virials
        }
        for kind in self._following_A_phi:
            groups[kind].append(expectations.of_following_A_phi(kind, self.salt))
        groups["standard"] = expectations.of_standard_state(self.salt)
        return groups | {own: expectations.of_solid(own, own in self.solids) for own in self.crystals}

    @cached_property
    def _series(self) -> list[Series]:
        return [own for group in self._groups.values() for own in group]

    def initial_values(self) -> dict[str, float]:
        return {name: typical for own in self._series for name, (typical, _) in own.items()}

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        parents: dict[str, tuple[str, ...]] = {}
        for names in map(list, self._series):
            parents |= {} if names[0].startswith("lnK") else {names[0]: ()}
            parents |= {name: (before,) for before, name in pairwise(names)}
        return parents

    def spreads(self, trusted: set[str]) -> list[Spread]:
        # Dilute data barely see these terms. If they could widen their priors, they would misuse the terms to
        # take up small errors, with large effects in concentrated solutions.
        firm = {"beta2", *(f"{kind}_{term}" for kind in self.virials for term in ("pp", "A"))}
        return [
            Spread(tuple(own), np.diag([spread for _, spread in own.values()]), firm=bool(firm & own.keys()))
            for own in self._series
        ]

    def equation_at(self, states: States) -> Terms:
        def places(group: str | Solid) -> list[int]:
            return [self.names.index(name) for own in self._groups[group] for name in own]

        T, p, A_phi = Jet(states["T_K"], 1.0), Jet(states["p_MPa"], dy=1.0), self.limiting_slope(states)
        of_T, potentials = series.in_temperature(T), series.heat_capacity_potentials(T)
        A_reference = _at_reference(self.conventions.permittivity)[0]
        virials = {}
        for kind in self.virials:
            basis = series.in_both(of_T, p, LENGTHS[kind])
            if kind == "beta2":
                basis = basis * (A_phi / A_reference.value) ** _PAIRING_POWER
            elif kind in self._following_A_phi:
                basis = stack([basis, A_phi - A_reference.value])
            virials[kind] = self._virial(kind, Sum(places(kind), basis))
        born = self._born_term(T, p, A_phi, potentials)
        standard = stack([potentials, series.in_both(of_T, p, LENGTHS["V0"], integrated=True), born])
        solids = {
            crystal: Sum(
                [*places(crystal), FIXED], self._solid_terms(crystal, T, p, potentials, states.water_gibbs)
            )
            for crystal in self.crystals
        }
        return Terms(A_phi, Sum(places("standard"), standard), virials, solids)

    def _virial(self, kind: str, coefficient: Sum) -> Virial:
        nu, charge = self.salt.nu_cation * self.salt.nu_anion, self.salt.nu_cation * self.salt.cation.charge
        if kind in HIGHER_POWERS:
            return Virial(coefficient, nu, 1 + HIGHER_POWERS[kind], equivalents=charge)
        if kind.startswith("Cphi"):
            return Virial(coefficient, nu**1.5, 2, OMEGA if kind == "Cphi1" else None)
        return Virial(coefficient, 2 * nu, 1, {"beta1": self.alphas[0], "beta2": self.alphas[1]}.get(kind))

    def _born_term(self, T: Jet, p: Jet, A_phi: Jet, potentials: Jet) -> Jet:
        """Return 4RT A_φ, less what it adds to G°, S°, Cp° and V° at 25 °C and 1 atm."""
        reference = 4 * R * Jet(T_REFERENCE, 1.0) * _at_reference(self.conventions.permittivity)[0]
        tangent = reference.value + (T - T_REFERENCE) * reference.dx + (p - ONE_ATMOSPHERE) * reference.dy
        return 4 * R * T * A_phi - tangent + series.first_rows(potentials, 1) * (T_REFERENCE * reference.dxx)

    def _solid_terms(self, crystal: Solid, T: Jet, p: Jet, potentials: Jet, water: Jet) -> Jet:
        """Return what each parameter of `expectations.of_solid` adds to ΔG of solution.

        The last term is that of the solid's water.
        """
        unit_Cp, reference = series.first_rows(potentials, 1), _at_reference(self.conventions.permittivity)[1]
        of_ln_K = [-R * T] if crystal in self.solids else []
        of_enthalpy, of_volume = 1 - T / T_REFERENCE, ONE_ATMOSPHERE - p
        of_Cp_per_100_K = ((T - T_REFERENCE) ** 2 / 2 + unit_Cp * T_REFERENCE) / 100
        of_water = (
            crystal.waters * WATER_MOLAR_MASS * (water - reference.value - (T - T_REFERENCE) * reference.dx)
        )
        return stack([*of_ln_K, of_enthalpy, -unit_Cp, of_Cp_per_100_K, of_volume, of_water])

    def brine(self, values: Values, states: States) -> Brine:
        gibbs, name = self.gibbs(values, states), identifier(self.salt.formula)
        coefficients = {f"{kind}_{name}": own.value for kind, own in gibbs.coefficients.items()}
        coefficients |= {ln_K_name(own): gibbs.ln_K(own) for own in self.solids if own != ICE}
        if ICE in self.solids or (states["T_K"] < FREEZING).any():
            coefficients[ln_K_name(ICE)] = ln_water_activity_on_ice(states["T_K"], states["p_MPa"])
        return Brine(IonSystem(self.salts), coefficients, {name: self.alphas}, gibbs.terms.A_phi.value, False)

    def linear_property(self, gibbs: Gibbs, quantity: str) -> Array:
        if quantity not in (HEAT_OF_SOLUTION, SATURATION):
            return super().linear_property(gibbs, quantity)
        is_heat, states = quantity == HEAT_OF_SOLUTION, gibbs.states
        names = states.get("dissolved", np.full(states.size, "")) if is_heat else states["solid"]
        found = np.nan * gibbs.relative_enthalpy
        for own in self.crystals:
            is_own = np.array(
                [
                    solid(name).composition == own.composition if name else own == self._first_dissolved
                    for name in names
                ]
            )
            if is_own.any():
                found = np.where(
                    is_own, gibbs.enthalpy_of_solution(own) if is_heat else gibbs.ln_saturation(own), found
                )
        return found

    def saturation_jacobian(self, states: States) -> Array:
        return self.linear_property(self.gibbs_by_term(states), SATURATION)[:-1].T

    def value(self, values: Values, states: States, quantity: str) -> Array:
        if quantity in SOLUBILITIES:
            return self.solubility_value(values, states, quantity)
        if quantity == SOUND_SPEED:
            return self.gibbs(values, states).sound_speed
        return super().value(values, states, quantity)

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        if quantity in SOLUBILITIES:
            return self.solubility_jacobian(values, states, quantity)
        if quantity != SOUND_SPEED:
            return super().jacobian(values, states, quantity)
        # w² = V²/(mass S), where S = G_Tp²/G_TT − G_pp. G_TT is taken as given: w hardly depends on a true
        # heat capacity, but steeply on one near zero, to which a fit would drive it to take up errors in w.
        gibbs = self.gibbs(values, states)
        each = states.once((self, "whole"), lambda: self.gibbs_by_term(states).whole)
        G = gibbs.whole
        ratio = G.dxy / G.dxx
        of_S = (2 * ratio * each.dxy - each.dyy) / (ratio * G.dxy - G.dyy)
        return (gibbs.sound_speed * (each.dy / G.dy - of_S / 2))[:-1].T

    def design(self, states: States, quantity: str, measured: Array) -> tuple[Array, Array]:
        if quantity not in (SOUND_SPEED, *SOLUBILITIES):
            return super().design(states, quantity, measured)
        typical = default_values(self)
        A = self.jacobian(typical, states, quantity)
        return A, self.value(typical, states, quantity) - A @ self.vector(typical)

    def columns_of(self, gibbs: Gibbs, values: Values) -> dict[str, Array]:
        G, states, found = gibbs.whole, gibbs.states, self.activities(gibbs)
        found |= {
            DENSITY: 1000 * gibbs.grams / G.dy,
            APPARENT_VOLUME: gibbs.apparent_volume,
            "V0_cm3_mol": gibbs.standard.dy,
            COMPRESSIBILITY: -G.dyy / G.dy,
            EXPANSIVITY: G.dxy / G.dy,
            SOUND_SPEED: gibbs.sound_speed,
            HEAT_CAPACITY: gibbs.apparent_heat_capacity,
            "Cp0_J_K_mol": gibbs.heat_capacity(gibbs.standard),
            SPECIFIC_HEAT: gibbs.heat_capacity(G) / gibbs.grams,
        }
        for own in self.crystals:
            found[f"Hsol_{own.formula}_J_mol"] = gibbs.enthalpy_of_solution(own)
        if self.crystals:
            found[HEAT_OF_SOLUTION] = found[f"Hsol_{self._first_dissolved.formula}_J_mol"]
        for own in self.solids:
            if own == ICE:
                ratio = np.log(found["a_w"]) - ln_water_activity_on_ice(states["T_K"], states["p_MPa"])
            else:
                ratio = gibbs.ln_saturation(own)
            found[f"{SATURATION}_{own.formula}"] = np.where(ratio < ABSENT, -np.inf, ratio)
        return found

    @property
    def _first_dissolved(self) -> Solid:
        return self.dissolved[0] if self.dissolved else min(self.crystals, key=lambda own: own.waters)

    @property
    def interval_quantities(self) -> tuple[str, ...]:
        always = ("osmotic", "ln_gamma", DENSITY, SOUND_SPEED, HEAT_CAPACITY, "Lphi_J_mol")
        return (*always, HEAT_OF_SOLUTION) if self.crystals else always

    def inputs_without_terms(self, constant: list[str]) -> list[str]:
        return []

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        return blank_columns(measured, constant, [own.formula for own in self.crystals])

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        m, of_water = states["m_mol_kg"], -1000 * states["T_K"] * states.water_gibbs.dxx
        low, high = (
            (of_water + m * own) / (1000 + m * self.salt.molar_mass) for own in bounds[HEAT_CAPACITY]
        )
        return {SPECIFIC_HEAT: (low, high)} | super().derived_bounds(bounds, states)

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        m = states["m_mol_kg"]
        derived = {SPECIFIC_HEAT: m * sizes[HEAT_CAPACITY] / (1000 + m * self.salt.molar_mass)}
        derived |= {
            f"{SATURATION}_{own.formula}": sum(own.ions.values()) * sizes["ln_gamma"] for own in self.solids
        }
        derived |= {f"Hsol_{own.formula}_J_mol": sizes[HEAT_OF_SOLUTION] for own in self.crystals}
        return derived | super().derived_misfit(multiples, sizes, states, predicted)
