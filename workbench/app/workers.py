"""Running a job in another process, so that the page stays lively and the job can be stopped."""

import asyncio
import gc
import json
import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, chdir, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import anyio
import anyio.to_process

import workbench

_MOST_WORKERS = 8


class Ended(NamedTuple):
    """What became of a job: its value, or else the message that the command would print."""

    value: Any
    error: str
    warnings: list[str]


class Progress(NamedTuple):
    doing: str
    done: int
    total: int | None


def silently() -> AbstractContextManager[Any]:
    return warnings.catch_warnings(action="ignore", category=workbench.WorkbenchWarning)


def _write_progress(file: Path, *progress: Any) -> None:
    file.write_text(json.dumps(progress), encoding="utf-8")


def read_progress(file: Path) -> Progress | None:
    with suppress(OSError, ValueError):  # it is not written yet, or only half
        return Progress(*json.loads(file.read_text(encoding="utf-8")))
    return None


def _in_worker(job: Callable[[], Any], folder: Path, progress_file: Path) -> Ended:
    """Do a job in its folder, so that messages name the files as they would on the command line."""
    value, error = None, ""
    with (
        chdir(folder),
        workbench.confined_to(folder),
        workbench.progress_to(partial(_write_progress, progress_file)),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", workbench.WorkbenchWarning)
        try:
            value = job()
        except (workbench.InputError, OSError) as refusal:
            error = str(refusal)
        except Exception as fault:
            traceback.print_exc()
            error = f"The workbench failed with {fault!r}. The terminal has the details, for a bug report."
    said = [str(own.message) for own in caught if own.category is workbench.WorkbenchWarning]
    return Ended(value, error, list(dict.fromkeys(said)))


@cache
def _warm_up() -> None:
    """Fit two small tables, which imports what a fit needs and fills its caches."""
    with silently():
        result = workbench.fit(
            data=["oakes1990_volume", "gates_wood1985_volume"], solute="CaCl2", checks=False
        )
        workbench.summarize(result)
        result.curves()
        workbench.source_labels([])  # which reads the records of the bundled datasets
    gc.set_threshold(50_000)  # as the command does; a fit makes very many small objects
    gc.freeze()


class Workers:
    """Processes that wait for jobs. Cancelling the task that awaits a job kills its process."""

    def __init__(self) -> None:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, as the command has it
        self._limiter = anyio.CapacityLimiter(_MOST_WORKERS)
        self._warming: set[asyncio.Task[None]] = set()

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return await anyio.to_process.run_sync(function, *arguments, cancellable=True, limiter=self._limiter)

    async def run(self, job: Callable[[], Any], folder: Path, progress_file: Path) -> Ended:
        if self._warming:  # such a process is ready sooner than a new one
            await asyncio.wait(self._warming)
        try:
            return await self._call(_in_worker, job, folder, progress_file)
        except anyio.BrokenWorkerProcess:
            return Ended(None, "The calculation was killed, perhaps for lack of memory.", [])

    def keep_one_ready(self) -> None:
        """Start a process if none is idle, so that the next job need not wait for the imports."""
        task = asyncio.create_task(self._call(_warm_up))
        self._warming.add(task)
        task.add_done_callback(self._warming.discard)
