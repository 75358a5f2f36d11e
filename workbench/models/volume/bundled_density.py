"""The density of any brine from the bundled parameter set, which converts amounts per litre."""

import json
from collections.abc import Callable
from functools import cache
from typing import ClassVar

from workbench.chemistry.composition import molalities, states_of_ions
from workbench.chemistry.constants import Array
from workbench.chemistry.ionic_volumes import ionic_volume
from workbench.chemistry.ions import ions_in, ions_of
from workbench.chemistry.solutes import Ion
from workbench.chemistry.states import States
from workbench.errors import InputError, listed
from workbench.models.base import Model, Values
from workbench.models.volume.mixture import MixtureVolume
from workbench.models.volume.pitzer import PitzerVolume
from workbench.models.volume.volumetric import DENSITY
from workbench.resources import bundled

BRINE = "brine-volume"


class _MixtureOfPitzerParts(MixtureVolume):
    """The bundled set has only such parts, so it can do without the registry, which imports this module."""

    find_model: ClassVar[Callable[[str], type[Model]]] = {PitzerVolume.name: PitzerVolume}.__getitem__


@cache
def brine_model() -> tuple[Model, Values]:
    stored = json.loads(bundled("parameter set")[BRINE].read_text(encoding="utf-8"))
    values = {name: entry["value"] for name, entry in stored["parameters"].items()}
    return _MixtureOfPitzerParts(stored["solutes"], stored["conventions"]), values


def without_known_volume(ions: list[Ion]) -> list[str]:
    """Return the labels of the ions whose volumes are not known. The set puts other ions in their place."""
    in_set = ions_of(brine_model()[0].solutes)
    return [ion.label for ion in ions if ion not in in_set and not ionic_volume(ion)]


def require_known_density(solutes: list[str]) -> None:
    """Refuse salts with an ion whose volume is not known."""
    if unknown := without_known_volume(ions_of(solutes)):
        raise InputError(
            f"a molarity needs the solution's density, and the volume of {listed(unknown)} is not known",
            "Give molalities. For an equation in c_mol_L, you may also give a table of molarities.",
        )


def density_of_salts(solutes: list[str], states: States) -> Array:
    """Return the density in kg/m³ at states that have T, p and the molality of each of these salts."""
    require_known_density(solutes)
    model, values = brine_model()
    ions = ions_in(zip(solutes, molalities(solutes, states), strict=True))
    brine = States(T_K=states["T_K"], p_MPa=states["p_MPa"], **states_of_ions(ions, model.solutes))
    brine.water = states.water
    return model.value(values, brine, DENSITY)
