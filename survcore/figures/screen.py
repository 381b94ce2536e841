"""A figure as Plotly draws it, within the room that the page has for it. Sizes are in pixels."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survcore.figures.description import Description, Style
from survcore.figures.layout import Layout, lay_out
from survcore.figures.places import end_labels, free_corner, inset_box, spaced
from survcore.figures.rows import Rows, rows_of
from survcore.figures.ruler import Ruler
from survcore.figures.scales import Scale
from survcore.figures.traces import (
    annotations_of,
    as_text,
    click_targets,
    packed,
    place_on,
    shapes_of,
    traces_of,
)
from survcore.text.i18n import language

_RULER, _TITLES = Ruler(13.5), Ruler(16)  # the first a little over the font, since its letters vary
_BODY, _LEAST_BODY = 400, 150  # the height between the axes
_UNDER_AXIS = 48  # for the ticks and the title
_TEXTS = {"mode": "text", "cliponaxis": False, "hoverinfo": "skip", "showlegend": False}
_UNSEEN = {"visible": False, "fixedrange": True}


@dataclass
class _Frame:
    """The margins, and what is drawn beside the layers."""

    width: float
    left: float = 70.0
    right: float = 20.0
    top: float = 12.0
    body: float = 0.0
    table: float = 0.0  # the height of the numbers at risk, with the ticks above them
    traces: list[dict[str, Any]] = field(default_factory=list)
    notes: list[dict[str, Any]] = field(default_factory=list)
    axes: dict[str, Any] = field(default_factory=dict)

    @property
    def plot_width(self) -> float:
        return self.width - self.left - self.right

    def write(self, text: str, x: float, y: float, **look: Any) -> None:
        """At shares of the plot."""
        place = {"x": x, "y": y, "xref": "x domain", "yref": "y domain", "xanchor": "left", "align": "left"}
        self.notes.append(place | {"text": as_text(text), "showarrow": False} | look)


def _axis(along: Scale, grid: bool, title: str = "") -> dict[str, Any]:
    return {
        "title": {"text": as_text(title), "standoff": 8, "font": {"size": 14}},
        "type": "log" if along.axis.log else "linear",
        "range": [place_on(along.low, along), place_on(along.high, along)],
        "tickvals": along.ticks,
        "ticktext": list(map(as_text, along.labels)),
        "tickangle": 0,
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


def _labelled_ticks(layout: Layout, width: float) -> list[int]:
    columns = zip(layout.x.labels, *(counts for _, _, counts in layout.at_risk if counts))
    return spaced(
        width * layout.x.share(layout.x.ticks),
        [max(map(_RULER.width, cells)) + 4 for cells in columns],
        layout.x.first_tick,
    )


def _add_at_risk(frame: _Frame, layout: Layout) -> None:
    """As traces on an axis of their own, which a browser lays out faster than annotations."""
    names = [_RULER.fold(name, 0.3 * frame.width) for name, _, _ in layout.at_risk]
    frame.left = max(frame.left, 40 + max(map(_RULER.width, names)))
    kept, places, labels = _labelled_ticks(layout, frame.plot_width), [], []
    frame.table = _UNDER_AXIS - _RULER.line
    for name, (_, colour, counts) in zip(names, layout.at_risk):
        room = max(_RULER.height(name), _RULER.line)
        places.append(frame.table + room / 2)
        labels.append(
            f"<b>{as_text(name)}</b>"
            if counts is None
            else f'<span style="color:{colour}">{as_text(name)}</span>'
        )
        frame.table += room
        if counts is not None:
            cells = {
                "x": layout.x.ticks[kept],
                "y": [places[-1]] * len(kept),
                "text": [counts[i] for i in kept],
            }
            frame.traces.append(cells | _TEXTS | {"yaxis": "y2", "textfont": {"color": colour}})
    frame.axes["yaxis2"] = {
        "range": [frame.table, 0],
        "tickvals": places,
        "ticktext": labels,
        "ticklabelstandoff": 26,
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def _add_rows(frame: _Frame, rows: Rows) -> None:
    """The labels and columns, on an axis as wide as the figure."""
    frame.left, frame.right = rows.left, max(rows.right, 12)
    groups = {
        "middle right": [cell for cell in rows.cells if cell.is_label],
        "middle left": [cell for cell in rows.cells if not cell.is_label],
        "top left": rows.headers,
    }
    for position, cells in groups.items():
        texts = [f"<b>{as_text(cell.text)}</b>" if cell.bold else as_text(cell.text) for cell in cells]
        # Plotly hides a text that is past the end of its axis, if only by a rounding error.
        places = {
            "x": [min(cell.x, frame.width) for cell in cells],
            "y": [max(cell.row, -0.5) for cell in cells],
        }
        frame.traces.append(places | _TEXTS | {"text": texts, "textposition": position, "xaxis": "x2"})
    frame.top += max((_RULER.height(cell.text) for cell in rows.headers), default=0)
    frame.axes["xaxis2"] = _UNSEEN | {"range": [0, frame.width], "domain": [0, 1], "anchor": "y"}


def _legend(layout: Layout, frame: _Frame) -> tuple[dict[str, Any], float]:
    """Plotly's own, and its height. Once its entries take several rows, each is as wide as the longest."""
    title = layout.figure.legend_title
    look: dict[str, Any] = {
        "title": {"text": as_text(title, 60), "font": {"size": 13}},
        "itemclick": False,
        "itemdoubleclick": False,
    }
    if layout.legend != "top":
        return look, 0.0
    entries = [50 + _RULER.width(entry.label[:45]) for entry in layout.entries]
    room, rows = frame.width if layout.y.axis.categories else frame.plot_width, 1
    if _RULER.width(title) + sum(entries) > room:
        look["title"]["side"] = "top"
        rows = math.ceil(len(entries) / max(1, room // max(entries))) + math.ceil(len(title) / 60)
    return look | {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yanchor": "bottom",
    }, 8 + 21 * rows


def _add_inset(frame: _Frame, layout: Layout, floor: float) -> None:
    if (box := inset_box(layout)) is None or layout.zoomed is None:
        return
    bottom, top = (
        floor + (1 - floor) * share for share in (box.bottom + 24 / frame.body, box.bottom + box.height)
    )
    quiet = {"automargin": False, "tickfont": {"size": 11}}
    across = [box.left + 36 / frame.plot_width, box.left + box.width]
    frame.axes["xaxis3"] = _axis(layout.x, False) | quiet | {"domain": across, "anchor": "y3"}
    frame.axes["yaxis3"] = _axis(layout.zoomed, False) | quiet | {"domain": [bottom, top], "anchor": "x3"}
    for layer in layout.figure.layers:
        frame.traces += [
            trace | {"xaxis": "x3", "yaxis": "y3", "showlegend": False} for trace in traces_of(layer, layout)
        ]


def _add_end_labels(frame: _Frame, layout: Layout) -> None:
    texts = [_RULER.fold(entry.label, frame.right - 8) for entry in layout.entries]
    middles = end_labels(layout, [_RULER.height(text) / frame.body for text in texts])
    for layer, text, middle in zip(layout.entries, texts, middles):
        frame.write(
            text,
            1,
            middle,
            yanchor="middle",
            xshift=4,
            font={"color": layout.colour(getattr(layer, "colour", -1))},
        )
    frame.write(layout.figure.legend_title, 1, 1, xanchor="right", yanchor="bottom", xshift=frame.right - 4)


def _add_facts(frame: _Frame, layout: Layout, legend_height: float, least: float) -> None:
    """In a corner that the curves leave free, or else above them."""
    text = _RULER.fold("\n".join(layout.facts), 0.93 * frame.plot_width)
    if box := free_corner(layout, _RULER.width(text) / frame.plot_width, _RULER.height(text) / frame.body):
        frame.write(text, box.left, box.bottom, yanchor="bottom")
        return
    frame.write(text, 0, 1, yanchor="bottom", yshift=legend_height)
    frame.top += _RULER.height(text) + 4
    frame.body = max(frame.body - _RULER.height(text) - 4, least)


def _heights(figure: Description, rows: Rows | None) -> tuple[float, float]:
    """Of the plot: the least that can be read, and the usual."""
    if rows is not None:
        count = len(figure.y.categories or ())
        return count * rows.pitch, count * (rows.pitch + (10 if figure.headings else 20))
    if figure.lines is not None and figure.x.hidden:
        return 17 * figure.lines, 17 * figure.lines
    return _LEAST_BODY, _BODY if figure.lines is None else max(17 * figure.lines, _LEAST_BODY)


def plotly_figure(
    figure: Description, style: Style, room: tuple[float, float] = (900, math.inf)
) -> dict[str, Any]:
    """`room` is the width that it will have, and the height that it should keep within."""
    layout, frame = lay_out(figure, style), _Frame(room[0])
    figure, side = layout.figure, layout.legend if layout.entries else "none"
    rows = None if figure.y.categories is None else rows_of(figure, frame.width, _RULER)
    if side == "ends":
        frame.right = 12 + min(0.28 * frame.width, max(_RULER.width(entry.label) for entry in layout.entries))
        frame.top = 24
    if rows:
        _add_rows(frame, rows)
    elif layout.at_risk:
        _add_at_risk(frame, layout)
    title = _TITLES.fold(figure.title, frame.width - 10)
    (legend, legend_height), (least, usual) = _legend(layout, frame), _heights(figure, rows)
    x_title = _RULER.fold(layout.x.axis.label, max(frame.plot_width, 0.45 * frame.width))
    bottom = 4 if frame.table else _UNDER_AXIS + 3 + _RULER.line * x_title.count("\n")
    frame.top += _TITLES.height(title) + 6 * bool(title)
    left_over = room[1] - frame.top - bottom - frame.table
    if (
        side == "top"
        and left_over - legend_height < least
        and len(figure.at_risk) == len(layout.entries)
        and not style.greyscale
    ):
        side = "none"  # the rows at risk name the curves, in their colours
    frame.top += (legend_height := legend_height * (side == "top"))
    frame.body = float(np.clip(left_over - legend_height, least, usual))
    if layout.facts:
        _add_facts(frame, layout, legend_height, least)
    if side == "ends":
        _add_end_labels(frame, layout)
    floor = frame.table / (frame.table + frame.body)
    _add_inset(frame, layout, floor)
    x = _axis(layout.x, False, x_title)
    y = _axis(
        layout.y,
        not (rows or layout.zoomed or layout.facts),
        _RULER.fold(layout.y.axis.label, frame.body),
    )
    kept = _labelled_ticks(layout, frame.plot_width)
    x["ticktext"] = [text * (i in kept) for i, text in enumerate(x["ticktext"])]
    margin = {"l": frame.left, "r": frame.right, "t": frame.top, "b": bottom}
    if rows:
        x["domain"], y["visible"] = [frame.left / frame.width, 1 - frame.right / frame.width], False
        margin |= {"l": 2, "r": 2}
    if frame.table:
        frame.axes["yaxis2"]["domain"], y["domain"] = [0, floor], [floor, 1]
    traces = [
        *(trace for layer in figure.layers for trace in traces_of(layer, layout)),
        *click_targets(layout, frame.width),
        *frame.traces,
    ]
    return {
        "data": [{key: packed(value) for key, value in trace.items()} for trace in traces]
        or [{"x": [], "y": []}],
        "layout": {
            "template": {},
            "title": {
                "text": as_text(title),
                "x": 0.01,
                "y": 1,
                "yanchor": "top",
                "pad": {"t": 8 + 11 * ("\n" in title)},  # Plotly sets several lines higher
                "font": {"size": 16},
            },
            "height": int(frame.top + frame.body + frame.table + bottom),
            "margin": margin,
            "font": {"size": 13, "color": "#222222", "family": "Source Sans, sans-serif"},
            "separators": ", " if language() == "fr" else ".,",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "paper_bgcolor": "white",
            "xaxis": x,
            "yaxis": y,
            **frame.axes,
            "showlegend": side in ("top", "right"),
            "legend": legend,
            "shapes": shapes_of(layout),
            "annotations": [*annotations_of(layout), *frame.notes],
            "hovermode": "closest",
            "dragmode": False,
        },
    }
