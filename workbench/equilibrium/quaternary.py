"""The isotherm of four ions: fields of one solid, branches of two, and invariant points of three.

Molalities are in mol/kg, with a salt along their first axis.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.constants import FREEZING, Array, Values
from workbench.chemistry.ions import ions_in
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solids import ICE
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium.boundaries import Boundary
from workbench.equilibrium.janecke import Janecke, X, Y
from workbench.equilibrium.saturation import SaltModel, saturate

_GRID = 31  # rays along each side; they crowd towards the sides, where the narrow fields are
_MOST_STEPS, _SOLVED, _STABLE = 40, 1e-9, 1e-6  # the last two in ln(product / K)
_GRAZING = 0.3  # in ln(product / K); the far side of a surface, where the equations fail, lies beyond more
# In the logarithm of the total, and in the logits of the shares
_LONGEST_STEPS = np.array([[0.25], [1], [1]])
Point = tuple[frozenset[int], Array]  # the solids of an invariant point, and its salts' molalities


def _newton(equations: Callable[[Array], Array], z: Array) -> Array:
    """Solve three equations for each column of z, which has the shape (3, points). Failures are NaN."""
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            values = equations(z[:, None] + 1e-6 * np.eye(3, 4, 1)[..., None])
            if not (np.abs(values[:, 0]) > _SOLVED).any():
                break
            differences = np.nan_to_num((values[:, 1:] - values[:, :1]) / 1e-6, posinf=0, neginf=0)
            slopes = differences.transpose(2, 0, 1)  # a Jacobian for each point
            step = -(np.linalg.pinv(slopes) @ values[:, 0].T[..., None])[..., 0].T
            z = z + step / np.maximum(np.abs(step / _LONGEST_STEPS).max(axis=0), 1)
    return np.where((np.abs(values[:, 0]) <= _SOLVED).all(axis=0), z, np.nan)


class Quaternary:
    """The model's salts must be every pair of its four ions."""

    def __init__(self, model: SaltModel, values: Values, T: float, p: float) -> None:
        self.model, self.values, self.frame = model, values, Janecke(model.solutes)
        self.T, self.p = T, float(max(p, saturation_pressure(np.array([T]))[0]))
        self.brine = model.brine(values, States(T_K=np.array([T]), p_MPa=np.array([self.p])))
        self.solids = [mineral for mineral in model.solids if mineral != ICE]

    def _saturations(self, salts: Array) -> Array:
        """Return ln(IAP/K) with shape (solids, ...), for molalities of shape (salts, ...)."""
        activities = self.brine.activities(salts)
        return np.array([self.brine.ln_saturation(mineral, activities) for mineral in self.solids])

    def _surface(self) -> Array:
        """Return the saturated solutions on a grid of rays from pure water."""
        direction = self.frame.grid((1 - np.cos(np.linspace(0, np.pi, _GRID))) / 2)
        salts = direction * saturate(self.brine, self.solids, np.zeros_like(direction), direction)
        return salts[:, np.isfinite(salts[0])]

    def _on_the_sides(self) -> list[Point]:
        """Return the invariant points of the systems of two salts that bound the figure."""
        formulas, points = [mineral.formula for mineral in self.solids], list[Point]()
        for pair in self.frame.sides:
            side = Boundary(
                self.model, self.values, self.p, lambda t: (np.full(len(t), self.T), t), pair
            ).table(3)
            for _, row in side[side["solid"].str.contains("+", regex=False)].iterrows():
                if ICE.formula not in (names := row["solid"].split("+")):
                    salts = row[molality_inputs(self.model.solutes)].to_numpy(dtype=float)
                    points.append((frozenset(map(formulas.index, names)), salts))
        return points

    def _inside(self, near: Array) -> list[Point]:
        """Return the points that are saturated with three solids.

        `near` has saturated solutions, with shape (salts, points). The search for each three solids starts
        from the solution in which they come nearest to saturation together.
        """
        saturations, seeds = self._saturations(near), dict[frozenset[int], Array]()
        order = np.argsort(-saturations, axis=0)
        for rank in range(2, min(4, len(self.solids))):
            for i in np.argsort(-saturations[order[rank], np.arange(near.shape[1])]):
                seeds.setdefault(frozenset([*order[:2, i], order[rank, i]]), near[:, i])
        points, tried = list[Point](), set(seeds)
        while seeds:
            triples = np.array([sorted(triple) for triple in seeds]).T
            salts = self._meet(triples, np.array(list(seeds.values())).T)
            saturations, following = self._saturations(salts), dict[frozenset[int], Array]()
            for i, triple in enumerate(seeds):
                if saturations[:, i].max() < _STABLE:
                    points.append((triple, salts[:, i]))
                elif np.isfinite(salts[0, i]):  # another solid comes first, and may meet two of these nearby
                    for two in combinations(triple, 2):
                        following[frozenset([*two, int(saturations[:, i].argmax())])] = salts[:, i]
            seeds = {triple: salts for triple, salts in following.items() if triple not in tried}
            tried |= set(seeds)
        return [point for point in points if self._is_reached(point[1])]

    def _meet(self, triples: Array, start: Array) -> Array:
        """Return the molalities, with shape (salts, points), at which three solids are all saturated.

        `triples` has the indices of the solids with shape (3, points), and `start` has first guesses.
        """

        def equations(z: Array) -> Array:
            return np.take_along_axis(self._saturations(self.frame.salts(z)), triples[:, None], axis=0)

        return self.frame.salts(_newton(equations, self.frame.unbounded(start)))

    def _is_reached(self, salts: Array) -> bool:
        """Say whether the ray from pure water reaches this solution, which has the shape (salts,).

        The ray may graze a surface that bulges into its way.
        """
        diluted = salts[:, None] * np.linspace(0.02, 1, 50)
        is_liquid = (np.diff(self.brine.activities(diluted).ln_water) < 0).all()
        return bool(is_liquid and self._saturations(diluted).max() < _GRAZING)

    def _branch(self, pair: frozenset[int], first: Array, last: Array, points: int) -> Array | None:
        """Return the solutions of two solids between two invariant points, with shape (salts, points).

        `first` and `last` have the shape (salts,). Each solution lies abreast of a point of the chord between
        them. The result is None if other solids lie between the two.
        """
        first, last = self.frame.in_proportion(first), self.frame.in_proportion(last)
        chord = first[:, None] + np.outer(last - first, np.linspace(0, 1, points)[1:-1])
        start, end, abreast = (self.frame.ions(salts) for salts in (first, last, chord))
        # The chord's direction, with each ion counted as a share of its own amount
        along = (end - start) / np.maximum(np.maximum(start, end), 1e-100) ** 2

        def equations(z: Array) -> Array:
            salts = self.frame.salts(z)
            ahead = np.tensordot(along, self.frame.ions(salts) - abreast[:, None], 1)
            return np.concatenate([self._saturations(salts)[sorted(pair)], ahead[None]])

        salts = self.frame.salts(_newton(equations, self.frame.unbounded(chord))) if points > 2 else chord
        # Two ends that are not neighbours have other solids between them; true ones lose only a few points.
        is_stable = self._saturations(salts).max(axis=0) < _STABLE
        return (
            np.column_stack([first, salts[:, is_stable], last])
            if 2 * is_stable.sum() >= len(is_stable)
            else None
        )

    def _rows(self, kind: str, solids: frozenset[int] | Array, salts: Array) -> pd.DataFrame:
        """Return a table of saturated solutions, from molalities of shape (salts, points)."""
        names, activities = (
            np.array([mineral.formula for mineral in self.solids]),
            self.brine.activities(salts),
        )
        ions = ions_in(zip(self.model.solutes, salts, strict=True))
        rows = pd.DataFrame(
            {
                "kind": kind,
                "solid": "+".join(names[sorted(solids)]) if isinstance(solids, frozenset) else names[solids],
                "T_K": self.T,
                "p_MPa": self.p,
                **{molality_column(ion.label): ions[ion] for ion in self.frame.order},
                **dict(zip((X, Y), self.frame.position(salts), strict=True)),
                **dict(zip(molality_inputs(self.model.solutes), salts, strict=True)),
                "a_w": np.exp(activities.ln_water),
            }
        )
        return rows[self.brine.ln_saturation(ICE, activities) <= 0] if self.T < FREEZING else rows

    def table(self, points: int) -> pd.DataFrame:
        """Return the invariant points, then so many points on each branch, then a grid over the fields."""
        surface, ends = self._surface(), self._on_the_sides()
        ends += self._inside(np.column_stack([surface, *(salts for _, salts in ends)]))
        parts = [self._rows("invariant", solids, salts[:, None]) for solids, salts in ends]
        for pair in dict.fromkeys(
            frozenset(two) for solids, _ in ends for two in combinations(sorted(solids), 2)
        ):
            for first, last in combinations([salts for solids, salts in ends if pair <= solids], 2):
                if (branch := self._branch(pair, first, last, points)) is not None:
                    parts.append(self._rows("branch", pair, branch).assign(branch=len(parts) - len(ends) + 1))
        parts.append(self._rows("field", self._saturations(surface).argmax(axis=0), surface))
        return pd.concat(parts, ignore_index=True)
