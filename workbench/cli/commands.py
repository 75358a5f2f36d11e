"""Each command, from its arguments to the API and back to the screen."""

import json
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import workbench
from workbench.chemistry.ions import IMBALANCE, ions_of
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import IONS, Ion, find_ion, find_solute, solute, solute_list
from workbench.chemistry.units import find_unit
from workbench.cli.guide import print_guide
from workbench.cli.output import is_for_a_person, print_account, print_paragraph, print_summary, print_table
from workbench.cli.predictions import chosen_columns, print_predictions
from workbench.cli.sheets import print_invariant_points, print_samples
from workbench.data.options import StateOptions
from workbench.data.readers.formats.cells import SATURATION
from workbench.data.reading import read
from workbench.errors import InputError, listed
from workbench.exchange.by_salt import best_set
from workbench.exchange.loading import is_open_to_ions, salt_named_by, set_for_ions
from workbench.models.equations.model import named_columns
from workbench.notices import one_request
from workbench.papers import PAPERS
from workbench.schema import validate
from workbench.sets.blank_values import columns_of_interest
from workbench.sets.parameter_set import ParameterSet
from workbench.sets.tables import read_states

_KINDS = {"--T": "temperature", "--p": "pressure"}
_NEEDED_BY_THE_APP = ("shiny", "plotly")


def _number(text: str, flag: str) -> Any:
    """Return the number in the project's unit, which it is taken to have unless it carries its own."""
    if flag == "--p" and text.lower() in SATURATION:
        return text
    with suppress(ValueError):
        return float(text)
    written = re.fullmatch(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\D.*)", text)
    unit = find_unit(written[2]) if written else None
    if written and unit and unit.kind == _KINDS.get(flag):
        with suppress(ValueError):
            return round(float(written[1]) * unit.factor + unit.offset, 10)
    return float("nan")


def _numbers(text: str, flag: str) -> list[Any]:
    values = [_number(part.strip(), flag) for part in text.split(",")]
    if any(pd.isna(value) for value in values):
        example = {"--T": "298.15,323.15 or 25C,50C", "--p": "0.1,10 or 1bar,100bar"}.get(flag, "0.5,1")
        raise InputError(f"{flag} {text!r} is not a list of numbers", f"Write it like {example}.")
    return values


def _read_options(arguments: Namespace, states: dict[str, list[Any]] | None = None) -> dict[str, Any]:
    if states is None:
        flags = {"T_K": "T", "p_MPa": "p", "m_mol_kg": "m"}
        states = {
            name: _numbers(text, f"--{flag}")
            for name, flag in flags.items()
            if (text := getattr(arguments, flag))
        }
    if several := [name for name, values in states.items() if len(values) > 1]:
        raise InputError(f"{several[0]} for a whole table is one value", "Use a point for decimals.")
    options = {
        key: getattr(arguments, key, None)
        for key in (
            "sheet",
            "encoding",
            "decimal",
            "source",
            "laboratory",
            "temperature_scale",
            "use_flagged",
        )
    }
    options |= {
        "solids": dict(getattr(arguments, "solid", ())),
        "columns": dict(arguments.column),
        "constants": dict(arguments.set) | {name: v[0] for name, v in states.items()},
    }
    return {key: value for key, value in options.items() if value}


def _parameters(arguments: Namespace) -> dict[str, dict[str, Any]] | None:
    """Return what each --parameter says, in the form of a study's [parameters]."""
    found = {}
    for text in arguments.parameter:
        name, _, rest = (part.strip() for part in text.partition("="))
        first, *options = re.split(r",\s*(?=\w+\s*=)", rest)
        if not name.isidentifier() or not first or re.fullmatch(r"[-+]?\d+,\d+", first):
            raise InputError(f"--parameter {text!r} is not NAME=VALUE", "Write it like a=1.5 or a=1.5,min=0.")
        try:
            entry: dict[str, Any] = {"value": float(first)}
        except ValueError:
            entry, options = ({}, [first, *options]) if "=" in first else ({"expr": first}, options)
        pairs = (option.partition("=") for option in options)
        found[name] = entry | {key.strip(): value.strip() for key, _, value in pairs}
    return found or None


def _written(path: Path) -> None:
    print(f"Written: {path}", file=sys.stderr)


