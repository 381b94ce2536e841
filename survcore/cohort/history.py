"""What happened to each row and when, in years since the origin, with the problems met on the way."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem, flagged
from survcore.cohort.history_checks import (
    date_problems,
    event_date_problems,
    further_event_problems,
    sheet_problems,
    unit_problems,
)
from survcore.cohort.identity import SAME_TIME, Identity, identity_problems
from survcore.cohort.names import unit_in
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import BLANK, NO_EVENT, EventColumns, Kind, Meaning, Roles, Settings, Unit
from survcore.cohort.times import days_of, years_since_origin
from survcore.engine.inputs import numbers, require_columns
from survcore.io.reading import Reading
from survcore.population.matching import OLDEST
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr


@dataclass(frozen=True)
class History:
    when: dict[Kind, Array]  # the time of each kind of event; NaN if it was not seen
    until: dict[Kind, Array]  # how long it was watched for; NaN if that is not known
    last: Array  # the latest time of the main follow-up; NaN if that, or the status, is not known
    problems: list[Problem]
    attested: dict[Kind, Array]  # the rows with each kind of event, even if its time is missing
    status_known: Array
    undated: dict[Kind, Array] = field(default_factory=dict)  # the events that only a status attests
    main: tuple[Kind, ...] = ()  # the kinds that the main follow-up holds


def _statuses(
    frame: pd.DataFrame, column: str, meanings: dict[str, Meaning | None]
) -> tuple[dict[Kind, Array], Array, list[Problem]]:
    """The rows of each kind of event, and those whose status is known."""
    status = as_category(frame[require_columns(frame, [column])[0]])
    meant, empty = [meanings.get(level) for level in status.cat.categories], meanings.get(BLANK) or "unknown"

    def rows_of(*wanted: Meaning | None) -> Array:
        return np.array([*(meaning in wanted for meaning in meant), empty in wanted])[status.cat.codes]

    kinds = [kind for kind in dict.fromkeys(meanings.values()) if kind and kind not in NO_EVENT]
    unread = [level for level, meaning in zip(status.cat.categories, meant) if not meaning]
    detail = tr("the meaning of the status “{values}” is not known.", values=listing(unread))
    problems = flagged("status", column, rows_of(None, ""), detail)
    return {kind: rows_of(kind) for kind in kinds}, rows_of("censored", *kinds), problems


def _durations(frame: pd.DataFrame, roles: Roles, column: str, unit: Unit) -> tuple[Array, list[Problem]]:
    time = years_since_origin(frame, roles, column, unit)
    if roles.missing_codes and frame[column].dtype.kind != "M":
        time = np.where(np.isin(numbers(frame, column), roles.missing_codes), np.nan, time)
    return time, flagged("negative", column, time < 0, tr("the time is negative."))


def _ended_at(time: Array, rows: dict[Kind, Array], known: Array, problems: list[Problem]) -> History:
    last = np.where(known, time, np.nan)
    when = {kind: np.where(happened, time, np.nan) for kind, happened in rows.items()}
    return History(when, dict.fromkeys(when, last), last, problems, rows, known)


def _further(frame: pd.DataFrame, roles: Roles, source: EventColumns) -> History:
    time, problems = _durations(frame, roles, str(source.time), source.unit)
    if source.status is None:
        seen = {str(source.kind): ~np.isnan(time)}
        return replace(_ended_at(time, seen, np.ones(len(time), bool), problems), until={})
    rows, known, unread = _statuses(frame, source.status, source.meanings)
    return _ended_at(time, rows, known, [*unread, *problems])


def _from_duration(frame: pd.DataFrame, roles: Roles) -> History:
    time, problems = _durations(frame, roles, str(roles.time), roles.unit)
    rows, known, unread = _statuses(frame, str(roles.status), roles.meanings)
    if roles.months:
        months, negative = _durations(frame, roles, roles.months, "months")
        time = np.where(
            np.isnan(time) & np.isnan(months), np.nan, np.nan_to_num(time) + np.nan_to_num(months)
        )
        problems += negative
    if roles.event_time:
        event_time, negative = _durations(
            frame, roles, roles.event_time, unit_in(roles.event_time) or roles.unit
        )
        ended = np.logical_or.reduce([np.zeros(len(frame), bool), *rows.values()])
        undated = ended & np.isnan(event_time) & ~np.isnan(time)
        problems += negative + flagged(
            "undated", roles.event_time, undated, tr("the event is put at the date of last news.")
        )
        detail = tr("it gives an event, and the status “{status}” does not.", status=roles.status)
        problems += flagged("contradiction", roles.event_time, known & ~ended & ~np.isnan(event_time), detail)
        time = np.where(ended & ~undated, event_time, time)
    return _ended_at(time, rows, known, [*unread, *problems])


def _from_dates(reading: Reading, roles: Roles) -> History:
    frame, columns = reading.frame, dict[Kind, list[str]]()
    for kind, column in roles.dated_events:
        columns.setdefault(kind, []).append(column)
    if roles.origin is None or roles.last_news is None or not (columns or roles.status):
        raise DataError(
            tr(
                "On the Cohort page, choose the dates of origin and of last news, and a status or the "
                "date of an event."
            )
        )
    for column in (roles.last_news, *roles.event_date_columns):
        days_of(frame, column)
    news = years_since_origin(frame, roles, roles.last_news)
    times = {column: years_since_origin(frame, roles, column) for column in roles.event_date_columns}
    dated = {kind: np.fmin.reduce([times[column] for column in sources]) for kind, sources in columns.items()}
    stated, known, problems = (
        _statuses(frame, roles.status, roles.meanings)
        if roles.status
        else ({}, np.ones(len(frame), bool), [])
    )
    never, death = np.full(len(frame), np.nan), dated.get("death")
    when, undated = dict(dated), {}
    for kind, rows in stated.items():
        undated[kind] = rows & np.isnan(dated.get(kind, never))
        # A death cannot come before an event that is dated, nor any other event after death.
        latest = np.fmax.reduce([news, *dated.values()]) if kind == "death" else news
        guess = latest if death is None else np.fmin(latest, death)
        when[kind] = np.where(undated[kind], guess, dated.get(kind, never))
        # With no column for its dates, an event is meant to be at the last news, unless that is a death.
        doubtful = undated[kind] & (kind in dated or (death is not None and death <= news))
        detail = tr("the event is put at the date of last news.")
        problems += flagged("undated", columns.get(kind, [str(roles.status)])[0], doubtful, detail)
    last = np.fmax.reduce([news, *when.values()])
    last = np.where(known | ~np.isnan(np.fmax.reduce([never, *dated.values()])), last, np.nan)
    last = last if death is None else np.where(np.isnan(death), last, death)
    problems += date_problems(frame, roles, {roles.last_news: news} | times, death)
    filled = {kind: frame[sources].notna().any(axis=1).to_numpy() for kind, sources in columns.items()}
    attested = {kind: filled.get(kind, False) | stated.get(kind, False) for kind in when}
    problems += event_date_problems(reading, roles, times, dated, attested)
    if roles.status and "death" in filled:
        alive = known & ~np.logical_or.reduce([np.zeros(len(frame), bool), *stated.values()])
        detail = tr(
            "it says that the patient is alive, but “{column}” dates a death, which is used.",
            column=listing(columns["death"]),
        )
        problems += flagged(
            "contradiction", roles.status, alive & filled["death"] & ("death" in stated), detail
        )
    known = np.logical_or.reduce([known, *filled.values()])
    return History(when, dict.fromkeys(when, last), last, problems, attested, known, undated)


def _main(reading: Reading, roles: Roles, age: Array | None) -> History:
    if roles.mode == "dates":
        return _from_dates(reading, roles)
    if roles.time is None or roles.status is None:
        raise DataError(
            tr("On the Cohort page, choose the columns that hold the follow-up time and the status.")
        )
    history = _from_duration(reading.frame, roles)
    unlikely = unit_problems(reading.frame, roles, EventColumns(roles.time, roles.unit), age)
    return replace(history, problems=[*history.problems, *unlikely])


def event_times(frame: pd.DataFrame, settings: Settings, column: str) -> Array:
    """A column as the times of an event. One with a status of its own also holds times of censoring."""
    for source in settings.events:
        if source.time == column and source.kinds:
            return np.fmin.reduce(list(_further(frame, settings.roles, source).when.values()))
    return years_since_origin(frame, settings.roles, column)


def _with_source(history: History, further: History, column: str, is_last: Array) -> History:
    """Two sources of one kind add up: its first event, and the longer watch."""
    when, until, problems = dict(history.when), dict(history.until), list(further.problems)
    row_end = np.where(is_last, np.inf, history.last)  # the rest belongs to the patient's later rows
    for kind, times in further.when.items():
        watched = further.until.get(kind, np.fmax(history.last, times))
        seen = np.where(times <= row_end * SAME_TIME, times, np.nan)
        when[kind] = np.fmin(when.get(kind, seen), seen)
        until[kind] = np.fmax(until.get(kind, np.nan), np.minimum(watched, row_end))
    for kind in when if "death" in when else ():
        if kind in further.when or "death" in further.when:
            late = when[kind] > when["death"] * SAME_TIME
            problems += flagged("after-death", column, late, tr("the event comes after death."))
    attested = history.attested | {
        kind: rows | history.attested.get(kind, False) for kind, rows in further.attested.items()
    }
    return replace(
        history, when=when, until=until, attested=attested, problems=[*history.problems, *problems]
    )


def _require_known_kinds(settings: Settings) -> None:
    roles = settings.roles
    named = [
        *roles.meanings.values(),
        *roles.event_dates,
        *(k for source in settings.events for k in source.kinds),
    ]
    for meaning in filter(None, named):
        require_choice("meanings", meaning, [*NO_EVENT, *settings.codes])


def history_of(reading: Reading, settings: Settings, identity: Identity, age: Array | None) -> History:
    _require_known_kinds(settings)
    frame, roles = reading.frame, settings.roles
    history = _main(reading, roles, age)
    main, last = list(history.when), history.last
    column = str(roles.last_news if roles.mode == "dates" else roles.time)
    problems = flagged("zero", column, last == 0, tr("follow-up ends on the day that it starts."))
    if roles.entry:
        late = (identity.entry > last * SAME_TIME) & (last >= 0)
        problems += flagged("order", roles.entry, late, tr("the entry comes after the end of follow-up."))
    if age is not None:
        detail = tr("the age at the origin is below 0 or above 115 years.")
        problems += flagged("age", str(roles.birth or roles.age), (age < 0) | (age > OLDEST - 10), detail)
    problems += sheet_problems(reading, settings)
    problems += identity_problems(identity, roles, last, history.when.get("death"), age)
    main = [kind for kind in main if not np.isnan(history.when[kind]).all()]
    for source in settings.events:
        if source.time and (source.status or source.kind):
            further = _further(frame, roles, source)
            history = _with_source(history, further, source.time, identity.is_last)
            problems += [*unit_problems(frame, roles, source, age), *further_event_problems(reading, source)]
    seen = [kind for kind in settings.codes if not np.isnan(history.when.get(kind, np.nan)).all()]
    return replace(
        history,
        when={kind: history.when[kind] for kind in seen},
        problems=[*history.problems, *problems],
        main=tuple(kind for kind in seen if kind in main),
    )
