"""The terms of a lifetime's log hazard: the age reached, and effects of the time since the origin."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Factor
from survcore.engine.optimiser import Optimum
from survcore.estimators.lifetime.lattice import MIDDLES
from survcore.runtime.arrays import Array

FULL_EVENTS, REDUCED_EVENTS = 100, 30
# By the fewest events, the years over which terms fade: those of time, then those of the age at the origin.
_FADING = {
    FULL_EVENTS: ((0.15, 0.5, 1.5, 4.0), (0.4, 2.0)),
    REDUCED_EVENTS: ((0.3, 3.0), (2.0,)),
    0: ((1.0,), (2.0,)),
}
_FEWEST_AT_RISK = 10
_AGE_KNOTS, _OLDEST = (0.1, 0.5, 0.9), 0.98  # quantiles of the ages at the events
_DECADE = 10.0
# Of the normal priors, on the log hazard. Age is in decades, and a covariate in standard deviations.
_LEVEL_SPREAD, _FADING_SPREAD, _SPREAD = 10.0, 2.0, 0.7


def reached_by_several(values: Array) -> float:
    """Return the time or age that ten patients reach, or a tenth of a small cohort."""
    rank = int(np.clip(len(values) // 10, 1, _FEWEST_AT_RISK))
    return float(np.partition(values, -rank)[-rank])


@dataclass(frozen=True)
class Terms:
    """In order: the level, the fading terms, the age's fading effects, the age reached, the covariates."""

    fading: tuple[float, ...]  # each term is exp(-t / this)
    age_fading: tuple[float, ...]  # each is the age at the origin times exp(-t / this)
    age: Factor
    oldest: float  # the age up to which the events show its effect
    design: Design
    has_trend: bool = False  # the slowest fading term gives way to a line in time

    @classmethod
    def of(cls, ages_reached: Array, event: Array, design: Design) -> "Terms":
        events = event.sum()
        # Whole years, so that a saved model holds no patient's age.
        *knots, oldest = np.quantile(ages_reached[event], [*_AGE_KNOTS, _OLDEST]).round().tolist()
        oldest = min(oldest, float(round(reached_by_several(ages_reached))))
        is_bent = events >= FULL_EVENTS and len(set(knots)) == len(knots)
        age = Factor("age", knots=tuple(knots) if is_bent else None, origin=knots[1])
        fading, age_fading = next(times for fewest, times in _FADING.items() if events >= fewest)
        return cls(fading, age_fading, age, oldest, design)

    def with_trend(self) -> "Terms":
        return replace(self, has_trend=True)

    @property
    def slowest(self) -> int:
        """The place of the slowest term in time."""
        return len(self.fading)

    def yearly_rise(self, optimum: Optimum) -> tuple[float, float]:
        """Return the slope of the line in time, with its error."""
        variance = optimum.covariance[self.slowest, self.slowest]
        return float(optimum.point[self.slowest] / _DECADE), float(np.sqrt(variance) / _DECADE)

    @property
    def age_places(self) -> slice:
        first = self.slowest + 1 + len(self.age_fading)
        return slice(first, first + len(self.age.parts))

    @property
    def positions(self) -> Array:
        """The places of the covariates."""
        return self.age_places.stop + np.arange(self.design.size)

    @property
    def spreads(self) -> Array:
        others = len(self.age_fading) + len(self.age.parts) + self.design.size
        return np.array([_LEVEL_SPREAD, *[_FADING_SPREAD] * len(self.fading), *[_SPREAD] * others])

    def of_age(self, ages: Array) -> Array:
        """By term, then in the shape of `ages`."""
        coded = self.age.code(pd.DataFrame({"age": ages.ravel()}))
        return np.reshape(coded, (len(coded), *ages.shape)) / _DECADE

    def of_time(self, years: Array) -> Array:
        """The level and the fading terms, by term and time."""
        terms = np.vstack([np.ones(len(years)), np.exp(-years / np.array(self.fading)[:, None])])
        if self.has_trend:
            terms[-1] = years / _DECADE
        return terms

    def early_age(self, ages: Array, years: Array) -> Array:
        """By term, patient and time."""
        return np.array(
            [np.outer((ages - self.age.origin) / _DECADE, np.exp(-years / span)) for span in self.age_fading]
        )

    def on_lattice(self, ages: Array, cells: int) -> Array:
        """All but the covariates, by term, age at the origin and interval."""
        years = MIDDLES[:cells]
        of_time = np.repeat(self.of_time(years)[:, None], len(ages), axis=1)
        return np.concatenate([of_time, self.early_age(ages, years), self.of_age(ages[:, None] + years)])

    def log_hazard(
        self, theta: Array, ages: Array, coded: Array, years: Array, slopes: tuple[float, float]
    ) -> Array:
        """By row of `theta`, patient and time. Past the oldest age, the yearly slope is within `slopes`."""
        reached, by_age = ages[:, None] + years, theta[:, self.age_places]
        log_hazard = np.tensordot(by_age, self.of_age(np.minimum(reached, self.oldest)), 1)
        slope = np.clip(by_age @ np.diff(self.of_age(self.oldest + np.arange(2.0))), *slopes)
        log_hazard += slope[..., None] * np.maximum(reached - self.oldest, 0)
        log_hazard += np.tensordot(
            theta[:, self.slowest + 1 : self.age_places.start], self.early_age(ages, years), 1
        )
        by_time = theta[:, : self.slowest + 1].copy()
        if self.has_trend:  # no cohort can show that a rise goes on for life
            by_time[:, -1] = np.minimum(by_time[:, -1], 0)
        log_hazard += (by_time @ self.of_time(years))[:, None]
        return log_hazard + (theta[:, self.positions] @ coded)[..., None]
