"""The one place that converts between time since the origin and the time of the analysis."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.settings import Settings, Unit
from survcore.cohort.times import days_of
from survcore.engine.inputs import numbers, require_columns
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import language, localised, mark, tr

_ONE = {
    "hours": mark("hour"),
    "days": mark("day"),
    "weeks": mark("week"),
    "months": mark("month"),
    "years": mark("year"),
}
_DAY = np.timedelta64(1, "D")


def _length(time: float, unit: str) -> str:
    singular = 0 < time < 2 if language() == "fr" else time == 1
    return f"{localised(time, '.4g')} {tr(_ONE[unit]) if singular else tr(unit)}"


def _in_whole_units(years: float) -> tuple[float, str]:
    for unit in ("years", "months", "days"):
        if (count := round(years * PER_YEAR[unit], 3)) % 1 == 0:
            return count, unit
    return round(years, 3), "years"


def whole_length(years: float) -> str:
    """Word a length in the largest unit that makes it whole."""
    return _length(*_in_whole_units(years))


@dataclass(frozen=True)
class Clock:
    """`years` run from the origin and `age` is that at the origin. A `time` is the analysis's, in `unit`."""

    unit: Unit = "years"
    landmark: float = 0.0  # in years
    age_scale: bool = False
    cutoff: str | None = None
    period_start: str | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Clock":
        roles = settings.roles
        return cls(
            settings.view.unit,
            roles.landmark or 0.0,
            roles.age_scale,
            roles.cutoff or None,
            roles.period_start or None,
        )

    @property
    def per_year(self) -> float:
        return PER_YEAR[self.unit]

    @property
    def half_day(self) -> float:
        return self.per_year / YEAR / 2

    def zero(self, age: Any) -> Any:
        """The years from the origin to time 0."""
        return -age if self.age_scale else self.landmark

    def time(self, years: Any, age: Any) -> Any:
        return (years - self.zero(age)) * self.per_year

    def years(self, time: Any, age: Any) -> Any:
        return time / self.per_year + self.zero(age)

    def after_landmark(self, stays: pd.DataFrame, start: str, stop: str) -> pd.DataFrame:
        """Stays timed from the origin, in `unit`, as those that go on after the landmark, timed from it."""
        if not self.landmark:
            return stays
        landmark = self.landmark * self.per_year
        later = stays[stays[stop] > landmark * (1 + 1e-8)]
        return later.assign(**{start: (later[start] - landmark).clip(lower=0), stop: later[stop] - landmark})

    def start(self, age: Any) -> Any:
        """When a patient who is followed from the origin comes at risk."""
        return self.time(self.landmark, age)

    def in_unit(self, time: Any, unit: str) -> Any:
        """From a time in another unit."""
        return time * (self.per_year / PER_YEAR[unit])

    def at_zero(self, age: float, year: float) -> tuple[float, float]:
        """The age and the calendar time at time 0, from those at the origin. A whole year is its middle."""
        return age + self.zero(age), math.floor(year) + 0.5 + self.zero(age) + 1e-9

    def dates_at_zero(self, frame: pd.DataFrame, origin: str, age: Any) -> Array:
        shift = np.broadcast_to(self.zero(age), len(frame))
        if frame[require_columns(frame, [origin])[0]].dtype.kind == "M":
            later = pd.to_timedelta(np.clip(shift, -200, 200) * YEAR, unit="D")
            return days_of(frame, origin) + later.to_numpy().astype("timedelta64[s]")
        years = numbers(frame, origin)
        if not shift.any():
            return years
        # A whole year means its middle, which must be said before a shift hides that it was whole.
        return years + shift + 0.5 * (not np.nansum(years % 1)) + 1e-9

    def years_to_cutoff(self, frame: pd.DataFrame, origin: str | None) -> Array:
        if self.cutoff is None:
            return np.full(len(frame), np.inf)
        try:
            closing = np.datetime64(datetime.date.fromisoformat(self.cutoff), "D")
        except ValueError:
            raise DataError(
                tr("The cut-off “{text}” is not a date. Write it as 2006-10-31.", text=self.cutoff)
            ) from None
        if origin is None or frame[require_columns(frame, [origin])[0]].dtype.kind != "M":
            raise DataError(
                tr(
                    "A cut-off date cannot be applied without each patient's date of origin; a year is not "
                    "enough. On the Cohort page, choose a column of dates as the origin, or remove the "
                    "cut-off."
                )
            )
        return np.subtract(closing, days_of(frame, origin)) / _DAY / YEAR

    def years_to_period(self, frame: pd.DataFrame, origin: str | None) -> Array:
        """To the eve of its first day, since a row is at risk after its entry."""
        if self.period_start is None:
            return np.zeros(len(frame))
        if (
            self.cutoff is not None
            and len(self.period_start) == len(self.cutoff)
            and self.period_start > self.cutoff
        ):
            raise DataError(
                tr(
                    "The period starts on {start}, after the cut-off date, {end}. Correct one of them.",
                    start=self.period_start,
                    end=self.cutoff,
                )
            )
        try:
            return replace(self, cutoff=self.period_start).years_to_cutoff(frame, origin) - 1 / YEAR
        except DataError:
            raise DataError(
                tr(
                    "A period starts on a date such as 2002-01-01, and needs each patient's date of origin; "
                    "a year is not enough. Correct or remove it."
                )
            ) from None

    def rounded_up(self, time: float) -> float:
        """To two digits in years, whatever the unit: age 55.01 becomes 56."""
        years = time / self.per_year
        if years <= 0:
            return 0.0
        step = 10.0 ** min(math.floor(math.log10(years)) - 1, 0)
        return float(f"{math.ceil(years / step - 1e-6) * step:.6g}") * self.per_year

    @property
    def unit_name(self) -> str:
        return tr(self.unit)

    def length(self, time: float) -> str:
        return _length(time, self.unit)

    @property
    def landmark_length(self) -> str:
        return whole_length(self.landmark)

    @property
    def landmark_name(self) -> str:
        count, unit = _in_whole_units(self.landmark)
        hyphenated = f"{localised(count, '.4g')}-{_ONE[unit]}"
        return tr("the {length} landmark", length=hyphenated if language() == "en" else _length(count, unit))

    def moment(self, time: float) -> str:
        """What follows “at” or “up to”."""
        if self.age_scale:
            return tr("age {age}", age=float(f"{time / self.per_year:.4g}"))
        if not self.landmark:
            return self.length(time)
        if not time:
            return self.landmark_name
        return tr("{length} after {landmark}", length=self.length(time), landmark=self.landmark_name)

    @property
    def axis_label(self) -> str:
        if self.age_scale:
            return tr("Age ({unit})", unit=self.unit_name)
        if self.landmark:
            return tr("Time since {landmark} ({unit})", landmark=self.landmark_name, unit=self.unit_name)
        return tr("Time ({unit})", unit=self.unit_name)
