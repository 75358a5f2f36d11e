"""Print the tables of docs/maintainers/evidence.md: `python -m calibration [RUNS [FIRST_SEED]]`."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import workbench
from calibration import densities, equations, osmotic, solubilities
from calibration.scenarios import compare_precise, fit_and_test

KINDS = {"density": densities, "osmotic": osmotic, "solubility": solubilities}
# kind, quality, laboratories, with a prior, with a truth that is not the published one
SCENARIOS = [
    ("density", "good", 3, True, True),
    ("density", "usual", 1, True, False),
    ("density", "precise", 6, False, False),
    ("density", "good", 6, False, False),
    ("density", "usual", 6, False, False),
    ("density", "poor", 6, False, False),
    ("density", "odd", 6, False, False),
    ("density", "odd", 1, False, False),
    ("osmotic", "good", 3, True, True),
    ("osmotic", "usual", 1, True, False),
    ("osmotic", "usual", 1, False, False),
    *(("osmotic", quality, 6, False, False) for quality in ("good", "usual", "poor", "odd")),
    ("solubility", "good", 3, True, True),
    ("solubility", "usual", 1, True, False),
    ("solubility", "usual", 1, False, True),
    *(("solubility", quality, 6, False, True) for quality in ("good", "usual", "poor")),
]


def _quiet() -> None:
    warnings.simplefilter("ignore", workbench.WorkbenchWarning)


def _run(scenario: tuple[str, str, int, bool, bool], seed: int) -> dict[str, float]:
    kind, quality, n, prior, wrong = scenario
    return fit_and_test(KINDS[kind], quality, n, seed, prior, wrong)


def print_table(seeds: range) -> None:
    print(
        "| measured | laboratories | prior | rms error | true value within 1.96 u | V° or ln γ within 1.96 u "
        "| new laboratory inside | half-width over the ideal |\n|---|---|---|--:|--:|--:|--:|--:|"
    )
    with ProcessPoolExecutor(initializer=_quiet) as pool:
        for scenario in SCENARIOS:
            kind, quality, n, prior, wrong = scenario
            mean = pd.DataFrame(pool.map(_run, [scenario] * len(seeds), seeds)).mean()
            about = "none"
            if prior:
                about = f"wrong by {mean['error of the prior']:.2g}" if wrong else "right"
            derived = f"{mean['derived inside']:.0f} %" if "derived inside" in mean else ""
            print(
                f"| {kind} | {n} {quality} | {about} | {mean['error']:.2g} | {mean['truth inside']:.0f} % | "
                f"{derived} | {mean['new inside']:.0f} % | {mean['width']:.1f} |",
                flush=True,
            )
        mean = pd.DataFrame(pool.map(compare_precise, seeds)).mean()
    print(
        f"\nAmong six honest, precise laboratories, `compare` accuses "
        f"{mean['accused']:.0f} % of being discordant or "
        f"of understating their uncertainty. It finds a seventh's scale "
        f"error of 1 % in {mean['found']:.0f} % of "
        f"the runs, and its interval for that error holds the true value in {mean['scale inside']:.0f} %."
    )


def print_table_of_equations(seeds: range) -> None:
    with ProcessPoolExecutor(initializer=_quiet) as pool:
        means = {
            n: pd.DataFrame(pool.map(equations.fit_and_rank, [n] * len(seeds), seeds)).mean()
            for n in (1, 3, 8)
        }
    columns = list(means[1].index)
    print(f"\n| laboratories | {' | '.join(columns)} |\n|--:|{'--:|' * len(columns)}")
    for n, mean in means.items():
        print(f"| {n} | {' | '.join(f'{100 * share:.0f} %' for share in mean)} |")


if __name__ == "__main__":
    runs, first = [*map(int, sys.argv[1:3]), *(30, 1000)[len(sys.argv) - 1 :]]
    print_table(range(first, first + runs))
    print_table_of_equations(range(first, first + 4 * runs))  # these are quick, and each gives few verdicts
