"""Which parameters vary, from where, within what bounds and with what ties."""

import ast
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError, suggest
from workbench.fitting.study import Constraint, Study
from workbench.models.base import Model
from workbench.sets.parameter_file import UNSUPPORTED, Parameter

_ARITHMETIC = (
    ast.Expression,
    ast.BinOp,
    ast.UnaryOp,
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.USub,
    ast.UAdd,
    ast.Load,
)


@dataclass
class Setup:
    parameters: lmfit.Parameters
    candidates: list[str] = field(default_factory=list)  # kept only if the data support them
    notices: list[str] = field(default_factory=list)


def set_up(
    model: Model, study: Study, known: dict[str, Parameter], guessed: dict[str, float], held: dict[str, str]
) -> Setup:
    """`known` comes from the study's start and prior sets; `guessed` and `held` come from the model."""
    parameters, parents = model.parameters(), model.term_parents()
    for name in study.parameters:
        if name not in parameters:
            raise InputError(f"{model.name} has no parameter {name!r}", suggest(name, parameters))
    for pattern in study.vary or []:
        if not any(fnmatchcase(name, pattern) for name in parameters):
            raise InputError(f"vary = {pattern!r} matches no parameter", suggest(pattern, parameters))
    setup, zeroed = Setup(parameters), []
    for name, parameter in parameters.items():
        entry, constraint = known.get(name), study.parameters.get(name, Constraint())
        undecided = entry is None or UNSUPPORTED in entry.note
        vary = parameter.vary and name not in held and (entry is None or entry.vary or undecided)
        if study.vary is not None:
            vary = any(fnmatchcase(name, pattern) for pattern in study.vary)
        if constraint.vary is not None:
            vary = constraint.vary
        value = (
            constraint.value
            if constraint.value is not None
            else entry.value
            if entry
            else guessed.get(name)
            if vary
            else None
        )
        if value is None and parameter.vary and not vary and not constraint.expr:
            if not parents.get(name):
                raise InputError(
                    f"{name} is fixed but has no value" + (f": {held[name]}" if name in held else ""),
                    "Give it one in a study, under [parameters] or by `start`; or add data that "
                    "determine it.",
                )
            zeroed.append(name)
        _apply(parameter, constraint, parameter.value if value is None else value, vary)
        selecting = study.terms == "supported" or (
            study.terms == "auto" and undecided and (known or not study.prior)
        )
        if vary and selecting and name in parents and name not in study.parameters:
            setup.candidates.append(name)
    _tie(parameters, {name: c.expr for name, c in study.parameters.items() if c.expr})
    tied_to = {name for c in study.parameters.values() if c.expr for name in _names_in(c.expr, "")}
    setup.candidates = [name for name in setup.candidates if name not in tied_to]
    if zeroed:
        setup.notices.append(f"No value is given for {', '.join(zeroed)}; held at zero.")
    return setup


def _apply(parameter: lmfit.Parameter, constraint: Constraint, value: float, vary: bool) -> None:
    low = parameter.min if constraint.min is None else constraint.min
    high = parameter.max if constraint.max is None else constraint.max
    if low >= high or np.isclose(low, high, rtol=1e-13, atol=1e-13):
        raise InputError(
            f"{parameter.name} has min {low:g} and max {high:g}", "To fix it, give value and vary = false."
        )
    if not low <= value <= high and (constraint.value is not None or not vary):
        raise InputError(
            f"{parameter.name} = {value:g} is outside its bounds", "Mend the value or the bounds."
        )
    parameter.set(min=low, max=high, vary=vary, value=float(np.clip(value, low, high)))


def _names_in(expression: str, owner: str) -> set[str]:
    """lmfit would run any Python that it is given, so a tie is first shown to be plain arithmetic."""
    refusal = InputError(
        f"the tie of {owner} is not plain arithmetic: {expression!r}",
        "Use parameters, numbers, + - * / and brackets.",
    )
    try:
        nodes = list(ast.walk(ast.parse(expression.strip(), mode="eval")))
    except (SyntaxError, ValueError, RecursionError):
        raise refusal from None
    for node in nodes:
        number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if not (number or isinstance(node, (*_ARITHMETIC, ast.Name))):
            raise refusal
    return {node.id for node in nodes if isinstance(node, ast.Name)}


def _tie(parameters: lmfit.Parameters, ties: dict[str, str]) -> None:
    for name, expression in ties.items():
        for other in _names_in(expression, name):
            if other not in parameters:
                raise InputError(
                    f"{name} is tied to {other!r}, which is no parameter", suggest(other, parameters)
                )
            if other in ties:
                raise InputError(
                    f"{name} is tied to {other}, which is tied itself", "Tie it to untied parameters only."
                )
        try:
            parameters[name].set(expr=expression.strip())
            parameters.update_constraints()
        except (ArithmeticError, ValueError):
            raise InputError(
                f"the tie of {name} cannot be evaluated at the starting values", "Give the divisor a value."
            ) from None


def free_names(parameters: lmfit.Parameters) -> list[str]:
    return [name for name, parameter in parameters.items() if parameter.vary and not parameter.expr]


def is_constrained(parameters: lmfit.Parameters) -> bool:
    return any(p.expr or (p.vary and (np.isfinite(p.min) or np.isfinite(p.max))) for p in parameters.values())


def tie_matrix(parameters: lmfit.Parameters) -> Array:
    """∂(all parameters)/∂(free parameters)."""
    names, free = list(parameters), free_names(parameters)
    matrix = np.eye(len(names))[:, [names.index(name) for name in free]]
    for row, (name, parameter) in enumerate(parameters.items()):
        for other in _names_in(parameter.expr, name) & set(free) if parameter.expr else ():
            moved, value = parameters[other], parameters[other].value
            step, ends = 1e-6 * (abs(value) or 1.0), []
            for trial in (value + step, value - step, value):
                moved.value = trial
                ends.append((moved.value, parameter.value))
            matrix[row, free.index(other)] = (ends[0][1] - ends[1][1]) / (ends[0][0] - ends[1][0])
    return matrix
