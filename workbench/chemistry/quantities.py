"""The canonical columns: what each is called, and its unit."""

import re
from typing import NamedTuple

import numpy as np

from workbench.chemistry.ions import ion_of_column
from workbench.chemistry.scales import salt_of_column


class Quantity(NamedTuple):
    stem: str  # the column's name without its unit
    symbol: str
    unit: str = ""
    on_axis: str = ""  # the symbol with subscripts, which exports cannot carry

    @property
    def label(self) -> str:
        return per_unit(self.on_axis or self.symbol, self.unit)


QUANTITIES = {
    "T_K": Quantity("T", "T", "K"),
    "p_MPa": Quantity("p", "p", "MPa"),
    "m_mol_kg": Quantity("m", "m", "mol/kg"),
    "I_mol_kg": Quantity("I", "ionic strength", "mol/kg"),
    "X": Quantity("X", "X"),
    "rho_kg_m3": Quantity("rho", "ρ", "kg/m³"),
    "Vphi_cm3_mol": Quantity("Vphi", "φV", "cm³/mol"),
    "pc_MPa": Quantity("pc", "critical p", "MPa"),
    "Tc_K": Quantity("Tc", "critical T", "K"),
    "osmotic": Quantity("osmotic", "φ"),
    "ln_gamma": Quantity("ln_gamma", "ln γ"),
    "a_w": Quantity("a_w", "water activity"),
    "psat_MPa": Quantity("psat", "vapour pressure", "MPa"),
    "Lphi_J_mol": Quantity("Lphi", "φL", "J/mol"),
    "Hdil_J_mol": Quantity("Hdil", "dilution enthalpy", "J/mol"),
    "Hsol_J_mol": Quantity("Hsol", "enthalpy of solution", "J/mol"),
    "cp_J_K_g": Quantity("cp", "cp", "J/(K g)"),
    "sound_speed_m_s": Quantity("sound_speed", "speed of sound", "m/s"),
    "Cpphi_J_K_mol": Quantity("Cpphi", "φCp", "J/(K mol)"),
    "isopiestic": Quantity("isopiestic", "isopiestic φ"),
    "ln_saturation": Quantity("ln_saturation", "ln(IAP/K)"),
    "distance_percent": Quantity("distance", "distance from saturation", "%"),
    "solubility_mol_kg": Quantity("solubility", "solubility", "mol/kg"),
}


def quantity(column: str) -> Quantity:
    if salt := salt_of_column(column):
        return Quantity(f"m_{salt}", f"m({salt})", "mol/kg", f"m({typeset(salt)})")
    if ion := ion_of_column(column):
        return Quantity(f"m_{ion.label}", f"m({ion.label})", "mol/kg", f"m({typeset(ion.label)})")
    if column.startswith("ln_gamma_"):
        return Quantity(column, f"ln γ({column[9:]})", "", f"ln γ({typeset(column[9:])})")
    return QUANTITIES.get(column, Quantity(column, column))


def typeset(formula: str) -> str:
    """Return CaCl2.2H2O as CaCl₂·2H₂O. The point of a fraction, as in CaSO4.0.5H2O, stays."""
    parts = []
    for part in re.split(r"(?<!\.\d)\.|\.(?!\d)", formula):
        name = part.lstrip("0123456789.")
        parts.append(part.removesuffix(name) + name.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")))
    return "·".join(parts)


def per_unit(symbol: str, unit: str) -> str:
    """Return an axis label in the IUPAC manner: 'ρ / (kg/m³)'."""
    if not unit:
        return symbol
    return f"{symbol} / ({unit})" if "/" in unit else f"{symbol} / {unit}"


def tagged(column: str, tag: str) -> str:
    """The tag goes before the unit: rho_low_kg_m3."""
    stem = quantity(column).stem
    return f"{stem}_{tag}{column.removeprefix(stem)}"


def number(value: float, digits: int = 3) -> str:
    """Return it to so many significant digits, but never cut a whole number short."""
    is_whole = 10**digits <= abs(value) + 0.5 < 1e6
    return (f"{value:.0f}" if is_whole else f"{value + 0.0:.{digits}g}").replace("-", "−")


def rounded(value: float, u: float | None) -> str:
    """Return the value to the second digit of its uncertainty."""
    if u is None or not np.isfinite([value, u]).all() or u <= 0:
        return number(value, 6)
    place = int(np.floor(np.log10(u))) - 1
    power = int(np.floor(np.log10(max(abs(value), u))))
    if 0 < place < 4 and power < 6:
        text = f"{round(value, -place) + 0.0:.0f} ± {round(u, -place):.0f}"
    elif place > 0 or power < -3:
        text = (
            f"({round(value / 10**power, power - place) + 0.0:.{power - place}f} ± "
            f"{u / 10**power:.{power - place}f})e{power}"
        )
    else:
        text = f"{round(value, -place) + 0.0:.{-place}f} ± {u:.{-place}f}"
    return text.replace("-", "−")


def amount(value: float, column: str, digits: int = 2) -> str:
    """Return a value of a column with its unit."""
    return f"{number(value, digits)} {quantity(column).unit}".strip()
