"""A model with values for its parameters: loading, saving and predicting."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import tagged
from workbench.chemistry.solutes import solid, solute
from workbench.data.dataset import Dataset
from workbench.errors import InputError, count, suggest, warn
from workbench.files import write_text
from workbench.models.base import Bounds, Model
from workbench.models.isotherm import Isotherm
from workbench.models.pitzer_mixture import SOLUBILITY, PitzerMixture
from workbench.models.registry import model_class
from workbench.models.states import States
from workbench.progress import track
from workbench.resources import bundled, locate
from workbench.sets.domain import Domain, describe
from workbench.sets.parameter_file import (
    UNSUPPORTED,
    Parameter,
    ParameterFile,
    read_parameter_file,
    to_json,
)
from workbench.sets.requested_states import requested_states, states_of

_BLOCK = 16384  # bounds the memory that Jacobians take


class ParameterSet:
    def __init__(
        self, name: str, stored: ParameterFile, model: type[Model] | None = None, path: Path | None = None
    ) -> None:
        self.name, self.stored, self.path = name, stored, path
        self.solutes = [solute(formula).formula for formula in stored.solutes]
        self.model = model_class(stored.model, model)(self.solutes, stored.conventions)
        self.values = {name: entry.value for name, entry in stored.parameters.items()}
        self.domain = Domain(stored.range, stored.support, stored.gaps)
        self._check()

    def _check(self) -> None:
        names, stored, file = self.model.names, self.stored, self.path or self.name
        for name in self.values:
            if name not in names:
                raise InputError(
                    f"{self.model.name} has no parameter {name!r}", suggest(name, names), file=file
                )
        if missing := [name for name in names if name not in self.values]:
            raise InputError(
                f"no value for {', '.join(missing)}",
                "None is taken as zero; write 0 if that is meant.",
                file=file,
            )
        inputs = set(self.model.inputs)
        if set(stored.range) != inputs or any(not set(gap.where) <= inputs for gap in stored.gaps):
            raise InputError(
                "the range or a gap does not match the model",
                f"Give limits for {', '.join(self.model.inputs)}.",
                file=file,
            )
        covariance, lengths = stored.covariance, {len(values) for values in stored.support.values()}
        if (stored.support and (set(stored.support) != inputs or len(lengths) > 1 or 0 in lengths)) or (
            covariance
            and (
                not set(covariance.names) <= set(names)
                or len(covariance.root) != len(covariance.names)
                or len({len(row) for row in covariance.root}) > 1
            )
        ):
            raise InputError("the covariance or the support is damaged", "Repeat the fit.", file=file)

    @property
    def table(self) -> pd.DataFrame:
        rows = [{"parameter": name, **self.stored.parameters[name].model_dump()} for name in self.model.names]
        return pd.DataFrame(rows).astype({"stderr": float, "printed": float})

    @property
    def dropped_terms(self) -> list[str]:
        return [name for name, entry in self.stored.parameters.items() if UNSUPPORTED in entry.note]

    @property
    def covariance(self) -> pd.DataFrame | None:
        stored = self.stored.covariance
        return pd.DataFrame(stored.matrix, stored.names, stored.names) if stored else None

    def replace(self, values: Mapping[str, float] | None = None, **conventions: Any) -> "ParameterSet":
        """A copy with other values or conventions. New values void the fit's uncertainty."""
        update: dict[str, Any] = {"conventions": self.stored.conventions | conventions}
        if values:
            changed = {name: Parameter(value=value) for name, value in values.items()}
            update |= {
                "parameters": self.stored.parameters | changed,
                "covariance": None,
                "new_laboratory": None,
                "statistics": {},
            }
        return ParameterSet(self.name, self.stored.model_copy(update=update), type(self.model))

    def save(self, path: str | Path) -> None:
        write_text(Path(path), to_json(self.stored))

    @cached_property
    def _covariance_root(self) -> Array:
        stored = self.stored.covariance
        root = np.zeros((len(self.model.names), len(stored.root[0]) if stored and stored.root else 0))
        if stored and stored.root:
            root[[self.model.names.index(name) for name in stored.names]] = stored.root
        return root

    def half_width(self, states: States, quantity: str, level: Array) -> Array:
        """Of the 95 % interval for a new laboratory's measurement."""
        new = self.stored.new_laboratory
        if new is None:
            return states.full(np.nan)
        variance = np.sum(
            (self.model.jacobian(self.values, states, quantity) @ self._covariance_root) ** 2, axis=1
        )
        terms = self.model.error_terms(states, quantity, level)
        # A quantity that was not fitted is taken to be as uncertain, for its kind, as the worst that was.
        worst = max(new.multipliers.values(), key=lambda fitted: fitted.get("scatter", 0.0), default={})
        multipliers = new.multipliers.get(quantity, worst if terms.sized else {})
        for name, size in (terms.systematic | {"scatter": terms.scatter}).items():
            variance += (multipliers.get(name, 0.0) * size) ** 2
        return stdtrit(new.degrees_of_freedom, 0.975) * np.sqrt(variance)

    def predict(self, at: pd.DataFrame | Dataset | None = None, **state: Any) -> pd.DataFrame:
        """Predictions at the rows of `at`, or at arrays that broadcast: `T_K=…, p_MPa=…, m_mol_kg=…`.

        `p_MPa="sat"` is water's saturation pressure. One salt may also be given as `X` or `mass_percent`.
        """
        table: Any = states_of(at, self.model) if isinstance(at, Dataset) else {} if at is None else at
        states = requested_states(self.model, self.domain, dict(table) | state)
        columns: dict[str, Array] = {}
        untrusted, reason = 0, ""
        for start in track(range(0, states.size, _BLOCK), "Predicting"):
            block = states.take(slice(start, start + _BLOCK))
            predicted = self.model.evaluate(self.values, block)
            predicted |= self._intervals(block, predicted)
            failing, reason = self.model.untrusted(self.values, block)
            in_range = self.domain.in_range(block)
            failing &= in_range
            predicted |= {"in_range": in_range & ~failing, "in_gap": self.domain.in_gap(block) | failing}
            untrusted += int(failing.sum())
            for name, values in predicted.items():
                if name not in columns:
                    columns[name] = np.empty(states.size, dtype=np.asarray(values).dtype)
                columns[name][start : start + _BLOCK] = values
        self._warn(states, columns, untrusted, reason)
        return pd.DataFrame(states | columns, copy=False)

    def _intervals(self, states: States, predicted: dict[str, Array]) -> dict[str, Array]:
        if self.stored.new_laboratory is None:
            return {}
        bounds: Bounds = {}
        for quantity in self.model.interval_quantities:
            if quantity in predicted:
                half = self.half_width(states, quantity, predicted[quantity])
                bounds[quantity] = (predicted[quantity] - half, predicted[quantity] + half)
        bounds |= self.model.derived_bounds(bounds, states)
        return {
            tagged(name, side): ends[i]
            for name, ends in bounds.items()
            for i, side in enumerate(("low", "high"))
        }

    def _warn(self, states: States, columns: dict[str, Array], untrusted: int, reason: str) -> None:
        self._warn_outside(int((~columns["in_range"]).sum()) - untrusted)
        if untrusted:
            warn(f"{count(untrusted, 'state')}: {reason}; see in_range")
        if in_gap := int(columns["in_gap"].sum()) - untrusted:
            known = "".join(
                f"; {gap.reason}"
                for gap in self.domain.gaps
                if Domain(self.domain.range, gaps=[gap]).in_gap(states).any()
            )
            warn(f"{count(in_gap, 'state')} in a gap of the data behind {self.name}{known}; see in_gap")

    def _mixture(self) -> PitzerMixture:
        if not isinstance(self.model, PitzerMixture) or not self.model.solids:
            raise InputError(
                f"{self.name} has no solids", "Give a pitzer-mixture set that was fitted to solubilities."
            )
        return self.model

    def solubility(self, formula: str, **state: Any) -> pd.DataFrame:
        """How much of one solid dissolves in solutions of the other salts, whether or not it is the
        stable one.
        """
        model, mineral = self._mixture(), solid(formula)
        if mineral not in model.solids:
            raise InputError(
                f"{self.name} has no solid {formula!r}", suggest(formula, model.conventions.solids)
            )
        own = {
            column: n
            for salt, column in zip(model.salts, model.molality_inputs, strict=True)
            if (n := dict(mineral.salts).get(salt))
        }
        states = requested_states(model, self.domain, state | dict.fromkeys(own, 0.0))
        amount = model.solubility(self.values, states, mineral)
        states |= {column: n * amount for column, n in own.items()}
        in_range = self.domain.in_range(states)
        if unsolved := int(np.isnan(amount).sum()):
            warn(f"{self.name} has no solution at {count(unsolved, 'state')}")
        self._warn_outside(int((~in_range).sum()) - unsolved)
        return pd.DataFrame(states | {SOLUBILITY: amount, "in_range": in_range})

    def _warn_outside(self, outside: int) -> None:
        if outside:
            warn(
                f"{count(outside, 'state')} outside the range of {self.name} "
                f"({describe(self.domain.range)}); see in_range"
            )
        for caution in self.stored.cautions:
            warn(f"{self.name}: {caution}")

    def isotherm(
        self, T_K: float | None = None, p_MPa: float | None = None, points: int = 50
    ) -> pd.DataFrame:
        """The stable branch of each solid and the invariant points, with `points` states to a branch."""
        model = self._mixture()
        given = {name: value for name, value in (("T_K", T_K), ("p_MPa", p_MPa)) if value is not None}
        state = requested_states(model, self.domain, given | dict.fromkeys(model.molality_inputs, 0.0))
        table = Isotherm(model, self.values, state["T_K"][0], state["p_MPa"][0]).table(points)
        table["in_range"] = self.domain.in_range(States.of(table))
        unsolved = table["kind"] == "no solution"
        for low, high in (
            table["share"][unsolved].to_numpy().reshape(-1, 2 if len(table) > 1 else 1)[:, [0, -1]]
        ):
            shares = f" where {self.solutes[-1]} is {low:.3f} to {high:.3f} of the moles of salt" * (
                len(self.solutes) > 1
            )
            warn(
                f"{self.name} has no solution at {state['T_K'][0]:g} K{shares}: no solid saturates a "
                "stable liquid"
            )
        self._warn_outside(int((~table["in_range"] & ~unsolved).sum()))
        return table

    def __repr__(self) -> str:
        return (
            f"<ParameterSet {self.name}: {self.model.name}, {'+'.join(self.solutes)}; "
            f"{describe(self.domain.range)}>"
        )

    def _repr_html_(self) -> str:
        return str(
            self.table.drop(columns="printed").to_html(index=False, na_rep="", float_format="{:.6g}".format)
        )


def load_parameters(params: "str | Path | ParameterSet", model: type[Model] | None = None) -> ParameterSet:
    """A JSON file or a bundled set. `model` is the class of a model of your own that the file names."""
    if isinstance(params, ParameterSet):
        return params
    path = locate(params, "parameter set")
    stored = read_parameter_file(path)
    if stored.based_on:
        known = bundled("parameter set")
        if stored.based_on not in known:
            raise InputError(
                f"based_on names no bundled set: {stored.based_on!r}",
                suggest(stored.based_on, known),
                file=path,
            )
        base = load_parameters(known[stored.based_on]).stored
        if (base.model, base.solutes) != (stored.model, stored.solutes):
            raise InputError(f"{stored.based_on} is for another model or solute", "Mend based_on.", file=path)
        note = f"from {stored.based_on}"
        taken = {
            n: e.model_copy(update={"note": f"{note}; {e.note}" if e.note else note})
            for n, e in base.parameters.items()
            if n not in stored.parameters
        }
        stored = stored.model_copy(update={"parameters": taken | stored.parameters, "based_on": None})
    name = path.resolve().parent.name if path.stem == "parameters" else path.stem
    return ParameterSet(name, stored, model, path)
