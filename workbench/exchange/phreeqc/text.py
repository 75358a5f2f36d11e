"""The statements of a PHREEQC database or input file that PHREEQC heeds, with their blocks."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from workbench.errors import InputError
from workbench.files import MEGABYTE, decode, read_bytes

MAX_DATABASE_BYTES = 32 * MEGABYTE
_MOST_INCLUDES = 50
DEFINITIONS = ("SOLUTION_MASTER_SPECIES", "SOLUTION_SPECIES", "NAMED_EXPRESSIONS", "PHASES", "PITZER")
_SYNONYMS = dict.fromkeys(
    ("NAMED_LOG_K", "NAMED_ANALYTICAL_EXPRESSION", "NAMED_ANALYTICAL_EXPRESSIONS"), DEFINITIONS[2]
)
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_CONTINUATION = re.compile(r"\\[ \t\r]*\n")
_STATEMENT = re.compile(rf"(?P<text>(?:{_CONTINUATION.pattern}|[^#;\n])*+)(?P<comment>#[^\n]*)?(?:[;\n]|\Z)")
_KEYWORD = re.compile(
    r"END|EOF|DATABASE|TITLE|COMMENT|PITZER|SIT|PHASES|RATES|KNOBS|DEBUG|PRINT|USE|SAVE|COPY|DUMP|DELETE|"
    r"RUN_CELLS|TRANSPORT|ADVECTION|PURE|EQUILIBRIA|EQUILIBRIUM|MEAN_GAMMAS|CALCULATE_VALUES|ISOTOPES|"
    r"(SOLUTION|EXCHANGE|SURFACE|REACTION|KINETICS|MIX|GAS_PHASE|SOLID_SOLUTIONS?|PURE_PHASES|"
    r"EQUILIBRIUM_PHASES?|SELECT(ED)?_OUT(PUT)?|INCREMENTAL)(_\w+)?|"
    r"(NAMED|LLNL|USER|INVERSE|ISOTOPE|SPREAD|GAS_BINARY|RATE_PARAMETERS)_\w+"
)


class Statement(NamedTuple):
    block: str  # its keyword, which for the first statement of a block is also the first word
    words: list[str]
    file: Path
    line: int
    written: str = ""  # just as the file has it, so that PHREEQC reads the file and not our reading of it


def _lines(text: str) -> Iterator[tuple[int, list[str], str]]:
    """Yield the line number, the words and the text of each statement.

    A semicolon or the end of a line ends a statement. A backslash joins the next line on, with no space.
    """
    number = 1
    for match in _STATEMENT.finditer(text):
        number += match["text"].count("\n")
        if words := _CONTINUATION.sub("", match["text"]).split():
            yield number, words, match["text"] + (match["comment"] or "")
        number += match[0].endswith("\n")


def named_file(statement: Statement) -> Path:
    """Return the file after DATABASE or INCLUDE$: beside the one that names it, or in the working folder."""
    name = " ".join(statement.words[1:]).strip('"')
    choices = statement.file.parent / name, Path(name), statement.file.parent / PureWindowsPath(name).name
    return next((path for path in choices if path.is_file()), Path(name))


def _with_includes(path: Path, opened: list[Path]) -> Iterator[Statement]:
    opened.append(path)
    for number, words, written in _lines(decode(read_bytes(path, MAX_DATABASE_BYTES), path)[0]):
        statement = Statement("", words, path, number, written)
        if words[0].upper() not in ("INCLUDE$", "INCLUDE_FILE"):
            yield statement
        elif len(opened) > _MOST_INCLUDES:
            cause = f"more than the limit of {_MOST_INCLUDES} files are included"
            raise InputError(cause, "Look for one that includes itself.", file=path, rows=[number])
        elif not (included := named_file(statement)).is_file():
            cause = f"there is no file {str(included)[:200]!r} to include"
            raise InputError(cause, "Put it beside this one.", file=path, rows=[number])
        else:
            yield from _with_includes(included, opened)


def statements(path: Path) -> Iterator[Statement]:
    """Yield the statements of a file and of the files that it includes."""
    block = ""
    for statement in _with_includes(path, []):
        if _KEYWORD.fullmatch(first := statement.words[0].upper()):
            block = _SYNONYMS.get(first, first)
        yield statement._replace(block=block)


def slips(heeded: list[Statement]) -> list[str]:
    """Return a caution for each likely slip of the pen that PHREEQC passes over without an error."""
    found, was_stray = [], False
    for block, words, file, line, _ in heeded:
        place = f"Line {line} of {file.name}"
        is_stray = block in ("", "END", "DATABASE") and words[0].upper() != block
        if is_stray and not was_stray:
            found.append(f"{place}: {words[0][:40]!r} is no keyword, so all up to the next one is ignored.")
        was_stray = is_stray
        if block in ("PITZER", "PHASES") and "=" not in "".join(words):  # a reaction has words such as 2H2O
            found += [
                f"{place}: {word[:40]!r} is read as {number[0]}, as PHREEQC reads it."
                for word in words[1:]
                if (number := NUMBER.match(word)) and re.search(r"\d", word[number.end() :])
            ]
    return found


def as_text(chosen: list[Statement]) -> str:
    """Return statements as they were written, for PHREEQC."""
    return "".join(f"{statement.written} \n" for statement in chosen)
