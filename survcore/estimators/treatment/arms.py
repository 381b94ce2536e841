"""One arm's adjusted curve, with each patient's influence on any weighted sum of its heights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from survcore.engine.inputs import FollowUp
from survcore.estimators.competing.fine_gray import FineGrayFit
from survcore.estimators.survival.counts import Counts
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.jackknife import from_here_on, jackknifed
from survcore.runtime.arrays import Array

# From a total influence, and its part that is in proportion to the weights.
Correction: TypeAlias = Callable[[Array, Array], Array]
_NODES = 40


@dataclass(frozen=True)
class Arm:
    counts: Counts  # of its own rows
    times: Array
    initial: float
    estimate: Array
    influence: Callable[[float, Array], tuple[float, Array]]  # by independent unit: a patient, or a pair


def weighted_arm(
    rows: FollowUp, competing: Array | None, own: Array, weights: Array, units: Callable[[Array], Array]
) -> Arm:
    """Of the rows at `own`. `units` turns their influences into those of the independent units."""
    event = rows.event[own]
    ended, wanted = (event, None) if competing is None else (event | competing[own], event)
    curve = jackknifed(rows.time[own], ended, None, weights, wanted)

    def influence(first: float, heights: Array) -> tuple[float, Array]:
        value, by_row = curve.influence(first, heights)
        return value, units(by_row)

    return Arm(curve.counts, curve.counts.time, curve.initial, curve.estimate, influence)


def standardised_arm(
    fit: CoxFit | FineGrayFit, x: Array, shares: Array, counts: Counts, correct: Correction
) -> Arm:
    """The mean survival, or incidence, of patients who have the covariates `x` and these `shares`.

    Survival is smooth in the baseline's cumulative hazard, so it is computed at a few values of that.
    """
    state, is_survival = fit._state, isinstance(fit, CoxFit)
    risk, hazard = np.exp(fit._optimum.point @ x - state.shift), np.cumsum(state.a0)
    nodes = np.polynomial.chebyshev.chebpts2(_NODES)
    basis = np.polynomial.chebyshev.chebvander(2 * hazard / hazard[-1] - 1, _NODES - 1)
    basis = basis @ np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _NODES - 1))
    alive = np.exp(-np.outer(risk, (nodes + 1) / 2 * hazard[-1]))
    mean, falls, slopes = (
        basis @ (shares @ alive),
        basis @ ((shares * risk) @ alive),
        (x * (shares * risk)) @ alive @ basis.T,
    )
    coefficients = np.linalg.pinv(state.information()) @ state.score_residuals()

    def influence(first: float, heights: Array) -> tuple[float, Array]:
        on_increments = -from_here_on(heights * falls)
        gradient = -slopes @ (heights * hazard) - state.hazard_slopes @ on_increments
        sampling = shares * (alive @ (heights @ basis) - heights @ mean)
        total = correct(
            sampling + state.baseline_residuals(on_increments) + gradient @ coefficients, sampling
        )
        return (first + heights @ mean, total) if is_survival else (heights @ (1 - mean), -total)

    return Arm(
        counts,
        state.sets.times,
        float(is_survival),
        np.clip(mean if is_survival else 1 - mean, 0, 1),
        influence,
    )
