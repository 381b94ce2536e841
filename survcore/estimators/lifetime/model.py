"""The lifetime model: mortality as a multiple of the population's and as an excess over it, averaged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.design import Covariate, as_covariates, build_design, covariate_columns
from survcore.engine.inputs import EVERYONE, FollowUp, follow_up, require_events
from survcore.engine.kernels import in_threads, one_blas_thread
from survcore.engine.results import fit_fields
from survcore.estimators.lifetime.fit import THIN_EVIDENCE, LifetimeFit
from survcore.estimators.lifetime.graft import GraftLoss
from survcore.estimators.lifetime.hazards import YEARLY_CHANGE, Form, Mortality
from survcore.estimators.lifetime.lattice import MIDDLES, cell_of, expected_deaths, time_at_risk
from survcore.estimators.lifetime.surface import Exposures, Observed, fit_surface
from survcore.estimators.lifetime.terms import FULL_EVENTS, REDUCED_EVENTS, Terms, reached_by_several
from survcore.estimators.survival.clusters import clustered, clusters_of
from survcore.population.matching import Matched, Population, death_rates, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark

_FEW_IN_A_LEVEL = 5
_LEAST_WEIGHT = 1e-3  # a form that the deaths reject may extrapolate wildly
SHORT_FOLLOW_UP, _EARLY_YEARS = 3.0, 1.5  # years
_HANDICAPS = np.array([0.0, 0.0, 2.0])  # an excess that dies out promises much, so it must fit clearly better


def _end_of_follow_up(years: Array, event: Array) -> float:
    """After it, so few remain that the fit is itself an extrapolation."""
    return min(
        float(max(np.quantile(years[event], 0.98), np.quantile(years, 0.9))), reached_by_several(years)
    )


def _exposures(matched: Matched, start: Array, stop: Array, expected: bool) -> Exposures:
    def of_block(rows: slice) -> tuple[slice, Array]:
        span = (start[rows], stop[rows], int(cell_of(stop[rows].max())) + 1)
        return rows, expected_deaths(matched.take(rows), *span) if expected else time_at_risk(*span)

    return in_threads(of_block, matched.blocks())


def _weighed_forms(terms: Terms, at_risk: Observed, expected: Observed) -> tuple[tuple[Form, ...], float]:
    """Return the forms, weighed by their likelihoods, and the log-likelihood of the heaviest."""
    surfaces = [fit_surface(terms, expected), fit_surface(terms, at_risk)]
    if len(terms.fading) > 1:
        dying_out = fit_surface(terms.with_trend(), at_risk)
        if dying_out.optimum.converged and terms.yearly_rise(dying_out.optimum)[0] < 0:
            surfaces.append(dying_out)
    # Each likelihood lacks the population's terms.
    logliks = np.array([surface.loglik for surface in surfaces])
    logliks[0] += np.log(np.asarray(at_risk.added)).sum()
    logliks[1:] -= sum(exposure.sum() for _, exposure in expected.exposures)
    weights = special.softmax(logliks - _HANDICAPS[: len(surfaces)])
    kept = np.flatnonzero(weights > _LEAST_WEIGHT).tolist()
    forms = (Form(surfaces[place], place == 0, float(weights[place] / weights[kept].sum())) for place in kept)
    return tuple(forms), float(logliks[weights.argmax()])


def _rise_seen(terms: Terms, expected: Observed) -> tuple[float, float]:
    """Return the multiple's yearly rise beyond what age explains, and its upper limit; 0 if it is unclear."""
    is_late = MIDDLES > _EARLY_YEARS  # a peak of early deaths that fits badly would pass for a later rise
    died = expected.event & is_late[cell_of(expected.years)]
    if died.sum() < FULL_EVENTS:
        return 0.0, 0.0
    exposures = [(rows, exposure * is_late[: exposure.shape[1]]) for rows, exposure in expected.exposures]
    late = fit_surface(terms.with_trend(), replace(expected, exposures=exposures, event=died))
    rise, error = terms.yearly_rise(late.optimum)
    return (rise, rise + 2 * error) if rise > 2 * error else (0.0, 0.0)


def _rise_notes(rise: float) -> list[str]:
    note = tr(
        "During follow-up, mortality rose by {rise:.0%} a year more than age explains. The estimate assumes "
        "that this levels off; if it goes on, the truth for the young lies near the low end of the range.",
        rise=rise,
    )
    return [doubt(note, kind=THIN_EVIDENCE)] if rise else []


def _simplification_notes(deaths: int) -> list[str]:
    if deaths >= FULL_EVENTS:
        return []
    if deaths >= REDUCED_EVENTS:
        note = tr(
            "With only {n} deaths the model is simpler: fewer terms in time, and a straight effect of age.",
            n=deaths,
        )
        return [remark(note)]
    note = tr(
        "With only {n} deaths the model is at its simplest: an early and a late level of risk, and a "
        "straight effect of age. Its figures are rough.",
        n=deaths,
    )
    return [doubt(note, kind=THIN_EVIDENCE)]


def _short_follow_up_notes(years: float) -> list[str]:
    note = tr("Follow-up is under 3 years for most patients, which is too short to say much of a lifetime.")
    return [doubt(note, kind=THIN_EVIDENCE)] if years < SHORT_FOLLOW_UP else []


