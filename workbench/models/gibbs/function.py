"""A salt's Gibbs function at some states, and each property as a derivative of it.

    G = w g_water(T, p) + n [G°(T, p) + Gᴱ/n + νRT (ln m± − 1)]
    Gᴱ/(nRT) = −(4 A_φ I/(b m)) ln(1 + b√I) + Σ virials

G° and each virial coefficient are linear in the parameters. All are jets in x = T (K) and y = p (MPa).
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import WATER_MOLALITY, Array, R
from workbench.chemistry.debye_huckel import B, g, g_jet, h
from workbench.chemistry.jet import Jet
from workbench.chemistry.solids import Solid
from workbench.chemistry.solutes import Solute
from workbench.chemistry.states import States
from workbench.chemistry.water import speed_of_sound
from workbench.models.activity.excess import levelled

FIXED = -1  # the place, after the parameters, of the weight of the terms that have none


class Sum(NamedTuple):
    """A function of T and p: some of the parameters, each times a row of `basis`."""

    places: list[int]
    basis: Jet

    def of(self, weights: Array) -> Jet:
        """Return the function, for weights of shape (parameters + 1,) or (rows, parameters + 1)."""
        return Jet(*(weights[..., self.places] @ part for part in self.basis.parts))


class Virial(NamedTuple):
    """The term `factor` m^`power` g(α√I) times a coefficient, in Gᴱ/(nRT)."""

    coefficient: Sum
    factor: float
    power: int = 1
    alpha: Jet | float | None = None  # for the third virial coefficient, this is ω and g is Archer's h
    equivalents: int = 0  # per mole of salt. If given, all but one power of m is that of `levelled`

    def shape(self, m: Array, root_I: Array, osmotic: bool) -> Jet | Array:
        """Return what multiplies the coefficient; with `osmotic`, m ∂/∂m of that factor.

        `m` is in mol/kg and `root_I` in (mol/kg)^½, each with shape (states,).
        """
        if self.equivalents:
            charge = self.equivalents * m
            y, slope = levelled(charge)
            size = self.factor * m * y ** (self.power - 2)
            return size * (y + (self.power - 1) * charge * slope if osmotic else y)
        size = self.factor * m**self.power * (self.power if osmotic else 1)
        if isinstance(self.alpha, Jet):
            return size * ((-self.alpha * root_I).exp() if osmotic else g_jet(self.alpha * root_I))
        if self.alpha is None:
            return size
        x = self.alpha * root_I
        return size * (np.exp(-x) if osmotic else h(x) if self.power == 2 else g(x))


class Terms(NamedTuple):
    """An equation, as far as it is known without its parameters or a molality."""

    A_phi: Jet
    standard: Sum  # G°, in J/mol
    virials: dict[str, Virial]
    solids: Mapping[Solid, Sum] = {}  # what each adds to G° in its Gibbs energy of solution


class Gibbs:
    """The Gibbs function at some states. Each of its properties is in J, mol, K, MPa and cm³.

    `weights` has the parameters followed by 1. If its shape is (parameters + 1,), each property has the shape
    (states,). If it is (rows, parameters + 1), each has the shape (rows, states).
    """

    def __init__(self, salt: Solute, terms: Terms, states: States, weights: Array) -> None:
        self.salt, self.terms, self.states, self.weights = salt, terms, states, weights
        self.T, self.one = Jet(states["T_K"], 1.0), weights[..., [FIXED]]

    @property
    def m(self) -> Array:
        return self.states["m_mol_kg"]

    @cached_property
    def coefficients(self) -> dict[str, Jet]:
        return {name: virial.coefficient.of(self.weights) for name, virial in self.terms.virials.items()}

    def excess(self, m: Array, osmotic: bool = False) -> Jet:
        """Return Gᴱ/(nRT) at molalities in mol/kg of shape (states,).

        With `osmotic`, return m ∂/∂m of it, which is ν(φ − 1).
        """
        root_I = np.sqrt(self.salt.ionic_strength * m)
        limiting = root_I / (2 + 2 * B * root_I) if osmotic else np.log1p(B * root_I) / B
        total = self.terms.A_phi * (-4 * self.salt.ionic_strength * limiting) * self.one
        for name, virial in self.terms.virials.items():
            total += self.coefficients[name] * virial.shape(m, root_I, osmotic)
        return total

    @cached_property
    def reduced(self) -> Jet:
        return self.excess(self.m)

    @cached_property
    def apparent(self) -> Jet:
        """Return Gᴱ/n in J/mol."""
        return R * self.T * self.reduced

    @cached_property
    def standard(self) -> Jet:
        return self.terms.standard.of(self.weights)

    @cached_property
    def whole(self) -> Jet:
        """Return G of the solution of 1 kg of water, less the ideal term, which no second derivative sees."""
        return self.states.water_gibbs * (1000 * self.one) + self.m * (self.standard + self.apparent)

    @property
    def grams(self) -> Array:
        return 1000 + self.m * self.salt.molar_mass

    def enthalpy(self, G: Jet) -> Array:
        return G.value - self.T.value * G.dx

    def heat_capacity(self, G: Jet) -> Array:
        return -self.T.value * G.dxx

    @cached_property
    def osmotic(self) -> Array:
        return self.one + self.excess(self.m, osmotic=True).value / self.salt.nu

    @cached_property
    def ln_gamma(self) -> Array:
        return self.osmotic - self.one + self.reduced.value / self.salt.nu

    @property
    def apparent_volume(self) -> Array:
        return self.standard.dy + self.apparent.dy

    @property
    def apparent_heat_capacity(self) -> Array:
        return self.heat_capacity(self.standard) + self.heat_capacity(self.apparent)

    @property
    def relative_enthalpy(self) -> Array:
        return self.enthalpy(self.apparent)

    @property
    def enthalpy_of_dilution(self) -> Array:
        return self.enthalpy(R * self.T * self.excess(self.states["m_final_mol_kg"])) - self.relative_enthalpy

    @property
    def sound_speed(self) -> Array:
        return speed_of_sound(self.whole, self.grams)

    def of_solution(self, solid: Solid) -> Jet:
        """Return the standard Gibbs energy of dissolving a solid, which is −RT ln K."""
        return self.terms.solids[solid].of(self.weights) + solid.salts[0][1] * self.standard

    def ln_K(self, solid: Solid) -> Array:
        return -self.of_solution(solid).value / (R * self.T.value)

    def enthalpy_of_solution(self, solid: Solid) -> Array:
        """Return the integral enthalpy of solution in J/mol, from the solid and water to this molality."""
        return self.enthalpy(self.of_solution(solid)) + solid.salts[0][1] * self.relative_enthalpy

    def ln_saturation(self, solid: Solid) -> Array:
        """Return ln(ion activity product / K)."""
        nu, formulas = self.salt.nu, solid.salts[0][1]
        ideal = sum(n * np.log(np.maximum(n / formulas * self.m, 1e-300)) for n in solid.ions.values())
        ln_water = -nu * self.m * self.osmotic / WATER_MOLALITY
        return ideal * self.one + formulas * nu * self.ln_gamma + solid.waters * ln_water - self.ln_K(solid)
