"""One column's missing values, drawn given the others and freshly drawn parameters.

Predictors have one row per term, the first being ones, and one column per patient.
"""

import numpy as np
from scipy import special

from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array

DONORS = 5
_RIDGE = 1e-5  # relative: it only keeps collinear predictors solvable
_PRIOR = 2.5  # the spread of a standardised log odds ratio, which keeps a perfect prediction finite


@kernel
def _donors(predicted: Array, wanted: Array, ranks: Array) -> Array:
    """For each of `wanted`, the place of its nearest, second nearest... among the sorted `predicted`."""
    donors = np.searchsorted(predicted, wanted)
    for i in range(len(wanted)):
        low, high = donors[i] - 1, donors[i]
        for _ in range(ranks[i] + 1):
            if high == len(predicted) or (
                low >= 0 and wanted[i] - predicted[low] < predicted[high] - wanted[i]
            ):
                donors[i], low = low, low - 1
            else:
                donors[i], high = high, high + 1
    return donors


def _normal(information: Array, generator: np.random.Generator) -> Array:
    return np.linalg.solve(np.linalg.cholesky(information).T, generator.standard_normal(len(information)))


def matched_donors(seen: Array, values: Array, unseen: Array, generator: np.random.Generator) -> Array:
    """Predictive mean matching: the places in `values` of patients whose prediction is near."""
    gram = seen @ seen.T
    gram += _RIDGE * np.diag(np.diag(gram) + 1)
    coefficients = np.linalg.solve(gram, seen @ values)
    predicted = coefficients @ seen
    spread = np.linalg.norm(values - predicted) / np.sqrt(
        generator.chisquare(max(len(values) - len(seen), 1))
    )
    wanted = (coefficients + spread * _normal(gram, generator)) @ unseen
    order = np.argsort(predicted + 1e-9 * generator.random(len(values)))  # or ties would favour some rows
    return order[
        _donors(predicted[order], wanted, generator.integers(min(DONORS, len(values)), size=len(wanted)))
    ]


def _chances(logits: Array) -> Array:
    """Of each level but the first."""
    if len(logits) == 1:
        return special.expit(logits)
    top = np.maximum(logits.max(axis=0), 0)
    odds = np.exp(logits - top)
    return odds / (odds.sum(axis=0) + np.exp(-top))


def drawn_levels(
    seen: Array, levels: Array, unseen: Array, coefficients: Array, generator: np.random.Generator
) -> Array:
    """Multinomial logistic regression. `levels` has a row of indicators per level but the first.

    `coefficients` is brought to its estimate in place, so that the next round starts near it.
    """
    count, size = coefficients.shape
    precision = np.append(0.01, np.full(size - 1, _PRIOR**-2))
    information = np.empty((count, size, count, size))
    for _ in range(50):
        chances = _chances(coefficients @ seen)
        for a in range(count):
            for b in range(a + 1):
                information[a, :, b] = information[b, :, a] = (
                    seen * (chances[a] * ((a == b) - chances[b]))
                ) @ seen.T
        flat = information.reshape(count * size, -1) + np.diag(np.tile(precision, count))
        score = ((levels - chances) @ seen.T - precision * coefficients).ravel()
        step = np.linalg.solve(flat, score)
        coefficients += step.reshape(count, size) / max(1.0, np.abs(step).max())
        if step @ score < 3:  # within about two standard errors, from where one step lands far closer
            break
    chances = _chances((coefficients + _normal(flat, generator).reshape(count, size)) @ unseen)
    return (generator.random(unseen.shape[1]) < np.cumsum(chances[::-1], axis=0)).sum(axis=0)
