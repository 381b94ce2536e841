"""One figure, or several as lettered panels, in a file. It needs no browser on the server."""

import io
import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib
from matplotlib.figure import Figure as Canvas

from survcore.figures.description import Description, Style
from survcore.figures.fonts import drawn_texts, fonts_for
from survcore.figures.looks import SIZES
from survcore.figures.panels import LETTERS, Styled, lay_out_together, share_legend
from survcore.figures.paper.panel import Panel
from survcore.figures.paper.sheet import Pen, Sheet
from survcore.figures.paper.words import draw_legend
from survcore.text.errors import require_choice

FORMATS = ("png", "svg", "pdf", "tiff")
_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar in a column's name is a dollar
    "text.hinting": "no_hinting",  # or a text's width would depend on the resolution
    "hatch.linewidth": 0.35,
    "svg.fonttype": "none",
    "svg.hashsalt": "survcore",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
}
_FILE_OPTIONS: dict[str, Any] = {
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_drawing = threading.Lock()  # matplotlib's settings are global, and users draw at the same time


_EDGE = 3.0  # points around the whole


def _panels(figures: Sequence[Styled], room: float | None) -> tuple[list[list[Panel]], bool]:
    """Row by row, and whether they have one legend. The first figure's style gives the size of the whole."""
    size, count = SIZES[figures[0][1].size], len(figures)
    across = 1 if count == 1 or size.width < 400 else 3 if size.width > 900 and count not in (2, 4) else 2
    pen = Pen(size.font * (1 if across == 1 else 0.8))
    width = (size.width - 2 * _EDGE - 2 * pen.size * (across - 1)) / across
    layouts = lay_out_together(figures)
    shared = share_legend(layouts)
    body = room or (0.52 if width < 400 else 0.42 if width < 900 else 0.33) * width
    panels = []
    for i, layout in enumerate(layouts):
        repeats = i % across > 0 and layout.y.axis == layouts[i - 1].y.axis
        panels.append(Panel(layout, pen, width, body, LETTERS[i] * (count > 1), not shared, not repeats))
    plots = [panel for panel in panels if not panel.rows and not panel.layout.x.axis.hidden]
    left, right = (max((getattr(plot, side) for plot in plots), default=0) for side in ("left", "right"))
    for panel in plots:
        panel.left, panel.right, panel.body = left, right, max(plot.body for plot in plots)
    return [panels[i : i + across] for i in range(0, count, across)], shared


def _compose(sheet: Sheet, rows: list[list[Panel]], shared: bool, width: float) -> float:
    """Returns the height."""
    first, y = rows[0][0], _EDGE
    if shared:
        y += draw_legend(sheet, first.layout, first.pen, _EDGE, y, width - 2 * _EDGE)
    for row in rows:
        lefts = [_EDGE + i * (first.width + 2 * first.pen.size) for i in range(len(row))]
        top = y + max(panel.draw_above(sheet, left, y) for panel, left in zip(row, lefts))
        for panel, left in zip(row, lefts) if sheet.canvas else ():
            panel.draw_plot(sheet, left, top)
        y = (
            top
            + max(panel.body + panel.draw_below(sheet, left, top) for panel, left in zip(row, lefts))
            + first.pen.line
        )
    return y - first.pen.line + _EDGE


def draw(figures: Sequence[Styled], tallest: float = math.inf) -> Canvas:
    """As wide as its size, and as tall as its texts need. Its plots yield to stay under `tallest`."""
    width = SIZES[figures[0][1].size].width
    rows, shared = _panels(figures, None)
    height = _compose(Sheet(), rows, shared, width)
    if height > tallest:
        body = max(panel.body for row in rows for panel in row)
        rows, shared = _panels(figures, max(body - (height - tallest) / len(rows), 9 * rows[0][0].pen.line))
        height = _compose(Sheet(), rows, shared, width)
    sheet = Sheet((width, height))
    _compose(sheet, rows, shared, width)
    return sheet.canvas


@contextmanager
def drawing(settings: dict[str, Any]) -> Iterator[None]:
    with _drawing, matplotlib.rc_context(_SETTINGS | settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # it would write the user's text to the log
        yield


def font_settings(figures: Sequence[Styled]) -> dict[str, Any]:
    return fonts_for("".join(text for styled in figures for text in drawn_texts(*styled)), figures[0][1].font)


def render_panels(figures: Sequence[Styled], extension: str, tallest: float = math.inf) -> bytes:
    extension, first = {"tif": "tiff"}.get(extension, extension), figures[0][1]
    require_choice("format", extension, FORMATS)
    require_choice("dpi", first.dpi, range(50, 1201))
    figures = [
        (figure, replace(style, size=first.size, greyscale=first.greyscale)) for figure, style in figures
    ]
    content = io.BytesIO()
    with drawing(font_settings(figures)):
        draw(figures, tallest).savefig(
            content, format=extension, dpi=first.dpi, **_FILE_OPTIONS.get(extension, {})
        )
    return content.getvalue()


def render(figure: Description, style: Style, extension: str) -> bytes:
    return render_panels([(figure, style)], extension)
