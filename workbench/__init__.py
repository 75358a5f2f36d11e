"""Fit, reproduce and compare thermodynamic models of aqueous electrolytes."""

from importlib import import_module
from typing import Any

# Imported when first used, so that the command starts at once.
_MODULES = {
    "api.evaluating": "bundled_datasets compare export_parameters isotherm predict_table residuals",
    "api.fitting": "fit",
    "api.ranking": "rank",
    "api.showing": "column_label readable_predictions source_labels summarize",
    "api.studies": "exclusion_rules list_bundled read_study suggest_model",
    "confinement": "confined_to",
    "data.outline": "Outline column_meanings read_outline",
    "progress": "progress_to",
    "reporting.figures.curves": "Curve",
    "api.tools": "check_tie_lines declare_ion declare_quantity deviations water_properties",
    "data.dataset": "Dataset",
    "sets.tables": "read_dataset",
    "errors": "InputError WorkbenchWarning",
    "assessment.comparison": "Comparison",
    "api.result": "FitResult",
    "exchange.loading": "load_parameters",
    "sets.parameter_set": "ParameterSet",
    "models.base": "Model",
    "chemistry.states": "States",
    "papers.reproduction": "reproduce",
    "reporting.figures.phase_diagram": "plot_isotherm plot_solubilities",
    "reporting.figures.plots": "plot_agreement plot_change plot_quartiles plot_residuals plot_sources",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("brine-workbench")
    if name not in _HOMES:
        raise AttributeError(f"module 'workbench' has no attribute {name!r}")
    return getattr(import_module(f"workbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
