"""Step 1: choosing the tables, and correcting how they are read."""

from functools import partial
from pathlib import Path

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, reactive, render, ui

import workbench
from workbench import InputError
from workbench.app import widgets
from workbench.app.draft import Keys
from workbench.app.jobs import Reading
from workbench.app.widgets import button, card, hint
from workbench.app.workspace import Workspace

_VARIABLE, _AS_WRITTEN = "a variable of my formula", "what its header says"
_OF_A_SALT = ["concentration", "activity coefficient", "ln gamma", "reference molality"]


def layout(bundled: pd.DataFrame) -> Tag:
    def choices(kind: str) -> dict[str, str]:
        own = bundled[bundled["kind"] == kind]
        return {"": "", **dict(zip(own["name"], own["name"] + ": " + own["description"], strict=True))}

    search = {"placeholder": "Type to search"}
    adding = card(
        "Add data",
        ui.input_file(
            "files",
            "Spreadsheets, text tables or ThermoML files",
            multiple=True,
            placeholder="or drop them here",
        ),
        hint("To open a study, give its study.toml together with its tables, or the zip file from step 4."),
        ui.input_selectize("bundled_table", "A bundled table", choices("dataset"), options=search),  # type: ignore[arg-type]
        ui.input_selectize("bundled_study", "A bundled study", choices("study"), options=search),  # type: ignore[arg-type]
    )
    tables = card(
        "Your tables",
        ui.input_select("table", "The table to look at", [], size="4"),
        ui.input_text(
            "solute", "Solute (--solute)", placeholder="such as NaCl, or NaCl,KCl", update_on="blur"
        ),
        hint("Name the solute if the tables do not, or if they hold several."),
        button("to_fit", "Go on to the fit", is_main=True),
        button("remove_table", "Remove the table"),
        button("start_again", "Start again"),
    )
    forms = ui.panel_conditional("input.table", ui.div(_column_form(), _options_form(), class_="pair"))
    return widgets.columns([adding, tables], [ui.output_ui("account"), forms, ui.output_ui("first_rows")])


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
            "constants", "Values for every row (--set), one on each line", placeholder="t/°C = 25", rows=2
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


def _account(reading: Reading) -> Tag:
    """Return what each column and row was taken for."""
    account = reading.account
    meaning = account["meaning"].where(account["used"], "not used: " + account["meaning"])
    lines = account.assign(**{"taken as": meaning})[["place", "written", "taken as", "unit"]]
    return widgets.table(lines.drop_duplicates(), relabels=False)


