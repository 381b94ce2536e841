"""Sums over risk sets, and their transpose. Every partial likelihood is written with these two.

A bin is one event time of one stratum. No sorting of patients is needed: each is added to the last bin
at which it is at risk, and the bins are then cumulated backwards.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from survcore.engine.inputs import FollowUp
from survcore.engine.kernels import BLOCK, THREADS, in_threads, kernel
from survcore.engine.ties import count_through, rank_times
from survcore.population.matching import Matched
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Spans:
    """Patient `row` is at risk, with `weight`, in the bins from `first` to just before `after`."""

    row: Array
    first: Array
    after: Array
    weight: Array


@kernel
def add_totals(
    row: Array,
    first: Array,
    after: Array,
    weight: Array,
    risk: Array,
    values: Array,
    opens: Array,
    out: Array,
) -> None:
    """`out` has one row per bin, and one column per row of `values`."""
    terms = len(values)
    for k in range(len(row)):
        if after[k] > first[k]:
            patient, last, amount = row[k], after[k] - 1, weight[k] * risk[row[k]]
            for i in range(terms):
                out[last, i] += amount * values[i, patient]
            if not opens[first[k]]:
                for i in range(terms):
                    out[first[k] - 1, i] -= amount * values[i, patient]
    for j in range(len(out) - 2, -1, -1):
        if not opens[j + 1]:
            for i in range(terms):
                out[j, i] += out[j + 1, i]


@kernel
def add_exposures(
    row: Array, first: Array, after: Array, weight: Array, values: Array, opens: Array, out: Array
) -> None:
    running = values.copy()
    for j in range(1, len(running)):
        if not opens[j]:
            running[j] += running[j - 1]
    for k in range(len(row)):
        if after[k] > first[k]:
            earlier = 0.0 if opens[first[k]] else running[first[k] - 1]
            out[row[k]] += weight[k] * (running[after[k] - 1] - earlier)


@dataclass(frozen=True)
class RiskSets:
    size: int
    spans: Spans
    times: Array  # of each bin
    strata: Array  # of each bin
    opens: Array  # whether a bin is the first of its stratum
    event_rows: Array
    event_bins: Array
    event_weights: Array  # the weight of each event's own span
    # By row. Unlike a population's rate, they also weigh the events.
    case_weights: Array | None = field(default=None, kw_only=True)

    def weighted(self, weights: Array) -> "RiskSets":
        spans = replace(self.spans, weight=self.spans.weight * weights[self.spans.row])
        return replace(
            self,
            spans=spans,
            event_weights=self.event_weights * weights[self.event_rows],
            case_weights=weights,
        )

    @property
    def event_counts(self) -> Array:
        """What each event counts for."""
        return (
            np.ones(len(self.event_rows)) if self.case_weights is None else self.case_weights[self.event_rows]
        )

    def totals(self, risk: Array, values: Array) -> Array:
        """For each row of `values` and each bin, the sum of risk x value over those at risk."""
        values, s = np.require(values, float, ["C", "W"]), self.spans

        def of_some(some: Array) -> Array:
            out = np.zeros((len(self.times), len(some)))
            add_totals(s.row, s.first, s.after, s.weight, risk, some, self.opens, out)
            return out.T

        if len(s.row) <= BLOCK or len(values) < 2:
            return np.ascontiguousarray(of_some(values))
        return np.vstack(in_threads(of_some, np.array_split(values, min(THREADS, len(values)))))

    def exposures(self, values: Array) -> Array:
        """For each row of `values` and each patient, the sum over the bins at which they are at risk."""
        out, s = np.zeros((len(values), self.size)), self.spans
        for by_bin, total in zip(np.require(values, float, ["C", "W"]), out):
            add_exposures(s.row, s.first, s.after, s.weight, by_bin, self.opens, total)
        return out


def risk_sets(
    rows: FollowUp, stratum: Array, matched: Matched | None = None, rates: Array | None = None
) -> RiskSets:
    """With `matched`, each patient weighs as the population's rate, which is `rates` at the events."""
    ranks, size = rank_times(rows.time, rows.entry), len(rows.time)
    width = len(ranks.grid)
    event_rows = np.flatnonzero(rows.event)
    origin = stratum * width
    keys = origin[event_rows] + ranks.stop[event_rows]
    cells = (int(stratum.max()) + 1) * width
    if cells <= 4 * size:
        used = np.bincount(keys, minlength=cells) > 0
        bins, table = np.flatnonzero(used), np.append(0, np.cumsum(used)).astype(np.int32)

        def bins_below(key: Array) -> Array:
            return table[key]
    else:
        bins = np.unique(keys)

        def bins_below(key: Array) -> Array:
            return np.searchsorted(bins, key).astype(np.int32)

    first, after = bins_below(origin + ranks.start + 1), bins_below(origin + ranks.stop + 1)
    spans = Spans(np.arange(size, dtype=np.int32), first, after, np.ones(size))
    if matched is not None:

        def split(block: slice) -> tuple[Array, Array, Array, Array]:
            pieces = matched.pieces(rows.entry, rows.time, block)
            row = spans.row[block].repeat(pieces.counts)
            ends = bins_below(origin[row] + count_through(ranks.grid, pieces.ends))
            ends[pieces.lasts] = after[block]
            begins = np.roll(ends, 1)
            begins[pieces.firsts] = first[block]
            return row, begins, ends, pieces.rates

        spans = Spans(*(np.concatenate(parts) for parts in zip(*in_threads(split, matched.blocks()))))
    strata = bins // width
    opens = np.append(True, np.diff(strata) != 0)
    weights = np.ones(len(keys)) if rates is None else rates
    return RiskSets(
        size,
        spans,
        ranks.grid[bins % width],
        strata,
        opens,
        event_rows,
        bins_below(keys).astype(np.int64),
        weights,
    )
