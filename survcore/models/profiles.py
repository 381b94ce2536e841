"""Described patients: completed for a fit, and put into words."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd

from survcore.cohort.derived import age_column
from survcore.cohort.recoding import recoded_name
from survcore.estimators.relative.excess import INTERVAL
from survcore.estimators.survival.episodes import period_names
from survcore.models.regression import AFTER, PERIOD, WHEN, Model
from survcore.models.slices import slices_of
from survcore.population.matching import OLDEST
from survcore.runtime.options import Bounds, Role
from survcore.study.columns import AGE, DATE, SEX, SUBJECT
from survcore.study.covariates import typical
from survcore.study.cuts import round_quantiles
from survcore.study.matching import life_table_key
from survcore.study.study import Study
from survcore.study.tables import changing, patients_in
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import clauses, listing, tr, value_text

_MOST_CURVES = 12
Given = Annotated[dict[str, str | float | None], Role.PATIENT]
Profiles = Annotated[tuple[Given, ...], Bounds(200)]


def _year_column(frame: pd.DataFrame, origin: str | None) -> str | None:
    if origin is None or frame[origin].dtype.kind != "M":
        return origin
    years = frame[origin].dt.year.astype(float)
    numeric = (name for name in reversed(list(frame)) if frame[name].dtype.kind in "iuf")
    return next((name for name in numeric if frame[name].astype(float).equals(years)), None)


def demographic_columns(study: Study) -> dict[str, str | None]:
    """The visible columns that hold the age, the sex and the year of origin."""
    roles, frame = study.settings.roles, study.cohort.uncoded
    year = study.cohort.memory.get("year column", lambda: _year_column(frame, roles.origin))
    return {AGE: age_column(frame, roles), SEX: roles.sex, DATE: year}


def profile_columns(study: Study, model: Model, from_age: bool = False) -> list[str]:
    """What must be said of a patient. With `from_age`, a curve on the age scale starts at their own age."""
    demographic = demographic_columns(study)
    needed = [*demographic.values(), life_table_key(study)] if model.population != "none" else []
    if from_age and study.clock.age_scale:
        needed.insert(0, demographic[AGE])
    return list(
        dict.fromkeys(
            study.cohort.source_of(column) for column in [*needed, *model.columns, model.strata] if column
        )
    )


def age_of(study: Study, given: Mapping[str, Any]) -> float:
    """At the origin."""
    column = str(demographic_columns(study)[AGE])
    age = float(typical(study, column) if given.get(column) is None else given[column])
    if not 0 <= age <= OLDEST:
        raise DataError(tr("The age must lie between 0 and 125 years, not {age}.", age=age))
    return age


def start_of(study: Study, given: Mapping[str, Any]) -> float:
    """When a described patient comes at risk. Before the first entry, the cohort says nothing."""
    entry = study.clock.start(age_of(study, given)) if study.clock.age_scale else 0.0
    return max(entry, study.first_time)


def life_table_sex(study: Study, sex: Any) -> Any:
    """A relabelled sex still means what its first name meant."""
    roles = study.settings.roles
    recodes = [recode for recode in study.settings.recodes if recoded_name(recode) == roles.sex]
    renamed = {new: old for recode in recodes for old, new in recode.levels.items()}
    return roles.sexes.get(renamed.get(value_text(sex), value_text(sex))) or sex


def period_at(study: Study, model: Model, time: float) -> dict[str, str]:
    """Return the period of a model's effects that holds a time, as a part of a profile."""
    cuts = model.cuts(study)
    return {INTERVAL if model.additive else PERIOD: period_names(cuts)[sum(cut < time for cut in cuts)]}


