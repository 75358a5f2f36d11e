"""The density that converts amounts per litre: the measured one, or else one from a parameter set."""

from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molality_inputs, states_of_ions
from workbench.chemistry.concentrations import (
    MOLALITIES,
    consistent_density,
    needs_density,
)
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.ions import equivalents, ion_of_column, ions_in
from workbench.chemistry.states import States
from workbench.data.dataset import DISAGREEMENT, Dataset, add_flag, molality_columns, unusable_rows
from workbench.data.readers.meaning.analyses import (
    BY_MEASURED_DENSITY,
    Solutes,
    add_molalities,
    given_amounts,
    ion_molalities,
)
from workbench.errors import listed, name_rows
from workbench.models.base import Model, Values
from workbench.models.volume.bundled_density import BRINE, brine_model, without_known_volume
from workbench.models.volume.volumetric import DENSITY
from workbench.notices import Assumption
from workbench.resources import table
from workbench.sets.domain import describe

_ROOM_TEMPERATURES = (278.0, 303.2)  # K; a litre changes by less than 0.6 % between these
_LABORATORY = {"T_K": 293.15, "p_MPa": ONE_ATMOSPHERE}
# By how much a measured density may differ from the one that the ions give: a hydrometer's error in kg/m³,
# and the same share of the excess over water by which the ions may differ from the TDS.
_DENSITY_TOLERANCE, _SHARE_OF_EXCESS = 5.0, 0.1
_DISAGREES = "the ions disagree with the density"


def modelled_density(solutes: Solutes, states: States, model: Model, values: Values) -> Array:
    """Return the density of these solutions in kg/m³, with shape (states,); NaN where there is none."""
    names, amounts = [name for name, _ in solutes], [amount for _, amount in solutes]

    def density_at(molalities: Array) -> Array:
        if names == model.solutes:
            inputs = dict(zip(molality_inputs(names), molalities, strict=True))
        else:
            inputs = states_of_ions(ions_in(zip(names, molalities, strict=True)), model.solutes)
        at = States(states | inputs)
        at.water = states.water
        return model.value(values, at, DENSITY)

    return consistent_density(amounts, density_at, states.water.rho)


def density_of_litre(
    solutes: Solutes, states: States, own: tuple[Model, Values] | None = None
) -> tuple[Array, list[str]]:
    """Return the density in kg/m³ that converts each state's amounts, and notices that say whose it is.

    Args:
        solutes: The concentrations, each with shape (states,).
        states: The temperature and pressure, and the measured density if there is one.
        own: A model of densities and its parameters, to use in place of the bundled set.
    """
    rho = np.array(states.get(DENSITY, states.full(np.nan)), dtype=float)
    by_litre = needs_density([amount for _, amount in solutes])
    by_litre &= np.isfinite(np.sum([amount.values for _, amount in solutes], axis=0))
    lacking, notices = by_litre & np.isnan(rho) & np.isfinite(states["T_K"] + states["p_MPa"]), list[str]()
    if lacking.any():
        at = States(T_K=states["T_K"][lacking], p_MPa=states["p_MPa"][lacking])
        chosen = [(name, amount._replace(values=amount.values[lacking])) for name, amount in solutes]
        rho[lacking] = modelled_density(chosen, at, *(own or brine_model()))
        notices.append(
            _whose_density(at, "this parameter set" if own else BRINE, is_mixed=(by_litre & ~lacking).any())
        )
        notices += [] if own else _unknown_volumes(chosen)
    elif by_litre.any():
        notices.append(BY_MEASURED_DENSITY)
    return rho, notices


def _whose_density(at: States, source: str, is_mixed: bool) -> Assumption:
    where = describe({name: (column.min(), column.max()) for name, column in at.items()})
    said = f"amounts per litre were converted with the density of {source} at {where}"
    brief = "litres are converted with a calculated density"
    coldest, warmest = _ROOM_TEMPERATURES
    if ((at["T_K"] < coldest) | (at["T_K"] > warmest) | (at["p_MPa"] > 1)).any():
        said += " (for a litre that was measured elsewhere, `predict` has --litre-at)"
        brief += " at the state's T and p (see --litre-at)"
    if is_mixed:
        return Assumption(f"{BY_MEASURED_DENSITY}; in the others, {said}", f"{brief} where none was measured")
    return Assumption(said, brief)


def _unknown_volumes(solutes: Solutes) -> list[str]:
    """Return a warning if ions whose volumes are not known carry more than a minor share of the charge."""
    ions = ions_in((name, amount.moles) for name, amount in solutes)
    limit = table("brines")["further_ions"]["minor_percent"] / 100 * sum(equivalents(ions))
    major = [ion for ion, moles in ions.items() if (abs(ion.charge) * moles > limit).any()]
    if not (unknown := without_known_volume(major)):
        return []
    return [
        f"the volume of {listed(unknown)} is not known, so the molalities may be several per cent off; "
        "give the density"
    ]


def _molalities_of_ions(frame: pd.DataFrame) -> Solutes:
    ions = {name: ion.label for name in frame if (ion := ion_of_column(name))}
    return [(ion, MOLALITIES.amount(ion, frame[name].to_numpy())) for name, ion in ions.items()]


def with_density_checked(dataset: Dataset) -> Dataset:
    """Return a table of analyses with a notice of the measured densities that its ions do not bear out."""
    frame = dataset.frame
    if (
        DISAGREEMENT not in frame
        or DENSITY not in frame
        or frame[DISAGREEMENT].str.contains(_DISAGREES).any()
    ):
        return dataset
    solutes = given_amounts(frame) or _molalities_of_ions(frame)
    measured, is_sound = frame[DENSITY].to_numpy(), ~unusable_rows(frame)
    # The density may have been measured at the row's temperature and pressure, or else in a laboratory.
    in_laboratory = States({name: np.full(len(frame), value) for name, value in _LABORATORY.items()})
    conditions = frame.reindex(columns=list(_LABORATORY))[is_sound].reindex(frame.index)
    of_row = States.of(conditions.fillna(_LABORATORY))
    expected = np.array([modelled_density(solutes, at, *brine_model()) for at in (of_row, in_laboratory)])
    tolerance = _DENSITY_TOLERANCE + _SHARE_OF_EXCESS * np.abs(expected[1] - in_laboratory.water.rho)
    is_off = (np.abs(expected - measured) > tolerance).all(axis=0) & is_sound
    if not is_off.any():
        return dataset
    frame, worst = frame.copy(), np.nanargmax(np.where(is_off, np.abs(expected[0] - measured), 0))
    add_flag(frame, is_off, _DISAGREES, DISAGREEMENT)
    example = f"{measured[worst] / 1000:.3f} g/cm³, but the ions give {expected[0, worst] / 1000:.3f}"
    which = (
        "the density is" if is_off.sum() == 1 else f"{_DISAGREES}. In row {frame['row'].iloc[worst]} it is"
    )
    said = f"{name_rows(frame['row'][is_off], 4)}: {which} {example}; check both, and their units"
    return replace(dataset, frame=frame, notices=[*dataset.notices, said])


def with_molalities(dataset: Dataset) -> Dataset:
    """Return a table of analyses with the molalities that its reader, having no density, left blank.

    A table that has no temperature is returned as it is.
    """
    if molality_columns(dataset.frame) or not (solutes := given_amounts(dataset.frame)):
        return dataset
    frame = dataset.frame.copy()
    if "T_K" not in frame:
        return dataset
    rho, notices = density_of_litre(solutes, States.of(frame))
    notices += add_molalities(frame, ion_molalities(solutes, rho))
    return replace(dataset, frame=frame, notices=[*dataset.notices, *notices])
