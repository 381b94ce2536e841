"""Mortality past the last age of a table that stops early.

The logit of the rate (Kannisto's law) leaves the table at the level and slope of its last ages. It then
bends to meet the rate of centenarians, which differs little between populations: a straight line from 70
would miss the steeper rise that follows.
"""

import numpy as np

from survcore.runtime.arrays import Array

COMPLETE_AGE = 95  # so few live longer that a table's last rate can hold from here
_YOUNGEST_END = 60  # a table that stops sooner says too little of old age
_FEWEST_AGES = 5  # fewer bands are a sketch, whose last is meant to hold
_FITTED_YEARS = 15
_LEAST_SLOPE = 0.09  # a gentler rise in middle age does not last
_LAST_AGE = 110
_CENTENARIAN_AGE, _CENTENARIAN_RATE = 102.0, 0.52


def _logit(rates: Array | float) -> Array:
    rates = np.clip(rates, 1e-6, 0.99)
    return np.log(rates / (1 - rates))


def _ends(rates: Array) -> Array:
    """Return the place of each row's last age; a year that stops before the others repeats its last rate."""
    changes = np.diff(rates, axis=1, prepend=np.nan) != 0
    last = rates.shape[1] - 1
    ends = np.where(np.isnan(rates[:, 0]), 0, last - changes[:, ::-1].argmax(axis=1))
    # A repeat in every year is the table's own, and a single one is rounding. A flat row ends at 0.
    return np.where((ends > 0) & (ends >= ends.max() - 1), last, ends)


def _continued(edges: Array, rates: Array, ages: Array) -> Array | None:
    """Return each row's rates at `ages`, from its cells between `edges`; None if they show no rise."""
    middles, end = (edges[:-1] + edges[1:]) / 2, edges[-1]
    fitted = (middles >= end - _FITTED_YEARS) | (np.arange(len(middles)) >= len(middles) - 3)
    if end < _YOUNGEST_END - 5 or fitted.sum() < 3 or middles[fitted][0] < 30:
        return None
    slopes, levels = np.polyfit(middles[fitted] - end, _logit(rates[:, fitted]).T, 1)
    if np.median(slopes) < 0.02:
        return None
    slopes = np.maximum(slopes, _LEAST_SLOPE)
    span = _CENTENARIAN_AGE - end
    bends = (_logit(_CENTENARIAN_RATE) - levels - slopes * span) / span**2
    logits = np.vander(ages - end, 3) @ np.array([bends, slopes, levels])
    return np.maximum.accumulate(1 / (1 + np.exp(-logits.T)), axis=1)


def _is_open_group(ages: Array, rates: Array) -> bool:
    """Say whether the last rate is nearer to that of everyone older than to that of one more age group."""
    later = _continued(ages, rates[:, :-1], np.arange(ages[-1], _LAST_AGE) + 0.5)
    if later is None:
        return False
    alive = np.exp(later - np.cumsum(later, axis=1))
    of_everyone = 1 / (alive * -np.expm1(-later) / later).sum(axis=1)
    of_one_group = later[:, : max(round(ages[-1] - ages[-2]), 1)].mean(axis=1)
    return bool(np.median(rates[:, -1] / np.sqrt(of_everyone * of_one_group)) > 1)


def _early_ends(ages: Array, rates: Array) -> list[tuple[int, Array]]:
    """Return each place at which rows stop early, with those rows."""
    ends = _ends(rates)
    return [
        (end, np.flatnonzero(ends == end))
        for end in np.unique(ends)
        if end + 1 >= _FEWEST_AGES
        and ages[end] < COMPLETE_AGE
        and not _is_open_group(ages[: end + 1], rates[ends == end, : end + 1])
    ]


def carry(ages: Array, rates: Array) -> tuple[Array, Array, float | None, float | None]:
    """Continue rates, whose last axis is age, where they stop early.

    Returns the ages and rates; the youngest age from which they were carried, if any; and a last age from
    which they could not be, if holding its rate would give impossible lifetimes.
    """
    rows = rates.reshape(-1, len(ages))
    if not (early := _early_ends(ages, rows)):
        return ages, rates, None, None
    edges = np.append(ages, 2 * ages[-1] - ages[-2])
    added = np.arange(edges[-1], _LAST_AGE + 1.0) if ages[-1] < COMPLETE_AGE else np.zeros(0)
    longer_ages, longer = np.append(ages, added), np.pad(rows, ((0, 0), (0, len(added))), mode="edge")
    middles = longer_ages + np.diff(longer_ages, append=longer_ages[-1] + 1) / 2
    carried, too_short = [], []
    for end, members in early:
        later = _continued(edges[: end + 2], rows[members, : end + 1], middles[end + 1 :])
        if later is not None and edges[end + 1] >= _YOUNGEST_END:
            longer[members, end + 1 :] = later
            carried.append(float(edges[end + 1]))
        elif rows[members, end].min() * (_LAST_AGE - ages[end]) < 1:
            too_short.append(float(ages[end]))
    if carried:
        ages, rates = longer_ages, longer.reshape(*rates.shape[:-1], -1)
    return ages, rates, min(carried, default=None), min(too_short, default=None)
