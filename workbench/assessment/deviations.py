"""Residuals (measured − model) of a parameter set, and their statistics by source."""

import numpy as np
import pandas as pd

from workbench.chemistry.quantities import quantity, tagged
from workbench.chemistry.states import States
from workbench.fitting.problem import by_quantity
from workbench.sets.parameter_set import ParameterSet

_KEPT = ["solid", "m_final_mol_kg", "quantity", "measured", "u", "weight", "flag", "left_out", "inconsistent"]
_BLOCK = 16384
_MOST_DRAWN = 15_000  # residuals, beyond which a figure has a sample


def residual_table(parameters: ParameterSet, observations: pd.DataFrame) -> pd.DataFrame:
    """Return every observation, used or not, with the model's value and any other view of it."""
    model = parameters.model
    table = observations[
        ["source", "row", *model.inputs, *(name for name in _KEPT if name in observations)]
    ].copy()
    columns = {"model": np.full(len(table), np.nan)}
    complete = np.flatnonzero(observations[list(model.inputs)].notna().all(axis=1))
    for name, (rows, states) in by_quantity(observations.iloc[complete]).items():
        for start in range(0, len(rows), _BLOCK):
            block, at = states.take(slice(start, start + _BLOCK)), complete[rows[start : start + _BLOCK]]
            columns["model"][at] = model.value(parameters.values, block, name)
            for view, (measured, predicted) in model.other_views(parameters.values, block, name).items():
                for tag, values in (
                    ("measured", measured),
                    ("model", predicted),
                    ("residual", measured - predicted),
                ):
                    columns.setdefault(tagged(view, tag), np.full(len(table), np.nan))[at] = values
    position = table.columns.get_loc("measured") + 1
    table.insert(position, "model", columns.pop("model"))
    table.insert(position + 1, "residual", table["measured"] - table["model"])
    table.insert(
        position + 2, "unit", table["quantity"].map({q: quantity(q).unit for q in table["quantity"].unique()})
    )
    in_range = parameters.domain.in_range(States.of(table[list(model.inputs)]))
    return table.assign(**columns, used=table["left_out"] == "", in_range=in_range)


def views(residuals: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of each quantity, in each of its views, with `measured`, `model` and `residual`."""
    found = {str(name): rows for name, rows in residuals.groupby("quantity", sort=False)}
    for column in residuals.columns[residuals.columns.str.contains("_residual")]:
        view = column.replace("_residual", "")
        rows = residuals[residuals[tagged(view, "measured")].notna()]
        rows = rows.assign(**{tag: rows[tagged(view, tag)] for tag in ("measured", "model", "residual")})
        if len(rows):
            found[view] = pd.concat([rows, found[view]]) if view in found else rows
    return found


def sample_of(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return about so many of some residuals: an even sample, with the largest residuals of each quantity."""
    is_large = (
        rows["residual"].abs().groupby(rows["quantity"]).rank(ascending=False, method="first") <= most // 5
    )
    is_drawn = np.random.default_rng(0).random(len(rows)) < 0.8 * most / len(rows)
    return rows[is_large | is_drawn]


def few_enough_to_draw(residuals: pd.DataFrame) -> pd.DataFrame:
    """Return all the residuals, or a sample if they are too many for a figure."""
    return residuals if len(residuals) <= _MOST_DRAWN else sample_of(residuals, _MOST_DRAWN // 2)


def statistics(rows: pd.DataFrame) -> dict[str, float]:
    rows = rows[rows["residual"].notna()]
    residual, measured = rows["residual"], rows["measured"]
    return {
        "n": len(rows),
        "bias": residual.mean(),
        "rms": np.sqrt((residual**2).mean()),
        "aad_percent": 100 * (residual / measured.where(measured != 0)).abs().mean(),
        "max": residual.abs().max(),
    }


def deviation_table(residuals: pd.DataFrame) -> pd.DataFrame:
    """Return the statistics of the used rows, by quantity and source, and for all sources together."""
    lines = []
    for name, rows in views(residuals[residuals["used"]]).items():
        groups = list(rows.groupby("source", sort=False))
        for source, own in groups + ([("all", rows)] if len(groups) > 1 else []):
            line = {"quantity": name, "source": source, **statistics(own), "unit": quantity(name).unit}
            if name == "Vphi_cm3_mol":
                line |= {
                    f"within_{limit}_percent": 100 * (own["residual"].abs() <= limit).mean()
                    for limit in (0.5, 1.0)
                }
            lines.append(line)
    return pd.DataFrame(lines)
