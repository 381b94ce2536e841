"""One patient's predictions from a cumulative hazard: with a life table, by period, and after follow-up."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile, stratum_of
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import covariance_root, estimates
from survcore.estimators.survival.counts import count_groups
from survcore.estimators.survival.paths import LifeCourse, Path, area, population_hazard
from survcore.estimators.survival.predicting import Changes, PredictingFit, Times
from survcore.estimators.survival.row_predictions import RowsFit
from survcore.estimators.survival.stretches import Stretch, last_stretch
from survcore.population.matching import match_profile
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

BEYOND = ("model", "held", "population")
# Under this key, a profile may hold the death rates of like people in the population. After the last
# stretch, mortality is then never below theirs, and a held level is a multiple of them.
PEERS = "·peers"
# Under this one, it may hold a list of `Elder`s, youngest first. The held multiple then moves to each one's
# as the patient reaches their age.
ELDERS = "·elders"


@dataclass(frozen=True)
class Elder:
    """The same patient, had they been older at the origin."""

    older_by: float  # in the fit's unit of time
    profile: Profile  # with its own `PEERS`


def _peers_in(profile: Profile | None) -> LifeCourse | None:
    return None if profile is None else profile.get(PEERS)


def _shares(course: LifeCourse, stretch: Stretch, elders: Sequence[Elder]) -> list[LifeCourse]:
    """Split the population's rates among the elders, by how near each one's age is to that reached."""
    begins, rates = course
    middles = begins + np.diff(begins, append=begins[-1]) / 2
    matches = [stretch.edges[[0, -1]].mean() + elder.older_by for elder in elders]
    return [(begins, rates * np.interp(middles, matches, alone)) for alone in np.eye(len(elders))]


def require_time_left(given: float, stop: float) -> None:
    if not 0 <= given < stop:
        raise DataError(
            tr("The time already survived must be before the horizon, {horizon:.4g}.", horizon=float(stop))
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurvivalFit(RowsFit):
    """A family also gives its hazard along time for one patient, by `_own_path`."""

    SAVED = (*RowsFit.SAVED, "_strata", "_periods", "_additive", "_saved_stretches")
    POOLED: ClassVar[dict[str, str]] = {
        "life_expectancy": "log",
        "fitted_survival": "log-log",
        "standardised_survival": "log-log",
        "population_survival": "first",
        "population_life_expectancy": "first",
        "last_stretch": "first",
        "_design": "first",
        "_strata": "first",
    }

    _additive: bool = False  # the population's rate adds to the model's hazard, and does not multiply it
    _saved_stretches: tuple[Stretch, ...] = ()

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        """Return the cumulative hazard on a sorted grid, with no population rate and a frailty of 1."""
        raise NotImplementedError

    def _corners(self, profile: Profile | None) -> Array:
        """Return the times at which that cumulative hazard is not smooth."""
        raise NotImplementedError

    @lazy
    def _root(self) -> Array:
        return covariance_root(self._optimum.covariance)

    def _try_out(self) -> None:
        factors = (factor for term in self._design.terms for factor in term.factors)
        patient = {factor.column: (factor.levels or [1.0])[0] for factor in factors}
        if self._strata[0] is not None:
            patient[self._strata[0]] = self._strata[1][-1]
        if (population := self.population) is not None:
            patient |= {
                population.age: 50.0,
                population.date: 2000.0,
                population.sex: population.table.sexes[0],
            }
            patient |= {population.group: population.table.groups[0]} if population.group else {}
        super()._try_out()
        # One column may be both a covariate and the life table's key, so this patient may not exist.
        with suppress(DataError):
            self.survival(patient, [self.last_time(patient)])
            self.survival(patient, [self.last_time(patient)], beyond="held")

    def _stratum(self, profile: Profile | None) -> int:
        return stratum_of(profile, *self._strata)

    def _end_of_follow_up(self, profile: Profile | None) -> float:
        return float(self.last_times.max() if profile is None else self.last_times[self._stratum(profile)])

    def last_time(self, profile: Profile | None = None) -> float:
        """Return the time after which predictions are extrapolated; with no profile, in every stratum."""
        return min(self._end_of_follow_up(profile), self.reach(profile))

    @lazy
    def _stretches(self) -> tuple[Stretch, ...]:
        """By stratum. Older files and published equations have none."""
        if "_rows" not in vars(self):
            return self._saved_stretches
        strata = count_groups(self._rows, self._strata[0]).values()
        return tuple(last_stretch(counts, self.reach()) for counts in strata)

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        return super()._saved(masked) | {"_saved_stretches": self._stretches}

    def _uncounted_stretch(self, profile: Profile | None) -> Stretch:
        """Return the stretch of a model that does not know its numbers at risk."""
        return Stretch.even(2 * self.last_time(profile) / 3, self.last_time(profile))

    def last_stretch(self, profile: Profile | None = None) -> Stretch:
        """Return the last well-followed stretch. From its `.end`, the assumption `beyond` takes over."""
        if not self._stretches:
            return self._uncounted_stretch(profile)
        if profile is None:
            return min(self._stretches, key=lambda stretch: stretch.end)
        return self._stretches[self._stratum(profile)]

    def _course(self, profile: Profile | None) -> LifeCourse:
        if self.population is None:
            return np.zeros(1), np.ones(1)
        return match_profile(profile, self.population).life_course()

    def _conditional_path(self, profile: Profile | None, times: Array, changes: Changes) -> Path:
        course, ((_, first), *later) = self._course(profile), self._periods.followed(profile, changes)
        turns = np.array([*course[0], *(time for time, _ in later)])
        grid = np.union1d(times, turns[turns < times.max()])
        steps = self._own_path(first, grid).increments()
        for time, values in later:
            changed = self._own_path(values, grid).increments()
            steps = steps.scaled(grid <= time) + changed.scaled(grid > time)
        expected, rates = population_hazard(course, grid)
        path = steps.cumulated().plus(expected) if self._additive else steps.scaled(rates).cumulated()
        return path[np.searchsorted(grid, times)]

    def _observed_path(self, profile: Profile | None, times: Array, changes: Changes) -> Path:
        with np.errstate(all="ignore"):
            return self._with_frailty(self._conditional_path(profile, times, changes), profile)

    def _held(
        self, profile: Profile | None, times: Array, changes: Changes, peers: LifeCourse | None
    ) -> Path:
        """Return the model's hazard to the end of the last stretch, then its multiple or excess there."""
        stretch, course = self.last_stretch(profile), peers or self._course(profile)
        elders = [Elder(0.0, {**(profile or {}), PEERS: course}), *(profile or {}).get(ELDERS, ())]
        turns = sorted({stretch.end, *(time for time, _ in changes if time > stretch.end)})
        # A stepped baseline's sources of error follow the grid, so all that is added up shares one.
        grid = np.concatenate([times, [time for time, _ in changes], stretch.edges]).clip(max=stretch.end)
        total = self._observed_path(profile, grid, changes)[: len(times)]
        for start, stop in zip(turns, [*turns[1:], np.inf]):
            # The level is that of a patient who had the values now reached all through the stretch.
            reached = [(0.0, values) for time, values in sorted(changes, key=itemgetter(0)) if time <= start]
            spent = np.append(start, np.clip(times, start, stop))
            for elder, share in zip(elders, _shares(course, stretch, elders)):
                seen = stretch.gain(self._observed_path(elder.profile, grid, reached)[-len(stretch.edges) :])
                expected = stretch.total(population_hazard(elder.profile[PEERS], stretch.edges)[0])
                cumulative = population_hazard(share, spent)[0]
                further = cumulative[1:] - cumulative[0]
                if self._additive:
                    excess = seen.plus(np.array(-expected)).scaled(1 / stretch.total(stretch.edges))
                    total += excess.at_least(0).scaled(spent[1:] - start).plus(further)
                else:
                    total += seen.scaled(1 / expected).at_least(1 if peers else 0).scaled(further)
        return total

    def _shortfall(self, profile: Profile | None, changes: Changes, peers: LifeCourse) -> LifeCourse:
        """Return the rates by which the model falls short of the peers' after the last stretch."""
        end, begins = self.last_stretch(profile).end, peers[0]
        cells = np.append(end, begins[begins > end * (1 + 1e-6)])
        edges = np.append(cells, 1.01 * cells[-1])
        gap = population_hazard(peers, edges)[0] - self._observed_path(profile, edges, changes).value
        return np.append(0, cells), np.append(0, np.fmax(np.diff(gap) / np.diff(edges), 0))

    def _path(
        self, profile: Profile | None, given: float, beyond: str, changes: Changes
    ) -> Callable[[Array], Path]:
        """The observed cumulative hazard from `given` to any later times."""
        peers = _peers_in(profile)
        require_choice("beyond", beyond, BEYOND if self.population or peers else BEYOND[:2])
        end = np.inf if beyond == "model" else self.last_stretch(profile).end
        shortfall = self._shortfall(profile, changes, peers) if peers and beyond == "model" else None

        def path(times: Array) -> Path:
            times = np.append(given, np.maximum(times, given))
            if beyond == "held":
                total = self._held(profile, times, changes, peers)
            else:
                total = self._observed_path(profile, np.minimum(times, end), changes)
            if beyond == "population":
                course = peers or self._course(profile)
                total = total.plus(population_hazard(course, np.maximum(times, end))[0])
            elif shortfall:
                total = total.plus(population_hazard(shortfall, times)[0])
            return total[1:] - total[:1]

        return path

    def survival(
        self,
        profile: Profile | None = None,
        times: Times = (),
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """Return survival at `times`, with its limits, for someone free of the event at `given`."""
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
        if self.competing:
            raise DataError(tr("A model of one among competing events gives no life expectancy."))
        stop = min(
            np.inf if horizon is None else horizon, self.reach(profile) if beyond == "model" else np.inf
        )
        require_time_left(given, stop)
        if self.population is not None and np.isinf(stop):
            self.population.table.require_lifetimes()
        corners = np.concatenate(
            [
                self._corners(profile),
                (_peers_in(profile) or self._course(profile))[0],
                [self.last_time(profile), self.last_stretch(profile).end],
                [time for time, _ in self._periods.followed(profile, changes)],
            ]
        )
        mean, se = area(
            self._path(profile, given, beyond, changes), given, stop, corners, self.last_time(profile)
        )
        table = estimates(mean, se, self.level, "log")
        return table.assign(upper=table["upper"].clip(upper=stop - given), horizon=stop)

    def population_survival(self, profile: Profile, times: Times, *, given: float = 0.0) -> pd.Series:
        """That of someone of the same sex, age and period in the life table."""
        wanted = requested_times(times)
        return pd.Series(np.exp(-self._population_path(profile, given)(wanted).value), index=wanted)

    def population_life_expectancy(
        self, profile: Profile, horizon: float | None = None, *, given: float = 0.0
    ) -> float:
        """The mean time left after `given`, up to `horizon`, for the profile's match in the life table."""
        stop = np.inf if horizon is None else horizon
        if self.population is not None and np.isinf(stop):
            self.population.table.require_lifetimes()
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


def design_of(fit: PredictingFit) -> Design:
    """Return how a fit codes its covariates. A pooled fit lends its first copy's."""
    return cast(SurvivalFit, fit)._design
