"""The times at which results are read, and their axis."""

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, words
from survcore.figures.description import Axis
from survcore.runtime.arrays import Array
from survcore.study.study import Study
from survcore.text.i18n import localised, tr


def time_axis(study: Study, high: float | None = None, low: float | None = None) -> Axis:
    low, high = study.first_time if low is None else low, study.last_time * 1.01 if high is None else high
    return Axis(study.clock.axis_label, low, high)


def drawn_times(first: float, last: float) -> Array:
    """Not quite from `first`, where a hazard may be infinite."""
    return np.linspace(first + (last - first) / 200, last, 120)


def interval_column(study: Study, table: pd.DataFrame) -> Column:
    def short(time: float) -> str:
        return localised(time, ".4g" if time < 9999.5 else ".0f")

    return words(
        tr("Interval ({unit})", unit=study.clock.unit_name),
        (f"{short(a)} – {short(b)}" for a, b in zip(table["start"], table["stop"])),
    )
