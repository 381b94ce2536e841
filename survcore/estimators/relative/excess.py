"""Additive models: observed hazard = population rate + excess hazard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.engine.bases import Splines, Steps, place_knots
from survcore.engine.design import Covariate, Within, as_covariates, build_design, covariate_columns
from survcore.engine.exposure import between
from survcore.engine.hazards import HazardModel, Rows, add
from survcore.engine.inputs import EVERYONE, FollowUp, follow_up, interval_breaks, require_events
from survcore.engine.optimiser import Evaluation, Objective, maximise
from survcore.engine.periods import Periods, origins, periods_in
from survcore.engine.results import Test, chi_square, fit_fields, parameter_table
from survcore.engine.smoothing import Penalty, maximise_smoothed
from survcore.estimators.relative.grouped import Cells, tabulate
from survcore.estimators.relative.mortality import interval_totals
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.cox import sandwich
from survcore.estimators.survival.episodes import period_names, split_periods
from survcore.estimators.survival.parameters import baseline_parameters, empty_intervals
from survcore.estimators.survival.parametric import censored_at, combination_start
from survcore.estimators.survival.parametric_fit import ParametricFit
from survcore.population.matching import Matched, Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt

EXCESS_METHODS = ("esteve", "poisson", "poisson-actuarial", "binomial", "splines")
GROUPED = ("poisson", "poisson-actuarial", "binomial")
INTERVAL = "interval"  # the column by which an effect may vary
_START = "·start"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExcessFit(ParametricFit):
    SAVED = (*ParametricFit.SAVED, "no_excess")

    no_excess: tuple[int, ...]  # the intervals, from 1, with no more deaths than expected
    _cells: pd.DataFrame | None

    @property
    def grouped(self) -> bool:
        """Whether it was fitted to cells of patients, and so has residuals and a deviance."""
        return self._cells is not None

    def residuals(self) -> pd.DataFrame:
        """A grouped model's cells: covariates under `pattern`, deaths and residuals under `fit`."""
        if self._cells is None:
            raise DataError(tr("Only the grouped models have a deviance and residuals."))
        return self._cells

    def deviance(self) -> Test:
        """A grouped model's test of fit, against one that fits every cell exactly."""
        residuals = self.residuals()["fit", "residual"]
        return chi_square(np.nan if self.failed else (residuals**2).sum(), len(residuals) - self.df)


def _individual(
    model: HazardModel, patients: Rows, rows: FollowUp, matched: Matched
) -> tuple[Objective, Callable[[Array], Array]]:
    """Return the likelihood, and a function that gives each row's score."""
    assert isinstance(model.baseline, Steps | Splines)
    died = np.flatnonzero(rows.event)
    expected, rates = matched.follow(rows.entry, rows.time)
    cumulative = model.cumulative(patients, between(rows.entry, rows.time))
    hazard = model.combination(patients.take(died), model.baseline.basis(rows.time[died]))

    def likelihood(point: Array) -> Evaluation:
        followed, dying = cumulative(point), hazard(point)
        total = rates[died] + dying.value
        return add(
            followed.total(-followed.value - expected, -1.0),
            dying.total(np.log(total), 1 / total, -1 / total**2),
        )

    def scores(point: Array) -> Array:
        by_row, dying = cumulative(point).jacobian(-1.0), hazard(point)
        by_row[:, died] += dying.jacobian(1 / (rates[died] + dying.value))
        return by_row

    return likelihood, scores


def _basis(cells: Cells, baseline: Steps | Splines) -> Array:
    return baseline.basis(baseline.corners[cells.interval + 1]) * cells.exposure


def _doubts(rows: FollowUp, matched: Matched, edges: Array, method: str) -> tuple[tuple[int, ...], list[str]]:
    deaths, exposure, expected = interval_totals(rows, matched, edges, np.zeros(len(rows.time), int), 1)[:, 0]
    if not exposure.all():
        raise DataError(
            tr(
                "Nobody is followed in interval {intervals}. End the intervals earlier.",
                intervals=listing(np.flatnonzero(exposure == 0) + 1),
            )
        )
    flat = np.flatnonzero(deaths <= expected)
    notes = [
        tr(
            "From {start} to {stop} the cohort dies no faster than the population ({deaths:.0f} deaths, "
            "{expected:.1f} expected). An additive model cannot describe that; a multiplicative one can.",
            start=edges[j],
            stop=edges[j + 1],
            deaths=deaths[j],
            expected=expected[j],
        )
        for j in flat
    ]
    if method == "poisson-actuarial":
        notes.append(
            tr(
                "Actuarial exposure counts those who die for the whole interval, so rates are biased low "
                "where many die in one."
            )
        )
    return tuple(int(j) + 1 for j in flat), notes


