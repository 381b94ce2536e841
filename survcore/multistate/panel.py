"""The probability of going from one visit's state to the next, with its exact derivatives.

exp(Qt) is summed by uniformisation, a series of positive terms, so repeated or complex eigenvalues
are no special case. The derivatives in the log intensities are carried through the same series.
"""

import numpy as np

from survcore.arrays import Array
from survcore.engine.kernels import kernel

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
    """Each gap's log probability, and its gradient and Hessian in the log of `rates` (gap, period,
    transition).
    """
    gaps, periods, moves = rates.shape
    value = np.empty(gaps)
    first, second = np.zeros((gaps, periods * moves)), np.zeros((gaps, periods * moves, periods * moves))
    for i in range(gaps):
        spent = np.flatnonzero(spans[i])
        size = (spent[-1] - spent[0] + 1) * moves
        width = 1 + size + size * (size + 1) // 2
        total, term, following = (
            np.zeros((states, width)),
            np.empty((states, width)),
            np.empty((states, width)),
        )
        flow, leaving = np.empty(width), np.empty(states)
        total[before[i], 0] = 1.0
        for period in spent:
            leaving[:] = 0.0
            for e in range(moves):
                leaving[sources[e]] += rates[i, period, e]
            pace = leaving.max()
            jumps = pace * spans[i, period]
            if not 0 < jumps < _MOST_JUMPS:
                total[:] = np.nan
                break
            log_weight, weight = -jumps, np.exp(-jumps)
            for a in range(states):
                for c in range(width):
                    term[a, c] = total[a, c]
                    total[a, c] *= weight
            count = 0
            while count < max(jumps, states) or weight > 1e-13 * min(jumps, 1.0):
                count += 1
                log_weight += np.log(jumps / count)
                weight = np.exp(log_weight)
                for a in range(states):
                    for c in range(width):
                        following[a, c] = term[a, c]
                for e in range(moves):
                    a, b = sources[e], targets[e]
                    _flow(term, a, rates[i, period, e] / pace, (period - spent[0]) * moves + e, size, flow)
                    for c in range(width):
                        following[a, c] -= flow[c]
                    for c in range(width):
                        following[b, c] += flow[c]
                term, following = following, term
                for a in range(states):
                    for c in range(width):
                        total[a, c] += weight * term[a, c]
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
