"""Deciding which names in a user's equation are variables, and which are parameters."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.quantities import QUANTITIES
from workbench.chemistry.scales import salt_of_column
from workbench.data.dataset import Dataset, is_canonical
from workbench.data.options import NamedColumns
from workbench.data.readers.headers import CONCENTRATION, IONIC_STRENGTH, parse_header
from workbench.errors import InputError, listed, suggest
from workbench.fitting.studies.study import Study
from workbench.models.base import Model
from workbench.models.equations.formula import Formula, parse_formula
from workbench.models.equations.functions import Function
from workbench.models.equations.model import DEFAULT_START, EquationModel
from workbench.models.equations.ties import names_in_tie
from workbench.models.equations.variables import CONDITIONS, DERIVED, columns_behind, other_name_for_state

# The tables of observations and residuals have columns of these names.
_RESERVED = {
    *("row", "source", "laboratory", "dataset", "solute", "solid", "flag", "weight", "quantity", "unit"),
    *("measured", "u", "model", "residual", "used", "left_out", "score", "leverage", "outlier", "departure"),
    *("differential", "error_scale", "isopiestic", "ln_saturation", "distance_percent", "sample"),
}
_SIMILAR = 0.8  # difflib's ratio, which one wrong letter in five reaches
_SHORT = 3  # letters. Names as short as A_1 and A_V differ in a letter by design


@dataclass(frozen=True)
class UserEquation:
    """An equation that has not yet been matched with the columns of its tables."""

    form: Formula | Function
    quantity: str
    study: Study

    @classmethod
    def of(cls, model: type[Model], study: Study) -> "UserEquation | None":
        """Return the study's equation, or None if its model is a built-in one or a subclass of `Model`."""
        if not issubclass(model, EquationModel):
            if study.quantity:
                raise InputError(
                    f"{model.name} says itself what it predicts, so it takes no `quantity`", "Leave it out."
                )
            return None
        if model.function is None:
            has_left_side = "=" in study.model or not study.quantity
            formula = parse_formula(study.model if has_left_side else f"{study.quantity} = {study.model}")
            if study.quantity not in (None, formula.quantity):
                raise InputError(
                    f"the formula predicts {formula.quantity}, not {study.quantity}", "Leave out `quantity`."
                )
            return cls(formula, formula.quantity, study)
        if not study.quantity:
            raise InputError(
                f"it is not known which column {model.name} predicts",
                'Name it, as in quantity="viscosity_mPa_s".',
            )
        return cls(model.function, study.quantity, study)

    @property
    def open_names(self) -> list[str]:
        """Return the names that may be columns. One that the study lists as a parameter never is."""
        return [name for name in self.form.names if name not in self.study.parameters]

    @property
    def salts(self) -> list[str]:
        """Return the salts whose molalities it names."""
        return [salt for name in (*self.open_names, self.quantity) if (salt := salt_of_column(name))]

    def named_columns(self, always_derived: Iterable[str] = ()) -> NamedColumns:
        """Return what the reader must know of it. Columns in `always_derived` get their usual meaning."""
        names = [name for name in (*self.open_names, self.quantity) if name not in always_derived]
        behind = [column for name in self.open_names for column in columns_behind(name, [])]
        return NamedColumns(tuple(names), self.quantity, needs=frozenset([*behind, self.quantity]))

    def conventions(self, datasets: list[Dataset], table: pd.DataFrame, solutes: list[str]) -> dict[str, Any]:
        """Return the conventions of its `EquationModel`. `table` has the rows of all the datasets."""
        for dataset in datasets:
            _require_quantity(self.quantity, dataset, table[table["dataset"] == dataset.name])
        is_usable = (table["flag"] == "") | table["use_flagged"]
        rows = table[is_usable & table[self.quantity].notna()] if self.quantity in table else table[is_usable]
        headers = {name for d in datasets for name in (*d.headers, *d.unused)}
        as_written = [n for n in self.open_names if any(n in (*d.as_written, *d.unused) for d in datasets)]
        columns = [n for n in self.open_names if n in as_written or (is_canonical(n) and n in table)]
        derived = [
            name
            for name in self.open_names
            if name not in columns
            and (
                name in DERIVED
                or (other_name_for_state(name, solutes) and (name in headers or salt_of_column(name)))
            )
        ]
        variables = [name for name in self.form.names if name in (*columns, *derived)]
        needed = [*(column for name in derived for column in self._behind(name, solutes)), *columns]
        parameters = [name for name in self.form.names if name not in variables]
        for name in set(parameters) & set(self.open_names):
            self._refuse_if_meant_as_column(name, [*variables, *needed], datasets, rows)
        self._check_roles(variables, [*needed, self.quantity], datasets)
        if not parameters:
            raise InputError("the equation has no parameter to fit", "Put a name in place of a number.")
        # The state is recorded even where the equation ignores it: errors, checks and ranges depend on it.
        states = [*CONDITIONS, *(molality_inputs(solutes) or ["m_mol_kg"])]
        known = [
            name for name in states if name in rows and rows[name].notna().all() and name != self.quantity
        ]
        ordered = [*(name for name in states if name in (*known, *needed)), *needed]
        return {
            "formula": self.form.text if isinstance(self.form, Formula) else "",
            "quantity": self.quantity,
            "inputs": list(dict.fromkeys(ordered)),
            "variables": variables,
            "as_written": as_written,
            "parameters": [*parameters, *self._parameters_of_ties()],
        }

    def notices(self, model: Model) -> list[str]:
        """Name the parameters that nobody declared, since one of them might be a misspelt column."""
        declared = self.form.own_parameters() if isinstance(self.form, Function) else {}
        started = [name for name, entry in declared.items() if entry.expr or np.isfinite(entry.value)]
        undeclared = [name for name in model.names if name not in (*self.study.parameters, *started)]
        if not undeclared or self.study.prior or self.study.start:
            return []
        is_one = len(undeclared) == 1
        what = "it is fitted as a parameter" if is_one else "they are fitted as parameters"
        starts = "It starts" if is_one else "Each starts"
        start = "" if model.linear else f" {starts} from {DEFAULT_START:g}, unless --parameter gives a value."
        names = listed(undeclared, len(undeclared)).replace(" and ", " or ")
        return [f"No column is called {names}, so {what}.{start}"]

    def _behind(self, name: str, solutes: list[str]) -> list[str]:
        if name in DERIVED and DERIVED[name].needs_salts and not solutes:
            raise InputError(f"{name} cannot be worked out, as no salt is named", "Give --solute.")
        return columns_behind(name, solutes)

    def _parameters_of_ties(self) -> list[str]:
        """Return the parameters that are not in the equation, but are tied or appear in a tie."""
        ties = {name: entry.expr for name, entry in self.study.parameters.items() if entry.expr}
        in_ties = {*ties, *(name for tie in ties.values() for name in names_in_tie(tie))}
        others = [name for name in self.study.parameters if name not in self.form.names]
        for name in (name for name in others if name not in in_ties):
            raise InputError(f"the equation has no parameter {name!r}", suggest(name, self.form.names))
        return others

    def _check_roles(self, variables: list[str], columns: list[str], datasets: list[Dataset]) -> None:
        declared = self.form.variables if isinstance(self.form, Function) else []
        missing = [name for name in declared if name not in variables]
        if missing or not variables:
            what = f"the variable {missing[0]}" if missing else "any name in the equation"
            raise InputError(
                f"no column answers to {what}",
                f"{_columns_of(datasets[0])} To give a column another name, use "
                f'--column "HEADER={missing[0] if missing else "NAME"}".',
            )
        if self.quantity in columns[:-1]:
            raise InputError(
                f"the equation needs {self.quantity} in order to predict it", "Solve it for that."
            )
        for name in _RESERVED.intersection(columns):
            raise InputError(
                f"a column of an equation cannot be called {name!r}, as the results use that name",
                f'Write {name}_ in the equation, and give --column "{name}={name}_".',
            )

    def _refuse_if_meant_as_column(
        self, name: str, used: list[str], datasets: list[Dataset], rows: pd.DataFrame
    ) -> None:
        if isinstance(self.form, Function) and name in self.form.variables:
            return  # `_check_roles` has a better message
        columns = list(dict.fromkeys(column for d in datasets for column in _numeric_columns(d)))
        if name in _RESERVED and any(name in dataset.headers for dataset in datasets):
            self._check_roles([name], [name, self.quantity], datasets)
        if is_canonical(name) and "_" in name:
            cause, hint = f"the equation uses {name}, but no table has it", _columns_of(datasets[0])
        elif meant := _probable_column(name, [*used, self.quantity], columns, rows):
            cause, hint = f"the equation uses {name}, which is no column", f"Did you mean {meant}?"
        else:
            return
        raise InputError(
            cause, f"{hint} If {name} is a parameter, say so with a starting value: --parameter {name}=1."
        )


