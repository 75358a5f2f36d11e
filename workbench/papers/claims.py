"""A paper's claims, each with a status that is computed."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import numpy as np
import pandas as pd

from workbench.reporting.page import Page

STATUSES = REPRODUCED, CORRECTED, NOT_REPRODUCED, UNAVAILABLE = (
    "reproduced",
    "reproduced-after-correction",
    "not-reproduced",
    "data-unavailable",
)
Relation = Literal["equals", "at most", "at least"]


def half_last_digit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rms(values: "pd.Series | np.ndarray") -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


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

    def _holds(self, value: float) -> bool:
        excess = value - self.published
        miss = {"equals": abs(excess), "at most": excess, "at least": -excess}[self.relation]
        return bool(miss <= self.tolerance * (1 + 1e-9))

    @property
    def status(self) -> str:
        if not self.testable:
            return UNAVAILABLE
        if not self._holds(self.computed):
            return NOT_REPRODUCED
        return REPRODUCED if self.uncorrected is None or self._holds(self.uncorrected) else CORRECTED


@dataclass
class Chapter:
    """`page` holds the figures and tables; the claims and errata are put in front of them."""

    citation: str
    page: Page = field(default_factory=lambda: Page(""))
    claims: list[Claim] = field(default_factory=list)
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
    ) -> None:
        """The tolerance is half the last digit of a value given as printed text, plus `also`."""
        tolerance = also + (half_last_digit(published) if isinstance(published, str) else 0.0)
        self.claims.append(
            Claim(claim, float(published), float(computed), tolerance, note, relation, uncorrected)
        )

    def unavailable(
        self, claim: str, note: str, published: float = math.nan, computed: float = math.nan
    ) -> None:
        self.claims.append(Claim(claim, published, computed, note=note, testable=False))

    def table(self, paper: str) -> pd.DataFrame:
        columns = ("claim", "published", "computed", "tolerance", "status", "note", "relation")
        return pd.DataFrame(
            [{"paper": paper} | {name: getattr(claim, name) for name in columns} for claim in self.claims]
        )
