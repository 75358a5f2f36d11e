"""Does a Gibbs function agree with each kind of data as well as a fit of that kind alone does?"""

import numpy as np
import pandas as pd

from workbench.assessment.checks.finding import Finding, sized, verdict
from workbench.assessment.checks.residuals import with_typical_errors
from workbench.assessment.validation import without_rows
from workbench.chemistry.constants import Array, rms
from workbench.chemistry.quantities import amount, quantity
from workbench.equilibrium.distance import DISTANCE
from workbench.fitting.estimation import Fitted
from workbench.models.gibbs.pitzer import PitzerGibbs
from workbench.parallel import each
from workbench.resources import table
from workbench.sets.domain import bounding_box, describe

_KINDS = {
    "osmotic": "activities",
    "ln_gamma": "activities",
    "rho_kg_m3": "densities",
    "Vphi_cm3_mol": "densities",
    "sound_speed_m_s": "speeds of sound",
    "Cpphi_J_K_mol": "heat capacities",
    "Lphi_J_mol": "heats of dilution",
    "Hdil_J_mol": "heats of dilution",
    "Hsol_J_mol": "heats of solution",
    DISTANCE: "solubilities",
}


class KindByKind:
    """`table` has a row for each quantity, and `finding` says which kinds disagree."""

    def __init__(self, fitted: Fitted) -> None:
        self.fitted, problem = fitted, fitted.problem
        self.kinds = problem.observations["quantity"].map(_KINDS).to_numpy()
        self.typical = with_typical_errors(fitted)["usual"].to_numpy()
        self.joint = problem.residual(fitted.regression.values)
        names = list(dict.fromkeys(self.kinds))
        alone = each(
            lambda kind: self._residual([kind]) * (self.kinds == kind), names, "Fitting each kind alone"
        )
        self.alone = np.sum(list(alone), axis=0)
        self.strained = [kind for kind in names if self._is_strained(kind, self.joint)]

    @staticmethod
    def applies_to(fitted: Fitted) -> bool:
        kinds = {_KINDS.get(name) for name in fitted.problem.blocks}
        return isinstance(fitted.problem.model, PitzerGibbs) and len(kinds) > 1

    def _residual(self, kinds: list[str]) -> Array:
        """Return the residuals of the rows of these kinds, when only those rows are fitted."""
        is_in, residual = np.isin(self.kinds, kinds), np.zeros(len(self.kinds))
        regression = without_rows(self.fitted, ~is_in)
        residual[is_in] = regression.setup.problem.residual(regression.values)
        return residual

    def _is_strained(self, kind: str, residual: Array) -> bool:
        own, limits = self.kinds == kind, table("checks")["kinds"]
        joint, alone = (rms(values[own] / self.typical[own]) for values in (residual, self.alone))
        return joint > max(limits["times_alone"] * alone, limits["typical_errors"])

    @property
    def table(self) -> pd.DataFrame:
        lines = [
            (_KINDS[name], name, len(rows), rms(self.joint[rows]), rms(self.alone[rows]), quantity(name).unit)
            for name, (rows, _) in self.fitted.problem.blocks.items()
        ]
        return pd.DataFrame(lines, columns=["kind", "quantity", "n", "rms_together", "rms_alone", "unit"])

    def _fault(self, kind: str) -> str:
        others = [other for other in dict.fromkeys(self.kinds) if other != kind]
        rivals = [o for o in others if len(others) == 1 or self._is_strained(kind, self._residual([kind, o]))]
        rows = self.fitted.problem.observations
        moved = np.abs(self.joint - self.alone) / self.typical * (self.kinds == kind)
        where = describe(bounding_box(rows[moved > moved.max() / 2], ("T_K", "m_mol_kg")), 3)
        name = rows["quantity"][moved.argmax()]
        own = self.fitted.problem.blocks[name][0]
        return (
            f"the {kind} disagree with the {' and the '.join(rivals) or 'other kinds together'}, most at "
            f"{where}: they are missed by {sized(rms(self.joint[own]), name)} (rms), and by "
            f"{amount(rms(self.alone[own]), name)} alone"
        )

    @property
    def finding(self) -> Finding:
        return verdict(
            [self._fault(kind) for kind in self.strained],
            "Check signs and units. If they are right, one kind is in error there, or the "
            "equation is too stiff.",
            "Each kind of data is fitted about as well as by a fit of that kind alone.",
        )
