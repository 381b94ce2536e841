"""Deaths against those expected: their ratio, their excess, and the share that each explains."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, follow_up, group_codes, interval_breaks
from survcore.engine.intervals import estimates, poisson_ratio
from survcore.engine.kernels import sum_by
from survcore.engine.results import curve_frame
from survcore.engine.ties import count_before, count_through
from survcore.estimators.relative.expected import (
    Patients,
    PopulationCurve,
    matched_groups,
    merged_grid,
    read_off,
    sweep,
)
from survcore.estimators.relative.influence import inverse
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import before
from survcore.estimators.survival.jackknife import errors_along
from survcore.population.matching import Matched, Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark


def interval_totals(rows: FollowUp, matched: Matched, edges: Array, codes: Array, size: int) -> Array:
    """Deaths, time at risk and expected deaths on each (a, b], by code: shape (3, size, intervals)."""
    totals = np.zeros((3, size, len(edges) - 1))
    ended_in = np.maximum(count_before(edges[:-1], rows.time) - 1, 0)
    inside = count_before(np.minimum(edges[-1:], 1e300), rows.time) == 0
    for j, (low, high) in enumerate(itertools.pairwise(edges)):
        own = np.flatnonzero((ended_in >= j) & (rows.start < high))
        start, stop = np.maximum(rows.start[own], low), np.minimum(rows.time[own], high)
        died = rows.event[own] & (ended_in[own] == j) & inside[own]
        totals[:, :, j] = sum_by(
            codes[own], np.array([died, stop - start, matched.take(own).follow(start, stop)[0]]), size
        )
    return totals


def _clustered_spread(
    rows: FollowUp, matched: Matched, edges: Array, codes: Array, clusters: Array, ratios: Array
) -> Array:
    """Return the clustered error of the number of deaths, by group and interval as `ratios` are."""
    pairs, pair = np.unique(clusters * len(ratios) + codes, return_inverse=True)
    observed, _, expected = interval_totals(rows, matched, edges, pair, len(pairs))
    group = pairs % len(ratios)
    return np.sqrt(sum_by(group, ((observed - ratios[group] * expected) ** 2).T, len(ratios))).T


def smr(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    by: str | None = None,
    entry: str | None = None,
    breaks: Sequence[float] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The standardised mortality ratio: deaths observed over those expected, with exact or robust limits.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        by: Column of groups, each estimated apart.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        breaks: The limits of intervals of follow-up, increasing from 0, for a ratio in each.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A DataFrame by group, and by interval if there are `breaks`: `estimate`, `se`, `lower`, `upper`,
        `observed`, `expected` and `exposure` (time at risk). `excess`, within `excess_lower` and
        `excess_upper`, is deaths beyond those expected, per unit of time at risk. `.attrs` holds "notes" and
        "dropped".

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> ratios = sc.smr(sc.example(), time="years", event="death", population=france, by="recipient_sex")
        >>> ratios["estimate"].round(1).to_dict()
        {'female': 2.5, 'male': 1.4}
    """
    rows = follow_up(data, time, event, entry, [by, cluster, *population_columns(population)])
    rows, clusters = clustered(rows, cluster)
    matched, (codes, groups) = match(rows.frame, population, rows.time), group_codes(rows.frame, by)
    edges = np.array([0, np.inf]) if breaks is None else interval_breaks(breaks)
    observed, exposure, expected = interval_totals(rows, matched, edges, codes, len(groups)).reshape(3, -1)
    index = pd.Index(groups, name="group")
    if breaks is not None:
        index = pd.MultiIndex.from_tuples(
            [(g, a, b) for g in groups for a, b in itertools.pairwise(edges)],
            names=["group", "start", "stop"],
        )
    table = poisson_ratio(observed, expected, level, index)
    if clusters is not None:
        ratio = table["estimate"].to_numpy()
        spread = _clustered_spread(rows, matched, edges, codes, clusters, ratio.reshape(len(groups), -1))
        robust = estimates(
            ratio, spread.ravel() / np.where(expected > 0, expected, np.nan), level, "log", index
        )
        # With no death there is no residual, so Poisson's limits stay.
        table = robust.where(robust["se"] > 1e-8 * ratio, table, axis=0)
    table = table.assign(observed=observed.astype(int), expected=expected, exposure=exposure)
    for name, source in (("excess", "estimate"), ("excess_lower", "lower"), ("excess_upper", "upper")):
        table[name] = (table[source] - 1) * table["expected"] / table["exposure"]
    table.attrs = {"notes": rows.notes + matched.notes(rows.entry, rows.time), "dropped": rows.dropped}
    return table


def _crude_errors(
    patients: Patients, grid: Array, hazard: Array, other: Array, end: Array, times: Array, guide: Array
) -> Array:
    """Return clustered errors. A death at u moves the estimate at t in proportion to end(t) - other(u)."""
    clusters, last = patients.clusters, count_through(grid, patients.time) - 1
    assert clusters is not None
    spared = patients.counts.at_risk_at(grid) * (1 - hazard)

    def error_at(time: float) -> float:
        place = max(count_through(grid, np.array([time]))[0] - 1, 0)
        effect = (end[place] - other) * (np.arange(len(grid)) <= place) * inverse(spared)
        moves = patients.event * effect[last] - np.cumsum(effect * hazard)[last]
        return float(np.linalg.norm(np.bincount(clusters, moves)))

    return errors_along(times, error_at, guide)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrudeCurve(PopulationCurve):
    def _evaluate(self, part: Patients, times: Array) -> pd.DataFrame:
        grid = merged_grid(part.time, times)
        found = sweep(part.matched, part.time, grid, 0)
        hazard = sum_by(found.last, part.event, len(grid)) / found.at_risk
        alive = np.cumprod(1 - hazard)
        other = np.cumsum(before(alive) * (found.now - found.earlier) / found.at_risk)
        # A death at u lowers all later survival, and with it the later deaths from other causes.
        spread = np.divide(hazard, found.at_risk * (1 - hazard), out=np.zeros(len(grid)), where=hazard < 1)
        sums = [np.cumsum(spread * other**power) for power in range(3)]
        tables = []
        for state, value, end in (("disease", 1 - alive - other, other + alive), ("other", other, other)):
            variance = np.maximum(end**2 * sums[0] - 2 * end * sums[1] + sums[2], 0)
            se = read_off(grid, np.sqrt(variance), times)
            if part.clusters is not None:
                se = _crude_errors(part, grid, hazard, other, end, times, se)
            table = estimates(read_off(grid, value, times), se, self.level, "plain")
            tables.append(curve_frame(times, table, part.counts.at_risk_at(times)))
            tables[-1].insert(0, "state", state)
        return pd.concat(tables, ignore_index=True)


def crude_mortality(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    by: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> CrudeCurve:
    """The probability of having died of the disease, and of other causes (Cronin and Feuer 2000).

    The life table tells the two apart, so no cause of death is needed.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        by: Column of groups, each estimated apart.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. Its `state` is "disease" or "other".

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> curve = sc.crude_mortality(sc.example(), time="years", event="death", population=france)
        >>> curve.at(10)[["state", "estimate"]].round(2)
             state  estimate
        0  disease      0.04
        1    other      0.07
    """
    _, groups, fields = matched_groups(data, time, event, population, by, cluster=cluster)
    return CrudeCurve(
        parts=groups, method="ederer2", quantity=mark("Probability of death"), level=level, **fields
    )