def excess_hazard(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    entry: str | None = None,
    covariates: Sequence[Covariate] | None = None,
    breaks: Sequence[float] | None = None,
    method: str = "esteve",
    varying: Sequence[str] = (),
    patterns: Sequence[str] = (),
    knots: int | Sequence[float] | None = None,
    smoothing: float | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> ExcessFit:
    """Excess hazard ratios, from the model: observed hazard = population rate + baseline x exp(bz).

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. Not with
            "poisson-actuarial" or "binomial".
        covariates: A list of columns, written as for `cox`.
        breaks: The limits of the intervals on which the baseline is constant, increasing from 0. Follow-up is
            censored at the last. Only "splines" can do without them.
        method: On patients, "esteve" or "splines" (a smooth baseline). On grouped cells, "poisson",
            "poisson-actuarial" or "binomial".
        varying: Columns that get one effect per interval, as does `Within(column, "interval")`.
        patterns: Columns that also split a grouped model's cells, which makes nested models comparable.
        knots: For "splines", their places, both ends included, or their count (7 by default), placed at
            quantiles of the death times.
        smoothing: For "splines", the weight of the roughness penalty, 0 or more. By default, the one that
            gives the best AIC.
        cluster: Column of groups of dependent rows, for robust errors. Only with "esteve" or "splines".
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.parameters` has the baseline's rates per unit of time, and `.no_excess` the intervals with no more
        deaths than expected.
        Predictions: `.survival(profile, times)`, `.hazard(profile, times)`,
        `.life_expectancy(profile, horizon)` and `.risk(data, at)`; a profile is a dict of one patient's
        values. These include the population's deaths, so a profile holds its columns too. A grouped model has
        `.deviance()` and `.residuals()`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> model = {"population": france, "covariates": ["recipient_sex"], "breaks": [0, 5, 15]}
        >>> fit = sc.excess_hazard(sc.example(), time="years", event="death", **model)
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'recipient_sex[male]': 0.55}
    """
    require_choice("method", method, EXCESS_METHODS)
    if entry is not None and method in ("poisson-actuarial", "binomial"):
        raise DataError(
            tr("An actuarial model cannot take delayed entry. Choose Estève's, or exact exposure.")
        )
    if cluster is not None and method in GROUPED:
        raise DataError(tr("A model of grouped cells has no robust errors. Choose Estève's."))
    given = as_covariates(covariates)
    if isinstance(data, pd.DataFrame) and INTERVAL not in data:
        by_interval: dict[Covariate, str] = {
            item: item.column for item in given if isinstance(item, Within) and item.by == INTERVAL
        }
        covariates = [by_interval.get(item, item) for item in given]
        varying = [*varying, *by_interval.values()]
    terms = [
        Within(item, INTERVAL) if isinstance(item, str) and item in varying else item
        for item in as_covariates([*as_covariates(covariates), *varying])
    ]
    columns = list(dict.fromkeys([*covariate_columns(covariates), *varying, *patterns]))
    if varying and INTERVAL in columns:
        raise DataError(tr("A column is already named “{name}”. Choose another name.", name=INTERVAL))
    whole = follow_up(data, time, event, entry, [*columns, cluster, *population_columns(population)])
    edges = interval_breaks([0, whole.time.max()] if breaks is None and method == "splines" else breaks)
    rows, matched = censored_at(whole, float(edges[-1])), match(whole.frame, population, whole.time)
    if entry is not None:  # those who enter after the last break are in no interval
        matched, rows = (
            matched.take(np.flatnonzero(whole.start < edges[-1])),
            replace(rows, dropped=whole.dropped),
        )
    require_events(rows.event, event)
    no_excess, notes = _doubts(rows, matched, edges, method)
    notes += matched.notes(rows.entry, rows.time)
    if knots is not None and method != "splines":
        notes.append(tr("The knots were not used, since only the method “splines” has any."))
    crude = rows.event.sum() / np.sum(rows.time - rows.start)
    baseline: Steps | Splines = Steps(edges, crude)
    if method == "splines":
        baseline = Splines(
            place_knots(knots, 0.0, rows.time.max(), rows.time[rows.event], "quantiles"), crude
        )
    theta = 0.7 * combination_start(baseline, between(rows.entry, rows.time), rows.time[rows.event])
    cells, fitted = None, rows
    if method in GROUPED:
        cells = tabulate(rows if method == "poisson" else whole, matched, edges, columns, method)
        frame = (
            cells.frame.assign(
                **{INTERVAL: pd.Categorical.from_codes(cells.interval, period_names(edges[1:-1]))}
            )
            if varying
            else cells.frame
        )
    else:
        if varying:
            fitted, matched = _by_interval(rows, matched, edges, time, event)
        frame = fitted.frame
    if varying:
        names = period_names(edges[1:-1])
        periods = Periods(tuple(edges[:-1].tolist()), tuple({INTERVAL: name} for name in names))
    else:
        periods = periods_in(rows, terms)
    design, x = build_design(
        frame, terms, strata=None if cells is None else cells.interval, origins=origins(frame, terms, periods)
    )
    model, patients = HazardModel(baseline, design), Rows(x, np.zeros(len(frame), int))
    if cells is None:
        likelihood, scores = _individual(model, patients, fitted, matched)
    else:
        excess, of_cells = model.combination(patients, _basis(cells, baseline)), cells.loglik

        def likelihood(point: Array, /) -> Evaluation:
            expected = excess(point)
            return expected.total(*of_cells(expected.value))

    penalties = [Penalty(model, smoothing=smoothing)] if method == "splines" else []
    best = maximise_smoothed(likelihood, model.start(theta), model.lower, penalties)
    if not best.optimum.converged and not penalties:
        # A first step may take every rate to 0, where the coefficients no longer matter. So they go first.
        ratios = maximise(likelihood, model.start(theta / 3), fixed=np.arange(model.size) < model.base_size)
        again = maximise_smoothed(likelihood, ratios.point, model.lower, penalties)
        best = again if again.loglik > best.loglik else best
    optimum = best.optimum
    if cluster is not None:
        clusters, doubts = clusters_of(fitted.frame, cluster)
        optimum = sandwich(optimum, scores(optimum.point), clusters)
        notes += doubts
    natural, remarks = baseline_parameters(model, periods)
    parameters = parameter_table(natural, optimum)
    notes += remarks
    if empty_intervals(parameters) and not no_excess:
        notes.append(
            doubt(
                tr("The excess hazard is estimated as 0 in some interval."),
                tr("Merge intervals, or use a multiplicative model."),
            )
        )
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
    return ExcessFit(
        **fields,
        last_times=np.array([rows.time.max()]),
        population=population,
        smoothing=best.smoothing[0] if penalties else None,
        penalized_loglik=best.optimum.value,
        no_excess=no_excess,
        _strata=(None, [EVERYONE]),
        _periods=periods,
        _additive=True,
        _model=model,
        _rows=rows,
        _cells=None if cells is None else cells.residuals(excess(best.optimum.point).value),
    )


def _by_interval(
    rows: FollowUp, matched: Matched, edges: Array, time: str, event: str
) -> tuple[FollowUp, Matched]:
    # A death at time 0 belongs to the first interval; the shortest of times keeps it there.
    ends = np.maximum(rows.time, 1e-300)
    frame = rows.frame.assign(**{time: ends, event: rows.event, _START: rows.start}).reset_index(drop=True)
    split = split_periods(
        frame.drop(columns=_START) if rows.entry is None else frame,
        time=time,
        event=event,
        cuts=list(edges[1:-1]),
        entry=None if rows.entry is None else _START,
        start=_START,
        period=INTERVAL,
    )
    episodes = replace(
        rows,
        frame=split,
        time=split[time].to_numpy(),
        event=split[event].to_numpy(),
        entry=split[_START].to_numpy(),
    )
    return episodes, matched.take(split.index.to_numpy())
