"""The Aalen-Johansen estimator, with its Greenwood-type variance or a clustered one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import level_codes
from survcore.engine.inputs import FollowUp, group_rows
from survcore.engine.intervals import estimates
from survcore.engine.kernels import kernel
from survcore.engine.results import Curve, curve_frame
from survcore.engine.ties import Ranks, count_before, count_through, rank_times, step_values
from survcore.estimators.multistate.stays import Moves, Stays, read_stays, transition_name
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.jackknife import at_time, errors_along, jackknifed_hazard, up_to
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr


@kernel
def product_integral(
    gaps: Array,
    hazards: Array,
    at_risk: Array,
    sources: Array,
    targets: Array,
    start: Array,
    covariance: Array,
) -> tuple[Array, Array]:
    """The state after each time, and its variance. Each step first waits `gaps`, then moves by `hazards`.

    A state of twice the number of states also carries the time spent in each.
    """
    size, states = len(start), at_risk.shape[1]
    values, variances = np.empty((len(gaps), size)), np.empty((len(gaps), size))
    now, spread = start.copy(), covariance.copy()
    joint = np.empty((size, size + 1))
    moved = np.empty((len(sources), size + 1))
    for j in range(len(gaps)):
        before = now.copy()
        for side in range(2):  # M C M' is M applied to the columns, twice, with a transposition between
            for a in range(size):
                joint[a, size] = before[a]
                for b in range(size):
                    joint[a, b] = spread[b, a]
            for b in range(size + 1):
                for a in range(states, size):
                    joint[a, b] += gaps[j] * joint[a - states, b]
                for e in range(len(sources)):
                    moved[e, b] = hazards[j, e] * joint[sources[e], b]
                for e in range(len(sources)):
                    joint[sources[e], b] -= moved[e, b]
                    joint[targets[e], b] += moved[e, b]
            for a in range(size):
                if side:
                    now[a] = joint[a, size]
                for b in range(size):
                    spread[a, b] = joint[a, b]
        for e in range(len(sources)):
            for f in range(len(sources)):
                origin = sources[e]
                if sources[f] == origin and hazards[j, e] > 0 and at_risk[j, origin] > 0:
                    multinomial = (
                        before[origin] ** 2 * hazards[j, e] * ((e == f) - hazards[j, f]) / at_risk[j, origin]
                    )
                    spread[targets[e], targets[f]] += multinomial
                    spread[targets[e], origin] -= multinomial
                    spread[origin, targets[f]] -= multinomial
                    spread[origin, origin] += multinomial
        for a in range(size):
            values[j, a], variances[j, a] = now[a], max(spread[a, a], 0.0)
    return values, variances


def occupation(
    moves: Moves, origin: float | None, state: int | None, horizon: float | None = None
) -> tuple[Array, Array, Array]:
    """Times after `origin`, with the shares in each state and their variances; row 0 is the start.

    With `horizon`, the last row is at that time and also holds the time spent in each state.
    """
    size = moves.at_risk.shape[1]
    shares = moves.initial / moves.initial.sum() if state is None else np.eye(size)[state]
    covariance = (np.diag(shares) - np.outer(shares, shares)) / moves.initial.sum()
    used = moves.events.sum(axis=1) > 0
    if origin is not None:
        used[: count_through(moves.time, np.array([origin]))[0]] = False
    if horizon is not None:
        used[count_through(moves.time, np.array([horizon]))[0] :] = False
        shares, covariance = np.pad(shares, (0, size)), np.pad(covariance, (0, size))
    times, extra = moves.time[used], ((0, int(horizon is not None)), (0, 0))
    gaps = np.diff(np.append(times, [] if horizon is None else horizon), prepend=origin or 0.0)
    steps = (
        np.ascontiguousarray(np.pad(part[used], extra), float) for part in (moves.hazards, moves.at_risk)
    )
    values, variances = product_integral(gaps, *steps, moves.sources, moves.targets, shares, covariance)  # type: ignore[call-arg]
    return times, np.vstack([shares, values]), np.vstack([np.diag(covariance), variances])


@kernel
def _worth(hazards: Array, sources: Array, targets: Array, rewards: Array) -> Array:
    """By time and state, the `rewards` that someone there expects from then on; row 0 is the start."""
    worth = rewards.copy()
    for j in range(len(hazards) - 1, -1, -1):
        for a in range(worth.shape[1]):
            worth[j, a] += worth[j + 1, a]
        for e in range(len(sources)):
            worth[j, sources[e]] += hazards[j, e] * (worth[j + 1, targets[e]] - worth[j + 1, sources[e]])
    return worth


@dataclass(frozen=True)
class ClusteredMoves(Moves):
    """With the stays that were counted, whose influences are summed by cluster."""

    ranks: Ranks
    source: Array
    target: Array
    clusters: Array
    is_first: Array  # whether a stay counts in the starting proportions

    def error(self, grid: Array, shares: Array, rewards: Array, from_shares: bool) -> float:
        """Return that of the sum of `rewards` x `shares`. These have a row for the start, then for `grid`."""
        used = np.searchsorted(self.time, grid)
        worth = _worth(self.hazards[used], self.sources, self.targets, rewards)
        after, per_stay = np.zeros((2, *self.at_risk.shape))
        after[used], per_stay[used] = worth[1:], shares[:-1] / np.maximum(self.at_risk[used], 1)
        leaving = np.eye(len(self.initial))[self.sources]
        expected = (self.hazards * (after[:, self.targets] - after[:, self.sources])) @ leaving
        drift = np.pad(np.cumsum(per_stay * expected, axis=0), ((1, 0), (0, 0)))
        start, stop, source = self.ranks.start, self.ranks.stop, self.source
        gain = (self.target >= 0) * (after[stop, self.target] - after[stop, source])
        moves = per_stay[stop, source] * gain - drift[stop + 1, source] + drift[start + 1, source]
        if from_shares:
            moves += self.is_first * (worth[0, source] - shares[0] @ worth[0]) / self.initial.sum()
        return float(np.linalg.norm(np.bincount(self.clusters, moves)))

    def hazard_errors(self, source: int, target: int, times: Array) -> Array:
        chosen, edges = self.source == source, np.append(0, self.time)
        start, stop = edges[self.ranks.start[chosen] + 1], edges[self.ranks.stop[chosen] + 1]
        rows = FollowUp(pd.DataFrame(), 0, (), stop, self.target[chosen] == target, start)
        curve = jackknifed_hazard(rows, self.clusters[chosen])
        return step_values(curve.counts.time, curve.se(), times)


def _moves(stays: Stays, rows: Array, clusters: Array | None) -> Moves:
    moves = stays.moves(rows)
    if clusters is None:
        return moves
    return ClusteredMoves(
        **vars(moves),
        ranks=rank_times(stays.stop[rows], stays.start[rows]),
        source=stays.source[rows],
        target=stays.target[rows],
        clusters=clusters[rows],
        is_first=stays.starting(rows),
    )


def state_frame(states: Sequence[Any], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    table.insert(0, "state", pd.Index(list(states)).repeat([len(part) for part in tables]))
    return table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccupationCurve(Curve):
    states: list[Any]
    origin: float | None = None
    origin_state: int | None = None

    def _corners(self, part: Moves) -> Array:
        start = self.origin or 0.0
        return np.union1d(
            [start, max(start, part.time[-1])], part.time[part.events.any(axis=1) & (part.time > start)]
        )

    def _clustered_error(
        self, part: ClusteredMoves, grid: Array, shares: Array, state: int, reading: tuple[float, Array]
    ) -> float:
        """Return that of a weighted sum of a state's shares, as `at_time` and `up_to` give the weights."""
        rewards = np.outer(np.append(*reading), np.arange(len(self.states)) == state)
        return part.error(grid, shares, rewards, self.origin_state is None)

    def _error_at(self, part: ClusteredMoves, grid: Array, shares: Array, state: int, time: float) -> float:
        return self._clustered_error(part, grid, shares, state, at_time(grid, time))

    def _tables(self, part: Moves, times: Array) -> list[pd.DataFrame]:
        grid, values, variances = occupation(part, self.origin, self.origin_state)
        rows = count_through(grid, times)
        shares, se = np.clip(values[rows], 0, 1), np.sqrt(variances[rows])
        if isinstance(part, ClusteredMoves):
            for state in range(len(self.states)):
                error_at = partial(self._error_at, part, grid, values, state)
                se[:, state] = errors_along(times, error_at, se[:, state])
        if values[-1, part.at_risk.any(axis=0)].sum() > 1e-12:  # unless everyone has reached a final state
            unknown = count_before(part.time, times) == len(part.time)
            shares[unknown] = se[unknown] = np.nan
        se[(shares < 1e-14) | (shares > 1 - 1e-14)] = 0
        at_risk = np.pad(part.at_risk, ((0, 1), (0, 0)))[count_before(part.time, times)]
        return [
            curve_frame(times, estimates(p, s, self.level, "cloglog"), n)
            for p, s, n in zip(shares.T, se.T, at_risk.T)
        ]

    def _evaluate(self, part: Moves, times: Array) -> pd.DataFrame:
        return state_frame(self.states, self._tables(part, times))

    def _only(self, group: Any) -> Moves:
        groups = list(self.parts)
        if group is None and len(groups) > 1:
            raise DataError(tr("The curve has several groups: name one in “group”."))
        return self.parts[groups[0 if group is None else level_codes([group], groups, "group")[0]]]

    def probabilities(self, s: float, t: float, group: Any = None) -> pd.DataFrame:
        """From each state at `s` (rows) to each at `t` (columns); NaN after follow-up."""
        require_order(s, t)
        moves = self._only(group)
        rows = np.array(
            [occupation(moves, s, state, t)[1][-1, : len(self.states)] for state in range(len(self.states))]
        )
        if count_before(moves.time, np.array([t]))[0] == len(moves.time):
            rows[rows[:, moves.at_risk.any(axis=0)].sum(axis=1) > 1e-12] = np.nan
        return pd.DataFrame(rows, index=self.states, columns=self.states)

    def time_in_states(self, horizon: float) -> pd.DataFrame:
        """The mean time in each state until `horizon`, by group and state."""
        require_order(self.origin or 0.0, horizon)
        tables = {}
        for group, moves in self.parts.items():
            grid, values, variances = occupation(moves, self.origin, self.origin_state, horizon)
            known = np.where(
                np.isnan(self._tables(moves, np.array([horizon]))[0]["estimate"].iloc[0]), np.nan, 1
            )
            spent, se = (
                values[-1, len(self.states) :] * known,
                np.sqrt(variances[-1, len(self.states) :]) * known,
            )
            if isinstance(moves, ClusteredMoves):
                start, size = self.origin or 0.0, len(self.states)
                area, shares = up_to(grid - start, horizon - start), values[:-1, :size]
                se = known * [
                    self._clustered_error(moves, grid, shares, state, area) for state in range(size)
                ]
            tables[group] = estimates(spent, se, self.level, "log", self.states)
        return pd.concat(tables, names=["group", "state"])

    def transition_hazards(self) -> pd.DataFrame:
        """Nelson-Aalen's cumulative hazard of each transition, which is in the column `state`."""
        tables = []
        for group, moves in self.parts.items():
            for e, (source, target) in enumerate(zip(moves.sources, moves.targets)):
                hazards, at_risk = moves.hazards[:, e], moves.at_risk[:, source]
                times = np.union1d([0, moves.time[at_risk > 0].max()], moves.time[hazards > 0])
                total, variance = step_values(
                    moves.time, np.cumsum([hazards, hazards / np.maximum(at_risk, 1)], axis=1), times
                )
                se = (
                    moves.hazard_errors(source, target, times)
                    if isinstance(moves, ClusteredMoves)
                    else np.sqrt(variance)
                )
                name = transition_name(self.states[source], self.states[target])
                tables.append(
                    estimates(total, se, self.level, "log").assign(group=group, state=name, time=times)
                )
        return pd.concat(tables, ignore_index=True)


