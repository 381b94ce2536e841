"""The log-rank family of tests."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from survcore.engine.inputs import categories, follow_up, group_rows, require_events
from survcore.engine.kernels import sum_by
from survcore.engine.refusals import require_few_groups
from survcore.engine.results import Test, holm, score_test, test_table
from survcore.engine.ties import Ranks, rank_times
from survcore.estimators.survival.clusters import clustered, require_groups
from survcore.estimators.survival.counts import before, tally
from survcore.runtime.arrays import Array

MOST_PAIRED_GROUPS = 20


@dataclass(frozen=True, repr=False, kw_only=True)
class LogRankTest(Test):
    events: pd.DataFrame = field(compare=False)  # `observed` and `expected` by group, weighted as the test is


def _score(ranks: Ranks, event: Array, group: Array, groups: int, rho: float) -> tuple[Array, Array, Array]:
    pooled = tally(ranks, event)
    used = pooled.events > 0
    weight = before(pooled.survival)[used] ** rho
    at_risk, events = pooled.at_risk[used], pooled.events[used]
    shares, observed = np.zeros((groups, used.sum())), np.zeros(groups)
    for code in np.unique(group):
        counts = tally(ranks, event, group == code)
        shares[code], observed[code] = counts.at_risk[used] / at_risk, weight @ counts.events[used]
    spread = weight**2 * events * (at_risk - events) / np.maximum(at_risk - 1, 1)
    variance = -(shares * spread) @ shares.T
    np.fill_diagonal(variance, (shares * (1 - shares)) @ spread)
    return observed, shares @ (weight * events), variance


def _residuals(ranks: Ranks, event: Array, group: Array, groups: int, rho: float) -> Array:
    """Return each row's share of observed less expected events, by group and row."""
    pooled = tally(ranks, event)
    weight, residuals = before(pooled.survival) ** rho, np.zeros((groups, len(group)))
    for code in np.unique(group):
        member = group == code
        share = tally(ranks, event, member).at_risk / np.maximum(pooled.at_risk, 1)
        expected = np.cumsum(
            np.pad(weight * pooled.hazard * [np.ones(len(share)), share], ((0, 0), (1, 0))), 1
        )
        whole, shared = expected[:, ranks.stop + 1] - expected[:, ranks.start + 1]
        residuals[code] = event * weight[ranks.stop] * (member - share[ranks.stop]) - (
            member * whole - shared
        )
    return residuals


def logrank(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    by: str,
    entry: str | None = None,
    strata: str | None = None,
    rho: float = 0,
    cluster: str | None = None,
) -> LogRankTest:
    """The log-rank test of whether the groups have the same hazard.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        by: Column of the groups, at least two.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        strata: Column within whose levels the groups are compared.
        rho: Each event weighs the pooled survival to this power: 0 is the log-rank test, and 1 weighs early
            events more (Peto-Peto).
        cluster: Column of groups of dependent rows, such as a patient's two eyes, for a robust score test.

    Returns:
        A test: `.statistic` (chi-square), `.df`, `.p`, `.dropped` and `.notes`. `.events` has `observed` and
        `expected` by group, weighted as the test is.

    Example:
        >>> test = sc.logrank(sc.example(), time="years", event="death", by="recipient_sex")
        >>> round(test.statistic, 2), round(test.p, 2)
        (2.21, 0.14)
    """
    rows, clusters = clustered(follow_up(data, time, event, entry, [by, strata, cluster]), cluster)
    require_events(rows.event, event)
    group, levels = categories(rows.frame[by])
    require_groups(levels, by)
    scores, residuals = [], np.zeros((len(levels), 0 if clusters is None else len(group)))
    for stratum in group_rows(rows.frame, strata).values():
        ranks = rank_times(rows.time[stratum], None if rows.entry is None else rows.entry[stratum])
        arguments = ranks, rows.event[stratum], group[stratum], len(levels), rho
        scores.append(_score(*arguments))
        if clusters is not None:
            residuals[:, stratum] = _residuals(*arguments)
    observed, expected, variance = (np.sum(part, axis=0) for part in zip(*scores))
    if clusters is not None:
        totals = sum_by(clusters, residuals)
        variance = totals @ totals.T
    events = pd.DataFrame({"observed": observed, "expected": expected}, pd.Index(levels, name="group"))
    return LogRankTest(**vars(score_test(observed - expected, variance, rows)), events=events)


def pairwise_logrank(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    by: str,
    entry: str | None = None,
    strata: str | None = None,
    rho: float = 0,
    cluster: str | None = None,
) -> pd.DataFrame:
    """A log-rank test for each pair of groups, with Holm's correction.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        by: Column of the groups, from 2 to 20.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        strata: Column within whose levels the groups are compared.
        rho: Each event weighs the pair's pooled survival to this power: 0 is the log-rank test, 1
            Peto-Peto's.
        cluster: Column of groups of dependent rows, such as a patient's two eyes, for robust score tests.

    Returns:
        A DataFrame with one row per pair, labelled by a tuple: `statistic`, `df`, `p` and Holm's
        `adjusted_p`. A pair with no event has no p.

    Example:
        >>> tests = sc.pairwise_logrank(sc.example(), time="years", event="failure", by="centre")
        >>> tests[["p", "adjusted_p"]].head(3).round(3)
                    p  adjusted_p
        (A, B)  0.003       0.019
        (A, C)  0.611       0.771
        (A, D)  0.132       0.397
    """
    rows = follow_up(data, time, event, entry, [by, strata, cluster])
    groups = group_rows(rows.frame, by)
    require_groups(list(groups), by)
    require_few_groups(by, len(groups), MOST_PAIRED_GROUPS)
    tests = {}
    for pair in combinations(groups, 2):
        members = np.concatenate([groups[group] for group in pair])
        options = {"time": time, "event": event, "by": by}
        testable = rows.event[members].any()
        tests[pair] = (
            logrank(rows.frame.iloc[members], entry=entry, strata=strata, rho=rho, cluster=cluster, **options)
            if testable
            else Test(np.nan, 1, np.nan)
        )
    table = test_table(tests)
    return table.assign(adjusted_p=holm(table["p"]))
