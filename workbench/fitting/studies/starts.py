"""The sets that supply the values of fixed parameters, and the conventions that a fit takes from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.solids import ICE, named_solids
from workbench.chemistry.states import States
from workbench.equilibrium.distance import Surfaces
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database, read_database
from workbench.exchange.phreeqc.importing import database_set
from workbench.fitting.studies.study import Study
from workbench.measurements.solubility import is_marked_metastable
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Model
from workbench.resources import table as constants
from workbench.sets.parameter_set import ParameterSet


def as_set(
    item: Any, solutes: list[str], notices: list[str], solids: Sequence[str] = (), others: bool = True
) -> ParameterSet:
    if not is_database(item):
        return load_parameters(item)
    found = database_set(read_database(item), solutes, solids, others, for_fit=True)
    notices += found.stored.cautions
    return found


def default_starts(
    model: Model, bases: list[ParameterSet], study: Study, table: pd.DataFrame, notices: list[str]
) -> list[ParameterSet]:
    """Return the model's default sets, if the study's own sets leave some parameter without a value."""
    if bases and not model.lacks_starts([base.model for base in bases]):
        return []
    if (study.parameters or study.vary is not None) and not model.mixes_salts:
        return []
    own: list[str] = []
    solids = [mineral.formula for mineral in model.solids]
    # Where solids were measured, the database's others count too, unless the study lists its own.
    others = (
        "solid" in table
        and not table["solid"].isin(["", ICE.formula]).all()
        and "solids" not in study.conventions
    )
    starts = [as_set(name, model.solutes, own, solids, others) for name in model.default_start(table)]
    if others:
        starts = [
            _without_conflicts(start, solids, table, own) if is_database(start.path) else start
            for start in starts
        ]
    covered = {salt for base in bases for salt in base.solutes}
    starts = [
        s
        for s in starts
        if not set(s.solutes) <= covered and not all(e.is_undecided for e in s.stored.parameters.values())
    ]
    if starts:
        notices.append(
            f"Parameters that the fit needs and its data cannot give are fixed at the values of "
            f"{', '.join(start.name for start in starts)}; a study can name other sets, or free them."
        )
        notices += own
    return starts


def _without_conflicts(
    start: ParameterSet, measured: list[str], rows: pd.DataFrame, notices: list[str]
) -> ParameterSet:
    """Return a database's set without any solid that nobody found and that measured solutions contradict."""
    rows = rows[
        rows["solid"].map(lambda text: bool(set(named_solids([text])) - {ICE.formula}))
        & ~is_marked_metastable(rows)
    ]
    rows, model = rows.dropna(subset=list(start.model.inputs)), start.model
    if rows.empty or not isinstance(model, PitzerMixture) or not model.solids:
        return start
    surfaces = Surfaces.at(model, start.values, States.of(rows[list(model.inputs)]))
    is_measured = np.isin(surfaces.solids, measured)
    excess = surfaces.distances - surfaces.distances[is_measured].max(axis=0, initial=0.0)
    in_conflict = excess.max(axis=1) > constants("estimator")["limits"]["conflict_percent"]
    if not in_conflict.any():
        return start
    notices.append(
        f"Left out: {', '.join(surfaces.solids[in_conflict])}, which nobody found, and which by "
        f"{start.name} would be supersaturated in measured solutions. If those are metastable, mark them so."
    )
    return as_set(start.path, model.solutes, [], list(surfaces.solids[~in_conflict]), others=False)


def _about(base: ParameterSet) -> dict[str, Any]:
    misfit = max(base.uncertainty.misfit.values(), default=0.0) if base.stored.uncertainty else 1.0
    return {"name": base.name, "range": base.domain.range, "misfit": misfit}


def configure(
    cls: type[Model], solutes: list[str], bases: list[ParameterSet], study: Study, table: pd.DataFrame
) -> Model:
    conventions: dict[str, Any] = {}
    for layer in [*(cls.conventions_from(base.model, _about(base)) for base in bases), study.conventions]:
        for key, value in layer.items():
            conventions[key] = conventions.get(key, {}) | value if isinstance(value, dict) else value
    is_complete = table[list(getattr(cls, "inputs", ["T_K"]))].notna().to_numpy().all(axis=1)
    return cls.for_data(solutes, conventions, table[is_complete])
