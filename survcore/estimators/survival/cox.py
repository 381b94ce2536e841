"""Cox's proportional-hazards model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Design, build_design, covariate_columns, independent_terms
from survcore.engine.frailty import FrailtyLaw, SharedFrailty
from survcore.engine.inputs import categories, follow_up, group_codes, require_events, weighed
from survcore.engine.kernels import one_blas_thread, sum_by
from survcore.engine.optimiser import Evaluation, Optimum, maximise
from survcore.engine.periods import Periods, origins, periods_in
from survcore.engine.results import fit_fields
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.cox_frailty import GammaFrailtyCox
from survcore.estimators.survival.frailty_fit import frailty_notes
from survcore.estimators.survival.partial_likelihood import TIES, PartialLikelihood, State
from survcore.estimators.survival.risk_sets import RiskSets, risk_sets
from survcore.population.matching import Population, death_rates, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr


def _scaled_by_those_at_risk(sets: RiskSets, design: Design, x: Array) -> tuple[Design, Array] | None:
    """Rescale any term that only looks constant beside an absurd value in a row that is in no risk set."""
    counted = x[:, sets.exposures(np.ones((1, len(sets.times))))[0] > 0]
    spread = counted.std(axis=1)
    if not (dwarfed := (spread < 1e-3) & (spread > 1e-12 * np.abs(counted).max(axis=1))).any():
        return None
    centre, spread = np.where(dwarfed, counted.mean(axis=1), 0), np.where(dwarfed, spread, 1)
    rescaled = replace(design, centre=design.centre + centre * design.scale, scale=design.scale * spread)
    return rescaled, (x - centre[:, None]) / spread[:, None]


@one_blas_thread
def maximise_partial(
    sets: RiskSets, design: Design, x: Array, efron: bool
) -> tuple[PartialLikelihood, Design, Optimum]:
    """Fit, once rid of the terms that never vary within a risk set."""
    likelihood = PartialLikelihood(sets, x, efron)
    value, score, hessian = likelihood(np.zeros(len(x)))
    keep = independent_terms(-hessian / len(sets.event_rows))
    if not keep.all() and (rescaled := _scaled_by_those_at_risk(sets, design, x)):
        return maximise_partial(sets, *rescaled, efron)
    if not keep.all():
        score, hessian = score[keep], hessian[np.ix_(keep, keep)]
        likelihood, design = PartialLikelihood(sets, x[keep], efron), design.restricted(keep)

    def objective(beta: Array) -> Evaluation:
        return likelihood(beta) if beta.any() else (value, score, hessian)

    return likelihood, design, maximise(objective, np.zeros(design.size))


def sandwich(optimum: Optimum, residuals: Array, clusters: Array | None = None) -> Optimum:
    if clusters is not None:
        residuals = sum_by(clusters, residuals)
    influence = optimum.covariance @ residuals
    return replace(optimum, covariance=influence @ influence.T)


def require_one_dependence(cluster: str | None, frailty: str | None) -> None:
    if cluster is not None and frailty is not None:
        raise DataError(
            tr("Choose robust errors or a frailty, not both: each accounts for the same dependence.")
        )


def cox(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
    strata: str | None = None,
    ties: str = "efron",
    cluster: str | None = None,
    frailty: str | None = None,
    population: Population | None = None,
    weights: str | None = None,
    level: float = 0.95,
) -> CoxFit:
    """Hazard ratios by Cox's proportional-hazards model.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        covariates: A list of columns. Text is coded against its first level. A tuple is an interaction (the
            product alone), `Spline` a curved effect, and `Within` one effect per level of another column.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        strata: Column whose levels each get their own baseline.
        ties: "efron" or "breslow".
        cluster: Column of groups of dependent rows, for robust errors.
        frailty: Column of groups that share a gamma frailty. Not with `cluster` or `weights`.
        population: A `Population`, for Andersen's model: observed hazard = population rate x baseline x
            exp(bz).
        weights: Column of sampling or propensity weights, 0 or more. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.concordance` is Harrell's. Checks: `.proportionality()`, `.schoenfeld()`, `.martingale()` and
        `.influence()`.
        Predictions: `.survival(profile, times)`, `.hazard(profile, times)`,
        `.life_expectancy(profile, horizon)` and `.risk(data, at)`; a profile is a dict of one patient's
        values. With a frailty: `.parameters`, `.frailty_test()` and `.frailties()`.
        `.save(path)` keeps the model for `load_model`.

    Example:
        >>> cohort = sc.example()
        >>> fit = sc.cox(cohort, time="years", event="death", covariates=["recipient_age", "recipient_sex"])
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'recipient_age': 1.07, 'recipient_sex[male]': 1.29}
        >>> patient = {"recipient_age": 60, "recipient_sex": "male"}
        >>> fit.survival(patient, [5, 10])["estimate"].round(2).tolist()
        [0.91, 0.8]
    """
    require_choice("ties", ties, TIES)
    require_one_dependence(cluster, frailty)
    if weights is not None and frailty is not None:
        raise DataError(tr("A frailty cannot be combined with weights."))
    rows = follow_up(
        data,
        time,
        event,
        entry,
        [*covariate_columns(covariates), strata, cluster, frailty, weights, *population_columns(population)],
    )
    rows, amounts = (rows, None) if weights is None else weighed(rows, weights)
    require_events(rows.event, event)
    stratum, levels = group_codes(rows.frame, strata)
    notes: list[str] = []
    if population is None:
        sets = risk_sets(rows, stratum)
    else:
        matched = match(rows.frame, population, rows.time)
        sets = risk_sets(
            rows, stratum, matched, death_rates(matched, rows.time, rows.event, rows.frame.index, time)
        )
        notes += matched.notes(rows.entry, rows.time)
    periods = periods_in(rows, covariates)
    with one_blas_thread:
        likelihood, design, optimum = maximise_partial(
            sets if amounts is None else sets.weighted(amounts / amounts.mean()),
            # Without strata, the risk sets sift out all that the design would.
            *build_design(
                rows.fetched,
                covariates,
                strata=stratum,
                sifted=strata is not None,
                origins=origins(rows.frame, covariates, periods, absorbed=True),
            ),
            ties == "efron",
        )
    offset, shared, parameters, model_covariance = np.zeros(len(rows.time)), None, None, optimum.covariance
    clusters, doubts = (None, []) if cluster is None else clusters_of(rows.frame, cluster)
    notes += doubts
    if robust := cluster is not None or weights is not None:
        optimum = sandwich(
            optimum, State(likelihood, optimum.point @ likelihood.x).score_residuals(), clusters
        )
    if frailty is not None:
        group, groups = categories(rows.frame[frailty])
        notes += frailty_notes(groups, frailty)
        model = GammaFrailtyCox(likelihood, group, optimum)
        with np.errstate(all="ignore"):
            optimum, effects, spread, se = model.fit()
        offset, model_covariance = effects[group], optimum.covariance
        expected = State(likelihood, optimum.point @ likelihood.x + offset).expected
        hazard = sum_by(group, expected, len(groups)) / np.exp(effects)
        shared = SharedFrailty(
            frailty, FrailtyLaw(), np.array([spread]), groups, model.events, hazard, cache(model.profile)
        )
        parameters = pd.DataFrame({"estimate": spread**2, "se": se}, index=["frailty_variance"])
    last_times = np.zeros(len(levels))
    np.maximum.at(last_times, stratum, rows.time)
    fields = fit_fields(
        optimum,
        [design],
        np.arange(design.size),
        rows,
        events=len(sets.event_rows),
        level=level,
        parameters=parameters,
        notes=notes,
        df=design.size + (frailty is not None),
        robust=robust,
    )
    return CoxFit(
        **fields,
        last_times=last_times,
        population=population,
        _strata=(strata, levels),
        _periods=Periods() if strata in periods.columns else periods,
        _frailty=shared,
        _design=design,
        _likelihood=likelihood,
        _log_frailties=offset,
        _rows=rows,
        _model_covariance=model_covariance,
        _clusters=clusters,
    )
