"""Predictions for a person at a terminal: each quantity as value ± uncertainty, with its unit."""

import pandas as pd

from workbench.chemistry.declarations import per_unit
from workbench.chemistry.quantities import number, tagged
from workbench.cli.output import print_aligned
from workbench.errors import InputError
from workbench.reporting.names import described
from workbench.reporting.predictions import cells_of, notes_on, value_columns, worth_showing

_NEW = "95 % for a new\nmeasurement"
_MOST_SIDE_BY_SIDE = 4


def chosen_columns(table: pd.DataFrame, text: str) -> list[str]:
    """Return the columns that `--columns` names."""
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    if unknown := [name for name in names if name not in table]:
        raise InputError(
            f"there is no column {unknown[0]!r}", f"Choose from {', '.join(value_columns(table))}."
        )
    return names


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
    names = list(dict.fromkeys([*states, *chosen])) if chosen else worth_showing(table)
    is_absent = {name: name.startswith("m_") and len(inputs) > 3 and not table[name].any() for name in names}
    shown = _laid_out(table, [name for name in names if not is_absent[name]])
    print_aligned(shown, by_first=shown.columns[0] in ("quantity", "sample"))
    if any(f"u_{name}" in table for name in names):
        print("± is a standard uncertainty.", end=" ")
    print("--columns chooses; a pipe gets them all.")
