"""Models by name: the built-in ones, and those that installed packages offer."""

from importlib.metadata import entry_points

from workbench.errors import InputError, suggest
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Model
from workbench.models.critical import CriticalPressure, CriticalTemperature
from workbench.models.equations.formula import is_formula
from workbench.models.equations.model import FORMULA, EquationModel
from workbench.models.gibbs.holmes import HolmesGibbs
from workbench.models.gibbs.pitzer import PitzerGibbs
from workbench.models.volume.mixture import MixtureVolume
from workbench.models.volume.pitzer import PitzerVolume
from workbench.models.volume.safarov import SafarovEos

ENTRY_POINT_GROUP = "workbench.models"
_BUILT_IN: dict[str, type[Model]] = {
    model.name: model
    for model in (
        PitzerVolume,
        SafarovEos,
        CriticalPressure,
        CriticalTemperature,
        HolmesGibbs,
        PitzerGibbs,
        PitzerMixture,
        MixtureVolume,
    )
}


def model_names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]))


def model_class(name: str, own: type[Model] | None = None) -> type[Model]:
    """A name is only ever looked up, never imported: a stored file cannot choose code to run."""
    if own is not None and own.name == name:
        return own
    if name == FORMULA or is_formula(name):
        return EquationModel
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return entry.load()
    raise InputError(
        f"there is no model {name!r}",
        f'{suggest(name, model_names())} A formula is written like "y = a + b*x". '
        "For a function or a class of your own, pass it as model=.",
    )


MixtureVolume.find_model = model_class
