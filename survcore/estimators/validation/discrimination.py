"""How well a score ranks patients. `order` is each one's place among the distinct scores."""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon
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
    return horizon.with_weighting(as_case + as_control)


@kernel
def _sweep(sequence: Array, moments: Array, order: Array, asks: Array, offers: Array) -> Array:
    """For each row that asks: what strictly later rows offer, with a lower score and in all."""
    size = order.max() + 1
    tree, offered = np.zeros(size + 1), np.zeros((2, len(order)))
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
                offered[0, row] += tree[position] / 2
                position -= position & -position
        offered[1, row] = total
    return offered


def _pairs(moments: Array, order: Array, cases: Array, others: Array) -> Array:
    """Return each row's concordant and comparable pairs, of a case and a row with a later moment."""
    sequence = np.argsort(moments, kind="stable")
    as_case = cases * _sweep(sequence, moments, order, cases > 0, others)
    return as_case + others * _sweep(sequence[::-1].copy(), -moments, order.max() - order, others > 0, cases)


def _concordant(horizon: Horizon, order: Array, is_case: Array, weights: Array) -> Array:
    stop, kind = horizon.ranks.stop.astype(np.int64), horizon.kind
    moments, cases, everyone = 2 * stop + (kind == CENSORED), is_case * weights**2, np.ones(len(stop))
    pairs = _pairs(moments, order, cases, everyone)
    if horizon.has_entries:  # take away those who outlast a case, but had not entered by then
        moments, nobody = np.append(moments, 2 * horizon.ranks.start.astype(np.int64) + 1), 0 * everyone
        unseen = _pairs(moments, np.tile(order, 2), np.append(cases, nobody), np.append(nobody, everyone))
        pairs -= unseen.reshape(2, 2, -1).sum(axis=1)
    if (competing := kind == COMPETING).any():  # they stay comparable, since they will never be cases
        pairs += _pairs(competing - 2 * stop, order, is_case * weights, competing * weights)
    return pairs


def uno_concordance(horizon: Horizon, order: Array) -> tuple[float, Array]:
    """Return it with each row's influence, at fixed weights."""
    concordant, pairs = _concordant(horizon, order, horizon.is_case, horizon.weights)
    value = concordant.sum() / pairs.sum()
    return float(value), 2 * (concordant - value * pairs) / pairs.sum()


def harrell_concordance(horizon: Horizon, order: Array) -> float:
    """Return it over all follow-up. Each case is compared with those at risk at its time."""
    concordant, pairs = _concordant(horizon, order, horizon.kind == STUDIED, np.ones(len(order)))
    return float(concordant.sum() / pairs.sum())
