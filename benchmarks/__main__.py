"""Print the tables of docs/maintainers/performance.md.

Each measurement has a process of its own, for its peak memory.
"""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

REPEATS = 5
BUSY = 4  # processes


class Race(NamedTuple):
    job: str
    ours: str
    peer: str
    theirs: str
    package: str
    goal: int | None = None
    same_values: bool = True
    busy: bool = False


RACES = [
    Race("water density and A_V", "water_ours", "iapws", "water_iapws", "iapws", 1500),
    Race("water density and A_V", "water_ours", "CoolProp (density alone)", "water_coolprop", "CoolProp", 5),
    Race("brine density, `rowland-cacl2`", "published_ours", "iapws", "brine_iapws", "iapws", 1200, False),
    Race("with uncertainties, `cacl2-volume`", "fitted_ours", "iapws", "brine_iapws", "iapws", 1200, False),
    Race(
        f"the same beside {BUSY} busy processes",
        "fitted_ours",
        "iapws",
        "brine_iapws",
        "iapws",
        600,
        False,
        True,
    ),
    Race("brine density, `cacl2-volume`", "fitted_ours", "PHREEQC", "density_phreeqc", "phreeqc", 30),
    Race("four salts, with uncertainties", "mixture_ours", "PHREEQC", "mixture_phreeqc", "phreeqc", 20),
    Race("six ions, `brine-volume`", "analyses_ours", "PHREEQC", "analyses_phreeqc", "phreeqc", 20),
    Race("every property, `nacl-gibbs`", "gibbs_ours", "iapws", "brine_iapws", "iapws", None, False),
    Race("Na–Ca–Cl activities", "activities_ours", "pytzer, compiled", "activities_pytzer", "pytzer", 1),
    Race("Na–Ca–Cl activities", "activities_ours", "PHREEQC", "activities_phreeqc", "phreeqc"),
    Race("50-point halite isotherm", "isotherm_ours", "PHREEQC", "isotherm_phreeqc", "phreeqc", 4),
    Race(
        "39-parameter fit of 10⁴ points: the solve", "solve_ours", "lmfit.minimize", "fit_lmfit", "lmfit", 20
    ),
    Race("the same: `fit` with `checks=False`", "fit_alone_ours", "lmfit.minimize", "fit_lmfit", "lmfit", 3),
    Race("the same: all of `fit`", "fit_ours", "lmfit.minimize", "fit_lmfit", "lmfit"),
]


@contextmanager
def busy_processes(number: int) -> Iterator[None]:
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(number)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def run(*arguments: str | Path, output: Path) -> tuple[float, float]:
    """Return the seconds and peak megabytes of Python with these arguments."""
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
    from benchmarks import jobs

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
    from benchmarks.jobs import generated_densities, states_over

    table = (
        generated_densities(0, int(n), sources=10)
        if int(n) < 10**6
        else states_over("cacl2-volume", 0, int(n))
    )
    table.to_csv(path, index=False, float_format="%.7g")


