"""A yearly life table from two periods, by carrying on the improvement between them."""

import numpy as np

from survcore.arrays import Array

YEARS = np.arange(1970.0, 2101.0)
_SMOOTHING = 8.0  # years of age
_SLOWER_FROM, _SLOWER_BY = 2019, 0.5


def projected_rates(ages: Array, years: Array, rates: Array) -> Array:
    """By sex, year of YEARS and age. Both periods are kept exactly, and joined on the log scale."""
    (first, last), logged = years, np.log(rates)
    change = (logged[:, 1] - logged[:, 0]) / (last - first)
    weights = np.exp(-0.5 * ((ages[:, None] - ages) / _SMOOTHING) ** 2)
    trend = np.minimum(change @ (weights / weights.sum(axis=0)), 0)
    between = np.clip(YEARS, first, last)
    beyond = YEARS - between - (1 - _SLOWER_BY) * np.maximum(YEARS - _SLOWER_FROM, 0)
    return np.exp(
        logged[:, :1] + (between - first)[:, None] * change[:, None] + beyond[:, None] * trend[:, None]
    )
