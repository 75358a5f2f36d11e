"""From a raw table to the canonical columns."""

import re

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.solids import solid
from workbench.chemistry.solutes import solute
from workbench.data.dataset import CRITICAL, MEASURED, VOLUMETRIC, Record, add_flag, molality_columns
from workbench.data.options import ReadOptions
from workbench.data.readers import screening
from workbench.data.readers.composition import Composition
from workbench.data.readers.headers import CONCENTRATION, example, suspected_role
from workbench.data.readers.measures import Measure, read_columns
from workbench.data.readers.raw_table import RawTable
from workbench.errors import InputError, name_rows

_PRESSURE_IN_TEXT = re.compile(r"(?i)(\d[\d.,]*)\s*([kMG]?Pa|k?bar|atm|psi[ag]?)\b")
_ATMOSPHERIC = {
    "1atm",
    "0.1mpa",
    "0.101mpa",
    "0.1013mpa",
    "0.101325mpa",
    "1bar",
    "101kpa",
    "101.3kpa",
    "101.325kpa",
}


def canonical_frame(
    table: RawTable, options: ReadOptions, record: Record, file: object, source: str
) -> pd.DataFrame:
    """Notices are added to the table's."""
    if not table.rows:
        raise InputError("there are no rows of data under the header", "Check the export.", file=file)
    measures, texts = read_columns(table, options, file)
    if "laboratory" in texts and "source" not in texts and not options.source:
        texts["source"] = texts.pop("laboratory")
    if options.laboratory:
        texts["laboratory"] = np.full(len(table.rows), options.laboratory, dtype=object)
    frame = pd.DataFrame({"row": table.rows, "source": source, "flag": ""} | texts)
    frame["source"] = options.source or frame["source"].replace("", source)
    for measure in measures:
        if measure.header.role != CONCENTRATION:
            screening.check_magnitude(measure, frame["row"], file)
            _add_measure(frame, measure)
    if record.u_rho_by_T and "T_K" in frame:
        frame["u_rho_kg_m3"] = np.interp(frame["T_K"], *np.transpose(record.u_rho_by_T))
    _refuse_unread_states(frame, table, file)
    composition = Composition(frame, file, options.solute)
    composition.add(measures)
    table.notices += composition.notices
    if "solid" in frame:
        _name_solids(frame, file)
    if "T_K" in frame and frame.columns.intersection(CRITICAL).empty:
        _settle_pressure(frame, measures, table, file)
    if not frame.columns.intersection(CRITICAL).empty and "m_mol_kg" in frame and "X" not in frame:
        frame["X"] = scales.mole_fraction(frame["m_mol_kg"])
    _flag_incomplete(frame, table.notices)
    if not frame.columns.intersection(VOLUMETRIC).empty:
        _complete_volumes(frame, table.notices, file)
    return frame


def _add_measure(frame: pd.DataFrame, measure: Measure) -> None:
    name, values, u = measure.header.role, measure.values, measure.uncertainties
    if name == "is_lower_bound":
        add_flag(frame, values > 0, "a lower bound, not a value")
        return
    if name == "gamma":
        name, values, u = "ln_gamma", np.log(values), u / values
    if name == "ln_gamma" and measure.header.salt:
        name = f"ln_gamma_{measure.header.salt}"
    frame[name] = values
    if np.isfinite(u).any():
        frame[f"u_{name}"] = u


def _refuse_unread_states(frame: pd.DataFrame, table: RawTable, file: object) -> None:
    for name in table.unused:
        role = suspected_role(name)
        present = not frame.columns.intersection(
            VOLUMETRIC if role == "rho_kg_m3" else [role, *CRITICAL]
        ).empty
        if role and not present and name not in table.ignored:
            raise InputError(
                "the header or its unit is not understood",
                f'Give --column "{name}={example(role)}" with the right unit, or --column "{name}=ignore".',
                file=file,
                column=name,
            )


def _name_solids(frame: pd.DataFrame, file: object) -> None:
    names = {}
    for text in frame["solid"].unique():
        try:
            parts = [part for part in re.split(r"[+,;&]| and ", text) if part.strip(" -")]
            names[text] = "+".join(solid(part).formula for part in parts)
        except InputError as error:
            rows = frame["row"][frame["solid"] == text]
            raise InputError(str(error).rstrip("."), file=file, rows=rows, column="solid") from None
    frame["solid"] = frame["solid"].map(names)


