"""Where solids are stable: an isotherm of one or two salts, and one salt's solubility against temperature.

Temperatures are in K, pressures in MPa and molalities in mol/kg. A ray is named by its position t on a path,
from 0 to 1.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities, molality_inputs
from workbench.chemistry.concentrations import to_mass_fractions
from workbench.chemistry.constants import FREEZING, Array, Values
from workbench.chemistry.solids import ICE
from workbench.chemistry.solutes import solute
from workbench.chemistry.states import States
from workbench.chemistry.water import T_LIMITS, saturation_pressure
from workbench.equilibrium.saturation import SaltModel, saturate
from workbench.errors import InputError

NO_SOLUTION, FROZEN = -1, -2  # in place of a solid's index
_FIRST_RAYS, _SUBDIVISIONS, _NARROWEST, _CLEARANCE = 201, 38, 1e-10, 1e-9
_WELL_INSIDE = 0.7  # of one salt of a saturated solution, which is then undersaturated
_JUST_INSIDE = 0.9  # likewise, for a corner that is too narrow for that
_SHORT_OF_THE_END = 0.95  # of the hidden part of a ray that grazes a curve
_WORTH_FOLLOWING = 1.01  # times the molalities at which a curve ends
_ALL_BUT_PURE = 0.01  # mol/kg; at 0 °C the ice line is no more than a dot
Path = Callable[[Array], tuple[Array, Array]]  # from 0 to 1, the temperature and the second salt's share


class Boundary:
    """Rays leave pure water along a path; on each, the first salt to saturate is the stable one.

    Below the freezing point a solution exists only between the ice line and that salt.
    """

    def __init__(
        self,
        model: SaltModel,
        values: Values,
        p: float,
        path: Path,
        pair: tuple[int, int] = (0, 1),
        *,
        reach: Array | float = 0.0,
        origins: Array | None = None,
    ) -> None:
        """Set up the rays. `pair` says which two of the model's salts are mixed.

        A curve that folds and meets no other is followed up to the molalities of `reach`, which has the shape
        (salts,). `origins` has the molalities of two solutions, with shape (2, salts). If it is given, the
        rays start from the line between them, and not from pure water.
        """
        self.model, self.values, self.p, self.path, self.pair = model, values, p, path, pair
        self.salts = [mineral for mineral in model.solids if mineral != ICE]
        self.reach, self.leaves_water = reach, origins is None
        self.origins = np.zeros((2, len(model.solutes))) if origins is None else origins

    def _rays(self, t: Array, ice: bool) -> tuple[States, Array]:
        """Return the saturated state on each ray and the index of its solid, for t of shape (rays,)."""
        T, y = self.path(t)
        states = States(T_K=T, p_MPa=np.maximum(self.p, saturation_pressure(T)))
        brine, direction = self.model.brine(self.values, states), np.zeros((len(self.model.solutes), len(t)))
        direction[list(self.pair[: len(direction)])] = np.array([1 - y, y])[: len(direction)]
        m, solids = direction * np.nan, np.full(len(t), NO_SOLUTION)
        if self.salts:
            start = self.origins.T @ [1 - t, t]
            m = start + direction * saturate(brine, self.salts, start, direction)
            activities = brine.activities(np.nan_to_num(m))
            ratios = [brine.ln_saturation(mineral, activities) for mineral in self.salts]
            solids = np.where(np.isnan(m[0]), NO_SOLUTION, np.argmax(ratios, axis=0))
            if T.min() < FREEZING:
                solids[(solids >= 0) & (T < FREEZING) & (brine.ln_saturation(ICE, activities) > 0)] = FROZEN
        if ice:
            m = direction * saturate(brine, [ICE], np.zeros_like(direction), direction)
            solids = np.where(np.isnan(m[0]) | (solids == FROZEN), FROZEN, 0)
        states |= dict(zip(molality_inputs(self.model.solutes), m, strict=True))
        share = y if self.leaves_water else m[self.pair[1]] / m.sum(axis=0)
        states["share"], states["a_w"] = share, np.exp(brine.activities(m).ln_water)
        return states, solids

    def _changes(self, t: Array, ice: bool) -> list[tuple[float, float]]:
        """Return narrow brackets of t in which the solid changes, from first rays of shape (rays,).

        Subdividing the brackets also finds the branches that lie between two rays.
        """
        solids, t = self._rays(t, ice)[1][None], t[None]
        while True:
            rows, before = np.nonzero(np.diff(solids))
            low, high = t[rows, before], t[rows, before + 1]
            if not len(rows) or high[0] - low[0] < _NARROWEST:
                return list(zip(low, high, strict=True))
            t = np.linspace(low, high, _SUBDIVISIONS, axis=1)
            # The ends are not found again, since rounding might then give both the same solid.
            between = self._rays(t[:, 1:-1].ravel(), ice)[1].reshape(len(t), -1)
            solids = np.column_stack([solids[rows, before], between, solids[rows, before + 1]])

    def rows(self, t: Array, ice: bool = False) -> pd.DataFrame:
        """Return a table of the saturated solution on each ray, for t of shape (rays,)."""
        (states, solids), model = self._rays(t, ice), self.model
        m = np.where(solids < 0, np.nan, molalities(model.solutes, states))
        w = to_mass_fractions(m, np.array([solute(name).molar_mass for name in model.solutes]))
        names = dict(enumerate(mineral.formula for mineral in ([ICE] if ice else self.salts)))
        return pd.DataFrame(
            {
                "kind": np.select(
                    [solids == NO_SOLUTION, solids == FROZEN], ["no solution", "frozen"], "branch"
                ),
                "solid": [names.get(i, "") for i in solids],
                "T_K": states["T_K"],
                "p_MPa": states["p_MPa"],
                **dict(zip(molality_inputs(model.solutes), m, strict=True)),
                **{f"w_{name}": values for name, values in zip(model.solutes, w, strict=True)},
                "share": states["share"],
                "a_w": states["a_w"],
            }
        )

    def _even_steps(self, ends: Array, points: int, ice: bool) -> Array:
        """Return positions t of shape (stretches, points), which are about evenly spaced on a figure.

        `ends` has the first and last t of each stretch, with shape (stretches, 2).
        """
        shares = (1 - np.cos(np.linspace(0, np.pi, 2 * points))) / 2
        t = ends[:, :1] + np.diff(ends) * shares
        states = self._rays(t.ravel(), ice)[0]
        places = np.nan_to_num([states["T_K"], *molalities(self.model.solutes, states)])
        spans = np.maximum(np.ptp(places, axis=1, keepdims=True), 1e-6)
        moves = np.diff((places / spans).reshape(-1, *t.shape))
        step_lengths = np.linalg.norm(moves, axis=0) + 1e-9
        lengths = np.pad(np.cumsum(step_lengths, axis=1), ((0, 0), (1, 0)))
        return np.array(
            [np.interp(np.linspace(0, s[-1], points), s, own) for s, own in zip(lengths, t, strict=True)]
        )

    def _stretches(self, points: int, ice: bool, evenly: bool) -> list[pd.DataFrame]:
        """Return a table for each stretch of the path along which one solid is stable."""
        edges = [(0.0, 0.0), *self._changes(np.linspace(0, 1, _FIRST_RAYS), ice), (1.0, 1.0)]
        ends = np.array([(left[1], right[0]) for left, right in pairwise(edges)])
        # A ray that grazes a curve may or may not meet it, so keep clear of where the solid changes.
        ends += np.minimum(_CLEARANCE, np.diff(ends) / 4) * [1, -1] * ((ends > 0) & (ends < 1))
        steps = (
            self._even_steps(ends, points, ice)
            if evenly
            else np.linspace(ends[:, 0], ends[:, 1], points, axis=1)
        )
        every = self.rows(steps.ravel(), ice)
        stretches = [every.iloc[start : start + points] for start in range(0, len(every), points)]
        # At its very ends, rounding may give a stretch its neighbour's solid.
        return [rows.assign(solid=rows["solid"].iloc[len(rows) // 2]) for rows in stretches]

    def table(self, points: int, evenly: bool = False) -> pd.DataFrame:
        """Return the whole boundary in order, with what lies behind its folds.

        `kind` is branch, invariant or no solution; `share` is the second salt's, by moles.
        A branch's points are at even steps of the path, or else `evenly` spaced on a figure.
        """
        stretches, parts = self._stretches(points, False, evenly) if self.salts else [], []
        if self.path(np.array([0.0, 1.0]))[0].min() < FREEZING:
            parts = [
                rows for rows in self._stretches(points, True, evenly) if rows["kind"].iloc[0] == "branch"
            ]
            parts = [rows for rows in parts if molalities(self.model.solutes, rows).max() > _ALL_BUT_PURE]
        # Rays that graze a curve meet it and miss it by turns, which leaves stretches of no length.
        stretches = [
            rows for rows in stretches if not self._coincide(rows.iloc[[0]], rows.iloc[[-1]])
        ] or stretches
        for before, rows in zip([None, *stretches], stretches, strict=False):
            if before is not None and not self._goes_on(before, rows):
                ends = before.iloc[[-1]], rows.iloc[[0]]
                point = self._meeting(*ends)
                parts += self._behind_a_fold(*ends, points) if point is None else [point]
            if rows["kind"].iloc[0] != "frozen":
                parts.append(rows if rows["kind"].iloc[0] == "branch" else rows.iloc[[0, -1]])
        if not parts:
            raise InputError("no liquid is stable at this temperature", "Give a higher one.")
        return pd.concat(parts, ignore_index=True)

    def _behind_a_fold(self, last: pd.DataFrame, first: pd.DataFrame, points: int) -> list[pd.DataFrame]:
        """Return what a curve hides from pure water, between a ray that grazes it and that ray's end.

        A second `Boundary` finds it. Its rays start from solutions along the hidden part of the grazing ray,
        made undersaturated by taking some of one salt away, and they add that salt again.
        """
        ends = np.hstack([molalities(self.model.solutes, rows) for rows in (last, first)]).T
        is_isotherm = not np.ptp(self.path(np.array([0.0, 1.0]))[0])
        if not (self.leaves_water and is_isotherm):
            return []
        if (is_open := np.isnan(ends[:, 0])).any():  # the ray meets no other solid
            grazed = ends[np.argmin(is_open)]
            further = np.min(self.reach / np.maximum(grazed, 1e-300))
            if not further > _WORTH_FOLLOWING:
                return []
            ends[is_open] = further * grazed
        # The curve lies on the side of the rays that end sooner: 0 towards the first salt, 1 the second.
        side, T = int(ends[1].sum() < ends[0].sum()), last["T_K"].iloc[0]
        origins = ends * np.where(np.arange(ends.shape[1]) == self.pair[side], _WELL_INSIDE, 1.0)

        def adding_that_salt(t: Array) -> tuple[Array, Array]:
            return np.full(len(t), T), np.full(len(t), float(side))

        hidden = Boundary(self.model, self.values, self.p, adding_that_salt, self.pair, origins=origins)
        rows = hidden.table(points)
        if is_open.any():
            order = slice(None, None, -1 if is_open[0] else 1)
            return [_while_stable(rows.iloc[order]).iloc[order]]

        def reaches_far_end(table: pd.DataFrame) -> bool:
            far_ends = (table.iloc[[0]], last) if side else (table.iloc[[-1]], first)
            return not (table["kind"] == "no solution").any() and self._coincide(*far_ends)

        if not reaches_far_end(rows) and reaches_far_end(
            around := self._round_a_corner(ends, side, adding_that_salt, points)
        ):
            rows = around
        if (rows["kind"] == "no solution").any():
            return []
        before, after = (
            [self._meeting(*pair)] if pair[0]["solid"].iloc[0] != pair[1]["solid"].iloc[0] else []
            for pair in ((last, rows.iloc[[0]]), (rows.iloc[[-1]], first))
        )
        return [part for part in (*before, rows, *after) if part is not None]

    def _round_a_corner(self, ends: Array, side: int, adding_that_salt: Path, points: int) -> pd.DataFrame:
        """Return a hidden curve whose corner lies beyond the far end of the grazing ray, which joins `ends`.

        Parallel rays would miss that corner. So they stop just short of the far end, and from there a fan of
        rays turns until it points along the grazing ray.
        """
        grazed, far = ends[side], ends[1 - side]
        pivot = grazed + _SHORT_OF_THE_END * (far - grazed)
        inside = grazed * np.where(np.arange(len(grazed)) == self.pair[side], _JUST_INSIDE, 1.0)
        along = grazed[list(self.pair)]

        def turning(t: Array) -> tuple[Array, Array]:
            # The salts may differ a hundredfold in molality, so the rays turn evenly in units of each.
            direction = along[:, None] * np.array([1 - t, 1 + 0 * t] if side else [1 + 0 * t, t])
            return adding_that_salt(t)[0], direction[1] / direction.sum(axis=0)

        order = slice(None, None, -1 if side else 1)
        stages = [(adding_that_salt, [inside, pivot][order]), (turning, [pivot, pivot])][order]
        boundaries = [
            Boundary(self.model, self.values, self.p, path, self.pair, origins=np.array(origins))
            for path, origins in stages
        ]
        return pd.concat([boundary.table(points) for boundary in boundaries], ignore_index=True)

    def _coincide(self, *solutions: pd.DataFrame) -> bool:
        first, second = (np.append(molalities(self.model.solutes, row), row["T_K"]) for row in solutions)
        return np.allclose(first, second, rtol=1e-4, atol=1e-7)

    def _goes_on(self, before: pd.DataFrame, after: pd.DataFrame) -> bool:
        is_same_solid = before["solid"].iloc[0] == after["solid"].iloc[0]
        return is_same_solid and self._coincide(before.iloc[[-1]], after.iloc[[0]])

    def _meeting(self, last: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame | None:
        """Return the invariant point between two stretches, unless one folds back before they meet."""
        ends = {rows["kind"].iloc[0]: rows for rows in (first, last)}
        if set(ends) == {"frozen", "branch"}:
            return ends["branch"].assign(
                kind="invariant", solid=f"{ICE.formula}+{ends['branch']['solid'].iloc[0]}"
            )
        if self._coincide(last, first):
            return last.assign(kind="invariant", solid=f"{last['solid'].iloc[0]}+{first['solid'].iloc[0]}")
        return None


def _while_stable(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the start of a curve that leads to more salt, up to where the water activity stops falling."""
    has_ended = (rows["kind"] == "no solution") | (rows["a_w"].diff() > 1e-6)
    return rows[~has_ended.cummax()]


