"""Finding room inside a plot for what is written on it. Places are shares of its width and height."""

from dataclasses import dataclass

import numpy as np

from survcore.figures.description import Area, Line, Shade
from survcore.figures.layout import Layout
from survcore.runtime.arrays import Array

_CELLS, _EDGE = 60, 0.025


@dataclass(frozen=True)
class Box:
    left: float
    bottom: float
    width: float
    height: float

    @property
    def cells(self) -> tuple[slice, slice]:
        return (
            slice(int(self.left * _CELLS), int((self.left + self.width) * _CELLS) + 1),
            slice(int(self.bottom * _CELLS), int((self.bottom + self.height) * _CELLS) + 1),
        )


def _taken(layout: Layout) -> Array:
    taken, heights = np.zeros((_CELLS, _CELLS), bool), np.arange(_CELLS)
    edges = np.linspace(0, 1, _CELLS + 1)
    for layer in layout.figure.layers:
        if not isinstance(layer, Line | Area) or not len(layer.x):
            continue
        across = layout.x.share(layer.x)
        lines = [
            values for name in ("y", "lower", "upper") if (values := getattr(layer, name, None)) is not None
        ]
        at_edges = np.array(
            [np.interp(edges, across, layout.y.share(line), np.nan, np.nan) for line in lines]
        )
        both = np.vstack([at_edges[:, :-1], at_edges[:, 1:]]) * _CELLS
        low, high = np.fmin.reduce(both), np.fmax.reduce(both)
        taken |= (heights + 1.5 >= low[:, None]) & (heights - 0.5 <= high[:, None])
    return taken


def inset_box(layout: Layout) -> Box | None:
    """The tallest that the curves leave free, its tick labels included."""
    if layout.zoomed is None:
        return None
    taken = _taken(layout)
    for height in np.arange(0.76, 0.33, -0.06):
        for box in (Box(0.08, bottom, 0.86, height) for bottom in (_EDGE, 1 - _EDGE - height)):
            if not taken[box.cells].any():
                return box
    return None


def free_corner(layout: Layout, width: float, height: float) -> Box | None:
    if max(width, height) > 1 - 2 * _EDGE:
        return None
    taken = _taken(layout)
    if inset := inset_box(layout):
        taken[inset.cells] = True
    for left in (_EDGE, 1 - _EDGE - width):
        for bottom in (_EDGE, 1 - _EDGE - height):
            if not taken[(box := Box(left, bottom, width, height)).cells].any():
                return box
    return None


def end_labels(layout: Layout, heights: list[float]) -> list[float]:
    """The middle of each label of these `heights`: at its curve's end, unless another is there."""
    wanted = []
    for line in layout.entries:
        seen = (
            np.zeros(0)
            if isinstance(line, Shade)
            else line.y[np.isfinite(line.y) & (line.x <= layout.x.high)]
        )
        wanted.append(float(np.clip(layout.y.share(seen[-1]), 0, 1)) if len(seen) else 1.0)
    middles, order, edge = list(wanted), np.argsort(wanted, kind="stable"), 0.0
    for i in order:
        middles[i] = max(middles[i], edge + heights[i] / 2)
        edge = middles[i] + heights[i] / 2
    edge = 1.0
    for i in order[::-1]:
        middles[i] = min(middles[i], edge - heights[i] / 2)
        edge = middles[i] - heights[i] / 2
    return middles


def spaced(places: Array, sizes: list[float], first: int = 0) -> list[int]:
    """The ticks whose labels have room: every nth of even ones, else from `first` on, each that is clear."""

    def clear(a: int, b: int) -> bool:
        return bool(abs(places[b] - places[a]) >= (sizes[a] + sizes[b]) / 2)

    if not first and len(places) > 2 and np.allclose(np.diff(places), places[1] - places[0]):
        strides = (list(range(0, len(places), stride)) for stride in range(1, len(places) + 1))
        return next(kept for kept in strides if all(map(clear, kept, kept[1:])))
    kept: list[int] = []
    for i in sorted(range(len(places)), key=lambda i: abs(i - first)):
        if all(clear(other, i) for other in kept):
            kept.append(i)
    return sorted(kept)
