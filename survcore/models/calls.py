"""A model's options: each is used or refused, and the methods are written from those that were passed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survcore.engine.design import Spline
from survcore.estimators.relative.excess import INTERVAL
from survcore.models.regression import ACCELERATED, ADDITIVE, FLEXIBLE, LAWS, PROPORTIONAL, Model
from survcore.models.slices import slices_of
from survcore.study.columns import SUBJECT
from survcore.study.definitions import covariate_words
from survcore.study.life_table_words import life_table_sentence
from survcore.study.study import Study
from survcore.study.tables import changing
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import enumerated, listing, mark, tr
from survcore.text.statements import continued

_PARAMETRIC_MODELS = {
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
_ADDITIVE_MODELS = {
    "esteve": mark("Estève's excess hazard model"),
    "poisson": mark("a Poisson excess hazard model with exact exposure"),
    "poisson-actuarial": mark("a Poisson excess hazard model with actuarial exposure"),
    "binomial": mark("the binomial excess hazard model of Hakulinen and Tenkanen"),
    "splines": mark("an excess hazard model with a penalised spline baseline"),
}


@dataclass(frozen=True)
class Call:
    """An estimator and its arguments, but for the covariates."""

    estimator: Callable[..., Any]
    data: pd.DataFrame
    options: dict[str, Any]
    notes: list[str]

    def fitted(self, covariates: Any, **more: Any) -> Any:
        fit = self.estimator(self.data, covariates=covariates, **self.options, **more)
        return replace(fit, notes=(*fit.notes, *self.notes))


def _refusals(study: Study, model: Model) -> Iterator[str]:
    cox = model.form == "cox"
    lacking = {
        tr("strata"): model.additive and model.strata,
        tr("a frailty"): model.additive and model.frailty,
        tr("robust errors"): not cox and model.cluster,
        tr("an intermediate event"): model.additive and model.intermediate,
        tr("interval censoring"): (cox or model.additive) and model.upper,
        tr("a frailty that is not gamma"): cox and model.frailty and model.law != "gamma",
    }
    for option in (option for option, asked in lacking.items() if asked):
        yield tr(
            "This model ({model}) cannot take {option}. Remove that option, or choose another model.",
            model=replace(model, frailty=None).name,
            option=option,
        )
    shaped = [*model.splines, *model.varying, *model.smooth]
    for column in shaped:
        if column not in model.covariates or column == model.strata:
            yield tr(
                "{column} is given a spline or an effect that changes over time, but has no effect in the "
                "model. Tick it as a covariate, and do not stratify by it.",
                column=study.label(column),
            )
        if sum(column in own for own in (model.splines, model.varying, model.smooth)) > 1:
            yield tr(
                "{column} cannot have both a spline and an effect that changes over time, nor change in two "
                "ways. Choose one.",
                column=study.label(column),
            )
    if model.additive and model.varying and model.smooth:
        yield tr("In an additive model, effects change either by period or smoothly. Choose one way for all.")
    if model.additive and model.varying and INTERVAL in model.columns:
        yield tr("A column is already named “{name}”. Choose another name.", name=INTERVAL)
    if model.smooth and model.form not in FLEXIBLE:
        yield tr(
            "An effect that changes smoothly would take up any misfit of this baseline. Choose Cox, a "
            "piecewise constant baseline, or Estève's model."
        )
    if model.upper and model.changes_over_time:
        yield tr("Interval censoring cannot be combined with covariates or effects that change over time.")


def checked_options(study: Study, model: Model) -> list[str]:
    """Refuse an option that would change the result and cannot be applied. Name those that have no object."""
    require_choice("form", model.form, ADDITIVE if model.additive else PROPORTIONAL | ACCELERATED)
    for refusal in _refusals(study, model):
        raise DataError(refusal)
    idle = {
        "ties": model.ties != "efron" and model.form != "cox",
        "law": model.law != "gamma" and not model.frailty,
        "frailty_index": model.frailty_index is not None and not (model.frailty and model.law == "pvf"),
        "breaks": model.breaks and not model.additive and model.form != "piecewise",
        "periods": model.periods and (model.additive or not model.varying),
    }
    notes = idle_notes([name for name, given in idle.items() if given])
    if model.frailty and model.frailty in (*model.covariates, model.strata):
        absorbed = tr(
            "{column} is also a covariate or gives the strata, which leaves its frailty nothing to explain. "
            "A variance of 0 then says nothing.",
            column=study.label(model.frailty),
        )
        notes.insert(0, absorbed)
    if model.frailty == SUBJECT and not study.dependent_rows:
        notes.append(
            tr(
                "With one event at most in each patient, a frailty is told apart only by the shape that the "
                "model assumes. A variance above 0 may just mean that this shape is wrong, or that hazards "
                "are not proportional."
            )
        )
    return notes


def idle_notes(options: list[str]) -> list[str]:
    if not options:
        return []
    return [tr("Not used, since they do not apply here: {options}.", options=listing(options))]


def _kind_of_model(options: Mapping[str, Any]) -> str:
    if "method" in options:
        return tr(_ADDITIVE_MODELS[options["method"]])
    return tr("a Cox model") if "ties" in options else tr(_PARAMETRIC_MODELS[options["baseline"]])


def _covariates(study: Study, model: Model) -> str:
    names = [covariate_words(study, column) for column in model.covariates if column != model.strata]
    names += [
        tr("the interaction of {a} with {b}", a=covariate_words(study, a), b=covariate_words(study, b))
        for a, b in model.interactions
    ]
    return enumerated([*names, *map(study.label, filter(None, [model.intermediate]))])


def _term_sentences(study: Study, model: Model) -> Iterator[str]:
    terms = model.terms
    if curved := [study.label(term.column) for term in terms if isinstance(term, Spline)]:
        yield tr("Restricted cubic splines with 4 knots were used for {columns}.", columns=enumerated(curved))
    if model.smooth:
        yield tr(
            "For {columns}, the effect followed a restricted cubic spline of log time with 4 knots, "
            "evaluated "
            "in {n} periods with equal numbers of events.",
            columns=enumerated(map(study.label, model.smooth)),
            n=len(slices_of(study, model).when),
        )
    if by_period := list(map(study.label, model.varying)):
        yield tr(
            "The effect of {columns} could change at {times}.",
            columns=enumerated(by_period),
            times=enumerated(map(study.clock.moment, model.cuts(study))),
        )
    changes = changing(study.rows, model.columns) if study.has_successive_rows else []
    for column in [*changes, *filter(None, [model.intermediate])]:
        yield tr("{column} was a time-dependent covariate.", column=study.label(column))


def shared_sentences(study: Study, options: Mapping[str, Any], model: Model) -> Iterator[str]:
    """What sets it apart from the plain model of its kind."""
    if "population" in options and "method" not in options:
        yield tr("The hazard was a multiple of that of the general population.")
    if options.get("breaks") is not None and model.smooth:
        yield tr(
            "The baseline was constant within short periods, up to {time}.",
            time=study.clock.moment(options["breaks"][-1]),
        )
    elif options.get("breaks") is not None:
        limits = enumerated(map(formats.time, options["breaks"]))
        yield tr(
            "Follow-up was divided into intervals with limits at {times} {unit}.",
            times=limits,
            unit=study.clock.unit_name,
        )
    if "splines" in (options.get("method"), options.get("baseline")):
        yield tr("The smoothing was chosen by approximate leave-one-out cross-validation.")
    if strata := options.get("strata"):
        yield tr("The baseline hazard was stratified by {column}.", column=study.label(strata))
    yield from _term_sentences(study, model)
    if cluster := options.get("cluster"):
        yield tr("Standard errors were robust to clustering by {column}.", column=study.label(cluster))
    if frailty := options.get("frailty"):
        law = tr(LAWS[options.get("frailty_law", "gamma")])
        if frailty == SUBJECT:
            yield tr("Each patient had a {law} frailty.", law=law)
        else:
            yield tr(
                "A {law} frailty was shared within each level of {column}.",
                law=law,
                column=study.label(frailty),
            )
        if options.get("frailty_index") is not None:
            yield tr("The index of its law was fixed at {index}.", index=options["frailty_index"])
    if options.get("ties") == "breslow":
        yield tr("Tied event times were handled by Breslow's method.")
    if options.get("upper"):
        yield tr("Event times were interval-censored.")


def call_text(study: Study, options: Mapping[str, Any], model: Model) -> str:
    """The model is one sentence, so that a report can join several without confusing them."""
    values = {"endpoint": study.endpoint_name, "model": _kind_of_model(options)}
    if covariates := _covariates(study, model):
        opening = tr(
            "The endpoint “{endpoint}” was analysed with {model} that included {columns}.",
            columns=covariates,
            **values,
        )
    else:
        opening = tr("The endpoint “{endpoint}” was analysed with {model}, without covariates.", **values)
    sentences = [continued(opening, *shared_sentences(study, options, model))]
    if "population" in options:
        sentences.append(life_table_sentence(study))
    if options.get("ties") == "efron":
        sentences.append(tr("Unless otherwise stated, tied event times were handled by Efron's method."))
    return " ".join([*sentences, tr("Confidence intervals and tests of coefficients were Wald's.")])