def full_profile(
    study: Study, model: Model, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The profile that the fit takes, typical where nothing is given, and the fit's further arguments."""
    profile = study.cohort.completed(
        {
            column: typical(study, column) if given.get(column) is None else given[column]
            for column in profile_columns(study, model)
        }
    )
    profile |= {
        column: value
        for column, value in given.items()
        if column in (*model.columns, model.frailty) and value is not None
    }
    changes: list[tuple[float, dict[str, Any]]] = []
    if model.population != "none":
        _, sex, year = (profile[str(column)] for column in demographic_columns(study).values())
        age, date = study.clock.at_zero(age_of(study, profile), float(year))
        age += 0.0 if age_of(study, profile) % 1 else study.cohort.half_year
        profile |= {AGE: age, SEX: life_table_sex(study, sex), DATE: date}
    # A fit follows the periods by itself. A ratio between two profiles is for the first.
    if model.varying:
        profile |= period_at(study, model, 0.0)
    if model.smooth:
        profile[WHEN] = slices_of(study, model).when[0]
    if model.intermediate:
        profile[AFTER] = 0
        changes += [(given[AFTER], {AFTER: 1})] if given.get(AFTER) is not None else []
    return profile, {"changes": changes}


def _levels(study: Study, model: Model, covariate: str) -> dict[str, dict[str, Any]]:
    """Each curve's label, and what sets it apart."""
    if covariate == AFTER:
        years = study.years_of(str(model.intermediate))
        seen = pd.Series(study.time_of(years), study.rows.index)[years <= study.spells.cutoff[study.places]]
        time = float((seen.groupby(study.rows[SUBJECT]).first() if SUBJECT in study.rows else seen).median())
        return {tr("never"): {}, tr("at the median time, {time}", time=formats.number(time)): {AFTER: time}}
    require_choice("covariate", covariate, [*model.columns, model.strata])
    values, source = study.rows[covariate].dropna(), study.cohort.source_of(covariate)
    if study.cohort.levels(covariate, 6) is None:
        chosen = [float(f"{q:.4g}") for q in study.patients[source].quantile([0.1, 0.5, 0.9])]
        if study.settings.readable:
            chosen = round_quantiles(study.patients[source], [0.1, 0.5, 0.9])
        return {formats.time(value): {source: value} for value in chosen}
    used = study.rows.dropna(subset=model.columns)
    present = list(used.groupby(covariate, observed=True))[:_MOST_CURVES] if len(values) else []
    # A class of age also needs an age, for the life table.
    return {
        value_text(level): ({source: patients_in(rows)[source].median()} if source != covariate else {})
        | {covariate: level}
        for level, rows in present
    }


def describe_profile(study: Study, profile: Mapping[str, Any]) -> str:
    return clauses(
        f"{study.label(column)} = {formats.typed(value) if isinstance(value, float) else value}"
        for column, value in profile.items()
        if value is not None and column != AFTER
    )


def stated(given: Given) -> Given:
    return {column: value for column, value in given.items() if value is not None}


def full_description(study: Study, model: Model, given: Given) -> str:
    usual = {column: typical(study, column) for column in profile_columns(study, model, from_age=True)}
    return describe_profile(study, usual | stated(given))


def typical_text(study: Study, model: Model, but: str | None = None) -> str:
    return describe_profile(study, {c: typical(study, c) for c in profile_columns(study, model) if c != but})


def level_profiles(
    study: Study, model: Model, covariate: str
) -> tuple[dict[str, tuple[dict[str, Any], dict[str, Any]]], str]:
    """A profile per level, and a sentence on the values at which the other covariates are held."""
    profiles = {
        label: full_profile(study, model, given) for label, given in _levels(study, model, covariate).items()
    }
    held = typical_text(study, model, but=study.cohort.source_of(covariate))
    return profiles, held and tr(
        "The other covariates are at their median or commonest value: {values}.", values=held
    )


def held_note(study: Study, columns: Sequence[str]) -> str:
    return tr(
        "{columns} changes during follow-up, whereas these curves suppose that it keeps its first value. "
        "They are not a prognosis for patients in whom it changes.",
        columns=listing(map(study.label, columns)),
    )


def held_notes(study: Study, columns: Sequence[str]) -> list[str]:
    """A curve needs one value of each covariate, for the whole of follow-up."""
    changes = changing(study.rows, columns) if study.has_successive_rows else []
    return [held_note(study, changes)] if changes else []


def has_age(study: Study, model: Model) -> bool:
    """As a covariate."""
    return demographic_columns(study)[AGE] in {study.cohort.source_of(column) for column in model.columns}
