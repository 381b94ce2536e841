"""Whether death rates can be those of a general population."""

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import Kind, doubt

# Multiples of `_usual_rate`, wide enough for today's longest lives and for those of the 1800s.
_LOWEST, _HIGHEST = 0.2, 5.0
_ABSURD = 30.0
_LEAST_RISE = 0.03  # of the log rate in a year of adult age; about 0.09 is usual
OLD_AGE = 90  # from which a population may have nobody of some age, and so no rate
_LONGEST_GAP = 5  # years of age over which a single age's rate may stand in
# Life expectancy at 60, by calendar year; the later bounds leave room for projections.
_SHORTEST_LIVES, _LONGEST_LIVES = ((1950, 2010), (7.0, 11.0)), ((2020, 2100), (33.0, 42.0))
_IMPOSSIBLE_YEARS = 50
NO_LIFETIMES = Kind("no lifetimes")


def named_cells(cells: pd.DataFrame) -> str:
    return listing((f"{c.sex}/{c.year:g}/{c.age:g}" for c in cells.head(1000).itertuples()), 4)


def refuse_cells(cells: pd.DataFrame, problem: str) -> None:
    if len(cells):
        raise DataError(
            tr(
                "The life table {problem} {cells} (sex/year/age). Correct the file.",
                problem=problem,
                cells=named_cells(cells),
            )
        )


def _usual_rate(ages: Array) -> Array:
    return 0.01 * np.exp(0.09 * (ages - 60))


def _by_age(ages: Array, rates: Array) -> tuple[Array, Array]:
    """Return the adult ages, and the median rate at each."""
    medians = pd.Series(rates).groupby(ages).median().dropna().loc[40:]
    return medians.index.to_numpy(float), medians.to_numpy().clip(1e-12, 1e12)


def level(ages: Array, rates: Array) -> float:
    """Return the multiple of usual mortality at the oldest ages up to 90, where populations differ least."""
    ages, rates = _by_age(ages, rates)
    old = (ages <= 90) & (ages >= ages[ages <= 90].max(initial=0) - 15)
    return float(np.median(rates[old] / _usual_rate(ages[old]))) if old.any() else np.nan


def _rise(ages: Array, rates: Array) -> float:
    ages, rates = _by_age(ages, rates)
    adult = ages <= 90
    return float(np.polyfit(ages[adult], np.log(rates[adult]), 1)[0]) if adult.sum() > 2 else np.nan


def is_plausible(ages: Array, rates: Array) -> bool:
    """Say whether rates have the level of human mortality, and rise with age to the end as it does."""
    adult_ages, adult_rates = _by_age(ages, rates)
    old, oldest = adult_rates[(adult_ages >= 80) & (adult_ages < 90)], adult_rates[adult_ages >= 95][:5]
    falls_back = len(old) and len(oldest) and np.median(oldest) < np.median(old)  # as counts of deaths do
    return _LOWEST < level(ages, rates) < _HIGHEST and _rise(ages, rates) > _LEAST_RISE and not falls_back


