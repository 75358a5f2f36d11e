"""From the columns of an analysis to one amount of each ion. Several columns may give the same ion."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from molmass import Formula

from workbench.chemistry.concentrations import SCALES, Amount, amount_of
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import molar_mass
from workbench.chemistry.solutes import IONS
from workbench.data.readers.layouts.raw_table import RawTable
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.ion_headers import (
    ALKALINITY,
    DISSOLVED,
    HARDNESS,
    KINDS_OF_RESULT,
    PHENOLPHTHALEIN,
    WITH_POTASSIUM,
    ions_per_formula,
)
from workbench.data.readers.meaning.measures import Measure
from workbench.errors import name_rows
from workbench.notices import Assumption

Moles = dict[str, Array]  # the moles of one ion in each row, by basis. They are zero on the bases not used
_AGREEMENT = 0.05  # within which two units of one result agree, after rounding
_IN_MOLES = {scale.basis: name for name, scale in SCALES.items() if scale.counts == "moles"}


def _moles(measure: Measure) -> Array:
    """Return the moles of the ion in one unit of its basis, with shape (rows,)."""
    header, kind = measure.header, measure.unit.kind
    # Titrating to phenolphthalein's end point takes one equivalent for a mole of carbonate.
    label = "HCO3" if header.part == PHENOLPHTHALEIN else header.salt
    if not header.counted_as or SCALES[kind].counts == "equivalents":
        return amount_of(label, kind, measure.values).moles
    formulas = Amount(kind, measure.values, float(Formula(header.counted_as).mass)).moles
    return formulas * (ions_per_formula(IONS[label], header.counted_as) or np.nan)


def _basis(measure: Measure) -> str:
    return SCALES[measure.unit.kind].basis


def _included(measure: Measure) -> Iterator[tuple[str, float]]:
    """Yield each other ion that a result includes, with the moles of the result that one mole of it makes."""
    if measure.header.part == WITH_POTASSIUM:
        is_mass = SCALES[measure.unit.kind].counts == "grams"
        yield "K", molar_mass(IONS["K"]) / molar_mass(IONS["Na"]) if is_mass else 1.0
    elif measure.header.part == ALKALINITY:
        yield from (("CO3", 2.0), ("OH", 1.0), ("B(OH)4", 1.0))
    elif measure.header.part == PHENOLPHTHALEIN:
        yield "OH", 1.0
    elif measure.header.part == HARDNESS:
        yield from (("Ca", 1.0), ("Sr", 1.0), ("Ba", 1.0))


def _said_of(measure: Measure, has_others: bool) -> Assumption | None:
    ion, part = measure.header.salt, measure.header.part
    if part == WITH_POTASSIUM:
        return Assumption(
            "taken as sodium, less any potassium that is given", "Na + K is Na, less any K given"
        )
    if part == ALKALINITY:
        return Assumption(
            "taken as bicarbonate, less any carbonate that is given", "alkalinity is HCO3, less any CO3 given"
        )
    if part == HARDNESS:
        return Assumption("taken as magnesium, less the calcium", "Mg is the hardness less Ca")
    if part == DISSOLVED and has_others:
        return Assumption(
            f"the dissolved {ion} is used, and not the total", "dissolved ions are used, not totals"
        )
    return None


def ion_amounts(measures: list[Measure], table: RawTable, faults: Faults) -> list[tuple[str, Amount]]:
    """Return each ion's label with its amount, once for each basis on which some row gives it.

    In each row, the best kind of result that has a value is taken. A row that gives no ion at all is NaN.
    """
    for measure in measures:
        faults.add(
            measure.values < 0, "a concentration is negative", "Correct the cell.", measure.header.text
        )
    _compare_repeats(measures, table, faults)
    moles: dict[str, Moles] = {measure.header.salt: {} for measure in measures}
    is_given = {ion: np.zeros(len(faults.rows), dtype=bool) for ion in moles}
    for measure in sorted(measures, key=lambda own: KINDS_OF_RESULT.index(own.header.part)):
        ion, basis, name = measure.header.salt, _basis(measure), measure.header.text
        is_taken = np.isfinite(measure.values) & ~is_given[ion]
        if measure.header.part == HARDNESS:  # without the calcium, it says nothing of magnesium
            is_taken &= is_given.get("Ca", np.zeros_like(is_taken))
        if not is_taken.any():
            table.judged.setdefault(name, (False, f"another column gives {ion}"))
            continue
        table.judged.pop(name, None)
        own = np.where(is_taken, _moles(measure), 0.0)
        for other, share in _included(measure):
            for other_basis, amount in moles.get(other, {}).items():
                # The difference needs one basis. A litre and a kilogram differ by too much for that.
                cause = f"{other} is on another scale than this sum, which includes it"
                faults.add(is_taken & (amount > 0) & (other_basis != basis), cause, "Use one.", name)
                own -= share * amount * is_taken
        is_short = own < -_AGREEMENT * _moles(measure)
        faults.add(is_short, "it is less than the ions that it includes", "Correct the row.", name)
        moles[ion][basis] = moles[ion].get(basis, 0.0) + np.maximum(own, 0)
        is_given[ion] |= is_taken
        has_others = any(m.header.salt == ion and m.header.part != DISSOLVED for m in measures)
        if said := _said_of(measure, has_others):
            table.notices.append(Assumption(f"column {name!r}: {said}", said.brief))
    is_analysed = np.any(list(is_given.values()), axis=0)
    faults.add(~is_analysed, "no ion is given", "Fill in the row, or remove it.")
    is_complete = np.all([is_given[ion] for ion in moles if moles[ion]], axis=0)
    if (is_analysed & ~is_complete & ~faults.unusable).any():
        table.notices.append(Assumption("an ion with no value is taken as absent", "blank ions are absent"))
    return [
        (ion, amount_of(ion, _IN_MOLES[basis], np.where(faults.unusable, np.nan, amount)))
        for ion, by_basis in moles.items()
        for basis, amount in by_basis.items()
    ]


def _compare_repeats(measures: list[Measure], table: RawTable, faults: Faults) -> None:
    """Where two columns give the same result for a row, one checks the other."""
    for first, second in combinations(measures, 2):
        if first.header.key != second.header.key or _basis(first) != _basis(second):
            continue
        both = _moles(first), _moles(second)
        # A small result that is rounded in one of the units is no disagreement.
        whole = np.nansum(
            [_moles(measure) for measure in measures if _basis(measure) == _basis(first)], axis=0
        )
        differ = np.abs(both[0] - both[1]) > _AGREEMENT * np.maximum(*both) + 1e-4 * whole
        names = f"columns {first.header.text!r} and {second.header.text!r}"
        if first.unit == second.unit and first.header.counted_as == second.header.counted_as:
            remedy = f'Rename one, or leave it out with --column "{second.header.text}=ignore".'
            faults.add(differ, f"{names} both give {first.header.salt}", remedy)
        elif differ.any():
            table.notices.append(f"{name_rows(faults.rows[differ])}: {names} disagree; the first is used")
