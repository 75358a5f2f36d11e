"""Tables and sets as callers may give them: by name, as files or as objects."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from workbench.data.dataset import Dataset
from workbench.data.options import ReadOptions
from workbench.data.reading import DataLike, read
from workbench.exchange.loading import load_parameters
from workbench.exchange.phreeqc.database import is_database
from workbench.fitting.studies.study import Study, load_study
from workbench.models.base import Model
from workbench.resources import bundled
from workbench.schema import validate
from workbench.sets.parameter_set import ParameterSet

Tables: TypeAlias = DataLike | Sequence[DataLike]
SetLike = str | Path | ParameterSet


def as_list(tables: Tables) -> list[DataLike]:
    if isinstance(tables, Mapping):  # of columns, as an lmfit user has them
        return [pd.DataFrame(tables)]
    return [tables] if isinstance(tables, str | Path | Dataset | pd.DataFrame) else list(tables)


class Given(dict[str, Any]):
    """Tables and sets that are objects, under the names by which a study refers to them."""

    def refer(self, item: DataLike | ParameterSet) -> str:
        if isinstance(item, str | Path):
            return str(item)
        base = "table" if isinstance(item, pd.DataFrame) else item.name
        name = base if base not in self else f"{base}-{len(self) + 1}"
        self[name] = item
        return name

    def entries(self, tables: Tables, options: dict[str, Any]) -> list[dict[str, Any]]:
        return [{"name": self.refer(table), **options} for table in as_list(tables)]


def study_in_place_of(tables: Tables) -> Study | None:
    """Return the study that is given in place of some tables, if one is."""
    named = as_list(tables)
    name = str(named[0]) if len(named) == 1 and isinstance(named[0], str | Path) else ""
    is_bundled = name in bundled("study") and not Path(name).is_file()
    return load_study(name)[0] if is_bundled or name.lower().endswith(".toml") else None


def input_paths(items: Iterable[Dataset | ParameterSet | None]) -> list[Path]:
    return [item.path for item in items if item is not None and item.path]


def reading_options(solute: str | None, options: dict[str, Any]) -> ReadOptions:
    known = {key: value for key, value in options.items() if key in ReadOptions.model_fields}
    return validate(ReadOptions, {"solute": solute} | known, "options")


def set_for(
    params: SetLike, model: type[Model] | None, tables: Tables, solute: str | None, options: dict[str, Any]
) -> ParameterSet:
    """Load the set; of a database, take the salts that the tables hold."""
    if not solute and not isinstance(params, ParameterSet) and is_database(params):
        datasets = [read(table, reading_options(None, options)) for table in as_list(tables)]
        solute = "+".join(salt for dataset in datasets for salt in dataset.solutes)
    return load_parameters(params, model, solute=solute)
