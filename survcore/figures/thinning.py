"""Dropping the points of a figure that could not be seen."""

from dataclasses import replace
from typing import Any

import numpy as np

from survcore.figures.description import Area, Layer, Line, Points
from survcore.figures.scales import Scale
from survcore.runtime.arrays import Array

_RESOLUTION = 2000  # cells along an axis: finer than the width of a line


_HEIGHTS = ("y", "lower", "upper")


_MOST_POINTS = 300  # a browser draws each point as an element, so those that overlap are dropped


def _cell(values: Array, along: Scale) -> Array:
    return np.nan_to_num(np.clip(np.floor(along.share(values) * _RESOLUTION), -1, _RESOLUTION + 1))


def _ends_of_runs(cells: Array) -> Array:
    """The first and last of each run of points that stay in the same cells."""
    change = np.diff(cells).any(axis=0)
    return np.append(True, change) | np.append(change, True)


def simplified(layer: Layer, x: Scale, y: Scale) -> Layer:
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
