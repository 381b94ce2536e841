"""The covariates and the model that a page starts from."""

from collections.abc import Collection, Sequence

from survcore.cohort.unsettled import unsettled_columns
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.study.columns import AGE, DATE
from survcore.study.covariates import covariates_of, described
from survcore.study.designs import FROM_TIME_ZERO, Design
from survcore.study.matching import missing_for_population
from survcore.study.study import Study
from survcore.text.words import mentions

LIFETIME_DESIGNS = FROM_TIME_ZERO | Design.DELAYED_ENTRY


def _repeats_the_age(column: str) -> bool:
    return mentions(column, r"age(?:\d*|groupe?|gr|cat|class)") and not mentions(
        column, "donor|donneur|don|d"
    )


def default_covariates(study: Study, without: Collection[str | None] = ()) -> tuple[str, ...]:
    """Age and sex, then the first few nearly complete covariates."""
    first = [demographic_columns(study)[AGE], study.settings.roles.sex]
    if study.clock.age_scale:  # the time scale already holds the age
        without = [*without, first[0]]
    # A column with an open question waits to be chosen, since using it puts the question.
    without = [*without, *(name for name in unsettled_columns(study.cohort) if name not in first)]
    usable = [
        column
        for column in covariates_of(study).main
        if described(study)[column].notna().mean() > 0.9
        and 1 < len(study.cohort.levels(column, 2) or "ab") <= 6
        and study.cohort.source_of(column) not in (study.settings.roles.centre, *without)
        and (study.cohort.source_of(column) in first or not _repeats_the_age(column))
        and (not study.filters or described(study)[column].nunique() > 1)
    ]
    return tuple(sorted(usable, key=lambda column: study.cohort.source_of(column) not in first)[:4])


def lifetime_covariates(study: Study) -> tuple[str, ...]:
    """The age is in that model anyway. With the year, today's patient would lie beyond all those seen."""
    demographic = demographic_columns(study)
    return default_covariates(study, without=[demographic[DATE], demographic[AGE]])[:3]


def has_lifetime_model(study: Study) -> bool:
    return (
        study.studies_death
        and not missing_for_population(study)
        and study.using(()).design in LIFETIME_DESIGNS
    )


def default_prediction_model(study: Study, covariates: Sequence[str] | None = None) -> Model:
    """Where the lifetime model cannot serve: a Weibull, with a life table if the cohort matches one.

    Age is a number, since a class would make the answer jump at a birthday. The year is no covariate, since
    today's patient would lie beyond all those seen.
    """
    demographic = demographic_columns(study)
    if covariates is None:
        covariates = default_covariates(study, without=[demographic[DATE]])
    age = str(demographic[AGE])
    matched = not missing_for_population(study) and study.studies_death
    return Model(
        "weibull",
        "multiplicative" if matched else "none",
        tuple(dict.fromkeys(age if study.cohort.source_of(c) == age else c for c in covariates)),
        unit=study.view.unit,
    )
