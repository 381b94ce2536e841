"""The roughness penalty of spline hazards, and its choice by approximate leave-one-out cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survcore.engine.bases import Splines
from survcore.engine.hazards import HazardModel, add
from survcore.engine.optimiser import Evaluation, Objective, Optimum, maximise
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_SEARCHED_DECADES = 5


@dataclass(frozen=True)
class Penalty:
    """On one model, whose parameters start at `offset`.

    A given `smoothing` acts on the hazard at covariates 0. An automatic one acts at their mean, or it
    would depend on their origin; `factor` then multiplies it.
    """

    model: HazardModel
    offset: int = 0
    smoothing: float | None = None
    factor: float = 1.0

    def __post_init__(self) -> None:
        if not (self.factor > 0 and (self.smoothing is None or self.smoothing >= 0)):
            raise DataError(tr("The smoothing cannot be negative."))

    def matrix(self, size: int) -> Array:
        assert isinstance(self.model.baseline, Splines)
        block = slice(self.offset, self.offset + self.model.base_size)
        matrix = np.zeros((size, size))
        matrix[block, block] = np.kron(np.eye(len(self.model.strata)), self.model.baseline.roughness)
        return matrix

    def evaluate(self, point: Array, smoothing: float) -> Evaluation:
        matrix, tilt = self.matrix(len(point)), np.zeros(len(point))
        if self.smoothing is not None:
            tilt[self.offset + self.model.positions] = -2 * self.model.design.centre / self.model.design.scale
        weight = -smoothing * float(np.exp(tilt @ point))
        slope = 2 * matrix @ point
        rough = float(point @ slope) / 2
        cross = np.outer(slope, tilt)
        hessian = 2 * matrix + cross + cross.T + rough * np.outer(tilt, tilt)
        return weight * rough, weight * (slope + rough * tilt), weight * hessian


@dataclass(frozen=True)
class Smoothed:
    optimum: Optimum  # of the penalised likelihood
    penalties: tuple[Penalty, ...]
    smoothing: tuple[float, ...]

    @property
    def _penalty(self) -> Evaluation:
        point = self.optimum.point
        nothing = (0.0, 0 * point, 0 * self.optimum.hessian)
        return add(nothing, *(p.evaluate(point, k) for p, k in zip(self.penalties, self.smoothing)))

    @property
    def loglik(self) -> float:
        return self.optimum.value - self._penalty[0]

    @property
    def df(self) -> float:
        """The effective number of parameters."""
        if not self.penalties:
            return len(self.optimum.point)
        return float(np.sum(self.optimum.covariance * (self._penalty[2] - self.optimum.hessian)))

    def penalised(self, objective: Objective) -> Objective:
        """Another likelihood, perhaps with more parameters at the end, under the same penalty."""
        return _penalised(objective, self.penalties, self.smoothing)


def _penalised(objective: Objective, penalties: Sequence[Penalty], smoothing: Sequence[float]) -> Objective:
    if not penalties:
        return objective
    return lambda point: add(objective(point), *(p.evaluate(point, k) for p, k in zip(penalties, smoothing)))


def maximise_smoothed(
    objective: Objective, start: Array, lower: Array, penalties: Sequence[Penalty]
) -> Smoothed:
    """Maximise under the penalties, if any.

    Those with no smoothing get the one that maximises loglik - df.
    """

    def fit(smoothing: Sequence[float], origin: Array) -> Smoothed:
        optimum = maximise(_penalised(objective, penalties, smoothing), origin, lower=lower)
        return Smoothed(optimum, tuple(penalties), tuple(smoothing))

    def score(candidate: Smoothed) -> float:
        return candidate.loglik - candidate.df if 0 < candidate.df <= len(start) + 1e-6 else -np.inf

    neutral = [
        _neutral_smoothing(objective, start, p) if p.smoothing is None else p.smoothing for p in penalties
    ]
    best = fit(neutral, start)
    automatic = [i for i, penalty in enumerate(penalties) if penalty.smoothing is None]
    for ratio in (10.0, 10**0.5, 10**0.25):
        for i in automatic:
            for step in (ratio, 1 / ratio):
                moved = False
                while abs(np.log10(best.smoothing[i] * step / neutral[i])) < _SEARCHED_DECADES:
                    trial = fit(
                        [k * step if j == i else k for j, k in enumerate(best.smoothing)], best.optimum.point
                    )
                    if not score(trial) > score(best) + 1e-3:
                        break
                    best, moved = trial, True
                if moved:
                    break
    if all(penalty.factor == 1 for penalty in penalties):
        return best
    return fit([k * penalty.factor for k, penalty in zip(best.smoothing, penalties)], best.optimum.point)


def _neutral_smoothing(objective: Objective, start: Array, penalty: Penalty) -> float:
    """The smoothing at which the penalty weighs as much as the data: free of the time unit."""
    with np.errstate(all="ignore"):
        information = np.abs(np.diag(objective(start)[2]))
    roughness = np.diag(penalty.matrix(len(start)))
    useful = (roughness > 0) & (information > 0)
    return float(np.median(information[useful] / roughness[useful])) if useful.any() else 1.0
