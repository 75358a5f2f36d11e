"""Pitzer's excess Gibbs energy for any ions, and its derivatives in their molalities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import Array
from workbench.chemistry.debye_huckel import OMEGA, B, g, h
from workbench.chemistry.ions import unpaired_ions
from workbench.chemistry.solids import Solid
from workbench.chemistry.solutes import Ion, Solute

Coefficients = Mapping[str, Array | float]
# The fourth to sixth virial terms add m_c m_a yⁿ times their coefficient to Gᴱ/RT, with these powers n.
HIGHER_POWERS = {"D": 2, "E": 3, "F": 4}
_LEVELS_OFF_AT = 16.0  # mol/kg of charge. Stored sets depend on it
# A salt that needs F gives two more terms to each ψ that has its two ions. They add (Z/2)ⁿ times their
# coefficient to ψ, with these powers n. Lower powers would be fixed by dilute data, and then extrapolated.
HIGHER_MIXING_POWERS = (3, 4)
_LOG_S = np.linspace(-20.0, 4.0, 601)  # nodes in ln(A_φ √I)
_TINY_IONIC_STRENGTH = 1e-100  # keeps pure water from dividing by zero


def J(x: Array) -> Array:
    """Return Pitzer's integral (1/x) ∫ [1 + q + q²/2 − e^q] y² dy, where q = −(x/y) e⁻ʸ.

    It is taken by the trapezoidal rule in ln y.

    x is dimensionless, and may have any shape.
    """
    step = 0.1
    y = np.exp(np.arange(-45.0, 4.0, step))
    q = -np.multiply.outer(x, np.exp(-y) / y)
    series = -q * q * q / 6 * (1 + q / 4 * (1 + q / 5 * (1 + q / 6)))
    return np.where(q > -0.01, series, q + q * q / 2 - np.expm1(q)) @ y**3 * step / x


@cache
def _mixing_spline(z1: int, z2: int) -> Array:
    s = 6 * np.exp(_LOG_S)
    return CubicSpline(_LOG_S, z1 * z2 / 4 * (J(z1 * z2 * s) - J(z1 * z1 * s) / 2 - J(z2 * z2 * s) / 2)).c


def unsymmetrical_mixing(z1: int, z2: int, A_phi: Array | float, I: Array) -> tuple[Array, Array]:
    """Return ᴱθ in kg/mol and ∂ᴱθ/∂I, with the shape of the ionic strength I, which is in mol/kg.

    The product I ᴱθ is a function of A_φ √I alone, so it is tabulated once.
    """
    step = _LOG_S[1] - _LOG_S[0]
    log_s = np.nan_to_num(np.log(A_phi * A_phi * I) / 2, nan=0.0)
    position = np.clip(log_s, _LOG_S[0], _LOG_S[-1] - 1e-9) - _LOG_S[0]
    index = (position / step).astype(np.intp)
    t = position - index * step
    a, b, c, d = (row.take(index) for row in _mixing_spline(*sorted((z1, z2))))
    value = (((a * t + b) * t + c) * t + d) / I
    return value, (((1.5 * a * t + b) * t + c / 2) / I - value) / I


@dataclass(frozen=True)
class Pair:
    cation: int
    anion: int
    solute: Solute

    @cached_property
    def salt(self) -> str:
        """Return the formula as it stands in a parameter's name."""
        return identifier(self.solute.formula)


@dataclass(frozen=True)
class LikePair:
    first: int
    second: int
    theta: str
    psi: dict[int, str]  # by the ion of the other sign

    @cached_property
    def higher_psi(self) -> list[str]:
        return [higher_psi_name(name, n) for name in self.psi.values() for n in HIGHER_MIXING_POWERS]


