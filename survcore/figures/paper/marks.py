"""The curves, bands and points of a plot, and what stands for each in a legend."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.transforms import Affine2D

from survcore.figures.description import Area, Arrow, Cells, Line, Points, Rule, Shade
from survcore.figures.layout import Layout
from survcore.figures.paper.sheet import Pen, Sheet
from survcore.figures.scales import Scale

SWATCH = 2.6  # its width with the gap after it, in sizes of the font
_SHADE = "#eeeeee"


def _line_look(line: Line, layout: Layout, weight: float) -> dict[str, Any]:
    dashes = layout.dashes(line)
    return {
        "color": layout.colour(line.colour),
        "linewidth": 1.4 * weight,
        "linestyle": (0, dashes) if dashes else "-",
    }


def _band_look(line: Line, layout: Layout) -> dict[str, Any]:
    if hatch := layout.hatch(line):
        return {"facecolor": (0, 0, 0, 0.04), "edgecolor": "#909090", "hatch": 5 * hatch, "linewidth": 0.3}
    return {"facecolor": to_rgba(layout.colour(line.colour), 0.15), "linewidth": 0}


def _point_look(points: Points, layout: Layout, weight: float) -> dict[str, Any]:
    grey, colour = layout.style.greyscale, layout.colour(points.colour)
    shape = "soD^"[points.colour % 4 * grey]
    marker, size, alpha = {
        "tick": ("|", 4, 1),
        "dot": ("o", 2.5, 0.5),
        "square": (shape, 5, 1),
        "hollow": ("s", 4.5, 1),
        "person": (shape if grey else "o", 8.5 * min(1, layout.style.size == "slide" or weight**3), 1),
    }[points.marker]
    look = {"marker": marker, "markersize": size * weight, "markeredgewidth": 0.6 * weight, "alpha": alpha}
    return look | {
        "linestyle": "",
        "color": colour,
        "markerfacecolor": "white" if points.marker == "hollow" else colour,
    }


def _draw_points(axes: Any, points: Points, layout: Layout, weight: float) -> None:
    if points.left is not None and points.right is not None:
        colour, (low, high) = layout.colour(points.colour), (layout.x.low, layout.x.high)
        axes.hlines(
            points.y,
            np.maximum(points.left, low),
            np.minimum(points.right, high),
            color=colour,
            linewidth=1.2 * weight,
        )
        for beyond, end, arrow in ((points.left < low, low, "<"), (points.right > high, high, ">")):
            axes.plot(
                np.full(beyond.sum(), end),
                points.y[beyond],
                arrow,
                color=colour,
                markersize=4 * weight,
                clip_on=False,
            )
    axes.plot(points.x, points.y, **_point_look(points, layout, weight))


def _draw(axes: Any, layer: Any, layout: Layout, weight: float) -> None:
    if isinstance(layer, Line):
        if layer.lower is not None:
            axes.fill_between(layer.x, layer.lower, layer.upper, **_band_look(layer, layout))
        axes.plot(layer.x, layer.y, **_line_look(layer, layout, weight))
    elif isinstance(layer, Points):
        _draw_points(axes, layer, layout, weight)
    elif isinstance(layer, Area):
        axes.fill_between(
            layer.x,
            layer.lower,
            layer.upper,
            color=layout.colour(layer.colour, fill=True),
            alpha=0.85,
            linewidth=0,
        )
    elif isinstance(layer, Shade) and layer.start < layout.x.high:
        axes.axvspan(layer.start, layout.x.high, color=_SHADE, linewidth=0, zorder=0)
    elif isinstance(layer, Rule):
        (axes.axvline if layer.vertical else axes.axhline)(
            layer.value, color="#777777", linewidth=0.8, linestyle=":"
        )
    elif isinstance(layer, Cells):
        shades = LinearSegmentedColormap.from_list("", ["#ffffff", layout.colour(0)])
        shifted = Affine2D().translate(-0.5, -0.5) + axes.transData
        axes.pcolormesh(layer.values, cmap=shades, vmin=0, vmax=1, transform=shifted)
    elif isinstance(layer, Arrow):
        look = {
            "arrowstyle": "-|>",
            "color": "#444444",
            "linewidth": 0.8 * weight,
            "mutation_scale": 9 * weight,
        }
        axes.annotate("", layer.end, layer.start, arrowprops=look)


def draw_plot(axes: Any, layout: Layout, y: Scale, pen: Pen) -> None:
    """All but its words."""
    weight = pen.size / 9
    for layer in layout.figure.layers:
        _draw(axes, layer, layout, weight)
    for name, along in (("x", layout.x), ("y", y)):
        axes.set(**{f"{name}scale": "log" if along.axis.log else "linear"})
        getattr(axes, f"set_{name}ticks")(along.ticks if along.axis.categories is None else [])
        axes.set(**{f"{name}lim": (along.low, along.high)})
    axes.minorticks_off()
    axes.tick_params(labelleft=False, labelbottom=False, length=3 * weight, width=0.7 * weight)
    for spine in axes.spines.values():
        spine.set_linewidth(0.7 * weight)
    axes.spines["left"].set_visible(y.axis.categories is None)
    if layout.x.axis.hidden:
        axes.set_axis_off()


def draw_swatch(sheet: Sheet, layer: Any, layout: Layout, pen: Pen, left: float, top: float) -> None:
    if not sheet.canvas:
        return
    width, middle, weight = (SWATCH - 0.5) * pen.size, top + pen.line / 2, pen.size / 9
    patch = left, middle - 0.45 * pen.size, width, 0.9 * pen.size
    if isinstance(layer, Line):
        if layer.lower is not None and layout.hatch(layer):
            sheet.box(*patch, **_band_look(layer, layout))
        sheet.over.plot([left, left + width], [middle, middle], **_line_look(layer, layout, weight))
    elif isinstance(layer, Points):
        sheet.over.plot([left + width / 2], [middle], **_point_look(layer, layout, weight))
    else:
        sheet.box(
            *patch,
            color=_SHADE if isinstance(layer, Shade) else layout.colour(layer.colour, fill=True),
            linewidth=0,
        )
