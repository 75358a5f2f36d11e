"""Step 4: predicting, drawing the phase diagram, and downloading."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from htmltools import TagChild
from shiny import Inputs, reactive, render, ui

from workbench import InputError
from workbench.app import jobs, widgets
from workbench.app.widgets import button, card, hint
from workbench.app.workspace import CHECKING, Workspace

_ZERO_CELSIUS = 273.15


def layout() -> TagChild:
    predicting = card(
        "Predict",
        ui.input_text_area("states", "States, as a small table", rows=4, spellcheck="false"),
        hint("Add a line for each state. The headers may have other units, such as t/°C or wt%."),
        button("predict", "Predict", is_main=True),
    )
    for_a_sheet = card(
        "Predict for a sheet",
        ui.input_file("states_file", "A sheet of states or analyses"),
        ui.input_text_area(
            "sheet_constants", "Values for every row (--set, --T, --p)", placeholder="t/°C = 25", rows=1
        ),
        button("predict_sheet", "Predict for the sheet"),
    )
    drawing = card(
        "Phase diagram",
        ui.input_text("temperatures", "Temperatures in °C", placeholder="such as 25, 50"),
        ui.input_text("salts", "Salts, if the fit has more than two", placeholder="such as NaCl,KCl"),
        hint("For one salt, leave the temperatures blank to draw its solubility against temperature."),
        button("draw", "Draw the diagram"),
    )
    side = [
        predicting,
        for_a_sheet,
        ui.panel_conditional("output.has_solids", drawing),
        ui.div(ui.output_text("has_solids"), hidden=True),
    ]
    results = [ui.output_ui("downloading"), ui.output_ui("predictions"), ui.output_ui("diagram")]
    return widgets.after_a_fit("input.fit_across", widgets.columns(side, results))


def _example_states(outcome: jobs.Outcome) -> str:
    """Return a table of one state that was measured."""
    used = outcome.residuals[outcome.residuals["used"]]
    state = used[outcome.inputs].iloc[len(used) // 2]
    # Under a bare m_mol_kg, the reader would warn that no salt is named.
    named = {"m_mol_kg": f"m_{outcome.study['solute']}_mol_kg"} if "solute" in outcome.study else {}
    headers, values = (named.get(name, name) for name in outcome.inputs), (f"{value:.6g}" for value in state)
    return f"{', '.join(headers)}\n{', '.join(values)}\n"


def _kelvin(text: str) -> list[float]:
    try:
        return [
            round(float(part) + _ZERO_CELSIUS, 9) for part in text.replace(",", " ").replace("−", "-").split()
        ]
    except ValueError:
        raise InputError(f"{text!r} is not a list of temperatures", "Write it like 25, 50.") from None


def server(input: Inputs, workspace: Workspace) -> None:
    when = partial(widgets.when, input, workspace=workspace)
    inputs_of_example: list[str] = []

    @reactive.effect
    def give_an_example() -> None:
        """What the user has typed stays, for as long as the model takes the same inputs."""
        if (last := workspace.last_fit()) and last.outcome.inputs != inputs_of_example:
            inputs_of_example[:] = last.outcome.inputs
            ui.update_text_area("states", value=_example_states(last.outcome))

    @when("predict")
    def predict_at_typed_states() -> None:
        workspace.predict("typed.csv", input.states().encode(), {})

    @when("predict_sheet")
    def predict_for_a_sheet() -> None:
        if not input.states_file():
            raise InputError("there is no sheet", "Choose a file first.")
        file, constants = input.states_file()[0], widgets.pairs_in(input.sheet_constants())
        workspace.predict(file["name"], Path(file["datapath"]), {"constants": constants} if constants else {})

    @when("draw")
    def draw() -> None:
        workspace.ask(
            jobs.DIAGRAM, partial(jobs.draw_diagram, _kelvin(input.temperatures()), input.salts().strip())
        )

    @widgets.always
    @render.text
    def has_solids() -> str:
        last = workspace.last_fit()
        return "yes" if last and last.outcome.has_solids else ""

    @render.download_button(filename="workbench-fit.zip")
    def download() -> Iterator[bytes]:
        with reactive.isolate():
            yield workspace.archive()

    @render.ui
    def downloading() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        if (checked := workspace.checks_of(last)) is None:
            is_running = CHECKING in workspace.running()
            return card(
                "Download",
                hint(
                    "The report follows the checks, which "
                    + ("are running." if is_running else "you can run in step 2.")
                ),
            )
        failed = [name for name, passed in checked.value.checks[["check", "passed"]].to_numpy() if not passed]
        return card(
            "Download",
            widgets.warnings(
                [f"This fit failed a check: {', '.join(failed)}. See step 2."] if failed else []
            ),
            ui.p(
                f"The zip file has the report ({jobs.FIT}/report.html), the parameters, your tables "
                "and a study.toml. ",
                "Drop it on step 1 to go on later, or unpack it and run ",
                ui.code("workbench fit study.toml --out again"),
                ".",
            ),
            ui.download_button("download", "Download the report", class_="btn-primary"),
            widgets.link_to(last.folder / jobs.FIT / "report.html", "Open the full report"),
        )

    @render.ui
    def predictions() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        address = widgets.address_of(last.folder / jobs.PREDICTIONS / "predictions.csv")
        link = ui.a("Download the predictions, with all their columns", href=address, download="")
        return widgets.answer(workspace, jobs.PREDICTIONS, "Predictions", link, relabels=False)

    @render.ui
    def diagram() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        picture = widgets.pictures(last.folder / jobs.DIAGRAM, "*.png", "The phase diagram")
        link = widgets.link_to(last.folder / jobs.DIAGRAM / "report.html", "Open its report")
        return widgets.answer(
            workspace, jobs.DIAGRAM, "Phase diagram and invariant points", picture, link, relabels=False
        )
