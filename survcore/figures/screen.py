"""A figure as Plotly draws it."""

import base64
import math
from html import escape
from typing import Any, TypeGuard

import numpy as np

from survcore.arrays import Array
from survcore.figures.description import (
    Area,
    Arrow,
    Cells,
    Description,
    Line,
    Points,
    Rule,
    Shade,
    Style,
    Words,
)
from survcore.figures.layout import Layout, lay_out, legend_labels, lines_per_row, wrapped
from survcore.figures.scales import Scale
from survcore.i18n import language, tr

_ROW = 17  # pixels per line of text
_LETTER = 6.4  # pixels per letter
_BODY, _LEAST_BODY = 400, 150  # pixels of height between the axes
_AT_RISK_LETTERS = 26
_UNDER_AXIS = 48  # pixels for the ticks and the title
_TICK = 7  # pixels
_MARKERS = {
    "dot": {"symbol": "circle", "size": 5, "opacity": 0.5},
    "square": {"symbol": "square", "size": 9},
    "person": {"symbol": "circle", "size": 12},
}


def _text(text: str, width: int = 80) -> str:
    """Plotly reads tags in every text, and TeX between dollars."""
    return "<br>".join(escape(part, quote=False).replace("$", "&#36;") for part in wrapped(text, width))


def _packed(value: Any) -> Any:
    """A long array as bytes, which neither side need spell out."""
    if not isinstance(value, np.ndarray) or value.ndim > 1 or len(value) < 100:
        return value
    return {"dtype": "f8", "bdata": base64.b64encode(value.astype("<f8").tobytes()).decode()}


def _place(value: float, along: Scale) -> float:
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
    return {"name": _text(label, 45), "showlegend": bool(label)}


def _ticks(marks: Points, layout: Layout) -> dict[str, Any]:
    """As one path, since a trace would cost the browser an element per mark."""
    reach = (_place(layout.y.high, layout.y) - _place(layout.y.low, layout.y)) * _TICK / _BODY / 2
    ends = np.array([-reach, reach])
    heights = marks.y[:, None] * 10**ends if layout.y.axis.log else marks.y[:, None] + ends
    path = "".join(
        f"M{x:.7f},{low:.7f}V{high:.7f}" for x, (low, high) in zip(marks.x.tolist(), heights.tolist())
    )
    return {"type": "path", "path": path, "line": {"color": layout.colour(marks.colour), "width": 1}}


def _are_ticks(layer: Any) -> TypeGuard[Points]:
    return isinstance(layer, Points) and layer.marker == "tick"


def _traces(layer: Any, layout: Layout) -> list[dict[str, Any]]:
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
        if layer.marker != "dot" and layout.style.greyscale:
            marker["symbol"] = ("square", "circle", "diamond", "triangle-up")[layer.colour % 4]
        trace |= {"mode": "markers", "marker": marker, "hoverinfo": "skip"}
        trace["unselected"] = {"marker": {"opacity": marker.get("opacity", 1)}}
        if layer.left is not None and layer.right is not None:
            right, left = (
                np.minimum(layer.right, layout.x.high) - layer.x,
                layer.x - np.maximum(layer.left, layout.x.low),
            )
            trace["error_x"] = {"array": right, "arrayminus": left, "width": 0, "color": colour}
        return [trace]
    dashes = ",".join(f"{2 * length}px" for length in layout.dashes(layer)) or "solid"
    trace |= {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dashes}}
    if layer.lower is None or layer.upper is None:
        return [trace]
    return [_polygon(layer.x, layer.lower, layer.upper, colour, 0.15, ""), trace]


def _click_targets(layout: Layout) -> list[dict[str, Any]]:
    """Invisible points along each row, so that a click anywhere on it is heard."""
    keys = layout.figure.keys
    if not keys:
        return []
    across = np.geomspace(layout.x.low, layout.x.high, 40)
    unseen = {"marker": {"opacity": 0}}
    trace = {
        "x": np.tile(across, len(keys)),
        "y": np.arange(len(keys)).repeat(len(across)),
        "mode": "markers",
        "marker": {"size": 22, "opacity": 0},
        "selected": unseen,
        "unselected": unseen,
        "hoverinfo": "none",
        "showlegend": False,
    }
    return [trace]


