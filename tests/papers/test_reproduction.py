"""The reproduction, and every kind of page in a browser."""

import math

import numpy as np
import pandas as pd
import pytest
from locations import ROOT
from playwright.sync_api import sync_playwright

import workbench
from benchmarks.browser import CHROMIUM
from workbench.papers.claims import Claim
from workbench.papers.reproduction import scorecard
from workbench.reporting.names import source_names

DRAWS_PDFS = True

# One worker, so that it is computed once
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reproduction")]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    workbench.reproduce(out=folder)
    return folder


@pytest.fixture(scope="module")
def claims(out):
    return pd.read_csv(out / "claims.csv")


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (Claim("", 1.0, 1.04, 0.05), "reproduced"),
        (Claim("", 1.0, 1.06, 0.05), "not-reproduced"),
        (Claim("", 1.0, math.nan, 0.05), "not-reproduced"),
        (Claim("", 1.0, 0.2, 0.05, relation="at most"), "reproduced"),
        (Claim("", 1.0, 0.2, 0.05, relation="at least"), "not-reproduced"),
        (Claim("", 1.0, 1.0, 0.05, uncorrected=7.0), "reproduced-after-correction"),
        (Claim("", 1.0, testable=False), "data-unavailable"),
    ],
)
def test_status_is_computed(claim, status):
    assert claim.status == status


def test_each_statement_is_scored_once_and_our_checks_stand_apart(claims, out):
    assert not claims.duplicated(["paper", "claim"]).any()
    assert (claims.query("paper == 'safarov'")["published"] == 0.035).sum() == 1
    assert not claims["claim"].str.contains("recovers|holds between").any()
    assert set(claims[claims["claim"].str.contains("Cl2: residuals within")]["status"]) == {
        "data-unavailable"
    }
    checks = pd.read_csv(out / "checks.csv").set_index("check")
    assert not checks["passed"][checks.index.str.contains("holds between")].item()
    assert checks["computed"][checks.index.str.contains("IAPWS")].between(0.01, 2).tolist() == [True, True]


def test_every_miss_has_its_size_and_cause(claims):
    missed = claims["status"].isin(["not-reproduced", "reproduced-after-correction"])
    assert (claims["miss"].notna() == missed).all()
    assert (claims["cause"].notna() == missed).all()
    sizes = claims.set_index("claim")["miss_percent"]
    assert sizes["Table 1: S/R"] < 0.01 < 100 < sizes["Table 3: largest deviation from Table 2 (%)"]


@pytest.mark.parametrize(
    ("claim", "computed", "digits", "status"),
    [
        ("Table 3: the CaCl2 coefficients", 0.05, 2, "reproduced"),
        ("Table 4: the KI coefficients", 0.03, 2, "reproduced-after-correction"),
        ("Table 3: largest deviation", 0.079, 3, "not-reproduced"),
        ("Table 1: density (g/cm³)", 1.21, 2, "not-reproduced"),
        ("Table 1: φL", 11.432, 3, "reproduced"),
        ("Table 4: ln K of NaCl", 5.84, 2, "not-reproduced"),
        ("Table 4: saturation molality of CaCl2", 11.63, 2, "not-reproduced"),
    ],
)
def test_known_findings(claims, claim, computed, digits, status):
    (row,) = claims[claims["claim"].str.startswith(claim)].itertuples()
    assert (round(row.computed, digits), row.status) == (computed, status)


def test_ki_figures_wait_for_a_users_tables(claims, generate):
    def statuses(table):
        return set(
            table[table["claim"].str.match("Figure (3|9|10):") & (table["paper"] == "rowland")]["status"]
        )

    assert statuses(claims) == {"data-unavailable"}
    tables = [
        generate(m=(0.5, 0.9), params="rowland-ki", seed=i, noise=0.01).assign(source=f"generated as {name}")
        for i, name in enumerate(["ghafri", "swenson"])
    ]
    assert statuses(workbench.reproduce("rowland", data=tables)) == {"reproduced"}


def test_the_committed_report_and_scorecard_are_current(claims):
    committed = pd.read_csv(ROOT / "reports/claims.csv")
    rounded = ["note", "computed", "miss", "miss_percent"]
    pd.testing.assert_frame_equal(claims.drop(columns=rounded), committed.drop(columns=rounded), rtol=1e-3)
    # The last digit that is written may round either way.
    slack = np.fmax(committed["tolerance"] / 5, 1e-3 * committed["computed"].abs())
    assert not ((claims["computed"] - committed["computed"]).abs() > slack).any()
    assert claims["computed"].isna().equals(committed["computed"].isna())
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for paper, *counts in scorecard(claims).itertuples(index=False):
        assert f"(reports/{paper}/report.md) | " + " | ".join(map(str, counts)) + " |" in readme
    kept = [path for path in (ROOT / "reports").rglob("*") if path.suffix in (".md", ".png", ".csv")]
    assert sum(path.stat().st_size for path in kept) < 5e6


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
def test_pages_in_a_browser(out, tmp_path):
    result = workbench.fit("mgcl2-volume", out=tmp_path / "fit")
    workbench.compare(["oakes1990_volume", "safarov_volume"], out=tmp_path / "compare")
    problems = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_context(offline=True).new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url),
        )
        for path in [*out.rglob("*.html"), tmp_path / "compare/report.html", tmp_path / "fit/report.html"]:
            page.goto(path.as_uri())
            for width in (375, 1280):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width, path
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), path
            for link in page.evaluate("[...document.links].map(a => a.getAttribute('href'))"):
                if link.startswith("#"):
                    assert page.locator(f'[id="{link[1:]}"]').count() == 1, (path, link)
                else:
                    assert (path.parent / link).is_file(), (path, link)
        page.reload()
        used, points = result.residuals.query("used"), page.locator("#explorer .point")
        assert points.count() == len(used)
        largest = int(used["residual"].abs().argmax())
        points.nth(largest).hover(force=True)
        assert page.inner_text("#explorer-point").startswith(
            f"{source_names()[used['source'].iloc[largest]]}, row {used['row'].iloc[largest]}:"
        )
        page.get_by_label("Al Ghafri 2012").uncheck()
        assert points.count() == (used["source"] != "alghafri2012_volume").sum()
    assert problems == []
