"""A regression model as a value, and its fit to a cohort."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.analyses.groups import usual_breaks, without_entry
from survcore.analyses.registry import key_of
from survcore.cohort.cohort import Cohort
from survcore.cohort.derived import AGE_AT_ORIGIN
from survcore.cohort.preparation import AGE, DATE, ENTRY, EVENT, SEX, TIME
from survcore.cohort.recoding import recoded_name
from survcore.cohort.settings import Unit
from survcore.engine.design import Covariate, Spline, Within
from survcore.engine.inputs import require_columns
from survcore.errors import DataError
from survcore.i18n import listing, mark, tr, value_text
from survcore.population.matching import OLDEST, PER_YEAR, YEAR
from survcore.relative.excess import INTERVAL, excess_hazard
from survcore.survival.cox import cox
from survcore.survival.episodes import period_names, split_at_event, split_periods
from survcore.survival.parametric import parametric
from survcore.survival.predictions import SurvivalFit
from survcore.words import mentions

PERIOD, AFTER, _UPPER = "·period", "·after", "·upper"
PROPORTIONAL = {
    "cox": mark("Cox"),
    "weibull": mark("Weibull"),
    "exponential": mark("Exponential"),
    "generalized-weibull": mark("Generalised Weibull"),
    "gompertz": mark("Gompertz"),
    "piecewise": mark("Piecewise constant"),
    "splines": mark("Penalised splines"),
}
ACCELERATED = {"lognormal": mark("Log-normal"), "loglogistic": mark("Log-logistic")}
ADDITIVE = {
    "esteve": mark("Estève (individual data)"),
    "poisson": mark("Poisson, exact exposure"),
    "poisson-actuarial": mark("Poisson, actuarial exposure"),
    "binomial": mark("Hakulinen-Tenkanen (binomial)"),
    "splines": mark("Penalised splines"),
}
LAWS = {"gamma": mark("gamma"), "lognormal": mark("log-normal"), "inverse-gaussian": mark("inverse Gaussian")}


@dataclass(frozen=True)
class Model:
    form: str = "cox"  # a key of ADDITIVE if `population` is additive, else of PROPORTIONAL or ACCELERATED
    population: Literal["none", "multiplicative", "additive"] = "none"
    covariates: tuple[str, ...] = ()
    splines: tuple[str, ...] = ()
    interactions: tuple[tuple[str, str], ...] = ()
    varying: tuple[str, ...] = ()  # one effect per period
    periods: tuple[float, ...] = ()
    intermediate: str | None = None
    breaks: tuple[float, ...] = ()
    unit: Unit = "years"  # of `periods` and `breaks`
    strata: str | None = None
    ties: str = "efron"
    cluster: str | None = None
    frailty: str | None = None
    law: str = "gamma"
    upper: str | None = None

    @property
    def additive(self) -> bool:
        return self.population == "additive"

    @property
    def name(self) -> str:
        form = tr((ADDITIVE if self.additive else PROPORTIONAL | ACCELERATED).get(self.form, self.form))
        kinds = {"multiplicative": tr("relative"), "additive": tr("excess")}
        return ", ".join(filter(None, [form, kinds.get(self.population), self.frailty and tr("frailty")]))

    @property
    def ratio_name(self) -> str:
        if self.population != "none":
            return tr("Excess hazard ratio") if self.additive else tr("Relative hazard ratio")
        return tr("Time ratio") if self.form in ACCELERATED else tr("Hazard ratio")

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*self.covariates, *(column for pair in self.interactions for column in pair)])
        )

    @property
    def terms(self) -> list[Covariate]:
        def term(column: str) -> Covariate:
            if column in self.varying:
                return Within(column, INTERVAL if self.additive else PERIOD)
            return Spline(column) if column in self.splines else column

        return [
            *(term(column) for column in self.covariates if column != self.strata),
            *self.interactions,
            *[AFTER] * bool(self.intermediate),
        ]

    def times(self, cohort: Cohort, values: tuple[float, ...]) -> list[float]:
        return [float(f"{value * cohort.per_year / PER_YEAR[self.unit]:.12g}") for value in values]

    def cuts(self, cohort: Cohort) -> list[float]:
        """Where the effects that vary by period change."""
        if self.additive:
            return (self.times(cohort, self.breaks) or usual_breaks(cohort))[1:-1]
        return sorted({time for time in self.times(cohort, self.periods) if time > 0})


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


def population_notes(cohort: Cohort) -> list[str]:
    return [tr("The event is taken to be death, since a life table counts deaths.")] * (
        cohort.outcome != "death"
    )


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


def life_table_sentence(cohort: Cohort) -> str:
    return tr(
        "Expected mortality came from this life table, integrated exactly over age and calendar year: "
        "{table}.",
        table=cohort.life_table_name,
    )


def demographic_columns(cohort: Cohort) -> dict[str, str | None]:
    """The visible columns that hold the age, the sex and the year of origin."""
    roles, frame = cohort.settings.roles, cohort.uncoded
    year = roles.origin
    if year is not None and frame[year].dtype.kind == "M":
        years = frame[year].dt.year
        year = next(
            (
                n
                for n in reversed(list(frame))
                if frame[n].dtype.kind in "iuf" and frame[n].astype(float).equals(years.astype(float))
            ),
            None,
        )
    return {AGE: roles.age or (AGE_AT_ORIGIN if AGE_AT_ORIGIN in frame else None), SEX: roles.sex, DATE: year}


def profile_columns(cohort: Cohort, model: Model) -> list[str]:
    """What must be said of a patient."""
    demographic = demographic_columns(cohort).values() if model.population != "none" else ()
    return list(
        dict.fromkeys(
            cohort.source_of(column) for column in [*demographic, *model.columns, model.strata] if column
        )
    )


def full_profile(
    cohort: Cohort, model: Model, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The profile that the fit takes, typical where nothing is given, and the fit's further arguments."""
    profile = cohort.completed(
        {
            column: given[column] if column in given else cohort.typical(column)
            for column in profile_columns(cohort, model)
        }
    )
    profile |= {
        column: value
        for column, value in given.items()
        if column in (*model.columns, model.frailty) and value is not None
    }
    roles = cohort.settings.roles
    changes: list[tuple[float, dict[str, Any]]] = []
    if model.population != "none":
        age, sex, year = (profile[str(column)] for column in demographic_columns(cohort).values())
        if not 0 <= float(age) <= OLDEST:
            raise DataError(tr("The age must lie between 0 and 125 years, not {age}.", age=float(age)))
        shift = -float(age) if roles.age_scale else roles.landmark or 0.0
        # A relabelled sex still means what its first name meant.
        renamed = {
            new: old
            for r in cohort.settings.recodes
            if recoded_name(r) == roles.sex
            for old, new in r.levels.items()
        }
        meant = roles.sexes.get(renamed.get(value_text(sex), value_text(sex))) or sex
        profile |= {AGE: float(age) + shift, SEX: meant, DATE: np.floor(float(year)) + 0.5 + shift + 1e-9}
    if model.varying:
        column, names = INTERVAL if model.additive else PERIOD, period_names(model.cuts(cohort))
        profile[column] = names[0]
        changes += [(time, {column: name}) for time, name in zip(model.cuts(cohort), names[1:])]
    if model.intermediate:
        profile[AFTER] = 0
        changes += [(given[AFTER], {AFTER: 1})] if given.get(AFTER) is not None else []
    return profile, {"changes": changes}


