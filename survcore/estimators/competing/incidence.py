"""Cumulative incidence of competing events, and Gray's test."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import level_codes
from survcore.engine.inputs import (
    FollowUp,
    categories,
    follow_up,
    group_codes,
    group_rows,
    require_columns,
    require_events,
)
from survcore.engine.intervals import estimates
from survcore.engine.results import Curve, Test, curve_frame, score_test
from survcore.engine.ties import count_before, rank_times, step_values
from survcore.estimators.multistate.occupation import OccupationCurve, state_frame
from survcore.estimators.multistate.stays import Moves, count_moves, require_few_states
from survcore.estimators.survival.clusters import require_groups
from survcore.estimators.survival.counts import before, tally
from survcore.estimators.survival.jackknife import robust_groups
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

_ENDED = "·ended"


def read_causes(
    data: pd.DataFrame, time: str, cause: str, entry: str | None, others: Iterable[str | None]
) -> tuple[FollowUp, Array, list[Any]]:
    """The rows, each one's cause as an index (-1 if censored), and the causes."""
    names = require_columns(data, [time, cause, entry, *others])
    ended = ~data[cause].isin([0, "0"])
    rows = follow_up(data[names].assign(**{_ENDED: ended}), time, _ENDED, entry, names)
    require_events(rows.event, cause)
    found, causes = categories(rows.frame[cause][rows.event])
    require_few_states(causes, cause)
    if (
        rows.event.all()
        and any(isinstance(value, str) for value in causes)
        and any("cens" in str(value).lower() or str(value).lower() in ("alive", "vivant") for value in causes)
    ):
        raise DataError(tr("Column “{column}” must hold 0 for the censored patients.", column=cause))
    codes = np.full(len(rows.time), -1)
    codes[rows.event] = found
    return rows, codes, causes


