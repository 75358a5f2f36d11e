"""One look for every figure, and one marker for each source."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle, islice
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.chemistry.solids import named_solids
from workbench.data.catalogue import catalogue

# Okabe and Ito's colours, which survive colour blindness, without the yellow that white paper hides.
BLUE, VERMILION, _, _, ORANGE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)
GREY = "#8a8a8a"
MARKERS = ("s", "o", "^", "D", "v", "P", "<", "X", ">", "*")  # no two alike at a small size
# Then Paul Tol's, and some of ColorBrewer's
_MORE = (
    "#882255 #999933 #332288 #8c510a #44AA99 #AA4499 #e41a1c #4daf4a #666666 #e6c800 #7570b3 #00bcd4 "
    "#004d40 #ff80ab"
)
_OF_SOLIDS = (*COLOURS[:-1], *_MORE.split())
_MOST_IN_LEGEND = 60
WIDTH = 7.2  # inches: a journal's full page
# These share most figures, so each has a colour of its own.
_OFTEN_TOGETHER = [
    f"{name}_volume"
    for name in (
        "alghafri2012",
        "safarov",
        "gates_wood1989",
        "oakes1995",
        "gates_wood1985",
        "romankiw_chou1983",
        "kumar1986",
    )
]
_RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "text.hinting": "no_hinting",  # quicker, and the PNG then has the letters of the PDF
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.pad": 4.5,  # so that the labels at the origin keep apart
    "ytick.major.pad": 4.5,
    "savefig.dpi": 170,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_RC)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a source named in another script
        yield


def literal(text: str) -> str:
    """Return text that matplotlib shows as it is: no mathematics, and not hidden for a leading underscore."""
    text = text if len(text) <= 40 else text[:39] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(source: str) -> str:
    record = catalogue().get(source)
    return literal(record.label if record else source)


def source_styles(
    sources: Iterable[str], names: Mapping[str, str] | None = None
) -> dict[str, dict[str, Any]]:
    """No two look alike. A bundled source is open, and keeps its marker and colour if they are free."""
    bundled = list(dict.fromkeys([*_OFTEN_TOGETHER, *sorted(catalogue())]))
    given = list(dict.fromkeys(sources))
    own = sorted(set(given) - set(bundled))
    # Each source takes the least used colour and marker, searching from a place of its own in both lists.
    places = {source: i + 1 for i, source in enumerate(own)}
    places |= {source: i for i, source in enumerate(bundled) if source in given}
    taken: list[tuple[str, str]] = []
    for place in places.values():
        pairs = [
            (COLOURS[(place + i) % len(COLOURS)], MARKERS[(place + j) % len(MARKERS)])
            for i in range(len(COLOURS))
            for j in range(len(MARKERS))
        ]
        uses = Counter([*taken, *(part for pair in taken for part in pair)])
        taken.append(min(pairs, key=lambda pair: (uses[pair], uses[pair[0]] + uses[pair[1]])))
    looks = dict(zip(places, taken, strict=True))
    return {
        source: {
            "marker": looks[source][1],
            "color": looks[source][0],
            "markerfacecolor": looks[source][0] if source in own else "none",
            "markersize": 5.0 if looks[source][1] == "*" else 3.8,
            "markeredgewidth": 0.7,
            "linestyle": "none",
            "label": literal(names[source]) if names and source in names else label(source),
        }
        for source in given
    }


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def solid_colours(cells: Iterable[str]) -> dict[str, str]:
    """Return a colour for each solid that these cells of a column `solid` name."""
    return dict(zip(named_solids(cells), cycle(_OF_SOLIDS)))


def shared_legend(figure: Figure, columns: int = 4, first: Mapping[str, Any] | None = None) -> None:
    """Put one legend under all the panels, in as many columns as fit, and lengthen the figure for it."""
    drawn = {
        text: handle
        for ax in figure.axes
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    is_points = {
        text: isinstance(handle, Line2D) and handle.get_linestyle() == "None"
        for text, handle in drawn.items()
    }
    entries = dict(first or {})
    entries |= {
        text: drawn[text]
        for text in sorted(drawn, key=is_points.__getitem__, reverse=True)
        if text not in entries
    }
    if len(entries) > _MOST_IN_LEGEND:
        more = {f"and {len(entries) - _MOST_IN_LEGEND} more": Line2D([], [], linestyle="none")}
        entries = dict(islice(entries.items(), _MOST_IN_LEGEND)) | more
    for ncols in range(min(columns, len(entries)), 0, -1):
        legend = figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=ncols)
        width, height = (dots / figure.dpi for dots in legend.get_window_extent().size)
        if width < figure.get_figwidth() - 0.1 or ncols == 1:
            figure.set_figheight(figure.get_figheight() + height)
            return
        legend.remove()
