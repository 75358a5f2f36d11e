"""Inequalities that a measured solubility implies, such as that no other solid is supersaturated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.chemistry.solids import solid
from workbench.equilibrium.stability import SAME_ISOTHERM_K, Limits
from workbench.fitting.solvers import PriorRows
from workbench.models.activity.excess import ln_K_name
from workbench.resources import table


def with_known_solids(limits: Limits, anchored: set[str], T: Array) -> Limits:
    """Count a solid as seen at 25 °C if its ln K there is among the `anchored` parameters.

    A cold solution that is supersaturated with such a solid is then metastable, and does not move its ln K.
    T has the temperature in K of each observation.
    """
    known = [name for name in set(limits.rivals) - {""} if ln_K_name(solid(name)) in anchored]
    from_known = np.where(np.isin(limits.rivals, known), np.abs(T[limits.rows] - T_REFERENCE), np.inf)
    return limits._replace(unseen_K=np.minimum(limits.unseen_K, from_known))


@dataclass(frozen=True)
class LimitSelection:
    """Decides which limits a fit keeps. If a limit is given up, its solution counts as metastable.

    A limit says that excess + jacobian (θ − at) ≤ −margin. It is given up if the fit without limits exceeds
    it by several standard deviations. These combine the uncertainty of the parameters, the error of the
    measured solution, and an allowance for a solid that was seen only at other temperatures.
    """

    limits: Limits
    at: Array  # (k,) the parameters at which the limits were linearised
    unconstrained: Array  # (k,) the parameters that the data give without limits
    root: Array  # (k, any) a root of their covariance
    weights: Array  # of the observation behind each limit, in the fit
    errors: Array  # of that observation, with the model discrepancy
    laboratories: Array  # that made that observation

    @cached_property
    def _uncertainty(self) -> Array:
        return np.linalg.norm(self.limits.jacobian @ self.root, axis=1)

    def _excess(self, parameters: Array) -> Array:
        return self.limits.excess + self.limits.jacobian @ (parameters - self.at)

    def _breach(self, allowance: Array | float) -> Array:
        """Return how far the fit without limits exceeds each limit. At 1 or more, the limit is given up."""
        noise = self.limits.exposure * self.errors / self.limits.unit
        uncertainty = np.hypot(np.hypot(self._uncertainty, noise), allowance)
        return self._excess(self.unconstrained) / uncertainty / table("estimator")["limits"]["broken"]

    @cached_property
    def _kept_share(self) -> Array:
        """Return the share of its weight that each limit keeps, which is 0 if it is given up.

        The curve of a solid is uncertain far from the temperatures at which it was seen, so there it cannot
        show a solution to be metastable. That allowance is not made for a laboratory that is already known
        to measure solutions which are supersaturated with this solid.
        """
        constants = table("estimator")["limits"]
        allowance = self.limits.unseen_K / constants["K_per_percent"]
        is_shown = pd.Series(self._breach(allowance) > 1).groupby([self.laboratories, self.limits.rivals])
        breach = self._breach(np.where(is_shown.transform("any"), 0.0, allowance))
        return np.clip((1 - breach) / constants["fading"], 0, 1)

    @property
    def contradicted(self) -> set[str]:
        """Name the ln K of each solid that breaks a limit which is kept. Their priors must give way."""
        rivals = set(self.limits.rivals[(self._breach(0.0) > 1) & (self._kept_share > 0)]) - {""}
        return {ln_K_name(solid(formula)) for formula in rivals}

    def added_to(self, prior: PriorRows) -> PriorRows:
        """Return the prior with the limits that are kept."""
        constants = table("estimator")["limits"]
        margins = np.minimum(constants["margin"] * self._uncertainty, constants["widest_margin_percent"])
        # A margin is kept only from a rival that was not seen at this temperature.
        elsewhere = (self.limits.rivals != "") * np.minimum(self.limits.unseen_K / SAME_ISOTHERM_K, 1.0)
        ceilings = self.limits.jacobian @ self.at - self.limits.excess - margins * elsewhere
        scale = self.weights * self.limits.unit * self._kept_share
        return prior._replace(limits=scale[:, None] * self.limits.jacobian, ceilings=scale * ceilings)

    def metastable(self, fitted: Array) -> dict[int, str]:
        """Return, by observation, the most supersaturated of the solids whose limits were given up."""
        excess = self._excess(fitted)
        found = [i for i in np.argsort(excess) if self._kept_share[i] == 0 and excess[i] > 0]
        return {int(self.limits.rows[i]): str(self.limits.rivals[i]) for i in found}
