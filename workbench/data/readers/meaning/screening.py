"""Checks for the slips that would otherwise be read in silence. Each names its rows."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from workbench.chemistry.constants import ONE_ATMOSPHERE, ZERO_CELSIUS, Array
from workbench.chemistry.declarations import PlausibleRange
from workbench.chemistry.quantities import is_standalone, quantity
from workbench.chemistry.water import T_LIMITS
from workbench.data.dataset import MEASURED, Dataset, add_flag, molality_columns
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.measures import Measure
from workbench.errors import name_rows, warn

_COLDER_THAN_ANY_BRINE = 190.0  # K
_FORMS_TOLERANCE = 0.5  # kg/m³; rounding and older equations for water explain less
_PLAUSIBLE_GAMMA = PlausibleRange(
    min=1e-12, max=1e12, if_below="ln γ in a column of γ", if_above="a wrong column"
)


def check_magnitude(measure: Measure, faults: Faults) -> list[str]:
    """Flag the rows whose value is not plausible.

    Such a value of a standalone quantity is only blanked, since the rest of its row may be wanted. The
    notices of that are returned.
    """
    role, name, notices = measure.header.role, measure.header.text, []
    limits = _PLAUSIBLE_GAMMA if role == "gamma" else quantity(role).plausible
    if limits is None:
        return []
    sides = (measure.values < limits.min, limits.if_below), (measure.values > limits.max, limits.if_above)
    for bad, slip in (side for side in sides if side[0].any()):
        written = (measure.values[bad][0] - measure.unit.offset) / measure.unit.factor
        cause = f"{written:g} cannot be in {measure.unit.label}: this looks like {slip}"
        remedy = f'Correct the cells or the header, or give the true unit with --column "{name}=…".'
        if is_standalone(role):
            notices.append(f"{name_rows(faults.rows[bad])}, column {name!r}: not used, as {cause}. {remedy}")
            measure.values[bad] = np.nan
        else:
            faults.add(bad, cause, remedy, name, among=np.isfinite(measure.values))
    return notices


def check_temperature(T: Measure, p: Array, faults: Faults) -> None:
    """Catch the two slips that would otherwise pass, in part, as cold or hot solutions."""
    name, known = T.header.text, np.isfinite(T.values)
    if T.unit.label == "K" and (bad := T.values < _COLDER_THAN_ANY_BRINE).any():
        cause = f"{T.values[bad][0]:g} K is below {T_LIMITS[0]:g} K: this looks like °C given as kelvin"
        remedy = "State the unit in the header, as in t/°C, or with --column; for --T, write 25C."
        faults.add(bad, cause, remedy, name, among=known)
    bad = (T.values - ZERO_CELSIUS >= ZERO_CELSIUS) & (p <= 1.001 * ONE_ATMOSPHERE)
    if T.unit.label == "°C" and not T.header.trusted and bad.any():
        cause = f"{T.values[bad][0] - ZERO_CELSIUS:g} °C at 1 atm looks like kelvin in a °C column"
        faults.add(bad, cause, f'Give --column "{name}=T/K", or --p sat if it is °C.', name, among=known)


def disagreeing_forms(as_density: dict[str, Array], frame: pd.DataFrame) -> list[str]:
    """Where a table gives a volume in two forms, one checks the other."""
    notices = []
    for (name, rho), (other_name, other) in combinations(as_density.items(), 2):
        differ = np.abs(rho - other) > _FORMS_TOLERANCE
        if differ.any():
            frame.loc[differ, "inconsistent"] = f"{name} and {other_name} disagree"
            notices.append(
                f"{name_rows(frame['row'][differ])}: {name} and {other_name} disagree by up to "
                f"{np.abs(rho - other)[differ].max():.1f} kg/m³, so one is probably a misprint; fits "
                "use the first"
            )
    return notices


def calibration_and_density(frame: pd.DataFrame, m: Array, rho_water: Array) -> list[str]:
    excess, notices = frame["rho_kg_m3"].to_numpy() - rho_water, []
    pure = (m == 0) & frame["Vphi_cm3_mol"].isna().to_numpy() & np.isfinite(excess)
    if pure.any():
        notices.append(
            f"{name_rows(frame['row'][pure])}: pure water, kept as calibration points "
            f"({excess[pure].mean():+.3f} kg/m³ from IAPWS-95 on average)"
        )
    watery = (m > 0.3) & (np.abs(excess) < 2 * m)
    if watery.any():
        notices.append(
            f"{name_rows(frame['row'][watery])}: hardly denser than water for the concentration; "
            "check the units (g/cm³ in a kg/m³ column of differences?)"
        )
    return notices


def _fingerprints(dataset: Dataset) -> pd.Series:
    """Return a hash of each row's state and values, to the digits that survive a change of units."""
    frame = dataset.frame
    numbers = [*molality_columns(frame), "T_K", "p_MPa", "m_final_mol_kg", *MEASURED]
    columns = [
        name for name in numbers if name in frame and name not in ("rho_minus_rho_water_kg_m3", "solid")
    ]
    if "rho_kg_m3" in columns:
        columns = [name for name in columns if name not in ("Vphi_cm3_mol", "Cpphi_J_K_mol")]
    key = frame[columns].round(3).assign(solute=frame.get("solute", ""))
    # Rows with no thermodynamic measurement are told apart by whatever else they hold.
    is_other = frame[frame.columns.intersection(MEASURED)].replace("", None).isna().all(axis=1)
    if is_other.any():
        others = frame.drop(columns=[*columns, "row"]).select_dtypes("number")
        others = others.join(dataset.unused.astype(str).add_prefix("unused "))
        key["others"] = pd.util.hash_pandas_object(others.assign(_=0), index=False) * is_other
    return pd.util.hash_pandas_object(key, index=False)


def repeated_rows(frame: pd.DataFrame) -> dict[str, set[int]]:
    """Return a notice for each solute that has such rows, with their numbers."""
    repeated = frame[frame.duplicated([name for name in frame if name not in ("row", "flag")], keep=False)]
    said = (
        "repeated rows, the same in every column; all are shown, and a fit counts them once "
        "(unless it is by ordinary least squares)"
    )
    by_solute = repeated["row"].groupby(repeated.get("solute", np.zeros(len(repeated))), sort=False)
    return {f"{name_rows(rows)}: {said}": set(rows) for _, rows in by_solute}


def flag_tables_given_twice(datasets: list[Dataset]) -> list[Dataset]:
    """Flag rows that an earlier table already holds, where most of either table is such rows."""
    if len(datasets) < 2:
        return datasets
    checked: list[Dataset] = []
    earlier: list[tuple[str, Array]] = []
    for dataset in datasets:
        frame = dataset.frame.copy()
        prints, notices = _fingerprints(dataset).to_numpy(), []
        is_unflagged = (frame["flag"] == "").to_numpy()
        for name, known in earlier:
            same = np.isin(prints, known) & is_unflagged
            if same.sum() > min(len(frame), len(known)) / 2:
                add_flag(frame, same, f"repeats {name}")
                is_unflagged = is_unflagged & ~same
                notices.append(
                    f"{name_rows(frame['row'][same])}: the same table as {name}, given twice; counted once"
                )
                warn(f"{dataset.name}: {notices[-1]}")
        earlier.append((dataset.name, prints[is_unflagged]))
        checked.append(replace(dataset, frame=frame, notices=[*dataset.notices, *notices]))
    return checked
