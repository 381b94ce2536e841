"""Each row's follow-up in years, from a duration or from dates, with the problems met on the way."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.proposals import unit_in
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import KINDS, Kind, Roles
from survcore.engine.inputs import numbers, require_columns
from survcore.errors import DataError, refuse_rows
from survcore.i18n import listing, mark, tr
from survcore.io.reading import Reading
from survcore.population.matching import OLDEST, PER_YEAR, YEAR

_DAY = np.timedelta64(1, "D")
CHECKS = {
    "order": mark("Dates out of order"),
    "negative": mark("Negative follow-up"),
    "zero": mark("Follow-up of zero"),
    "after-death": mark("News after the date of death"),
    "undated": mark("Event without its date"),
    "future": mark("Dates in the future"),
    "duplicate": mark("Repeated identifier"),
    "age": mark("Impossible age"),
    "unit": mark("Unlikely unit of time"),
    "unread": mark("Unreadable date of an event"),
    "far": mark("Value far from the others"),
    "spelling": mark("Possible misspelling"),
}
BLOCKING = ("order", "negative")


@dataclass(frozen=True)
class Problem:
    check: str
    column: str
    rows: Array  # a mask
    detail: str
    merge: tuple[str, str] | None = None  # a level, and the one that it may stand for


@dataclass
class Timeline:
    time: Array
    cause: Array  # 0 if censored, the place in KINDS from 1, or NaN if unknown
    problems: list[Problem] = field(default_factory=list)
    later_deaths: int = 0  # those that come after another event, and so outside follow-up

    def flag(self, check: str, column: str, rows: Array, detail: str) -> None:
        if rows.any():
            self.problems.append(Problem(check, column, rows, detail))


def days_of(frame: pd.DataFrame, column: str) -> Array:
    """Whole days: a time stamp counts for its date."""
    require_columns(frame, [column])
    if frame[column].dtype.kind != "M" and frame[column].notna().any():
        raise DataError(
            tr(
                "Column “{column}” does not hold dates. Choose another, or say how to read it under “How "
                "the file was read”.",
                column=column,
            )
        )
    return pd.to_datetime(frame[column]).to_numpy().astype("datetime64[D]")


def years_since_origin(frame: pd.DataFrame, roles: Roles, column: str) -> Array:
    """A column of dates, or of durations in the unit that its name says, else in that of the follow-up."""
    require_columns(frame, [column])
    if frame[column].dtype.kind != "M":
        return (
            numbers(frame, column)
            / PER_YEAR[roles.unit if column == roles.time else unit_in(column) or roles.unit]
        )
    if roles.origin is None:
        raise DataError(
            tr(
                "Column “{column}” holds dates, so the date of origin is needed. Choose it on the Cohort "
                "page.",
                column=column,
            )
        )
    return (days_of(frame, column) - days_of(frame, roles.origin)) / _DAY / YEAR


def _causes(frame: pd.DataFrame, roles: Roles) -> Array:
    assert roles.status is not None
    require_columns(frame, [roles.status])
    status = as_category(frame[roles.status])
    codes = {"censored": 0, "unknown": np.nan} | {kind: code for code, kind in enumerate(KINDS, 1)}
    unread = [level for level in status.cat.categories if not roles.meanings.get(level)]
    problem = tr("the meaning of the status “{values}” is not known.", values=listing(unread))
    refuse_rows(
        status.isin(unread),
        frame.index,
        roles.status,
        problem,
        tr("Say what each value means on the Cohort page."),
    )
    return np.array([*(codes[str(roles.meanings[level])] for level in status.cat.categories), np.nan])[
        status.cat.codes
    ]


def _until_death(line: Timeline, news: Array, times: dict[Kind, Array], stated: Array) -> Timeline:
    """Another event no longer ends follow-up; it only shows that the patient was alive."""
    dead = ~np.isnan(times["death"])
    time = np.where(dead, times["death"], np.fmax.reduce([news, *times.values()]))
    cause = np.where(dead | (stated == 1), 1, np.where(np.isnan(line.cause), np.nan, 0))
    return replace(line, time=time, cause=cause)


def _from_dates(frame: pd.DataFrame, roles: Roles, until_death: bool) -> Timeline:
    dated = {kind: column for kind, column in roles.event_dates.items() if column}
    if roles.origin is None or roles.last_news is None or not (dated or roles.status):
        raise DataError(
            tr(
                "On the Cohort page, choose the dates of origin and of last news, and a status or the "
                "date of an event."
            )
        )
    for column in (roles.last_news, *dated.values()):
        days_of(frame, column)
    news = years_since_origin(frame, roles, roles.last_news)
    times = {kind: years_since_origin(frame, roles, column) for kind, column in dated.items()}
    stated = _causes(frame, roles) if roles.status else np.zeros(len(frame))
    line, first = Timeline(news, stated), np.full(len(frame), np.inf)
    for code, kind in enumerate(KINDS, 1):  # of two events on one day, death counts
        if kind in times:
            sooner = times[kind] < first
            first = np.where(sooner, times[kind], first)
            line.time, line.cause = np.where(sooner, first, line.time), np.where(sooner, code, line.cause)
            line.flag(
                "undated",
                dated[kind],
                (stated == code) & np.isnan(times[kind]),
                tr("the event is put at the date of last news."),
            )
    early = tr("the date comes before the origin in “{origin}”.", origin=roles.origin)
    for column, values in [(roles.last_news, news), *zip(dated.values(), times.values())]:
        line.flag("order", column, values < 0, early)
        line.flag(
            "future",
            column,
            days_of(frame, column) > np.datetime64("today"),
            tr("the date is in the future."),
        )
        if "death" in times and column == roles.last_news:
            line.flag("after-death", column, values > times["death"], tr("the date of death is used."))
        elif "death" in times:
            line.flag("order", column, values > times["death"], tr("the event comes after death."))
    if "death" not in times:
        return line
    line.later_deaths = int(np.sum((line.cause > 1) & (~np.isnan(times["death"]) | (stated == 1))))
    return _until_death(line, news, times, stated) if until_death else line


def age_at_origin(frame: pd.DataFrame, roles: Roles) -> Array | None:
    """From the dates if there are any, since a column of ages is often rounded."""
    if roles.birth and roles.origin and frame[require_columns(frame, [roles.origin])[0]].dtype.kind == "M":
        days_of(frame, roles.birth)
        return -years_since_origin(frame, roles, roles.birth)
    return numbers(frame, require_columns(frame, [roles.age])[0]) if roles.age else None


def timeline(reading: Reading, roles: Roles, until_death: bool = False) -> Timeline:
    frame = reading.frame
    age = age_at_origin(frame, roles)
    if roles.mode == "dates":
        line, column = _from_dates(frame, roles, until_death), str(roles.last_news)
        for name in (name for name in reading.unread if name in roles.event_dates.values()):
            detail = tr("the cell is read as empty, so the patient counts as not having had this event.")
            line.flag("unread", name, reading.unread[name], detail)
    elif roles.time is None or roles.status is None:
        raise DataError(
            tr("On the Cohort page, choose the columns that hold the follow-up time and the status.")
        )
    else:
        line, column = (
            Timeline(years_since_origin(frame, roles, roles.time), _causes(frame, roles)),
            roles.time,
        )
        line.flag("negative", column, line.time < 0, tr("the time is negative."))
        unlikely = tr(
            "read in {unit}, the longest follow-up is {years:.3g} years. Check the unit.",
            unit=tr(roles.unit),
            years=float(np.nanmax(line.time, initial=0)),
        )
        too_long = line.time + (0 if age is None else np.where(age <= OLDEST, age, 0)) > OLDEST
        too_short = (
            np.nanmax(line.time, initial=0) < 0.1
            and roles.unit == "days"
            and np.nansum(numbers(frame, column) % 1) > 0
        )
        line.flag("unit", column, too_long | too_short, unlikely)
    line.flag("zero", column, line.time == 0, tr("follow-up ends on the day that it starts. They are kept."))
    if roles.entry:
        late = years_since_origin(frame, roles, roles.entry) > line.time * (1 + 1e-8)
        line.flag(
            "order", roles.entry, late & (line.time >= 0), tr("the entry comes after the end of follow-up.")
        )
    if age is not None:
        source = roles.birth or roles.age
        line.flag(
            "age",
            str(source),
            (age < 0) | (age > OLDEST - 10),
            tr("the age at the origin is below 0 or above 115 years."),
        )
    if roles.patient and roles.entry is None:  # start-stop rows repeat a patient on purpose
        identifiers = frame[require_columns(frame, [roles.patient])[0]]
        line.flag(
            "duplicate",
            roles.patient,
            (identifiers.duplicated() & identifiers.notna()).to_numpy(),
            tr(
                "the identifier is that of an earlier row. If patients truly have several rows, choose a "
                "frailty or robust errors by patient in the models."
            ),
        )
    return line
