"""What Cox's and Fine and Gray's fits share: a baseline that steps at each event."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile, strata_in
from survcore.engine.intervals import estimates
from survcore.engine.saving import FEW
from survcore.engine.ties import count_before, count_through, step_values
from survcore.estimators.survival.counts import count_groups
from survcore.estimators.survival.jackknife import from_here_on
from survcore.estimators.survival.partial_likelihood import LARGEST_EXPONENT, PartialLikelihood, State
from survcore.estimators.survival.paths import Path
from survcore.estimators.survival.predictions import SurvivalFit
from survcore.estimators.survival.standardisation import MeanCurve, RowHazards, few_hazards, shares_of
from survcore.estimators.survival.stretches import Stretch
from survcore.population.matching import match
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_NOISE_SOURCES = 200
_MOST_CORNERS = 4000
_ROUNDING = 2e-4  # of a saved hazard's log, which moves no probability by as much as 0.00004
_MOST_KNOTS = 200


def _independent_noise(variance: Array) -> Array:
    """Return errors for a sum of independent increments, given its variance along a grid.

    They are exact for up to 200 times. For more, close times are a little too correlated.
    """
    starts = np.unique(variance[:: -(-len(variance) // _NOISE_SOURCES)])
    edges = np.concatenate([[0], starts, [np.inf]])
    return np.sqrt(np.clip(variance - edges[:-1, None], 0, np.diff(edges)[:, None]))


def _rounded(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        coarse = np.exp(np.round(np.log(values) / _ROUNDING) * _ROUNDING)
    return np.array([float(f"{value:.6g}") for value in coarse])


@dataclass(frozen=True)
class StepBaseline:
    """One stratum's cumulative baseline hazard."""

    times: Array
    hazard: Array
    variance: Array  # at fixed coefficients
    knots: Array  # the values of `hazard` at which `slopes` are known, from 0
    slopes: Array  # minus its derivatives in the coefficients, by term and knot

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        hazard, variance = (step_values(self.times, sums, times) for sums in (self.hazard, self.variance))
        slopes = [np.interp(hazard, self.knots, slope) for slope in self.slopes]
        return hazard, variance, np.reshape(slopes, (len(self.slopes), len(times)))

    def blurred(self, deaths: Array, at_risk: Array) -> "StepBaseline":
        """Return it without what would describe one patient, given the counts at each step.

        From one step to the next, the exact hazard and slopes change by the covariates of whoever left.
        So the hazard is rounded, and the slopes are kept only each time that several patients have left.
        """
        if not len(self.times):
            return self
        jumps = np.diff(self.knots)
        means = np.pad(np.diff(self.slopes) / np.maximum(jumps, 1e-300), ((0, 0), (1, 0)))
        # A small risk set takes the means of the last large one, or else the cohort's, which are 0.
        large = np.maximum.accumulate(np.where(at_risk >= FEW, np.arange(1, len(jumps) + 1), 0))
        slopes = np.cumsum(means[:, large] * jumps, axis=1)
        left = np.cumsum(np.maximum(deaths, -np.diff(at_risk, append=0)))
        # Knots lie evenly among those who left, and again in the hazard, which is steepest where few remain.
        progress = (left / left[-1] + self.hazard / self.hazard[-1]) * _MOST_KNOTS / 2
        ends: list[int] = []
        for step in np.flatnonzero(np.diff(progress.astype(int), prepend=0)):
            if min(left[step] - (left[ends[-1]] if ends else 0), left[-1] - left[step]) >= FEW:
                ends.append(int(step))
        ends.append(len(left) - 1)
        hazard, variance = _rounded(self.hazard), _rounded(self.variance)
        moves = np.diff(hazard, prepend=0) > 0
        return StepBaseline(
            self.times[moves],
            hazard[moves],
            variance[moves],
            np.append(0, hazard[ends]),
            np.pad(slopes[:, ends] * hazard[ends] / np.maximum(self.hazard[ends], 1e-300), ((0, 0), (1, 0))),
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepFit(SurvivalFit):
    SAVED = (*SurvivalFit.SAVED, "_design", "_shift", "_level_error", "_steps")

    _design: Design
    _likelihood: PartialLikelihood
    _clusters: Array | None

    @lazy
    def _state(self) -> State:
        return State(self._likelihood, self._optimum.point @ self._likelihood.x + self._log_frailties)

    @lazy
    def _shift(self) -> float:
        """The linear predictor of the patient whose hazard the baseline is."""
        return self._state.shift

    @lazy
    def _level_error(self) -> float:
        """With a frailty, the baseline's level is known no better than the mean of the groups' frailties."""
        if self._frailty is None:
            return 0.0
        seen, spread = self._frailty.hazard, self._frailty.spread
        return float(np.sqrt(max(1 / np.sum(seen / (1 + seen * spread**2)) - 1 / seen.sum(), 0)))

    @lazy
    def _bins(self) -> list[slice]:
        """Each stratum's event times, among those of the risk sets."""
        edges = np.searchsorted(self._likelihood.sets.strata, np.arange(len(self.last_times) + 1))
        return list(map(slice, edges[:-1], edges[1:]))

    @lazy
    def _steps(self) -> tuple[StepBaseline, ...]:
        state = self._state
        # An event of weight w moves the baseline by w times as much.
        squares = state.by_bin(self._likelihood.event_counts**2) / self._likelihood.weighted_deaths
        increments, baselines = np.vstack([state.a0, state.b0 * squares, state.hazard_slopes]), []
        for bins in self._bins:
            sums = np.cumsum(np.pad(increments[:, bins], ((0, 0), (1, 0))), axis=1)
            baselines.append(
                StepBaseline(state.sets.times[bins], sums[0, 1:], sums[1, 1:], sums[0], sums[2:])
            )
        return tuple(baselines)

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        if self._is_loaded:  # it is already blurred
            return super()._saved(masked)
        if self._strata[0] is not None and self.n < FEW * len(self.last_times):
            raise DataError(
                tr(
                    "The strata of “{column}” hold so few patients that a saved model would describe them. "
                    "Use larger strata, or a frailty.",
                    column=self._strata[0],
                )
            )
        counts, deaths = count_groups(self._rows, self._strata[0]).values(), self._likelihood.deaths
        blurred = [
            steps.blurred(deaths[bins], stratum.at_risk_at(steps.times))
            for steps, bins, stratum in zip(self._steps, self._bins, counts)
        ]
        return super()._saved(masked) | {"_steps": blurred}

    def reach(self, profile: Profile | None = None) -> float:
        """Return the end of follow-up: a baseline of steps says nothing after it."""
        return self._end_of_follow_up(profile)

    def _uncounted_stretch(self, profile: Profile | None) -> Stretch:
        """The later half of the events, less the last tenth, which fall among the fewest patients."""
        times = self._steps[self._stratum(profile)].times
        if len(times) < 2:
            return super()._uncounted_stretch(profile)
        return Stretch.even(*np.quantile(times, [0.5, 0.9]))

    def _corners(self, profile: Profile | None) -> Array:
        times = self._steps[self._stratum(profile)].times
        return times[:: len(times) // _MOST_CORNERS + 1]

    def _baseline(self, stratum: int, times: Array) -> tuple[Array, Array, Array]:
        """Return the baseline, its variance at fixed coefficients, and minus its slopes in them."""
        hazard, variance, slopes = self._steps[stratum].at(times)
        hazard[count_before(self.last_times[stratum : stratum + 1], times) > 0] = np.nan
        return hazard, variance, slopes

    def _relative_risk(self, x: Array) -> Array:
        return np.exp(np.minimum(self._optimum.point @ x - self._shift, LARGEST_EXPONENT))

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        x = self._design.vector(profile)
        hazard, variance, slopes = self._baseline(self._stratum(profile), grid)
        errors = [
            self._root.T @ (x[:, None] * hazard - slopes),
            _independent_noise(variance),
            hazard * self._level_error,
        ]
        return Path(hazard, np.vstack(errors)).scaled(self._relative_risk(x))

    def _span_hazards(self, frame: pd.DataFrame, starts: Array, stops: Array) -> RowHazards:
        x, strata = self._design.matrix(frame), strata_in(frame, *self._strata)
        risk = self._relative_risk(x)[:, None]
        if self.population is not None:
            return RowHazards(risk * self._against_population(frame, strata, starts, stops), self._no_errors)
        members = {stratum: np.flatnonzero(strata == stratum) for stratum in np.unique(strata)}
        gains = {
            stratum: list(map(np.subtract, self._baseline(stratum, stops), self._baseline(stratum, starts)))
            for stratum in members
        }
        value = np.empty((len(frame), len(stops)))
        for stratum, rows in members.items():
            value[rows] = risk[rows] * gains[stratum][0]

        def errors(weights: Array) -> Array:
            gradient, noise = x @ (weights * value), np.zeros((len(self.last_times), len(stops)))
            for stratum, rows in members.items():
                total = np.sum(weights[rows] * risk[rows], axis=0)
                gradient -= total * gains[stratum][2]
                noise[stratum] = total * np.sqrt(gains[stratum][1])
            return np.vstack([self._root.T @ gradient, noise])

        return RowHazards(value, errors)

    def _against_population(self, frame: pd.DataFrame, strata: Array, starts: Array, stops: Array) -> Array:
        """Return the baseline's steps times each row's population rates, summed by row and time."""
        assert self.population is not None
        matched, ones = match(frame, self.population), np.ones(len(frame))

        def baseline(codes: Array, at: Array) -> Array:
            values, codes = np.empty(len(at)), np.broadcast_to(codes[0], len(at))
            for stratum in np.unique(codes):
                values[codes == stratum] = self._baseline(stratum, at[codes == stratum])[0]
            return values[None]

        exposures = (matched.exposure(start * ones, stop * ones) for start, stop in zip(starts, stops))
        return np.column_stack([exposure.integrate(baseline, strata[None], 1)[0] for exposure in exposures])

    @staticmethod
    def _no_errors(weights: Array) -> Array:
        raise DataError(tr("This is not available for a model with a life table."))

    @lazy
    def _coefficient_influences(self) -> Array:
        return np.linalg.pinv(self._state.information()) @ self._state.score_residuals()

    def mean_curve(self, frame: pd.DataFrame, weights: Array | None = None, stratum: int = 0) -> MeanCurve:
        """Standardise over `frame` at each event time of a stratum. The fit has no frailty or life table."""
        state, x, shares = self._state, self._design.matrix(frame), shares_of(weights, len(frame))
        risk, hazard = self._relative_risk(x), self._steps[stratum].hazard
        nodes, basis = few_hazards(hazard)
        alive = np.exp(-np.outer(risk, nodes))
        mean, falls = basis @ (shares @ alive), basis @ ((shares * risk) @ alive)
        slopes = (x * (shares * risk)) @ alive @ basis.T

        def influences(heights: Array) -> tuple[Array, Array]:
            on_increments = np.zeros(len(state.sets.times))
            on_increments[self._bins[stratum]] = -from_here_on(heights * falls)
            gradient = -slopes @ (heights * hazard) - state.hazard_slopes @ on_increments
            through_model = state.baseline_residuals(on_increments) + gradient @ self._coefficient_influences
            return through_model, shares * (alive @ (heights @ basis) - heights @ mean)

        return MeanCurve(self._steps[stratum].times, mean, influences)


def clustered_curves(fit: StepFit, times: Array, over: pd.Index) -> pd.DataFrame:
    """Return a clustered fit's `standardised_survival`, with errors from each cluster's influence."""
    assert fit._clusters is not None
    table, errors = fit.standardised_survival(times, over), np.zeros((len(fit._steps), len(times)))
    frame = fit._rows.frame
    for stratum, steps in enumerate(fit._steps):
        if not len(steps.times):
            continue
        curve = fit.mean_curve(frame, frame.index.isin(over), stratum)
        places = count_through(steps.times, times)
        for place in np.unique(places[places > 0]):
            by_row = np.add(*curve.influences(1.0 * (np.arange(len(steps.times)) == place - 1)))
            errors[stratum, places == place] = np.linalg.norm(np.bincount(fit._clusters, by_row))
    se = np.where(table["estimate"].isna(), np.nan, errors.ravel())
    return table.assign(**estimates(table["estimate"], se, fit.level, "log-log"))
