"""A model's equation, typeset as a paper would print it."""

import ast
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from workbench.chemistry.quantities import QUANTITIES, quantity
from workbench.chemistry.scales import salt_of_column
from workbench.errors import InputError, listed
from workbench.models.base import BuiltInModel, Model
from workbench.models.equations.formula import Formula
from workbench.models.equations.functions import Function
from workbench.models.equations.model import EquationModel
from workbench.reporting.pages.page import Page
from workbench.resources import table

_BUILT_IN = table("equations")
_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu", "nu"),
    *("xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega"),
}
# A column or variable: its symbol, spelt as a name in a formula would be, and what it is
_VARIABLES = {
    "T_K": ("T", "the temperature in K"),
    "p_MPa": ("p", "the pressure in MPa"),
    "m_mol_kg": ("m", "the molality in mol/kg"),
    "c_mol_L": ("c", "the molarity in mol/L"),
    "I_mol_kg": ("I", "the ionic strength in mol/kg"),
    "Vphi_cm3_mol": ("V_phi", "the apparent molar volume in cm³/mol"),
    "A_phi": ("A_phi", "the Debye–Hückel slope for the osmotic coefficient"),
    "A_V": ("A_V", "the Debye–Hückel slope for the volume"),
    "rho_water_kg_m3": ("rho_w", "the density of water in kg/m³"),
    "viscosity_water_mPa_s": ("eta_w", "the viscosity of water in mPa s"),
}
_IN_TEXT = {"_phi": "φ", "rho_": "ρ", "eta_": "η", "_": ""}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly an expression binds


def add_equation(page: Page, model: Model) -> None:
    """Add the model's equation. It is typeset if it is built in or is plain arithmetic, and is else text."""
    if model.name in _BUILT_IN and isinstance(model, BuiltInModel):
        for line in _BUILT_IN[model.name]["latex"]:
            page.formula(re.split(r"\s*&", line))
        page.text(_BUILT_IN[model.name]["where"], "verbatim")
        return
    formula = _formula_of(model) if isinstance(model, EquationModel) else None
    if formula is None:
        if model.equation:
            page.text(model.equation, "equation")
        return
    symbols, meanings = _symbols(formula, model)
    for name, tree in formula.definitions.items():
        page.formula(as_latex(name, tree, symbols))
    if meanings:
        page.text(f"Here {listed(meanings, len(meanings))}.", "verbatim")


def as_latex(name: str, tree: ast.expr, symbols: Mapping[str, str]) -> list[str]:
    """Return `name = tree` in pieces, a term each, between which a line may break."""
    first, *others = _terms(tree, symbols)
    return [f"{_name(symbols.get(name, name))} = {first}", *others]


def _formula_of(model: EquationModel) -> Formula | None:
    if isinstance(model.form, Formula):
        return model.form
    with suppress(InputError, OSError, TypeError, SyntaxError):  # its source is not at hand, or is no formula
        return Formula(_text_of(model.form, model.quantities[0]))
    return None


def _text_of(function: Function, predicted: str) -> str:
    """Return the body of a function that only assigns and returns, written as a formula."""
    if expression := getattr(function.source, "expr", ""):  # lmfit's ExpressionModel
        return f"{predicted} = {expression}"
    if getattr(function.source, "prefix", "") or hasattr(function.source, "left"):
        return ""
    code: Any = getattr(function.source, "func", function.source)
    if hasattr(code, "__wrapped__") or hasattr(
        function.source, "keywords"
    ):  # its text is not all that it does
        return ""
    match ast.parse(textwrap.dedent(inspect.getsource(code))).body:
        case [ast.FunctionDef(body=[*steps, ast.Return(value=ast.expr() as result)]) as definition]:
            steps = steps[1:] if ast.get_docstring(definition) else steps
            text = "; ".join([*map(ast.unparse, steps), f"{predicted} = {ast.unparse(result)}"])
            return re.sub(r"\b(np|numpy|math)\.", "", text)
    return ""


