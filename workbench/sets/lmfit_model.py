"""A parameter set as an `lmfit.Model` with its `lmfit.Parameters`."""

import inspect
from typing import Any

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.errors import InputError, suggest
from workbench.models.base import Model
from workbench.models.equations.ties import apply_ties, checked_tie
from workbench.sets.domain import Domain
from workbench.sets.parameter_file import TIED, ParameterFile
from workbench.sets.requested_ions import IonOptions
from workbench.sets.requested_states import requested_states


class _Evaluator:
    """The model's function, whose arguments are the state columns and the parameters."""

    def __init__(self, stored: ParameterFile, model: Model, domain: Domain, quantity: str) -> None:
        self.stored, self.model, self.domain, self.quantity = stored, model, domain, quantity
        self.variables = [name for name in model.inputs if name not in getattr(model, "ignored_inputs", ())]
        self.__name__ = quantity
        arguments = [
            inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in (*self.variables, *model.names)
        ]
        self.__signature__ = inspect.Signature(arguments)
        self._last: tuple[list[Array], States] | None = None

    def states(self, columns: list[Array]) -> States:
        """Return the states. A fit asks for the same ones many times, so water's properties are kept."""
        if self._last is None or not all(map(np.array_equal, columns, self._last[0])):
            given = dict(zip(self.variables, columns, strict=True))
            ions = IonOptions(self.stored.by_ion, None, None)
            self._last = (
                [c.copy() for c in columns],
                requested_states(self.model, self.domain, given, ions=ions),
            )
        return self._last[1]

    def __call__(self, **arguments: Any) -> Array:
        if missing := [name for name in self.variables if name not in arguments]:
            raise InputError(f"no value is given for {', '.join(missing)}", "Give it by name.")
        columns = np.broadcast_arrays(*(np.asarray(arguments[name]) for name in self.variables))
        values, states = {name: arguments[name] for name in self.model.names}, self.states(list(columns))
        if self.quantity in self.model.interval_quantities:
            predicted = self.model.value(values, states, self.quantity)
        else:
            predicted = self.model.evaluate(values, states)[self.quantity]
        return np.reshape(predicted, columns[0].shape)


def as_lmfit_model(stored: ParameterFile, model: Model, domain: Domain, quantity: str | None) -> lmfit.Model:
    values = {name: entry.value for name, entry in stored.parameters.items()}
    middle = States({name: np.array([np.mean(limits)]) for name, limits in domain.range.items()})
    with np.errstate(all="ignore"):
        columns = list(model.evaluate(values, middle))
    blank = stored.uncertainty.blank if stored.uncertainty else {}
    quantity = quantity or next(n for n in (*model.quantities, *columns) if n in columns and n not in blank)
    if quantity not in columns:
        raise InputError(f"this {model.name} set does not predict {quantity}", suggest(quantity, columns))
    if quantity in blank:
        raise InputError(
            f"this parameter set cannot give {quantity}: {blank[quantity]}", "Choose another quantity."
        )
    function = _Evaluator(stored, model, domain, quantity)
    return lmfit.Model(function, independent_vars=function.variables)


def as_lmfit_parameters(stored: ParameterFile, model: Model) -> lmfit.Parameters:
    """Return the values, with the standard errors, bounds and ties of their fit."""
    parameters, constraints = lmfit.Parameters(), stored.provenance.study.get("parameters", {})
    for name, entry in stored.parameters.items():
        bounds = {key: value for key, value in constraints.get(name, {}).items() if key in ("min", "max")}
        is_inside = bounds.get("min", -np.inf) <= entry.value <= bounds.get("max", np.inf)
        parameters.add(name, entry.value, entry.vary, **(bounds if is_inside else {}))
        parameters[name].stderr = entry.stderr
    own, ties = model.parameters(), {}
    for name, entry in stored.parameters.items():
        if entry.note.startswith(TIED):
            # The tie in a file is checked, as a study's is. One in the user's own code is taken from there.
            is_own = own[name].expr and constraints.get(name, {}).get("expr") in (None, own[name].expr)
            ties[name] = (
                own[name].expr if is_own else checked_tie(name, entry.note.removeprefix(TIED), parameters)
            )
    apply_ties(parameters, ties)
    return parameters
