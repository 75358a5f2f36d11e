"""Predictions for a person at a terminal: each quantity as value ± uncertainty, with its unit."""

import pandas as pd

from workbench.chemistry.declarations import per_unit
from workbench.chemistry.quantities import number, rounded, tagged
from workbench.cli.output import print_aligned
from workbench.errors import InputError
from workbench.reporting.names import described

_MARKS = ("in_range", "in_gap")  # a warning has said what these show
_NEW = "95 % for a new\nmeasurement"
_FAR_FROM_SATURATION = {"SI_": -1.0, "ln_saturation_": -2.3}  # a tenth of K
_MOST_SIDE_BY_SIDE = 4
_EXACT = 1e-7  # a relative uncertainty


def chosen_columns(table: pd.DataFrame, text: str) -> list[str]:
    """Return the columns that `--columns` names."""
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    if unknown := [name for name in names if name not in table]:
        raise InputError(f"there is no column {unknown[0]!r}", f"Choose from {', '.join(_values(table))}.")
    return names


def _values(table: pd.DataFrame) -> list[str]:
    """Return the columns that are no uncertainty or bound of another."""
    attached = {own for name in table for own in (f"u_{name}", tagged(name, "low"), tagged(name, "high"))}
    return [name for name in table if name not in attached]


def _worth_showing(table: pd.DataFrame) -> list[str]:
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
    names = [name for name in _values(table) if not name.startswith(hidden) and name not in far]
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


def _interval(table: pd.DataFrame, name: str) -> str:
    ends = [table[column].iloc[0] for end in ("low", "high") if (column := tagged(name, end)) in table]
    return "" if len(ends) < 2 or pd.isna(ends).any() else f"± {number((ends[1] - ends[0]) / 2, 2)}"


def _laid_out(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Put a few states side by side, and more of them one under another."""
    notes = notes_on(table)
    if len(table) == 1:
        lines = [(*described(name), cells_of(table, name)[0], _interval(table, name)) for name in names]
        shown = pd.DataFrame([*lines, ("", "", notes[0], "")], columns=["quantity", "unit", "value", _NEW])
        return shown.loc[shown["value"] != "", ["quantity", "value", "unit", _NEW]]
    cells = {described(name): cells_of(table, name) for name in names}
    if len(table) > _MOST_SIDE_BY_SIDE or len(table) >= len(names):
        return pd.DataFrame({"\n".join(key).strip(): own for key, own in cells.items()}).assign(note=notes)
    rows = [[per_unit(*key), *own] for key, own in cells.items()] + ([["", *notes]] if any(notes) else [])
    return pd.DataFrame(rows, columns=["quantity", *(f"state {i + 1}" for i in range(len(table)))])


def print_predictions(table: pd.DataFrame, inputs: tuple[str, ...], chosen: list[str] | None) -> None:
    """Print the chosen columns after those that tell the states apart; or else all that are worth showing."""
    states = [name for name in (("sample",) if "sample" in table else inputs) if name in table]
    names = list(dict.fromkeys([*states, *chosen])) if chosen else _worth_showing(table)
    is_absent = {name: name.startswith("m_") and len(inputs) > 3 and not table[name].any() for name in names}
    shown = _laid_out(table, [name for name in names if not is_absent[name]])
    print_aligned(shown, by_first=shown.columns[0] in ("quantity", "sample"))
    if any(f"u_{name}" in table for name in names):
        print("± is a standard uncertainty.", end=" ")
    print("--columns chooses; a pipe gets them all.")
