"""From a description and the user's edits to plain shapes, which both renderers draw as they are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survcore.figures.description import NEUTRAL, Area, Axis, Description, Layer, Line, Points, Shade, Style
from survcore.figures.looks import COLOURS, DASHES, GREY_FILLS, GREYS, HATCHES
from survcore.figures.scales import Scale, scale
from survcore.figures.thinning import simplified
from survcore.runtime.arrays import Array
from survcore.text.i18n import localised, mark, tr

ENDED = {"events": mark("Cumulative events"), "others": mark("Other events"), "censored": mark("Censored")}
_HEX = re.compile("#[0-9a-fA-F]{6}")


@dataclass(frozen=True)
class Layout:
    figure: Description
    style: Style
    x: Scale
    y: Scale
    # Label, colour, and the count at each tick; or a heading.
    at_risk: list[tuple[str, str, list[str] | None]]
    facts: list[str]
    zoomed: Scale | None  # the vertical scale of an inset
    chosen: Mapping[int, str]  # the user's colours

    def colour(self, index: int, fill: bool = False) -> str:
        return _colour(index, self.style, self.chosen, fill)

    def dashes(self, line: Line) -> tuple[float, ...]:
        group = max(line.colour, 0)
        turn = group if self.style.greyscale else group // len(COLOURS)
        return DASHES[(line.dash * (2 if self.style.greyscale else 1) + turn) % len(DASHES)]

    def hatch(self, line: Line) -> str:
        """Grey bands that overlap are told apart by their patterns. A lone one needs none."""
        banded = {
            layer.colour
            for layer in self.figure.layers
            if isinstance(layer, Line) and layer.lower is not None
        }
        return HATCHES[line.colour % len(HATCHES)] if self.style.greyscale and len(banded) > 1 else ""

    @property
    def entries(self) -> list[Any]:
        """The layers that the legend names, each label once."""
        named: dict[str, Any] = {}
        for layer in self.figure.layers:
            if label := getattr(layer, "label", ""):
                named.setdefault(label, layer)
        return [] if self.style.legend == "none" else list(named.values())

    @property
    def legend(self) -> str:
        """Where it stands. Only curves have ends."""
        has_ends = all(isinstance(layer, Line | Shade) for layer in self.entries)
        return "top" if self.style.legend == "ends" and not has_ends else self.style.legend


def _colour(index: int, style: Style, chosen: Mapping[int, str], fill: bool = False) -> str:
    if index in chosen and not style.greyscale:
        return chosen[index]
    palette = (GREY_FILLS if fill else GREYS) if style.greyscale else COLOURS
    return "#555555" if index == NEUTRAL else palette[index % len(palette)]


def _edited(axis: Axis, style: Style, letter: str) -> Axis:
    unit = 0.01 if axis.percent else 1.0
    label, ticks = getattr(style, f"{letter}_label"), getattr(style, f"{letter}_ticks")
    given = {name: getattr(style, f"{letter}_{name}") for name in ("low", "high", "step")}
    edits: dict[str, Any] = {name: value * unit for name, value in given.items() if value is not None}
    return replace(
        axis,
        label=axis.label if label is None else label,
        ticks=tuple(unit * tick for tick in ticks),
        **edits,
    )


def _one_minus(layer: Layer) -> Layer:
    if isinstance(layer, Line) and layer.lower is not None and layer.upper is not None:
        return replace(layer, y=1 - layer.y, lower=1 - layer.upper, upper=1 - layer.lower)
    if isinstance(layer, Area):
        return replace(layer, lower=1 - layer.upper, upper=1 - layer.lower)
    return replace(layer, y=1 - layer.y) if isinstance(layer, Line | Points) else layer


def can_zoom(figure: Description) -> bool:
    """Whether it has curves on an axis that runs to 100% whatever they do."""
    return (
        figure.y.percent
        and figure.y.high is not None
        and any(isinstance(layer, Line) for layer in figure.layers)
        and not any(isinstance(layer, Area) for layer in figure.layers)
    )


def _turned(figure: Description, style: Style) -> Description:
    if not (style.complement and figure.y.complement):
        return figure
    y = replace(figure.y, label=figure.y.complement, low=0, high=1.02 if style.inset else None)
    return replace(figure, layers=tuple(map(_one_minus, figure.layers)), y=y)


def _ordered(figure: Description, style: Style) -> Description:
    if not style.order or figure.y.categories is not None:
        return figure
    colours = {
        getattr(layer, "label", ""): layer.colour
        for layer in figure.layers
        if isinstance(layer, Line | Points | Area)
    }
    first = [colours[label] for label in style.order if label in colours]

    def place(layer: Any) -> int:
        return first.index(layer.colour) if getattr(layer, "colour", None) in first else len(first)

    return replace(
        figure,
        layers=tuple(sorted(figure.layers, key=place)),
        at_risk=tuple(sorted(figure.at_risk, key=place)),
    )


def _extent(figure: Description) -> tuple[Array, Array]:
    """The values that the axes must cover. A band may widen the vertical range by half at most."""
    drawn = [layer for layer in figure.layers if isinstance(layer, Line | Points | Area)]

    def gather(*names: str) -> Array:
        parts = [getattr(layer, name, None) for layer in drawn for name in names]
        values = np.concatenate([np.zeros(0), *(part for part in parts if part is not None)])
        return values[np.isfinite(values)]

    heights, bands = gather("y"), gather("lower", "upper")
    if len(heights) and np.ptp(heights) > 0 and not any(isinstance(layer, Area) for layer in drawn):
        reach = max(np.ptp(heights), np.abs(heights).max() / 2) / 2
        bands = np.clip(bands, heights.min() - reach, heights.max() + reach)
    return gather("x"), np.concatenate([heights, bands])


def _at_risk(
    figure: Description, style: Style, x: Scale, chosen: Mapping[int, str]
) -> list[tuple[str, str, list[str] | None]]:
    rows: list[tuple[str, str, list[str] | None]] = []
    if not figure.at_risk:
        return rows
    blocks = {tr("At risk"): [row.count for row in figure.at_risk]}
    for name, heading in ENDED.items():
        asked = name in style.ended or (name == "others" and "censored" in style.ended)
        if asked and all(name in row.ended for row in figure.at_risk):
            blocks[tr(heading)] = [row.ended[name] for row in figure.at_risk]
    for heading, counters in blocks.items():
        rows.append((heading, "#000000", None))
        for row, count in zip(figure.at_risk, counters):
            colour = "#000000" if style.greyscale else _colour(row.colour, style, chosen)
            rows.append(
                (
                    style.labels.get(row.label, row.label),
                    colour,
                    [localised(int(n), ",") for n in count(x.ticks)],
                )
            )
    return rows


def _scales(figure: Description, style: Style) -> tuple[Scale, Scale]:
    across, up = _extent(figure)
    x, y = _edited(figure.x, style, "x"), _edited(figure.y, style, "y")
    if (
        x.ticks and style.x_high is None and x.high is not None
    ):  # a tick that is asked for must be on the axis
        x = replace(x, high=max(x.high, *x.ticks))
    return scale(x, across, vertical=False, tick_count=6), scale(y, up, vertical=True, tick_count=5)


def lay_out(figure: Description, style: Style, x: Scale | None = None, y: Scale | None = None) -> Layout:
    """`x` and `y` are scales that it shares with other figures."""
    zooms = style.inset and can_zoom(figure)
    figure = _ordered(_turned(figure, style), style)
    own_x, own_y = _scales(figure, style)
    x, y, zoomed = x or own_x, y or own_y, None
    if zooms:
        heights = np.clip(_extent(figure)[1], 0, 1)
        from_zero = style.complement and figure.y.complement
        zoomed = scale(Axis(low=0 if from_zero else None, percent=True), heights, vertical=True, tick_count=4)
    chosen = {
        layer.colour: style.colours[layer.label]
        for layer in figure.layers
        if isinstance(layer, Line | Points | Area) and _HEX.fullmatch(style.colours.get(layer.label, ""))
    }
    layers = [simplified(layer, x, zoomed or y) for layer in figure.layers]
    layers = [
        replace(layer, label=style.labels.get(layer.label, layer.label))
        if isinstance(layer, Line | Points | Area)
        else layer
        for layer in layers
    ]
    facts = [text for name, fact in figure.facts.items() if name in style.facts for text in fact(style)]
    title = figure.title if style.title is None else style.title
    legend_title = figure.legend_title if style.legend_title is None else style.legend_title
    drawn = replace(figure, layers=tuple(layers), title=title.strip(), legend_title=legend_title.strip())
    return Layout(drawn, style, x, y, _at_risk(figure, style, x, chosen), facts, zoomed, chosen)


def legend_labels(figure: Description) -> list[str]:
    return list(dict.fromkeys(label for layer in figure.layers if (label := getattr(layer, "label", ""))))
