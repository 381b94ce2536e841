"""Columns whose values show that they were recorded during follow-up, whatever they are named."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.times import years_since_origin
from survcore.population.matching import PER_YEAR
from survcore.runtime.arrays import Array

_SAMPLE = slice(0, 5000)
_FEWEST_ROWS, _FEWEST_VALUES = 30, 10
_ROUNDING = 0.006  # years: two days, or a second decimal
_MOST_TIMES = 12


def _is_within_follow_up(years: Array, entry: Array, last: Array) -> bool:
    """Whether each time lies in its own patient's follow-up, though often not in another's."""
    known = ~np.isnan(years + entry + last)
    years, low, high = years[known], entry[known] - _ROUNDING, last[known] + _ROUNDING
    if len(years) < _FEWEST_ROWS or np.mean(years <= low + 2 * _ROUNDING) > 0.9:  # the entry itself
        return False
    ordered = np.sort(years)
    by_chance = np.mean(np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)) / len(years)
    return bool(np.mean((low <= years) & (years <= high)) >= 0.99 and by_chance < 0.85)


def _times(cohort: Cohort, columns: Sequence[str], last: Array) -> Iterator[tuple[str, Array]]:
    """Yield the columns that are times within follow-up, in years."""
    frame, roles = cohort.everyone.iloc[_SAMPLE], cohort.settings.roles
    entry = years_since_origin(frame, roles, roles.entry) if roles.entry else np.zeros(len(frame))
    for column in columns:
        if frame[column].dtype.kind in "iuf" and frame[column].nunique() >= _FEWEST_VALUES:
            values = frame[column].to_numpy(float, na_value=np.nan)
            for unit in ("years", "months", "weeks", "days"):
                if _is_within_follow_up(values / PER_YEAR[unit], entry, last):
                    yield column, values / PER_YEAR[unit]
                    break


def _tells(values: pd.Series, happened: Array) -> bool:
    """Whether one of a column's two levels marks those with the event, and the other those without."""
    known = values.notna().to_numpy()
    marked, happened = (values[known] == values[known].iloc[0]).to_numpy(bool), happened[known]
    if min(marked.sum(), (~marked).sum()) < 5:
        return False
    return bool(abs(happened[marked].mean() - happened[~marked].mean()) > 0.9)


def late_columns(cohort: Cohort, columns: Sequence[str]) -> set[str]:
    """Return, among `columns`, the times of visits or events, and the marks of who had those events."""
    frame, last = cohort.everyone.iloc[_SAMPLE], cohort.history.last[_SAMPLE]
    times = dict(_times(cohort, columns, last))
    each = list(times.values())[:_MOST_TIMES]
    # An event shows as a time that is filled in, that ends before follow-up does, or that opens an interval.
    events = [
        *(~np.isnan(years) for years in each),
        *(years < last - _ROUNDING for years in each),
        *(np.abs(first - second) > _ROUNDING for first, second in combinations(each, 2)),
    ]
    binary = [column for column in columns if frame[column].nunique() == 2] if events else []
    return {*times, *(column for column in binary if any(_tells(frame[column], seen) for seen in events))}
