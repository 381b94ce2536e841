"""A gamma frailty in Cox's model, by penalised partial likelihood (Therneau, Grambsch and Pankratz 2003).

The log frailties are profiled out, and Newton's method moves the coefficients and the log spread together.
"""

from dataclasses import dataclass

import numpy as np

from survcore.engine.frailty import log_integral
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Evaluation, Optimum, invert, maximise
from survcore.estimators.survival.group_information import GroupInformation, Grouping
from survcore.estimators.survival.partial_likelihood import PartialLikelihood, State
from survcore.runtime.arrays import Array

_SMALLEST_SPREAD, _LARGEST_SPREAD, _SMALLEST_START = 1e-3, 25.0, 0.1
_SETTLED = 1e-8  # the gain that is left to the log frailties; the first-order part of it is allowed for


@dataclass(frozen=True)
class _Solution:
    """The best log frailties at one point, and their derivatives in it."""

    point: Array
    effects: Array
    slopes: Array

    def near(self, point: Array) -> Array:
        return self.effects + np.clip(self.slopes @ (point - self.point), -2, 2)


def _grouping(likelihood: PartialLikelihood, group: Array) -> Grouping:
    sets, size, group = likelihood.sets, int(group.max()) + 1, group.astype(np.int64, copy=False)
    return Grouping(
        size, group, group[sets.spans.row], group[sets.event_rows], np.ascontiguousarray(likelihood.x.T)
    )


def frailty_scores(
    likelihood: PartialLikelihood, point: Array, group: Array, log_frailties: Array | float, spread: float
) -> tuple[Array, Array]:
    """Return each row's and each group's score for the coefficients, the frailties moving with them."""
    groups, linear = _grouping(likelihood, group), point @ likelihood.x + log_frailties
    slopes, penalty = np.zeros((len(point), groups.size)), np.zeros(groups.size)
    if spread > 0 and len(point):
        frailties = np.ones(groups.size)
        frailties[group] = np.exp(log_frailties)
        information = GroupInformation(State(likelihood, linear), groups, frailties / spread**2)
        slopes, penalty = -information.solved(information.with_coefficients()).T, (frailties - 1) / spread**2
    moving = PartialLikelihood(likelihood.sets, likelihood.x + slopes[:, group], likelihood.efron)
    of_rows = State(moving, linear).score_residuals()
    return of_rows, sum_by(group, of_rows, groups.size) - slopes * penalty


