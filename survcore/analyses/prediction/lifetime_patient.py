"""The years that the lifetime model leaves to a described patient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, figures, ranges
from survcore.analyses.prediction.lifetime_fit import Lifetime
from survcore.analyses.present.axes import restricted_label
from survcore.engine.intervals import within_span
from survcore.estimators.lifetime.hazards import Patients
from survcore.estimators.lifetime.outlook import Course, Outlook, longest_life
from survcore.figures import charts
from survcore.models.profiles import full_profile, start_of
from survcore.population.matching import OLDEST
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.study.columns import AGE
from survcore.text.errors import DataError
from survcore.text.i18n import tr


@dataclass(frozen=True, eq=False)
class Prognosis:
    """One patient's. Times are in years since time 0."""

    lifetime: Lifetime
    profile: dict[str, Any]
    start: float
    horizon: float

    @lazy
    def patient(self) -> Patients:
        return self.lifetime.fit.patient(self.profile)

    @lazy
    def outlook(self) -> Outlook:
        return self.lifetime.fit.outlook(self.patient)

    def course(self, years: Any) -> Course:
        return self.outlook.course(years, self.start)

    def peers(self, years: Any) -> Course:
        """People of the same sex and age in the life table."""
        return Outlook(self.patient.population[None]).course(years, self.start)

    def ranged(self, values: Array, scale: str = "log", index: Any = None) -> pd.DataFrame:
        return self.outlook.variants.ranges(values, self.lifetime.fit.level, scale, index)

    def years_left(self, values: Array) -> pd.DataFrame:
        return within_span(self.ranged(values), longest_life(self.age))

    @lazy
    def whole(self) -> Course:
        return self.course([np.inf])

    @lazy
    def peer_years(self) -> float:
        return float(self.peers([np.inf]).years.item())

    @property
    def unseen_share(self) -> float:
        """The share of the years left that are lived at ages which the cohort does not show."""
        seen = self.course([self.lifetime.fit.oldest_age - self.profile[AGE]]).years[0].item()
        return float(1 - seen / self.whole.years[0].item())

    @property
    def lost(self) -> pd.DataFrame:
        return self.ranged(self.peer_years - self.whole.years, "plain")

    @property
    def age(self) -> float:
        """At the start of the prediction."""
        return float(self.profile[AGE] + self.start)


@dataclass(frozen=True)
class LifetimeForecast:
    """What is asked, for any patient. Times are in the study's unit."""

    lifetime: Lifetime
    start: float
    horizon: float

    @classmethod
    def of(cls, lifetime: Lifetime, lived: float, horizon: float | None) -> "LifetimeForecast":
        clock, start = lifetime.study.clock, max(lived, start_of(lifetime.study, {}))
        last = lifetime.fit.last_time() / clock.per_year
        later = [
            years * clock.per_year for years in charts.round_times(last) if years * clock.per_year > start
        ]
        horizon = horizon or max(later, default=start + 10 * clock.per_year)
        if not start < horizon:
            raise DataError(
                tr(
                    "The prediction starts at {start}, so the restricted mean must run to a later time than "
                    "{time}.",
                    start=clock.moment(start),
                    time=clock.moment(horizon),
                )
            )
        return cls(lifetime, start, horizon)

    def expectancy(self, given: Mapping[str, Any]) -> Prognosis:
        study, per_year = self.lifetime.study, self.lifetime.fit.per_year
        profile = full_profile(study, self.lifetime.model, given)[0]
        prognosis = Prognosis(self.lifetime, profile, self.start / per_year, self.horizon / per_year)
        if prognosis.age >= OLDEST - 10:
            raise DataError(
                tr(
                    "This patient would be {age:.0f} years old. Check the age and the time already survived.",
                    age=prognosis.age,
                )
            )
        return prognosis

    def survival(self, given: Mapping[str, Any], times: Sequence[float]) -> pd.DataFrame:
        prognosis = self.expectancy(given)
        return prognosis.ranged(
            prognosis.course(np.array(times) / self.lifetime.fit.per_year).alive, "log-log"
        )

    def columns(self, prognoses: list[Prognosis]) -> list[Column]:
        """With one row per patient."""

        def column(header: str, tables: Any, style: str = "tenths") -> Column:
            return ranges(header, pd.concat(tables), style, assumed=True)

        columns = [
            column(
                tr("Life expectancy, {unit}", unit=tr("years")),
                (patient.years_left(patient.whole.years) for patient in prognoses),
            ),
            figures(
                tr("Life expectancy in the population"),
                (patient.peer_years for patient in prognoses),
                "tenths",
            ),
            column(tr("Life lost, {unit}", unit=tr("years")), (patient.lost for patient in prognoses)),
        ]
        if self.lifetime.has_dialysis:
            columns += [
                column(
                    tr("Years with a working graft"),
                    (patient.years_left(patient.whole.graft_years) for patient in prognoses),
                ),
                column(
                    tr("Years after a return to dialysis"),
                    (patient.years_left(patient.whole.dialysis_years) for patient in prognoses),
                ),
                column(
                    tr("Chance of ever returning to dialysis"),
                    (patient.ranged(patient.whole.returned, "cloglog") for patient in prognoses),
                    "hundredths",
                ),
            ]
        clock = self.lifetime.study.clock
        restricted = (
            within_span(
                patient.ranged(patient.course([patient.horizon]).years * clock.per_year),
                self.horizon - self.start,
            )
            for patient in prognoses
        )
        return [*columns, column(restricted_label(clock, self.start, self.horizon), restricted)]
