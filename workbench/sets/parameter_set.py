"""A model with values for its parameters: loading, saving and predicting."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.chemistry.ions import IMBALANCE
from workbench.chemistry.quantities import is_standalone, learn_names, tagged
from workbench.chemistry.solutes import declare_ions, solute, solute_list
from workbench.chemistry.states import States
from workbench.data.dataset import Dataset
from workbench.errors import InputError, count, listed, suggest, warn
from workbench.files import write_text
from workbench.models.base import Model, set_declarations
from workbench.models.equations.model import FINGERPRINT, FORMULA, EquationModel
from workbench.models.registry import model_class
from workbench.notices import Detail, one_request, tell
from workbench.progress import track
from workbench.resources import bundled, locate
from workbench.resources import table as table_of
from workbench.sets import saturation
from workbench.sets.blank_values import Blank, blanks, warn_of_blanks, with_blanks
from workbench.sets.cautions import repeat_cautions
from workbench.sets.domain import Domain, describe, inside
from workbench.sets.parameter_file import (
    NOT_SUPPORTED,
    Parameter,
    ParameterFile,
    read_parameter_file,
    to_json,
)
from workbench.sets.requested_ions import IonOptions, is_as_reported
from workbench.sets.requested_states import requested_states, states_of
from workbench.sets.sheets import answer_each_row
from workbench.sets.subsystem import restated
from workbench.sets.tables import read_states
from workbench.sets.uncertainty import Uncertainty
from workbench.threads import in_threads, one_thread

if TYPE_CHECKING:
    import lmfit

_MOST_REASONS = 2
_BLOCK = 8192  # bounds the memory that Jacobians take


class ParameterSet:
    """A model with values for its parameters, their uncertainty, and the range in which they hold.

    It comes from `load_parameters`, or from a fit's `parameters`.

    Attributes:
        name: The name of its file or study.
        solutes: The salts, as formulas.
        values: Each parameter's value.
        model: The `Model`.
        domain: Its `range` and gaps.
        stored: The whole content of its file.

    Example:
        >>> parameters = workbench.load_parameters("rowland-cacl2")
        >>> parameters.solutes, len(parameters.values)
        (['CaCl2'], 39)
    """

    def __init__(
        self, name: str, stored: ParameterFile, model: type[Model] | None = None, path: Path | None = None
    ) -> None:
        self.name, self.stored, self.path = name, stored, path
        declare_ions(stored.ions)
        self.solutes = [solute(formula).formula for formula in stored.solutes]
        if "variables" in stored.conventions and stored.model not in (FORMULA, getattr(model, "name", "")):
            raise InputError(
                f"it was fitted with the Python function {stored.model}, whose code a file cannot hold",
                "Load it in Python, and pass the function as model=. A formula would need no code.",
                file=path or name,
            )
        self.model = model_class(stored.model, model)(self.solutes, stored.conventions)
        learn_names(stored.quantities)
        set_declarations(self.model, stored.quantities)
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
        lengths = {len(values) for values in stored.support.values()}
        damaged = bool(stored.support) and (set(stored.support) != inputs or len(lengths) > 1 or 0 in lengths)
        for part in (stored.covariance, stored.uncertainty):
            if part is None:
                continue
            widths = {len(row) for row in part.root}
            damaged |= (
                not set(part.names) <= set(names) or len(part.root) != len(part.names) or len(widths) > 1
            )
        if damaged or (
            stored.uncertainty
            and not {*stored.uncertainty.measured_only_at, *stored.uncertainty.held_range} <= inputs
        ):
            raise InputError("the covariance or the support is damaged", "Repeat the fit.", file=file)
        if self.path and FINGERPRINT in stored.statistics:
            self._check_function(pd.DataFrame(stored.statistics[FINGERPRINT]))

    def _check_function(self, at_fit: pd.DataFrame) -> None:
        name = self.model.quantities[0]
        now = self.model.value(self.values, States.of(at_fit), name)
        if not np.allclose(now, at_fit[name], rtol=1e-6, atol=1e-9 * at_fit[name].abs().max()):
            raise InputError(
                f"{self.model.name} no longer gives the values that it gave when it was fitted",
                "Its code or its parameters have been changed. Repeat the fit.",
                file=self.path,
            )

    @property
    def table(self) -> pd.DataFrame:
        """Return a row for each parameter, with its value, standard error and note."""
        rows = [{"parameter": name, **self.stored.parameters[name].model_dump()} for name in self.model.names]
        return pd.DataFrame(rows).astype({"stderr": float, "printed": float})

    @property
    def dropped_terms(self) -> list[str]:
        """Return the optional terms that the data did not support."""
        return [name for name, entry in self.stored.parameters.items() if NOT_SUPPORTED in entry.note]

    @property
    def covariance(self) -> pd.DataFrame | None:
        """Return the covariance of the fitted parameters; a published set has none."""
        stored = self.stored.covariance
        return pd.DataFrame(stored.matrix, stored.names, stored.names) if stored else None

    def replace(self, values: Mapping[str, float] | None = None, **conventions: Any) -> "ParameterSet":
        """Return a copy with other values or conventions. New values void the fit's uncertainty.

        Args:
            values: Parameters by name.
            **conventions: Such as `volume_equation="eq20"`.

        Returns:
            The copy.

        Example:
            >>> workbench.load_parameters("nacl-cacl2-isopiestic").replace({"theta": 0.07}).values["theta"]
            0.07
        """
        update: dict[str, Any] = {"conventions": self.stored.conventions | conventions}
        if values:
            changed = {name: Parameter(value=value) for name, value in values.items()}
            update |= {
                "parameters": self.stored.parameters | changed,
                "covariance": None,
                "uncertainty": None,
                "new_laboratory": None,
                "statistics": {},
            }
        return ParameterSet(self.name, self.stored.model_copy(update=update), type(self.model))

    def save(self, path: str | Path) -> None:
        """Write the parameter set to a JSON file.

        Args:
            path: The file.

        Example:
            >>> workbench.load_parameters("nacl-volume").save("copy.json")
            >>> workbench.load_parameters("copy.json").solutes
            ['NaCl']
        """
        write_text(Path(path), to_json(self.stored))

    def to_lmfit(self, quantity: str | None = None) -> "tuple[lmfit.Model, lmfit.Parameters]":
        """Return the set as an `lmfit.Model`, to evaluate or refit with lmfit alone.

        Args:
            quantity: The predicted column, such as "rho_kg_m3"; by default, the model's first.

        Returns:
            The model, whose independent variables are the state columns, and its parameters.

        Example:
            >>> model, params = workbench.load_parameters("nacl-volume").to_lmfit("rho_kg_m3")
            >>> round(float(model.eval(params, T_K=298.15, p_MPa=0.1, m_mol_kg=1)))
            1036
        """
        from workbench.sets.lmfit_model import as_lmfit_model, as_lmfit_parameters

        model = as_lmfit_model(self.stored, self.model, self.domain, quantity)
        return model, as_lmfit_parameters(self.stored, self.model)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """Return what `predict` works out its `u_`, `_low` and `_high` columns from."""
        return Uncertainty.of(self.stored, self.model, self.values)

    @property
    def blank_columns(self) -> dict[str, str]:
        """Return what the data behind the set cannot give, each with the reason."""
        return self.stored.uncertainty.blank if self.stored.uncertainty else {}

    def half_width(self, states: States, quantity: str, level: Array) -> Array:
        """Return the half-width of the 95 % interval for a new laboratory's measurement.

        `level` is the predicted value. It and the result are in the quantity's unit, with shape (states,).
        """
        return self.uncertainty.half_width(states, quantity, level)

    def predict(self, at: pd.DataFrame | Dataset | None = None, **state: Any) -> pd.DataFrame:
        """Return everything that the model predicts at some states, with its uncertainty.

        Args:
            at: A table of states, or a sheet of analyses.
            **state: Numbers or arrays that broadcast, such as `T_K`, `p_MPa` and `m_mol_kg`; `p_MPa="sat"`
                is water's saturation pressure. One salt may be given as `X`, `mass_percent` or `c_mol_L`,
                and a mixture as `m_NaCl_mol_kg`, `w_NaCl` or `c_NaCl_mol_L` for each salt, or likewise
                by ion, as `m_Na_mol_kg` or `c_Na_mg_L`. With ions, `balance="Cl"` changes that ion to
                balance the charges, and `litre_at_K` says where a litre was measured, if not at the state.

        Returns:
            A row for each state. `u_` columns are standard uncertainties of the property, `_low` and `_high`
            bound a new laboratory's measurement at 95 %, and `in_range` and `in_gap` say where to trust it.

        Example:
            >>> brine = workbench.load_parameters("nacl-volume")
            >>> table = brine.predict(T_K=298.15, p_MPa=0.1, m_mol_kg=[1, 2])
            >>> table["rho_kg_m3"].round().tolist()
            [1036.0, 1072.0]
        """
        options = IonOptions(self.stored.by_ion, state.pop("balance", None), state.pop("litre_at_K", None))
        with one_request():
            if isinstance(at, pd.DataFrame) and not set(at) <= set(self.model.inputs) and is_as_reported(at):
                constants = {name: state.pop(name) for name in ("T_K", "p_MPa") if name in state}
                at = read_states(at, self.solutes, {"constants": constants})
            if isinstance(at, Dataset):
                given = dict(states_of(at, self.model)) | state
                return answer_each_row(at, given, lambda rows: self._predict(rows, options))
            return self._predict(dict({} if at is None else at) | state, options)

    def _predict(self, given: dict[str, Any], options: IonOptions) -> pd.DataFrame:
        states = requested_states(self.model, self.domain, given, self.values, options)
        columns: dict[str, Array] = {}
        untrusted, left_blank = Counter[str](), list[list[Blank]]()
        blocks = [slice(start, start + _BLOCK) for start in range(0, states.size, _BLOCK)]
        over = in_threads if self.model.thread_safe and len(blocks) > 1 else map
        with one_thread():
            results = over(lambda block: self._predict_block(states.take(block)), blocks)
            for block, (predicted, failures, own_blanks) in zip(
                track(blocks, "Predicting"), results, strict=True
            ):
                untrusted.update(failures)
                left_blank.append(own_blanks)
                for name, values in predicted.items():
                    if name not in columns:
                        columns[name] = np.empty(states.size, dtype=np.asarray(values).dtype)
                    columns[name][block] = values
        self._warn(states, columns, +untrusted)
        warn_of_blanks(self.name, left_blank, list(columns))
        if IMBALANCE in states.shown:
            columns["in_range"] &= (
                np.abs(states.shown[IMBALANCE]) <= table_of("brines")["most_imbalance_percent"]
            )
            columns |= saturation.saturation_indices(self, states, columns)
        return pd.DataFrame((states.shown or states) | columns, copy=False)

    def _predict_block(self, states: States) -> tuple[dict[str, Array], dict[str, int], list[Blank]]:
        """Return the columns, how many states the equation fails at for each reason, and what is blank."""
        predicted = self.model.evaluate(self.values, states)
        left_blank = blanks(self.stored, predicted, states)
        predicted = with_blanks(predicted | self.uncertainty.columns(states, predicted), left_blank)
        for name in self.blank_columns:
            related = {name, f"u_{name}", tagged(name, "low"), tagged(name, "high")}
            predicted |= {column: states.full(np.nan) for column in related & set(predicted)}
        if not isinstance(self.model, EquationModel):
            predicted |= _bounds_under_older_names(predicted)
        predicted |= saturation.blank_where_unknown(self, states, predicted)
        in_range, held = self.domain.in_range(states), self.uncertainty.held_range
        failing, reason = self.model.untrusted(self.values, states)
        failing &= in_range
        failures = {reason: int(failing.sum())}
        if held:
            beyond = in_range & ~failing & ~inside(held, states)
            failures[f"{self.name} holds parameters that were made for {describe(held)}"] = int(beyond.sum())
            failing |= beyond
        predicted |= {"in_range": in_range & ~failing, "in_gap": self.domain.in_gap(states) | failing}
        return predicted, failures, left_blank

    def _warn(self, states: States, columns: dict[str, Array], reasons: Counter[str]) -> None:
        untrusted = reasons.total()
        self.warn_outside(int((~columns["in_range"]).sum()) - untrusted, states)
        self._warn_of_blanks(list(columns))
        saturation.log_unknown_solids(self, states)
        for reason, number in reasons.items():
            warn(f"{count(number, 'state')}: {reason}; see in_range")
        if in_gap := int(columns["in_gap"].sum()) - untrusted:
            known = "".join(
                f"; {gap.reason}"
                for gap in self.domain.gaps
                if Domain(self.domain.range, gaps=[gap]).in_gap(states).any()
            )
            warn(f"{count(in_gap, 'state')} in a gap of the data behind {self.name}{known}; see in_gap")

    def _warn_of_blanks(self, columns: list[str]) -> None:
        """Say in one line which columns are blank, with the reasons if they are few."""
        by_reason: dict[str, list[str]] = {}
        for name, why in self.blank_columns.items():
            if name in columns:
                by_reason.setdefault(why, []).append(name)
        said = "; ".join(f"{', '.join(names)} blank: {why}" for why, names in by_reason.items())
        if len(by_reason) > _MOST_REASONS:
            tell(Detail(f"{self.name} leaves {said}"))
            names = [name for own in by_reason.values() for name in own]
            said = f"{listed(names)} blank, as its data cannot give them; --verbose says why"
        if by_reason:
            tell(f"{self.name} leaves {said}")

    def solubility(self, formula: str, **state: Any) -> pd.DataFrame:
        """Return how much of a solid dissolves.

        Args:
            formula: The solid, by formula or by its mineral's name.
            **state: `T_K`, `p_MPa` and the molalities of the other salts, or of the ions to which it is
                added.

        Returns:
            A row for each state, with `solubility_mol_kg` and, for a fitted set, its uncertainty.

        Example:
            >>> brine = workbench.load_parameters("pitzer.dat", solute="NaCl+KCl")
            >>> table = brine.solubility("halite", T_K=298.15, p_MPa=0.1, m_KCl_mol_kg=0)
            >>> table["solubility_mol_kg"].round(1).tolist()
            [6.1]
        """
        with one_request():
            return saturation.solubility(self, formula, state)

    def warn_outside(self, outside: int, states: States | None = None) -> None:
        """Say how many states were outside the set's range, and repeat the cautions that concern them."""
        if outside:
            limits = describe(self.domain.passed_by(states) if states else self.domain.range)
            warn(f"{count(outside, 'state')} outside the range of {self.name} ({limits}); see in_range")
        if states is None:
            for caution in self.stored.cautions:
                warn(f"{self.name}: {caution}")
        else:
            repeat_cautions(self.name, self.stored, self.model, states)

    def isotherm(
        self,
        T_K: float | None = None,
        p_MPa: float | None = None,
        points: int = 50,
        solute: str | None = None,
    ) -> pd.DataFrame:
        """Return the saturation branches at one temperature; or, for one salt and no temperature, at all.

        Args:
            T_K: The temperature; by default, the set's own.
            p_MPa: The pressure; by default, the set's own or 1 atm.
            points: How many to give on each branch.
            solute: One or two of its salts, or four of its ions, such as "Na,K,Cl,SO4"; by default, all.

        Returns:
            A row for each point; its `kind` is "branch", "invariant" or "no solution", and for four
            ions also "field".

        Example:
            >>> table = workbench.load_parameters("nacl-kcl-solubility").isotherm(298.15)
            >>> table["solid"].unique().tolist()
            ['NaCl', 'NaCl+KCl', 'KCl']
        """
        chosen = self.for_salts(saturation.drawable_salts(solute_list(solute) if solute else self.solutes))
        with one_request():
            table = saturation.boundary(chosen, T_K, p_MPa, points)
            saturation.warn_of_boundary(chosen, table)
        return table

    def for_salts(self, solutes: list[str]) -> "ParameterSet":
        """Restate a `pitzer-mixture` set for other salts of its ions, with their solids and uncertainty.

        Args:
            solutes: The salts, as formulas.

        Returns:
            The set for those alone.

        Example:
            >>> sea_salts = workbench.load_parameters("sea-salt-solubility")
            >>> sea_salts.for_salts(["NaCl", "KCl"]).model.conventions.solids
            ['NaCl', 'KCl', 'NaCl.2H2O']
        """
        if solutes == self.solutes:
            return self
        return ParameterSet(
            self.name, restated(self.stored, self.model, solutes), type(self.model), self.path
        )

    def __repr__(self) -> str:
        return (
            f"<ParameterSet {self.name}: {self.model.name}, {'+'.join(self.solutes)}; "
            f"{describe(self.domain.range)}>" + "".join(f"\n- {caution}" for caution in self.stored.cautions)
        )

    def _repr_html_(self) -> str:
        table = self.table.drop(columns="printed").to_html(
            index=False, na_rep="", float_format="{:.6g}".format
        )
        return "".join(f"<p>{escape(caution)}</p>" for caution in self.stored.cautions) + str(table)


