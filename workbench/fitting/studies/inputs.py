"""Reading what a study names, and setting up its model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.declarations import Declaration
from workbench.chemistry.quantities import (
    completed,
    declared_for_now,
    is_declared_in_code,
    is_standalone,
    learn_names,
    quantity,
)
from workbench.chemistry.solutes import declared_in
from workbench.data.dataset import Dataset
from workbench.data.options import NamedColumns
from workbench.errors import InputError, warn
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database
from workbench.exchange.phreeqc.from_gibbs import as_mixture_set
from workbench.fitting.studies.equation_names import UserEquation
from workbench.fitting.studies.observations import (
    choose_solutes,
    joined_table,
    observe,
    require_inputs,
    select_rows,
    without_excluded_solids,
)
from workbench.fitting.studies.references import with_reference_activities
from workbench.fitting.studies.starts import as_set, configure, default_starts
from workbench.fitting.studies.study import Study
from workbench.models.activity.excess import identifier
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Model, set_declarations
from workbench.models.equations.model import EquationModel, named_columns
from workbench.models.equations.trials import mixes_rows, model_of_equation
from workbench.models.equations.variables import DERIVED
from workbench.models.registry import model_class
from workbench.progress import track
from workbench.sets.domain import Box
from workbench.sets.parameter_file import Parameter
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.tables import read_measurements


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

    def known_values(self) -> dict[str, Parameter]:
        """Return what the starts and the prior say of this model's parameters."""
        known: dict[str, Parameter] = {}
        for base in [*self.starts, *filter(None, [self.prior])]:
            names, entries = self.model.names_from(base.model), base.stored.parameters
            if base is not self.prior and not (names and self.model.can_start_from(base.model)):
                raise InputError(
                    f"start = {base.name!r} is for another model or solute",
                    "A parameter set of another model can be a prior.",
                )
            if base is self.prior and not any(entry.vary for entry in entries.values()):
                entries = {n: e.model_copy(update={"vary": e.value != 0}) for n, e in entries.items()}
            known |= {own: entries[theirs] for own, theirs in names.items()}
        return known

    def held(self, used: pd.DataFrame) -> dict[str, str]:
        """Parameters that these observations cannot determine, each with the reason."""
        measured = {*used["quantity"].unique(), *(self.model.interval_quantities if self.prior else ())}
        supplied = {name for name, entry in self.known_values().items() if not entry.is_undecided}
        return self.model.held_for(measured) | self.model.held_for_rows(used, supplied)

    def held_ranges(self, held: set[str]) -> dict[str, Box]:
        """Return, for each set that supplies some of these parameters, the states that it was made for."""
        ranges, columns = {}, dict(zip(self.model.solutes, molality_inputs(self.model.solutes), strict=False))
        for base in [*self.starts, *filter(None, [self.prior])]:
            names = [
                own
                for own, theirs in self.model.names_from(base.model).items()
                if own in held - set(self.study.parameters) and base.values[theirs]
            ]
            box = {"T_K": base.domain.range["T_K"]} if names and "T_K" in base.domain.range else {}
            for salt, column in zip(base.solutes, molality_inputs(base.solutes), strict=False):
                is_held = any(
                    len(base.solutes) == 1 or name.endswith(f"_{identifier(salt)}") for name in names
                )
                if is_held and salt in columns and column in base.domain.range:
                    box[columns[salt]] = 0.0, base.domain.range[column][1]
            ranges[base.name] = box
        return ranges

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


def read_tables(
    study: Study, objects: Mapping[str, Any], solute: str | None, columns: NamedColumns
) -> list[Dataset]:
    datasets = []
    with declared_for_now(study.quantities):
        for entry in track(study.data, "Reading tables"):
            options = entry.model_copy(update={"solute": entry.solute or solute or None})
            datasets.append(read_measurements(objects.get(entry.name, entry.name), options, columns))
    return datasets


