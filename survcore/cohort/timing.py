"""When each column becomes known. Only what is known at the origin can be a risk factor from the origin."""

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.formulas import columns_in
from survcore.cohort.names import name_of, unit_in
from survcore.cohort.settings import Timing
from survcore.cohort.times import years_since_origin
from survcore.cohort.timing_words import BEFORE, timing_by_name
from survcore.cohort.values import columns_of
from survcore.runtime.arrays import Array
from survcore.text.words import mentions

_SAMPLE = slice(0, 5000)
_IDENTIFIERS = "id|pid|ipp|nip|mrn|seqno|obs|record|numero|num|identifiant|dossier"
_LATENESS = ["origin", "changing", "later", "outcome", "identifier"]


def copies(values: pd.Series, others: list[Array]) -> bool:
    """Whether a column is one of `others`, in any unit or coding."""
    values = values.iloc[_SAMPLE]
    if values.count() < 20 or (values.dtype.kind not in "biuf" and values.nunique() != 2):
        return False
    plain = values.astype(float) if values.dtype.kind in "biuf" else values == values.dropna().iloc[0]
    known, plain = values.notna().to_numpy(), plain.to_numpy(float)
    with np.errstate(all="ignore"):
        for other in (whole[_SAMPLE].astype(float) for whole in others):
            both = known & ~np.isnan(other)
            if both.sum() >= 20 and abs(np.corrcoef(plain[both], other[both])[0, 1]) > 0.9999:
                return True
    return False


def _is_identifier(cohort: Cohort, column: str) -> bool:
    values = cohort.everyone[column].iloc[_SAMPLE].dropna()
    whole = values.dtype.kind not in "biuf" or not (values % 1).any()
    if not whole or values.nunique() < max(12, len(values) / 10):
        return False
    if mentions(column, _IDENTIFIERS):
        return True
    return values.is_unique and (
        values.dtype.kind not in "biuf" or values.diff().median() == 1 or np.ptp(values) < 1.2 * len(values)
    )


def _event_times(cohort: Cohort) -> list[str]:
    """The columns that look like the time of an event: often missing, and never after follow-up."""
    frame, roles = cohort.reading.frame, cohort.settings.roles
    timed = [
        name
        for name in columns_of(frame, "iufM" if roles.origin in columns_of(frame, "M") else "iuf")
        if frame[name].isna().mean() > 0.2
        and not mentions(name, BEFORE)
        and (
            frame[name].dtype.kind == "M"
            or unit_in(name)
            or name_of(name).has("duration")
            or mentions(name, "rejet|rejection")
        )
    ]
    years = {name: years_since_origin(frame, roles, name) for name in timed}
    within = [
        name
        for name, times in years.items()
        if not ((times > cohort.history.last * (1 + 1e-6)) | (times < 0)).any()
    ]
    return [
        *within,
        *(
            str(source.time)
            for source in cohort.settings.events
            if source.time in frame and not source.status
        ),
    ]


def _only_with_the_event(values: pd.Series, ended: Array) -> bool:
    filled = values.notna().to_numpy()
    return bool(
        min(ended.sum(), (~ended).sum()) >= 10 and filled[ended].mean() > 0.5 and filled[~ended].mean() < 0.02
    )


def _latest(timings: list[Timing]) -> Timing:
    return max(
        timings,
        key=lambda timing: (_LATENESS.index(timing.when), timing.years is None, timing.years or 0),
        default=Timing(),
    )


def timings(cohort: Cohort, follow_up: set[str]) -> dict[str, Timing]:
    """Of every variable: as the user says, else as its making, its values or its name do."""
    frame, settings, times = cohort.everyone, cohort.settings, _event_times(cohort)
    happened = [frame[name].notna().to_numpy() for name in times]
    ended = np.logical_or.reduce([np.zeros(len(frame), bool), *cohort.history.attested.values()])
    made = {
        name: Timing("later", years) if years > 0 else Timing()
        for join in cohort.prepared.joins
        for name, years in join.known_by.items()
    }
    made |= dict.fromkeys(cohort.measures, Timing("changing"))
    inputs = {computed.name: columns_in(computed) for computed in settings.computed}
    later_dates = {settings.roles.last_news, *settings.roles.event_date_columns}
    by_column: dict[str, Timing] = {}

    def proposed(column: str) -> Timing:
        if column in made:
            return made[column]
        if (source := cohort.source_of(column)) != column:
            return by_column[source]
        if column in times or (times and column not in follow_up and copies(frame[column], happened)):
            return Timing("later")
        if column in follow_up or column in later_dates or _only_with_the_event(frame[column], ended):
            return Timing("outcome")
        if column in inputs:
            return _latest([by_column[name] for name in inputs[column] if name in by_column])
        if frame[column].dtype.kind == "M" or column in (
            settings.roles.age,
            settings.roles.sex,
            settings.roles.origin,
            settings.roles.centre,
        ):
            return Timing()
        if _is_identifier(cohort, column):
            return Timing("identifier")
        return _latest([timing_by_name(column), timing_by_name(cohort.reading.labels.get(column, ""))])

    for column in frame:
        by_column[column] = settings.timings.get(column) or proposed(column)
    return by_column
