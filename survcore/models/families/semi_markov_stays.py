"""The general semi-Markov model: from each state, which comes next, and after how long."""

from dataclasses import dataclass

import pandas as pd

from survcore.engine.results import Fit
from survcore.estimators.competing.semi_markov_stays import semi_markov_stays
from survcore.models.family import Call
from survcore.models.several_events import (
    OfStates,
    Transitions,
    closing_statements,
    cluster_option,
    for_moves,
)
from survcore.population.matching import Population
from survcore.runtime.options import CovariateNames
from survcore.study.columns import AGE, DATE, SEX
from survcore.study.matching import life_table_key, life_table_of, matched_population
from survcore.study.records import Layout, allowed, records_for, require_whole_stays
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.statements import cited, paragraph


@dataclass(frozen=True)
class StaysModel(OfStates):
    covariates: dict[str, CovariateNames]
    death: str | None = None  # the hazard of the moves to this state is a multiple of the population's


def _with_demography(study: Study, layout: Layout, data: pd.DataFrame) -> tuple[pd.DataFrame, Population]:
    """A file of stays has no follow-up of the study's, so the roles are read here."""
    if layout.kind == "wide":
        return data, matched_population(study)
    cohort, roles = study.cohort, study.settings.roles
    if cohort.age is None or not roles.sex or not roles.origin:
        raise DataError(
            tr(
                "Comparing with the population needs each patient's {missing}. Choose the columns on the "
                "Cohort page.",
                missing=listing([tr("age"), tr("sex"), tr("date or year of origin")]),
            )
        )
    places, frame = cohort.everyone.index.get_indexer(data.index), cohort.reading.frame
    added = {
        AGE: cohort.age[places] + cohort.half_year,
        SEX: frame[roles.sex].array[places],
        DATE: frame[roles.origin].array[places],
    }
    sexes = {code: sex for code, sex in roles.sexes.items() if sex}
    return data.assign(**added), Population(
        life_table_of(study), AGE, SEX, DATE, study.view.unit, sexes, life_table_key(study)
    )


class SemiMarkovStays(Transitions[StaysModel]):
    options = StaysModel

    def name(self, model: StaysModel) -> str:
        return tr("Semi-Markov model")

    def ratio_name(self, model: StaysModel) -> str:
        if model.death is None:
            return super().ratio_name(model)
        return tr("Hazard ratio; for deaths, relative to the population")

    def call(self, study: Study, model: StaysModel) -> Call:
        records = records_for(study, model.layout, visits=False)
        require_whole_stays(study, model.layout)
        (covariates, notes), data = for_moves(model.covariates, records.moves), records.data
        options = records.columns | {"transitions": allowed(records, model.layout)} | cluster_option(data)
        if model.death is not None:
            data, population = _with_demography(study, model.layout, data)
            options |= {"population": population, "death": model.death}
        return Call(semi_markov_stays, data, options, [*notes, *records.notes], covariates)

    def method(self, study: Study, model: StaysModel, fit: Fit) -> str:
        opening = tr(
            "A semi-Markov model gave, in each state, the probability of each next state and a Weibull time "
            "to it, fitted from several starts."
        )
        return paragraph(
            *self.statements(study, model, cited(opening, "foucher-2005")),
            *closing_statements(study, fit, model.death is not None),
        )


FAMILY = SemiMarkovStays()
