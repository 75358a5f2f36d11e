"""Which coefficients of a mixture a set of measurements can give."""

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities
from workbench.chemistry.solids import ICE
from workbench.equilibrium.saturation import SATURATION
from workbench.measurements.activities import ISOPIESTIC
from workbench.models.activity.excess import HIGHER_POWERS, IonSystem, Pair, ln_K_name
from workbench.models.base import Model

ISOTHERMAL_SPAN = 2.0  # K
NOT_OBSERVED = "no solution is saturated with it"  # such a ln K moves only to keep its solid undersaturated
_FEWEST_ACTIVITIES = 4  # of a salt alone, to refit its three parameters where a set supplies them


def held_coefficients(
    model: Model, system: IonSystem, observations: pd.DataFrame, supplied: set[str]
) -> dict[str, str]:
    """Return the coefficients to hold, each with the reason. Those `supplied` have a value from elsewhere."""
    activities = observations[~observations["quantity"].isin([SATURATION, ISOPIESTIC])]
    held: dict[str, str] = {}
    for pair in system.pairs:
        names = [f"{kind}_{pair.salt}" for kind in ("beta0", "beta1", "beta2", "Cphi")]
        higher = (f"{kind}_{pair.salt}" for kind in ("Cphi1", *HIGHER_POWERS))
        names += [name for name in higher if name in model.names]
        if activities.empty:
            reason = "solubilities and isopiestic ratios alone cannot give single-salt parameters"
            held |= dict.fromkeys(names, reason)
        elif (
            names[0] in supplied
            and len(model.solutes) > 1
            and _alone(model, system, activities, pair) < _FEWEST_ACTIVITIES
        ):
            held |= dict.fromkeys(names, "there are no activities of this salt alone")
        elif np.ptp(activities["T_K"]) <= ISOTHERMAL_SPAN and SATURATION in set(observations["quantity"]):
            # Solubilities cannot tell the slope of a β from that of ln K.
            slopes = [f"{name}_{term}" for name in names for term in model.conventions.temperature_terms]
            held |= dict.fromkeys(slopes, "the activities are at one temperature")
    saturating = (
        set(observations["solid"][observations["quantity"] == SATURATION])
        if "solid" in observations
        else set()
    )
    for mineral in model.solids:
        if mineral != ICE and mineral.formula not in saturating and ln_K_name(mineral) in supplied:
            held[ln_K_name(mineral)] = NOT_OBSERVED
    return held


def _alone(model: Model, system: IonSystem, rows: pd.DataFrame, pair: Pair) -> int:
    ions = molalities(model.solutes, rows).T @ system.stoichiometry > 0
    return int((ions[:, pair.cation] & ions[:, pair.anion] & (ions.sum(axis=1) == 2)).sum())
