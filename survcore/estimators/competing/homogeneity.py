"""Rousseau's bootstrap test of the semi-Markov model, with expected counts over potential follow-up."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.baselines import FormulaBaseline
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import maximise
from survcore.engine.replicates import Progress, replicate
from survcore.engine.results import Test
from survcore.estimators.competing.mixture import Mixture
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr


@dataclass(frozen=True, repr=False, kw_only=True)
class HomogeneityTest(Test):
    """`df` is NaN: the reference distribution is `replicates`, not a chi-square."""

    cells: pd.DataFrame
    replicates: Array
    failed: int

    def plot(self) -> Figure:
        """A histogram of the replicates, with the observed statistic."""
        return charts.histogram(self.replicates, self.statistic, tr("Test statistic"))


def _weibull(mixture: Mixture, point: Array, cause: int) -> tuple[Array, float, float]:
    """Each patient's risk, the shape and the unit: where rates are 1, H = risk (t / unit)^shape."""
    model, own = mixture.models[cause], point[mixture.slices[cause]]
    assert isinstance(model.baseline, FormulaBaseline)
    risk = np.exp(own[0] + own[model.positions] @ mixture.patients[cause].x)
    return risk, np.exp(own[1]) if model.baseline.size == 2 else 1.0, model.baseline.unit


def _cumulative_hazards(mixture: Mixture, point: Array, cause: int, limit: Array, ends: Array) -> Array:
    """By end and patient, up to the end or the patient's `limit`, whichever comes first."""
    risk, shape, unit = _weibull(mixture, point, cause)
    caps = (ends[:, None] / unit) ** shape
    if mixture.matched is None or cause != mixture.death:
        return risk * np.minimum((limit / unit) ** shape, caps)
    pieces = mixture.matched.pieces(None, limit)
    low, high = (pieces.begins / unit) ** shape, (pieces.ends / unit) ** shape
    return risk * np.array(
        [np.add.reduceat(pieces.rates * (np.clip(cap, low, high) - low), pieces.firsts) for cap in caps]
    )


def _event_times(
    mixture: Mixture, point: Array, cause: int, rows: Array, limit: Array, exposure: Array
) -> Array:
    """When each row's cumulative hazard reaches `exposure`, exactly; infinite if that is after `limit`."""
    risk, shape, unit = _weibull(mixture, point, cause)
    power = exposure / risk[rows]
    if mixture.matched is None or cause != mixture.death or not len(rows):
        return unit * power ** (1 / shape)
    pieces = mixture.matched.take(rows).pieces(None, limit)
    begins = (pieces.begins / unit) ** shape
    reached = np.append(0, np.cumsum(pieces.rates * ((pieces.ends / unit) ** shape - begins)))
    target = reached[pieces.firsts] + power
    piece = np.searchsorted(reached, target) - 1
    inside = np.clip(piece, pieces.firsts, pieces.lasts)
    return np.where(
        piece > pieces.lasts,
        np.inf,
        unit * (begins[inside] + (target - reached[inside]) / pieces.rates[inside]) ** (1 / shape),
    )


