"""Which columns can explain an endpoint, which are known too late for that, and their typical values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.derived import age_column
from survcore.cohort.recoding import recoded_name
from survcore.cohort.settings import Timing
from survcore.cohort.timing import copies, timings
from survcore.engine.inputs import categories, require_columns
from survcore.population.matching import YEAR
from survcore.study.late_columns import late_columns
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


@dataclass(frozen=True)
class Covariates:
    offered: list[str]  # the variables that are not the follow-up, or a copy of it
    timings: dict[str, Timing]  # of every column
    main: list[str]  # each one known when follow-up starts, once: a recoded number stands in for its source


def is_known_by(timing: Timing, landmark: float) -> bool:
    if timing.when == "later":
        return timing.years is not None and timing.years <= landmark + 1 / YEAR
    return timing.when == "origin"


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
    follow_up = cohort.follow_up_columns | {
        name for name in cohort.variables if copies(frame[name], outcomes)
    }
    offered, known = [name for name in cohort.variables if name not in follow_up], timings(cohort, follow_up)
    recoded = {recode.column: recoded_name(recode) for recode in cohort.settings.recodes}
    roles, landmark = cohort.settings.roles, cohort.settings.roles.landmark or 0.0
    declared = {roles.age, roles.sex, roles.origin, roles.centre, roles.patient, *cohort.settings.timings}
    unsettled = [name for name in offered if known[name].when == "origin" and name not in declared]
    # A time that is already known to be late may still give away the column that marks its event.
    timed = [name for name in offered if known[name] == Timing("later")]
    late = late_columns(cohort, [name for name in [*unsettled, *timed] if cohort.source_of(name) == name])
    known |= {name: Timing("later") for name in unsettled if cohort.source_of(name) in late}
    in_other_unit = roles.age if roles.age != age_column(frame, roles) else None
    main = [
        recoded.get(name, name)
        for name in offered
        if is_known_by(known[name], landmark) and name != in_other_unit
    ]
    return Covariates(offered, known, list(dict.fromkeys(main)))


def covariates_of(study: Study) -> Covariates:
    return study.cohort.memory.get("covariates", lambda: _covariates(study.cohort))


def is_hindsight(study: Study, column: str) -> bool:
    """Whether a column is an outcome or comes later. Where follow-up is not yet defined, nothing shows it."""
    try:
        return covariates_of(study).timings[column].when in ("later", "outcome")
    except DataError:
        return False


def screened_columns(study: Study) -> list[str]:
    """Those whose comparison is fair: known at the origin, or entered as they change."""
    known = covariates_of(study)
    return [*known.main, *(name for name in known.offered if known.timings[name].when == "changing")]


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
