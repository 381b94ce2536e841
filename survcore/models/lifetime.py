"""A study's lifetime model: its covariates, its fit with return to dialysis, and the words for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.cohort.settings import Endpoint
from survcore.engine.inputs import complete_rows, require_columns
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.lifetime.lattice import WIDTHS, time_at_risk
from survcore.estimators.lifetime.model import lifetime_model, with_graft_loss
from survcore.estimators.lifetime.surface import REDUCED_EVENTS
from survcore.models.convergence import require_convergence
from survcore.models.defaults import lifetime_covariates
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.population.matching import population_columns
from survcore.runtime.memory import key_of
from survcore.study.columns import AGE, CAUSE, EVENT, TIME
from survcore.study.definitions import covariate_words
from survcore.study.life_table_words import life_table_sentence, population_notes
from survcore.study.matching import population_of
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, localised, tr

RETURNED = "·returned"
PUBLISHED_MULTIPLE = 3.0
_HIGHEST_MULTIPLE = 20.0
FEWEST_DEATHS, _FEWEST_LATER_DEATHS = 5, 10
_AT_ONCE = 2000


@dataclass(frozen=True)
class Lifetime:
    study: Study  # of death with a working graft, where dialysis is recorded
    model: Model  # names the covariates, for whatever describes a patient
    rows: pd.DataFrame  # those fitted
    fit: LifetimeFit
    later_deaths: int = 0  # that the multiple is estimated from
    chosen_multiple: bool = False

    @property
    def has_dialysis(self) -> bool:
        return self.fit.graft is not None

    def refitted(self, rows: pd.DataFrame) -> LifetimeFit:
        return _fit(self.study, self.model, rows)


def _fit(study: Study, model: Model, rows: pd.DataFrame) -> LifetimeFit:
    if (deaths := int(rows[EVENT].sum())) < FEWEST_DEATHS:
        raise DataError(tr("Life expectancy needs at least 5 deaths, and these patients have {n}.", n=deaths))
    fit = lifetime_model(
        rows, **study.follow_up, covariates=model.covariates, population=population_of(study)
    )
    if rows[RETURNED].any():
        start, stop = (times.to_numpy() / study.clock.per_year for times in (entries_of(rows), rows[TIME]))
        fit = with_graft_loss(fit, rows, start, stop, rows[RETURNED].to_numpy(), PUBLISHED_MULTIPLE)
    require_convergence(fit)
    return fit


def _with_multiple(fit: LifetimeFit, multiple: float, log_error: float | None = None) -> LifetimeFit:
    assert fit.graft is not None
    return replace(fit, graft=replace(fit.graft, multiple=multiple, log_error=log_error))


def _with_own_multiple(lifetime: Lifetime) -> Lifetime:
    """Deaths after dialysis over those that a working graft would give, if the living were followed too."""
    study, fit = lifetime.study, lifetime.fit
    returned = lifetime.rows[lifetime.rows[RETURNED]]
    later = study.for_endpoint(Endpoint(("death",))).rows.reindex(returned.index)
    died, followed = later[EVENT].eq(True), later[TIME] > returned[TIME]
    if died.sum() < _FEWEST_LATER_DEATHS or not followed[~died].mean() > 0.5:
        return lifetime
    start, stop = (
        times.to_numpy() / fit.per_year for times in (returned[TIME], later[TIME].fillna(returned[TIME]))
    )
    expected = 0.0
    for first in range(0, len(returned), _AT_ONCE):
        cut = slice(first, first + _AT_ONCE)
        rates = fit.mortality.outlook(fit.patients(returned[cut]), "model", varied=False).death[0]
        expected += float(np.sum(rates * time_at_risk(start[cut], stop[cut], len(WIDTHS))))
    deaths = int(died.sum())
    return replace(lifetime, fit=_with_multiple(fit, deaths / expected, deaths**-0.5), later_deaths=deaths)


def _fitted(study: Study, covariates: tuple[str, ...]) -> Lifetime:
    population = population_of(study)
    dialysis = "dialysis" in study.cohort.history.when and study.endpoint.counts == ("death",)
    if dialysis and "dialysis" not in study.endpoint.competing:
        study = study.for_endpoint(replace(study.endpoint, competing=(*study.endpoint.competing, "dialysis")))
    require_columns(study.rows, covariates)
    model = Model("lifetime", "multiplicative", covariates)
    every = study.rows.assign(
        **{RETURNED: dialysis & (study.rows[CAUSE] == study.settings.codes["dialysis"])}
    )
    rows = every.dropna(subset=[*covariates, *population_columns(population)])
    fit = _fit(study, model, rows)
    lifetime = Lifetime(
        study, model, rows, replace(fit, notes=(*complete_rows(every, fit.columns).notes, *fit.notes))
    )
    return _with_own_multiple(lifetime) if lifetime.has_dialysis else lifetime


def lifetime_of(study: Study, covariates: tuple[str, ...] | None, multiple: float | None = None) -> Lifetime:
    """The age is always in the model, so a column that is made from it is no further covariate."""
    population_of(study)
    age, chosen = (
        demographic_columns(study)[AGE],
        lifetime_covariates(study) if covariates is None else covariates,
    )
    kept = tuple(dict.fromkeys(column for column in chosen if study.cohort.source_of(column) != age))
    lifetime: Lifetime = study.memory.get(key_of("lifetime", kept), lambda: _fitted(study, kept))
    if multiple is None or not lifetime.has_dialysis:
        return lifetime
    if not 1 <= multiple <= _HIGHEST_MULTIPLE:
        raise DataError(tr("Mortality on dialysis must be from 1 to 20 times that with a working graft."))
    return replace(lifetime, fit=_with_multiple(lifetime.fit, multiple), later_deaths=0, chosen_multiple=True)


def dialysis_sentence(lifetime: Lifetime) -> str:
    if lifetime.fit.graft is None:
        return ""
    multiple = localised(lifetime.fit.graft.multiple, ".2g")
    if lifetime.chosen_multiple:
        return tr(
            "Mortality after a return to dialysis was set at {multiple} times that with a working graft.",
            multiple=multiple,
        )
    if lifetime.later_deaths:
        return tr(
            "Mortality after a return to dialysis was {multiple} times that with a working graft, from {n} "
            "such deaths in the cohort.",
            multiple=multiple,
            n=lifetime.later_deaths,
        )
    return tr(
        "The cohort shows too little of life after a return to dialysis, so mortality then was taken as "
        "{multiple} times that with a working graft (9.4% against 2.8% a year in the US Renal Data System; "
        "Kaplan and Meier-Kriesche, 2002).",
        multiple=multiple,
    )


def endpoint_sentence(lifetime: Lifetime) -> str:
    """In place of the study's own, which leaves out either dialysis or the deaths after it."""
    return tr("death, with a working graft or after a return to dialysis") if lifetime.has_dialysis else ""


