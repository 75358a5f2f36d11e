"""A progress bar on stderr for work that takes a while."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
SECONDS_BETWEEN_LOG_LINES = 3.0


def track(items: Sequence[Item], description: str, *, always: bool = False) -> Iterator[Item]:
    """Yield the items under a live bar on a terminal; elsewhere, log a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track as rich_track

        yield from rich_track(items, description, console=Console(stderr=True), transient=True)
        return
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last > SECONDS_BETWEEN_LOG_LINES or (always and done == len(items)):
            print(f"{description}: {done}/{len(items)}", file=sys.stderr)
            last = time.monotonic()
