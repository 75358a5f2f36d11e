"""Does the calculated phase diagram pass through the saturated solutions that were measured?"""

import numpy as np
import pandas as pd

from workbench.assessment.checks.finding import Finding, verdict
from workbench.chemistry.constants import rms
from workbench.chemistry.states import States
from workbench.equilibrium.boundaries import boundary_misses, misses_by_one_salt
from workbench.equilibrium.distance import DISTANCE
from workbench.errors import count, name_rows
from workbench.fitting.estimation import Fitted
from workbench.models.activity.saturating import SaturatingModel
from workbench.resources import table


def passes_through_the_liquids(fitted: Fitted) -> Finding | None:
    """Compare each solution with the first solid of any kind to saturate on its ray from pure water."""
    model, rows, limits = fitted.problem.model, fitted.problem.observations, table("checks")["diagram"]
    if DISTANCE not in fitted.problem.blocks or not isinstance(model, SaturatingModel):
        return None
    is_metastable = rows.index.isin(fitted.regression.metastable)
    rows = rows[(rows["quantity"] == DISTANCE) & (rows["says_stable"] > 0) & ~is_metastable]
    if rows.empty:
        return None
    on_ray, beside = (
        measure(model, fitted.regression.values, States.of(rows))
        for measure in (boundary_misses, misses_by_one_salt)
    )
    is_hidden = ~(np.abs(on_ray) <= limits["far_percent"]) & (beside <= limits["far_percent"])  # by a fold
    misses = pd.Series(np.where(is_hidden, beside, on_ray), rows.index)
    faults, failing = [], list[int]()
    for source, own in rows.groupby("source", sort=False):
        sizes = misses[own.index].abs().fillna(np.inf)
        if (is_far := sizes > limits["far_percent"]).mean() > limits["share"]:
            failing += list(own.index[is_far])
            how = f"up to {sizes.max():.0f} % from" if np.isfinite(sizes.max()) else "missing or far at"
            faults.append(f"the stable boundary is {how} {source}, {name_rows(own['row'][is_far], 4)}")
    remedy = (
        "Look at the diagram. Mark solutions that are metastable, check their solids, or add "
        "activities of the salts."
    )
    near = misses[misses.abs() <= limits["far_percent"]]
    fine = (
        f"The stable boundary is {rms(near) if len(near) else np.nan:.1f} % (rms) from "
        f"{count(len(near), 'solution')}"
    )
    if far := len(rows) - len(near):
        fine += f", and over {limits['far_percent']:g} % from the other {far}"
    return verdict(faults, remedy, f"{fine}.", failing)
