"""The `Model` that stands for a user's equation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias

import numpy as np
from pydantic import Field

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import BUILT_IN, is_standalone
from workbench.data.dataset import is_canonical
from workbench.data.options import NamedColumns
from workbench.errors import InputError
from workbench.models.base import Bounds, ErrorTerms, Model, States, Values
from workbench.models.equations.formula import Formula, parse_formula
from workbench.models.equations.functions import Function, is_lmfit_model
from workbench.models.equations.variables import CONDITIONS, columns_behind, derive
from workbench.models.equations.volumes import DensityAndVolume
from workbench.schema import Schema

if TYPE_CHECKING:
    import lmfit

FORMULA = "formula"
FINGERPRINT = "values_of_function"  # a key of a parameter file's `statistics`
DEFAULT_START = 1.0


class _LmfitModel(Protocol):
    """What marks an `lmfit.Model`, for annotations that must not import lmfit."""

    independent_vars: list[str]


ModelLike: TypeAlias = str | type[Model] | _LmfitModel | Callable[..., Any]


class Conventions(Schema):
    """How an equation was matched with the columns of its tables. A parameter file keeps this."""

    formula: str = ""  # empty for a Python function
    quantity: str
    inputs: list[str] = Field(min_length=1)  # the columns that give the state
    variables: list[str]  # the names that take their values from the state
    as_written: list[str] = Field(default_factory=list)  # the inputs to which no meaning is attached
    parameters: list[str]
    linear: bool = False  # in its parameters


class EquationModel(Model):
    """A formula. `model_of_code` makes the subclass for a Python function or an `lmfit.Model`."""

    name = FORMULA
    conventions_schema = Conventions
    inputs: tuple[str, ...] = ()
    function: ClassVar[Function | None] = None

    def __init__(self, solutes: list[str], conventions: Mapping[str, Any] | None = None) -> None:
        super().__init__(solutes, conventions)
        own = self.conventions
        self.form: Formula | Function = self.function or parse_formula(own.formula)
        self.inputs, self.quantities = tuple(own.inputs), (own.quantity,)
        self.linear, self.mixes_salts = own.linear, len(solutes) > 1
        self.equation = own.formula or f"{own.quantity} = {self.name}({', '.join(self.form.names)})"
        self.volumes = DensityAndVolume.of(solutes, self.inputs, own.quantity)
        needed = {column for name in own.variables for column in self._columns_behind(name)}
        # These only say where the measurements were made. The equation does not depend on them.
        self.ignored_inputs = tuple(name for name in self.inputs if name not in needed)
        unknown = set(self.form.names) - {*own.variables, *own.parameters} | needed - set(self.inputs)
        if unknown:
            raise InputError(
                f"the equation needs {', '.join(sorted(unknown))}, which the parameter set does not have",
                "Use the equation with which it was fitted, or repeat the fit.",
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the model be pickled, although the class for a function is made at run time."""
        source = self.function.source if self.function else None
        return _restored, (source,), self.__dict__

    def _columns_behind(self, variable: str) -> list[str]:
        return [variable] if variable in self.inputs else columns_behind(variable, self.solutes)

    @classmethod
    def conventions_from(cls, other: Model, about: Mapping[str, Any]) -> dict[str, Any]:
        return {}  # they follow from the equation and the tables

    def parameters(self) -> "lmfit.Parameters":
        import lmfit

        parameters = self.function.own_parameters() if self.function else lmfit.Parameters()
        own = {name: parameters.pop(name) for name in list(parameters)}
        for name in self.conventions.parameters:
            if name not in own:
                own[name] = lmfit.Parameter(name, DEFAULT_START)
            elif not own[name].expr and not np.isfinite(own[name].value):  # lmfit's mark for "no value"
                own[name].value = DEFAULT_START
        parameters.add_many(*(own[name] for name in self.conventions.parameters))
        return parameters

    @cached_property
    def names(self) -> list[str]:
        return list(self.conventions.parameters)

    def _arguments(self, values: Values, states: States) -> dict[str, Any]:
        variables = {
            name: states[name] if name in self.inputs else derive(name, states, self.solutes)
            for name in self.conventions.variables
        }
        return {name: np.float64(value) for name, value in values.items()} | variables

    def _predicted(self, values: Values, states: States) -> Array:
        result = np.asarray(self.form(self._arguments(values, states)))
        if result.dtype.kind not in "fiu" or result.shape not in ((), (1,), (states.size,)):
            raise InputError(
                f"{self.name} returned {result.dtype} of shape {result.shape} for {states.size} states",
                "It must return one real number for each state. Its variables are NumPy arrays.",
            )
        return states.full(0.0) + result

    def evaluate(self, values: Values, states: States) -> dict[str, Array]:
        predicted = {self.quantities[0]: self._predicted(values, states)}
        return self.volumes.completed(predicted, states) if self.volumes else predicted

    def value(self, values: Values, states: States, quantity: str) -> Array:
        if quantity == self.quantities[0]:
            return self._predicted(values, states)
        return super().value(values, states, quantity)

    def jacobian(self, values: Values, states: States, quantity: str) -> Array:
        if not isinstance(self.form, Formula) or quantity != self.quantities[0]:
            return super().jacobian(values, states, quantity)
        derivatives = self.form.differentiate(self._arguments(values, states), self.names).derivatives
        return np.column_stack([states.full(0.0) + derivatives.get(name, 0.0) for name in self.names])

    def variances(
        self, values: Values, states: States, root: Array, predicted: dict[str, Array]
    ) -> dict[str, Array]:
        moves = self.jacobian(values, states, self.quantities[0]) @ root
        u = {self.quantities[0]: np.linalg.norm(moves, axis=1)}
        u |= self.derived_misfit({}, u, states, predicted)
        return {name: own**2 for name, own in u.items()}

    def error_terms(self, states: States, quantity: str, level: Array) -> ErrorTerms:
        # A prediction knows only the inputs, and must arrive at the same terms as the fit.
        states = states.once((self, "inputs"), lambda: self._only_inputs(states))
        if self.volumes:
            errors = self.volumes.error_terms(states, quantity, level)
        else:
            errors = super().error_terms(states, quantity, level)
        return replace(errors, weighs_rows=False)

    def _only_inputs(self, states: States) -> States:
        kept = [name for name in (*self.inputs, "differential", "error_scale") if name in states]
        only = States({name: states[name] for name in kept})
        if set(CONDITIONS) <= set(kept):
            only.water = states.water
        return only

    def derived_misfit(
        self,
        multiples: dict[str, Array],
        sizes: dict[str, Array],
        states: States,
        predicted: dict[str, Array],
    ) -> dict[str, Array]:
        return self.volumes.other_uncertainty(sizes, states, predicted) if self.volumes else {}

    def derived_bounds(self, bounds: Bounds, states: States) -> Bounds:
        return self.volumes.other_bounds(bounds, states) if self.volumes else {}

    def other_views(self, values: Values, states: States, quantity: str) -> dict[str, tuple[Array, Array]]:
        if not self.volumes:
            knows_solution = self.solutes and {*CONDITIONS, *molality_inputs(self.solutes)} <= set(
                self.inputs
            )
            return super().other_views(values, states, quantity) if knows_solution else {}
        pair = states["measured"], self._predicted(values, states)
        return {
            self.volumes.other: (self.volumes.convert(pair[0], states), self.volumes.convert(pair[1], states))
        }

    def untrusted(self, values: Values, states: States) -> tuple[Array, str]:
        return ~np.isfinite(self._predicted(values, states)), "the equation has no finite value there"


