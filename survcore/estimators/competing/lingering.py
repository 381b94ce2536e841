"""Fine and Gray's risk sets, in which those who had another event stay, and the errors of their weights."""

from dataclasses import dataclass, replace

import numpy as np

from survcore.engine.inputs import FollowUp, group_rows
from survcore.engine.kernels import sum_by
from survcore.engine.ties import Ranks, count_before, count_through, rank_times
from survcore.estimators.survival.counts import Counts, before, tally
from survcore.estimators.survival.jackknife import from_here_on
from survcore.estimators.survival.partial_likelihood import State
from survcore.estimators.survival.risk_sets import RiskSets, Spans, risk_sets
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import doubt

_FEW_AT_RISK, _HEAVY = 20, 10


@dataclass(frozen=True)
class _Censored:
    """One stratum, followed from time 0. The chance of being followed at t is G(t-), as in R's cmprsk."""

    rows: Array
    bins: slice
    ranks: Ranks
    ended: Array  # by row, in an event of any kind

    @property
    def counts(self) -> Counts:
        return tally(self.ranks, ~self.ended)

    def followed(self) -> Array:
        return before(self.counts.survival)

    def residuals(self, gone: Array, ahead: Array, times: Array) -> Array:
        """Return each row's effect on the score through the weights (psi in Fine and Gray 1999)."""
        counts, place = self.counts, self.ranks.stop
        effect = _lingering_score(gone[:, :-1], ahead[:, count_before(times, counts.time)]) / counts.at_risk
        return effect[:, place] * ~self.ended - np.cumsum(effect * counts.hazard, axis=1)[:, place]


class _Truncated(_Censored):
    """With delayed entry, that chance is G(t-) H(t), H being the law of entry (Geskus 2011).

    The product is in proportion to the number at risk over the survival from all events. That form also
    holds where a patient has several rows, since one's end and the next's start cancel.
    """

    @property
    def counts(self) -> Counts:
        return tally(self.ranks, self.ended)

    def followed(self) -> Array:
        counts = self.counts
        return counts.at_risk / before(np.cumprod(np.where(counts.hazard < 1, 1 - counts.hazard, 1)))

    def residuals(self, gone: Array, ahead: Array, times: Array) -> Array:
        counts, start, stop = self.counts, self.ranks.start, self.ranks.stop
        across = _lingering_score(gone[:, 1:], ahead[:, count_through(times, counts.time)])
        per_event = across / np.maximum(counts.at_risk - counts.events, 1)
        per_time = np.diff(across, prepend=0) / np.maximum(counts.at_risk, 1) + per_event * counts.hazard
        exposed = np.cumsum(np.pad(per_time, ((0, 0), (1, 0))), axis=1)
        return exposed[:, stop + 1] - exposed[:, start + 1] - per_event[:, stop] * self.ended


def _lingering_score(gone: Array, ahead: Array) -> Array:
    """Return what those who left before each time take from the score after it."""
    return gone[1:] * ahead[0] - gone[0] * ahead[1:]


@dataclass(frozen=True)
class Lingering(RiskSets):
    """Those who had another event at T stay at risk, weighing the chance of being followed at t over T's."""

    others: RiskSets  # from T to the end of their stratum
    followed: Array  # at each bin
    shares: Array  # by row: 1 over that chance at T if it lingers, else 0
    parts: list[_Censored]  # by stratum

    def totals(self, risk: Array, values: Array) -> Array:
        return super().totals(risk, values) + self.others.totals(risk, values) * self.followed

    def exposures(self, values: Array) -> Array:
        return super().exposures(values) + self.others.exposures(values * self.followed)

    def weight_residuals(self, state: State) -> Array:
        """Return each row's effect on the score through the estimate of the weights."""
        weights, increments = state.risk * self.shares, np.vstack([state.a0, state.hazard_slopes])
        weighted, residuals = np.vstack([weights, state.x * weights]), np.empty(state.x.shape)
        for part in self.parts:
            gone = sum_by(part.ranks.stop + 1, weighted[:, part.rows], len(part.ranks.grid) + 1).cumsum(
                axis=1
            )
            ahead = np.pad(
                from_here_on(increments[:, part.bins] * self.followed[part.bins]), ((0, 0), (0, 1))
            )
            residuals[:, part.rows] = part.residuals(gone, ahead, self.times[part.bins])
        return residuals


def _entry_doubts(part: _Censored, lingers: Array, times: Array) -> list[str]:
    """With delayed entry, an event among the first few at risk stands for many that were not seen."""
    counts, left = part.counts, part.ranks.stop[lingers]
    if not len(left) or not len(times):
        return []
    remedy = tr("Start follow-up later, when more patients have entered.")
    emptied = (counts.hazard == 1) & (counts.time >= counts.time[left.min()]) & (counts.time < times[-1])
    if emptied.any():
        problem = tr(
            "At time {time:.4g}, everyone at risk has an event before the others enter, so the incidence "
            "cannot be estimated beyond it.",
            time=counts.time[emptied][0],
        )
        raise DataError(doubt(problem, remedy))
    followed = part.followed()
    largest = np.maximum.accumulate(followed[::-1])[::-1][left] / followed[left]
    heavy = (counts.at_risk[left] < _FEW_AT_RISK) & (largest > _HEAVY)
    finding = tr(
        "A competing event came when few patients had entered, so that one patient counts for up to "
        "{weight:.0f}, and the estimates are unstable.",
        weight=largest[heavy].max(initial=0),
    )
    return [doubt(finding, remedy)] if heavy.any() else []


def lingering(
    rows: FollowUp, wanted: Array, stratum: Array, column: str | None
) -> tuple[Lingering, list[str]]:
    """Return the risk sets, and any doubt about their weights. Each stratum has weights of its own."""
    plain, lingers = risk_sets(replace(rows, event=wanted), stratum), rows.event & ~wanted
    edges = np.searchsorted(plain.strata, np.arange(stratum.max() + 2)).astype(np.int32)
    followed, shares, parts, notes = np.empty(len(plain.times)), np.zeros(len(stratum)), [], []
    is_delayed = rows.start.any()
    for members, bins in zip(group_rows(rows.frame, column).values(), map(slice, edges[:-1], edges[1:])):
        ranks = rank_times(rows.time[members], rows.start[members] if is_delayed else None)
        part = (_Truncated if is_delayed else _Censored)(members, bins, ranks, rows.event[members])
        chances = part.followed()
        followed[bins] = chances[count_before(ranks.grid, plain.times[bins])]
        shares[members] = lingers[members] / chances[ranks.stop]
        parts.append(part)
        if is_delayed:
            notes += _entry_doubts(part, lingers[members], plain.times[bins])
    others = np.flatnonzero(shares).astype(np.int32)
    spans = Spans(others, plain.spans.after[others], edges[stratum[others] + 1], shares[others])
    sets = Lingering(
        **vars(plain), others=replace(plain, spans=spans), followed=followed, shares=shares, parts=parts
    )
    return sets, notes[:1]
