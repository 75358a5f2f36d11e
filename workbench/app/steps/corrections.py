"""The forms of step 1 that correct how the chosen table is read."""

from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import Tag
from shiny import Inputs, reactive, ui

import workbench
from workbench import InputError
from workbench.app import widgets
from workbench.app.draft import Keys, without_blanks
from workbench.app.jobs import Reading
from workbench.app.widgets import button, card
from workbench.app.workspace import Workspace

_VARIABLE, _AS_WRITTEN = "a variable of my formula", "what its header says"
_PAIRS = ("constants", "solids")  # the options that are typed as lines of NAME=VALUE
_OF_A_SALT = ["concentration", "activity coefficient", "ln gamma", "reference molality"]


def layout() -> Tag:
    return ui.div(_column_form(), _options_form(), class_="pair")


def _column_form() -> Tag:
    meanings = [*workbench.column_meanings()["meaning"].unique(), _VARIABLE, _AS_WRITTEN]
    return card(
        "Correct a column (--column)",
        ui.input_select("column", "Column", []),
        ui.input_select("meaning", "Meaning", {"": "choose one"} | {name: name for name in meanings}),
        ui.panel_conditional("input.unit", ui.input_select("unit", "Unit", [])),
        ui.panel_conditional(
            f"{_OF_A_SALT}.includes(input.meaning)",
            ui.input_text("salt", "Of which salt or ion", placeholder="leave it blank for the only solute"),
        ),
        ui.panel_conditional(
            f"input.meaning == '{_VARIABLE}'", ui.input_text("variable", "Its name in the formula")
        ),
        ui.input_checkbox("is_uncertainty", "The column is the uncertainty of this"),
        button("correct", "Correct the column"),
    )


def _options_form() -> Tag:
    return card(
        "Say what the table does not",
        ui.panel_conditional("input.sheet != null", ui.input_select("sheet", "Sheet (--sheet)", [])),
        ui.input_text_area(
            "constants",
            "Values for every row (--set, --T, --p), one on each line",
            placeholder="t/°C = 25",
            rows=2,
        ),
        ui.input_text(
            "laboratory",
            "Laboratory (--laboratory)",
            placeholder="tables of one laboratory share their errors",
        ),
        ui.tags.details(
            ui.tags.summary("More"),
            ui.input_text_area(
                "solids", "What its solids are (--solid)", placeholder="A = Na2SO4.10H2O", rows=2
            ),
            ui.input_select(
                "decimal", "Decimal mark (--decimal)", {"": "as it seems", ".": "point", ",": "comma"}
            ),
            ui.input_text("encoding", "Encoding (--encoding)", placeholder="such as cp1252"),
            ui.input_checkbox("use_flagged", "Fit its flagged rows too (--use-flagged)"),
        ),
        button("apply_options", "Apply"),
    )


def _form_of(table: Keys) -> Keys:
    """Return the value of each field of the options, for a table of the study."""
    form: Keys = {key: table.get(key, "") for key in ("sheet", "laboratory", "decimal", "encoding")}
    form |= {key: widgets.as_lines(table.get(key, {})) for key in _PAIRS}
    return form | {"use_flagged": table.get("use_flagged", False)}


def _option(key: str, value: Any) -> Any:
    """Return the value of a field as a study has it."""
    if key in _PAIRS:
        return widgets.pairs_in(value)
    return value.strip() if isinstance(value, str) else value or None


def server(
    input: Inputs,
    workspace: Workspace,
    chosen: Callable[[], tuple[int, Keys] | None],
    reading: Callable[[], Reading | None],
) -> None:
    """`chosen` gives the index and the keys of the table that is looked at, and `reading` how it was read."""
    when, meanings = partial(widgets.when, input, workspace=workspace), workbench.column_meanings()

    def chosen_or_refuse() -> tuple[int, Keys]:
        if (table := chosen()) is None:
            raise InputError("there is no table yet", "Add one first.")
        return table

    @when("correct")
    def correct_a_column() -> None:
        table, meaning = chosen_or_refuse()[1], input.meaning()
        if not (input.column() and meaning):
            raise InputError("no column or no meaning is chosen", "Choose both from the lists.")
        columns = without_blanks(table.get("columns", {}) | {input.column(): chosen_meaning()})
        apply_options(columns=columns)

    def chosen_meaning() -> str:
        """Return what the lists say of a column, as the option --column takes it."""
        meaning, prefixes = input.meaning(), ["u"] if input.is_uncertainty() else []
        if meaning == _AS_WRITTEN:
            return ""
        if meaning == _VARIABLE:
            return "_".join([*prefixes, input.variable().strip()])
        prefixes += input.salt().split() if meaning in _OF_A_SALT else []
        own = meanings[(meanings["meaning"] == meaning) & (meanings["unit"] == (input.unit() or ""))]
        return " ".join([*prefixes, *own["text"]])

    def apply_options(**more: Any) -> None:
        """Give the chosen table the options of the form, if they differ from those that it has."""
        index, table = chosen_or_refuse()
        typed = {key: input[key]() for key in _form_of(table) if input[key]() is not None}
        changed = {key: value for key, value in typed.items() if value != _form_of(table)[key]}
        options = {key: _option(key, value) for key, value in changed.items()} | more
        draft, notes = workspace.draft().with_options(index, **options), list[str]()
        if "sheet" in options and (own := reading()):
            draft, notes = draft.without_rules_on_rows(
                lambda rule: rule.get("source") in {None, *own.sources}
            )
        if draft != workspace.draft():
            workspace.discard(notes, draft)

    @when("apply_options")
    def apply() -> None:
        apply_options()

    step_before = ["data"]

    @when("step")
    def apply_on_leaving() -> None:
        """What is typed counts, even if the user goes on without pressing Apply."""
        has_left, step_before[0] = step_before[0] == "data", input.step()
        if has_left and chosen():
            apply_options()

    @reactive.effect
    def list_the_units() -> None:
        units = meanings["unit"][meanings["meaning"] == input.meaning()]
        ui.update_select("unit", choices=[unit for unit in units if unit])

    filled_for: list[object] = [None]

    @reactive.effect
    def fill_the_options() -> None:
        if (table := chosen()) and table != filled_for[0]:
            filled_for[0], form = table, _form_of(table[1])
            ui.update_select("decimal", selected=form["decimal"])
            ui.update_checkbox("use_flagged", value=form["use_flagged"])
            for key in ("laboratory", "encoding", "constants", "solids"):
                ui.update_text(key, value=form[key])

    @reactive.effect
    def list_the_columns_and_sheets() -> None:
        own, table = reading(), chosen()
        sheets, headers = own.outline if own and own.outline else ([], [])
        offered = {"": "the one that has a table"} | {name: name for name in sheets}
        sheet = table[1].get("sheet", "") if table else ""
        offered.setdefault(sheet, f"number {sheet}")  # as a study may name it
        ui.update_select("sheet", choices=offered if len(sheets) > 1 else {}, selected=sheet)
        ui.update_select("column", choices=list(dict.fromkeys(headers)))
