"""The bundled measurements, as the chapters use them."""

from collections.abc import Sequence

import pandas as pd

from workbench.api.evaluating import bundled_datasets, residuals
from workbench.data.reading import DataLike
from workbench.sets.parameter_set import ParameterSet

VPHI = "Vphi_cm3_mol"


def volume_sources(solute: str) -> list[DataLike]:
    """Return every bundled table with measured volumes of the solute."""
    return [d for d in bundled_datasets(solute) if d.record.kind == "measured" and "rho_kg_m3" in d.frame]


def apparent_volume_residuals(parameters: ParameterSet, data: Sequence[DataLike]) -> pd.DataFrame:
    """Return all rows, with φV as `measured`, `model` and `residual`.

    Flagged rows and those out of range are not `used`.
    """
    table = residuals(parameters, data)
    rows = table[table["Vphi_measured_cm3_mol"].notna()]
    as_volume = {tag: rows[f"Vphi_{tag}_cm3_mol"] for tag in ("measured", "model", "residual")}
    rows = rows.assign(quantity=VPHI, density=rows["measured"], density_miss=rows["residual"], **as_volume)
    return rows.drop(columns=rows.filter(like="Vphi_").columns).assign(used=rows["used"] & rows["in_range"])


def of_source(rows: pd.DataFrame, pattern: str) -> pd.DataFrame:
    return rows[rows["source"].str.lower().str.contains(pattern)]


def share_within(rows: pd.DataFrame, limit: float) -> float:
    return float(100 * (rows["residual"].abs() <= limit).mean())