def _fit(arguments: Namespace) -> None:
    keys = (
        "solute",
        "prior_width",
        "terms",
        "errors",
        "loss",
        "bootstrap",
        "seed",
        "profile",
        "checks",
        "model",
        "data",
        "prior",
        "out",
    )
    result = workbench.fit(
        arguments.what[0] if arguments.what else None,
        start=arguments.start or None,
        add=[*arguments.what[1:], *arguments.add],
        parameters=_parameters(arguments),
        read_options=_read_options(arguments),
        **{key: getattr(arguments, key) for key in keys},
    )
    if sys.stdout.isatty():
        from workbench.reporting.pages.summary import fit_summary

        print_summary(
            fit_summary(result),
            result.deviations[["quantity", "source", "n", "bias", "rms", "unit"]],
            result.datasets,
            result.failures,
        )
    else:
        print_table(result.deviations)
    _written(Path(arguments.out, "report.html"))


def _ion_or_salt(text: str) -> str:
    ion = None if find_solute(text) else find_ion(text)
    return ion.label if ion else solute(text).formula


def _requested(arguments: Namespace) -> dict[str, list[Any]]:
    lists = {"T_K": (arguments.T, "--T"), "p_MPa": (arguments.p, "--p"), "X": (arguments.X, "--X")}
    scales = {"--m": ("m_{}mol_kg", arguments.m), "--molarity": ("c_{}mol_L", arguments.molarity)}
    scales |= {"--w": ("w_{}", arguments.w), "--mass-percent": ("mass_percent_{}", arguments.mass_percent)}
    scales |= {"--mg-per-L": ("c_{}mg_L", arguments.mg_per_L)}
    for flag, (pattern, texts) in scales.items():
        for text in texts:
            # NaCl=1,2,CaCl2=0.5 names two salts; a bare list is the set's only one.
            label, parts = "", dict[str, list[str]]()
            for part in text.split(","):
                salt, _, value = part.rpartition("=")
                label = f"{_ion_or_salt(salt)}_" if salt else label
                parts.setdefault(pattern.format(label).rstrip("_"), []).append(value)
            lists |= {name: (",".join(values), flag) for name, values in parts.items()}
    return {name: _numbers(text, flag) for name, (text, flag) in lists.items() if text is not None}


def _named_ions(columns: Iterable[str]) -> tuple[list[Ion], list[str]]:
    """Return the ions of these columns if any is by ion, and the salts that they name."""
    found = (re.fullmatch(r"(?:m|c|w|mass_percent)_([^_]+).*", name) for name in columns)
    labels = [name[1] for name in found if name and (name[1] in IONS or find_solute(name[1]))]
    ions = [ion for label in labels for ion in ([IONS[label]] if label in IONS else ions_of([label]))]
    return list(dict.fromkeys(ions)) if set(labels) & set(IONS) else [], labels


