"""The words on and around a plot: its legend, and those that stand at its points."""

from itertools import combinations

from survcore.figures.description import Words
from survcore.figures.layout import Layout
from survcore.figures.paper.marks import SWATCH, draw_swatch
from survcore.figures.paper.sheet import Pen, Sheet
from survcore.figures.places import Box
from survcore.figures.ruler import wrapped

_SMALLEST = 4.0  # points


def draw_legend(
    sheet: Sheet, layout: Layout, pen: Pen, left: float, top: float, width: float, stacked: bool = False
) -> float:
    """Its entries follow one another, or stand one under another. Returns its height."""
    if not layout.entries:
        return 0.0
    swatch, gap = SWATCH * pen.size, 1.2 * pen.size
    title = pen.fold(layout.figure.legend_title, width, bold=True)
    labels = [pen.fold(layer.label, width - swatch) for layer in layout.entries]
    row = sheet.write(pen, title, left, top, bold=True)
    x, y = pen.width(title, bold=True) + gap if title else 0.0, top
    if title and x + sum(swatch + pen.width(label) + gap for label in labels) - gap > width:
        x = width
    for layer, label in zip(layout.entries, labels):
        needed = swatch + pen.width(label)
        if x and (stacked or x + needed > width):
            x, y, row = 0.0, y + row + 0.1 * pen.line, 0.0
        draw_swatch(sheet, layer, layout, pen, left + x, y)
        row, x = max(row, sheet.write(pen, label, left + x + swatch, y)), x + needed + gap
    return y + row - top + 0.4 * pen.line


def _boxes(layout: Layout, words: list[Words], pen: Pen, plot: Box) -> list[tuple[str, Box]]:
    """Here a box's `bottom` is its least distance from the top of the sheet."""
    placed = []
    for word in words:
        text, margin = "\n".join(wrapped(word.text, word.width)), pen.size * (0.55 if word.boxed else 0.1)
        width, height = pen.width(text) + 2 * margin, pen.height(text) + 2 * margin
        x = plot.left + plot.width * layout.x.share(word.x)
        y = plot.bottom + plot.height * (1 - layout.y.share(word.y))
        placed.append((text, Box(x if word.from_left else x - width / 2, y - height / 2, width, height)))
    return placed


def _fit(boxes: list[Box], plot: Box) -> bool:
    def meet(a: Box, b: Box) -> bool:
        across = a.left < b.left + b.width and b.left < a.left + a.width
        return across and a.bottom < b.bottom + b.height and b.bottom < a.bottom + a.height

    inside = all(
        plot.left <= box.left <= plot.left + plot.width - box.width
        and plot.bottom <= box.bottom <= plot.bottom + plot.height - box.height
        for box in boxes
    )
    return inside and not any(meet(*pair) for pair in combinations(boxes, 2))


def draw_words(sheet: Sheet, layout: Layout, pen: Pen, plot: Box) -> None:
    """They cannot move, so they shrink together until they fit."""
    words = [layer for layer in layout.figure.layers if isinstance(layer, Words)]
    placed = _boxes(layout, words, pen, plot)
    while not _fit([box for _, box in placed], plot) and pen.size > _SMALLEST:
        pen = Pen(0.93 * pen.size)
        placed = _boxes(layout, words, pen, plot)
    for word, (text, box) in zip(words, placed):
        if layout.figure.x.categories is None:
            look = {"facecolor": "#f5f5f5", "edgecolor": "#555555"} if word.boxed else {"color": "white"}
            sheet.box(box.left, box.bottom, box.width, box.height, linewidth=0.7 * word.boxed, **look)
        top = box.bottom + (box.height - pen.height(text)) / 2
        sheet.write(
            pen, text, box.left + box.width / 2, top, "center", colour="white" if word.light else "black"
        )
