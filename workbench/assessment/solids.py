"""Where an older set or a database has a solid's solubility wrong."""

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, rms
from workbench.chemistry.solids import UNNAMED, solid
from workbench.chemistry.states import States
from workbench.equilibrium.distance import Tangent
from workbench.equilibrium.saturation import SATURATION
from workbench.models.activity.saturating import SaturatingModel
from workbench.resources import table
from workbench.sets.domain import inside
from workbench.sets.parameter_set import ParameterSet


def _distances(parameters: ParameterSet, rows: pd.DataFrame, formula: str) -> Array:
    """Return them in per cent of each salt's molality, or NaN if the set lacks the solid."""
    model = parameters.model
    own = [mineral.formula for mineral in model.solids if mineral.composition == solid(formula).composition]
    if not own or not isinstance(model, SaturatingModel):
        return np.full(len(rows), np.nan)
    tangent = Tangent.at(model, parameters.values, States.of(rows[list(model.inputs)].assign(solid=own[0])))
    return tangent.ln_saturation * tangent.scale / tangent.error_scale


def _verdict(T: pd.Series, old: Array, new: Array) -> str:
    if np.isnan(old).all():
        return "lacks it"
    means = pd.DataFrame({"old": old, "new": new}).groupby(T.round().to_numpy()).mean()
    limit = table("checks")["solids"]["wrong_percent"]
    wrong = means["old"][means["old"].abs() > means["new"].abs() + limit]
    findings = [
        f"too {way} at {' to '.join(dict.fromkeys(f'{T:.0f}' for T in own.index[[0, -1]]))} K, by "
        f"{own.abs().max():.0f} % on average{' at the worst temperature' * (len(own) > 1)}"
        for way, own in (("soluble", wrong[wrong < 0]), ("insoluble", wrong[wrong > 0]))
        if len(own)
    ]
    return "; ".join(findings) or f"as good as this fit, within {limit:g} %"


def solid_by_solid(new: ParameterSet, old: ParameterSet, residuals: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each solid that was measured, with both sets' distances and a verdict on the old.

    Liquids at temperatures for which the old set was not made are left out.
    """
    rows, lines = residuals[residuals["used"] & (residuals["quantity"] == SATURATION)], []
    if len(rows) and "T_K" in old.domain.range:
        rows = rows[inside({"T_K": old.domain.range["T_K"]}, States.of(rows[["T_K"]]))]
    for formula, own in rows[rows["solid"] != UNNAMED].groupby("solid", sort=False) if len(rows) else ():
        before, after = (_distances(parameters, own, str(formula)) for parameters in (old, new))
        lines.append(
            {
                "solid": formula,
                "n": len(own),
                "measured_at": " to ".join(dict.fromkeys(f"{T:.0f}" for T in own["T_K"].agg(["min", "max"])))
                + " K",
                "rms_before": rms(before),
                "rms_after": rms(after),
                "verdict": _verdict(own["T_K"], before, after),
            }
        )
    return pd.DataFrame(lines)
