"""The kind of measurement that each column holds."""

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import BUILT_IN
from workbench.chemistry.states import States
from workbench.measurements.activities import IsopiesticRatio, MeanActivity, Osmotic
from workbench.measurements.base import Measurement
from workbench.measurements.critical import CriticalPoint
from workbench.measurements.errors import ErrorTerms, molalities_in
from workbench.measurements.heats import Enthalpy, HeatCapacity
from workbench.measurements.solubility import Distance, Saturation
from workbench.measurements.sound import SoundSpeed
from workbench.measurements.volumes import ApparentVolume, Density

# Under the names that `error_model` has in tables/quantities.toml
_KINDS: dict[str, type[Measurement]] = {
    "": Measurement,
    "density": Density,
    "apparent volume": ApparentVolume,
    "osmotic coefficient": Osmotic,
    "mean activity coefficient": MeanActivity,
    "isopiestic ratio": IsopiesticRatio,
    "saturation": Saturation,
    "distance from saturation": Distance,
    "enthalpy": Enthalpy,
    "speed of sound": SoundSpeed,
    "heat capacity": HeatCapacity,
    "critical point": CriticalPoint,
}


def measurement(quantity: str) -> Measurement:
    """Return the kind that a column holds."""
    known = BUILT_IN.get("ln_gamma" if quantity.startswith("ln_gamma") else quantity)
    return _KINDS[known.error_model if known else ""](quantity)


def typical_errors(states: States, quantity: str, level: Array) -> ErrorTerms:
    """Return the typical errors of a quantity. Most are known only if the states have T and a molality.

    `level` is the measured or predicted value in the quantity's unit, with shape (states,).
    """
    kind = measurement(quantity)
    is_known = isinstance(kind, CriticalPoint) or ("T_K" in states and molalities_in(states))
    return (kind if is_known else Measurement(quantity)).errors(states, level)
