"""The folds of a validation and the figures of a report, on several cores."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from workbench.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")
# Only the command forks. A program that calls us may have threads, which a fork would leave in mid-step.
may_fork = ContextVar("may_fork", default=False)
_MOST_WORKERS = 4
_SET_PARENT_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_job: list[Callable[[int], Any]] = []  # a forked worker inherits it, so it need not be pickled


def _end_with(parent: int) -> None:
    """Have Linux kill this worker when the command ends, even if a signal ends it."""
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def _do(index: int) -> Any:
    may_fork.set(False)  # every core is taken
    return _job[-1](index)


def each(function: Callable[[Item], Result], items: Sequence[Item], description: str) -> Iterator[Result]:
    """Yield the function of each item, in order, with progress shown."""
    with started(function, items, description) as results:
        yield from results


@contextmanager
def started(
    function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> Iterator[Iterator[Result]]:
    """Give the results of `each`. Where other cores can work on them, they do so while the caller goes on."""
    is_safe = sys.platform == "linux" and may_fork.get() and threading.active_count() == 1
    cores = len(os.sched_getaffinity(0)) if is_safe else 1
    workers = min(cores, len(items), _MOST_WORKERS)
    if workers < 2:
        yield map(function, track(items, description))
        return
    _job.append(lambda index: function(items[index]))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _end_with, (os.getpid(),))
    try:
        futures = [pool.submit(_do, index) for index in range(len(items))]
        yield (future.result() for future in track(futures, description))
    except BrokenProcessPool:
        raise OSError(f"{description}: a process was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)
        _job.pop()
