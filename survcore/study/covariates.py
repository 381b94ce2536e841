"""Which columns can explain an endpoint, which are known too late for that, and their typical values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.proposals import columns_of, unit_in
from survcore.cohort.recoding import recoded_name
from survcore.cohort.times import years_since_origin
from survcore.engine.inputs import categories, require_columns
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.study.study import Study
from survcore.words import mentions

_SAMPLE = slice(0, 5000)


@dataclass(frozen=True)
class Covariates:
    offered: list[str]  # the variables that are not the follow-up, or a copy of it
    later: list[str]  # the times of events during follow-up, and the columns that say whether they came
    main: list[str]  # each one known at the origin, once: a recoded number stands in for its source


def _copies(values: pd.Series, others: list[Any]) -> bool:
    values = values.iloc[_SAMPLE]
    if values.count() < 20 or (values.dtype.kind not in "biuf" and values.nunique() != 2):
        return False
    plain = values.astype(float) if values.dtype.kind in "biuf" else values == values.dropna().iloc[0]
    with np.errstate(all="ignore"):
        return any(abs(plain.corr(pd.Series(own[_SAMPLE], values.index, float))) > 0.9999 for own in others)


def _event_times(cohort: Cohort) -> list[str]:
    """The columns that look like the time of an event: often missing, and never after follow-up."""
    frame, roles = cohort.reading.frame, cohort.settings.roles
    timed = [
        name
        for name in columns_of(frame, "iufM" if roles.origin in columns_of(frame, "M") else "iuf")
        if frame[name].isna().mean() > 0.2
        and (frame[name].dtype.kind == "M" or unit_in(name) or mentions(name, "time|delai|rejet|rejection"))
    ]
    years = {name: years_since_origin(frame, roles, name) for name in timed}
    within = [
        name
        for name, own in years.items()
        if not ((own > cohort.history.last * (1 + 1e-6)) | (own < 0)).any()
    ]
    return [
        *within,
        *(str(own.time) for own in cohort.settings.events if own.time in frame and not own.status),
    ]


def _covariates(cohort: Cohort) -> Covariates:
    history, frame = cohort.history, cohort.everyone
    seen = {kind: ~np.isnan(when) for kind, when in history.when.items()}
    first = np.fmin.reduce([history.last, *(history.when[kind] for kind in history.main)])
    ended = np.logical_or.reduce([np.zeros(len(frame), bool), *(seen[kind] for kind in history.main)])
    outcomes = [
        history.last,
        first,
        ended,
        *seen.values(),
        *(when == first for when in history.when.values()),
    ]
    offered = [
        name
        for name in cohort.variables
        if name not in cohort.follow_up_columns and not _copies(frame[name], outcomes)
    ]
    times = _event_times(cohort)
    happened = [frame[name].notna().to_numpy() for name in times]
    later = [name for name in cohort.variables if name in times or (times and _copies(frame[name], happened))]
    recoded = {recode.column: recoded_name(recode) for recode in cohort.settings.recodes}
    main = [recoded.get(name, name) for name in offered if cohort.source_of(name) not in later]
    return Covariates(offered, later, list(dict.fromkeys(main)))


def covariates_of(study: Study) -> Covariates:
    return study.cohort.memory.get("covariates", lambda: _covariates(study.cohort))


def described(study: Study) -> pd.DataFrame:
    """The patients analysed; or the subgroup's rows, where a file of visits gives no single follow-up."""
    try:
        return study.patients
    except DataError:
        return study.own_rows()


def typical(study: Study, column: str) -> Any:
    """The median of a number, or the commonest level."""
    patients = described(study)
    values = patients[require_columns(patients, [column])[0]].dropna()
    if values.empty:
        raise DataError(tr("There is no patient to analyse. Check the file and the subgroup."))
    if values.dtype.kind in "iuf" and study.cohort.levels(column, 2) is None:
        median = values.quantile(0.5, interpolation="lower")
        return float(round(median) if abs(median) >= 20 else f"{median:.3g}")
    codes, levels = categories(values)
    return levels[np.bincount(codes).argmax()]
