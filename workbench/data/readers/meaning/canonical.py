"""From a raw table to the canonical columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.concentrations import to_mole_fraction
from workbench.chemistry.constants import ONE_ATMOSPHERE, ZERO_CELSIUS, Array
from workbench.chemistry.quantities import is_standalone
from workbench.chemistry.solutes import find_solute, solute
from workbench.chemistry.temperature_scales import from_ipts68
from workbench.data.account import NOT_READ, Ledger
from workbench.data.dataset import (
    CRITICAL,
    DISAGREEMENT,
    MEASURED,
    VOLUMETRIC,
    Dataset,
    Record,
    add_flag,
    is_canonical,
    molality_columns,
)
from workbench.data.options import ReadOptions, StateOptions
from workbench.data.readers.layouts.raw_table import RawTable, notices_of_text
from workbench.data.readers.meaning import screening
from workbench.data.readers.meaning.analyses import add_ions
from workbench.data.readers.meaning.composition import Composition, molar_masses
from workbench.data.readers.meaning.densities import as_one_density
from workbench.data.readers.meaning.described import entries_of
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.headers import (
    CONCENTRATION,
    DEPRESSION,
    FREEZING_POINT,
    IONIC_STRENGTH,
    OWN,
    SHARE_OF_FIRST,
    SHARE_OF_SECOND,
    example,
    suspected_role,
)
from workbench.data.readers.meaning.ion_columns import prepare_ion_columns
from workbench.data.readers.meaning.ion_headers import DISSOLVED_SOLIDS, ION
from workbench.data.readers.meaning.measures import Measure, read_columns
from workbench.data.readers.meaning.solid_phases import read_solids
from workbench.errors import InputError, name_rows
from workbench.notices import Assumption

_OF_COMPOSITION = (CONCENTRATION, ION, DISSOLVED_SOLIDS, IONIC_STRENGTH, SHARE_OF_FIRST, SHARE_OF_SECOND)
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
    faults = Faults(np.array(table.rows), file, is_request=isinstance(options, StateOptions))
    for (cause, remedy), indices in table.faults.items():
        every = np.arange(len(table.rows))
        faults.add(np.isin(every, indices), cause, remedy, among=every >= 0)
    if by_ion := any(column.header.role == ION for column in table.columns):
        prepare_ion_columns(table, options, file)
    table.notices[:0] = notices_of_text(table)
    measures, texts = read_columns(table, options, faults)
    measures = as_one_density(measures, table, faults.is_request)
    measures = [_as_temperature(measure, texts, table) for measure in measures]
    if sum(measure.header.role == "T_K" for measure in measures) > 1:
        raise InputError(
            "it gives both a temperature and a freezing point", "Leave one out with --column.", file=file
        )
    if "laboratory" in texts and "source" not in texts and not options.source:
        texts["source"] = texts.pop("laboratory")
    if options.laboratory:
        texts["laboratory"] = np.full(len(table.rows), options.laboratory, dtype=object)
    frame = pd.DataFrame({"row": table.rows, "source": source, "flag": ""} | texts)
    frame["source"] = options.source or frame["source"].replace("", source)
    for measure in sorted(
        measures, key=lambda own: own.header.role == OWN
    ):  # a named column has the last word
        if measure.header.role not in _OF_COMPOSITION:
            table.notices += screening.check_magnitude(measure, faults)
            _add_measure(frame, measure)
    if (options.temperature_scale or record.temperature_scale) == "IPTS-68":
        for name in frame.columns.intersection(["T_K", "Tc_K"]):
            frame[name] = from_ipts68(frame[name].to_numpy())
        table.notices.append("temperatures were converted from IPTS-68 to ITS-90")
    if record.u_rho_by_T and "T_K" in frame:
        frame["u_rho_kg_m3"] = np.interp(frame["T_K"], *np.transpose(record.u_rho_by_T))
    named = options.named
    if not named.is_of_equation or any(map(is_canonical, named.needs - {named.quantity})):
        _refuse_unread_states(frame, table, file, by_ion)
    if ions := [measure for measure in measures if measure.header.role == ION]:
        add_ions(frame, measures, table, faults)
    composition = Composition(frame, faults, options.solute, judged=table.judged)
    composition.add(measures)
    table.notices += composition.notices
    if "solid" in frame:
        table.notices += read_solids(
            frame, faults, options.solids, [name for name in _measured(frame) if name != "solid"]
        )
    if "T_K" in frame and frame.columns.intersection(CRITICAL).empty:
        _settle_pressure(frame, measures, table, faults)
    if not frame.columns.intersection(CRITICAL).empty and "m_mol_kg" in frame and "X" not in frame:
        frame["X"] = to_mole_fraction(frame["m_mol_kg"])
    table.notices += faults.flag(frame)
    _flag_incomplete(frame, ~faults.unusable, table.notices)
    awaits_density = bool(ions) and not molality_columns(frame)
    awaits_density |= bool(ions) and faults.is_request  # which needs no φV
    # An equation may take a density as it stands, with no state from which to work out φV.
    lacks_state = "T_K" not in frame or not molality_columns(frame) or (frame["solute"] == "").all()
    is_left_alone = awaits_density or (named.is_of_equation and lacks_state)
    if not frame.columns.intersection(VOLUMETRIC).empty and not is_left_alone:
        _complete_volumes(frame, ~faults.unusable, table.notices, file)
    return frame


def joined(
    name: str, frames: list[pd.DataFrame], tables: list[RawTable], record: Record, ledger: Ledger
) -> Dataset:
    """Return one dataset from the tables of a file, and the frames made of them.

    Every input passes through here. Whatever the ledger saw and no table accounts for is listed as unused.
    """
    entries = [entry for table in tables for entry in entries_of(table)]
    left_over = ledger.unaccounted(entries)
    frame = pd.concat(frames, ignore_index=True)
    for column in frame.columns.intersection(
        ["solid", "reference_salt", "inconsistent", "solute", "sample", "date", "dissolved", DISAGREEMENT]
    ):
        frame[column] = frame[column].fillna("")
    repeated, noticed_in = screening.repeated_rows(frame), dict[str, set[int]]()
    for table in tables if len(tables) > 1 else ():
        for notice in table.notices:
            noticed_in.setdefault(notice, set()).update(table.rows)
    notices = dict.fromkeys([*(notice for table in tables for notice in table.notices), *repeated])
    notices |= dict.fromkeys(f"{entry.origin}: {NOT_READ}" for entry in left_over)
    headers = [column.header for table in tables for column in table.columns]
    unused = [
        pd.DataFrame(
            {k: cells for k, cells in t.unused.items() if k not in t.ignored},
            range(len(t.rows)),
            dtype=object,
        )
        for t in tables
    ]
    return Dataset(
        name,
        frame,
        record,
        list(notices),
        is_turned=tables[0].is_turned,
        entries=tuple(entries + left_over),
        explained=frozenset(name for table in tables for name in table.judged),
        unused=pd.concat(unused, ignore_index=True),
        noticed_in=noticed_in | repeated,
        headers=tuple(header.text for header in headers),
        as_written=tuple(dict.fromkeys(header.part for header in headers if header.role == OWN)),
    )


def _as_temperature(measure: Measure, texts: dict[str, Array], table: RawTable) -> Measure:
    """A freezing point is the temperature of a solution saturated with ice."""
    role = measure.header.role
    if role not in (FREEZING_POINT, DEPRESSION):
        return measure
    texts.setdefault("solid", np.full(len(table.rows), "ice", dtype=object))
    values = measure.values if role == FREEZING_POINT else ZERO_CELSIUS - np.abs(measure.values)
    return replace(measure, header=replace(measure.header, role="T_K"), values=values)


def _add_measure(frame: pd.DataFrame, measure: Measure) -> None:
    name, values, u = measure.header.role, measure.values, measure.uncertainties
    if name == "is_lower_bound":
        add_flag(frame, values > 0, "a lower bound, not a value")
        return
    if name == OWN:
        name = measure.header.part
        if name in frame and not is_standalone(name) and name != "n_D":
            raise InputError(
                f"a column of an equation cannot be called {name!r}",
                f'Write {name}_ in the equation, and give --column "{name}={name}_".',
            )
    elif name == "gamma":
        positive = np.where(values > 0, values, np.nan)
        name, values, u = "ln_gamma", np.log(positive), u / positive
    if name == "ln_gamma" and measure.header.salt:
        name = f"ln_gamma_{measure.header.salt}"
    also = ["n_D"] if name == "refractive_index" and "n_D" not in frame else []  # as older scripts know it
    for column in [name, *also]:
        frame[column] = values
        if np.isfinite(u).any():
            frame[f"u_{column}"] = u


def _refuse_unread_states(frame: pd.DataFrame, table: RawTable, file: object, by_ion: bool) -> None:
    for name in table.unused:
        role = suspected_role(name, by_ion)
        present = not frame.columns.intersection(
            VOLUMETRIC if role == "rho_kg_m3" else [role, *CRITICAL]
        ).empty
        if role and not present and name not in table.ignored and not (by_ion and role == "rho_kg_m3"):
            raise InputError(
                "the header or its unit is not understood",
                f'Give --column "{name}={example(role)}" with the right unit, or --column "{name}=ignore".',
                file=file,
                column=name,
            )


def _settle_pressure(frame: pd.DataFrame, measures: list[Measure], table: RawTable, faults: Faults) -> None:
    file = faults.file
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
        table.notices.append(
            Assumption("no pressure is given; taken as 1 atm (give another with --p)", "1 atm")
        )
        p = np.full(len(frame), ONE_ATMOSPHERE)
    screening.check_temperature(by_role["T_K"], p, faults)
    for fault in water.not_liquid(T, p, _ion_molality(frame)):
        written = by_role[fault.column].header.text if fault.column in by_role else ""
        faults.add(fault.bad, fault.cause, fault.remedy, written)
    settled, raised = water.at_least_saturation(T, p)
    frame["p_MPa"], raised = np.where(faults.unusable, p, settled), raised & ~faults.unusable
    measures_something = _measured(frame) or any(map(is_standalone, frame))
    if raised.any() and "p_MPa" in by_role and not measures_something and not faults.is_request:
        name, unit = by_role["p_MPa"].header.text, by_role["p_MPa"].unit.label
        table.notices.append(
            f"nothing is measured, and {name!r} is below water's saturation "
            f"pressure; if it is the solution's "
            f'vapour pressure, give --column "{name}=psat/{unit}"'
        )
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
            * names.map({n: solute(n).nu if find_solute(n) else 3 for n in names.unique()}).to_numpy()
        )
    return total


def _measured(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name in MEASURED or name.startswith("ln_gamma")]


def _flag_incomplete(frame: pd.DataFrame, usable: Array, notices: list[str]) -> None:
    states = [name for name in ["T_K", "p_MPa", *molality_columns(frame)] if name in frame]
    lacking = {name: pd.isna(frame[name].to_numpy()) for name in states}
    if "solute" in frame and (is_named := frame["solute"].to_numpy() != "").any():
        lacking["solute"] = ~is_named
    if (measured := _measured(frame)) and "sample" not in frame:  # an analysis is whole without them
        is_empty = [
            frame[n].to_numpy() == "" if n == "solid" else pd.isna(frame[n].to_numpy()) for n in measured
        ]
        if "solid" not in frame:  # a row of a table of solubilities needs its solid, whatever else it has
            is_empty += [pd.isna(frame[n].to_numpy()) for n in frame if is_standalone(n)]
        is_explained = (frame["flag"].to_numpy() != "") & ("solid" in frame)
        lacking["measured value"] = np.all(is_empty, axis=0) & ~is_explained
    for name, missing in lacking.items():
        if (missing := missing & usable).any():
            add_flag(frame, missing, f"no {name}")
            notices.append(f"{name_rows(frame['row'][missing])}: flagged, having no {name}")


def _complete_volumes(frame: pd.DataFrame, usable: Array, notices: list[str], file: object) -> None:
    """Density and φV from whichever was given, with their uncertainties."""
    if "T_K" not in frame:
        raise InputError("no temperature is given", "Add a column such as T/K, or give --T.", file=file)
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
    rho_water = water.density(frame["T_K"].where(usable), frame["p_MPa"].where(usable))
    m = np.where(usable, m, np.nan)
    forms = {
        "rho_kg_m3": given("rho_kg_m3"),
        "rho_minus_rho_water_kg_m3": rho_water + given("rho_minus_rho_water_kg_m3"),
        "Vphi_cm3_mol": scales.density_from_apparent_volume(given("Vphi_cm3_mol"), m, M, rho_water),
    }
    notices += screening.disagreeing_forms(forms, frame)
    frame["differential"] = np.isnan(forms["rho_kg_m3"])
    frame["rho_kg_m3"] = rho = first(*forms.values())
    frame["Vphi_cm3_mol"] = first(
        given("Vphi_cm3_mol"), scales.apparent_volume(np.where(rho > 0, rho, np.nan), m, M, rho_water)
    )
    slope = np.abs(scales.density_per_apparent_volume(rho, np.where(m > 0, m, np.nan), M))
    u_rho = first(given("u_rho_kg_m3"), given("u_rho_minus_rho_water_kg_m3"), given("u_Vphi_cm3_mol") * slope)
    if np.isfinite(u_rho).any():
        frame["u_rho_kg_m3"], frame["u_Vphi_cm3_mol"] = u_rho, first(given("u_Vphi_cm3_mol"), u_rho / slope)
    notices += screening.calibration_and_density(frame, m, rho_water)


def _total_molality_and_molar_mass(frame: pd.DataFrame) -> tuple[Array, Array]:
    if "m_mol_kg" in frame:
        return frame["m_mol_kg"].to_numpy(), molar_masses(frame["solute"]).to_numpy()
    columns = molality_columns(frame)
    m = frame[columns].to_numpy()
    M = [solute(scales.salt_of_column(column) or "").molar_mass for column in columns]
    return m.sum(axis=1), m @ M / np.maximum(m.sum(axis=1), 1e-300)
