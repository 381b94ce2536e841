"""Relative and net survival, in continuous time or as a life table."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from survcore.engine.inputs import interval_breaks
from survcore.engine.intervals import estimates
from survcore.engine.kernels import sum_by
from survcore.engine.results import Test, curve_frame, score_test
from survcore.engine.ties import count_before, count_through, step_values
from survcore.estimators.relative.expected import (
    EXPECTED_METHODS,
    NO_LATE_ENTRY,
    Patients,
    PopulationCurve,
    expected_at,
    matched_groups,
    merged_grid,
    read_off,
    sweep,
)
from survcore.estimators.relative.influence import actuarial_errors, inverse, weight_sums
from survcore.estimators.relative.period import ENTRY, within_period
from survcore.estimators.survival.clusters import require_groups
from survcore.estimators.survival.counts import Counts
from survcore.estimators.survival.curves import product_limit
from survcore.estimators.survival.jackknife import errors_along, jackknifed
from survcore.estimators.survival.life_tables import actuarial_part, by_group, interval_counts
from survcore.population.matching import Population
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr

METHODS = ("pohar-perme", *EXPECTED_METHODS)
_LIMITS = ["estimate", "se", "lower", "upper"]


def _weighted_counts(patients: Patients, grid: Array) -> tuple[Array, Array, Array, Array]:
    """Weighted by 1 / expected survival: at risk now, at risk a step earlier, deaths, and their squares."""
    found = sweep(patients.matched, patients.time, grid, 1, patients.entry)
    weights = found.own * patients.event
    return (
        found.now,
        found.earlier,
        sum_by(found.last, weights, len(grid)),
        sum_by(found.last, weights**2, len(grid)),
    )


def pohar_perme(patients: Patients, times: Array) -> tuple[Array, Array]:
    grid = merged_grid(patients.time, times, patients.entry)
    at_risk, earlier, deaths, squares = _weighted_counts(patients, grid)
    # Between exits the mean population rate is the derivative of the log of the weights' sum.
    steps = np.divide(np.maximum(at_risk - deaths, 0), earlier, out=np.ones(len(grid)), where=earlier > 0)
    if patients.counts.survival[-1] == 0:
        steps[count_through(grid, patients.counts.time[patients.counts.survival == 0][:1]) - 1] = 0
    net = np.cumprod(steps)
    return read_off(grid, net, times), read_off(
        grid, net * np.sqrt(np.cumsum(squares / np.maximum(at_risk, 1) ** 2)), times
    )


def _net_influence(patients: Patients, times: Array) -> Callable[[float], Array]:
    """Return a function of one of `times`, which gives each row's influence on net survival then."""
    grid = merged_grid(patients.time, times, patients.entry)
    weights = sweep(patients.matched, patients.time, grid, 1, patients.entry)
    deaths, sums = weights.own * patients.event, weight_sums(patients, grid)
    of_spared = inverse(weights.now - sum_by(weights.last, deaths, len(grid)))
    of_earlier, net = inverse(weights.earlier), np.nan_to_num(pohar_perme(patients, grid)[0])

    def influence(time: float) -> Array:
        reached = max(count_through(grid, np.array([time]))[0], 1)
        counted = np.arange(len(grid)) < reached
        now = of_spared * counted
        return net[reached - 1] * (sums(now, -of_earlier * counted) - deaths * now[weights.last])

    return influence


def net_errors(classes: Sequence[tuple[float, Patients]], times: Array, independent: Array) -> Array:
    """Return the errors of a weighted sum of net survivals: clustered, or else those given."""
    codes = [patients.clusters for _, patients in classes if patients.clusters is not None]
    if not codes:
        return independent
    influences = [(weight, _net_influence(patients, times)) for weight, patients in classes]

    def error_at(time: float) -> float:
        moves = np.concatenate([weight * influence(time) for weight, influence in influences])
        return float(np.linalg.norm(np.bincount(np.concatenate(codes), moves)))

    return errors_along(times, error_at, independent)


def _net_table(patients: Patients, times: Array, level: float) -> pd.DataFrame:
    net, se = pohar_perme(patients, times)
    return estimates(net, net_errors([(1.0, patients)], times, se), level, "log")


