"""Kaplan-Meier and Nelson-Aalen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, follow_up, group_rows, weighed
from survcore.engine.intervals import CONF_TYPES, estimates, two_sided_p, z_value
from survcore.engine.results import Curve, Test, curve_frame, score_test
from survcore.engine.ties import count_before, step_values
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.estimators.survival.jackknife import Jackknifed, jackknifed, up_to
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, mark, tr

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Stepped:
    """One group's estimate at each of its times."""

    counts: Counts
    estimate: Array
    se: Array
    jackknife: Jackknifed | None = field(default=None, kw_only=True)  # where rows are weighted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepCurve(Curve):
    initial: float
    scale: str  # on which the limits are symmetric

    def _corners(self, part: Stepped) -> Array:
        return np.union1d(0.0, part.counts.time)

    def _evaluate(self, part: Stepped, times: Array) -> pd.DataFrame:
        grid = part.counts.time
        estimate, se = (
            step_values(grid, part.estimate, times, self.initial),
            step_values(grid, part.se, times),
        )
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

    def median(self) -> pd.DataFrame:
        """NaN where it is not reached. The limits are read off the band."""
        names = ["estimate", "lower", "upper"]
        tables = [self._evaluate(part, part.counts.time) for part in self.parts.values()]
        return self._by_group(
            [[_crossing(t["time"].to_numpy(), t[n].to_numpy(), 0.5) for n in names] for t in tables], names
        )

    def rmst(self, horizon: float) -> pd.DataFrame:
        """The mean time free of the event until `horizon`; NaN where follow-up stops earlier."""
        if not 0 < horizon < np.inf:
            raise DataError(tr("The horizon must be a time above 0."))
        rows = []
        for part in self.parts.values():
            times = np.minimum(part.counts.time, horizon)
            after = np.cumsum((part.estimate * np.diff(times, append=horizon))[::-1])[::-1]
            known = np.isfinite(self._evaluate(part, np.array([horizon]))["estimate"].iloc[0])
            se = np.sqrt(after**2 @ part.counts.greenwood)
            if part.jackknife is not None:
                se = np.linalg.norm(part.jackknife.influence(*up_to(part.counts.time, horizon))[1])
            rows.append([times[0] + after[0], se] if known else [np.nan] * 2)
        table = self._by_group(rows, ["estimate", "se"])
        return estimates(table["estimate"], table["se"], self.level, "plain", table.index)

    def rmst_difference(self, horizon: float) -> pd.DataFrame:
        """Each group's restricted mean minus the first group's."""
        return _against_first(self.rmst(horizon), self.level)

    def difference_at(self, time: float) -> pd.DataFrame:
        """Each group's survival at `time` minus the first group's."""
        return _against_first(self.at([time]).set_index("group"), self.level)

    def test_at(self, time: float) -> Test:
        """Whether all groups have the same survival at `time`, on the log-log scale."""
        table = self.at([time])
        estimate, se = table["estimate"].to_numpy(), table["se"].to_numpy()
        if len(table) < 2 or not ((estimate > 0) & (estimate < 1)).all():
            return Test(np.nan, len(table) - 1, np.nan)
        value, variance = np.log(-np.log(estimate)), (se / (estimate * np.log(estimate))) ** 2
        return score_test(value[1:] - value[0], np.diag(variance[1:]) + variance[0])


def _against_first(table: pd.DataFrame, level: float) -> pd.DataFrame:
    first, others = table.iloc[0], table.iloc[1:]
    found = estimates(
        others["estimate"] - first["estimate"],
        np.hypot(others["se"], first["se"]),
        level,
        "plain",
        others.index,
    )
    return found.assign(p=two_sided_p(found["estimate"] / found["se"]))


def product_limit(counts: Counts) -> Stepped:
    survival = counts.survival
    return Stepped(
        counts, survival, np.where(survival > 0, survival * np.sqrt(np.cumsum(counts.greenwood)), np.nan)
    )


def _weighted(rows: FollowUp, weights: Array) -> Stepped:
    curve = jackknifed(rows.time, rows.event, rows.entry, weights)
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
    level: float = 0.95,
) -> SurvivalCurve:
    """Survival by the product-limit estimator, with Greenwood's variance; with `weights`, a robust one.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        conf_type: The scale on which the limits are symmetric: "log-log", "log" or "plain".
        weights: Column of sampling or propensity weights, 0 or more. Errors are then robust.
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
    rows = follow_up(data, time, event, entry, [by, weights])
    if weights is None:
        parts = {group: product_limit(counts) for group, counts in count_groups(rows, by).items()}
    else:
        rows, amounts = weighed(rows, weights)
        parts = {
            group: _weighted(rows.take(own), amounts[own])
            for group, own in group_rows(rows.frame, by).items()
        }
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
    level: float = 0.95,
) -> StepCurve:
    """The cumulative hazard, by Nelson and Aalen's estimator.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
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
    rows = follow_up(data, time, event, entry, [by])
    parts = {
        group: Stepped(c, np.cumsum(c.hazard), np.sqrt(np.cumsum(c.hazard / np.maximum(c.at_risk, 1))))
        for group, c in count_groups(rows, by).items()
    }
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
