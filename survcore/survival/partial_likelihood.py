"""Cox's partial likelihood, with Efron's or Breslow's ties."""

from dataclasses import dataclass

import numpy as np

from survcore.arrays import Array
from survcore.engine.kernels import kernel, sum_by, weighted_gram
from survcore.engine.optimiser import Evaluation
from survcore.lazy import lazy
from survcore.survival.risk_sets import RiskSets

TIES = ("efron", "breslow")


@kernel
def _tie_sums(at_risk: Array, failing: Array, deaths: Array, efron: bool) -> Array:
    """Sums over a bin's events of log D, 1/D, f/D, 1/D^2, f/D^2, f^2/D^2, with D = at_risk - f failing."""
    sums = np.zeros((6, len(deaths)))
    for j in range(len(deaths)):
        for k in range(deaths[j]):
            share = k / deaths[j] if efron else 0.0
            inverse = 1 / (at_risk[j] - share * failing[j])
            sums[0, j] -= np.log(inverse)
            sums[1, j] += inverse
            sums[2, j] += share * inverse
            sums[3, j] += inverse * inverse
            sums[4, j] += share * inverse * inverse
            sums[5, j] += share * share * inverse * inverse
    return sums


@dataclass(frozen=True)
class PartialLikelihood:
    sets: RiskSets
    x: Array
    efron: bool

    @lazy
    def deaths(self) -> Array:
        return np.bincount(self.sets.event_bins)

    @lazy
    def event_counts(self) -> Array:
        return self.sets.event_counts

    @lazy
    def weighted_deaths(self) -> Array:
        return np.bincount(self.sets.event_bins, self.event_counts)

    @lazy
    def ones(self) -> Array:
        return np.ones((1, self.sets.size))

    @lazy
    def log_weights(self) -> float:
        return float(self.event_counts @ np.log(self.sets.event_weights / self.event_counts))

    @lazy
    def event_x(self) -> Array:
        return self.x.take(self.sets.event_rows, axis=1)

    def __call__(self, beta: Array) -> Evaluation:
        state = State(self, beta @ self.x)
        return state.loglik, state.score(), -state.information()


class State:
    """The likelihood at one linear predictor. Methods take optional weights on the bins."""

    def __init__(self, likelihood: PartialLikelihood, linear: Array) -> None:
        self.likelihood, self.sets, self.x = likelihood, likelihood.sets, likelihood.x
        sets = self.sets
        self.shift = max(float(linear.max()) - 300, 0.0)  # only where exp would overflow
        self.linear = linear - self.shift if self.shift else linear
        self.risk = np.exp(self.linear)
        self.event_risk = self.risk[sets.event_rows] * sets.event_weights
        at_risk = sets.totals(self.risk, likelihood.ones)[0]
        sums = _tie_sums(at_risk, self.by_bin(self.event_risk), likelihood.deaths, likelihood.efron)
        if sets.case_weights is not None:  # each of the tied events counts for their mean weight
            sums *= likelihood.weighted_deaths / likelihood.deaths
        logs, self.a0, self.a1, self.b0, self.b1, self.b2 = sums
        self.loglik = float(
            self.linear[sets.event_rows] @ likelihood.event_counts + likelihood.log_weights - logs.sum()
        )

    def by_bin(self, event_values: Array) -> Array:
        return sum_by(self.sets.event_bins, event_values, len(self.sets.times))

    def _spread(self, everyone: Array, own_event: Array) -> Array:
        """risk x (the sum of `everyone` over a patient's bins, less `own_event` at their event)."""
        total = self.sets.exposures(everyone)
        total *= self.risk
        for row, own in zip(total, own_event):
            row[self.sets.event_rows] -= self.event_risk * own[self.sets.event_bins]
        return total

    @lazy
    def expected(self) -> Array:
        """Each patient's cumulative hazard."""
        return self._spread(self.a0[None], self.a1[None])[0]

    @lazy
    def martingale(self) -> Array:
        residuals = -self.expected
        residuals[self.sets.event_rows] += self.likelihood.event_counts
        return residuals

    @lazy
    def sums(self) -> tuple[Array, Array]:
        """Of risk x covariates in each bin: over those at risk, and over those who fail."""
        return self.sets.totals(self.risk, self.x), self.by_bin(self.likelihood.event_x * self.event_risk)

    @property
    def means(self) -> Array:
        """The covariates' mean over each bin's risk set."""
        at_risk, failing = self.sums
        return (at_risk * self.a0 - failing * self.a1) / self.likelihood.weighted_deaths

    def mean_increments(self, at_risk: Array, failing: Array) -> tuple[Array, Array]:
        return at_risk * self.b0 - failing * self.b1, at_risk * self.b1 - failing * self.b2

    @property
    def hazard_slopes(self) -> Array:
        """Minus the derivative in the coefficients of each bin's hazard increment, `a0`."""
        return self.mean_increments(*self.sums)[0]

    @property
    def schoenfeld(self) -> Array:
        return (self.likelihood.event_x - self.means[:, self.sets.event_bins]) * self.likelihood.event_counts

    def score(self) -> Array:
        return self.x @ self.martingale

    def information(self, weights: Array | None = None) -> Array:
        at_risk, failing = self.sums
        everyone, own = self.mean_increments(at_risk, failing)
        expected = self.expected
        if weights is not None:
            expected = self._spread((self.a0 * weights)[None], (self.a1 * weights)[None])[0]
            everyone, own = everyone * weights, own * weights
        return weighted_gram(self.x, expected) - everyone @ at_risk.T + own @ failing.T

    def baseline_residuals(self, weights: Array) -> Array:
        """Each row's influence on a weighted sum of the baseline's increments, at fixed coefficients."""
        residuals = -self._spread((self.b0 * weights)[None], (self.b1 * weights)[None])[0]
        own = (weights * self.a0 / self.likelihood.weighted_deaths)[self.sets.event_bins]
        residuals[self.sets.event_rows] += own * self.likelihood.event_counts
        return residuals

    def score_residuals(self, weights: Array | None = None) -> Array:
        increments, expected, own = self.mean_increments(*self.sums), self.expected, self.schoenfeld
        if weights is not None:
            increments, own = (
                (increments[0] * weights, increments[1] * weights),
                own * weights[self.sets.event_bins],
            )
            expected = self._spread((self.a0 * weights)[None], (self.a1 * weights)[None])[0]
        residuals = self._spread(*increments) - self.x * expected
        residuals[:, self.sets.event_rows] += own
        return residuals
