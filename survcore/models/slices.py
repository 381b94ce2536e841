"""Short periods of follow-up, at each of which an effect that changes smoothly takes one value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.ties import count_before, rank_times
from survcore.estimators.survival.episodes import split_periods
from survcore.models.regression import SMOOTH_KNOTS, WHEN, Model
from survcore.runtime.arrays import Array
from survcore.study.columns import ENTRY, EVENT, TIME
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_MOST, _FEWEST = 40, 8
_EVENTS_IN_EACH, _EVENTS_FOR_A_RATE = 5, 15
_MOST_ROWS = 4_000_000  # once split: a large cohort gets fewer periods


@dataclass(frozen=True)
class Slices:
    cuts: Array
    when: Array  # the log of the median event time of each period

    def breaks(self, last: float) -> list[float]:
        return [0.0, *self.cuts.tolist(), last]

    def split(self, data: pd.DataFrame) -> pd.DataFrame:
        entry = ENTRY if ENTRY in data else None
        rows = split_periods(
            data, time=TIME, event=EVENT, cuts=list(self.cuts), entry=entry, start=ENTRY, period=WHEN
        )
        return rows.assign(**{WHEN: self.when[rows[WHEN].cat.codes]})


def slices_of(study: Study, model: Model) -> Slices:
    """Each holds as many events."""
    times = np.maximum(study.rows[TIME][study.rows[EVENT]].to_numpy(), study.clock.half_day)
    if model.additive or (model.form == "piecewise" and model.breaks):
        last = (model.times(study, model.breaks) or usual_breaks(study))[-1:]
        times = times[count_before(np.array(last), times) == 0]
    count, cuts = (
        min(
            len(times) // (_EVENTS_IN_EACH if model.form == "cox" else _EVENTS_FOR_A_RATE),
            _MOST,
            max(_MOST_ROWS // len(study.rows), _FEWEST),
        ),
        np.zeros(0),
    )
    if count >= _FEWEST:
        cuts = rank_times(np.quantile(times, np.arange(1, count + 1) / count, method="inverted_cdf")).grid[
            :-1
        ]
    if len(cuts) < SMOOTH_KNOTS:
        raise DataError(
            tr("There are too few events for an effect that changes smoothly. Let it change by period.")
        )
    return Slices(cuts, np.log(pd.Series(times).groupby(count_before(cuts, times)).median().to_numpy()))
