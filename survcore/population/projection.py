"""Carrying the trend between two periods' rates to other years."""

import numpy as np

from survcore.runtime.arrays import Array

YEARS = np.arange(1970.0, 2101.0)
_SMOOTHING = 8.0  # years of age; the change at a single age is too noisy to carry on for a century
_SLOWS_AFTER, _LATER_PACE = 2019, 0.6  # at full pace, women would outlive INSEE's own projections
_FADING_AGES = (90, 110)  # the two periods say little of the oldest, whose rates hardly fall


def projected_rates(ages: Array, years: Array, rates: Array) -> Array:
    """By sex, `YEARS` and age. The two `years` keep their rates, and log rates are linear between them."""
    (first, last), logs = years, np.log(rates)
    change = (logs[:, 1] - logs[:, 0]) / (last - first)
    weights = np.exp(-0.5 * ((ages[:, None] - ages) / _SMOOTHING) ** 2)
    trend = change @ (weights / weights.sum(axis=0)) * np.interp(ages, _FADING_AGES, (1, 0))
    within = np.clip(YEARS, first, last)
    beyond = YEARS - within - (1 - _LATER_PACE) * np.maximum(YEARS - _SLOWS_AFTER, 0)
    return np.exp(
        logs[:, :1] + change[:, None] * (within - first)[:, None] + trend[:, None] * beyond[:, None]
    )
