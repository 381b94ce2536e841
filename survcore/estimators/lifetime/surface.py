"""The penalised fit of a log hazard over age and time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from survcore.engine.intervals import covariance_root
from survcore.engine.kernels import in_threads, sum_by
from survcore.engine.optimiser import Evaluation, Optimum, maximise
from survcore.estimators.lifetime.lattice import cell_of
from survcore.estimators.lifetime.terms import Terms
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

NUDGE = 1e-5  # of a standard error: the delta method by finite differences
PRIOR_SCALES = (0.5, 2.0)  # of the priors' spreads, in the range
_MONTHS = 12  # patients of one age to the month share their terms, which are then computed once

# By block of patients, what the hazard is integrated over in each interval.
Exposures = list[tuple[slice, Array]]


@dataclass(frozen=True)
class Observed:
    """What is known of each row. `added` is a known rate at each event, on top of the hazard."""

    ages: Array
    coded: Array
    exposures: Exposures
    years: Array
    event: Array
    added: Array | None = None
    clusters: Array | None = None


class Likelihood:
    def __init__(self, terms: Terms, observed: Observed) -> None:
        self._observed = observed
        months, self._age_of = np.unique(np.round(observed.ages * _MONTHS), return_inverse=True)
        cells = max(exposure.shape[1] for _, exposure in observed.exposures)
        self._table = terms.on_lattice(months / _MONTHS, cells)
        event = observed.event
        self._at_events = np.vstack(
            [self._table[:, self._age_of[event], cell_of(observed.years[event])], observed.coded[:, event]]
        )
        with np.errstate(divide="ignore"):
            self._log_added = -np.inf if observed.added is None else np.log(observed.added)

    def _hazards(self, theta: Array) -> tuple[Array, Array]:
        """Return the hazard by age and interval, and each row's multiple of it."""
        size = len(self._table)
        return np.exp(np.tensordot(theta[:size], self._table, 1)), np.exp(theta[size:] @ self._observed.coded)

    def _expected(self, theta: Array) -> Evaluation:
        """Return the expected number of events, with its derivatives."""
        (hazard, risk), table, coded = self._hazards(theta), self._table, self._observed.coded

        def of_block(block: tuple[slice, Array]) -> tuple[Array, Array]:
            rows, exposure = block
            ages, cells = self._age_of[rows], exposure.shape[1]
            totals = np.zeros((1 + len(coded), *hazard.shape))
            for total, weights in zip(totals, [risk[rows], *(risk[rows] * coded[:, rows])]):
                by_age = sparse.csc_array((weights, ages, np.arange(len(ages) + 1)), (len(hazard), len(ages)))
                total[:, :cells] = by_age @ exposure
            by_row = risk[rows] * np.einsum("ic,ic->i", hazard[ages, :cells], exposure)
            return totals, (coded[:, rows] * by_row) @ coded[:, rows].T

        totals, of_covariates = (sum(parts) for parts in zip(*in_threads(of_block, self._observed.exposures)))
        counts, flat = np.reshape(totals * hazard, (1 + len(coded), -1)), table.reshape(len(table), -1)
        mixed = flat @ counts[1:].T
        hessian = np.block([[(flat * counts[0]) @ flat.T, mixed], [mixed.T, of_covariates]])
        return float(counts[0].sum()), np.append(flat @ counts[0], counts[1:].sum(axis=1)), hessian

    def _shares(self, theta: Array) -> tuple[Array, Array]:
        """Return, at each event, the log of the whole rate and the hazard's share of it."""
        logged = theta @ self._at_events
        total = np.logaddexp(logged, self._log_added)
        return total, np.exp(logged - total)

    def __call__(self, theta: Array) -> Evaluation:
        (value, gradient, hessian), (total, share) = self._expected(theta), self._shares(theta)
        bend = (self._at_events * share * (1 - share)) @ self._at_events.T
        return float(total.sum() - value), self._at_events @ share - gradient, bend - hessian

    def scores(self, theta: Array) -> Array:
        """Return each row's part of the gradient."""
        hazard, risk = self._hazards(theta)
        scores = np.empty((len(theta), len(risk)))
        for rows, exposure in self._observed.exposures:
            ages, cells = self._age_of[rows], exposure.shape[1]
            counts = exposure * hazard[ages, :cells] * risk[rows, None]
            by_term = np.einsum("kic,ic->ki", self._table[:, ages, :cells], counts)
            scores[:, rows] = -np.vstack([by_term, self._observed.coded[:, rows] * counts.sum(axis=1)])
        scores[:, self._observed.event] += self._at_events * self._shares(theta)[1]
        return scores


@dataclass(frozen=True)
class Surface:
    terms: Terms
    optimum: Optimum  # its value is penalised
    loglik: float
    under_other_priors: Array  # the estimate under each of `PRIOR_SCALES`

    @lazy
    def nudged(self) -> Array:
        """The estimate, then one step along each independent source of its error."""
        steps = covariance_root(self.optimum.covariance).T
        return self.optimum.point + NUDGE * np.vstack([np.zeros(len(steps)), steps])


def _moves_under_other_priors(information: Array, precision: Array, moved: Array) -> Array:
    """Take one step of Newton's for each, which is exact if the log-likelihood is a parabola."""
    values, vectors = np.linalg.eigh(information - np.diag(precision))
    of_data = (vectors * np.maximum(values, 0)) @ vectors.T  # an excess's likelihood need not be concave
    others = (np.append(precision[0], precision[1:] / scale**2) for scale in PRIOR_SCALES)
    return np.array(
        [np.linalg.solve(of_data + np.diag(other), (other - precision) * moved) for other in others]
    )


def fit_surface(terms: Terms, observed: Observed) -> Surface:
    """A weak normal prior keeps every term finite, as where a group has no excess mortality."""
    precision, likelihood = terms.spreads**-2.0, Likelihood(terms, observed)
    crude = np.log(observed.event.sum() / sum(exposure.sum() for _, exposure in observed.exposures))
    start = np.append(crude, np.zeros(len(precision) - 1))

    def penalised(theta: Array) -> Evaluation:
        value, gradient, hessian = likelihood(theta)
        pull = precision * (theta - start)
        return value - pull @ (theta - start) / 2, gradient - pull, hessian - np.diag(precision)

    optimum = maximise(penalised, start)
    moved = optimum.point - start
    others = optimum.point - _moves_under_other_priors(-optimum.hessian, precision, moved)
    if observed.clusters is not None:
        scores = sum_by(observed.clusters, likelihood.scores(optimum.point), int(observed.clusters.max()) + 1)
        spread = scores @ scores.T + np.diag(precision)
        optimum = replace(optimum, covariance=optimum.covariance @ spread @ optimum.covariance)
    return Surface(terms, optimum, optimum.value + precision @ moved**2 / 2, others)