def races(folder: Path) -> None:
    print(
        "| job | peer | ours, µs a point | peer, µs a point | ratio | to reach | MB, ours | MB, peer "
        "| largest relative difference |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for job, own, peer, other, package, goal, same_values, busy in RACES:
        if not find_spec(package):
            print(f"| {job} | {peer} is not installed | | | | | | | |")
            continue
        sides = []
        for name in (own, other):
            with busy_processes(BUSY if busy else 0):
                _, peak = run("-m", "benchmarks", "side", name, output=folder / "side.json")
            result = json.loads((folder / "side.json").read_text())
            sides.append((1e6 * result["seconds"] / result["n"], peak, result["values"]))
        (ours, our_peak, a), (theirs, their_peak, b) = sides
        difference = f"{max(abs(x / y - 1) for x, y in zip(a, b, strict=True)):.0e}" if same_values else ""
        reach = "" if goal is None else f"{goal}×" + (", missed" if theirs / ours < goal else "")
        print(
            f"| {job} | {peer} | {ours:.3g} | {theirs:.4g} | {theirs / ours:.1f}× | {reach} | "
            f"{our_peak:.0f} | {their_peak:.0f} | {difference} |",
            flush=True,
        )


def cold_start(folder: Path) -> None:
    """Time one prediction by the command, beside the imports that any such program needs."""
    compileall.compile_dir(Path(__file__).parents[1] / "workbench", quiet=1)  # as pip does on installing it
    sides = [
        ["-m", "workbench", "predict", "nacl-volume", "--T", "25C", "--m", "1"],
        ["-c", "import pandas, scipy.interpolate, scipy.linalg, scipy.optimize"],
    ]
    times = [[run(*side, output=folder / "log")[0] for side in sides] for _ in range(3 * REPEATS)]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    print(
        f"\nOne prediction from a cold start takes {ours:.2f} s, which is {ours / theirs:.2f} times as long "
        "as importing pandas and SciPy. It is to stay under 1.5."
    )


def commands(folder: Path) -> None:
    compileall.compile_dir(Path(__file__).parents[1] / "workbench", quiet=1)  # as pip does on installing it
    for n in (10**4, 10**5, 10**6):
        run("-m", "benchmarks", "table", str(n), folder / f"{n}.csv", output=folder / "log")
    out = ["--out", folder / "out"]
    fit = ["fit", "--model", "pitzer-volume", *out, "--data"]
    jobs = [
        ("fit of 10⁴ points from 10 sources, with error model and report", [*fit, folder / "10000.csv"], ""),
        ("the same of 10⁵ points", [*fit, folder / "100000.csv"], "3 units, 500 MB"),
        (
            "`predict cacl2-volume` at 10⁶ rows, CSV to CSV",
            ["predict", "cacl2-volume", "--at", folder / "1000000.csv"],
            "1 GB, twice the next",
        ),
        ("the same from Python, in memory", "in-memory", ""),
        ("`reproduce`", ["reproduce", *out], "60 s"),
        ("`fit cacl2-volume`, with its report", ["fit", "cacl2-volume", *out], "1 unit"),
        ("`fit cacl2-gibbs`, likewise", ["fit", "cacl2-gibbs", *out], "1 unit"),
        ("`fit kcl-gibbs`, likewise", ["fit", "kcl-gibbs", *out], "1 unit"),
        ("`fit nacl-gibbs`, the largest study of one salt", ["fit", "nacl-gibbs", *out], "1 unit"),
        ("`sea-salt-solubility` from Python, without validation or report", "sea-salt", "30 s"),
        ("`--help`", ["--help"], "0.3 s"),
    ]
    run("-m", "benchmarks", "side", "brine_iapws", output=folder / "side.json")
    peer = json.loads((folder / "side.json").read_text())
    unit = 1000 * peer["seconds"] / peer["n"]
    print(f"\nA unit is the time that `iapws` takes for 1,000 states, which was {unit:.2g} s.")
    print("\n| command | seconds | units | peak MB | to stay under |\n|---|--:|--:|--:|---|")
    for title, arguments, limit in jobs:
        seconds, peak = run(
            "-m",
            *(["benchmarks", arguments] if isinstance(arguments, str) else ["workbench", *arguments]),
            output=folder / "log",
        )
        print(f"| {title} | {seconds:.2g} | {seconds / unit:.2f} | {peak:.0f} | {limit} |", flush=True)


def app(folder: Path) -> None:
    from benchmarks.app import time_the_app  # only now, or its imports would count in every peak of memory

    time_the_app(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["side", name]:
            time_side(name)
        case ["table", n, path]:
            write_table(n, path)
        case ["in-memory"]:
            import workbench
            from benchmarks.jobs import states_over

            workbench.load_parameters("cacl2-volume").predict(states_over("cacl2-volume", 0, 10**6))
        case ["sea-salt"]:
            import workbench

            workbench.fit("sea-salt-solubility", cross_validate=False)
        case ["peers"]:
            from benchmarks import densities, solubility

            densities.print_table()
            print()
            solubility.print_table()
        case chosen:
            with tempfile.TemporaryDirectory() as scratch:
                for part in (races, cold_start, commands, app):
                    if not chosen or part.__name__ in chosen:
                        part(Path(scratch))
