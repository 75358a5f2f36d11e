"""The page: its four steps, the errors above them and the running jobs below."""

import time

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, reactive, render, ui

from workbench.app import widgets
from workbench.app.steps import data, explore, fit, use
from workbench.app.workers import read_progress
from workbench.app.workspace import Workspace

_SECONDS_BETWEEN_LOOKS = 0.5  # at the progress of the jobs


def page(bundled: pd.DataFrame) -> Tag:
    return ui.page_navbar(
        ui.nav_panel("1. Data", data.layout(bundled), value="data"),
        ui.nav_panel("2. Fit", fit.layout(bundled), value="fit"),
        ui.nav_panel("3. Explore", explore.layout(), value="explore"),
        ui.nav_panel("4. Use", use.layout(), value="use"),
        id="step",
        title="Brine Workbench",
        lang="en",
        header=[
            ui.head_content(
                ui.tags.link(rel="icon", href="data:,"),
                ui.tags.link(rel="stylesheet", href="static/app.css"),
                ui.tags.script(src="plotly.min.js"),
                ui.tags.script(src="static/plots.js"),
            ),
            ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
            ui.output_ui("refusals", role="alert"),
            ui.div(
                ui.output_ui("notes"),
                ui.panel_conditional("output.can_take_back", widgets.button("take_back", "Take that back")),
                ui.div(ui.output_text("can_take_back"), hidden=True),
                id="noticed",
            ),
            ui.div(ui.output_ui("jobs"), widgets.button("stop", "Stop"), id="status"),
        ],
    )


def server(input: Inputs, workspace: Workspace, bundled: pd.DataFrame) -> None:
    data.server(input, workspace)
    fit.server(input, workspace, bundled)
    explore.server(input, workspace)
    use.server(input, workspace)

    @render.ui
    def refusals() -> TagChild:
        return [ui.p(message, class_="error") for message in workspace.errors()]

    @widgets.always
    @render.ui
    def notes() -> TagChild:
        last, lines = workspace.last_fit(), list(workspace.notes())
        if last and last.draft != workspace.draft() and input.step() != "data":
            lines.append("The data have changed since the fit that is shown. Press Fit in step 2.")
        return [ui.p(line) for line in lines]

    @widgets.always
    @render.text
    def can_take_back() -> str:
        return "yes" if workspace.earlier() else ""

    @widgets.when(input, "take_back", workspace)
    def take_back() -> None:
        workspace.take_back()

    @widgets.always
    @render.ui
    def jobs() -> TagChild:
        lines = []
        for title, job in workspace.running().items():
            progress = read_progress(job.progress_file)
            text, bar = f"{title}, for {time.monotonic() - job.started:.0f} s.", None
            if progress and progress.total and progress.total > 1:
                bar = ui.tags.progress(value=progress.done, max=progress.total)
                text += f" {progress.doing}: {progress.done} of {progress.total}."
            lines.append(ui.span(text, bar))
        if lines:
            reactive.invalidate_later(_SECONDS_BETWEEN_LOOKS)
        return lines or None

    @widgets.when(input, "stop", workspace)
    def stop() -> None:
        workspace.stop(*workspace.running())
