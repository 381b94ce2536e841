"""A log hazard that is smooth in time and age, and its penalised fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Factor
from survcore.engine.intervals import covariance_root
from survcore.engine.kernels import in_threads
from survcore.engine.optimiser import Evaluation, Optimum, maximise
from survcore.estimators.lifetime.lattice import MIDDLES, cell_of
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

FULL_EVENTS, REDUCED_EVENTS = 100, 30
NUDGE = 1e-5  # of a standard error: the delta method by finite differences
_TIME_KNOTS = {FULL_EVENTS: (0.02, 0.33, 0.67, 0.98), REDUCED_EVENTS: (0.05, 0.5, 0.95)}
_AGE_KNOTS = (0.1, 0.5, 0.9)
_FIRST_WEEKS = 0.1  # years added before the log is taken, lest the first days use up the knots
_PRIOR_SPREAD, _LEVEL_SPREAD = 0.7, 10.0  # of a log hazard: per standard deviation of a term, and overall


@dataclass(frozen=True)
class Basis:
    """A restricted cubic spline, or a line, as uncorrelated terms of variance 1. The first is the line."""

    factor: Factor
    centre: Array
    whitening: Array

    @classmethod
    def of(cls, values: Array, quantiles: tuple[float, ...] = ()) -> "Basis":
        knots = np.unique(np.quantile(values, quantiles))
        bent = len(knots) >= 3 and len(np.unique(values)) > 2 * len(knots)
        factor = Factor("x", knots=tuple(knots) if bent else None)
        terms = np.array(factor.code(pd.DataFrame({"x": values})))
        if np.ptp(values) < 1e-9:
            return cls(factor, terms.mean(axis=1), np.zeros((1, 1)))
        root = np.linalg.cholesky(np.atleast_2d(np.cov(terms, bias=True)))
        return cls(factor, terms.mean(axis=1), np.linalg.inv(root))

    def __call__(self, values: Array) -> Array:
        """Terms first, then the shape of `values`."""
        terms = np.array(self.factor.code(pd.DataFrame({"x": values.ravel()})))
        return (self.whitening @ (terms - self.centre[:, None])).reshape(-1, *values.shape)


@dataclass(frozen=True)
class Terms:
    """In order: the level, time, age, the other covariates, and age x exp(-t)."""

    time: Basis | None  # with few events, exp(-t) stands for it
    age: Basis
    design: Design

    @classmethod
    def of(cls, event_years: Array, ages: Array, design: Design) -> "Terms":
        knots = next((own for least, own in _TIME_KNOTS.items() if len(event_years) >= least), None)
        times = np.log(MIDDLES[cell_of(event_years)] + _FIRST_WEEKS)
        age = Basis.of(ages, _AGE_KNOTS if len(event_years) >= FULL_EVENTS else ())
        return cls(Basis.of(times, knots) if knots else None, age, design)

    def of_time(self, years: Array) -> Array:
        # Scaled like a whitened term, so that one prior suits both.
        own = 3 * np.exp(-years) if self.time is None else self.time(np.log(years + _FIRST_WEEKS))
        return np.vstack([np.ones(len(years)), own])

    @lazy
    def on_lattice(self) -> Array:
        return self.of_time(MIDDLES)

    def of_patients(self, ages: Array, coded: Array) -> Array:
        return np.vstack([self.age(ages), coded])

    def log_hazard(self, theta: Array, patients: Array, years: Array) -> Array:
        """By row of `theta`, patient and time."""
        times = self.on_lattice if years is MIDDLES else self.of_time(years)
        early = theta[:, -1, None, None] * np.outer(patients[0], np.exp(-years))
        size = len(times)
        return (theta[:, :size] @ times)[:, None] + (theta[:, size:-1] @ patients)[..., None] + early

    def age_effect(self, theta: Array, ages: Array) -> Array:
        first = len(self.on_lattice)
        return np.tensordot(theta[:, first : first + len(self.age.centre)], self.age(ages), 1)

    @property
    def positions(self) -> Array:
        """Those of the design's terms."""
        return len(self.on_lattice) + len(self.age.centre) + np.arange(self.design.size)


