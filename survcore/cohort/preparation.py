"""From every row's follow-up to the patients analysed, on the chosen time scale."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import KINDS, Settings
from survcore.cohort.timeline import BLOCKING, CHECKS, Timeline, age_at_origin, days_of, years_since_origin
from survcore.engine.inputs import numbers, require_columns
from survcore.errors import DataError, refuse_rows
from survcore.i18n import mark, tr
from survcore.population.matching import PER_YEAR, YEAR

# The columns added for the estimators. Age and date are those at time 0 of the analysis.
TIME, ENTRY, CAUSE, EVENT = "·time", "·entry", "·cause", "·event"
AGE, SEX, DATE, CLOSING = "·age", "·sex", "·date", "·closing"


@dataclass(frozen=True)
class Prepared:
    columns: pd.DataFrame  # for every row of the file
    kept: Array
    left_out: tuple[tuple[str, int], ...]  # a marked reason, and its rows
    shift: Array  # years from the origin to time 0


def _calendar(frame: pd.DataFrame, origin: str, shift: Array, time: Array) -> tuple[Array, Array]:
    """The date of time 0, and the years from the origin to the latest date in the file."""
    if frame[require_columns(frame, [origin])[0]].dtype.kind == "M":
        days = days_of(frame, origin)
        years = (days - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / YEAR
        date = days + pd.to_timedelta(np.clip(shift, -200, 200) * YEAR, unit="D").to_numpy().astype(
            "timedelta64[s]"
        )
    else:
        years = numbers(frame, origin)
        # A whole year means its middle, which must be said before a shift hides that it was whole.
        date = years + shift + 0.5 * bool(shift.any() and not np.nansum(years % 1)) + 1e-9 * bool(shift.any())
    return date, np.nanmax(years + time, initial=-np.inf) - years


def prepare(frame: pd.DataFrame, line: Timeline, settings: Settings) -> Prepared:
    roles, time, cause = settings.roles, line.time, line.cause
    kept, left_out = np.ones(len(frame), bool), []

    def leave_out(rows: Array, reason: str) -> None:
        if count := int(np.sum(rows & kept)):
            left_out.append((reason, count))
        kept[rows] = False

    for problem in line.problems:
        if problem.check in settings.excluded:
            leave_out(problem.rows, CHECKS[problem.check])
    for problem in line.problems:
        if problem.check in BLOCKING:
            refuse_rows(
                problem.rows & kept,
                frame.index,
                problem.column,
                problem.detail,
                tr("Correct the file, or exclude these rows under “Checks” on the Cohort page."),
            )
    entry = (
        np.maximum(years_since_origin(frame, roles, roles.entry), 0) if roles.entry else np.zeros(len(frame))
    )
    leave_out(np.isnan(time + cause + entry), mark("Follow-up or status missing"))
    if roles.cutoff and roles.origin:
        try:
            closing = days_of(
                frame.assign(**{CLOSING: np.datetime64(datetime.date.fromisoformat(roles.cutoff), "s")}),
                CLOSING,
            )
            limit = (closing - days_of(frame, roles.origin)) / np.timedelta64(1, "D") / YEAR
        except ValueError as error:
            raise DataError(
                tr("A cut-off needs a date such as 2006-10-31, and real dates of origin.")
            ) from error
        leave_out(~(limit >= entry), mark("Origin after the cut-off date"))
        cause, time = np.where(time > limit + 1e-9, 0, cause), np.minimum(time, limit)
    age, shift = age_at_origin(frame, roles), np.zeros(len(frame))
    if roles.landmark:
        leave_out(time <= roles.landmark * (1 + 1e-8), mark("Follow-up ended by the landmark"))
        entry, shift = np.maximum(entry, roles.landmark), shift + roles.landmark
    if roles.age_scale:
        if age is None:
            raise DataError(
                tr("Age as the time scale needs the age or the date of birth. Choose one on the Cohort page.")
            )
        leave_out(~(age >= 0), mark("Age missing"))
        shift = -np.nan_to_num(age)
    per_year = PER_YEAR[settings.view.unit]
    columns: dict[str, Array] = {TIME: (time - shift) * per_year, CAUSE: np.nan_to_num(cause).astype(np.int8)}
    if roles.entry or roles.age_scale:
        leave_out(time <= entry * (1 + 1e-8), mark("Follow-up ended at entry"))
        columns[ENTRY] = (entry - shift) * per_year
    if age is not None:
        columns[AGE] = age + shift
    if roles.origin:
        columns[DATE], closing = _calendar(frame, roles.origin, shift, np.where(kept, time, np.nan))
        columns[CLOSING] = np.fmax((closing - shift) * per_year, columns[TIME])
    if roles.sex:
        sexes = as_category(frame[require_columns(frame, [roles.sex])[0]])
        columns[SEX] = sexes.map(
            {level: roles.sexes.get(level) or level for level in sexes.cat.categories}
        ).array
    return Prepared(pd.DataFrame(columns, index=frame.index), kept, tuple(left_out), shift)


def kinds_present(causes: Array) -> list[str]:
    return [kind for code, kind in enumerate(KINDS, 1) if (causes == code).any()]
