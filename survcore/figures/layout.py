"""From a description and the user's edits to plain shapes, which both renderers draw as they are."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survcore.arrays import Array
from survcore.figures.description import NEUTRAL, Area, Axis, Description, Layer, Line, Points, Style
from survcore.figures.scales import Scale, scale
from survcore.i18n import localised, mark

# Okabe and Ito's colours, then Tol's: all distinct to colour-blind readers.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#117733",
    "#000000",
    "#888888",
)
GREYS = ("#000000", "#666666", "#333333", "#8c8c8c", "#4d4d4d")
GREY_FILLS = ("#404040", "#d9d9d9", "#8c8c8c", "#f0f0f0", "#666666", "#b3b3b3")
DASHES = ((), (5, 2), (1, 1.5), (6, 2, 1, 2), (10, 3), (5, 2, 1, 2, 1, 2))
# Label, width and height in inches, and the font size in points.
SIZES = {
    "one-column": (mark("One column (89 mm)"), 3.5, 2.7, 6.5),
    "two-columns": (mark("Two columns (183 mm)"), 7.2, 4.2, 9.0),
    "slide": (mark("Slide (16:9)"), 13.333, 7.5, 16.0),
}
_RESOLUTION = 2000  # cells along an axis: finer than the width of a line
_HEIGHTS = ("y", "lower", "upper")
_MOST_POINTS = 300  # a browser draws each point as an element, so those that overlap are dropped


@dataclass(frozen=True)
class Layout:
    figure: Description
    style: Style
    x: Scale
    y: Scale
    at_risk: list[tuple[str, str, list[str]]]  # label, colour, and the count at each tick

    def colour(self, index: int, fill: bool = False) -> str:
        return _colour(index, self.style.greyscale, fill)

    def dashes(self, line: Line) -> tuple[float, ...]:
        group = max(line.colour, 0)
        turn = group if self.style.greyscale else group // len(COLOURS)
        return DASHES[(line.dash * (2 if self.style.greyscale else 1) + turn) % len(DASHES)]


def _colour(index: int, greyscale: bool, fill: bool = False) -> str:
    palette = (GREY_FILLS if fill else GREYS) if greyscale else COLOURS
    return "#555555" if index == NEUTRAL else palette[index % len(palette)]


def wrapped(text: str, width: int) -> list[str]:
    return [part for row in text.splitlines() for part in textwrap.wrap(row, width)] or [""]


def _edited(axis: Axis, label: str | None, low: float | None, high: float | None, step: float | None) -> Axis:
    unit = 0.01 if axis.percent else 1.0
    edits: dict[str, Any] = {
        k: v * unit for k, v in {"low": low, "high": high, "step": step}.items() if v is not None
    }
    return replace(axis, label=axis.label if label is None else label, **edits)


def _cell(values: Array, along: Scale) -> Array:
    ends = np.array([along.low, along.high])
    with np.errstate(all="ignore"):
        values, ends = (np.log(values), np.log(ends)) if along.axis.log else (values, ends)
        return np.nan_to_num(
            np.clip(np.floor((values - ends[0]) / (ends[1] - ends[0]) * _RESOLUTION), -1, _RESOLUTION + 1)
        )


def _ends_of_runs(cells: Array) -> Array:
    """The first and last of each run of points that stay in the same cells."""
    change = np.diff(cells).any(axis=0)
    return np.append(True, change) | np.append(change, True)


def _simplified(layer: Layer, x: Scale, y: Scale) -> Layer:
    """Drop the points that could not be seen, and turn steps into corners."""
    if isinstance(layer, Points) and len(layer.x) > _MOST_POINTS and layer.left is None:
        cells = _cell(layer.x, x) // 6 * (_RESOLUTION + 3) + _cell(layer.y, y) // 8
        keep = np.unique(cells, return_index=True)[1]
        return replace(layer, x=layer.x[keep], y=layer.y[keep])
    if not isinstance(layer, Line | Area):
        return layer
    index = np.arange(len(layer.x))
    if len(index) > 2 * _RESOLUTION:
        index = index[_ends_of_runs(_cell(layer.x, x)[None])]
    if len(index) > _MOST_POINTS:
        levels = np.array(
            [values[index] for name in _HEIGHTS if (values := getattr(layer, name, None)) is not None]
        )
        index = index[_ends_of_runs(np.where(np.isfinite(levels), _cell(levels, y), -2))]
    across = index.repeat(2)[1:] if layer.step else index
    up = index.repeat(2)[:-1] if layer.step else index
    heights: dict[str, Any] = {
        name: np.where(np.isfinite(values[up]), values[up], np.nan)
        for name in _HEIGHTS
        if (values := getattr(layer, name, None)) is not None
    }
    return replace(layer, x=layer.x[across], step=False, **heights)


def _extent(figure: Description) -> tuple[Array, Array]:
    """The values that the axes must cover. A band may widen the vertical range by half at most."""
    drawn = [layer for layer in figure.layers if isinstance(layer, Line | Points | Area)]

    def gather(*names: str) -> Array:
        found = [getattr(layer, name, None) for layer in drawn for name in names]
        values = np.concatenate([np.zeros(0), *(part for part in found if part is not None)])
        return values[np.isfinite(values)]

    heights, bands = gather("y"), gather("lower", "upper")
    if len(heights) and np.ptp(heights) > 0 and not any(isinstance(layer, Area) for layer in drawn):
        reach = max(np.ptp(heights), np.abs(heights).max() / 2) / 2
        bands = np.clip(bands, heights.min() - reach, heights.max() + reach)
    return gather("x"), np.concatenate([heights, bands])


def lay_out(figure: Description, style: Style) -> Layout:
    across, up = _extent(figure)
    x = scale(
        _edited(figure.x, style.x_label, style.x_low, style.x_high, style.x_step),
        across,
        vertical=False,
        tick_count=6,
    )
    y = scale(
        _edited(figure.y, style.y_label, style.y_low, style.y_high, style.y_step),
        up,
        vertical=True,
        tick_count=5,
    )
    layers = [_simplified(layer, x, y) for layer in figure.layers]
    layers = [
        replace(layer, label=style.labels.get(layer.label, layer.label))
        if isinstance(layer, Line | Points | Area)
        else layer
        for layer in layers
    ]
    at_risk = [
        (
            style.labels.get(row.label, row.label),
            _colour(row.colour, style.greyscale),
            [localised(int(n), ",") for n in row.count(x.ticks)],
        )
        for row in figure.at_risk
    ]
    title = figure.title if style.title is None else style.title
    legend_title = figure.legend_title if style.legend_title is None else style.legend_title
    return Layout(
        replace(figure, layers=tuple(layers), title=title, legend_title=legend_title), style, x, y, at_risk
    )


def lines_per_row(figure: Description) -> float:
    """The room that a forest plot's row needs for its estimates, in lines of text."""
    return 0.7 * sum(isinstance(layer, Points) for layer in figure.layers)


def legend_labels(figure: Description) -> list[str]:
    return list(dict.fromkeys(label for layer in figure.layers if (label := getattr(layer, "label", ""))))
