"""One salt's set as a part of a mixture's volume."""

from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat

from workbench.chemistry import scales
from workbench.chemistry.constants import Array
from workbench.chemistry.debye_huckel import B
from workbench.chemistry.solutes import Solute
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.models.activity.excess import identifier
from workbench.models.base import Model, Values
from workbench.models.volume.bases import Bases, bases, basis_slopes
from workbench.models.volume.pitzer import PitzerVolume
from workbench.models.volume.volumetric import DENSITY
from workbench.schema import Schema

_STEPS = {"T_K": 0.01, "p_MPa": 0.01}
_LEAST_MOLALITY = 1e-6  # a density gives no φV in pure water


class PartConventions(Schema):
    """What a mixture keeps of a single-salt set, beside its parameters."""

    name: str = ""
    model: str
    conventions: dict[str, Any] = Field(default_factory=dict)
    range: dict[str, tuple[float, float]]
    misfit: NonNegativeFloat = 1.0  # as a multiple of the prior deviation of a published set


def views(states: States, permittivity: str, slopes: bool) -> tuple[Bases, ...]:
    """Return the functions of T and p; with `slopes`, then their derivatives in T and in p."""
    return (bases(states, permittivity), *(basis_slopes(states, permittivity) if slopes else ()))


class Part:
    """One salt of a mixture.

    A mole of it has the φV that its own equation gives at the mixture's ionic strength `I`, and at the
    molality `m` at which it alone would have the mixture's charge.

    Both `m` and `I` are in mol/kg, with shape (states,).
    """

    def __init__(self, salt: Solute, stored: PartConventions, model: Model) -> None:
        if set(model.inputs) != {"T_K", "p_MPa", "m_mol_kg"} or DENSITY not in model.quantities:
            raise InputError(
                f"{stored.name} gives no density of {salt.formula}", "Give a parameter set that does."
            )
        self.salt, self.stored, self.model = salt, stored, model
        self.names = [f"{identifier(salt.formula)}_{name}" for name in model.names]

    def own_values(self, values: Values) -> dict[str, float]:
        return {theirs: values[ours] for theirs, ours in zip(self.model.names, self.names, strict=True)}

    def volumes(self, values: Values, states: States, m: Array, I: Array, slopes: bool) -> list[Array]:
        """Return φV in cm³/mol, and with `slopes` its derivatives in T and in p, each of shape (states,)."""
        own = self.own_values(values)
        if isinstance(self.model, PitzerVolume):
            theta, functions = self.model.vector(own), self.model.molality_functions(m, I)
            return [
                self.model.volume(theta, of, functions)
                for of in views(states, self.model.conventions.permittivity, slopes)
            ]
        # Another equation does not say how B depends on I, so only the limiting law moves to the mixture's.
        strength = self.salt.ionic_strength
        limiting = strength / B * (np.log1p(B * np.sqrt(I)) - np.log1p(B * np.sqrt(strength * m)))
        alone = self._differenced(lambda at: self._apparent_volume(own, at), states, m, slopes)
        return [
            volume + of.A_V * limiting
            for volume, of in zip(alone, views(states, "fernandez", slopes), strict=True)
        ]

    def rows(self, values: Values, states: States, m: Array, I: Array, slopes: bool) -> list[Array]:
        """Return the derivatives of `volumes` in the parameters, each with shape (parameters, states)."""
        if isinstance(self.model, PitzerVolume):
            functions = self.model.molality_functions(m, I)
            return [
                self.model.rows(of, functions).T
                for of in views(states, self.model.conventions.permittivity, slopes)
            ]
        own = self.own_values(values)

        def jacobian(at: States) -> Array:
            rho = self.model.value(own, at, DENSITY)
            return self.model.jacobian(own, at, DENSITY).T / scales.density_per_apparent_volume(
                rho, at["m_mol_kg"], self.salt.molar_mass
            )

        return self._differenced(jacobian, states, m, slopes)

    def _apparent_volume(self, own: Values, at: States) -> Array:
        return scales.apparent_volume(
            self.model.value(own, at, DENSITY), at["m_mol_kg"], self.salt.molar_mass, at.water.rho
        )

    @staticmethod
    def _differenced(function: Any, states: States, m: Array, slopes: bool) -> list[Array]:
        """Return a function at molalities of shape (states,), and with `slopes` its T and p derivatives."""
        here = States(T_K=states["T_K"], p_MPa=states["p_MPa"], m_mol_kg=np.maximum(m, _LEAST_MOLALITY))
        level = function(here)
        steps = _STEPS.items() if slopes else ()
        return [
            level,
            *((function(States(here | {name: here[name] + step})) - level) / step for name, step in steps),
        ]

    def beyond_range(self, states: States, m: Array, stretch: float) -> Array:
        """Mark the states that are outside the salt's range, for molalities of shape (states,).

        `stretch` is the fraction by which its highest molality may be passed.
        """
        limits, outside = self.stored.range, np.zeros(states.size, dtype=bool)
        for name, values, slack in (
            ("T_K", states["T_K"], 0.5),
            ("p_MPa", states["p_MPa"], 0.05),
            ("m_mol_kg", m, 0.01 + stretch * limits["m_mol_kg"][1]),
        ):
            low = 0.0 if name == "p_MPa" and limits[name][0] < 0.11 else limits[name][0]
            outside |= (values < low - slack) | (values > limits[name][1] + slack)
        return outside
