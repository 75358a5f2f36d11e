"""The volumetric Pitzer equations in the form of Rowland & May, for a salt of any charge type."""

from math import ceil
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from workbench.chemistry.constants import Array
from workbench.chemistry.debye_huckel import B, g, typical_alphas
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.models.base import Values
from workbench.models.volume.bases import Bases, bases, basis_slopes
from workbench.models.volume.volumetric import (
    APPARENT_VOLUME,
    COMPRESSIBILITY,
    DENSITY,
    EXPANSIVITY,
    LinearVolumeModel,
    bulk_properties,
    squared_norms,
    stack_terms,
)
from workbench.schema import Schema

STANDARD_VOLUME, PARTIAL_VOLUME = "V0_cm3_mol", "Vpartial_cm3_mol"
# With a smaller m_r, the polynomial V(m_r)/n_r would have to imitate water's own volume, v_w/m_r.
_SMALLEST_REFERENCE_MOLALITY = 5
_CACHED_STATES = 1024


class Conventions(Schema):
    m_r: float = Field(gt=0)
    alpha: float = Field(2.0, gt=0)
    alpha2: float | None = Field(None, gt=0)  # with it, B has a third term, f₄ g(α₂√I): the volumetric β²
    permittivity: Permittivity = "fernandez"


class PitzerVolume(LinearVolumeModel):
    name = "pitzer-volume"
    description = "Volumetric Pitzer equations (Rowland & May)"
    equation = (
        "φV = V(m_r)/n_r − v_w/m_r + ν|z_M z_X| (A_V/2b) ln[(1 + b√I)/(1 + b√I_r)] "
        "+ ν_M ν_X RT [2(m B(I) − m_r B(I_r)) + (m² − m_r²) √(ν_M ν_X) C]"
    )
    reference = "the volumetric Pitzer equations in the form of Rowland and May"
    conventions_schema = Conventions
    thread_safe = True

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        typical: dict[str, Any] = {"m_r": max(_SMALLEST_REFERENCE_MOLALITY, ceil(table["m_mol_kg"].max()))}
        if (
            len(solutes) == 1
            and (salt := solute(solutes[0])).is_multiply_charged
            and "alpha" not in conventions
        ):
            typical["alpha"], typical["alpha2"] = typical_alphas(salt)
        return cls(solutes, typical | conventions)

    @property
    def _virial_names(self) -> list[str]:
        return ["b1_", "b2_", "b3_", "b4_"] if self.conventions.alpha2 else ["b1_", "b2_", "b3_"]

    def initial_values(self) -> dict[str, float]:
        return dict.fromkeys(
            [f"v{j}" for j in range(1, 10)] + [f"{b}{j}" for b in self._virial_names for j in range(1, 11)],
            0.0,
        )

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        parents = {
            "v2": "",
            "v3": "v2",
            "v4": "v3",
            "v5": "",
            "v6": "v5 v2",
            "v7": "v6 v3",
            "v8": "v5",
            "v9": "v8 v6",
        }
        for b in self._virial_names:
            parents |= {f"{b}1": "" if b == "b1_" else "b1_1", f"{b}3": f"{b}1 v2", f"{b}6": f"{b}1 v5"}
            parents |= {f"{b}{j}": f"{b}3" for j in (2, 4, 5)} | {f"{b}8": f"{b}6 {b}3"}
            parents |= {f"{b}{j}": f"{b}8" for j in (7, 9, 10)}
        return {name: tuple(needs.split()) for name, needs in parents.items()}

    def molality_functions(self, m: Array, I: Array | None = None) -> Array:
        """Return what multiplies A_V and each RT f_i in φV, less its value at m_r.

        `m` and `I` are in mol/kg with shape (states,), and the result has the shape (functions, states). In a
        mixture, `I` is the mixture's ionic strength, and `m` is the molality at which this salt alone would
        have the mixture's charge.
        """
        salt, m_r, nu = self.salt, self.conventions.m_r, self.salt.nu_cation * self.salt.nu_anion
        root_I = np.sqrt(np.append(salt.ionic_strength * m if I is None else I, salt.ionic_strength * m_r))
        m = np.append(m, m_r)
        rows = [
            salt.ionic_strength / B * np.log1p(B * root_I),
            2 * nu * m,
            2 * nu * m * g(self.conventions.alpha * root_I),
            nu**1.5 * m * m,
        ]
        if self.conventions.alpha2:
            rows.append(2 * nu * m * g(self.conventions.alpha2 * root_I))
        functions = np.array(rows)
        return functions[:, :-1] - functions[:, -1:]

    def _molality_slopes(self, m: Array) -> Array:
        """Return m ∂/∂m of `molality_functions`, with shape (functions, states)."""
        salt = self.salt
        root_I, nu = np.sqrt(salt.ionic_strength * m), salt.nu_cation * salt.nu_anion
        rows = [
            salt.ionic_strength * root_I / (2 + 2 * B * root_I),
            2 * nu * m,
            2 * nu * m * np.exp(-self.conventions.alpha * root_I),
            2 * nu**1.5 * m * m,
        ]
        if self.conventions.alpha2:
            rows.append(2 * nu * m * np.exp(-self.conventions.alpha2 * root_I))
        return np.array(rows)

    def _functions_of_volumes(self, states: States) -> dict[str, Array]:
        def compute() -> dict[str, Array]:
            apparent = self.molality_functions(states["m_mol_kg"])
            return {
                APPARENT_VOLUME: apparent,
                STANDARD_VOLUME: self.molality_functions(np.zeros(1)),
                PARTIAL_VOLUME: apparent + self._molality_slopes(states["m_mol_kg"]),
            }

        return states.once((self, id(states["m_mol_kg"])), compute)

    def volume(self, theta: Array, of: Bases, functions: Array) -> Array:
        """Return φV in cm³/mol with shape (states,), or the derivative of it that `of` stands for.

        `theta` has the shape (parameters,), and `functions` comes from `molality_functions`.
        """
        virial = theta[9:].reshape(-1, 10) @ of.virial
        virial *= functions[1:]
        fixed = of.A_V * functions[0] - of.water_volume / self.conventions.m_r
        return theta[:9] @ of.reference + virial.sum(axis=0) + fixed

    def rows(self, of: Bases, functions: Array) -> Array:
        """Return the derivatives of `volume` in the parameters, with shape (states, parameters)."""
        return stack_terms([(np.ones(1), of.reference), *((factor, of.virial) for factor in functions[1:])])

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        here, functions = (
            bases(states, self.conventions.permittivity),
            self.molality_functions(states["m_mol_kg"]),
        )
        return self.rows(here, functions), self.volume(np.zeros(len(self.names)), here, functions)

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        theta, permittivity, m = self.vector(values), self.conventions.permittivity, states["m_mol_kg"]
        here, functions = bases(states, permittivity), self._functions_of_volumes(states)
        volumes = {name: self.volume(theta, here, own) for name, own in functions.items()}
        in_T, in_p = (
            of.water_volume + m * self.volume(theta, of, functions[APPARENT_VOLUME])
            for of in basis_slopes(states, permittivity)
        )
        volume = here.water_volume + m * volumes[APPARENT_VOLUME]
        return bulk_properties(1000 + m * self.salt.molar_mass, volume, in_T, in_p, volumes)

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        permittivity, m = self.conventions.permittivity, states["m_mol_kg"]
        here, functions = bases(states, permittivity), self._functions_of_volumes(states)
        variances = {
            name: _variance(root, here.reference, here.virial, own) for name, own in functions.items()
        }
        share = m / (here.water_volume + m * predicted[APPARENT_VOLUME])
        variances[DENSITY] = (share * predicted[DENSITY]) ** 2 * variances[APPARENT_VOLUME]
        in_T, in_p = basis_slopes(states, permittivity)
        # A slope of ln V moves with the slope of φV, and with φV itself through V.
        for name, of, sign in ((EXPANSIVITY, in_T, -1), (COMPRESSIBILITY, in_p, 1)):
            level = sign * predicted[name]
            reference, virial = of.reference + level * here.reference, of.virial + level * here.virial
            variances[name] = share**2 * _variance(root, reference, virial, functions[APPARENT_VOLUME])
        return variances


def _variance(root: Array, reference: Array, virial: Array, functions: Array) -> Array:
    """Return the variance of a volume in (cm³/mol)², with shape (states,).

    `root` is a matrix square root of the parameters' covariance, with a row for each parameter. The other
    arguments are the fields of `Bases` and the result of `molality_functions`. A few states are taken at a
    time, to stay in the processor's cache.
    """
    n = reference.shape[1]
    variance, functions = np.empty(n), np.broadcast_to(functions[1:], (len(functions) - 1, n))
    for start in range(0, n, _CACHED_STATES):
        at = slice(start, start + _CACHED_STATES)
        rows = stack_terms([(np.ones(1), reference[:, at]), *((f, virial[:, at]) for f in functions[:, at])])
        variance[at] = squared_norms(root.T @ rows.T)
    return variance
