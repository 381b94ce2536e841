"""From the file as read to the cohort's table: corrected, joined, then with its computed columns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from survcore.cohort.anchors import Finder
from survcore.cohort.corrections import corrected, correction_text
from survcore.cohort.derived import with_derived_columns
from survcore.cohort.formulas import FORMULAS, computed_column, unit_doubts
from survcore.cohort.joins import ROW, VALUE, Joined, joined, name_in_cohort
from survcore.cohort.settings import Computed, Join, Settings
from survcore.cohort.suspects import code_doubts
from survcore.cohort.timing_words import timing_by_name
from survcore.engine.inputs import numbers, require_columns
from survcore.io.missing_codes import kept_as_written, without_codes
from survcore.io.options import refuse_large
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import mark, retranslate, tr

Step: TypeAlias = tuple[Literal["corrections", "exclusions", "joins", "computed"], int]


@dataclass
class Prepared:
    reading: Reading
    finder: Finder
    log: dict[int, str] = field(default_factory=dict)  # by the place of each correction
    joins: list[Joined] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)  # by the column that was made or filled
    excluded: dict[int, Array] = field(default_factory=dict)  # the rows of each exclusion, by its place
    faults: dict[Step, DataError] = field(default_factory=dict)  # the steps that were skipped, and why
    corrected_file: pd.DataFrame | None = None  # before any code is cleared or later row filled

    @property
    def correctable(self) -> Reading:
        """The table as a further correction would find it."""
        in_file = {} if self.corrected_file is None else dict(self.corrected_file.items())
        return replace(self.reading, frame=self.reading.frame.assign(**in_file))

    def add(self, columns: Mapping[str, Array | pd.Series]) -> None:
        self.reading = replace(self.reading, frame=self.reading.frame.assign(**columns))

    @contextmanager
    def trying(self, step: Step) -> Iterator[None]:
        try:
            yield
        except DataError as fault:
            self.faults[step] = fault.with_traceback(None)

    @property
    def notes(self) -> list[str]:
        joins = (note for join in self.joins for note in join.notes)
        return [*joins, *self.log.values(), *(note for notes in self.doubts.values() for note in notes)]


def _correct(result: Prepared, settings: Settings, places: Iterable[int]) -> None:
    for place in places:
        with result.trying(("corrections", place)):
            correction = settings.corrections[place]
            result.reading, result.log[place] = corrected(result.reading, correction, result.finder)


def _clear_codes(result: Prepared, settings: Settings) -> None:
    """The follow-up's codes are left to its own question."""
    spared = [*settings.outcome_columns, settings.roles.patient]
    frame, notes = without_codes(result.reading.frame, settings.reading.columns, spared)
    result.reading = replace(result.reading, frame=frame)
    result.doubts |= {column: [note] for column, note in notes.items()}


def _doubt_codes(result: Prepared, settings: Settings, as_written: Iterable[str]) -> None:
    """Look at the values once corrected, with all the measures of a covariate that changes."""
    spared = {*settings.outcome_columns, settings.roles.patient, *as_written}
    measures = {name: table[VALUE] for join in result.joins for name, table in join.measures.items()}
    for column, values in (dict(result.reading.frame.items()) | measures).items():
        if column not in spared and (notes := list(code_doubts(str(column), values))):
            result.doubts[str(column)] = [*result.doubts.get(str(column), ()), *notes]


def _measure_doubts(result: Prepared, computed: Computed) -> list[str]:
    """The table holds only the first value of a covariate that changes, and the later ones are used too."""
    first, rows = str(next(iter(computed.inputs), "")), result.reading.frame.index.to_numpy()
    return [
        note
        for join in result.joins
        if first in join.measures and FORMULAS[computed.formula].measurement
        for note in unit_doubts(
            computed, numbers(join.measures[first], VALUE), rows[join.measures[first][ROW]]
        )
    ]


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
        *roles.event_date_columns,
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
            result.doubts.setdefault(column, []).append(note)


def taken_at(column: str, result: Prepared, settings: Settings) -> float:
    """In years after the origin, as the join, the user or the column's name says."""
    joined_at = (join.taken_at[column] for join in result.joins if column in join.taken_at)
    return next(joined_at, settings.timings.get(column, timing_by_name(column)).years or 0.0)


def _join(result: Prepared, settings: Settings, join: Join, others: Mapping[str, Reading]) -> Joined:
    if join.file in others:
        return joined(result.reading.frame, others[join.file], settings.roles, join)
    missing = (
        mark("This analysis joins the sheet “{file}”, which this file lacks. See “Join a second file”.")
        if join.same_file
        else mark("This analysis joins a second file, {file}. Load it again under “Join a second file”.")
    )
    raise DataError(tr(missing, file=join.file))


def _compute(result: Prepared, settings: Settings, computed: Computed) -> None:
    frame = with_derived_columns(result.reading.frame, settings)
    years = taken_at(str(next(iter(computed.inputs), "")), result, settings)
    values, result.doubts[computed.name] = computed_column(frame, computed, settings.roles, years)
    result.doubts[computed.name] += _measure_doubts(result, computed)
    result.add({computed.name: values})
    if computed.formula == "between":
        result.reading = replace(result.reading, units={**result.reading.units, computed.name: computed.unit})


def attempted(reading: Reading, settings: Settings, others: Mapping[str, Reading]) -> Prepared:
    """Take every step that can be taken, and keep the faults of the others."""
    result = Prepared(reading, Finder(reading, settings.roles))
    in_file = [correction.column in reading.frame for correction in settings.corrections]
    # An identifier or an origin is put right before it is used.
    _correct(result, settings, (place for place, is_in in enumerate(in_file) if is_in))
    result.corrected_file = result.reading.frame
    for place, exclusion in enumerate(settings.exclusions):
        with result.trying(("exclusions", place)):
            result.excluded[place] = result.finder.rows(exclusion)
    _clear_codes(result, settings)
    _fill_later_rows(result, settings)
    as_written = kept_as_written(settings.reading.columns)
    for place, join in enumerate(settings.joins):
        result.joins.append(Joined())
        with result.trying(("joins", place)):
            result.joins[place] = _join(result, settings, join, others)
            kept = set(kept_as_written(join.reading.columns)).intersection(join.columns)
            as_written += [name_in_cohort(result.reading.frame, name, join) for name in kept]
            result.add(result.joins[place].columns)
            result.doubts |= result.joins[place].doubts
    _correct(result, settings, (place for place, is_in in enumerate(in_file) if not is_in))
    _doubt_codes(result, settings, as_written)
    for place, computed in enumerate(settings.computed):
        with result.trying(("computed", place)):
            _compute(result, settings, computed)
    return result


def fault_text(settings: Settings, step: Step, fault: DataError) -> str:
    """Say which step fails, why, and where it is mended."""
    (kind, place), why = step, retranslate(fault.args[0])
    if kind == "corrections":
        return tr(
            "A correction is in doubt ({correction}). {why} See “Correct values” on the Cohort page.",
            correction=correction_text(settings.corrections[place]),
            why=why,
        )
    if kind == "exclusions":
        return tr("An exclusion is in doubt. {why} See “Inclusion criteria” on the Cohort page.", why=why)
    if kind == "computed":
        return tr("“{name}” cannot be computed. {why}", name=settings.computed[place].name, why=why)
    return why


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
