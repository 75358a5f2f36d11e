"""Step 3: setting data aside, and comparing fits, laboratories and equations."""

from functools import partial

import pandas as pd
from htmltools import TagChild
from shiny import Inputs, reactive, render, ui

import workbench
from workbench import InputError
from workbench.app import jobs, plots, widgets
from workbench.app.draft import Keys
from workbench.app.steps.residual_axes import ResidualAxes
from workbench.app.widgets import button, card, hint
from workbench.app.workspace import Workspace

_AXES = ResidualAxes("explore")
_MOST_ROWS_NAMED = 8


def layout() -> TagChild:
    setting_aside = card(
        "Set data aside",
        hint("Drag over points in the plot, or untick a source."),
        ui.div(ui.input_checkbox_group("sources", "Sources", []), class_="choices"),
        ui.input_text("reason", "Reason", placeholder="the report prints it"),
        button("refit", "Set aside and refit", is_main=True),
        ui.input_action_button("undo", "Undo", class_="btn-outline-secondary", disabled=True),
    )
    set_aside = card(
        "Already set aside", ui.input_select("rule", "Rule", []), button("restore", "Restore and refit")
    )
    rivals = card(
        "Compare",
        button("compare", "Compare the laboratories"),
        ui.input_text_area("rivals", "Rival equations: a formula or a model's name on each line", rows=4),
        button("rank", "Rank them with this fit"),
    )
    results = [
        ui.output_ui("comparison"),
        ui.output_ui("ranking"),
        card(
            "Residuals, measured − model",
            _AXES.fields(),
            plots.output("residuals"),
            ui.output_ui("selection"),
        ),
        ui.panel_conditional(
            "output.has_previous", card("Residuals of the previous fit", plots.output("previous_residuals"))
        ),
        ui.output_ui("beside_previous"),
        ui.div(ui.output_text("has_previous"), hidden=True),
    ]
    step = widgets.columns([setting_aside, ui.panel_conditional("input.rule", set_aside), rivals], results)
    return widgets.after_a_fit(_AXES.is_drawn, step)


def _is_of_a_whole_source(rule: Keys) -> bool:
    return set(rule) == {"source", "reason"}


def _described(rule: Keys, outcome: jobs.Outcome) -> str:
    parts = [str(outcome.sources.get(rule["source"], rule["source"]))] if "source" in rule else []
    if rows := rule.get("rows"):
        named = (
            ", ".join(map(str, rows))
            if len(rows) <= _MOST_ROWS_NAMED
            else f"{rows[0]} and {len(rows) - 1} more"
        )
        parts.append(f"row{'s' * (len(rows) > 1)} {named}")
    for name, (low, high) in rule.get("where", {}).items():
        parts.append(f"{name} {low:g}" if low == high else f"{name} {low:g} to {high:g}")
    return f"{', '.join(parts)}: {rule['reason']}"


def _side_by_side(
    now: pd.DataFrame, previous: pd.DataFrame, keys: list[str], values: list[str]
) -> pd.DataFrame:
    """Return the values of two fits in one table, in the order of the newer one."""
    both = {"": now.set_index(keys), "previous ": previous.set_index(keys)}
    columns = {f"{when}{name}": table[name] for name in values for when, table in both.items()}
    return pd.concat(columns, axis=1, sort=False).reset_index()


