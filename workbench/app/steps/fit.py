"""Step 2: choosing the model, and seeing the fit."""

import json
import tomllib
from contextlib import suppress
from functools import partial

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, reactive, render, ui

from workbench import InputError
from workbench.app import jobs, plots, widgets
from workbench.app.draft import Draft, Keys
from workbench.app.steps.residual_axes import ResidualAxes
from workbench.app.widgets import button, card, hint
from workbench.app.workspace import CHECKING, Workspace

_SUGGESTED, _FORMULA = "suggested", "formula"
# Each of these keys of a study: its label, and its choices with the default first
_SETTINGS = {
    "errors": (
        "Errors (--errors)",
        {"sources": "estimate those of each laboratory", "stated": "as stated (least squares)"},
    ),
    "loss": (
        "Outliers (--loss)",
        {
            "linear": "full weight",
            "huber": "Huber's loss",
            "soft_l1": "soft L1 loss",
            "cauchy": "Cauchy's loss",
        },
    ),
    "terms": (
        "Terms (--terms)",
        {"auto": "automatic", "all": "all", "supported": "those that the data support"},
    ),
}
_AXES = ResidualAxes("fit")


def layout(bundled: pd.DataFrame) -> Tag:
    models = bundled[bundled["kind"] == "model"]
    choices = {_SUGGESTED: "the suggested model", _FORMULA: "my own formula"}
    choices |= dict(zip(models["name"], models["name"] + ": " + models["description"], strict=True))
    model = card(
        "Model",
        ui.input_select("model", "Model (--model)", choices),
        ui.panel_conditional(f"input.model == '{_SUGGESTED}'", ui.output_ui("suggestion")),
        ui.panel_conditional(
            f"input.model == '{_FORMULA}'",
            ui.input_text_area(
                "formula", "Formula", placeholder="Vphi_cm3_mol = V0 + S*sqrt(m_mol_kg)", rows=4
            ),
            ui.output_ui("variables"),
        ),
        ui.tags.details(
            ui.tags.summary("Settings"),
            ui.input_text_area(
                "parameters",
                "Starting values and bounds (--parameter)",
                placeholder="a = 1\nb = { value = 2, min = 0 }",
                rows=3,
            ),
            ui.input_select(
                "prior", "A parameter set to rely on where there are no data (--prior)", {"": "none"}
            ),
            *(ui.input_select(key, label, own) for key, (label, own) in _SETTINGS.items()),
        ),
        button("fit", "Fit", is_main=True),
        ui.panel_conditional(_AXES.is_drawn, button("to_explore", "Go on to explore")),
        ui.output_ui("unfitted"),
    )
    results = [
        card("The data and the model", plots.output("curves"), ui.output_ui("about_curves")),
        card("Residuals, measured − model", _AXES.fields(), plots.output("fit_residuals")),
        *map(ui.output_ui, ("fit_summary", "fit_tables")),
    ]
    return widgets.columns([model, ui.output_ui("checks")], results)


def _parameters_in(text: str) -> Keys:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        remedy = "Write one on each line, like a = 1.5 or b = { value = 2, min = 0 }."
        raise InputError(f"the starting values cannot be read: {error}", remedy) from None


def _parameters_as_text(parameters: Keys) -> str:
    def written(entry: object) -> str:
        if not isinstance(entry, dict):
            return json.dumps(entry)
        return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in entry.items()) + " }"

    return widgets.as_lines(
        {name if name.isascii() else f'"{name}"': written(own) for name, own in parameters.items()}
    )


