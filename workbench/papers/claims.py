"""A paper's claims, each with a status that is computed."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

import pandas as pd

from workbench.reporting.pages.page import Page

STATUSES = REPRODUCED, CORRECTED, NOT_REPRODUCED, UNAVAILABLE = (
    "reproduced",
    "reproduced-after-correction",
    "not-reproduced",
    "data-unavailable",
)
PAPER_ERRS, OTHER_INPUTS, UNEXPLAINED = "an error in the paper", "other data or constants", "unexplained"
Relation = Literal["equals", "at most", "at least"]


def half_last_digit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class Claim:
    claim: str
    published: float = math.nan
    computed: float = math.nan
    tolerance: float = math.nan
    note: str = ""
    relation: Relation = "equals"  # of the computed value to the published one
    uncorrected: float | None = None  # what the paper gives as printed, where `computed` has a correction
    testable: bool = True
    cause: str = UNEXPLAINED  # of a miss, should there be one; the note gives the evidence

    def _miss(self, value: float) -> float:
        excess = value - self.published
        return {"equals": abs(excess), "at most": excess, "at least": -excess}[self.relation]

    def _holds(self, value: float) -> bool:
        return bool(self._miss(value) <= self.tolerance * (1 + 1e-9))

    def row(self) -> dict[str, object]:
        """The miss is that of the paper as printed."""
        columns = ("claim", "published", "computed", "tolerance", "status", "note", "relation")
        missed = {NOT_REPRODUCED: self.computed, CORRECTED: self.uncorrected}.get(self.status)
        miss = math.nan if missed is None else self._miss(missed)
        return {name: getattr(self, name) for name in columns} | {
            "miss": miss,
            "miss_percent": 100 * miss / abs(self.published) if self.published else math.nan,
            "cause": "" if missed is None else self.cause,
        }

    @property
    def status(self) -> str:
        if not self.testable:
            return UNAVAILABLE
        if not self._holds(self.computed):
            return NOT_REPRODUCED
        return REPRODUCED if self.uncorrected is None or self._holds(self.uncorrected) else CORRECTED


class Advice(NamedTuple):
    parameters: str
    usable: str
    why: str


@dataclass
class Chapter:
    """`page` holds the figures and tables; the claims and errata are put in front of them."""

    citation: str
    page: Page = field(default_factory=lambda: Page(""))
    claims: list[Claim] = field(default_factory=list)
    checks: list[Claim] = field(default_factory=list)  # ours; the paper is not scored on them
    advice: list[Advice] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    errata: list[str] = field(default_factory=list)

    def check(
        self,
        claim: str,
        published: str | float,
        computed: float,
        note: str = "",
        *,
        relation: Relation = "equals",
        also: float = 0.0,
        uncorrected: float | None = None,
        cause: str = UNEXPLAINED,
        own: bool = False,
    ) -> None:
        """The tolerance is half the last digit of a value given as printed text, plus `also`.

        With `own`, the statement is ours and not the paper's.
        """
        tolerance = also + (half_last_digit(published) if isinstance(published, str) else 0.0)
        (self.checks if own else self.claims).append(
            Claim(
                claim, float(published), float(computed), tolerance, note, relation, uncorrected, cause=cause
            )
        )

    def unavailable(
        self, claim: str, note: str, published: float = math.nan, computed: float = math.nan
    ) -> None:
        self.claims.append(Claim(claim, published, computed, note=note, testable=False))

    def holds(self, start: str) -> bool:
        """Say whether every claim or check whose text so begins came back."""
        return all(
            c.status != NOT_REPRODUCED for c in [*self.claims, *self.checks] if c.claim.startswith(start)
        )

    def table(self, paper: str) -> pd.DataFrame:
        return pd.DataFrame([{"paper": paper} | claim.row() for claim in self.claims])

    def table_of_checks(self, paper: str) -> pd.DataFrame:
        columns = ["paper", "check", "expected", "computed", "tolerance", "relation", "passed", "note"]
        rows = [
            (
                paper,
                c.claim,
                c.published,
                c.computed,
                c.tolerance,
                c.relation,
                c.status != NOT_REPRODUCED,
                c.note,
            )
            for c in self.checks
        ]
        return pd.DataFrame(rows, columns=columns)
