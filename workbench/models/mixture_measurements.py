"""What can be measured on a mixture: how each kind is found in a table, and what the model gives for it."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.solids import ICE, solid
from workbench.errors import InputError
from workbench.models.base import observed
from workbench.models.brine import Brine
from workbench.models.states import States
from workbench.models.water_activity import osmotic_observations

if TYPE_CHECKING:
    from workbench.models.pitzer_mixture import PitzerMixture

SATURATION, ISOPIESTIC = "ln_saturation", "isopiestic"


class Measurement(Protocol):
    quantity: str

    def observe(self, model: "PitzerMixture", table: pd.DataFrame) -> pd.DataFrame:
        """The rows that hold it, with `quantity`, `measured` and `u`."""

    def value(self, model: "PitzerMixture", brine: Brine, states: States) -> Array:
        """It must be linear in the brine's coefficients."""


def _against_own_salt(model: "PitzerMixture", table: pd.DataFrame) -> Array:
    """There the ratio of molalities is the measurement, and a tabulated φ only follows from it."""
    if "reference_salt" not in table or "m_reference_mol_kg" not in table:
        return np.zeros(len(table), dtype=bool)
    rows = table["reference_salt"].isin(model.solutes) & (table["m_reference_mol_kg"] > 0)
    return rows.to_numpy() & (model.ion_molality(table) > 0)


class Osmotic:
    quantity = "osmotic"

    def observe(self, model: "PitzerMixture", table: pd.DataFrame) -> pd.DataFrame:
        rows = table[~_against_own_salt(model, table)]
        return osmotic_observations(rows, model.ion_molality(rows))

    def value(self, model: "PitzerMixture", brine: Brine, states: States) -> Array:
        return brine.activities(model.molalities(states)).osmotic


class MeanActivity:
    def __init__(self, quantity: str, salt: str) -> None:
        self.quantity, self.salt = quantity, salt

    def observe(self, model: "PitzerMixture", table: pd.DataFrame) -> pd.DataFrame:
        found = [observed(table, self.quantity)] if self.quantity in table else []
        if self.quantity != "ln_gamma" and "ln_gamma" in table:  # a table of this salt alone
            found.append(observed(table[table["solute"] == self.salt], self.quantity, "ln_gamma"))
        return pd.concat(found) if found else table.iloc[:0]

    def value(self, model: "PitzerMixture", brine: Brine, states: States) -> Array:
        return model.mean_ln_gamma(brine.activities(model.molalities(states)))[self.quantity]


class IsopiesticRatio:
    """The imbalance in φ between a solution and a reference of one of its salts, measured as zero."""

    quantity = ISOPIESTIC

    def observe(self, model: "PitzerMixture", table: pd.DataFrame) -> pd.DataFrame:
        return table[_against_own_salt(model, table)].assign(quantity=self.quantity, measured=0.0, u=np.nan)

    def value(self, model: "PitzerMixture", brine: Brine, states: States) -> Array:
        pure = [(states["reference_salt"] == name) * states["m_reference_mol_kg"] for name in model.solutes]
        solution, reference = brine.activities(model.molalities(states)), brine.activities(np.array(pure))
        return solution.osmotic - reference.osmotic * reference.ions.sum(axis=0) / solution.ions.sum(axis=0)


class Saturation:
    """ln(ion activity product / K), measured as zero. An invariant point gives one for each of its solids."""

    quantity = SATURATION

    def observe(self, model: "PitzerMixture", table: pd.DataFrame) -> pd.DataFrame:
        if "solid" not in table:
            return table.iloc[:0]
        rows = table.assign(solid=table["solid"].fillna("").str.split("+")).explode("solid")
        rows = rows[~rows["solid"].isin(["", ICE.formula])]
        spellings = {mineral.composition: mineral.formula for mineral in model.solids}
        names = {text: spellings.get(solid(text).composition, text) for text in rows["solid"].unique()}
        rows = rows.assign(solid=rows["solid"].map(names), quantity=self.quantity, measured=0.0, u=np.nan)
        ions = rows[model.molality_inputs].to_numpy() @ model.system.stoichiometry
        sound = (rows["flag"] == "").to_numpy()
        for mineral in model.solids:
            own, counts = (rows["solid"] == mineral.formula).to_numpy(), model.system.ions_of_solid(mineral)
            if not own.any():
                continue
            amounts = (ions[:, counts > 0] / counts[counts > 0]).min(axis=1)
            if (lacking := own & sound & (amounts == 0)).any():
                raise InputError(
                    f"the solid is {mineral.formula}, but the solution holds none of it",
                    "Mend the row.",
                    file=rows["source"][lacking].iloc[0],
                    rows=rows["row"][lacking],
                    column="solid",
                )
        return rows.assign(error_scale=model.analytical_scale(rows))

    def value(self, model: "PitzerMixture", brine: Brine, states: States) -> Array:
        return brine.ln_saturation_of(model.solids, states["solid"], model.molalities(states))
