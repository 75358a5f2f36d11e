"""Interactive plots, as the JSON that Plotly draws. static/plots.js is the other half."""

from html import escape
from typing import Any

import pandas as pd
from htmltools import Tag
from shiny import ui
from shiny.render.renderer import Renderer

import workbench
from workbench.app.jobs import Outcome

Plot = dict[str, Any]
# Okabe and Ito's colours, which survive colour blindness. With eight symbols, 56 sources look different.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "star", "hourglass")
_SET_ASIDE = {"color": "#8a8a8a", "symbol": "x-thin", "size": 7, "line": {"width": 1.2, "color": "#8a8a8a"}}
_AXIS = {"showline": True, "mirror": True, "ticks": "inside", "showgrid": False, "automargin": True}
_PANELS_ACROSS, _PANEL_HEIGHT, _LEGEND_HEIGHT = 3, 250, 22  # the heights are in pixels
_GAP_ACROSS, _GAP_DOWN = 0.075, 90


def output(id: str) -> Tag:
    return ui.div(id=id, class_="workbench-plot")


class render(Renderer[Plot]):
    """Decorates a function that returns a plot, as Shiny's own `render.text` does one that returns text."""

    async def transform(self, value: Plot) -> Plot:
        return value


def _text(text: object) -> str:
    """Plotly reads a little HTML in its texts, so anything from a file is escaped."""
    return escape(str(text), quote=False)


def _axis(title: str, **more: Any) -> dict[str, Any]:
    return _AXIS | {"title": {"text": _text(title), "standoff": 6}, "zeroline": False} | more


def _layout(height: int, sources: int, **more: Any) -> dict[str, Any]:
    return {
        "height": max(height, min(sources * _LEGEND_HEIGHT, 450)),
        "margin": {"t": 30, "r": 10, "b": 45, "l": 60},
        "font": {"size": 12},
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white"},
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
    } | more


def _points(outcome: Outcome, source: str, x: pd.Series, y: pd.Series, texts: list[str]) -> dict[str, Any]:
    number = list(outcome.sources).index(source)
    marker = {"color": _COLOURS[number % len(_COLOURS)], "symbol": _SYMBOLS[number % len(_SYMBOLS)]}
    if number // len(_COLOURS) % 2:  # these colours have been used, and small symbols look alike
        marker["symbol"] += "-open"
    return {
        "mode": "markers",
        "unselected": {"marker": {"opacity": 0.45}},
        "x": x.tolist(),
        "y": y.tolist(),
        "customdata": x.index.tolist(),
        "name": _text(outcome.sources[source][:40]),
        "legendgroup": str(number),
        "legendrank": number,
        "marker": marker | {"size": 6, "opacity": 0.85},
        "hovertext": texts,
        "hoverinfo": "text",
    }


def _place(outcome: Outcome, source: str, row: int) -> str:
    return f"<b>{_text(outcome.sources[source])}, row {row}</b>"


def _described(outcome: Outcome, rows: pd.DataFrame) -> list[str]:
    """Return what is shown when the pointer is on each of some residuals."""
    texts = []
    for row in rows.to_dict("records"):
        state = [name for name in outcome.inputs if row[name] or not name.startswith("m_")]
        lines = [f"{outcome.labels[name]}: {row[name]:.6g}" for name in state]
        lines += [f"solid: {row['solid']}"] if row.get("solid") else []
        lines += [f"measured: {row['measured']:.7g}", f"model: {row['model']:.7g}"]
        lines += [f"residual: {row['residual']:.3g}"]
        lines += [f"set aside: {row['left_out']}"] if row["left_out"] else []
        texts.append("<br>".join([_place(outcome, row["source"], row["row"]), *map(_text, lines)]))
    return texts


