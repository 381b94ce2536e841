"""A date as the user types it in a criterion or a correction."""

import datetime
import re
from contextlib import suppress

import pandas as pd
from babel.dates import format_date

from survcore.io.dates import read_dates
from survcore.text.errors import DataError
from survcore.text.i18n import language, tr


def date_words(day: pd.Timestamp) -> str:
    """Return the date with its month by name, which cannot be misread."""
    return format_date(day.date(), "d MMMM y", locale=language())


def possible_dates(typed: object) -> list[pd.Timestamp]:
    """Return the days that a text may mean: none, one, or day first and then month first."""
    text = str(typed).strip()
    with suppress(ValueError):
        day = datetime.date.fromisoformat(text)
        if not text.isdecimal() or 1800 <= day.year < 2200:  # 12031005 is no date of the year 1203
            return [pd.Timestamp(day)]
    dates = read_dates([re.sub(r"^(\d\d)(\d\d)((?:1[89]|2[01])\d\d)$", r"\1/\2/\3", text)])
    days = (pd.Timestamp(dates.by_order[order][0]) for order in ("day-first", "month-first"))
    return [] if dates.month_only[0] else list(dict.fromkeys(d.normalize() for d in days if pd.notna(d)))


def date_in(typed: object) -> pd.Timestamp:
    """Return the one day that a text means. Settings outlive a language, so no order is assumed."""
    days = possible_dates(typed)
    if not days:
        raise DataError(
            tr("“{text}” is not a date. Write its day, month and year, such as 31/10/2006.", text=str(typed))
        )
    if len(days) > 1:
        raise DataError(
            tr(
                "“{text}” may be {first} or {second}. Write the month by name, or the year first.",
                text=str(typed),
                first=date_words(days[0]),
                second=date_words(days[1]),
            )
        )
    return days[0]
