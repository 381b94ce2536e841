"""A fitted illness-death model.

Each prediction takes `versus`, a second profile to subtract, and gets its limits from 2,000 seeded draws.
With random effects, it is for a group whose effects are 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, stratum_of
from survcore.engine.hazards import Rows
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import drawn_estimates, parameter_draws
from survcore.engine.optimiser import Optimum
from survcore.engine.results import Test, boundary_test, test_table
from survcore.engine.saving import SavableFit
from survcore.estimators.illness.frailty import Effects
from survcore.estimators.illness.histories import TRANSITIONS, Histories
from survcore.estimators.illness.likelihood import IllnessModel
from survcore.estimators.illness.predictions import PROBABILITIES, Intensity, Patient
from survcore.estimators.illness.proportionality import Shifts, shifts_of
from survcore.estimators.multistate.occupation import require_order
from survcore.estimators.survival.counts import count
from survcore.estimators.survival.stretches import well_followed_until
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

DRAWS = 2000
_CURVE_STEPS = 50
_PREDICTIONS = (
    *("intensities", "probabilities", "probability_curves"),
    *("life_expectancies", "lifetime", "unknown_status_expectancy"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IllnessDeathFit(SavableFit):
    SAVED = (
        *SavableFit.SAVED,
        "penalized_loglik",
        "smoothing",
        "first_time",
        "last_time",
        "_model",
        "_strata",
    )
    # A difference between two profiles may be negative, so copies are pooled on the plain scale.
    POOLED = dict.fromkeys(_PREDICTIONS, "plain") | dict.fromkeys(("first_time", "last_time"), "first")

    penalized_loglik: float
    smoothing: dict[str, float]
    cases: pd.Series  # patients in each of Touraine's six cases
    first_time: float
    last_time: float
    _model: IllnessModel
    _histories: Histories
    _patients: Sequence[Rows]
    _strata: tuple[str | None, list[Any]]
    _effects: Effects
    _refit: Callable[[tuple[int, ...]], Optimum]
    _clusters: Array | None = None  # each history's, where they are not independent

    @property
    def columns(self) -> list[str]:
        """The columns that a profile must hold."""
        return list(dict.fromkeys([*super().columns, *filter(None, self._strata[:1])]))

    def _try_out(self) -> None:
        point = np.reshape(self._optimum.covariance @ self._optimum.point, self._optimum.drifting.shape)
        for _, model, part in zip(TRANSITIONS, self._model.models, self._model.slices, strict=True):
            model.natural(point[part])

    def _patient(self, profile: Profile | None, seed: int) -> Patient:
        steady, levels = ~self._optimum.drifting, self._strata[1]
        points = parameter_draws(
            self._optimum.point, self._optimum.covariance * np.outer(steady, steady), DRAWS, seed
        )
        stratum = stratum_of(profile, *self._strata)
        intensities = []
        for model, own in zip(self._model.models, self._model.slices):
            drawn = np.maximum(points[:, own], model.lower)
            theta = drawn[:, : model.base_size].reshape(len(drawn), len(levels), -1)[:, stratum]
            intensities.append(
                Intensity(
                    model.baseline,
                    theta,
                    np.exp(drawn[:, model.positions] @ model.design.vector(profile))[:, None],
                )
            )
        return Patient(intensities[0], intensities[1], intensities[2], self._model.reset)

    def _predict(
        self,
        quantity: Callable[[Patient], Array],
        index: Any,
        span: tuple[float, float],
        profile: Profile | None,
        versus: Profile | None,
        seed: int,
    ) -> pd.DataFrame:
        if span[0] < 0:
            raise DataError(tr("An age or a time cannot be negative, as {time} is.", time=float(span[0])))
        patient = self._patient(profile, seed)
        first = max([0.0, *(knot for model in self._model.models for knot in model.baseline.corners[:1])])
        if span[0] < first * (1 - 1e-9) or span[1] > patient.end * (1 + 1e-9):
            raise DataError(
                tr(
                    "This model says nothing outside {first:.4g} to {last:.4g}, where its knots lie. "
                    "Choose times between them.",
                    first=float(first),
                    last=patient.end,
                )
            )
        with np.errstate(all="ignore"):
            values = quantity(patient) - (0 if versus is None else quantity(self._patient(versus, seed)))
            table = drawn_estimates(values, self.level, index)
        note = tr(
            "The cohort was followed from {first:.4g} to {last:.4g}; outside that, the model extrapolates.",
            first=self.first_time,
            last=self.last_time,
        )
        table.attrs = {"notes": (note,) if span[0] < self.first_time or span[1] > self.last_time else ()}
        return table

    def intensities(
        self,
        times: Sequence[float] | Array,
        profile: Profile | None = None,
        *,
        versus: Profile | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """By transition and time. With a reset clock, that of 1->2 is by time since the first of `times`."""
        wanted = requested_times(times)
        since = wanted - wanted.min() * self._model.reset

        def quantity(patient: Patient) -> Array:
            after = np.where(since > patient.ill_death.baseline.end, np.nan, patient.ill_death.hazard(since))
            return np.hstack([patient.onset.hazard(wanted), patient.healthy_death.hazard(wanted), after])

        index = pd.MultiIndex.from_product([TRANSITIONS, wanted], names=["transition", "time"])
        table = self._predict(quantity, index, (wanted.min(), wanted.max()), profile, versus, seed)
        if versus is None:
            # A spline held at its bound of 0 has no standard error, and so no interval.
            table.loc[table["upper"] == 0, ["se", "lower", "upper"]] = np.nan
        return table

    def probabilities(
        self,
        s: float,
        t: float,
        profile: Profile | None = None,
        *,
        versus: Profile | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """From `s` to `t`: `p01` is from healthy to ill, and so on.

        `p02` is death from health: `p02_0` without illness, plus `p02_1` after it. `F01` is having fallen
        ill, and `F0` having left health either way.
        """
        require_order(s, t)
        return self._predict(
            lambda patient: patient.probabilities(s, t), PROBABILITIES, (s, t), profile, versus, seed
        )

    def probability_curves(
        self, s: Any, t: Any, profile: Profile | None = None, *, versus: Profile | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """By probability and time, one of `s` and `t` being a list of times. Coarser than `probabilities`."""
        starts, stops = np.broadcast_arrays(requested_times(s), requested_times(t))
        for start, stop in zip(starts, stops):
            require_order(start, stop)

        def quantity(patient: Patient) -> Array:
            return np.stack(
                [patient.probabilities(a, b, _CURVE_STEPS) for a, b in zip(starts, stops)], axis=-1
            ).reshape(DRAWS + 1, -1)

        index = pd.MultiIndex.from_product(
            [PROBABILITIES, starts if np.ndim(s) else stops], names=["probability", "time"]
        )
        return self._predict(quantity, index, (starts.min(), stops.max()), profile, versus, seed)

    def life_expectancies(
        self, s: float, profile: Profile | None = None, *, versus: Profile | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """Years left free of illness and in total to someone healthy at `s`, and to someone ill then."""
        return (
            self.lifetime([s], profile, versus=versus, seed=seed)
            .droplevel("time")
            .loc[["healthy", "total", "ill"]]
        )

    def lifetime(
        self,
        ages: Sequence[float] | Array,
        profile: Profile | None = None,
        *,
        versus: Profile | None = None,
        seed: int = 0,
        horizon: float = np.inf,
    ) -> pd.DataFrame:
        """By quantity and age: life expectancies, `lifetime_risk` and `time_ill`, an illness's length.

        Nothing is counted after `horizon`.
        """
        wanted = requested_times(ages)
        require_order(wanted.max(), horizon)
        index = pd.MultiIndex.from_product(
            [["healthy", "total", "ill", "lifetime_risk", "time_ill"], wanted], names=["quantity", "time"]
        )
        return self._predict(
            lambda patient: np.hstack(list(replace(patient, horizon=horizon).expectancies(wanted).values())),
            index,
            (wanted.min(), wanted.max()),
            profile,
            versus,
            seed,
        )

    def unknown_status_expectancy(
        self,
        seen_healthy: float,
        s: float,
        profile: Profile | None = None,
        *,
        versus: Profile | None = None,
        seed: int = 0,
        horizon: float = np.inf,
    ) -> pd.DataFrame:
        """Years left, up to `horizon`, to someone alive at `s` and last seen healthy at `seen_healthy`."""
        require_order(s, horizon)
        require_order(seen_healthy, s)
        return self._predict(
            lambda patient: replace(patient, horizon=horizon).unknown_status(seen_healthy, s)[:, None],
            ["unknown"],
            (seen_healthy, s),
            profile,
            versus,
            seed,
        )

    def well_followed_until(self) -> float:
        """Return the last time at which enough patients are followed."""
        time, entry = self._histories.time, self._histories.entry
        followed = time > entry
        return well_followed_until(count(time[followed], np.zeros(followed.sum(), bool), entry[followed]))

    @lazy
    def _shifts(self) -> Shifts:
        return shifts_of(self._model, self._patients, self._histories, self._refit(()), self._clusters)

    def proportionality(self) -> pd.DataFrame:
        """Score tests that each effect has no trend over time, then all together; without random effects."""
        place = {name: k for k, name in enumerate(self.covariance.index)}
        owners = self._terms_by_covariate() | {"global": list(place)}
        tests = {
            owner: self._shifts.trend_test([place[name] for name in names]) for owner, names in owners.items()
        }
        return self._without_unstable(test_table(tests))

    def ratios_over_time(self, term: str) -> pd.DataFrame:
        """A term's approximate ratio in four bands of time, `start` to `stop`, without random effects."""
        names = list(self.covariance.index)
        require_choice("term", term, names)
        bands = self._shifts.by_band(names.index(term), self.level)
        is_lost = self.failed or term in self.unstable
        return bands.assign(estimate=np.nan, lower=np.nan, upper=np.nan) if is_lost else bands

    def frailty_test(self, transition: str | None = None) -> Test:
        """Whether one transition's random effect is needed, given the others: a mixture of chi-squares."""
        on = self._effects.on
        if not on:
            raise DataError(tr("This model has no frailty."))
        names = [TRANSITIONS[k] for k in on]
        require_choice("transition", transition or (names[0] if len(on) == 1 else None), names)
        smaller = self._refit(tuple(k for k in on if TRANSITIONS[k] != (transition or names[0])))
        df = len(on) if self._effects.correlated else 1
        if self.failed or smaller.climbing:
            return Test(np.nan, df, np.nan)
        return boundary_test(2 * (self._optimum.value - smaller.value), df)