def residuals(outcome: Outcome, quantity: str, across: str, is_selectable: bool = False) -> Plot:
    """Return the residuals of one quantity. The frame suits the points that were fitted."""
    rows = outcome.views[quantity]
    used, unused = rows[rows["used"]], rows[~rows["used"]]
    traces = [
        _points(outcome, source, own[across], own["residual"], _described(outcome, own))
        for source, own in used.groupby("source", sort=False)
    ]
    if len(unused):
        texts = _described(outcome, unused)
        trace = _points(outcome, unused["source"].iloc[0], unused[across], unused["residual"], texts)
        traces.append(
            trace | {"name": "set aside", "legendgroup": "", "legendrank": 10**6, "marker": _SET_ASIDE}
        )
    reach = 1.1 * float(used["residual"].abs().max()) if len(used) else 0.0
    frame = {"range": [-reach, reach]} if reach else {}
    label = outcome.labels[quantity]
    is_a_residual_already = quantity == "distance_percent"
    layout = _layout(
        360,
        len(traces),
        xaxis=_axis(outcome.labels[across]),
        yaxis=_axis(label if is_a_residual_already else f"residual of {label}", zeroline=True, **frame),
    )
    if is_selectable:
        layout |= {"dragmode": "select", "selectdirection": "d", "clickmode": "event+select"}
    return {"data": traces, "layout": layout, "fit": id(outcome)}


def _model_traces(curve: "workbench.Curve") -> list[dict[str, Any]]:
    line = curve.line.dropna(subset=["y", "low", "high"])
    band = {
        "x": [*line["x"], *line["x"][::-1]],
        "y": [*line["low"], *line["high"][::-1]],
        "fill": "toself",
        "fillcolor": "rgba(138, 138, 138, 0.25)",
        "line": {"width": 0},
        "name": "95 % interval",
    }
    model = {
        "x": line["x"].tolist(),
        "y": line["y"].tolist(),
        "line": {"color": "black", "width": 1.2},
        "name": "model",
    }
    return [own | {"mode": "lines", "hoverinfo": "skip", "legendgroup": own["name"]} for own in (band, model)]


def curves(outcome: Outcome) -> Plot:
    """Return the data with the model, in a panel for each set of conditions."""
    across = 2 if len(outcome.curves) == 4 else min(_PANELS_ACROSS, len(outcome.curves))
    down = -(-len(outcome.curves) // across)
    height = down * (_PANEL_HEIGHT + 90 * (across == 1))
    gap = _GAP_DOWN / height
    width, tall = (1 + _GAP_ACROSS) / across, (1 + gap) / down
    traces, titles, axes, in_legend = [], [], {}, set[str]()
    for index, curve in enumerate(outcome.curves):
        number, left, top = (
            str(index + 1) if index else "",
            index % across * width,
            1 - index // across * tall,
        )
        own = _model_traces(curve)
        for source, rows in curve.points.dropna().groupby("source", sort=False):
            texts = [_place(outcome, source, row) for row in rows["row"]]
            own.append(_points(outcome, source, rows["x"], rows["y"], texts))
        for trace in own:
            is_first = trace["legendgroup"] not in in_legend
            traces.append(trace | {"xaxis": f"x{number}", "yaxis": f"y{number}", "showlegend": is_first})
            in_legend.add(trace["legendgroup"])
        domain = [left, min(left + width - _GAP_ACROSS, 1)], [max(top - tall + gap, 0), top]
        axes[f"xaxis{number}"] = _axis(curve.x_label, domain=domain[0], anchor=f"y{number}")
        limits = [*map(float, curve.limits)]
        axes[f"yaxis{number}"] = _axis(curve.y_label, domain=domain[1], anchor=f"x{number}", range=limits)
        place = {
            "xref": f"x{number} domain",
            "yref": f"y{number} domain",
            "x": 0.5,
            "y": 1,
            "yanchor": "bottom",
        }
        titles.append(place | {"text": _text(curve.title.replace("\n", ", ")), "showarrow": False})
    return {
        "data": traces,
        "layout": _layout(height + 60, len(in_legend), annotations=titles, **axes),
        "fit": id(outcome),
    }
