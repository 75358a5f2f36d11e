"""Reading bytes and text within limits, and writing results without harming what is there."""

import codecs
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from workbench.confinement import check_readable
from workbench.errors import InputError

MEGABYTE = 2**20
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949"]


def read_bytes(path: Path, limit: int) -> bytes:
    check_readable(path)
    try:
        if path.stat().st_size > limit:
            raise InputError(f"the file is over the limit of {limit // MEGABYTE} MB", "Split it.", file=path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}", "Check the path and rights.", file=path
        ) from None


def decode(raw: bytes, file: object, encoding: str | None = None) -> tuple[str, str]:
    """Return the text with plain line ends, and a notice if its encoding was a guess."""
    notice = ""
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(
                f"cannot be read as {encoding} ({error})", "Name its encoding with --encoding.", file=file
            ) from None
        encoding, text = _guess(raw)
        notice = guessed_encoding(encoding)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _without_code_fence(text), notice


def guessed_encoding(encoding: str) -> str:
    return f"not UTF-8; read as {encoding} (if names look wrong, save it as UTF-8 or give --encoding)"


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > head[1 - start :: 2].count(0):
            return encoding
    return None


def _guess(raw: bytes) -> tuple[str, str]:
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    is_edited_utf8 = len(re.findall(r"[^\x00-\x7f]", text)) > 3 * len(strays.findall(text))
    if is_edited_utf8:
        return "UTF-8 with some cp1252", strays.sub(
            lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
    encoding = _guess_code_page(raw)
    return encoding, raw.decode(encoding, errors="replace")


def _guess_code_page(raw: bytes) -> str:
    foreign = b"\n".join(line for line in raw[:MEGABYTE].splitlines() if not line.isascii())[:20_000]
    # Lone high bytes are the °, ³, ± and accents of Western text, too few for statistics.
    if not re.search(rb"[\x80-\xff]{3}", foreign):
        double_byte = re.search(
            rb"\xa6[\xa4-\xd8]|\xa1[\xe3\xe6\xc9]|\x83[\xa2-\xd6]|\x81[\x8b\x8e]|\xa5[\xc4-\xf8]", foreign
        )
        if not double_byte:
            return "cp1252"
        return {0xA6: "gbk", 0x83: "cp932", 0x81: "cp932", 0xA5: "cp949"}.get(
            double_byte[0][0], "cp949" if double_byte[0][1] == 0xC9 else "gbk"
        )
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _without_code_fence(text: str) -> str:
    """Blank the fence of text copied from Markdown; line numbers stay."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


def file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:80] or "unnamed"


def check_folder(out: str | Path | None) -> None:
    """Refuse a folder that results could not go into, before any time is spent on them."""
    if out is None:
        return
    nearest = next(
        path for path in (Path(out).absolute(), *Path(out).absolute().parents) if os.path.exists(path)
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        reason = "no right to write" if nearest.is_dir() else f"{nearest.name} is a file"
        raise InputError(f"cannot write here: {reason}", "Choose another --out.", file=out)


@contextmanager
def staged(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a scratch folder whose files move into `out` only once all of them are written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=out))
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", "Choose another --out.", file=out) from None
    try:
        yield stage
        moves = [(path, out / path.relative_to(stage)) for path in sorted(stage.rglob("*")) if path.is_file()]
        _prepare_targets([target for _, target in moves], list(inputs))
        try:
            _move(moves)
        except KeyboardInterrupt:  # half of one run beside half of another would be worse than either
            _move(moves)
            raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _prepare_targets(targets: list[Path], inputs: list[Path]) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError("a folder stands where a result would go", "Choose another --out.", file=target)
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError("a result would overwrite this input", "Choose another --out.", file=target)
    for target in targets:
        target.parent.mkdir(parents=True, exist_ok=True)


def _move(moves: list[tuple[Path, Path]]) -> None:
    for path, target in moves:
        if path.exists():
            os.replace(path, target)


def write_text(path: Path, text: str) -> None:
    with staged(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8", newline="\n")