def simulate(
    mixture: Mixture, point: Array, potential: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Times and causes (-1 if censored) under the model."""
    causes = generator.choice(len(mixture.models), len(potential), p=np.exp(mixture.log_shares(point)))
    exposure, time = generator.exponential(size=len(potential)), np.empty(len(potential))
    for cause in range(len(mixture.models)):
        rows = np.flatnonzero(causes == cause)
        time[rows] = _event_times(mixture, point, cause, rows, potential[rows], exposure[rows])
    return np.minimum(time, potential), np.where(time <= potential, causes, -1)


@dataclass(frozen=True)
class _Bootstrap:
    mixture: Mixture
    point: Array
    potential: Array
    group: Array
    groups: int
    intervals: int

    def counts(self, time: Array, causes: Array, inner: Array | None = None) -> tuple[Array, Array, Array]:
        """The limits of the intervals; observed and expected counts by group, cause and interval."""
        mixture, ended, count = self.mixture, causes >= 0, len(self.mixture.models)
        if inner is None:
            inner = np.quantile(time[ended], np.arange(1, self.intervals) / self.intervals)
        observed = np.zeros((self.groups, count, self.intervals))
        np.add.at(observed, (self.group[ended], causes[ended], np.searchsorted(inner, time[ended])), 1)
        expected = np.zeros_like(observed)
        for k, share in enumerate(np.exp(mixture.log_shares(self.point))):
            hazards = _cumulative_hazards(mixture, self.point, k, self.potential, np.append(inner, np.inf))
            expected[:, k] = share * sum_by(self.group, -np.expm1(-hazards), self.groups).T
        return np.concatenate([[0], inner, [self.potential.max()]]), observed, np.diff(expected, prepend=0)

    def __call__(self, generator: np.random.Generator) -> float:
        """One replicate's statistic; NaN if its refit fails."""
        rows = generator.integers(len(self.potential), size=len(self.potential))
        mixture, potential = self.mixture.take(rows), self.potential[rows]
        with np.errstate(all="ignore"):
            time, causes = simulate(mixture, self.point, potential, generator)
            if (point := _refitted(mixture, time, causes, self.point)) is None:
                return np.nan
            refitted = _Bootstrap(mixture, point, potential, self.group[rows], self.groups, self.intervals)
            return float(_contributions(*refitted.counts(time, causes)[1:]).sum())


@dataclass(frozen=True)
class _ClusterBootstrap:
    """The model does not say how a cluster's rows are alike, so they are drawn whole with their own events.

    Such samples share any misfit of the data, which is therefore taken off their departures.
    """

    fitted: _Bootstrap
    time: Array
    causes: Array
    clusters: Array
    inner: Array
    departures: Array

    def __call__(self, generator: np.random.Generator) -> float:
        fitted, count = self.fitted, self.clusters.max() + 1
        copies = np.bincount(generator.integers(count, size=count), minlength=count)
        rows = np.repeat(np.arange(len(self.time)), copies[self.clusters])
        mixture, time, causes = fitted.mixture.take(rows), self.time[rows], self.causes[rows]
        if (point := _refitted(mixture, time, causes, fitted.point)) is None:
            return np.nan
        drawn = replace(
            fitted, mixture=mixture, point=point, potential=fitted.potential[rows], group=fitted.group[rows]
        )
        with np.errstate(all="ignore"):
            _, observed, expected = drawn.counts(time, causes, self.inner)
            return float(_contributions(observed - self.departures, expected).sum())


def _refitted(mixture: Mixture, time: Array, causes: Array, start: Array) -> Array | None:
    if len(np.unique(causes[causes >= 0])) < len(mixture.models):
        return None
    with np.errstate(all="ignore"):
        optimum = maximise(mixture.likelihood(time, causes), start, tolerance=1e-6, iterations=60)
    return optimum.point if optimum.converged else None


def _contributions(observed: Array, expected: Array) -> Array:
    return np.divide(
        (observed - expected) ** 2, expected, out=np.zeros_like(expected), where=expected > 1e-12
    )


def homogeneity_test(
    mixture: Mixture,
    point: Array,
    sample: tuple[Array, Array, Array],
    grouping: tuple[Array, list[Any]],
    names: list[Any],
    intervals: int,
    replicates: int,
    seed: int,
    progress: Progress | None,
    clusters: Array | None = None,
) -> HomogeneityTest:
    """`sample` holds the times, causes and potential follow-up; `grouping`, the groups' codes and names."""
    if intervals < 2 or replicates < 1:
        raise DataError(tr("The test needs at least 2 intervals and 1 replicate."))
    (time, causes, potential), (group, groups) = sample, grouping
    bootstrap = _Bootstrap(mixture, point, potential, group, len(groups), intervals)
    edges, observed, expected = bootstrap.counts(time, causes)
    parts = _contributions(observed, expected)
    cells = pd.DataFrame(
        [(g, k, a, b) for g in groups for k in names for a, b in itertools.pairwise(edges)],
        columns=["group", "cause", "start", "stop"],
    )
    cells = cells.assign(observed=observed.ravel(), expected=expected.ravel(), contribution=parts.ravel())
    draw = (
        bootstrap
        if clusters is None
        else _ClusterBootstrap(bootstrap, time, causes, clusters, edges[1:-1], observed - expected)
    )
    drawn = np.array(replicate(draw, replicates, seed, progress))
    kept = drawn[np.isfinite(drawn)]
    if not len(kept):
        raise DataError(tr("No replicate could be refitted. Try a simpler model."))
    failed = replicates - len(kept)
    notes = (
        tr(
            "{failed} of {n} replicates could not be refitted, and are not counted.",
            failed=failed,
            n=replicates,
        ),
    ) * bool(failed)
    p = (1 + np.sum(kept >= parts.sum())) / (1 + len(kept))
    return HomogeneityTest(
        float(parts.sum()), np.nan, float(p), notes=notes, cells=cells, replicates=kept, failed=failed
    )
