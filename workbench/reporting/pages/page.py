"""A report as a list of blocks, written as HTML and as Markdown, with its figures and tables beside it."""

import base64
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from latex2mathml.converter import convert
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from workbench.chemistry.quantities import number, quantity
from workbench.exchange.spreadsheet import write_csv
from workbench.files import file_name
from workbench.parallel import each
from workbench.reporting.figures.layout import few_ticks, fit_text
from workbench.reporting.figures.style import WIDTH, house_style
from workbench.reporting.names import heading, readable, source_names

_MOST_ROWS_SHOWN, _MOST_ROWS_UNFOLDED = 120, 16
_MOST_REFITS = 3
_FEWEST_IN_CONTENTS = 3


@dataclass
class Page:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=source_names)  # name → label
    # If so, its CSV files keep only one digit more than the page shows, and are alike on every machine.
    is_rounded: bool = False
    verbatim: Sequence[str] = ()  # text that is never reworded, such as a user's formula

    def heading(self, text: str) -> None:
        shown = self.readable(text)
        # GitHub's rule for anchors, so that one table of contents serves the Markdown and the HTML
        anchor = re.sub(r"[^\w\- ]", "", shown.lower()).replace(" ", "-")
        repeats = sum(block.get("stem") == anchor for block in self.blocks)
        block = {"kind": "heading", "text": shown, "stem": anchor}
        self.blocks.append(block | {"anchor": f"{anchor}-{repeats}" if repeats else anchor})

    def opening(self, lines: Mapping[str, str]) -> None:
        """Add the summary that opens a report: a sentence or two under each label."""
        shown = {label: self.readable(text) for label, text in lines.items()}
        self.blocks.append({"kind": "opening", "lines": shown})

    def _with_contents(self) -> list[dict[str, Any]]:
        """Return the blocks, with a table of contents after the opening text if there are enough headings."""
        headings = [block for block in self.blocks if block["kind"] == "heading"]
        if len(headings) < _FEWEST_IN_CONTENTS:
            return self.blocks
        end = next(
            i for i, block in enumerate(self.blocks) if block["kind"] not in ("text", "bullets", "opening")
        )
        return [*self.blocks[:end], {"kind": "contents", "headings": headings}, *self.blocks[end:]]

    def readable(self, text: str) -> str:
        return readable(text, self.sources, self.verbatim)

    def text(self, text: str, style: str = "") -> None:
        """The style may be "lead", "failure", "equation" or "verbatim". The last two are not reworded."""
        shown = text if style in ("equation", "verbatim") else self.readable(text)
        self.blocks.append({"kind": "text", "text": shown, "style": style})

    def formula(self, pieces: Sequence[str]) -> None:
        """Add an equation, given as pieces of LaTeX between which the line may break."""
        mathml = [convert(rf"\displaystyle {piece}") for piece in pieces]
        latex = " ".join(piece.removeprefix("{} ") for piece in pieces)
        self.blocks.append({"kind": "formula", "mathml": mathml, "latex": latex})

    def bullets(self, lines: Sequence[str], lead: bool = False, fold: str = "") -> None:
        if lines:
            shown = [self.readable(line) for line in lines]
            self.blocks.append({"kind": "bullets", "lines": shown, "lead": lead, "fold": fold})

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str = "",
        *,
        digits: int = 3,
        precise: Sequence[str] = (),
        links: dict[str, str] | None = None,
        shown: pd.DataFrame | None = None,
        fold: str | None = None,
    ) -> None:
        """Add a table, which is also written as `name`.csv unless the name is empty.

        If `shown` is given, the page displays that in place of `frame`. `precise` columns get more digits.
        `links` leads from cells to pages. `fold` is the text on which to click to open the table; by
        default only a long table is folded, and with "" none is.
        """
        whole = frame if shown is None else shown
        if not whole.empty:
            is_blank = (whole.isna() | whole.eq("")).all()
            whole = whole.loc[:, ~is_blank]
        shown, links = whole.head(_MOST_ROWS_SHOWN) if name else whole, links or {}
        if len(shown) < len(whole):
            caption += f" The first {len(shown)} of {len(whole)} rows; all are in {name}.csv."
        if fold is None:
            fold = f"Show the {len(shown)} rows" if len(shown) > _MOST_ROWS_UNFOLDED else ""
        if "quantity" in shown:
            shown = shown.assign(quantity=[quantity(column).symbol for column in shown["quantity"]])
        columns = [
            [self._cell(value, 7 if column in precise else digits) for value in shown[column]]
            for column in shown
        ]
        self.blocks.append(
            {
                "kind": "table",
                "name": name,
                "frame": frame,
                "digits": 7 if precise else digits + 1,
                "caption": self.readable(caption.strip()),
                "links": {self.readable(cell): target for cell, target in links.items()},
                "fold": fold,
                "header": [c if c in self.verbatim else self.readable(heading(str(c))) for c in shown],
                "rows": list(zip(*columns, strict=True)),
                "numeric": [shown[column].dtype.kind in "fiu" for column in shown],
            }
        )

    def _cell(self, value: Any, digits: int) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, float):
            return "" if np.isnan(value) else number(value, digits)
        return "" if value is None or value is pd.NA else self.readable(str(value))

    def figure(
        self,
        name: str,
        draw: Callable[[Figure], object],
        caption: str,
        height: float = 3.0,
        width: float = WIDTH,
    ) -> None:
        self.blocks.append(
            {
                "kind": "figure",
                "name": file_name(name),
                "draw": draw,
                "caption": self.readable(caption),
                "size": (width, height),
            }
        )

    def explorer(self, data: dict[str, Any]) -> None:
        self.blocks.append({"kind": "explorer", "data": data})

    def write(self, folder: Path, stem: str = "report") -> None:
        folder.mkdir(parents=True, exist_ok=True)
        figures = [block for block in self.blocks if block["kind"] == "figure"]
        drawn = list(each(partial(_save_figure, folder=folder), figures, "Drawing figures"))
        for block, png in zip(figures, drawn, strict=True):
            block["png"] = base64.b64encode(png).decode()
        for block in self.blocks:
            if block["kind"] == "table" and block["name"]:
                save_csv(
                    block["frame"],
                    folder / f"{block['name']}.csv",
                    block["digits"] if self.is_rounded else 10,
                )
        for suffix in ("html", "md"):
            text = (
                _templates()
                .get_template(f"page.{suffix}")
                .render(blocks=self._with_contents(), title=self.readable(self.title))
            )
            (folder / f"{stem}.{suffix}").write_text(text, encoding="utf-8", newline="\n")


