"""The PHREEQC engine, as PyPI's `phreeqc` ships it with its databases."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import phreeqc
from scipy.interpolate import CubicSpline

from workbench.chemistry.constants import ONE_ATMOSPHERE, ZERO_CELSIUS, Array
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.solutes import Solute
from workbench.chemistry.water import T_LIMITS, Liquid, liquid, saturation_pressure

DATABASES = Path(phreeqc.__file__).parent / "databases"
_HOTTEST = 620.0  # K; the engine stops at 350 °C


class EngineError(Exception):
    """PHREEQC refused an input, or found no solution."""


class Engine:
    """A database, with any blocks read after it."""

    def __init__(self, database: str, blocks: str = "") -> None:
        self._phreeqc = phreeqc.Phreeqc()
        self._check(self._phreeqc.LoadDatabaseString(database.encode("ascii", "replace").decode()))
        if blocks:
            self._check(self._phreeqc.RunString(f"{blocks}\nEND"))

    def _check(self, errors: int) -> None:
        if errors:
            raise EngineError(" ".join(self._phreeqc.GetErrorString().split())[:300])

    def run(self, solutions: list[str], expressions: list[str]) -> Array:
        """A row for each solution, and a column for each BASIC expression."""
        headings = " ".join(f"c{i}" for i in range(len(expressions)))
        punch = "\n".join(f"{i + 1} PUNCH {expression}" for i, expression in enumerate(expressions))
        text = f"SELECTED_OUTPUT 1\n-reset false\nUSER_PUNCH 1\n-headings {headings}\n{punch}\n"
        text += "".join(f"SOLUTION {i + 1}\n{solution}\n" for i, solution in enumerate(solutions))
        self._check(self._phreeqc.RunString(f"{text}END"))
        return np.array(list(self._phreeqc.GetSelectedOutput().values()), dtype=float).T


def conditions(T: float, p: float = ONE_ATMOSPHERE) -> str:
    """The head of a SOLUTION. The engine raises the pressure to saturation by itself."""
    return f"units mol/kgw\ntemp {T - ZERO_CELSIUS:.10g}\npressure {p / ONE_ATMOSPHERE:.10g}\npH 7 charge"


@cache
def _slope_ratio() -> CubicSpline:
    T = np.linspace(T_LIMITS[0], _HOTTEST, 38)
    engine = Engine((DATABASES / "pitzer.dat").read_text(encoding="cp1252"))
    theirs = engine.run([conditions(value) for value in T], ["APHI"])[:, 0]
    water = liquid(T, np.maximum(ONE_ATMOSPHERE, saturation_pressure(T)))
    return CubicSpline(T, theirs / slopes(water, "bradley-pitzer")[0])


def engine_slope(water: Liquid) -> Array:
    """The A_φ with which the engine's databases were fitted: Bradley and Pitzer's, on other water."""
    return slopes(water, "bradley-pitzer")[0] * _slope_ratio()(np.minimum(water.T, _HOTTEST))


@cache
def _ionic_volumes(database: str) -> tuple[Engine, dict[str, str]]:
    """Return the engine, and the element that stands for each ion to which the database gives a volume."""
    text = (DATABASES / database).read_text(encoding="cp1252")
    masters = re.findall(r"(?m)^(\S+)[ \t]+(\S+)[ \t]+[-\d.]+[ \t]", text.partition("SOLUTION_SPECIES")[0])
    elements = {species: element for element, species in reversed(masters) if element != "Alkalinity"}
    return Engine(text), elements | {"HCO3-": "C", "OH-": ""}


def standard_volume_of_ions(salt: Solute, T: float, p: float) -> tuple[float, str] | None:
    """Return V° as the sum over the salt's ions, and the database that has them both, if one does."""
    for database in ("pitzer.dat", "phreeqc.dat"):
        engine, elements = _ionic_volumes(database)
        ions = [str(salt.cation), str(salt.anion)]
        if all(ion in elements for ion in ions):
            traces = "".join(f"\n{elements[ion]} 1e-9" for ion in ions if ion not in ("H+", "OH-"))
            try:
                volumes = engine.run([conditions(T, p) + traces], [f'VM("{ion}")' for ion in ions])[0]
            except EngineError:
                continue
            if all(volume != 0 or ion == "H+" for ion, volume in zip(ions, volumes, strict=True)):
                return float(volumes @ [salt.nu_cation, salt.nu_anion]), database
    return None


def density_in_engine(salt: Solute, database: str, T: float, p: float, m: float) -> float:
    """Return that of a salt's solution in kg/m³, by a database that has its ions' volumes; or else NaN."""
    engine, elements = _ionic_volumes(database)
    amounts = {str(salt.cation): salt.nu_cation * m, str(salt.anion): salt.nu_anion * m}
    totals = "".join(f"\n{elements[ion]} {n:.12g}" for ion, n in amounts.items() if ion not in ("H+", "OH-"))
    try:
        return 1000 * float(engine.run([conditions(T, p) + totals], ["RHO"])[0, 0])
    except EngineError:
        return np.nan
