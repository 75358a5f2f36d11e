"""Each command, from its arguments to the API and back to the screen."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from workbench import api
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import solute, solute_list
from workbench.cli.output import print_table
from workbench.data.catalogue import catalogue, read_toml
from workbench.data.readers.cells import SATURATION
from workbench.errors import InputError
from workbench.models.registry import model_class, model_names
from workbench.papers import PAPERS
from workbench.resources import bundled
from workbench.sets.parameter_file import read_parameter_file


def _numbers(text: str, flag: str) -> list[Any]:
    try:
        values = [
            part.strip() if flag == "--p" and part.strip().lower() in SATURATION else float(part)
            for part in text.split(",")
        ]
    except ValueError:
        values = [float("nan")]
    if any(pd.isna(value) for value in values):
        raise InputError(
            f"{flag} {text!r} is not a list of numbers", "Write it like 298.15,323.15, with no units."
        )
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
        for key in ("sheet", "encoding", "decimal", "source", "use_flagged")
    }
    options |= {
        "columns": dict(arguments.column),
        "constants": dict(arguments.set) | {name: v[0] for name, v in states.items()},
    }
    return {key: value for key, value in options.items() if value}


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
        "add",
        "model",
        "data",
        "prior",
        "out",
    )
    result = api.fit(
        arguments.study,
        read_options=_read_options(arguments),
        **{key: getattr(arguments, key) for key in keys},
    )
    print_table(result.deviations)
    _written(Path(arguments.out, "report.html"))


def _requested(arguments: Namespace) -> dict[str, list[Any]]:
    lists = {"T_K": (arguments.T, "--T"), "p_MPa": (arguments.p, "--p"), "X": (arguments.X, "--X")}
    lists["mass_percent"] = (arguments.mass_percent, "--mass-percent")
    for text in arguments.m:
        # NaCl=1,2,CaCl2=0.5 names two salts; a bare list is the set's only one.
        column, parts = "m_mol_kg", dict[str, str]()
        for part in text.split(","):
            salt, _, value = part.rpartition("=")
            column = molality_column(solute(salt).formula) if salt else column
            parts[column] = f"{parts[column]},{value}" if column in parts else value
        lists |= {name: (values, "--m") for name, values in parts.items()}
    return {name: _numbers(text, flag) for name, (text, flag) in lists.items() if text is not None}


def _predict(arguments: Namespace) -> None:
    def as_json(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text

    parameters, lists = api.load_parameters(arguments.params), _requested(arguments)
    if arguments.convention:
        parameters = parameters.replace(**{name: as_json(value) for name, value in arguments.convention})
    if arguments.solute and solute_list(arguments.solute) != parameters.solutes:
        raise InputError(
            f"{parameters.name} is a set for {'+'.join(parameters.solutes)}", "Leave out --solute."
        )
    if arguments.at:
        table = parameters.predict(
            api.read_dataset(arguments.at, "+".join(parameters.solutes), **_read_options(arguments, lists))
        )
    elif not lists:
        raise InputError("no states are given", "Give --at FILE, or --T, --p and --m, or --X.")
    elif arguments.paired:
        table = parameters.predict(**lists)
    else:
        table = parameters.predict(
            **dict(zip(lists, zip(*product(*lists.values()), strict=True), strict=True))
        )
    print_table(table)


def _compare(arguments: Namespace) -> None:
    keys = ("solute", "against", "model", "out")
    comparison = api.compare(
        arguments.data,
        read_options=_read_options(arguments),
        **{key: getattr(arguments, key) for key in keys},
    )
    print_table(comparison.sources)
    _written(Path(arguments.out, "report.html"))


def _reproduce(arguments: Namespace) -> None:
    from workbench.papers.reproduction import reproduce, scorecard

    print_table(scorecard(reproduce(arguments.papers, arguments.out, data=arguments.data)))
    _written(Path(arguments.out, "index.html"))


def _show(arguments: Namespace) -> None:
    print_table(api.read_dataset(arguments.data, arguments.solute, **_read_options(arguments)).table)


def _isotherm(arguments: Namespace) -> None:
    T = _numbers(arguments.T, "--T") if arguments.T else None
    print_table(api.isotherm(arguments.params, T, arguments.p, data=arguments.data, out=arguments.out))
    if arguments.out:
        _written(Path(arguments.out, "report.html"))


def _export(arguments: Namespace) -> None:
    sys.stdout.write(api.export_parameters(arguments.params, arguments.format))


def _list(arguments: Namespace) -> None:
    rows = [("dataset", name, f"{record.label} ({record.kind})") for name, record in catalogue().items()]
    rows += [("model", name, model_class(name).description) for name in model_names()]
    rows += [
        ("parameter set", name, read_parameter_file(path).title)
        for name, path in bundled("parameter set").items()
    ]
    rows += [("study", name, read_toml(path)["title"]) for name, path in bundled("study").items()]
    rows += [("paper", name, title) for name, title in PAPERS.items()]
    print_table(pd.DataFrame(rows, columns=["kind", "name", "description"]))


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "fit": _fit,
    "predict": _predict,
    "compare": _compare,
    "reproduce": _reproduce,
    "show": _show,
    "isotherm": _isotherm,
    "export": _export,
    "list": _list,
}
