"""Making and copying `lmfit.Parameters` quickly.

lmfit takes a second to import and a prediction does not need it, so it is imported only inside functions.
"""

from collections.abc import Container, Iterable
from copy import deepcopy
from typing import TYPE_CHECKING

from workbench.chemistry.constants import Values

if TYPE_CHECKING:
    import lmfit


def parameters_with(values: Values, fixed: Container[str] = ()) -> "lmfit.Parameters":
    """Return parameters that have these values, and no bounds or ties."""
    import lmfit

    parameters, blank = lmfit.Parameters(), lmfit.Parameter("blank", 0.0)
    for name, value in values.items():
        parameters[name] = parameter = _copy_of(blank)
        parameter.value = parameter.init_value = value
        parameter.vary = name not in fixed
    return parameters


def zero_parameters(names: Iterable[str]) -> "lmfit.Parameters":
    return parameters_with(dict.fromkeys(names, 0.0))


def copy_of_parameters(parameters: "lmfit.Parameters") -> "lmfit.Parameters":
    """Return a deep copy, quickly unless there are ties."""
    if any(parameter.expr for parameter in parameters.values()):
        return deepcopy(parameters)
    copied = type(parameters)()
    for name, parameter in parameters.items():
        copied[name] = _copy_of(parameter)
    return copied


def _copy_of(parameter: "lmfit.Parameter") -> "lmfit.Parameter":
    """Copy a parameter that has no tie. lmfit would check its bounds again, which is slow."""
    copied = object.__new__(type(parameter))
    copied.__dict__.update(parameter.__dict__, _expr_deps=[])
    return copied
