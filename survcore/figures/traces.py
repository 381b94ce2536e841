"""A figure's layers as Plotly takes them."""

import base64
from html import escape
from typing import Any, TypeGuard

import numpy as np

from survcore.figures.description import (
    Area,
    Arrow,
    Cells,
    Line,
    Points,
    Rule,
    Shade,
    Words,
)
from survcore.figures.layout import Layout
from survcore.figures.ruler import wrapped
from survcore.figures.scales import Scale
from survcore.runtime.arrays import Array

_TICK = 0.02  # of the height of the plot


_MARKERS = {
    "dot": {"symbol": "circle", "size": 5, "opacity": 0.5},
    "square": {"symbol": "square", "size": 9},
    "hollow": {"symbol": "square-open", "size": 8},
    "person": {"symbol": "circle", "size": 12},
}


def as_text(text: str, letters: int = 1000) -> str:
    """Plotly reads tags in every text, and TeX between dollars."""
    return "<br>".join(escape(part, quote=False).replace("$", "&#36;") for part in wrapped(text, letters))


def packed(value: Any) -> Any:
    """A long array as bytes, which neither side need spell out."""
    if not isinstance(value, np.ndarray) or value.ndim > 1 or len(value) < 100:
        return value
    return {"dtype": "f8", "bdata": base64.b64encode(value.astype("<f8").tobytes()).decode()}


def place_on(value: float, along: Scale) -> float:
    return float(np.log10(value)) if along.axis.log else float(value)


def _polygon(x: Array, lower: Array, upper: Array, colour: str, opacity: float, label: str) -> dict[str, Any]:
    known = np.isfinite(lower) & np.isfinite(upper)
    return {
        "x": np.concatenate([x[known], x[known][::-1]]),
        "y": np.concatenate([lower[known], upper[known][::-1]]),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": colour,
        "opacity": opacity,
        "line": {"width": 0},
        "hoverinfo": "skip",
        **_legend_entry(label),
    }


def _legend_entry(label: str) -> dict[str, Any]:
    return {"name": as_text(label, 45), "showlegend": bool(label)}


def _ticks(marks: Points, layout: Layout) -> dict[str, Any]:
    """As one path, since a trace would cost the browser an element per mark."""
    reach = (place_on(layout.y.high, layout.y) - place_on(layout.y.low, layout.y)) * _TICK / 2
    ends = np.array([-reach, reach])
    heights = marks.y[:, None] * 10**ends if layout.y.axis.log else marks.y[:, None] + ends
    path = "".join(
        f"M{x:.7f},{low:.7f}V{high:.7f}" for x, (low, high) in zip(marks.x.tolist(), heights.tolist())
    )
    return {"type": "path", "path": path, "line": {"color": layout.colour(marks.colour), "width": 1}}


def _are_ticks(layer: Any) -> TypeGuard[Points]:
    return isinstance(layer, Points) and layer.marker == "tick"


def traces_of(layer: Any, layout: Layout) -> list[dict[str, Any]]:
    if isinstance(layer, Area):
        return [
            _polygon(
                layer.x, layer.lower, layer.upper, layout.colour(layer.colour, fill=True), 0.85, layer.label
            )
        ]
    if isinstance(layer, Cells):
        shades = [[0, "#ffffff"], [1, layout.colour(0)]]
        return [
            {
                "type": "heatmap",
                "z": layer.values,
                "zmin": 0,
                "zmax": 1,
                "colorscale": shades,
                "showscale": False,
                "hoverinfo": "z",
            }
        ]
    if _are_ticks(layer) or not isinstance(layer, Line | Points):
        return []
    colour = layout.colour(layer.colour)
    trace: dict[str, Any] = {"x": layer.x, "y": layer.y, **_legend_entry(layer.label)}
    if isinstance(layer, Points):
        marker = {**_MARKERS[layer.marker], "color": colour, "line": {"color": colour, "width": 1}}
        if layer.marker in ("square", "person") and layout.style.greyscale:
            marker["symbol"] = ("square", "circle", "diamond", "triangle-up")[layer.colour % 4]
        trace |= {"mode": "markers", "marker": marker, "hoverinfo": "skip"}
        trace["unselected"] = {"marker": {"opacity": marker.get("opacity", 1)}}
        if layer.left is not None and layer.right is not None:
            right = np.minimum(layer.right, layout.x.high) - layer.x
            left = layer.x - np.maximum(layer.left, layout.x.low)
            trace["error_x"] = {"array": right, "arrayminus": left, "width": 0, "color": colour}
        return [trace]
    dashes = ",".join(f"{2 * length}px" for length in layout.dashes(layer)) or "solid"
    trace |= {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dashes}}
    if layer.lower is None or layer.upper is None:
        return [trace]
    band = _polygon(layer.x, layer.lower, layer.upper, colour, 0.15, "")
    if hatch := layout.hatch(layer):
        pattern = {
            "shape": hatch,
            "size": 6,
            "solidity": 0.15,
            "fgcolor": "#808080",
            "bgcolor": "rgba(0,0,0,0.04)",
        }
        band |= {"opacity": 1, "fillpattern": pattern, "line": {"width": 0.5, "color": "#909090"}}
    return [band, trace]


