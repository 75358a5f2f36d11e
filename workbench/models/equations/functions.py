"""A Python function or an `lmfit.Model`, behind one interface."""

import inspect
import re
from collections.abc import Callable, Mapping
from copy import copy
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from workbench.errors import InputError
from workbench.models.lmfit_parameters import parameters_with

if TYPE_CHECKING:
    import lmfit


def is_lmfit_model(model: object) -> "TypeGuard[lmfit.Model]":
    import lmfit

    return isinstance(model, lmfit.Model)


class Function:
    """A user's code that predicts a quantity from named arguments.

    Attributes:
        source: The function or the `lmfit.Model`.
        name: What studies and parameter files call it.
        names: Its variables and parameters.
        variables: The names that an `lmfit.Model` declares as independent variables.
    """

    def __init__(self, source: Any) -> None:
        self.source = source
        if is_lmfit_model(source):
            self.variables = _independent_variables(source)
            self.names = [*self.variables, *source.make_params()]
            title = "_".join(getattr(part.func, "__name__", "model") for part in source.components)
        else:
            self.variables, self.names = [], list(_arguments(source))
            title = getattr(source, "__name__", "")
        self.name = re.sub(r"\W", "", title.replace("<lambda>", "")) or "function"

    def __call__(self, values: Mapping[str, Any]) -> Any:
        arguments = {name: copy(values[name]) for name in self.names}  # it may change them in place
        with np.errstate(all="ignore"):  # the callers look for values that are not finite
            if is_lmfit_model(self.source):
                return self.source.eval(**arguments)
            return self.source(**arguments)

    def own_parameters(self) -> "lmfit.Parameters":
        """Return the parameters that the code says something of: a default value, bounds or a tie."""
        if is_lmfit_model(self.source):
            return self.source.make_params()
        defaults = {
            name: float(value) for name, value in _arguments(self.source).items() if value is not None
        }
        return parameters_with(defaults)


def _arguments(function: Callable[..., Any]) -> dict[str, Any]:
    """Return each argument with its default number, or None. As in lmfit, any other default is an option."""
    found: dict[str, Any] = {}
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise _unnamed_arguments() from None
    for name, argument in signature.parameters.items():
        if argument.kind in (argument.POSITIONAL_ONLY, argument.VAR_POSITIONAL):
            raise _unnamed_arguments()
        if argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD:
            found[name] = None
        elif isinstance(argument.default, Real) and not isinstance(argument.default, bool):
            found[name] = argument.default
    return found


def _unnamed_arguments() -> InputError:
    return InputError(
        "the function must take each column and each parameter by name",
        "Write it like `def line(m_mol_kg, a, b): return a + b * m_mol_kg`.",
    )


def _independent_variables(model: "lmfit.Model") -> list[str]:
    """Return the variables that need a column. lmfit also lists options with a default, such as `form`."""
    variables = []
    for part in model.components:
        defaults = {name: given.default for name, given in inspect.signature(part.func).parameters.items()}
        is_option = {name: isinstance(default, str | bool | None) for name, default in defaults.items()}
        variables += [name for name in part.independent_vars if not is_option.get(name)]
    return list(dict.fromkeys(variables))
