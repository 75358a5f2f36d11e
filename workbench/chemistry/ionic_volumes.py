"""The standard volumes of single ions, from PHREEQC's databases, in which that of H⁺ is zero."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.phreeqc_engine import EngineError, bundled_engine, conditions, element_of
from workbench.chemistry.solutes import Ion, Solute

_DATABASES = ("pitzer.dat", "phreeqc.dat")
_T = np.array([273.15, 283.15, 298.15, 323.15, 348.15, 372.0, 398.15, 423.15, 448.15, 473.15, 498.15, 523.15])
_P = np.array([4.0, 30.0, 60.0, 100.0])  # MPa; all above water's vapour pressure


def _in_engine(ion: Ion, database: str, T: Array, p: Array) -> Array | None:
    """Return PHREEQC's V° of an ion in cm³/mol, or None if the database has none.

    T is in K and p in MPa. They and the result have the shape (states,).
    """
    trace = f"\n{element_of(ion)} 1e-12" if element_of(ion) else ""
    solutions = [conditions(*state) + trace for state in zip(T, p, strict=True)]
    try:
        volumes = bundled_engine(database).run(solutions, [f'VM("{ion}")'])[:, 0]
    except EngineError:
        return None
    return volumes if volumes.any() or ion.formula == "H" else None


def standard_volume_of_ions(salt: Solute, T: float, p: float) -> tuple[float, str] | None:
    """Return V° as the sum over the salt's ions, and the database that has them both, if one does."""
    for database in _DATABASES:
        cation, anion = (
            _in_engine(ion, database, np.array([T]), np.array([p])) for ion in (salt.cation, salt.anion)
        )
        if cation is not None and anion is not None:
            return float(salt.nu_cation * cation[0] + salt.nu_anion * anion[0]), database
    return None


class IonicVolume(NamedTuple):
    """V° of one ion in cm³/mol, as PHREEQC has it over T and p."""

    surface: RectBivariateSpline

    def at(self, T: Array, p: Array, slopes: bool) -> Array:
        """Return V° in cm³/mol with shape (1, states), for T in K and p in MPa.

        With `slopes`, two more rows hold its derivatives in T and in p.
        """
        orders = [(0, 0), (1, 0), (0, 1)][: 3 if slopes else 1]
        return np.array([self.surface.ev(T, p, *order) for order in orders])


@cache
def ionic_volume(ion: Ion) -> IonicVolume | None:
    """Return None for an ion to which no database gives a volume."""
    for database in _DATABASES:
        if _in_engine(ion, database, np.array([T_REFERENCE]), np.array([ONE_ATMOSPHERE])) is not None:
            volumes = _in_engine(ion, database, np.repeat(_T, len(_P)), np.tile(_P, len(_T)))
            if volumes is not None:
                box = [_T[0], _T[-1], 0.0, _P[-1]]
                return IonicVolume(RectBivariateSpline(_T, _P, volumes.reshape(len(_T), -1), bbox=box))
    return None
