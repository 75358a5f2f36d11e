"""Reading what a study names, and setting up its model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from workbench.data.dataset import Dataset
from workbench.data.reading import read
from workbench.errors import InputError
from workbench.fitting.observations import choose_solutes, joined_table, observe, require_inputs, select_rows
from workbench.fitting.study import Study
from workbench.models.base import Model
from workbench.models.pitzer_mixture import PitzerMixture
from workbench.models.registry import model_class
from workbench.sets.parameter_set import ParameterSet, load_parameters


@dataclass
class Inputs:
    """A study with what it names read, and its model chosen."""

    study: Study
    datasets: list[Dataset]
    model: Model
    observations: pd.DataFrame
    prior: ParameterSet | None
    starts: list[ParameterSet]
    notices: list[str] = field(default_factory=list)

    def widen_range(self, added: list[Dataset]) -> None:
        """A study's stated range grows to hold the tables that are added to it."""
        rows = self.observations
        rows = rows[rows["dataset"].isin([dataset.name for dataset in added]) & (rows["left_out"] == "")]
        limits = {
            name: (min(low, float(rows[name].min())), max(high, float(rows[name].max())))
            if name in rows
            else (low, high)
            for name, (low, high) in self.study.range.items()
        }
        self.study = self.study.model_copy(update={"range": limits})


def gather(
    study: Study,
    given: Mapping[str, Any] | None = None,
    own_model: type[Model] | None = None,
    model: Model | None = None,
) -> Inputs:
    """`given` holds the tables and parameter sets that are objects and not files, by their name in the study.

    `own_model` is the class of a user's model; `model` is one that is already set up and is taken as it is.
    """
    given = given or {}
    cls = model_class(study.model, own_model)
    prior = load_parameters(given.get(study.prior, study.prior), own_model) if study.prior else None
    starts = [load_parameters(given.get(name, name), own_model) for name in study.start]
    named = study.solute or ("+".join(prior.solutes) if prior else None)
    needed = cls.columns()
    datasets = [
        read(
            given.get(entry.name, entry.name),
            entry.model_copy(update={"solute": entry.solute or named}),
            needed,
        )
        for entry in study.data
    ]
    solutes = choose_solutes(named, datasets, mixtures=issubclass(cls, PitzerMixture))
    datasets = select_rows(datasets, solutes, needed)
    table = joined_table(datasets, study.data, needed)
    require_inputs(table, getattr(cls, "inputs", ("T_K",)))
    if model:
        return Inputs(study, datasets, model, observe(model, table, study), None, [])
    usable = table[(table["flag"] == "") | table["use_flagged"]]
    if usable.empty:
        raise InputError(
            "every row is flagged, so there is nothing to fit", "See `workbench show`, or give --use-flagged."
        )
    model, notices = _configure(cls, solutes, [*starts, *([prior] if prior else [])], study, table), []
    if (
        not prior
        and not starts
        and not study.parameters
        and study.vary is None
        and (usual := model.default_start(usable))
    ):
        starts = [load_parameters(name) for name in usual]
        model = _configure(cls, solutes, starts, study, table)
        notices.append(
            f"Single-salt parameters are held at the values of {', '.join(usual)}; a study can free them."
        )
    study = study.model_copy(update={"solute": "+".join(solutes) or None})
    return Inputs(study, datasets, model, observe(model, table, study), prior, starts, notices)


def _configure(
    cls: type[Model], solutes: list[str], bases: list[ParameterSet], study: Study, table: pd.DataFrame
) -> Model:
    conventions: dict[str, Any] = {}
    inherited = [
        base.model.conventions.model_dump(mode="json") for base in bases if base.model.name == cls.name
    ]
    for layer in [*inherited, study.conventions]:
        for key, value in layer.items():
            conventions[key] = conventions.get(key, {}) | value if isinstance(value, dict) else value
    return cls.for_data(solutes, conventions, table.dropna(subset=list(getattr(cls, "inputs", ["T_K"]))))
