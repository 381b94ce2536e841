"""Round values at which to cut a number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array

_SHARES = np.linspace(0.05, 0.95, 37)


def _digits(ordered: Array) -> int:
    """Enough to place a cut within a tenth of the middle half of the values."""
    spread = ordered[3 * len(ordered) // 4] - ordered[len(ordered) // 4] or ordered[-1] - ordered[0]
    return -int(np.floor(np.log10(spread / 5))) if spread else 10


def round_quantiles(values: pd.Series, shares: Sequence[float]) -> list[float]:
    """Values that a paper can name: 44 and 57 years, not 43.84 and 56.72."""
    known = np.sort(values.dropna().to_numpy(float))
    return np.unique(np.quantile(known, shares).round(_digits(known))).tolist() if len(known) else [0.0]


def round_cuts(values: pd.Series) -> tuple[list[float], float]:
    """Round values from the 5th to the 95th percentile, and the one nearest to the median.

    A cut belongs to the class above it, so none is at the least value.
    """
    known: Array = np.sort(values.to_numpy(float, na_value=np.nan))
    known = known[np.isfinite(known)]
    if not len(known) or known[0] == known[-1]:
        return [], np.nan
    quantiles = known[(_SHARES * (len(known) - 1)).astype(int)]
    rounded = np.unique(quantiles.round(_digits(known)))
    cuts = rounded[(rounded > known[0]) & (rounded <= known[-1])]
    cuts = cuts if len(cuts) else known[known > known[0]][:1]
    below = np.searchsorted(known, cuts) / len(known)
    return cuts.tolist(), float(cuts[np.argmin(np.abs(below - 0.5))])
