"""One Cox model for each transition between states."""

from dataclasses import dataclass
from typing import Literal

from survcore.engine.results import Fit
from survcore.estimators.multistate.transition_cox import multistate_cox
from survcore.models.family import Call
from survcore.models.several_events import (
    OfStates,
    Transitions,
    closing_statements,
    cluster_option,
    for_moves,
)
from survcore.runtime.options import CovariateNames
from survcore.study.records import allowed, records_for, require_whole_stays
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph

Clock = Literal["forward", "reset"]


@dataclass(frozen=True)
class TransitionModel(OfStates):
    covariates: dict[str, CovariateNames]
    clock: Clock = "forward"


class TransitionCox(Transitions[TransitionModel]):
    options = TransitionModel

    def name(self, model: TransitionModel) -> str:
        return tr("Cox, by transition")

    def call(self, study: Study, model: TransitionModel) -> Call:
        records = records_for(study, model.layout, visits=False)
        if model.clock == "reset":
            require_whole_stays(study, model.layout)
        covariates, notes = for_moves(model.covariates, records.moves)
        options = records.columns | {"clock": model.clock, "transitions": allowed(records, model.layout)}
        options |= cluster_option(records.data)
        return Call(multistate_cox, records.data, options, [*notes, *records.notes], covariates)

    def method(self, study: Study, model: TransitionModel, fit: Fit) -> str:
        if model.clock == "reset":
            opening = tr("One Cox model was fitted per transition, on the time since entry into the state.")
        elif study.clock.landmark:
            opening = tr(
                "One Cox model was fitted per transition, from the state that each patient had reached at "
                "the landmark."
            )
        else:
            opening = tr("One Cox model was fitted per transition, on the time since the origin.")
        return paragraph(
            *self.statements(study, model, cited(opening, "cox-1972")), *closing_statements(study, fit)
        )


FAMILY = TransitionCox()