def _probable_column(name: str, used: list[str], columns: list[str], rows: pd.DataFrame) -> str:
    """Return the column or variable that a name was probably meant for, or "" if it may be a parameter."""
    idle = [column for column in columns if column not in used]
    if len(name) > _SHORT:
        by_lower = {known.lower(): known for known in (*DERIVED, *columns) if known not in used[-1:]}
        for close in difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=_SIMILAR):
            is_numbered = name.rstrip("0123456789_") == by_lower[close]  # as sigma0 is, beside a column sigma
            return "" if is_numbered else _as_variable(by_lower[close])
    for column in (*idle, *DERIVED):
        if column.lower().replace("_", "") == name.lower().replace("_", "") and name not in ("x", "av"):
            return column
    # A symbol such as T or m, where the table has that quantity and the equation would otherwise ignore it
    role = _role(name)
    if not role or name in ("b", "B") or role in map(_role, used):
        return ""
    for column in (column for column in idle if _role(column) == role):
        if column not in rows or rows[column].nunique() > 1 or name in ("T", "m"):
            spelled = {"c": "c_mol_L", "I": "I_mol_kg"}.get(name) if role == CONCENTRATION else None
            return spelled or _as_variable(column)
    return ""


def _as_variable(column: str) -> str:
    return (
        column if column.isidentifier() else f'the column {column!r} (name it with --column "{column}=NAME")'
    )


