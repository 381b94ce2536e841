"""The times at which results are read, and their axis."""

from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, words
from survcore.arrays import Array
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import ENTRY
from survcore.errors import DataError
from survcore.figures.description import Axis
from survcore.figures.scales import round_step
from survcore.i18n import language, localised, mark, tr

_ONE = {"days": mark("day"), "months": mark("month"), "years": mark("year")}


def unit_name(cohort: Cohort) -> str:
    return tr(cohort.settings.view.unit)


def time_text(cohort: Cohort, time: float) -> str:
    singular = 0 < time < 2 if language() == "fr" else time == 1
    unit = tr(_ONE[cohort.settings.view.unit]) if singular else unit_name(cohort)
    return f"{localised(time, '.4g')} {unit}"


def time_label(cohort: Cohort) -> str:
    roles, unit = cohort.settings.roles, unit_name(cohort)
    if roles.age_scale:
        return tr("Age ({unit})", unit=unit)
    return (
        tr("Time since the landmark ({unit})", unit=unit)
        if roles.landmark
        else tr("Time ({unit})", unit=unit)
    )


def time_axis(cohort: Cohort, high: float | None = None) -> Axis:
    return Axis(time_label(cohort), cohort.first_time, cohort.last_time * 1.01 if high is None else high)


def usual_times(cohort: Cohort) -> list[float]:
    """Round times at which the curves are still reliable."""
    first, last = cohort.first_time, float(cohort.data[cohort.follow_up["time"]].quantile(0.97))
    if first == 0 and last >= 5 * cohort.per_year and cohort.settings.view.unit != "days":
        return [years * cohort.per_year for years in (1, 3, 5, 10, 20) if years * cohort.per_year <= last]
    step = round_step((last - first) / 4) if last > first else 1.0
    return [float(f"{time:.6g}") for time in step * np.arange(first // step + 1, last // step + 1)] or [last]


def usual_breaks(cohort: Cohort) -> list[float]:
    return [0.0, *usual_times(cohort)]


def drawn_times(first: float, last: float, count: int = 120) -> Array:
    """Not quite from `first`, where a hazard may be infinite."""
    return np.linspace(first + (last - first) / 200, last, count)


def interval_column(cohort: Cohort, table: pd.DataFrame) -> Column:
    return words(
        tr("Interval ({unit})", unit=unit_name(cohort)),
        (f"{localised(a, '.4g')} – {localised(b, '.4g')}" for a, b in zip(table["start"], table["stop"])),
    )


def without_entry(cohort: Cohort) -> dict[str, Any]:
    if ENTRY in cohort.data:
        raise DataError(tr("This method does not allow for delayed entry."))
    return cohort.follow_up
