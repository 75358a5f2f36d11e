"""The bundled measurements, as the chapters use them."""

from collections.abc import Sequence

import pandas as pd

from workbench.api import bundled_datasets, residuals
from workbench.assessment.deviations import views
from workbench.data.reading import DataLike
from workbench.sets.parameter_set import ParameterSet

VPHI = "Vphi_cm3_mol"


def volume_sources(solute: str) -> list[DataLike]:
    """Every bundled table with measured volumes of the solute."""
    return [d for d in bundled_datasets(solute) if d.record.kind == "measured" and "rho_kg_m3" in d.frame]


def apparent_volume_residuals(parameters: ParameterSet, data: Sequence[DataLike]) -> pd.DataFrame:
    """All rows, with φV as `measured`, `model` and `residual`.

    Flagged rows and those out of range are not `used`.
    """
    table = residuals(parameters, data)
    rows = views(table)[VPHI].assign(
        quantity=VPHI, density=table["measured"], density_residual=table["residual"]
    )
    rows = rows.drop(columns=rows.columns[rows.columns.str.startswith("Vphi_")]).rename(
        columns={"density_residual": "density_miss"}
    )
    return rows.assign(used=rows["used"] & rows["in_range"])
