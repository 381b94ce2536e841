"""Whether the ratios of an illness-death model stay the same over time.

Residuals need the times of the moves, which visits do not give. So these are score tests on the likelihood
itself, against a model in which each intensity's level and coefficients shift between bands of time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import linalg

from survcore.engine.hazards import Rows, coefficient_positions
from survcore.engine.intervals import z_value
from survcore.engine.kernels import one_blas_thread, sum_by, weighted_gram
from survcore.engine.optimiser import Optimum, invert
from survcore.engine.results import Test, score_test
from survcore.estimators.illness.bands import band_edges, banded_courses
from survcore.estimators.illness.histories import Histories
from survcore.estimators.illness.likelihood import IllnessModel
from survcore.runtime.arrays import Array

_LEAST_INFORMATION = 10  # on a shift of the levels: as if it were known to lie within about 0.3


def _shift_derivatives(
    model: IllnessModel, patients: Sequence[Rows], seen: Histories, point: Array
) -> tuple[Array, Array]:
    """Return each patient's score, and the shifts' information: for the parameters, then for the shifts.

    The shifts go by transition, then band: that of the level, then those of the coefficients. What was not
    seen is taken off the information (Louis's identity).
    """
    scores, informations = [], []
    for terms, shares, bands in banded_courses(model, patients, seen, point):
        shifts, among, across = [], [], []
        for band in bands:
            x = np.vstack([np.ones(len(shares)), band.hazard.rows.x])
            shifts.append(x * (band.made - band.hazard.value))
            among.append(weighted_gram(x, shares * band.hazard.value))
            across.append(np.zeros((model.size, len(x))))
            across[-1][model.slices[band.transition]] = band.hazard.jacobian(shares) @ x.T
        slopes = np.vstack([terms.slopes(), *shifts])
        means = terms.by_patient(slopes * shares)
        unseen = weighted_gram(slopes, shares) - means @ means.T
        scores.append(means)
        informations.append(
            np.vstack([np.hstack(across), linalg.block_diag(*among)]) - unseen[:, model.size :]
        )
    return np.hstack(scores), np.sum(informations, axis=0)


def _trend(places: Array, size: int) -> Array:
    """Return the shifts that rise by even steps along these places."""
    return np.bincount(places, np.arange(len(places)) - (len(places) - 1) / 2, size)


@dataclass(frozen=True)
class Shifts:
    """The score of shifts by band, with its variance once the model's own parameters are allowed for."""

    model: IllnessModel
    optimum: Optimum
    edges: list[Array]  # by coefficient, the limits of its bands
    places: list[Array]  # by coefficient, where its shifts lie
    levels: Array  # the shifts of the levels, left free lest a poor baseline be blamed on a covariate
    score: Array
    variance: Array
    pull: Array  # how far each shift draws each parameter back
    by_cluster: tuple[Array, Array] | None  # each one's influence on the parameters, and on the score

    def trend_test(self, coefficients: Sequence[int]) -> Test:
        """Test that these coefficients have no trend from band to band."""
        trends = np.array([_trend(self.places[k], len(self.score)) for k in coefficients])
        trends = trends.reshape(len(coefficients), len(self.score))
        level_variance = invert(self.levels @ self.variance @ self.levels.T)[0]
        trends -= trends @ self.variance @ self.levels.T @ level_variance @ self.levels
        variance = self.variance if self.by_cluster is None else self.by_cluster[1] @ self.by_cluster[1].T
        return score_test(trends @ self.score, trends @ variance @ trends.T)

    def by_band(self, coefficient: int, level: float) -> pd.DataFrame:
        """Return its ratio in each band by one Newton step, as Schoenfeld's residuals would give it."""
        position, places = coefficient_positions(self.model.models)[coefficient], self.places[coefficient]
        free = np.vstack([self.levels, np.eye(len(self.score))[places[1:]]])
        covariance, undetermined = invert(free @ self.variance @ free.T)
        weights = free[:, places].T - free @ self.pull[position]
        scale = np.concatenate([model.design.scale for model in self.model.models])[coefficient]
        coef = (self.optimum.point[position] + weights @ covariance @ free @ self.score) / scale
        variance = self.optimum.covariance[position, position] + np.sum(
            weights @ covariance * weights, axis=1
        )
        if self.by_cluster is not None:
            moves = self.by_cluster[0][position] + weights @ covariance @ free @ self.by_cluster[1]
            variance = np.sum(moves**2, axis=1)
        margin = z_value(level) * np.sqrt(variance) / scale
        if undetermined[len(self.levels) :].any():
            coef = coef * np.nan
        with np.errstate(over="ignore"):
            ratios = dict(zip(("estimate", "lower", "upper"), np.exp([coef, coef - margin, coef + margin])))
        return pd.DataFrame(pairwise(self.edges[coefficient]), columns=["start", "stop"]).assign(**ratios)


@one_blas_thread
def shifts_of(
    model: IllnessModel,
    patients: Sequence[Rows],
    seen: Histories,
    optimum: Optimum,
    clusters: Array | None = None,
) -> Shifts:
    scores, information = _shift_derivatives(model, patients, seen, optimum.point)
    score = scores[model.size :].sum(axis=1)
    across, among = information[: model.size], information[model.size :]
    edges, places, levels, first = [], list[Array](), [], 0
    for limits, transition in zip(band_edges(seen, model.reset), model.models):
        block = first + np.arange((len(limits) - 1) * (transition.design.size + 1)).reshape(
            len(limits) - 1, -1
        )
        levels += list(np.eye(len(score))[block[1:, 0]])
        places += list(block.T[1:])
        edges += [limits] * transition.design.size
        first += block.size
    pull = optimum.covariance @ across
    variance, free = among - across.T @ pull, np.reshape(levels, (len(levels), len(score)))
    # The data hardly tell some shifts of the levels apart. Left wholly free, these would swamp the tests.
    values, vectors = np.linalg.eigh(free @ variance @ free.T)
    variance += free.T @ (vectors * np.maximum(_LEAST_INFORMATION - values, 0)) @ vectors.T @ free
    by_cluster = None
    if clusters is not None:
        of_parameters, of_shifts = np.split(sum_by(clusters, scores, clusters.max() + 1), [model.size])
        by_cluster = optimum.covariance @ of_parameters, of_shifts - pull.T @ of_parameters
    return Shifts(model, optimum, edges, places, free, score, variance, pull, by_cluster)
