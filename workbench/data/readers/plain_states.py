"""A quick way in for a large CSV file that holds nothing but sound states. It needs the extra `fast`."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.chemistry.constants import ZERO_CELSIUS
from workbench.chemistry.scales import molality_column
from workbench.chemistry.water import not_liquid
from workbench.confinement import check_readable
from workbench.data.options import MAX_FILE_BYTES, MAX_ROWS
from workbench.data.readers.meaning.headers import CONCENTRATION, Header, parse_header
from workbench.files import MEGABYTE


def _column(header: Header | None, solutes: list[str]) -> str:
    if (
        not header
        or not header.unit
        or header.assumed
        or header.uncertainty
        or header.part
        or header.multiplier != 1
    ):
        return ""
    if header.role != CONCENTRATION:
        return header.role
    if header.unit.kind != "molality" or header.problem:
        return ""
    return "m_mol_kg" if len(solutes) == 1 and header.salt in ("", *solutes) else molality_column(header.salt)


def plain_states(path: Path, solutes: list[str]) -> pd.DataFrame | None:
    check_readable(path)
    if not path.is_file() or not MEGABYTE < path.stat().st_size <= MAX_FILE_BYTES:
        return None
    if path.with_suffix(".record.toml").exists() or not find_spec("polars"):
        return None
    import polars

    molalities = ["m_mol_kg"] if len(solutes) == 1 else [molality_column(salt) for salt in solutes]
    try:
        names = polars.read_csv(path, n_rows=0, infer_schema=False, glob=False).columns
        headers = [parse_header(name) for name in names]
        columns = [_column(header, solutes) for header in headers]
        if sorted(columns) != sorted(["T_K", "p_MPa", *molalities]):
            return None
        values = polars.read_csv(path, schema=dict.fromkeys(names, polars.Float64), glob=False).to_numpy()
    except polars.exceptions.PolarsError:
        return None
    units = {
        name: header.unit for name, header in zip(columns, headers, strict=True) if header and header.unit
    }
    states = {
        name: own * unit.factor + unit.offset
        for (name, unit), own in zip(units.items(), values.T, strict=True)
    }
    T, m = states["T_K"], np.array([states[name] for name in molalities])
    may_be_kelvin = units["T_K"].offset and T.max() >= 2 * ZERO_CELSIUS
    if len(T) > MAX_ROWS or not np.isfinite(values).all() or m.min() < 0 or may_be_kelvin:
        return None
    return (
        None if any(not_liquid(T, states["p_MPa"], 2 * m.sum(axis=0))) else pd.DataFrame(states, copy=False)
    )
