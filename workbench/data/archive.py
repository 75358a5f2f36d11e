"""A paper's file from NIST's ThermoML Archive, by its DOI. This is the only module that uses the network."""

import hashlib
import logging
import os
import re
import time
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from workbench.confinement import is_confined
from workbench.data.readers.thermoml.document import parse
from workbench.errors import InputError
from workbench.files import MEGABYTE

ARCHIVE = "https://trc.nist.gov/ThermoML"
TIMEOUT, LONGEST = 20.0, 300.0  # seconds of silence, and in all
MAX_BYTES = 64 * MEGABYTE
_DOI = re.compile(r"10\.\d{4,9}(?:/[\w()\-+][\w.()\-+;]{0,150}){1,4}", re.ASCII)


def is_doi(name: object) -> bool:
    return isinstance(name, str) and name.lower().startswith("doi:")


def fetch(name: str) -> Path:
    """Return the file of `doi:…`, which is downloaded only if the cache lacks it."""
    doi, base = name[len("doi:") :].strip(), os.environ.get("WORKBENCH_THERMOML") or ARCHIVE
    if not _DOI.fullmatch(doi):
        raise InputError("this is not a DOI", "Write it like doi:10.1021/je2013704.", file=name)
    if is_confined():
        raise InputError("nothing is downloaded here", "Give the paper's ThermoML file itself.", file=name)
    if base.lower().startswith(("http://", "https://")):
        # A DOI has no case, but the archive's paths have.
        for spelling in dict.fromkeys((doi, doi.lower())):
            if path := _download(doi, f"{base.rstrip('/')}/{quote(spelling)}.xml"):
                return path
        remedy = "Check the DOI. The archive covers only some journals and years."
        raise InputError("NIST's ThermoML Archive does not have this paper", remedy, file=f"doi:{doi}")
    if not Path(base).is_dir():
        raise InputError(
            f"WORKBENCH_THERMOML is {base!r}, which is neither a folder nor a URL", "Correct or unset it."
        )
    for spelling in (doi, doi.lower()):
        if (path := Path(base, f"{spelling}.xml")).is_file():
            return path
    raise InputError(
        f"the folder {base}, which WORKBENCH_THERMOML names, lacks this paper",
        f"Check the DOI, or save its file there as {doi}.xml.",
        file=name,
    )


class _Limited:
    """A file that takes only so much, for only so long."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self.stream, self.name, self.started = stream, name, time.monotonic()

    def write(self, chunk: bytes) -> None:
        if self.stream.tell() + len(chunk) > MAX_BYTES:
            raise InputError(f"the download is over the limit of {MAX_BYTES:,} bytes", file=self.name)
        if time.monotonic() - self.started > LONGEST:
            raise InputError(f"the download took over {LONGEST:g} s", "Try again later.", file=self.name)
        self.stream.write(chunk)

    def flush(self) -> None:
        self.stream.flush()


def _is_whole(raw: bytes) -> bool:
    try:
        parse(raw, "")
    except InputError:
        return False
    return True


def _download(doi: str, url: str) -> Path | None:
    """Return the file, or None if the archive has none at this address."""
    import pooch
    import requests

    name = f"doi:{doi}"

    def download(url: str, temporary: str, _: object) -> None:
        with open(temporary, "w+b") as stream:
            pooch.HTTPDownloader(timeout=TIMEOUT)(url, _Limited(stream, name), None)
            stream.seek(0)
            text = stream.read()
        if not _is_whole(text):
            raise InputError(
                "the server sent something else than a whole ThermoML file", "Try again later.", file=name
            )

    cache = Path(os.environ.get("WORKBENCH_CACHE") or pooch.os_cache("brine-workbench"))
    folder = cache / hashlib.sha256(url.encode()).hexdigest()[:16]
    kept = folder / f"{doi.rpartition('/')[2]}.xml"
    if kept.is_file() and not _is_whole(kept.read_bytes()):
        kept.unlink()
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        return Path(pooch.retrieve(url, None, kept.name, folder, downloader=download))
    except requests.HTTPError as error:
        status = error.response.status_code if error.response is not None else 0
        if status in (404, 410):
            return None
        raise InputError(
            f"the archive answered with status {status}", "Try again later.", file=name
        ) from None
    except requests.RequestException as error:
        cause = (
            "timed out" if "timed out" in str(error).lower() else "cannot be reached, so you may be offline"
        )
        remedy = f"Try again, or fetch {url} by other means and give that file."
        raise InputError(f"the archive {cause}", remedy, file=name) from None
    finally:
        logger.setLevel(level)
