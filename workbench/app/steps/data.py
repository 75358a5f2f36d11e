"""Step 1: choosing the tables, and seeing how they are read."""

from functools import partial
from pathlib import Path

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, reactive, render, ui

from workbench.app import widgets
from workbench.app.draft import Keys
from workbench.app.jobs import Reading
from workbench.app.steps import corrections
from workbench.app.widgets import button, card, hint
from workbench.app.workspace import Workspace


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
    forms = ui.panel_conditional("input.table", corrections.layout())
    return widgets.columns([adding, tables], [ui.output_ui("account"), forms, ui.output_ui("first_rows")])


def _account(reading: Reading) -> Tag:
    """Return what each column and row was taken for."""
    account = reading.account
    meaning = account["meaning"].where(account["used"], "not used: " + account["meaning"])
    lines = account.assign(**{"taken as": meaning})[["place", "written", "taken as", "unit"]]
    return widgets.table(lines.drop_duplicates(), relabels=False)


def server(input: Inputs, workspace: Workspace) -> None:
    when = partial(widgets.when, input, workspace=workspace)

    @reactive.calc
    def chosen() -> tuple[int, Keys] | None:
        index, tables = int(input.table() or 0), workspace.draft().tables
        return (index, tables[index]) if index < len(tables) else None

    @reactive.calc
    def reading() -> Reading | None:
        readings = workspace.inspection().readings
        return readings[table[0]] if (table := chosen()) and table[0] < len(readings) else None

    corrections.server(input, workspace, chosen, reading)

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
        if (table := chosen()) is None:
            return
        index, sources = table[0], [own.sources for own in workspace.inspection().readings]
        only_its_own = sources.pop(index).difference(*sources) if sources else set()
        note = f"{workspace.draft().tables[index]['name']} is removed."
        workspace.discard([note], workspace.draft().without_table(index, only_its_own))

    @when("start_again")
    def start_again() -> None:
        workspace.start_again()

    @when("to_fit")
    def go_on() -> None:
        ui.update_navset("step", selected="fit")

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
        made = hint(f"Your corrections: {'; '.join(corrected)}.") if corrected else None
        if own is None:
            return card(title, hint("It is not read yet."))
        if own.error:
            advice = "Correct it below. A formula may also name these columns as they are written."
            return card(title, ui.p(own.error, class_="error"), made, hint(advice))
        return card(title, widgets.warnings(own.notices, "notices"), _account(own), made)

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
