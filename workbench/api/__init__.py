"""What the commands do, for Python. `import workbench` offers all of it."""

from workbench.api.evaluating import bundled_datasets, compare, export_parameters, isotherm, residuals
from workbench.api.fitting import fit
from workbench.api.ranking import rank
from workbench.api.tools import check_tie_lines, declare_quantity, deviations, water_properties
from workbench.exchange.loading import load_parameters
from workbench.sets.tables import read_dataset

__all__ = [
    "bundled_datasets",
    "check_tie_lines",
    "compare",
    "declare_quantity",
    "deviations",
    "export_parameters",
    "fit",
    "isotherm",
    "load_parameters",
    "rank",
    "read_dataset",
    "residuals",
    "water_properties",
]
