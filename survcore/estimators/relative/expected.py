"""Expected survival: that of people like the patients, in the general population."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, durations, follow_up, group_rows
from survcore.engine.intervals import estimates
from survcore.engine.kernels import sum_by
from survcore.engine.results import Curve, curve_frame
from survcore.engine.ties import count_through, rank_times
from survcore.estimators.relative.weighted_sums import sums_at_risk
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, before, count
from survcore.population.matching import Matched, Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, refuse_rows, require_choice
from survcore.text.i18n import mark, tr

EXPECTED_METHODS = ("ederer1", "ederer2", "hakulinen")
DRAWN_TIMES = 2000
NO_LATE_ENTRY = mark(
    "With delayed entry or a calendar period, choose Pohar Perme or Ederer II, in continuous time."
)


@dataclass(frozen=True)
class Patients:
    """One group, placed in a life table."""

    matched: Matched
    time: Array
    event: Array
    potential: Array
    entry: Array | None = None
    clusters: Array | None = None  # each row's, where rows are not independent

    @lazy
    def counts(self) -> Counts:
        return count(self.time, self.event, self.entry)

    def take(self, rows: Array) -> "Patients":
        entry, clusters = (None if part is None else part[rows] for part in (self.entry, self.clusters))
        return Patients(
            self.matched.take(rows), self.time[rows], self.event[rows], self.potential[rows], entry, clusters
        )

    def corners(self) -> Array:
        times = self.counts.time
        return np.union1d(np.linspace(0, times[-1], 100), times[:: len(times) // DRAWN_TIMES + 1])


@dataclass(frozen=True)
class Sweep:
    """Sums over the risk set of each time of a grid: at that time, and at the time before it."""

    now: Array
    earlier: Array
    own: Array  # each patient's term at their exit
    last: Array  # the index of that exit
    at_risk: Array


def merged_grid(exits: Array, times: Array, entries: Array | None = None) -> Array:
    starts = [0.0] if entries is None else np.append(0.0, entries)
    return rank_times(np.concatenate([starts, exits, np.clip(times, 0, exits.max())])).grid


def sweep(matched: Matched, exits: Array, grid: Array, sign: int, entries: Array | None = None) -> Sweep:
    if entries is not None:  # those not yet gone, less those not yet come
        whole, waiting = sweep(matched, exits, grid, sign), sweep(matched, entries, grid, sign)
        at_risk = whole.at_risk - waiting.at_risk
        now, earlier = (
            np.where(at_risk > 0, own, 0)
            for own in (whole.now - waiting.now, whole.earlier - waiting.earlier)
        )
        return Sweep(now, earlier, whole.own, whole.last, at_risk)
    last = count_through(grid, exits) - 1
    hazard = matched.follow(None, grid[last])[0]
    own = np.exp(sign * hazard) if sign else hazard
    at_risk = np.cumsum(np.bincount(last, minlength=len(grid))[::-1])[::-1]
    now = np.where(at_risk > 0, sums_at_risk(matched, grid, last, sign), 0)
    earlier = np.where(at_risk > 0, before(now - sum_by(last, own, len(grid)), now[0]), 0)
    return Sweep(now, earlier, own, last, at_risk)


def read_off(grid: Array, values: Array, times: Array) -> Array:
    """Values at `times`, which are on the grid unless they come after it."""
    found = values[np.maximum(count_through(grid, times) - 1, 0)]
    return np.where(times > grid[-1] * (1 + 1.5e-8), np.nan, found)


def expected_at(patients: Patients, method: str, times: Array) -> Array:
    if method == "ederer1":
        end = max(times.max(initial=0), 0)
        grid = merged_grid(np.array([end]), times)
        everyone = np.full(len(patients.time), len(grid) - 1)
        return read_off(grid, sums_at_risk(patients.matched, grid, everyone, -1) / len(everyone), times)
    exits = patients.potential if method == "hakulinen" else patients.time
    grid = merged_grid(exits, times, patients.entry)
    if method == "hakulinen":
        found = sweep(patients.matched, exits, grid, -1)
        return read_off(grid, np.cumprod(found.now / found.earlier), times)
    found = sweep(patients.matched, exits, grid, 0, patients.entry)
    return read_off(
        grid, np.exp(-np.cumsum((found.now - found.earlier) / np.maximum(found.at_risk, 1))), times
    )


def _gaps(groups: dict[Any, Patients]) -> list[float]:
    """The end of each stretch of follow-up in which nobody is at risk."""
    counts = (own.counts for own in groups.values())
    return [float(time) for own in counts for time in own.time[(own.at_risk == 0) & (own.time > 0)]]


def matched_groups(
    data: pd.DataFrame,
    time: str,
    event: str,
    population: Population,
    by: str | None,
    method: str = "",
    potential_time: str | None = None,
    entry: str | None = None,
    cluster: str | None = None,
) -> tuple[FollowUp, dict[Any, Patients], dict[str, Any]]:
    """The rows used, each group's patients, and the fields that every curve of them shares."""
    if method == "hakulinen" and potential_time is None:
        raise DataError(
            tr("Hakulinen's method needs each patient's potential follow-up, in “potential_time”.")
        )
    if entry is not None and method in ("ederer1", "hakulinen"):
        raise DataError(tr(NO_LATE_ENTRY))
    potential_time = potential_time if method == "hakulinen" else None
    rows = follow_up(data, time, event, entry, [by, potential_time, cluster, *population_columns(population)])
    rows, clusters = clustered(rows, cluster)
    everyone = Patients(
        match(rows.frame, population, rows.time),
        rows.time,
        rows.event,
        potential_follow_up(rows.frame, potential_time, rows.time),
        rows.entry,
        clusters,
    )
    notes = rows.notes + everyone.matched.notes(None, rows.time)
    groups = {group: everyone.take(own) for group, own in group_rows(rows.frame, by).items()}
    if entry is not None and (gaps := _gaps(groups)):
        notes += (
            tr(
                "Nobody is at risk at some times before {time:.4g}, so the curve takes it that nobody dies "
                "then.",
                time=max(gaps),
            ),
        )
    return rows, groups, {"n": len(rows.time), "dropped": rows.dropped, "notes": notes}