def server(input: Inputs, workspace: Workspace) -> None:
    when = partial(widgets.when, input, workspace=workspace)
    axes = _AXES.chosen(input, workspace)

    def selected() -> list[int]:
        return list(input.residuals_selected()) if "residuals_selected" in input else []

    @when("refit")
    def set_aside_and_refit() -> None:
        draft, outcome, ticked = workspace.draft(), workspace.fits()[-1].outcome, input.sources()
        kept = [
            rule
            for rule in draft.exclusions
            if not (_is_of_a_whole_source(rule) and rule["source"] in ticked)
        ]
        gone = {rule["source"] for rule in kept if _is_of_a_whole_source(rule)}
        unticked = [source for source in outcome.sources if source not in (*ticked, *gone)]
        if selected() or unticked:
            # With no points this only refuses a missing reason.
            kept += workbench.exclusion_rules(outcome.residuals, selected(), input.reason())
            kept += [{"source": source, "reason": input.reason().strip()} for source in unticked]
        if kept == draft.exclusions:
            raise InputError("nothing is selected", "Drag over some points in the plot, or untick a source.")
        workspace.fit(draft.with_keys(exclude=kept))
        ui.update_text("reason", value="")  # lest the next points get it by mistake

    @when("restore")
    def restore_and_refit() -> None:
        draft = workspace.draft()
        workspace.fit(
            draft.with_keys(
                exclude=[rule for i, rule in enumerate(draft.exclusions) if str(i) != input.rule()]
            )
        )

    @when("undo")
    def undo() -> None:
        workspace.undo()

    @when("compare")
    def compare() -> None:
        workspace.ask(jobs.COMPARISON, jobs.compare)

    @when("rank")
    def rank() -> None:
        own = workspace.fits()[-1].outcome.study["model"]
        rivals = {
            line.strip(): line.strip()
            for line in input.rivals().splitlines()
            if line.strip() not in ("", own)
        }
        if not rivals:
            raise InputError("there is no rival to rank", "Write a formula or a model's name on each line.")
        workspace.ask(jobs.RANKING, partial(jobs.rank, {own: own} | rivals))

    @reactive.effect
    def list_sources_and_rules() -> None:
        ui.update_action_button("undo", disabled=len(workspace.fits()) < 2)
        if last := workspace.last_fit():
            rules, sources = workspace.draft().exclusions, last.outcome.sources
            gone = [rule["source"] for rule in rules if _is_of_a_whole_source(rule)]
            ui.update_checkbox_group(
                "sources", choices=sources, selected=[name for name in sources if name not in gone]
            )
            described = {str(i): _described(rule, last.outcome) for i, rule in enumerate(rules)}
            ui.update_select("rule", choices=described, selected=str(len(rules) - 1))

    @plots.render
    def residuals() -> plots.Plot | None:
        last = workspace.last_fit()
        return plots.residuals(last.outcome, *axes(last.outcome), is_selectable=True) if last else None

    @render.ui
    def selection() -> TagChild:
        if (last := workspace.last_fit()) is None or not selected():
            return hint(
                "Point at a residual to see its row. Double-click to clear a selection. Points that are set "
                "aside may lie beyond the frame; Autoscale, in the plot's toolbar, shows them all."
            )
        outcome = last.outcome
        rows = outcome.views[axes(outcome)[0]]
        rows = rows.loc[
            rows.index.isin(selected()), ["source", "row", *outcome.inputs, "measured", "model", "residual"]
        ]
        return [
            ui.p(f"Selected: {len(rows)}"),
            widgets.table(rows.replace({"source": outcome.sources}), digits=6),
        ]

    @widgets.always
    @render.text
    def has_previous() -> str:
        return "yes" if len(workspace.fits()) > 1 else ""

    @plots.render
    def previous_residuals() -> plots.Plot | None:
        previous = workspace.fits()[-2].outcome if len(workspace.fits()) > 1 else None
        return plots.residuals(previous, *axes(previous)) if previous else None

    @render.ui
    def beside_previous() -> TagChild:
        if len(workspace.fits()) < 2:
            return None
        previous, now = (fit.outcome for fit in workspace.fits()[-2:])
        parameters = _side_by_side(now.parameters, previous.parameters, ["parameter"], ["value", "stderr"])
        deviations = _side_by_side(now.deviations, previous.deviations, ["quantity", "source"], ["n", "rms"])
        return card(
            "This fit beside the previous one",
            widgets.summary(
                {
                    "This fit": f"{now.study['model']}. {now.summary['Fit']}",
                    "Previous": f"{previous.study['model']}. {previous.summary['Fit']}",
                }
            ),
            widgets.table(deviations.replace({"source": previous.sources | now.sources}), digits=4),
            widgets.table(parameters.rename(columns={"previous stderr": "previous standard error"})),
        )

    def with_report(kind: str, title: str) -> TagChild:
        last = workspace.last_fit()
        link = (
            widgets.link_to(last.folder / kind / "report.html", "Open the report, with its figures")
            if last
            else None
        )
        return widgets.answer(workspace, kind, title, link)

    @render.ui
    def comparison() -> TagChild:
        return with_report(jobs.COMPARISON, "Each laboratory against the others")

    @render.ui
    def ranking() -> TagChild:
        return with_report(jobs.RANKING, "The equations, best first")
