"""Period analysis: only the follow-up that falls within a calendar window counts."""

from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import complete_rows, durations, indicator
from survcore.population.matching import PER_YEAR, YEAR, Population
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

ENTRY = "·period entry"


def _window(period: Any) -> Array:
    try:
        days = np.array(
            [pd.Timestamp(own).date() for own in period if not isinstance(own, int | float)], "M8[D]"
        )
    except (ValueError, TypeError):
        days = np.array([], "M8[D]")
    if len(days) != 2 or not days[0] <= days[1]:
        raise DataError(tr("A period is its first and last dates, such as 2000-01-01 and 2004-12-31."))
    return days - np.array([1, 0])


def within_period(
    data: pd.DataFrame, time: str, event: str, entry: str | None, population: Population, period: Any
) -> tuple[pd.DataFrame, tuple[str, ...], int]:
    """The rows followed in it, from `ENTRY`; with notes, and the number dropped for a missing value."""
    date, per_day = population.date, PER_YEAR[population.time_unit] / YEAR
    data = data.reset_index(drop=True)
    sample = complete_rows(data, [time, event, entry, date])
    if (frame := sample.frame)[date].dtype.kind != "M":
        raise DataError(tr("A period needs each patient's date of origin; a year is not enough."))
    origins = frame[date].dt.tz_localize(None).to_numpy().astype("M8[D]")
    opens, closes = (_window(period)[:, None] - origins) / np.timedelta64(1, "D") * per_day
    start, stop = np.maximum(opens, 0 if entry is None else durations(frame, entry)), durations(frame, time)
    slack = per_day / 100  # times that were rounded still fall on their day
    ended = indicator(frame, event) & (stop <= closes + slack)
    stop = np.minimum(stop, closes)
    # A death on the day of origin would otherwise have no time at risk.
    stop = np.where(ended & (stop == 0) & (opens < 0), per_day / 2, stop)
    if not (kept := stop > start + slack).any():
        raise DataError(tr("Nobody is followed during this period. Choose other dates."))
    note = remark(tr("Patients with no follow-up in the period: {n}.", n=int((~kept).sum())))
    rows = data.loc[frame.index].assign(**{ENTRY: start, time: stop, event: ended})[kept]
    return rows, (*sample.notes, *[note] * (not kept.all())), sample.dropped
