"""The base class of every model. Fitting, comparison and reports use a model only through it."""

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
    """The prior uncertainty of some parameters, as a matrix square root of their covariance.

    `root` is upper triangular, so the column of a parameter moves only it and the ones before it.
    An infinite entry on its diagonal means that nothing is known, and a zero means that the value is exact.
    """

    names: tuple[str, ...]
    root: Array
    firm: bool = False  # if true, the data cannot widen this prior
    coefficient: str = ""  # the one whose terms these are; by default, the first name


class Model:
    """An equation with named parameters, which predicts one or more quantities.

    A subclass must define `name`, `inputs`, `quantities`, `parameters` and `evaluate`. The rest is optional.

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
    description: ClassVar[str] = ""  # one line, for `workbench list`
    equation: str = ""  # as a report shows it
    reference: ClassVar[str] = ""  # whose equation it is, for a report's paragraph of methods
    inputs: tuple[str, ...]  # the columns that give the state
    quantities: tuple[str, ...]  # the columns that can be fitted, with the most important first
    mixing_parameters: Sequence[str] = ()  # the parameters that only data on mixtures can determine
    solids: Sequence[Solid] = ()  # the solids whose saturation it can predict
    linear: bool = False  # whether the predictions are linear in the parameters
    conventions_schema: ClassVar[type[Schema]] = Schema  # of the choices that a parameter set stores
    # A quantity whose curve against concentration should be smooth, and how many inflections it may have
    smooth_curve: ClassVar[tuple[str, int] | None] = None
    fitted_as: ClassVar[Mapping[str, str]] = {}  # a quantity → the form in which its residuals are minimised
    thread_safe: ClassVar[bool] = False  # whether several blocks of states may be evaluated at once
    mixes_salts: bool = False  # whether it describes mixtures
    takes_ions: ClassVar[bool] = False  # whether a state may hold ions that do not pair into its salts
    absent_salts_are_zero: bool = False  # whether a request may leave out a salt, which then counts as absent
    keeps_confounded_terms: ClassVar[bool] = False  # whether to fit terms that other terms can imitate
    always_chooses_terms: ClassVar[bool] = False  # whether to test even the terms that another set supplies
    _declarations: Sequence[Declaration] = ()  # see `set_declarations`

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        self.solutes = solutes
        self.conventions: Any = validate(
            self.conventions_schema, dict(conventions or {}), f"conventions of {self.name}"
        )

    @classmethod
    def for_data(cls, solutes: list[str], conventions: dict[str, Any], table: pd.DataFrame) -> Self:
        """Make the model for a table. A subclass may choose any missing conventions to suit the data."""
        return cls(solutes, conventions)

    @classmethod
    def columns(cls) -> tuple[str, ...]:
        """Return the inputs and quantities that the model has for any solutes."""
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
        """Return each predicted column, as an array with an entry for each state, in the unit of its name."""
        raise NotImplementedError

    def value(self, values: Values, states: States, quantity: str) -> Array:
        """Return one column of `evaluate`. Override this if one column alone is quicker to work out."""
        return self.evaluate(values, states)[quantity]

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        """Return the derivatives of a quantity, as an array of shape (states, parameters).

        They are taken by central differences, unless a subclass overrides this.
        """
        columns = []
        for name in self.names:
            step = 1.0 if self.linear else 1e-6 * (abs(values[name]) or 1.0)
            above, below = (
                self.value({**values, name: values[name] + s}, states, quantity) for s in (step, -step)
            )
            columns.append((above - below) / (2 * step))
        return np.column_stack(columns)

    def design(self, states: States, quantity: str, measured: Array) -> tuple[Array, Array]:
        """Return, for a linear model, the design matrix A and the offset c, with prediction = c + A θ.

        A has the shape (states, parameters). `measured` is the level at which to linearise a quantity that is
        only nearly linear.
        """
        zero = dict.fromkeys(self.names, 0.0)
        return self.jacobian(zero, states, quantity), self.value(zero, states, quantity)

    # Asked by a study, as it reads its tables and the sets that it names

    def observe(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        """Return tables with a row for each measurement, and the columns `quantity`, `measured` and `u`."""
        found = (measurement(quantity).observe(self, table) for quantity in self.quantities)
        return [rows for rows in found if "measured" in rows]

    def default_start(self, table: pd.DataFrame) -> list[str]:
        """Return the bundled sets that supply the values of fixed parameters, if the user names none."""
        return []

    def lacks_starts(self, given: "list[Model]") -> bool:
        """Say whether the sets of `default_start` are needed as well as sets of the `given` models."""
        return False

    def can_start_from(self, other: "Model") -> bool:
        """Say whether a set of the other model may supply the values of fixed parameters."""
        return set(other.solutes) <= set(self.solutes)

    def names_from(self, other: "Model") -> dict[str, str]:
        """Map each parameter that a set of the other model supplies to its name in that model."""
        return {name: name for name in self.names if name in other.names} if other.name == self.name else {}

    @classmethod
    def conventions_from(cls, other: "Model", about: Mapping[str, Any]) -> dict[str, Any]:
        """Return the conventions that a fit takes from a set of the other model.

        `about` has that set's `name`, its `range`, and its model discrepancy under `misfit`.
        """
        return other.conventions.model_dump(mode="json") if other.name == cls.name else {}

    def held_for(self, measured: set[str]) -> dict[str, str]:
        """Return the parameters that measurements of these quantities cannot determine, each with the reason.

        They are fixed, unless a study says that they vary.
        """
        return {}

    def held_for_rows(self, observations: pd.DataFrame, supplied: set[str]) -> dict[str, str]:
        """Return the parameters that measurements at these states cannot determine, each with the reason.

        `supplied` names the parameters for which other sets give a value.
        """
        return {}

    # Asked by a fit

    def starting_values(self, states: States) -> dict[str, float]:
        """Return better starting values than those of `parameters`. The states have the column `measured`."""
        return {}

    def term_parents(self) -> dict[str, tuple[str, ...]]:
        """Return the optional parameters, each with the parameters that must be fitted before it may be."""
        return {}

    def spreads(self, trusted: set[str]) -> list[Spread]:
        """Return the prior uncertainty of each parameter. The given values of `trusted` ones are their means.

        If none is returned, the prior is put on the predicted curve. That suits the terms of a series, which
        have no meaning one by one.
        """
        return []

    def error_terms(self, states: States, quantity: str, level: Array) -> ErrorTerms:
        """Return the typical errors of measuring the quantity. `level` is its value at each state."""
        for declared in self._declarations:
            if declared.column == quantity and declared.typical_errors:
                return declared_errors(declared.typical_errors, self.inputs, states, level)
        return typical_errors(states, quantity, level)

    def prior_points(self, grid: States) -> list[tuple[str, States]]:
        """Return the quantities and states at which this model is matched to a prior set's predictions."""
        return [(quantity, grid) for quantity in self.interval_quantities]

    def rough_level(self, states: States, quantity: str, medians: Mapping[str, float]) -> Array:
        """Return a rough value of the quantity at each state, from which to work out errors before any fit.

        `medians` has the median of the measurements of each quantity.
        """
        return states.full(medians.get(quantity, 0.0))

    def inputs_without_terms(self, constant: list[str]) -> list[str]:
        """Return those of the `constant` inputs for which the fitted equation has no term."""
        return constant

    def cannot_give(self, measured: set[str], constant: list[str]) -> dict[str, str]:
        """Return the predicted columns that such data cannot determine, each with the reason.

        These are left blank. `measured` has the quantities that were measured. `constant` has the inputs that
        never vary, and entries such as "T_K of rho_kg_m3" for an input that does not vary among the
        measurements of one quantity.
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
        """Return the variance of each predicted column that comes from the uncertainty of the parameters.

        `root` has the shape (parameters, any), and root rootᵀ is their covariance.
        The derivatives are taken by differences, unless a subclass overrides this.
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
        """Return the model discrepancy of derived columns, such as φV, as a standard deviation at each state.

        The discrepancy of each of `interval_quantities` is given twice. `sizes` has it in the quantity's
        unit, and `multiples` as a multiple of its typical size.
        """
        return {}

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        """Return the 95 % limits of derived columns, from the limits of `interval_quantities`."""
        return {}

    def untrusted(self, values: Values, states: States) -> tuple[Array, str]:
        """Return a mask of the states in range at which the equation fails, and the reason."""
        return np.zeros(states.size, dtype=bool), ""

    # Asked by a report

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        """Return the observations of a quantity in other forms, such as φV, as column → (measured, model)."""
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
