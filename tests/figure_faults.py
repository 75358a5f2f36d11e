"""Text that overlaps other text, or runs off its figure."""

from itertools import combinations

from matplotlib.text import Text


def _shown_text(figure):
    for ax in (ax for ax in figure.axes if ax.get_visible()):
        yield from (ax.title, *ax.texts)
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_major_ticks(), strict=False)
            yield from (axis.label, *(tick.label1 for place, tick in ticks if low <= place <= high))
    for legend in figure.legends:
        yield from legend.findobj(Text)


def text_faults(figure):
    shown = [text for text in _shown_text(figure) if text.get_visible() and text.get_text().strip()]
    boxes = [(text, text.get_window_extent().padded(-1.5)) for text in shown]
    faults = [
        f"{text.get_text()!r} is clipped"
        for text, box in boxes
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
    ]
    # A slanted text's box is too big.
    square = [(text, box) for text, box in boxes if text.get_rotation() % 90 == 0]
    return faults + [
        f"{a.get_text()!r} overlaps {b.get_text()!r}"
        for (a, first), (b, second) in combinations(square, 2)
        if first.overlaps(second)
    ]
