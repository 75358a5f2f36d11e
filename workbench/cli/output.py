"""Tables on stdout: aligned for a terminal, and CSV for anything else."""

import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from workbench.chemistry.quantities import quantity
from workbench.data.dataset import Dataset
from workbench.exchange.spreadsheet import write_csv
from workbench.reporting.names import readable, source_names

_MOST_ROWS_ALIGNED = 5000
_WRAPPED_WIDTH = 20


def print_paragraph(text: str) -> None:
    print(textwrap.fill(text, _width(), break_on_hyphens=False), end="\n\n")


def _width() -> int:
    return min(shutil.get_terminal_size().columns, 100)


def print_summary(
    opening: Mapping[str, str], table: pd.DataFrame, datasets: list[Dataset], failures: Sequence[str] = ()
) -> None:
    """Print the failed checks, the report's opening and a short table, for a person at a terminal."""
    names, indent = source_names(datasets), max(map(len, opening)) + 2
    for failure in failures:
        print_paragraph(readable(failure, names))
    for label, text in opening.items():
        lead = f"{label}:".ljust(indent)
        print(
            textwrap.fill(
                readable(text, names), _width(), initial_indent=lead, subsequent_indent=" " * indent
            )
        )
    print()
    symbols = [quantity(name).symbol for name in table["quantity"]]
    print_table(table.assign(source=table["source"].replace(names), quantity=symbols), digits=2)


def print_account(account: pd.DataFrame) -> None:
    """Print what each part of an input was taken for."""
    in_unit = account["meaning"] + account["unit"].map(lambda unit: f" in {unit}" if unit else "")
    lines = account[["place", "written"]].assign(
        **{"taken as": in_unit.where(account["used"], "not used: " + account["meaning"])}
    )
    lines["place"] = lines["place"].replace("", "-")
    print_aligned(lines.drop_duplicates(), by_first=True, wraps=True)


def print_table(frame: pd.DataFrame, digits: int = 7) -> None:
    if is_for_a_person(frame):
        print_aligned(frame, digits)
    else:
        write_csv(frame, sys.stdout)


def is_for_a_person(frame: pd.DataFrame) -> bool:
    return sys.stdout.isatty() and len(frame) <= _MOST_ROWS_ALIGNED


def print_aligned(frame: pd.DataFrame, digits: int = 7, by_first: bool = False, wraps: bool = False) -> None:
    """Print a table in as many blocks as the screen needs.

    `by_first` labels the rows by the first column. `wraps` keeps one block by wrapping the long texts.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, frame = Console(), frame.loc[:, ~(frame.isna() | frame.eq("")).all()]
    cells = frame.astype(object).map(
        lambda value: (
            "" if pd.isna(value) else f"{value:.{digits}g}" if isinstance(value, float) else str(value)
        )
    )
    widths = {
        name: max(*map(len, str(name).split("\n")), min(cells[name].str.len().max(), 45)) + 3
        for name in cells
    }
    groups = [list(cells)]
    longest = _WRAPPED_WIDTH if wraps else 1000
    if sum(min(width, longest) for width in widths.values()) > console.width + 1:
        if not by_first and len(cells) > 1:
            cells.insert(0, "#", [str(i + 1) for i in range(len(cells))])
        key = list(cells)[:1] if by_first or len(cells) > 1 else []
        groups = [key.copy()]
        for name in cells.columns.drop(key):
            if groups[-1] != key and sum(widths.get(own, 6) for own in [*groups[-1], name]) > console.width:
                groups.append(key.copy())
            groups[-1].append(name)
    for group in groups:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        for name in group:
            numeric = name == "#" or frame[name].dtype.kind in "fiu"
            is_short = wraps and widths.get(name, 0) <= _WRAPPED_WIDTH
            table.add_column(
                Text(str(name)), justify="right" if numeric else "left", overflow="fold", no_wrap=is_short
            )
        for row in cells[group].itertuples(index=False):
            table.add_row(*map(Text, row))
        console.print(table, "")
