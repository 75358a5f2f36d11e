"""Print the tables of docs/performance.md. Each measurement has a process of its own, for its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

REPEATS = 5
# job, our side, peer, its side, its package, the ratio to reach
RACES = [
    ("water density and A_V, 10⁵ states", "water_ours", "iapws", "water_iapws", "iapws", 1500),
    (
        "water density and A_V, 10⁵ states",
        "water_ours",
        "CoolProp (density alone)",
        "water_coolprop",
        "CoolProp",
        5,
    ),
    ("brine density, 10⁵ states", "density_ours", "PHREEQC", "density_phreeqc", "phreeqc", 30),
    (
        "Na–Ca–Cl activities, 10⁵ compositions",
        "activities_ours",
        "pytzer, compiled",
        "activities_pytzer",
        "pytzer",
        1,
    ),
    (
        "Na–Ca–Cl activities, 10⁵ compositions",
        "activities_ours",
        "PHREEQC",
        "activities_phreeqc",
        "phreeqc",
        None,
    ),
    ("50-point halite isotherm", "isotherm_ours", "PHREEQC", "isotherm_phreeqc", "phreeqc", 4),
    (
        "39-parameter fit, 10⁴ points: the solve",
        "solve_ours",
        "plain lmfit.minimize",
        "fit_lmfit",
        "lmfit",
        20,
    ),
    (
        "the same: all of `fit`, with screening and diagnosis",
        "fit_ours",
        "plain lmfit.minimize",
        "fit_lmfit",
        "lmfit",
        20,
    ),
]


def run(*arguments: str | Path, output: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of Python with these arguments."""
    with output.open("w") as stdout, tempfile.TemporaryFile("w+") as stderr:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=stdout, stderr=stderr)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            stderr.seek(0)
            raise RuntimeError(stderr.read())
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def time_side(name: str) -> None:
    from threadpoolctl import threadpool_limits

    from benchmarks import jobs

    threadpool_limits(1)  # as `fit` runs; threads slow these narrow matrices for every side
    times = []
    for seed in range(REPEATS + 1):  # the first run loads tables, and is not counted
        work = getattr(jobs, name)(seed)
        start = time.perf_counter()
        values = work()
        times.append(time.perf_counter() - start)
    print(
        json.dumps(
            {
                "seconds": sorted(times[1:])[REPEATS // 2],
                "n": len(values),
                "values": [float(v) for v in values[:200]],
            }
        )
    )


def write_table(n: str, path: str) -> None:
    from benchmarks.jobs import generated_densities

    table = generated_densities(0, int(n), sources=10)
    (table if int(n) < 10**6 else table[["T_K", "p_MPa", "m_mol_kg"]]).to_csv(
        path, index=False, float_format="%.7g"
    )


def races(folder: Path) -> None:
    print(
        "| job | peer | ours, µs a point | peer, µs a point | ratio | to reach | MB, ours | MB, peer "
        "| largest relative difference |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for job, own, peer, other, package, goal in RACES:
        if not find_spec(package):
            print(f"| {job} | {peer} is not installed | | | | | | | |")
            continue
        sides = []
        for name in (own, other):
            _, peak = run("-m", "benchmarks", "side", name, output=folder / "side.json")
            result = json.loads((folder / "side.json").read_text())
            sides.append((1e6 * result["seconds"] / result["n"], peak, result["values"]))
        (ours, our_peak, a), (theirs, their_peak, b) = sides
        difference = max(abs(x / y - 1) for x, y in zip(a, b, strict=True))
        reach = "" if goal is None else f"{goal}×" + (", missed" if theirs / ours < goal else "")
        print(
            f"| {job} | {peer} | {ours:.3g} | {theirs:.4g} | {theirs / ours:.1f}× | {reach} | "
            f"{our_peak:.0f} | {their_peak:.0f} | {difference:.0e} |",
            flush=True,
        )


def commands(folder: Path) -> None:
    for n in (10**4, 10**5, 10**6):
        run("-m", "benchmarks", "table", str(n), folder / f"{n}.csv", output=folder / "log")
    out = ["--out", folder / "out"]
    fit = ["fit", "--model", "pitzer-volume", *out, "--data"]
    jobs = [
        ("fit of 10⁴ points from 10 sources, with error model and report", [*fit, folder / "10000.csv"], ""),
        ("the same of 10⁵ points", [*fit, folder / "100000.csv"], "60 s, 1 GB, 12 times the above"),
        (
            "`predict cacl2-volume` at 10⁶ rows, CSV to CSV",
            ["predict", "cacl2-volume", "--at", folder / "1000000.csv"],
            "1 GB",
        ),
        ("`reproduce`", ["reproduce", *out], "60 s"),
        ("`fit cacl2-volume`, with its report", ["fit", "cacl2-volume", *out], "10 s"),
        ("`fit cacl2-gibbs`, the largest study", ["fit", "cacl2-gibbs", *out], "10 s"),
        ("`--help`", ["--help"], "0.3 s"),
    ]
    print("\n| command | seconds | peak MB | to stay under |\n|---|--:|--:|---|")
    for title, arguments, limit in jobs:
        seconds, peak = run("-m", "workbench", *arguments, output=folder / "log")
        print(f"| {title} | {seconds:.2g} | {peak:.0f} | {limit} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["side", name]:
            time_side(name)
        case ["table", n, path]:
            write_table(n, path)
        case chosen:
            with tempfile.TemporaryDirectory() as scratch:
                for part in (races, commands):
                    if not chosen or part.__name__ in chosen:
                        part(Path(scratch))
