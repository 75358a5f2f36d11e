"""Solutions that are saturated with a solid."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import Array, Values
from workbench.chemistry.solids import ICE, UNNAMED, Solid, named_solids, solid
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.equilibrium.distance import DISTANCE, Tangent, with_nearest_solids
from workbench.equilibrium.saturation import (
    SaltModel,
    Solution,
    ln_saturation_of,
    salts_in,
    solubility,
)
from workbench.equilibrium.stability import Limits, limits_of
from workbench.errors import InputError
from workbench.measurements.base import Measurement, Views
from workbench.measurements.errors import (
    ErrorTerms,
    drift,
    isotherm_of,
    salt_shares,
    technique,
    total_molality,
)
from workbench.resources import table

SOLUBILITY = "solubility_mol_kg"


def _ions_of(mineral: Solid, solutes: list[str], states: States | pd.DataFrame) -> Array:
    """Return the molality in each solution of each ion of the solid, a row per ion."""
    salts = [Solid(((solute(name), 1.0),), 0.0).ions for name in solutes]
    counts = np.array([[salt.get(ion, 0.0) for salt in salts] for ion in mineral.ions])
    return counts @ np.nan_to_num(molalities(solutes, states))


def is_marked_metastable(rows: pd.DataFrame) -> Array:
    """Mark the solutions of which their table says that another solid may be the stable one."""
    return rows["metastable"].eq(True).to_numpy() if "metastable" in rows else np.zeros(len(rows), dtype=bool)


def analytical_scale(model: SaltModel, states: States | pd.DataFrame) -> Array:
    """Return a factor on each row's typical error, with shape (states,), which needs no fit.

    It is 1, unless the solid has an ion that is scarce in every row, as the calcium of gypsum is. That ion is
    analysed to a share of its own amount, which is a far smaller share of the total molality.
    """
    total = molalities(model.solutes, states).sum(axis=0)
    scale = np.ones(len(total))
    for mineral in model.solids:
        if (own := np.asarray(states["solid"] == mineral.formula)).any() and mineral != ICE:
            scarcest = _ions_of(mineral, model.solutes, states).max(axis=1).min()
            scale[own] = np.minimum(1, 2 * scarcest / np.maximum(total[own], 1e-300))
    return scale


class Saturation(Measurement):
    """ln(ion activity product / K), measured as zero. An invariant point gives one for each of its solids."""

    def observe(self, model: Any, table: pd.DataFrame) -> pd.DataFrame:
        if "solid" not in table:
            return table.iloc[:0]
        spellings = {mineral.composition: mineral.formula for mineral in model.solids}
        names = {
            text: spellings.get(solid(text).composition, text)
            for text in named_solids(table["solid"].dropna())
        }
        lists = [
            [names.get(name, name) for name in text.split("+") if name not in ("", ICE.formula)]
            for text in table["solid"].fillna("")
        ]
        rows = table.assign(solid=lists, solids=["+".join(own) for own in lists]).explode("solid")
        rows = rows[rows["solids"] != ""].astype({"solid": object})
        # A solution speaks of the other solids once, however many it is saturated with.
        says_stable = ~rows.index.duplicated() & ~is_marked_metastable(rows)
        rows = rows.assign(quantity=self.quantity, measured=0.0, u=np.nan, says_stable=says_stable * 1.0)
        if (rows["solid"] == UNNAMED).any() and not set(model.solids) - {ICE}:
            raise InputError(
                "no solid is named, and none is known for these salts",
                "Name the solids, or give a parameter set that has them with --start.",
                file=rows["source"].iloc[0],
                column="solid",
            )
        for mineral in (mineral for mineral in model.solids if mineral != ICE):
            own = ((rows["solid"] == mineral.formula) & (rows["flag"] == "")).to_numpy()
            known = np.isfinite(molalities(model.solutes, rows)).all(axis=0)
            if (lacking := own & known & (_ions_of(mineral, model.solutes, rows) == 0).any(axis=0)).any():
                raise InputError(
                    f"the solid is {mineral.formula}, but the solution holds none of it",
                    "Correct the row.",
                    file=rows["source"][lacking].iloc[0],
                    rows=rows["row"][lacking],
                    column="solid",
                )
        return rows.assign(error_scale=analytical_scale(model, rows))

    def of_solution(self, model: Any, brine: Solution, states: States) -> Array:
        return ln_saturation_of(brine, model.solids, states["solid"], molalities(model.solutes, states))

    def views(self, model: Any, values: Values, states: States) -> Views:
        measured, predicted = states.full(np.nan), states.full(np.nan)
        states = with_nearest_solids(model, values, states)
        for mineral in model.solids:
            rows, share = states["solid"] == mineral.formula, salts_in(mineral, model.solutes)
            if rows.any() and np.count_nonzero(share) == len(mineral.salts):
                m = molalities(model.solutes, states)[share > 0][:, rows]
                measured[rows] = np.min(m / share[share > 0, None], axis=0)
                predicted[rows] = solubility(model, values, states.take(rows), mineral)
        return {
            SOLUBILITY: (measured, predicted),
            DISTANCE: (states["measured"], model.value(values, states, DISTANCE)),
        }

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors of ln(IAP/K), with shape (states,)."""
        typical = table("typical_errors")["saturation"]
        size = states.full(typical["scatter"])
        return ErrorTerms(
            scatter=size,
            prior=typical["trust"] * (1 + (total_molality(states) / 3) ** 2),
            shared={"offset": size},
            lost_over=table("typical_errors")["activity"]["lost_over"],
        )


class Distance(Measurement):
    """The form in which a solubility is fitted: how far it is from its solid's curve, measured as zero."""

    def error_scale(self, model: Any, values: Values, states: States) -> Array:
        return Tangent.at(model, values, with_nearest_solids(model, values, states)).error_scale

    def limits(self, model: Any, values: Values, states: States) -> Limits:
        return limits_of(model, values, states)

    def errors(self, states: States, level: Array) -> ErrorTerms:
        """Return the typical errors, in per cent of the total molality and with shape (states,)."""
        typical, scale = table("typical_errors")["distance"], technique(states)
        offset = typical["offset"] * scale
        solids = pd.factorize(states.get("solid", states.full(0.0)))[0]
        return ErrorTerms(
            scatter=typical["scatter"] * scale,
            prior=typical["trust"] * scale,
            shared={
                "offset": offset,
                **{f"analysis of {salt}": offset * share for salt, share in salt_shares(states).items()},
            },
            grouped={"isotherm": (typical["isotherm"] * scale, isotherm_of(states) + 1000 * solids[:, None])},
            lost_over={"T_K": 1.0, "p_MPa": 10.0},
            drift=drift(states),
        )
