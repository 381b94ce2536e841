"""Kaplan-Meier and Nelson-Aalen."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import follow_up, group_rows
from survcore.engine.intervals import CONF_TYPES, estimates, two_sided_p, z_value
from survcore.engine.refusals import require_horizon
from survcore.engine.results import Curve, Test, curve_frame, score_test
from survcore.engine.ties import count_before, step_values
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.estimators.survival.jackknife import (
    Jackknifed,
    at_time,
    from_here_on,
    jackknifed_hazard,
    robust_groups,
    up_to,
)
from survcore.runtime.arrays import Array
from survcore.text.errors import require_choice
from survcore.text.i18n import listing, mark, tr

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Stepped:
    """One group's estimate at each of its times."""

    counts: Counts
    estimate: Array
    se: Array
    jackknife: Jackknifed | None = field(default=None, kw_only=True)  # where errors are robust


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepCurve(Curve):
    initial: float
    scale: str  # on which the limits are symmetric

    def _corners(self, part: Stepped) -> Array:
        return np.union1d(0.0, part.counts.time)

    def _evaluate(self, part: Stepped, times: Array) -> pd.DataFrame:
        grid = part.counts.time
        estimate = step_values(grid, part.estimate, times, self.initial)
        se = step_values(grid, part.se, times)
        if not (self.initial == 1 and part.estimate[-1] == 0):
            unknown = count_before(grid, times) == len(grid)
            estimate[unknown] = se[unknown] = np.nan
        table = estimates(estimate, se, self.level, self.scale, within=(0, 1) if self.initial == 1 else None)
        return curve_frame(times, table, part.counts.at_risk_at(times))


def _crossing(times: Array, values: Array, height: float) -> float:
    """When a curve falls to `height`; midway along a stretch where it rests there."""
    reached = np.flatnonzero(values <= height + _ROUNDING)
    if not len(reached):
        return np.nan
    below = np.flatnonzero(values < height - _ROUNDING)
    return float(times[reached[0]] + times[below[0] if len(below) else -1]) / 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurvivalCurve(StepCurve):
    def _by_group(self, rows: list[Any], columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            rows, index=pd.Index(list(self.parts), name="group"), columns=columns, dtype=float
        )

    def _covariance(self, table: pd.DataFrame, reading: Callable[[Array], tuple[float, Array]]) -> Array:
        """Return that of the groups' estimates in `table`. Groups that share clusters are correlated."""
        curves = [part.jackknife for part in self.parts.values() if part.jackknife is not None]
        if not curves:
            return np.diag(table["se"] ** 2)
        moves = [curve.influence(*reading(curve.counts.time))[1] for curve in curves]
        covariance = np.diag([move @ move for move in moves])
        if clusters := [curve.clusters for curve in curves if curve.clusters is not None]:
            totals = np.array([np.bincount(*pair, self.n) for pair in zip(clusters, moves)])
            covariance = totals @ totals.T
        return covariance + np.diag(0 * table["se"])  # an error that is unknown stays so

    def _against_first(
        self, table: pd.DataFrame, reading: Callable[[Array], tuple[float, Array]]
    ) -> pd.DataFrame:
        se = np.sqrt(np.diag(_of_differences(self._covariance(table, reading))))
        gaps = table["estimate"].iloc[1:] - table["estimate"].iloc[0]
        differences = estimates(gaps, se, self.level, "plain", gaps.index)
        return differences.assign(p=two_sided_p(differences["estimate"] / differences["se"]))

    def median(self) -> pd.DataFrame:
        """NaN where it is not reached. The limits are read off the band."""
        names = ["estimate", "lower", "upper"]
        tables = [self._evaluate(part, part.counts.time) for part in self.parts.values()]
        return self._by_group(
            [[_crossing(t["time"].to_numpy(), t[n].to_numpy(), 0.5) for n in names] for t in tables], names
        )

    def rmst(self, horizon: float) -> pd.DataFrame:
        """The mean time free of the event until `horizon`; NaN where follow-up stops earlier."""
        require_horizon(horizon)
        rows = []
        for part in self.parts.values():
            times = np.minimum(part.counts.time, horizon)
            after = from_here_on(part.estimate * np.diff(times, append=horizon))
            known = np.isfinite(self._evaluate(part, np.array([horizon]))["estimate"].iloc[0])
            se = np.sqrt(after**2 @ part.counts.greenwood)
            rows.append([times[0] + after[0], se] if known else [np.nan] * 2)
        table = self._by_group(rows, ["estimate", "se"])
        variance = np.diag(self._covariance(table, partial(up_to, horizon=horizon)))
        return estimates(table["estimate"], np.sqrt(variance), self.level, "plain", table.index)

    def rmst_difference(self, horizon: float) -> pd.DataFrame:
        """Each group's restricted mean minus the first group's."""
        return self._against_first(self.rmst(horizon), partial(up_to, horizon=horizon))

    def difference_at(self, time: float) -> pd.DataFrame:
        """Each group's survival at `time` minus the first group's."""
        return self._against_first(self.at([time]).set_index("group"), partial(at_time, time=time))

    def test_at(self, time: float) -> Test:
        """Whether all groups have the same survival at `time`, on the log-log scale."""
        table = self.at([time])
        estimate = table["estimate"].to_numpy()
        if len(table) < 2 or not ((estimate > 0) & (estimate < 1)).all():
            return Test(np.nan, len(table) - 1, np.nan)
        value, slope = np.log(-np.log(estimate)), 1 / (estimate * np.log(estimate))
        covariance = self._covariance(table, partial(at_time, time=time)) * np.outer(slope, slope)
        return score_test(value[1:] - value[0], _of_differences(covariance))