def server(input: Inputs, workspace: Workspace, bundled: pd.DataFrame) -> None:
    bundled_sets = bundled["name"][bundled["kind"] == "parameter set"].tolist()
    descriptions = dict(bundled.loc[bundled["kind"] == "model", ["name", "description"]].to_numpy())
    when = partial(widgets.when, input, workspace=workspace)
    axes = _AXES.chosen(input, workspace)

    def with_the_form(draft: Draft) -> Draft:
        model: str | None = input.model()
        if model == _FORMULA:
            if "=" not in (model := input.formula().strip()):
                raise InputError("a formula needs an equals sign", "Write it like y = a + b*x.")
        elif model == _SUGGESTED:  # which may be the study's own
            model = (
                workspace.inspection().model
                if draft.study.get("model") == workspace.inspection().model
                else None
            )
        # A default is left out, so that a draft which is fitted again unchanged stays the same.
        settings = {
            key: None if input[key]() == next(iter(own)) else input[key]()
            for key, (_, own) in _SETTINGS.items()
        }
        return draft.with_model(model).with_keys(
            parameters=_parameters_in(input.parameters()), prior=input.prior(), **settings
        )

    @when("fit")
    def fit() -> None:
        workspace.fit(with_the_form(workspace.draft()))

    @render.ui
    def unfitted() -> TagChild:
        with suppress(InputError):
            if (last := workspace.last_fit()) is None or with_the_form(last.draft) == last.draft:
                return None
        return widgets.warnings(["The fit that is shown has another model or other settings than these."])

    @when("to_explore")
    def go_on() -> None:
        ui.update_navset("step", selected="explore")

    @when("check_again")
    def check_again() -> None:
        workspace.check()

    def list_the_priors(selected: str) -> None:
        own = [name for name in workspace.draft().files if name.lower().endswith(".json")]
        names = [*own, *filter(None, [selected]), "pitzer.dat", *bundled_sets]
        ui.update_select("prior", choices={"": "none"} | {name: name for name in names}, selected=selected)

    @reactive.effect(priority=1)
    @reactive.event(workspace.draft, ignore_init=True)
    def offer_new_priors() -> None:
        list_the_priors(input.prior() or "")

    @reactive.effect
    @reactive.event(workspace.replaced)
    def fill_the_form() -> None:
        study = workspace.draft().study
        is_formula = "=" in study.get("model", "")
        ui.update_select("model", selected=_FORMULA if is_formula else study.get("model", _SUGGESTED))
        ui.update_text_area("formula", value=study["model"] if is_formula else "")
        ui.update_text_area("parameters", value=_parameters_as_text(study.get("parameters", {})))
        list_the_priors(study.get("prior", ""))
        for key, (_, choices) in _SETTINGS.items():
            ui.update_select(key, selected=study.get(key, next(iter(choices))))

    @render.ui
    def suggestion() -> TagChild:
        found = workspace.inspection()
        if found.model:
            return hint(f"{found.model} suits what was measured. {descriptions[found.model]}.")
        return hint(f"None is suggested: {found.why_no_model}") if found.why_no_model else None

    @render.ui
    def variables() -> TagChild:
        names: list[str] = []
        for table, reading in zip(workspace.draft().tables, workspace.inspection().readings, strict=False):
            names += [
                name for name in reading.first_rows.select_dtypes("number") if not name.startswith("u_")
            ]
            written = [
                *table.get("columns", {}).values(),
                *(reading.outline.headers if reading.outline else ()),
            ]
            unused = reading.account["written"][~reading.account["used"]] if reading.rows else written
            names += [name for name in written if name.isidentifier() and name in list(unused)]
        listed = f"Your columns are {', '.join(dict.fromkeys(names))}. " if names else ""
        return hint(
            f"{listed}You may also use I_mol_kg, c_mol_L, A_phi, A_V, rho_water_kg_m3 and "
            "viscosity_water_mPa_s. Any other name is a parameter."
        )

    @plots.render
    def curves() -> plots.Plot | None:
        last = workspace.last_fit()
        return plots.curves(last.outcome) if last and last.outcome.curves else None

    @render.ui
    def about_curves() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return hint("There is no fit yet. Choose a model, and press Fit.")
        parts: list[TagChild] = []
        if last.outcome.curves:
            parts.append(hint("Nearby points are corrected to the conditions of each panel with the model."))
        if last.outcome.has_solids and workspace.checks_of(last):
            parts.append(
                widgets.pictures(
                    last.folder / jobs.FIT, "phase-diagram*.png", "Measured and fitted solubilities"
                )
            )
        elif last.outcome.has_solids:
            parts.append(hint("The phase diagram follows with the checks."))
        return parts

    @plots.render
    def fit_residuals() -> plots.Plot | None:
        last = workspace.last_fit()
        return plots.residuals(last.outcome, *axes(last.outcome)) if last else None

    @render.ui
    def fit_summary() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        checked = workspace.checks_of(last)
        lines = dict((checked.value if checked else last.outcome).summary)
        if not checked:  # it would say that the laboratories were not checked
            lines.pop("Laboratories", None)
        said = [text for text in (checked or last).warnings if not text.startswith("study: Check failed")]
        return card(
            f"Result of {last.outcome.study['model']}",
            widgets.summary(lines),
            widgets.warnings(text.removeprefix("study: ") for text in said),
        )

    @render.ui
    def checks() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        if (checked := workspace.checks_of(last)) is None:
            is_running = CHECKING in workspace.running()
            return card(
                "Checks", hint("They are running.") if is_running else button("check_again", "Run the checks")
            )
        table = checked.value.checks
        failed, passed = table[~table["passed"].astype(bool)], table[table["passed"].astype(bool)]
        return card(
            f"Checks: {len(passed)} of {len(table)} passed" if len(table) else "The study asks for no checks",
            [
                ui.p(ui.strong(f"Failed: {own.check}. "), own.message, class_="error")
                for own in failed.itertuples()
            ],
            ui.tags.details(
                ui.tags.summary("Those that passed"), widgets.table(passed[["check", "message"]])
            ),
            widgets.link_to(last.folder / jobs.FIT / "report.html", "Open the full report"),
        )

    @render.ui
    def fit_tables() -> TagChild:
        if (last := workspace.last_fit()) is None:
            return None
        outcome = last.outcome
        return [
            card("Fitted parameters", widgets.table(outcome.parameters)),
            card("Deviations", widgets.table(outcome.deviations.replace({"source": outcome.sources}))),
        ]
