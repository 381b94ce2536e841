"""A result on one A4 page: its sentence, its figures, its first table and its cautions."""

import io
from dataclasses import replace
from typing import Any

import matplotlib.image
from matplotlib.figure import Figure as Canvas

from survcore.analyses.output import Output
from survcore.figures.description import Style
from survcore.figures.files import drawing, render
from survcore.figures.fonts import fonts_for
from survcore.figures.paper.sheet import Pen

_WIDTH, _HEIGHT, _MARGIN, _GAP = 8.27, 11.69, 0.6, 0.1  # inches
_LINE = 1.3 / 72  # inches per point of the font


class _Page:
    """Text is written from the top down."""

    def __init__(self) -> None:
        self.canvas, self.top = Canvas((_WIDTH, _HEIGHT)), _MARGIN

    def _put(self, text: str, size: float, left: float, width: float, **look: Any) -> float:
        folded = Pen(size).fold(text, 72 * width, bold="weight" in look)
        self.canvas.text(
            left / _WIDTH, 1 - self.top / _HEIGHT, folded, size=size, va="top", linespacing=1.3, **look
        )
        return _LINE * size * (folded.count("\n") + 1)

    def write(self, text: str, size: float, **look: Any) -> None:
        self.top += self._put(text, size, _MARGIN, _WIDTH - 2 * _MARGIN, **look) + _GAP

    def row(self, cells: list[str]) -> None:
        first, rest = 3.1, (_WIDTH - 2 * _MARGIN - 3.1) / (len(cells) - 1)
        places = [(_MARGIN, first), *((_MARGIN + first + i * rest, rest) for i in range(len(cells) - 1))]
        self.top += (
            max(self._put(cell, 8, left, width - _GAP) for cell, (left, width) in zip(cells, places)) + 0.02
        )

    def pictures(self, images: list[Any]) -> None:
        """They share what room is left."""
        heights = [(_WIDTH - 2 * _MARGIN) * image.shape[0] / image.shape[1] for image in images]
        shrink = min(1.0, max(_HEIGHT - _MARGIN - self.top, 1.0) / sum(heights))
        for image, height in zip(images, heights):
            self.top += height * shrink
            box = (
                _MARGIN / _WIDTH,
                1 - self.top / _HEIGHT,
                1 - 2 * _MARGIN / _WIDTH,
                height * shrink / _HEIGHT,
            )
            axes = self.canvas.add_axes(box)
            axes.imshow(image, interpolation="none")
            axes.set_axis_off()


def handout_pdf(output: Output) -> bytes:
    pictures = (
        render(replace(figure, lines=min(figure.lines or 15, 15)), Style(), "png")
        for figure in output.figures
    )
    images = [matplotlib.image.imread(io.BytesIO(picture)) for picture in pictures]
    table, cautions, content = output.tables[0], output.notes[: output.cautions], io.BytesIO()
    texts = [output.title, output.sentence, output.context, *cautions, *sum(table.rows, ())]
    with drawing(fonts_for("".join(texts), "arial")):
        page = _Page()
        page.write(output.title, 17, weight="bold")
        page.write(output.sentence, 11.5)
        page.write(" ".join(cautions), 9, color="#8a5a00")
        for column in table.columns[len(table.rows) == 1 :]:
            page.row([column.header, *column.shown])
        page.top += _GAP
        page.write(output.context, 7.5, color="#555555")
        page.pictures(images)
        page.canvas.savefig(content, format="pdf", metadata={"CreationDate": None})
    return content.getvalue()
