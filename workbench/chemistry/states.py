"""Columns of equal length that describe states."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.jet import Jet
from workbench.chemistry.water import Liquid, gibbs_energy, liquid

Result = TypeVar("Result")


class States(dict[str, Array]):
    """The states at which a model is evaluated: a mapping from each column's name to an array of shape (n,).

    `water` has the properties of pure water at those states. They are worked out when first asked for.

    Example:
        >>> states = States(T_K=np.array([298.15]), p_MPa=np.array([0.1]))
        >>> states.size, states.water.rho.round(2).tolist()
        (1, [997.05])
    """

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "States":
        """Make states from the columns of a table."""
        return cls({name: np.asarray(frame[name]) for name in frame})

    @property
    def size(self) -> int:
        """Return the number of states."""
        return len(next(iter(self.values())))

    @cached_property
    def water(self) -> Liquid:
        """Return pure water at `T_K` and `p_MPa`."""
        return liquid(self["T_K"], self["p_MPa"])

    @cached_property
    def water_gibbs(self) -> Jet:
        """Return the Gibbs energy of a gram of water, with its derivatives in T and p."""
        return gibbs_energy(self.water)

    @cached_property
    def conditions(self) -> "States":
        """Return states of T and p alone, on which to cache results that depend on nothing else."""
        return States(T_K=self["T_K"], p_MPa=self["p_MPa"])

    def once(self, key: Hashable, compute: Callable[[], Result], *, by_state: bool = False) -> Result:
        """Return what `compute` gave the first time that it was asked for under this key.

        `by_state` says that the last axis of its arrays runs over the states, so that `part` can hand it on.
        """
        kept = self.__dict__.setdefault("_by_state" if by_state else "_kept", {})
        if key not in kept:
            kept[key] = compute()
        return kept[key]

    def with_columns(self, columns: Mapping[str, Array]) -> "States":
        """Return the states with other amounts or solids. Results cached for their T and p are kept.

        Each new column has the shape (states,).
        """
        changed = States(self | dict(columns))
        changed.conditions = self.conditions
        return changed

    def take(self, rows: Array | slice) -> "States":
        """Return some of the states. `rows` is a slice, indices, or a mask of shape (states,)."""
        taken = States({name: values[rows] for name, values in self.items()})
        if "water" in self.__dict__:
            taken.water = Liquid(*(values[rows] for values in self.water))
        return taken

    def part(self, rows: Array) -> "States":
        """Return some of the states, as `take` does, with their share of what was kept by state."""
        part = self.take(rows)
        part.__dict__["_by_state"] = _at_rows(self.__dict__.get("_by_state", {}), rows)
        if "conditions" in self.__dict__:
            part.conditions = self.conditions.part(rows)
        return part

    def full(self, value: float) -> Array:
        """Return a column with one value."""
        return np.full(self.size, value)


def _at_rows(kept: Any, rows: Array) -> Any:
    """Return an array, or a jet, named tuple or dict of them, at some of the states."""
    if isinstance(kept, Jet):
        return Jet(*(_at_rows(part, rows) for part in kept.parts))
    if isinstance(kept, tuple):
        return type(kept)(*(_at_rows(field, rows) for field in kept))
    if isinstance(kept, dict):
        return {key: _at_rows(value, rows) for key, value in kept.items()}
    return kept[..., rows] if isinstance(kept, np.ndarray) and kept.ndim else kept
