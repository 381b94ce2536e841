"""Dates that stand for no date, such as 9999-12-31 as the date of death of the living."""

import datetime
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from survcore.io.dates import BIRTH_WORDS, NOT_A_DATE
from survcore.io.numbers import matches
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr
from survcore.text.words import mentions

_MIDNIGHT = r"(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?[aA][mM])"
# Zeros, nines or an empty input mask; and day 0 as Excel shows it.
_NO_DATE = (
    r"(?:0{1,4}[-/. ]0{1,3}[-/. ]0{1,4}|00[-/]0000|0000[-/]00|99[-/.]99[-/.](?:99|9999)|9999[-/.]99[-/.]99|"
    r"99[-/]9999|9999[-/]99|[_. ]*/[_. ]*/[_. ]*|0?0[-/.]0?1[-/.](?:19)?00|0?1[-/.]0?0[-/.](?:19)?00|"
    rf"1900[-/.]01[-/.]00|0?0[- ](?i:janv?)\.?[- ](?:19)?00)(?:[T ]{_MIDNIGHT}Z?)?"
)
NO_DATE_NUMBERS = (0, 99_999_999)
_YEAR = np.timedelta64(365, "D")
# The first days of spreadsheets and databases, and what people type for lack of a date.
_OLD = {"1899-12-29", "1899-12-30", "1899-12-31", "1900-01-01", "1900-01-02", "1901-01-01", "1904-01-01"}
_OLDER = {"1111-11-11", "1582-10-14", "1582-10-15", "1858-11-17"}
_EPOCHS = {"1960-01-01", "1969-12-31", "1970-01-01"}
_WITHOUT_CENTURY = {"1999-12-30", "1999-12-31", "2000-01-01"}
_ROUND = ("01-01", "12-30", "12-31", "08-08", "09-09")


def void_texts(texts: pa.Array) -> tuple[Array, Array]:
    """Which texts are an empty date wherever they stand, and which are so among dates."""
    anywhere = matches(texts, _NO_DATE)
    return anywhere, anywhere | matches(texts, _MIDNIGHT)


def placeholder_note(column: str, value: str, count: int) -> str:
    return tr(
        "Column “{column}”: {value} stands for no date, and is read as missing (cells: {n}).",
        column=column,
        value=value,
        n=count,
    )


def _placeholders(days: Array, counts: Array, birth: bool, short: bool) -> Iterator[tuple[int, bool]]:
    """Positions among the distinct days, each with whether it is sure. A real date has others near it."""
    texts = days.astype(str).tolist()
    far = days > np.datetime64(datetime.date.today()) + 10 * _YEAR
    for i in np.flatnonzero(far).tolist():
        if texts[i].endswith(_ROUND) or texts[i] >= "9998" or counts[i] >= 3:  # others are typing errors
            yield i, True
    old = np.array([t in _OLD or t in _OLDER or (t < "1899" and t.endswith(_ROUND)) for t in texts])
    epoch = np.array([t in _EPOCHS or (short and t in _WITHOUT_CENTURY) for t in texts]) & (not birth)
    real = days[~(old | epoch | far)]
    # Where only the year is known, every date is a 1 January.
    yearly = len(real) > 0 and np.mean(real == real.astype("datetime64[Y]")) > 0.5
    usual = counts[~(old | epoch | far)].max(initial=1)
    for i in np.flatnonzero(old | epoch).tolist():
        gap = np.abs(real - days[i]).min() if len(real) else None
        if old[i] and (gap is None or gap > (20 if yearly else 5) * _YEAR):
            yield i, not (birth and counts[i] == 1 and gap is not None and gap < 15 * _YEAR)
        elif gap is None or yearly:
            continue
        elif epoch[i] and days[i] < real[0] - (10 if texts[i] in _EPOCHS else 5) * _YEAR:
            yield i, texts[i] in _EPOCHS or counts[i] >= 3
        elif old[i] and counts[i] >= 3 * usual:
            yield i, False


def without_placeholders(name: str, values: Array, short: bool = False) -> tuple[Array, list[str]]:
    """`short` says that years were written with two digits, so that 01/01/00 may be 1900."""
    known = values[~np.isnat(values)].view(np.int64)
    first = np.datetime64("2000-01-02" if short else "1970-01-02", "s").astype(np.int64)
    if not len(known) or (known.min() >= first and known.max() < np.datetime64("now", "s").astype(np.int64)):
        return values, []
    numbers = known // 86_400
    counts = np.bincount(numbers - numbers.min())
    days, counts = (np.flatnonzero(counts) + numbers.min()).astype("datetime64[D]"), counts[counts > 0]
    notes = []
    for i, sure in _placeholders(days, counts, mentions(name, BIRTH_WORDS), short):
        if sure:
            values = np.where(values.astype("datetime64[D]") == days[i], NOT_A_DATE, values)
            notes.append(placeholder_note(name, str(days[i]), int(counts[i])))
        else:
            notes.append(
                tr(
                    "Column “{column}”: {value} is kept as a real date (cells: {n}), but may stand for no "
                    "date. Check it.",
                    column=name,
                    value=str(days[i]),
                    n=int(counts[i]),
                )
            )
    return values, notes
