"""How a cohort records an illness that is seen only at visits: one row for each patient, or each visit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Unit
from survcore.engine.inputs import require_columns
from survcore.estimators.multistate.reshaping import visits_to_illness
from survcore.runtime.options import ColumnName
from survcore.study.analysed import Analysed
from survcore.study.own_columns import in_display_unit, since_first_date
from survcore.study.study import Study
from survcore.study.subjects import HISTORY, analysed_among, with_subjects
from survcore.text.errors import DataError
from survcore.text.i18n import tr

ROLES = ("entry", "left", "right", "ill", "time", "dead")


@dataclass(frozen=True)
class Histories:
    """With `subject`, rows are visits at `time`, and `ill` holds the state seen."""

    time: ColumnName | None = None
    entry: ColumnName | None = None
    left: ColumnName | None = None
    right: ColumnName | None = None
    ill: ColumnName | None = None
    dead: ColumnName | None = None
    ill_values: tuple[str, ...] = ()
    dead_values: tuple[str, ...] = ()
    subject: ColumnName | None = None
    origin: ColumnName | None = None  # the date that dates are counted from
    unit: Unit = "years"


def _flag(values: pd.Series, meaning: tuple[str, ...]) -> pd.Series:
    return as_category(values).isin(meaning).astype(float).where(values.notna())


def _subjects(study: Study, given: Histories) -> pd.DataFrame:
    rows = study.own_rows(given.subject, given.time)
    require_columns(rows, [given.subject])
    return with_subjects(study, rows, given.subject)


def patients_of(
    study: Study, given: Histories, changing: Sequence[str] = ()
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row per patient, or per visit if covariates are `changing`, and the arguments for its columns."""
    table, origin = _subjects(study, given), None
    needed = (
        [given.time, given.ill]
        if given.subject
        else [given.time, given.left, given.right, given.ill, given.dead]
    )
    if None in needed or not (given.ill_values and given.dead_values):
        raise DataError(tr("Choose a column for each role, and the values that mean illness and death."))
    require_columns(table, [*needed, given.entry, given.origin])
    if given.origin and table[given.origin].dtype.kind == "M":
        origin = table[given.origin]
    if given.subject:
        origin = since_first_date(table, given.subject, str(given.time)) if origin is None else origin
        visits = in_display_unit(study, table, [str(given.time)], given.unit, origin).assign(
            **{"·state": as_category(table[given.ill])}
        )
        patients = visits_to_illness(
            visits,
            subject=given.subject,
            time=str(given.time),
            state="·state",
            ill=given.ill_values,
            dead=given.dead_values,
            changing=changing,
        )
        return patients, {role: f"·{role}" for role in ROLES} | (
            {"ill_at_entry": "·was_ill"} if changing else {}
        )
    times = {role: getattr(given, role) for role in ("entry", "left", "right", "time")}
    patients = in_display_unit(study, table, list(filter(None, times.values())), given.unit, origin)
    flags = {
        "·ill": _flag(table[given.ill], given.ill_values),
        "·dead": _flag(table[given.dead], given.dead_values),
    }
    return patients.assign(**flags), times | {"ill": "·ill", "dead": "·dead"}


def changing_columns(study: Study, histories: Histories, columns: list[str]) -> list[str]:
    """Return the columns that differ between the visits of some patient."""
    if not histories.subject or not columns:
        return []
    visits = study.own_rows(histories.subject, histories.time)
    distinct = (
        visits[require_columns(visits, columns)].groupby(visits[histories.subject], observed=True).nunique()
    )
    return [column for column in columns if distinct[column].max() > 1]


def analysed_histories(study: Study, given: Histories, used: pd.DataFrame) -> Analysed:
    """Count the rows of the file behind `used`, which are some of those of `patients_of`."""
    rows = _subjects(study, given)
    if not given.subject:
        return analysed_among(rows, used, by_history=True)
    complete = rows.dropna(subset=[given.subject, given.time, given.ill])
    # Those who are already ill at their first visit are not analysed, but lack no value.
    ill_at_first = complete.loc[~complete[HISTORY].isin(patients_of(study, given)[0][HISTORY]), HISTORY]
    eligible = rows[~rows[HISTORY].isin(ill_at_first)]
    return analysed_among(eligible, complete[complete[HISTORY].isin(used[HISTORY])], by_history=False)
