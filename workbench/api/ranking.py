"""`rank`, and what it writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.api.arguments import Given, Tables, input_paths, study_in_place_of
from workbench.assessment.ranking import run_ranking
from workbench.errors import InputError, warn
from workbench.files import check_folder, staged
from workbench.fitting.studies.equation_names import UserEquation
from workbench.fitting.studies.inputs import Inputs, gather
from workbench.fitting.studies.study import Study, as_constraints
from workbench.models.equations.model import EquationModel, ModelLike, model_of_code
from workbench.models.equations.ties import names_in_tie
from workbench.models.registry import model_class
from workbench.reporting.pages.ranking_summary import ranking_summary
from workbench.schema import validate
from workbench.threads import one_thread

Entry = ModelLike | Mapping[str, Any]


def rank(
    models: Sequence[Entry] | Mapping[str, Entry],
    data: Tables,
    *,
    parameters: Mapping[str, Any] | None = None,
    quantity: str | None = None,
    out: str | Path | None = None,
    read_options: dict[str, Any] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Fit rival equations to the same points, and order them by their error on points that are left out.

    Each laboratory is left out in turn. If there is only one, blocks of its points are.

    Args:
        models: The rivals, each in any form that `fit` takes, as a list or under labels. A rival with
            settings of its own is a dict, such as `{"model": "pitzer-volume", "terms": "all"}`.
        data: The tables; or a study, whose tables and exclusions are then taken. A rival that is the
            study's own model also gets its prior and its other settings.
        parameters: Starting values, bounds and ties. Each goes to the user's equations that have its name.
        quantity: The column that functions predict; or the one to judge by, if the models share several.
        out: A folder for the report, which draws the residuals side by side.
        read_options: Keys of a study's [[data]].
        **settings: Keys of a study that hold for every rival, such as `solute`, `errors` or `loss`.

    Returns:
        A row for each `model`, best first, with its number of `parameters`, `rms`, `left_out_rms` and `aic`.
        `within_noise` is true where the data cannot show that it is worse than the first.
        `attrs["summary"]` says that in words.

    Example:
        >>> line = "Vphi_cm3_mol = a + b*sqrt(m_mol_kg)"
        >>> rivals = {"isothermal": line, "with T": line + " + c*T_K"}
        >>> rank(rivals, "oakes1990_volume", solute="CaCl2")["model"].tolist()
        ['with T', 'isothermal']
    """
    check_folder(out)
    shared, taken = as_constraints(parameters or {}), set[str]()
    given, inputs = Given(), dict[str, Inputs]()
    content = {key: value for key, value in settings.items() if value is not None}
    if (base := study_in_place_of(data)) is None:
        content["data"] = given.entries(data, read_options or {})
    with one_thread():
        for label, keys in _labelled(models).items():
            own_model = model_of_code(keys["model"])
            name = own_model.name if own_model else keys["model"]
            keys = (base.content_for(name) if base else {}) | content | keys | {"model": name}
            cls = model_class(keys["model"], own_model)
            if issubclass(cls, EquationModel) and (cls.function or "=" not in keys["model"]):
                keys.setdefault("quantity", quantity)
            for key in {"prior", "start"} & set(keys):
                several = isinstance(keys[key], list | tuple)
                keys[key] = [*map(given.refer, keys[key])] if several else given.refer(keys[key])
            study = validate(Study, keys, label)
            if equation := UserEquation.of(cls, study):
                own = _parameters_for(equation.form.names, shared)
                taken |= set(own)
                study = validate(Study, keys | {"parameters": own | study.parameters}, label)
            inputs[label] = gather(study, given, own_model)
            for notice in inputs[label].notices:
                warn(f"{label}: {notice}")
        if unknown := [name for name in shared if name not in taken]:
            raise InputError(f"none of your equations has a parameter {unknown[0]!r}", "Check the spelling.")
        ranking = run_ranking(inputs, quantity)
        table = ranking.table
        table.attrs["summary"] = " ".join(ranking_summary(ranking).values())
        if out is not None:
            from workbench.reporting.pages.ranking import write_ranking_page

            first = next(iter(inputs.values()))
            with staged(Path(out), input_paths(first.datasets)) as stage:
                write_ranking_page(ranking, first.datasets, stage)
    return table


def _labelled(models: Sequence[Entry] | Mapping[str, Entry]) -> dict[str, dict[str, Any]]:
    """Return the settings of each rival under its label, which by default is its name or formula."""
    if isinstance(models, str) or not isinstance(models, Sequence | Mapping) or len(models) < 2:
        raise InputError("a ranking needs two models or more", "Give a list of them, or --model for each.")
    found: dict[str, dict[str, Any]] = {}
    for label, entry in models.items() if isinstance(models, Mapping) else (("", m) for m in models):
        keys: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"model": entry}
        if keys.get("model") is None:
            raise InputError(f"the rival {label or entry!r} names no model", 'Give it the key "model".')
        code = model_of_code(keys["model"])
        label = str(label) or (code.name if code else keys["model"])
        found[f"{label} ({len(found) + 1})" if label in found else label] = keys
    return found


def _parameters_for(names: list[str], shared: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries for these names, and for any other parameter to which they are tied."""
    wanted = [name for name in names if name in shared]
    for name in wanted:  # which grows as ties are followed
        tie = shared[name].get("expr") if isinstance(shared[name], Mapping) else None
        wanted += [other for other in names_in_tie(str(tie or "")) if other in shared and other not in wanted]
    return {name: shared[name] for name in wanted}