def model_of_code(model: object) -> type[Model] | None:
    """Return the class for a model that is given as code, or None for a name or a formula."""
    if model is None or isinstance(model, str):
        return None
    if isinstance(model, type) and issubclass(model, Model):
        return model
    if isinstance(model, type) or not (is_lmfit_model(model) or callable(model)):
        raise InputError(
            f"{model!r} cannot serve as a model",
            "Give a model's name, a formula, a function, an lmfit.Model or a subclass of workbench.Model.",
        )
    function = Function(model)
    return type("FunctionModel", (EquationModel,), {"name": function.name, "function": function})


def fingerprint_of_function(model: Model, values: Values, states: States) -> dict[str, Any]:
    """Return a few states with a function's values there, by which to tell later if its code has changed."""
    if not isinstance(model, EquationModel) or model.function is None:
        return {}
    few = states.take(np.linspace(0, states.size - 1, 3).astype(int))
    predicted = model.value(values, few, model.quantities[0])
    columns = {name: column.tolist() for name, column in few.items()}
    return (
        {FINGERPRINT: columns | {model.quantities[0]: predicted.tolist()}}
        if np.isfinite(predicted).all()
        else {}
    )


def named_columns(model: Model | type[Model]) -> NamedColumns:
    """Return what the reader of a table must know of a model."""
    if isinstance(model, EquationModel):
        needs = frozenset((*model.inputs, *model.quantities)) - set(model.conventions.as_written)
        return NamedColumns((*model.conventions.as_written, *model.quantities), model.quantities[0], needs)
    columns = model.columns() if isinstance(model, type) else (*model.inputs, *model.quantities)
    # A class gets a column such as viscosity_mPa_s just as it is written, with no test of its plausibility.
    own = (n for n in columns if is_standalone(n) or n == "n_D" or not (n in BUILT_IN or is_canonical(n)))
    return NamedColumns(tuple(own))


def _restored(source: object) -> Model:
    cls = model_of_code(source) or EquationModel
    return cls.__new__(cls)
