"""Pitzer's equations for mixtures: activities, isopiestic equilibrium and solubility."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from workbench.chemistry.composition import ion_molality, molalities, molality_inputs
from workbench.chemistry.constants import FREEZING, WATER_MOLALITY, Array
from workbench.chemistry.debye_huckel import slopes, typical_alphas
from workbench.chemistry.ice import ln_water_activity_on_ice
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.phreeqc_engine import engine_slope
from workbench.chemistry.solids import ICE, UNNAMED, solid
from workbench.chemistry.solutes import find_solute, solute
from workbench.chemistry.states import States
from workbench.chemistry.water import liquid
from workbench.equilibrium.saturation import ABSENT, SATURATION
from workbench.errors import InputError, suggest, warn
from workbench.measurements.activities import ISOPIESTIC
from workbench.measurements.kinds import measurement
from workbench.measurements.water_activity import (
    water_bounds,
    water_errors,
    water_properties,
)
from workbench.models.activity import freedom
from workbench.models.activity.brine import Brine
from workbench.models.activity.excess import (
    HIGHER_MIXING_POWERS,
    IonSystem,
    higher_psi_name,
    identifier,
    ln_K_name,
)
from workbench.models.activity.saturating import SOLUBILITIES, SaturatingModel, solids_for
from workbench.models.activity.terms import (
    TEMPERATURE_TERMS,
    at_temperature,
    scale_of,
    spread_of,
    typical_beta1,
    typical_beta2,
    typical_slopes,
)
from workbench.models.base import Bounds, Model, Spread, Values
from workbench.schema import Schema

SlopeTerms = Annotated[list[float], Field(min_length=1, max_length=6)]  # A0 to A5


class Conventions(Schema):
    etheta: bool = True  # θ means something else without it
    A_phi: PositiveFloat | Permittivity | Literal["phreeqc"] | SlopeTerms = "fernandez"
    alphas: dict[str, tuple[float, float]] = Field(default_factory=dict)
    solids: list[str] = Field(default_factory=list)
    # By solid, A0 to A5 of ln K of each further form. Whichever is the least soluble saturates.
    polymorphs: dict[str, list[SlopeTerms]] = Field(default_factory=dict)
    temperature_terms: list[Literal["A1", "A2", "A3", "A4", "A5"]] = Field(default_factory=list)
    # By salt, the further virial terms that it needs because it is very soluble. PHREEQC has none of them.
    higher_virials: dict[str, list[Literal["Cphi1", "D", "E", "F"]]] = Field(default_factory=dict)


class PitzerMixture(SaturatingModel):
    name = "pitzer-mixture"
    description = "Pitzer's equations for mixed salts: activities and solubility"
    equation = (
        "Gᴱ/(w RT) = −(4 A_φ I/b) ln(1 + b√I) + Σ m_c m_a (2 B_ca + Z "
        "C_ca) + Σ m_i m_j (2 Φ_ij + Σ m_k ψ_ijk), "
        "with B = β⁰ + β¹ g(α₁√I) + β² g(α₂√I) and Φ = θ + ᴱθ"
    )
    reference = "Pitzer's ion-interaction equations (J. Phys. Chem. 77, 268, 1973)"
    linear = True
    mixes_salts = True
    takes_ions = True
    always_chooses_terms = True
    conventions_schema = Conventions

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        super().__init__(solutes, conventions)
        if not solutes:
            raise InputError("no solute is named", "Give --solute, such as NaCl,CaCl2.")
        self.salts = [solute(name) for name in solutes]
        self.system = IonSystem(self.salts)
        self.mixing_parameters = self.system.mixing_names
        single, self.absent_salts_are_zero = len(solutes) == 1, len(solutes) > 2
        self.molality_inputs = molality_inputs(solutes)
        self.gamma_columns = ["ln_gamma"] if single else [f"ln_gamma_{name}" for name in solutes]
        self.inputs = ("T_K", "p_MPa", *self.molality_inputs)
        self.quantities = ("osmotic", *self.gamma_columns, ISOPIESTIC, SATURATION)
        self.solids = [solid(name) for name in self.conventions.solids]
        if foreign := [
            mineral.formula for mineral in self.solids if not set(mineral.ions) <= set(self.system.ions)
        ]:
            raise InputError(
                f"the solid {foreign[0]} has ions that {', '.join(solutes)} lack",
                "Add its salt to the solutes.",
            )
        self.conventions = self.conventions.model_copy(update={"alphas": self._all_alphas()})

    def _all_alphas(self) -> dict[str, tuple[float, float]]:
        """Return α₁ and α₂ of every pair. A stored set that names none gets the ones of format version 1."""
        alphas = {
            pair.salt: (1.4 if pair.solute.is_multiply_charged else 2.0, 12.0) for pair in self.system.pairs
        }
        for name, pair in self.conventions.alphas.items():
            if identifier(name) not in alphas:
                raise InputError(
                    f"alphas are given for {name!r}, which is no pair of these ions", suggest(name, alphas)
                )
            alphas[identifier(name)] = pair
        return alphas

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        alphas = {
            pair.salt: typical_alphas(pair.solute)
            for pair in IonSystem([solute(name) for name in solutes]).pairs
        }
        if foreign := [name for name in conventions.get("higher_virials", {}) if not find_solute(name)]:
            raise InputError(
                f"higher_virials names {foreign[0]!r}, which is no salt", suggest(foreign[0], solutes)
            )
        for name, pair in conventions.get("alphas", {}).items():
            if identifier(name) in alphas or not find_solute(name):
                alphas[identifier(name)] = pair
        chosen = conventions | {"solids": solids_for(conventions.get("solids", []), table), "alphas": alphas}
        if np.ptp(table["T_K"]) > freedom.ISOTHERMAL_SPAN:
            chosen["temperature_terms"] = conventions.get("temperature_terms") or ["A1", "A2", "A3"]
            if isinstance(conventions.get("A_phi"), float | int):
                warn(
                    "A_phi is a fixed number, but the data span temperatures; set "
                    "A_phi = 'fernandez' in [conventions]"
                )
        return cls(solutes, chosen)

    def default_start(self, table: pd.DataFrame) -> list[str]:
        """Return pitzer.dat, unless the data are only the activities of one salt, which need no start."""
        has_solids = set(self.solids) - {ICE} or UNNAMED in set(table.get("solid", ()))
        return ["pitzer.dat"] if len(self.solutes) > 1 or has_solids else []

    @classmethod
    def conventions_from(cls, other: Model, about: Mapping[str, Any]) -> dict[str, Any]:
        # An empty list from one start must not erase the solids or terms of another.
        # A fit has one ln K for each solid.
        inherited = super().conventions_from(other, about)
        return {key: value for key, value in inherited.items() if value != [] and key != "polymorphs"}

    def lacks_starts(self, given: list[Model]) -> bool:
        return not set(self.solutes) <= {salt for model in given for salt in model.solutes}

    def names_from(self, other: Model) -> dict[str, str]:
        if not isinstance(other, PitzerMixture):
            return {}
        names = {
            name: name
            for name in self.base_names
            if name in other.base_names and not name.startswith(("theta", "psi"))
        }
        mixing = self.system.mixing_names_in(other.system)
        for n in HIGHER_MIXING_POWERS:
            pairs = ((higher_psi_name(own, n), higher_psi_name(name, n)) for own, name in mixing.items())
            names |= {
                own: name for own, name in pairs if own in self.higher_names and name in other.higher_names
            }
        names |= mixing
        suffixes = [suffix for suffix in self._suffixes if suffix in other._suffixes]
        return {own + suffix: name + suffix for own, name in names.items() for suffix in suffixes}

    def held_for_rows(self, observations: pd.DataFrame, supplied: set[str]) -> dict[str, str]:
        held = freedom.held_coefficients(self, self.system, observations, supplied)
        return held | {
            name + s: held[name] for name in self.base_names if name in held for s in self._suffixes
        }

    @cached_property
    def base_names(self) -> list[str]:
        ln_K = [ln_K_name(mineral) for mineral in self.solids if mineral != ICE]
        return [*self.system.mixing_names, *ln_K, *self.system.binary_names, *self.higher_names]

    @cached_property
    def higher_names(self) -> list[str]:
        """Return the names of the higher virial coefficients of its salts, and of the higher terms of ψ."""
        by_salt = {identifier(salt): kinds for salt, kinds in self.conventions.higher_virials.items()}
        names = []
        for pair in (own for own in self.system.pairs if own.salt in by_salt):
            names += [f"{kind}_{pair.salt}" for kind in by_salt[pair.salt]]
            names += [
                higher_psi_name(psi, power)
                for like in self.system.like_pairs
                for k, psi in like.psi.items()
                if {pair.cation, pair.anion} <= {like.first, like.second, k} and "F" in by_salt[pair.salt]
                for power in HIGHER_MIXING_POWERS
            ]
        return list(dict.fromkeys(names))

    @cached_property
    def _suffixes(self) -> list[str]:
        return ["", *(f"_{term}" for term in self.conventions.temperature_terms)]

    @cached_property
    def _ordinary(self) -> dict[str, float]:
        """Return the values that an ordinary salt or solid has, for the parameters of which one is known."""
        alphas, terms = self.conventions.alphas, self.conventions.temperature_terms
        found = {f"beta1_{p.salt}": typical_beta1(p.solute, alphas[p.salt][0]) for p in self.system.pairs}
        for mineral in set(self.solids) - {ICE}:
            found |= {f"{ln_K_name(mineral)}_{term}": v for term, v in typical_slopes(mineral, terms).items()}
        return {name: value for name, value in found.items() if value is not None}

    def initial_values(self) -> dict[str, float]:
        values = {
            name + suffix: 0.0 for name in self.base_names for suffix in self._suffixes
        } | self._ordinary
        for pair in (pair for pair in self.system.pairs if pair.solute.is_multiply_charged):
            values[f"beta2_{pair.salt}"] = typical_beta2(self.conventions.alphas[pair.salt][1])
        return values

    def fixed_by_default(self) -> set[str]:
        """β² describes ion pairs, which matter only if both ions are multiply charged."""
        salts = [pair.salt for pair in self.system.pairs if not pair.solute.is_multiply_charged]
        return {f"beta2_{salt}{suffix}" for salt in salts for suffix in self._suffixes}

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        # One table can give one θ and one ψ. Of many, it gives those that it can.
        parents: dict[str, tuple[str, ...]] = dict.fromkeys(
            self.system.mixing_names if len(self.system.ions) > 3 else [], ()
        )
        parents |= dict.fromkeys(self.higher_names, ())
        for name in self.base_names:
            parents |= {name + term: (name + before,) for before, term in pairwise(self._suffixes)}
        return parents

    def spreads(self, trusted: set[str]) -> list[Spread]:
        scales = {
            f"{kind}_{pair.salt}": scale_of(kind, pair.solute, self.conventions.alphas[pair.salt][1])
            for pair in self.system.pairs
            for kind in ("beta0", "beta1", "beta2", "Cphi")
        }
        scales |= {ln_K_name(mineral): mineral.size for mineral in self.solids}
        terms = self.conventions.temperature_terms
        return [
            spread_of(name, scales.get(name, 1.0), terms, trusted, self._ordinary) for name in self.base_names
        ]

    def inputs_without_terms(self, constant: list[str]) -> list[str]:
        return ["p_MPa"] if self.conventions.temperature_terms else ["T_K", "p_MPa"]

    def _temperature_factors(self, T: Array | float) -> list[Array | float]:
        """Return the factor of each temperature term, for T in K as a number or with shape (states,)."""
        return [1.0, *(TEMPERATURE_TERMS[term](T) for term in self.conventions.temperature_terms)]

    def A_phi(self, T: Array, p: Array) -> Array | float:
        """Return the Debye–Hückel slope in (kg/mol)^½, for T in K and p in MPa of shape (states,).

        It is one number if all the states have the same temperature and pressure.
        """
        choice = self.conventions.A_phi
        if isinstance(choice, float | int):
            return float(choice)
        if isinstance(choice, list):
            return at_temperature(choice, T)
        constant = _is_constant(T) and _is_constant(p)
        water = liquid(T[0], p[0]) if constant else liquid(T, p)
        slope = engine_slope(water) if choice == "phreeqc" else slopes(water, choice)[0]
        return float(slope[0]) if constant else slope

    def brine(self, values: Values, states: States) -> Brine:
        T, p = states["T_K"], states["p_MPa"]
        factors = self._temperature_factors(float(T[0]) if _is_constant(T) else T)
        coefficients = {
            name: sum(
                values[name + s] * f for s, f in zip(self._suffixes, factors, strict=True) if values[name + s]
            )
            for name in self.base_names
        }
        for formula, forms in self.conventions.polymorphs.items():
            if (name := ln_K_name(solid(formula))) in coefficients:
                coefficients[name] = np.minimum(
                    coefficients[name], np.min([at_temperature(own, T) for own in forms], axis=0)
                )
        if ICE in self.solids or (T < FREEZING).any():
            coefficients[ln_K_name(ICE)] = ln_water_activity_on_ice(T, p)
        A_phi = states.conditions.once(("A_phi", str(self.conventions.A_phi)), lambda: self.A_phi(T, p))
        alphas, etheta = self.conventions.alphas, self.conventions.etheta
        return Brine(self.system, coefficients, alphas, A_phi, etheta, self.system.unpaired_in(states))

    def _linear_properties(self, brine: Brine, states: States) -> dict[str, Array]:
        activities = brine.activities(molalities(self.solutes, states))
        ratios = {
            f"{SATURATION}_{mineral.formula}": brine.ln_saturation(mineral, activities)
            for mineral in self.solids
        }
        ln_gamma = dict(zip(self.gamma_columns, brine.mean_ln_gamma(activities), strict=True))
        return {"osmotic": activities.osmotic, **ln_gamma, **ratios}

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        out = self._linear_properties(self.brine(values, states), states)
        water = water_properties(states, out["osmotic"], ion_molality(self.solutes, states))
        for name in (f"{SATURATION}_{mineral.formula}" for mineral in self.solids):
            out[name] = np.where(out[name] < ABSENT, -np.inf, out[name])
        return {"osmotic": out["osmotic"], "a_w": water["a_w"]} | out | water

    def value(self, values: Values, states: States, quantity: str) -> Array:
        if quantity in SOLUBILITIES:
            return self.solubility_value(values, states, quantity)
        return measurement(quantity).of_solution(self, self.brine(values, states), states)

    def _with_only(self, states: States, name: str = "") -> Brine:
        """Return solutions in which one coefficient is 1 and all the other terms are absent."""
        unpaired = self.system.unpaired_in(states)
        return Brine(self.system, {name: 1.0}, self.conventions.alphas, None, False, unpaired)

    def _with_temperature(self, changes: list[Array], T: Array) -> Array:
        """Return a Jacobian of shape (states, parameters), from the derivative in each coefficient.

        Each of `changes`, and T in K, has the shape (states,).
        """
        factors = self._temperature_factors(T)
        return np.array([change * factor for change in changes for factor in factors]).T

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        if quantity in SOLUBILITIES:
            return self.solubility_jacobian(values, states, quantity)
        kind = measurement(quantity)
        ideal = kind.of_solution(self, self._with_only(states), states)
        constants = {ln_K_name(mineral) for mineral in self.solids}
        changes = [
            0 * ideal
            if name in constants
            else kind.of_solution(self, self._with_only(states, name), states) - ideal
            for name in self.base_names
        ]
        return self._with_temperature(changes, states["T_K"])

    def saturation_jacobian(self, states: States) -> Array:
        index = pd.Index([mineral.formula for mineral in self.solids]).get_indexer(states["solid"])
        ions = np.array([self.system.ions_of_solid(mineral) for mineral in self.solids])[index].T
        waters = np.array([mineral.waters for mineral in self.solids])[index]
        changes = {ln_K_name(mineral): -1.0 * (index == i) for i, mineral in enumerate(self.solids)}
        for name in set(self.base_names) - set(changes):
            own = self._with_only(states, name).activities(molalities(self.solutes, states))
            changes[name] = np.sum(ions * own.ln_gamma, axis=0) - waters * own.excess_osmotic / WATER_MOLALITY
        return self._with_temperature([changes[name] for name in self.base_names], states["T_K"])

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        ideal = self._linear_properties(self._with_only(states), states)
        changed = [self._linear_properties(self._with_only(states, name), states) for name in self.base_names]
        variances = {}
        for name, level in ideal.items():
            moves = self._with_temperature([own[name] - level for own in changed], states["T_K"]) @ root
            variances[name] = np.einsum("ij,ij->i", moves, moves)
        water = water_errors(
            states, np.sqrt(variances["osmotic"]), ion_molality(self.solutes, states), predicted
        )
        return variances | {name: error**2 for name, error in water.items()}

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        mean = np.mean([sizes[name] for name in self.gamma_columns], axis=0)
        water = water_errors(states, sizes["osmotic"], ion_molality(self.solutes, states), predicted)
        ratios = {
            f"{SATURATION}_{s.formula}": np.hypot(
                sum(s.ions.values()) * mean, s.waters * water["a_w"] / predicted["a_w"]
            )
            for s in self.solids
        }
        return water | ratios

    @property
    def interval_quantities(self) -> tuple[str, ...]:
        return ("osmotic", *self.gamma_columns)

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        return water_bounds(states, bounds["osmotic"], ion_molality(self.solutes, states))


def _is_constant(values: Array) -> bool:
    """Say whether a column, of shape (states,), has one value."""
    return bool(len(values) and np.all(values == values[0]))