def _shapes(layout: Layout) -> list[dict[str, Any]]:
    shapes = []
    for layer in layout.figure.layers:
        if isinstance(layer, Rule):
            own, other = ("x", "y") if layer.vertical else ("y", "x")
            ends = {
                f"{own}0": layer.value,
                f"{own}1": layer.value,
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
            shapes.append({"type": "rect", "name": _text(layer.label), "showlegend": True, **look, **ends})
    return shapes


def _annotations(layout: Layout) -> list[dict[str, Any]]:
    notes: list[dict[str, Any]] = []
    on_cells = any(isinstance(layer, Cells) for layer in layout.figure.layers)
    for layer in layout.figure.layers:
        if isinstance(layer, Words):
            note = {
                "x": layer.x,
                "y": layer.y,
                "text": _text(layer.text, layer.width),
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
    for row, text in enumerate(layout.figure.margin):
        notes.append({"x": 1, "xref": "paper", "xanchor": "left", "xshift": 8, "y": row, "text": _text(text)})
    return [{"showarrow": False} | note for note in notes]


def _at_risk_table(layout: Layout) -> tuple[list[dict[str, Any]], dict[str, Any], float]:
    """Traces on an axis of their own, which a browser lays out faster than annotations, and its height."""
    traces, places, labels = [], [_UNDER_AXIS - _ROW / 2], [f"<b>{tr('At risk')}</b>"]
    height = _UNDER_AXIS
    for label, colour, counts in layout.at_risk:
        room = _ROW * len(wrapped(label, _AT_RISK_LETTERS))
        places.append(height + room / 2)
        labels.append(f'<span style="color:{colour}">{_text(label, _AT_RISK_LETTERS)}</span>')
        height += room
        cells = {"x": layout.x.ticks, "y": [places[-1]] * len(counts), "text": counts, "yaxis": "y2"}
        look = {"mode": "text", "textfont": {"color": colour}, "cliponaxis": False, "hoverinfo": "skip"}
        traces.append(cells | look | _legend_entry(""))
    axis = {"range": [height, 0], "tickvals": places, "ticktext": labels, "ticklabelstandoff": 26}
    return traces, axis | {"showgrid": False, "zeroline": False, "fixedrange": True}, height


def _axis(along: Scale, grid: bool, letters: int) -> dict[str, Any]:
    return {
        "title": {"text": _text(along.axis.label, 55), "standoff": 8, "font": {"size": 14}},
        "type": "log" if along.axis.log else "linear",
        "range": [_place(along.low, along), _place(along.high, along)],
        "tickvals": along.ticks,
        "ticktext": [_text(label, letters) for label in along.labels],
        "hoverformat": ".1%" if along.axis.percent else ".4~g",
        "visible": not along.axis.hidden,
        "showgrid": grid,
        "gridcolor": "#e8e8e8",
        "linecolor": "#444444",
        "ticks": "outside",
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,  # zooming would part the at-risk table from its ticks
    }


def _legend_rows(figure: Description, labels: list[str], width: float) -> int:
    """Plotly gives every entry the width of the longest, once they take more than one row."""
    entries = [50 + _LETTER * min(len(label), 45) for label in labels]
    title = _LETTER * min(len(figure.legend_title), 40)
    if title + sum(entries) < width:
        return len(wrapped(figure.legend_title, 40))
    return math.ceil(len(entries) / max(1, (width - title) // max(entries)))


def _body(figure: Description, letters: int) -> tuple[float, float]:
    """The height between the axes: the least that can be read, and the usual."""
    if figure.y.categories is None:
        usual = _BODY if figure.lines is None else 17 * figure.lines
        return _LEAST_BODY if figure.lines is None else usual, usual
    lines = [max(len(wrapped(label, letters)), lines_per_row(figure)) for label in figure.y.categories]
    least = 17 * len(lines) * max((a + b) / 2 for a, b in zip(lines, [*lines[1:], 1]))
    return least, max(least, 30 + 16 * sum(lines) + 22 * len(lines))


def plotly_figure(
    figure: Description, style: Style, room: tuple[float, float] = (900, math.inf)
) -> dict[str, Any]:
    """`room` is the width that it will have, and the height that it should keep within."""
    layout, (width, height_left) = lay_out(figure, style), room
    figure = layout.figure
    rows = [wrapped(label, _AT_RISK_LETTERS) for label, _, _ in layout.at_risk]
    left = max(
        [70.0, *(40 + _LETTER * len(part) for row in [*rows, [tr("At risk")] * bool(rows)] for part in row)]
    )
    right = 20 + _LETTER * max(map(len, figure.margin), default=0)
    letters = int(np.clip((width - right - max(150, 0.3 * width)) / _LETTER, 16, 60))
    labels = legend_labels(figure) if style.legend != "none" else []
    on_top = labels and style.legend == "top"
    title_letters = int(width / 8.5)
    top = 12 + 22 * (_legend_rows(figure, labels, width - left - right) if on_top else 0) + 8 * bool(on_top)
    top += 24 * len(wrapped(figure.title, title_letters)) * bool(figure.title)
    axes = {
        "xaxis": _axis(layout.x, False, 55),
        "yaxis": _axis(layout.y, figure.x.categories is None, letters),
    }
    traces = [trace for layer in figure.layers for trace in _traces(layer, layout)] + _click_targets(layout)
    bottom, table = _UNDER_AXIS + 3, 0.0
    if rows:
        counts, axes["yaxis2"], table = _at_risk_table(layout)
        traces, bottom = traces + counts, 4
    least, usual = _body(figure, letters)
    body = float(np.clip(height_left - top - bottom - table, min(least, usual), usual))
    axes["yaxis"]["title"]["text"] = _text(layout.y.axis.label, int(body / 6.5))
    if rows:
        body += table
        axes["yaxis2"]["domain"], axes["yaxis"]["domain"] = [0, table / body], [table / body, 1]
    traces = [{key: _packed(value) for key, value in trace.items()} for trace in traces]
    above = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"}
    return {
        "data": traces or [{"x": [], "y": []}],
        "layout": {
            "template": {},
            "title": {
                "text": _text(figure.title, title_letters),
                "x": 0.01,
                "y": 1,
                "yanchor": "top",
                "pad": {"t": 8},
                "font": {"size": 16},
            },
            "height": int(top + body + bottom),
            "margin": {
                "l": left,
                "r": right,
                "t": top,
                "b": bottom,
            },
            "font": {"size": 13, "color": "#222222", "family": "Source Sans, sans-serif"},
            "separators": ", " if language() == "fr" else ".,",
            "plot_bgcolor": "white",
            "paper_bgcolor": "white",
            **axes,
            "showlegend": bool(labels),
            "legend": {
                "title": {"text": _text(figure.legend_title, 40)},
                "itemclick": False,
                "itemdoubleclick": False,
            }
            | (above if style.legend == "top" else {}),
            "shapes": _shapes(layout),
            "annotations": _annotations(layout),
            "hovermode": "closest",
            "dragmode": False,
        },
    }
