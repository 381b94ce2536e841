"""Two competing events, on each of which a group such as a centre has an effect."""

from collections.abc import Sequence
from dataclasses import dataclass

from survcore.engine.results import Fit
from survcore.estimators.competing.joint_frailty import joint_frailty
from survcore.models.family import Call, family_of
from survcore.models.regression import Model
from survcore.models.several_events import SeveralEnds, closing_statements, cluster_option
from survcore.models.words import with_covariates
from survcore.runtime.options import CovariateNames, GroupingName
from survcore.study.columns import CAUSE, SUBJECT, TIME
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import paragraph


@dataclass(frozen=True)
class JointModel:
    frailty: GroupingName
    covariates: CovariateNames = ()


class JointFrailty(SeveralEnds[JointModel]):
    options = JointModel

    def name(self, model: JointModel) -> str:
        return tr("Correlated frailties")

    def call(self, study: Study, model: JointModel) -> Call:
        data, notes = self.ended_rows(study)
        options = {"time": TIME, "cause": CAUSE, "frailty": model.frailty}
        if model.frailty not in (study.settings.roles.patient, SUBJECT):
            options |= cluster_option(data)
        return Call(joint_frailty, data, options, notes, model.covariates)

    def imputed_from(self, study: Study, model: JointModel) -> Sequence[str]:
        regression = Model("weibull", covariates=model.covariates, frailty=model.frailty)
        return family_of(regression).imputed_from(study, regression)

    def method(self, study: Study, model: JointModel, fit: Fit) -> str:
        opening = tr(
            "Weibull cause-specific hazards were given correlated normal effects of {column}, integrated by "
            "adaptive Gauss-Hermite quadrature.",
            column=study.label(model.frailty),
        )
        return paragraph(
            with_covariates(study, opening, model.covariates),
            *closing_statements(study, fit),
            tr(
                "Their correlation was tested by likelihood ratio, and given a profile-likelihood "
                "confidence interval."
            ),
        )


FAMILY = JointFrailty()
