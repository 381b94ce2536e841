"""Harrell's concordance, by a Fenwick tree over the ranks of the predictions."""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.estimators.survival.risk_sets import RiskSets
from survcore.runtime.arrays import Array


@kernel
def _count_pairs(ranks: Array, actions: Array, weights: Array, size: int) -> tuple[float, float]:
    """Action 0 compares a rank with those in the tree; +1 and -1 put it in and take it out."""
    tree = np.zeros(size + 1)
    present, concordant, pairs = 0.0, 0.0, 0.0
    for k in range(len(ranks)):
        if actions[k] == 0:
            for position in (ranks[k], ranks[k] + 1):  # below, then below or tied: a tie counts half
                while position > 0:
                    concordant += weights[k] * tree[position] / 2
                    position -= position & -position
            pairs += weights[k] * present
        else:
            present += actions[k] * weights[k]
            position = ranks[k] + 1
            while position <= size:
                tree[position] += actions[k] * weights[k]
                position += position & -position
    return concordant, pairs


def concordance(sets: RiskSets, linear: Array) -> float:
    """An event is compared with everyone then at risk in its stratum, except those failing with it."""
    values, ranks = np.unique(linear.round(10), return_inverse=True)
    spans = sets.spans
    own_bin = np.full(sets.size, -1)
    own_bin[sets.event_rows] = sets.event_bins
    after = spans.after - (own_bin[spans.row] == spans.after - 1)
    used = after > spans.first
    rows = np.concatenate([spans.row[used], spans.row[used], sets.event_rows])
    moments = np.concatenate([2 * spans.first[used], 2 * after[used], 2 * sets.event_bins + 1])
    actions = np.repeat([1, -1, 0], [used.sum(), used.sum(), len(sets.event_rows)])
    order = np.argsort(moments)
    weights = np.ones(len(rows)) if sets.case_weights is None else sets.case_weights[rows[order]]
    concordant, pairs = _count_pairs(ranks[rows[order]], actions[order], weights, len(values))
    return concordant / pairs if pairs else np.nan
