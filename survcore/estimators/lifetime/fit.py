"""A fitted lifetime model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, profile_value
from survcore.engine.inputs import by_complete_row, requested_times
from survcore.engine.kernels import blocks
from survcore.estimators.lifetime.graft import GraftLoss
from survcore.estimators.lifetime.hazards import Mortality, Patients
from survcore.estimators.lifetime.lattice import cell_of, population_rates
from survcore.estimators.lifetime.outlook import Outlook
from survcore.estimators.survival.predictions import BEYOND, Changes, SurvivalFit, require_time_left
from survcore.population.matching import PER_YEAR, Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LifetimeFit(SurvivalFit):
    """Its ranges cover the assumptions after follow-up and sampling error; `se` is the latter alone."""

    population: Population
    mortality: Mortality
    cautions: tuple[str, ...]  # those of the notes that can overturn the answer
    graft: GraftLoss | None = None

    @property
    def weights(self) -> dict[str, float]:
        """The shares of the multiplicative and additive forms, by likelihood."""
        return {"multiplicative": self.mortality.weight, "additive": 1 - self.mortality.weight}

    @property
    def per_year(self) -> float:
        """The cohort's units of time in one year."""
        return PER_YEAR[self.population.time_unit]

    @property
    def columns(self) -> list[str]:
        """The columns that a profile must hold."""
        design = self.mortality.ratio.terms.design
        return list(dict.fromkeys([*population_columns(self.population), *design.columns]))

    def reach(self, profile: Profile | None = None) -> float:
        """Infinite: the model covers a whole life."""
        return np.inf

    def patients(self, frame: pd.DataFrame) -> Patients:
        """The rows of `frame`, coded for `outlook`."""
        matched = match(frame, self.population)
        return Patients(
            matched.age, self.mortality.ratio.terms.design.matrix(frame), population_rates(matched)
        )

    def patient(self, profile: Profile | None) -> Patients:
        """One profile, coded for `outlook`."""
        values = {column: [profile_value(profile, column)] for column in self.columns}
        return self.patients(pd.DataFrame(values, index=["profile"]))

    def outlook(self, patients: Patients, beyond: str = "model", varied: bool = True) -> Outlook:
        """The patients' future hazards, from which the predictions are read."""
        require_choice("beyond", beyond, BEYOND)
        found = self.mortality.outlook(patients, beyond, varied)
        return found if self.graft is None else self.graft.added_to(found, patients)

    def _outlook_of(self, profile: Profile | None, beyond: str, changes: Changes) -> Outlook:
        if len(changes):
            raise DataError(tr("The lifetime model takes no covariate that changes over time."))
        return self.outlook(self.patient(profile), beyond)

    def survival(
        self,
        profile: Profile | None = None,
        times: Sequence[float] | Array = (),
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """Survival at `times` for someone alive at `given`."""
        wanted, outlook = requested_times(times), self._outlook_of(profile, beyond, changes)
        alive = outlook.course(wanted / self.per_year, given / self.per_year).alive
        return outlook.variants.ranges(alive, self.level, "log-log", pd.Index(wanted, name="time"))

    def risk(self, data: pd.DataFrame, at: float, *, with_graft: bool = False) -> pd.Series:
        """Each row's probability of death by `at`; `with_graft`, of death before any return to dialysis."""

        def compute(frame: pd.DataFrame) -> Array:
            outlooks = (
                self.outlook(self.patients(frame[cut]), varied=False) for cut in blocks(len(frame), 1000)
            )
            courses = (own.course(requested_times([at]) / self.per_year) for own in outlooks)
            return 1 - np.concatenate(
                [(own.with_graft + own.returned if with_graft else own.alive).ravel() for own in courses]
            )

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
        return table.assign(upper=table["upper"].clip(upper=stop - given), horizon=stop)

    def hazard(self, profile: Profile | None = None, times: Sequence[float] | Array = ()) -> pd.DataFrame:
        """The observed hazard, which is constant within short intervals."""
        wanted, outlook = requested_times(times), self.outlook(self.patient(profile))
        rates = outlook.death[..., cell_of(wanted / self.per_year)] / self.per_year
        return outlook.variants.ranges(rates, self.level, "log", pd.Index(wanted, name="time"))
