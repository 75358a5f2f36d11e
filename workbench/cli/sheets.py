"""Sheets of analyses and phase diagrams, for a person at a terminal."""

from collections import Counter

import numpy as np
import pandas as pd

from workbench.chemistry.constants import ZERO_CELSIUS
from workbench.chemistry.ions import IMBALANCE, ion_of_column
from workbench.chemistry.quantities import number, quantity, typeset
from workbench.chemistry.scales import salt_of_column
from workbench.cli.output import print_aligned, print_paragraph
from workbench.errors import count
from workbench.reporting.predictions import cells_of, notes_on

_MOST_SAMPLES_LISTED = 40
_MOST_SOLIDS = 3
_NEAR_SATURATION = -1.0  # an index, below which only the nearest solid is named
_SHOWN = {
    "rho_kg_m3": "density\nkg/m³",
    "rho_measured_kg_m3": "measured\nkg/m³",
    "a_w": "water\nactivity",
}
_STANDARD = "± is a standard uncertainty. "
_TEMPERATURE = "T\nK"
_TRACE = 1e-9  # mol/kg; less is what rounding leaves of an absent salt


def print_samples(table: pd.DataFrame) -> None:
    """Print each sample's density or water activity, and its nearest solids; or a summary of many samples."""
    if len(table) > _MOST_SAMPLES_LISTED:
        _print_summary(table)
        return
    names = table.get("sample", pd.Series(range(1, len(table) + 1), table.index)).astype(str)
    if "date" in table and names.duplicated().any():
        names = names + " " + table["date"]
    shown = {"sample": names.tolist(), "t\n°C": [_plain(T - ZERO_CELSIUS, 1) for T in table["T_K"]]}
    for name in _quantities(table):
        shown[_SHOWN[name]] = [cell.replace("not given", "") for cell in cells_of(table, name)]
    shown["imbalance\n%"] = [_plain(value, 1) for value in table[IMBALANCE]]
    shown["nearest to saturation\nlog₁₀(IAP/K)"] = [_nearest(row) for _, row in _indices(table).iterrows()]
    print_aligned(pd.DataFrame(shown).assign(note=notes_on(table)), by_first=True, wraps=True)
    _print_hint(table)


def _quantities(table: pd.DataFrame) -> list[str]:
    names = [name for name in _SHOWN if name in table and table[name].notna().any()]
    return names if "rho_kg_m3" in names else [name for name in names if name != "rho_measured_kg_m3"]


def _plain(value: float, decimals: int) -> str:
    return "" if pd.isna(value) else f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−")


def _indices(table: pd.DataFrame) -> pd.DataFrame:
    indices = table.filter(regex="^SI_").rename(columns=lambda name: name.removeprefix("SI_"))
    return indices.where(np.isfinite(indices))


def _nearest(indices: pd.Series) -> str:
    ranked = indices.dropna().sort_values(ascending=False)
    chosen = ranked.iloc[
        : np.clip((ranked > _NEAR_SATURATION).sum(), 1, max(_MOST_SOLIDS, (ranked > 0).sum()))
    ]
    # A no-break space keeps each index beside its solid when the cell is wrapped.
    return ", ".join(f"{name}\xa0{_plain(index, 2)}" for name, index in chosen.items())


def _print_summary(table: pd.DataFrame) -> None:
    columns = {"temperature / °C": (table["T_K"] - ZERO_CELSIUS, 1)}
    for name in _quantities(table):
        if name == "rho_measured_kg_m3":
            columns["measured − calculated / (kg/m³)"] = table[name] - table["rho_kg_m3"], 1
        else:
            columns["water activity" if name == "a_w" else "density / (kg/m³)"] = (
                table[name],
                3 if name == "a_w" else 1,
            )
    columns["charge imbalance / %"] = table[IMBALANCE], 1
    shares = {"least": 0, "5 %": 0.05, "median": 0.5, "95 %": 0.95, "greatest": 1}
    lines = [
        [name, *(_plain(value, decimals) for value in values.quantile(list(shares.values())))]
        for name, (values, decimals) in columns.items()
    ]
    print_aligned(pd.DataFrame(lines, columns=[count(len(table), "sample"), *shares]), by_first=True)
    indices = _indices(table)
    near = [
        (name, own.count(), int((own > 0).sum()), _plain(own.median(), 2), _plain(own.max(), 2))
        for name, own in indices.items()
        if own.max() > _NEAR_SATURATION
    ]
    if near:
        titles = ["solid", "samples with\nits ions", "super-\nsaturated", "median\nindex", "greatest\nindex"]
        print_aligned(pd.DataFrame(sorted(near, key=lambda line: -line[2]), columns=titles), by_first=True)
    notes = Counter(note for own in notes_on(table) for note in own.split("; ") if note)
    if notes:
        print_aligned(
            pd.DataFrame(notes.most_common(_MOST_SAMPLES_LISTED // 4), columns=["note", "samples"]),
            by_first=True,
        )
    print_paragraph(
        "For each sample's results, write them to a file with > results.csv, or choose --columns."
    )


def _print_hint(table: pd.DataFrame) -> None:
    has_uncertainty = any(f"u_{name}" in table for name in _quantities(table))
    print(_STANDARD * has_uncertainty + "--columns chooses; a pipe gets them all.")


def print_invariant_points(table: pd.DataFrame) -> None:
    """Print the points of a phase diagram that have several solids, and the ends of its outer branches."""
    amounts = [name for name in table if ion_of_column(name)]
    is_chosen = table["kind"] == "invariant"
    if not amounts:  # the diagram is a line, whose ends are worth showing too
        amounts = [name for name in table if name == "m_mol_kg" or salt_of_column(name)]
        ends = [i for _, line in table.groupby("T_K") for i in (line.index[0], line.index[-1])]
        ends = ends if len(amounts) > 1 else [table.index[-1]]
        is_short = len(amounts) == 1 and len(table) <= _MOST_SAMPLES_LISTED  # one salt at a few temperatures
        is_chosen |= (table.index.isin(ends) | is_short) & (table["kind"] == "branch")
    rows = table[is_chosen].copy()
    for name in amounts:
        is_absent = rows[name].abs() < _TRACE
        rows.loc[is_absent, rows.columns.intersection([name, f"u_{name}"])] = 0.0
    shown = {
        "solids": [" + ".join(map(typeset, text.split("+"))) for text in rows["solid"]],
        _TEMPERATURE: cells_of(rows, "T_K"),
    }
    shown |= {f"{quantity(name).symbol}\nmol/kg": cells_of(rows, name, digits=4) for name in amounts}
    shown["water\nactivity"] = [number(value, 3) for value in rows["a_w"]]
    notes = ["" if inside else "out of range" for inside in rows["in_range"]]
    if rows["T_K"].nunique() == 1:
        print(f"At {shown.pop(_TEMPERATURE)[0]} K:")
    print_aligned(pd.DataFrame(shown).assign(note=notes), by_first=True, wraps=True)
    has_uncertainty = any(f"u_{name}" in table for name in amounts)
    print(_STANDARD * has_uncertainty + "A pipe gets the branches too, and --out draws them.")
