"""Columns that come with a type, whichever program wrote them."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.io import dates
from survcore.io.day_numbers import (
    EPOCHS,
    counted_dates,
    epoch_question,
    may_count_days,
    speaks_against_excel,
)
from survcore.io.durations import UNIT_NAMES
from survcore.io.options import Ambiguous
from survcore.io.serials import serials_note
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr, value_text

DAY = 86_400
_FIRST, _LAST = (np.datetime64(day, "s").astype(np.int64) for day in ("0001-01-01", "9999-12-31T23:59:59"))


@dataclass(frozen=True)
class TypedColumn:
    name: str
    values: pd.Series  # floats, dates, categories or texts
    label: str = ""
    unit: str = ""
    notes: tuple[str, ...] = ()
    stored: Array | None = None  # the numbers behind its labels or dates


@dataclass(frozen=True)
class Typed:
    columns: Sequence[TypedColumn]
    epoch: str = "1899-12-30"  # the day from which the program counts
    notes: tuple[str, ...] = ()
    objects: tuple[str, ...] = ()  # the tables of an R workspace
    chosen: str = ""


def labelled(name: str, values: pd.Series, labels: Mapping[Any, str]) -> TypedColumn:
    """Codes to their labels, in the codes' order. A measurement with a few labelled values stays a number."""
    codes = sorted(values.dropna().unique())
    if not labels or sum(code not in labels for code in codes) > len(labels):
        return TypedColumn(name, values)
    names = {code: labels.get(code) or value_text(code) for code in codes}
    levels = values.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))
    return TypedColumn(name, levels, stored=values.to_numpy() if values.dtype.kind == "f" else None)


def dated(name: str, counts: Array, epoch: str = "1970-01-01", step: float = DAY) -> TypedColumn:
    """From a count of steps, each of so many seconds."""
    with np.errstate(all="ignore"):
        seconds = np.round(counts * step) + np.datetime64(epoch, "s").astype(np.int64)
    possible = (seconds >= _FIRST) & (seconds <= _LAST)
    moments = np.where(possible, seconds, 0).astype(np.int64).astype("datetime64[s]")
    column = TypedColumn(name, pd.Series(np.where(possible, moments, dates.NOT_A_DATE)), stored=counts)
    if not (lost := ~possible & ~np.isnan(counts)).any():
        return column
    note = tr(
        "Column “{column}”: the dates in rows {rows} are infinite or outside the calendar, and are read as "
        "missing.",
        column=name,
        rows=listing(np.flatnonzero(lost) + 1),
    )
    return replace(column, notes=(note,))


def elapsed(name: str, seconds: Array, unit: str | None = None) -> TypedColumn:
    """Unless the unit is given, a span of weeks is in days and a shorter one in hours."""
    unit = unit or ("days" if np.any(np.abs(seconds) > 14 * DAY) else "hours")
    note = tr("Column “{column}”: its durations are read in {unit}.", column=name, unit=tr(UNIT_NAMES[unit]))
    return TypedColumn(name, pd.Series(seconds / (DAY if unit == "days" else 3600)), unit=unit, notes=(note,))


def _counted_days(column: TypedColumn, epoch: str) -> TypedColumn | None:
    """Numbers that the user calls dates. They may have come from Excel, which counts from 1900."""
    numbers = column.values.to_numpy(float)
    known = numbers[np.isfinite(numbers) & (numbers != 0)]
    if not len(known):
        return None
    typical = np.median(known)
    if typical > 1e8:  # seconds; only those of SPSS, which start in 1582, are so many
        as_dates = dated(column.name, numbers, "1582-10-14" if typical > 8e9 else epoch, 1)
    elif typical < (np.datetime64(datetime.date.today()) - np.datetime64(epoch)).astype(int):
        as_dates = dated(column.name, numbers, epoch)
    else:
        return None
    values = as_dates.values.to_numpy()
    return replace(
        as_dates, label=column.label, notes=(*as_dates.notes, *serials_note(column.name, numbers, values))
    )


def unformatted_dates(columns: Mapping[str, TypedColumn]) -> list[Ambiguous]:
    """Offer as dates the numbers that look like days. They stay numbers until that is answered."""
    numeric = {name: c.values.to_numpy() for name, c in columns.items() if c.values.dtype.kind == "f"}
    if not any(speaks_against_excel(name, numbers) for name, numbers in numeric.items()):
        return []
    questions = []
    for name, numbers in numeric.items():
        if may_count_days(name, numbers):
            problem, epochs = epoch_question()
            message = tr("Column “{column}”: {problem}", column=name, problem=problem)
            questions.append(Ambiguous(message, name, ["number-as-written", *epochs], is_safe=True))
    return questions


def as_asked(column: TypedColumn, kinds: Sequence[str], epoch: str) -> TypedColumn:
    """A column that the user reads another way. One that comes back as text is read like that of a CSV."""
    values, asked = column.values, set(kinds)
    if not asked or values.dtype == "str":
        return column
    if "text" not in asked and (count := next((kind for kind in kinds if kind in EPOCHS), None)):
        numbers = values.to_numpy() if values.dtype.kind == "f" else column.stored
        if numbers is not None:
            days, notes = counted_dates(column.name, numbers, count)
            return TypedColumn(column.name, pd.Series(days), column.label, notes=tuple(notes))
    if "text" not in asked and asked & dates.DATE_KINDS:
        if values.dtype.kind == "M" and "swapped-by-excel" in asked:
            return replace(column, values=pd.Series(dates.swap_day_and_month(values.to_numpy())))
        if values.dtype.kind == "M":
            return column
        if values.dtype.kind == "f" and (as_dates := _counted_days(column, epoch)):
            return as_dates
    elif "text" not in asked and column.stored is not None:
        return TypedColumn(column.name, pd.Series(column.stored), column.label)
    elif "text" not in asked and values.dtype.kind == "f":
        return column
    texts = values if values.dtype.kind == "M" else values.map(value_text, na_action="ignore")
    return TypedColumn(column.name, texts.astype("str"), column.label)
