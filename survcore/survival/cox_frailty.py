"""A gamma frailty in Cox's model, by penalised partial likelihood (Therneau, Grambsch and Pankratz 2003).

The groups' block of the information is never formed: conjugate gradients solve with it, so that
thousands of groups cost as little as four.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from survcore.arrays import Array
from survcore.engine.frailty import log_integral
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Evaluation, Optimum, maximise
from survcore.survival.partial_likelihood import PartialLikelihood, State

_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-3, 10.0


def _solve(times_matrix: Callable[[Array], Array], diagonal: Array, targets: Array) -> Array:
    """Preconditioned conjugate gradients, for each row of `targets`."""
    solution, residual = np.zeros_like(targets), targets.copy()
    direction = residual / diagonal
    size = first = np.sum(residual * direction, axis=1, keepdims=True)
    for _ in range(200):
        if not np.any(size > 1e-14 * first + 1e-26):
            break
        image = times_matrix(direction)
        length = size / np.maximum(np.sum(direction * image, axis=1, keepdims=True), 1e-300)
        solution, residual = solution + length * direction, residual - length * image
        previous, size = size, np.sum(residual**2 / diagonal, axis=1, keepdims=True)
        direction = residual / diagonal + size / np.maximum(previous, 1e-300) * direction
    return solution


@dataclass
class GammaFrailtyCox:
    """Keeps its last solution, from which the next variance starts."""

    likelihood: PartialLikelihood
    group: Array
    plain: Optimum

    def __post_init__(self) -> None:
        self.groups = int(self.group.max()) + 1
        self.events = np.bincount(self.group[self.likelihood.sets.event_rows], minlength=self.groups)
        self._beta, self._effects = self.plain.point, np.zeros(self.groups)

    def _solve_groups(self, state: State, penalty: Array, targets: Array) -> Array:
        def times_matrix(directions: Array) -> Array:
            return (
                sum_by(self.group, state.times_information(directions[:, self.group]), self.groups)
                + penalty * directions
            )

        return _solve(times_matrix, sum_by(self.group, state.expected, self.groups) + penalty, targets)

    def _best_effects(self, linear: Array, precision: float) -> tuple[State, Array, float]:
        def at(effects: Array) -> tuple[State, Array, float]:
            effects = effects - np.log(np.exp(effects).mean())  # the level that the penalty prefers
            state = State(self.likelihood, linear + effects[self.group])
            return state, effects, state.loglik - precision * float(np.sum(np.expm1(effects) - effects))

        state, effects, value = at(self._effects)
        for _ in range(50):
            slope = sum_by(self.group, state.martingale, self.groups) - precision * np.expm1(effects)
            step = self._solve_groups(state, precision * np.exp(effects), slope[None])[0]
            if not slope @ step > 1e-15:
                break
            step /= max(1.0, np.abs(step).max() / 2)
            while not (trial := at(effects + step))[2] >= value - 1e-9 and np.abs(step).max() > 1e-8:
                step /= 2
            state, effects, value = trial
        return state, effects, value

    def fit(self, spread: float) -> tuple[Optimum, Array]:
        """The coefficients and log frailties at one variance, with the marginal log-likelihood."""
        if spread == 0:
            return self.plain, np.zeros(self.groups)
        precision, x = spread**-2, self.likelihood.x
        constant = float(
            np.sum(log_integral("gamma", self.events, self.events.astype(float), spread).value + self.events)
        )

        def profiled(beta: Array) -> Evaluation:
            state, effects, value = self._best_effects(beta @ x, precision)
            if np.isfinite(value):
                self._effects = effects
            cross = sum_by(self.group, state.times_information(x), self.groups)
            shared = cross @ self._solve_groups(state, precision * np.exp(effects), cross).T
            return value + constant, state.score(), shared - state.information()

        optimum = maximise(profiled, self._beta)
        self._beta = optimum.point if optimum.converged else self.plain.point
        return optimum, self._effects

    def profile(self, spread: float) -> float:
        return self.fit(spread)[0].value

    def _slope(self, spread: float) -> float:
        """Of the profile likelihood in the variance, by the envelope theorem."""
        effects = self.fit(spread)[1]
        constant = log_integral("gamma", self.events, self.events.astype(float), spread).first[1].sum()
        return float(constant / (2 * spread) + np.sum(np.expm1(effects) - effects) / spread**4)

    def best_spread(self) -> tuple[float, float]:
        """The square root of the variance, and the variance's standard error (NaN on a bound)."""
        low = high = 0.3
        factor = 3.0 if self._slope(low) > 0 else 1 / 3
        while (self._slope(high := low * factor) > 0) == (factor > 1):
            if not _SMALLEST_SPREAD < high < _LARGEST_SPREAD:
                return (high if factor > 1 else 0.0), np.nan
            low = high
        spread = float(scipy.optimize.brentq(self._slope, low, high, rtol=1e-5))
        if self.profile(spread) <= self.plain.value:
            return 0.0, np.nan
        bend = (self._slope(0.99 * spread) - self._slope(1.01 * spread)) / (0.04 * spread**2)
        return spread, bend**-0.5 if bend > 0 else np.nan
