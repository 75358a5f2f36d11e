"""Predictions for a person: each quantity as value ± uncertainty, with its unit."""

import pandas as pd

from workbench.chemistry.declarations import per_unit
from workbench.chemistry.quantities import number, rounded, tagged
from workbench.reporting.names import described

_MARKS = ("in_range", "in_gap")  # a warning has said what these show
_FAR_FROM_SATURATION = {"SI_": -1.0, "ln_saturation_": -2.3}  # a tenth of K
_EXACT = 1e-7  # a relative uncertainty


def value_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that are no uncertainty or bound of another."""
    attached = {own for name in table for own in (f"u_{name}", tagged(name, "low"), tagged(name, "high"))}
    return [name for name in table if name not in attached]


def worth_showing(table: pd.DataFrame) -> list[str]:
    """Leave out what is blank or said otherwise, and the solids that are far from saturation."""
    hidden: tuple[str, ...] = (*_MARKS, "flag", "Hsol_J_mol")  # each solid has a column of its own
    if any(name.startswith("SI_") for name in table):
        hidden += ("ln_saturation_",)
    if "sample" in table:  # its composition is known, and its salts are only pairs of ions
        hidden += ("m_", "c_", "w_", "ln_gamma_")
    far = [
        name
        for start, limit in _FAR_FROM_SATURATION.items()
        for name in table
        if name.startswith(start) and table[name].max() < limit
    ]
    names = [name for name in value_columns(table) if not name.startswith(hidden) and name not in far]
    return [name for name in names if table[name].notna().any()]


def cells_of(table: pd.DataFrame, name: str, digits: int = 6) -> list[str]:
    """Return a column as value ± uncertainty. A value that has none gets so many digits."""
    if table[name].dtype.kind != "f":
        return [str(value) for value in table[name].fillna("")]
    if name == "charge_imbalance_percent":
        return [number(round(value, 2)) for value in table[name]]
    pairs = zip(table[name], table.get(f"u_{name}", [None] * len(table)), strict=True)
    return [_cell(value, u, digits) for value, u in pairs]


def _cell(value: float, u: float | None, digits: int) -> str:
    if pd.isna(value):
        return "not given"
    is_exact = u is not None and u < _EXACT * abs(value)  # as for pure water
    return number(value, digits) if is_exact or u is None or not u > 0 else rounded(value, u)


def notes_on(table: pd.DataFrame) -> list[str]:
    """Return for each state why it is blank or doubtful, if it is."""
    is_answered = table.drop(columns=[*_MARKS]).filter(regex="^(rho_kg|osmotic|a_w)").notna().any(axis=1)
    flags = table.get("flag", pd.Series("", table.index))
    marks = zip(table["in_range"] | (~is_answered & (flags != "")), table["in_gap"], strict=True)
    places = ["out of range" if not inside else "far from data" if in_gap else "" for inside, in_gap in marks]
    return ["; ".join(filter(None, both)) for both in zip(flags, places, strict=True)]


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that are worth showing, under their labels, and the notes on the states."""
    cells = {per_unit(*described(name)): cells_of(table, name) for name in worth_showing(table)}
    notes = notes_on(table.assign(in_gap=table.get("in_gap", False)))
    return pd.DataFrame(cells | ({"note": notes} if any(notes) else {}))
