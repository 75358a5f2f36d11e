"""A progress bar on stderr for work that takes a while."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
SECONDS_BETWEEN_LOG_LINES = 3.0
# The command logs its progress when stderr is a file. A program that calls us has a log of its own.
logs_progress = ContextVar("logs_progress", default=False)
Listener = Callable[[str, int, int | None], None]
_listener = ContextVar[Listener | None]("listener", default=None)


@contextmanager
def progress_to(listener: Listener) -> Iterator[None]:
    """Report the progress of long calculations to a function, and not the terminal, in a `with` block.

    Args:
        listener: It is called with what is being done, the number of steps that are done, and the number of
            all the steps. The last is None for a search whose end is not known.

    Returns:
        A context manager.

    Example:
        >>> seen = []
        >>> with progress_to(lambda *step: seen.append(step)):
        ...     result = workbench.fit(data="safarov_volume", checks=False)
        >>> seen[0]
        ('Reading tables', 0, 1)
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _told_to(
    listener: Listener, items: Iterable[Item], description: str, total: int | None
) -> Iterator[Item]:
    for done, item in enumerate(items):
        listener(description, done, total)
        yield item


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def track(items: Sequence[Item], description: str, *, always: bool = False) -> Iterator[Item]:
    """Yield the items, under a bar on a terminal. A notebook or the command's log gets a few lines."""
    if listener := _listener.get():
        yield from _told_to(listener, items, description, len(items))
        return
    if len(items) > 1 and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        # Redrawn by hand: a thread that did it would be running when work is forked.
        with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
            task = progress.add_task(description, total=len(items))
            for item in items:
                progress.refresh()
                yield item
                progress.advance(task)
        return
    last, logged = time.monotonic(), logs_progress.get() or _in_notebook()
    for done, item in enumerate(items, 1):
        yield item
        is_due = len(items) > 1 and time.monotonic() - last > SECONDS_BETWEEN_LOG_LINES
        if logged and (is_due or (always and done == len(items))):
            print(f"{description}: {done}/{len(items)}", file=sys.stderr)
            last = time.monotonic()


def ticking(items: Iterable[Item], description: str) -> Iterator[Item]:
    """Yield the steps of a search whose end is not known, with a line now and then if it takes a while."""
    if listener := _listener.get():
        yield from _told_to(listener, items, description, None)
        return
    last, is_shown = time.monotonic(), logs_progress.get() or _in_notebook() or sys.stderr.isatty()
    for done, item in enumerate(items, 1):
        yield item
        if is_shown and time.monotonic() - last > SECONDS_BETWEEN_LOG_LINES:
            print(f"{description}: step {done}", file=sys.stderr)
            last = time.monotonic()
