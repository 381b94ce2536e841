"""Several figures as one: what they can share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survcore.figures.description import Description, Style
from survcore.figures.layout import Layout, lay_out
from survcore.figures.scales import Scale, scale

LETTERS = "ABCDEF"
Styled = tuple[Description, Style]


def _kind(along: Scale) -> object:
    """Axes agree if they show the same quantity. Shares of patients do, whatever they are called."""
    axis = along.axis
    if axis.categories is not None or axis.hidden:
        return object()
    return (
        axis.log,
        axis.percent,
        (axis.low, axis.high) if axis.percent and axis.high else axis.label,
        axis.step,
        axis.ticks,
    )


def _shared(scales: list[Scale], fixed: list[bool], vertical: bool) -> list[Scale]:
    """A range that the user has set stays as it is."""
    kinds, shared = [object() if is_fixed else _kind(along) for along, is_fixed in zip(scales, fixed)], []
    for along, kind in zip(scales, kinds):
        alike = [other for other, other_kind in zip(scales, kinds) if other_kind == kind]
        axis = replace(
            along.axis, low=min(other.low for other in alike), high=max(other.high for other in alike)
        )
        shared.append(
            along
            if len(alike) == 1
            else scale(axis, np.zeros(0), vertical=vertical, tick_count=5 if vertical else 6)
        )
    return shared


def lay_out_together(figures: Sequence[Styled]) -> list[Layout]:
    layouts = [lay_out(*styled) for styled in figures]
    if len(layouts) == 1:
        return layouts
    styles = [style for _, style in figures]
    across = _shared(
        [layout.x for layout in layouts], [(s.x_low, s.x_high) != (None, None) for s in styles], False
    )
    up = _shared(
        [layout.y for layout in layouts], [(s.y_low, s.y_high) != (None, None) for s in styles], True
    )
    return [lay_out(*styled, x, y) for styled, x, y in zip(figures, across, up)]


def share_legend(layouts: Sequence[Layout]) -> bool:
    def legend(layout: Layout) -> object:
        entries = [
            (entry.label, layout.colour(getattr(entry, "colour", -1)), getattr(entry, "dash", None))
            for entry in layout.entries
        ]
        return layout.legend, layout.figure.legend_title, entries

    first = layouts[0]
    return (
        len(layouts) > 1
        and first.legend == "top"
        and all(legend(layout) == legend(first) for layout in layouts)
    )