def _thin_level_notes(rows: FollowUp, columns: list[str]) -> list[str]:
    deaths = pd.Series(rows.event, rows.frame.index)
    thin = [
        column
        for column in columns
        if (rows.frame[column].dtype.kind == "O" or rows.frame[column].nunique() == 2)
        and deaths.groupby(rows.frame[column].to_numpy()).sum().min() < _FEW_IN_A_LEVEL
    ]
    note = doubt(
        tr(
            "A level of {columns} has fewer than 5 deaths, so its effect is little more than a guess.",
            columns=listing(thin),
        ),
        tr("Merge levels or remove it."),
        THIN_EVIDENCE,
    )
    return [note] if thin else []


@one_blas_thread
def lifetime_model(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
    level: float = 0.95,
    cluster: str | None = None,
) -> LifetimeFit:
    """Survival over a whole life, and life expectancy, from a cohort and a life table.

    Mortality at each age is learnt from the patients who reached it, once the effects of the first years have
    faded. It is the average of a multiple of the population's, and of an excess over it.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`. The
            age reached is always in the model, as a spline.
        covariates: A list of columns, written as for `cox`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        level: Level of the intervals, between 0 and 1.
        cluster: Column of groups whose rows may be alike, such as one patient's grafts. Errors are then
            robust.

    Returns:
        A fit that predicts with `.life_expectancy(profile)`, `.survival(profile, times)`,
        `.hazard(profile, times)`, `.risk(data, at)` and `.population_life_expectancy(profile)`. A profile
        holds the covariates and the population's columns. `lower` and `upper` are a range, which covers the
        assumptions after follow-up as well as sampling error. `.weights` gives the share of each form, by
        likelihood, and `.coefficients` those of the heaviest. Doubts are in `.notes`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_year")
        >>> fit = sc.lifetime_model(sc.example(), time="years", event="death", population=france)
        >>> patient = {"recipient_age": 60, "recipient_sex": "male", "transplant_year": 2000}
        >>> fit.life_expectancy(patient)["estimate"].round(1).tolist()
        [19.8]
    """
    if population is None:
        raise DataError(tr("“population” must be a Population, which ties the cohort to a life table."))
    others = [item for item in as_covariates(covariates) if covariate_columns([item]) != [population.age]]
    rows = follow_up(
        data, time, event, entry, [*covariate_columns(others), *population_columns(population), cluster]
    )
    require_events(rows.event, event)
    matched = match(rows.frame, population, rows.time)
    population.table.require_lifetimes()
    start, stop, died = rows.start / matched.per_year, rows.time / matched.per_year, rows.event
    if not (stop > start).any():
        raise DataError(tr("Column “{column}” holds no time at risk: every follow-up is 0.", column=time))
    design, coded = build_design(rows.frame, others)
    rows, clusters = clustered(rows, cluster)
    terms = Terms.of(matched.age + stop, died, design)
    rates = death_rates(matched, rows.time, died, rows.frame.index, time) * matched.per_year
    at_risk = Observed(
        matched.age, coded, _exposures(matched, start, stop, False), stop, died, rates, clusters
    )
    expected = replace(at_risk, exposures=_exposures(matched, start, stop, True), added=None)
    forms, loglik = _weighed_forms(terms, at_risk, expected)
    rise, steepest = _rise_seen(terms, expected)
    mortality = Mortality(forms, _end_of_follow_up(stop, died), max(steepest, YEARLY_CHANGE))
    fields = fit_fields(
        mortality.heaviest.surface.optimum,
        [design],
        terms.positions,
        rows,
        events=int(died.sum()),
        level=level,
        notes=[
            *_short_follow_up_notes(mortality.last),
            *_rise_notes(rise),
            *_simplification_notes(int(died.sum())),
            *_thin_level_notes(rows, design.columns),
            *matched.notes(rows.entry, rows.time),
        ],
        loglik=loglik - died.sum() * np.log(matched.per_year),
        converged=all(form.surface.optimum.converged for form in forms),
        robust=cluster is not None,
    )
    return LifetimeFit(
        **fields,
        last_times=np.array([mortality.last * matched.per_year]),
        population=population,
        mortality=mortality,
        _rows=rows,
        _strata=(None, [EVERYONE]),
    )


@one_blas_thread
def with_graft_loss(
    fit: LifetimeFit,
    rows: pd.DataFrame,
    start: Array,
    stop: Array,
    returned: Array,
    multiple: float,
    cluster: str | None = None,
) -> LifetimeFit:
    """`rows` are those of a fit of death with a working graft, and the times are in years."""
    matched, design = match(rows, fit.population), fit._design
    exposures = _exposures(matched, start, stop, False)
    clusters = None if cluster is None else clusters_of(rows, cluster)[0]
    observed = Observed(matched.age, design.matrix(rows), exposures, stop, returned, clusters=clusters)
    surface = fit_surface(Terms.of(matched.age + stop, returned, design), observed)
    graft = GraftLoss(surface, _end_of_follow_up(stop, returned), multiple)
    return replace(fit, graft=graft, converged=fit.converged and surface.optimum.converged)
