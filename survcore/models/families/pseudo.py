"""Linear regression on pseudo-values. It gives differences at one time, and predicts nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from survcore.engine.inputs import follow_up
from survcore.engine.results import Fit
from survcore.estimators.survival.pseudo import events_by, pseudo_regression
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.models.family import Call, Family
from survcore.models.words import with_covariates
from survcore.runtime.options import CovariateNames
from survcore.study.analysed import Analysed, analysed_in, complete_in
from survcore.study.designs import FROM_TIME_ZERO, require_design
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph

Quantity = Literal["survival", "rmst"]


@dataclass(frozen=True)
class Pseudo:
    covariates: CovariateNames
    time: float
    of: Quantity = "survival"


class PseudoValues(Family[Pseudo]):
    options = Pseudo
    designs = FROM_TIME_ZERO

    def name(self, model: Pseudo) -> str:
        return tr("Pseudo-values")

    def call(self, study: Study, model: Pseudo) -> Call:
        require_design(study.design, self.designs)
        options = study.follow_up | {"at": model.time, "of": model.of, "cluster": patient_cluster(study)}
        return Call(pseudo_regression, study.rows, options, [], model.covariates)

    def rows(self, study: Study, model: Pseudo) -> pd.DataFrame:
        return complete_in(study, model.covariates)

    def analysed(self, study: Study, model: Pseudo, rows: pd.DataFrame) -> Analysed:
        happened = events_by(follow_up(rows, **study.follow_up), model.time)
        return replace(analysed_in(study, rows), events=int(happened.sum()), until=model.time)

    def imputed_columns(self, study: Study, model: Pseudo) -> Sequence[str]:
        return model.covariates

    def method(self, study: Study, model: Pseudo, fit: Fit) -> str:
        when = study.clock.moment(model.time)
        quantity = tr("survival at {time}", time=when)
        if model.of == "rmst":
            quantity = tr("the restricted mean up to {time}", time=when)
        opening = tr(
            "Differences in {quantity} were estimated by linear regression on jackknife pseudo-values, with "
            "sandwich standard errors.",
            quantity=quantity,
        )
        return paragraph(
            with_covariates(study, cited(opening, "andersen-2003"), model.covariates),
            patient_cluster_statement(study),
        )


FAMILY = PseudoValues()
