"""The PHREEQC engine, as PyPI's `phreeqc` ships it with its databases."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import phreeqc
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, ZERO_CELSIUS, Array
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.solutes import Ion
from workbench.chemistry.water import T_LIMITS, Liquid, liquid, saturation_pressure

DATABASES = Path(phreeqc.__file__).parent / "databases"
_HOTTEST = 620.0  # K; PHREEQC stops at 350 °C


class EngineError(Exception):
    """PHREEQC refused an input, or found no solution."""


class Engine:
    """A database, with any blocks read after it."""

    def __init__(self, database: str, blocks: str = "") -> None:
        self._phreeqc = phreeqc.Phreeqc()
        self._check(self._phreeqc.LoadDatabaseString(database.encode("ascii", "replace").decode()))
        if blocks:
            self._check(self._phreeqc.RunString(f"{blocks}\nEND".encode("ascii", "replace").decode()))

    def _check(self, errors: int) -> None:
        if errors:
            raise EngineError(" ".join(self._phreeqc.GetErrorString().split())[:300])

    def run(self, solutions: list[str], expressions: list[str]) -> Array:
        """Run PHREEQC, and return a row for each solution, and a column for each BASIC expression."""
        program = [f"PUNCH {expression}" for expression in expressions]
        return np.array(self.punched(solutions, program, len(expressions)), dtype=float).T

    def punched(self, solutions: list[str], program: list[str], columns: int) -> list[list[Any]]:
        """Return each column of what a BASIC program punches for these solutions."""
        headings = " ".join(f"c{i}" for i in range(columns))
        lines = "\n".join(f"{i} {line}" for i, line in enumerate(program, 1))
        text = f"SELECTED_OUTPUT 1\n-reset false\nUSER_PUNCH 1\n-headings {headings}\n{lines}\n"
        text += "".join(f"SOLUTION {i + 1}\n{solution}\n" for i, solution in enumerate(solutions))
        self._check(self._phreeqc.RunString(f"{text}END"))
        return list(self._phreeqc.GetSelectedOutput().values())


def conditions(T: float, p: float = ONE_ATMOSPHERE, pH: float = 7.0) -> str:
    """Return the head of a SOLUTION. PHREEQC raises the pressure to saturation, and settles the pH."""
    return (
        f"units mol/kgw\ntemp {T - ZERO_CELSIUS:.10g}\npressure {p / ONE_ATMOSPHERE:.10g}\npH {pH:.3g} charge"
    )


@cache
def bundled_engine(database: str) -> Engine:
    """Return a PHREEQC instance with one of its own databases."""
    return Engine((DATABASES / database).read_text(encoding="cp1252"))


def element_of(ion: Ion) -> str:
    """Return the element whose total stands for an ion in a solution; none for H⁺ and OH⁻."""
    return next((name for name in re.findall("[A-Z][a-z]?", ion.formula) if name not in ("H", "O")), "")


@cache
def _slope_ratio() -> CubicSpline:
    T = np.linspace(T_LIMITS[0], _HOTTEST, 38)
    theirs = bundled_engine("pitzer.dat").run([conditions(value) for value in T], ["APHI"])[:, 0]
    water = liquid(T, np.maximum(ONE_ATMOSPHERE, saturation_pressure(T)))
    return CubicSpline(T, theirs / slopes(water, "bradley-pitzer")[0])


def engine_slope(water: Liquid) -> Array:
    """Return the A_φ with which PHREEQC's databases were fitted: Bradley and Pitzer's, on other water."""
    return slopes(water, "bradley-pitzer")[0] * _slope_ratio()(np.minimum(water.T, _HOTTEST))
