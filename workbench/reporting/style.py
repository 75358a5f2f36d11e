"""One look for every figure, and one marker for each source."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
MARKERS = ("s", "o", "^", "D", "v", "P", "<", "X", ">", "h", "*", "p", "d")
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
    "xtick.direction": "in",
    "ytick.direction": "in",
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
    """Text that matplotlib shows as it is: no mathematics, and not hidden for a leading underscore."""
    text = text if len(text) <= 40 else text[:39] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(source: str) -> str:
    record = catalogue().get(source)
    return literal(record.label if record else source)


def source_styles(sources: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A bundled source has its marker everywhere; others are filled, and take theirs in order of name."""
    bundled = list(
        dict.fromkeys([*_OFTEN_TOGETHER, *sorted(catalogue(), key=lambda name: ("volume" not in name, name))])
    )
    own = sorted(set(sources) - set(bundled))
    styles = {}
    for source in dict.fromkeys(sources):
        i = bundled.index(source) if source in bundled else own.index(source) + 1
        colour = COLOURS[i % len(COLOURS)] if source in bundled else COLOURS[-i % len(COLOURS)]
        styles[source] = {
            "marker": MARKERS[i % len(MARKERS)],
            "color": colour,
            "markerfacecolor": "none" if source in bundled else colour,
            "markersize": 3.8,
            "markeredgewidth": 0.7,
            "linestyle": "none",
            "label": label(source),
        }
    return styles


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def shared_legend(figure: Figure, columns: int = 4, most: int = 24) -> None:
    entries = {
        text: handle
        for ax in figure.axes
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if 0 < len(entries) <= most:
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=min(columns, len(entries)),
        )