def without_false_zeros(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Take a zero after the last death for a gap, or nobody would ever die. An earlier one was observed."""
    tables = [cells[key] for key in ("group", "sex", "year") if key in cells]
    last_death = cells["age"].where(cells["rate"] > 0).groupby(tables).transform("max")
    is_gap = (cells["rate"] == 0) & (cells["age"] > last_death)
    if not is_gap.any():
        return cells, []
    note = tr(
        "The life table has a rate of 0 for {cells} (sex/year/age), which is taken for a missing value.",
        cells=named_cells(cells[is_gap]),
    )
    return cells[~is_gap], [note]


def skipped_age_notes(ages: Array) -> list[str]:
    """Doubt a break in evenly spaced ages, and refuse a long one among single ages."""
    ages = np.unique(ages[ages <= OLD_AGE])
    steps = np.diff(ages)
    if len(steps) < 5 or (steps == (usual := np.median(steps))).mean() < 0.5:
        return []
    first, last = np.flatnonzero(steps == usual)[[0, -1]]
    breaks = [place for place in range(first, last) if steps[place] > usual]
    if not breaks:
        return []
    widest = max(breaks, key=lambda place: steps[place])
    finding = tr(
        "The life table skips from age {before} to age {after}.", before=ages[widest], after=ages[widest + 1]
    )
    if usual == 1 and steps[widest] > _LONGEST_GAP:
        raise DataError(tr("{problem} Add the missing ages.", problem=finding))
    return [doubt(finding, tr("They are read as one age group; if rows are missing, add them."))]


def lifetime_notes(expectancies: pd.DataFrame) -> list[str]:
    """Doubt lives that no population has. Takes year and `left`, the life expectancy at 60."""
    years, left = expectancies["year"], expectancies["left"]
    beyond = np.maximum(np.interp(years, *_SHORTEST_LIVES) - left, left - np.interp(years, *_LONGEST_LIVES))
    if not (beyond > 0).any():
        return []
    worst = expectancies.iloc[np.nanargmax(beyond)]
    remedy = tr(
        "Check that the file holds a general population's yearly death rates, up to age 85 or beyond."
    )
    if worst["left"] > _IMPOSSIBLE_YEARS:
        finding = tr(
            "The life table would have people of 60 live past 110 on average, so it gives no lifetime."
        )
        return [doubt(finding, remedy, NO_LIFETIMES)]
    finding = tr(
        "The life table gives a life expectancy at 60 of {left:.1f} years in {year}, outside the usual "
        "range of human populations.",
        left=float(worst["left"]),
        year=value_text(worst["year"]),
    )
    return [doubt(finding, remedy)]


def check(cells: pd.DataFrame) -> list[str]:
    """Refuse rates that no population has, and doubt unusual ones. Takes sex, year, age and rate."""
    cells = cells[cells["rate"].between(0, np.inf, inclusive="left")]
    ages, rates = cells["age"].to_numpy(float), cells["rate"].to_numpy(float)
    multiple, rise = level(ages, rates), _rise(ages, rates)
    if np.isnan(rise):
        return []
    if rise < -_LEAST_RISE / 3:
        raise DataError(
            tr(
                "The life table's values fall with age, so they are not death rates. Download the table of "
                "death rates (mx) or probabilities of death (qx)."
            )
        )
    if rise > _LEAST_RISE and not 1 / _ABSURD < multiple < _ABSURD:
        raise DataError(
            tr(
                "The life table's rates are about {multiple:.2g} times those of a usual population. Give "
                "deaths per person and per year.",
                multiple=multiple,
            )
        )
    remedy = tr("Check that the file holds a general population's yearly death rates.")
    if not is_plausible(ages, rates):
        return [
            doubt(
                tr("The life table's rates do not have the usual level, or the usual rise with age."), remedy
            )
        ]
    return [doubt(finding, remedy) for finding in _oddities(cells)]


def _spikes(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells far from both their neighbours in age, by more than a small population's chance."""
    cells = cells.sort_values("age")
    rates = cells["rate"]
    tables = rates.groupby([cells[key] for key in ("group", "sex", "year") if key in cells])
    before, after = tables.shift(1), tables.shift(-1)
    low, high = np.minimum(before, after), np.maximum(before, after)
    is_far = ((rates > 5 * high) & (rates > 0.005)) | ((rates < low / 8) & (low > 0.01) & (rates > 0))
    return cells[is_far & (cells["age"] <= OLD_AGE + 5)]


def _oddities(cells: pd.DataFrame) -> list[str]:
    """Find what a median over the whole table hides: a stray year or cell, or sexes that are exchanged."""
    findings, adults = [], cells[cells["age"].between(50, 85)]
    ratios = adults["rate"] / adults.groupby("age")["rate"].transform("median")
    # Small populations have ages without a death.
    stray = adults[
        (ratios > 8) | (ratios.groupby([adults["sex"], adults["year"]]).transform("median") < 1 / 8)
    ]
    stray = cells.loc[stray.index.union(_spikes(cells).index)]
    if len(stray):
        findings.append(
            tr(
                "The life table's rates for {cells} (sex/year/age) are far from its others.",
                cells=named_cells(stray),
            )
        )
    by_sex = adults.pivot_table("rate", ["year", "age"], "sex")
    if {"male", "female"} <= set(by_sex) and (by_sex["female"] > 1.15 * by_sex["male"]).mean() > 0.5:
        findings.append(tr("In the life table, women die sooner than men: the sexes may be exchanged."))
    return findings