def click_targets(layout: Layout, width: float) -> list[dict[str, Any]]:
    """Invisible points along each row, on the axis of its texts, which lies on top and gets the clicks."""
    keys = layout.figure.keys
    if not keys:
        return []
    across = np.linspace(0, width, 60)
    unseen = {"marker": {"opacity": 0}}
    trace = {
        "x": np.tile(across, len(keys)),
        "y": np.arange(len(keys)).repeat(len(across)),
        "mode": "markers",
        "marker": {"size": 22, "opacity": 0},
        "selected": unseen,
        "unselected": unseen,
        "hoverinfo": "none",
        "xaxis": "x2",
        "showlegend": False,
    }
    return [trace]


def shapes_of(layout: Layout) -> list[dict[str, Any]]:
    shapes = []
    for layer in layout.figure.layers:
        if isinstance(layer, Rule):
            axis, other = ("x", "y") if layer.vertical else ("y", "x")
            ends = {
                f"{axis}0": layer.value,
                f"{axis}1": layer.value,
                f"{other}0": 0,
                f"{other}1": 1,
                f"{other}ref": f"{other} domain",
            }
            shapes.append({"type": "line", "line": {"color": "#777777", "width": 1, "dash": "dot"}, **ends})
        elif _are_ticks(layer) and len(layer.x):
            shapes.append(_ticks(layer, layout))
        elif isinstance(layer, Shade) and layer.start < layout.x.high:
            ends = {"x0": layer.start, "x1": layout.x.high, "y0": 0, "y1": 1, "yref": "y domain"}
            look = {"fillcolor": "#eeeeee", "line": {"width": 0}, "layer": "below"}
            shapes.append({"type": "rect", "name": as_text(layer.label), "showlegend": True, **look, **ends})
    return shapes


def annotations_of(layout: Layout) -> list[dict[str, Any]]:
    notes: list[dict[str, Any]] = []
    on_cells = any(isinstance(layer, Cells) for layer in layout.figure.layers)
    for layer in layout.figure.layers:
        if isinstance(layer, Words):
            note = {
                "x": layer.x,
                "y": layer.y,
                "text": as_text(layer.text, layer.width),
                "font": {"color": "white" if layer.light else "black"},
                "xanchor": "left" if layer.from_left else "center",
            }
            box = (
                {"bgcolor": "#f3f6f9", "bordercolor": "#555555", "borderpad": 9}
                if layer.boxed
                else {"bgcolor": "white"}
            )
            notes.append(note if on_cells else note | box)
        elif isinstance(layer, Arrow):
            tail = {"ax": layer.start[0], "ay": layer.start[1], "axref": "x", "ayref": "y"}
            notes.append(
                {
                    "x": layer.end[0],
                    "y": layer.end[1],
                    "text": "",
                    "showarrow": True,
                    "arrowhead": 2,
                    "arrowwidth": 1.5,
                    **tail,
                }
            )
    return [{"showarrow": False} | note for note in notes]
