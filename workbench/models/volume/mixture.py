"""Pitzer's volumetric equations for mixed salts, built from single-salt sets.

    V = v_w + Σ n_ca φV_ca(m_ca, I) + Σ m_i m_j (2θ_ij + 2 RT ∂ᴱθ_ij/∂p + Σ m_k ψ_ijk)

per kg of water. With E the molality of charge of either sign, each cation c and anion a make
n_ca = z_c m_c z_a m_a/(E ν_c z_c) of their salt, and m_ca = E/(ν_c z_c). recipe.py says what becomes of a
pair that has no set, and of further ions.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat
from scipy.linalg.blas import dtrmm

from workbench.chemistry import scales
from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.chemistry.ionic_volumes import ionic_volume
from workbench.chemistry.ions import grams_of, unpaired_ions
from workbench.chemistry.solutes import Solute, solute
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.linear_algebra import qr_triangle
from workbench.measurements.errors import worse_when_hot
from workbench.models.activity.excess import IonSystem, unsymmetrical_mixing
from workbench.models.base import Model, Spread, Values
from workbench.models.volume.bases import Bases
from workbench.models.volume.parts import Part, PartConventions, views
from workbench.models.volume.recipe import Cycle, Recipe, cycle_of, recipe
from workbench.models.volume.volumetric import (
    APPARENT_VOLUME,
    DENSITY,
    VolumetricModel,
    bulk_properties,
    bulk_variances,
    squared_norms,
)
from workbench.resources import bundled, table
from workbench.schema import Schema

_SUFFIXES = ("", "_AV", "_T")  # times 1, A_V/A_V(25 °C) − 1, and (T − 298.15 K)/100 K
_A_V_AT_25 = 1.898


class Conventions(Schema):
    parts: dict[str, PartConventions] = Field(default_factory=dict)  # by salt; a study's `start` fills it
    etheta: bool = True
    # A part is not marked if it is this share past its molalities, or has no more than this of the charge.
    stretch: NonNegativeFloat = 0.0


class MixtureVolume(VolumetricModel):
    name = "mixture-volume"
    description = "Volumetric Pitzer equations for mixed salts, built from single-salt sets"
    equation = (
        "V = v_w + Σ n_ca φV_ca(m_ca, I) + Σ m_i m_j (2θ_ij + 2RT ∂ᴱθ_ij/∂p + Σ m_k ψ_ijk), per kg of water"
    )
    reference = "Pitzer's volumetric equations for mixed electrolytes"
    inputs: tuple[str, ...] = ("T_K", "p_MPa")  # and a molality for each salt
    conventions_schema = Conventions
    thread_safe = True
    smooth_curve = None
    mixes_salts = True
    takes_ions = True
    always_chooses_terms = True
    absent_salts_are_zero = True
    find_model: ClassVar[Callable[[str], type[Model]]]  # set by the registry, which imports this module

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        super().__init__(solutes, conventions)
        if len(solutes) < 2:
            raise InputError(
                f"{self.name} is for two salts or more", "Name them with --solute, or use pitzer-volume."
            )
        self.salts = [solute(name) for name in solutes]
        self.system = IonSystem(self.salts)
        self.molality_inputs = [scales.molality_column(name) for name in solutes]
        self.inputs = ("T_K", "p_MPa", *self.molality_inputs)
        self.mixing_parameters = self.system.mixing_names

    @cached_property
    def parts(self) -> list[Part]:
        """Return one for each pair of a cation and an anion that has a set."""
        stored = {
            p.solute: self.conventions.parts[p.solute.formula]
            for p in self.system.pairs
            if p.solute.formula in self.conventions.parts
        }
        return [
            Part(salt, own, type(self).find_model(own.model)([salt.formula], own.conventions))
            for salt, own in stored.items()
        ]

    @cached_property
    def _cycles(self) -> dict[Solute, Cycle]:
        cycles = {}
        for salt in (pair.solute for pair in self.system.pairs):
            if (cycle := cycle_of(salt, [part.salt for part in self.parts])) is None:
                raise InputError(
                    f"the mixture needs a parameter set for the density of {salt.formula}, and has none",
                    "Fit one with pitzer-volume, and give it with --start.",
                )
            cycles[salt] = cycle
        return cycles

    @classmethod
    def conventions_from(cls, other: Model, about: Mapping[str, Any]) -> dict[str, Any]:
        if other.name == cls.name or len(other.solutes) != 1:
            return super().conventions_from(other, about)
        part = {"model": other.name, "conventions": other.conventions.model_dump(mode="json"), **about}
        return {"parts": {other.solutes[0]: part}}

    def default_start(self, table: pd.DataFrame) -> list[str]:
        known, formulas = (
            bundled("parameter set"),
            [pair.solute.formula.lower() for pair in self.system.pairs],
        )
        choices = (
            [name for name in (f"{salt}-volume", f"rowland-{salt}") if name in known] for salt in formulas
        )
        return [names[0] for names in choices if names]

    def lacks_starts(self, given: list[Model]) -> bool:
        return any(pair.solute.formula not in self.conventions.parts for pair in self.system.pairs)

    def can_start_from(self, other: Model) -> bool:
        return True

    def names_from(self, other: Model) -> dict[str, str]:
        if isinstance(other, MixtureVolume):
            mixing = self.system.mixing_names_in(other.system)
            shared = {name: name for part in self.parts for name in part.names if name in other.names}
            return shared | {own + s: theirs + s for own, theirs in mixing.items() for s in _SUFFIXES}
        own = [
            part
            for part in self.parts
            if [part.salt.formula] == other.solutes and part.model.name == other.name
        ]
        return dict(zip(own[0].names, other.names, strict=False)) if own else {}

    @cached_property
    def _mixing_names(self) -> list[str]:
        return [name + suffix for name in self.system.mixing_names for suffix in _SUFFIXES]

    def initial_values(self) -> dict[str, float]:
        return dict.fromkeys(
            [*self._mixing_names, *(name for part in self.parts for name in part.names)], 0.0
        )

    def held_for(self, measured: set[str]) -> dict[str, str]:
        return {name: "it belongs to a single-salt set" for part in self.parts for name in part.names}

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        parents: dict[str, tuple[str, ...]] = {}
        for name in self.system.mixing_names:
            parents |= {name: (), f"{name}_AV": (name,), f"{name}_T": (f"{name}_AV",)}
        return parents

    def spreads(self, trusted: set[str]) -> list[Spread]:
        typical = table("pitzer_spreads")["volume"]
        shape = np.diag([1.0, typical["slopes"], typical["slopes"]])
        return [
            Spread(tuple(name + s for s in _SUFFIXES), typical[name.partition("_")[0]] * shape, firm=True)
            for name in self.system.mixing_names
        ]

    def inputs_without_terms(self, constant: list[str]) -> list[str]:
        return []

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        """The slopes are those of the parts."""
        narrow = [
            n
            for n, least in (("T_K", 1.0), ("p_MPa", 0.6))
            if any(np.ptp(p.stored.range[n]) < least for p in self.parts)
        ]
        return dict.fromkeys(
            super().cannot_give(measured, narrow), "one of its single-salt sets cannot give it"
        )

    def molality_and_molar_mass(self, states: States) -> tuple[Array, Array]:
        m = np.array([states[name] for name in self.molality_inputs])
        total, grams = m.sum(axis=0), [salt.molar_mass for salt in self.salts] @ m
        if unpaired := unpaired_ions(states):  # two ions count as one formula
            total, grams = total + sum(unpaired.values()) / 2, grams + grams_of(unpaired)
        return total, grams / np.where(total > 0, total, 1.0)

    def _recipe(self, states: States) -> Recipe:
        given = [states[name] for name in self.molality_inputs]
        # The arrays are kept with the result, so that no others can come to have their identities.
        return states.once(
            (self, *map(id, given)),
            lambda: (recipe(self.system, self._cycles, np.array(given), unpaired_ions(states)), given),
        )[0]

    def _ions(self, states: States) -> tuple[Array, Array]:
        """Return the molalities of the ions, and the ionic strength."""
        ions = self._recipe(states).ions
        return ions, self.system.charges**2 / 2 @ ions

    def _shares(self, states: States) -> Iterator[tuple[Part, Array, Array]]:
        """Yield each part that is present anywhere, with n_ca and m_ca."""
        own = self._recipe(states)
        for part in self.parts:
            per_formula = part.salt.nu_cation * part.salt.cation.charge
            if np.any((n := own.equivalents[part.salt] / per_formula) != 0):
                yield (
                    part,
                    n,
                    np.where(n != 0, own.charge / per_formula, min(1.0, part.stored.range["m_mol_kg"][1])),
                )

    def _mixing_rows(self, states: States, slopes: bool) -> list[Array]:
        """Return ∂V/∂(mixing parameters), and with `slopes` the derivatives of that in T and in p."""
        m, products = self._ions(states)[0], []
        for like in self.system.like_pairs:
            both = m[like.first] * m[like.second]
            products += [2 * both, *(both * m[k] for k in like.psi)]
        here, *derivatives = views(states, "fernandez", slopes)
        factors: list[tuple[Any, ...]] = [
            (1.0, here.A_V / _A_V_AT_25 - 1, (states["T_K"] - T_REFERENCE) / 100)
        ]
        factors += [(0.0, of.A_V / _A_V_AT_25, dT) for of, dT in zip(derivatives, (0.01, 0.0), strict=False)]
        return [np.array([product * factor for product in products for factor in own]) for own in factors]

    def _unsymmetrical(self, states: States, of: tuple[Bases, ...]) -> list[Array]:
        """Return 2RT Σ m_i m_j ∂ᴱθ/∂p, and its derivatives.

        I ᴱθ depends on A_φ √I alone, which gives its slope.
        """
        (m, I), z, here = self._ions(states), self.system.charges, of[0]
        I, products = np.maximum(I, 1e-100), dict[tuple[int, int], Any]()
        for like in self.system.like_pairs if self.conventions.etheta else ():
            if z[like.first] != z[like.second]:
                charges = int(min(z[[like.first, like.second]])), int(max(z[[like.first, like.second]]))
                products[charges] = products.get(charges, 0.0) + m[like.first] * m[like.second]

        def per_A_V(A_phi: Array) -> Array:
            total = states.full(0.0)
            for charges, product in products.items():
                value, slope = unsymmetrical_mixing(*charges, A_phi, I)
                total -= product * (value + I * slope) / A_phi
            return total

        level = per_A_V(here.A_phi)
        in_A_phi = (per_A_V(here.A_phi + 1e-6) - level) / 1e-6 if len(of) > 1 else 0.0
        return [here.A_V * level, *(d.A_V * level + here.A_V * in_A_phi * d.A_phi for d in of[1:])]

    def _salt_volume(self, values: Values, states: States, slopes: bool) -> list[Array]:
        """Return V − v_w, and with `slopes` its derivatives in T and in p."""
        volumes, I = self._unsymmetrical(states, views(states, "fernandez", slopes)), self._ions(states)[1]
        if (mixing := np.array([values[name] for name in self._mixing_names])).any():
            volumes = [
                v + mixing @ rows for v, rows in zip(volumes, self._mixing_rows(states, slopes), strict=True)
            ]
        for ion, rest in self._recipe(states).rest.items():
            if standard := ionic_volume(ion):
                volumes = list(volumes + rest * standard.at(states["T_K"], states["p_MPa"], slopes))
        for part, n, m in self._shares(states):
            volumes = [
                v + n * own
                for v, own in zip(volumes, part.volumes(values, states, m, I, slopes), strict=True)
            ]
        return volumes

    def _salt_volume_rows(self, values: Values, states: States, slopes: bool) -> list[Array]:
        """Return the derivatives of `_salt_volume` in every parameter, a row each."""
        rows, I = (
            [np.zeros((len(self.names), states.size)) for _ in range(3 if slopes else 1)],
            self._ions(states)[1],
        )
        for whole, own in zip(rows, self._mixing_rows(states, slopes), strict=True):
            whole[: len(own)] = own
        for part, n, m in self._shares(states):
            start = self.names.index(part.names[0])
            for whole, own in zip(rows, part.rows(values, states, m, I, slopes), strict=True):
                np.multiply(n, own, out=whole[start : start + len(own)])
        return rows

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        (m, M), salt = self.molality_and_molar_mass(states), self._salt_volume(values, states, slopes=True)
        volume, in_T, in_p = (
            of.water_volume + own for of, own in zip(views(states, "fernandez", True), salt, strict=True)
        )
        return bulk_properties(
            1000 + m * M, volume, in_T, in_p, {APPARENT_VOLUME: salt[0] / np.where(m > 0, m, np.nan)}
        )

    def value(self, values: Values, states: States, quantity: str) -> Array:
        (m, M), (salt,) = (
            self.molality_and_molar_mass(states),
            self._salt_volume(values, states, slopes=False),
        )
        if quantity == APPARENT_VOLUME:
            return salt / np.where(m > 0, m, np.nan)
        return 1000 * (1000 + m * M) / (1e6 / states.water.rho + salt)

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        (m, M), (rows,) = (
            self.molality_and_molar_mass(states),
            self._salt_volume_rows(values, states, slopes=False),
        )
        if quantity == APPARENT_VOLUME:
            return (rows / np.where(m > 0, m, np.nan)).T
        return (rows * (-(self.value(values, states, DENSITY) ** 2) / (1000 * (1000 + m * M)))).T

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        m, M = self.molality_and_molar_mass(states)
        uncertain = np.flatnonzero(root.any(axis=1))
        upper = qr_triangle(root[uncertain].T)  # half the work of the product
        moves, in_T, in_p = (
            dtrmm(1.0, upper, rows[uncertain].T, side=1, trans_a=1, overwrite_b=1).T
            if len(uncertain)
            else rows[:0]
            for rows in self._salt_volume_rows(values, states, slopes=True)
        )
        prior = self.error_terms(states, APPARENT_VOLUME, predicted[APPARENT_VOLUME]).misfit
        of_parts = sum(
            ((n * part.stored.misfit * prior) ** 2 for part, n, _ in self._shares(states)), states.full(0.0)
        )
        of_parts += (self._recipe(states).uncertainty * worse_when_hot(states)) ** 2
        share = predicted[DENSITY] / (1000 * (1000 + m * M))
        variances = bulk_variances(share, moves, in_T, in_p, predicted)
        variances[DENSITY] += (share * predicted[DENSITY]) ** 2 * of_parts
        return variances | {
            APPARENT_VOLUME: (squared_norms(moves) + of_parts) / np.where(m > 0, m, np.nan) ** 2
        }

    def untrusted(self, values: Values, states: States) -> tuple[Array, str]:
        stretch = self.conventions.stretch
        beyond = {
            part.salt.formula: (np.abs(n) > stretch * m) & part.beyond_range(states, m, stretch)
            for part, n, m in self._shares(states)
        }
        named = ", ".join(salt for salt, rows in beyond.items() if rows.any())
        reason = (
            f"the parameter set for {named} is used beyond its own range, at the temperature, "
            f"pressure and total charge of the mixture"
        )
        return np.any([np.zeros(states.size, dtype=bool), *beyond.values()], axis=0), reason
