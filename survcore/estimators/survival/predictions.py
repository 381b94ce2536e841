"""What every fitted model of one event predicts for a patient."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, level_codes, stratum_of
from survcore.engine.frailty import FEW_GROUPS, SharedFrailty
from survcore.engine.inputs import by_complete_row, requested_times
from survcore.engine.intervals import estimates
from survcore.engine.results import Fit, Test, boundary_test
from survcore.estimators.survival.paths import Path, area, population_hazard
from survcore.population.matching import Population, match_profile, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

BEYOND = ("model", "held", "population")
Changes: TypeAlias = Sequence[tuple[float, Profile]]  # from each time on, these values replace the profile's


def require_time_left(given: float, stop: float) -> None:
    if not 0 <= given < stop:
        raise DataError(
            tr("The time already survived must be before the horizon, {horizon:.4g}.", horizon=float(stop))
        )


def frailty_notes(groups: int, column: str) -> list[str]:
    if groups < 2:
        raise DataError(
            tr("Column “{column}” has a single group here, so there is nothing to compare.", column=column)
        )
    note = tr(
        "“{column}” has only {n} groups, so the frailty variance is poorly estimated. Strata are an "
        "alternative.",
        column=column,
        n=groups,
    )
    return [note] if groups < FEW_GROUPS else []


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurvivalFit(Fit):
    last_times: Array  # the end of follow-up in each stratum
    population: Population | None
    _strata: tuple[str | None, list[object]] = field(repr=False)
    _frailty: SharedFrailty | None = field(default=None, repr=False)
    _additive: bool = False  # the population's rate adds to the model's hazard, and does not multiply it

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        """The model's cumulative hazard on a sorted grid, with no population rate and a frailty of 1."""
        raise NotImplementedError

    def _corners(self, profile: Profile | None) -> Array:
        """Where that cumulative hazard is not smooth."""
        raise NotImplementedError

    def reach(self, profile: Profile | None = None) -> float:
        """The last time for which the model itself says anything."""
        raise NotImplementedError

    def _covariates(self) -> list[str]:
        raise NotImplementedError

    def _hazards(self, frame: pd.DataFrame, time: float) -> Array:
        """Each row's observed cumulative hazard, with a frailty of 1."""
        raise NotImplementedError

    def risk(self, data: pd.DataFrame, at: float) -> pd.Series:
        """Each row's probability of the event by `at`, averaged over any frailty. NaN where it is unknown."""

        def compute(frame: pd.DataFrame) -> Array:
            hazard = self._hazards(frame, float(requested_times([at])[0]))
            return -np.expm1(
                -self._with_frailty(
                    Path(hazard, np.zeros((len(self._spread_errors().T), len(hazard)))), None
                ).value
            )

        return by_complete_row(
            data, [*self._covariates(), self._strata[0], *population_columns(self.population)], compute
        )

    def _spread_errors(self) -> Array:
        """The errors of the frailty's parameters, in the sources of `_own_path`."""
        return np.zeros((1, 0))

    def _stratum(self, profile: Profile | None) -> int:
        return stratum_of(profile, *self._strata)

    def last_time(self, profile: Profile | None = None) -> float:
        """Predictions after this time are extrapolated."""
        return min(float(self.last_times[self._stratum(profile)]), self.reach(profile))

    def _course(self, profile: Profile | None) -> tuple[Array, Array]:
        if self.population is None:
            return np.zeros(1), np.ones(1)
        return match_profile(profile, self.population).life_course()

    def _conditional_path(self, profile: Profile | None, times: Array, changes: Changes) -> Path:
        course = self._course(profile)
        turns = np.array([*course[0], *(time for time, _ in changes)])
        grid = np.union1d(times, turns[turns < times.max()])
        steps, current = self._own_path(profile, grid).increments(), dict(profile or {})
        for time, values in sorted(changes, key=lambda change: change[0]):
            current |= values
            steps = steps.scaled(grid <= time) + self._own_path(current, grid).increments().scaled(
                grid > time
            )
        expected, rates = population_hazard(course, grid)
        path = steps.cumulated().plus(expected) if self._additive else steps.scaled(rates).cumulated()
        return path[np.searchsorted(grid, times)]

    def _with_frailty(self, path: Path, profile: Profile | None) -> Path:
        """Given the profile's group if it names one, else averaged over the frailty's law."""
        shared = self._frailty
        if shared is None or shared.spread == 0:
            return path
        if profile is None or shared.column not in profile:
            finite = np.nan_to_num(np.minimum(path.value, 1e100))
            found = shared.log_integral(np.zeros(len(finite), int), finite)
            errors, own = -found.first[0] * path.errors, self._spread_errors()
            errors[: own.shape[1]] -= own.T @ found.first[1:]
            return Path(np.where(np.isnan(path.value), np.nan, -found.value), errors)
        group = level_codes([profile[shared.column]], shared.groups, shared.column)
        found = shared.log_integral(shared.events[group], shared.hazard[group])
        mean, variance = -found.first[0], found.second[0, 0]
        errors = mean * path.errors
        if shared.hazard_errors is not None:
            # A baseline estimated too high lowers the group's estimated frailty: the errors partly cancel.
            slopes = (
                -variance * shared.hazard_errors[:, group[0]] - found.second[0, 1:, 0] @ self._spread_errors()
            )
            errors += slopes[:, None] * path.value
        return Path(mean * path.value, np.vstack([errors, np.sqrt(variance) * path.value]))

    def _path(
        self, profile: Profile | None, given: float, beyond: str, changes: Changes
    ) -> Callable[[Array], Path]:
        """The observed cumulative hazard from `given` to any later times."""
        require_choice("beyond", beyond, BEYOND if self.population else BEYOND[:2])
        last = self.last_time(profile)
        course = self._course(profile)
        anchors = np.array([2 * last / 3, last])

        def path(times: Array) -> Path:
            times = np.concatenate([anchors, [given], np.maximum(times, given)])
            inside = times if beyond == "model" else np.minimum(times, last)
            with np.errstate(all="ignore"):
                found = self._with_frailty(self._conditional_path(profile, inside, changes), profile)
            if beyond != "model":
                expected = population_hazard(course, times)[0]
                further, elapsed = np.maximum(expected - expected[1], 0), np.maximum(times - last, 0)
                recent, recent_expected = found[1:2] - found[0:1], expected[1] - expected[0]
                if beyond == "population":
                    found = found.plus(further)
                elif self._additive:
                    found = found.plus(further) + recent.plus(-recent_expected).scaled(elapsed / (last / 3))
                else:
                    found = found + recent.scaled(further / recent_expected)
            return found[3:] - found[2:3]

        return path

    def survival(
        self,
        profile: Profile | None = None,
        times: Sequence[float] | Array = (),
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """Survival at `times` for someone alive at `given`.

        After follow-up, `beyond` lets the model go on (NaN where it cannot), holds the level of the last
        third of follow-up, or returns to the population's rates.
        """
        wanted = requested_times(times)
        return self._path(profile, given, beyond, changes)(wanted).survival(wanted, self.level)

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
        stop = min(
            np.inf if horizon is None else horizon, self.reach(profile) if beyond == "model" else np.inf
        )
        require_time_left(given, stop)
        corners = np.concatenate(
            [
                self._corners(profile),
                self._course(profile)[0],
                [self.last_time(profile)],
                [t for t, _ in changes],
            ]
        )
        mean, se = area(
            self._path(profile, given, beyond, changes), given, stop, corners, self.last_time(profile)
        )
        table = estimates(mean, se, self.level, "log")
        return table.assign(upper=table["upper"].clip(upper=stop - given), horizon=stop)

    def population_survival(
        self, profile: Profile, times: Sequence[float] | Array, *, given: float = 0.0
    ) -> pd.Series:
        """That of someone of the same sex, age and period in the life table."""
        wanted = requested_times(times)
        return pd.Series(np.exp(-self._population_path(profile, given)(wanted).value), index=wanted)

    def population_life_expectancy(
        self, profile: Profile, horizon: float | None = None, *, given: float = 0.0
    ) -> float:
        """The mean time left after `given`, up to `horizon`, for the profile's match in the life table."""
        stop = np.inf if horizon is None else horizon
        return area(
            self._population_path(profile, given),
            given,
            stop,
            self._course(profile)[0],
            self.last_time(profile),
        )[0]

    def _population_path(self, profile: Profile, given: float) -> Callable[[Array], Path]:
        if self.population is None:
            raise DataError(tr("This model has no life table."))
        course = self._course(profile)
        lived = population_hazard(course, np.array([given]))[0]
        return lambda times: Path(
            population_hazard(course, np.maximum(times, given))[0] - lived, np.zeros((0, len(times)))
        )

    @property
    def _shared(self) -> SharedFrailty:
        if self._frailty is None:
            raise DataError(tr("This model has no frailty."))
        return self._frailty

    def frailty_test(self) -> Test:
        """The likelihood-ratio test that the variance is 0."""
        shared = self._shared
        return boundary_test(2 * (shared.profile(shared.spread) - shared.profile(0.0)))

    def frailty_summary(self) -> pd.DataFrame:
        """Kendall's tau, the variance if the law has one, and for `pvf` the share of groups never failing."""
        own = slice(-self._shared.law.size, None)
        return self._shared.summary(self._optimum.covariance[own, own], self.level)

    def frailty_measures(self) -> dict[str, float]:
        """The estimates of `frailty_summary` and any index, without their limits. Empty for no frailty."""
        if self._frailty is None:
            return {}
        index = self.parameters["estimate"].filter(["frailty_index"]).to_dict()
        return self._frailty.law.measures(self._frailty.point) | index

    def frailties(self) -> pd.DataFrame:
        """Each group's frailty given its data, the fitted parameters being taken as known."""
        shared = self._shared
        mean = -shared.log_integral(shared.events, shared.hazard).first[0]
        lower, upper = shared.law.posterior_limits(shared.events, shared.hazard, shared.point, self.level)
        columns = {"estimate": mean, "lower": lower, "upper": upper, "events": shared.events}
        return pd.DataFrame(columns, index=pd.Index(shared.groups, name=shared.column))
