"""The one place that decides when two times are the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array

_TOLERANCE = 1.5e-8  # the square root of the machine precision, as in R's survival


def noise(times: Array, grid: Array) -> Array:
    """How far a time may be from another and still tie. It is relative, so the unit does not matter."""
    typical = abs(grid[len(grid) // 2]) if len(grid) else 0.0
    return _TOLERANCE * np.minimum(np.maximum(np.abs(times), 1e-3 * typical), 1e300)


@dataclass(frozen=True)
class Ranks:
    """Each row is at risk at the times of `grid` whose index is in (start, stop]."""

    grid: Array
    stop: Array
    start: Array  # -1 without delayed entry


def distinct_values(values: Array) -> tuple[Array, Array]:
    """Each value's place among the sorted distinct ones, and those. Small whole numbers need no sort."""
    if len(values) and 0 <= values.min() <= values.max() <= 4 * len(values):
        whole = values.astype(np.int64, copy=False)
        if whole is values or (whole == values).all():
            present = np.bincount(whole) > 0
            places = whole if present.all() else (np.cumsum(present) - 1).take(whole)
            return places, np.flatnonzero(present).astype(values.dtype)
    return pd.factorize(values, sort=True)


def rank_times(time: Array, entry: Array | None = None) -> Ranks:
    ranks, values = distinct_values(time if entry is None else np.concatenate([time, entry]))
    distinct = np.concatenate([[True], np.diff(values) > noise(values[1:], values)])
    if not distinct.all():
        ranks = (np.cumsum(distinct) - 1)[ranks]
    start = np.broadcast_to(-1, len(time)) if entry is None else ranks[len(time) :]
    return Ranks(values[distinct], ranks[: len(time)], start)


def count_through(grid: Array, times: Array) -> Array:
    """How many of the sorted `grid` are at or before each time."""
    return np.searchsorted(grid, times + noise(times, grid), side="right")


def count_before(grid: Array, times: Array) -> Array:
    """How many of the sorted `grid` are strictly before each time."""
    return np.searchsorted(grid, times - noise(times, grid), side="left")


def step_values(grid: Array, values: Array, times: Array, initial: float = 0.0) -> Array:
    """A right-continuous step function, along the last axis of `values`."""
    before = np.full((*values.shape[:-1], 1), initial)
    return np.concatenate([before, values], axis=-1)[..., count_through(grid, times)]
