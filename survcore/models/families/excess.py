"""Models of the mortality that adds to the population's."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from survcore.estimators.relative.excess import GROUPED, INTERVAL, excess_hazard
from survcore.models.family import Call
from survcore.models.one_event import OneEvent, refusal
from survcore.models.pieces import breaks_of, follow_up_of, pieces_of, up_to_last_break
from survcore.models.regression import Model
from survcore.models.words import baseline_statements
from survcore.study.designs import ONE_ROW_EACH
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.statements import cited

ADDITIVE = {
    "esteve": mark("Estève (individual data)"),
    "poisson": mark("Poisson, exact exposure"),
    "poisson-actuarial": mark("Poisson, actuarial exposure"),
    "binomial": mark("Hakulinen-Tenkanen (binomial)"),
    "splines": mark("Penalised splines"),
}
_PHRASES = {
    "esteve": (mark("Estève's excess hazard model"), "esteve-1990"),
    "poisson": (mark("a Poisson excess hazard model with exact exposure"), "dickman-2004"),
    "poisson-actuarial": (mark("a Poisson excess hazard model with actuarial exposure"), "dickman-2004"),
    "binomial": (mark("the binomial excess hazard model of Hakulinen and Tenkanen"), "hakulinen-1987"),
    "splines": (mark("an excess hazard model with a penalised spline baseline"),),
}


def _breaks(study: Study, model: Model) -> list[float]:
    return breaks_of(study, model, usual_breaks(study))


class Excess(OneEvent):
    designs = ONE_ROW_EACH
    forms = ADDITIVE
    lacks = ("strata", "frailty", "intermediate", "upper")
    flexible = ("esteve", "poisson")

    def takes(self, model: Model) -> bool:
        return model.additive and model.form in self.forms

    def ratio_name(self, model: Model) -> str:
        return tr("Excess hazard ratio")

    def require_options(self, study: Study, model: Model) -> None:
        super().require_options(study, model)
        if model.cluster and not self.can_cluster(model):
            raise refusal(self.name(model), tr("robust errors"))
        if model.varying and model.smooth:
            raise DataError(
                tr(
                    "In an additive model, effects change either by period or smoothly. Choose one way for "
                    "all."
                )
            )
        if model.varying and INTERVAL in model.columns:
            raise DataError(tr("A column is already named “{name}”. Choose another name.", name=INTERVAL))

    def can_cluster(self, model: Model) -> bool:
        return model.form not in GROUPED

    def idle_options(self, model: Model) -> dict[str, Any]:
        return super().idle_options(model) | {"breaks": False, "periods": model.periods}

    def estimator_call(self, study: Study, model: Model) -> Call:
        options: dict[str, Any] = {
            "method": model.form,
            "breaks": _breaks(study, model),
            "patterns": model.columns,
        }
        options["cluster"] = self.cluster(study, model)
        # The estimator cuts follow-up at the breaks itself, into a column of its own.
        data, notes = pieces_of(study, model) if model.smooth else (study.rows, [])
        return Call(
            excess_hazard, data.drop(columns=INTERVAL, errors="ignore"), follow_up_of(data) | options, notes
        )

    def rows(self, study: Study, model: Model) -> pd.DataFrame:
        return up_to_last_break(super().rows(study, model), _breaks(study, model))

    def phrase(self, model: Model) -> str:
        words, *papers = _PHRASES[model.form]
        return cited(tr(words), *papers)

    def details(self, study: Study, model: Model) -> Iterator[str]:
        yield from baseline_statements(study, model, _breaks(study, model))
        yield from super().details(study, model)


FAMILY = Excess()
