"""The kind of measurement that each column holds."""

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.equilibrium.distance import DISTANCE
from workbench.equilibrium.saturation import SATURATION
from workbench.measurements.activities import ISOPIESTIC, IsopiesticRatio, MeanActivity, Osmotic
from workbench.measurements.base import Measurement
from workbench.measurements.critical import CriticalPoint
from workbench.measurements.errors import ErrorTerms, molalities_in
from workbench.measurements.heats import Enthalpy, HeatCapacity
from workbench.measurements.solubility import Distance, Saturation
from workbench.measurements.sound import SOUND_SPEED, SoundSpeed
from workbench.measurements.volumes import ApparentVolume, Density

_KINDS: dict[str, type[Measurement]] = {
    "rho_kg_m3": Density,
    "Vphi_cm3_mol": ApparentVolume,
    "osmotic": Osmotic,
    ISOPIESTIC: IsopiesticRatio,
    SATURATION: Saturation,
    DISTANCE: Distance,
    "Hdil_J_mol": Enthalpy,
    "Lphi_J_mol": Enthalpy,
    "Hsol_J_mol": Enthalpy,
    SOUND_SPEED: SoundSpeed,
    "Cpphi_J_K_mol": HeatCapacity,
    "Tc_K": CriticalPoint,
    "pc_MPa": CriticalPoint,
}


def measurement(quantity: str) -> Measurement:
    """Return the kind that a column holds."""
    return (MeanActivity if quantity.startswith("ln_gamma") else _KINDS.get(quantity, Measurement))(quantity)


def typical_errors(states: States, quantity: str, level: Array) -> ErrorTerms:
    """Return the usual errors of a quantity. Most are known only where the states have T and a molality."""
    kind = measurement(quantity)
    is_known = isinstance(kind, CriticalPoint) or ("T_K" in states and molalities_in(states))
    return (kind if is_known else Measurement(quantity)).errors(states, level)
