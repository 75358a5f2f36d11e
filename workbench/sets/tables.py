"""Tables as users get them, with what only a parameter set for the density can add."""

from pathlib import Path
from typing import Any

import pandas as pd

from workbench.data.dataset import Dataset, columns_as_analysed, molality_columns
from workbench.data.options import NamedColumns, ReadOptions, StateOptions
from workbench.data.readers.plain_states import plain_states
from workbench.data.reading import DataLike, chosen_rows, read
from workbench.errors import InputError, warn
from workbench.schema import validate
from workbench.sets.litres import with_density_checked, with_molalities

_NO_DENSITY = "amounts per litre need a density or a temperature"
_REMEDY = "Add a column of either, or give --T."


def read_dataset(data: DataLike, solute: str | None = None, **options: Any) -> Dataset:
    """Read a table as `workbench show` does. What was assumed or passed over is issued as warnings.

    Args:
        data: A file (text, a workbook or ThermoML), a bundled dataset, "doi:…" or a DataFrame.
        solute: Picks that solute's rows, or names the solute of a table that does not.
        **options: `source`, `laboratory`, `sheet`, `encoding`, `decimal`, `temperature_scale`, `solids`,
            `columns` and `constants`, as in a study's [[data]].

    Returns:
        The dataset.

    Example:
        >>> frame = pd.DataFrame({"t/°C": [25], "m/(mol/kg)": [1], "osmotic": [0.936]})
        >>> read_dataset(frame, "NaCl").table[["solute", "T_K"]].to_numpy().tolist()
        [['NaCl', 298.15]]
    """
    checked = validate(ReadOptions, {"solute": solute, **options}, "options")
    dataset = chosen_rows(with_molalities(with_density_checked(read(data, checked))), checked)
    if _lacks_molalities(dataset):
        warn(f"{dataset.name}: it has no molalities, since {_NO_DENSITY}. {_REMEDY}")
    return dataset


def _lacks_molalities(dataset: Dataset) -> bool:
    return bool(columns_as_analysed(dataset.frame)) and not molality_columns(dataset.frame)


def read_measurements(data: DataLike, options: ReadOptions, named: NamedColumns | None = None) -> Dataset:
    """Read every row, with its molalities. The notices are kept, and not yet issued."""
    dataset = with_molalities(with_density_checked(read(data, options, named)))
    if _lacks_molalities(dataset):
        raise InputError(_NO_DENSITY, _REMEDY, file=dataset.name)
    return dataset


def read_states(
    data: DataLike, solutes: list[str], options: dict[str, Any], named: NamedColumns | None = None
) -> Dataset | pd.DataFrame:
    """Read a table of states to predict at."""
    may_be_plain = not options and not (named and named.names)
    if (
        may_be_plain
        and isinstance(data, str | Path)
        and (plain := plain_states(Path(data), solutes)) is not None
    ):
        return plain
    checked = validate(StateOptions, {"solute": "+".join(solutes), **options}, "options")
    return chosen_rows(with_density_checked(read(data, checked, named)), checked)
