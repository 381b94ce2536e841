"""The usual figures, from tables of estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from survcore.figures.description import (
    NEUTRAL,
    Area,
    Arrow,
    Axis,
    Cells,
    Layer,
    Line,
    Points,
    Rule,
    TextColumn,
    Words,
)
from survcore.figures.figure import Figure
from survcore.figures.ruler import wrapped
from survcore.figures.scales import round_step
from survcore.runtime.arrays import Array
from survcore.text import formats
from survcore.text.i18n import localised, tr, value_text

_FLOW_LETTERS, _BOX_MARGIN = 26, 1.5


def round_times(last: float) -> Array:
    """A few round times within follow-up."""
    if not last > 0:
        return np.zeros(1)
    step = round_step(last / 5)
    return step * np.arange(1, int(last / step + 1e-9) + 1)


def line(
    table: pd.DataFrame,
    label: str = "",
    colour: int = 0,
    *,
    band: bool = True,
    step: bool = False,
    dash: int = 0,
) -> Line:
    """From estimates with a `time` column, or indexed by the horizontal value."""
    x = table.get("time", table.index)
    lower, upper = (table[name].to_numpy(float) if band else None for name in ("lower", "upper"))
    return Line(x.to_numpy(float), table["estimate"].to_numpy(float), label, colour, lower, upper, step, dash)


def curves(table: pd.DataFrame, x_label: str, y_label: str) -> Figure:
    keys = [name for name in ("group", "state") if name in table and table[name].nunique() > 1]
    parts = table.groupby(keys, sort=False) if keys else [((), table)]
    lines = (line(part, ", ".join(map(value_text, key)), i, step=True) for i, (key, part) in enumerate(parts))
    return Figure(tuple(lines), Axis(x_label), Axis(y_label))


def stack(times: Array, heights: Mapping[str, Array], x_label: str, *, step: bool = False) -> Figure:
    edges = np.cumsum([np.zeros(len(times)), *heights.values()], axis=0)
    areas = (Area(times, edges[i], edges[i + 1], label, i, step) for i, label in enumerate(heights))
    return Figure(
        tuple(areas), Axis(x_label, times[0], times[-1]), Axis(tr("Share of patients"), 0, 1, percent=True)
    )


def forest(
    rows: Sequence[str],
    series: Mapping[str, pd.DataFrame],
    x_label: str,
    keys: Sequence[str] = (),
    reference: float | None = 1.0,
    notes: Mapping[int, str] | None = None,
) -> Figure:
    """Ratios with their limits. Each table of `series` has one row per label; NaN draws nothing.

    `notes` gives, by row, what is printed in place of a ratio.
    """
    layers: list[Layer] = [] if reference is None else [Rule(reference, vertical=True)]
    shifts = np.linspace(-0.35, 0.35, len(series) + 2)[1:-1]
    for i, (label, table) in enumerate(series.items()):
        estimate, lower, upper = (table[name].to_numpy(float) for name in ("estimate", "lower", "upper"))
        layers.append(Points(estimate, np.arange(len(rows)) + shifts[i], label, i, "square", lower, upper))
    every = pd.concat(series.values())[["estimate", "lower", "upper"]].to_numpy(float)
    # One wild interval must not squeeze the others: it runs off the axis instead.
    reach = np.clip(every[np.isfinite(every) & (every[:, :1] != 0)], 0.01, 100)
    reach = np.concatenate([reach, [0.9, 1.1], every[(every[:, 0] > 0) & np.isfinite(every[:, 0]), 0]])
    columns = []
    for label, table in series.items() if len(series) <= 2 else ():
        texts = [
            formats.interval(row, "ratio", tr("not estimable") * (not label))
            for row in table.to_dict("records")
        ]
        cells = tuple((notes or {}).get(i, text) for i, text in enumerate(texts))
        columns.append(
            TextColumn(
                tr("{name} (95% CI)", name=label) if label else x_label, cells, dispensable=bool(label)
            )
        )
    x = Axis(x_label, reach.min() / 1.1, reach.max() * 1.1, log=True)
    return Figure(tuple(layers), x, Axis(categories=tuple(rows)), columns=tuple(columns), keys=tuple(keys))


def differences(rows: Sequence[str], table: pd.DataFrame, x_label: str, style: str) -> Figure:
    """With their limits, on a plain scale."""
    estimate, lower, upper = (table[name].to_numpy(float) for name in ("estimate", "lower", "upper"))
    points = Points(estimate, np.arange(len(rows)), "", 0, "square", lower, upper)
    column = TextColumn("", tuple(formats.interval(row, style) for row in table.to_dict("records")))
    low, high = np.nanmin([0, *lower]), np.nanmax([0, *upper])
    margin = (high - low) / 20 or 0.1
    x = Axis(x_label, low - margin, high + margin)
    return Figure((Rule(0, vertical=True), points), x, Axis(categories=tuple(rows)), columns=(column,))


def losses(rows: Sequence[str], table: pd.DataFrame, x_label: str) -> Figure:
    return replace(differences(rows, table, x_label, "tenths"), assumed=True)


def hundred_people(headings: Sequence[str], shares: Mapping[str, Array], rest: str, title: str) -> Figure:
    """A square of 100 under each heading. `shares` gives each state's, by heading."""
    # Rounding the running totals keeps the sum at 100.
    ends = np.round(100 * np.cumsum([np.zeros(len(headings)), *shares.values()], axis=0)).astype(int)
    ends, layers = np.vstack([ends, np.full(len(headings), 100)]), list[Layer]()
    colours = (2, 1) if len(shares) > 1 else (0,)
    for state, (label, colour) in enumerate(zip([*shares, rest], [*colours, NEUTRAL])):
        people = np.array(
            [
                (13 * k + i % 10, -(i // 10))
                for k in range(len(headings))
                for i in range(*ends[state : state + 2, k])
            ]
        )
        layers += [Points(people[:, 0], people[:, 1], label, colour, "person")] if len(people) else []
    for k, heading in enumerate(headings):
        alive = tr("{heading}: {n} alive", heading=heading, n=int(ends[-2, k]))
        layers.append(Words(13 * k + 4.5, 1.3, alive, width=40))
    x = Axis(low=-1.5, high=13 * len(headings) - 2.5, hidden=True)
    return Figure(tuple(layers), x, Axis(low=-9.8, high=2.2, hidden=True), title, lines=12)


def heat_map(labels: Sequence[str], values: Array) -> Figure:
    cells = np.argwhere(np.isfinite(values) & (len(labels) <= 10))
    words = (Words(j, i, localised(values[i, j], ".2f"), light=values[i, j] > 0.55) for i, j in cells)
    numbers = tuple(str(i + 1) for i in range(len(labels)))
    rows = tuple(f"{number}. {label}" for label, number in zip(labels, numbers))
    return Figure((Cells(values), *words), Axis(categories=numbers), Axis(categories=rows))


def histogram(values: Array, observed: float, x_label: str) -> Figure:
    counts, edges = np.histogram(values, bins=30)
    bars = Area(
        edges, np.zeros(len(edges)), np.append(counts, counts[-1]), tr("Simulated under the model"), step=True
    )
    marker = Line(np.full(2, observed), np.array([0, counts.max()]), tr("Observed"), 1)
    return Figure(
        (bars, marker), Axis(x_label, 0, 1.05 * max(observed, edges[-1])), Axis(tr("Replicates"), 0)
    )


def diagram(states: Sequence[str], arrows: Mapping[tuple[int, int], str]) -> Figure:
    """Boxes on an ellipse, clockwise from the upper left, joined by labelled arrows."""
    angles = np.pi / 2 + np.pi / len(states) - 2 * np.pi * np.arange(len(states)) / len(states)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    layers: list[Layer] = []
    for (source, target), text in arrows.items():
        along = places[target] - places[source]
        direction = along / np.hypot(*along)
        clear = direction * min(0.3 / max(abs(direction[0]), 1e-9), 0.17 / max(abs(direction[1]), 1e-9))
        aside = 0.07 * direction[::-1] * [-1, 1] * ((target, source) in arrows)
        start, end = places[source] + clear + aside, places[target] - clear + aside
        x, y = start + 0.35 * (end - start)
        layers += [Arrow(tuple(start), tuple(end)), Words(x, y, text)]
    layers += [Words(x, y, state, boxed=True) for (x, y), state in zip(places, states)]
    low, high = places[:, 1].min() - 0.3, places[:, 1].max() + 0.3
    return Figure(tuple(layers), Axis(low=-1.4, high=1.4, hidden=True), Axis(low=low, high=high, hidden=True))


def flow_chart(boxes: Sequence[str], exits: Sequence[str]) -> Figure:
    """`boxes` from the top down. Between two, an arrow leads aside to those who leave."""
    layers: list[Layer] = []
    top = 0.0
    for box, leaving in zip_longest(boxes, exits):
        height = len(wrapped(box, _FLOW_LETTERS)) + _BOX_MARGIN
        layers.append(Words(0.22, -top - height / 2, box, boxed=True, width=_FLOW_LETTERS))
        top += height
        if leaving is not None:
            gap = len(wrapped(leaving, _FLOW_LETTERS + 8)) + _BOX_MARGIN + 0.6
            layers += [
                Arrow((0.22, -top), (0.22, -top - gap)),
                Arrow((0.22, -top - gap / 2), (0.46, -top - gap / 2)),
                Words(0.46, -top - gap / 2, leaving, boxed=True, width=_FLOW_LETTERS + 8, from_left=True),
            ]
            top += gap
    return Figure(
        tuple(layers),
        Axis(low=0, high=1, hidden=True),
        Axis(low=-top - 0.3, high=0.3, hidden=True),
        lines=top,
    )
