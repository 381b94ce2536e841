"""The short intervals, in years since time 0, within which a lifetime's hazards are constant."""

import numpy as np

from survcore.population.matching import YEAR, Matched
from survcore.runtime.arrays import Array

EDGES = np.concatenate(
    [
        [0.0],
        np.geomspace(1 / YEAR, 0.5, 12),
        np.arange(0.75, 20, 0.25),
        np.arange(20, 40, 0.5),
        np.arange(40, 126.0),
    ]
)
WIDTHS = np.diff(EDGES)
MIDDLES = EDGES[:-1] + WIDTHS / 2


def cell_of(years: Array) -> Array:
    """A time on an edge belongs to the interval that it ends, whatever the rounding of its unit."""
    return np.clip(np.searchsorted(EDGES, np.asarray(years) * (1 - 1e-9)) - 1, 0, len(WIDTHS) - 1)


def time_at_risk(start: Array, stop: Array, cells: int) -> Array:
    """By patient and interval."""
    return np.diff(np.clip(EDGES[: cells + 1], start[:, None], stop[:, None]))


def expected_deaths(matched: Matched, start: Array, stop: Array, cells: int) -> Array:
    """The population's cumulative hazard over that time at risk, by patient and interval."""
    pieces = matched.pieces(start * matched.per_year, stop * matched.per_year)
    reached = np.append(0, np.cumsum(pieces.rates * (pieces.ends - pieces.begins)))
    # Patients are laid end to end, so that one interpolation serves them all.
    shifts = np.cumsum(stop - start) - stop
    ends = np.append(0, pieces.ends / matched.per_year + shifts.repeat(pieces.counts))
    wanted = np.clip(EDGES[: cells + 1], start[:, None], stop[:, None]) + shifts[:, None]
    return np.diff(np.interp(wanted, np.maximum.accumulate(ends), reached))


def population_rates(matched: Matched) -> Array:
    """Per year, by patient and interval, for a whole life."""
    size = len(matched.age)
    return expected_deaths(matched, np.zeros(size), np.full(size, EDGES[-1]), len(WIDTHS)) / WIDTHS