def _settle_pressure(frame: pd.DataFrame, measures: list[Measure], table: RawTable, file: object) -> None:
    T, rows = frame["T_K"].to_numpy(), frame["row"].to_numpy()
    by_role = {measure.header.role: measure for measure in measures}
    if "p_MPa" in by_role:
        p = np.where(by_role["p_MPa"].at_saturation, water.saturation_pressure(T), frame["p_MPa"])
    else:
        for caption in table.captions:
            for match in _PRESSURE_IN_TEXT.finditer(caption):
                if (match[1].replace(",", ".") + match[2]).lower() not in _ATMOSPHERIC:
                    raise InputError(
                        f"there is no pressure column, but the text around the table mentions {match[0]}",
                        "Give the pressure in MPa with --p.",
                        file=file,
                    )
        table.notices.append("no pressure is given; taken as 1 atm (give another with --p)")
        p = np.full(len(frame), ONE_ATMOSPHERE)
    screening.check_celsius(by_role["T_K"], p, rows, file)
    frame["p_MPa"], raised = water.liquid_pressure(T, p, _ion_molality(frame), rows, file)
    if raised.any():
        table.notices.append(
            f"{name_rows(rows[raised])}: the pressure is below water's saturation pressure; taken as "
            "at saturation"
        )


def _ion_molality(frame: pd.DataFrame) -> Array:
    total = np.zeros(len(frame))
    for column in molality_columns(frame):
        names = (
            frame["solute"] if column == "m_mol_kg" else pd.Series(scales.salt_of_column(column), frame.index)
        )
        total += (
            frame[column].to_numpy()
            * names.map({n: solute(n).nu if n else 3 for n in names.unique()}).to_numpy()
        )
    return total


def _flag_incomplete(frame: pd.DataFrame, notices: list[str]) -> None:
    lacking = {
        name: frame[name].isna() for name in ["T_K", "p_MPa", *molality_columns(frame)] if name in frame
    }
    if "solute" in frame and (frame["solute"] != "").any():
        lacking["solute"] = frame["solute"] == ""
    measured = [name for name in frame if name in MEASURED or name.startswith("ln_gamma")]
    if measured:
        lacking["measured value"] = (frame[measured].isna() | frame[measured].isin([""])).all(axis=1)
    for name, missing in lacking.items():
        if missing.any():
            add_flag(frame, missing, f"no {name}")
            notices.append(f"{name_rows(frame['row'][missing])}: flagged, having no {name}")


def _complete_volumes(frame: pd.DataFrame, notices: list[str], file: object) -> None:
    """Density and φV from whichever was given, with their uncertainties."""
    if "T_K" not in frame:
        raise InputError(
            "no temperature is given", "Add a column such as T/K, or give --T in kelvin.", file=file
        )
    if not molality_columns(frame):
        raise InputError(
            "no concentration is given", "Add a column such as m/(mol/kg), or give --m.", file=file
        )
    if (frame["solute"] == "").all():
        raise InputError("no solute is named", "Add a column 'solute', or give --solute.", file=file)

    def given(name: str) -> Array:
        return frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)

    def first(*choices: Array) -> Array:
        return (
            choices[0]
            if len(choices) == 1
            else np.where(np.isnan(choices[0]), first(*choices[1:]), choices[0])
        )

    m, M = _total_molality_and_molar_mass(frame)
    rho_water = water.density(frame["T_K"], frame["p_MPa"])
    forms = {
        "rho_kg_m3": given("rho_kg_m3"),
        "rho_minus_rho_water_kg_m3": rho_water + given("rho_minus_rho_water_kg_m3"),
        "Vphi_cm3_mol": scales.density_from_apparent_volume(given("Vphi_cm3_mol"), m, M, rho_water),
    }
    notices += screening.disagreeing_forms(forms, frame)
    frame["differential"] = np.isnan(forms["rho_kg_m3"])
    frame["rho_kg_m3"] = rho = first(*forms.values())
    frame["Vphi_cm3_mol"] = first(given("Vphi_cm3_mol"), scales.apparent_volume(rho, m, M, rho_water))
    slope = np.abs(scales.density_per_apparent_volume(rho, np.where(m > 0, m, np.nan), M))
    u_rho = first(given("u_rho_kg_m3"), given("u_rho_minus_rho_water_kg_m3"), given("u_Vphi_cm3_mol") * slope)
    if np.isfinite(u_rho).any():
        frame["u_rho_kg_m3"], frame["u_Vphi_cm3_mol"] = u_rho, first(given("u_Vphi_cm3_mol"), u_rho / slope)
    notices += screening.calibration_and_density(frame, m, rho_water)


def _total_molality_and_molar_mass(frame: pd.DataFrame) -> tuple[Array, Array]:
    if "m_mol_kg" in frame:
        masses = {name: solute(name).molar_mass for name in frame["solute"].unique() if name}
        return frame["m_mol_kg"].to_numpy(), frame["solute"].map(masses).to_numpy(dtype=float)
    columns = molality_columns(frame)
    m = frame[columns].to_numpy()
    M = [solute(scales.salt_of_column(column) or "").molar_mass for column in columns]
    return m.sum(axis=1), m @ M / np.maximum(m.sum(axis=1), 1e-300)
