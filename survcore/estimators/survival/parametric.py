"""Models with a formula, steps or splines for the baseline hazard."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.baselines import LAWS, FormulaBaseline
from survcore.engine.bases import Splines, Steps, place_knots
from survcore.engine.design import Covariate, build_design, covariate_columns
from survcore.engine.exposure import Exposure, between
from survcore.engine.frailty import FRAILTY_LAWS, FrailtyLaw
from survcore.engine.hazards import Baseline, HazardModel, Rows, add, integrated_basis, summed
from survcore.engine.inputs import (
    FollowUp,
    categories,
    durations,
    follow_up,
    group_codes,
    interval_breaks,
    require_events,
)
from survcore.engine.kernels import blocks
from survcore.engine.optimiser import Evaluation, Objective, maximise
from survcore.engine.periods import Periods, origins, periods_in
from survcore.engine.results import fit_fields, parameter_table
from survcore.engine.smoothing import Penalty, maximise_smoothed
from survcore.engine.ties import count_before, noise
from survcore.estimators.survival.clusters import clusters_of, spread_doubt
from survcore.estimators.survival.cox import require_one_dependence, sandwich
from survcore.estimators.survival.frailty_fit import frailty_notes
from survcore.estimators.survival.parameters import baseline_parameters, empty_intervals, no_constant
from survcore.estimators.survival.parametric_fit import ParametricFit
from survcore.estimators.survival.parametric_frailty import fit_frailty, frailty_parameters
from survcore.population.matching import Population, death_rates, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.notes import remark

BASELINES = (*LAWS, "piecewise", "splines")
MOST_STRATA = 50
FINITE_AT_ZERO = ("exponential", "gompertz", "gompertz-makeham", "piecewise", "splines")


def censored_at(rows: FollowUp, end: float) -> FollowUp:
    """End follow-up at the last break, and say what that leaves out."""
    late = count_before(np.array([end]), rows.time) > 0
    if not late.any():
        return rows
    note = tr(
        "Follow-up ends at the last limit, {end}; later events are not counted ({n}).",
        end=end,
        n=int((late & rows.event).sum()),
    )
    cut = replace(
        rows,
        time=np.where(late, end, rows.time),
        event=rows.event & ~late,
        notes=(*rows.notes, note if (late & rows.event).sum() > 0.1 * rows.event.sum() else remark(note)),
    )
    entered = np.flatnonzero(rows.start < end)
    return replace(cut.take(entered), dropped=rows.dropped + len(late) - len(entered))


def strata_of(rows: FollowUp, column: str | None) -> tuple[Array, list[Any]]:
    stratum, levels = group_codes(rows.frame, column)
    if len(levels) > MOST_STRATA:
        raise DataError(
            tr(
                "“{column}” has {n} levels, too many for a baseline each. Use a Cox model or a frailty.",
                column=column,
                n=len(levels),
            )
        )
    if empty := [level for level, events in zip(levels, np.bincount(stratum, rows.event)) if not events]:
        raise DataError(
            tr(
                "Stratum {levels} of “{column}” has no event, so it has no baseline. Merge it with another.",
                levels=listing(empty),
                column=column,
            )
        )
    return stratum, levels


def refuse_instant_events(at_zero: Array, labels: pd.Index, column: str) -> None:
    remedy = tr("Give these a short time such as half a day, or use a Cox or piecewise model.")
    refuse_rows(at_zero, labels, column, tr("an event at time 0 is impossible under this baseline."), remedy)


def combination_start(baseline: Steps | Splines, exposure: Exposure, event_times: Array) -> Array:
    """A few rounds of expectation-maximisation without covariates, kept off the bound."""
    at_risk, basis = integrated_basis(baseline, exposure).sum(axis=1), baseline.basis(event_times)
    theta = np.ones(baseline.size)
    for _ in range(1 if isinstance(baseline, Steps) else 5):
        theta = (theta * (basis @ (1 / np.maximum(theta @ basis, 1e-300))) + 0.01) / (at_risk + 0.01)
    return theta


def _upper_times(rows: FollowUp, upper: str | None, time: str) -> Array:
    """The end of each event's interval; the time itself for the other rows."""
    if upper is None:
        return rows.time
    ends = np.where(rows.event, durations(rows.frame, upper), rows.time)
    slack = noise(rows.time, np.array([ends.mean()]))
    problem = tr("the interval ends before it starts in “{start}”.", start=time)
    refuse_rows(
        ends < rows.time - slack, rows.frame.index, upper, problem, tr("Correct or remove these rows.")
    )
    return np.where(ends > rows.time + slack, ends, rows.time)


def _makeham_start(likelihood: Objective, model: HazardModel, start: Array) -> Array:
    """The best of several maxima: the constant may lie under a hazard that rises, or one that falls."""
    constants = np.isin(np.arange(model.size), np.arange(2, model.base_size, 3))
    optima = [maximise(likelihood, start, lower=model.lower, fixed=constants)]
    level, crude = start[0], np.exp(start[0])
    starts = [optima[0].point, optima[0].point + 0.05 * crude * constants]
    starts += [model.start([level + up, shape, crude / 2]) for up, shape in ((1, -3), (3, -30), (-3, 1.5))]
    optima += [maximise(likelihood, point, lower=model.lower, iterations=60) for point in starts]
    # With an event at time 0 the likelihood has no ceiling, so only a true maximum will do.
    return max(optima, key=lambda optimum: (optimum.converged, optimum.value)).point


