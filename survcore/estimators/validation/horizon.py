"""Who is a case and who a control at one time, and their weights against censoring and delayed entry."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import Sample, categories, complete_rows, durations, follow_up, indicator
from survcore.engine.ties import Ranks, count_before, count_through, rank_times
from survcore.estimators.survival.counts import Counts, before, tally
from survcore.estimators.survival.jackknife import from_here_on
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text
from survcore.text.notes import doubt

CENSORED, STUDIED, COMPETING = 0, 1, 2
_KIND, _ENDED = "·kind of end", "·ended"
# Follow-up is capped at a time if 20 rows, or 1 in 20, stop there, and 10 times as many as go on.
_MANY, _CAP = 20, 10
_LATE_START, _THIN = 0.01, 10


def late_start_notes(first_entry: float, at: float) -> list[str]:
    """A risk runs from time 0, so somebody must be followed from about then."""
    if first_entry <= _LATE_START * at:
        return []
    finding = tr(
        "Nobody is followed before time {time:.3g}. Earlier events are unseen, so the risks from time 0 "
        "may be too low.",
        time=first_entry,
    )
    return [doubt(finding, tr("Predict from a later landmark."))]


@dataclass(frozen=True)
class Horizon:
    ranks: Ranks
    kind: Array  # how each row ends
    at: float

    @classmethod
    def of(cls, time: Array, kind: Array, at: float, entry: Array | None = None) -> "Horizon":
        """Where follow-up is capped at `at`, those censored then are known to be free of the event."""
        moment = np.array([float(at)])
        is_later = count_before(moment, time) > 0
        is_capped = (kind == CENSORED) & (count_through(moment, time) > 0) & ~is_later
        if is_capped.sum() >= max(_CAP * is_later.sum(), np.clip(len(time) / _MANY, 3, _MANY)):
            time = np.where(is_capped, at * (1 + 1e-6), time)
        entry = entry if entry is not None and entry.any() else None
        return cls(rank_times(time, entry), kind, float(at)).checked()

    def take(self, rows: Array) -> "Horizon":
        ranks = self.ranks
        return Horizon(Ranks(ranks.grid, ranks.stop[rows], ranks.start[rows]), self.kind[rows], self.at)

    @property
    def has_entries(self) -> bool:
        return bool((self.ranks.start[:1] >= 0).any())

    @lazy
    def size(self) -> int:
        """How many times of the grid are at or before `at`."""
        return int(count_through(self.ranks.grid, np.array([self.at]))[0])

    @lazy
    def beyond(self) -> Array:
        return self.ranks.stop >= self.size

    @lazy
    def has_entered(self) -> Array:
        return self.ranks.start < self.size

    @lazy
    def passes(self) -> Array:
        """Whether each row is seen to go through `at`."""
        return self.beyond & self.has_entered

    @lazy
    def is_case(self) -> Array:
        return (self.kind == STUDIED) & ~self.beyond

    def checked(self) -> "Horizon":
        if not self.is_case.any():
            raise DataError(tr("Nobody has the event by time {time:.4g}. Choose a later time.", time=self.at))
        if not self.passes.any():
            raise DataError(
                tr("Nobody is followed beyond time {time:.4g}. Choose an earlier time.", time=self.at)
            )
        if self.has_entries and not self.weights[self.passes].any():
            raise DataError(
                tr(
                    "Everyone at risk at an early time has an event, before the others enter, so the risk "
                    "from time 0 is unknown. Predict from a later landmark."
                )
            )
        return self

    @property
    def notes(self) -> list[str]:
        """Doubts on the start of follow-up, which few patients may cover when entry is delayed."""
        if not self.has_entries:
            return []
        notes = late_start_notes(self.ranks.grid[self.ranks.start.min()], self.at)
        if (fewest := self._ends.at_risk[self.ranks.stop[self.is_case]].min()) < _THIN:
            finding = tr(
                "An event comes when few patients are at risk ({n}), so it weighs heavily on these measures.",
                n=int(fewest),
            )
            notes.append(doubt(finding, tr("Predict from a later landmark.")))
        return notes

    @lazy
    def _ends(self) -> Counts:
        return tally(self.ranks, self.kind != CENSORED)

    @lazy
    def _reached(self) -> Array:
        return np.minimum(self.ranks.stop, self.size)

    @lazy
    def weights(self) -> Array:
        """The inverse of the chance of being under observation at one's event, or at `at`.

        That chance is the share at risk over the share free of events. Without delayed entry, it is the
        Kaplan-Meier chance of not being censored.
        """
        free = np.append(1, self._ends.survival[: self.size])
        at_risk = np.append(self._ends.at_risk[: self.size], self.passes.sum())
        is_known = np.where(self.beyond, self.passes, self.kind != CENSORED)
        return is_known * (len(self.kind) * free / np.maximum(at_risk, 1))[self._reached]

    @lazy
    def cases(self) -> Array:
        return self.weights * self.is_case

    @lazy
    def controls(self) -> Array:
        return self.weights - self.cases

    def with_weighting(self, terms: Array) -> Array:
        """Return each row's influence on a sum of `terms` that are in proportion to the estimated weights."""
        size, ends, reached = self.size, self._ends, self._reached
        totals, at_risk = np.bincount(reached, terms, size + 1), ends.at_risk[:size]
        later = from_here_on(totals)[1:] / np.maximum(at_risk - ends.events[:size], 1)
        exposure = np.append(0, np.cumsum(later * ends.hazard[:size] - totals[:-1] / np.maximum(at_risk, 1)))
        exposed = exposure[np.minimum(reached + 1, size)] - exposure[np.minimum(self.ranks.start + 1, size)]
        ending = (
            np.where(self.beyond, self.passes / self.passes.sum(), self.kind != CENSORED)
            * np.append(later, totals[-1])[reached]
        )
        return terms + exposed - ending + terms.mean()

    def mean(self, values: Array) -> tuple[float, Array]:
        """Return the mean had everyone been followed from 0 to `at`, and each row's influence on it."""
        terms = self.weights * values / len(values)
        return float(terms.sum()), self.with_weighting(terms) - terms.mean()

    def mean_at_start(self, values: Array) -> float:
        """Return the mean of something known at time 0. Those who enter late are survivors, hence weights."""
        return float(np.mean(self.weights * values if self.has_entries else values))

    @lazy
    def incidence(self) -> float:
        """Kaplan and Meier's, or Aalen and Johansen's. It holds its level if follow-up ends before `at`."""
        studied = tally(self.ranks, self.kind == STUDIED)
        return float((before(self._ends.survival) * studied.hazard)[: self.size].sum())


