"""Running the chapters, and the page that sums them up."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.chemistry.quantities import number
from workbench.data.reading import DataLike
from workbench.errors import InputError, WorkbenchWarning, suggest
from workbench.files import staged
from workbench.papers import PAPERS
from workbench.papers.claims import NOT_REPRODUCED, OTHER_INPUTS, PAPER_ERRS, STATUSES, UNEXPLAINED, Chapter
from workbench.progress import track
from workbench.reporting.pages.page import Page, save_csv
from workbench.sets.tables import read_dataset
from workbench.threads import one_thread

_KI_PAPERS = ("doi:10.1021/je2013704", "doi:10.1016/j.jct.2007.05.008")  # Al Ghafri; Swenson & Woolley
_INVARIANT_POINT = "doi:10.1016/j.jct.2019.04.015"  # of NaCl + CaCl2 at 50 °C


def reproduce(
    papers: Sequence[str] | str = (),
    out: str | Path | None = None,
    *,
    data: Sequence[DataLike] = (),
    download: bool = False,
) -> pd.DataFrame:
    """Recompute what the papers state.

    Args:
        papers: Any of "rowland", "safarov", "shibue", "holmes" and "yang"; by default, all.
        out: A folder for the pages, `claims.csv` and `checks.csv`.
        data: Tables of KI, for Rowland & May's Figures 3, 9 and 10.
        download: Fetch the files of NIST's ThermoML Archive that some claims need.

    Returns:
        A row for each claim, with its status, and the size and cause of any miss.

    Example:
        >>> claims = reproduce("safarov")
        >>> claims["cause"][claims["claim"].str.contains("largest")].tolist()
        ['an error in the paper']
    """
    names = list(dict.fromkeys([papers] if isinstance(papers, str) else papers or PAPERS))
    for name in names:
        if name not in PAPERS:
            raise InputError(f"there is no paper {name!r}", suggest(name, PAPERS))
    supplied = [read_dataset(table, "KI") for table in data]
    with warnings.catch_warnings(), one_thread():
        # The chapters go out of range on purpose, and say so.
        warnings.simplefilter("ignore", WorkbenchWarning)
        extra = {"rowland": supplied, "yang": []}
        if download and "rowland" in names:
            fetched = [read_dataset(doi, "KI") for doi in _KI_PAPERS]
            extra["rowland"] = supplied + [
                d for d in fetched if d.sha256 not in {own.sha256 for own in supplied}
            ]
        if download and "yang" in names:
            extra["yang"] = [read_dataset(_INVARIANT_POINT, "NaCl+CaCl2")]
        chapters: dict[str, Chapter] = {}
        for name in track(names, "Computing"):
            module = import_module(f"workbench.papers.{name}")
            chapters[name] = module.chapter(extra[name]) if name in extra else module.chapter()
        claims = pd.concat([chapter.table(name) for name, chapter in chapters.items()], ignore_index=True)
        if out is not None:
            with staged(Path(out), [dataset.path for dataset in supplied if dataset.path]) as stage:
                for name in track(names, "Writing"):
                    _paper_page(name, chapters[name]).write(stage / name)
                _index_page(chapters, claims).write(stage, "index")
                save_csv(_to_its_digits(claims), stage / "claims.csv", digits=7)
                checks = [chapter.table_of_checks(name) for name, chapter in chapters.items()]
                save_csv(_to_its_digits(pd.concat(checks)), stage / "checks.csv", digits=7)
    return claims


def _to_its_digits(table: pd.DataFrame) -> pd.DataFrame:
    """Round what we computed to a tenth of its tolerance, or else to four digits; and a miss to two."""

    def rounded(value: float, tolerance: float) -> float:
        if tolerance > 0:
            return round(value, 1 - int(np.floor(np.log10(tolerance)))) + 0.0
        return float(f"{value:.4g}")

    misses = {name: table[name].map(lambda miss: float(f"{miss:.2g}")) for name in table.filter(like="miss")}
    return table.assign(computed=list(map(rounded, table["computed"], table["tolerance"])), **misses)


def scorecard(claims: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(claims["paper"], claims["status"]).reindex(
        index=claims["paper"].unique(), columns=STATUSES, fill_value=0
    )
    return counts.rename_axis(index="paper", columns=None).reset_index()


def _stated(values: pd.Series, relations: pd.Series) -> list[str]:
    signs = relations.map({"equals": "", "at most": "≤ ", "at least": "≥ "})
    return [
        sign + number(value, 6) if pd.notna(value) else "" for sign, value in zip(signs, values, strict=True)
    ]


def _size(miss: float, percent: float, published: float) -> str:
    if pd.isna(percent):
        return "" if pd.isna(miss) else number(miss, 2)
    return (
        f"{number(percent, 2)}\N{NO-BREAK SPACE}%"
        if percent < 100
        else f"{number(miss / abs(published), 2)}×"
    )


def _shown(claims: pd.DataFrame) -> pd.DataFrame:
    return claims.assign(
        published=_stated(claims["published"], claims["relation"]),
        computed=[
            "" if pd.isna(value) else number(value, 6 if abs(value) > 1 else 4)
            for value in claims["computed"]
        ],
        miss=list(map(_size, claims["miss"], claims["miss_percent"], claims["published"])),
    )


def _paper_page(name: str, chapter: Chapter) -> Page:
    page, claims, checks = (
        Page(PAPERS[name], is_rounded=True),
        _shown(chapter.table(name)),
        chapter.table_of_checks(name),
    )
    page.text(f"{chapter.citation}.")
    page.bullets(chapter.summary, lead=True)
    page.heading("Errata")
    page.bullets(chapter.errata)
    page.heading("Tables and figures")
    page.blocks += chapter.page.blocks
    page.heading("What the paper states")
    claims["note"] = [
        f"{cause.capitalize()}. {note}" if cause else note
        for cause, note in claims[["cause", "note"]].to_numpy()
    ]
    columns = ["claim", "published", "computed", "tolerance", "status", "miss", "note"]
    caption = (
        "A tolerance is half the last printed digit, unless a note says otherwise. A miss is relative to "
        "the published value."
    )
    page.table("", claims[columns], caption, digits=2, fold="")
    page.heading("Our own checks")
    checks = checks.assign(expected=_stated(checks["expected"], checks["relation"])).drop(
        columns=["paper", "relation"]
    )
    page.table("", checks, "The paper does not state these, and is not scored on them.", digits=4)
    return page


def _index_page(chapters: dict[str, Chapter], claims: pd.DataFrame) -> Page:
    page, counts = Page("Which published parameters can be used"), scorecard(claims)
    advice = [(line, name) for name, chapter in chapters.items() for line in chapter.advice]
    links = {line.parameters: f"{name}/report" for line, name in advice}
    page.table("", pd.DataFrame([line for line, _ in advice]), links=links)
    page.heading("Scorecard")
    page.table(
        "",
        counts.assign(paper=counts["paper"].map(PAPERS)).rename(columns=lambda name: name.replace("-", " ")),
        f"Each of the papers' {len(claims)} statements is scored once, in claims.csv. Our own checks are in "
        "checks.csv.",
        links={PAPERS[name]: f"{name}/report" for name in chapters},
    )
    page.heading("What did not come back")
    failed = claims[claims["status"] == NOT_REPRODUCED].sort_values(
        "miss_percent", ascending=False, kind="stable"
    )
    for cause in (PAPER_ERRS, UNEXPLAINED, OTHER_INPUTS):
        if len(own := _shown(failed[failed["cause"] == cause])):
            shown = own.assign(paper=own["paper"].str.capitalize())[
                ["paper", "claim", "published", "computed", "miss"]
            ]
            page.table(
                "",
                shown,
                f"{cause.capitalize()}, with the largest miss, relative to the published value, first:",
                fold="",
            )
    return page
