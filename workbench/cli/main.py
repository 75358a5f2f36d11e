"""The `workbench` command: bad input exits 2 with a message and no traceback."""

import atexit
import gc
import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import workbench
from workbench.cli.arguments import build_parser
from workbench.errors import InputError, WorkbenchWarning
from workbench.notices import LOGGER
from workbench.progress import logs_progress


def _show_once(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def _with_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse would take the -10C of `--T -10C` for an option."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--T"] and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _tune_own_process() -> None:
    # This comes before NumPy loads, so that it starts no threads to fork beside.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from workbench.parallel import may_fork

    may_fork.set(True)
    gc.set_threshold(50_000)  # figures are very many small objects, not worth walking so often
    atexit.register(gc.freeze)  # nor at the very end


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    parser = build_parser()
    arguments = parser.parse_args(_with_negative_values(sys.argv[1:] if argv is None else argv))
    if arguments.version:
        print(f"brine-workbench {workbench.__version__}")
        return 0
    if not arguments.command:
        parser.print_help()
        return 2
    if argv is None:
        _tune_own_process()
    from workbench.chemistry.solutes import declare_ions
    from workbench.cli.commands import COMMANDS

    with warnings.catch_warnings():
        warnings.simplefilter("default", WorkbenchWarning)
        warnings.showwarning = partial(_show_once, set())
        was_logging, handler = logs_progress.set(True), logging.StreamHandler(sys.stderr)
        if arguments.verbose:
            handler.setFormatter(logging.Formatter("note: %(message)s"))
            LOGGER.addHandler(handler)
            LOGGER.setLevel(logging.INFO)
        try:
            declare_ions(dict(getattr(arguments, "ion", ())))
            COMMANDS[arguments.command](arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # as under `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("interrupted; earlier results are untouched", file=sys.stderr)
            return 130
        finally:
            logs_progress.reset(was_logging)
            LOGGER.removeHandler(handler)
    return 0