def potential_follow_up(frame: pd.DataFrame, column: str | None, time: Array) -> Array:
    if column is None:
        return time
    potential = durations(frame, column)
    problem = tr("the potential follow-up is shorter than the observed one.")
    refuse_rows(
        potential < time * (1 - 1e-6),
        frame.index,
        column,
        problem,
        tr("It runs from the origin to the closing date of the study."),
    )
    return np.maximum(potential, time)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PopulationCurve(Curve):
    method: str

    def _corners(self, part: Patients) -> Array:
        return part.corners()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExpectedCurve(PopulationCurve):
    def _evaluate(self, part: Patients, times: Array) -> pd.DataFrame:
        expected = expected_at(part, self.method, times)
        return curve_frame(
            times, estimates(expected, 0 * expected, self.level, "plain"), part.counts.at_risk_at(times)
        )


def expected_survival(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    method: str = "ederer2",
    by: str | None = None,
    potential_time: str | None = None,
    entry: str | None = None,
) -> ExpectedCurve:
    """The survival of people of the same sex, age and period in the general population.

    The life table is taken as known, so the curve has no error.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        method: How long each patient's match counts: for ever ("ederer1"), while the patient is followed
            ("ederer2"), or over the potential follow-up ("hakulinen").
        by: Column of groups, each estimated apart.
        potential_time: Column of the follow-up that each patient would have had without dying. Needed by
            "hakulinen", and unused otherwise.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. For "ederer2" only.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> curve = sc.expected_survival(sc.example(), time="years", event="death", population=france)
        >>> curve.at([5, 10])["estimate"].round(2).tolist()
        [0.97, 0.92]
    """
    require_choice("method", method, EXPECTED_METHODS)
    _, groups, fields = matched_groups(data, time, event, population, by, method, potential_time, entry)
    return ExpectedCurve(
        parts=groups, method=method, quantity=mark("Expected survival"), level=0.95, **fields
    )