def _role(name: str) -> str:
    """Return what a header of this name would mean, with all measures of concentration as one."""
    header = parse_header(name)
    role = header.role if header and not header.uncertainty else ""
    return CONCENTRATION if role == IONIC_STRENGTH else role


def _numeric_columns(dataset: Dataset) -> list[str]:
    understood = [name for name in dataset.table.select_dtypes("number") if not name.startswith("u_")]
    return [*understood, *dataset.unused]


def _columns_of(dataset: Dataset) -> str:
    columns = _numeric_columns(dataset)
    return f"The columns of {dataset.name} are {listed(columns, 12)}." if columns else ""


def _require_quantity(quantity: str, dataset: Dataset, rows: pd.DataFrame) -> None:
    is_converted = quantity in ("osmotic", "Cpphi_J_K_mol")  # other measurements may stand in for these
    if is_converted or (quantity in rows and rows[quantity].notna().any()):
        return
    name, remedy = quantity, _columns_of(dataset)
    if close := difflib.get_close_matches(quantity, _numeric_columns(dataset), n=1, cutoff=0.5):
        remedy = f"Did you mean {close[0]}?"
    if (known := QUANTITIES.get(quantity)) and known.measured:
        name = f"{known.stem}/{known.unit}".rstrip("/")
    if unused := list(dataset.unused):
        remedy += (
            f" These columns were not recognised: {listed(map(repr, unused), 12)}. "
            f'If one of them is {quantity}, give --column "{unused[0]}={name}".'
        )
    raise InputError(f"it has no column {quantity}", remedy.strip(), file=dataset.name)
