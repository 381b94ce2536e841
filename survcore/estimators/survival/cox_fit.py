"""A fitted Cox model: predictions and diagnostics, each computed when asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile, strata_in
from survcore.engine.exposure import between
from survcore.engine.inputs import FollowUp, requested_times
from survcore.engine.intervals import covariance_root, estimates
from survcore.engine.kernels import blocks
from survcore.engine.ties import count_before, step_values
from survcore.estimators.survival.concordance import concordance
from survcore.estimators.survival.counts import Counts, count, count_groups
from survcore.estimators.survival.partial_likelihood import PartialLikelihood, State
from survcore.estimators.survival.paths import Path, population_hazard
from survcore.estimators.survival.predictions import Changes, SurvivalFit
from survcore.estimators.survival.proportionality import (
    robust_trend_tests,
    scaled_schoenfeld,
    trend_clock,
    trend_tests,
)
from survcore.estimators.survival.smooth_hazard import local_line_weights
from survcore.population.matching import match
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_NOISE_SOURCES = 200
_MOST_CORNERS = 4000


def _independent_noise(variance: Array) -> Array:
    """Errors for a sum of independent increments, given its variance along a grid.

    Exact for up to 200 times. For more, variances stay exact and close times are a little too correlated.
    """
    starts = np.unique(variance[:: -(-len(variance) // _NOISE_SOURCES)])
    edges = np.concatenate([[0], starts, [np.inf]])
    return np.sqrt(np.clip(variance - edges[:-1, None], 0, np.diff(edges)[:, None]))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoxFit(SurvivalFit):
    _design: Design
    _likelihood: PartialLikelihood
    _offset: Array
    _rows: FollowUp
    _model_covariance: Array  # before any sandwich
    _clusters: Array | None

    @lazy
    def _state(self) -> State:
        return State(self._likelihood, self._optimum.point @ self._likelihood.x + self._offset)

    @lazy
    def _counts(self) -> dict[object, Counts]:
        return count_groups(self._rows, self._strata[0])

    @lazy
    def concordance(self) -> float:
        """Harrell's C, within strata: 0.5 is chance, and 1 a perfect ranking."""
        return concordance(self._likelihood.sets, self._state.linear)

    def reach(self, profile: Profile | None = None) -> float:
        return float(self.last_times[self._stratum(profile)])

    def _corners(self, profile: Profile | None) -> Array:
        sets = self._likelihood.sets
        times = sets.times[sets.strata == self._stratum(profile)]
        return times[:: len(times) // _MOST_CORNERS + 1]

    def _baseline(self, stratum: int, times: Array) -> tuple[Array, Array, Array]:
        """The cumulative baseline, its variance at fixed coefficients, and minus its slopes in them."""
        state, own = self._state, self._likelihood.sets.strata == stratum
        # An event of weight w moves the baseline by w times as much.
        squares = state.by_bin(self._likelihood.event_counts**2) / self._likelihood.weighted_deaths
        sums = np.cumsum(
            np.vstack([state.a0[own], (state.b0 * squares)[own], state.hazard_slopes[:, own]]), axis=1
        )
        found = step_values(state.sets.times[own], sums, times)
        found[0, count_before(self.last_times[stratum : stratum + 1], times) > 0] = np.nan
        return found[0], found[1], found[2:]

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        x = self._design.vector(profile)
        hazard, variance, slopes = self._baseline(self._stratum(profile), grid)
        errors = [
            covariance_root(self._optimum.covariance).T @ (x[:, None] * hazard - slopes),
            _independent_noise(variance),
        ]
        if self._frailty is not None:
            # The baseline's level is known no better than the mean of the groups' frailties.
            seen, spread = self._frailty.hazard, self._frailty.spread
            errors.append(
                hazard[None] * np.sqrt(max(1 / np.sum(seen / (1 + seen * spread**2)) - 1 / seen.sum(), 0))
            )
        return Path(hazard, np.vstack(errors)).scaled(np.exp(self._optimum.point @ x - self._state.shift))

    def _smoothed(
        self,
        path: Callable[[Array], Path],
        profile: Profile | None,
        times: Array,
        per: Callable[[Array], Array],
    ) -> pd.DataFrame:
        """A cumulative hazard's slope against `per`, by a local line over a quarter of follow-up each way."""
        edges = np.linspace(self._rows.start.min(), self.reach(profile), 151)
        steps = path(edges).increments()[1:].scaled(1 / np.diff(per(edges)))
        # Each step weighs as its risk set, or one death among the last patients would lift the whole tail.
        at_risk = self._counts[self._strata[1][self._stratum(profile)]].at_risk_at(edges[1:])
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
        self, profile: Profile | None = None, times: Sequence[float] | Array = (), *, changes: Changes = ()
    ) -> pd.DataFrame:
        """The observed hazard. Cox's model has only a cumulative one, so this is smoothed."""
        return self._smoothed(
            self._path(profile, 0.0, "model", changes), profile, requested_times(times), lambda t: t
        )

    def model_hazard(
        self, profile: Profile | None, times: Sequence[float] | Array, *, changes: Changes = ()
    ) -> pd.DataFrame:
        """baseline x exp(bz) alone, smoothed: with a life table, the hazard relative to the population."""
        course = self._course(profile)
        return self._smoothed(
            lambda grid: self._conditional_path(profile, grid, changes),
            profile,
            requested_times(times),
            lambda t: population_hazard(course, t)[0],
        )

    def _covariates(self) -> list[str]:
        return self._design.columns

    def _hazards(self, frame: pd.DataFrame, time: float) -> Array:
        times = np.full(len(frame), time)
        exposure = (
            between(None, times)
            if self.population is None
            else match(frame, self.population).exposure(None, times)
        )

        def baseline(strata: Array, at: Array) -> Array:
            values, strata = np.empty(len(at)), np.broadcast_to(strata[0], len(at))
            for stratum in np.unique(strata):
                values[strata == stratum] = self._baseline(stratum, at[strata == stratum])[0]
            return values[None]

        hazards = exposure.integrate(baseline, strata_in(frame, *self._strata)[None], 1)[0]
        return hazards * np.exp(self._optimum.point @ self._design.matrix(frame) - self._state.shift)

    def fitted_survival(self, time: float) -> pd.Series:
        """Each analysed patient's survival at `time`, given their group's frailty."""
        frame = self._rows.frame
        return pd.Series(np.exp(-self._hazards(frame, float(time)) * np.exp(self._offset)), index=frame.index)

    def standardised_survival(
        self, times: Sequence[float] | Array, over: pd.Index | None = None
    ) -> pd.DataFrame:
        """For each stratum, the mean survival of all the patients had they been in it.

        With start-stop rows, `over` gives the label of one row per patient.
        """
        self._refuse_population()
        wanted, risk, x, tables = requested_times(times), self._state.risk, self._likelihood.x, []
        if over is not None:
            chosen = self._rows.frame.index.isin(over)
            risk, x = risk[chosen], x[:, chosen]
        for stratum, group in enumerate(self._strata[1]):
            hazard, variance, slopes = self._baseline(stratum, wanted)
            sums = np.zeros((3 + len(x), len(wanted)))
            for cut in blocks(len(risk), 4096):
                alive = np.exp(-risk[cut, None] * hazard)
                sums += np.vstack(
                    [
                        alive.sum(axis=0),
                        (alive**2).sum(axis=0),
                        risk[cut] @ alive,
                        (x[:, cut] * risk[cut]) @ alive,
                    ]
                )
            mean, square, weight = sums[:3] / len(risk)
            gradient = sums[3:] / len(risk) * hazard - weight * slopes
            total = weight**2 * variance + np.sum(gradient * (self._optimum.covariance @ gradient), axis=0)
            se = np.sqrt(total + np.maximum(square - mean**2, 0) / len(risk))
            tables.append(estimates(mean, se, self.level, "log-log").assign(group=group, time=wanted))
        return pd.concat(tables, ignore_index=True)[["group", "time", "estimate", "se", "lower", "upper"]]

    def _refuse_population(self) -> None:
        if self.population is not None:
            raise DataError(tr("This is not available for a model with a life table."))

    def proportionality(self) -> pd.DataFrame:
        """Grambsch and Therneau's score test that each effect is constant, on Kaplan-Meier time."""
        state, counts = self._state, count(self._rows.time, self._rows.event, self._rows.entry)
        if state.sets.case_weights is not None:
            return robust_trend_tests(state, self._design, counts, self._clusters)
        clock = trend_clock(state, counts)
        score, cross = state.schoenfeld @ clock[state.sets.event_bins], state.information(clock)
        variance = state.information(clock**2) - cross @ np.linalg.pinv(state.information()) @ cross
        return trend_tests(self._design, score, variance)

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
