"""The covariates and the model that a page starts from."""

from collections.abc import Collection

from survcore.analyses.parts.models import Model
from survcore.analyses.parts.profiles import demographic_columns
from survcore.cohort.cohort import Cohort
from survcore.cohort.derived import AGE_AT_ORIGIN
from survcore.cohort.preparation import AGE, DATE
from survcore.words import mentions


def default_covariates(cohort: Cohort, without: Collection[str | None] = ()) -> tuple[str, ...]:
    """Age and sex, then the first few nearly complete covariates."""
    first = [cohort.settings.roles.age or AGE_AT_ORIGIN, cohort.settings.roles.sex]
    usable = [
        column
        for column in cohort.main_covariates
        if cohort.table[column].notna().mean() > 0.9
        and 1 < len(cohort.levels(column, 2) or "ab") <= 6
        and cohort.source_of(column) not in (cohort.settings.roles.centre, *without)
        and (cohort.source_of(column) in first or not mentions(column, r"age(?:\d*|groupe?|gr|cat|class)"))
        and (not cohort.filters or cohort.table[column].nunique() > 1)
    ]
    return tuple(sorted(usable, key=lambda column: cohort.source_of(column) not in first)[:4])


def default_prediction_model(cohort: Cohort) -> Model:
    """The multiplicative Weibull where the cohort can be matched to a life table.

    Age is a number, since a class would make the answer jump at a birthday. The year is no covariate, since
    today's patient would lie beyond all those seen.
    """
    demographic = demographic_columns(cohort)
    covariates = default_covariates(cohort, without=[demographic[DATE]])
    matched = not cohort.missing_for_population and cohort.studies_death
    return Model(
        "weibull",
        "multiplicative" if matched else "none",
        tuple(demographic[AGE] if cohort.source_of(c) == demographic[AGE] else c for c in covariates),  # type: ignore[misc]
        unit=cohort.settings.view.unit,
    )