def _observed(patients: Patients, times: Array) -> tuple[Array, Array]:
    """Return Kaplan and Meier's estimate, and its error."""
    curve = product_limit(patients.counts)
    se = curve.se
    if patients.clusters is not None:
        rows = jackknifed(patients.time, patients.event, patients.entry, np.ones(len(patients.time)))
        se = np.where(curve.estimate > 0, replace(rows, clusters=patients.clusters).se(), np.nan)
    return step_values(curve.counts.time, curve.estimate, times, 1.0), step_values(
        curve.counts.time, se, times
    )


def _ratio(observed: Array, se: Array, expected: Array, level: float) -> pd.DataFrame:
    return estimates(observed, se, level, "log-log").div(expected, axis=0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RelativeCurve(PopulationCurve):
    def _evaluate(self, part: Patients, times: Array) -> pd.DataFrame:
        counts = part.counts
        if self.method == "pohar-perme":
            table = _net_table(part, times, self.level)
        else:
            table = _ratio(*_observed(part, times), expected_at(part, self.method, times), self.level)
        after = count_before(counts.time, times) == len(counts.time)
        table.loc[after] = [0.0 if counts.survival[-1] == 0 else np.nan, np.nan, np.nan, np.nan]
        return curve_frame(times, table, counts.at_risk_at(times))


def interval_expectation(patients: Patients, edges: Array) -> list[tuple[Array, Array]]:
    """For each interval, who enters it and their expected survival through the whole of it."""
    reached = count_through(edges, patients.time)
    found = []
    for j, (start, stop) in enumerate(itertools.pairwise(edges)):
        entrants = np.flatnonzero(reached > j)
        hazard = patients.matched.take(entrants).follow(
            np.full(len(entrants), start), np.full(len(entrants), stop)
        )[0]
        found.append((entrants, np.exp(-hazard)))
    return found


@dataclass(frozen=True)
class _Table:
    counts: Counts  # of the patients
    rows: pd.DataFrame


def _life_table(patients: Patients, method: str, edges: Array, level: float) -> _Table:
    observed = actuarial_part(patients.counts, edges)
    alive, se = observed.estimate[1:], observed.se[1:]
    if patients.clusters is not None:
        through_each, to_its_end = actuarial_errors(patients, edges, observed.interval_survival)
        observed, se = (
            replace(observed, interval_se=observed.interval_survival * through_each),
            alive * to_its_end,
        )
    if method == "pohar-perme":
        cumulative = _net_table(patients, edges[1:], level)
        expected = alive / cumulative["estimate"].where(cumulative["estimate"] > 0).to_numpy()
    else:
        if method == "ederer2":
            expected = np.cumprod(
                [p.mean() if len(p) else np.nan for _, p in interval_expectation(patients, edges)]
            )
        else:
            expected = expected_at(patients, method, edges[1:])
        cumulative = _ratio(alive, se, expected, level)
    through = expected / np.append(1, expected[:-1])
    within = _ratio(observed.interval_survival, observed.interval_se, through, level).add_prefix("interval_")
    rows = interval_counts(observed).assign(
        interval_observed=observed.interval_survival, interval_expected=through
    )
    return _Table(
        patients.counts, rows.join(within).assign(observed=alive, expected=expected).join(cumulative)
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RelativeTable(PopulationCurve):
    def _corners(self, part: Any) -> Array:
        return np.append(0, part.rows["stop"])

    def _evaluate(self, part: _Table, times: Array) -> pd.DataFrame:
        edges = self._corners(part)
        values = np.vstack([[1, 0, 1, 1], part.rows[_LIMITS]])[np.maximum(count_through(edges, times) - 1, 0)]
        values[count_before(edges, times) == len(edges)] = np.nan
        return curve_frame(times, pd.DataFrame(values, columns=_LIMITS), part.counts.at_risk_at(times))

    def table(self) -> pd.DataFrame:
        """Observed, expected and relative survival through each interval, and to its end."""
        return by_group({group: part.rows for group, part in self.parts.items()})


@overload
def relative_survival(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    method: str = "pohar-perme",
    by: str | None = None,
    potential_time: str | None = None,
    breaks: None = None,
    entry: str | None = None,
    period: Sequence[Any] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> RelativeCurve: ...


@overload
def relative_survival(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    method: str = "pohar-perme",
    by: str | None = None,
    potential_time: str | None = None,
    breaks: Sequence[float],
    entry: str | None = None,
    period: Sequence[Any] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> RelativeTable: ...


def relative_survival(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    method: str = "pohar-perme",
    by: str | None = None,
    potential_time: str | None = None,
    breaks: Sequence[float] | None = None,
    entry: str | None = None,
    period: Sequence[Any] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> RelativeCurve | RelativeTable:
    """Net survival, or observed over expected survival. It exceeds 1 where patients outlive the population.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        method: "pohar-perme" for net survival; "ederer1", "ederer2" or "hakulinen" for observed survival over
            that of `expected_survival`.
        by: Column of groups, each estimated apart.
        potential_time: Column of the follow-up that each patient would have had without dying. Needed by
            "hakulinen", and unused otherwise.
        breaks: The limits of a life table's intervals, increasing from 0. By default, time is continuous.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. For "pohar-perme" and
            "ederer2", without `breaks`.
        period: A first and a last date; only follow-up on those days and between them counts. It goes with
            the same methods as `entry`, and the population's `date` must hold dates, not years.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. With `breaks`, `.table()` has one row per
        group and interval.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> curve = sc.relative_survival(sc.example(), time="years", event="death", population=france)
        >>> curve.at([5, 10])["estimate"].round(2).tolist()
        [0.98, 0.96]
    """
    require_choice("method", method, METHODS)
    notes, dropped = tuple[str, ...](), 0
    if period is not None:
        (data, notes, dropped), entry = within_period(data, time, event, entry, population, period), ENTRY
    if entry is not None and breaks is not None:
        raise DataError(tr(NO_LATE_ENTRY))
    _, groups, fields = matched_groups(
        data, time, event, population, by, method, potential_time, entry, cluster
    )
    fields |= {"notes": (*notes, *fields["notes"]), "dropped": dropped + fields["dropped"]}
    fields |= {"method": method, "level": level, "quantity": mark("Relative survival")}
    if breaks is None:
        return RelativeCurve(parts=groups, **fields)
    edges = interval_breaks(breaks)
    return RelativeTable(
        parts={group: _life_table(own, method, edges, level) for group, own in groups.items()}, **fields
    )


def _clustered_variance(
    groups: list[Patients], grid: Array, shares: Array, midway: Array, excess: Array
) -> Array:
    """Return the variance of the groups' scores, from each row's residual under a common `excess` hazard."""
    residuals, codes = [], []
    for member, patients in zip(np.eye(len(groups))[..., None], groups):
        assert patients.clusters is not None
        sums, last = weight_sums(patients, grid), count_through(grid, patients.time) - 1
        deaths = np.exp(patients.matched.follow(None, grid[last])[0]) * patients.event
        contrasts = zip(member - shares, member - midway)
        residuals.append(
            [deaths * now[last] - sums(between + now * excess, -between) for now, between in contrasts]
        )
        codes.append(patients.clusters)
    clusters = np.concatenate(codes)
    totals = sum_by(clusters, np.hstack(residuals), clusters.max() + 1)
    return totals @ totals.T


def net_survival_test(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    by: str,
    entry: str | None = None,
    cluster: str | None = None,
) -> Test:
    """A test of whether the groups have the same net survival (Grafféo, Castell, Belot and Giorgi 2016).

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        by: Column of the groups, at least two.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        cluster: Column of groups of dependent rows, such as two grafts. The test is then robust.

    Returns:
        A test: `.statistic` (chi-square), `.df`, `.p`, `.dropped` and `.notes`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> cohort = sc.example()
        >>> test = sc.net_survival_test(cohort, time="years", event="death", population=france, by="centre")
        >>> test.df, round(test.p, 2)
        (3, 0.04)
    """
    rows, groups, _ = matched_groups(data, time, event, population, by, entry=entry, cluster=cluster)
    require_groups(list(groups), by)
    grid = merged_grid(rows.time, np.linspace(0, rows.time.max(), 500), rows.entry)
    at_risk, earlier, deaths, squares = np.array(
        [_weighted_counts(own, grid) for own in groups.values()]
    ).swapaxes(0, 1)
    shares, midway = (own / np.maximum(own.sum(axis=0), 1) for own in (at_risk, at_risk + earlier))
    expected = at_risk - earlier
    score = (deaths - expected).sum(axis=1) - shares @ deaths.sum(axis=0) + midway @ expected.sum(axis=0)
    cross = squares @ shares.T
    variance = np.diag(squares.sum(axis=1)) - cross - cross.T + (shares * squares.sum(axis=0)) @ shares.T
    if cluster is not None:
        excess = (deaths - expected).sum(axis=0) * inverse(at_risk.sum(axis=0))
        variance = _clustered_variance(list(groups.values()), grid, shares, midway, excess)
    return score_test(score[1:], variance[1:, 1:], rows)
