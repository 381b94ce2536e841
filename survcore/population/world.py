"""Rates for each age and year, from the UN's for groups of ages in every tenth year."""

from pathlib import Path

import numpy as np

from survcore.population.countries import country_codes
from survcore.runtime.arrays import Array

RATES_FILE = Path(__file__).parent / "tables" / "un-rates.npz"
LOG_STEP = 0.002  # the file holds log rates in whole steps, so rates are within 0.1% of the UN's
AGES, YEARS = np.arange(111.0), np.arange(1950.0, 2101.0)
PANDEMIC = (2020, 2020)
# The first and last years of the short crises on which one of the UN's tenth years falls.
CRISES = {
    "CN": (1959, 1961),  # famine
    "HT": (2010, 2010),  # earthquake
    "KP": (1950, 1953),  # war
    "KR": (1950, 1953),  # war
    "KW": (1990, 1991),  # war
    "PE": (1970, 1970),  # earthquake
}
_LOWEST_RATE = 1e-5  # a small country may have no death in a group of children
_OLD, _LEAST_RISE = 80, 0.1  # from this age, each group's log rate exceeds the last one's by this much
_SMOOTHING = 10.0  # years of age; a crisis's excess in a single group is mostly noise
_RESCALINGS = 6


def grouped_rates(table: str) -> tuple[Array, Array, Array]:
    """Return the age at which each group starts, the years, and the UN's rates by sex, year and group."""
    with np.load(RATES_FILE) as file:
        steps = file["steps"][list(country_codes()).index(table)]
        return file["ages"], file["years"], np.exp(LOG_STEP * steps)


def _on_lines(wanted: Array, known: Array, values: Array) -> Array:
    """Interpolate along the first axis of `values`, and carry the first and last slopes on."""
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    return values[left] + (share * (values[left + 1] - values[left]).T).T


def _by_year(starts: Array, years: Array, logs: Array, crises: list[tuple[int, int]]) -> Array:
    """Interpolate one sex's log rates, keeping the excess of each crisis to its own years."""
    is_calm = np.array([not any(first <= year <= last for first, last in crises) for year in years])
    excess = logs - _on_lines(years, years[is_calm], logs[is_calm])
    weights = np.exp(-0.5 * ((starts[:, None] - starts) / _SMOOTHING) ** 2)
    excess = np.maximum(excess @ (weights / weights.sum(axis=0)), 0)
    yearly = _on_lines(YEARS, years, logs - excess)
    for first, last in crises:
        yearly[np.isin(YEARS, range(first, last + 1))] += excess[np.searchsorted(years, first)]
    return yearly


def regrouped(starts: Array, rates: Array) -> Array:
    """Return each group's deaths over its years lived, from rates by year and age."""
    alive = np.exp(rates - np.cumsum(rates, axis=-1))
    deaths = alive * -np.expm1(-rates)
    deaths[..., -1] = alive[..., -1]
    return np.add.reduceat(deaths, starts, axis=-1) / np.add.reduceat(deaths / rates, starts, axis=-1)


def _by_age(starts: Array, logs: Array) -> Array:
    """Spread log rates by year and group over single ages, so that each group keeps its rate."""
    for group in np.flatnonzero(starts > _OLD):
        logs[:, group] = np.maximum(logs[:, group], logs[:, group - 1] + _LEAST_RISE)
    grouped, widths = np.exp(logs), np.diff(starts)
    # A rate stands for the mean age of those alive in its group, which in old age is well before the middle.
    mean_ages = starts + 1 / grouped
    mean_ages[:, :-1] -= widths / np.expm1(grouped[:, :-1] * widths)
    # Infants die mostly in their first weeks, so their rate says nothing of the next year's.
    rates = np.exp([_on_lines(AGES + 0.5, ages[1:], values[1:]) for ages, values in zip(mean_ages, logs)])
    group_of_age = np.searchsorted(starts, AGES, side="right") - 1
    for _ in range(_RESCALINGS):
        rates *= (grouped / regrouped(starts, rates))[:, group_of_age]
    rates[:, _OLD:] = np.maximum.accumulate(rates[:, _OLD:], axis=1)
    return rates


def yearly_rates(table: str) -> Array:
    """Return a country's rates by sex, `YEARS` and `AGES`."""
    starts, years, rates = grouped_rates(table)
    code = country_codes()[table]
    crises = [PANDEMIC, CRISES[code]] if code in CRISES else [PANDEMIC]
    by_sex = np.log(np.maximum(rates, _LOWEST_RATE))
    return np.array([_by_age(starts, _by_year(starts, years, logs, crises)) for logs in by_sex])
