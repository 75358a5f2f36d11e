"""Pitzer's equations for mixtures: activities, isopiestic equilibrium and solubility."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

import lmfit
import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from workbench.chemistry.constants import T_REFERENCE, WATER_MOLALITY, Array
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import Solid, find_solute, solid, solute
from workbench.chemistry.water import liquid
from workbench.errors import InputError, suggest, warn
from workbench.models.base import Bounds, Model, Values, observed, zero_parameters
from workbench.models.brine import Activities, Brine
from workbench.models.pitzer_excess import IonSystem, identifier
from workbench.models.states import States
from workbench.schema import Schema

SATURATION, ISOPIESTIC, SOLUBILITY = "ln_saturation", "isopiestic", "solubility_mol_kg"
# PHREEQC's temperature terms, which are zero at 25 °C.
TEMPERATURE_TERMS = {
    "A1": lambda T: 1 / T - 1 / T_REFERENCE,
    "A2": lambda T: np.log(T / T_REFERENCE),
    "A3": lambda T: T - T_REFERENCE,
    "A4": lambda T: T**2 - T_REFERENCE**2,
    "A5": lambda T: 1 / T**2 - 1 / T_REFERENCE**2,
}
_ISOTHERMAL_SPAN = 2.0  # K
_SALTS_WITH_USUAL_BINARIES = {"NaCl", "KCl", "CaCl2"}


class Conventions(Schema):
    etheta: bool = True  # θ means something else without it
    A_phi: PositiveFloat | Permittivity = "fernandez"
    alphas: dict[str, tuple[PositiveFloat, PositiveFloat]] = Field(default_factory=dict)
    solids: list[str] = Field(default_factory=list)
    temperature_terms: list[Literal["A1", "A2", "A3", "A4", "A5"]] = Field(default_factory=list)


class PitzerMixture(Model):
    name = "pitzer-mixture"
    description = "Pitzer's equations for mixed salts: activities and solubility"
    linear = True
    conventions_schema = Conventions

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        super().__init__(solutes, conventions)
        if not solutes:
            raise InputError("no solute is named", "Give --solute, such as NaCl,CaCl2.")
        self.salts = [solute(name) for name in solutes]
        self.system = IonSystem(self.salts)
        single = len(solutes) == 1
        self.molality_inputs = ["m_mol_kg"] if single else [molality_column(name) for name in solutes]
        self.gamma_columns = ["ln_gamma"] if single else [f"ln_gamma_{name}" for name in solutes]
        self.inputs = ("T_K", "p_MPa", *self.molality_inputs)
        self.quantities = ("osmotic", *self.gamma_columns, ISOPIESTIC, SATURATION)
        self.solids = [solid(name) for name in self.conventions.solids]
        if foreign := [mineral.formula for mineral in self.solids if not self._can_dissolve(mineral)]:
            raise InputError(
                f"the solid {foreign[0]} has ions that {', '.join(solutes)} lack",
                "Add its salt to the solutes.",
            )
        alphas = {
            pair.salt: (1.4 if min(self.system.charges[[pair.cation, pair.anion]]) > 1 else 2.0, 12.0)
            for pair in self.system.pairs
        }
        for name, pair in self.conventions.alphas.items():
            if identifier(name) not in alphas:
                raise InputError(
                    f"alphas are given for {name!r}, which is no pair of these ions", suggest(name, alphas)
                )
            alphas[identifier(name)] = pair
        self.conventions = self.conventions.model_copy(update={"alphas": alphas})

    def _can_dissolve(self, mineral: Solid) -> bool:
        return all({salt.cation, salt.anion} <= set(self.system.ions) for salt, _ in mineral.salts)

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        found = (
            [name for text in table["solid"].dropna().unique() for name in text.split("+") if name]
            if "solid" in table
            else []
        )
        pairs = {pair.salt for pair in IonSystem([solute(name) for name in solutes]).pairs}
        chosen = conventions | {
            "solids": list(
                dict.fromkeys([*(solid(name).formula for name in conventions.get("solids", [])), *found])
            ),
            "alphas": {
                name: pair
                for name, pair in conventions.get("alphas", {}).items()
                if identifier(name) in pairs or not find_solute(name)
            },
        }
        if np.ptp(table["T_K"]) > _ISOTHERMAL_SPAN and not conventions.get("temperature_terms"):
            chosen["temperature_terms"] = ["A1", "A2", "A3"]
        if np.ptp(table["T_K"]) > _ISOTHERMAL_SPAN and not isinstance(conventions.get("A_phi", ""), str):
            warn(
                "A_phi is a fixed number, but the data span temperatures; set A_phi = 'fernandez' in "
                "[conventions]"
            )
        return cls(solutes, chosen)

    def default_start(self, table: pd.DataFrame) -> list[str]:
        at_25 = bool(np.all(np.abs(table["T_K"] - T_REFERENCE) < _ISOTHERMAL_SPAN / 2))
        has_activities = any(name.startswith(("osmotic", "ln_gamma", "a_w")) for name in table)
        wanted = not has_activities or (at_25 and len(self.solutes) > 1)
        usual = wanted and set(self.solutes) <= _SALTS_WITH_USUAL_BINARIES
        return [f"binary-{name.lower()}-25c" for name in self.solutes] if usual else []

    def held_for(self, measured: set[str]) -> dict[str, str]:
        if measured - {SATURATION, ISOPIESTIC}:
            return {}
        reason = "solubilities and isopiestic ratios alone cannot give single-salt parameters"
        return {name: reason for name in self.names if name.startswith(("beta", "Cphi"))}

    @cached_property
    def base_names(self) -> list[str]:
        ln_K = [f"lnK_{identifier(mineral.formula)}" for mineral in self.solids]
        return [*self.system.mixing_names, *ln_K, *self.system.binary_names]

    def parameters(self) -> lmfit.Parameters:
        suffixes = ["", *(f"_{term}" for term in self.conventions.temperature_terms)]
        return zero_parameters([name + suffix for name in self.base_names for suffix in suffixes])

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        parents: dict[str, tuple[str, ...]] = {}
        for pair in self.system.pairs:
            beta0, beta1 = f"beta0_{pair.salt}", f"beta1_{pair.salt}"
            parents |= {
                beta1: (beta0,),
                f"Cphi_{pair.salt}": (beta0,),
                f"beta2_{pair.salt}": (beta1,),
                beta0: (),
            }
        for name in self.base_names:
            previous = name
            for term in self.conventions.temperature_terms:
                parents[f"{name}_{term}"], previous = (previous,), f"{name}_{term}"
        return parents

    def _temperature_factors(self, T: Array | float) -> dict[str, Array | float]:
        return {"": 1.0} | {
            f"_{term}": TEMPERATURE_TERMS[term](T) for term in self.conventions.temperature_terms
        }

    def A_phi(self, T: Array, p: Array) -> Array | float:
        choice = self.conventions.A_phi
        if not isinstance(choice, str):
            return float(choice)
        if _is_constant(T) and _is_constant(p):
            return float(slopes(liquid(T[0], p[0]), choice)[0][0])
        return slopes(liquid(T, p), choice)[0]

    def brine(self, values: Values, T: Array, p: Array) -> Brine:
        factors = self._temperature_factors(float(T[0]) if _is_constant(T) else T)
        coefficients = {
            name: sum(values[name + suffix] * f for suffix, f in factors.items()) for name in self.base_names
        }
        return Brine(
            self.system, coefficients, self.conventions.alphas, self.A_phi(T, p), self.conventions.etheta
        )

    def molalities(self, states: States) -> Array:
        return np.array([states[name] for name in self.molality_inputs])

    def _mean_ln_gamma(self, activities: Activities) -> dict[str, Array]:
        nu = self.system.stoichiometry
        return dict(
            zip(self.gamma_columns, nu / nu.sum(axis=1, keepdims=True) @ activities.ln_gamma, strict=True)
        )

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        brine = self.brine(values, states["T_K"], states["p_MPa"])
        activities = brine.activities(self.molalities(states))
        out = {"osmotic": activities.osmotic, "a_w": np.exp(activities.ln_water)} | self._mean_ln_gamma(
            activities
        )
        for mineral in self.solids:
            ratio = brine.ln_saturation(mineral, activities)
            out[f"{SATURATION}_{mineral.formula}"] = np.where(
                ratio < -600, -np.inf, ratio
            )  # an ion is absent
        return out

    def _observable(self, brine: Brine, states: States, quantity: str) -> Array:
        """Saturation and isopiestic equilibrium are imbalances, whose measured value is zero."""
        activities = brine.activities(self.molalities(states))
        if quantity == "osmotic":
            return activities.osmotic
        if quantity == ISOPIESTIC:
            reference = brine.activities(
                np.array(
                    [
                        (states["reference_salt"] == name) * states["m_reference_mol_kg"]
                        for name in self.solutes
                    ]
                )
            )
            return activities.osmotic - reference.osmotic * reference.ions.sum(axis=0) / activities.ions.sum(
                axis=0
            )
        if quantity == SATURATION:
            out = states.full(np.nan)
            for mineral in self.solids:
                out = np.where(
                    states["solid"] == mineral.formula, brine.ln_saturation(mineral, activities), out
                )
            return out
        return self._mean_ln_gamma(activities)[quantity]

    def value(self, values: Values, states: States, quantity: str) -> Array:
        return self._observable(self.brine(values, states["T_K"], states["p_MPa"]), states, quantity)

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        def with_only(coefficients: dict[str, float]) -> Array:
            return self._observable(
                Brine(self.system, coefficients, self.conventions.alphas, None, False), states, quantity
            )

        ideal, factors = with_only({}), self._temperature_factors(states["T_K"]).values()
        changes = (with_only({name: 1.0}) - ideal for name in self.base_names)
        return np.column_stack([change * factor for change in changes for factor in factors])

    def observe(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        total = table[self.molality_inputs].to_numpy() @ self.system.stoichiometry.sum(axis=1)
        blank = dict.fromkeys(
            ["osmotic", "a_w", "u_osmotic", "u_a_w", "ln_gamma", "m_reference_mol_kg"], np.nan
        )
        table = table.assign(
            **{
                name: value
                for name, value in (blank | {"reference_salt": "", "solid": ""}).items()
                if name not in table
            }
        )
        per_ln_water = WATER_MOLALITY / np.where(total > 0, total, np.nan)
        table["u_osmotic"] = table["u_osmotic"].where(
            table["osmotic"].notna(), per_ln_water * table["u_a_w"] / table["a_w"]
        )
        table["osmotic"] = table["osmotic"].fillna(-per_ln_water * np.log(table["a_w"]))
        # Against one of these salts, the ratio is the measurement and a tabulated φ only follows from it.
        isopiestic = (
            table["reference_salt"].isin(self.solutes) & (table["m_reference_mol_kg"] > 0) & (total > 0)
        )
        table["osmotic"] = table["osmotic"].mask(isopiestic)
        found = [observed(table, name) for name in ("osmotic", *self.gamma_columns) if name in table]
        if len(self.solutes) > 1:
            found += [
                observed(table[table["solute"] == s], f"ln_gamma_{s}", "ln_gamma") for s in self.solutes
            ]
        saturated = table.assign(solid=table["solid"].fillna("").str.split("+")).explode("solid")
        for rows, name in (
            (table[isopiestic], ISOPIESTIC),
            (saturated[saturated["solid"] != ""], SATURATION),
        ):
            found.append(rows.assign(quantity=name, measured=0.0, u=np.nan))
        for mineral in self.solids:
            rows = found[-1][found[-1]["solid"] == mineral.formula]
            ions = rows[self.molality_inputs].to_numpy() @ self.system.stoichiometry
            needed = np.any([self.system.ions_of(salt) > 0 for salt, _ in mineral.salts], axis=0)
            lacking = (ions[:, needed] == 0).any(axis=1) & (rows["flag"] == "").to_numpy()
            if lacking.any():
                raise InputError(
                    f"the solid is {mineral.formula}, but the solution holds none of it",
                    "Mend the row.",
                    file=rows["source"][lacking].iloc[0],
                    rows=rows["row"][lacking],
                    column="solid",
                )
        return found

    @property
    def interval_quantities(self) -> tuple[str, ...]:
        return ("osmotic", *self.gamma_columns)

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        total = self.system.stoichiometry.sum(axis=1) @ self.molalities(states)
        high, low = (np.exp(-phi * total / WATER_MOLALITY) for phi in bounds["osmotic"])
        return {"a_w": (low, high)}

    def prior_points(self, grid: States) -> list[tuple[str, States]]:
        salty = grid.take(np.all(self.molalities(grid) > 0, axis=0))
        saturation = [
            (SATURATION, States(salty | {"solid": np.full(salty.size, s.formula, dtype=object)}))
            for s in self.solids
        ]
        return super().prior_points(grid) + saturation

    def solubility(self, values: Values, states: States, mineral: Solid) -> Array:
        """The amount of the solid that saturates a solution of the other salts, at their molalities."""
        share = self._share(mineral)[:, None]
        start = self.molalities(states)
        start = start - share * np.min(start[share[:, 0] > 0] / share[share[:, 0] > 0], axis=0)
        brine = self.brine(values, states["T_K"], states["p_MPa"])
        return brine.saturate([mineral], start, np.broadcast_to(share, start.shape))

    def _share(self, mineral: Solid) -> Array:
        return np.array([dict(mineral.salts).get(salt, 0.0) for salt in self.salts])

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        if quantity != SATURATION:
            return {}
        measured, model = states.full(np.nan), states.full(np.nan)
        for mineral in self.solids:
            rows, share = states["solid"] == mineral.formula, self._share(mineral)
            if rows.any() and all(salt in self.salts for salt, _ in mineral.salts):
                measured[rows] = np.min(
                    self.molalities(states)[share > 0][:, rows] / share[share > 0, None], axis=0
                )
                model[rows] = self.solubility(values, states.take(rows), mineral)
        return {SOLUBILITY: (measured, model)}


def _is_constant(values: Array) -> bool:
    return bool(np.all(values == values[0]))