class IonSystem:
    """The ions of some salts, and the name of each interaction among them."""

    def __init__(self, salts: list[Solute]) -> None:
        self.ions: list[Ion] = list(
            dict.fromkeys([salt.cation for salt in salts] + [salt.anion for salt in salts])
        )
        self.charges = np.array([abs(ion.charge) for ion in self.ions])
        self.stoichiometry = np.array([self.ions_of(salt) for salt in salts])
        cations, anions = (
            [i for i, ion in enumerate(self.ions) if sign * ion.charge > 0] for sign in (1, -1)
        )
        self.pairs = [Pair(c, a, Solute(self.ions[c], self.ions[a])) for c, a in product(cations, anions)]
        self.like_pairs = [
            LikePair(i, j, self._name("theta", i, j), {k: self._name("psi", i, j, k) for k in others})
            for same, others in ((cations, anions), (anions, cations))
            for i, j in combinations(same, 2)
        ]

    def ions_of(self, salt: Solute) -> Array:
        return np.array(
            [
                salt.nu_cation * (ion == salt.cation) + salt.nu_anion * (ion == salt.anion)
                for ion in self.ions
            ],
            dtype=float,
        )

    def ions_of_solid(self, mineral: Solid) -> Array:
        return np.array([mineral.ions.get(ion, 0.0) for ion in self.ions])

    def unpaired_in(self, states: Mapping[str, Array]) -> Array | None:
        """Return the molalities that the salts leave over, with shape (ions, states), or None if none do."""
        found = unpaired_ions(states)
        return np.array([found.get(ion, 0 * states["T_K"]) for ion in self.ions]) if found else None

    def _name(self, kind: str, *indices: int) -> str:
        if len(self.ions) == 3:
            return kind
        formulas = [ion.formula for ion in self.ions]
        labels = [
            f"{f}{z}" if formulas.count(f) > 1 else f for f, z in zip(formulas, self.charges, strict=True)
        ]
        return "_".join([kind, *(identifier(labels[i]) for i in indices)])

    @property
    def binary_names(self) -> list[str]:
        return [f"{kind}_{pair.salt}" for pair in self.pairs for kind in ("beta0", "beta1", "beta2", "Cphi")]

    @property
    def mixing_names(self) -> list[str]:
        return [name for like in self.like_pairs for name in (like.theta, *like.psi.values())]

    def mixing_names_in(self, other: "IonSystem") -> dict[str, str]:
        """Map the names of our mixing parameters to their names in another system.

        A plain `theta` belongs to whichever ions its system has, so the names are matched by their ions.
        """
        theirs = {ions: name for name, ions in other._ions_by_mixing_name().items()}
        return {name: theirs[ions] for name, ions in self._ions_by_mixing_name().items() if ions in theirs}

    def _ions_by_mixing_name(self) -> dict[str, frozenset[Ion]]:
        named = {}
        for like in self.like_pairs:
            both = {self.ions[like.first], self.ions[like.second]}
            named[like.theta] = frozenset(both)
            named |= {name: frozenset({*both, self.ions[k]}) for k, name in like.psi.items()}
        return named

    def excess(
        self,
        m: Array,
        coefficients: Coefficients,
        alphas: Mapping[str, tuple[float, float]],
        A_phi: Array | float | None,
        etheta: bool,
    ) -> tuple[Array, Array]:
        """Return G^ex/RT per kg of water, and ln γ = ∂G/∂m for each ion.

        `m` is in mol/kg with shape (ions, ..., states). ln γ has the same shape, and G lacks the first axis.
        If A_phi is None, only the terms that have coefficients are summed.
        """
        z = self.charges.reshape(-1, *[1] * (m.ndim - 1))
        Z = (z * m).sum(axis=0)
        I = np.maximum((z * z / 2 * m).sum(axis=0), _TINY_IONIC_STRENGTH)
        root_I = np.sqrt(I)
        G, dG_dI, dG_dZ, ln_gamma = np.zeros_like(I), np.zeros_like(I), np.zeros_like(I), np.zeros_like(m)
        if A_phi is not None:
            log = np.log1p(B * root_I) * (4 / B)
            G -= A_phi * I * log
            dG_dI -= A_phi * (log + 2 * root_I / (1 + B * root_I))
        shapes: dict[float, tuple[Array, Array]] = {}
        for pair in self.pairs:
            if A_phi is None and not any(name.endswith(f"_{pair.salt}") for name in coefficients):
                continue
            i, j = pair.cation, pair.anion
            both = m[i] * m[j]
            C = coefficients.get(f"Cphi_{pair.salt}", 0.0) / (2 * np.sqrt(self.charges[i] * self.charges[j]))
            strength = 2 * coefficients.get(f"beta0_{pair.salt}", 0.0) + Z * C
            for kind, alpha in zip(("beta1", "beta2"), alphas[pair.salt], strict=True):
                beta = coefficients.get(f"{kind}_{pair.salt}", 0.0)
                if np.any(beta):
                    if alpha not in shapes:
                        g_value = g(alpha * root_I)
                        shapes[alpha] = g_value, (np.exp(-alpha * root_I) - g_value) / I
                    strength += 2 * beta * shapes[alpha][0]
                    dG_dI += 2 * beta * both * shapes[alpha][1]
            dG_dZ += both * C
            if np.any(Cphi1 := coefficients.get(f"Cphi1_{pair.salt}", 0.0)):
                C1, h_value = Cphi1 / (2 * np.sqrt(self.charges[i] * self.charges[j])), h(OMEGA * root_I)
                strength = strength + Z * C1 * h_value
                dG_dZ += both * C1 * h_value
                dG_dI += both * Z * C1 * 2 * (np.exp(-OMEGA * root_I) - h_value) / I
            for kind, power in HIGHER_POWERS.items():
                if np.any(D := coefficients.get(f"{kind}_{pair.salt}", 0.0)):
                    y, slope = levelled(Z / 2)
                    strength = strength + D * y**power
                    dG_dZ += both * D * power * y ** (power - 1) * slope / 2
            G += both * strength
            ln_gamma[i] += m[j] * strength
            ln_gamma[j] += m[i] * strength
        for like in self.like_pairs:
            if A_phi is None and not {like.theta, *like.psi.values(), *like.higher_psi} & set(coefficients):
                continue
            i, j = like.first, like.second
            both, mixing = m[i] * m[j], 2 * coefficients.get(like.theta, 0.0)
            if etheta and A_phi is not None and self.charges[i] != self.charges[j]:
                value, slope = unsymmetrical_mixing(int(self.charges[i]), int(self.charges[j]), A_phi, I)
                mixing = mixing + 2 * value
                dG_dI += 2 * both * slope
            for k, name in like.psi.items():
                psi = coefficients.get(name, 0.0)
                for power in HIGHER_MIXING_POWERS:
                    if np.any(higher := coefficients.get(higher_psi_name(name, power), 0.0)):
                        psi = psi + higher * (Z / 2) ** power
                        dG_dZ += both * m[k] * higher * power / 2 * (Z / 2) ** (power - 1)
                mixing = mixing + psi * m[k]
                ln_gamma[k] += psi * both
            G += both * mixing
            ln_gamma[i] += m[j] * mixing
            ln_gamma[j] += m[i] * mixing
        return G, ln_gamma + z * z / 2 * dG_dI + z * dG_dZ


def levelled(charge: Array) -> tuple[Array, Array]:
    """Return the y of the higher virial terms, and its derivative, for molalities of charge of any shape.

    In dilute solutions y is that molality, Z/2. It then levels off, as the osmotic coefficient of a very
    soluble salt does. Plain powers would run away just past the last measurement.
    """
    damping = 1 / np.hypot(1, charge / _LEVELS_OFF_AT)
    return charge * damping, damping**3


def identifier(formula: str) -> str:
    """Write a formula as part of a parameter's name: CaCl2.2H2O is CaCl2_2H2O."""
    return formula.replace("(", "").replace(")", "").replace(".", "_")


def higher_psi_name(psi: str, power: int) -> str:
    """Return the name of a higher term of some ψ, such as psi3_Na_Ca_Cl."""
    return psi.replace("psi", f"psi{power}", 1)


def ln_K_name(mineral: Solid) -> str:
    return f"lnK_{identifier(mineral.formula)}"
