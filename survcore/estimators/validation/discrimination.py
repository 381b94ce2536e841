"""How well a score ranks patients. `order` is each one's place among the distinct scores."""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.estimators.validation.horizon import CENSORED, COMPETING, Horizon
from survcore.runtime.arrays import Array


def _share_below(order: Array, weights: Array) -> Array:
    """Ties count half."""
    totals = np.bincount(order, weights)
    return ((np.cumsum(totals) - totals / 2) / totals.sum())[order]


def auc(horizon: Horizon, order: Array) -> float:
    return float(horizon.cases @ _share_below(order, horizon.controls) / horizon.cases.sum())


def auc_influence(horizon: Horizon, order: Array) -> Array:
    cases, controls, area = horizon.cases, horizon.controls, auc(horizon, order)
    as_case = cases * (_share_below(order, controls) - area) / cases.sum()
    as_control = controls * (1 - _share_below(order, cases) - area) / controls.sum()
    return horizon.with_censoring(as_case + as_control)


@kernel
def _sweep(sequence: Array, moments: Array, order: Array, asks: Array, offers: Array) -> Array:
    """For each row that asks: what strictly later rows offer, with a lower score and in all."""
    size = order.max() + 1
    tree, found = np.zeros(size + 1), np.zeros((2, len(order)))
    total, entered = 0.0, len(sequence) - 1
    for row in sequence[::-1]:
        if not asks[row]:
            continue
        while moments[sequence[entered]] > moments[row]:
            other, entered = sequence[entered], entered - 1
            total += offers[other]
            position = order[other] + 1
            while position <= size and offers[other] != 0:
                tree[position] += offers[other]
                position += position & -position
        for position in (order[row], order[row] + 1):  # below, then below or tied
            while position > 0:
                found[0, row] += tree[position] / 2
                position -= position & -position
        found[1, row] = total
    return found


def _pairs(moments: Array, order: Array, cases: Array, others: Array) -> Array:
    """Each row's concordant and comparable pairs, of a case and a row with a later moment."""
    sequence = np.argsort(moments, kind="stable")
    found = cases * _sweep(sequence, moments, order, cases > 0, others)
    return found + others * _sweep(sequence[::-1].copy(), -moments, order.max() - order, others > 0, cases)


def _concordant(horizon: Horizon, order: Array) -> Array:
    stop, kind = horizon.ranks.stop.astype(np.int64), horizon.kind
    cases, weights = horizon.is_case, horizon.weights
    found = _pairs(2 * stop + (kind == CENSORED), order, cases * weights**2, np.ones(len(stop)))
    if (competing := kind == COMPETING).any():  # they stay comparable, since they will never be cases
        found += _pairs(competing - 2 * stop, order, cases * weights, competing * weights)
    return found


def uno_concordance(horizon: Horizon, order: Array) -> tuple[float, Array]:
    """With each row's influence, at fixed weights."""
    concordant, pairs = _concordant(horizon, order)
    value = concordant.sum() / pairs.sum()
    return float(value), 2 * (concordant - value * pairs) / pairs.sum()
