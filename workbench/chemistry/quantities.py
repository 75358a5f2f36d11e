"""The quantities that are known, by their columns, and how their values are written."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from workbench.chemistry.declarations import Declaration, Quantity
from workbench.chemistry.ions import ion_of_column
from workbench.chemistry.scales import salt_of_column
from workbench.errors import InputError
from workbench.resources import table

BUILT_IN = {column: Quantity(column=column, **keys) for column, keys in table("quantities").items()}
QUANTITIES = dict(BUILT_IN)  # with those that the user declares
_DECLARED_IN_CODE: set[str] = set()


def declare(declaration: Declaration) -> None:
    """Add a quantity for the rest of the program's run, or change a standalone one."""
    QUANTITIES[declaration.column] = completed(declaration)
    _DECLARED_IN_CODE.add(declaration.column)


def learn_names(declarations: Iterable[Declaration]) -> None:
    """Take the symbols, units and headers of the quantities that a study or a parameter file declares.

    Their typical errors and plausible ranges stay with that file, so that opening it changes no other fit.
    """
    for declared in map(completed, declarations):
        if declared.column not in (*BUILT_IN, *_DECLARED_IN_CODE):
            QUANTITIES[declared.column] = declared.model_copy(
                update={"typical_errors": None, "plausible": None}
            )


@contextmanager
def declared_for_now(declarations: Sequence[Declaration]) -> Iterator[None]:
    """Let a study's declarations hold in full while its tables are read, and keep only their names."""
    learn_names(declarations)
    before = {declared.column: QUANTITIES[declared.column] for declared in declarations}
    QUANTITIES.update({declared.column: completed(declared) for declared in declarations})
    try:
        yield
    finally:
        QUANTITIES.update(before)


def completed(declaration: Declaration) -> Quantity:
    """Return the quantity. A built-in one keeps whatever the declaration does not mention."""
    column, known = declaration.column, BUILT_IN.get(declaration.column)
    given = {key: getattr(declaration, key) for key in declaration.model_dump(exclude_defaults=True)}
    if known is None and not salt_of_column(column) and not ion_of_column(column):
        return Quantity(**{"symbol": column} | given)
    if known is None or not known.is_standalone or declaration.unit not in ("", known.unit):
        raise InputError(
            f"{column} is built in, and cannot be declared in this way", "Choose another name for the column."
        )
    return known.model_copy(update=given)


def standalone_quantities() -> list[Quantity]:
    return [known for known in QUANTITIES.values() if known.is_standalone]


def is_declared_in_code(column: str) -> bool:
    return column in _DECLARED_IN_CODE


def is_standalone(column: str) -> bool:
    return column in QUANTITIES and QUANTITIES[column].is_standalone


def quantity(column: str) -> Quantity:
    """Return what is known of a column. One that is unknown serves as its own symbol."""
    if column in QUANTITIES:
        return QUANTITIES[column]
    ion = ion_of_column(column)
    if label := salt_of_column(column) or (ion.label if ion else ""):
        symbol, unit, on_axis = f"m({label})", "mol/kg", f"m({typeset(label)})"
    elif column.startswith("ln_gamma_"):
        symbol, unit, on_axis = f"ln γ({column[9:]})", "", f"ln γ({typeset(column[9:])})"
    else:
        symbol, unit, on_axis = column, "", ""
    return Quantity.model_construct(column=column, symbol=symbol, unit=unit, on_axis=on_axis)


def typeset(formula: str) -> str:
    """Return CaCl2.2H2O as CaCl₂·2H₂O. The point of a fraction, as in CaSO4.0.5H2O, stays."""
    parts = []
    for part in re.split(r"(?<!\.\d)\.|\.(?!\d)", formula):
        name = part.lstrip("0123456789.")
        parts.append(part.removesuffix(name) + name.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")))
    return "·".join(parts)


def tagged(column: str, tag: str) -> str:
    """The tag goes before the unit: rho_low_kg_m3."""
    stem = quantity(column).stem
    return f"{stem}_{tag}{column.removeprefix(stem)}"


def number(value: float, digits: int = 3) -> str:
    """Write a value to so many significant digits, but never cut a whole number short."""
    is_whole = 10**digits <= abs(value) + 0.5 < 1e6
    return (f"{value:.0f}" if is_whole else f"{value + 0.0:.{digits}g}").replace("-", "−")


def rounded(value: float, u: float | None) -> str:
    """Return the value to the second digit of its uncertainty."""
    if u is None or not np.isfinite([value, u]).all() or u <= 0:
        return number(value, 6)
    place = int(np.floor(np.log10(u))) - 1
    power = int(np.floor(np.log10(max(abs(value), u))))
    if 0 < place < 4 and power < 6:
        text = f"{round(value, -place) + 0.0:.0f} ± {round(u, -place):.0f}"
    elif place > 0 or power < -3:
        text = (
            f"({round(value / 10**power, power - place) + 0.0:.{power - place}f} ± "
            f"{u / 10**power:.{power - place}f})e{power}"
        )
    else:
        text = f"{round(value, -place) + 0.0:.{-place}f} ± {u:.{-place}f}"
    return text.replace("-", "−")


def amount(value: float, column: str, digits: int = 2) -> str:
    """Return a value of a column with its unit."""
    return f"{number(value, digits)} {quantity(column).unit}".strip()