def server(input: Inputs, workspace: Workspace) -> None:
    when, meanings = partial(widgets.when, input, workspace=workspace), workbench.column_meanings()

    @reactive.calc
    def chosen() -> tuple[int, Keys] | None:
        index, tables = int(input.table() or 0), workspace.draft().tables
        return (index, tables[index]) if index < len(tables) else None

    @reactive.calc
    def reading() -> Reading | None:
        readings = workspace.inspection().readings
        return readings[table[0]] if (table := chosen()) and table[0] < len(readings) else None

    def chosen_or_refuse() -> tuple[int, Keys]:
        if (table := chosen()) is None:
            raise InputError("there is no table yet", "Add one first.")
        return table

    @when("files")
    def add_files() -> None:
        workspace.add_files({file["name"]: Path(file["datapath"]) for file in input.files()})

    @when("bundled_table")
    def add_bundled_table() -> None:
        if name := input.bundled_table():
            workspace.change(workspace.draft().with_table(name))
            ui.update_selectize("bundled_table", selected="")

    @when("bundled_study")
    def open_bundled_study() -> None:
        if name := input.bundled_study():
            workspace.open_bundled_study(name)
            ui.update_selectize("bundled_study", selected="")

    @when("solute")
    def name_the_solute() -> None:
        if input.solute().strip() != workspace.draft().study.get("solute", ""):
            workspace.change(workspace.draft().with_keys(solute=input.solute().strip()))

    @when("remove_table")
    def remove_table() -> None:
        index, sources = chosen_or_refuse()[0], [own.sources for own in workspace.inspection().readings]
        only_its_own = sources.pop(index).difference(*sources) if sources else set()
        workspace.change(workspace.draft().without_table(index, only_its_own))

    @when("start_again")
    def ask_whether_to_start_again() -> None:
        buttons = ui.modal_button("Keep them"), button("discard", "Discard them", is_main=True)
        ui.modal_show(
            ui.modal("Discard the tables and the fits? Files that you have downloaded stay.", footer=buttons)
        )

    @when("discard")
    def start_again() -> None:
        ui.modal_remove()
        workspace.start_again()

    @when("to_fit")
    def go_on() -> None:
        ui.update_navset("step", selected="fit")

    @when("correct")
    def correct_a_column() -> None:
        (index, table), meaning = chosen_or_refuse(), input.meaning()
        if not (input.column() and meaning):
            raise InputError("no column or no meaning is chosen", "Choose both from the lists.")
        if meaning == _AS_WRITTEN:
            text = ""
        elif meaning == _VARIABLE:
            text = "u_" * input.is_uncertainty() + input.variable().strip()
        else:
            own = meanings[(meanings["meaning"] == meaning) & (meanings["unit"] == (input.unit() or ""))]
            salt = input.salt().strip() * (meaning in _OF_A_SALT)
            text = " ".join(filter(None, ["u" * input.is_uncertainty(), salt, *own["text"]]))
        columns = {
            name: meant
            for name, meant in (table.get("columns", {}) | {input.column(): text}).items()
            if meant
        }
        workspace.change(workspace.draft().with_options(index, columns=columns))

    @when("apply_options")
    def apply_options() -> None:
        options = {
            key: (input[key]() or "").strip() for key in ("sheet", "laboratory", "decimal", "encoding")
        }
        options |= {key: widgets.pairs_in(input[key]()) for key in ("constants", "solids")}
        draft = workspace.draft().with_options(
            chosen_or_refuse()[0], use_flagged=input.use_flagged() or None, **options
        )
        workspace.change(draft)

    listed: list[str] = []

    @reactive.effect
    def list_the_tables() -> None:
        if (names := [table["name"] for table in workspace.draft().tables]) != listed:
            listed[:] = names
            ui.update_select(
                "table", choices={str(i): name for i, name in enumerate(names)}, selected=str(len(names) - 1)
            )

    @reactive.effect
    @reactive.event(workspace.replaced)
    def fill_the_solute() -> None:
        ui.update_text("solute", value=workspace.draft().study.get("solute", ""))

    @reactive.effect
    def list_the_units() -> None:
        units = meanings["unit"][meanings["meaning"] == input.meaning()]
        ui.update_select("unit", choices=[unit for unit in units if unit])

    @reactive.effect
    @reactive.event(reading)
    def fill_the_forms() -> None:
        own, table = reading(), chosen_or_refuse()[1]
        assert own is not None  # an event of None is ignored
        sheets, headers = own.outline or ([], [])
        kept = input.column() if input.column() in headers else None
        ui.update_select("column", choices=list(dict.fromkeys(headers)), selected=kept)
        offered = (
            {"": "the one that has a table"} | {name: name for name in sheets} if len(sheets) > 1 else {}
        )
        ui.update_select("sheet", choices=offered, selected=table.get("sheet", ""))
        ui.update_select("decimal", selected=table.get("decimal", ""))
        ui.update_checkbox("use_flagged", value=table.get("use_flagged", False))
        for key in ("laboratory", "encoding"):
            ui.update_text(key, value=table.get(key, ""))
        for key in ("constants", "solids"):
            ui.update_text_area(key, value=widgets.as_lines(table.get(key, {})))

    @render.ui
    def account() -> TagChild:
        if (table := chosen()) is None:
            return card(
                "Begin with a table of measurements",
                ui.p("Drop a spreadsheet on this page, or choose a bundled table to try things out."),
                ui.p(
                    "Headers such as t/°C, m/(mol/kg) and density (g/cm3) are understood. "
                    "You can correct any other."
                ),
                hint("Nothing leaves this computer."),
            )
        title, own = f"How {table[1]['name']} was read", reading()
        corrected = [f"{name} is {meant}" for name, meant in table[1].get("columns", {}).items()]
        corrections = hint(f"Your corrections: {'; '.join(corrected)}.") if corrected else None
        if own is None:
            return card(title, hint("It is not read yet."))
        if own.error:
            advice = "Correct it below. A formula may also name these columns as they are written."
            return card(title, ui.p(own.error, class_="error"), corrections, hint(advice))
        return card(title, widgets.warnings(own.notices, "notices"), _account(own), corrections)

    @render.ui
    def first_rows() -> TagChild:
        if (own := reading()) is None or own.error:
            return None
        extent = (
            f"all {own.rows}"
            if own.rows == len(own.first_rows)
            else f"the first {len(own.first_rows)} of {own.rows}"
        )
        return card(f"The table as understood: {extent} rows", widgets.table(own.first_rows, digits=7))
