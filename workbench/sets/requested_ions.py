"""A composition that is asked for by ion, or by other salts than a set's own."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molality_inputs, states_of_ions
from workbench.chemistry.concentrations import (
    MILLIGRAMS_PER_LITRE,
    form_of_column,
    needs_density,
    to_molalities,
)
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.ionic_volumes import ionic_volume
from workbench.chemistry.ions import (
    IMBALANCE,
    Amounts,
    equivalents,
    imbalance_percent,
    ions_in,
    ions_of,
)
from workbench.chemistry.quantities import number
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import IONS, find_ion
from workbench.chemistry.states import States
from workbench.chemistry.water import liquid_pressure
from workbench.data.readers.meaning.analyses import LEFT_TO_PHREEQC, Solutes, has_carbonate
from workbench.data.readers.meaning.ion_headers import header_among_ions, is_by_ion
from workbench.errors import InputError, count, listed
from workbench.models.base import Model, Values
from workbench.models.equations.model import EquationModel
from workbench.models.volume.bundled_density import require_known_density
from workbench.models.volume.volumetric import DENSITY
from workbench.notices import Assumption, Detail, assume, tell
from workbench.resources import table
from workbench.sets.litres import density_of_litre

_NOTICEABLE_PERCENT = 0.1


class IonOptions(NamedTuple):
    """How to take a request by ion."""

    always: bool = False  # even one that gives the set's own salts
    balance: str | None = None  # the ion to change
    litre_at_K: float | None = None  # where a litre was measured, at 1 atm; else at the state itself


def amount_columns(model: Model, columns: Iterable[str], always: bool) -> list[str]:
    """Return the columns of amounts if they must be taken ion by ion, or if `always`. Else return none."""
    found = {column: amount for column in columns if (amount := form_of_column(column))}
    if not set(molality_inputs(model.solutes)) <= set(model.inputs):
        return []
    if always:
        return list(found)
    salts = [name for _, name in found.values() if name not in IONS]
    if not set(ions_of(salts)) <= set(ions_of(model.solutes)):
        return []  # a salt that is foreign to the set is refused under its own name
    as_they_stand = all(
        name in model.solutes and form != MILLIGRAMS_PER_LITRE for form, name in found.values()
    )
    return [] if as_they_stand else list(found)


def is_as_reported(sheet: pd.DataFrame) -> bool:
    """Say whether a table gives ions under headers that have to be read as those of a file are."""
    headers = [header_among_ions(str(name)) for name in sheet]
    return is_by_ion(headers) and not all(
        name in ("T_K", "p_MPa") or form_of_column(str(name)) for name in sheet
    )


def _density(
    solutes: Solutes, model: Model, values: Values | None, states: States, options: IonOptions
) -> Array:
    """Return the density of each litre in kg/m³, with shape (states,)."""
    at, names = States(states), [name for name, _ in solutes]
    if options.litre_at_K:
        at |= {"T_K": states.full(options.litre_at_K), "p_MPa": states.full(ONE_ATMOSPHERE)}
        at["p_MPa"] = liquid_pressure(
            at["T_K"], at["p_MPa"], states.full(0.0), np.arange(0, states.size) + 1
        )[0]
    has_all_ions = set(ions_in((name, np.ones(1)) for name in names)) <= set(ions_of(model.solutes))
    # An equation's `c_mol_L` comes from the bundled density, so a request is converted back with it.
    gives_density = DENSITY in model.quantities and not isinstance(model, EquationModel)
    own = (model, values) if values and gives_density and (has_all_ions or model.takes_ions) else None
    if not own and DENSITY not in states and not any(name in IONS for name in names):
        require_known_density(names)
    density, notices = density_of_litre(solutes, at, own)
    if not own or names != model.solutes or options.litre_at_K or DENSITY in states:
        for notice in notices:
            tell(notice)
    return density


def molalities_of(
    solutes: Solutes, model: Model, values: Values | None, states: States, options: IonOptions
) -> Array:
    """Convert the concentrations of a request to molalities, with shape (solutes, states).

    An amount per litre needs a density. A measured one is used first, then the model's own, and then the
    density of the bundled set for brines.
    """
    amounts, density = [amount for _, amount in solutes], states.full(np.nan)
    if needs_density(amounts).any():
        if not {"T_K", "p_MPa"} <= set(states):
            cause = f"a molarity needs the density, which a {model.name} set does not give"
            raise InputError(cause, "Give molalities.")
        density = _density(solutes, model, values, states, options)
    molalities = to_molalities(amounts, density)
    is_known = np.isfinite(
        np.sum([*(own.values for own in amounts), states.get("T_K", states.full(0))], axis=0)
    )
    if (is_lost := is_known & np.isnan(molalities).any(axis=0)).any():
        cause = (
            "no solution holds so much"
            if needs_density(amounts).any()
            else "the salts add up to the whole or more"
        )
        raise InputError(cause, "Check the units.", rows=np.flatnonzero(is_lost) + 1)
    return molalities


def _ion_molalities(model: Model, values: Values | None, states: States, options: IonOptions) -> Amounts:
    found = {column: named for column in states if (named := form_of_column(column))}
    for first, second in combinations(found, 2):
        if found[first][1] == found[second][1] and ((states[first] > 0) & (states[second] > 0)).any():
            raise InputError(f"{found[first][1]} is given as both {first} and {second}", "Give one.")
    solutes = [(name, form.amount(name, states[column])) for column, (form, name) in found.items()]
    molalities = molalities_of(solutes, model, values, states, options)
    return ions_in(zip((name for name, _ in solutes), molalities, strict=True))


def _balanced(ions: Amounts, name: str) -> Amounts:
    """Return the amounts with one ion changed so that the total charge is zero."""
    if (ion := find_ion(name)) is None:
        raise InputError(f"{name!r} is not a known ion", "Name one such as Cl or Na.")
    positive, negative = equivalents(ions)
    before = ions.get(ion, 0 * positive)
    after = before + (negative - positive) / ion.charge
    if (is_short := after < -1e-12).any():
        remedy = "Name an ion of the other sign, or a more abundant one."
        raise InputError(
            f"there is too little {ion.label} to balance the charges",
            remedy,
            rows=np.flatnonzero(is_short) + 1,
        )
    change = f"{ion.label} was changed by up to {np.nanmax(np.abs(after - before)):.2g} mol/kg"
    assume(f"{change} to balance the charges", change)
    return ions | {ion: np.maximum(after, 0)}


def _judge_further_ions(model: Model, ions: Amounts) -> None:
    """A density counts further ions by their standard volumes. Activities can only leave out a few.

    This warns, or else refuses.
    """
    own = ions_of(model.solutes)
    foreign = {ion: m for ion, m in ions.items() if ion not in own and m.any()}
    if not foreign:
        return
    names, whole = ", ".join(ion.label for ion in foreign), np.maximum(sum(equivalents(ions)), 1e-300)
    shares = {ion: 100 * abs(ion.charge) * m / whole for ion, m in foreign.items()}
    share = np.sum(list(shares.values()), axis=0)
    size, limits = f"up to {np.nanmax(share):.2g} % of the charge", table("brines")["further_ions"]
    if model.takes_ions and DENSITY in model.quantities:
        # In a dilute water their volumes at infinite dilution are good enough, whatever their share.
        is_much = (share > limits["minor_percent"]) & (share / 100 * whole > limits["dilute_eq_kg"])
        if is_much.any():
            largest, states = np.nanmax(share[is_much]), count(int(is_much.sum()), "state")
            tell(
                f"{names}: up to {largest:.2g} % of the charge in {states}. "
                "Only their volumes at infinite dilution are known, so the density is less certain"
            )
        if unknown := [
            ion.label
            for ion in foreign
            if ionic_volume(ion) is None and np.nanmax(shares[ion]) > _NOTICEABLE_PERCENT
        ]:
            assume(
                f"PHREEQC has no volume of {', '.join(unknown)}; taken as that of a like ion, "
                "which the uncertainty allows for",
                f"like ions stand in for {', '.join(unknown)}",
            )
    elif model.takes_ions and np.nanmax(share) <= limits["most_left_out_percent"]:
        said = f"this parameter set has no {names}; left out, being {size}"
        tell(
            said
            if np.nanmax(share) > limits["trace_percent"]
            else Assumption(said, f"{names} left out as traces")
        )
    else:
        remedy = (
            f"Its ions are {', '.join(ion.label for ion in own)}. For more, use brine-volume, "
            "pitzer.dat or sea-salt-solubility"
        )
        is_refused = share > (limits["most_left_out_percent"] if model.takes_ions else 0)
        raise InputError(
            f"this {model.name} set takes no {names}",
            f"{remedy}; in Python, name all the ions as `solute`.",
            rows=np.flatnonzero(is_refused) + 1 if len(share) > 1 else (),
        )


def salts_from_ions(
    model: Model, values: Values | None, states: States, options: IonOptions
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the model's inputs for the amounts in these states, and the columns that show them by ion."""
    ions = _ion_molalities(model, values, states, options)
    imbalance = imbalance_percent(ions)  # as analysed, whatever is done about it
    if options.balance:
        ions = _balanced(ions, options.balance)
    _judge_further_ions(model, ions)
    if absent := [ion.label for ion in ions_of(model.solutes) if ion not in ions]:
        assume(
            f"no {' or '.join(absent)} is given; taken as absent",
            f"no {listed(absent, 8).replace(' and ', ' or ')}",
        )
    if has_carbonate(ions):
        tell(LEFT_TO_PHREEQC)
    if (is_off := np.abs(imbalance) > _NOTICEABLE_PERCENT).any() and not options.balance:
        if not model.takes_ions:
            cause = f"the charges do not balance, as {model.name} needs"
            raise InputError(cause, "Name an ion to change with --balance.", rows=np.flatnonzero(is_off) + 1)
        is_large = np.abs(imbalance) > table("brines")["accepted_imbalance_percent"]
        affected = count(int((is_large if is_large.any() else is_off).sum()), "state")
        said = (
            f"the charges are out of balance in {affected}, by up to "
            f"{number(np.nanmax(np.abs(imbalance)), 2)} %; taken as given (--balance names an ion to change)"
        )
        tell(said if is_large.any() else Detail(said))
    inputs = states_of_ions(ions, model.solutes)
    inputs = {name: m for name, m in inputs.items() if model.takes_ions or name in model.inputs}
    return inputs, {molality_column(ion.label): m for ion, m in ions.items()} | {IMBALANCE: imbalance}
