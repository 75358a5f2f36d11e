"""A fit checks itself as a referee would. The limits, with their reasons, are in tables/checks.toml."""

import pandas as pd

from workbench.assessment.checks import curve, diagram, knowledge, residuals
from workbench.assessment.checks.finding import Finding
from workbench.fitting.estimation import Fitted

# A wrong salt or a misprint explains other failures, so they come first.
_CHECKS = {
    "converges": curve.converges,
    "determined parameters": curve.determines_parameters,
    "known volumes": knowledge.agrees_on_volumes,
    "known activities": knowledge.agrees_on_activities,
    "follows each source": residuals.follows_each_source,
    "phase diagram": diagram.passes_through_the_liquids,
    "no side": residuals.no_side,
    "no trend": residuals.no_trend,
    "smooth curve": curve.is_smooth,
    "held parameters": knowledge.holds_within_range,
}


def run_checks(fitted: Fitted, outliers: pd.Series, further: dict[str, Finding]) -> dict[str, Finding]:
    """Return the finding of each check that applies, and some `further` ones, with the failures first."""
    findings: dict[str, Finding | None] = {
        "possible values": knowledge.are_possible(fitted),
        "no misprint": residuals.no_misprint(fitted, outliers),
    }
    findings |= {name: check(fitted) for name, check in _CHECKS.items()} | further
    made = [(name, finding) for name, finding in findings.items() if finding]
    return dict(sorted(made, key=lambda pair: pair[1].passed))
