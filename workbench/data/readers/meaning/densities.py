"""Densities that are given as specific gravities, or at a temperature that their header states."""

from dataclasses import replace

import numpy as np

from workbench.chemistry import water
from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, ZERO_CELSIUS, Array
from workbench.chemistry.units import Unit
from workbench.data.readers.layouts.raw_table import RawTable
from workbench.data.readers.meaning.headers import SPECIFIC_GRAVITY
from workbench.data.readers.meaning.ion_headers import ION
from workbench.data.readers.meaning.measures import Measure
from workbench.notices import Assumption

_DENSITY = "rho_kg_m3"
_SAME_TEMPERATURE_K = 1.0
_LABORATORY_K = 293.15


def as_one_density(measures: list[Measure], table: RawTable, is_request: bool) -> list[Measure]:
    """Return the measures with at most one density. A specific gravity serves where a row has no other."""
    T = next((own.values for own in measures if own.header.role == "T_K"), np.full(len(table.rows), np.nan))
    is_analysis = any(measure.header.role == ION for measure in measures)
    others, density = [], None
    for measure in sorted(measures, key=lambda own: own.header.role == SPECIFIC_GRAVITY):
        header = measure.header
        if header.role not in (_DENSITY, SPECIFIC_GRAVITY):
            others.append(measure)
        # A request needs only the density of the litre that was analysed, at whatever temperature that was.
        elif (
            header.measured_at
            and not is_request
            and (np.abs(T - header.measured_at) > _SAME_TEMPERATURE_K).any()
        ):
            table.judged[header.text] = False, "it is for another temperature than the row's"
            table.notices.append(f"not used: column {header.text!r}, as the rows have other temperatures")
        elif header.role == _DENSITY:
            others.append(density := measure)
        elif density is None:
            others.append(_from_specific_gravity(measure, T, table, is_analysis))
        elif (is_needed := np.isnan(density.values) & np.isfinite(measure.values)).any():
            density.values[is_needed] = _from_specific_gravity(measure, T, table, is_analysis).values[
                is_needed
            ]
        else:
            table.judged[header.text] = False, "another column gives the density"
    return others


def _from_specific_gravity(measure: Measure, T: Array, table: RawTable, is_analysis: bool) -> Measure:
    """Return the density in kg/m³. T is in K with shape (rows,), and NaN where it is not known."""
    header = measure.header
    of_water = np.where(T >= ZERO_CELSIUS, np.minimum(T, ZERO_CELSIUS + 99), _LABORATORY_K)
    if header.water_at or header.measured_at:
        of_water = np.full(len(T), header.water_at or header.measured_at)
    elif is_analysis:  # the temperature may be a hot well's, but the hydrometer stood in a laboratory
        of_water = np.minimum(of_water, T_REFERENCE)
    if not header.water_at:
        degrees = " to ".join(
            dict.fromkeys(f"{end - ZERO_CELSIUS:.3g}" for end in (of_water.min(), of_water.max()))
        )
        said = f"column {header.text!r}: taken as relative to water at {degrees} °C"
        said += "; to state another temperature, write the header like 'SG 20/4'"
        table.notices.append(
            Assumption(said, f"specific gravity is against water at {degrees} °C") if is_analysis else said
        )
    rho_water = water.density(of_water, ONE_ATMOSPHERE)
    return replace(
        measure,
        header=replace(header, role=_DENSITY),
        unit=Unit("density", "specific gravity", 1000.0),
        values=measure.values * rho_water,
        uncertainties=measure.uncertainties * rho_water,
    )
