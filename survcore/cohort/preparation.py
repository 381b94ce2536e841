"""From the file as read to the cohort's table: corrected, joined, then with its computed columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survcore.cohort.corrections import corrected
from survcore.cohort.derived import with_derived_columns
from survcore.cohort.formulas import computed_column
from survcore.cohort.joins import Joined, joined
from survcore.cohort.settings import Settings
from survcore.cohort.timing_words import timing_by_name
from survcore.engine.inputs import numbers, require_columns
from survcore.io.options import refuse_large
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import listing, tr


@dataclass
class Prepared:
    reading: Reading
    log: dict[int, str] = field(default_factory=dict)  # by the place of each correction
    joins: list[Joined] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)  # by the column that was made or filled

    def add(self, columns: Mapping[str, Array | pd.Series]) -> None:
        self.reading = replace(self.reading, frame=self.reading.frame.assign(**columns))

    @property
    def notes(self) -> list[str]:
        joins = (note for join in self.joins for note in join.notes)
        return [*joins, *self.log.values(), *(note for notes in self.doubts.values() for note in notes)]


def _correct(result: Prepared, settings: Settings, only_present: bool) -> None:
    for place, correction in enumerate(settings.corrections):
        if place not in result.log and (correction.column in result.reading.frame or not only_present):
            result.reading, result.log[place] = corrected(result.reading, correction)


def _fill_later_rows(result: Prepared, settings: Settings) -> None:
    """In start-stop rows, what never changes is often written on a patient's first row alone."""
    roles, frame = settings.roles, result.reading.frame
    if roles.entry is None or roles.patient not in frame or frame[roles.patient].is_unique:
        return
    ends = {
        roles.patient,
        roles.entry,
        roles.time,
        roles.status,
        roles.event_time,
        roles.last_news,
        *roles.event_dates.values(),
    }
    ends |= {name for source in settings.events for name in (source.time, source.status)}
    first = ~frame[roles.patient].duplicated() | frame[roles.patient].isna()
    for column in frame.columns.difference(list(filter(None, ends)), sort=False):
        if frame[column][~first].isna().all() and frame[column].notna().any():
            result.add(
                {
                    column: frame[column].where(
                        first, frame.groupby(roles.patient, observed=True)[column].ffill()
                    )
                }
            )
            note = tr(
                "Column “{column}” is filled on each patient's first row only; that value holds for their "
                "other rows.",
                column=column,
            )
            result.doubts[column] = [note]


def taken_at(column: str, result: Prepared, settings: Settings) -> float:
    """In years after the origin, as the join, the user or the column's name says."""
    joined_at = (join.taken_at[column] for join in result.joins if column in join.taken_at)
    return next(joined_at, settings.timings.get(column, timing_by_name(column)).years or 0.0)


def prepared(reading: Reading, settings: Settings, others: Mapping[str, Reading]) -> Prepared:
    result = Prepared(reading)
    _correct(result, settings, only_present=True)  # an identifier or an origin is put right before it is used
    _fill_later_rows(result, settings)
    if awaited := list(dict.fromkeys(join.file for join in settings.joins if join.file not in others)):
        raise DataError(
            tr(
                "This analysis joins a second file, {file}. Load it again under “Join a second file”.",
                file=listing(awaited),
            )
        )
    for join in settings.joins:
        result.joins.append(joined(result.reading.frame, others[join.file], settings.roles, join))
        result.add(result.joins[-1].columns)
    _correct(result, settings, only_present=False)
    for computed in settings.computed:
        frame = with_derived_columns(result.reading.frame, settings)
        years = taken_at(str(next(iter(computed.inputs), "")), result, settings)
        values, result.doubts[computed.name] = computed_column(frame, computed, settings.roles, years)
        result.add({computed.name: values})
        if computed.formula == "between":
            result.reading = replace(
                result.reading, units={**result.reading.units, computed.name: computed.unit}
            )
    return result


def part_labels(labels: pd.Index, places: Array) -> pd.Index:
    """For rows that are parts of one row of the file: 12, 12.1, 12.2. Equal `places` stand together."""
    part = np.arange(len(places)) - np.maximum.accumulate(
        np.where(np.diff(places, prepend=-1) != 0, np.arange(len(places)), 0)
    )
    if not part.any():
        return labels[places]
    return pd.Index(labels.to_numpy()[places] + part / 10 ** len(str(part.max())))


def one_row_per_patient(reading: Reading, column: str) -> Reading:
    """Of a table whose `column` counts the patients of each row."""
    frame = reading.frame
    counts = numbers(frame, require_columns(frame, [column])[0])
    problem = tr("a count of patients must be a whole number, from 0.")
    refuse_rows(
        ~(counts >= 0) | (counts % 1 > 0),
        frame.index,
        column,
        problem,
        tr("Correct the file, or choose another column."),
    )
    refuse_large(rows=int(min(counts.sum(), 1e12)), size=int(min(counts.sum(), 1e12)) * frame.shape[1])
    places = np.arange(len(frame)).repeat(counts.astype(int))
    if not len(places):
        raise DataError(tr("There is no patient to analyse. Check the file and the subgroup."))
    return replace(
        reading,
        frame=frame.drop(columns=column).iloc[places].set_axis(part_labels(frame.index, places)),
        unread={name: rows[places] for name, rows in reading.unread.items()},
        errors={name: rows[places] for name, rows in reading.errors.items()},
        hidden=None if reading.hidden is None else reading.hidden[places],
    )
