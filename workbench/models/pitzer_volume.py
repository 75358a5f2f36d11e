"""The volumetric Pitzer equations in the form of Rowland & May, for a salt of any charge type."""

from math import ceil
from typing import Any, Self

import lmfit
import numpy as np
import pandas as pd
from pydantic import Field

from workbench.chemistry.constants import T_REFERENCE, Array, R
from workbench.chemistry.debye_huckel import B, g, slopes
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.water import Liquid, liquid_at_density
from workbench.models.base import Values, zero_parameters
from workbench.models.states import States
from workbench.models.volumetric import APPARENT_VOLUME, DENSITY, LinearVolumeModel, stack_terms
from workbench.schema import Schema

# With a smaller m_r, the polynomial V(m_r)/n_r would have to imitate water's own volume, v_w/m_r.
_SMALLEST_REFERENCE_MOLALITY = 5
_T_STEP, _RHO_STEP = 1e-3, 1e-3  # K and kg/m³, for central differences


class Conventions(Schema):
    m_r: float = Field(gt=0)
    alpha: float = Field(2.0, gt=0)
    permittivity: Permittivity = "fernandez"


def reference_basis(T: Array, p: Array) -> Array:
    """Eq. 2: the factors of v1 to v9 in V(m_r)/n_r."""
    T2, p2 = T * T, p * p
    return np.array(
        [
            np.full_like(T, 100),
            T,
            1e-2 * T2,
            1e-5 * T2 * T,
            p,
            1e-2 * p * T,
            1e-4 * p * T2,
            1e-2 * p2,
            1e-4 * p2 * T,
        ]
    )


def virial_basis(T: Array, p: Array) -> Array:
    """Eq. 6: the factors of b_i,1 to b_i,10 in f_i."""
    Tr = T_REFERENCE
    t = np.array(
        [
            np.ones_like(T),
            np.log(T / Tr),
            1e-2 * (T - Tr),
            10 * (1 / (620 - np.where(T == 620, np.nan, T)) - 1 / (620 - Tr)),
            1e3 * (1 / (T - 227) - 1 / (Tr - 227)),
        ]
    )
    return np.concatenate([1e-2 * t, 2e-4 * p * t])


class PitzerVolume(LinearVolumeModel):
    name = "pitzer-volume"
    description = "Volumetric Pitzer equations (Rowland & May)"
    conventions_schema = Conventions

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        m_r = max(_SMALLEST_REFERENCE_MOLALITY, ceil(table["m_mol_kg"].max()))
        return cls(solutes, {"m_r": m_r} | conventions)

    def parameters(self) -> lmfit.Parameters:
        return zero_parameters(
            [f"v{j}" for j in range(1, 10)] + [f"b{i}_{j}" for i in (1, 2, 3) for j in range(1, 11)]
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
        for b in ("b1_", "b2_", "b3_"):
            parents |= {f"{b}1": "" if b == "b1_" else "b1_1", f"{b}3": f"{b}1 v2", f"{b}6": f"{b}1 v5"}
            parents |= {f"{b}{j}": f"{b}3" for j in (2, 4, 5)} | {f"{b}8": f"{b}6 {b}3"}
            parents |= {f"{b}{j}": f"{b}8" for j in (7, 9, 10)}
        return {name: tuple(needs.split()) for name, needs in parents.items()}

    def _molality_functions(self, m: Array) -> Array:
        """What multiplies A_V, RT f1, RT f2 and RT f3 in φV, less its value at m_r."""
        salt = self.salt
        m = np.append(m, self.conventions.m_r)
        root_I, nu = np.sqrt(salt.ionic_strength * m), salt.nu_cation * salt.nu_anion
        functions = np.array(
            [
                salt.ionic_strength / B * np.log1p(B * root_I),
                2 * nu * m,
                2 * nu * m * g(self.conventions.alpha * root_I),
                nu**1.5 * m * m,
            ]
        )
        return functions[:, :-1] - functions[:, -1:]

    def _molality_slopes(self, m: Array) -> Array:
        """m ∂/∂m of the same."""
        salt = self.salt
        root_I, nu = np.sqrt(salt.ionic_strength * m), salt.nu_cation * salt.nu_anion
        return np.array(
            [
                salt.ionic_strength * root_I / (2 + 2 * B * root_I),
                2 * nu * m,
                2 * nu * m * np.exp(-self.conventions.alpha * root_I),
                2 * nu**1.5 * m * m,
            ]
        )

    def _water_terms(self, water: Liquid) -> tuple[Array, Array]:
        """v_w/m_r and A_V."""
        return 1e6 / self.conventions.m_r / water.rho, slopes(water, self.conventions.permittivity)[1]

    def terms(self, states: States, quantity: str) -> tuple[Array, Array]:
        water = states.water
        debye_huckel, *virial = self._molality_functions(states["m_mol_kg"])
        basis = R * water.T * virial_basis(water.T, water.p)
        A = stack_terms(
            [(np.ones(1), reference_basis(water.T, water.p)), *((factor, basis) for factor in virial)]
        )
        solvent, A_V = self._water_terms(water)
        return A, A_V * debye_huckel - solvent

    def _coefficients(self, theta: Array, water: Liquid) -> tuple[Array, Array]:
        """φV(m_r), and A_V with the three RT f_i."""
        solvent, A_V = self._water_terms(water)
        virial = theta[9:].reshape(3, 10) @ virial_basis(water.T, water.p) * (R * water.T)
        return theta[:9] @ reference_basis(water.T, water.p) - solvent, np.vstack([A_V, virial])

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        theta, water, m = self.vector(values), states.water, states["m_mol_kg"]
        functions = self._molality_functions(m)
        reference, coefficients = self._coefficients(theta, water)
        Vphi = reference + np.einsum("ij,ij->j", coefficients, functions)

        def change(dT: float, drho: float) -> tuple[Array, Array]:
            """Of p, and of the volume per kg of water. Stepping in water's density spares solving for it."""
            sides = []
            for sign in (1, -1):
                near = liquid_at_density(water.T + sign * dT, water.rho + sign * drho)
                level, near_coefficients = self._coefficients(theta, near)
                sides.append(
                    (
                        near.p,
                        1e6 / near.rho + m * (level + np.einsum("ij,ij->j", near_coefficients, functions)),
                    )
                )
            return sides[0][0] - sides[1][0], sides[0][1] - sides[1][1]

        dp, dV = change(0.0, _RHO_STEP)
        dp_on_heating, dV_on_heating = change(_T_STEP, 0.0)
        volume = 1e6 / water.rho + m * Vphi
        return {
            DENSITY: self.to_density(Vphi, states),
            APPARENT_VOLUME: Vphi,
            "V0_cm3_mol": reference + self._molality_functions(np.zeros(1))[:, 0] @ coefficients,
            "Vpartial_cm3_mol": Vphi + np.einsum("ij,ij->j", coefficients, self._molality_slopes(m)),
            "compressibility_per_MPa": -dV / dp / volume,
            "expansivity_per_K": (dV_on_heating - dp_on_heating * dV / dp) / (2 * _T_STEP * volume),
        }