def _users_declarations(model: Model, study: Study) -> list[Declaration]:
    """Return the study's declarations, and those made in Python for the model's columns.

    A fit writes them all into its study, so that the command can repeat it.
    """
    in_study = [declared.column for declared in study.quantities]
    columns = [name for name in (*model.inputs, *model.quantities) if name not in in_study]
    return study.quantities + [quantity(name).as_declared() for name in columns if is_declared_in_code(name)]


def _declarations_in_force(model: Model, study: Study) -> list[Declaration]:
    """Return the declaration of each standalone quantity that the model names.

    The built-in typical errors are only for equations. A subclass of `Model` has its `error_terms`.
    """
    users = {declared.column: completed(declared) for declared in study.quantities}
    columns = filter(is_standalone, (*model.inputs, *model.quantities))
    if not isinstance(model, EquationModel):
        columns = filter(users.__contains__, columns)
    return [users.get(column, quantity(column)).as_declared() for column in columns]


def gather(
    study: Study,
    given: Mapping[str, Any] | None = None,
    own_model: type[Model] | None = None,
    model: Model | None = None,
) -> Inputs:
    """`given` holds the tables and parameter sets that are objects and not files, by their name in the study.

    `own_model` is the class of a user's model; `model` is one that is already set up and is taken as it is.
    """
    objects, cls = given or {}, model_class(study.model, own_model)
    references = [objects.get(name, name) for name in [*study.start, *filter(None, [study.prior])]]
    # A database can be read only once the solutes are known, and a set may be what names them.
    sets = [item if is_database(item) else load_parameters(item, own_model) for item in references]
    learn_names(study.quantities)
    equation = None if model else UserEquation.of(cls, study)
    named = study.solute
    if not named and study.prior and isinstance(sets[-1], ParameterSet):
        named = "+".join(sets[-1].solutes)
    if not named and equation:
        named = "+".join(equation.salts)
    columns = equation.named_columns() if equation else named_columns(model or cls)
    datasets = read_tables(study, objects, named, columns)
    # A variable that only some tables have is worked out for all of them, so that it means one thing.
    if equation and (in_some := [n for n in DERIVED if len({n in d.as_written for d in datasets}) > 1]):
        datasets = read_tables(study, objects, named, equation.named_columns(always_derived=in_some))
    needed = (
        (*equation.open_names, equation.quantity)
        if equation
        else (*model.inputs, *model.quantities)
        if model
        else cls.columns()
    )
    mixtures = "m_mol_kg" not in needed if equation else cls.mixes_salts
    solutes = choose_solutes(named, datasets, mixtures)
    datasets = select_rows(datasets, solutes, needed)
    table = joined_table(datasets, study.data, needed)
    require_inputs(table, getattr(cls, "inputs", ("T_K",)))
    table, notices = with_reference_activities(table, solutes)
    if model:
        for notice in notices:
            warn(notice)
        return Inputs(study, datasets, model, observe(model, table, study, datasets), None, [])
    usable = table[(table["flag"] == "") | table["use_flagged"]]
    if usable.empty:
        raise InputError(
            "every row is flagged, so there is nothing to fit", "See `workbench show`, or give --use-flagged."
        )
    bases = [as_set(item, solutes, notices) for item in sets]
    if issubclass(cls, PitzerMixture):
        bases = [as_mixture_set(base, usable["T_K"].max(), notices) for base in bases]
    if equation:
        model = model_of_equation(cls, solutes, equation.conventions(datasets, table, solutes), usable)
        notices += equation.notices(model) + mixes_rows(model, usable)
    else:
        model = configure(cls, solutes, bases, study, without_excluded_solids(table, study))
    defaults = [] if study.prior else default_starts(model, bases, study, usable, notices)
    if defaults:
        model = configure(cls, solutes, [*defaults, *bases], study, without_excluded_solids(table, study))
    prior = bases.pop() if study.prior else None
    study = study.model_copy(
        update={
            "solute": "+".join(solutes) or None,
            "ions": study.ions | declared_in(solutes),
            "quantities": _users_declarations(model, study),
        }
    )
    set_declarations(model, _declarations_in_force(model, study))
    observations = observe(model, table, study, datasets)
    return Inputs(study, datasets, model, observations, prior, [*defaults, *bases], notices)
