"""The statistics of a "Table 1"."""

from itertools import combinations

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category, cut, quantile_cuts
from survcore.runtime.arrays import Array

EXACT_SEED = 0


def cross_counts(rows: pd.Series, columns: pd.Series) -> Array:
    """Of two categorical columns, with every level."""
    a, b = rows.cat.codes.to_numpy(int), columns.cat.codes.to_numpy(int)
    height, width, known = len(rows.cat.categories), len(columns.cat.categories), (a >= 0) & (b >= 0)
    return np.bincount(a[known] * width + b[known], minlength=height * width).reshape(height, width)


def _occupied(counts: Array) -> Array:
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]


def independence_p(counts: Array) -> float:
    """Pearson's chi-square; exact (Fisher, or 20,000 seeded tables) where an expected count is below 5."""
    from scipy import stats  # slow to import

    counts = _occupied(counts)
    if min(counts.shape) < 2:
        return np.nan
    test = stats.chi2_contingency(counts, correction=False)
    if test.expected_freq.min() >= 5 or counts.size > 200:
        return float(test.pvalue)
    if counts.shape == (2, 2):
        return float(stats.fisher_exact(counts).pvalue)
    drawn = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=EXACT_SEED).rvs(20_000)
    statistics = np.sum((drawn - test.expected_freq) ** 2 / test.expected_freq, axis=(1, 2))
    return float((1 + np.sum(statistics >= test.statistic - 1e-9)) / 20_001)


def rank_p(samples: list[Array]) -> float:
    """Kruskal-Wallis, which for two groups is Wilcoxon's test."""
    from scipy import stats

    samples = [sample for sample in samples if len(sample)]
    if len(samples) < 2 or np.ptp(np.concatenate(samples)) == 0:
        return np.nan
    return float(stats.kruskal(*samples).pvalue)


def mean_difference(samples: list[Array]) -> float:
    """The largest standardised difference between two groups."""
    moments = [(sample.mean(), sample.var(ddof=1)) for sample in samples if len(sample) > 1]
    return max(
        (abs(a - b) / np.sqrt((v + w) / 2) for (a, v), (b, w) in combinations(moments, 2) if v + w > 0),
        default=np.nan,
    )


def share_difference(counts: Array) -> float:
    """The same for a category, one group per column (Yang and Dalton 2012)."""
    counts = _occupied(counts)

    def distance(p: Array, q: Array) -> float:
        spread = (np.diag(p + q) - np.outer(p, p) - np.outer(q, q)) / 2
        return (
            float(np.sqrt(max((p - q) @ np.linalg.pinv(spread, hermitian=True) @ (p - q), 0)))
            if p @ q > 0
            else np.inf
        )

    return max((distance(p, q) for p, q in combinations((counts / counts.sum(axis=0)).T, 2)), default=np.nan)


def associations(frame: pd.DataFrame) -> tuple[Array, Array]:
    """Cramér's V and the chi-square's p for each pair of columns, numbers being cut at their quartiles."""
    from scipy import special

    classes = [
        cut(v, quantile_cuts(v, 4)) if v.dtype.kind in "iuf" and v.nunique() > 6 else as_category(v)
        for _, v in frame.items()
    ]
    strength, p = np.full((2, len(classes), len(classes)), np.nan)
    for i, j in combinations(range(len(classes)), 2):
        counts = _occupied(cross_counts(classes[i], classes[j]))
        if min(counts.shape) > 1:
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
            statistic = np.sum((counts - expected) ** 2 / expected)
            strength[j, i] = np.sqrt(statistic / counts.sum() / (min(counts.shape) - 1))
            p[j, i] = special.chdtrc(np.prod(np.array(counts.shape) - 1), statistic)
    return strength, p
