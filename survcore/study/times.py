"""The round times at which results are read unless the user chooses others."""

from collections.abc import Iterable

import numpy as np

from survcore.figures.scales import round_step
from survcore.study.columns import EVENT, TIME
from survcore.study.study import Study

_FEWEST_AT_CAP = 3


def _is_cap(study: Study, time: float) -> bool:
    """Return whether most of those still followed are censored at this time, and it is round."""
    followed = study.patients[study.patients[TIME] >= time]
    stopped = np.sum((followed[TIME] == time) & (followed[EVENT] == 0))
    lengths = np.array([time, 12 * time / study.clock.per_year])  # in the clock's unit, and in months
    is_round = (np.abs(lengths - lengths.round()) < 1e-6).any()
    return bool(is_round and stopped >= max(_FEWEST_AT_CAP, len(followed) / 2))


def usual_times(study: Study, start: float | None = None) -> list[float]:
    """Return round times after `start` at which the curves are still reliable. They reach a short cap."""
    first, per_year = study.first_time if start is None else start, study.clock.per_year
    ends = study.patients[TIME]
    last = float(ends[ends >= first].quantile(0.97))
    if first == 0 and last >= 5 * per_year and study.clock.unit != "days":
        return [years * per_year for years in (1, 3, 5, 10, 20) if years * per_year <= last]
    unit = per_year if study.clock.age_scale else 1.0  # an age is round in years
    step = round_step((last - first) / unit / 4) * unit if last > first else 1.0
    times = [float(f"{time:.6g}") for time in step * np.arange(first // step + 1, last // step + 1)]
    if not times or (not np.isclose(times[-1], last) and _is_cap(study, last)):
        times.append(last)
    return times


def nearest_to_five_years(study: Study, times: Iterable[float]) -> float:
    return min(times, key=lambda time: abs(time - 5 * study.clock.per_year))


def usual_breaks(study: Study) -> list[float]:
    times, per_year = usual_times(study), study.clock.per_year
    oldest = float(np.ceil(study.last_time / per_year - 1e-9) * per_year)
    # Times that start late are ages, and most deaths come at the oldest.
    return (
        [0.0, *times, oldest] if study.first_time > 0 and oldest > times[-1] * (1 + 1e-5) else [0.0, *times]
    )