def _bounds_under_older_names(predicted: dict[str, Array]) -> dict[str, Array]:
    """Return bounds such as `viscosity_mPa_s_low`, the name that scripts with a subclass of `Model` know."""
    return {
        f"{name}_{side}": predicted[tagged(name, side)]
        for name in filter(is_standalone, predicted)
        for side in ("low", "high")
        if tagged(name, side) in predicted
    }


def read_set(params: str | Path, model: type[Model] | None = None) -> ParameterSet:
    """Read a JSON file or a bundled set. `model` is the class of a model of your own that the file names."""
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
        base = read_set(known[stored.based_on]).stored
        if (base.model, base.solutes) != (stored.model, stored.solutes):
            raise InputError(
                f"{stored.based_on} is for another model or solute", "Correct based_on.", file=path
            )
        note = f"from {stored.based_on}"
        taken = {
            n: e.model_copy(
                update={"note": "; ".join(filter(None, [note, e.note.removeprefix(note).lstrip("; ")]))}
            )
            for n, e in base.parameters.items()
            if n not in stored.parameters
        }
        stored = stored.model_copy(update={"parameters": taken | stored.parameters, "based_on": None})
    name = path.resolve().parent.name if path.stem == "parameters" else path.stem
    return ParameterSet(name, stored, model, path)
