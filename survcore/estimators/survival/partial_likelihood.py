"""Cox's partial likelihood, with Efron's or Breslow's ties."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survcore.engine.kernels import BLOCK, NARROW, kernel, narrow_gram, sum_by, weighted_gram
from survcore.engine.optimiser import Evaluation
from survcore.estimators.survival.risk_sets import RiskSets, add_exposures, add_totals
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

TIES = ("efron", "breslow")
LARGEST_EXPONENT = 300
_WIDE_GAP = 50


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


@kernel
def _in_one_pass(
    risk: Array,
    spans: tuple[Array, Array, Array, Array],
    opens: Array,
    events: tuple[Array, Array, Array, Array],
    deaths: Array,
    efron: bool,
    x: Array,
    by_patient: Array,
) -> tuple[float, Array, Array]:
    """What `State` gives, without the arrays that it keeps: on few rows, making those is most of the work.

    `by_patient` is `x` transposed, with a last column of ones. Returns the sum of the risk sets' logs, each
    patient's expected events, and the information.
    """
    (row, first, after, weight), (rows, bins, weights, mean_weights) = spans, events
    terms, size = len(x), len(deaths)
    at_risk, failing = np.zeros((size, terms + 1)), np.zeros((terms + 1, size))
    add_totals(row, first, after, weight, risk, by_patient.T, opens, at_risk)
    for k in range(len(rows)):
        patient, event_bin, amount = rows[k], bins[k], weights[k] * risk[rows[k]]
        for i in range(terms + 1):
            failing[i, event_bin] += amount * by_patient[patient, i]
    sums = _tie_sums(at_risk[:, terms].copy(), failing[terms], deaths, efron)
    # With the square completed, the means' part of the information is two weighted products.
    centred, logs = np.empty((terms, size)), 0.0
    for j in range(size):
        share = sums[4, j] / sums[3, j]
        sums[5, j] -= share * sums[4, j]
        for i in range(6):
            sums[i, j] *= mean_weights[j]
        for i in range(terms):
            centred[i, j] = at_risk[j, i] - share * failing[i, j]
        logs += sums[0, j]
    expected = np.zeros(len(risk))
    add_exposures(row, first, after, weight, sums[1], opens, expected)
    for k in range(len(rows)):
        expected[rows[k]] -= weights[k] * sums[2, bins[k]]
    for k in range(len(risk)):
        expected[k] *= risk[k]
    information = narrow_gram(x, expected, 0, len(risk))
    means, ties = narrow_gram(centred, sums[3], 0, size), narrow_gram(failing[:terms], sums[5], 0, size)
    for i in range(terms):
        for j in range(terms):
            information[i, j] -= means[i, j] + ties[i, j]
    return logs, expected, information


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

    @lazy
    def _packed(self) -> tuple[Any, ...]:
        sets, spans = self.sets, self.sets.spans
        events = sets.event_rows, sets.event_bins, sets.event_weights, self.weighted_deaths / self.deaths
        by_patient = np.ones((sets.size, len(self.x) + 1))
        by_patient[:, :-1] = self.x.T
        return (
            (spans.row, spans.first, spans.after, spans.weight),
            sets.opens,
            events,
            self.deaths,
            self.efron,
            np.ascontiguousarray(self.x),
            by_patient,
        )

    @lazy
    def _event_sums(self) -> Array:
        return self.event_x @ self.event_counts

    def __call__(self, beta: Array) -> Evaluation:
        linear = beta @ self.x
        is_plain = type(self.sets) is RiskSets  # Fine and Gray's sum in their own way
        if (
            not is_plain
            or self.sets.size > BLOCK
            or len(beta) > NARROW
            or not np.abs(linear).max() < LARGEST_EXPONENT
        ):
            state = State(self, linear)
            return state.loglik, state.score(), -state.information()
        logs, expected, information = _in_one_pass(np.exp(linear), *self._packed)
        return (
            float(beta @ self._event_sums) + self.log_weights - logs,
            self._event_sums - self.x @ expected,
            -information,
        )


def _narrowed(linear: Array) -> tuple[float, Array]:
    """Return a shift, and the linear predictor less it, with every wide gap between patients narrowed.

    Across such a gap the lower risks vanish in rounding, whatever its width, so no share of a risk set
    changes. One absurd value, which exp could not hold beside the others, then does no harm.
    """
    order, middle = np.argsort(linear), len(linear) // 2
    excess = np.append(0, np.cumsum(np.maximum(np.diff(linear[order]) - _WIDE_GAP, 0)))
    narrowed = linear.copy()
    narrowed[order] -= excess - excess[middle]
    shift = float(max(narrowed[order[middle]], narrowed[order[-1]] - LARGEST_EXPONENT))
    return shift, narrowed - shift


class State:
    """The likelihood at one linear predictor. Methods take optional weights on the bins."""

    def __init__(self, likelihood: PartialLikelihood, linear: Array) -> None:
        self.likelihood, self.sets, self.x = likelihood, likelihood.sets, likelihood.x
        sets = self.sets
        is_extreme = np.abs(linear).max() >= LARGEST_EXPONENT
        self.shift, self.linear = _narrowed(linear) if is_extreme else (0.0, linear)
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
        if is_extreme:  # an event pays in full for a gap between its patient and the top of its risk set
            self.loglik += float(self.martingale @ (linear - self.shift - self.linear))

    def by_bin(self, event_values: Array) -> Array:
        return sum_by(self.sets.event_bins, event_values, len(self.sets.times))

    def _spread(self, everyone: Array, own_event: Array) -> Array:
        """risk x (the sum of `everyone` over a patient's bins, less `own_event` at their event)."""
        total = self.sets.exposures(everyone)
        total *= self.risk
        for row, at_event in zip(total, own_event):
            row[self.sets.event_rows] -= self.event_risk * at_event[self.sets.event_bins]
        return total

    @lazy
    def expected(self) -> Array:
        """Each patient's cumulative hazard."""
        return self._spread(self.a0[None], self.a1[None])[0]

    def _weighted_expected(self, weights: Array | None) -> Array:
        if weights is None:
            return self.expected
        return self._spread((self.a0 * weights)[None], (self.a1 * weights)[None])[0]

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
        everyone, tied = self.mean_increments(at_risk, failing)
        if weights is not None:
            everyone, tied = everyone * weights, tied * weights
        return (
            weighted_gram(self.x, self._weighted_expected(weights)) - everyone @ at_risk.T + tied @ failing.T
        )

    def baseline_residuals(self, weights: Array) -> Array:
        """Each row's influence on a weighted sum of the baseline's increments, at fixed coefficients."""
        residuals = -self._spread((self.b0 * weights)[None], (self.b1 * weights)[None])[0]
        at_event = (weights * self.a0 / self.likelihood.weighted_deaths)[self.sets.event_bins]
        residuals[self.sets.event_rows] += at_event * self.likelihood.event_counts
        return residuals

    def score_residuals(self, weights: Array | None = None) -> Array:
        everyone, tied = self.mean_increments(*self.sums)
        at_event = self.schoenfeld
        if weights is not None:
            everyone, tied = everyone * weights, tied * weights
            at_event = at_event * weights[self.sets.event_bins]
        residuals = self._spread(everyone, tied) - self.x * self._weighted_expected(weights)
        residuals[:, self.sets.event_rows] += at_event
        return residuals
