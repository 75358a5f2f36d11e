"""Deciding which names in a user's equation are variables, and which are parameters."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.scales import salt_of_column
from workbench.data.dataset import Dataset, is_canonical
from workbench.data.options import NamedColumns
from workbench.errors import InputError, listed, suggest
from workbench.fitting.studies import misspellings
from workbench.fitting.studies.study import Study
from workbench.models.base import Model
from workbench.models.equations.formula import Formula, parse_formula
from workbench.models.equations.functions import Function
from workbench.models.equations.model import DEFAULT_START, EquationModel
from workbench.models.equations.ties import names_in_tie
from workbench.models.equations.variables import (
    CONDITIONS,
    DERIVED,
    MOLARITY,
    columns_behind,
    other_name_for_state,
)
from workbench.models.volume.bundled_density import require_known_density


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
        """Return the names that may be columns. A name that the study lists as a parameter never is."""
        return [name for name in self.form.names if name not in self.study.parameters]

    @property
    def salts(self) -> list[str]:
        """Return the salts whose molalities the equation names."""
        return [salt for name in (*self.open_names, self.quantity) if (salt := salt_of_column(name))]

    def named_columns(self, always_derived: Collection[str] = ()) -> NamedColumns:
        """Return what the reader must know of the equation.

        The variables in `always_derived` are worked out from the state, even in a table that has them.
        """
        names = [name for name in (*self.open_names, self.quantity) if name not in always_derived]
        misspellings.refuse_reserved(self.quantity)
        behind = {name: columns_behind(name, []) for name in (*self.open_names, self.quantity)}
        # A table's own molarities serve as they are, unless they are needed to work out a molality.
        others_need_molality = any(
            column.endswith("_mol_kg") or column == "Vphi_cm3_mol"
            for name, columns in behind.items()
            for column in columns
            if name != MOLARITY
        )
        if others_need_molality and MOLARITY in names:
            names.remove(MOLARITY)
        needs = frozenset(column for columns in behind.values() for column in columns)
        return NamedColumns(tuple(names), self.quantity, needs)

    def conventions(self, datasets: list[Dataset], table: pd.DataFrame, solutes: list[str]) -> dict[str, Any]:
        """Return the conventions of the equation's `EquationModel`. `table` has the rows of all datasets."""
        for dataset in datasets:
            misspellings.require_quantity(self.quantity, dataset, table[table["dataset"] == dataset.name])
        rows = table[(table["flag"] == "") | table["use_flagged"]]
        rows = rows[rows[self.quantity].notna()] if self.quantity in rows else rows

        as_written = [n for n in self.open_names if any(n in (*d.as_written, *d.unused) for d in datasets)]
        columns = [n for n in self.open_names if n in as_written or (is_canonical(n) and n in table)]
        derived = [n for n in self.open_names if n not in columns and _can_be_derived(n, datasets, solutes)]
        variables = [name for name in self.form.names if name in (*columns, *derived)]
        needed = [*(column for name in derived for column in _columns_behind(name, solutes)), *columns]
        parameters = [name for name in self.form.names if name not in variables]

        self._require_variables(variables, datasets[0])
        for name in (name for name in parameters if name in self.open_names):
            misspellings.refuse_if_meant_otherwise(
                name, self.form, [*variables, *needed], self.quantity, datasets, rows
            )
        for name in columns:
            misspellings.refuse_reserved(name)
        if not variables:
            raise InputError(
                "none of the names in the equation is a column", misspellings.columns_of(datasets[0])
            )
        if not parameters:
            raise InputError("the equation has no parameter to fit", "Put a name in place of a number.")
        if self.quantity in needed:
            raise InputError(
                f"the equation needs {self.quantity} in order to predict it", "Solve it for that."
            )
        return {
            "formula": self.form.text if isinstance(self.form, Formula) else "",
            "quantity": self.quantity,
            "inputs": self._inputs(needed, rows, solutes),
            "variables": variables,
            "as_written": as_written,
            "parameters": [*parameters, *self._parameters_of_ties(parameters)],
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

    def _inputs(self, needed: list[str], rows: pd.DataFrame, solutes: list[str]) -> list[str]:
        """Return the columns that the equation needs, and those of the state that every row has.

        The state is recorded even where the equation ignores it, as errors, checks and ranges depend on it.
        """
        state = [*CONDITIONS, *(molality_inputs(solutes) or ["m_mol_kg"])]
        recorded = [name for name in state if name in rows and rows[name].notna().all()]
        kept = [name for name in state if name in needed or (name in recorded and name != self.quantity)]
        return list(dict.fromkeys([*kept, *needed]))

    def _parameters_of_ties(self, of_equation: list[str]) -> list[str]:
        """Return the parameters that are not in the equation, but are tied or appear in a tie."""
        ties = {name: entry.expr for name, entry in self.study.parameters.items() if entry.expr}
        in_ties = {*ties, *(name for tie in ties.values() for name in names_in_tie(tie))}
        others = [name for name in self.study.parameters if name not in of_equation]
        if idle := [name for name in others if name not in in_ties]:
            raise InputError(f"the equation has no parameter {idle[0]!r}", suggest(idle[0], of_equation))
        return others

    def _require_variables(self, variables: list[str], dataset: Dataset) -> None:
        """Refuse an `lmfit.Model` that has an independent variable for which there is no column."""
        declared = self.form.variables if isinstance(self.form, Function) else []
        if missing := [name for name in declared if name not in variables]:
            raise InputError(
                f"there is no column for the independent variable {missing[0]}",
                f"{misspellings.columns_of(dataset)} To give one of them that name, "
                f'use --column "HEADER={missing[0]}".',
            )


def _can_be_derived(name: str, datasets: list[Dataset], solutes: list[str]) -> bool:
    if name in DERIVED:
        return True
    # A name such as T_c could be read as "T in °C", so it counts only if a table has just that header.
    is_in_a_table = any(name in (*dataset.headers, *dataset.unused) for dataset in datasets)
    return bool(other_name_for_state(name, solutes) and (is_in_a_table or salt_of_column(name)))


def _columns_behind(name: str, solutes: list[str]) -> list[str]:
    if name in DERIVED and DERIVED[name].needs_salts and not solutes:
        raise InputError(f"{name} cannot be worked out, as no salt is named", "Give --solute.")
    if name == MOLARITY:
        require_known_density(solutes)
    return columns_behind(name, solutes)
