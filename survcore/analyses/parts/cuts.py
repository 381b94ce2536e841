"""Where a number can be cut in two."""

import numpy as np
import pandas as pd

from survcore.arrays import Array

_SHARES = np.linspace(0.05, 0.95, 37)


def round_cuts(values: pd.Series) -> tuple[list[float], float]:
    """Round values from the 5th to the 95th percentile, and the one nearest to the median.

    A cut belongs to the class above it, so none is at the least value.
    """
    known: Array = np.sort(values.to_numpy(float, na_value=np.nan))
    known = known[np.isfinite(known)]
    if not len(known) or known[0] == known[-1]:
        return [], np.nan
    quantiles = known[(_SHARES * (len(known) - 1)).astype(int)]
    spread = quantiles[27] - quantiles[9] or known[-1] - known[0]
    rounded = np.unique(quantiles.round(-int(np.floor(np.log10(spread / 5)))))
    cuts = rounded[(rounded > known[0]) & (rounded <= known[-1])]
    cuts = cuts if len(cuts) else known[known > known[0]][:1]
    below = np.searchsorted(known, cuts) / len(known)
    return cuts.tolist(), float(cuts[np.argmin(np.abs(below - 0.5))])
