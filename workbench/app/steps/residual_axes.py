"""The two lists that choose the axes of a plot of residuals."""

from collections.abc import Callable

from htmltools import Tag
from shiny import Inputs, reactive, ui

from workbench.app.jobs import Outcome
from workbench.app.workspace import Workspace


def _varying_inputs(outcome: Outcome) -> list[str]:
    return [name for name in outcome.inputs if outcome.residuals[name].nunique() > 1] or outcome.inputs


class ResidualAxes:
    def __init__(self, step: str) -> None:
        self._quantity, self._across = f"{step}_quantity", f"{step}_across"
        self.is_drawn = f"input.{self._across}"  # a condition for the page, which holds once there is a fit

    def fields(self) -> Tag:
        lists = (
            ui.input_select(self._quantity, "Residuals of", []),
            ui.input_select(self._across, "Against", []),
        )
        return ui.panel_conditional(self.is_drawn, ui.div(*lists, class_="pair"))

    def chosen(self, input: Inputs, workspace: Workspace) -> Callable[[Outcome], tuple[str, str]]:
        """Keep the lists in step with the last fit, and return a function that gives the axes for any fit."""

        def axes(outcome: Outcome) -> tuple[str, str]:
            quantity, across, inputs = (
                input[self._quantity](),
                input[self._across](),
                _varying_inputs(outcome),
            )
            return (
                quantity if quantity in outcome.views else next(iter(outcome.views)),
                across if across in inputs else inputs[-1],
            )

        @reactive.effect
        @reactive.event(workspace.fits)
        def list_the_axes() -> None:
            if (last := workspace.last_fit()) is None:
                for id in (self._quantity, self._across):
                    ui.update_select(id, choices=[])
                return
            outcome = last.outcome
            offered = outcome.views, _varying_inputs(outcome)
            for id, names, selected in zip(
                (self._quantity, self._across), offered, axes(outcome), strict=True
            ):
                ui.update_select(
                    id, choices={name: outcome.labels[name] for name in names}, selected=selected
                )

        return axes
