"""CSV that a spreadsheet can open safely."""

import io
from importlib.util import find_spec
from typing import TextIO

import pandas as pd

from workbench.progress import track
from workbench.sets.parameter_set import ParameterSet

_BLOCK = 20_000
_MANY_ROWS = 20_000  # from here on, polars repays the time that it takes to load


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _write_many(frame: pd.DataFrame, stream: TextIO, digits: int) -> None:
    import polars
    from polars import selectors

    def column(cells: pd.Series) -> polars.Series:
        if cells.dtype.kind in "fiub":
            return polars.Series(cells.to_numpy(), nan_to_null=True)
        codes, texts = pd.factorize(cells)  # a missing cell has the code −1
        return polars.Series([*(str(_as_text(text)) or None for text in texts), None], dtype=polars.String)[
            codes
        ]

    shown = (
        selectors.float().round_sig_figs(digits),
        selectors.boolean().replace_strict({True: "True", False: "False"}),
    )
    stream.flush()
    for start in track(range(0, len(frame), _BLOCK), "Writing"):
        rows = frame.iloc[start : start + _BLOCK]
        table = polars.DataFrame({str(_as_text(name)): column(rows[name]) for name in rows})
        block, target = table.with_columns(*shown), getattr(stream, "buffer", None)
        if target is None:
            stream.write(block.write_csv(include_header=start == 0))
        else:
            text = io.BytesIO()
            block.write_csv(text, include_header=start == 0)
            target.write(text.getbuffer())


def write_csv(frame: pd.DataFrame, stream: TextIO, digits: int = 10, spare_memory: bool = False) -> None:
    """Write a table. polars, if installed, writes a long one faster, but takes some 80 MB of memory."""
    if len(frame) > _MANY_ROWS and digits <= 15 and not spare_memory and find_spec("polars"):
        _write_many(frame, stream, digits)
        return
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
