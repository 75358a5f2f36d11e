"""Which parameters vary, from where, within what bounds and with what ties."""

import ast
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import asteval
import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError, suggest
from workbench.fitting.studies.study import Constraint, Study
from workbench.models.activity.freedom import NOT_OBSERVED
from workbench.models.base import Model
from workbench.sets.parameter_file import NOT_GIVEN, Parameter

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
    candidates: list[str] = field(default_factory=list)  # fitted only as far as the data support them
    supplied: set[str] = field(default_factory=set)  # a set or the study gives their values
    constrained: set[str] = field(default_factory=set)  # the study names them, or ties another to them
    notices: list[str] = field(default_factory=list)

    def at(self, values: Mapping[str, float]) -> lmfit.Parameters:
        """Return a copy of the parameters, in which the free ones have these values."""
        moved = deepcopy(self.parameters)
        for name in set(free_names(moved)) & set(values):
            moved[name].value = float(values[name])
        return moved

    def ties_at(self, values: Mapping[str, float]) -> Array:
        """Return `tie_matrix` at these values. Copying parameters is slow, and matters only with a tie."""
        has_ties = any(parameter.expr for parameter in self.parameters.values())
        return tie_matrix(self.at(values) if has_ties else self.parameters)


def set_up(
    model: Model, study: Study, known: dict[str, Parameter], guessed: dict[str, float], held: dict[str, str]
) -> Setup:
    """`known` comes from the study's start and prior sets; `guessed` and `held` come from the model."""
    parameters, parents = model.parameters(), model.term_parents()
    _check_names(model, study)
    ties = {name: c.expr for name, c in study.parameters.items() if c.expr}
    setup, zeroed = Setup(parameters), []
    setup.constrained = set(study.parameters).union(*(_names_in(tie, name) for name, tie in ties.items()))
    setup.supplied = {name for name, entry in known.items() if not entry.is_undecided}
    setup.supplied |= {name for name, c in study.parameters.items() if c.value is not None}
    # A smooth prior holds every term, so that none need be dropped.
    choosing = study.terms != "all" and (not study.prior or bool(model.spreads(set())))
    for name, parameter in parameters.items():
        entry, constraint = known.get(name), study.parameters.get(name, Constraint())
        is_spare = choosing and held.get(name) == NOT_OBSERVED
        vary = _varies(parameter, entry, study, name in held and not is_spare)
        value = guessed.get(name) if vary else None
        # A zero that stands for a missing θ or slope may be held, as it has been named. A missing β may not.
        if entry and not (entry.note.startswith(NOT_GIVEN) and name not in parents):
            value = parameter.value if entry.note.startswith(NOT_GIVEN) and vary else entry.value
        if constraint.value is not None:
            value = constraint.value
        if value is None and parameter.vary and not vary and not constraint.expr:
            if not parents.get(name):
                reason = f": {held[name]}" if name in held else ""
                raise InputError(
                    f"{name} is fixed but has no value{reason}",
                    "No set or database that the fit uses has it. Add data that determine it, name a set "
                    "with --start, give a value in a study's [parameters], or choose other salts with "
                    "--solute.",
                )
            zeroed.append(name)
        _apply(parameter, constraint, parameter.value if value is None else value, vary)
        open_to_choice = (
            study.terms == "supported" or name not in setup.supplied or model.always_chooses_terms
        )
        if (
            vary
            and choosing
            and open_to_choice
            and (name in parents or is_spare)
            and name not in setup.constrained
        ):
            setup.candidates.append(name)
    _tie(parameters, ties)
    if zeroed:
        setup.notices.append(
            f"No value is given for {', '.join(zeroed)}; held at zero, which the uncertainties allow for."
        )
    return setup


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
        low, high = parameters[name].min, parameters[name].max
        try:
            parameters[name].set(min=-np.inf, max=np.inf)
            parameters[name].set(expr=expression.strip())
            parameters.update_constraints()
        except (ArithmeticError, ValueError):
            raise InputError(
                f"the tie of {name} cannot be evaluated at the starting values", "Give the divisor a value."
            ) from None
        if np.isfinite([low, high]).any():
            _bound_through_tie(parameters, name, low, high)


def _bound_through_tie(parameters: lmfit.Parameters, name: str, low: float, high: float) -> None:
    """lmfit would clip a tied parameter and so break the tie. The bound goes to the one that it follows."""
    refusal = InputError(
        f"{name} has both a tie and a bound, which cannot both be kept here",
        "Bound the parameters that it is tied to instead.",
    )
    followed = _names_in(parameters[name].expr, name) & set(free_names(parameters))
    if not followed and low <= parameters[name].value <= high:
        return
    if len(followed) != 1:
        raise refusal
    other, values = followed.pop(), parameters.valuesdict()
    try:
        at = [
            asteval.Interpreter(usersyms=values | {other: x}, minimal=True)(
                parameters[name].expr, raise_errors=True, show_errors=False
            )
            for x in (1.0, 2.0, -3.0)
        ]
    except (ArithmeticError, ValueError):
        raise refusal from None
    slope = at[1] - at[0]
    if not slope or not np.isclose(at[2], at[0] - 4 * slope):
        raise refusal
    ends, target = sorted(1 + (limit - at[0]) / slope for limit in (low, high)), parameters[other]
    low, high = max(target.min, ends[0]), min(target.max, ends[1])
    if low >= high:
        raise refusal
    target.set(min=low, max=high, value=float(np.clip(target.value, low, high)))


def free_names(parameters: lmfit.Parameters) -> list[str]:
    return [name for name, parameter in parameters.items() if parameter.vary and not parameter.expr]


def is_constrained(parameters: lmfit.Parameters) -> bool:
    return any(p.expr or (p.vary and (np.isfinite(p.min) or np.isfinite(p.max))) for p in parameters.values())


def tie_matrix(parameters: lmfit.Parameters) -> Array:
    """Return ∂(all parameters)/∂(free parameters)."""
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