def require_order(s: float, t: float) -> None:
    if not s <= t:
        raise DataError(
            tr("The second time, {t}, must not come before the first, {s}.", s=float(s), t=float(t))
        )


def aalen_johansen(
    data: pd.DataFrame,
    *,
    subject: str,
    start: str,
    stop: str,
    source: str,
    target: str,
    by: str | None = None,
    transitions: Sequence[Sequence[Any]] | None = None,
    origin: tuple[Any, float] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> OccupationCurve:
    """The share of patients in each state over time, by Aalen and Johansen's estimator.

    Args:
        data: One row per stay, as `wide_to_stays` gives.
        subject: Column that identifies the patient.
        start: Column of the time at which the stay starts.
        stop: Column of the time at which it ends.
        source: Column of the state during the stay.
        target: Column of the state reached at `stop`, missing if censored.
        by: Column of groups, each estimated apart.
        transitions: The moves allowed, as pairs of states; any other raises `DataError`. By default, those
            seen.
        origin: A state and a time to start from. By default, the curve starts from the observed shares.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. It has a `state` column. Also
        `.probabilities(s, t)`, `.time_in_states(horizon)` and `.transition_hazards()`.

    Example:
        >>> cohort = sc.example()
        >>> stays = sc.wide_to_stays(cohort, time="years", end="end", events={"rejection": "rejection_years"})
        >>> columns = dict(subject="·patient", start="·start", stop="·stop", source="·from", target="·to")
        >>> sc.aalen_johansen(stays, **columns).at(10).set_index("state")["estimate"].round(2).to_dict()
        {'start': 0.58, 'rejection': 0.14, 'death': 0.1, 'dialysis': 0.18}
    """
    stays = read_stays(data, subject, start, stop, source, target, [by, cluster], transitions)
    clusters, doubts = (None, []) if cluster is None else clusters_of(stays.frame, cluster)
    return OccupationCurve(
        parts={group: _moves(stays, rows, clusters) for group, rows in group_rows(stays.frame, by).items()},
        states=stays.states,
        origin=None if origin is None else float(origin[1]),
        origin_state=None if origin is None else int(level_codes([origin[0]], stays.states, source)[0]),
        quantity=mark("Share of patients"),
        level=level,
        n=len(stays.stop),
        dropped=stays.dropped,
        notes=(*stays.notes, *doubts),
    )
