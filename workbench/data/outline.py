"""The sheets and headers of a file, and the meanings that its columns can be given."""

from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from workbench.chemistry.quantities import BUILT_IN
from workbench.chemistry.units import UNITS
from workbench.data.options import MAX_COLUMNS, MAX_FILE_BYTES, ReadOptions
from workbench.data.readers.formats.cells import cell_text, filled, is_number
from workbench.data.readers.formats.text_table import HEAD_ROWS, Row
from workbench.data.readers.formats.workbook import sheet_names
from workbench.data.readers.layouts.header_row import find_header
from workbench.data.reading import WORKBOOKS, file_rows, is_xml
from workbench.errors import InputError
from workbench.files import read_bytes
from workbench.resources import locate
from workbench.schema import validate

# What a column may hold, in words that the reader knows, and the kinds of unit that go with it
_KINDS_OF_UNIT = {
    "temperature": ["temperature"],
    "pressure": ["pressure"],
    "concentration": ["molality", "mass fraction", "mass ratio", "mole fraction", "molarity"],
    "ionic strength": ["molality"],
    "density": ["density"],
    "density difference": ["density"],
    "specific gravity": [],
    "apparent molar volume": ["molar volume"],
    "osmotic coefficient": [],
    "activity coefficient": [],
    "ln gamma": [],
    "water activity": [],
    "vapour pressure": ["pressure"],
    "reference molality": ["molality"],
    "freezing point": ["temperature"],
    "freezing point depression": ["temperature"],
    "speed of sound": ["speed"],
    "cp": ["specific heat capacity"],
    "apparent molar heat capacity": ["molar heat capacity"],
    "apparent relative enthalpy": ["molar energy"],
    "enthalpy of dilution": ["molar energy"],
    "final molality": ["molality"],
    "enthalpy of solution": ["molar energy"],
    "critical temperature": ["temperature"],
    "critical pressure": ["pressure"],
}
_UNITS_OF_DENSITY = ["kg/m³", "g/cm³", "lb/gal", "lb/ft³"]  # the others of that kind are for concentrations
_MORE_OF_CONCENTRATION = ["mol/kg of solution", "g/L", "mg/L"]
_STANDALONE = {"viscosity": "viscosity_mPa_s", "conductivity": "conductivity_S_m"}
_WITHOUT_UNIT = [
    "refractive index",
    "solute",
    "solid",
    "source",
    "laboratory",
    "reference salt",
    "flag",
    "ignore",
]


class Outline(NamedTuple):
    """What `read_outline` returns.

    Attributes:
        sheets: The names of a workbook's sheets.
        headers: The headers of the table, as they are written. There are none if no table of numbers is
            found, if a sheet must first be chosen, or in a ThermoML file.

    Example:
        >>> workbench.read_outline("safarov_volume").sheets
        []
    """

    sheets: list[str]
    headers: list[str]


def read_outline(data: str | Path, **options: Any) -> Outline:
    """Return the sheets and the headers of a file, even if its headers are not understood.

    Args:
        data: A file or a bundled dataset.
        **options: As for `read_dataset`.

    Returns:
        The outline.

    Example:
        >>> "T_K" in read_outline("safarov_volume").headers
        True
    """
    checked, path = validate(ReadOptions, options, "options"), locate(data, "dataset")
    raw = read_bytes(path, MAX_FILE_BYTES)
    sheets, headers = sheet_names(raw, path) if raw.startswith(WORKBOOKS) else [], list[str]()
    if not is_xml(raw):
        with suppress(InputError):  # `read_dataset` says what is wrong
            headers = _headers(list(islice(file_rows(raw, path, checked)[0], HEAD_ROWS)), checked)
    return Outline(sheets, headers)


def _headers(head: list[Row], options: ReadOptions) -> list[str]:
    """Return the row that is recognised as a header, or else the one above the first numbers."""
    head = [row for row in head if filled(row[1])]
    with_numbers = [i for i, (_, cells) in enumerate(head) if sum(map(is_number, filled(cells))) > 1]
    if not with_numbers:
        return []
    index, score = find_header(head, options)
    cells = head[index if score else max(with_numbers[0] - 1, 0)][1]
    return [cell_text(cell) for cell in filled(cells[:MAX_COLUMNS])]


def column_meanings() -> pd.DataFrame:
    """Return the meanings and units that can be given to a column which is not understood as it is written.

    Returns:
        A row for each `meaning` and `unit`. `text` is what to give for that column in the option `columns`.
        Put a salt or an ion before the text of a concentration, as in "NaCl concentration (mol/kg)", and "u"
        before any text for the uncertainty of that quantity.

    Example:
        >>> column_meanings().query("meaning == 'temperature'")["text"].tolist()
        ['temperature (K)', 'temperature (°C)', 'temperature (°F)']
    """
    units = {
        meaning: list(
            dict.fromkeys(own.label for kind in kinds for own in UNITS.values() if own.kind == kind)
        )
        for meaning, kinds in _KINDS_OF_UNIT.items()
    }
    units["concentration"] += _MORE_OF_CONCENTRATION
    units["density"] = units["density difference"] = _UNITS_OF_DENSITY
    units |= {name: [BUILT_IN[column].unit, *BUILT_IN[column].units] for name, column in _STANDALONE.items()}
    units |= {meaning: [] for meaning in _WITHOUT_UNIT}
    rows = [
        (meaning, unit, f"{meaning} ({unit})" if unit else meaning)
        for meaning, own in units.items()
        for unit in own or [""]
    ]
    return pd.DataFrame(rows, columns=["meaning", "unit", "text"])
