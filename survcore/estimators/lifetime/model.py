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
from survcore.estimators.lifetime.hazards import Mortality
from survcore.estimators.lifetime.lattice import cell_of, expected_deaths, time_at_risk
from survcore.estimators.lifetime.surface import FULL_EVENTS, REDUCED_EVENTS, Exposures, Terms, fit_surface
from survcore.population.matching import Matched, Population, death_rates, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark

_FEW_IN_A_LEVEL = 5
SHORT_FOLLOW_UP = 3.0  # years


def _end_of_follow_up(years: Array, event: Array) -> float:
    """After it, so few remain that the fit is itself an extrapolation."""
    return float(max(np.quantile(years[event], 0.98), np.quantile(years, 0.9)))


def _exposures(matched: Matched, start: Array, stop: Array, expected: bool) -> Exposures:
    def of_block(rows: slice) -> tuple[slice, Array]:
        span = (start[rows], stop[rows], int(cell_of(stop[rows].max())) + 1)
        return rows, expected_deaths(matched.take(rows), *span) if expected else time_at_risk(*span)

    return in_threads(of_block, matched.blocks())


def _simplification_notes(deaths: int) -> list[str]:
    if deaths >= FULL_EVENTS:
        return []
    if deaths >= REDUCED_EVENTS:
        note = tr(
            "With only {n} deaths the model is simpler: three knots in time, and a straight effect of age.",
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
) -> LifetimeFit:
    """Survival over a whole life, and life expectancy, from a cohort and a life table.

    It averages two forms: mortality as a multiple of the population's, and as an excess over it.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`. Its
            age is always in the model, as a spline.
        covariates: A list of columns, written as for `cox`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit that predicts with `.life_expectancy(profile)`, `.survival(profile, times)`,
        `.hazard(profile, times)`, `.risk(data, at)` and `.population_life_expectancy(profile)`. A profile
        holds the covariates and the population's columns. `lower` and `upper` are a range, which covers the
        assumptions after follow-up as well as sampling error. `.weights` gives the share of each form, by
        likelihood, and `.coefficients` those of the heavier one. Doubts are in `.notes`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_year")
        >>> fit = sc.lifetime_model(sc.example(), time="years", event="death", population=france)
        >>> patient = {"recipient_age": 60, "recipient_sex": "male", "transplant_year": 2000}
        >>> fit.life_expectancy(patient)["estimate"].round(1).tolist()
        [19.9]
    """
    if population is None:
        raise DataError(tr("“population” must be a Population, which ties the cohort to a life table."))
    others = [item for item in as_covariates(covariates) if covariate_columns([item]) != [population.age]]
    rows = follow_up(data, time, event, entry, [*covariate_columns(others), *population_columns(population)])
    require_events(rows.event, event)
    matched = match(rows.frame, population, rows.time)
    start, stop, died = rows.start / matched.per_year, rows.time / matched.per_year, rows.event
    if not (stop > start).any():
        raise DataError(tr("Column “{column}” holds no time at risk: every follow-up is 0.", column=time))
    design, coded = build_design(rows.frame, others)
    terms = Terms.of(stop[died], matched.age, design)
    patients = terms.of_patients(matched.age, coded)
    rates = death_rates(matched, rows.time, died, rows.frame.index, time) * matched.per_year
    ratio = fit_surface(terms, patients, _exposures(matched, start, stop, True), stop, died)
    excess = fit_surface(terms, patients, _exposures(matched, start, stop, False), stop, died, rates)
    # Each likelihood lacks the population's terms.
    lacking = np.array([np.log(rates).sum(), -matched.follow(rows.entry, rows.time)[0].sum()])
    weight = float(special.expit(ratio.optimum.value + lacking[0] - excess.optimum.value - lacking[1]))
    heavier, last = ratio if weight >= 0.5 else excess, _end_of_follow_up(stop, died)
    fields = fit_fields(
        heavier.optimum,
        [design],
        terms.positions,
        rows,
        events=int(died.sum()),
        level=level,
        notes=[
            *_short_follow_up_notes(last),
            *_simplification_notes(int(died.sum())),
            *_thin_level_notes(rows, design.columns),
            *matched.notes(rows.entry, rows.time),
        ],
        loglik=heavier.loglik + lacking[int(weight < 0.5)] - died.sum() * np.log(matched.per_year),
        converged=ratio.optimum.converged and excess.optimum.converged,
    )
    return LifetimeFit(
        **fields,
        last_times=np.array([last * matched.per_year]),
        population=population,
        mortality=Mortality(ratio, excess, weight, last, float(np.quantile(matched.age, 0.95))),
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
) -> LifetimeFit:
    """`rows` are those of a fit of death with a working graft, and the times are in years."""
    matched, design = match(rows, fit.population), fit.mortality.ratio.terms.design
    terms = Terms.of(stop[returned], matched.age, design)
    patients = terms.of_patients(matched.age, design.matrix(rows))
    surface = fit_surface(terms, patients, _exposures(matched, start, stop, False), stop, returned)
    graft = GraftLoss(surface, _end_of_follow_up(stop, returned), multiple)
    return replace(fit, graft=graft, converged=fit.converged and surface.optimum.converged)
