"""Weighted Kaplan-Meier and cumulative incidence, with each row's influence (the infinitesimal jackknife).

A row's influence on a curve Q at t is u(t) + Q(t) v(t). Each of u and v is a jump at the row's own event,
less a sum over the times at which it is at risk.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, group_rows, weighed
from survcore.engine.ties import Ranks, count_through, rank_times
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, before, tally
from survcore.runtime.arrays import Array

_ERRORS_DRAWN = 40


def from_here_on(values: Array) -> Array:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def at_time(grid: Array, time: float) -> tuple[float, Array]:
    """A step function's value, as weights on its height before `grid` and on those along it."""
    picked = np.arange(len(grid) + 1) == count_through(grid, np.array([time]))[0]
    return float(picked[0]), 1.0 * picked[1:]


def up_to(grid: Array, horizon: float) -> tuple[float, Array]:
    """Its area, in the same way."""
    widths = np.diff(np.minimum(grid, horizon), prepend=0, append=horizon)
    return float(widths[0]), widths[1:]


def errors_along(times: Array, error_at: Callable[[float], float], guide: Array) -> Array:
    """Return a curve's errors. For many times, as in a figure, some are computed and the rest interpolated.

    `guide` is roughly in proportion to them, and is 0 where there is none to compute.
    """
    chosen = np.flatnonzero(guide > 0)
    if not len(chosen):
        return np.zeros(len(times))
    chosen = chosen[np.argsort(times[chosen])]
    if len(times) > _ERRORS_DRAWN:
        places = np.linspace(0, 1, _ERRORS_DRAWN) ** 2  # errors change fastest over the first events
        chosen = chosen[np.unique((places * (len(chosen) - 1)).astype(int))]
    errors = np.array([error_at(time) for time in times[chosen]])
    return guide * np.interp(times, times[chosen], errors / guide[chosen])


@dataclass(frozen=True)
class Jackknifed:
    ranks: Ranks
    counts: Counts  # of rows, whatever their weights
    weights: Array
    initial: float
    estimate: Array
    jumps: Array  # of u and v, by row
    drifts: Array  # of u and v, by time
    clusters: Array | None = None  # each row's, where rows are not independent

    def influence(self, first: float, heights: Array) -> tuple[float, Array]:
        """A weighted sum of the curve's heights, and each row's influence on it."""
        later, ranks = from_here_on(np.array([heights, heights * self.estimate])), self.ranks
        drift = np.append(0, np.cumsum(np.sum(later * self.drifts, axis=0)))
        jump = later[0, ranks.stop] * self.jumps[0] + later[1, ranks.stop] * self.jumps[1]
        return first * self.initial + later[1, 0], self.weights * (
            jump - drift[ranks.stop + 1] + drift[ranks.start + 1]
        )

    def _changes(self, drift: Array) -> tuple[Array, Array, Array]:
        """Return when a row enters or leaves, and the form of its cluster's influence before and after."""
        ranks, weights = self.ranks, self.weights
        entering = weights * np.vstack([drift[:, ranks.start + 1], np.ones(len(weights))])
        leaving = weights * np.vstack([self.jumps - drift[:, ranks.stop + 1], -np.ones(len(weights))])
        times = np.append(ranks.start + 1, ranks.stop)
        if self.clusters is None:
            return times, np.hstack([0 * entering, entering]), np.hstack([entering, entering + leaving])
        order = np.argsort(times, kind="stable")
        steps = np.hstack([entering, leaving])[:, order]
        after = pd.DataFrame(steps.T).groupby(np.tile(self.clusters, 2)[order]).cumsum().to_numpy().T
        return times[order], after - steps, after

    def se(self) -> Array:
        """At every time. A row's influence is linear in (1, Q, the drift so far), and changes form twice."""
        drift, size = np.pad(np.cumsum(self.drifts, axis=1), ((0, 0), (1, 0))), len(self.estimate)
        times, old, new = self._changes(drift)
        factors, variance = [1, self.estimate, -drift[0, 1:] - self.estimate * drift[1, 1:]], np.zeros(size)
        for i, j in zip(*np.triu_indices(3)):
            changes = np.bincount(times, new[i] * new[j] - old[i] * old[j], size + 1)
            variance += (1 + (i != j)) * np.cumsum(changes)[:size] * factors[i] * factors[j]
        return np.sqrt(np.maximum(variance, 0)) * (self.estimate != self.initial)


def jackknifed_hazard(rows: FollowUp, clusters: Array) -> Jackknifed:
    """Return Nelson and Aalen's cumulative hazard."""
    ranks = rank_times(rows.time, rows.entry)
    counts = tally(ranks, rows.event)
    inverse = 1 / np.maximum(counts.at_risk, 1)
    jumps, drifts = (np.outer([1, 0], u) for u in (inverse[ranks.stop] * rows.event, inverse * counts.hazard))
    return Jackknifed(
        ranks, counts, np.ones(len(clusters)), 0.0, np.cumsum(counts.hazard), jumps, drifts, clusters
    )


def robust_groups(
    rows: FollowUp, by: str | None, weights: str | None, cluster: str | None
) -> tuple[FollowUp, dict[Any, Callable[[Array | None], Jackknifed]]]:
    """Return the rows that weigh something, and by group a maker of its curve (see `wanted` below)."""
    rows, amounts = (rows, np.ones(len(rows.time))) if weights is None else weighed(rows, weights)
    rows, clusters = clustered(rows, cluster)

    def curve(members: Array, wanted: Array | None) -> Jackknifed:
        group = rows.take(members)
        ends = None if wanted is None else wanted[members]
        plain = jackknifed(group.time, group.event, group.entry, amounts[members], ends)
        return plain if clusters is None else replace(plain, clusters=clusters[members])

    return rows, {group: partial(curve, members) for group, members in group_rows(rows.frame, by).items()}


def jackknifed(
    time: Array, ended: Array, entry: Array | None, weights: Array, wanted: Array | None = None
) -> Jackknifed:
    """Survival; or, where `wanted` marks some of the ends, their cumulative incidence."""
    ranks = rank_times(time, entry)
    counts, size = tally(ranks, ended), len(ranks.grid)
    leaving = np.bincount(ranks.stop, weights, size) - np.bincount(ranks.start + 1, weights, size + 1)[1:]
    at_risk = np.where(counts.at_risk > 0, from_here_on(leaving), 1.0)
    hazard = np.where(
        (counts.events == counts.at_risk) & (counts.events > 0),
        1,
        np.bincount(ranks.stop, weights * ended, size) / at_risk,
    )
    survival = np.cumprod(1 - hazard)
    inverse = np.divide(1, at_risk * (1 - hazard), out=np.zeros(size), where=hazard < 1)
    jump, drift = -inverse[ranks.stop] * ended, -inverse * hazard
    if wanted is None:
        return Jackknifed(
            ranks, counts, weights, 1.0, survival, np.array([0 * jump, jump]), np.array([0 * drift, drift])
        )
    cause_hazard, alive = np.bincount(ranks.stop, weights * wanted, size) / at_risk, before(survival)
    incidence = np.cumsum(alive * cause_hazard)
    jumps = [(alive / at_risk)[ranks.stop] * wanted - incidence[ranks.stop] * jump, jump]
    return Jackknifed(
        ranks,
        counts,
        weights,
        0.0,
        incidence,
        np.array(jumps),
        np.array([alive * cause_hazard / at_risk - incidence * drift, drift]),
    )
