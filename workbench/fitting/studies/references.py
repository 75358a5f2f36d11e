"""The water activity of an isopiestic reference that is none of the salts being fitted."""

import numpy as np
import pandas as pd

from workbench.chemistry.states import States
from workbench.errors import InputError, count
from workbench.exchange.loading import load_parameters
from workbench.measurements.water_activity import REFERENCE_ACTIVITY, VAPOUR_PRESSURE
from workbench.resources import bundled

_SOURCE = "pitzer.dat"


def with_reference_activities(
    table: pd.DataFrame, solutes: list[str], model: str
) -> tuple[pd.DataFrame, list[str]]:
    """Add the reference's water activity to the rows that give only the two molalities.

    Each reference that is used gets a notice.
    """
    if "reference_salt" not in table or "m_reference_mol_kg" not in table:
        return table, []
    bare = table.reindex(columns=["osmotic", "a_w", VAPOUR_PRESSURE]).isna().all(axis=1)
    wanted = table[bare & (table["m_reference_mol_kg"] > 0) & ~table["reference_salt"].isin(["", *solutes])]
    ln_water, notices = pd.Series(np.nan, table.index), []
    for salt, rows in wanted.dropna(subset=["T_K", "p_MPa"]).groupby("reference_salt"):
        # A Gibbs function reaches temperatures at which the database is poor.
        own = f"{salt}-gibbs".lower()
        is_ours = model == "pitzer-gibbs" and own in bundled("parameter set")
        try:
            reference = load_parameters(
                bundled("parameter set")[own] if is_ours else _SOURCE, solute=str(salt)
            )
        except InputError:
            raise InputError(
                f"the osmotic coefficient of the reference, {salt}, is not known: {_SOURCE} lacks it",
                "Add a column of the solution's osmotic coefficient or water activity.",
                file=rows["dataset"].iloc[0],
            ) from None
        states = States.of(rows[["T_K", "p_MPa"]].assign(m_mol_kg=rows["m_reference_mol_kg"]))
        ln_water[rows.index] = np.log(reference.model.evaluate(reference.values, states)["a_w"])
        notice = f"The osmotic coefficient of the isopiestic reference, {salt}, is that of {reference.name}"
        if outside := int((~reference.domain.in_range(states)).sum()):
            notice += f", beyond its range in {count(outside, 'row')}"
        notices += [f"{notice}.", *([] if is_ours else reference.stored.cautions)]
    return table.assign(**{REFERENCE_ACTIVITY: ln_water}), notices
