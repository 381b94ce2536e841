"""The interpolated tables against national yearly ones: python -m benchmarks.projected_table"""

from pathlib import Path

import numpy as np
import pandas as pd

import survcore as sc
from survcore.population.life_table import SEXES

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
PERIODS = ((1977, 1988), (1989, 2001), (2002, 2010), (2011, 2019))
AGES = range(30, 90)
# Each national table, with its country and the years in which it is yearly.
OTHERS = (
    ("united-states", "un:United States of America", 1970, 2014),
    ("finland", "un:Finland", 1970, 2013),
    ("slovenia", "un:Slovenia", 2011, 2019),
)


def smr(cohort: str, table: sc.LifeTable) -> float:
    population = sc.Population(table, age="age", sex="sex", date="year")
    found = sc.smr(pd.read_csv(DATA / f"{cohort}.csv"), time="years", event="death", population=population)
    return float(found["estimate"].iloc[0])


def errors(table: sc.LifeTable, yearly: sc.LifeTable, first: int, last: int) -> str:
    """Mean absolute errors over both sexes and the period's years, with the worst for life expectancy."""
    cells = [(sex, year) for sex in SEXES for year in range(first, last + 1)]
    ratios = [
        table.rate(sex=sex, age=age, year=year) / yearly.rate(sex=sex, age=age, year=year)
        for sex, year in cells
        for age in AGES
    ]
    texts = [f"{np.mean(np.abs(np.subtract(ratios, 1))):.1%}"]
    for age in (0, 60):
        gaps = [
            table.life_expectancy(sex=sex, age=age, year=year)
            - yearly.life_expectancy(sex=sex, age=age, year=year)
            for sex, year in cells
        ]
        texts.append(f"{np.mean(np.abs(gaps)):.2f} ({max(gaps, key=abs):+.2f})")
    return " | ".join(texts)


def main() -> None:
    yearly = sc.LifeTable.read(DATA / "rates_france.csv")
    tables = {name: sc.LifeTable.builtin(name) for name in ("un:France", "france-projected", "france")}
    print("SMR: cohort | yearly |", " | ".join(tables))
    for cohort in ("divat1", "divat3"):
        truth, *others = (smr(cohort, table) for table in (yearly, *tables.values()))
        print(
            f"{cohort} | {truth:.2f} |", " | ".join(f"{own:.2f} ({own / truth - 1:+.1%})" for own in others)
        )
    for name, table in tables.items():
        print(f"\n{name}: years | rates, ages 30-89 | life expectancy at birth | at 60")
        for first, last in PERIODS:
            print(f"{first}-{last} | {errors(table, yearly, first, last)}")
    print("\nThe UN's against: table | years | rates, ages 30-89 | life expectancy at birth | at 60")
    for national, country, first, last in OTHERS:
        gaps = errors(sc.LifeTable.builtin(country), sc.LifeTable.builtin(national), first, last)
        print(f"{national} | {first}-{last} | {gaps}")
    print("\nProjected life expectancy: year | men at birth | women | men at 60 | women")
    for year in (2040, 2060, 2070):
        left = [
            tables["france-projected"].life_expectancy(sex=s, age=a, year=year)
            for a in (0, 60)
            for s in SEXES
        ]
        print(year, *(f"{years:.1f}" for years in left), sep=" | ")


if __name__ == "__main__":
    main()
