"""Tables as users get them, with the molalities that only a set for the density can give."""

from typing import Any

from workbench.data.dataset import Dataset
from workbench.data.options import ReadOptions
from workbench.data.reading import DataLike, chosen_rows, read
from workbench.schema import validate
from workbench.sets.litres import with_molalities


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
    return chosen_rows(with_molalities(read(data, checked)), checked)
