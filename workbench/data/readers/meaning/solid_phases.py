"""The solids that a table names beside its saturated solutions."""

import re
from collections.abc import Mapping

import pandas as pd

from workbench.chemistry import scales
from workbench.chemistry.constants import ZERO_CELSIUS
from workbench.chemistry.ions import ions_in
from workbench.chemistry.solids import UNNAMED, named_solids, solid
from workbench.data.readers.formats.cells import is_missing
from workbench.data.readers.meaning.faults import Faults
from workbench.errors import InputError, name_rows

_METASTABLE = re.compile(r"(?i)[\s,;]*(?:[(\[]\s*m(?:etastable|eta|s)?\.?\s*[)\]]|\bmetastable\b)")
_NO, _YES = ("", "0", "no", "n", "false", "stable"), ("1", "yes", "y", "true", "x", "*", "m", "metastable")
_NOT_NAMED = (UNNAMED, "unnamed", "unidentified", "saturated")


def read_solids(
    frame: pd.DataFrame, faults: Faults, renamed: Mapping[str, str], measured: list[str]
) -> list[str]:
    """Turn the column `solid` into formulas joined by +, and `metastable` into booleans. Return the notices.

    `measured` are the table's other measurements. A row with none of them and no solid is saturated.
    """
    _mark_metastable(frame, faults)
    is_blank = frame["solid"].map(is_missing) & frame[measured].isna().all(axis=1)
    _name_solids(frame, faults, renamed)
    frame.loc[is_blank, "solid"] = UNNAMED
    if "T_K" in frame:
        may_be_ice = ((frame["solid"] == UNNAMED) & (frame["T_K"] < ZERO_CELSIUS - 0.2)).to_numpy()
        faults.add(
            may_be_ice, "no solid is named, and below 0 °C it may be ice or a salt", "Name it.", "solid"
        )
    _check_solids_are_dissolved(frame, faults)
    if "Hsol_J_mol" in frame:  # beside such a heat, the solid is what was dissolved
        frame["dissolved"] = frame["solid"].where(frame["Hsol_J_mol"].notna(), "")
        frame["solid"] = frame["solid"].where(frame["dissolved"] == "", "")
    if (frame["solid"] == "").all():
        del frame["solid"]
    if not is_blank.any():
        return []
    rows = name_rows(frame["row"][is_blank])
    return [f"{rows}: no solid is named; taken as saturated with whichever is nearest"]


def _mark_metastable(frame: pd.DataFrame, faults: Faults) -> None:
    is_marked = frame["solid"].str.contains(_METASTABLE)
    frame["solid"] = frame["solid"].str.replace(_METASTABLE, "", regex=True).str.strip()
    if "metastable" in frame:
        words = frame["metastable"].str.lower().mask(frame["metastable"].map(is_missing), "")
        unclear = ~words.isin([*_NO, *_YES]).to_numpy()
        faults.add(unclear, "it is neither yes nor no", "Write one of those.", "metastable")
        frame["metastable"] = is_marked | words.isin(_YES)
    elif is_marked.any():
        frame["metastable"] = is_marked


def _name_solids(frame: pd.DataFrame, faults: Faults, renamed: Mapping[str, str]) -> None:
    names = {}
    for text in frame["solid"].unique():
        try:
            parts = [
                part.strip()
                for part in re.split(r"[+;&]|,(?!\s*\w+hydrate)| and ", text)
                if not is_missing(part)
            ]
            formulas = [
                solid(renamed.get(part, part)).formula for part in parts if part.lower() not in _NOT_NAMED
            ]
            names[text] = "+".join(formulas) or (UNNAMED if parts else "")
        except InputError as error:
            names[text] = ""
            faults.add((frame["solid"] == text).to_numpy(), error.cause, error.remedy, "solid")
    frame["solid"] = frame["solid"].map(names)


def _check_solids_are_dissolved(frame: pd.DataFrame, faults: Faults) -> None:
    ions = ions_in((salt, frame[name].to_numpy()) for name in frame if (salt := scales.salt_of_column(name)))
    texts, is_unflagged = frame["solid"].to_numpy(), (frame["flag"] == "").to_numpy()
    for text in dict.fromkeys(texts) if ions else ():
        for part in named_solids([text]):
            for ion in solid(part).ions:
                lacking = (texts == text) & (ions.get(ion, 0.0) == 0) & is_unflagged
                cause = f"the solid is {part}, but the solution holds none of it"
                faults.add(lacking, cause, "Correct the row.", "solid")