def lifetime_notes(lifetime: Lifetime) -> list[str]:
    study, notes = lifetime.study, [*lifetime.fit.notes, *population_notes(lifetime.study)]
    if lifetime.has_dialysis:
        notes.append(dialysis_sentence(lifetime))
        notes.append(tr("Years after a return to dialysis include those with any later graft."))
    if lifetime.has_dialysis and (returns := int(lifetime.rows[RETURNED].sum())) < REDUCED_EVENTS:
        notes.append(tr("Only {n} patients returned to dialysis, so the figures on it are rough.", n=returns))
    if set(study.endpoint.competing) - {"dialysis"}:
        notes.append(
            tr(
                "Patients are censored at a competing event, so these figures are for someone who never has "
                "it."
            )
        )
    return notes


def lifetime_method(lifetime: Lifetime) -> str:
    study, fit = lifetime.study, lifetime.fit
    sentences = [
        tr(
            "To extrapolate over a lifetime, mortality was modelled both as a multiple of that of the "
            "general population and as an excess over it, with restricted cubic splines of log time and of "
            "age where the deaths allowed, and an early effect of age; the two models were averaged by "
            "their likelihoods (weight of the multiple: {weight:.0%}).",
            weight=fit.weights["multiplicative"],
        ),
        life_table_sentence(study),
    ]
    if lifetime.model.covariates:
        sentences.append(
            tr(
                "Besides age, the lifetime model included {columns}.",
                columns=enumerated(covariate_words(study, column) for column in lifetime.model.covariates),
            )
        )
    sentences.append(
        tr(
            "After {time}, the multiple was taken midway between its last level and that of older patients, "
            "and the excess went on falling, or else kept its last level.",
            time=study.clock.moment(float(f"{fit.last_time():.2g}")),
        )
    )
    if lifetime.has_dialysis:
        sentences.append(
            tr(
                "Return to dialysis was a competing event, with a hazard of the same form that kept its "
                "last level."
            )
        )
        sentences.append(dialysis_sentence(lifetime))
    sentences.append(
        tr(
            "Ranges combined the 95% sampling interval, by the delta method, with the furthest of the "
            "assumptions after follow-up."
        )
    )
    return " ".join(sentences)
