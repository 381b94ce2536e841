"""Each row's influence on sums over the risk sets, from which errors are clustered."""

from collections.abc import Callable

import numpy as np

from survcore.engine.ties import count_through
from survcore.estimators.relative.expected import Patients
from survcore.runtime.arrays import Array


def weight_sums(patients: Patients, grid: Array) -> Callable[[Array, Array], Array]:
    """Return a function of two factors by time, which gives each row's sum over its times at risk.

    The first multiplies the row's weight (1 / expected survival) at that time, and the second its weight a
    step earlier. Within a life-table cell, the weight is taken to second order about the cell's middle.
    """
    first = np.zeros(len(patients.time), int)
    if patients.entry is not None:
        first = count_through(grid, patients.entry) - 1
    last = count_through(grid, patients.time) - 1
    at_entry = patients.matched.follow(None, grid[first])[0]
    cells = patients.matched.pieces(grid[first], grid[last])
    row, hazards = np.repeat(np.arange(len(last)), cells.counts), cells.rates * (cells.ends - cells.begins)
    reached = np.cumsum(hazards)
    reached += (at_entry - (reached - hazards)[cells.firsts])[row]
    weight, shift = np.exp(reached - hazards / 2), cells.rates * (cells.begins + cells.ends) / 2
    by_power = weight * [1 - shift + shift**2 / 2, cells.rates * (1 - shift), cells.rates**2 / 2]
    low, high = (np.searchsorted(grid, edge, side="right") for edge in (cells.begins, cells.ends))

    def sums(now: Array, earlier: Array) -> Array:
        following = np.append(earlier[1:], 0)
        moments = np.pad(
            np.cumsum((now + following) * grid ** np.arange(3)[:, None], axis=1), ((0, 0), (1, 0))
        )
        inside = np.bincount(row, np.sum(by_power * (moments[:, high] - moments[:, low]), axis=0), len(last))
        ends = np.exp(at_entry) * following[first] - np.exp(reached[cells.lasts]) * following[last]
        return inside + ends + (now[0] + earlier[0] if patients.entry is None else 0)

    return sums


def inverse(values: Array) -> Array:
    """Return 1 / values for sums of weights, which are at least 1 unless nobody is left."""
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0.5)


def actuarial_errors(patients: Patients, edges: Array, spared: Array) -> tuple[Array, Array]:
    """Return the clustered errors of log survival through each interval, and to its end."""
    assert patients.clusters is not None
    last, intervals = count_through(edges, patients.time) - 1, np.arange(len(spared))[:, None]
    events = (last == intervals) & patients.event
    exposed = (last > intervals) + (last == intervals) * np.where(patients.event, 1, 0.5)
    left = (exposed - events).sum(axis=1, keepdims=True)
    moves = (events - (1 - spared)[:, None] * exposed) / np.where(left > 0, left, np.nan)
    totals = np.array([np.bincount(patients.clusters, interval) for interval in moves])
    return np.linalg.norm(totals, axis=1), np.linalg.norm(np.cumsum(totals, axis=0), axis=1)
