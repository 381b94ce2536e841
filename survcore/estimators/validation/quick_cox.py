"""Cox's coefficients alone, for rows sorted by time. A bootstrap needs hundreds."""

import numpy as np

from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array

_ROUNDS, _SETTLED, _LONGEST_STEP = 8, 2e-3, 2.0  # a step leaves an error near its square


@kernel
def _step(x: Array, beta: Array, stop: Array, event: Array, efron: bool) -> Array:
    """Newton's. It is one kernel, so that two replicates can run at once."""
    size, terms = x.shape
    score, information = np.zeros(terms), np.zeros((terms, terms))
    risk, spared = np.zeros(size), np.zeros(size)
    sums, failing, mean, steps = np.zeros(terms), np.zeros(terms), np.zeros(terms), np.zeros(size)
    total, lost, deaths, last = 0.0, 0.0, 0, size
    for row in range(size - 1, -1, -1):
        for i in range(terms):
            risk[row] += x[row, i] * beta[i]
        risk[row] = np.exp(risk[row])
        total += risk[row]
        for i in range(terms):
            sums[i] += risk[row] * x[row, i]
        if event[row]:
            deaths, lost = deaths + 1, lost + risk[row]
            for i in range(terms):
                failing[i] += risk[row] * x[row, i]
                score[i] += x[row, i]
        if row and stop[row - 1] == stop[row]:
            continue
        if deaths:
            for k in range(deaths):
                share = k / deaths if efron else 0.0
                inverse = 1 / (total - share * lost)
                steps[row] += inverse
                spared[row] += share * inverse
                for i in range(terms):
                    mean[i] = (sums[i] - share * failing[i]) * inverse
                    score[i] -= mean[i]
                for i in range(terms):
                    for j in range(terms):
                        information[i, j] -= mean[i] * mean[j]
            spared[row:last] = spared[row]
            failing[:], lost, deaths = 0.0, 0.0, 0
        last = row
    hazard = 0.0
    for row in range(size):
        hazard += steps[row]
        expected = (hazard - spared[row] * event[row]) * risk[row]
        for i in range(terms):
            for j in range(terms):
                information[i, j] += expected * x[row, i] * x[row, j]
    for i in range(terms):  # Gauss and Jordan's elimination
        if not information[i, i] > 1e-6:
            return np.full(terms, np.nan)
        for j in range(terms):
            ratio = information[j, i] / information[i, i] * (i != j)
            score[j] -= ratio * score[i]
            for k in range(terms):
                information[j, k] -= ratio * information[i, k]
    for i in range(terms):
        score[i] /= information[i, i]
    return score


def coefficients(x: Array, stop: Array, event: Array, start: Array, efron: bool) -> Array | None:
    """`x` has one row per patient. None unless plain Newton steps from `start` soon settle."""
    beta = start
    for _ in range(_ROUNDS):
        step = _step(x, beta, stop, event, efron)
        beta, longest = beta + step, np.abs(step).max(initial=0)
        if not _SETTLED < longest < _LONGEST_STEP:
            return beta if longest <= _SETTLED else None
    return None
