"""The records of datasets, and TOML files in general."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from workbench.data.dataset import Record
from workbench.errors import InputError
from workbench.files import MEGABYTE, decode, read_bytes
from workbench.resources import bundled
from workbench.schema import too_deep, validate

MAX_TOML_BYTES = 4 * MEGABYTE


def read_toml(path: Path) -> dict[str, Any]:
    text, _ = decode(read_bytes(path, MAX_TOML_BYTES), path)
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(
            f"not valid TOML: {error}", "Text needs straight quotes; decimals need a point.", file=path
        ) from None


def record_beside(path: Path) -> Record:
    """A table's record is in a file of the same name that ends in .record.toml."""
    beside = path.with_suffix(".record.toml")
    return validate(Record, read_toml(beside), beside) if beside.is_file() else Record()


@cache
def catalogue() -> dict[str, Record]:
    return {name: record_beside(path) for name, path in bundled("dataset").items()}