def _of_differences(covariance: Array) -> Array:
    """Return the covariance of the differences from the first."""
    return covariance[1:, 1:] - covariance[:1, 1:] - covariance[1:, :1] + covariance[0, 0]


def product_limit(counts: Counts) -> Stepped:
    survival = counts.survival
    return Stepped(
        counts, survival, np.where(survival > 0, survival * np.sqrt(np.cumsum(counts.greenwood)), np.nan)
    )


def _robust(curve: Jackknifed) -> Stepped:
    return Stepped(
        curve.counts, curve.estimate, np.where(curve.estimate > 0, curve.se(), np.nan), jackknife=curve
    )


def early_exhaustion(groups: dict[Any, Counts]) -> tuple[str, ...]:
    """With delayed entry, a few early patients can decide the whole curve."""
    fragile = [g for g, c in groups.items() if ((c.events > 0) & (c.at_risk < 5))[: c.at_risk.argmax()].any()]
    note = tr(
        "With delayed entry, an early event came when fewer than 5 patients were at risk ({groups}). "
        "It weighs on the whole curve: start from a later landmark time.",
        groups=listing(fragile),
    )
    return (note,) if fragile else ()


def kaplan_meier(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    entry: str | None = None,
    by: str | None = None,
    conf_type: str = "log-log",
    weights: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> SurvivalCurve:
    """Survival by the product-limit estimator, with Greenwood's variance or a robust one.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        conf_type: The scale on which the limits are symmetric: "log-log", "log" or "plain".
        weights: Column of sampling or propensity weights, 0 or more. Errors are then robust.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. By group, `.median()` and
        `.rmst(horizon)`; between groups, `.difference_at(time)`, `.rmst_difference(horizon)` and
        `.test_at(time)`. After a group's last time the estimate is NaN, unless it has reached 0.

    Example:
        >>> curve = sc.kaplan_meier(sc.example(), time="years", event="failure", by="recipient_sex")
        >>> curve.at(10)[["group", "estimate", "lower", "upper", "at_risk"]].round(2)
            group  estimate  lower  upper  at_risk
        0  female      0.74   0.71   0.78      251
        1    male      0.70   0.67   0.73      396
    """
    require_choice("conf_type", conf_type, CONF_TYPES)
    z_value(level)
    rows = follow_up(data, time, event, entry, [by, weights, cluster])
    if weights is None and cluster is None:
        parts = {group: product_limit(counts) for group, counts in count_groups(rows, by).items()}
    else:
        rows, makers = robust_groups(rows, by, weights, cluster)
        parts = {group: _robust(make(None)) for group, make in makers.items()}
    return SurvivalCurve(
        parts=parts,
        quantity=mark("Survival"),
        initial=1.0,
        scale=conf_type,
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=rows.notes + early_exhaustion({group: part.counts for group, part in parts.items()}),
    )


def nelson_aalen(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    entry: str | None = None,
    by: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> StepCurve:
    """The cumulative hazard, by Nelson and Aalen's estimator.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. Its limits are symmetric on the log
        scale.

    Example:
        >>> curve = sc.nelson_aalen(sc.example(), time="years", event="failure")
        >>> curve.at([1, 5, 10])["estimate"].round(2).tolist()
        [0.03, 0.16, 0.33]
    """
    rows, clusters = clustered(follow_up(data, time, event, entry, [by, cluster]), cluster)
    parts = {
        group: Stepped(c, np.cumsum(c.hazard), np.sqrt(np.cumsum(c.hazard / np.maximum(c.at_risk, 1))))
        for group, c in count_groups(rows, by).items()
    }
    if clusters is not None:
        for group, members in group_rows(rows.frame, by).items():
            parts[group] = replace(
                parts[group], se=jackknifed_hazard(rows.take(members), clusters[members]).se()
            )
    return StepCurve(
        parts=parts,
        quantity=mark("Cumulative hazard"),
        initial=0.0,
        scale="log",
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=rows.notes,
    )
