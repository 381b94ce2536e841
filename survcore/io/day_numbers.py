"""Dates as a count of days from a program's first day. SAS and Stata count from 1960, and R from 1970."""

import datetime

import numpy as np

from survcore.io.dates import BIRTH_WORDS, DATE_WORDS, NOT_A_DATE
from survcore.io.placeholders import without_placeholders
from survcore.io.serials import EVENTS, NEVER_DATES, serials_note
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr
from survcore.text.words import mentions

EPOCHS = {"days-from-1960": "1960-01-01", "days-from-1970": "1970-01-01", "days-from-1900": "1899-12-30"}
_DATE_NAMES = rf"{DATE_WORDS}|\w+date|\w+dt"  # SAS names are short, and glue their words
_FARTHEST = 3_000_000  # days, which reach the year 9999


def _days_until_now(epoch: str) -> int:
    return (datetime.date.today() - datetime.date.fromisoformat(epoch)).days


def is_named_as_date(name: str) -> bool:
    return mentions(name, f"{_DATE_NAMES}|{EVENTS}") and not mentions(name, NEVER_DATES)


def may_count_days(name: str, numbers: Array) -> bool:
    """Return whether a column is named as a date, and would be a past one if it counted from 1960."""
    if not is_named_as_date(name):
        return False
    known = numbers[np.isfinite(numbers) & (numbers != 0)]
    if not len(known) or np.any(known % 1) or np.abs(known).max() > _days_until_now("1960-01-01") + 366:
        return False
    if mentions(name, BIRTH_WORDS):
        return bool(np.ptp(known) > 1000)  # or they are years
    return bool(np.median(known) > 5000 if mentions(name, _DATE_NAMES) else known.min() > 10_000)


def speaks_against_excel(name: str, numbers: Array) -> bool:
    """Excel's count would put every such date before 1968, which is usual only for births."""
    if not mentions(name, _DATE_NAMES) or not may_count_days(name, numbers):
        return False
    return not mentions(name, BIRTH_WORDS) or bool(np.nanmin(numbers) < -1000)


def epoch_question() -> tuple[str, list[str]]:
    """Every column gets the same answers, so that one answer cannot leave them on different counts."""
    return tr("these may be dates, as a count of days. Say from which year they count."), list(EPOCHS)


def counted_dates(name: str, numbers: Array, kind: str) -> tuple[Array, list[str]]:
    possible = np.abs(numbers) < _FARTHEST
    seconds = np.round(np.where(possible, numbers, 0) * 86_400).astype("timedelta64[s]")
    days = np.where(possible, np.datetime64(EPOCHS[kind], "s") + seconds, NOT_A_DATE)
    days, notes = without_placeholders(name, days)
    return days, [*serials_note(name, numbers, days), *notes]
