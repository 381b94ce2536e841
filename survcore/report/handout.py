"""A patient's sheet in A4: a result's sentence, its doubts, its first table and its figures."""

import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import matplotlib.image
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure as Canvas

from survcore.analyses.output import Output
from survcore.figures.description import Style
from survcore.figures.files import drawing, render
from survcore.figures.fonts import fonts_for
from survcore.figures.paper.sheet import Pen
from survcore.runtime.arrays import Array
from survcore.study.notes import research_note

_WIDTH, _HEIGHT, _MARGIN, _GAP = 8.27, 11.69, 0.6, 0.1  # inches
_INNER, _FIRST_COLUMN = _WIDTH - 2 * _MARGIN, 3.1
_LINE = 1.3 / 72  # inches per point of the font
_SMALLEST = 0.55  # of its size, below which a picture cannot be read


class _Pages:
    """Text is written from the top down, and runs on to a new page. Each opens with the same warning."""

    def __init__(self, title: str, warning: str) -> None:
        self.title, self.warning, self.canvases = title, warning, list[Canvas]()
        self._turn()

    def _turn(self) -> None:
        self.canvases.append(Canvas((_WIDTH, _HEIGHT)))
        self.top = _MARGIN
        self.write([self.title], 17, weight="bold")
        self.write([self.warning], 10.5, weight="bold")

    @property
    def _room(self) -> float:
        return _HEIGHT - _MARGIN - self.top

    def write(self, cells: Sequence[str], size: float, gap: float = _GAP, **look: Any) -> None:
        """Write one text across the page, or several side by side."""
        first, others = (_FIRST_COLUMN, len(cells) - 1) if cells[1:] else (_INNER, 0)
        widths = [first, *((_INNER - first) / others for _ in range(others))]
        pen = Pen(size)
        folded = (pen.fold(cell, 72 * (width - _GAP), "weight" in look) for cell, width in zip(cells, widths))
        for line in zip_longest(*(text.split("\n") for text in folded), fillvalue=""):
            if self._room < _LINE * size:
                self._turn()
            self.top += _LINE * size
            for place, text in enumerate(line):
                left = _MARGIN + sum(widths[:place])
                self.canvases[-1].text(left / _WIDTH, 1 - self.top / _HEIGHT, text, size=size, **look)
        self.top += gap

    def pictures(self, images: Sequence[Array]) -> None:
        """They share what room is left, or else take a new page."""
        heights = [_INNER * image.shape[0] / image.shape[1] for image in images]
        if self._room < _SMALLEST * sum(heights):
            self._turn()
        shrink = min(1.0, self._room / sum(heights))
        for image, height in zip(images, heights):
            self.top += height * shrink
            box = (_MARGIN / _WIDTH, 1 - self.top / _HEIGHT, _INNER / _WIDTH, height * shrink / _HEIGHT)
            axes = self.canvases[-1].add_axes(box)
            axes.imshow(image, interpolation="none")
            axes.set_axis_off()


def handout_pdf(output: Output) -> bytes:
    pictures = (
        render(replace(figure, lines=min(figure.lines or 15, 15)), Style(), "png")
        for figure in output.figures
    )
    images = [matplotlib.image.imread(io.BytesIO(picture)) for picture in pictures]
    table, warning, content = output.tables[0], research_note(), io.BytesIO()
    doubts = [note.finding for note in output.doubts if note != warning]
    texts = [output.title, warning, output.sentence, output.context, *doubts, *sum(table.rows, ())]
    with drawing(fonts_for("".join(texts), "arial")):
        pages = _Pages(output.title, warning)
        pages.write([output.sentence], 11.5)
        for finding in doubts:
            pages.write([finding], 9, 0.04, color="#8a5a00")
        pages.top += _GAP
        for column in table.columns[len(table.rows) == 1 :]:
            pages.write([column.header, *column.shown], 8, 0.02)
        pages.top += _GAP
        pages.write([output.context], 7.5, color="#555555")
        pages.pictures(images)
        with PdfPages(content, metadata={"CreationDate": None}) as file:
            for canvas in pages.canvases:
                file.savefig(canvas)
    return content.getvalue()
