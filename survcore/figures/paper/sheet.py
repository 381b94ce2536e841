"""A canvas on which places are in points, from its top left corner."""

from typing import Any

from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from survcore.figures.ruler import Ruler, printable


class Pen(Ruler):
    """It measures the font that is in force."""

    def __init__(self, size: float) -> None:
        super().__init__(size)
        self._known: dict[tuple[str, bool], float] = {}

    def _measure(self, text: str, bold: bool) -> float:
        if (text, bold) not in self._known:
            font = FontProperties(size=self.size, weight="bold" if bold else "normal")
            width = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] if text else 0.0
            self._known[text, bold] = 1.02 * width  # another program may set it a little wider
        return self._known[text, bold]


class Sheet:
    """Without a size it draws nothing, so that the same code can first find what room it needs."""

    def __init__(self, size: tuple[float, float] | None = None) -> None:
        self.canvas: Any = None
        if size:
            self.canvas = Canvas((size[0] / 72, size[1] / 72))
            self.width, self.height = size
            self.over = self.canvas.add_axes(
                (0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0), zorder=5
            )
            self.over.set_axis_off()
            self.over.set_autoscale_on(False)

    def write(
        self,
        pen: Pen,
        text: str,
        x: float,
        top: float,
        side: str = "left",
        bold: bool = False,
        colour: str = "black",
    ) -> float:
        """Returns its height."""
        for i, line in enumerate(printable(text).split("\n") if self.canvas and text else ()):
            baseline = top + i * pen.line + 0.95 * pen.size
            self.over.text(
                x, baseline, line, ha=side, size=pen.size, color=colour, weight="bold" if bold else "normal"
            )
        return pen.height(text)

    def write_upwards(self, pen: Pen, text: str, left: float, middle: float) -> None:
        for i, line in enumerate(printable(text).split("\n") if self.canvas and text else ()):
            baseline = left + i * pen.line + 0.95 * pen.size
            self.over.text(
                baseline, middle, line, ha="center", size=pen.size, rotation=90, rotation_mode="anchor"
            )

    def box(self, left: float, top: float, width: float, height: float, **look: Any) -> None:
        if self.canvas:
            self.over.add_patch(Rectangle((left, top), width, height, **look))

    def axes(self, left: float, top: float, width: float, height: float) -> Any:
        place = left / self.width, 1 - (top + height) / self.height, width / self.width, height / self.height
        return self.canvas.add_axes(place)
