"""Damped Newton maximisation with lower bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from survcore.engine.kernels import one_blas_thread
from survcore.runtime.arrays import Array
from survcore.runtime.interruption import checkpoint

Evaluation: TypeAlias = tuple[float, Array, Array]
Objective: TypeAlias = Callable[[Array], Evaluation]

_FLAT = 1e-12  # relative curvature below which a direction carries no information
_SETTLED = 1e-5  # parameters are scaled to order 1, so this step no longer matters
_LONGEST_STEP = 4.0
_WELL_POSED = 1e8


@dataclass(frozen=True)
class Optimum:
    point: Array
    value: float
    hessian: Array
    covariance: Array
    converged: bool
    drifting: Array  # parameters that run to infinity, or that the data do not determine
    climbing: bool = False  # it stopped while the likelihood still rose, so `drifting` blames no parameter


def invert(information: Array) -> tuple[Array, Array]:
    """An inverse that is always positive definite, and the parameters along which it had to be forced."""
    if not len(information):
        return information, np.zeros(0, bool)
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-150))
    scaled = information / scale / scale[:, None]
    _, inverse, failed = lapack.dposv(scaled, np.eye(len(scale)))
    if not failed and inverse.trace() < _WELL_POSED:  # the usual case, in a fifth of the time
        return (inverse + inverse.T) / (2 * scale * scale[:, None]), np.zeros(len(scale), bool)
    values, vectors = np.linalg.eigh(scaled)
    inverse = (vectors / np.maximum(np.abs(values), _FLAT)) @ vectors.T
    forced = np.abs(vectors[:, values < _FLAT]).max(axis=1, initial=0) > 1e-3
    return inverse / scale / scale[:, None], forced


def _evaluate(objective: Objective, point: Array) -> Evaluation | None:
    checkpoint()
    with np.errstate(all="ignore"):
        found = objective(point)
    value, gradient, hessian = found
    return (
        found if math.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all() else None
    )


def _newton_step(gradient: Array, hessian: Array, movable: Array, at_bound: Array) -> tuple[Array, Array]:
    free = movable & ~(at_bound & (gradient <= 0))
    if free.all() and not at_bound.any():
        return invert(-hessian)[0] @ gradient, free
    while True:
        step = np.zeros(len(gradient))
        step[free] = invert(-hessian[np.ix_(free, free)])[0] @ gradient[free]
        blocked = at_bound & (step < 0)
        if not blocked.any():
            return step, free
        free &= ~blocked


def _line_search(
    objective: Objective, point: Array, value: float, step: Array, lower: Array
) -> tuple[Array, Evaluation] | None:
    length = 1 / max(1.0, float((np.abs(step) / np.maximum(_LONGEST_STEP, np.abs(point))).max()))
    for _ in range(30):
        trial = np.maximum(point + length * step, lower)
        found = _evaluate(objective, trial)
        if found is not None and found[0] >= value - 1e-13 * (1 + abs(value)):
            return trial, found
        # A projected step may not climb; the one that just reaches the first bound does.
        falling = step < 0
        to_bound = float(np.min((lower - point)[falling] / step[falling], initial=np.inf)) * (1 + 1e-12)
        length = to_bound if length / 2 < to_bound < length else length / 2
    return None


@one_blas_thread
def maximise(
    objective: Objective,
    start: Array,
    *,
    lower: Array | None = None,
    fixed: Array | None = None,
    tolerance: float = 1e-9,
    iterations: int = 120,
    enough: float = 0.0,
) -> Optimum:
    """Maximise `objective`, which returns the value, the gradient and the Hessian.

    A caller who only needs to come near stops once a step would gain less than `enough`.
    """
    size = len(start)
    lower = np.full(size, -np.inf) if lower is None else lower
    movable = np.ones(size, bool) if fixed is None else ~fixed
    point = np.maximum(np.asarray(start, float), lower)
    found = _evaluate(objective, point)
    if found is None:
        nothing = np.zeros((size, size))
        return Optimum(point, -np.inf, nothing, nothing, False, np.ones(size, bool))
    flat_rounds = 0
    for _ in range(iterations):
        value, gradient, hessian = found
        step, free = _newton_step(gradient, hessian, movable, point <= lower)
        gain = float(gradient @ step)
        longest = np.abs(step).max(initial=0)
        flat_rounds = flat_rounds + 1 if gain < tolerance else 0
        if longest < 1e-7 or (flat_rounds and longest < _SETTLED):
            point, value, step = np.maximum(point + step, lower), value + gain / 2, 0 * step
            break
        # Steps that stay long while the likelihood is flat mean a maximum at infinity.
        moved = (
            None if flat_rounds > 2 or gain < enough else _line_search(objective, point, value, step, lower)
        )
        if moved is None:
            break
        point, found = moved
        value = found[0]
    covariance, block = np.zeros((size, size)), slice(None) if free.all() else np.ix_(free, free)
    drifting = np.abs(step) > 10 * _SETTLED
    covariance[block], undetermined = invert(-hessian[block])
    drifting[free] |= undetermined
    return Optimum(
        point, value, hessian, covariance, not drifting.any() and gain < 1e-4, drifting, gain > 1e-2
    )
