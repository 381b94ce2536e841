"""The last stretch of follow-up with enough patients and events for its level to be carried forward."""

from dataclasses import dataclass

import numpy as np

from survcore.estimators.survival.counts import Counts
from survcore.estimators.survival.paths import Path
from survcore.runtime.arrays import Array

_FEWEST_AT_RISK, _AMPLE_AT_RISK = 30, 200
_ENOUGH_EVENTS = 100
_PARTS = 8


@dataclass(frozen=True)
class Stretch:
    """It is cut into parts that count by their patients at risk, so that every event weighs about alike."""

    edges: Array
    weights: Array

    @classmethod
    def even(cls, start: float, end: float) -> "Stretch":
        return cls(np.array([start, end]), np.ones(1))

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def total(self, cumulative: Array) -> float:
        """Return the weighted gain of a sum that is given at the edges."""
        return float(np.diff(cumulative) @ self.weights)

    def gain(self, path: Path) -> Path:
        """Return the weighted gain of a cumulative hazard that is given at the edges."""
        return Path(np.array([self.total(path.value)]), np.diff(path.errors) @ self.weights[:, None])


def well_followed_until(counts: Counts) -> float:
    """Return the last time with a fifth of the patients at risk, but at least 30 and no more than 200."""
    most = counts.at_risk.max()
    needed = np.clip(most / 5, min(_FEWEST_AT_RISK, most / 3), _AMPLE_AT_RISK)
    return float(counts.time[counts.at_risk >= needed].max())


def last_stretch(counts: Counts, reach: float) -> Stretch:
    """Return the last third of the well-followed time, lengthened until it holds 100 events, or half."""
    end = min(well_followed_until(counts), reach)
    first = 0.0 if counts.at_risk[0] else float(counts.time[0])
    if not first < end:
        return Stretch.even(0.0, end)
    events = counts.time.repeat(counts.events * (counts.time <= end))
    left_out = len(events) - min(_ENOUGH_EVENTS, (len(events) + 1) // 2)
    start = min(end - (end - first) / 3, events[left_out - 1] if left_out else first)
    edges = np.linspace(start, end, _PARTS + 1)
    exposure = counts.exposure(edges)
    return Stretch(edges, exposure / exposure.sum())
