"""Survival and event rates on chosen intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, follow_up, group_rows, interval_breaks
from survcore.engine.intervals import estimates, poisson_ratio
from survcore.engine.kernels import sum_by
from survcore.engine.ties import count_before, count_through
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.estimators.survival.curves import StepCurve, Stepped
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark


@dataclass(frozen=True)
class Actuarial(Stepped):
    """`counts` are at the breaks, each holding the events and withdrawals of the interval that it ends."""

    interval_survival: Array
    interval_se: Array


def _between(counts: Counts, values: Array, edges: Array) -> Array:
    """Totals on each [a, b)."""
    return np.diff(np.append(0, np.cumsum(values))[count_before(counts.time, edges)])


def actuarial_part(counts: Counts, edges: Array) -> Actuarial:
    entrants = counts.at_risk_at(edges)
    events, withdrawn = _between(counts, counts.events, edges), _between(counts, counts.censored, edges)
    exposed = np.where(entrants[:-1] > 0, entrants[:-1] - withdrawn / 2, np.nan)
    spared = 1 - events / exposed
    survival = np.cumprod(spared)
    survival[np.cumsum(spared == 0) > 0] = 0
    shares = events / exposed / np.where(spared > 0, exposed - events, np.nan)
    return Actuarial(
        Counts(edges, entrants, np.append(0, events), np.append(0, withdrawn)),
        np.append(1, survival),
        np.append(0, survival * np.sqrt(np.cumsum(shares))),
        spared,
        spared * np.sqrt(shares),
    )


def _robust_actuarial(part: Actuarial, rows: FollowUp, clusters: Array) -> Actuarial:
    counts, last = part.counts, count_through(part.counts.time, rows.time) - 1
    intervals = np.arange(len(counts.time) - 1)[:, None]
    events = (last == intervals) & rows.event
    exposed = (last > intervals) + (last == intervals) * np.where(rows.event, 1, 0.5)
    spared = exposed.sum(axis=1) - counts.events[1:]
    residuals = events - (1 - part.interval_survival)[:, None] * exposed
    moves = residuals / np.where(spared > 0, spared, np.nan)[:, None]
    totals = sum_by(clusters, np.cumsum(moves, axis=0))
    return replace(part, se=part.estimate * np.append(0, np.linalg.norm(totals, axis=1)))


def interval_counts(part: Stepped) -> pd.DataFrame:
    c = part.counts
    return pd.DataFrame(
        {
            "start": c.time[:-1],
            "stop": c.time[1:],
            "at_risk": c.at_risk[:-1],
            "events": c.events[1:],
            "withdrawn": c.censored[1:],
        }
    )


def by_group(tables: dict[object, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["group", None]).reset_index(level=0).reset_index(drop=True)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ActuarialCurve(StepCurve):
    def table(self) -> pd.DataFrame:
        """One row per group and interval, with survival through it and to its end."""
        return by_group(
            {
                group: interval_counts(part)
                .assign(interval=part.interval_survival)
                .join(self._evaluate(part, part.counts.time[1:])[["estimate", "se", "lower", "upper"]])
                for group, part in self.parts.items()
            }
        )


def actuarial(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    breaks: Sequence[float],
    by: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> ActuarialCurve:
    """Survival by the actuarial method: on the intervals [a, b), a withdrawal counting half.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        breaks: The limits of the intervals, increasing from 0, in the unit of `time`.
        by: Column of groups, each estimated apart.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. At a break, it covers the intervals
        before it. `.table()` has one row per group and interval.

    Example:
        >>> curve = sc.actuarial(sc.example(), time="years", event="failure", breaks=[0, 1, 5, 10])
        >>> curve.at([1, 5, 10])["estimate"].round(2).tolist()
        [0.97, 0.85, 0.72]
    """
    edges = interval_breaks(breaks)
    rows, clusters = clustered(follow_up(data, time, event, None, [by, cluster]), cluster)
    parts = {group: actuarial_part(counts, edges) for group, counts in count_groups(rows, by).items()}
    if clusters is not None:
        for group, members in group_rows(rows.frame, by).items():
            parts[group] = _robust_actuarial(parts[group], rows.take(members), clusters[members])
    return ActuarialCurve(
        parts=parts,
        quantity=mark("Survival"),
        initial=1.0,
        scale="log-log",
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=rows.notes,
    )


def events_within(counts: Counts, edges: Array) -> Array:
    """Events on each (a, b]; the first interval also takes those at its start."""
    through = count_through(counts.time, edges)
    through[0] = count_before(counts.time, edges[:1])[0]
    return np.diff(np.append(0, np.cumsum(counts.events))[through])


def _robust_rates(
    rates: pd.DataFrame, rows: FollowUp, clusters: Array, edges: Array, level: float
) -> pd.DataFrame:
    """Return the same rates with robust limits. With no event there is no residual, so Poisson's stay."""
    ended_in = np.where(
        count_through(edges[:1], rows.time) > 0, np.maximum(count_before(edges, rows.time), 1), 0
    )
    events = (ended_in == np.arange(1, len(edges))[:, None]) & rows.event
    exposure = np.diff(np.clip(edges[:, None], rows.start, rows.time), axis=0)
    rate = rates["estimate"].to_numpy()
    totals = sum_by(clusters, events - rate[:, None] * exposure)
    with np.errstate(invalid="ignore"):
        robust = estimates(rate, np.linalg.norm(totals, axis=1) / exposure.sum(axis=1), level, "log")
    return robust.where(robust["se"] > 1e-8 * rate, rates, axis=0)


def interval_rates(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    breaks: Sequence[float],
    entry: str | None = None,
    by: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Events per unit of time at risk on each interval (a, b], with exact Poisson limits or robust ones.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        breaks: The limits of the intervals, increasing, in the unit of `time`. They need not start at 0.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A DataFrame with one row per group and interval: `group`, `start`, `stop`, `events`, `exposure` (time
        at risk), `estimate`, `se`, `lower` and `upper`. `.attrs` holds "notes" and "dropped".

    Example:
        >>> rates = sc.interval_rates(sc.example(), time="years", event="failure", breaks=[0, 5, 10])
        >>> rates[["start", "stop", "events", "estimate"]].round(3)
           start  stop  events  estimate
        0    0.0   5.0     361     0.032
        1    5.0  10.0     185     0.034
    """
    edges, tables = interval_breaks(breaks, from_zero=False), {}
    rows, clusters = clustered(follow_up(data, time, event, entry, [by, cluster]), cluster)
    for group, counts in count_groups(rows, by).items():
        events, exposure = events_within(counts, edges), counts.exposure(edges)
        table = pd.DataFrame({"start": edges[:-1], "stop": edges[1:], "events": events, "exposure": exposure})
        rates = poisson_ratio(events, exposure, level)
        if clusters is not None:
            members = group_rows(rows.frame, by)[group]
            rates = _robust_rates(rates, rows.take(members), clusters[members], edges, level)
        tables[group] = table.join(rates)
    table = by_group(tables)
    table.attrs = {"notes": rows.notes, "dropped": rows.dropped}
    return table
