"""The checks of dates, units and cells that the follow-up rests on."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem, flagged
from survcore.cohort.settings import BLANK, EventColumns, Kind, Roles, Settings
from survcore.cohort.times import days_of
from survcore.cohort.values import columns_of
from survcore.engine.inputs import numbers
from survcore.io.reading import Reading
from survcore.population.matching import OLDEST, PER_YEAR
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr


def _future(frame: pd.DataFrame, column: str) -> list[Problem]:
    return flagged(
        "future", column, days_of(frame, column) > np.datetime64("today"), tr("the date is in the future.")
    )


def _unread(unread: Mapping[str, Array], column: str, attested: Array | bool = False) -> list[Problem]:
    """Where another column attests the event, the patient does count as having had it."""
    if column not in unread:
        return []
    detail = tr("the cell is read as empty, so the patient counts as not having had this event.")
    return flagged("unread", column, unread[column] & np.logical_not(attested), detail)


def date_problems(
    frame: pd.DataFrame, roles: Roles, times: dict[str, Array], death: Array | None
) -> list[Problem]:
    problems = []
    early = tr("the date comes before the origin in “{origin}”.", origin=roles.origin)
    for column, values in times.items():
        problems += flagged("order", column, values < 0, early)
        problems += _future(frame, column)
        if death is None or ("death", column) in roles.dated_events:
            continue
        if column == roles.last_news:
            problems += flagged("after-death", column, values > death, tr("the date of death is used."))
        else:
            problems += flagged("order", column, values > death, tr("the event comes after death."))
    return problems


def event_date_problems(
    reading: Reading,
    roles: Roles,
    times: dict[str, Array],
    earliest: dict[Kind, Array],
    attested: dict[Kind, Array],
) -> list[Problem]:
    problems = []
    detail = tr("another column dates the same death earlier, and that date is used.")
    for kind, column in roles.dated_events:
        problems += _unread(reading.unread, column, attested[kind])
        problems += flagged("contradiction", column, times[column] > earliest[kind], detail)
    return problems


def further_event_problems(reading: Reading, source: EventColumns) -> list[Problem]:
    column, frame = str(source.time), reading.frame
    if frame[column].dtype.kind == "M":
        return [*_future(frame, column), *([] if source.status else _unread(reading.unread, column))]
    zero = (frame[column] == 0).to_numpy() & (source.status is None and frame[column].notna().all())
    detail = tr(
        "0 is read as an event at the origin. If it means none, set it to missing under “Correct values”."
    )
    return flagged("never", column, zero, detail)


def unit_problems(
    frame: pd.DataFrame, roles: Roles, source: EventColumns, age: Array | None
) -> list[Problem]:
    column = str(source.time)
    if frame[column].dtype.kind == "M":
        return []
    values = numbers(frame, column)
    values = np.where(np.isin(values, roles.missing_codes), np.nan, values)
    years = values / PER_YEAR[source.unit]
    longest = float(np.nanmax(years, initial=0))
    too_long = years + (0 if age is None else np.where(age <= OLDEST, age, 0)) > OLDEST
    too_short = longest < 0.1 and source.unit == "days" and np.nansum(values % 1) > 0
    detail = tr(
        "read in {unit}, the longest follow-up is {years:.3g} years. Check the unit.",
        unit=tr(source.unit),
        years=longest,
    )
    return flagged("unit", column, too_long | too_short, detail)


def _copied_rows(frame: pd.DataFrame) -> list[Problem]:
    """Patients may be alike in every number, but not in a name."""
    head = frame.iloc[:2000]
    names = [name for name in columns_of(frame, "O") if head[name].nunique() > max(10, len(head) / 2)]
    if not names or frame[names[0]].is_unique:
        return []
    return flagged(
        "copy", names[0], frame.duplicated().to_numpy(), tr("the whole row repeats an earlier one.")
    )


def sheet_problems(reading: Reading, settings: Settings) -> list[Problem]:
    roles, problems = settings.roles, []
    # Where an empty cell means that nothing happened, an error must not pass for one.
    columns = [
        *(roles.event_date_columns if roles.mode == "dates" else ()),
        *(source.time for source in settings.events if not source.status),
    ]
    columns += [roles.status] if roles.meanings.get(BLANK) not in (None, "unknown") else []
    for column in (name for name in columns if name in reading.errors):
        detail = tr("the cell holds an error such as #REF!, so it is not known whether the event happened.")
        problems += flagged("error-cell", str(column), reading.errors[str(column)], detail)
    if roles.patient is None and roles.count is None:
        problems += _copied_rows(reading.frame)
    if reading.hidden is not None:
        detail = tr("they are hidden or filtered out in the sheet, and are analysed with the others.")
        problems += flagged("hidden", str(reading.frame.columns[0]), reading.hidden, detail)
    return problems
