"""Models whose baseline is a formula, steps or a spline: of proportional hazards, or of accelerated time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from survcore.estimators.survival.parametric import FINITE_AT_ZERO, parametric
from survcore.models.family import Call
from survcore.models.one_event import OneEvent
from survcore.models.pieces import breaks_of, follow_up_of, pieces_of, up_to_last_break, with_subjects
from survcore.models.regression import Model
from survcore.models.words import baseline_statements, relative_statements
from survcore.study.columns import EVENT
from survcore.study.designs import EVERY_DESIGN
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

PROPORTIONAL = {
    "weibull": mark("Weibull"),
    "exponential": mark("Exponential"),
    "generalized-weibull": mark("Generalised Weibull"),
    "gompertz": mark("Gompertz"),
    "gompertz-makeham": mark("Gompertz-Makeham"),
    "piecewise": mark("Piecewise constant"),
    "splines": mark("Penalised splines"),
}
ACCELERATED = {"lognormal": mark("Log-normal"), "loglogistic": mark("Log-logistic")}
_PHRASES = {
    "weibull": mark("a Weibull model"),
    "exponential": mark("an exponential model"),
    "generalized-weibull": mark("a generalised Weibull model"),
    "gompertz": mark("a Gompertz model"),
    "gompertz-makeham": mark("a Gompertz-Makeham model"),
    "piecewise": mark("a piecewise exponential model"),
    "splines": mark("a proportional hazards model with a penalised spline baseline"),
    "lognormal": mark("a log-normal accelerated failure time model"),
    "loglogistic": mark("a log-logistic accelerated failure time model"),
}
_UPPER = "·upper"


def _between_visits(study: Study, column: str) -> pd.DataFrame:
    """An event that may have come after the cut-off only shows that the patient was free of it before."""
    upper, rows = study.years_of(column), study.rows
    in_time = ~(upper > study.spells.cutoff[study.places] + 1e-9)
    return rows.assign(**{_UPPER: study.time_of(upper), EVENT: rows[EVENT] & in_time})


def _breaks(study: Study, model: Model) -> list[float] | None:
    if model.form != "piecewise":
        return None
    inside = [time for time in usual_breaks(study) if time < study.last_time]
    return breaks_of(study, model, [*inside, study.last_time])


class Parametric(OneEvent):
    designs = EVERY_DESIGN
    forms = PROPORTIONAL | ACCELERATED
    flexible = ("piecewise",)

    def ratio_name(self, model: Model) -> str:
        is_accelerated = model.form in ACCELERATED and model.population == "none"
        return tr("Time ratio") if is_accelerated else super().ratio_name(model)

    def require_options(self, study: Study, model: Model) -> None:
        super().require_options(study, model)
        if model.upper and model.changes_over_time:
            raise DataError(
                tr("Interval censoring cannot be combined with covariates or effects that change over time.")
            )

    def idle_options(self, model: Model) -> dict[str, Any]:
        return super().idle_options(model) | {"breaks": model.breaks and model.form != "piecewise"}

    def estimator_call(self, study: Study, model: Model) -> Call:
        options: dict[str, Any] = {"strata": model.strata, "frailty": model.frailty}
        options["cluster"] = self.cluster(study, model)
        options |= {"baseline": model.form, "frailty_law": model.law, "breaks": _breaks(study, model)}
        if model.frailty and model.law == "pvf":
            options["frailty_index"] = model.frailty_index
        if model.upper:
            data = with_subjects(_between_visits(study, model.upper), model)
            return Call(parametric, data, follow_up_of(data) | options | {"upper": _UPPER}, [])
        data, notes = pieces_of(study, model, takes_day_zero=model.form in FINITE_AT_ZERO)
        return Call(parametric, data, follow_up_of(data) | options, notes)

    def rows(self, study: Study, model: Model) -> pd.DataFrame:
        if model.upper:
            rows = _between_visits(study, model.upper).dropna(subset=self.needed(study, model))
            return rows[~rows[EVENT] | rows[_UPPER].notna()]
        rows, breaks = super().rows(study, model), _breaks(study, model)
        return up_to_last_break(rows, breaks) if breaks else rows

    def phrase(self, model: Model) -> str:
        return tr(_PHRASES[model.form])

    def details(self, study: Study, model: Model) -> Iterator[str]:
        yield from relative_statements(model)
        yield from baseline_statements(study, model, _breaks(study, model))
        yield from super().details(study, model)
        if model.upper:
            yield tr("Event times were interval-censored.")


FAMILY = Parametric()
