"""A fit checks itself as a referee would. The limits, with their reasons, are in tables/checks.toml."""

import pandas as pd

from workbench.assessment.checks import curve, knowledge, residuals
from workbench.fitting.estimation import Fitted

_CHECKS = {
    "converges": curve.converges,
    "follows each source": residuals.follows_each_source,
    "no side": residuals.no_side,
    "no trend": residuals.no_trend,
    "smooth curve": curve.is_smooth,
    "known volumes": knowledge.agrees_on_volumes,
    "known activities": knowledge.agrees_on_activities,
    "held parameters": knowledge.holds_within_range,
}


def run_checks(fitted: Fitted) -> pd.DataFrame:
    """Return a row for each check that applies to this fit, with the failed ones first."""
    rows = [(name, *finding) for name, check in _CHECKS.items() if (finding := check(fitted))]
    table = pd.DataFrame(rows, columns=["check", "passed", "message"]).astype({"passed": bool})
    return table.sort_values("passed", kind="stable", ignore_index=True)
