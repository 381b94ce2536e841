"""From a model to the call of its estimator, its fit, and the words for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survcore.analyses.parts.life_tables import life_table_sentence, population_notes
from survcore.analyses.parts.models import ACCELERATED, ADDITIVE, AFTER, LAWS, PERIOD, PROPORTIONAL, Model
from survcore.analyses.parts.times import usual_breaks, without_entry
from survcore.analyses.registry import key_of
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import ENTRY, EVENT, TIME
from survcore.engine.design import Covariate, Within
from survcore.engine.inputs import require_columns
from survcore.errors import DataError
from survcore.i18n import listing, tr
from survcore.population.matching import YEAR
from survcore.relative.excess import excess_hazard
from survcore.survival.cox import cox
from survcore.survival.episodes import split_at_event, split_periods
from survcore.survival.parametric import parametric
from survcore.survival.predictions import SurvivalFit

_UPPER = "·upper"


def without_instant_events(
    cohort: Cohort, data: pd.DataFrame, ended: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    instant = ended & (data[TIME] == 0)
    note = tr(
        "Events on day 0, which this model cannot take, are counted at half a day: {n}.", n=int(instant.sum())
    )
    return (
        (data.assign(**{TIME: data[TIME].mask(instant, cohort.per_year / YEAR / 2)}), [note])
        if instant.any()
        else (data, [])
    )


@dataclass(frozen=True)
class Call:
    """An estimator and its arguments, but for the covariates."""

    estimator: Callable[..., Any]
    data: pd.DataFrame
    options: dict[str, Any]
    notes: list[str]


def _additive_fit(data: pd.DataFrame, *, covariates: list[Covariate], **options: Any) -> SurvivalFit:
    varying = [term.column for term in covariates if isinstance(term, Within)]
    return excess_hazard(
        data,
        covariates=[term.column if isinstance(term, Within) else term for term in covariates],
        varying=varying,
        **options,
    )


def call_of(cohort: Cohort, model: Model) -> Call:
    data, options, notes = cohort.data, cohort.follow_up, []
    require_columns(data, model.columns)
    if model.population != "none":
        options["population"] = cohort.population
        notes += population_notes(cohort)
    breaks = model.times(cohort, model.breaks)
    if model.additive:
        options |= without_entry(cohort) | {
            "method": model.form,
            "breaks": breaks or usual_breaks(cohort),
            "patterns": model.columns,
        }
        return Call(_additive_fit, data, options, notes)
    if model.upper and model.form != "cox":
        data, options["upper"] = data.assign(**{_UPPER: cohort.as_time(model.upper)}), _UPPER
        if model.intermediate or model.varying:
            raise DataError(
                tr("Interval censoring cannot be combined with covariates or effects that change over time.")
            )
    elif (
        model.form not in ("cox", "exponential", "gompertz", "piecewise", "splines")
        or model.intermediate
        or model.varying
    ):
        data, shifted = without_instant_events(cohort, data, data[EVENT])
        notes += shifted
    if model.intermediate:
        data = split_at_event(
            data.assign(**{"·at": cohort.as_time(model.intermediate)}),
            time=TIME,
            event=EVENT,
            entry=options.get("entry"),
            at="·at",
            start=ENTRY,
            name=AFTER,
        )
        options["entry"] = ENTRY
    if model.varying:
        if not model.cuts(cohort):
            raise DataError(tr("Give the times at which the effects may change."))
        data = split_periods(
            data,
            time=TIME,
            event=EVENT,
            entry=options.get("entry"),
            cuts=model.cuts(cohort),
            start=ENTRY,
            period=PERIOD,
        )
        options["entry"] = ENTRY
    options |= {"strata": model.strata, "frailty": model.frailty}
    if model.form == "cox":
        return Call(cox, data, options | {"ties": model.ties, "cluster": model.cluster}, notes)
    if model.form == "piecewise":
        options["breaks"] = breaks or [
            *(time for time in usual_breaks(cohort) if time < cohort.last_time),
            cohort.last_time,
        ]
    return Call(parametric, data, options | {"baseline": model.form, "frailty_law": model.law}, notes)


def fit_of(cohort: Cohort, model: Model) -> Any:
    def fit() -> SurvivalFit:
        call = call_of(cohort, model)
        found = call.estimator(call.data, covariates=model.terms, **call.options)
        return replace(found, notes=(*found.notes, *call.notes))

    return cohort.memory.get(key_of(model), fit)


def method_of(cohort: Cohort, model: Model) -> str:
    if model.additive:
        parts = [tr("Excess mortality was modelled additively: {form}.", form=tr(ADDITIVE[model.form]))]
    elif model.form == "cox":
        parts = [tr("A Cox model was fitted, with {ties}'s method for ties.", ties=model.ties.title())]
    else:
        parts = [
            tr(
                "A parametric model was fitted by maximum likelihood, with this baseline: {form}.",
                form=tr((PROPORTIONAL | ACCELERATED)[model.form]),
            )
        ]
    extras = [
        (
            model.population == "multiplicative",
            tr("The hazard was a multiple of that of the general population."),
        ),
        (model.population != "none", life_table_sentence(cohort) if model.population != "none" else ""),
        (
            model.form == "splines",
            tr("The smoothing was chosen by approximate leave-one-out cross-validation."),
        ),
        (
            model.strata,
            tr("The baseline was stratified by {column}.", column=cohort.label(model.strata or "")),
        ),
        (
            model.splines,
            tr(
                "Restricted cubic splines with 4 knots were used for {columns}.",
                columns=listing(map(cohort.label, model.splines)),
            ),
        ),
        (
            model.cluster,
            tr(
                "Standard errors were robust to clustering by {column}.",
                column=cohort.label(model.cluster or ""),
            ),
        ),
        (
            model.frailty,
            tr(
                "A shared {law} frailty was included by {column}.",
                law=tr(LAWS.get(model.law, model.law)),
                column=cohort.label(model.frailty or ""),
            ),
        ),
        (
            model.intermediate,
            tr("{column} was a time-dependent covariate.", column=cohort.label(model.intermediate or "")),
        ),
        (model.upper, tr("Event times were interval-censored.")),
        (True, tr("Intervals and p-values are Wald's.")),
    ]
    return " ".join(parts + [text for used, text in extras if used])
