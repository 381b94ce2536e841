"""The small survival curves of a tile."""

import numpy as np

from survcore.analyses.grouping.tails import drawn_end, last_of_many
from survcore.engine.inputs import FollowUp
from survcore.engine.ties import count_through, rank_times
from survcore.estimators.survival.counts import Counts, tally
from survcore.estimators.survival.smooth_hazard import FEWEST_AT_RISK
from survcore.runtime.arrays import Array
from survcore.study.columns import ENTRY
from survcore.study.study import Study

_POINTS = 32
_MOST_CURVES = 6


class SmallCurves:
    """Kaplan-Meier curves at the same few times, from one ranking of the follow-up."""

    def __init__(self, study: Study, rows: FollowUp) -> None:
        self._study, self._event, self._ranks = study, rows.event, rank_times(rows.time, rows.entry)
        self._times = np.linspace(study.first_time, drawn_end(study), _POINTS)
        self._places = count_through(self._ranks.grid, self._times)

    def _heights(self, counts: Counts, start: float) -> list[float]:
        hazard = np.where(counts.time > start, counts.hazard, 0) if start else counts.hazard
        heights = np.append(1.0, np.cumprod(1 - hazard))[self._places]
        return (
            heights[self._times <= last_of_many(self._study, counts.time, counts.at_risk)].round(3).tolist()
        )

    def of(self, codes: Array) -> list[tuple[int, list[float]]]:
        """Those of the largest groups. A negative code is a missing value."""
        sizes = np.bincount(codes[codes >= 0])
        shown = sorted(code for code in np.argsort(-sizes, kind="stable")[:_MOST_CURVES] if sizes[code])
        counts = {int(code): tally(self._ranks, self._event, np.flatnonzero(codes == code)) for code in shown}
        # With delayed entry, the curves are flat until every group is well followed.
        start = max(
            (
                counted.time[np.argmax(counted.at_risk >= min(FEWEST_AT_RISK, counted.at_risk.max()))]
                for counted in counts.values()
            ),
            default=0.0,
        )
        return [
            (code, self._heights(counted, start if ENTRY in self._study.rows else 0.0))
            for code, counted in counts.items()
        ]
