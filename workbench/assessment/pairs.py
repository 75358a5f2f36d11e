"""Two sources against each other, where they measured at nearby states."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.assessment.verdicts import DISCORDANT_AT
from workbench.chemistry.constants import Array
from workbench.sets.domain import coordinate, natural_reach

NO_OVERLAP = "no overlap"
_NEAR = 0.5  # of the distance that makes a gap


def pair_table(rows: pd.DataFrame, inputs: tuple[str, ...]) -> pd.DataFrame:
    """Return how each pair of sources differs where they overlap.

    A difference of residuals is one of measurements, once the model has carried one to the other's state.
    """
    lines = []
    for name, measured in rows.groupby("quantity", sort=False):
        axes = [
            axis for axis in (*inputs, "m_final_mol_kg") if axis in measured and measured[axis].notna().all()
        ]
        columns = [coordinate(axis, measured[axis].to_numpy()) for axis in axes]
        scaled = np.column_stack(
            [c / (_NEAR * natural_reach(a, np.ptp(c))) for a, c in zip(axes, columns, strict=True)]
        )
        if "solid" in measured:
            scaled = np.column_stack([scaled, 10.0 * pd.factorize(measured["solid"])[0]])
        residual, typical = measured["residual"].to_numpy(), measured["usual_error"].to_numpy()
        groups = {
            source: (own, KDTree(scaled[own]))
            for source, own in measured.groupby("source", sort=False).indices.items()
        }
        for a, b in combinations(groups, 2):
            first, second = _matches(*groups[a], *groups[b])
            line = {
                "source_a": a,
                "source_b": b,
                "n": len(first),
                "difference": np.nan,
                "rms": np.nan,
                "ratio": np.nan,
                "verdict": NO_OVERLAP,
            }
            if len(first):
                difference = residual[first] - residual[second]
                ratio = float(np.sqrt(np.mean(difference**2 / (typical[first] ** 2 + typical[second] ** 2))))
                line |= {
                    "difference": difference.mean(),
                    "rms": np.sqrt(np.mean(difference**2)),
                    "ratio": ratio,
                }
                line["verdict"] = _grade(ratio)
            lines.append(line | {"unit": measured["unit"].iloc[0], "quantity": name})
    return pd.DataFrame(
        lines,
        columns=["source_a", "source_b", "n", "difference", "rms", "unit", "verdict", "ratio", "quantity"],
    )


def _grade(ratio: float) -> str:
    if ratio < 2:
        return "agree"
    return "differ" if ratio < DISCORDANT_AT else "discordant"


def _matches(rows_a: Array, tree_a: KDTree, rows_b: Array, tree_b: KDTree) -> tuple[Array, Array]:
    """Return each point with its nearest in the other source, if near; a couple counts once."""
    couples = []
    for rows, tree, other_rows, other, order in (
        (rows_a, tree_a, rows_b, tree_b, 1),
        (rows_b, tree_b, rows_a, tree_a, -1),
    ):
        _, nearest = other.query(tree.data, distance_upper_bound=1.001)
        found = nearest < other.n
        couples.append(np.array([rows[found], other_rows[nearest[found]]])[::order])
    first, second = np.unique(np.hstack(couples), axis=1)
    return first, second
