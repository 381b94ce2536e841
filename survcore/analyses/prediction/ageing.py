"""The population's mortality, by which a prediction goes on ageing after follow-up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survcore.analyses.output import Output
from survcore.estimators.survival.paths import LifeCourse, Path, area, population_hazard
from survcore.estimators.survival.predictions import PEERS, Elder
from survcore.models.fitted import fit_model
from survcore.models.profiles import age_of, demographic_columns, full_profile, has_age, life_table_sex
from survcore.models.regression import Model
from survcore.population.matching import OLDEST, Population, match_profile
from survcore.runtime.arrays import Array
from survcore.study.columns import AGE, DATE, SEX
from survcore.study.covariates import described, typical
from survcore.study.life_table_words import old_age_statement
from survcore.study.matching import life_table_name, life_table_of
from survcore.study.study import Study
from survcore.text.i18n import retranslate, tr, value_text
from survcore.text.statements import paragraph

_UNDATED = 2010.0  # the year of origin of a cohort that gives none
_YOUNGEST_ENTRY = 15  # years
_GROUP = "·group"
_MOST_ELDERS, _YEARS_BETWEEN_ELDERS = 4, 12
_ELDEST = 0.95  # the quantile of age beyond which its effect rests on too few patients


def _starts_at_birth(study: Study) -> bool:
    return study.clock.age_scale or (AGE in study.rows and bool(study.rows[AGE].max() == 0))


def _knows_age(study: Study, model: Model) -> bool:
    return model.population != "none" or _starts_at_birth(study) or has_age(study, model)


def times_are_ages(study: Study, model: Model) -> bool:
    """As declared, or because the file has no other age and nobody enters in its first 15 years."""
    return study.clock.age_scale or (
        not _knows_age(study, model)
        and demographic_columns(study)[AGE] is None
        and study.first_time > _YOUNGEST_ENTRY * study.clock.per_year
    )


def can_age(study: Study, model: Model) -> bool:
    """Whether a life table can take a patient on from the end of follow-up."""
    return study.studies_death and (_knows_age(study, model) or times_are_ages(study, model))


def _year(study: Study) -> float:
    column = demographic_columns(study)[DATE]
    return _UNDATED if column is None else float(typical(study, column))


def _has_sex(study: Study, model: Model) -> bool:
    """Whether the model holds the sex, in levels whose meaning is known and that the table has."""
    roles = study.settings.roles
    columns = {study.cohort.source_of(column) for column in [*model.columns, model.strata] if column}
    if roles.sex is None or roles.sex not in columns:
        return False
    levels = study.cohort.levels(roles.sex, 6) or ()
    return bool(levels) and all(
        life_table_sex(study, level) in life_table_of(study).sexes for level in levels
    )


def peers_of(study: Study, model: Model, given: Mapping[str, Any]) -> LifeCourse | None:
    """Return the death rates of people like the patient, averaged over what the model does not know."""
    if not can_age(study, model):
        return None
    profile = full_profile(study, model, given)[0]
    if model.population != "none":
        return match_profile(profile, fit_model(study, model).fit.population).life_course()
    table = life_table_of(study)
    table.require_lifetimes()
    population = Population(table, AGE, SEX, DATE, study.view.unit, group=_GROUP if table.groups else None)
    if _starts_at_birth(study) and DATE in study.rows and study.rows[DATE].dtype.kind == "f":
        age, date = 0.0, float(study.rows[DATE].median())  # the model is that of the cohort's generations
    elif _knows_age(study, model):
        age, date = study.clock.at_zero(age_of(study, given), _year(study))
    else:
        age, date = 0.0, _year(study) - study.first_time / study.clock.per_year
    has_sex = _has_sex(study, model)
    sexes = [life_table_sex(study, profile[str(study.settings.roles.sex)])] if has_sex else table.sexes
    courses = [
        match_profile({AGE: age, SEX: sex, DATE: date, _GROUP: group}, population).life_course()
        for sex in sexes
        for group in table.groups or [None]
    ]
    edges = np.arange(OLDEST + 1.0) * study.clock.per_year
    cumulative = np.mean([population_hazard(course, edges)[0] for course in courses], axis=0)
    return edges[:-1], np.diff(cumulative) / np.diff(edges)


def follows_age(study: Study, model: Model) -> bool:
    """Say whether a held multiple can follow the age reached, by the model's own effect of age."""
    age = demographic_columns(study)[AGE]
    is_stratum = model.strata is not None and study.cohort.source_of(model.strata) == age
    is_covariate = has_age(study, model) and not is_stratum and not study.clock.age_scale
    return study.studies_death and is_covariate and not model.additive


def elders_of(study: Study, model: Model, given: Mapping[str, Any], peers: LifeCourse) -> list[Elder]:
    """Return the patient at older ages, up to the oldest of the cohort: youth's multiple does not last."""
    if not follows_age(study, model):
        return []
    column, age = str(demographic_columns(study)[AGE]), age_of(study, given)
    span = float(described(study)[column].quantile(_ELDEST)) - age
    count = int(np.clip(np.ceil(span / _YEARS_BETWEEN_ELDERS), 0, _MOST_ELDERS))
    profile, elders = full_profile(study, model, given)[0], []
    for years in np.linspace(0, span, count + 1)[1:]:
        older = {**given, column: age + years}
        traits = full_profile(study, model, older)[0]
        if model.population == "none":
            traits[PEERS] = peers_of(study, model, older)
        else:  # its multiple is the same against any rates, and the same cells keep the errors aligned
            traits |= {AGE: profile[AGE], PEERS: peers}
        elders.append(Elder(years * study.clock.per_year, traits))
    return elders


def longest_life(peers: LifeCourse, start: float, followed: float) -> float:
    """Return the mean time left after `start` if nobody died until `followed`, and then as the peers do."""
    safe = max(start, followed)

    def path(times: Array) -> Path:
        cumulative = population_hazard(peers, np.append(safe, times))[0]
        return Path(cumulative[1:] - cumulative[0], np.zeros((0, len(times))))

    return safe - start + area(path, safe, np.inf, peers[0], safe)[0]


def with_borrowed_table(study: Study, model: Model, output: Output) -> Output:
    """Tie a result to the table that aged its patients, and pass on the doubts about that table."""
    if model.population != "none" or not can_age(study, model) or output.analysed is None:
        return output
    table = life_table_of(study)
    return replace(
        output,
        analysed=replace(output.analysed, life_tables=(table,)),
        notes=[*output.notes, *map(retranslate, table.carried.notes)],
    )


def borrowed_table_statement(study: Study, model: Model) -> str:
    """Say which rates aged the patients of a model that has no life table of its own."""
    statement = tr(
        "The model has no life table, so ageing was taken from one ({table}), for {sex} and "
        "a follow-up starting in {year}.",
        table=life_table_name(study),
        sex=tr("the patient's sex") if _has_sex(study, model) else tr("both sexes together"),
        year=value_text(_year(study)),
    )
    return paragraph(
        statement,
        old_age_statement(study),
        "" if _knows_age(study, model) else tr("The times were taken for ages."),
    )
