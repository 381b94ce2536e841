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
    kinds, found = [object() if own else _kind(along) for along, own in zip(scales, fixed)], []
    for along, kind in zip(scales, kinds):
        alike = [other for other, own in zip(scales, kinds) if own == kind]
        axis = replace(along.axis, low=min(own.low for own in alike), high=max(own.high for own in alike))
        found.append(
            along
            if len(alike) == 1
            else scale(axis, np.zeros(0), vertical=vertical, tick_count=5 if vertical else 6)
        )
    return found


def lay_out_together(figures: Sequence[Styled]) -> list[Layout]:
    layouts = [lay_out(*own) for own in figures]
    if len(layouts) == 1:
        return layouts
    styles = [style for _, style in figures]
    across = _shared([own.x for own in layouts], [(s.x_low, s.x_high) != (None, None) for s in styles], False)
    up = _shared([own.y for own in layouts], [(s.y_low, s.y_high) != (None, None) for s in styles], True)
    return [lay_out(*own, x, y) for own, x, y in zip(figures, across, up)]


def share_legend(layouts: Sequence[Layout]) -> bool:
    def legend(layout: Layout) -> object:
        entries = [
            (own.label, layout.colour(getattr(own, "colour", -1)), getattr(own, "dash", None))
            for own in layout.entries
        ]
        return layout.legend, layout.figure.legend_title, entries

    first = layouts[0]
    return len(layouts) > 1 and first.legend == "top" and all(legend(own) == legend(first) for own in layouts)
