"""Smaller tools beside the commands."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from workbench.assessment.deviations import deviation_table
from workbench.chemistry.constants import R
from workbench.chemistry.debye_huckel import osmotic_slope
from workbench.chemistry.declarations import Declaration
from workbench.chemistry.permittivity import Permittivity
from workbench.chemistry.quantities import declare
from workbench.chemistry.solutes import declare_ions
from workbench.chemistry.water import liquid, liquid_pressure
from workbench.data.reading import DataLike
from workbench.equilibrium.tie_lines import check_solids
from workbench.errors import InputError
from workbench.schema import validate
from workbench.sets.tables import read_dataset


def deviations(residuals: pd.DataFrame) -> pd.DataFrame:
    """Return statistics of residuals by quantity and source, over the rows that are `used`.

    Args:
        residuals: From `residuals`, or a fit's.

    Returns:
        The number, bias, rms, mean absolute relative deviation and largest residual of each, and of "all".

    Example:
        >>> rows = workbench.residuals("safarov-cacl2", "safarov_volume")
        >>> deviations(rows)["aad_percent"].round(2).tolist()[0]
        0.02
    """
    return deviation_table(residuals)


def declare_quantity(column: str, **keys: Any) -> None:
    """Add a measured quantity, so that tables of it are read in any of its units and get its typical errors.

    A study's `[[quantities]]` has the same keys. Declaring a column again replaces its declaration.

    Args:
        column: Its name, which ends in its unit, such as "surface_tension_mN_m".
        **keys: Any of `symbol`; `unit`; `units`, the size of each other unit in this one; `headers`, its
            other names in a table; `plausible`, with `min` and `max`; `thermoml`, the name of the property
            there; and `typical_errors`, with `scatter` or `scatter_percent` and `offset` or `scale_percent`.

    Returns:
        Nothing. The declaration holds until Python ends, and is stored with every fit that uses it.

    Example:
        >>> declare_quantity("surface_tension_mN_m", symbol="σ", unit="mN/m", units={"N/m": 1000})
        >>> table = pd.DataFrame({"surface tension / (N/m)": [0.07]})
        >>> workbench.read_dataset(table).table["surface_tension_mN_m"].tolist()
        [70.0]
    """
    declare(validate(Declaration, {"column": column, **keys}, "the declaration"))


def declare_ion(formula: str, charge: int) -> None:
    """Add an ion that is not built in, so that its salts can be read and fitted.

    On the command line this is `--ion BF4=-1`, and in a study it is `ions = { BF4 = -1 }`.

    Args:
        formula: Its formula without the charge, such as "BF4" or "N(CH3)4". It gives the molar mass.
        charge: A whole number from −4 to 4.

    Returns:
        Nothing. The declaration holds until Python ends, and is stored with every fit that uses it.

    Example:
        >>> declare_ion("BF4", -1)
        >>> workbench.read_dataset(pd.DataFrame({"m_NaBF4_mol_kg": [0.5]})).solutes
        ['NaBF4']
    """
    declare_ions({formula: charge})


def water_properties(
    T_K: ArrayLike, p_MPa: ArrayLike, permittivity: Permittivity = "fernandez"
) -> pd.DataFrame:
    """Return the density of liquid water, from IAPWS-95, and the Debye–Hückel slopes.

    Args:
        T_K: Temperatures.
        p_MPa: Pressures. 1 atm above the boiling point means saturation.
        permittivity: "fernandez" or "bradley-pitzer".

    Returns:
        A row for each state, with `rho_kg_m3`, `A_phi`, `A_V` and `A_H_per_RT`.

    Example:
        >>> water_properties(298.15, 0.101325)["A_phi"].round(4).tolist()
        [0.3913]
    """
    T, p = (np.array(values, dtype=float).ravel() for values in np.broadcast_arrays(T_K, p_MPa))
    p, _ = liquid_pressure(T, p, np.zeros(len(T)), np.arange(1, len(T) + 1))
    water = liquid(T, p)
    slope = osmotic_slope(water, permittivity)
    slopes = {"A_phi": slope.value, "A_V": -4 * R * T * slope.dy, "A_H_per_RT": 4 * T * slope.dx}
    return pd.DataFrame({"T_K": T, "p_MPa": p, "rho_kg_m3": water.rho} | slopes)


def check_tie_lines(data: DataLike) -> pd.DataFrame:
    """Say whether the line from each solution through its wet residue points at the solid that is named.

    Args:
        data: Solubilities of two salts, with the compositions of the residues.

    Returns:
        A row for each residue; `agrees` is the verdict.

    Example:
        >>> bool(check_tie_lines("yang2010_KCl_CaCl2_solubility")["agrees"].all())
        True
    """
    dataset = read_dataset(data)
    if len(dataset.solutes) != 2 or "solid" not in dataset.frame:
        raise InputError(
            "tie lines need solubilities of two salts", "Add a column 'solid'.", file=dataset.name
        )
    return check_solids(dataset.frame, dataset.solutes)