def _gray(rows: FollowUp, wanted: Array, group: Array, groups: int) -> Test:
    """Gray (1988), with the hypergeometric correction for ties."""
    ranks = rank_times(rows.time)
    used = tally(ranks, rows.event).events > 0
    counts = [(tally(ranks, rows.event, group == g), tally(ranks, wanted, group == g)) for g in range(groups)]
    at_risk, own = (
        np.array([c.at_risk[used] for c, _ in counts]),
        np.array([c.events[used] for _, c in counts]),
    )
    other = np.array([c.events[used] for c, _ in counts]) - own
    alive = np.array([c.survival[used] for c, _ in counts])
    was_alive, present = np.array([before(row) for row in alive]), np.maximum(at_risk, 1)
    size = np.divide(
        at_risk, was_alive, out=np.zeros(at_risk.shape), where=at_risk > 0
    )  # the group, were nobody censored
    spared = size * np.array([1 - before(row, 0.0) for row in np.cumsum(was_alive * own / present, axis=1)])
    total, events = size.sum(axis=0), own.sum(axis=0)
    score = (own - events * spared / spared.sum(axis=0)).sum(axis=1)
    pooled = np.cumsum(events / total)
    hazard = events / total / np.maximum(1 - before(pooled, 0.0), 1e-300)
    variance = np.zeros((groups, groups))
    for g in range(groups):
        direct = size * ((np.arange(groups) == g)[:, None] - size[g] / total)
        later = np.cumsum(direct * hazard, axis=1)
        later = later[:, -1:] - later
        ratio = np.divide(1 - pooled, alive[g], out=np.zeros(len(pooled)), where=alive[g] > 0)
        ties = 1 - np.divide(
            events - 1,
            total * was_alive[g] - 1,
            out=np.zeros(len(events)),
            where=(events > 1) & (at_risk[g] > 0),
        )
        own_weight = (at_risk[g] > 0) * ties * was_alive[g] * events / (total * present[g])
        other_weight = (
            (1 - (other[g] - 1) / np.maximum(at_risk[g] - 1, 1))
            * was_alive[g] ** 2
            * other[g]
            / present[g] ** 2
        )
        for effect, weight in ((direct + (1 - ratio) * later, own_weight), (ratio * later, other_weight)):
            variance += (effect * weight) @ effect.T
    return score_test(score[1:], variance[1:, 1:], rows)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IncidenceCurve(OccupationCurve):
    """`states` is the starting state, then the causes."""

    _rows: FollowUp
    _causes: Array
    _by: str | None

    def _evaluate(self, part: Moves, times: Array) -> pd.DataFrame:
        free, *tables = self._tables(part, times)
        return state_frame(self.states[1:], [table.assign(at_risk=free["at_risk"]) for table in tables])

    def gray_test(self, cause: Any) -> Test:
        """Whether the groups have the same cumulative incidence of `cause`."""
        if self._rows.start.any():
            raise DataError(tr("This method does not allow for delayed entry."))
        group, groups = group_codes(self._rows.frame, self._by)
        require_groups(groups, self._by)
        return _gray(
            self._rows, self._causes == level_codes([cause], self.states[1:], "cause")[0], group, len(groups)
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeightedIncidence(Curve):
    """Its errors are robust. Each part holds a curve by cause."""

    states: list[Any]

    def _corners(self, part: Any) -> Array:
        return np.union1d(0.0, next(iter(part.values())).counts.time)

    def _evaluate(self, part: Any, times: Array) -> pd.DataFrame:
        counts, tables = next(iter(part.values())).counts, []
        known = np.where(
            (count_before(counts.time, times) == len(counts.time)) & (counts.survival[-1] > 0), np.nan, 1
        )
        for own in part.values():
            estimate, se = (
                step_values(counts.time, np.array([own.estimate.clip(0, 1), own.se()]), times) * known
            )
            tables.append(
                curve_frame(times, estimates(estimate, se, self.level, "cloglog"), counts.at_risk_at(times))
            )
        return state_frame(list(part), tables)

    def gray_test(self, cause: Any) -> Test:
        """Raises `DataError`: Gray's test takes no weights, and no clusters."""
        if any(curve.clusters is not None for part in self.parts.values() for curve in part.values()):
            raise DataError(tr("Gray's test does not allow for clusters. Use Fine and Gray's model."))
        raise DataError(tr("This is not available with weights."))


def _robust(
    rows: FollowUp,
    codes: Array,
    causes: list[Any],
    by: str | None,
    weights: str | None,
    cluster: str | None,
    level: float,
) -> WeightedIncidence:
    rows, makers = robust_groups(
        replace(rows, frame=rows.frame.assign(**{_ENDED: codes})), by, weights, cluster
    )
    codes = rows.frame[_ENDED].to_numpy()
    parts = {
        group: {cause: make(codes == k) for k, cause in enumerate(causes)} for group, make in makers.items()
    }
    return WeightedIncidence(
        parts=parts,
        states=[0, *causes],
        quantity=mark("Cumulative incidence"),
        level=level,
        n=len(codes),
        dropped=rows.dropped,
        notes=rows.notes,
    )


def cumulative_incidence(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    entry: str | None = None,
    by: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> IncidenceCurve | WeightedIncidence:
    """The probability of each kind of event, given that the others can come first.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        cause: Column of 0 for censored, and of any other value for a kind of event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        weights: Column of sampling or propensity weights, 0 or more. Errors are then robust.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. Its `state` is the cause. Without
        `weights` or `cluster`, `.gray_test(cause)` compares the groups.

    Example:
        >>> curve = sc.cumulative_incidence(sc.example(), time="years", cause="cause")
        >>> curve.at(10)[["state", "estimate", "lower", "upper"]].round(2)
           state  estimate  lower  upper
        0      1      0.10   0.09   0.12
        1      2      0.18   0.16   0.20
    """
    rows, codes, causes = read_causes(data, time, cause, entry, [by, weights, cluster])
    if weights is not None or cluster is not None:
        return _robust(rows, codes, causes, by, weights, cluster, level)
    targets = np.where(codes < 0, -1, codes + 1)
    parts = {
        group: count_moves(
            None if rows.entry is None else rows.entry[own],
            rows.time[own],
            0 * own,
            targets[own],
            np.ones(len(own), bool),
            len(causes) + 1,
        )
        for group, own in group_rows(rows.frame, by).items()
    }
    return IncidenceCurve(
        parts=parts,
        states=[0, *causes],
        quantity=mark("Cumulative incidence"),
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=rows.notes,
        _rows=rows,
        _causes=codes,
        _by=by,
    )
