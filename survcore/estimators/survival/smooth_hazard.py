"""The hazard by local likelihood. A local slope, unlike a local mean, is not biased at the ends."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, follow_up, group_rows
from survcore.engine.intervals import estimates
from survcore.engine.results import Curve, curve_frame
from survcore.engine.ties import count_before, count_through
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.estimators.survival.life_tables import events_within
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

FEWEST_AT_RISK = 10
_BINS = 1000
_RIDGE = 0.05  # keeps the local slope finite where a window holds one or two events


@dataclass(frozen=True)
class _Binned:
    counts: Counts
    edges: Array
    bandwidth: float
    dependent: tuple[FollowUp, Array] | None = None  # the rows and their clusters

    def robust_errors(self, on_events: Array, on_exposure: Array) -> Array:
        """Return the errors of sums over the bins, one a row, from their weights on events and on time."""
        assert self.dependent is not None
        (rows, clusters), edges = self.dependent, self.edges
        ended_in = np.maximum(count_before(edges, rows.time) - 1, 0)
        counted = rows.event & (count_through(edges[:1], rows.time) > 0) & (ended_in < _BINS)
        errors = []
        for event_weights, time_weights in zip(on_events, on_exposure):
            integral = np.append(0, np.cumsum(time_weights * np.diff(edges)))
            expected = np.interp(rows.time, edges, integral) - np.interp(rows.start, edges, integral)
            moves = counted * event_weights.take(ended_in, mode="clip") - expected
            errors.append(np.linalg.norm(np.bincount(clusters, moves)))
        return np.array(errors)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SmoothHazard(Curve):
    def _corners(self, part: _Binned) -> Array:
        return np.linspace(part.edges[0], part.edges[-1], 150)

    def _evaluate(self, part: _Binned, times: Array) -> pd.DataFrame:
        distance = ((part.edges[1:] + part.edges[:-1]) / 2 - times[:, None]) / part.bandwidth
        weights = np.maximum(1 - distance**2, 0)
        distance = np.clip(distance, -1, 1)
        events = weights * events_within(part.counts, part.edges)
        exposure = weights * part.counts.exposure(part.edges)
        seen, moment = events.sum(axis=1), (events * distance).sum(axis=1)
        slope = np.zeros(len(times))
        with np.errstate(all="ignore"):
            for _ in range(40):
                tilted = exposure * np.exp(slope[:, None] * distance)
                shares = tilted / tilted.sum(axis=1, keepdims=True)
                mean = (shares * distance).sum(axis=1)
                centred = distance - mean[:, None]
                information = seen * (shares * centred**2).sum(axis=1) + _RIDGE
                step = np.clip((moment - seen * mean - _RIDGE * slope) / information, -1, 1)
                slope += step
                if not np.any(np.abs(step) > 1e-9):
                    break
            hazard = seen / tilted.sum(axis=1)
            influence = 1 / seen[:, None] - (mean / information)[:, None] * centred
            se = hazard * np.sqrt(seen * (shares * weights * influence**2).sum(axis=1))
            if part.dependent is not None:
                fitted = hazard[:, None] * np.exp(slope[:, None] * distance)
                se = hazard * part.robust_errors(weights * influence, weights * influence * fitted)
        outside = (times < part.edges[0]) | (times > part.edges[-1])
        hazard[outside] = se[outside] = np.nan
        return curve_frame(times, estimates(hazard, se, self.level, "log"), part.counts.at_risk_at(times))


def _bin(counts: Counts, bandwidth: float | None) -> _Binned:
    enough = np.flatnonzero(counts.at_risk >= min(FEWEST_AT_RISK, counts.at_risk.max()))
    first, last = np.append(0, counts.time)[enough[0]], counts.time[enough[-1]]
    span = max(last - first, 1e-9)
    automatic = span * min(0.5, 0.6 * max(counts.events.sum(), 1) ** -0.2)
    return _Binned(
        counts, np.linspace(first, first + span, _BINS + 1), max(bandwidth or automatic, 5 * span / _BINS)
    )


def smoothed_hazard(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    entry: str | None = None,
    by: str | None = None,
    bandwidth: float | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> SmoothHazard:
    """The hazard per unit of time, smoothed by a kernel, while at least ten patients are at risk.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        by: Column of groups, each estimated apart.
        bandwidth: Half the window's width, in the unit of `time`. By default it is chosen in each group, from
            the length of follow-up and the number of events.
        cluster: Column of groups of dependent rows, such as a patient's two eyes. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts.

    Example:
        >>> hazard = sc.smoothed_hazard(sc.example(), time="years", event="failure", bandwidth=2)
        >>> hazard.at([2, 5, 10])["estimate"].round(3).tolist()
        [0.031, 0.034, 0.043]
    """
    if bandwidth is not None and not bandwidth > 0:
        raise DataError(tr("The bandwidth must be a time above 0."))
    rows, clusters = clustered(follow_up(data, time, event, entry, [by, cluster]), cluster)
    parts = {group: _bin(counts, bandwidth) for group, counts in count_groups(rows, by).items()}
    if clusters is not None:
        for group, members in group_rows(rows.frame, by).items():
            parts[group] = replace(parts[group], dependent=(rows.take(members), clusters[members]))
    return SmoothHazard(
        parts=parts,
        quantity=mark("Hazard"),
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=rows.notes,
    )


def local_line_weights(places: Array, sizes: Array, at: Array, bandwidth: float | Array) -> Array:
    """The weights of a local straight line through values at `places`, one row per point of `at`."""
    distance = (places - at[:, None]) / np.reshape(bandwidth, (-1, 1))
    kernel = np.maximum(1 - distance**2, 0) * sizes
    m0, m1, m2 = (np.sum(kernel * distance**power, axis=1, keepdims=True) for power in range(3))
    m2 = m2 + 1e-9 * m0  # a window with one place gives its mean
    return kernel * (m2 - m1 * distance) / np.where(m0 > 0, m0 * m2 - m1**2, np.nan)


def local_line(x: Array, y: Array) -> pd.DataFrame:
    """The trend of a scatter with its 95% band, each window holding about half the points."""
    edges = np.linspace(x.min(), x.max(), 201)
    bins = np.clip(np.searchsorted(edges, x) - 1, 0, 199)
    sizes = np.bincount(bins, minlength=200)
    places, means = (np.bincount(bins, values, 200) / np.maximum(sizes, 1) for values in (x, y))
    at = np.linspace(np.quantile(x, 0.005), np.quantile(x, 0.995), 80)
    reach = np.median(np.abs(np.quantile(x, np.linspace(0, 1, 201)) - at[:, None]), axis=1)
    weights = local_line_weights(places, sizes, at, np.maximum(1.2 * reach, 1e-12))
    return estimates(
        weights @ means,
        y.std() * np.sqrt(weights**2 @ (1 / np.maximum(sizes, 1))),
        0.95,
        "plain",
        pd.Index(at),
    )
