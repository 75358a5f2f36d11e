"""Running the chapters, and the page that sums them up."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from workbench.api import read_dataset
from workbench.data.reading import DataLike
from workbench.errors import InputError, WorkbenchWarning, suggest
from workbench.files import staged
from workbench.papers import PAPERS
from workbench.papers.claims import NOT_REPRODUCED, STATUSES, Chapter
from workbench.progress import track
from workbench.reporting.names import number
from workbench.reporting.page import Page, save_csv


def reproduce(
    papers: Sequence[str] | str = (), out: str | Path | None = None, *, data: Sequence[DataLike] = ()
) -> pd.DataFrame:
    """The claims of the papers named, or of all five. With `out`, the pages too. `data` are tables of KI."""
    names = list(dict.fromkeys([papers] if isinstance(papers, str) else papers or PAPERS))
    for name in names:
        if name not in PAPERS:
            raise InputError(f"there is no paper {name!r}", suggest(name, PAPERS))
    supplied = [read_dataset(table, "KI") for table in data]
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter(
            "ignore", WorkbenchWarning
        )  # the chapters go out of range on purpose, and say so
        chapters: dict[str, Chapter] = {}
        for name in track(names, "Computing"):
            module = import_module(f"workbench.papers.{name}")
            chapters[name] = module.chapter(supplied) if name == "rowland" else module.chapter()
        claims = pd.concat([chapter.table(name) for name, chapter in chapters.items()], ignore_index=True)
        if out is not None:
            with staged(Path(out), [dataset.path for dataset in supplied if dataset.path]) as stage:
                for name in track(names, "Writing"):
                    _paper_page(name, chapters[name]).write(stage / name)
                _index_page(chapters, claims).write(stage, "index")
                save_csv(claims, stage / "claims.csv", digits=7)
    return claims


def scorecard(claims: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(claims["paper"], claims["status"]).reindex(
        index=claims["paper"].unique(), columns=STATUSES, fill_value=0
    )
    return counts.rename_axis(index="paper", columns=None).reset_index()


def _add_claims(page: Page, claims: pd.DataFrame, caption: str) -> None:
    shown = claims.assign(relation=claims["relation"].map({"equals": "", "at most": "≤", "at least": "≥"}))
    shown["published"] = [
        f"{sign} {number(value, 6)}".strip() if pd.notna(value) else ""
        for sign, value in zip(shown["relation"], shown["published"], strict=True)
    ]
    page.table(
        "",
        shown[["claim", "published", "computed", "tolerance", "status", "note"]],
        caption,
        digits=2,
        precise=["computed"],
    )


def _paper_page(name: str, chapter: Chapter) -> Page:
    page = Page(PAPERS[name])
    page.text(f"{chapter.citation}.")
    page.bullets(chapter.summary, lead=True)
    page.heading("Errata")
    page.bullets(chapter.errata)
    page.heading("Tables and figures")
    page.blocks += chapter.page.blocks
    page.heading("Claims")
    _add_claims(
        page, chapter.table(name), "Unless a note says otherwise, a tolerance is half the last printed digit."
    )
    return page


def _index_page(chapters: dict[str, Chapter], claims: pd.DataFrame) -> Page:
    page, counts = Page("What comes back from the papers"), scorecard(claims)
    links = {PAPERS[name]: f"{name}/report" for name in chapters}
    table = counts.assign(paper=counts["paper"].map(PAPERS)).rename(
        columns=lambda name: name.replace("-", " ")
    )
    page.table(
        "",
        table,
        f"The status of each of {len(claims)} claims is computed; all are in claims.csv.",
        links=links,
    )
    for name, chapter in chapters.items():
        page.heading(PAPERS[name])
        page.bullets(chapter.summary, lead=True)
        page.text("Errata:")
        page.bullets(chapter.errata)
        if len(failed := claims[(claims["paper"] == name) & (claims["status"] == NOT_REPRODUCED)]):
            _add_claims(page, failed, "What did not come back:")
    return page
