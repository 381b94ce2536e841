"""The one place that decides when two times are the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.arrays import Array

_TOLERANCE = 1.5e-8  # the square root of the machine precision, as in R's survival


def noise(times: Array, grid: Array) -> Array:
    """How far a time may be from another and still tie. It is relative, so the unit does not matter."""
    typical = abs(grid[len(grid) // 2]) if len(grid) else 0.0
    return _TOLERANCE * np.clip(np.abs(times), 1e-3 * typical, 1e300)


@dataclass(frozen=True)
class Ranks:
    """Each row is at risk at the times of `grid` whose index is in (start, stop]."""

    grid: Array
    stop: Array
    start: Array  # -1 without delayed entry


def rank_times(time: Array, entry: Array | None = None) -> Ranks:
    # Hashing first spares the sort when times are whole days.
    codes, values = pd.factorize(time if entry is None else np.concatenate([time, entry]))
    order = np.argsort(values)
    values = values[order]
    distinct = np.concatenate([[True], np.diff(values) > noise(values[1:], values)])
    rank = np.empty(len(values), np.int64)
    rank[order] = np.cumsum(distinct) - 1
    ranks = rank[codes]
    start = np.full(len(time), -1) if entry is None else ranks[len(time) :]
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
