"""Why a fit's standard errors are wider than those of ordinary least squares, where they are."""

import pandas as pd

from workbench.assessment.result import AssessedFit
from workbench.chemistry.quantities import number

_MUCH_WIDER = 2.0


def _ratios(result: AssessedFit) -> pd.Series:
    ours = result.parameters.table.set_index("parameter")["stderr"]
    ordinary = result.ordinary_errors
    return (
        ours[:0] if ordinary is None else (ours / ordinary["stderr"].where(ordinary["stderr"] > 0)).dropna()
    )


def narrower_ordinary_errors(result: AssessedFit) -> pd.DataFrame | None:
    """Return the values and standard errors of ordinary least squares, if the fit's own are much wider."""
    return result.ordinary_errors if (_ratios(result) > _MUCH_WIDER).any() else None


def why_wider(result: AssessedFit) -> str:
    ratios, laboratories = _ratios(result), result.parameters.stored.statistics["laboratories"]
    span = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (ratios.min(), ratios.max())))
    if laboratories > 1:
        reason = (
            "The points of one laboratory share errors, such as those of its calibration and its stock "
            f"solutions, and these do not average out. The {laboratories} laboratories therefore say less "
            "than the number of their points suggests."
        )
    else:
        reason = (
            "All the points come from one laboratory, and share errors such as those of its calibration. "
            "Such errors cannot show in the residuals, so they are taken to be at least of typical size."
        )
    return (
        f"The standard errors of this fit are {span} times those of ordinary least squares, which is what "
        f"lmfit would report. Ordinary least squares takes every point as independent. {reason} "
        "This fit also allows for the equation not being exact. "
        "For ordinary least squares alone, give --errors stated."
    )
