"""Dates written as text, under each order of day, month and year."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from babel.dates import get_day_names, get_month_names

from survcore.runtime.arrays import Array
from survcore.text.i18n import tr
from survcore.text.words import folded

ORDERS = ("day-first", "month-first", "year-first")
DATE_KINDS = {*ORDERS, "date-or-missing", "swapped-by-excel"}
DATE_WORDS = r"dates?|dt|ddn|dob|ddg|ddc|naissance|birth|ne le|nee le"
BIRTH_WORDS = r"naissance|naiss|birth|birthdate|born|dob|ddn|ne le|nee le"
NOT_A_DATE = np.datetime64("NaT", "s")
_CLOCK = re.compile(
    r"(?:[T\s,]+|:|\sà\s)(\d{1,2})[:h](\d{2})(?::(\d{2})(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:Z|UTC|GMT|[+-]\d{2}(?::?\d{2})?)?$",
    re.I,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ])\s?(\d{1,2})\2\s?(\d{1,4})\.?")
_YEAR = r"(?P<year>(?:1[89]|20)\d\d|[29]999)"
_MONTH_FORMS = (rf"(?P<month>\d\d?) ?[-/] ?{_YEAR}", rf"{_YEAR}(?:[-/]|[mM])(?P<month>\d\d?)")
# These may as well be a decimal number, and a day and month.
_DOUBTFUL_MONTH_FORMS = (rf"(?P<month>\d\d)\.{_YEAR}", r"(?P<month>\d\d)/(?P<year>\d\d)")
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
# The ends of the years 2999 and 9999, which stand for no date.
_LAST_SERIALS = (401_404, 401_768, 2_958_101, 2_958_465)
_LAST_PACKED = (29_990_101, 29_991_231, 99_990_101, 99_991_231)


@cache
def _calendar_words() -> dict[str, int]:
    """Months by their number, and 0 for the words that may stand beside a date."""
    words = dict.fromkeys(("er", "st", "nd", "rd", "th", "le", "of"), 0)
    for language in ("en", "fr"):
        words |= {
            folded(name)[:size]: 0
            for name in get_day_names("wide", locale=language).values()
            for size in (3, 9)
        }
    for language in ("en", "fr"):
        for number, name in get_month_names("wide", locale=language).items():
            words |= {folded(name)[:size]: number for size in (3, 4, 9)}
    del words["jui"]  # juin or juillet
    return words


def _fields(text: str) -> list[tuple[str, int, int] | None] | None:
    """(year, month, day) under each of ORDERS, or None if the text does not have a date's shape."""
    if match := _NUMERIC.fullmatch(text):
        a, _, b, c = match.groups()
        if len(a) == 4 and len(c) <= 2:
            return [(a, int(b), int(c))] * 3
        if len(a) > 2 or len(c) not in (2, 4):
            return None
        return [
            (c, int(b), int(a)),
            (c, int(a), int(b)),
            (a, int(b), int(c)) if len(a) == len(c) == 2 else None,
        ]
    tokens = re.findall(r"\d+|[a-z]+", folded(text))
    digits, known = [token for token in tokens if token.isdecimal()], _calendar_words()
    months = [known.get(token, -1) for token in tokens if not token.isdecimal()]
    named = [month for month in months if month]
    if len(digits) != 2 or not named or min(months) < 0 or max(map(len, digits)) > 4:
        return None
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    return [(year, named[-1], int(day))] * 3 if len(year) in (2, 4) else None


def _month_fields(text: str, doubtful: bool) -> tuple[str, int, int] | None:
    """A month with no day, as its 1st."""
    for form in _MONTH_FORMS + (_DOUBTFUL_MONTH_FORMS if doubtful else ()):
        if match := re.fullmatch(form, text):
            return match["year"], int(match["month"]), 1
    tokens = re.findall(r"\d+|[^\W\d]+", folded(text))
    # "09-Sep" is a day with no year, so only a full year may come first.
    name, year = (
        (tokens[::-1] if re.fullmatch(_YEAR, tokens[0]) else tokens) if len(tokens) == 2 else ("", "")
    )
    month = _calendar_words().get(name)
    return (year, month, 1) if month and re.fullmatch(rf"\d\d|{_YEAR}", year) else None


