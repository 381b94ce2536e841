"""The times at which results are read, and their axis."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, words
from survcore.arrays import Array
from survcore.figures.description import Axis
from survcore.figures.scales import round_step
from survcore.i18n import localised, tr
from survcore.study.columns import TIME
from survcore.study.study import Study


def time_axis(study: Study, high: float | None = None, low: float | None = None) -> Axis:
    low, high = study.first_time if low is None else low, study.last_time * 1.01 if high is None else high
    return Axis(study.clock.axis_label, low, high)


def usual_times(study: Study, start: float | None = None) -> list[float]:
    """Round times after `start` at which the curves are still reliable."""
    first, per_year = study.first_time if start is None else start, study.clock.per_year
    ends = study.patients[TIME]
    last = float(ends[ends >= first].quantile(0.97))
    if first == 0 and last >= 5 * per_year and study.clock.unit != "days":
        return [years * per_year for years in (1, 3, 5, 10, 20) if years * per_year <= last]
    unit = per_year if study.clock.age_scale else 1.0  # an age is round in years
    step = round_step((last - first) / unit / 4) * unit if last > first else 1.0
    return [float(f"{time:.6g}") for time in step * np.arange(first // step + 1, last // step + 1)] or [last]


def nearest_to_five_years(study: Study, times: Iterable[float]) -> float:
    return min(times, key=lambda time: abs(time - 5 * study.clock.per_year))


def usual_breaks(study: Study) -> list[float]:
    times, per_year = usual_times(study), study.clock.per_year
    oldest = float(np.ceil(study.last_time / per_year - 1e-9) * per_year)
    # Times that start late are ages, and most deaths come at the oldest.
    return (
        [0.0, *times, oldest] if study.first_time > 0 and oldest > times[-1] * (1 + 1e-5) else [0.0, *times]
    )


def drawn_times(first: float, last: float, count: int = 120) -> Array:
    """Not quite from `first`, where a hazard may be infinite."""
    return np.linspace(first + (last - first) / 200, last, count)


def interval_column(study: Study, table: pd.DataFrame) -> Column:
    def short(time: float) -> str:
        return localised(time, ".4g" if time < 9999.5 else ".0f")

    return words(
        tr("Interval ({unit})", unit=study.clock.unit_name),
        (f"{short(a)} – {short(b)}" for a, b in zip(table["start"], table["stop"])),
    )
