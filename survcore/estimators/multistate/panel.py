"""The probability of going from one visit's state to the next, with its exact derivatives.

exp(Qt) is summed by uniformisation, a series of positive terms, so repeated or complex eigenvalues
are no special case. The derivatives in the log intensities are carried through the same series.
"""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array

_MOST_JUMPS = 3000.0


@kernel
def _flow(vector: Array, source: int, rate: float, own: int, size: int, flow: Array) -> None:
    """rate x vector[source].

    A row holds a value, `size` slopes, then the lower triangle of second derivatives.
    """
    for c in range(len(flow)):
        flow[c] = rate * vector[source, c]
    flow[1 + own] += rate * vector[source, 0]
    for other in range(size):
        high, low = max(own, other), min(own, other)
        flow[1 + size + high * (high + 1) // 2 + low] += rate * vector[source, 1 + other]
    flow[1 + size + own * (own + 3) // 2] += rate * (vector[source, 1 + own] + vector[source, 0])


@kernel
def _poisson_weights(jumps: float, states: int) -> Array:
    """The chance of each number of jumps, until the rest is negligible."""
    weights, log_weight, count = np.empty(int(jumps + 10 * np.sqrt(jumps)) + 30 + states), -jumps, 0
    weights[0] = np.exp(log_weight)
    while count + 1 < len(weights) and (
        count < max(jumps, states) or weights[count] > 1e-13 * min(jumps, 1.0)
    ):
        count += 1
        log_weight += np.log(jumps / count)
        weights[count] = np.exp(log_weight)
    return weights[: count + 1]


@kernel
def _series(
    start: Array, chances: Array, offset: int, size: int, sources: Array, targets: Array, length: int
) -> Array:
    """`start` after each number of jumps. The transitions' parameters begin at `offset`."""
    states, width = start.shape
    terms, flow = np.empty((length, states, width)), np.empty(width)
    for count in range(length):
        term, previous = terms[count], terms[count - 1] if count else start
        for a in range(states):
            for c in range(width):
                term[a, c] = previous[a, c]
        for e in range(len(chances) if count else 0):
            _flow(previous, sources[e], chances[e], offset + e, size, flow)
            for c in range(width):
                term[sources[e], c] -= flow[c]
            for c in range(width):
                term[targets[e], c] += flow[c]
    return terms


@kernel
def visit_terms(
    rates: Array,
    spans: Array,
    before: Array,
    after: Array,
    exact: Array,
    sources: Array,
    targets: Array,
    states: int,
) -> tuple[Array, Array, Array]:
    """Each gap's log probability, with its derivatives in the log of `rates` (gap, period, transition)."""
    gaps, periods, moves = rates.shape
    value = np.empty(gaps)
    first, second = np.zeros((gaps, periods * moves)), np.zeros((gaps, periods * moves, periods * moves))
    terms, leaving, alone = np.empty((0, 0, 0)), np.empty(states), -1
    for i in range(gaps):
        spent = np.flatnonzero(spans[i])
        size = (spent[-1] - spent[0] + 1) * moves
        width = 1 + size + size * (size + 1) // 2
        total, flow = np.zeros((states, width)), np.empty(width)
        total[before[i], 0] = 1.0
        # The series does not depend on the gap's length, so like gaps within one period share it.
        shared = len(spent) == 1 and alone == spent[0] and before[i] == before[i - 1]
        for e in range(moves):
            shared = shared and rates[i, alone, e] == rates[i - 1, alone, e]
        alone = spent[0] if len(spent) == 1 else -1
        for period in spent:
            leaving[:] = 0.0
            for e in range(moves):
                leaving[sources[e]] += rates[i, period, e]
            pace = leaving.max()
            if not 0 < pace * spans[i, period] < _MOST_JUMPS:
                total[:], alone = np.nan, -1
                break
            weights = _poisson_weights(pace * spans[i, period], states)
            if not shared or len(terms) < len(weights):
                offset = (period - spent[0]) * moves
                terms = _series(total, rates[i, period] / pace, offset, size, sources, targets, len(weights))
            flat, flat_terms = total.reshape(-1), terms.reshape(len(terms), -1)
            flat[:] = 0.0
            for count in range(len(weights)):
                weight, term = weights[count], flat_terms[count]
                for c in range(len(flat)):
                    flat[c] += weight * term[c]
        found = total[after[i]].copy()
        if exact[i]:
            found[:] = 0.0
            for e in range(moves):
                if targets[e] == after[i]:
                    _flow(total, sources[e], rates[i, spent[-1], e], size - moves + e, size, flow)
                    for c in range(width):
                        found[c] += flow[c]
        value[i], shift = np.log(found[0]), spent[0] * moves
        for a in range(size):
            first[i, shift + a] = found[1 + a] / found[0]
            for b in range(a + 1):
                bend = (
                    found[1 + size + a * (a + 1) // 2 + b] / found[0]
                    - first[i, shift + a] * first[i, shift + b]
                )
                second[i, shift + a, shift + b] = second[i, shift + b, shift + a] = bend
    return value, first, second


def watched_terms(
    rates: Array, spans: Array, before: Array, after: Array, sources: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """The same, for a gap spent in one state that ends in at most one move."""
    leaves = (sources == before[:, None])[:, None]
    last = np.arange(spans.shape[1]) == (spans.shape[1] - 1 - (spans[:, ::-1] > 0).argmax(axis=1))[:, None]
    made = (leaves & (targets == after[:, None])[:, None] & last[..., None]).reshape(len(rates), -1)
    expected = (rates * spans[..., None] * leaves).reshape(len(rates), -1)
    value = np.sum(np.log(np.where(made, rates.reshape(made.shape), 1)) - expected, axis=1)
    return value, made - expected, -expected[..., None] * np.eye(made.shape[1])