def default_covariates(cohort: Cohort, without: Collection[str | None] = ()) -> tuple[str, ...]:
    """Age and sex, then the first few nearly complete covariates."""
    first = [cohort.settings.roles.age or AGE_AT_ORIGIN, cohort.settings.roles.sex]
    usable = [
        column
        for column in cohort.main_covariates
        if cohort.table[column].notna().mean() > 0.9
        and 1 < len(cohort.levels(column, 2) or "ab") <= 6
        and cohort.source_of(column) not in (cohort.settings.roles.centre, *without)
        and (cohort.source_of(column) in first or not mentions(column, r"age(?:\d*|groupe?|gr|cat|class)"))
        and (not cohort.filters or cohort.table[column].nunique() > 1)
    ]
    return tuple(sorted(usable, key=lambda column: cohort.source_of(column) not in first)[:4])


def default_prediction_model(cohort: Cohort) -> Model:
    """The multiplicative Weibull where the cohort can be matched to a life table.

    Age is a number, since a class would make the answer jump at a birthday. The year is no covariate, since
    today's patient would lie beyond all those seen.
    """
    demographic = demographic_columns(cohort)
    covariates = default_covariates(cohort, without=[demographic[DATE]])
    matched = not cohort.missing_for_population and cohort.studies_death
    return Model(
        "weibull",
        "multiplicative" if matched else "none",
        tuple(demographic[AGE] if cohort.source_of(c) == demographic[AGE] else c for c in covariates),  # type: ignore[misc]
        unit=cohort.settings.view.unit,
    )
