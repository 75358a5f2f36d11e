"""Results in the words and labels of the reports, for a program that shows them in its own way."""

from collections.abc import Iterable

import pandas as pd

from workbench.api.result import FitResult
from workbench.assessment.comparison import Comparison
from workbench.data.dataset import Dataset
from workbench.reporting import names, predictions
from workbench.reporting.pages.cautions import fit_cautions
from workbench.reporting.pages.summary import comparison_summary, fit_summary


def summarize(result: FitResult | Comparison) -> dict[str, str]:
    """Return the opening of the report on a fit or a comparison.

    Args:
        result: What `fit` or `compare` returned.

    Returns:
        A sentence or two under each label.

    Example:
        >>> list(summarize(workbench.fit("nacl-cacl2-isopiestic")))[0]
        'Fit'
    """
    if isinstance(result, Comparison):
        lines = comparison_summary(result)
    else:
        cautions = " ".join(fit_cautions(result)) if result.study.checks else ""
        lines = fit_summary(result) | ({"Bear in mind": cautions} if cautions else {})
    sources = names.source_names(result.datasets)
    return {label: names.readable(text, sources) for label, text in lines.items()}


def column_label(column: str) -> str:
    """Return the heading that reports give to a column.

    Args:
        column: The name of a column of any result.

    Returns:
        Its symbol and unit, or else its name in words.

    Example:
        >>> column_label("rho_kg_m3")
        'ρ / (kg/m³)'
    """
    return names.heading(column)


def source_labels(datasets: Iterable[Dataset]) -> dict[str, str]:
    """Return what reports call the sources whose records give a label.

    Args:
        datasets: The datasets, such as those of a fit.

    Returns:
        The label under the name of each such source.

    Example:
        >>> source_labels([workbench.read_dataset("oakes1990_volume")])["oakes1990_volume"]
        'Oakes 1990'
    """
    return names.source_names(datasets)


def readable_predictions(table: pd.DataFrame) -> pd.DataFrame:
    """Return predictions as text for a person, with each value ± its standard uncertainty.

    Args:
        table: From `predict` or `isotherm`. Blank columns, and solids far from saturation, are left out.

    Returns:
        A row for each state, with a `note` on any that is doubtful.

    Example:
        >>> table = workbench.load_parameters("nacl-volume").predict(T_K=298.15, p_MPa=0.1, m_mol_kg=1)
        >>> "±" in readable_predictions(table)["ρ / (kg/m³)"][0]
        True
    """
    return predictions.as_text(table)