def save_csv(frame: pd.DataFrame, path: Path, digits: int = 10) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(frame, stream, digits, spare_memory=True)  # a fit's memory is at its peak by now


def _save_figure(block: dict[str, Any], folder: Path) -> bytes:
    with house_style():
        layout, raw = ConstrainedLayoutEngine(), io.BytesIO()
        figure = Figure(block["size"], dpi=rcParams["savefig.dpi"], layout=layout)
        canvas = FigureCanvasAgg(figure)  # so that one renderer measures and draws
        block["draw"](figure)
        few_ticks(figure)
        layout.execute(figure)
        for _ in range(_MOST_REFITS):  # a wrapped label takes room from the panels
            if not fit_text(figure):
                break
            layout.execute(figure)
        figure.set_layout_engine(None)  # with any engine, every save draws twice
        figure.savefig(raw, format="rgba")
        figure.savefig(
            folder / f"{block['name']}.pdf",
            metadata={"CreationDate": None, "Creator": None, "Producer": None},
        )
    path = folder / f"{block['name']}.png"
    # A palette keeps line art looking the same at a third of the size.
    picture = Image.frombytes("RGBA", canvas.get_width_height(), raw.getvalue()).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, dpi=(figure.dpi, figure.dpi)
    )
    return path.read_bytes()


def _markdown(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|$~]|^[#+-]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("workbench.reporting.pages"),
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["md"] = _markdown
    return environment
