"""CSV that a spreadsheet can open safely."""

from typing import TextIO

import pandas as pd

from workbench.progress import track
from workbench.sets.parameter_set import ParameterSet

_BLOCK = 50_000


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(frame: pd.DataFrame, stream: TextIO, digits: int = 10) -> None:
    for start in track(range(0, max(len(frame), 1), _BLOCK), "Writing"):
        block = frame.iloc[start : start + _BLOCK]
        text = {name: block[name].map(_as_text) for name in block if block[name].dtype.kind not in "fiub"}
        header = [str(_as_text(name)) for name in block] if start == 0 else False
        block.assign(**text).to_csv(
            stream, index=False, header=header, float_format=f"%.{digits}g", lineterminator="\n"
        )


def parameters_as_csv(parameters: ParameterSet) -> str:
    table = parameters.table
    return str(table.assign(note=table["note"].map(_as_text)).to_csv(index=False, lineterminator="\n"))