def isotherm(
    model: SaltModel, values: Values, T: float, p: float, points: int, evenly: bool, reach: Array
) -> pd.DataFrame:
    """Return the stable boundary at T in K and p in MPa.

    `reach` has the greatest molality of each salt in the data, with shape (salts,).
    """
    boundary = Boundary(model, values, p, lambda t: (np.full(len(t), T), t), reach=reach)
    if len(model.solutes) > 1:
        return boundary.table(points, evenly)
    rows = boundary.rows(np.zeros(1))
    if ICE in model.solids and T < FREEZING:
        rows = pd.concat([rows, boundary.rows(np.zeros(1), ice=True)], ignore_index=True)
    return rows


def solubility_curve(
    model: SaltModel, values: Values, highest: float, p: float, points: int = 50
) -> pd.DataFrame:
    """Return the solubility of one salt against temperature, with its ice line and transitions.

    It starts at the eutectic, or as cold as water is known.
    """
    low, high = T_LIMITS[0], max(highest, FREEZING + 1)
    return Boundary(model, values, p, lambda t: (low + t * (high - low), 0 * t)).table(points)


def boundary_misses(model: SaltModel, values: Values, states: States) -> Array:
    """Return how far each solution is beyond the stable boundary, in per cent along its ray from pure water.

    It is NaN where no solid saturates on that ray.
    """
    m, salts = molalities(model.solutes, states), [mineral for mineral in model.solids if mineral != ICE]
    total = m.sum(axis=0)
    return 100 * (1 - saturate(model.brine(values, states), salts, np.zeros_like(m), m / total) / total)


def misses_by_one_salt(model: SaltModel, values: Values, states: States) -> Array:
    """Return the least change of one salt, in per cent of itself, that puts each solution on the boundary.

    Unlike a ray from pure water, this reaches what lies behind a fold. It is NaN where no small change does.
    """
    m, salts = molalities(model.solutes, states), [mineral for mineral in model.solids if mineral != ICE]
    brine, misses = model.brine(values, states), []
    for axis, own in zip(np.eye(len(m))[..., None], m, strict=True):
        taken = (1 - _WELL_INSIDE) * own
        added = saturate(brine, salts, m - axis * taken, np.broadcast_to(axis, m.shape))
        misses.append(100 * np.abs(added - taken) / np.where(own > 0, own, np.nan))
    return np.fmin.reduce(misses)
