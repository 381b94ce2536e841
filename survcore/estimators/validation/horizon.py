"""Who is a case and who a control at one time, and their weights against censoring."""

from dataclasses import dataclass

import numpy as np

from survcore.engine.ties import Ranks, count_through
from survcore.estimators.survival.counts import before, tally
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr

CENSORED, STUDIED, COMPETING = 0, 1, 2


def _from_each_on(values: Array) -> Array:
    return np.cumsum(values[::-1])[::-1]


@dataclass(frozen=True)
class Horizon:
    ranks: Ranks
    kind: Array  # how each row ends
    at: float

    def take(self, rows: Array) -> "Horizon":
        ranks = self.ranks
        return Horizon(Ranks(ranks.grid, ranks.stop[rows], ranks.start[rows]), self.kind[rows], self.at)

    @lazy
    def size(self) -> int:
        """How many times of the grid are at or before `at`."""
        return int(count_through(self.ranks.grid, np.array([self.at]))[0])

    @lazy
    def beyond(self) -> Array:
        return self.ranks.stop >= self.size

    @lazy
    def is_case(self) -> Array:
        return (self.kind == STUDIED) & ~self.beyond

    def checked(self) -> "Horizon":
        if not self.is_case.any():
            raise DataError(tr("Nobody has the event by time {time:.4g}. Choose a later time.", time=self.at))
        if not self.beyond.any():
            raise DataError(
                tr("Nobody is followed beyond time {time:.4g}. Choose an earlier time.", time=self.at)
            )
        return self

    @lazy
    def _censoring(self) -> tuple[Array, Array]:
        """Its hazard at each time, where events come first, and how many are left after it."""
        counts = tally(self.ranks, self.kind != CENSORED)
        exposed = counts.at_risk - counts.events
        return counts.censored / np.maximum(exposed, 1), exposed - counts.censored

    @lazy
    def _reached(self) -> Array:
        return np.minimum(self.ranks.stop, self.size)

    @lazy
    def weights(self) -> Array:
        followed = before(np.cumprod(1 - self._censoring[0]))
        return (self.beyond | (self.kind != CENSORED)) / followed[self._reached]

    @lazy
    def cases(self) -> Array:
        return self.weights * self.is_case

    @lazy
    def controls(self) -> Array:
        return self.weights - self.cases

    def with_censoring(self, terms: Array) -> Array:
        """Each row's influence on a sum of `terms` that are in proportion to the estimated weights."""
        (hazard, left), stop = self._censoring, self.ranks.stop
        later = _from_each_on(np.bincount(self._reached, terms, len(hazard) + 1))[1:] / np.maximum(left, 1)
        exposure = np.append(0, np.cumsum(later * hazard))
        censored = self.kind == CENSORED
        return terms + censored * later[stop] - exposure[stop + censored]

    def mean(self, values: Array) -> tuple[float, Array]:
        """Had nobody been censored; and each row's influence on it."""
        terms = self.weights * values / len(values)
        return float(terms.sum()), self.with_censoring(terms) - terms.mean()

    @lazy
    def incidence(self) -> float:
        """Kaplan and Meier's, or Aalen and Johansen's. It holds its level if follow-up ends before `at`."""
        ended, studied = (tally(self.ranks, own) for own in (self.kind != CENSORED, self.kind == STUDIED))
        return float((before(ended.survival) * studied.hazard)[: self.size].sum())
