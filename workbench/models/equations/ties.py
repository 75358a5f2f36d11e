"""Ties between parameters, which lmfit calls `expr`, and the derivatives that follow from them."""

import ast
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import asteval
import lmfit
import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError, suggest
from workbench.models.equations.formula import MOST_CHARACTERS, names_in, parse_expression


def free_names(parameters: lmfit.Parameters) -> list[str]:
    return [name for name, parameter in parameters.items() if parameter.vary and not parameter.expr]


@lru_cache(maxsize=1024)
def names_in_tie(expression: str) -> frozenset[str]:
    """Return the names that a tie uses. A model's own tie may use any of lmfit's functions.

    A tie that cannot be read has none, and `checked_tie` refuses it.
    """
    try:
        tree = ast.parse(expression.strip().replace("^", "**"), mode="eval")
    except (SyntaxError, ValueError, RecursionError):
        return frozenset()
    return frozenset(names_in(tree, constants=()))  # a parameter may be called pi


def checked_tie(name: str, expression: str, parameters: lmfit.Parameters) -> str:
    """Return a study's tie in the form that lmfit takes.

    lmfit would run any Python that it is given, so the tie is first shown to be the arithmetic of a formula.
    """
    try:
        tree = parse_expression(expression)
    except InputError as error:
        raise InputError(f"the tie of {name} is not plain arithmetic: {error.cause}", error.remedy) from None
    if unknown := [other for other in names_in(tree) if other not in parameters]:
        raise InputError(
            f"{name} is tied to {unknown[0]!r}, which is no parameter", suggest(unknown[0], parameters)
        )
    # Python's whole numbers grow without bound, so a tie that could give one must compute in floats.
    nodes = list(ast.walk(tree))
    if not names_in(tree) or any(isinstance(node, ast.Pow | ast.Call) for node in nodes):
        for number in (node for node in nodes if isinstance(node, ast.Constant)):
            number.value = float(number.value)  # type: ignore[arg-type]
    return ast.unparse(tree)


def apply_ties(parameters: lmfit.Parameters, ties: dict[str, str]) -> None:
    for name, expression in _in_untied_parameters(ties).items():
        low, high = parameters[name].min, parameters[name].max
        try:
            parameters[name].set(min=-np.inf, max=np.inf)
            with np.errstate(all="ignore"):
                parameters[name].set(expr=expression)
                parameters.update_constraints()
                is_defined = np.isfinite(float(parameters[name].value))
        except (ArithmeticError, ValueError, TypeError, NameError):
            is_defined = False
        if not is_defined:
            raise InputError(
                f"the tie of {name} cannot be evaluated at the starting values",
                "Give values to the parameters in it.",
            )
        if np.isfinite([low, high]).any():
            _bound_through_tie(parameters, name, low, high)


def _in_untied_parameters(ties: dict[str, str]) -> dict[str, str]:
    """Write out the ties that other ties use, so that the order of evaluating them cannot matter."""
    uses = {name: names_in_tie(expression).intersection(ties) for name, expression in ties.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise InputError(
            f"the ties go round in a circle: {' → '.join(error.args[1])}", "Leave one of them untied."
        ) from None
    written: dict[str, str] = {}

    class WriteOut(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return ast.parse(written[node.id], mode="eval").body if node.id in written else node

    for name in order:
        tree = ast.parse(ties[name].strip(), mode="eval")
        written[name] = ast.unparse(WriteOut().visit(tree)) if uses[name] else ties[name].strip()
        if len(written[name]) > MOST_CHARACTERS // 4:
            raise InputError(f"the tie of {name} is too long once it is written out", "Use fewer steps.")
    return written


def _bound_through_tie(parameters: lmfit.Parameters, name: str, low: float, high: float) -> None:
    """lmfit would clip a tied parameter and so break the tie. The bound goes to the one that it follows."""
    refusal = InputError(
        f"{name} has both a tie and a bound, which cannot both be kept here",
        "Bound the parameters that it is tied to instead.",
    )
    followed = set(free_names(parameters)) & names_in_tie(parameters[name].expr)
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


def tie_matrix(parameters: lmfit.Parameters) -> Array:
    """Return ∂(all parameters)/∂(free parameters)."""
    names, free = list(parameters), free_names(parameters)
    matrix = np.eye(len(names))[:, [names.index(name) for name in free]]
    for row, parameter in enumerate(parameters.values()):
        for other in names_in_tie(parameter.expr) & set(free) if parameter.expr else ():
            moved, value = parameters[other], parameters[other].value
            step, ends = 1e-6 * (abs(value) or 1.0), []
            for trial in (value + step, value - step, value):
                moved.value = trial
                ends.append((moved.value, parameter.value))
            matrix[row, free.index(other)] = (ends[0][1] - ends[1][1]) / (ends[0][0] - ends[1][0])
    return matrix
