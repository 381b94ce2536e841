"""Described patients: completed for a fit, and put into words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survcore import formats
from survcore.analyses.output import Table, words
from survcore.analyses.parts.models import AFTER, PERIOD, Model
from survcore.cohort.cohort import Cohort
from survcore.cohort.derived import AGE_AT_ORIGIN
from survcore.cohort.preparation import AGE, DATE, SEX
from survcore.cohort.recoding import recoded_name
from survcore.errors import DataError, require_choice
from survcore.i18n import clauses, listing, tr, value_text
from survcore.population.matching import OLDEST
from survcore.relative.excess import INTERVAL
from survcore.survival.episodes import period_names

_MOST_CURVES = 12
Given = dict[str, str | float | None]


def patient_names(count: int) -> list[str]:
    return [tr("Patient {letter}", letter=letter) for letter in "AB"[:count]]


def profiles_table(cohort: Cohort, profiles: tuple[Given, ...]) -> Table:
    described = (describe_profile(cohort, profile) or tr("Typical patient") for profile in profiles)
    return Table(
        tr("Patients described"),
        [words("", patient_names(len(profiles))), words(tr("Description"), described)],
    )


def outside_notes(cohort: Cohort, profiles: tuple[Given, ...]) -> list[str]:
    outside = {
        cohort.label(column)
        for profile in profiles
        for column, value in profile.items()
        if isinstance(value, float)
        and column in cohort.table
        and cohort.table[column].dtype.kind in "iuf"
        and not cohort.table[column].min() <= value <= cohort.table[column].max()
    }
    return [
        tr(
            "No patient of the cohort has such a value of {columns}, so the model extrapolates.",
            columns=listing(sorted(outside)),
        )
    ] * bool(outside)


def demographic_columns(cohort: Cohort) -> dict[str, str | None]:
    """The visible columns that hold the age, the sex and the year of origin."""
    roles, frame = cohort.settings.roles, cohort.uncoded
    year = roles.origin
    if year is not None and frame[year].dtype.kind == "M":
        years = frame[year].dt.year
        year = next(
            (
                n
                for n in reversed(list(frame))
                if frame[n].dtype.kind in "iuf" and frame[n].astype(float).equals(years.astype(float))
            ),
            None,
        )
    return {AGE: roles.age or (AGE_AT_ORIGIN if AGE_AT_ORIGIN in frame else None), SEX: roles.sex, DATE: year}


def profile_columns(cohort: Cohort, model: Model) -> list[str]:
    """What must be said of a patient."""
    demographic = demographic_columns(cohort).values() if model.population != "none" else ()
    return list(
        dict.fromkeys(
            cohort.source_of(column) for column in [*demographic, *model.columns, model.strata] if column
        )
    )


def full_profile(
    cohort: Cohort, model: Model, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The profile that the fit takes, typical where nothing is given, and the fit's further arguments."""
    profile = cohort.completed(
        {
            column: given[column] if column in given else cohort.typical(column)
            for column in profile_columns(cohort, model)
        }
    )
    profile |= {
        column: value
        for column, value in given.items()
        if column in (*model.columns, model.frailty) and value is not None
    }
    roles = cohort.settings.roles
    changes: list[tuple[float, dict[str, Any]]] = []
    if model.population != "none":
        age, sex, year = (profile[str(column)] for column in demographic_columns(cohort).values())
        if not 0 <= float(age) <= OLDEST:
            raise DataError(tr("The age must lie between 0 and 125 years, not {age}.", age=float(age)))
        shift = -float(age) if roles.age_scale else roles.landmark or 0.0
        # A relabelled sex still means what its first name meant.
        renamed = {
            new: old
            for r in cohort.settings.recodes
            if recoded_name(r) == roles.sex
            for old, new in r.levels.items()
        }
        meant = roles.sexes.get(renamed.get(value_text(sex), value_text(sex))) or sex
        profile |= {AGE: float(age) + shift, SEX: meant, DATE: np.floor(float(year)) + 0.5 + shift + 1e-9}
    if model.varying:
        column, names = INTERVAL if model.additive else PERIOD, period_names(model.cuts(cohort))
        profile[column] = names[0]
        changes += [(time, {column: name}) for time, name in zip(model.cuts(cohort), names[1:])]
    if model.intermediate:
        profile[AFTER] = 0
        changes += [(given[AFTER], {AFTER: 1})] if given.get(AFTER) is not None else []
    return profile, {"changes": changes}


def _levels(cohort: Cohort, model: Model, covariate: str) -> dict[str, dict[str, Any]]:
    """Each curve's label, and what sets it apart."""
    if covariate == AFTER:
        time = float(np.nanmedian(cohort.as_time(str(model.intermediate))))
        return {tr("never"): {}, tr("at the median time, {time}", time=formats.number(time)): {AFTER: time}}
    require_choice("covariate", covariate, [*model.columns, model.strata])
    values, source = cohort.data[covariate].dropna(), cohort.source_of(covariate)
    if cohort.levels(covariate, 6) is None:
        return {
            formats.time(v): {source: v}
            for v in (float(f"{q:.4g}") for q in cohort.data[source].quantile([0.1, 0.5, 0.9]))
        }
    used = cohort.data.dropna(subset=model.columns)
    present = list(used.groupby(covariate, observed=True))[:_MOST_CURVES] if len(values) else []
    # A class of age also needs an age, for the life table.
    return {
        value_text(level): ({source: own[source].median()} if source != covariate else {})
        | {covariate: level}
        for level, own in present
    }


def describe_profile(cohort: Cohort, profile: Mapping[str, Any]) -> str:
    return clauses(
        f"{cohort.label(column)} = {formats.typed(value) if isinstance(value, float) else value}"
        for column, value in profile.items()
        if value is not None and column != AFTER
    )


def typical_text(cohort: Cohort, model: Model, but: str | None = None) -> str:
    return describe_profile(
        cohort, {c: cohort.typical(c) for c in profile_columns(cohort, model) if c != but}
    )


def level_profiles(
    cohort: Cohort, model: Model, covariate: str
) -> tuple[dict[str, tuple[dict[str, Any], dict[str, Any]]], str]:
    """A profile per level, and a sentence on the values at which the other covariates are held."""
    profiles = {
        label: full_profile(cohort, model, given)
        for label, given in _levels(cohort, model, covariate).items()
    }
    held = typical_text(cohort, model, but=cohort.source_of(covariate))
    return profiles, held and tr(
        "The other covariates are at their median or commonest value: {values}.", values=held
    )
