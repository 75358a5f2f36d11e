"""What a program needs to put a study together: to read one, choose its model, and set points aside."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.api.arguments import Tables, as_list
from workbench.chemistry.quantities import learn_names
from workbench.data.catalogue import catalogue, read_toml
from workbench.data.options import ReadOptions
from workbench.data.reading import read
from workbench.errors import InputError
from workbench.fitting.studies.model_choice import suitable_model
from workbench.fitting.studies.study import load_study
from workbench.models.registry import model_class, model_names
from workbench.resources import bundled
from workbench.sets.parameter_file import read_parameter_file

_AFTER_THE_STATE = ("solid", "m_final_mol_kg", "quantity")  # in a table of residuals


def list_bundled() -> pd.DataFrame:
    """Return the datasets, models, parameter sets and studies that can be given by name.

    Returns:
        A row for each, with its `kind`, `name` and `description`.

    Example:
        >>> list_bundled()["kind"].unique().tolist()
        ['dataset', 'model', 'parameter set', 'study']
    """
    rows = [("dataset", name, f"{record.label} ({record.kind})") for name, record in catalogue().items()]
    rows += [("model", name, model_class(name).description) for name in model_names()]
    rows += [
        ("parameter set", name, read_parameter_file(path).title)
        for name, path in bundled("parameter set").items()
    ]
    rows += [("study", name, read_toml(path)["title"]) for name, path in bundled("study").items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])


def read_study(study: str | Path, rename: Callable[[str], str] | None = None) -> dict[str, Any]:
    """Check a study, and return its keys. Written back as TOML, they are a study again.

    Args:
        study: A study's file or bundled name.
        rename: If the study's files have moved, a function from each name in the study to its new path.

    Returns:
        The keys that differ from their defaults. Paths lead from the working folder.

    Example:
        >>> read_study("nacl-volume")["model"]
        'pitzer-volume'
    """
    found, _ = load_study(study, rename)
    learn_names(found.quantities)
    return found.content()


def suggest_model(data: Tables, solute: str | None = None) -> str:
    """Return the built-in model that `fit` takes for some tables when none is named.

    Args:
        data: The tables.
        solute: The salt or salts whose rows count.

    Returns:
        The model's name. If none suits, the `InputError` says what to do.

    Example:
        >>> suggest_model("safarov_volume")
        'pitzer-volume'
    """
    datasets = [read(table, ReadOptions(solute=solute)) for table in as_list(data)]
    return suitable_model(datasets, solute, every_kind=True)


def exclusion_rules(residuals: pd.DataFrame, points: Iterable[Hashable], reason: str) -> list[dict[str, Any]]:
    """Return entries for a study's `exclude` that set some points of a fit aside, and no others.

    A point is named by its source and row. Where one row holds several points, as in a grid, the entry also
    gives the point's state and quantity.

    Args:
        residuals: The whole table of a fit's residuals.
        points: The labels in its index of the points to set aside.
        reason: Why. The report prints it.

    Returns:
        The entries.

    Example:
        >>> result = workbench.fit(data="safarov_volume", checks=False)
        >>> exclusion_rules(result.residuals, [0, 1], "a bubble")
        [{'source': 'safarov_volume', 'rows': [2, 3], 'reason': 'a bubble'}]
    """
    if not (reason := reason.strip()):
        raise InputError(
            "no reason is given for setting data aside", "Give one, so that the report can say why."
        )
    state = list(residuals.columns[2 : residuals.columns.isin(_AFTER_THE_STATE).argmax()])
    is_chosen = pd.Series(residuals.index.isin(list(points)), residuals.index)
    is_whole_row = is_chosen.groupby([residuals["source"], residuals["row"]]).transform("all")
    rules: list[dict[str, Any]] = [
        {"source": source, "rows": sorted(set(rows.tolist())), "reason": reason}
        for source, rows in residuals[is_whole_row].groupby("source", sort=False)["row"]
    ]
    for point in residuals[is_chosen & ~is_whole_row].to_dict("records"):
        where = {name: [point[name], point[name]] for name in state if pd.notna(point[name])}
        own = {"source": point["source"], "rows": [point["row"]], "where": where}
        rules.append(own | {"quantity": point["quantity"], "reason": reason})
    return rules
