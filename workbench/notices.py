"""The three ways of telling a user something, from the most urgent to the least.

- A warning is for what makes this answer doubtful, or what the user can act on. It is a plain string.
- An `Assumption` is a default that was filled in. All the assumptions of one request share one warning.
- A `Detail` is anything else. It goes to the logger "workbench", which `--verbose` prints.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Self

from workbench.errors import WorkbenchWarning, warn

LOGGER = logging.getLogger("workbench")


class Assumption(str):
    """A sentence on what was assumed. `brief` says it in a few words, to stand beside other assumptions."""

    brief: str

    def __new__(cls, text: str, brief: str = "") -> Self:
        assumption = super().__new__(cls, text)
        assumption.brief = brief or text
        return assumption


class Detail(str):
    """A sentence that does not bear on the answer."""


def prefixed(place: str, notice: str) -> str:
    """Return a notice of the same kind, led by the place that it concerns."""
    text = f"{place}: {notice}" if place else str(notice)
    return Assumption(text, notice.brief) if isinstance(notice, Assumption) else type(notice)(text)


@dataclass
class _Gathered:
    assumptions: dict[str, list[Assumption]] = field(default_factory=dict)  # by their brief forms
    warned: set[str] = field(default_factory=set)  # each warning, both with and without its place


_gathered = ContextVar[_Gathered | None]("gathered", default=None)


def tell(notice: str, about: str = "") -> None:
    """Pass a notice on in the way that suits its kind. `about` names the table or parameter set."""
    gathered, full = _gathered.get(), prefixed(about, notice)
    if isinstance(full, Detail):
        LOGGER.info(full)
    elif gathered is None:
        warn(full)
    elif isinstance(full, Assumption):
        gathered.assumptions.setdefault(full.brief, []).append(full)
    elif full not in gathered.warned:
        gathered.warned |= {full, notice}
        warn(full)


def assume(text: str, brief: str = "") -> None:
    tell(Assumption(text, brief))


@contextmanager
def silenced() -> Iterator[None]:
    """Drop the warnings and assumptions of a trial, whose answer the user does not see."""
    token = _gathered.set(_Gathered())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)
            yield
    finally:
        _gathered.reset(token)


@contextmanager
def one_request(about: str = "") -> Iterator[None]:
    """Gather the assumptions that are made inside, and issue them as one warning at the end."""
    if _gathered.get() is not None:  # an outer request does so
        yield
        return
    gathered = _Gathered()
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
        sentences = list(dict.fromkeys(text for same in gathered.assumptions.values() for text in same))
        if len(sentences) == 1:
            warn(str(sentences[0]))
        elif sentences:
            for sentence in sentences:
                LOGGER.info(sentence)
            warn(prefixed(about, f"assumed: {'; '.join(gathered.assumptions)}"))