class GammaFrailtyCox:
    """Keeps its last solution, from which the next starts."""

    def __init__(self, likelihood: PartialLikelihood, group: Array, plain: Optimum) -> None:
        self._likelihood, self._plain, self._groups = likelihood, plain, _grouping(likelihood, group)
        self.events = np.bincount(self._groups.of_events, minlength=self._groups.size)
        self._last = self._start = self._first_guess()

    def _first_guess(self) -> _Solution:
        """From each group's events and those that the model without frailty expects."""
        state = State(self._likelihood, self._plain.point @ self._likelihood.x)
        expected = sum_by(self._groups.of_rows, state.expected, self._groups.size)
        excess = np.sum((self.events - expected) ** 2 - self.events) / (expected @ expected)
        variance = float(np.clip(np.nan_to_num(excess), _SMALLEST_START**2, 4))
        point = np.append(self._plain.point, np.log(variance) / 2)
        effects = np.log((1 + variance * self.events) / (1 + variance * np.maximum(expected, 0)))
        return _Solution(point, effects, np.zeros((len(effects), len(point))))

    def _best_effects(
        self, linear: Array, precision: float, start: Array
    ) -> tuple[GroupInformation, Array, Array, float]:
        """The information, the log frailties, the slope left in them, and the penalised likelihood."""

        def at(effects: Array) -> tuple[GroupInformation, Array, Array, float]:
            effects = effects - np.log1p(np.expm1(effects).mean())  # the level that the penalty prefers
            state = State(self._likelihood, linear + effects.take(self._groups.of_rows))
            information = GroupInformation(state, self._groups, precision * np.exp(effects))
            slope = self.events - information.expected - precision * np.expm1(effects)
            return (
                information,
                effects,
                slope,
                state.loglik - precision * float(np.sum(np.expm1(effects) - effects)),
            )

        found = at(start)
        for _ in range(50):
            information, effects, slope, value = found
            if not slope @ information.roughly_solved(slope[:, None])[:, 0] > _SETTLED:
                break
            step = information.solved(slope[:, None])[:, 0]
            step /= max(1.0, np.abs(step).max() / 2)
            while not (found := at(effects + step))[3] >= value - 1e-9 and np.abs(step).max() > 1e-8:
                step /= 2
        return found

    def _marginal(self, point: Array) -> Evaluation:
        """The log-likelihood, at the coefficients followed by the log of the spread."""
        spread, size = np.exp(point[-1]), len(point)
        if spread > _LARGEST_SPREAD:
            return -np.inf, np.zeros(size), np.zeros((size, size))
        precision = spread**-2
        information, effects, slope, value = self._best_effects(
            point[:-1] @ self._likelihood.x, precision, self._last.near(point)
        )
        constant = log_integral("gamma", self.events, self.events.astype(float), spread)
        first, second = spread * constant.first[1].sum(), spread**2 * constant.second[1, 1].sum()
        penalty = precision * np.sum(np.expm1(effects) - effects)
        hessian = np.zeros((size, size))
        hessian[:-1, :-1], hessian[-1, -1] = -information.state.information(), first + second - 4 * penalty
        cross = np.column_stack([-information.with_coefficients(), 2 * precision * np.expm1(effects)])
        solved = information.solved(np.column_stack([cross, slope]))
        slopes, step = solved[:, :-1], solved[:, -1]
        value += np.sum(constant.value + self.events) + slope @ step / 2
        if np.isfinite(value) and np.isfinite(solved).all():
            self._last = _Solution(point, effects + step, slopes)
        shared = cross.T @ slopes
        return (
            value,
            np.append(information.state.score(), first + 2 * penalty) + cross.T @ step,
            hessian + (shared + shared.T) / 2,
        )

    def _without_spread(self, optimum: Optimum) -> Optimum:
        """The coefficients' errors take the variance as known, as R's do."""
        hessian = optimum.hessian[:-1, :-1]
        covariance, undetermined = invert(-hessian)
        return Optimum(
            optimum.point[:-1],
            optimum.value,
            hessian,
            covariance,
            optimum.converged,
            optimum.drifting[:-1] | undetermined,
            optimum.climbing,
        )

    def _at_spread(self, spread: float) -> Optimum:
        start = np.append(self._last.point[:-1], np.log(min(spread, _LARGEST_SPREAD * (1 - 1e-9))))
        return maximise(self._marginal, start, fixed=np.arange(len(start)) == len(start) - 1)

    def profile(self, spread: float) -> float:
        if spread == 0:
            return self._plain.value
        optimum = self._at_spread(spread)
        if not optimum.converged:
            self._last = self._start
        return optimum.value

    def fit(self) -> tuple[Optimum, Array, float, float]:
        """The coefficients, the log frailties, the spread, and the variance's error (NaN on a bound)."""
        lower = np.append(np.full(len(self._plain.point), -np.inf), np.log(_SMALLEST_SPREAD))
        optimum = maximise(self._marginal, self._start.point, lower=lower)
        spread = float(np.exp(optimum.point[-1]))
        if optimum.point[-1] <= lower[-1] or optimum.value <= self._plain.value + 1e-9:
            return self._plain, np.zeros(self._groups.size), 0.0, np.nan
        se = 2 * spread**2 * np.sqrt(optimum.covariance[-1, -1])
        if optimum.drifting[-1]:
            optimum, se = self._at_spread(spread), np.nan
        return self._without_spread(optimum), self._last.near(optimum.point), spread, se