def _set_to_predict(arguments: Namespace, lists: dict[str, list[Any]]) -> ParameterSet:
    def as_json(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text

    columns = list(lists)
    if arguments.at and not arguments.solute and is_open_to_ions(arguments.params):
        options = validate(StateOptions, _read_options(arguments, lists), "options")
        sheet = read(arguments.at, options)
        columns = sheet.columns_by_ion(sheet.solutes) or [molality_column(salt) for salt in sheet.solutes]
    ions, salts = _named_ions(columns)
    if ions and not arguments.solute:
        parameters = set_for_ions(arguments.params, ions)
    else:
        parameters = workbench.load_parameters(arguments.params, solute=arguments.solute or salts)
    if arguments.convention:
        parameters = parameters.replace(**{name: as_json(value) for name, value in arguments.convention})
    if (
        arguments.solute
        and set(solute_list(arguments.solute)) != set(parameters.solutes)
        and not parameters.stored.by_ion
    ):
        raise InputError(
            f"{parameters.name} is a parameter set for {'+'.join(parameters.solutes)}", "Leave out --solute."
        )
    return parameters


def _predictions(arguments: Namespace) -> tuple[pd.DataFrame, ParameterSet]:
    lists = _requested(arguments)
    if salt := salt_named_by(arguments.params):
        ask = partial(_predicted, arguments, lists)
        parameters = best_set(salt, columns_of_interest.get(), ask if lists or arguments.at else None)
    else:
        parameters = _set_to_predict(arguments, lists)
    return _predicted(arguments, lists, parameters), parameters


def _predicted(arguments: Namespace, lists: dict[str, list[Any]], parameters: ParameterSet) -> pd.DataFrame:
    litre_at = _numbers(arguments.litre_at, "--T")[0] if arguments.litre_at else None
    predict = partial(parameters.predict, balance=arguments.balance, litre_at_K=litre_at)
    named = named_columns(parameters.model)
    if named.names and not arguments.at:  # it is a user's model
        lists = lists | {name: _numbers(text, "--set") for name, text in arguments.set}
    if arguments.at:
        table = predict(read_states(arguments.at, parameters.solutes, _read_options(arguments, lists), named))
    elif not lists:
        raise InputError(
            "no states are given",
            "Give --at FILE, or --T, --p and --m, or --X; or --set x=1,2 for a formula's own variable.",
        )
    elif arguments.paired:
        table = predict(**lists)
    else:
        table = predict(**dict(zip(lists, zip(*product(*lists.values()), strict=True), strict=True)))
    return table


def _predict(arguments: Namespace) -> None:
    asked = columns_of_interest.set(
        tuple(name.strip() for name in (arguments.columns or "").split(",") if name)
    )
    try:
        with one_request():
            table, parameters = _predictions(arguments)
    finally:
        columns_of_interest.reset(asked)
    chosen = chosen_columns(table, arguments.columns) if arguments.columns else None
    if sys.stdout.isatty() and arguments.at and IMBALANCE in table and not chosen:
        print_samples(table)
    elif is_for_a_person(table):
        print_predictions(table, parameters.model.inputs, chosen)
    else:
        print_table(table[chosen] if chosen else table)


def _compare(arguments: Namespace) -> None:
    keys = ("solute", "against", "model", "out")
    comparison = workbench.compare(
        arguments.data,
        parameters=_parameters(arguments),
        read_options=_read_options(arguments),
        **{key: getattr(arguments, key) for key in keys},
    )
    if sys.stdout.isatty():
        from workbench.reporting.pages.summary import comparison_summary

        print_summary(
            comparison_summary(comparison),
            comparison.sources[["source", "quantity", "verdict"]],
            comparison.datasets,
        )
    else:
        print_table(comparison.sources)
    _written(Path(arguments.out, "report.html"))


def _rank(arguments: Namespace) -> None:
    labelled = [re.fullmatch(r"(?s)(?:([^:=]+):)?(.*)", text) for text in arguments.model]
    models = {(match[1] or match[2]).strip(): match[2].strip() for match in labelled if match}
    if len(models) < len(labelled):
        raise InputError("a model or a label is given twice", "Give each once.")
    table = workbench.rank(
        models,
        [*arguments.what, *arguments.data],
        parameters=_parameters(arguments),
        read_options=_read_options(arguments),
        **{key: getattr(arguments, key) for key in ("solute", "quantity", "errors", "loss", "out")},
    )
    if sys.stdout.isatty():
        print_paragraph(table.attrs["summary"])
    print_table(table, digits=3)
    if arguments.out:
        _written(Path(arguments.out, "report.html"))


def _reproduce(arguments: Namespace) -> None:
    from workbench.papers.reproduction import reproduce, scorecard

    print_table(
        scorecard(
            reproduce(arguments.papers, arguments.out, data=arguments.data, download=arguments.download)
        )
    )
    _written(Path(arguments.out, "index.html"))


def _show(arguments: Namespace) -> None:
    dataset = workbench.read_dataset(arguments.data, arguments.solute, **_read_options(arguments))
    if sys.stdout.isatty():
        print_account(dataset.account)
    # The salts of a table by ion are every pair of its ions, which a person need not read.
    is_by_ion = sys.stdout.isatty() and IMBALANCE in dataset.table
    print_table(dataset.table.drop(columns=["solute"] if is_by_ion else []))


def _isotherm(arguments: Namespace) -> None:
    T = _numbers(arguments.T, "--T") if arguments.T else None
    p = _numbers(arguments.p, "--p")[0] if arguments.p else None
    table = workbench.isotherm(
        arguments.params, T, p, solute=arguments.solute, data=arguments.data, out=arguments.out
    )
    if sys.stdout.isatty():
        print_invariant_points(table)
    else:
        print_table(table)
    if arguments.out:
        _written(Path(arguments.out, "report.html"))


def _export(arguments: Namespace) -> None:
    sys.stdout.write(workbench.export_parameters(arguments.params, arguments.format, solute=arguments.solute))


def _list(arguments: Namespace) -> None:
    if sys.stdout.isatty() and not arguments.all:
        print_guide()
        return
    papers = pd.DataFrame({"kind": "paper", "name": list(PAPERS), "description": list(PAPERS.values())})
    print_table(pd.concat([workbench.list_bundled(), papers], ignore_index=True))


def _app(arguments: Namespace) -> None:
    if missing := [name for name in _NEEDED_BY_THE_APP if find_spec(name) is None]:
        raise InputError(
            f"the app needs the extra `app`, and this installation lacks {listed(missing)}",
            'In the folder of the workbench, run: pip install ".[app]"',
        )
    from workbench.app.serving import serve

    serve(arguments.port, opens_browser=not arguments.no_browser)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "fit": _fit,
    "predict": _predict,
    "compare": _compare,
    "rank": _rank,
    "reproduce": _reproduce,
    "show": _show,
    "isotherm": _isotherm,
    "export": _export,
    "list": _list,
    "app": _app,
}
