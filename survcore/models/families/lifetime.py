"""The lifetime model: mortality over a whole life, with return to dialysis where the file records it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.settings import Endpoint
from survcore.engine.design import covariate_columns
from survcore.engine.inputs import complete_rows
from survcore.engine.kernels import blocks
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.lifetime.lattice import WIDTHS, time_at_risk
from survcore.estimators.lifetime.model import lifetime_model, with_graft_loss
from survcore.models.convergence import require_convergence
from survcore.models.defaults import LIFETIME_DESIGNS, lifetime_covariates
from survcore.models.family import Call
from survcore.models.one_event import OneEvent
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.models.words import cluster_statement
from survcore.population.matching import Population, population_columns
from survcore.study.columns import AGE, CAUSE, EVENT, TIME
from survcore.study.definitions import covariate_words
from survcore.study.life_table_words import life_table_sentence
from survcore.study.matching import population_of
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, localised, mark, tr
from survcore.text.statements import cited, paragraph

LIFETIME = "lifetime"
FORMS = {LIFETIME: mark("Lifetime model")}
RETURNED, _LAST_NEWS, _DIED = "·returned", "·last news", "·died"
PUBLISHED_MULTIPLE = 3.0
FEWEST_DEATHS, _FEWEST_LATER_DEATHS = 5, 10
_AT_ONCE = 2000


def lifetime_options(study: Study, covariates: Sequence[str] | None) -> Model:
    """The age is always in the model, so a column that is made from it is no further covariate."""
    population_of(study)
    age = demographic_columns(study)[AGE]
    chosen = lifetime_covariates(study) if covariates is None else covariates
    kept = dict.fromkeys(column for column in chosen if study.cohort.source_of(column) != age)
    return Model(LIFETIME, "multiplicative", tuple(kept))


def _records_dialysis(study: Study) -> bool:
    return "dialysis" in study.cohort.history.when and study.endpoint.counts == ("death",)


def _with_dialysis(study: Study) -> pd.DataFrame:
    """Add who returned to dialysis, and how long they were followed after it."""
    if not _records_dialysis(study):
        return study.rows.assign(**{RETURNED: False})
    whole_life = study.for_endpoint(Endpoint(("death",))).rows.reindex(study.rows.index)
    return study.rows.assign(
        **{
            RETURNED: study.rows[CAUSE] == study.settings.codes["dialysis"],
            _LAST_NEWS: whole_life[TIME].fillna(study.rows[TIME]),
            _DIED: whole_life[EVENT].eq(True),
        }
    )


def later_deaths(rows: pd.DataFrame) -> int:
    """Count the deaths after dialysis, if they are enough and the living were followed too."""
    returned = rows[rows[RETURNED]]
    if returned.empty or returned[_DIED].sum() < _FEWEST_LATER_DEATHS:
        return 0
    living = returned[~returned[_DIED]]
    return int(returned[_DIED].sum()) if (living[_LAST_NEWS] > living[TIME]).mean() > 0.5 else 0


def _expected_with_graft(fit: LifetimeFit, returned: pd.DataFrame) -> float:
    """Return the deaths that a working graft would have given over the years seen on dialysis."""
    expected = 0.0
    for cut in blocks(len(returned), _AT_ONCE):
        start, stop = (returned[name][cut].to_numpy() / fit.per_year for name in (TIME, _LAST_NEWS))
        rates = fit.mortality.outlook(fit.patients(returned[cut]), "model", varied=False).death[0]
        expected += float(np.sum(rates * time_at_risk(start, stop, len(WIDTHS))))
    return expected


def lifetime_with_dialysis(
    data: pd.DataFrame,
    *,
    covariates: Sequence[str],
    population: Population,
    cluster: str | None,
    **follow_up: Any,
) -> LifetimeFit:
    sample = complete_rows(data, [*population_columns(population), *covariate_columns(covariates), cluster])
    rows = data.loc[sample.frame.index] if sample.dropped else data
    if (deaths := int(rows[EVENT].sum())) < FEWEST_DEATHS:
        raise DataError(tr("Life expectancy needs at least 5 deaths, and these patients have {n}.", n=deaths))
    fit = lifetime_model(rows, **follow_up, covariates=covariates, population=population, cluster=cluster)
    if rows[RETURNED].any():
        start, stop = (times.to_numpy() / fit.per_year for times in (entries_of(rows), rows[TIME]))
        fit = with_graft_loss(fit, rows, start, stop, rows[RETURNED].to_numpy(), PUBLISHED_MULTIPLE, cluster)
    require_convergence(fit)
    if observed := later_deaths(rows):
        fit = fit.with_multiple(observed / _expected_with_graft(fit, rows[rows[RETURNED]]), observed**-0.5)
    return replace(fit, notes=(*sample.notes, *fit.notes))


def dialysis_statement(multiple: float, deaths: int, is_chosen: bool = False) -> str:
    """Say where the mortality on dialysis comes from: the user, these `deaths`, or the literature."""
    shown = localised(multiple, ".2g")
    if is_chosen:
        return tr(
            "Mortality after a return to dialysis was set at {multiple} times that with a working graft.",
            multiple=shown,
        )
    if deaths:
        return tr(
            "Mortality after a return to dialysis was {multiple} times that with a working graft, from {n} "
            "such deaths in the cohort.",
            multiple=shown,
            n=deaths,
        )
    published = tr(
        "The cohort shows too little of life after a return to dialysis, so mortality then was taken as "
        "{multiple} times that with a working graft (9.4% against 2.8% a year in the US Renal Data System; "
        "Kaplan and Meier-Kriesche, 2002).",
        multiple=shown,
    )
    return cited(published, "kaplan-2002")


class LifetimeFamily(OneEvent):
    designs = LIFETIME_DESIGNS
    forms = FORMS
    lacks = (
        "strata",
        "frailty",
        "intermediate",
        "upper",
        "splines",
        "interactions",
        "varying",
        "smooth",
    )

    def takes(self, model: Model) -> bool:
        return model.form == LIFETIME and model.population == "multiplicative"

    def name(self, model: Model) -> str:
        return tr(self.forms[LIFETIME])

    def studied(self, study: Study) -> Study:
        """Follow-up stops at dialysis, where a model of its own takes over."""
        if not _records_dialysis(study) or "dialysis" in study.endpoint.competing:
            return study
        return study.for_endpoint(replace(study.endpoint, competing=(*study.endpoint.competing, "dialysis")))

    def estimator_call(self, study: Study, model: Model) -> Call:
        return Call(
            lifetime_with_dialysis,
            _with_dialysis(study),
            study.follow_up | {"cluster": self.cluster(study, model)},
            [],
        )

    def rows(self, study: Study, model: Model) -> pd.DataFrame:
        return _with_dialysis(study).dropna(subset=self.needed(study, model))

    def method(self, study: Study, model: Model, fit: LifetimeFit, dialysis: str = "") -> str:
        """`dialysis` stands in for what it says of the mortality then."""
        by_age = tr(
            "To extrapolate over a lifetime, mortality was modelled on attained age, with effects of the "
            "time since the origin that faded away."
        )
        shape = tr("Age entered as a straight line.")
        if fit.has_spline:
            shape = cited(tr("Age entered as a restricted cubic spline with three knots."), "durrleman-1989")
        forms = tr(
            "It was fitted as a multiple of that of the general population and as {excess}, and these "
            "forms were averaged by their likelihoods.",
            excess=tr("an excess over it, lasting or dying out")
            if fit.tried_dying_out
            else tr("an excess over it"),
        )
        statements = [by_age, forms, shape, life_table_sentence(study)]
        if columns := enumerated(covariate_words(study, column) for column in model.covariates):
            statements.append(tr("Besides age, the lifetime model included {columns}.", columns=columns))
        if fit.graft is not None:
            statements += [
                tr("Return to dialysis was a competing event, whose hazard had the same terms."),
                dialysis or dialysis_statement(fit.graft.multiple, later_deaths(self.rows(study, model))),
            ]
        return paragraph(
            *statements,
            cluster_statement(study, cluster) if (cluster := self.cluster(study, model)) else "",
            tr(
                "Ranges combined the 95% sampling interval, by the delta method, with the effect of halving "
                "or doubling the spread of the weak normal priors, and with the furthest of the assumptions "
                "after {time} and after age {age}.",
                time=study.clock.moment(float(f"{fit.last_time():.2g}")),
                age=fit.oldest_age,
            ),
            ""
            if fit.graft is None
            else tr("They also allowed for other rates of return to dialysis and of death after it."),
        )


FAMILY = LifetimeFamily()
