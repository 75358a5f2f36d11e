"""Where the bundled datasets, studies and parameter sets are."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from workbench.confinement import check_readable
from workbench.errors import InputError, suggest

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
TABLES = _PACKAGE / "tables"

_PATTERNS = {
    "dataset": ["datasets/*.csv"],
    "study": ["fits/studies/*.toml"],
    "parameter set": ["fits/published/*.json", "fits/fitted/*.json"],
}


@cache
def table(name: str) -> dict[str, Any]:
    """Return one of the package's own tables of constants."""
    return tomllib.loads((TABLES / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def bundled(kind: str) -> Mapping[str, Path]:
    return {path.stem: path for pattern in _PATTERNS[kind] for path in sorted(ROOT.glob(pattern))}


def is_bundled(path: Path, kind: str) -> bool:
    return bundled(kind).get(path.stem) == path


def locate(name: str | Path, kind: str, folder: Path = Path()) -> Path:
    """Return a file, relative to `folder`, or else the bundled item of that name."""
    path = folder / name
    if str(name) not in bundled(kind):
        check_readable(path)
    try:
        if path.is_file():
            return path
    except (OSError, ValueError):
        pass
    known = bundled(kind)
    if str(name) in known:
        return known[str(name)]
    looks_like_path = path.suffix or len(Path(name).parts) > 1
    hint = "Check the path." if looks_like_path else suggest(str(name), known)
    raise InputError(
        f"no such file or bundled {kind}", f"{hint} `workbench list` shows the bundled ones.", file=name
    )