def _symbols(formula: Formula, model: Model) -> tuple[dict[str, str], list[str]]:
    """Return the usual symbol of each variable whose symbol no other name has taken, and what each means."""
    found = {}
    for name in (formula.quantity, *(name for name in formula.names if name not in model.names)):
        known = quantity(name)
        if name in _VARIABLES:
            found[name] = _VARIABLES[name]
        elif salt := salt_of_column(name):
            found[name] = f"m_{salt}", f"the molality of {salt} in mol/kg"
        elif name in QUANTITIES and known.symbol != name and known.symbol.isalnum() and len(known.symbol) < 4:
            meaning = f"the {known.stem.replace('_', ' ') if known.is_standalone else 'column ' + name}"
            meaning += f" in {known.unit}" * bool(known.unit)
            found[name] = "_".join(filter(None, (known.symbol[0], known.symbol[1:]))), meaning
    names = [*formula.names, *formula.definitions]
    uses = Counter(_name(found[name][0] if name in found else name) for name in names)
    found = {name: pair for name, pair in found.items() if uses[_name(pair[0])] == 1}
    meanings = []
    for symbol, meaning in found.values():
        for spelt, shown in _IN_TEXT.items():
            symbol = symbol.replace(spelt, shown)
        meanings.append(f"{symbol} is {meaning}")
    return {name: symbol for name, (symbol, _) in found.items()}, meanings


def _word(word: str) -> str:
    if word in _GREEK:
        return rf"\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _name(name: str) -> str:
    """Write b1 as b₁, and beta_0 as β₀. A long name stays as it is."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))?_?", name)
    if not parts or (len(parts[1]) > 3 and parts[1] not in _GREEK):
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    subscript = parts[2] or parts[3]
    return _word(parts[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")


def _terms(node: ast.expr, symbols: Mapping[str, str]) -> Iterator[str]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _terms(node.left, symbols)
        yield f"{{}} {'+' if isinstance(node.op, ast.Add) else '-'} {_within(node.right, _PRODUCT, symbols)}"
    else:
        yield _latex(node, symbols)[0]


def _within(node: ast.expr, binding: int, symbols: Mapping[str, str]) -> str:
    """Return the expression, in brackets if it binds less tightly than its place needs."""
    text, own = _latex(node, symbols)
    return text if own >= binding else rf"\left({text}\right)"


def _latex(node: ast.expr, symbols: Mapping[str, str]) -> tuple[str, int]:
    """Return a checked expression as LaTeX, and how tightly it binds."""

    def within(part: ast.expr, binding: int = _SUM) -> str:
        return _within(part, binding, symbols)

    match node:
        case ast.Name(id=name):
            return _name(symbols.get(name, name)), _ATOM
        case ast.Constant(value=value):
            digits, _, power = repr(value).partition("e")
            if power:
                return (rf"{digits} \times " if digits != "1" else "") + f"10^{{{int(power)}}}", _PRODUCT
            return digits, _ATOM
        case ast.UnaryOp(op=sign, operand=operand):
            return ("-" if isinstance(sign, ast.USub) else "+") + within(operand, _PRODUCT), _SUM
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return " ".join(term.removeprefix("{} ") for term in _terms(node, symbols)), _SUM
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            is_signed = isinstance(left, ast.UnaryOp)  # −a b needs no brackets round −a
            first, second = within(left, _SUM if is_signed else _PRODUCT), within(right, _PRODUCT)
            times = r" \cdot " if second[0].isdigit() or second.startswith(r"\frac") else r" \, "
            return first + times + second, _SUM if is_signed else _PRODUCT
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return rf"\frac{{{within(left)}}}{{{within(right)}}}", _POWER
        case ast.BinOp(left=left, right=right):
            return f"{{{within(left, _ATOM)}}}^{{{within(right)}}}", _POWER
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return rf"\sqrt{{{within(argument)}}}", _POWER
        case ast.Call(func=ast.Name(id="abs"), args=[argument]):
            return rf"\left|{within(argument)}\right|", _ATOM
        case ast.Call(func=ast.Name(id=name), args=arguments):
            function = {"log": r"\ln", "log10": r"\log_{10}"}.get(name, rf"\mathrm{{{name}}}")
            return rf"{function}\left({', '.join(map(within, arguments))}\right)", _POWER
    raise AssertionError(f"{ast.dump(node)} should have been refused")
