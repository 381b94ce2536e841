"""A study's two tables: the rows at risk, and the patients."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.formulas import columns_in, computed_column
from survcore.cohort.preparation import part_labels
from survcore.cohort.recoding import apply_recodes, as_category
from survcore.cohort.settings import Endpoint
from survcore.cohort.times import days_of
from survcore.engine.inputs import numbers, require_columns
from survcore.estimators.validation.horizon import COMPETING, STUDIED
from survcore.population.matching import YEAR
from survcore.runtime.arrays import Array
from survcore.study.clock import Clock
from survcore.study.columns import AGE, CAUSE, CLOSING, DATE, ENTRY, EVENT, KIND, PLACE, SEX, SUBJECT, TIME
from survcore.study.measures import cut_at_measures
from survcore.study.spells import Spells


def _years_to_last_date(frame: pd.DataFrame, origin: str, spells: Spells) -> Array:
    """From each origin to the latest date that any row analysed reaches."""
    if frame[origin].dtype.kind == "M":
        years = (days_of(frame, origin) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / YEAR
    else:
        years = numbers(frame, origin)
    return np.nanmax((years + spells.stop)[spells.kept], initial=-np.inf) - years


def rows_at_risk(cohort: Cohort, endpoint: Endpoint, clock: Clock, spells: Spells) -> pd.DataFrame:
    """The file's columns and those that the estimators take. A patient's rows are together, in order."""
    frame, roles, identity = cohort.reading.frame, cohort.settings.roles, cohort.identity
    places = identity.order[spells.kept[identity.order]]
    start, stop, cause = spells.start[places], spells.stop[places], spells.cause[places]
    added: dict[str, Any] = {}
    if cohort.measures:
        places, start, stop, cause, added = cut_at_measures(cohort.measures, places, start, stop, cause)
    ages = np.zeros(len(frame)) if cohort.age is None else np.nan_to_num(cohort.age)
    age, counted = ages[places], [cohort.settings.codes[kind] for kind in endpoint.counts]
    added |= {PLACE: places, TIME: clock.time(stop, age), CAUSE: cause, EVENT: np.isin(cause, counted)}
    if ((entry := clock.time(start, age)) > 0).any():
        added[ENTRY] = entry
        # Beside rows that start later, one of no length would be dropped, and its event of day 0 with it.
        added[TIME] = np.where(added[TIME] > 0, added[TIME], clock.half_day)
    if identity.several or cohort.measures:
        added[SUBJECT] = identity.patient[places]
    if cohort.age is not None:
        added[AGE] = cohort.age[places] + clock.zero(age) + cohort.half_year
    if roles.origin:
        added[DATE] = clock.dates_at_zero(frame, roles.origin, ages)[places]
        closing = clock.time(_years_to_last_date(frame, roles.origin, spells)[places], age)
        added[CLOSING] = np.fmax(closing, added[TIME])
    if roles.sex:
        sexes = as_category(frame[require_columns(frame, [roles.sex])[0]])
        added[SEX] = sexes.map(
            {level: roles.sexes.get(level) or level for level in sexes.cat.categories}
        ).array[places]
    whole = len(places) == len(frame) and not identity.several and not cohort.measures
    rows = (
        cohort.everyone if whole else cohort.everyone.iloc[places].set_axis(part_labels(frame.index, places))
    )
    rows = rows.assign(**added)
    return _with_measures_recoded(cohort, rows, start) if cohort.measures else rows


def _with_measures_recoded(cohort: Cohort, rows: pd.DataFrame, start: Array) -> pd.DataFrame:
    """What is made from a covariate that changes, changes with it."""
    changed, settings = set(cohort.measures), cohort.settings
    for computed in settings.computed:
        if changed & set(columns_in(computed)):
            fixed = [name for name in columns_in(computed) if name not in changed]
            inputs = rows.assign(**{name: cohort.uncoded[name].array[rows[PLACE]] for name in fixed})
            values, _ = computed_column(inputs.drop(columns=computed.name), computed, settings.roles, start)
            rows = rows.assign(**{computed.name: values})
            changed.add(computed.name)
    return apply_recodes(rows, [recode for recode in settings.recodes if recode.column in changed])


def _same_as_previous(values: pd.Series) -> Array:
    codes = pd.factorize(values)[0]
    return codes[1:] == codes[:-1]


def changing(rows: pd.DataFrame, columns: Collection[str]) -> list[str]:
    """Those of `columns` that differ between the rows of some patient."""
    if SUBJECT not in rows:
        return []
    same_patient = _same_as_previous(rows[SUBJECT])
    return [
        name for name in columns if name in rows and (same_patient & ~_same_as_previous(rows[name])).any()
    ]


def joined(rows: pd.DataFrame, columns: Collection[str]) -> pd.DataFrame:
    """A patient's row goes on into the next one, unless an event, a gap or a change in `columns` parts them.

    So no result depends on how a file happens to cut its rows.
    """
    if SUBJECT not in rows or ENTRY not in rows:
        return rows
    goes_on = np.isclose(rows[ENTRY].to_numpy()[1:], rows[TIME].to_numpy()[:-1], rtol=1e-8, atol=0)
    goes_on &= rows[CAUSE].to_numpy()[:-1] == 0
    for name in (SUBJECT, *columns):
        goes_on &= _same_as_previous(rows[name])
    firsts, lasts = rows[np.append(True, ~goes_on)], rows[np.append(~goes_on, True)]
    patients = firsts.assign(
        **{name: lasts[name].to_numpy() for name in (TIME, CAUSE, EVENT, CLOSING) if name in rows}
    )
    return patients if (patients[ENTRY] > 0).any() else patients.drop(columns=ENTRY)


def patients_in(rows: pd.DataFrame) -> pd.DataFrame:
    """Each patient's first row, with the end of their follow-up and their last event."""
    if SUBJECT not in rows:
        return rows
    by_patient = rows.groupby(SUBJECT, sort=False)
    cause = rows[CAUSE].where(rows[CAUSE] > 0).groupby(rows[SUBJECT], sort=False).last().fillna(0).astype(int)
    ends = {TIME: by_patient[TIME].max(), EVENT: by_patient[EVENT].any(), CAUSE: cause}
    return rows.drop_duplicates(SUBJECT).assign(**{name: values.to_numpy() for name, values in ends.items()})


def with_kinds(rows: pd.DataFrame, competing: bool = True) -> pd.DataFrame:
    """Add how each row ends. Unless `competing`, another event censors."""
    return rows.assign(**{KIND: np.where(rows[EVENT], STUDIED, COMPETING * (competing & (rows[CAUSE] > 0)))})


def count_patients(rows: pd.DataFrame) -> int:
    return int(rows[SUBJECT].nunique()) if SUBJECT in rows else len(rows)


def entries_of(rows: pd.DataFrame) -> pd.Series:
    return rows[ENTRY] if ENTRY in rows else pd.Series(0.0, rows.index)


def first_row_of_patient(rows: pd.DataFrame) -> pd.Series:
    """For each row, the label of its patient's first one."""
    labels = rows.index.to_series()
    return labels.groupby(rows[SUBJECT]).transform("first") if SUBJECT in rows else labels
