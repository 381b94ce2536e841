"""Whether death rates can be those of a general population."""

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt

# Multiples of `_usual_rate`, wide enough for today's longest lives and for those of the 1800s.
_LOWEST, _HIGHEST = 0.2, 5.0
_ABSURD = 30.0
_LEAST_RISE = 0.03  # of the log rate in a year of adult age; about 0.09 is usual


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
    return [doubt(finding, remedy) for finding in _oddities(cells[cells["age"].between(50, 85)])]


def _oddities(adults: pd.DataFrame) -> list[str]:
    """Find what a median over the whole table hides: a stray year or cell, or sexes that are exchanged."""
    findings = []
    ratios = adults["rate"] / adults.groupby("age")["rate"].transform("median")
    # Small populations have ages without a death.
    stray = adults[
        (ratios > 8) | (ratios.groupby([adults["sex"], adults["year"]]).transform("median") < 1 / 8)
    ]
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
