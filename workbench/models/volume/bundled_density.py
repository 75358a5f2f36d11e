"""The density of any brine from the bundled parameter set, which converts amounts per litre."""

import json
from functools import cache

from workbench.chemistry.composition import molalities, states_of_ions
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ions_in
from workbench.chemistry.states import States
from workbench.models.base import Model, Values
from workbench.models.volume.mixture import MixtureVolume
from workbench.models.volume.volumetric import DENSITY
from workbench.resources import bundled

BRINE = "brine-volume"


@cache
def brine_model() -> tuple[Model, Values]:
    stored = json.loads(bundled("parameter set")[BRINE].read_text(encoding="utf-8"))
    values = {name: entry["value"] for name, entry in stored["parameters"].items()}
    return MixtureVolume(stored["solutes"], stored["conventions"]), values


def density_of_salts(solutes: list[str], states: States) -> Array:
    """Return the density in kg/m³ at states that have T, p and the molality of each of these salts."""
    model, values = brine_model()
    ions = ions_in(zip(solutes, molalities(solutes, states), strict=True))
    brine = States(T_K=states["T_K"], p_MPa=states["p_MPa"], **states_of_ions(ions, model.solutes))
    brine.water = states.water
    return model.value(values, brine, DENSITY)
