"""What `pitzer-gibbs` expects of each of its parameters before any data."""

from typing import NamedTuple

import numpy as np
from molmass import Formula

from workbench.chemistry.constants import T_REFERENCE, WATER_MOLAR_MASS, R
from workbench.chemistry.solids import Solid
from workbench.chemistry.solutes import Solute
from workbench.models.activity.excess import HIGHER_POWERS, identifier, ln_K_name
from workbench.models.activity.terms import scale_of, typical_beta1, typical_beta2, typical_slopes
from workbench.models.gibbs.series import names_of
from workbench.resources import table

# The number of functions of T for each power of P. Stored sets depend on these.
LENGTHS = {
    "beta0": [7, 6, 3],
    "beta1": [7, 4, 1],
    "Cphi": [6, 4, 2],
    "beta2": [5, 2],
    "Cphi1": [6, 2],
    "D": [4],
    "E": [3],
    "Cp0": [8],
    "V0": [8, 6, 3],
}


class Expected(NamedTuple):
    typical: float
    spread: float


Series = dict[str, Expected]  # parameters whose spreads a fit widens together; each needs the one before it


def _series(stem: str, scale: float, typical: dict[str, float]) -> list[Series]:
    spreads, decay = table("gibbs_spreads")[stem], table("gibbs_spreads")["decay"]
    return [
        {
            name: Expected(typical.get(name, 0.0), scale * (following * decay ** (k - 1) if k else first))
            for k, name in enumerate(names)
        }
        for names, first, following in zip(
            names_of(stem, LENGTHS[stem]), spreads["first"], spreads["next"], strict=True
        )
    ]


def of_coefficient(kind: str, salt: Solute, alphas: tuple[float, float]) -> list[Series]:
    """Return the series of a virial coefficient."""
    scale, beta1 = scale_of(kind, salt, alphas[1]), typical_beta1(salt, alphas[0])
    if kind == "beta2" and not salt.is_multiply_charged:  # such a salt pairs little until it is hot
        scale = table("gibbs_spreads")["beta2"]["share_for_2_1"] * (salt.ionic_strength / 3) ** 2
    if kind in HIGHER_POWERS:  # each multiplies a power of the molality of charge
        scale /= (salt.nu_cation * salt.cation.charge) ** HIGHER_POWERS[kind]
    typical = {
        "beta2": typical_beta2(alphas[1]) * salt.is_multiply_charged,
        "beta0_pp": scale * table("gibbs_spreads")["beta0"]["typical_pp"],
    }
    found = _series(kind, scale, typical)
    if kind == "beta1" and beta1 is not None:
        found[0][kind] = Expected(beta1, scale * table("pitzer_spreads")["beta1"]["spread"])
    return found


def of_following_A_phi(kind: str, salt: Solute) -> Series:
    """Return the term by which a virial coefficient follows the Debye–Hückel slope under pressure."""
    return {f"{kind}_A": Expected(0.0, salt.ionic_strength * table("gibbs_spreads")["with_A_phi"][kind])}


def of_standard_state(salt: Solute) -> list[Series]:
    """Return the priors of Cp°, of V°, and of the term that follows the Debye–Hückel slope."""
    typical, equivalents = table("gibbs_spreads"), salt.nu_cation * salt.cation.charge
    volume = {"V0": salt.molar_mass / 4, "V0_p": equivalents * typical["V0"]["typical_p"]}
    born = Expected(equivalents * typical["born"]["typical"], equivalents * typical["born"]["spread"])
    heat_capacity = _series("Cp0", equivalents, {"Cp0": equivalents * typical["Cp0"]["typical"]})
    return [*heat_capacity, *_series("V0", equivalents, volume), {"born": born}]


def of_solid(mineral: Solid, saturates: bool) -> list[Series]:
    """Return a solid's typical enthalpy of solution, heat capacity and volume, and ln K if it saturates."""
    typical, name, ions = (
        table("gibbs_spreads")["solid"],
        identifier(mineral.formula),
        sum(mineral.ions.values()),
    )
    further_atoms = sum(n * (Formula(ion.formula).atoms - 1) for ion, n in mineral.ions.items())
    each = typical["Cp_R"]
    Cp = R * (ions * each["ion"] + further_atoms * each["atom"] + mineral.waters * each["water"])
    grams = sum(n * salt.molar_mass for salt, n in mineral.salts) + mineral.waters * WATER_MOLAR_MASS
    volume = grams / typical["density_g_cm3"]
    terms = typical_slopes(mineral, ["A1", "A2"])
    enthalpy = R * (terms["A2"] * T_REFERENCE - terms["A1"]) if terms else 0.0
    heat = {
        f"Hsol_{name}": Expected(
            enthalpy, typical["Hsol_J_mol_per_ion"]["typical" if terms else "unknown"] * ions
        )
    }
    return [
        ({ln_K_name(mineral): Expected(0.0, np.inf)} if saturates else {}) | heat,
        {
            f"Cpsolid_{name}": Expected(Cp, typical["Cp_share"] * Cp),
            f"Cpsolid_{name}_T1": Expected(0.0, typical["Cp_share"] * Cp),
        },
        {f"Vsolid_{name}": Expected(volume, typical["volume_share"] * volume)},
    ]
