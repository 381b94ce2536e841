"""The likelihood of the semi-Markov mixture: which end comes, then when (Rousseau 2008, chapter 6).

The parameters are each cause's hazard model in turn, then the log odds of each cause against the last.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from survcore.engine.exposure import between
from survcore.engine.hazards import HazardModel, Quantity, Rows, parameter_slices
from survcore.engine.kernels import weighted_gram
from survcore.engine.optimiser import Evaluation, Objective
from survcore.engine.plain import Partial
from survcore.population.matching import Matched
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Mixture(Partial):
    SAVED = ("models", "death")

    models: tuple[HazardModel, ...]
    patients: tuple[Rows, ...]
    matched: Matched | None
    death: int | None  # the cause whose hazard multiplies the population's rate

    @property
    def slices(self) -> list[slice]:
        return parameter_slices(self.models)

    def log_shares(self, point: Array) -> Array:
        return special.log_softmax(np.append(point[self.slices[-1].stop :], 0))

    def take(self, rows: Array) -> "Mixture":
        return replace(
            self,
            patients=tuple(own.take(rows) for own in self.patients),
            matched=None if self.matched is None else self.matched.take(rows),
        )

    def cumulative(self, cause: int, rows: Array, stop: Array) -> Quantity:
        exposure = (
            self.matched.take(rows).exposure(None, stop)
            if self.matched is not None and cause == self.death
            else between(None, stop)
        )
        return self.models[cause].cumulative(self.patients[cause].take(rows), exposure)

    def scores(self, time: Array, causes: Array, point: Array) -> Array:
        """Return the slopes of each row's log-likelihood, by parameter and row."""
        rows, log_shares = np.arange(len(time)), self.log_shares(point)[:, None]
        followed = [self.cumulative(k, rows, time)(point[part]) for k, part in enumerate(self.slices)]
        ended = causes == np.arange(len(self.models))[:, None]
        bound = np.where(
            causes < 0, special.softmax(log_shares - [terms.value for terms in followed], 0), ended
        )
        slopes = [terms.jacobian(-chance) for terms, chance in zip(followed, bound)]
        for k, part in enumerate(self.slices):
            events = np.flatnonzero(ended[k])
            log_hazard = self.models[k].log_hazard(self.patients[k].take(events), time[events])
            slopes[k][:, events] += log_hazard(point[part]).jacobian()
        return np.vstack([*slopes, (bound - np.exp(log_shares))[:-1]])

    def likelihood(self, time: Array, causes: Array) -> Objective:
        """Without the log of the population's rate at each death, which is a constant."""
        censored, slices, count = np.flatnonzero(causes < 0), self.slices, len(self.models)
        ended = [np.flatnonzero(causes == k) for k in range(count)]
        # The censored come first in each cause's rows, so that their terms line up across causes.
        cumulatives = [
            self.cumulative(k, rows := np.append(censored, ended[k]), time[rows]) for k in range(count)
        ]
        log_hazards = [
            self.models[k].log_hazard(self.patients[k].take(ended[k]), time[ended[k]]) for k in range(count)
        ]
        odds, open_ended = slice(slices[-1].stop, None), len(censored)

        def evaluate(point: Array) -> Evaluation:
            log_shares, size = self.log_shares(point), len(point)
            followed = [cumulative(point[own]) for cumulative, own in zip(cumulatives, slices)]
            logs = log_shares[:, None] - np.array([terms.value[:open_ended] for terms in followed])
            top = logs.max(axis=0)
            weights = np.exp(logs - top)
            total = weights.sum(axis=0)
            weights /= total  # the chance that a censored patient is bound for each end
            value, gradient, hessian = (
                float(np.sum(top + np.log(total))),
                np.zeros(size),
                np.zeros((size, size)),
            )
            mean_slopes = np.zeros((size, open_ended))
            for k, (terms, own) in enumerate(zip(followed, slices)):
                at_events, bound = log_hazards[k](point[own]), np.append(weights[k], np.ones(len(ended[k])))
                value += (
                    at_events.value.sum() - terms.value[open_ended:].sum() + len(ended[k]) * log_shares[k]
                )
                gradient[own] = at_events.gradient() - terms.gradient(bound)
                hessian[own, own] += at_events.curvature() - terms.curvature(bound)
                slopes, index = -terms.jacobian()[:, :open_ended], np.arange(size)[own]
                if k < count - 1:
                    slopes, index = np.vstack([slopes, np.ones(open_ended)]), np.append(index, odds.start + k)
                    gradient[odds.start + k] = bound.sum()
                hessian[np.ix_(index, index)] += weighted_gram(slopes, weights[k])
                mean_slopes[index] = slopes * weights[k]
            shares = np.exp(log_shares[:-1])
            gradient[odds] -= len(time) * shares
            hessian[odds, odds] -= len(time) * (np.diag(shares) - np.outer(shares, shares))
            return value, gradient, hessian - mean_slopes @ mean_slopes.T

        return evaluate
