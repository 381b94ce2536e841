"""Follow-up that is capped at a round time by another calendar, as 1,825 days stand for 5 years."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from survcore.cohort.identity import SAME_TIME
from survcore.population.matching import YEAR
from survcore.runtime.arrays import Array
from survcore.study.clock import whole_length
from survcore.text.i18n import tr
from survcore.text.notes import Note, remark

_FEWEST, _SHARE = 3, 0.2  # censored together: in number, and among those still followed
_WEEKS, _MONTHS = 52 * 7 / YEAR, 12 * 30 / YEAR  # the shortest years in use


@dataclass(frozen=True)
class Cap:
    """Times are in years since the origin."""

    written: float
    meant: float
    rows: Array  # a mask of those censored there


def caps_in(start: Array, stop: Array, has_event: Array, is_last: Array) -> list[Cap]:
    """Find where many are censored together, short of a whole or half year by a difference of calendars.

    No row may start or have an event in the gap, so closing it moves no risk set at any event.
    """
    followed = stop > start
    # An event on the day is before the gap.
    turns = np.append(start[followed], stop[has_event] / SAME_TIME**2)
    censored, stop = followed & ~has_event, np.where(is_last, stop, np.nan)
    meant = np.ceil(2 * stop - 1e-7) / 2
    share = np.divide(stop, meant, out=np.zeros(len(stop)), where=meant > 0)
    short = censored & (share < 1 - 1e-8) & ((share > _WEEKS - 1e-8) | (abs(share - _MONTHS) < 1e-3))
    caps = []
    times, counts = np.unique(stop[short], return_counts=True)
    for time, count in zip(times[counts >= _FEWEST], counts[counts >= _FEWEST]):
        rows = short & (stop == time)
        cap = Cap(float(time), float(meant[rows][0]), rows)
        is_gap_used = np.any((turns * SAME_TIME >= cap.written) & (turns < cap.meant))
        if count >= _SHARE * np.sum(stop >= time) and not is_gap_used:
            caps.append(cap)
    return caps


def cap_statements(caps: Iterable[Cap]) -> list[str]:
    return [
        tr(
            "Follow-up that was censored at {days:,.0f} days was taken to reach {time}.",
            days=cap.written * YEAR,
            time=whole_length(cap.meant),
        )
        for cap in caps
    ]


def cap_notes(caps: Iterable[Cap]) -> list[Note]:
    return [
        remark(
            tr(
                "Many patients are censored at {days:,.0f} days, just short of {time} ({exact:,g} days). "
                "Their follow-up is taken to reach {time}, so that results can be read there.",
                days=cap.written * YEAR,
                time=whole_length(cap.meant),
                exact=cap.meant * YEAR,
            )
        )
        for cap in caps
    ]
