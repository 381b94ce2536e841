"""One arm's adjusted curve, with each patient's influence on any weighted sum of its heights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from survcore.engine.inputs import FollowUp
from survcore.estimators.survival.counts import Counts
from survcore.estimators.survival.jackknife import jackknifed
from survcore.estimators.survival.standardisation import MeanCurve
from survcore.runtime.arrays import Array

# From a total influence, and its part that is in proportion to the weights.
Correction: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Arm:
    counts: Counts  # of its own rows
    times: Array
    initial: float
    estimate: Array
    # By independent unit: a row, a cluster or a pair.
    influence: Callable[[float, Array], tuple[float, Array]]


def weighted_arm(
    rows: FollowUp, competing: Array | None, weights: Array, units: Callable[[Array], Array]
) -> Arm:
    """Return the curve of an arm's rows. `units` turns their influences into those of independent units."""
    ended, wanted = (rows.event, None) if competing is None else (rows.event | competing, rows.event)
    curve = jackknifed(rows.time, ended, rows.entry, weights, wanted)

    def influence(first: float, heights: Array) -> tuple[float, Array]:
        value, by_row = curve.influence(first, heights)
        return value, units(by_row)

    return Arm(curve.counts, curve.counts.time, curve.initial, curve.estimate, influence)


def standardised_arm(curve: MeanCurve, is_incidence: bool, counts: Counts, correct: Correction) -> Arm:
    """Return a model's mean survival, or else its mean incidence, as an arm."""

    def influence(first: float, heights: Array) -> tuple[float, Array]:
        through_model, sampling = curve.influences(heights)
        total = correct(through_model + sampling, sampling)
        if is_incidence:
            return heights @ (1 - curve.estimate), -total
        return first + heights @ curve.estimate, total

    estimate = np.clip(1 - curve.estimate if is_incidence else curve.estimate, 0, 1)
    return Arm(counts, curve.times, float(not is_incidence), estimate, influence)
