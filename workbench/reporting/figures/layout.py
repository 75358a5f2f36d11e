"""Text that fits its panel. Matplotlib makes room for the height of a label, but not for its length."""

import textwrap
from itertools import pairwise

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, MaxNLocator

_OVERHANG = 1.05  # a label may be this many times as long as its side of the panel
_MANY_PANELS = 3
_LEAST_GAP = 2  # points between two tick labels


def few_ticks(figure: Figure) -> None:
    """Give small panels few ticks, which are the slowest thing to draw."""
    panels = [ax for ax in figure.axes if ax.get_subplotspec()]  # a colour bar is none
    for spine in (spine for ax in panels for spine in ax.spines.values()):
        spine.set_in_layout(False)  # its ticks point inwards, yet the layout would work them all out again
    for ax in panels if len(panels) >= _MANY_PANELS else ():
        for axis, bins in ((ax.xaxis, 4), (ax.yaxis, 5)):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=bins, min_n_ticks=3)


def fit_text(figure: Figure) -> bool:
    """Wrap long labels and thin out crowded ticks, once the figure is laid out. Say if any changed."""
    changes = []
    for ax in (ax for ax in figure.axes if ax.axison and ax.get_visible()):
        width, height = ax.bbox.size
        changes += [_wrap(ax.title, width), _wrap(ax.xaxis.label, width), _wrap(ax.yaxis.label, height)]
        changes.append(_thin_ticks(ax.xaxis, width, figure))
    return any(changes)


def _wrap(label: Text, room: float) -> bool:
    text = label.get_text()
    if not text or (length := max(label.get_window_extent().size)) <= _OVERHANG * room:
        return False
    lines = text.replace(" / ", "\n/\N{NO-BREAK SPACE}").split("\n")  # the unit goes on a line of its own
    letters = max(int(max(map(len, text.split("\n"))) * room / length), 8)
    label.set_text("\n".join(textwrap.fill(line, letters, break_long_words=False) for line in lines))
    return label.get_text() != text


def _thin_ticks(axis: Axis, room: float, figure: Figure) -> bool:
    """Use fewer ticks if their labels touch, or if the last one runs off the figure."""
    if not isinstance(axis.get_major_locator(), AutoLocator):
        return False
    gap, (low, high) = _LEAST_GAP * figure.dpi / 72, sorted(axis.get_view_interval())
    shown = [label for label in axis.get_ticklabels() if low <= label.get_position()[0] <= high]
    boxes = sorted((label.get_window_extent() for label in shown if label.get_text()), key=lambda box: box.x0)
    do_touch = any(right.x0 - left.x1 < gap for left, right in pairwise(boxes))
    if not do_touch and all(box.x1 <= figure.bbox.x1 for box in boxes):
        return False
    widest = max(box.width for box in boxes)
    axis.set_major_locator(
        MaxNLocator(max(int(room / (1.5 * widest + gap)), 1), steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    return True