def parametric(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[Covariate] | None = None,
    baseline: str = "weibull",
    breaks: Sequence[float] | None = None,
    knots: int | Sequence[float] | None = None,
    smoothing: float | None = None,
    entry: str | None = None,
    upper: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    frailty: str | None = None,
    frailty_law: str = "gamma",
    frailty_index: float | None = None,
    population: Population | None = None,
    level: float = 0.95,
) -> ParametricFit:
    """Hazard ratios, or time ratios, from a model whose baseline is a formula, steps or splines.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        covariates: A list of columns, written as for `cox`.
        baseline: With proportional hazards, "exponential", "weibull", "generalized-weibull", "gompertz",
            "gompertz-makeham", "piecewise" or "splines". With time ratios, "lognormal" or "loglogistic",
            which take no `frailty` or `population`.
        breaks: For "piecewise", the limits of the intervals, increasing from 0. Follow-up is censored at the
            last.
        knots: For "splines", their places, both ends included, or their count (7 by default), placed at
            quantiles of the event times.
        smoothing: For "splines", the weight of the roughness penalty, 0 or more. By default, the one that
            gives the best AIC.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        upper: Column for interval censoring: an event lies in (time, upper], and is exact where the two are
            equal. Intervals cannot be combined with `frailty`.
        strata: Column whose levels each get their own baseline.
        cluster: Column of groups of dependent rows, for robust errors. With a `frailty` by another
            column, they are those of the coefficients, not of the frailty's variance.
        frailty: Column of groups that share a frailty.
        frailty_law: "gamma", "lognormal", "inverse-gaussian", "positive-stable" or "pvf" (power variance).
        frailty_index: Fixes the index of "pvf", from -50 to below 1. By default it is estimated.
        population: A `Population`. Then observed hazard = population rate x baseline x exp(bz).
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.parameters` describes the baseline at covariates 0; with splines, see `.smoothing` and
        `.penalized_loglik`.
        Predictions: `.survival(profile, times)`, `.hazard(profile, times)`,
        `.life_expectancy(profile, horizon)` and `.risk(data, at)`; a profile is a dict of one patient's
        values. With a frailty: `.frailty_test()`, `.frailty_summary()` and `.frailties()`.
        `.save(path)` keeps the model for `load_model`.

    Example:
        >>> fit = sc.parametric(sc.example(), time="years", event="death", covariates=["recipient_age"])
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'recipient_age': 1.07}
        >>> fit.survival({"recipient_age": 60}, [5, 10])["estimate"].round(2).tolist()
        [0.9, 0.8]
    """
    require_choice("baseline", baseline, BASELINES)
    require_choice("frailty_law", frailty_law, FRAILTY_LAWS)
    if frailty_index is not None and not (frailty and frailty_law == "pvf" and -50 <= frailty_index < 1):
        raise DataError(tr("An index belongs to a power variance frailty, and must lie from -50 to below 1."))
    if cluster == frailty:
        require_one_dependence(cluster, frailty)
    law, mixing = LAWS.get(baseline), FrailtyLaw(frailty_law, frailty_index)
    if law is not None and law.accelerated and (frailty is not None or population is not None):
        raise DataError(
            tr("A frailty or a life table needs a proportional-hazards baseline, such as the Weibull.")
        )
    if (breaks is not None and baseline != "piecewise") or (
        (knots is not None or smoothing is not None) and baseline != "splines"
    ):
        raise DataError(
            tr("“breaks” belongs to the piecewise baseline; “knots” and “smoothing”, to splines.")
        )
    rows = follow_up(
        data,
        time,
        event,
        entry,
        [*covariate_columns(covariates), strata, cluster, frailty, *population_columns(population)],
        upper,
    )
    if baseline == "piecewise":
        rows = censored_at(rows, float(interval_breaks(breaks)[-1]))
    ends = _upper_times(rows, upper, time)
    if baseline == "piecewise" and breaks is not None:
        # An interval that passes the last break only shows that the patient was free of the event at its
        # start.
        rows = replace(rows, event=rows.event & (count_before(np.array(breaks[-1:], float), ends) == 0))
    require_events(rows.event, event)
    vague = np.flatnonzero(rows.event & (ends > rows.time))
    exact = np.flatnonzero(rows.event & (ends <= rows.time))
    if frailty is not None and len(vague):
        raise DataError(tr("A frailty cannot be combined with interval censoring."))
    if baseline not in FINITE_AT_ZERO:
        refuse_instant_events(rows.time[exact] == 0, rows.frame.index[exact], time)
    stratum, levels = strata_of(rows, strata)
    periods = periods_in(rows, covariates)
    design, x = build_design(
        rows.frame,
        covariates,
        strata=stratum,
        centred=law is None or law.centred,
        origins=origins(rows.frame, covariates, periods),
    )
    patients, middles = Rows(x, stratum), (rows.time + ends) / 2
    notes: list[str] = []
    if population is None:
        exposure, gaps = between(rows.entry, rows.time), between(rows.time[vague], ends[vague])
        at_risk, constant = float(np.sum(middles - rows.start)), 0.0
    else:
        matched = match(rows.frame, population, ends)
        exposure, gaps = (
            matched.exposure(rows.entry, rows.time),
            matched.take(vague).exposure(rows.time[vague], ends[vague]),
        )
        at_risk = float(matched.follow(rows.entry, middles)[0].sum())
        constant = float(np.log(death_rates(matched, rows.time, exact, rows.frame.index, time)).sum())
        notes += matched.notes(rows.entry, ends)
    if not at_risk > 0:
        raise DataError(tr("Column “{column}” holds no time at risk: every follow-up is 0.", column=time))
    crude = rows.event.sum() / at_risk
    form: Baseline
    if law is not None:
        form = FormulaBaseline(law, float(middles.mean()))
        theta: Any = law.start(np.log(crude * form.unit))
    else:
        if baseline == "piecewise":
            form = Steps(interval_breaks(breaks), crude)
        else:
            form = Splines(
                place_knots(knots, rows.start.min(), ends.max(), middles[rows.event], "quantiles"), crude
            )
        theta = combination_start(form, exposure, middles[rows.event])
    model = HazardModel(form, design, levels)
    survived = summed([model.cumulative(patients[cut], part) for cut, part in exposure.by_block()], -1.0)
    ended = summed(
        [model.log_hazard(patients.take(exact[cut]), rows.time[exact[cut]]) for cut in blocks(len(exact))]
    )
    within = model.cumulative(patients.take(vague), gaps)

    def at_events(point: Array) -> Evaluation:
        value, gradient, hessian = ended(point)
        return value + constant, gradient, hessian

    def likelihood(point: Array) -> Evaluation:
        parts = [at_events(point), survived(point)]
        if len(vague):
            terms = within(point)
            odds = 1 / np.expm1(terms.value)
            parts.append(terms.total(np.log(-np.expm1(-terms.value)), odds, -odds * (1 + odds)))
        return add(*parts)

    def event_scores(point: Array) -> Array:
        scores = np.zeros((model.size, len(rows.time)))
        scores[:, exact] = model.log_hazard(patients.take(exact), rows.time[exact])(point).jacobian()
        return scores

    clusters, doubts = (None, []) if cluster is None else clusters_of(rows.frame, cluster)
    notes += doubts
    start = model.start(theta)
    if baseline == "generalized-weibull":
        # From the Weibull that it contains, so that it can only do better.
        start = maximise(
            likelihood, start, fixed=np.isin(np.arange(model.size), np.arange(2, model.base_size, 3))
        ).point
    if baseline == "gompertz-makeham":
        start = _makeham_start(likelihood, model, start)
    penalties = [Penalty(model, smoothing=smoothing)] if baseline == "splines" else []
    best, shared = maximise_smoothed(likelihood, start, model.lower, penalties), None
    if frailty is not None:
        group, groups = categories(rows.frame[frailty])
        notes += frailty_notes(groups, frailty)
        notes += [] if clusters is None else [spread_doubt(frailty)]
        best, shared = fit_frailty(
            best,
            model,
            model.cumulative(patients, exposure),
            at_events,
            mixing,
            rows,
            frailty,
            event_scores,
            clusters,
        )

    optimum = best.optimum
    if clusters is not None and frailty is None:
        point = optimum.point
        scores, between_visits = model.cumulative(patients, exposure)(point).jacobian(-1.0), within(point)
        scores += event_scores(point)
        scores[:, vague] += between_visits.jacobian(1 / np.expm1(between_visits.value))
        optimum = sandwich(optimum, scores, clusters)
    at_zero, remarks = baseline_parameters(model, periods)
    notes += remarks

    def natural(point: Array) -> dict[str, float]:
        return at_zero(point) | ({} if frailty is None else mixing.natural(point[model.size :]))

    parameters = parameter_table(natural, optimum)
    if baseline == "piecewise":
        notes += empty_intervals(parameters)
    if baseline == "gompertz-makeham":
        notes += no_constant(parameters)
    if shared is not None:
        notes += frailty_parameters(parameters, shared)
    last_times = np.zeros(len(levels))
    np.maximum.at(last_times, stratum, ends)
    fields = fit_fields(
        optimum,
        [design],
        model.positions,
        rows,
        events=int(rows.event.sum()),
        level=level,
        parameters=parameters,
        notes=notes,
        loglik=best.loglik,
        df=best.df,
        robust=cluster is not None,
    )
    return ParametricFit(
        **fields,
        last_times=last_times,
        population=population,
        smoothing=best.smoothing[0] if penalties else None,
        penalized_loglik=best.optimum.value,
        _strata=(strata, levels),
        _periods=Periods() if strata in periods.columns else periods,
        _frailty=shared,
        _model=model,
        _rows=rows,
        _log_frailties=0.0 if shared is None else np.log(shared.means)[group],
    )
