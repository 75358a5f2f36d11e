"""The solids of a database as PHREEQC reports them, however their reactions are written."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from molmass import Formula
from scipy.optimize import nnls

from workbench.chemistry.constants import Array
from workbench.chemistry.phreeqc_engine import EngineError
from workbench.chemistry.solids import ICE, Solid, solid_of_ions
from workbench.chemistry.solutes import Ion
from workbench.exchange.phreeqc.database import Database
from workbench.models.activity.terms import nearest_terms, temperature_basis

_T = np.linspace(253.15, 371.15, 10)  # PHREEQC adds a volume of reaction once water boils
_EXACT = 1e-9  # in ln K
_LISTING = [
    'total = SYS("phases", n, name$, type$, index)',
    "FOR i = 1 TO n",
    "PUNCH name$(i), PHASE_FORMULA$(name$(i), kinds, element$, atoms), PHASE_VM(name$(i)), kinds",
    "FOR j = 1 TO kinds",
    "PUNCH element$(j), atoms(j)",
    "NEXT j",
    "NEXT i",
]


class Phase(NamedTuple):
    name: str
    formula: str
    volume: float  # cm³/mol; kept only so that an export can restate it
    solid: Solid | None  # if it is made of the given ions and water
    size: float = 0.0  # particles that its formula dissolves into
    terms: Array = np.zeros(6)  # A0 to A5 of ln K, for its formula

    def share_of(self, mineral: Solid) -> float:
        """Return how many of the solid's formulas this phase's formula is."""
        return self.size / mineral.size

    def ln_K_terms(self, mineral: Solid) -> Array:
        """Return A0 to A5 for the solid as it is spelt."""
        return self.terms / self.share_of(mineral)


def _listed(database: Database, solution: str) -> list[tuple[Phase, dict[str, float]]]:
    """Return each solid that can form from a solution, with the numbers of its atoms."""
    # For each phase the program punches its name, formula and volume, a count, and so many pairs.
    cells = (column[0] for column in database.engine.punched([solution], _LISTING, 1))
    found = []
    for name in cells:
        if not isinstance(name, str) or not name:
            break
        phase = Phase(name, next(cells), float(next(cells)), None)
        atoms = {next(cells): float(next(cells)) for _ in range(int(next(cells)))}
        found += [] if "(g)" in name else [(phase, atoms)]
    written = {
        own.words[0].lower(): i
        for i, own in reversed(list(enumerate(database.definitions)))
        if own.block == "PHASES"
    }
    return sorted(found, key=lambda pair: written.get(pair[0].name.lower(), 0))


def _made_of(atoms: dict[str, float], ions: tuple[Ion, ...]) -> Array | None:
    """Return the number of each ion and then of water in a formula, if they can make it."""
    parts = [
        {name: item.count for name, item in Formula(f).composition().items()}
        for f in (*(ion.formula for ion in ions), "H2O")
    ]
    elements = list(dict.fromkeys([*atoms, *(name for part in parts for name in part)]))
    matrix = [[part.get(name, 0) for part in parts] for name in elements] + [
        [*(ion.charge for ion in ions), 0]
    ]
    counts, miss = nnls(np.array(matrix, dtype=float), [*(atoms.get(name, 0.0) for name in elements), 0.0])
    return counts.round(9) if miss < 1e-8 else None


def _fewest_terms(ln_K: Array) -> Array:
    """Return A0 to A5 for each column, with zeros for those that the database does not use."""
    terms, is_open = nearest_terms(_T, ln_K), np.ones(ln_K.shape[1], dtype=bool)
    for used in ((0, *others) for number in range(5) for others in combinations(range(1, 6), number)):
        fewer = nearest_terms(_T, ln_K, used)
        fits = is_open & (np.abs(temperature_basis(_T) @ fewer - ln_K).max(axis=0) < _EXACT)
        terms[:, fits], is_open = fewer[:, fits], is_open & ~fits
        if not is_open.any():
            break
    return terms


@lru_cache(maxsize=64)
def phases_in(database: Database, ions: tuple[Ion, ...]) -> list[Phase]:
    """Return the solids that PHREEQC knows for a solution of these ions, in the order of the file.

    Each ln K is what makes our activity product agree with PHREEQC's saturation index.
    """
    ions = tuple(ion for ion in ions if database.total_of(ion) is not None)
    solutions = [database.solution(dict.fromkeys(ions, 1e-3), T) for T in _T]
    listed = [(phase, _made_of(atoms, ions)) for phase, atoms in _listed(database, solutions[len(_T) // 2])]
    made = {phase.name: counts for phase, counts in listed if counts is not None}
    if not made:
        return [phase for phase, _ in listed]
    asked = [*(f'LA("{name}")' for name in (*ions, "H2O")), *(f'SI("{name}")' for name in made)]
    activities, indices = np.hsplit(np.log(10) * database.engine.run(solutions, asked), [len(ions) + 1])
    if not np.isfinite(indices).all():
        raise EngineError("a saturation index is not finite")
    terms = dict(
        zip(made, _fewest_terms(activities @ np.transpose(list(made.values())) - indices).T, strict=True)
    )
    phases = []
    for phase, counts in listed:
        if counts is not None:
            own = {ion: float(n) for ion, n in zip(ions, counts, strict=False) if n}
            mineral = solid_of_ions(own, float(counts[-1])) if own else ICE
            phase = phase._replace(solid=mineral, size=float(counts.sum()), terms=terms[phase.name])
        phases.append(phase)
    return phases


def forms_of(mineral: Solid, phases: list[Phase]) -> list[Phase]:
    """Return the phases that are this solid, with the most stable at 25 °C, where A0 is ln K, first."""
    same = [phase for phase in phases if phase.solid and phase.solid.composition == mineral.composition]
    return sorted(same, key=lambda phase: phase.ln_K_terms(mineral)[0])
