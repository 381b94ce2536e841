"""Rousseau's semi-Markov mixture: each patient is bound for one end, which takes a Weibull time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from survcore.cohort.settings import Kind
from survcore.engine.design import all_columns
from survcore.estimators.competing.semi_markov import SemiMarkovFit, semi_markov
from survcore.models.family import Call, family_of, idle_notes
from survcore.models.regression import Model
from survcore.models.several_events import (
    SeveralEnds,
    closing_statements,
    cluster_option,
    covariate_statements,
)
from survcore.runtime.options import CovariateNames
from survcore.study.columns import CAUSE, TIME
from survcore.study.matching import matched_population
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph

DEATH = 1


@dataclass(frozen=True)
class MixtureModel:
    covariates: dict[Kind, CovariateNames] = field(default_factory=dict)
    exponential: tuple[Kind, ...] = ()
    population: bool = False

    @property
    def as_model(self) -> Model:
        """The regression that takes the same description of a patient."""
        columns = tuple(all_columns(self.covariates))
        return Model("weibull", "multiplicative" if self.population else "none", columns)


class SemiMarkovMixture(SeveralEnds[MixtureModel]):
    options = MixtureModel

    def name(self, model: MixtureModel) -> str:
        return tr("Semi-Markov model")

    def call(self, study: Study, model: MixtureModel) -> Call:
        data, notes = self.ended_rows(study)
        codes = {kind: code for kind, code in study.settings.codes.items() if (data[CAUSE] == code).any()}
        named = dict.fromkeys([*model.covariates, *model.exponential])
        notes += idle_notes([study.cohort.event_name(kind) for kind in named if kind not in codes])
        laws = {codes[kind]: "exponential" for kind in model.exponential if kind in codes}
        options: dict[str, Any] = {"time": TIME, "cause": CAUSE, "baseline": laws, **cluster_option(data)}
        if model.population:
            options |= {"population": matched_population(study), "death": DEATH}
        covariates = {codes[kind]: columns for kind, columns in model.covariates.items() if kind in codes}
        return Call(semi_markov, data, options, notes, covariates)

    def imputed_from(self, study: Study, model: MixtureModel) -> Sequence[str]:
        return family_of(model.as_model).imputed_from(study, model.as_model)

    def method(self, study: Study, model: MixtureModel, fit: SemiMarkovFit) -> str:
        opening = tr(
            "A semi-Markov mixture model gave the probability of each end and a Weibull or exponential time "
            "to it, fitted from several starts."
        )
        by_cause = dict.fromkeys(fit.causes, ()) | self.call(study, model).covariates
        return paragraph(
            *covariate_statements(study, cited(opening, "larson-1985"), by_cause, study.cause_name),
            *closing_statements(study, fit, model.population),
        )


FAMILY = SemiMarkovMixture()
