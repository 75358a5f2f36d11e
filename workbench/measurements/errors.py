"""How a measurement goes wrong, and the shapes that the errors of several kinds share."""

from dataclasses import dataclass, field, replace

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.chemistry.scales import salt_of_column
from workbench.chemistry.states import States
from workbench.resources import table


@dataclass(frozen=True)
class ErrorTerms:
    """Standard deviations in the quantity's unit, each with shape (states,)."""

    scatter: Array
    prior: Array  # how far an existing parameter set is trusted
    shared: dict[str, Array] = field(default_factory=dict)  # one draw per laboratory
    # (size, label): one draw per label. In place of labels, a matrix of positions gives a smooth function.
    grouped: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    sized: bool = True  # False: only the shapes are known, and the data set the size
    lost_over: dict[str, float] = field(default_factory=dict)  # the step past all data that costs one `prior`
    scale_percent: float = 0.0  # what the shared term "scale" is in per cent, if it is a share of something
    drift: Array | None = None  # positions along which the shared errors change
    retired: dict[str, Array] = field(default_factory=dict)  # terms that only sets of formats 1 and 2 have
    # Whether ordinary least squares weighs rows that state no uncertainty by `scatter`, or else all alike
    weighs_rows: bool = True

    def times(self, factor: float | Array) -> "ErrorTerms":
        """Return the errors of a laboratory that is worse by a factor, which may have the shape (states,)."""
        return replace(
            self,
            scatter=factor * self.scatter,
            shared={name: factor * size for name, size in self.shared.items()},
            grouped={name: (factor * size, where) for name, (size, where) in self.grouped.items()},
        )

    @property
    def systematic(self) -> dict[str, Array]:
        return self.shared | {name: size for name, (size, _) in self.grouped.items()}

    @property
    def total(self) -> Array:
        return np.sqrt(self.scatter**2 + sum(size**2 for size in self.systematic.values()))

    @property
    def misfit(self) -> Array:
        """Return the shape of what an equation cannot follow."""
        return self.prior if self.sized else self.scatter


def molalities_in(states: States) -> list[Array]:
    return [values for name, values in states.items() if name == "m_mol_kg" or salt_of_column(name)]


def total_molality(states: States) -> Array:
    first, *others = molalities_in(states)
    return sum(others, first)


def salt_shares(states: States) -> dict[str, Array]:
    """Return each salt's share of the total molality. Each salt's stock solution has a separate error."""
    total = np.maximum(total_molality(states), 1e-300)
    return {salt: values / total for name, values in states.items() if (salt := salt_of_column(name))}


def warmth(states: States) -> Array:
    """Return (T − 298.15 K)/100 K, with shape (states,)."""
    return (states["T_K"] - T_REFERENCE) / 100


def worse_when_hot(states: States) -> Array:
    """Return the factor by which errors grow away from 25 °C, with shape (states,)."""
    return 1 + (warmth(states) / 1.5) ** 2


def drift(states: States) -> Array:
    """Return the positions along which an error changes slowly with temperature."""
    return states["T_K"][:, None] / table("typical_errors")["correlation"]["drift_K"]


def isotherm_of(states: States) -> Array:
    """Return positions that are close only for points of one set temperature."""
    return states["T_K"][:, None] / table("typical_errors")["correlation"]["isotherm_K"]


def stock_of(states: States) -> Array:
    """Return positions that are close only for points of one solution, however its molality is rounded."""
    return np.log(total_molality(states)[:, None] + 1e-9) / table("typical_errors")["correlation"]["stock"]


def technique(states: States) -> Array:
    """Return the ratio of each row's error to the typical one, which depends on how it was measured."""
    return np.nan_to_num(states.get("error_scale", states.full(1.0)), nan=1.0)
