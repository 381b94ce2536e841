"""One plot with all that stands around it."""

from dataclasses import dataclass

import numpy as np

from survcore.figures.layout import Layout
from survcore.figures.paper.marks import SWATCH, draw_plot
from survcore.figures.paper.sheet import Pen, Sheet
from survcore.figures.paper.words import draw_legend, draw_words
from survcore.figures.places import Box, end_labels, free_corner, inset_box, spaced
from survcore.figures.rows import Rows, rows_of
from survcore.figures.scales import Scale

_NAMES, _SIDE = 0.26, 0.28  # the greatest shares of the width, for the names at risk and for a legend beside


@dataclass
class Panel:
    """Its margins and its `body`, the height of its plot, may be enlarged to agree with those of others."""

    layout: Layout
    pen: Pen
    width: float
    body: float
    letter: str = ""
    has_legend: bool = True
    has_y_label: bool = True

    def __post_init__(self) -> None:
        layout, pen, figure = self.layout, self.pen, self.layout.figure
        self.side = layout.legend if layout.entries and self.has_legend else "none"
        self.rows: Rows | None = None
        self.beside = 0.0
        if self.side in ("right", "ends") and figure.y.categories is None:
            swatch = SWATCH * pen.size * (self.side == "right")
            labels = [pen.width(entry.label) + swatch for entry in layout.entries]
            title = pen.width(figure.legend_title, bold=True) * (self.side == "right")
            self.beside = min(max([*labels, title]) + 0.1, _SIDE * self.width)
        elif self.side != "none":
            self.side = "top"
        if figure.y.categories is not None:
            self.rows = rows_of(figure, self.width, pen)
            self.left, self.right = self.rows.left, max(self.rows.right, self._tick_width(-1) / 2)
            self.body = len(figure.y.categories) * max(self.rows.pitch, 1.35 * pen.line)
            return
        if figure.lines:
            self.body = (
                min(self.body, 1.15 * pen.line * figure.lines)
                if figure.x.hidden is False
                else 1.1 * pen.line * figure.lines
            )
        self.body = max(self.body, self._beside_height())
        self.y_label = pen.fold(layout.y.axis.label, self.body) if self.has_y_label else ""
        self.left, self.right = (
            self._left_margin(),
            max(self._tick_width(-1) / 2, 2) + self.beside + pen.size * bool(self.beside),
        )

    def _tick_width(self, place: int) -> float:
        """With the counts under it."""
        if self.layout.x.axis.hidden or not self.layout.x.labels:
            return 0.0
        counts = (row[place] for _, _, row in self.layout.at_risk if row)
        return max(map(self.pen.width, [self.layout.x.labels[place], *counts]))

    def _names(self) -> list[str]:
        fold = self.pen.fold
        return [
            fold(name, _NAMES * self.width) if counts is not None else name
            for name, _, counts in self.layout.at_risk
        ]

    def _left_margin(self) -> float:
        layout, pen = self.layout, self.pen
        if layout.y.axis.hidden:
            return 0.0
        names = [pen.width(name) for name, row in zip(self._names(), layout.at_risk) if row[2] is not None]
        axis = pen.height(self.y_label) + max(map(pen.width, layout.y.labels), default=0) + pen.size
        return max(axis, max(names, default=0) + self._tick_width(0) / 2 + 0.7 * pen.size)

    def _end_texts(self) -> list[str]:
        return [self.pen.fold(entry.label, self.beside) for entry in self.layout.entries]

    def _beside_height(self) -> float:
        if self.side == "right":
            return draw_legend(Sheet(), self.layout, self.pen, 0, 0, self.beside, stacked=True)
        return sum(map(self.pen.height, self._end_texts())) if self.side == "ends" else 0.0

    @property
    def _plot_width(self) -> float:
        return self.width - self.left - self.right

    def _facts_in_plot(self) -> tuple[str, Box | None]:
        text = self.pen.fold("\n".join(self.layout.facts), 0.93 * self._plot_width)
        if not text:
            return text, None
        return text, free_corner(
            self.layout, self.pen.width(text) / self._plot_width, self.pen.height(text) / self.body
        )

    def draw_above(self, sheet: Sheet, left: float, top: float) -> float:
        """Returns its height."""
        layout, pen, y = self.layout, self.pen, top
        large = Pen(1.35 * pen.size)
        indent = 1.6 * large.size * bool(self.letter)
        title = pen.fold(layout.figure.title, self.width - indent, bold=True)
        heights = (
            sheet.write(large, self.letter, left, y, bold=True),
            sheet.write(pen, title, left + indent, y + 0.3 * pen.size * bool(self.letter), bold=True),
        )
        y += max(heights[0], heights[1] + 0.4 * pen.line * bool(title))
        if self.side == "top":
            y += draw_legend(sheet, layout, pen, left, y, self.width)
        elif self.side == "ends":
            y += sheet.write(
                pen,
                pen.fold(layout.figure.legend_title, self.width, bold=True),
                left + self.width,
                y,
                "right",
                bold=True,
            )
        if layout.facts and self._facts_in_plot()[1] is None:
            y += sheet.write(pen, pen.fold("\n".join(layout.facts), self.width), left, y) + 0.3 * pen.line
        headers = [pen.height(cell.text) for cell in self.rows.headers] if self.rows else []
        return y - top + max(headers, default=0) + 0.5 * pen.line

    def _draw_ticks(self, sheet: Sheet, pen: Pen, y: Scale, plot: Box, sizes: list[float]) -> list[int]:
        """Returns the horizontal ticks that have room for a label."""
        across = plot.left + plot.width * self.layout.x.share(self.layout.x.ticks)
        kept = spaced(across, [size + 0.4 * pen.size for size in sizes], self.layout.x.first_tick)
        for i in kept:
            sheet.write(
                pen, self.layout.x.labels[i], across[i], plot.bottom + plot.height + 0.62 * pen.line, "center"
            )
        if y.axis.categories is None:
            up = plot.bottom + plot.height * (1 - y.share(y.ticks))
            for i in spaced(up, [pen.line] * len(up)):
                sheet.write(pen, y.labels[i], plot.left - 0.55 * pen.size, up[i] - pen.line / 2, "right")
        return kept

    def draw_below(self, sheet: Sheet, left: float, top: float) -> float:
        """The ticks, the label and the numbers at risk. `top` is the plot's; returns the height under it."""
        layout, pen, y = self.layout, self.pen, top + self.body
        if layout.x.axis.hidden:
            return 0.0
        plot = Box(left + self.left, top, self._plot_width, self.body)
        kept = self._draw_ticks(
            sheet, pen, layout.y, plot, [self._tick_width(i) for i in range(len(layout.x.ticks))]
        )
        label = pen.fold(layout.x.axis.label, max(plot.width, 0.7 * self.width))
        half = pen.width(label) / 2
        middle = float(np.clip(plot.left + plot.width / 2, left + half, left + self.width - half))
        y += 1.7 * pen.line + sheet.write(pen, label, middle, y + 1.7 * pen.line, "center")
        across = plot.left + plot.width * layout.x.share(layout.x.ticks)
        for name, (_, colour, counts) in zip(self._names(), layout.at_risk):
            y += 0.25 * pen.line * (counts is None)
            for i in kept if counts else ():
                sheet.write(pen, (counts or [])[i], across[i], y, "center", colour=colour)
            y += max(sheet.write(pen, name, left, y, bold=counts is None, colour=colour), pen.line)
        return y - top - self.body

    def _draw_rows(self, sheet: Sheet, rows: Rows, left: float, top: float) -> None:
        pen, pitch = self.pen, self.body / max(len(self.layout.y.ticks), 1)
        for cell in rows.cells:
            y = top + (cell.row + 0.5) * pitch - pen.height(cell.text) / 2
            sheet.write(pen, cell.text, left + cell.x, y, "left" if cell.is_label else "right", cell.bold)
        for cell in rows.headers:
            sheet.write(
                pen,
                cell.text,
                left + cell.x,
                top - pen.height(cell.text) - 0.3 * pen.line,
                "right",
                bold=True,
            )
        if rows.headers:
            sheet.over.plot(
                [left, left + self.width], [top - 0.1 * pen.line] * 2, color="black", linewidth=0.6
            )

    def _draw_inset(self, sheet: Sheet, plot: Box) -> None:
        if (box := inset_box(self.layout)) is None or (zoomed := self.layout.zoomed) is None:
            return
        pen = Pen(0.9 * self.pen.size)
        labels = max(map(pen.width, zoomed.labels), default=0) + pen.size
        top = plot.bottom + plot.height * (1 - box.bottom - box.height) + pen.line / 2
        inner = Box(
            plot.left + plot.width * box.left + labels,
            top,
            plot.width * box.width - labels - pen.size,
            plot.height * box.height - 2.2 * pen.line,
        )
        draw_plot(sheet.axes(inner.left, inner.bottom, inner.width, inner.height), self.layout, zoomed, pen)
        self._draw_ticks(sheet, pen, zoomed, inner, list(map(pen.width, self.layout.x.labels)))

    def draw_plot(self, sheet: Sheet, left: float, top: float) -> None:
        layout, pen, plot = self.layout, self.pen, Box(left + self.left, top, self._plot_width, self.body)
        draw_plot(sheet.axes(plot.left, top, plot.width, plot.height), layout, layout.y, pen)
        draw_words(sheet, layout, pen, plot)
        if self.rows:
            self._draw_rows(sheet, self.rows, left, top)
            return
        ticks = max(map(pen.width, layout.y.labels), default=0) + pen.size
        sheet.write_upwards(
            pen, self.y_label, plot.left - ticks - pen.height(self.y_label), top + self.body / 2
        )
        self._draw_inset(sheet, plot)
        text, box = self._facts_in_plot()
        if box is not None:
            sheet.write(
                pen, text, plot.left + plot.width * box.left, top + self.body * (1 - box.bottom - box.height)
            )
        beside = plot.left + plot.width + 0.6 * pen.size
        if self.side == "right":
            draw_legend(sheet, layout, pen, beside, top, self.beside, stacked=True)
        elif self.side == "ends":
            texts = self._end_texts()
            middles = end_labels(layout, [pen.height(text) / self.body for text in texts])
            for layer, text, middle in zip(layout.entries, texts, middles):
                colour = "black" if layout.style.greyscale else layout.colour(getattr(layer, "colour", -1))
                sheet.write(
                    pen, text, beside, top + self.body * (1 - middle) - pen.height(text) / 2, colour=colour
                )
