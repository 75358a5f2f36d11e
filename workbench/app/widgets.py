"""Parts of the page that several steps share. Every text goes through a tag, which escapes it."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from htmltools import Tag, TagChild, TagList
from shiny import Inputs, reactive, ui
from shiny.render.renderer import Renderer
from shiny.session import require_active_session

import workbench
from workbench import InputError
from workbench.app.jobs import MOST_ROWS_SHOWN
from workbench.app.workspace import Workspace

_PRECISE = ("value", "previous value")
_MOST_WARNINGS_UNFOLDED = 3


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float) and not np.isnan(value):
        is_whole = 10**digits <= abs(value) + 0.5 < 1e6  # which would otherwise get an exponent
        return (f"{value:.0f}" if is_whole else f"{value:.{digits}g}").replace("-", "−")
    return "" if pd.isna(value) else str(value)


def table(frame: pd.DataFrame, digits: int = 3, relabels: bool = True) -> Tag:
    """Return the first rows of a table, without its blank columns."""
    shown = frame.head(MOST_ROWS_SHOWN)
    shown = shown.loc[:, ~(shown.isna() | shown.eq("")).all()]
    if relabels and "quantity" in shown:
        shown = shown.assign(quantity=shown["quantity"].map(workbench.column_label))
    styles: list[Any] = [{"class": "number"} if shown[name].dtype.kind in "fiu" else {} for name in shown]
    header = [workbench.column_label(name) if relabels else name for name in shown]
    columns = [[_cell(value, 7 if name in _PRECISE else digits) for value in shown[name]] for name in shown]
    rows = [ui.tags.tr(*map(ui.tags.td, styles, cells)) for cells in zip(*columns, strict=True)]
    content = ui.tags.thead(ui.tags.tr(*map(ui.tags.th, styles, header))), ui.tags.tbody(*rows)
    return ui.div(ui.tags.table(*content, class_="table table-sm"), class_="scrolling")


def summary(lines: Mapping[str, str]) -> Tag:
    return ui.tags.dl(
        *((ui.tags.dt(label), ui.tags.dd(text)) for label, text in lines.items()), class_="summary"
    )


def warnings(messages: Iterable[str], noun: str = "warnings") -> TagChild:
    items = [ui.tags.li(message) for message in messages]
    if len(items) > _MOST_WARNINGS_UNFOLDED:
        return ui.tags.details(ui.tags.summary(f"{len(items)} {noun}"), ui.tags.ul(*items), class_="warnings")
    return ui.tags.ul(*items, class_="warnings") if items else None


def hint(text: str) -> Tag:
    return ui.p(text, class_="hint")


def card(title: str, *content: TagChild) -> Tag:
    return ui.tags.section(ui.h2(title), *content, class_="panel")


def button(id: str, label: str, is_main: bool = False) -> Tag:
    return ui.input_action_button(id, label, class_="btn-primary" if is_main else "btn-outline-secondary")


def columns(side: Iterable[TagChild], main: Iterable[TagChild]) -> Tag:
    """Return the layout of every step: the controls at the side, and the results beside them."""
    return ui.div(ui.div(*side, class_="side"), ui.div(*main, class_="results"), class_="step")


def after_a_fit(condition: str, step: Tag) -> TagList:
    """Return a step that is shown only while a condition on the page says that there is a fit."""
    waiting = columns([], [card("No fit yet", ui.p("Add data in step 1, and fit them in step 2."))])
    return TagList(ui.panel_conditional(condition, step), ui.panel_conditional(f"!{condition}", waiting))


def always(output: Renderer[Any]) -> Renderer[Any]:
    """Keep an output up to date while it is hidden, because the page decides by it what to show."""
    return require_active_session(None).output(suspend_when_hidden=False)(output)


def address_of(path: Path) -> str:
    """Return where the server offers a file that a job wrote."""
    return "written/" + "/".join(path.parts[-3:])


def link_to(path: Path, text: str) -> Tag:
    return ui.p(ui.a(text, href=address_of(path), target="_blank"))


def pictures(folder: Path, pattern: str, description: str) -> TagList:
    paths = sorted(folder.glob(pattern))
    return TagList(
        *(ui.img(src=f"{address_of(path)}?{path.stat().st_mtime_ns}", alt=description) for path in paths)
    )


def answer(workspace: Workspace, kind: str, title: str, *more: TagChild, relabels: bool = True) -> TagChild:
    """Return the answer of a job on the last fit, if there is one."""
    if (ended := workspace.answers().get(kind)) is None:
        return None
    shown = table(ended.value.table, relabels=relabels) if len(ended.value.table) else None
    return card(title, warnings(ended.warnings), summary(ended.value.summary), shown, *more)


def when(input: Inputs, id: str, workspace: Workspace) -> Callable[[Callable[[], None]], object]:
    """Return a decorator for what a button or a field does. Bad input is shown, and changes nothing."""

    def decorate(action: Callable[[], None]) -> object:
        @reactive.effect
        @reactive.event(input[id], ignore_init=True)
        def act() -> None:
            try:
                action()
            except (InputError, OSError) as error:
                workspace.errors.set([str(error)])

        return act

    return decorate


def pairs_in(text: str) -> dict[str, str]:
    """Read lines of NAME=VALUE, as the command reads its options."""
    lines = [line.rpartition("=") for line in text.splitlines() if line.strip()]
    if wrong := [value for name, _, value in lines if not name.strip()]:
        raise InputError(f"{wrong[0]!r} is not NAME=VALUE", "Write one on each line.")
    return {name.strip(): value.strip() for name, _, value in lines}


def as_lines(pairs: Mapping[str, Any]) -> str:
    return "\n".join(f"{name} = {value}" for name, value in pairs.items())
