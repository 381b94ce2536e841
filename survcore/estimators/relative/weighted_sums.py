"""Sums, over those at risk, of each patient's expected survival or of its inverse, at every time.

Done directly this costs patients x times. Within a life-table cell a patient's weight is an exponential
in time, so its power series is added once to the first time that it covers and taken off after the last.
The series is summed to the machine's precision.
"""

import numpy as np

from survcore.engine.kernels import in_threads, kernel
from survcore.population.matching import Matched
from survcore.runtime.arrays import Array

_TERMS = 14
_LONGEST_EXPONENT = 0.5  # over one stretch of the grid; 0.5^14 / 14! is below 1e-15


@kernel
def _add_series(
    counts: Array,
    begins: Array,
    ends: Array,
    rates: Array,
    last: Array,
    grid: Array,
    origin: Array,
    stretch_end: Array,
    sign: float,
    series: Array,
) -> None:
    piece = 0
    for patient in range(len(counts)):
        hazard, low = 0.0, 0
        for k in range(counts[patient]):
            rate, after = rates[piece], last[patient] + 1
            if k < counts[patient] - 1:
                after = min(after, np.searchsorted(grid, ends[piece], side="right"))
            while low < after:
                high = min(after, stretch_end[low])
                at_origin = hazard + rate * (origin[low] - begins[piece])
                term = np.exp(sign * at_origin) if sign else at_origin
                reach, size = rate * (grid[high - 1] - origin[low]), 1.0
                for power in range(_TERMS if sign else 2):
                    series[low, power] += term
                    if high < stretch_end[low]:
                        series[high, power] -= term
                    term = term * sign * rate / (power + 1) if sign else rate
                    size *= reach / (power + 1)
                    if sign and size < 1e-16:
                        break
                low = high
            hazard += rate * (ends[piece] - begins[piece])
            piece += 1


@kernel
def _sum_series(series: Array, grid: Array, origin: Array) -> Array:
    totals, running = np.zeros(len(grid)), np.zeros(_TERMS)
    for j in range(len(grid)):
        for power in range(_TERMS - 1, -1, -1):
            running[power] = series[j, power] + (running[power] if grid[j] > origin[j] else 0.0)
            totals[j] = totals[j] * (grid[j] - origin[j]) + running[power]
    return totals


def sums_at_risk(matched: Matched, grid: Array, last: Array, sign: int) -> Array:
    """At each time of `grid`, the sum of exp(sign x H), or of H if `sign` is 0, over those still followed.

    H is a patient's expected cumulative hazard, and `last` the index of their last time.
    """
    highest = max(float(np.nanmax(matched.table.rates)), _LONGEST_EXPONENT)
    stretch = np.floor(grid / matched.per_year * highest / _LONGEST_EXPONENT)
    origin, stretch_end = (
        grid[np.searchsorted(stretch, stretch)],
        np.searchsorted(stretch, stretch, side="right"),
    )
    stop, blocks = grid[last], matched.blocks()

    def of_blocks(some: list[slice]) -> Array:
        series = np.zeros((len(grid), _TERMS))
        for rows in some:
            cut = matched.pieces(None, stop, rows)
            cells = cut.counts, cut.begins, cut.ends, cut.rates
            _add_series(*cells, last[rows], grid, origin, stretch_end, float(sign), series)
        return _sum_series(series, grid, origin)

    # Two halves on any machine: each needs a series of its own, and sums must not depend on the cores.
    return np.sum(in_threads(of_blocks, filter(None, [blocks[::2], blocks[1::2]])), axis=0)
