"""Kaplan-Meier weighted by the inverse probability of staying uncensored (Robins and Finkelstein 2000)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import FollowUp, follow_up, group_rows, indicator
from survcore.engine.kernels import blocks
from survcore.engine.ties import Ranks, count_before, rank_times
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import tally
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.curves import StepCurve, Stepped, early_exhaustion
from survcore.estimators.survival.jackknife import from_here_on
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark, tr

_MOST_WEIGHT_CHANGES = 400
_LARGE_WEIGHT, _LARGEST_LOG = 20, 50


@dataclass(frozen=True)
class _Weighted:
    """Rows in the order of their ends. Each weighs exp(risk x hazard), the hazard being that of censoring."""

    ranks: Ranks
    event: Array
    risk: Array
    hazard: Array  # at each time of the grid

    def stretches(self, cuts: Iterable[int] = ()) -> Iterator[tuple[slice, slice, Array]]:
        """Yield the times over which no weight changes, the rows that have not left, and their weights."""
        edges = {*np.flatnonzero(np.diff(self.hazard, prepend=-1, append=-1)), *cuts}
        for low, high in pairwise(sorted(edges)):
            rows = slice(np.searchsorted(self.ranks.stop, low), None)
            weights = np.exp(np.minimum(self.risk[rows] * self.hazard[low], _LARGEST_LOG))
            yield slice(low, high), rows, weights * (self.ranks.start[rows] + 1 < high)

    def sums_at_risk(self) -> Array:
        """Return the sum of the weights at each time, and that of their squares."""
        ranks, sums = self.ranks, np.zeros((2, len(self.hazard)))
        is_delayed, first = ranks.start.max() >= 0, np.searchsorted(ranks.stop, np.arange(len(self.hazard)))
        for times, rows, weights in self.stretches():
            for total, values in zip(sums[:, times], (weights, weights**2)):
                total += from_here_on(values)[first[times] - rows.start]
                if is_delayed:
                    entering = np.clip(ranks.start[rows] + 1 - times.start, 0, len(total))
                    total -= from_here_on(np.bincount(entering, values, len(total) + 1))[1:]
        return sums

    def clustered_variance(self, clusters: Array, share: Array, spared: Array, places: Array) -> Array:
        """Return the variance of log survival at these places of the grid, from each cluster's influence."""
        start, stop = self.ranks.start, self.ranks.stop
        influence, variance = np.zeros(clusters.max() + 1), np.zeros(len(share))
        for times, rows, weights in self.stretches(places + 1):
            drift = np.append(0, np.cumsum(share[times] / spared[times]))
            entered, ended = (
                np.clip(ends[rows] + 1 - times.start, 0, len(drift) - 1) for ends in (start, stop)
            )
            jumps = np.where(self.event[rows] & (stop[rows] < times.stop), 1 / spared[stop[rows]], 0)
            by_row = weights * (jumps - drift[ended] + drift[entered])
            influence += np.bincount(clusters[rows], by_row, len(influence))
            variance[times.stop - 1] = influence @ influence
        return variance[places]


def _weighted_curve(
    rows: FollowUp, risk: Array, changes: Array, hazard: Array, clusters: Array | None
) -> tuple[Stepped, float]:
    """Return the curve of rows sorted by time, and their largest weight. `hazard` steps at `changes`."""
    ranks = rank_times(rows.time, rows.entry)
    counts = tally(ranks, rows.event)
    weighted = _Weighted(ranks, rows.event, risk, hazard[count_before(changes, ranks.grid)])
    at_risk, squares = weighted.sums_at_risk()
    at_risk[counts.at_risk == 0] = np.inf
    weights = np.exp(np.minimum(risk * weighted.hazard[ranks.stop], _LARGEST_LOG))
    failing, failing_squares = (np.bincount(ranks.stop, weights**power * rows.event) for power in (1, 2))
    share = np.minimum(failing / at_risk, 1)
    survival, spared = np.cumprod(1 - share), at_risk * np.where(share < 1 - 1e-12, 1 - share, np.nan)
    # Greenwood's variance for weighted binomial counts, the weights being taken as known.
    spread = failing_squares * (1 - share) ** 2 + (squares - failing_squares) * share**2
    variance = np.cumsum(spread / spared**2)
    if clusters is not None and len(moves := np.flatnonzero((counts.events > 0) & (variance > 0))):
        exact = moves[np.unique(np.linspace(0, len(moves) - 1, _MOST_WEIGHT_CHANGES).round().astype(int))]
        ratios = weighted.clustered_variance(clusters, share, spared, exact) / variance[exact]
        variance *= np.interp(variance, variance[exact], ratios)
    return Stepped(counts, survival, survival * np.sqrt(variance)), float(weights.max())


def weighted_kaplan_meier(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    censoring: str,
    covariates: Sequence[Covariate],
    by: str | None = None,
    entry: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> StepCurve:
    """Survival had the `censoring` event been independent of `event`, given the covariates.

    A Cox model of `censoring`, stratified by group, gives the weights.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        censoring: Column of 0/1 or booleans: 1 if the row is censored by the informative event.
        covariates: Those that predict `censoring`, written as for `cox`.
        by: Column of groups, each estimated apart.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. Weights still run from 0.
        cluster: Column of groups of dependent rows, such as a patient's two eyes, for robust errors.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts.

    Example:
        >>> curve = sc.weighted_kaplan_meier(
        ...     sc.example(), time="years", event="death", censoring="dialysis", covariates=["donor_age"]
        ... )
        >>> curve.at([5, 10])["estimate"].round(2).tolist()
        [0.95, 0.89]
    """
    rows = follow_up(data, time, event, entry, [by, censoring, cluster, *covariate_columns(covariates)])
    indicator(rows.frame, censoring)
    model = cox(
        rows.frame, time=time, event=censoring, covariates=covariates, entry=entry, strata=by, ties="breslow"
    )
    rows, clusters = clustered(rows, cluster)
    state, parts, largest = model._state, {}, 0.0
    for stratum, (group, members) in enumerate(group_rows(rows.frame, by).items()):
        bins, members = state.sets.strata == stratum, members[np.argsort(rows.time[members], kind="stable")]
        times, hazard = state.sets.times[bins], np.cumsum(state.a0[bins])
        kept = [
            cut.stop - 1 for cut in blocks(len(times), len(times) // _MOST_WEIGHT_CHANGES + 1) if len(times)
        ]
        parts[group], weight = _weighted_curve(
            rows.take(members),
            state.risk[members],
            times[kept],
            np.append(0, hazard[kept]),
            None if clusters is None else clusters[members],
        )
        largest = max(largest, weight)
    notes = [*rows.notes, *model.notes]
    if entry is not None:
        notes += early_exhaustion({group: part.counts for group, part in parts.items()})
    if largest > _LARGE_WEIGHT:
        notes.append(
            tr(
                "One patient weighs as much as {weight:.0f}, so the end of the curve is unstable.",
                weight=largest,
            )
        )
    return StepCurve(
        parts=parts,
        quantity=mark("Survival"),
        initial=1.0,
        scale="log-log",
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=tuple(notes),
    )
