"""Does the fit agree with what is known from other sources, and use them only within their ranges?"""

from functools import cache

import numpy as np
import pandas as pd

from workbench.assessment.checks.finding import Finding, sized, verdict
from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.ionic_volumes import standard_volume_of_ions
from workbench.chemistry.states import States
from workbench.errors import InputError, count
from workbench.exchange.loading import load_parameters
from workbench.fitting.estimation import Fitted, beyond_ranges_of_fixed_parameters
from workbench.fitting.property_ranges import determining_rows
from workbench.measurements.volumes import ordinary_apparent_volume
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY
from workbench.resources import bundled, table
from workbench.sets.blank_values import impossible
from workbench.sets.domain import bounding_box, describe
from workbench.sets.parameter_set import ParameterSet

_STATE, _V0, _DATABASE = ["T_K", "p_MPa", "m_mol_kg"], "V0_cm3_mol", "pitzer.dat"
_REMEDY = "Check the salt, its water of hydration, the concentration scale and the units."
_MOST_STATES = 200


@cache
def _known(name: str, solute: str | None = None) -> ParameterSet:
    """Return a bundled set or database, which is read only once since nothing here changes it."""
    return load_parameters(bundled("parameter set").get(name, name), solute=solute)


def _measured_states(fitted: Fitted, *quantities: str, everywhere: bool = False) -> pd.DataFrame:
    """Return states at which one salt was measured in these quantities, from 0 to 100 °C by default."""
    rows = fitted.problem.observations
    if set(fitted.problem.model.inputs) != set(_STATE) or len(fitted.parameters.solutes) != 1:
        return pd.DataFrame(columns=_STATE)
    rows = rows[rows["quantity"].isin(quantities) & (rows["m_mol_kg"] > 0)]
    rows = rows[rows["T_K"].between(*table("checks")["known"]["T_K"]) | everywhere]
    return rows[_STATE].iloc[:: 1 + len(rows) // _MOST_STATES]


def _predicted(parameters: ParameterSet, states: States, name: str) -> tuple[Array, Array]:
    """Return a column and its standard uncertainty, which are NaN if the set cannot give it."""
    values, blank = parameters.model.evaluate(parameters.values, states), states.full(np.nan)
    if name not in values or name in parameters.blank_columns:
        return blank, blank
    return values[name], parameters.uncertainty.columns(states, values).get(f"u_{name}", states.full(0.0))


def _against(
    fitted: Fitted, known: ParameterSet, rows: pd.DataFrame, name: str, slack: Array
) -> list[str] | None:
    """Return a description of the fault if the fit and a known set differ at many states, or else no faults.

    None is returned if there is no state at which both can be evaluated.
    """
    states = States.of(rows)
    (ours, u), (theirs, u_known) = (_predicted(own, states, name) for own in (fitted.parameters, known))
    compared = known.domain.in_range(states) & np.isfinite(ours - theirs)
    apart = compared & (np.abs(ours - theirs) > 2 * np.hypot(u, u_known) + slack)
    if not compared.any():
        return None
    if apart.sum() <= table("checks")["known"]["share"] * compared.sum():
        return []
    where = describe(bounding_box(rows[apart], ("T_K", "m_mol_kg")), digits=3)
    size = sized(np.abs(ours - theirs)[apart].max(), name)
    return [f"the fit differs from {known.name} by up to {size}, at {where}"]


def _against_the_ions(fitted: Fitted, rows: pd.DataFrame) -> tuple[str, list[str]] | None:
    """Return the reference's name, and the faults of V° and of the most concentrated φV near 25 °C."""
    salt, limits, faults = fitted.parameters.model.salt, table("checks")["known"], []
    T = float(np.clip(T_REFERENCE, rows["T_K"].min(), rows["T_K"].max()))
    if not (ions := standard_volume_of_ions(salt, T, ONE_ATMOSPHERE)):
        return None
    reference, away = f"the ionic volumes of PHREEQC's {ions[1]}", (rows["T_K"] - T).abs()
    near = rows[away <= away.min() + 10].sort_values(["m_mol_kg", "p_MPa"], ascending=[False, True]).iloc[0]
    states = States.of(pd.DataFrame([[T, ONE_ATMOSPHERE, 0.0], near.tolist()], columns=_STATE))
    # PHREEQC's own rise with molality is far out for many salts, so that of an ordinary salt is taken.
    ordinary = ordinary_apparent_volume(salt, states)
    rise = np.array([0.0, ordinary[1] - ordinary[0]])
    known = ions[0] + rise
    for i, (name, symbol) in enumerate(
        ((_V0, "V°"), (APPARENT_VOLUME, f"the φV of {near['m_mol_kg']:.3g} mol/kg"))
    ):
        ours, u = (column[i] for column in _predicted(fitted.parameters, states, name))
        if abs(ours - known[i]) > 2 * u + limits["volume_cm3_mol"] + limits["share_of_rise"] * abs(rise[i]):
            faults.append(
                f"{symbol} is {ours:.1f} ± {u:.1f} cm³/mol at {states['T_K'][i]:.0f} K, where {reference} "
                f"give {known[i]:.1f}"
            )
    return reference, faults[:1]


def agrees_on_volumes(fitted: Fitted) -> Finding | None:
    rows, found = _measured_states(fitted, DENSITY, everywhere=True), {}
    if rows.empty:
        return None
    mild, salt = _measured_states(fitted, DENSITY), fitted.parameters.solutes[0].lower()
    if len(mild) and (by_ions := _against_the_ions(fitted, mild)):
        found[by_ions[0]] = by_ions[1]
    for name in [name for name in (f"{salt}-volume", f"rowland-{salt}") if name in bundled("parameter set")][
        :1
    ]:
        known, slack = _known(name), table("checks")["known"]["volume_cm3_mol"]
        own = rows if known.stored.uncertainty else mild  # a fitted set says how much worse it is when hot
        if len(own) and (faults := _against(fitted, known, own, APPARENT_VOLUME, slack)) is not None:
            found[name] = faults
    faults = [fault for own in found.values() for fault in own]
    return verdict(faults, _REMEDY, f"The volumes agree with {' and '.join(found)}.") if found else None


def agrees_on_activities(fitted: Fitted) -> Finding | None:
    rows, limits = _measured_states(fitted, "osmotic", "ln_gamma"), table("checks")["known"]
    try:
        known = None if rows.empty else _known(_DATABASE, fitted.parameters.solutes[0])
    except InputError:  # the database lacks this salt
        return None
    if known is None:
        return None
    warmth = np.abs(rows["T_K"].to_numpy() - T_REFERENCE) / 100
    slack = limits["activity"] + rows["m_mol_kg"].to_numpy() * (
        limits["per_mol_kg"] + limits["per_100_K"] * warmth
    )
    found = [_against(fitted, known, rows, name, slack) for name in ("osmotic", "ln_gamma")]
    if found == [None, None]:
        return None
    faults = [fault for own in found for fault in own or ()]
    remedy = f"{_REMEDY} Dilute solutions pin ln γ; and the database may be the one that is wrong."
    compared = "φ and ln γ agree" if None not in found else "φ agrees" if found[1] is None else "ln γ agrees"
    return verdict(faults, remedy, f"{compared} with {_DATABASE}.")


def _impossible_predictions(fitted: Fitted) -> tuple[list[str], list[int]]:
    """Return what the fit gives that thermodynamics forbids at the data that determine it, and those rows."""
    parameters, rows = fitted.parameters, fitted.problem.observations
    states = States.of(rows[list(parameters.model.inputs)])
    predicted = parameters.model.evaluate(parameters.values, states)
    faults, failing = [], []
    for fault in impossible(
        {n: own for n, own in predicted.items() if n not in parameters.blank_columns}, states
    ):
        if len(own := determining_rows(rows[fault.where], fault.columns[0])):
            faults.append(f"{fault.reason} at {describe(bounding_box(own, parameters.model.inputs), 3)}")
            failing += list(own.index)
    return faults, failing


def are_possible(fitted: Fitted) -> Finding:
    """Neither the data nor the fit may break a law of thermodynamics. For example, a salt lowers a_w."""
    rows = fitted.problem.observations
    rows = rows[(rows["quantity"] == "osmotic") & (rows["measured"] <= 0)]
    if len(rows):
        faults = [
            f"in {count(n, 'row')} of {source} the water activity is not below 1, which no salt allows"
            for source, n in rows["source"].value_counts().items()
        ]
        remedy = "Check the temperatures and the unit of the vapour pressures, or flag these rows."
        return verdict(faults, remedy, "", list(rows.index))
    faults, failing = _impossible_predictions(fitted)
    remedy = (
        "Such values are left blank. The equation may not suit those states, or the data may conflict there."
    )
    return verdict(faults, remedy, "At the measured states, the fit gives nothing impossible.", failing)


def holds_within_range(fitted: Fitted) -> Finding | None:
    if not (fitted.regression.setup.priors.inputs.starts or fitted.regression.setup.study.prior):
        return None
    faults = [
        f"parameters taken from {name} were made for {describe(limits, 3)}, and the data reach "
        f"{describe(bounding_box(fitted.problem.observations, tuple(limits)), 3)}"
        for name, limits in beyond_ranges_of_fixed_parameters(fitted.regression).items()
    ]
    remedy = "Past that, only what was measured can be trusted, and predictions are marked. "
    remedy += "Add measurements of that salt alone, or name a parameter set that reaches so far with --start."
    # A prediction beyond that range gets a warning of its own.
    return verdict(faults, remedy, "No fixed parameter is used beyond the range of its set.", rows=[])
