"""A fitted lifetime model."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile, profile_value
from survcore.engine.inputs import by_complete_row, requested_times
from survcore.engine.intervals import within_span
from survcore.engine.kernels import blocks
from survcore.estimators.lifetime.graft import GraftLoss
from survcore.estimators.lifetime.hazards import Mortality, Patients
from survcore.estimators.lifetime.lattice import cell_of, population_rates
from survcore.estimators.lifetime.outlook import Course, Outlook, longest_life
from survcore.estimators.lifetime.surface import NUDGE
from survcore.estimators.survival.predicting import Changes, Times
from survcore.estimators.survival.predictions import BEYOND, SurvivalFit, require_time_left
from survcore.estimators.survival.standardisation import RowHazards
from survcore.population.matching import PER_YEAR, Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr
from survcore.text.notes import Kind, doubt, of_kind

THIN_EVIDENCE = Kind("thin evidence")
_AT_ONCE = 1000  # patients


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LifetimeFit(SurvivalFit):
    """Its ranges cover the assumptions after follow-up and sampling error; `se` is the latter alone."""

    SAVED = (*SurvivalFit.SAVED, "mortality", "graft", "cautions")
    POOLED = SurvivalFit.POOLED | {
        "hazard": "log",
        "per_year": "first",
        **dict.fromkeys(("oldest_age", "assumed_rise", "has_spline", "tried_dying_out"), "first"),
        "graft": "first",
        "patient": "first",
        "patients": "first",
    }
    RANGES = True

    population: Population = field()
    mortality: Mortality
    graft: GraftLoss | None = None

    def _lasting_doubts(self) -> list[str]:
        return [*(doubt(text, kind=THIN_EVIDENCE) for text in self.cautions), *super()._lasting_doubts()]

    @lazy
    def cautions(self) -> tuple[str, ...]:
        """Those of the notes that can overturn the answer."""
        return tuple(of_kind(self.notes, THIN_EVIDENCE))

    @property
    def weights(self) -> dict[str, float]:
        """The shares of the multiplicative and additive forms, by likelihood."""
        share = sum(form.weight for form in self.mortality.forms if form.is_multiple)
        return {"multiplicative": share, "additive": 1 - share}

    @property
    def oldest_age(self) -> float:
        """The age up to which the cohort's deaths show its effect."""
        return self.mortality.heaviest.surface.terms.oldest

    @property
    def has_spline(self) -> bool:
        """Whether the deaths allowed a spline of age, and not only a line."""
        return self.mortality.heaviest.surface.terms.age.knots is not None

    @property
    def tried_dying_out(self) -> bool:
        """Whether the deaths allowed an excess that dies out to be tried."""
        return len(self.mortality.heaviest.surface.terms.fading) > 1

    @property
    def assumed_rise(self) -> float:
        """The further yearly rise of mortality after follow-up, at the low end of the range."""
        return self.mortality.rise

    @property
    def per_year(self) -> float:
        """The cohort's units of time in one year."""
        return PER_YEAR[self.population.time_unit]

    @property
    def _design(self) -> Design:
        return self.mortality.heaviest.surface.terms.design

    @property
    def columns(self) -> list[str]:
        """The columns that a patient's row or profile must hold."""
        return list(dict.fromkeys([*population_columns(self.population), *self._design.columns]))

    def patients(self, frame: pd.DataFrame) -> Patients:
        """The rows of `frame`, coded for `outlook`."""
        matched = match(frame, self.population)
        return Patients(matched.age, self._design.matrix(frame), population_rates(matched))

    def patient(self, profile: Profile | None) -> Patients:
        """One profile, coded for `outlook`."""
        values = {column: [profile_value(profile, column)] for column in self.columns}
        return self.patients(pd.DataFrame(values, index=["profile"]))

    def outlook(self, patients: Patients, beyond: str = "model", varied: bool = True) -> Outlook:
        """The patients' future hazards, from which the predictions are read."""
        require_choice("beyond", beyond, BEYOND)
        outlook = self.mortality.outlook(patients, beyond, varied)
        return outlook if self.graft is None else self.graft.added_to(outlook, patients)

    def with_multiple(self, multiple: float, log_error: float | None = None) -> "LifetimeFit":
        """Return it with this ratio of mortality on dialysis to that with a working graft."""
        if self.graft is None:
            return self
        changed = copy(self)  # a loaded model lacks the fields that `replace` would read
        vars(changed)["graft"] = replace(
            self.graft, multiple=multiple, log_error=log_error, is_published=False
        )
        return changed

    def _log_ratios(self, first: Array, second: Array, times: Array) -> tuple[Array, Array]:
        raise DataError(
            tr("The lifetime model averages several forms, so no single ratio compares two patients.")
        )

    def _outlook_of(self, profile: Profile | None, beyond: str, changes: Changes) -> Outlook:
        if len(changes):
            raise DataError(tr("The lifetime model takes no covariate that changes over time."))
        return self.outlook(self.patient(profile), beyond)

    def survival(
        self,
        profile: Profile | None = None,
        times: Times = (),
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """Survival at `times` for someone alive at `given`."""
        wanted, outlook = requested_times(times), self._outlook_of(profile, beyond, changes)
        alive = outlook.course(wanted / self.per_year, given / self.per_year).alive
        return outlook.variants.ranges(alive, self.level, "log-log", pd.Index(wanted, name="time"))

    def _courses(self, frame: pd.DataFrame, times: Array) -> Iterator[Course]:
        """Yield the estimate alone, for a block of rows at a time."""
        for block in blocks(len(frame), _AT_ONCE):
            yield self.outlook(self.patients(frame.iloc[block]), varied=False).course(times / self.per_year)

    def _span_hazards(self, frame: pd.DataFrame, starts: Array, stops: Array) -> RowHazards:
        """The model has no periods, so every span starts at 0."""
        alive = np.concatenate([course.alive[0] for course in self._courses(frame, stops)])

        def errors(weights: Array) -> Array:
            if stops.max() > self.last_time():
                raise DataError(
                    tr(
                        "A lifetime model is averaged only within follow-up, up to {time:.4g}: later, its "
                        "assumptions weigh more than its errors. Choose an earlier time.",
                        time=self.last_time(),
                    )
                )
            moves = []
            for block in blocks(len(frame), _AT_ONCE // 10):
                outlook = self.outlook(self.patients(frame.iloc[block]))
                nudged = outlook.course(stops / self.per_year).alive[1 : 1 + outlook.variants.nudges]
                moves.append(np.sum(weights[block] * (1 - nudged / np.maximum(alive[block], 1e-300)), axis=1))
            return np.sum(moves, axis=0) / NUDGE

        return RowHazards(-np.log(np.maximum(alive, 1e-300)), errors)

    def risk(self, data: pd.DataFrame, at: float, *, with_graft: bool = False) -> pd.Series:
        """Each row's probability of death by `at`; `with_graft`, of death before any return to dialysis."""
        if not with_graft:
            return super().risk(data, at)

        def compute(frame: pd.DataFrame) -> Array:
            courses = self._courses(frame, requested_times([at]))
            return 1 - np.concatenate([(course.with_graft + course.returned).ravel() for course in courses])

        return by_complete_row(data, self.columns, compute)

    def life_expectancy(
        self,
        profile: Profile | None = None,
        horizon: float | None = None,
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """The mean time left after `given`, up to the time in the column `horizon`."""
        stop, outlook = np.inf if horizon is None else horizon, self._outlook_of(profile, beyond, changes)
        require_time_left(given, stop)
        years = outlook.course([stop / self.per_year], given / self.per_year).years
        table = outlook.variants.ranges(years * self.per_year, self.level, "log")
        age = float(profile_value(profile, self.population.age)) + given / self.per_year
        return within_span(table, min(stop - given, longest_life(age) * self.per_year)).assign(horizon=stop)

    def hazard(self, profile: Profile | None = None, times: Times = ()) -> pd.DataFrame:
        """The observed hazard, which is constant within short intervals."""
        wanted, outlook = requested_times(times), self.outlook(self.patient(profile))
        rates = outlook.death[..., cell_of(wanted / self.per_year)] / self.per_year
        return outlook.variants.ranges(rates, self.level, "log", pd.Index(wanted, name="time"))
