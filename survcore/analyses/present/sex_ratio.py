"""Women against men, under any model that multiplies the life table."""

from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, ranges, words
from survcore.engine.design import Design
from survcore.estimators.relative.sex_ratio import observed_ratio
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.profiles import demographic_columns, full_profile, life_table_sex, profile_columns
from survcore.models.regression import Model
from survcore.population.matching import YEAR
from survcore.study.columns import AGE, DATE, SEX
from survcore.study.covariates import typical
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text


def _age_and_year_at_start(study: Study) -> tuple[pd.Series, pd.Series]:
    """Of each patient, when they come at risk."""
    patients = study.patients
    waited, date = entries_of(patients) / study.clock.per_year, patients[DATE]
    year = date.dt.year + (date.dt.day_of_year - 1) / YEAR if date.dtype.kind == "M" else date
    return patients[AGE] + waited, year + waited


def women_to_men(study: Study, model: Model, fit: Any, design: Design, years: tuple[float, ...]) -> Output:
    """`design` is that of the fit's hazard of death."""
    columns = demographic_columns(study)
    require_convergence(fit)
    age, sex, year = (str(columns[key]) for key in (AGE, SEX, DATE))
    levels = (
        {life_table_sex(study, level): level for level in study.patients[sex].dropna().unique()}
        if sex in study.patients
        else {}
    )
    if set(levels) != {"male", "female"} or model.strata == sex or model.population != "multiplicative":
        raise DataError(tr("This needs a multiplicative model of men and women, not stratified by sex."))
    attained, calendar = _age_and_year_at_start(study)
    ages = np.arange(np.ceil(attained.quantile(0.01) - 1e-6), attained.quantile(0.99) + 0.5)
    years = years or tuple(dict.fromkeys(np.floor(np.floor(calendar + 1e-6).quantile([0.2, 0.8]))))
    usual = {column: typical(study, column) for column in profile_columns(study, model)}

    def profiles(which: str, when: float) -> list[dict[str, Any]]:
        """The life table is read at the age and year drawn, whatever the clock."""
        earlier = study.clock.landmark
        return [
            full_profile(
                study, model, usual | {age: max(a - earlier, 0), year: when - earlier, sex: levels[which]}
            )[0]
            | {AGE: a, DATE: np.floor(when) + 0.5}
            for a in ages
        ]

    tables = {
        value_text(when): observed_ratio(
            fit, design, profiles("female", when), profiles("male", when)
        ).set_axis(ages)
        for when in years
    }
    age_name = tr("Age at {time}", time=study.clock.landmark_name) if study.clock.landmark else tr("Age")
    name = tr("Observed hazard ratio, women to men")
    lines = [charts.line(table, label, i, step=True) for i, (label, table) in enumerate(tables.items())]
    shown = ages[ages % 10 == 0]
    return Output(
        name,
        tr(
            "This is the model's ratio times that of the life table. Below 1, women of that age die less "
            "than men."
        ),
        [
            Figure(
                (Rule(1.0), *lines),
                Axis(f"{age_name} ({tr('years')})"),
                Axis(name, 0),
                legend_title=tr("Year"),
            )
        ],
        [
            Table(
                name,
                [
                    words(age_name if study.clock.landmark else study.label(age), shown),
                    *(ranges(label, table.loc[shown], "ratio") for label, table in tables.items()),
                ],
            )
        ],
        result=fit,
    )
