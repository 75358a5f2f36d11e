"""Keeping a study that somebody else wrote from reading any file but its own."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path

from workbench.errors import InputError

_folder = ContextVar[Path | None]("confined_to", default=None)


@contextmanager
def confined_to(folder: str | Path) -> Iterator[None]:
    """Read only the files of one folder and the bundled ones, and download nothing, inside a `with` block.

    Args:
        folder: The folder, with everything under it. A link that leads out of it is refused too.

    Returns:
        A context manager.

    Example:
        >>> with confined_to("."):
        ...     workbench.read_dataset("../private.csv")
        Traceback (most recent call last):
        workbench.errors.InputError: ../private.csv: only the files that came with the study, ...
    """
    token = _folder.set(Path(folder).resolve())
    try:
        yield
    finally:
        _folder.reset(token)


def is_confined() -> bool:
    return _folder.get() is not None


def _bundled_folders() -> list[Path]:
    package = Path(__file__).parent
    phreeqc = find_spec("phreeqc")  # its databases
    is_wheel = (package / "bundled").is_dir()  # a checkout has the files beside the package
    folders = [package / "bundled"] if is_wheel else [package.parent / "datasets", package.parent / "fits"]
    folders += [Path(phreeqc.origin).parent] if phreeqc and phreeqc.origin else []
    return [folder.resolve() for folder in folders]


def check_readable(path: str | Path) -> None:
    """Refuse a path that is out of bounds, in the same words whether or not there is such a file."""
    if (folder := _folder.get()) is None:
        return
    try:
        real = Path(os.path.realpath(path))
    except ValueError:  # such as a null character
        real = Path()
    if not any(real.is_relative_to(allowed) for allowed in (folder, *_bundled_folders())):
        raise InputError(
            "only the files that came with the study, and bundled ones, may be read",
            "Give this file together with the study.",
            file=path,
        )
