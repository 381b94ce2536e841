"""What is said of described patients: values filled in, and values that the data do not cover."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from survcore.models.profiles import Given, demographic_columns, describe_profile, profile_columns
from survcore.models.regression import AFTER, Model
from survcore.study.columns import AGE, DATE
from survcore.study.covariates import described, typical
from survcore.study.matching import life_table_of
from survcore.study.study import Study
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import doubt, remark


def unseen_values(study: Study, model: Model, patients: pd.DataFrame, by_age: bool) -> dict[str, pd.Index]:
    """Return the patients outside the cohort's range, by covariate. `by_age` makes the age one too."""
    cohort, age = described(study), demographic_columns(study)[AGE]
    sources = [
        *([age] if by_age or study.clock.age_scale else []),
        *map(study.cohort.source_of, model.columns),
    ]
    unseen = {}
    for column in sources:
        if column in patients and column in cohort and cohort[column].dtype.kind in "iuf":
            values, seen = pd.to_numeric(patients[column], errors="coerce"), cohort[column]
            if len(rows := patients.index[(values < seen.min()) | (values > seen.max())]):
                unseen[str(column)] = rows
    return unseen


def uncovered_year_notes(study: Study, model: Model, patients: pd.DataFrame) -> list[str]:
    """The year only places a patient in the life table, so it is judged against the table's years."""
    column = demographic_columns(study)[DATE]
    if model.population == "none" or column not in patients:
        return []
    years, (first, last) = (
        pd.to_numeric(patients[column], errors="coerce"),
        life_table_of(study).years[[0, -1]],
    )
    if (outside := years[(years < first) | (years >= last + 1)]).empty:
        return []
    uncovered = listing(map(value_text, sorted(set(outside))))
    if first == last:
        return [
            tr(
                "The life table has only the year {year}, which stands in for {years}.",
                year=value_text(first),
                years=uncovered,
            )
        ]
    note = tr(
        "The life table runs from {first} to {last}, so its nearest year stands in for {years}.",
        first=value_text(first),
        last=value_text(last),
        years=uncovered,
    )
    return [note]


def _filled_notes(study: Study, columns: Sequence[str], given: Given, name: str) -> list[str]:
    filled: dict[str, Any] = {c: typical(study, c) for c in columns if given.get(c) is None}
    if not filled:
        return []
    finding = tr(
        "{patient} was given the cohort's median or commonest value where none was stated: {values}.",
        patient=name,
        values=describe_profile(study, filled),
    )
    # Describing nobody is how the typical patient is asked for.
    return [doubt(finding, tr("Give the patient's own values.")) if given else remark(finding)]


def no_event_notes(study: Study, model: Model) -> list[str]:
    if not model.intermediate:
        return []
    note = tr(
        "With no time given for {column}, the prediction is for a patient who never has that event.",
        column=study.label(model.intermediate),
    )
    return [note]


def profile_notes(
    study: Study, model: Model, profiles: Sequence[Given], from_age: bool = False, by_age: bool = False
) -> list[str]:
    """`from_age` is as in `profile_columns`. `by_age` is for a model that always holds the age."""
    columns, patients = profile_columns(study, model, from_age), pd.DataFrame(list(profiles))
    notes = [
        note
        for letter, given in zip("AB", profiles)
        for note in _filled_notes(study, columns, given, tr("Patient {letter}", letter=letter))
    ]
    if unseen := unseen_values(study, model, patients, by_age):
        notes.append(
            tr(
                "No patient of the cohort has such a value of {columns}, so the model extrapolates.",
                columns=listing(sorted(map(study.label, unseen))),
            )
        )
    if any(given.get(AFTER) is None for given in profiles):
        notes += map(remark, no_event_notes(study, model))
    return [*notes, *uncovered_year_notes(study, model, patients)]
