"""Which parameters vary, from where, within what bounds and with what ties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError, suggest
from workbench.fitting.studies.study import Constraint, Study
from workbench.models.activity.freedom import NOT_OBSERVED
from workbench.models.base import Model
from workbench.models.equations.ties import apply_ties, checked_tie, free_names, names_in_tie, tie_matrix
from workbench.models.lmfit_parameters import copy_of_parameters
from workbench.sets.parameter_file import NOT_GIVEN, Parameter


@dataclass
class ParameterSetup:
    """The parameters as a fit starts with them, and where their values came from."""

    parameters: lmfit.Parameters
    candidates: list[str] = field(default_factory=list)  # fitted only as far as the data support them
    supplied: set[str] = field(default_factory=set)  # a set or the study gives their values
    constrained: set[str] = field(default_factory=set)  # the study names them, or ties another to them
    notices: list[str] = field(default_factory=list)

    def at(self, values: Mapping[str, float]) -> lmfit.Parameters:
        """Return a copy of the parameters, in which the free ones have these values."""
        moved = copy_of_parameters(self.parameters)
        for name in set(free_names(moved)) & set(values):
            moved[name].value = float(values[name])
        return moved

    def ties_at(self, values: Mapping[str, float]) -> Array:
        """Return `tie_matrix` at these values. Copying parameters is slow, and matters only with a tie."""
        has_ties = any(parameter.expr for parameter in self.parameters.values())
        return tie_matrix(self.at(values) if has_ties else self.parameters)


def set_up(
    model: Model, study: Study, known: dict[str, Parameter], guessed: dict[str, float], held: dict[str, str]
) -> ParameterSetup:
    """Combine what the model, the study and other sets say about each parameter.

    Args:
        model: The model.
        study: The study, with its [parameters].
        known: The entries of the study's start and prior sets.
        guessed: The model's starting values for these data.
        held: The parameters that these data cannot determine, each with the reason.
    """
    parameters, parents = model.parameters(), model.term_parents()
    _check_names(model, study)
    ties = _ties(parameters, study)
    constraints, zeroed = ParameterSetup(parameters), []
    constraints.constrained = set(study.parameters).union(ties, *map(names_in_tie, ties.values()))
    constraints.supplied = {name for name, entry in known.items() if not entry.is_undecided}
    constraints.supplied |= {name for name, c in study.parameters.items() if c.value is not None}
    # A smooth prior constrains every term, so that none need be dropped.
    choosing = study.terms != "all" and (not study.prior or bool(model.spreads(set())))
    for name, parameter in parameters.items():
        entry, constraint = known.get(name), study.parameters.get(name, Constraint())
        is_spare = choosing and held.get(name) == NOT_OBSERVED
        if parameter.expr:  # the ties are set anew below, once every value is known
            parameter.set(value=parameter.value, vary=True)
        vary = _varies(parameter, entry, study, name in held and not is_spare)
        value = guessed.get(name) if vary else None
        # A zero that stands for a missing θ or slope may be fixed, as it has been named. A missing β may not.
        if entry and not (entry.note.startswith(NOT_GIVEN) and name not in parents):
            value = parameter.value if entry.note.startswith(NOT_GIVEN) and vary else entry.value
        if constraint.value is not None:
            value = constraint.value
        if value is None and parameter.vary and not vary and name not in ties:
            if not parents.get(name):
                reason = f": {held[name]}" if name in held else ""
                raise InputError(
                    f"{name} is fixed but has no value{reason}",
                    "No parameter set or database of this fit has it. Add data that determine it, name one "
                    "with --start, give a value in a study's [parameters], or choose other salts with "
                    "--solute.",
                )
            zeroed.append(name)
        _apply(parameter, constraint, parameter.value if value is None else value, vary)
        open_to_choice = (
            study.terms == "supported" or name not in constraints.supplied or model.always_chooses_terms
        )
        if (
            vary
            and choosing
            and open_to_choice
            and (name in parents or is_spare)
            and name not in constraints.constrained
        ):
            constraints.candidates.append(name)
    apply_ties(parameters, ties)
    if zeroed:
        constraints.notices.append(
            f"No value is given for {', '.join(zeroed)}; fixed at zero, which the uncertainties allow for."
        )
    return constraints


def _ties(parameters: lmfit.Parameters, study: Study) -> dict[str, str]:
    """Return the model's own ties and the study's. A study that gives a value or `vary` undoes a tie."""
    ties = {name: parameter.expr for name, parameter in parameters.items() if parameter.expr}
    for name, constraint in study.parameters.items():
        if constraint.expr and constraint.expr != ties.get(name):
            ties[name] = checked_tie(name, constraint.expr, parameters)
        elif not constraint.expr and (constraint.value is not None or constraint.vary is not None):
            ties.pop(name, None)
    return ties


def _check_names(model: Model, study: Study) -> None:
    for name in study.parameters:
        if name not in model.names:
            raise InputError(f"{model.name} has no parameter {name!r}", suggest(name, model.names))
    for pattern in study.vary or []:
        if not any(fnmatchcase(name, pattern) for name in model.names):
            raise InputError(f"vary = {pattern!r} matches no parameter", suggest(pattern, model.names))


def _varies(parameter: lmfit.Parameter, entry: Parameter | None, study: Study, held: bool) -> bool:
    """Say whether it is fitted.

    The study's entry decides, or else its patterns, or else the model and the sets.
    """
    constraint = study.parameters.get(parameter.name)
    if constraint and constraint.vary is not None:
        return constraint.vary
    if study.vary is not None:
        return any(fnmatchcase(parameter.name, pattern) for pattern in study.vary)
    if held:
        return False
    if entry is None or entry.is_undecided:
        return bool(parameter.vary)
    return entry.vary and bool(parameter.vary or entry.stderr)


def _apply(parameter: lmfit.Parameter, constraint: Constraint, value: float, vary: bool) -> None:
    low = parameter.min if constraint.min is None else constraint.min
    high = parameter.max if constraint.max is None else constraint.max
    if low >= high or math.isclose(low, high, rel_tol=1e-13, abs_tol=1e-13):
        raise InputError(
            f"{parameter.name} has min {low:g} and max {high:g}", "To fix it, give value and vary = false."
        )
    if not low <= value <= high and (constraint.value is not None or not vary):
        raise InputError(
            f"{parameter.name} = {value:g} is outside its bounds", "Correct the value or the bounds."
        )
    parameter.set(min=low, max=high, vary=vary, value=float(min(max(value, low), high)))


def is_constrained(parameters: lmfit.Parameters) -> bool:
    return any(p.expr or (p.vary and (np.isfinite(p.min) or np.isfinite(p.max))) for p in parameters.values())
