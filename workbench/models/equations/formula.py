"""Formulas such as `y = a + b*x`: reading them, and working out their values and derivatives.

Python's parser turns the text into a tree, but nothing is compiled or run. This module walks the tree itself,
and knows only arithmetic and the functions in `FUNCTIONS`. There are no loops and all numbers are floats, so
the time that a formula takes is bounded by its length.
"""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from workbench.errors import InputError, suggest

MOST_CHARACTERS, MOST_DEPTH = 4000, 150
CONSTANTS = {"pi": np.pi}
_SYNTAX = "A formula may hold names, numbers, + - * / ** and brackets, and functions such as exp and sqrt."
_TYPOGRAPHY: dict[str, Any] = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"}


class Operation(NamedTuple):
    """A function of arrays, with its partial derivative in each of its arguments."""

    function: Callable[..., Any]
    derivatives: tuple[Callable[..., Any], ...]


def _of_one(function: Callable[..., Any], derivative: Callable[..., Any]) -> Operation:
    return Operation(function, (derivative,))


FUNCTIONS = {
    "sqrt": _of_one(np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "exp": _of_one(np.exp, np.exp),
    "expm1": _of_one(np.expm1, np.exp),
    "log": _of_one(np.log, lambda x: 1 / x),
    "log1p": _of_one(np.log1p, lambda x: 1 / (1 + x)),
    "log10": _of_one(np.log10, lambda x: 1 / (x * np.log(10))),
    "sin": _of_one(np.sin, np.cos),
    "cos": _of_one(np.cos, lambda x: -np.sin(x)),
    "tan": _of_one(np.tan, lambda x: np.cos(x) ** -2),
    "arcsin": _of_one(np.arcsin, lambda x: (1 - x**2) ** -0.5),
    "arccos": _of_one(np.arccos, lambda x: -((1 - x**2) ** -0.5)),
    "arctan": _of_one(np.arctan, lambda x: 1 / (1 + x**2)),
    "sinh": _of_one(np.sinh, np.cosh),
    "cosh": _of_one(np.cosh, np.sinh),
    "tanh": _of_one(np.tanh, lambda x: 1 - np.tanh(x) ** 2),
    "erf": _of_one(erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-(x**2))),
    "abs": _of_one(np.abs, np.sign),
    "min": Operation(np.minimum, (lambda a, b: 1.0 * (a <= b), lambda a, b: 1.0 * (a > b))),
    "max": Operation(np.maximum, (lambda a, b: 1.0 * (a >= b), lambda a, b: 1.0 * (a < b))),
}
_SYNONYMS = {"ln": "log", "atan": "arctan", "asin": "arcsin", "acos": "arccos"}
_OPERATORS: dict[type, Operation] = {
    ast.UAdd: _of_one(np.positive, lambda x: 1.0),
    ast.USub: _of_one(np.negative, lambda x: -1.0),
    ast.Add: Operation(np.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    ast.Sub: Operation(np.subtract, (lambda a, b: 1.0, lambda a, b: -1.0)),
    ast.Mult: Operation(np.multiply, (lambda a, b: b, lambda a, b: a)),
    ast.Div: Operation(np.divide, (lambda a, b: 1 / b, lambda a, b: -a / b / b)),
    ast.Pow: Operation(np.power, (lambda a, b: b * a ** (b - 1), lambda a, b: _times(a**b, np.log(a)))),
}


class Differentiated(NamedTuple):
    value: Any  # a number, or an array with an entry for each state
    derivatives: dict[str, Any]  # in those of the wanted names on which the value depends


class Formula:
    """One or more definitions, `name = expression`. The last one gives the column that is predicted.

    Attributes:
        text: The formula as it was written.
        definitions: The tree of each expression, under the name that it defines.
        quantity: The name that the last definition defines.
        names: The variables and parameters, in the order in which they first appear.
    """

    def __init__(self, text: str) -> None:
        _check_length(text)
        self.text = text
        self.definitions: dict[str, ast.expr] = {}
        self.names: list[str] = []
        for statement in filter(str.strip, _statements(text)):
            self._define(statement)
        if not self.definitions:
            raise InputError("the formula is empty", 'Write it like "y = a + b*x".')
        *steps, self.quantity = self.definitions
        used = {name for tree in self.definitions.values() for name in names_in(tree)}
        if idle := [name for name in steps if name not in used]:
            raise InputError(
                f"the formula defines {idle[0]} but never uses it",
                "Only the last definition is fitted. Check the spelling, or remove this one.",
            )

    def _define(self, statement: str) -> None:
        name, equals, expression = (part.strip() for part in statement.partition("="))
        name = unicodedata.normalize("NFKC", name)  # as Python does to the names in an expression
        if not equals or not name.isidentifier():
            raise InputError(
                f"the formula must have one column's name to the left of '=', but it is {_quoted(statement)}",
                'Write it like "y = a + b*x". In place of "log(y) = …", write "y = exp(…)".',
            )
        tree = parse_expression(expression)
        self.names += [n for n in names_in(tree) if n not in self.definitions and n not in self.names]
        if name in self.definitions or name in self.names or name in CONSTANTS:
            raise InputError(
                f"the formula defines {name} twice, or uses it before it is defined",
                "Solve the equation for the quantity, and put each definition before its first use.",
            )
        self.definitions[name] = tree

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Return the quantity, given a number or an array for each of `names`."""
        return self.differentiate(values, ()).value

    def differentiate(self, values: Mapping[str, Any], wanted: Collection[str]) -> Differentiated:
        """Return the quantity with its exact derivatives in the `wanted` names."""
        known = {
            name: Differentiated(np.asarray(values[name], dtype=float), {name: 1.0} if name in wanted else {})
            for name in self.names
        }
        with np.errstate(all="ignore"):  # the callers look for values that are not finite
            for name, tree in self.definitions.items():
                known[name] = _walk(tree, known)
        return known[self.quantity]


@lru_cache(maxsize=64)
def parse_formula(text: str) -> Formula:
    return Formula(text)


def is_formula(model: object) -> bool:
    """Say whether this is meant as a formula, and not as the name of a model."""
    return isinstance(model, str) and bool(re.search(r"[=+*/^(]", model))


def parse_expression(text: str) -> ast.expr:
    """Return the tree of an expression, once it is shown to be nothing but arithmetic."""
    _check_length(text)
    plain = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"**{power[0]}", text)
    plain = " ".join(unicodedata.normalize("NFKC", plain).translate(str.maketrans(_TYPOGRAPHY)).split())
    if reserved := [word for word in re.findall(r"\w+", plain) if keyword.iskeyword(word)]:
        raise InputError(f"{reserved[0]!r} cannot stand in a formula", f"Choose another name. {_SYNTAX}")
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own remarks on odd text
            tree = ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{_quoted(text)} cannot be read as arithmetic",
            "Check the brackets, and write every product with *, as in 2*x.",
        ) from None
    _check(tree, plain, depth=0)
    return tree


def names_in(tree: ast.AST, constants: Collection[str] = tuple(CONSTANTS)) -> list[str]:
    """Return the names in an expression from left to right, without those of functions and constants."""
    functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in functions]
    names = [node.id for node in sorted(nodes, key=lambda node: node.col_offset)]
    return [name for name in dict.fromkeys(names) if name not in constants]


def _check_length(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"the formula is longer than the limit of {MOST_CHARACTERS} characters",
            "Write so long an equation as a Python function.",
        )


def _statements(text: str) -> Iterator[str]:
    """Yield the definitions. A semicolon ends one, as does a line end that another definition follows."""
    for part in re.sub(r"#.*", "", text).split(";"):
        yield from re.split(r"\n(?=[^\n=]*=)", part)


def _quoted(text: str) -> str:
    text = " ".join(text.split())
    return repr(text if len(text) <= 60 else f"{text[:57]}…")


def _check(node: ast.expr, text: str, depth: int) -> None:
    """Refuse anything but arithmetic on finite numbers, and give each function its standard name."""
    if depth > MOST_DEPTH:
        raise InputError(
            f"the formula has more than {MOST_DEPTH} operations in a row or inside one another",
            "Split it into several definitions, separated by semicolons.",
        )
    match node:
        case ast.Name():
            return
        case ast.Constant(value=value) if type(value) in (int, float):
            pass
        case ast.UnaryOp(op=operator) | ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            pass
        case ast.Call(func=ast.Name() as function, keywords=[]):
            _check_call(function, len(node.args))
        case _:
            part = ast.get_source_segment(text, node) or text
            raise InputError(f"{_quoted(part)} is not plain arithmetic", _SYNTAX)
    operands = _operands(node)
    for operand in operands:
        _check(operand, text, depth + 1)
    if not names_in(node) and not _is_finite(node):
        part = ast.get_source_segment(text, node) or text
        raise InputError(f"{_quoted(part)} is not a finite number", "Check its numbers.")


def _is_finite(constant: ast.expr) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(_walk(constant, {}).value))
    except OverflowError:  # a whole number of hundreds of digits
        return False


def _check_call(function: ast.Name, arguments: int) -> None:
    function.id = _SYNONYMS.get(function.id, function.id)
    if function.id not in FUNCTIONS:
        raise InputError(
            f"a formula has no function {function.id!r}",
            f"{suggest(function.id, FUNCTIONS)} A product needs its *, as in a*(x + 1).",
        )
    if arguments != (wanted := len(FUNCTIONS[function.id].derivatives)):
        raise InputError(
            f"{function.id} takes {'one argument' if wanted == 1 else 'two arguments'}, not {arguments}",
            "A number's decimal mark is a point.",
        )


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.UnaryOp():
            return [node.operand]
        case ast.BinOp():
            return [node.left, node.right]
        case ast.Call():
            return node.args
    return []


def _times(a: Any, b: Any) -> Any:
    """Multiply, taking 0 × ∞ as 0. The slope of sqrt(k*m) in k is then 0 at m = 0, as it should be."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _walk(node: Any, known: Mapping[str, Differentiated]) -> Differentiated:
    """Work out a checked expression, and carry its derivatives forward by the chain rule."""
    if isinstance(node, ast.Constant):
        return Differentiated(np.float64(node.value), {})  # type: ignore[arg-type]
    if isinstance(node, ast.Name):
        return Differentiated(np.float64(CONSTANTS[node.id]), {}) if node.id in CONSTANTS else known[node.id]
    operation = FUNCTIONS[node.func.id] if hasattr(node, "func") else _OPERATORS[type(node.op)]
    operands = [_walk(operand, known) for operand in _operands(node)]
    arguments = [operand.value for operand in operands]
    derivatives: dict[str, Any] = {}
    for operand, partial in zip(operands, operation.derivatives, strict=True):
        outer = partial(*arguments) if operand.derivatives else 0.0
        for name, inner in operand.derivatives.items():
            derivatives[name] = derivatives.get(name, 0.0) + _times(outer, inner)
    return Differentiated(operation.function(*arguments), derivatives)
