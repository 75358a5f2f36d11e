"""Limits that observations set beside their values, such as that no other solid is supersaturated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.solids import solid
from workbench.equilibrium.stability import SAME_ISOTHERM_K, Limits
from workbench.fitting.solvers import PriorRows
from workbench.models.activity.excess import ln_K_name
from workbench.resources import table


@dataclass(frozen=True)
class Enforcement:
    """Decides which limits a fit keeps. The liquid of one that it gives up is metastable.

    A limit says that excess + jacobian (θ − at) ≤ −margin. It is broken if the fit without limits passes it
    by several times its doubt. That doubt joins the parameters', the liquid's own error, and an allowance for
    a solid that was seen only at other temperatures.
    """

    limits: Limits
    at: Array  # the parameters at which they were taken
    unlimited: Array  # the parameters that the data give with no limit,
    root: Array  # and a root of their covariance
    weights: Array  # of each limit's observation in the fit
    errors: Array  # of that observation, with the equation's misfit
    laboratories: Array  # that made it

    @cached_property
    def _doubt(self) -> Array:
        return np.linalg.norm(self.limits.jacobian @ self.root, axis=1)

    def _excess(self, parameters: Array) -> Array:
        return self.limits.excess + self.limits.jacobian @ (parameters - self.at)

    def _breach(self, allowance: Array | float) -> Array:
        """Return how far the fit without limits passes each, as a share of what breaks it."""
        noise = self.limits.exposure * self.errors / self.limits.unit
        doubt = np.hypot(np.hypot(self._doubt, noise), allowance)
        return self._excess(self.unlimited) / doubt / table("estimator")["limits"]["broken"]

    @cached_property
    def _hold(self) -> Array:
        """Return the share of its weight that each limit keeps, which is 0 if it is given up.

        A solid proves little far from the temperatures where it was seen, except against a laboratory that
        has already been shown to work past its limit.
        """
        usual = table("estimator")["limits"]
        allowance = self.limits.unseen_K / usual["K_per_percent"]
        is_shown = pd.Series(self._breach(allowance) > 1).groupby([self.laboratories, self.limits.rivals])
        breach = self._breach(np.where(is_shown.transform("any"), 0.0, allowance))
        return np.clip((1 - breach) / usual["fading"], 0, 1)

    @property
    def contradicted(self) -> set[str]:
        """Return the names of ln K for solids that break limits which are kept, so were carried too far."""
        rivals = set(self.limits.rivals[(self._breach(0.0) > 1) & (self._hold > 0)]) - {""}
        return {ln_K_name(solid(formula)) for formula in rivals}

    def added_to(self, prior: PriorRows) -> PriorRows:
        """Return the prior with the limits that are kept."""
        usual = table("estimator")["limits"]
        margins = np.minimum(usual["margin"] * self._doubt, usual["widest_margin_percent"])
        # A margin is kept only from a rival that was not seen at this temperature.
        elsewhere = (self.limits.rivals != "") * np.minimum(self.limits.unseen_K / SAME_ISOTHERM_K, 1.0)
        ceilings = self.limits.jacobian @ self.at - self.limits.excess - margins * elsewhere
        scale = self.weights * self.limits.unit * self._hold
        return prior._replace(limits=scale[:, None] * self.limits.jacobian, ceilings=scale * ceilings)

    def metastable(self, fitted: Array) -> dict[int, str]:
        """Return, by observation, the most supersaturated of the solids whose limits were given up."""
        excess = self._excess(fitted)
        found = [i for i in np.argsort(excess) if self._hold[i] == 0 and excess[i] > 0]
        return {int(self.limits.rows[i]): str(self.limits.rivals[i]) for i in found}
