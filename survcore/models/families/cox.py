"""Cox's model, on its own or as a multiple of the population's mortality."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from survcore.estimators.survival.clustered_frailty import clustered_frailty_cox
from survcore.estimators.survival.cox import cox
from survcore.models.family import Call
from survcore.models.one_event import OneEvent, refusal
from survcore.models.pieces import follow_up_of, pieces_of
from survcore.models.regression import Model
from survcore.models.words import relative_statements
from survcore.study.designs import EVERY_DESIGN
from survcore.study.study import Study
from survcore.text.i18n import mark, tr
from survcore.text.statements import cited

COX = {"cox": mark("Cox")}


class Cox(OneEvent):
    designs = EVERY_DESIGN
    forms = COX
    lacks = ("upper",)
    flexible = ("cox",)

    def require_options(self, study: Study, model: Model) -> None:
        super().require_options(study, model)
        if model.frailty and model.law != "gamma":
            raise refusal(self.name(replace(model, frailty=None)), tr("a frailty that is not gamma"))

    def idle_options(self, model: Model) -> dict[str, Any]:
        return super().idle_options(model) | {"ties": False}

    def estimator_call(self, study: Study, model: Model) -> Call:
        cluster, (data, notes) = self.cluster(study, model), pieces_of(study, model)
        options = {"strata": model.strata, "frailty": model.frailty, "ties": model.ties, "cluster": cluster}
        return Call(
            clustered_frailty_cox if cluster and model.frailty else cox,
            data,
            follow_up_of(data) | options,
            notes,
        )

    def phrase(self, model: Model) -> str:
        return cited(tr("a Cox model"), "cox-1972")

    def details(self, study: Study, model: Model) -> Iterator[str]:
        yield from relative_statements(model)
        yield from super().details(study, model)
        if model.ties == "breslow":
            yield cited(tr("Tied event times were handled by Breslow's method."), "breslow-1974")

    def conventions(self, model: Model) -> Iterator[str]:
        if model.ties == "efron":
            yield cited(
                tr("Unless otherwise stated, tied event times were handled by Efron's method."), "efron-1977"
            )
        yield from super().conventions(model)


FAMILY = Cox()
