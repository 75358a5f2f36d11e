"""How the coefficients of a mixture depend on temperature, and what is typical of each of them."""

from collections.abc import Callable, Container, Sequence
from functools import cache

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array, R
from workbench.chemistry.debye_huckel import typical_alphas
from workbench.chemistry.solids import Solid
from workbench.chemistry.solutes import Solute
from workbench.models.base import Spread
from workbench.resources import table

# PHREEQC's temperature terms, which are zero at 25 °C.
TEMPERATURE_TERMS: dict[str, Callable] = {
    "A1": lambda T: 1 / T - 1 / T_REFERENCE,
    "A2": lambda T: np.log(T / T_REFERENCE),
    "A3": lambda T: T - T_REFERENCE,
    "A4": lambda T: T**2 - T_REFERENCE**2,
    "A5": lambda T: 1 / T**2 - 1 / T_REFERENCE**2,
}


def temperature_basis(T: Array) -> Array:
    """Return the factors of A0 to A5 with shape (states, 6), for T in K."""
    return np.column_stack([np.ones_like(T), *(term(T) for term in TEMPERATURE_TERMS.values())])


def at_temperature(terms: Sequence[float], T: Array) -> Array:
    """Return a coefficient with shape (states,), from its A0 and any further terms, for T in K."""
    return temperature_basis(T)[:, : len(terms)] @ terms


def nearest_terms(T: Array, values: Array, used: Sequence[int] = range(6)) -> Array:
    """Return the A0 to A5 that fit these values best, with only the `used` ones other than zero.

    T is in K with shape (states,). Values of shape (states, ...) give terms of shape (6, ...).
    """
    basis, terms = temperature_basis(T)[:, list(used)], np.zeros((6, *values.shape[1:]))
    scale = np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
    terms[list(used)] = (np.linalg.lstsq(basis / scale, values, rcond=1e-10)[0].T / scale).T
    return terms


@cache
def _powers_of_warmth(terms: tuple[str, ...]) -> Array:
    """Column k combines the first k terms into a function that begins as ((T − 25 °C)/100 K)ᵏ."""
    circle = 0.5 * np.exp(2j * np.pi * np.arange(32) / 32)  # Cauchy's formula gives the Taylor coefficients
    orders = np.arange(1, len(terms) + 1)
    taylor = np.array(
        [
            [np.mean(TEMPERATURE_TERMS[t](T_REFERENCE + 100 * circle) / circle**k).real for t in terms]
            for k in orders
        ]
    )
    columns = np.zeros((len(terms), len(terms)))
    for k in range(1, len(terms) + 1):
        columns[:k, k - 1] = np.linalg.solve(taylor[:k, :k], np.eye(k)[-1])
    return columns


def typical_beta2(alpha2: float) -> float:
    return table("pitzer_spreads")["beta2"]["typical"] * (alpha2 / 12) ** 2


def typical_beta1(salt: Solute, alpha1: float) -> float | None:
    """Return the β¹ of an ordinary salt of this charge type, if one is known for this α₁."""
    typical = table("pitzer_spreads")["beta1"]["typical"].get(f"{salt.ionic_strength:g}")
    return typical if alpha1 == typical_alphas(salt)[0] else None


def typical_slopes(mineral: Solid, terms: Sequence[str]) -> dict[str, float]:
    """Return the terms of ln K that an ordinary solid of these salts has, if they are all known."""
    typical = table("pitzer_spreads")["lnK"]["typical"]
    if not {"A1", "A2"} <= set(terms) or any(
        salt.formula not in typical["kJ_mol"] for salt, _ in mineral.salts
    ):
        return {}
    parts = [*((salt.formula, n) for salt, n in mineral.salts), ("H2O", mineral.waters)]
    enthalpy = 1000 * sum(n * typical["kJ_mol"][formula] for formula, n in parts)
    heat_capacity = typical["J_K_mol_per_ion"] * sum(mineral.ions.values())
    return {"A1": (heat_capacity * typical["T_K"] - enthalpy) / R, "A2": heat_capacity / R}


def scale_of(kind: str, salt: Solute, alpha2: float) -> float:
    """Return what multiplies the spreads of one of a salt's parameters."""
    if kind != "beta2":
        return salt.ionic_strength
    if not salt.is_multiply_charged:
        return 0.0
    return (alpha2 / 12) ** 2 * (1 if salt.ionic_strength == 4 else 3)


def spread_of(
    name: str, scale: float, terms: Sequence[str], trusted: set[str], ordinary: Container[str]
) -> Spread:
    """Return the prior of one coefficient at 25 °C, and of its slope, curvature and so on.

    The `ordinary` parameters are centred on the values of an ordinary salt or solid.
    """
    spreads = table("pitzer_spreads")
    typical, names = spreads[name.partition("_")[0]], (name, *(f"{name}_{term}" for term in terms))
    root = np.zeros((len(names), len(names)))
    root[0, 0] = typical["trusted" if name in trusted else "spread" if name in ordinary else "unknown"]
    # A set that gives the slope has said most of what there is to say of the curvature, too.
    if trusted.intersection(names[1:]):
        slopes = typical["trusted_per_100_K"] * np.array(spreads["higher_orders"])
    elif f"{name}_A1" in ordinary:
        slopes = np.array(typical["spread_per_100_K"])
    else:
        slopes = typical["per_100_K"] * np.array(spreads["higher_orders"])
    if terms:
        root[1:, 1:] = _powers_of_warmth(tuple(terms)) * slopes[: len(terms)]
    # Widened, β² would take the blame for any discrepancy, and carry it into ln γ.
    return Spread(names, scale * root, firm=name.startswith("beta2"))
