"""Who is at risk, and who has an event, at each distinct time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survcore.engine.inputs import FollowUp, group_codes
from survcore.engine.ties import Ranks, count_before, count_through, distinct_values, rank_times
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Counts:
    time: Array
    at_risk: Array
    events: Array
    censored: Array

    def at_risk_at(self, times: Array) -> Array:
        """entry < t <= time. Entries are among the times, so the count holds back to the previous one."""
        return np.append(self.at_risk, 0)[count_before(self.time, times)]

    def followed_at(self, times: Array) -> Array:
        """As a table of numbers at risk prints them: at the very first entry, those who enter then."""
        places = count_before(self.time, times)
        at_first_entry = (places == 0) & (count_through(self.time, times) == 1) & (self.at_risk[0] == 0)
        return np.append(self.at_risk, 0)[places + at_first_entry]

    def events_by(self, times: Array) -> Array:
        return np.append(0, np.cumsum(self.events))[count_through(self.time, times)]

    def censored_by(self, times: Array) -> Array:
        return np.append(0, np.cumsum(self.censored))[count_through(self.time, times)]

    @property
    def hazard(self) -> Array:
        return self.events / np.maximum(self.at_risk, 1)

    @property
    def survival(self) -> Array:
        return np.cumprod(1 - self.hazard)

    @property
    def greenwood(self) -> Array:
        """Each time's share of the variance of log survival; 0 where the curve falls to 0."""
        spared = (self.at_risk - self.events) * self.at_risk.astype(float)
        return np.divide(self.events, spared, out=np.zeros(len(spared)), where=spared > 0)

    def exposure(self, edges: Array) -> Array:
        """Time at risk between each pair of `edges`."""
        total = np.cumsum(self.at_risk * np.diff(self.time, prepend=0))
        return np.diff(np.interp(edges, np.append(0, self.time), np.append(0, total)))


def before(values: Array, initial: float = 1.0) -> Array:
    """A step function just before each of its times."""
    return np.append(initial, values[:-1])


def tally(ranks: Ranks, event: Array, rows: Array | slice = slice(None)) -> Counts:
    """The counts of some `rows`, on the grid of all of them."""
    size, stop = len(ranks.grid), ranks.stop[rows]
    exits = np.bincount(stop, minlength=size)
    events = np.bincount(stop[event[rows]], minlength=size)
    entered = np.cumsum(np.bincount(ranks.start[rows] + 1, minlength=size + 1))[:size]
    return Counts(ranks.grid, entered - np.cumsum(exits) + exits, events, exits - events)


def count(time: Array, event: Array, entry: Array | None = None) -> Counts:
    return tally(rank_times(time, entry), event)


def count_groups(rows: FollowUp, by: str | None) -> dict[Any, Counts]:
    """Each group's counts at its own times, from one pass over the rows."""
    ranks, (codes, groups) = rank_times(rows.time, rows.entry), group_codes(rows.frame, by)
    width = len(ranks.grid)
    keys = codes * width
    if rows.entry is not None:
        keys = np.concatenate([keys + ranks.stop, keys + ranks.start])
    else:
        keys += ranks.stop
    places, cells = distinct_values(keys)
    stops, size = places[: len(codes)], len(cells)
    exits = np.bincount(stops, minlength=size)
    events = np.bincount(stops.compress(rows.event), minlength=size)
    leaving = exits - np.bincount(places[len(codes) :], minlength=size)
    edges = np.searchsorted(cells, width * np.arange(len(groups) + 1))
    return {
        group: Counts(
            ranks.grid[cells[span] % width],
            np.cumsum(leaving[span][::-1])[::-1],
            events[span],
            exits[span] - events[span],
        )
        for group, span in zip(groups, map(slice, edges[:-1], edges[1:]))
    }


def imputed_potential(time: Array, censored: Array, seed: int) -> Array:
    """For those who had an event, a later censoring time drawn from the reverse Kaplan-Meier curve."""
    ranks = rank_times(time)
    followed = tally(ranks, censored).survival
    drawn = followed[ranks.stop] * np.random.default_rng(seed).random(len(time))
    place = np.minimum(np.searchsorted(-followed, -drawn), len(followed) - 1)
    return np.where(censored, time, np.maximum(ranks.grid[place], time))