def _moment(year: str, month: int, day: int, today: datetime.date) -> int | None:
    """Days since 1970."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if (2000 + number, month, day) <= (today.year, today.month, today.day) else 1900
    try:
        return datetime.date(number, month, day).toordinal() - _UNIX_EPOCH
    except ValueError:
        return None


def _dates(days: list[Any]) -> Array:
    return np.array(days, "datetime64[D]").astype("datetime64[s]")


@dataclass(frozen=True)
class DateReadings:
    by_order: dict[str, Array]
    shaped: Array  # looks like a date, be it 31/02/2005
    short_year: Array
    month_only: Array  # has no day, and is read as the 1st

    @property
    def readable(self) -> Array:
        return np.logical_or.reduce([~np.isnat(values) for values in self.by_order.values()])

    def fitting(self) -> list[str]:
        """The orders under which every date that can be read at all is read."""
        fits = [order for order in ORDERS if (np.isnat(self.by_order[order]) != self.readable).all()]
        return fits[:-1] if len(fits) > 1 and fits[-1] == "year-first" else fits

    def agree(self, orders: Sequence[str]) -> bool:
        return all(
            np.array_equal(self.by_order[order], self.by_order[orders[0]], equal_nan=True) for order in orders
        )


def read_dates(texts: Sequence[str], doubtful_months: bool = False) -> DateReadings:
    """A two-digit year is the latest that is not in the future."""
    today, clocks = datetime.date.today(), np.zeros(len(texts), np.int64)
    values: list[Any] = [[None] * len(ORDERS)] * len(texts)
    shaped, short, monthly = np.zeros((3, len(texts)), bool)
    days: dict[str, Any] = {}  # time stamps differ where their days do not
    for i, text in enumerate(texts):
        seconds = 0
        if clock := _CLOCK.search(text):
            hour = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm")
            seconds = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
            text = text[: clock.start()].removesuffix(" à")
        if text not in days:
            fields = _fields(text) if len(text) < 40 else None
            month = _month_fields(text, doubtful_months) if not fields and len(text) < 20 else None
            fields = [month] * len(ORDERS) if month else fields
            days[text] = fields and (
                [_moment(*f, today) if f else None for f in fields],
                any(f and len(f[0]) == 2 for f in fields),
                month is not None,
            )
        if parsed := days[text]:
            values[i], short[i], monthly[i] = parsed
            clocks[i], shaped[i] = seconds, True
    moments = _dates(values).reshape(-1, len(ORDERS)).T + clocks.astype("timedelta64[s]")
    return DateReadings(dict(zip(ORDERS, moments)), shaped, short, monthly)


def are_months(texts: Sequence[str]) -> bool:
    """False for their lookalikes: seasons (2009-10), case numbers (2009-37) or dilutions (1/2000)."""
    pairs = [
        (int(match[1]), int(match[2])) for text in texts if (match := re.fullmatch(r"(\d+)[-/](\d+)", text))
    ]
    if len(pairs) > 1 and all(first > 1000 and (first + 1) % 100 == second for first, second in pairs):
        return False
    wrong = sum(not (1 <= min(pair) <= 12 and max(pair) >= 1800) for pair in pairs if any(pair))
    return wrong <= max(len(pairs) / 10, len(pairs) > 4)


def month_note(column: str, count: int) -> str:
    return tr(
        "Column “{column}”: dates with a month and no day are read as the 15th (cells: {n}).",
        column=column,
        n=count,
    )


def from_serials(numbers: Array) -> Array:
    """Excel's count of days, or digits such as 20050630."""
    plausible = ((numbers > 60) & (numbers < 80_000)) | np.isin(numbers, _LAST_SERIALS)
    dates = np.where(
        plausible,
        _EXCEL_EPOCH + np.round(np.where(plausible, numbers, 0) * 86_400).astype("timedelta64[s]"),
        NOT_A_DATE,
    )
    packed = (numbers >= 18_000_101) & (numbers < 22_000_000) & (numbers % 1 == 0)
    packed |= np.isin(numbers, _LAST_PACKED)
    values, places = np.unique(numbers[packed].astype(int), return_inverse=True)
    fields = [
        _moment(str(value // 10_000), value // 100 % 100, value % 100, datetime.date.max)
        for value in values.tolist()
    ]
    dates[packed] = _dates(fields)[places]
    return dates


def day_of_month(dates: Array) -> Array:
    return (dates.astype("datetime64[D]") - dates.astype("datetime64[M]")).astype(int) + 1


def swap_day_and_month(dates: Array) -> Array:
    years = dates.astype("datetime64[Y]")
    months = (dates.astype("datetime64[M]") - years).astype(int)
    swapped = (years + (day_of_month(dates) - 1).astype("timedelta64[M]")).astype(
        "datetime64[D]"
    ) + months.astype("timedelta64[D]")
    return np.where(np.isnat(dates) | (day_of_month(dates) > 12), dates, swapped.astype("datetime64[s]"))