def read_horizon(
    data: pd.DataFrame,
    at: float,
    others: Sequence[str | None],
    *,
    time: str,
    event: str | None = None,
    cause: str | None = None,
    of: Any = None,
    entry: str | None = None,
) -> tuple[Sample, Horizon]:
    """Return the usable rows, and how they stand at `at`."""
    if (event is None) == (cause is None) or (cause is None) != (of is None):
        raise DataError(tr("Give either “event”, or both “cause” and “of”."))
    sample = complete_rows(data, [time, event, cause, entry, *others])
    if event is not None:
        kind = STUDIED * indicator(sample.frame, event)
    else:
        codes, levels = categories(sample.frame[cause])
        kinds = {"0": CENSORED, value_text(of): STUDIED}
        kind = np.array([kinds.get(value_text(level), COMPETING) for level in levels])[codes]
    if entry is None:
        return sample, Horizon.of(durations(sample.frame, time), kind, at)
    marked = sample.frame.assign(**{_KIND: kind, _ENDED: kind != CENSORED})
    rows = follow_up(marked, time, _ENDED, entry, marked.columns)
    horizon = Horizon.of(rows.time, rows.frame[_KIND].to_numpy(), at, rows.entry)
    notes = (*sample.notes, *rows.notes, *horizon.notes)
    return Sample(rows.frame, sample.dropped + rows.dropped, notes), horizon
