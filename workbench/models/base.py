"""What fitting, comparison and reports need from a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array, Values
from workbench.chemistry.declarations import Declaration
from workbench.chemistry.solids import Solid
from workbench.chemistry.solutes import Solute, solute
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.measurements.base import observed
from workbench.measurements.errors import ErrorTerms
from workbench.measurements.kinds import measurement, typical_errors
from workbench.measurements.standalone import declared_errors
from workbench.models.lmfit_parameters import parameters_with, zero_parameters
from workbench.schema import Schema, validate

if TYPE_CHECKING:
    import lmfit

__all__ = ["Bounds", "ErrorTerms", "Model", "Spread", "States", "Values", "observed", "zero_parameters"]

Bounds = dict[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Spread:
    """How far some parameters may be from their values before any data: by `root` times a unit normal.

    The root is upper triangular, so that a parameter's column moves only it and those before it. An infinite
    entry on the diagonal means that nothing is known, and a zero that the value is exact.
    """

    names: tuple[str, ...]
    root: Array
    firm: bool = False  # data may not show that it is too narrow


class Model:
    """Subclass this. `name`, `inputs`, `quantities`, `parameters` and `evaluate` are all that is required.

    Args:
        solutes: The salts, as formulas.
        conventions: Choices that belong to a parameter set, which `conventions_schema` describes.

    Example:
        >>> class Line(Model):
        ...     name, inputs, quantities = "line", ("T_K",), ("n_D",)
        ...
        ...     def parameters(self):
        ...         return lmfit.create_params(a=1.0, b=0.0)
        ...
        ...     def evaluate(self, values, states):
        ...         return {"n_D": values["a"] + values["b"] * states["T_K"]}
        >>> Line([]).value({"a": 1, "b": 0.5}, States(T_K=np.array([2.0])), "n_D").tolist()
        [2.0]
    """

    name: ClassVar[str]
    description: ClassVar[str] = ""
    equation: str = ""  # as a report shows it
    reference: ClassVar[str] = ""  # whose equation it is, for the paragraph of methods
    inputs: tuple[str, ...]  # columns that give the state
    quantities: tuple[str, ...]  # columns that can be fitted; the first leads the reports
    mixing_parameters: Sequence[str] = ()  # those that only mixtures can give
    solids: Sequence[Solid] = ()  # that it can say are saturated
    linear: bool = False  # in its parameters
    conventions_schema: ClassVar[type[Schema]] = Schema
    # A quantity, and its natural inflections in concentration.
    smooth_curve: ClassVar[tuple[str, int] | None] = None
    fitted_as: ClassVar[Mapping[str, str]] = {}  # a quantity → the form of it whose residuals are minimised
    thread_safe: ClassVar[bool] = False  # it may be evaluated on several blocks of states at once
    mixes_salts: bool = False
    takes_ions: ClassVar[bool] = False  # also those that its salts leave unpaired
    absent_salts_are_zero: bool = False  # in a request that leaves them out
    keeps_confounded_terms: ClassVar[bool] = False  # that the data see, but cannot tell from others
    always_chooses_terms: ClassVar[bool] = False  # even among those for which a set supplies a value
    _declarations: Sequence[Declaration] = ()  # see `set_declarations`

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        self.solutes = solutes
        self.conventions: Any = validate(
            self.conventions_schema, dict(conventions or {}), f"conventions of {self.name}"
        )

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        """Return the model, with whatever conventions are missing chosen to suit the data."""
        return cls(solutes, conventions)

    @classmethod
    def columns(cls) -> tuple[str, ...]:
        """Return the inputs and quantities, as far as they are the same for all solutes."""
        return (*getattr(cls, "inputs", ()), *getattr(cls, "quantities", ()))

    @cached_property
    def salt(self) -> Solute:
        """Return the only solute."""
        if len(self.solutes) != 1:
            found = ", ".join(self.solutes) or "none"
            raise InputError(
                f"{self.name} describes one salt, and was given {found}", "Name it with --solute."
            )
        return solute(self.solutes[0])

    # The equation

    def parameters(self) -> "lmfit.Parameters":
        """Return the parameters, with starting values."""
        raise NotImplementedError

    @cached_property
    def _values_of_parameters(self) -> Values:
        return self.parameters().valuesdict()

    @cached_property
    def names(self) -> list[str]:
        """Return the names of the parameters."""
        return list(self._values_of_parameters)

    def vector(self, values: Values) -> Array:
        """Return the values in the order of `names`."""
        return np.array([values[name] for name in self.names])

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        """Return every prediction, by column name."""
        raise NotImplementedError

    def value(self, values: Values, states: States, quantity: str) -> Array:
        """Return one column of `evaluate`; override it where that alone is quicker."""
        return self.evaluate(values, states)[quantity]

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        """Return ∂quantity/∂parameters, a row per state. By central differences unless overridden."""
        columns = []
        for name in self.names:
            step = 1.0 if self.linear else 1e-6 * (abs(values[name]) or 1.0)
            above, below = (
                self.value({**values, name: values[name] + s}, states, quantity) for s in (step, -step)
            )
            columns.append((above - below) / (2 * step))
        return np.column_stack(columns)

    def design(self, states: States, quantity: str, measured: Array) -> tuple[Array, Array]:
        """Return, for a linear model, A and c such that residual = measured − c − Aθ."""
        zero = dict.fromkeys(self.names, 0.0)
        return self.jacobian(zero, states, quantity), self.value(zero, states, quantity)

    # Asked by a study, as it reads its tables and the sets that it names

    def observe(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        """Return each row once for each thing measured in it, with `quantity`, `measured` and `u`."""
        found = (measurement(quantity).observe(self, table) for quantity in self.quantities)
        return [rows for rows in found if "measured" in rows]

    def default_start(self, table: pd.DataFrame) -> list[str]:
        """Bundled sets to take fixed values from, where the user names none."""
        return []

    def lacks_starts(self, given: "list[Model]") -> bool:
        """Say whether `default_start` is wanted even beside these."""
        return False

    def can_start_from(self, other: "Model") -> bool:
        """Say whether a set of the other model may supply values to hold."""
        return set(other.solutes) <= set(self.solutes)

    def names_from(self, other: "Model") -> dict[str, str]:
        """Return the parameters that a set of the other model supplies: own name → its name."""
        return {name: name for name in self.names if name in other.names} if other.name == self.name else {}

    @classmethod
    def conventions_from(cls, other: "Model", about: Mapping[str, Any]) -> dict[str, Any]:
        """Return what a fit inherits from a set of the other model.

        `about` has that set's name, range and misfit.
        """
        return other.conventions.model_dump(mode="json") if other.name == cls.name else {}

    def held_for(self, measured: set[str]) -> dict[str, str]:
        """Parameters that these quantities cannot determine, each with the reason.

        They vary only if a study says so.
        """
        return {}

    def held_for_rows(self, observations: pd.DataFrame, supplied: set[str]) -> dict[str, str]:
        """Return the parameters to hold, given the states measured and the values that sets `supplied`."""
        return {}

    # Asked by a fit

    def starting_values(self, states: States) -> dict[str, float]:
        """Better starting values than those of `parameters`, from observations."""
        return {}

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        """Parameters that are used only if the data support them, each with those it needs first."""
        return {}

    def spreads(self, trusted: set[str]) -> list[Spread]:
        """Return what is usual for each parameter; the values of `trusted` ones are to be believed.

        With none, priors are put on the predictions, which suits terms that mean nothing one by one.
        """
        return []

    def error_terms(self, states: States, quantity: str, level: Array) -> ErrorTerms:
        """Return the ways in which a measurement of the quantity goes wrong, at their usual sizes."""
        for declared in self._declarations:
            if declared.column == quantity and declared.typical_errors:
                return declared_errors(declared.typical_errors, self.inputs, states, level)
        return typical_errors(states, quantity, level)

    def prior_points(self, grid: States) -> list[tuple[str, States]]:
        """Return the quantities and states at which another set's predictions can stand in for data."""
        return [(quantity, grid) for quantity in self.interval_quantities]

    def rough_level(self, states: States, quantity: str, medians: Mapping[str, float]) -> Array:
        """Return a value good enough to size errors by, before any fit.

        `medians` are those of the measurements.
        """
        return states.full(medians.get(quantity, 0.0))

    def inputs_without_terms(self, constant: list[str]) -> list[str]:
        """Of the inputs that the data never vary, return those for which the equation has no term."""
        return constant

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        """Predicted columns that such data say nothing of, each with the reason. They are left blank.

        `constant` has the inputs that never vary; and, as in "T_K of rho_kg_m3", those that do not for one
        quantity.
        """
        return {}

    # Asked by a parameter set, as it predicts

    @property
    def interval_quantities(self) -> tuple[str, ...]:
        """Return the predicted columns that get `_low` and `_high`."""
        return self.quantities

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        """Return the variance of every prediction, for the covariance root rootᵀ.

        Unless this is overridden, the derivatives are taken by differences.
        """
        variances, step = {name: states.full(0.0) for name in predicted}, 1e-2 if self.linear else 1e-4
        for column in root.T:
            # Zeros may switch a part of the equation off, so a result may appear that was not asked for.
            moved = self.evaluate(
                dict(zip(self.names, self.vector(values) + step * column, strict=True)), states
            )
            with np.errstate(invalid="ignore"):
                for name, variance in variances.items():
                    variance += ((moved[name] - predicted[name]) / step) ** 2
        return variances

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        """Return the equation's misfit in other columns, from that in `interval_quantities`.

        That is given both in the quantity's unit, as `sizes`, and as `multiples` of its usual shape.
        """
        return {}

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        """Intervals that follow from those of `interval_quantities`."""
        return {}

    def untrusted(self, values: Values, states: States) -> tuple[Array, str]:
        """States within the range at which the equation fails, and why."""
        return np.zeros(states.size, dtype=bool), ""

    # Asked by a report

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        """Observations of `quantity` in another form that users think in: column → (measured, model)."""
        return measurement(quantity).views(self, values, states)


class BuiltInModel(Model):
    """A model that lists its parameters as plain numbers, so that it can predict without importing lmfit."""

    def initial_values(self) -> dict[str, float]:
        """Return each parameter's value before any fit."""
        raise NotImplementedError

    def fixed_by_default(self) -> set[str]:
        """Return the parameters that vary only if a study says so."""
        return set()

    def parameters(self) -> "lmfit.Parameters":
        return parameters_with(self._values_of_parameters, self.fixed_by_default())

    @cached_property
    def _values_of_parameters(self) -> Values:
        return self.initial_values()


def default_values(model: Model) -> Values:
    """Return the values of `model.parameters()`, which is slow to call again."""
    return model._values_of_parameters


def set_declarations(model: Model, declarations: Sequence[Declaration]) -> None:
    """Give a model the declarations of its standalone quantities, from which it takes their typical errors.

    A parameter file keeps the ones of its fit, so its intervals do not depend on what is declared later.
    """
    model._declarations = declarations


def declarations_of(model: Model) -> list[Declaration]:
    return list(model._declarations)
