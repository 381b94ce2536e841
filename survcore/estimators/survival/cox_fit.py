"""A fitted Cox model: predictions and diagnostics, each computed when asked for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Profile
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import estimates
from survcore.estimators.survival.concordance import concordance
from survcore.estimators.survival.counts import count, count_groups
from survcore.estimators.survival.paths import Path, population_hazard
from survcore.estimators.survival.predicting import Changes, Times
from survcore.estimators.survival.proportionality import (
    robust_trend_tests,
    scaled_schoenfeld,
    trend_clock,
    trend_tests,
)
from survcore.estimators.survival.smooth_hazard import local_line_weights
from survcore.estimators.survival.step_fit import StepFit
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

_SMOOTHING_STEPS = 150


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoxFit(StepFit):
    SAVED = (*StepFit.SAVED, "concordance", "_first_entry", "_at_risk")
    POOLED = StepFit.POOLED | {"hazard": "log", "model_hazard": "log", "concordance": "plain"}

    _model_covariance: Array  # before any sandwich

    @lazy
    def concordance(self) -> float:
        """Harrell's C, within strata: 0.5 is chance, and 1 a perfect ranking."""
        return concordance(self._likelihood.sets, self._state.linear)

    @lazy
    def _first_entry(self) -> float:
        return float(self._rows.start.min())

    def _smoothing_edges(self, stratum: int) -> Array:
        return np.linspace(self._first_entry, self.last_times[stratum], _SMOOTHING_STEPS + 1)

    @lazy
    def _at_risk(self) -> Array:
        """The number at risk, by stratum and step of the smoothing."""
        counts = count_groups(self._rows, self._strata[0]).values()
        return np.array([each.at_risk_at(self._smoothing_edges(k)[1:]) for k, each in enumerate(counts)])

    def _smoothed(
        self,
        path: Callable[[Array], Path],
        profile: Profile | None,
        times: Array,
        per: Callable[[Array], Array],
    ) -> pd.DataFrame:
        """A cumulative hazard's slope against `per`, by a local line over a quarter of follow-up each way."""
        edges = self._smoothing_edges(self._stratum(profile))
        steps = path(edges).increments()[1:].scaled(1 / np.diff(per(edges)))
        # Each step weighs as its risk set, or one death among the last patients would lift the whole tail.
        at_risk = self._at_risk[self._stratum(profile)]
        weights = local_line_weights((edges[1:] + edges[:-1]) / 2, at_risk, times, np.ptp(edges) / 4)
        slope = Path(
            np.where(times > edges[-1], np.nan, np.maximum(weights @ steps.value, 0)),
            steps.errors @ weights.T,
        )
        return estimates(
            slope.value,
            np.where(slope.value > 0, slope.se, np.nan),
            self.level,
            "log",
            pd.Index(times, name="time"),
        )

    def hazard(
        self, profile: Profile | None = None, times: Times = (), *, changes: Changes = ()
    ) -> pd.DataFrame:
        """The observed hazard. Cox's model has only a cumulative one, so this is smoothed."""
        return self._smoothed(
            self._path(profile, 0.0, "model", changes), profile, requested_times(times), lambda t: t
        )

    def model_hazard(self, profile: Profile | None, times: Times, *, changes: Changes = ()) -> pd.DataFrame:
        """baseline x exp(bz) alone, smoothed: with a life table, the hazard relative to the population."""
        course = self._course(profile)
        return self._smoothed(
            lambda grid: self._conditional_path(profile, grid, changes),
            profile,
            requested_times(times),
            lambda t: population_hazard(course, t)[0],
        )

    def proportionality(self) -> pd.DataFrame:
        """Grambsch and Therneau's score test that each effect is constant, on Kaplan-Meier time."""
        state, counts = self._state, count(self._rows.time, self._rows.event, self._rows.entry)
        if state.sets.case_weights is not None:
            return self._unless_failed(robust_trend_tests(state, self._design, counts, self._clusters))
        clock = trend_clock(state, counts)
        score, cross = state.schoenfeld @ clock[state.sets.event_bins], state.information(clock)
        variance = state.information(clock**2) - cross @ np.linalg.pinv(state.information()) @ cross
        return self._unless_failed(trend_tests(self._design, score, variance))

    def schoenfeld(self) -> pd.DataFrame:
        """Scaled residuals plus the coefficient, by event time: their trend is the effect over time."""
        return scaled_schoenfeld(self._state, self._design, self._optimum.point, self._model_covariance)

    def martingale(self) -> pd.Series:
        """Each row's events less those expected."""
        return pd.Series(self._state.martingale, index=self._rows.frame.index)

    def influence(self) -> pd.DataFrame:
        """How far each row moves each coefficient (dfbeta)."""
        moves = self._model_covariance @ self._state.score_residuals()
        return pd.DataFrame(moves.T / self._design.scale, self._rows.frame.index, self.covariance.index)
