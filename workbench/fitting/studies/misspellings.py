"""Names in a user's equation that are probably mistakes, and what they were meant for."""

import ast
import difflib

import pandas as pd

from workbench.chemistry.constants import R
from workbench.chemistry.quantities import QUANTITIES
from workbench.data.dataset import Dataset, is_canonical
from workbench.data.readers.meaning.headers import CONCENTRATION, IONIC_STRENGTH, TEXT_ROLES, parse_header
from workbench.errors import InputError, listed
from workbench.models.equations.formula import Formula
from workbench.models.equations.functions import Function
from workbench.models.equations.variables import DERIVED

# The tables of observations and residuals have columns of these names.
_RESERVED = {
    *TEXT_ROLES,
    *("row", "dataset", "sample", "weight", "quantity", "unit", "measured", "u", "model", "residual"),
    *("used", "left_out", "use_flagged", "unusable", "inconsistent", "differential", "error_scale"),
    *("score", "leverage", "outlier", "influential", "departure", "robust_weight", "in_range", "in_gap"),
    *("usual", "plain", "usual_error", "reference_error", "why", "stated", "yardstick", "reached", "fold"),
    *("isopiestic", "ln_saturation", "distance_percent", "at_saturation"),
}
_SIMILAR = 0.8  # difflib's ratio, which one wrong letter in five reaches
_SHORT = 3  # letters. Names as short as A_1 and A_V differ in a letter by design
_USUALLY_PARAMETERS = ("b", "B")  # although IUPAC's symbol for the molality is b
_NEVER_PARAMETERS = ("T", "m")  # these are refused even if their column is constant
_VARIABLE_OF_SYMBOL = {"c": "c_mol_L", "I": "I_mol_kg"}


def refuse_reserved(name: str) -> None:
    if name in _RESERVED:
        raise InputError(
            f"a column of an equation cannot be called {name!r}, as the results use that name",
            f'Write {name}_ in the equation, and give --column "{name}={name}_".',
        )


def refuse_if_meant_otherwise(
    name: str,
    form: Formula | Function,
    used: list[str],
    quantity: str,
    datasets: list[Dataset],
    rows: pd.DataFrame,
) -> None:
    """Refuse a name that would become a parameter, if it looks like a column or a constant.

    `used` has the equation's variables and the columns behind them, and `rows` are those to be fitted.
    """
    if any(name in dataset.headers for dataset in datasets):
        refuse_reserved(name)
    columns = list(dict.fromkeys(column for dataset in datasets for column in _numeric_columns(dataset)))
    columns = [column for column in columns if column != quantity]
    if is_canonical(name) and "_" in name:
        cause, hint = f"the equation uses {name}, but no table has it", columns_of(datasets[0])
    elif meant := _similar_name(name, columns, used) or _column_of_symbol(name, columns, used, rows):
        cause, hint = f"the equation uses {name}, which is no column", f"Did you mean {_as_variable(meant)}?"
    elif hint := _hint_for_constant(name, form, used):
        cause = f"a formula does not know the constant {name}"
    else:
        return
    raise InputError(
        cause, f"{hint} If {name} is a parameter, say so with a starting value: --parameter {name}=1."
    )


def require_quantity(quantity: str, dataset: Dataset, rows: pd.DataFrame) -> None:
    """Refuse a dataset whose `rows` have no value of the quantity."""
    is_converted = quantity in ("osmotic", "Cpphi_J_K_mol")  # other measurements may stand in for these
    if is_converted or (quantity in rows and rows[quantity].notna().any()):
        return
    if quantity in dataset.frame:
        raise InputError(
            f"it has no usable value of {quantity}", "`workbench show` says why.", file=dataset.name
        )
    known, unused = QUANTITIES.get(quantity), list(dataset.unused)
    # A known quantity is spelt rightly, so its column is there only under a header that was not recognised.
    if not known and (close := difflib.get_close_matches(quantity, _numeric_columns(dataset), 1, 0.5)):
        remedy = f"Did you mean {_as_variable(close[0])}?"
    elif unused:
        header = unused[0] if len(unused) == 1 else "HEADER"
        meaning = f"{known.stem}/{known.unit}".rstrip("/") if known and known.measured else quantity
        remedy = (
            f"These columns were not recognised: {listed(map(repr, unused), 12)}. "
            f'If one of them is {quantity}, give --column "{header}={meaning}"'
        )
        remedy += ", with its true unit." if meaning != quantity else "."
    else:
        remedy = columns_of(dataset)
    raise InputError(f"it has no column {quantity}", remedy, file=dataset.name)


def columns_of(dataset: Dataset) -> str:
    columns = _numeric_columns(dataset)
    return f"The columns of {dataset.name} are {listed(columns, 12)}." if columns else ""


def _similar_name(name: str, columns: list[str], used: list[str]) -> str:
    """Return the column or variable from which the name differs by a letter, or only in case."""
    if len(name) > _SHORT:
        by_lower = {known.lower(): known for known in (*DERIVED, *columns)}
        close = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=_SIMILAR)
        # A parameter sigma0 may well stand beside a column sigma.
        if close and name.rstrip("0123456789_") != by_lower[close[0]]:
            return by_lower[close[0]]
    candidates = [column for column in columns if column not in used]
    if not name.islower():  # Av is surely A_V, but av may be an average
        candidates += DERIVED
    return next((known for known in candidates if _letters(known) == _letters(name)), "")


def _letters(name: str) -> str:
    return name.lower().replace("_", "")


def _column_of_symbol(name: str, columns: list[str], used: list[str], rows: pd.DataFrame) -> str:
    """Return the column that a symbol such as T stands for, if the equation would otherwise ignore it."""
    role = _role(name)
    # Equations often have the ionic strength beside the molality, so m_mol_kg does not rule it out.
    is_taken = "I_mol_kg" in used if name == "I" else role in map(_role, used)
    if not role or name in _USUALLY_PARAMETERS or is_taken:
        return ""
    for column in (column for column in columns if _role(column) == role):
        if name in _NEVER_PARAMETERS or column not in rows or rows[column].nunique() > 1:
            return _VARIABLE_OF_SYMBOL.get(name, column)
    return ""


def _role(name: str) -> str:
    """Return what a header of this name would mean, with all measures of concentration as one."""
    header = parse_header(name)
    role = header.role if header and not header.uncertainty else ""
    return CONCENTRATION if role == IONIC_STRENGTH else role


def _hint_for_constant(name: str, form: Formula | Function, used: list[str]) -> str:
    if not isinstance(form, Formula):
        return ""
    if name == "R" and "T_K" in used:
        return f"For the gas constant, write {R}."
    powers = [
        node
        for tree in form.definitions.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    ]
    is_base = any(isinstance(power.left, ast.Name) and power.left.id == name for power in powers)
    return "For the exponential function, write exp(…)." if name == "e" and is_base else ""


def _as_variable(column: str) -> str:
    if column.isidentifier():
        return column
    return f'the column {column!r} (name it with --column "{column}=NAME")'


def _numeric_columns(dataset: Dataset) -> list[str]:
    understood = [name for name in dataset.table.select_dtypes("number") if not name.startswith("u_")]
    return [*understood, *dataset.unused]
