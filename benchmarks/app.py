"""How long the app takes from a press of Fit to its plots, beside the command without its checks."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

import workbench
from benchmarks.browser import CHROMIUM, new_page, press, running_app

REPEATS, ROWS = 5, 1000
_START_THE_CLOCK = """() => {
    document.querySelectorAll(".point").forEach((point) => point.remove());
    document.getElementById("fit").addEventListener("click", () => (window.pressed = performance.now()));
}"""
_SECONDS_UNTIL_DRAWN = """() => document.querySelector("#curves .point")
    && document.querySelector("#fit_residuals .point") && (performance.now() - window.pressed) / 1000"""


def _write_densities(path: Path) -> int:
    """Write a thousand of the bundled densities of CaCl2, and return the number of their sources."""
    tables = [
        own.select(["CaCl2"]).table for own in workbench.bundled_datasets("CaCl2") if "_volume" in own.name
    ]
    columns = ["source", "solute", "T_K", "p_MPa", "m_mol_kg", "rho_kg_m3"]
    rows = pd.concat(tables)[columns].dropna().query("m_mol_kg > 0").head(ROWS)
    rows.to_csv(path, index=False)
    return rows["source"].nunique()


def time_the_app(folder: Path) -> None:
    if CHROMIUM is None:
        print("\nThe app is not timed, since Chromium is not on the PATH.")
        return
    sources, times = _write_densities(table := folder / "densities.csv"), []
    with running_app() as address, new_page() as page:
        page.goto(address)
        page.get_by_text("Begin with a table").wait_for()
        page.set_input_files("#files", table)
        page.get_by_text("The table as understood").wait_for()
        press(page, "Go on to the fit")
        for _ in range(REPEATS):
            page.evaluate(_START_THE_CLOCK)
            press(page, "Fit")
            times.append(page.wait_for_function(_SECONDS_UNTIL_DRAWN).json_value())
            page.get_by_text("They are running").wait_for()
            page.get_by_text("Checks: ").wait_for()
    start = time.perf_counter()
    command = [sys.executable, "-m", "workbench", "fit", table, "--no-checks", "--out", folder / "out"]
    subprocess.run(command, capture_output=True, check=True)
    ratio = (time.perf_counter() - start) / statistics.median(times)
    print(
        f"\nThe app draws a fit of {ROWS} densities from {sources} sources after "
        f"{statistics.median(times):.1f} s ({times[0]:.1f} s the first time). That is {ratio:.1f} times as "
        "quick as `fit --no-checks` with its report. It is to stay under 2 s."
    )
