"""The stable solubility isotherm of one or two salts: its branches and invariant points."""

from itertools import pairwise

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.scales import mass_fractions
from workbench.errors import InputError
from workbench.models.base import Values
from workbench.models.pitzer_mixture import PitzerMixture

NO_SOLUTION = -1
_FIRST_RAYS, _SUBDIVISIONS, _NARROWEST = 201, 17, 1e-10


class Isotherm:
    """Rays leave pure water, each with a share y of the second salt; the first solid to saturate is the
    stable one.
    """

    def __init__(self, model: PitzerMixture, values: Values, T: float, p: float) -> None:
        if len(model.solutes) > 2:
            raise InputError(
                "an isotherm is drawn for one or two salts",
                "Use `predict`, which gives each solid's saturation.",
            )
        self.model, self.T, self.p = model, T, p
        self.brine = model.brine(values, np.array([T]), np.array([p]))

    def _rays(self, y: Array) -> tuple[Array, Array]:
        """Saturated molalities, and the index of the solid."""
        direction = np.array([1 - y, y])[: len(self.model.solutes)]
        m = direction * self.brine.saturate(self.model.solids, np.zeros_like(direction), direction)
        activities = self.brine.activities(np.nan_to_num(m))
        ratios = [self.brine.ln_saturation(solid, activities) for solid in self.model.solids]
        return m, np.where(np.isnan(m[0]), NO_SOLUTION, np.argmax(ratios, axis=0))

    def _changes(self, y: Array) -> list[tuple[float, float]]:
        """Narrow brackets in which the solid changes. Subdividing also finds branches between two rays."""
        solids = self._rays(y)[1]
        brackets = [(y[i], y[i + 1]) for i in np.flatnonzero(np.diff(solids))]
        if y[1] - y[0] < _NARROWEST:
            return brackets
        return [narrow for a, b in brackets for narrow in self._changes(np.linspace(a, b, _SUBDIVISIONS))]

    def table(self, points: int = 50) -> pd.DataFrame:
        """`kind` is branch, invariant or no solution; `share` is the second salt's share of the moles
        of salt.
        """
        if len(self.model.solutes) == 1:
            return self._rows(np.zeros(1))
        edges = [(0.0, 0.0), *self._changes(np.linspace(0, 1, _FIRST_RAYS)), (1.0, 1.0)]
        branches = [self._rows(np.linspace(left[1], right[0], points)) for left, right in pairwise(edges)]
        parts = []
        for branch, following in zip(branches, [*branches[1:], None], strict=True):
            solved = branch["kind"].iloc[0] == "branch"
            parts.append(branch if solved else branch.iloc[[0, -1]])
            if solved and following is not None:
                ends = [
                    rows[self.model.molality_inputs].to_numpy()[i]
                    for rows, i in ((branch, -1), (following, 0))
                ]
                if np.allclose(
                    ends[0], ends[1], rtol=1e-5, atol=1e-7
                ):  # otherwise one branch folds back before they meet
                    both = f"{branch['solid'].iloc[0]}+{following['solid'].iloc[0]}"
                    parts.append(branch.iloc[[-1]].assign(kind="invariant", solid=both))
        return pd.concat(parts, ignore_index=True)

    def _rows(self, y: Array) -> pd.DataFrame:
        m, solids = self._rays(y)
        model = self.model
        w = mass_fractions(m, np.array([salt.molar_mass for salt in model.salts]))
        return pd.DataFrame(
            {
                "kind": np.where(solids == NO_SOLUTION, "no solution", "branch"),
                "solid": ["" if i == NO_SOLUTION else model.solids[i].formula for i in solids],
                "T_K": self.T,
                "p_MPa": self.p,
                **dict(zip(model.molality_inputs, m, strict=True)),
                **{f"w_{name}": values for name, values in zip(model.solutes, w, strict=True)},
                "share": y,
                "a_w": np.exp(self.brine.activities(m).ln_water),
            }
        )
