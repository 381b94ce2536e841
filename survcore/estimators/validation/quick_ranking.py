"""Harrell's concordance and the AUC alone. In one kernel, two replicates of a bootstrap can run at once."""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.estimators.validation.discrimination import auc, harrell_concordance
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon
from survcore.runtime.arrays import Array


@kernel
def _harrell(stop: Array, kind: Array, order: Array) -> float:
    """A case is compared with those who outlast it, then with the competing events up to its time."""
    size, concordant, pairs = len(stop), 0.0, 0.0
    for side in range(2):
        tree, entered, count = np.zeros(order.max() + 2), 0, 0
        for step in range(size):
            row = step if side else size - 1 - step
            if kind[row] != STUDIED:
                continue
            while entered < size:
                other = entered if side else size - 1 - entered
                outlasts = stop[other] > stop[row] or (stop[other] == stop[row] and kind[other] == CENSORED)
                if stop[other] > stop[row] if side else not outlasts:
                    break
                entered += 1
                if not side or kind[other] == COMPETING:
                    count, position = count + 1, order[other] + 1
                    while position < len(tree):
                        tree[position] += 1
                        position += position & -position
            pairs += count
            for position in (order[row], order[row] + 1):  # below, then below or tied
                while position > 0:
                    concordant += tree[position] / 2
                    position -= position & -position
    return concordant / pairs


@kernel
def _ranking(stop: Array, kind: Array, order: Array, reached: int) -> tuple[float, float]:
    cases, controls = np.zeros(order.max() + 1), np.zeros(order.max() + 1)
    followed = held = 1.0  # the chance of being uncensored before this time, and after the rows seen
    for row in range(len(stop)):
        if row and stop[row] != stop[row - 1]:
            followed = held
        if stop[row] >= reached or kind[row] == COMPETING:
            controls[order[row]] += 1 / followed
        elif kind[row] == STUDIED:
            cases[order[row]] += 1 / followed
        else:
            held *= 1 - 1 / (len(stop) - row)
    area = below = 0.0
    for place in range(len(cases)):
        area += cases[place] * (below + controls[place] / 2)
        below += controls[place]
    return _harrell(stop, kind, order), area / (below * cases.sum())


def ranking(horizon: Horizon, order: Array) -> tuple[float, float]:
    """Of rows sorted by time, the censored last among ties. `order` is as in discrimination.py."""
    if horizon.has_entries:
        return harrell_concordance(horizon, order), auc(horizon, order)
    return _ranking(horizon.ranks.stop, horizon.kind, order, horizon.size)
