"""A prediction for each row of a table. A row that cannot be answered is marked, and the others go on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.data.dataset import DISAGREEMENT, Dataset, add_flag, unusable_rows
from workbench.errors import InputError, name_rows
from workbench.notices import tell


def answer_each_row(
    dataset: Dataset, given: dict[str, Any], predict: Callable[[dict[str, Any]], pd.DataFrame]
) -> pd.DataFrame:
    """Return a prediction for each row, and a column `flag` if some are blank or doubtful.

    `given` has the columns of the table that the model takes, and any values that hold for all rows.
    """
    frame = dataset.frame.reset_index(drop=True)
    by_row = {name: np.asarray(own) for name, own in given.items() if np.shape(own) == (len(frame),)}
    conditions = pd.DataFrame(by_row, frame.index).filter(["T_K", "p_MPa"])
    is_blank = unusable_rows(frame) | conditions.isna().any(axis=1).to_numpy()
    is_blank &= not is_blank.all()  # with no row left, the prediction itself says what is wrong
    flags = pd.DataFrame({"flag": frame["flag"].where(is_blank, "")})
    table = None
    while table is None:
        rows = np.flatnonzero(~is_blank)
        try:
            table = predict(given | {name: own[rows] for name, own in by_row.items()})
        except InputError as error:
            failed = _rows_at_fault(error, rows, dataset)
            is_blank[failed], flags.loc[failed, "flag"] = True, error.cause
            said = f"{name_rows(frame['row'][failed], 4)}: left blank, since {error.cause}. {error.remedy}"
            tell(dataset.placed(said), dataset.name)
    if is_blank.any():
        table = table.set_axis(rows).reindex(frame.index)
        # A blank row keeps what was given for it. A measured density must not pass for a predicted one.
        for name in table.columns.intersection(list(by_row)).difference(["rho_kg_m3"]):
            table[name] = table[name].where(~is_blank, by_row[name])
        table[["in_range", "in_gap"]] = table[["in_range", "in_gap"]].eq(True)
    if "date" in frame and "sample" in table:
        table = pd.concat([table.iloc[:, :1], frame["date"], table.iloc[:, 1:]], axis=1)
    for reason in filter(None, frame[DISAGREEMENT].unique() if DISAGREEMENT in frame else ()):
        add_flag(flags, frame[DISAGREEMENT] == reason, reason)
    return pd.concat([table, flags], axis=1) if (flags["flag"] != "").any() else table


def _rows_at_fault(error: InputError, rows: Array, dataset: Dataset) -> Array:
    """Return the indices of the rows that an error names, among those that were tried.

    The error is raised again if it concerns the whole request, or leaves no row.
    """
    if not error.rows or max(error.rows) > len(rows):
        raise error
    failed = rows[np.array(error.rows) - 1]
    if len(failed) == len(rows):
        numbers = dataset.frame["row"].iloc[failed]
        raise InputError(
            error.cause, error.remedy, file=dataset.name, rows=numbers, column=error.column
        ) from None
    return failed
