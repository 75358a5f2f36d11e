"""What the reader of a fit's report should bear in mind, although no check failed on it."""

from itertools import combinations

import pandas as pd

from workbench.assessment.result import NOT_CHECKED, AssessedFit
from workbench.chemistry.quantities import is_standalone, quantity
from workbench.data.catalogue import catalogue
from workbench.data.dataset import MEASURED, VOLUMETRIC
from workbench.errors import count, listed

ENOUGH_INSIDE = 0.9  # of the left-out points, in their 95 % interval
_STRAINED = 3.0


def fit_cautions(result: AssessedFit) -> list[str]:
    stored, lines = result.parameters.stored, list(result.excused)
    if not result.study.checks:
        lines.append(NOT_CHECKED)
    if stored.statistics["laboratories"] == 2 and not result.is_weighted_as_stated:
        lines.append(
            "Two laboratories say little of how laboratories differ, so the interval leans on typical errors."
        )
    if result.left_out is not None:
        for name, rows in result.left_out.query("tested").groupby("quantity", sort=False):
            if round(rows["inside"].mean(), 2) < ENOUGH_INSIDE:
                lines.append(
                    f"Only {100 * rows['inside'].mean():.0f} % of the left-out values of "
                    f"{quantity(str(name)).symbol} fall in the 95 % interval: treat it as too narrow."
                )
    lines += _shared_authors(result)
    if result.prior_strain > _STRAINED:
        lines.append(
            f"The data and the prior conflict, by {result.prior_strain:.1f} times what is expected. "
            "If the data are right, raise prior_width or drop the prior."
        )
    unused = result.residuals[~result.residuals["used"] & ~result.residuals["source"].isin(catalogue())]
    if len(unused := unused.drop_duplicates(["source", "row"])):
        reason = unused["left_out"].mode()[0]
        rows = unused[unused["left_out"] == reason]
        if reason.startswith("nothing") and (held := _measured_in(result, rows)):
            reason += f" (they hold {listed(held)}, which another --model may fit)"
        lines.append(
            f"Not fitted: {count(len(unused), 'row')}, chiefly for this reason: {reason.rstrip('.')}. "
            "The report lists them, in its section Data."
        )
    if generated := [dataset.name for dataset in result.datasets if dataset.record.kind == "generated"]:
        lines.append(f"Generated points, not measurements: {', '.join(generated)}.")
    return lines + [caution for caution in stored.cautions if not caution.startswith("Check failed")]


def _measured_in(result: AssessedFit, rows: pd.DataFrame) -> list[str]:
    """Return the symbols of what these rows of the residuals hold in their tables."""
    tables = pd.concat([dataset.frame for dataset in result.datasets]).merge(rows[["source", "row"]])
    measured = [name for name in tables if name in MEASURED or is_standalone(name)]
    held = [name for name in measured if tables[name].replace("", None).notna().any()]
    held = [name for name in held if name not in VOLUMETRIC[1:] or VOLUMETRIC[0] not in held]
    return ["solubility" if name == "solid" else quantity(name).symbol for name in held]


def _surname_and_initial(author: str) -> tuple[str, str]:
    """Return what "Guo, L." and "Guo, Lijiang" have in common."""
    surname, _, given = author.partition(",")
    return surname, given.strip()[:1]


def _shared_authors(result: AssessedFit) -> list[str]:
    """Name the papers that count as independent, though they seem to be of one group."""
    laboratory = dict(result.source_errors[["source", "laboratory"]].to_numpy())
    authors = {
        dataset.name: set(map(_surname_and_initial, dataset.record.authors))
        for dataset in result.datasets
        if dataset.name in laboratory
    }
    return [
        f"{a} and {b} seem to share {len(shared)} authors, yet count as independent. If they "
        "share an apparatus, "
        "name one laboratory for both."
        for a, b in combinations(authors, 2)
        if len(shared := authors[a] & authors[b]) > 1 and laboratory[a] != laboratory[b]
    ]