@dataclass(frozen=True)
class Surface:
    terms: Terms
    optimum: Optimum  # its value is penalised
    loglik: float

    @lazy
    def nudged(self) -> Array:
        """The estimate, then one step along each independent source of its error."""
        steps = covariance_root(self.optimum.covariance).T
        return self.optimum.point + NUDGE * np.vstack([np.zeros(len(steps)), steps])


Exposures = list[
    tuple[slice, Array]
]  # by block of patients, what the hazard is integrated over in each interval


def _integrated(terms: Terms, patients: Array, exposure: Array, theta: Array) -> Evaluation:
    """The expected number of events."""
    cells = exposure.shape[1]
    times, early, age = terms.on_lattice[:, :cells], np.exp(-MIDDLES[:cells]), patients[0]
    size = len(times)
    counts = exposure * np.exp(theta[:size] @ times + np.outer(theta[-1] * age, early))
    counts *= np.exp(theta[size:-1] @ patients)[:, None]
    by_time, by_patient, by_early = counts.sum(axis=0), counts.sum(axis=1), age * (counts @ early)
    mixed = times @ (patients @ counts).T
    last = np.concatenate(
        [times @ (early * (age @ counts)), patients @ by_early, [age**2 @ counts @ early**2]]
    )
    inner = np.block([[(times * by_time) @ times.T, mixed], [mixed.T, (patients * by_patient) @ patients.T]])
    gradient = np.concatenate([times @ by_time, patients @ by_patient, [by_early.sum()]])
    return float(by_time.sum()), gradient, np.block([[inner, last[:-1, None]], [last]])


def likelihood(
    terms: Terms, patients: Array, exposures: Exposures, years: Array, event: Array, added: Array | None
) -> Callable[[Array], Evaluation]:
    """`added` is a known rate at each event, on top of the hazard."""
    cells = cell_of(years[event])
    at_events = np.vstack(
        [terms.on_lattice[:, cells], patients[:, event], patients[0, event] * np.exp(-MIDDLES[cells])]
    )
    with np.errstate(divide="ignore"):
        log_added = np.full(len(cells), -np.inf) if added is None else np.log(added)

    def evaluate(theta: Array) -> Evaluation:
        parts = in_threads(
            lambda block: _integrated(terms, patients[:, block[0]], block[1], theta), exposures
        )
        value, gradient, hessian = (sum(own) for own in zip(*parts))
        logged = theta @ at_events
        total = np.logaddexp(logged, log_added)
        share = np.exp(logged - total)
        bend = (at_events * share * (1 - share)) @ at_events.T
        return float(total.sum() - value), at_events @ share - gradient, bend - hessian

    return evaluate


def fit_surface(
    terms: Terms,
    patients: Array,
    exposures: Exposures,
    years: Array,
    event: Array,
    added: Array | None = None,
) -> Surface:
    """A weak normal prior keeps every term finite, as where a group has no excess mortality."""
    size = len(terms.on_lattice) + len(patients) + 1
    crude = np.log(event.sum() / sum(exposure.sum() for _, exposure in exposures))
    start = np.append(crude, np.zeros(size - 1))
    precision = np.append(_LEVEL_SPREAD, np.full(size - 1, _PRIOR_SPREAD)) ** -2.0
    unpenalised = likelihood(terms, patients, exposures, years, event, added)

    def penalised(theta: Array) -> Evaluation:
        value, gradient, hessian = unpenalised(theta)
        pull = precision * (theta - start)
        return value - pull @ (theta - start) / 2, gradient - pull, hessian - np.diag(precision)

    optimum = maximise(penalised, start)
    return Surface(terms, optimum, optimum.value + precision @ (optimum.point - start) ** 2 / 2)
